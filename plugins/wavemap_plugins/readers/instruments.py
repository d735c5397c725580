"""Reader `wavespectra`: the spectra of instruments and models that the library of that name reads.

Each of its Datasets has `efth`, per Hz and per degree that the waves come from. The AWAC and the
Spotter have modules of their own, because the library requires a valid spectrum in every sample.
"""

import re
import shutil
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import InputError, NotDataError, Reader, Reading

from ..messages import import_optional
from ..tables.places import build_site_coords
from ..tables.rows import decode_head, read_text
from .awac import read_awac
from .samples import add_note, mask_invalid_spectra
from .spotter import read_spotter

_NUMBER = r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*"
_OWN_NAMES = {"dmf": "band_direction", "dsprf": "band_spread", "dpt": "water_depth"}
_OWN_NAMES |= {"wspd": "wind_speed", "wdir": "wind_direction"}
_WW3_POINT = re.compile(r"^'(.*)'\s*(-?\d+\.\d\d)\d*?\s*(-?\d+\.\d+)(.*)$", re.MULTILINE)
_WW3_TIME = re.compile(r"^(?=\d{8} \d{6}\s*$)", re.MULTILINE)

Found = Iterator[xr.Dataset]


def _library(name: str) -> Any:
    return import_optional(f"wavespectra.input.{name}", "Reading these spectra", "wavespectra")


def _tidy(found: xr.Dataset, site: str = "", lat: Any = np.nan, lon: Any = np.nan) -> xr.Dataset:
    """One site, with only the spectrum and what goes with it."""
    lat, lon = (
        np.nanmedian(found[k]) if k in found else own for k, own in (("lat", lat), ("lon", lon))
    )
    found = found[[name for name in ("efth", *_OWN_NAMES) if name in found]]
    found = found.squeeze(
        [dim for dim in found.dims if dim not in ("time", "freq", "dir")], drop=True
    )
    found = found.drop_vars(set(found.coords) - set(found.dims)).drop_attrs()
    found["efth"].attrs["units"] = "m2 s degree-1" if "dir" in found.dims else "m2 s"
    if "dir" in found.dims:
        found["dir"].attrs = {"units": "degree", "long_name": "direction, coming from"}
        # Triaxys gives north twice, as 0 and 360.
        found = found.isel(dir=np.unique(found["dir"].values % 360, return_index=True)[1])
    renamed = found.rename({old: new for old, new in _OWN_NAMES.items() if old in found})
    return mask_invalid_spectra(renamed).assign_coords(build_site_coords([site], lat, lon))


def _triaxys(path: Path, head: str, reading: Reading) -> Found:
    if not re.search("DIRECTIONAL SPECTRUM", head):
        raise NotDataError("it is a Triaxys report, but no spectrum. Give the DIRSPEC files.")
    place = re.search(r"(\d\d)(\d\d\.\d+)([NS])(\d{3})(\d\d\.\d+)([EW])", head)
    angles = [
        Reading.degrees("{}°{}'{}".format(*place.groups()[n : n + 3])) for n in (0, 3) if place
    ]
    found = _tidy(_library("triaxys").read_triaxys([str(path)]), "", *angles)
    doubt = "A Triaxys buoy's directions may be from magnetic north."
    yield add_note(found, doubt) if "dir" in found.dims else found


def _datawell(path: Path, head: str, reading: Reading) -> Found:
    """Its time is only in its name, as `buoy}2024-09-09T01h15Z.spt`."""
    stamp = re.search(r"(\d{4}-\d\d-\d\d)T(\d\d)[h:_-]?(\d\d)", path.name)
    named = shutil.copyfile(path, reading.scratch() / "buoy}2000-01-01T00h00Z.spt")
    found = _library("datawell").read_datawell([named], dd=None)
    # The densities are multiplied by their maximum, which would hide the sign of a code in both.
    if found["smax"].item() < 0 or found["hs"].item() < 0:
        found["efth"] = xr.full_like(found["efth"], -1)
    found = _tidy(found, path.name.rpartition("}")[0])
    if stamp:
        yield found.assign_coords(time=[pd.Timestamp("{} {}:{}".format(*stamp.groups()))])
    else:
        yield found.isel(time=0, drop=True)


def _wavewatch(path: Path, head: str, reading: Reading) -> Found:
    """Each point is read alone, as the library mixes up several."""
    header, *steps = _WW3_TIME.split(read_text(path)[0])
    by_point: dict[str, list[str]] = {}
    for step in steps:
        stamp, *records = re.split(r"^(?=')", step, flags=re.MULTILINE)
        for record in records:
            spaced = _WW3_POINT.sub(r"'\1' \2 \3\4", record, count=1)
            key = " ".join(spaced.partition("\n")[0].rsplit(maxsplit=5)[:1])
            by_point.setdefault(key, []).append(stamp + spaced)
    if not by_point:
        raise InputError("it is cut short: it holds no spectrum.")
    for key, records in by_point.items():
        alone = reading.scratch() / "point.spec"
        alone.write_text((header + "".join(records)).rstrip() + "\n", "utf-8")
        yield _tidy(_library("ww3_station").read_ww3_station(str(alone)), key.split("'")[1].strip())


def _awac(path: Path, head: str, reading: Reading) -> Found:
    yield from read_awac(path)


def _spotter(path: Path, head: str, reading: Reading) -> Found:
    yield from read_spotter(path)


def _obscape(path: Path, head: str, reading: Reading) -> Found:
    found = _library("obscape").read_obscape([path])
    place = (float(found.attrs.get(f"{name} [deg]", "nan")) for name in ("Latitude", "Longitude"))
    yield _tidy(found, found.attrs.get("Station name", ""), *place)


def _json(path: Path, head: str, reading: Reading) -> Found:
    yield _library("json").read_json(str(path))


def _plain(name: str) -> Callable[[Path, str, Reading], Found]:
    return lambda path, head, reading: iter(
        [_tidy(getattr(_library(name), f"read_{name}")(str(path)))]
    )


_KINDS = {
    r"\ATRIAXYS BUOY (DATA )?REPORT": _triaxys,
    rf"\A(?:{_NUMBER}\n){{12}}(?:{_NUMBER},){{5}}{_NUMBER}\n": _datawell,
    r"\A'WAVEWATCH III SPECTRA'": _wavewatch,
    r"^\$PNOR[WBEFISC],": _awac,
    r'\A\s*\{\s*"data"\s*:\s*\{[^{]*"(spotterId|waves|frequencyData)"': _spotter,
    r'\A\s*\{\s*"coords"\s*:\s*\{': _json,
    r"^# ?Rows \[Hz\]": _obscape,
    r"^nfreqs,\d+.*\nndir,\d+": _plain("octopus"),
    r"\A.*NumFreq +NumDir": _plain("funwave"),
}


def _kind(path: Path, head: bytes) -> Callable[[Path, str, Reading], Found] | None:
    if head.startswith(b"MATLAB 5.0"):
        from scipy.io import whosmat

        try:
            return _plain("xwaves") if "spec2d" in [entry[0] for entry in whosmat(path)] else None
        except Exception:  # It is then no format that is known.
            return None
    text = (decode_head(head) or "").replace("\r", "")
    return next(
        (read for sign, read in _KINDS.items() if re.search(sign, text, re.MULTILINE)), None
    )


def _open(path: Path, reading: Reading) -> list[xr.Dataset]:
    with path.open("rb") as file:
        head = file.read(4096)
    read = _kind(path, head)
    assert read
    with warnings.catch_warnings(action="ignore"):
        return list(read(path, decode_head(head) or "", reading))


INSTRUMENTS = Reader(
    name="wavespectra",
    summary="Spectra from Triaxys, Datawell, Spotter, AWAC, Obscape, WAVEWATCH III text and others",
    matches=lambda path, head: _kind(path, head) is not None,
    open=_open,
    rank=-6,
)
