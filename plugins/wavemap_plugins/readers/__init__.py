"""The built-in readers, each of which opens one family of file formats as xarray Datasets."""

from wavemap import Reader, hookimpl

from .archive import ARCHIVE
from .doe import DOE
from .instruments import INSTRUMENTS
from .libraries import GRIB, ZARR
from .mike import MIKE
from .ndbc import NDBC
from .netcdf import NETCDF
from .parquet import PARQUET
from .rasters import BAG, ESRI_ASCII, GEOTIFF
from .swan import SWAN
from .table import TABLE
from .xyz import XYZ

WAVEMAP_API = 1


@hookimpl
def wavemap_readers() -> list[Reader]:
    """Register the built-in readers."""
    binary_readers = [DOE, BAG, NETCDF, ZARR, GRIB, MIKE, PARQUET, ARCHIVE]
    return [*binary_readers, SWAN, NDBC, INSTRUMENTS, GEOTIFF, ESRI_ASCII, XYZ, TABLE]
