"""Reader `wavespectra`: spectra from instruments and models, through the library of that name.

Each format is recognised by the start of its file. The library returns a Dataset with the spectrum
in `efth`, per Hz and per degree of the direction that the waves come from. The AWAC and the Spotter
have separate modules, because the library requires a valid spectrum in every sample.
"""

import re
import shutil
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import InputError, NotDataError, Note, Reader, Reading

from ..messages import import_optional
from ..notes import add_notes
from ..tables.places import build_site_coords
from ..tables.rows import decode_head, read_text
from .awac import read_awac
from .samples import mask_invalid_spectra
from .spotter import read_spotter

# The library's names for the variables that are kept beside the spectrum, with wavemap's names.
_VARIABLE_NAMES = {
    "dmf": "band_direction",
    "dsprf": "band_spread",
    "dpt": "water_depth",
    "wspd": "wind_speed",
    "wdir": "wind_direction",
}
_NUMBER = r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*"
# Degrees, minutes and hemisphere of the latitude, and then of the longitude.
_TRIAXYS_POSITION = re.compile(r"(\d\d)(\d\d\.\d+)([NS])(\d{3})(\d\d\.\d+)([EW])")
# A point's name, latitude and longitude. The two numbers may have no space between them.
_WW3_POINT = re.compile(r"^'(.*)'\s*(-?\d+\.\d\d)\d*?\s*(-?\d+\.\d+)(.*)$", re.MULTILINE)
_WW3_TIME = re.compile(r"^(?=\d{8} \d{6}\s*$)", re.MULTILINE)

# Reads one format, given the path, the text at the start of the file, and the settings.
_FormatReader = Callable[[Path, str, Reading], Iterator[xr.Dataset]]


def _read_with_library(format_name: str, source: object, **options: object) -> Any:
    """Call the library's reader of a format, such as `wavespectra.input.triaxys.read_triaxys`."""
    module_name = f"wavespectra.input.{format_name}"
    module = import_optional(module_name, "Reading these spectra", "wavespectra")
    return getattr(module, f"read_{format_name}")(source, **options)


def _standardise(
    dataset: xr.Dataset, site: str = "", lat: Any = np.nan, lon: Any = np.nan
) -> xr.Dataset:
    """Reduce the library's Dataset to one site, with its spectrum and the related variables.

    `lat` and `lon` are used only if the Dataset has no position.
    """
    if "lat" in dataset:
        lat = np.nanmedian(dataset["lat"])
    if "lon" in dataset:
        lon = np.nanmedian(dataset["lon"])
    dataset = dataset[[name for name in ("efth", *_VARIABLE_NAMES) if name in dataset]]
    site_dims = [dim for dim in dataset.dims if dim not in ("time", "freq", "dir")]
    dataset = dataset.squeeze(site_dims, drop=True)
    dataset = dataset.drop_vars(set(dataset.coords) - set(dataset.dims)).drop_attrs()
    dataset["efth"].attrs["units"] = "m2 s degree-1" if "dir" in dataset.dims else "m2 s"
    if "dir" in dataset.dims:
        dataset["dir"].attrs = {"units": "degree", "long_name": "direction, coming from"}
        # Triaxys gives north twice, as 0 and 360.
        _, distinct_directions = np.unique(dataset["dir"].values % 360, return_index=True)
        dataset = dataset.isel(dir=distinct_directions)
    dataset = dataset.rename({old: new for old, new in _VARIABLE_NAMES.items() if old in dataset})
    return mask_invalid_spectra(dataset).assign_coords(build_site_coords([site], lat, lon))


def _read_triaxys(path: Path, head: str, reading: Reading) -> Iterator[xr.Dataset]:
    if "DIRECTIONAL SPECTRUM" not in head:
        raise NotDataError(
            "the file is a Triaxys report with no spectrum. Give the DIRSPEC files instead."
        )
    lat: Any = np.nan
    lon: Any = np.nan
    if position := _TRIAXYS_POSITION.search(head):
        lat = Reading.degrees(f"{position[1]}°{position[2]}'{position[3]}")
        lon = Reading.degrees(f"{position[4]}°{position[5]}'{position[6]}")
    dataset = _standardise(_read_with_library("triaxys", [str(path)]), "", lat, lon)
    if "dir" in dataset.dims:
        note = Note("The directions from a Triaxys buoy may be relative to magnetic north.")
        dataset = add_notes(dataset, note)
    yield dataset


def _read_datawell(path: Path, head: str, reading: Reading) -> Iterator[xr.Dataset]:
    """Read a Waverider's file. Only its name has the time, as in `buoy}2024-09-09T01h15Z.spt`."""
    # The library needs a name of exactly that form, so it reads a copy.
    copy = shutil.copyfile(path, reading.scratch() / "buoy}2000-01-01T00h00Z.spt")
    dataset = _read_with_library("datawell", [copy], dd=None)
    # The library multiplies the densities by their maximum. If both are a negative code for a
    # missing value, the product is positive and would look valid.
    if dataset["smax"].item() < 0 or dataset["hs"].item() < 0:
        dataset["efth"] = xr.full_like(dataset["efth"], -1)
    dataset = _standardise(dataset, site=path.name.rpartition("}")[0])
    if timestamp := re.search(r"(\d{4}-\d\d-\d\d)T(\d\d)[h:_-]?(\d\d)", path.name):
        date, hour, minute = timestamp.groups()
        yield dataset.assign_coords(time=[pd.Timestamp(f"{date} {hour}:{minute}")])
    else:
        yield dataset.isel(time=0, drop=True)


def _read_wavewatch(path: Path, head: str, reading: Reading) -> Iterator[xr.Dataset]:
    """Read each point from a separate scratch file, because the library mixes up several points."""
    header, *time_steps = _WW3_TIME.split(read_text(path)[0])
    spectra_by_point = defaultdict(list)
    for time_step in time_steps:
        time_line, *spectra = re.split(r"^(?=')", time_step, flags=re.MULTILINE)
        for spectrum in spectra:
            spaced = _WW3_POINT.sub(r"'\1' \2 \3\4", spectrum, count=1)
            # The name and position identify a point. The five numbers after them vary with time.
            point = spaced.partition("\n")[0].rsplit(maxsplit=5)[0]
            spectra_by_point[point].append(time_line + spaced)
    if not spectra_by_point:
        raise InputError(
            "the file is truncated: it has a header but no spectrum. Download or copy it again."
        )
    for point, spectra in spectra_by_point.items():
        point_file = reading.scratch() / "point.spec"
        point_file.write_text((header + "".join(spectra)).rstrip() + "\n", "utf-8")
        dataset = _read_with_library("ww3_station", str(point_file))
        yield _standardise(dataset, site=point.split("'")[1].strip())


def _read_awac(path: Path, head: str, reading: Reading) -> Iterator[xr.Dataset]:
    yield from read_awac(path)


def _read_spotter(path: Path, head: str, reading: Reading) -> Iterator[xr.Dataset]:
    yield from read_spotter(path)


def _read_obscape(path: Path, head: str, reading: Reading) -> Iterator[xr.Dataset]:
    dataset = _read_with_library("obscape", [path])
    lat = float(dataset.attrs.get("Latitude [deg]", "nan"))
    lon = float(dataset.attrs.get("Longitude [deg]", "nan"))
    yield _standardise(dataset, dataset.attrs.get("Station name", ""), lat, lon)


def _read_json(path: Path, head: str, reading: Reading) -> Iterator[xr.Dataset]:
    yield _read_with_library("json", str(path))


def _read_simple_format(
    format_name: str, path: Path, head: str, reading: Reading
) -> Iterator[xr.Dataset]:
    """Read a format that needs no special treatment."""
    yield _standardise(_read_with_library(format_name, str(path)))


# A pattern that the start of a text file matches, with the reader of that format.
_TEXT_FORMATS: dict[str, _FormatReader] = {
    r"\ATRIAXYS BUOY (DATA )?REPORT": _read_triaxys,
    rf"\A(?:{_NUMBER}\n){{12}}(?:{_NUMBER},){{5}}{_NUMBER}\n": _read_datawell,
    r"\A'WAVEWATCH III SPECTRA'": _read_wavewatch,
    r"^\$PNOR[WBEFISC],": _read_awac,
    r'\A\s*\{\s*"data"\s*:\s*\{[^{]*"(spotterId|waves|frequencyData)"': _read_spotter,
    r'\A\s*\{\s*"coords"\s*:\s*\{': _read_json,
    r"^# ?Rows \[Hz\]": _read_obscape,
    r"^nfreqs,\d+.*\nndir,\d+": partial(_read_simple_format, "octopus"),
    r"\A.*NumFreq +NumDir": partial(_read_simple_format, "funwave"),
}


def _is_xwaves(path: Path) -> bool:
    """Return whether a MATLAB file holds the spectra that XWaves writes."""
    from scipy.io import whosmat

    try:
        return any(name == "spec2d" for name, _, _ in whosmat(path))
    except Exception:  # A file that SciPy cannot list is not in a known format.
        return False


def _find_format_reader(path: Path, head: bytes) -> _FormatReader | None:
    if head.startswith(b"MATLAB 5.0"):
        return partial(_read_simple_format, "xwaves") if _is_xwaves(path) else None
    text = (decode_head(head) or "").replace("\r", "")
    for pattern, read in _TEXT_FORMATS.items():
        if re.search(pattern, text, re.MULTILINE):
            return read
    return None


def _open(path: Path, reading: Reading) -> list[xr.Dataset]:
    with path.open("rb") as file:
        head = file.read(4096)
    read = _find_format_reader(path, head)
    assert read
    with warnings.catch_warnings(action="ignore"):
        return list(read(path, decode_head(head) or "", reading))


INSTRUMENTS = Reader(
    name="wavespectra",
    summary="Spectra from Triaxys, Datawell, Spotter, AWAC, Obscape, WAVEWATCH III text and others",
    matches=lambda path, head: _find_format_reader(path, head) is not None,
    open=_open,
    rank=-6,
)
