"""Readers `geotiff` and `esri-ascii`: a bathymetry as a raster."""

import codecs
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, InputError, NotDataError, Reader, Reading

from ..messages import require
from ..tables.rows import head_text
from .projections import DEPTH_CRS, placed, refuse_companion
from .stored import Box, StoredArray

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ESRI_KEYS = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|dx|dy|nodata_value"
_ESRI_HEADER = re.compile(rf"\s*({_ESRI_KEYS})[ \t]+(\S+)", re.IGNORECASE)
_MOST_TEXT = 2**30
"""Bytes of a text raster, which is read whole: some 200 million points."""


def _opened(path: Path) -> Any:
    rasterio = require("rasterio", "Reading GeoTIFF")
    with warnings.catch_warnings(action="ignore"):  # Of a picture that is on no map.
        return rasterio.open(path, driver="GTiff")


@dataclass(frozen=True)
class _Band:
    path: Path

    def __call__(self, box: Box) -> Array:
        from rasterio.windows import Window

        with _opened(self.path) as file:
            values = file.read(1, window=Window.from_slices(*box), masked=True)
            decoded = values.astype(np.float32) * file.scales[0] + file.offsets[0]
        return np.asarray(decoded.filled(np.nan), np.float32)


def _open_geotiff(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    refuse_companion(path)
    with _opened(path) as file:
        place = file.transform
        if place.is_identity or (file.count >= 3 and file.dtypes[0] == "uint8"):
            raise NotDataError("it is a picture, and not a grid of depths on a map.")
        if place.b or place.d:
            raise InputError("its rows and columns are turned. Straighten it with gdalwarp.")
        stated = {
            "units": file.units[0] or file.tags(1).get("units"),
            "long_name": file.descriptions[0],
        }
        attributes = {name: value for name, value in stated.items() if value}
        band = StoredArray(file.shape, np.dtype("f4"), [_Band(path)])
        x = place.c + place.a * (np.arange(file.width) + 0.5)
        y = place.f + place.e * (np.arange(file.height) + 0.5)
        crs = file.crs.to_wkt() if file.crs else None
    yield placed(band.variable(("y", "x"), attributes, None), x, y, path, reading, crs)


def _esri_header(text: str) -> tuple[dict[str, str], int]:
    """Its keys and values, and where it ends."""
    header, end = {}, 0
    while found := _ESRI_HEADER.match(text, end):
        header[found[1].lower().replace("centre", "center")], end = found[2], found.end()
    return header, end


def _esri_axis(header: dict[str, float], axis: str, count: str) -> Array:
    step = header.get(f"d{axis}") or header["cellsize"]
    corner = header.get(f"{axis}llcorner")
    first = header[f"{axis}llcenter"] if corner is None else corner + step / 2
    return first + step * np.arange(int(header[count]))


def _open_esri(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    refuse_companion(path)
    if path.stat().st_size > _MOST_TEXT:
        raise InputError("it is over 1 GB of text. Convert it to GeoTIFF, which is read in parts.")
    data = path.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", "replace").replace(",", ".")
    stated, end = _esri_header(text)
    header = {name: float(value) for name, value in stated.items()}
    x, y = _esri_axis(header, "x", "ncols"), _esri_axis(header, "y", "nrows")[::-1]
    with warnings.catch_warnings(action="error"):  # Older NumPy only warns of a word.
        values = np.fromstring(text[end:], np.float32, sep=" ")
    if values.size != x.size * y.size:
        raise InputError(
            f"it holds {values.size:,} values, and its header promises {y.size:,} × {x.size:,}. "
            "Fetch or save it again."
        )
    with np.errstate(over="ignore"):
        values[values == np.float32(header.get("nodata_value", -9999))] = np.nan
    yield placed(xr.Variable(("y", "x"), values.reshape(y.size, x.size)), x, y, path, reading)


GEOTIFF = Reader(
    name="geotiff",
    summary="GeoTIFF bathymetry, in degrees or a projection",
    matches=lambda path, head: head.startswith(_TIFF_STARTS),
    open=_open_geotiff,
    options=[DEPTH_CRS],
    rank=-5,
)

ESRI_ASCII = Reader(
    name="esri-ascii",
    summary="ESRI ASCII grids of bathymetry",
    matches=lambda path, head: (
        {"ncols", "nrows"} <= _esri_header((head_text(head) or "").lstrip("\ufeff"))[0].keys()
    ),
    open=_open_esri,
    options=[DEPTH_CRS],
    rank=-5,
)
