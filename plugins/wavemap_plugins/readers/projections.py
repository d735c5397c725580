"""What the readers of bathymetries share: their options, and the position of x and y."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, InputError, Note, Option, Reading

from ..messages import import_optional
from ..notes import add_notes
from ..parsers import Number

# The core applies these options to every bathymetry, whichever reader has opened it.
BATHYMETRY_OPTIONS = (
    Option(
        "depth_crs",
        None,
        "The projection of a bathymetry file that does not state one, such as EPSG:32629.",
    ),
    Option(
        "depth_sign",
        None,
        "Whether the bathymetry holds depths (down) or elevations (up). This overrides the file.",
        choices=("down", "up"),
    ),
    Option(
        "water_level",
        None,
        "The height of the water surface above the bathymetry's vertical datum, in m.",
        Number(-500, 6000),
    ),
)

_ONE_CELL_GRID = "ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"


def find_crs(stated: str | None, path: Path, reading: Reading) -> Any:
    """Return the reference system from the file, a .prj file beside it, or `depth_crs`."""
    import pyproj

    if stated and not (crs := pyproj.CRS(stated)).is_engineering:
        return crs
    candidates = [path.with_suffix(".prj"), path.with_suffix(".PRJ")]
    sidecars = [candidate for candidate in candidates if candidate.is_file()]
    if sidecars and (crs := _read_prj(sidecars[0], reading)):
        return crs
    if text := reading.options["depth_crs"]:
        try:
            return pyproj.CRS(text.strip())
        except pyproj.exceptions.CRSError as error:
            raise InputError(
                f"depth_crs={text} is not a known projection. Give a code such as EPSG:32629. The "
                f"PROJ library reports: {error}"
            ) from error
    if sidecars:
        raise InputError(
            f"the projection cannot be read from {sidecars[0].name}. Give the projection, for "
            "example with --set depth_crs=EPSG:32629."
        )
    return None


def _read_prj(path: Path, reading: Reading) -> Any:
    """Read a .prj file in WKT or in ArcInfo's keyword form. Return None if it is neither."""
    import pyproj

    text = path.read_text("latin-1").removeprefix("\xef\xbb\xbf").strip()
    if text.lower().startswith("projection") and not reading.options["depth_crs"]:
        # GDAL reads the keyword form, but only as the companion of a grid.
        rasterio = import_optional("rasterio", "Reading a .prj file in ArcInfo's keyword form")
        grid = reading.scratch() / "grid.asc"
        grid.write_text(_ONE_CELL_GRID)
        grid.with_suffix(".prj").write_text(text + "\n", "latin-1")
        with rasterio.open(grid, driver="AAIGrid") as file:
            text = file.crs.to_wkt() if file.crs else ""
    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        return None
    return None if crs.is_engineering else crs


def make_dataset(z: xr.Variable, coords: dict[str, Any], path: Path, crs: Any) -> xr.Dataset:
    """Return a bed variable with its coordinates and its reference system as a grid mapping."""
    if crs is None:
        return xr.Dataset({"z": z}, coords)
    notes = []
    has_units = "units" in z.attrs or len(crs.axis_info) > 2
    if not has_units and "foot" in crs.axis_info[0].unit_name.lower():
        notes.append(
            Note(
                f"{path.name} has x and y in feet, but no unit for z, which is taken to be in "
                "metres. If z is in feet, the depths are 3.28 times too large.",
                warning=True,
                code="depth_unit_assumed",
                hint="State the unit of z in the file, or convert z to metres.",
            )
        )
    z.attrs["grid_mapping"] = "crs"
    mapping = xr.Variable((), 0, {"crs_wkt": crs.to_wkt()})
    return add_notes(xr.Dataset({"z": z, "crs": mapping}, coords), *notes)


def place_values(z: xr.Variable, x: Array, y: Array, path: Path, crs: Any) -> xr.Dataset:
    """Return the dataset for `z` on the dimensions y and x, or on one dimension of points."""
    y_dim, x_dim = z.dims[0], z.dims[-1]
    if crs is not None and not crs.is_geographic:
        return make_dataset(z, {"y": (y_dim, y), "x": (x_dim, x)}, path, crs)
    if np.abs(y).max() > 90.001 or np.abs(x).max() > 360.001:
        if crs is not None:
            raise InputError(
                "the values of x and y are too large to be degrees, but the coordinate system is "
                f"given as {crs.name}, which is geographic. Correct the coordinate system."
            )
        raise InputError(
            "the values of x and y are not longitudes and latitudes, and the file states no "
            "projection. Put its .prj file in the same folder, or give the projection, for "
            "example with --set depth_crs=EPSG:32629."
        )
    return make_dataset(z, {"lat": (y_dim, y), "lon": (x_dim, x)}, path, crs)
