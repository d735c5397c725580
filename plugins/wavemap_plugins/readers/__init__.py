"""The built-in readers."""

from wavemap import Reader, hookimpl

from .archive import ARCHIVE
from .doe import DOE
from .libraries import GRIB, ZARR
from .ndbc import NDBC
from .netcdf import NETCDF
from .rasters import ESRI_ASCII, GEOTIFF
from .swan import SWAN
from .table import TABLE
from .xyz import XYZ

WAVEMAP_API = 1


@hookimpl
def wavemap_readers() -> list[Reader]:
    return [DOE, NETCDF, ZARR, GRIB, ARCHIVE, SWAN, NDBC, GEOTIFF, ESRI_ASCII, XYZ, TABLE]
