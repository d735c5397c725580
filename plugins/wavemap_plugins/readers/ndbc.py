"""Reader `ndbc`: the National Data Buoy Center's text files, historical and real-time."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from wavemap import InputError, NotDataError, Reader, Reading

from ..tables import records
from ..tables.columns import Column, Table, column_of, read_table
from ..tables.places import attributes_of, site_coords, stated_place
from ..tables.rows import Row, Sheet, head_text, read_sheets

_HEADER = re.compile(r"^\W*(YY|YYYY)\W+MM\W+DD\W+hh\b", re.IGNORECASE | re.MULTILINE)
_NINES = {"WVHT": 99, "DPD": 99, "APD": 99, "WSPD": 99, "MWD": 999, "WDIR": 999, "WD": 999}
_SPECTRAL_NINES = 999
_DIRECTIONAL_FILES = r"\w{5}[dijk]\d{4}\..*|.*\.(swdir2?|swr[12])"
_SAME_REPORT = np.timedelta64(15, "m")
_SOURCE = {"institution": "National Data Buoy Center"}


def _station(path: Path) -> str:
    found = re.search(r"(?<!\d)\d{5}(?!\d)|^[a-z]{4}\d(?=h\d{4})", path.name.lower())
    return found[0].upper() if found else ""


def _join_split_reports(dataset: xr.Dataset) -> None:
    """Some stations send a sea state's direction ten minutes after its period."""
    names = {str(name).upper(): name for name in dataset.data_vars}
    if {"MWD", "DPD"} <= names.keys():
        direction, period = (dataset[names[name]].values[:, 0] for name in ("MWD", "DPD"))
        soon = np.diff(dataset["time"].values) <= _SAME_REPORT
        split = np.flatnonzero(
            soon & np.isnan(direction[:-1]) & np.isfinite(period[:-1]) & np.isnan(period[1:])
        )
        direction[split] = direction[split + 1]


def _bulk(table: Table, station: str) -> xr.Dataset:
    dataset = records.to_dataset(table, None, station)
    for name, variable in dataset.data_vars.items():
        variable.values[variable.values == _NINES.get(str(name).upper())] = np.nan
    _join_split_reports(dataset)
    return dataset.assign_attrs(_SOURCE)


def _spectra(table: Table, station: str) -> xr.Dataset:
    times, _ = records.times_of(table, None)
    bands = [column for column in table.columns if column.role is None]
    density = np.column_stack([table.numbers(column) for column in bands])
    density[density == _SPECTRAL_NINES] = np.nan
    frequency = np.array([float(column.name.replace(",", ".")) for column in bands])
    if np.isfinite(density).any() and np.nanmedian(density[:, -1]) > 5:
        raise InputError(
            "its values are too high for spectral density. It may hold directions, as a d, "
            "i, j or k file does."
        )
    return xr.Dataset(
        {"spectral_wave_density": (("time", "frequency"), density, {"units": "m2 s"})},
        {
            "time": times,
            "frequency": frequency,
            **site_coords([station], *stated_place(table.preamble)[1:]),
        },
        attributes_of(table.preamble, table.notes) | _SOURCE,
    )


def _without_pairs(sheet: Sheet, place: int) -> Sheet:
    """A real-time spectrum follows each density with its frequency: `0.12 (0.033)`."""
    rows = [row for row in sheet.rows[place + 1 :] if not row.comment]
    bands = rows[0].cells[7::2]
    for row in rows:
        if row.cells[7::2] != bands:
            raise InputError(
                f"line {row.line} is cut short, or has other frequencies than the first."
            )
    header = Row(
        sheet.rows[place].line, sheet.rows[place].cells[:5] + [band.strip("()") for band in bands]
    )
    return Sheet(
        [header, *(Row(row.line, row.cells[:5] + row.cells[6::2]) for row in rows)], sheet.delimiter
    )


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    if re.fullmatch(_DIRECTIONAL_FILES, path.name.lower()):
        raise NotDataError(
            "it holds a spectrum's directions. Its densities are in the w or data_spec file."
        )
    sheet = read_sheets(path, reading.options["encoding"])[0]
    place = next(n for n, row in enumerate(sheet.rows) if _HEADER.match(" ".join(row.cells)))
    if "Sep_Freq" in sheet.rows[place].cells:
        sheet, place = _without_pairs(sheet, place), 0
    cells = sheet.rows[place].cells
    spectral = bool(re.fullmatch(r"0?[.,]\d+", cells[min(6, len(cells) - 1)]))
    named = list(reading.variables.values())
    columns = [
        Column(c, c, known=True) if spectral and not c.isalpha() else column_of(c, named)
        for c in cells
    ]
    table = read_table(sheet, place, columns, ragged=not spectral)
    yield (_spectra if spectral else _bulk)(table, _station(path))


def _matches(path: Path, head: bytes) -> bool:
    text = head_text(head) or ""
    found = _HEADER.search(text)
    header = text[found.start() :].partition("\n")[0] if found else ""
    return bool(re.search(r"WVHT|WSPD|Sep_Freq|\W0?[.,]0[2-4]\d*\W", header, re.IGNORECASE))


NDBC = Reader(
    name="ndbc",
    summary="NDBC text files, old and new: standard meteorological data and spectral density",
    matches=_matches,
    open=_open,
    rank=-8,
)
