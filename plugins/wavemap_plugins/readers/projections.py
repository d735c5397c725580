"""What the readers of rasters and soundings share: x and y, in degrees or in a projection."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, InputError, NotDataError, Option, Reading

DEPTH_CRS = Option(
    "depth_crs", None, "The projection of a bathymetry that states none, such as EPSG:32629."
)


def refuse_companion(path: Path) -> None:
    """GEBCO sends, beside its depths, a grid of the kinds of survey that they came from."""
    if "_tid_" in path.name.lower():
        raise NotDataError("it is GEBCO's grid of sources, and holds no depths.")


def _crs(stated: str | None, path: Path, reading: Reading) -> Any:
    """As the file states it, else as a .prj beside it does, else as the user does."""
    import pyproj

    beside = [own for own in map(path.with_suffix, (".prj", ".PRJ")) if own.is_file()]
    text = stated or (beside[0].read_text("latin-1") if beside else reading.options["depth_crs"])
    try:
        return pyproj.CRS(text.strip()) if text else None
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"its projection cannot be read: {error}") from error


def _vertical_units(crs: Any) -> dict[str, str]:
    return {"units": crs.axis_info[2].unit_name} if crs and crs.axis_info[2:] else {}


def placed(
    z: xr.Variable, x: Array, y: Array, path: Path, reading: Reading, stated: str | None = None
) -> xr.Dataset:
    """`z` is on the dimensions `y` and `x`, or else on `point`, as `x` and `y` then are."""
    crs, are_points = _crs(stated, path, reading), z.ndim == 1
    z.attrs = _vertical_units(crs) | z.attrs
    if crs is None and (np.abs(y).max() > 90.001 or np.abs(x).max() > 360.001):
        raise InputError(
            "its x and y are not longitudes and latitudes, and it names no projection. Put its "
            ".prj file beside it, or give one such as --set depth_crs=EPSG:32629."
        )
    notes = {}
    if crs is not None and not crs.is_geographic:
        import pyproj

        if "units" not in z.attrs and "foot" in crs.axis_info[0].unit_name.lower():
            notes["warnings"] = f"{path.name} has x and y in feet. Its z is taken to be in metres."
        if not are_points:
            z.attrs["grid_mapping"] = "crs"
            mapping = xr.Variable((), 0, {"crs_wkt": crs.to_2d().to_wkt()})
            return xr.Dataset({"z": z, "crs": mapping}, {"x": x, "y": y}, notes)
        x, y = pyproj.Transformer.from_crs(crs.to_2d(), 4326, always_xy=True).transform(x, y)
    dims = z.dims * 2 if are_points else z.dims
    return xr.Dataset({"z": z}, {"lat": (dims[0], y), "lon": (dims[1], x)}, notes)
