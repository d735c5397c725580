"""Readers `geotiff`, `bag` and `esri-ascii`: a bathymetry as a raster."""

import codecs
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note, Reader, Reading

from ..messages import import_optional
from ..notes import add_notes
from ..tables.rows import decode_head
from . import hdf5
from .projections import BATHYMETRY_OPTIONS, find_crs, make_dataset, place_values
from .stored import Box, StoredArray

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ESRI_KEYS = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|dx|dy|nodata_value"
_ESRI_HEADER = re.compile(rf"\s*({_ESRI_KEYS})[ \t]+(\S+)", re.IGNORECASE)
# A text raster is read into memory at once. This is some 200 million points.
_MAX_TEXT_BYTES = 2**30
_BED_BAND = re.compile(
    r"(?i)(?:water depth|(bed |sea ?bed )?(elevation|depth|bathymetry|bed ?level|z))"
    r"( ?[(\[].*|[ _](in )?(m|ft|feet|met(er|re)s))?"
)
_BAND_TAGS = ("units", "long_name", "standard_name", "positive", "vertical_datum", "comment")
_TAG_SYNONYMS = {
    "units": r"unit(s|_?type)?|(geospatial_)?(vertical|z|depth|elevation)_?units?",
    "comment": r"description|tifftag_imagedescription",
}


def _open_raster(path: Path, driver: str) -> Any:
    rasterio = import_optional("rasterio", "Reading GeoTIFF or BAG")
    with warnings.catch_warnings(action="ignore"):  # rasterio warns of an image with no position.
        return rasterio.open(path, driver=driver)


@dataclass(frozen=True)
class _BandReader:
    """Reader of a window of one band, with its scale applied and NaN where it has no value."""

    path: Path
    driver: str
    index: int

    def __call__(self, box: Box) -> Array:
        from rasterio.windows import Window

        with _open_raster(self.path, self.driver) as file:
            values = file.read(self.index + 1, window=Window.from_slices(*box), masked=True)
            decoded = values.astype(np.float32) * file.scales[self.index] + file.offsets[self.index]
        return np.asarray(decoded.filled(np.nan), np.float32)


def _is_picture(file: Any) -> bool:
    colours = {colour.name for colour in file.colorinterp}
    is_bytes = file.dtypes[0] == "uint8"
    return {"red", "green"} <= colours or (is_bytes and (file.count >= 3 or "palette" in colours))


def _rename_tags(tags: dict[str, str]) -> dict[str, str]:
    """Return tags under their CF names. If two map to one name, the longer tag name wins."""
    renamed = {}
    for key in sorted(tags, key=len):
        name = key.lower()
        for cf_name, pattern in _TAG_SYNONYMS.items():
            if re.fullmatch(pattern, name):
                name = cf_name
                break
        renamed[name] = tags[key]
    return renamed


def _is_length_unit(text: str) -> bool:
    return bool(Reading.is_unit(text) and Reading.factor(text, "m"))


def _read_band_attributes(file: Any, index: int) -> dict[str, str]:
    """Return the band's metadata. Some writers put them on the file instead of the band."""
    file_tags = _rename_tags(file.tags())
    band_tags = _rename_tags(file.tags(index + 1))
    # The file's `units` may be those of x and y, such as degrees, so only a length is kept.
    unit = file_tags.get("units", "")
    first_word = re.split("[^a-zA-Z]", unit)[0]
    if not (_is_length_unit(unit) or _is_length_unit(first_word)):
        file_tags.pop("units", None)
    stated = {"units": file.units[index], "long_name": file.descriptions[index]}
    tags = file_tags | band_tags | {key: value for key, value in stated.items() if value}
    return {key: tags[key] for key in _BAND_TAGS if tags.get(key)}


def _read_raster(file: Any, path: Path, reading: Reading) -> xr.Dataset:
    """Return the band that is described as the bed, or else the first, as a lazy dataset."""
    is_bed = [bool(_BED_BAND.fullmatch(text or "")) for text in file.descriptions]
    index = int(np.argmax(is_bed))
    band = StoredArray(file.shape, np.dtype("f4"), [_BandReader(path, file.driver, index)])
    z = band.to_variable(("y", "x"), _read_band_attributes(file, index), None)
    if (file.scales[index], file.offsets[index]) == (1, 0):
        # The values are read as floats, but later checks need the type that the file stores.
        z.encoding["dtype"] = np.dtype(file.dtypes[index])
    crs = find_crs(file.crs.to_wkt() if file.crs else None, path, reading)
    affine = file.transform
    is_rotated = affine.b or affine.d
    if not is_rotated:
        x = affine.c + affine.a * (np.arange(file.width) + 0.5)
        y = affine.f + affine.e * (np.arange(file.height) + 0.5)
        return place_values(z, x, y, path, crs)
    if crs is None:
        raise InputError(
            "the grid is rotated, and the file states no projection. Give the projection, for "
            "example with --set depth_crs=EPSG:32629."
        )
    dataset = make_dataset(z, {}, path, crs)
    dataset["crs"].attrs["GeoTransform"] = " ".join(map(repr, affine.to_gdal()))
    return dataset


def _open_geotiff(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with _open_raster(path, "GTiff") as file:
        if file.transform.is_identity or _is_picture(file):
            raise NotDataError("the file is a picture, and not a georeferenced grid of depths.")
        dataset = _read_raster(file, path, reading)
    yield dataset


def _open_bag(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    with _open_raster(path, "BAG") as file:
        dataset = _read_raster(file, path, reading)
        if file.tags().get("HAS_SUPERGRIDS") == "TRUE":
            text = (
                f"{path.name} has a variable resolution. Only its coarse grid is used, which has "
                f"cells of {file.res[0]:g} m."
            )
            dataset = add_notes(dataset, Note(text))
    # BAG always stores elevation in metres, positive up, whatever its vertical reference says.
    dataset["z"].attrs.update(long_name="elevation", units="m")
    yield dataset


def _is_bag(path: Path, head: bytes) -> bool:
    return head.startswith(hdf5.SIGNATURE) and (
        path.suffix.lower() == ".bag" or b"BAG_root" in head
    )


def _parse_esri_header(text: str) -> tuple[dict[str, str], int]:
    """Return the header's keys and values, and the position in the text at which it ends."""
    header = {}
    end = 0
    while match := _ESRI_HEADER.match(text, end):
        key = match[1].lower().replace("centre", "center")
        header[key] = match[2]
        end = match.end()
    return header, end


def _make_esri_axis(header: dict[str, float], axis: str, count_key: str) -> Array:
    """Return the centres of the cells along x or y, in increasing order."""
    step = header.get(f"d{axis}") or header["cellsize"]
    corner = header.get(f"{axis}llcorner")
    first = header[f"{axis}llcenter"] if corner is None else corner + step / 2
    return first + step * np.arange(int(header[count_key]))


def _open_esri(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    if path.stat().st_size > _MAX_TEXT_BYTES:
        raise InputError(
            "the file is larger than 1 GB, which is the limit for a text grid. Convert it to "
            "GeoTIFF, which is read in parts."
        )
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").replace(",", ".")
    stated, end = _parse_esri_header(text)
    header = {name: float(value) for name, value in stated.items()}
    x = _make_esri_axis(header, "x", "ncols")
    y = _make_esri_axis(header, "y", "nrows")[::-1]  # The rows run from north to south.
    with warnings.catch_warnings(action="error"):  # Older NumPy only warns of non-numeric text.
        values = np.fromstring(text[end:], np.float32, sep=" ")
    if values.size != x.size * y.size:
        raise InputError(
            f"the file has {values.size:,} values, but its header states a grid of {y.size:,} × "
            f"{x.size:,}. Download or save it again."
        )
    with np.errstate(over="ignore"):
        values[values == np.float32(header.get("nodata_value", -9999))] = np.nan
    z = xr.Variable(("y", "x"), values.reshape(y.size, x.size))
    yield place_values(z, x, y, path, find_crs(None, path, reading))


def _is_esri_ascii(path: Path, head: bytes) -> bool:
    header, _ = _parse_esri_header((decode_head(head) or "").lstrip("\ufeff"))
    return {"ncols", "nrows"} <= header.keys()


GEOTIFF = Reader(
    name="geotiff",
    summary="GeoTIFF bathymetry, in degrees or a projection",
    matches=lambda path, head: head.startswith(_TIFF_STARTS),
    open=_open_geotiff,
    options=BATHYMETRY_OPTIONS,
    rank=-5,
)

BAG = Reader(
    name="bag",
    summary="Bathymetric Attributed Grid (BAG) files",
    matches=_is_bag,
    open=_open_bag,
    options=BATHYMETRY_OPTIONS,
    rank=-1,
)

ESRI_ASCII = Reader(
    name="esri-ascii",
    summary="ESRI ASCII grids of bathymetry",
    matches=_is_esri_ascii,
    open=_open_esri,
    options=BATHYMETRY_OPTIONS,
    rank=-5,
)
