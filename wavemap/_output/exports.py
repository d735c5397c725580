"""Write a result as NetCDF, CSV and GeoTIFF. Each file is read back and checked."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import InputError, import_optional
from .._geography.grid import Grid
from .._render.paths import clean_text, format_credit
from .._shortages import find_shortage
from .files import VerificationError, flush_to_disk, probe_disk_space, write_bytes, write_text

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Variables with this many values are worth compressing and are quick to compress. They are
# compressed only if they make up most of the file.
_COMPRESSIBLE_SIZES = range(1000, 2_000_000)
# The attributes of a result that a GeoTIFF keeps as tags, besides the credit.
_GEOTIFF_TAGS = ("method", "transform", "warnings")

# HDF5 needs about this much memory besides the data, mostly for its cache of chunks.
_HDF5_WORKING_BYTES = 64 * 2**20
# How many values are read back at a time, to keep the peak of memory low.
_VERIFIED_VALUES = 2**20


def _choose_encoding(dataset: xr.Dataset) -> dict[Any, dict[str, Any]]:
    encoding: dict[Any, dict[str, Any]] = {}
    compressible_bytes = sum(
        variable.nbytes
        for variable in dataset.variables.values()
        if variable.size in _COMPRESSIBLE_SIZES
    )
    would_shrink = 2 * compressible_bytes > dataset.nbytes
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "OU":
            encoding[name] = {"dtype": "S1"}  # CF allows no string as a coordinate variable.
        elif name in dataset.dims:
            encoding[name] = {"_FillValue": None}
        elif "state" in variable.dims:
            encoding[name] = {"zlib": True, "complevel": 4, "shuffle": False}
        elif would_shrink and variable.size in _COMPRESSIBLE_SIZES:
            encoding[name] = {"zlib": True, "complevel": 1}
    return encoding


def _store_netcdf(dataset: xr.Dataset, path: Path) -> None:
    import netCDF4

    encoding = _choose_encoding(dataset)
    is_in_memory = False
    try:
        file = netCDF4.Dataset(path, "w")
    except (OSError, UnicodeError):
        if str(path).isascii():
            raise
        # On Windows netCDF4 cannot open a path with accents, but Python can.
        file = netCDF4.Dataset("result.nc", "w", memory=0)
        is_in_memory = True
    try:
        # `to_netcdf` would take half a second to import distributed, only to look for a cluster.
        dataset.drop_encoding().dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)
    finally:
        content = file.close()
    if is_in_memory:
        path.write_bytes(content)


def open_netcdf(path: Path) -> Any:
    """Open a file with netCDF4, through memory if the library cannot take its path."""
    import netCDF4

    try:
        return netCDF4.Dataset(path)
    except (OSError, UnicodeError):
        if str(path).isascii():
            raise
        return netCDF4.Dataset("result.nc", memory=path.read_bytes())


def _slice_by_chunks(stored: Any) -> list[Any]:
    """Cut a stored variable into parts that need little memory, and that split no chunk."""
    if stored.size <= _VERIFIED_VALUES:
        return [...]
    length = stored.shape[0]
    chunks = stored.chunking()
    rows_within_limit = max(length * _VERIFIED_VALUES // stored.size, 1)
    step = rows_within_limit if chunks == "contiguous" else chunks[0]
    return [slice(start, start + step) for start in range(0, length, step)]


def _verify_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Read every variable back, and compare its numbers with those of the dataset."""
    with open_netcdf(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        if dataset.attrs.keys() - file.ncattrs() or dataset.variables.keys() - file.variables:
            raise VerificationError("a part of it is missing when it is read back")
        for name, variable in dataset.variables.items():
            stored = file.variables[str(name)]
            stored.set_var_chunk_cache(size=0)  # Each chunk is read once, and need not be kept.
            is_numeric = variable.dtype.kind in "fiub"
            for part in _slice_by_chunks(stored):
                values = stored[part]
                if is_numeric and not np.array_equal(values, variable.values[part], equal_nan=True):
                    raise VerificationError(f"its variable {name} does not read back as written")


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a NetCDF file, and check that it reads back the same."""
    try:
        _store_netcdf(dataset, path)
        flush_to_disk(path)
        _verify_netcdf(dataset, path)
    except (OSError, RuntimeError) as error:
        if find_shortage(error):
            raise
        # The library says "HDF error" or "Permission denied" whatever the cause. So ask the system
        # for the space and the memory that the file needs, and let it raise its own error.
        probe_disk_space(path, dataset.nbytes)
        np.empty(dataset.nbytes + _HDF5_WORKING_BYTES, np.uint8)
        if isinstance(error, OSError):
            raise
        raise OSError(str(error)) from error


def _escape_formula(value: object) -> object:
    """Put a quote before any text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    if value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table that is safe to open in a spreadsheet, and check that it reads back."""
    text_columns = {}
    for name in table:
        if table[name].dtype.kind not in "fiubM":
            text_columns[name] = table[name].map(_escape_formula)
    safe_table = table.assign(**text_columns).rename(columns=_escape_formula)
    text = safe_table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    # Without a byte order mark, Excel reads UTF-8 as the local code page.
    write_text(text, path, "utf-8" if text.isascii() else "utf-8-sig")


def _compute_pixel_size(grid: Grid) -> tuple[float, float]:
    """Return the steps in latitude and longitude, in degrees. Refuse a grid with uneven steps."""
    if grid.kind == "regular" and min(grid.shape) > 1:
        lat_steps = np.diff(np.sort(grid.lat))
        lon_steps = np.diff(np.sort(grid.lon))
        if all(np.ptp(steps) < 0.01 * steps.mean() for steps in (lat_steps, lon_steps)):
            return float(lat_steps.mean()), float(lon_steps.mean())
    raise InputError(
        "GeoTIFF needs a regular grid, with equal steps in latitude and in longitude, but the "
        f"result has {grid.describe()}. Use --format csv instead, which QGIS opens as points."
    )


def check_geotiff(grid: Grid) -> None:
    """Raise an InputError if rasterio is missing, or if GeoTIFF cannot hold this grid."""
    import_optional("rasterio", "Writing GeoTIFF")
    _compute_pixel_size(grid)


def write_geotiff(result: xr.Dataset, name: str, path: Path) -> None:
    """Write one layer, with a band for each month or other step, and check that it reads back."""
    rasterio = import_optional("rasterio", "Writing GeoTIFF")
    grid = Grid.from_result(result)
    layer = result[name]
    lat_step, lon_step = _compute_pixel_size(grid)
    # The rows of a GeoTIFF run from north to south, starting at the outer corner of a cell.
    bands = layer.values.reshape(-1, *grid.shape)[:, ::-1].astype(np.float32)
    west = grid.lon[0] - lon_step / 2
    north = grid.lat[-1] + lat_step / 2
    band_count, height, width = bands.shape
    profile = {
        "driver": "GTiff",
        "transform": rasterio.Affine(lon_step, 0, west, 0, -lat_step, north),
        "count": band_count,
        "height": height,
        "width": width,
        "crs": "EPSG:4326",
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
    }
    band_names = [name]
    if layer.ndim > 2:
        step_dim = layer.dims[0]
        band_names = [f"{name} {step_dim} {step}" for step in layer[step_dim].values]
    tags = {
        key: clean_text(result.attrs[key], result) for key in _GEOTIFF_TAGS if key in result.attrs
    }
    if "credit" in result.attrs:
        tags["credit"] = format_credit(result.attrs)
    # GDAL only prints a failure to write to a disk, so it writes to memory instead.
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as file:
            file.write(bands)
            file.descriptions = band_names
            file.units = [layer.attrs.get("units", "")] * band_count
            file.update_tags(**tags)
        with memory.open() as file:
            if not np.array_equal(file.read(), bands, equal_nan=True):
                raise VerificationError("its values do not read back as they were written")
        write_bytes(bytes(memory.getbuffer()), path)
