"""The built-in readers."""

from wavemap import Reader, hookimpl

from .archive import ARCHIVE
from .doe import DOE
from .libraries import GRIB, ZARR
from .ndbc import NDBC
from .netcdf import NETCDF
from .swan import SWAN
from .table import TABLE

WAVEMAP_API = 1


@hookimpl
def wavemap_readers() -> list[Reader]:
    return [DOE, NETCDF, ZARR, GRIB, ARCHIVE, SWAN, NDBC, TABLE]
