"""Reader `ndbc`: the National Data Buoy Center's text files, historical and real-time."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import InputError, NotDataError, Reader, Reading

from ..tables import records
from ..tables.columns import Column, Table, parse_column_header, read_table
from ..tables.places import build_site_coords
from ..tables.preamble import build_attributes, find_stated_site
from ..tables.rows import Row, Sheet, decode_head, read_sheets
from ..tables.time_columns import read_times
from .archive import GZIP, gunzip

_HEADER = re.compile(r"^\W*(YY|YYYY)\W+MM\W+DD\W+hh\b", re.IGNORECASE | re.MULTILINE)
_NINES = {"WVHT": 99, "DPD": 99, "APD": 99, "WSPD": 99, "MWD": 999, "WDIR": 999, "WD": 999}
_SPECTRAL_NINES = 999
_MOMENTS = {
    "alpha1": ("d", "swdir"),
    "alpha2": ("i", "swdir2"),
    "r1": ("j", "swr1"),
    "r2": ("k", "swr2"),
}
"""The letter of each one's historical file, and the suffix of its real-time file."""
_DENSITIES = "w", "data_spec"
_NAME = re.compile(r"(\w{5})([wdijk])(\d{4}\..*)|(.*\.)(data_spec|swdir2?|swr[12])(\..*)?")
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
    dataset = records.build_record_dataset(table, defaultdict(lambda: None), station)
    for name, variable in dataset.data_vars.items():
        variable.values[variable.values == _NINES.get(str(name).upper())] = np.nan
    _join_split_reports(dataset)
    return dataset.assign_attrs(_SOURCE)


def _by_band(table: Table) -> pd.DataFrame:
    times = read_times(table, None)[0]  # It gives the date's columns their roles.
    bands = [column for column in table.columns if column.role is None]
    values = np.column_stack([table.read_numbers(column) for column in bands])
    frequency = [float(column.name.replace(",", ".")) for column in bands]
    values[values == _SPECTRAL_NINES] = np.nan
    return pd.DataFrame(values, times, frequency)


def _sibling(path: Path, letter: str, suffix: str) -> Path | None:
    """The station's file of this kind for the same period, packed or not."""
    if not (found := _NAME.fullmatch(path.name.lower())):
        return None
    start, end = (found[1], found[3]) if found[1] else (found[4], found[6] or "")
    name = f"{start}{letter if found[1] else suffix}{end}".removesuffix(".gz")
    beside = (own for own in sorted(path.parent.iterdir()) if own.is_file())
    return next((own for own in beside if own.name.lower().removesuffix(".gz") == name), None)


def _moments(
    path: Path, density: pd.DataFrame, reading: Reading
) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, kind in _MOMENTS.items():
        if other := _sibling(path, *kind):
            try:
                values = _by_band(_table(other, reading)[0])
            except (InputError, OSError, EOFError) as error:
                raise InputError(f"{other.name}, which has its {name}: {error}") from error
            if values.shape[1] != density.shape[1]:
                raise InputError(f"{other.name}, which has its {name}, has other frequencies.")
            in_hundredths = name.startswith("r") and values.max(axis=None) > 1
            values = values[~values.index.duplicated()].reindex(density.index)
            yield name, values / (100 if in_hundredths else 1)


def _spectra(table: Table, path: Path, reading: Reading) -> xr.Dataset:
    density = _by_band(table)
    if density.iloc[:, -1].median() > 5:
        raise InputError(
            "its values are too high for spectral density. It may hold directions, as a d, "
            "i, j or k file does."
        )
    dims = "time", "frequency"
    variables = {name: (dims, own.to_numpy()) for name, own in _moments(path, density, reading)}
    return xr.Dataset(
        {"spectral_wave_density": (dims, density.to_numpy(), {"units": "m2 s"}), **variables},
        {
            "time": density.index,
            "frequency": density.columns,
            **build_site_coords([_station(path)], *find_stated_site(table.preamble)[1:]),
        },
        build_attributes(table.preamble, table.notes) | _SOURCE,
    )


def _without_pairs(sheet: Sheet, place: int) -> Sheet:
    """A real-time file follows each value with its frequency: `0.12 (0.033)`."""
    header, rows = sheet.rows[place], [row for row in sheet.rows[place + 1 :] if not row.is_comment]
    if not rows:
        raise InputError(f"it has a header, on line {header.line}, but no data under it.")
    first = 5 + ("Sep_Freq" in header.cells)
    bands = rows[0].cells[first + 1 :: 2]
    for row in rows:
        if row.cells[first + 1 :: 2] != bands:
            raise InputError(
                f"line {row.line} is cut short, or has other frequencies than the first."
            )
    header = Row(header.line, header.cells[:5] + [band.strip("()") for band in bands])
    body = (Row(row.line, row.cells[:5] + row.cells[first::2]) for row in rows)
    return Sheet([header, *body], sheet.delimiter)


def _unpacked(path: Path, reading: Reading) -> Path:
    with path.open("rb") as file:
        return gunzip(path, reading.scratch()) if file.read(2) == GZIP else path


def _table(path: Path, reading: Reading) -> tuple[Table, bool]:
    """And whether its columns are bands."""
    sheet = read_sheets(_unpacked(path, reading), reading.options["encoding"])[0]
    places = (n for n, row in enumerate(sheet.rows) if _HEADER.match(" ".join(row.cells)))
    if (place := next(places, None)) is None:
        raise InputError("it has no header that starts YY MM DD hh.")
    if "(freq_1)" in sheet.rows[place].cells or "Sep_Freq" in sheet.rows[place].cells:
        sheet, place = _without_pairs(sheet.expand_bulk(), place), 0
    cells = sheet.rows[place].cells
    spectral = bool(re.fullmatch(r"0?[.,]\d+", cells[min(6, len(cells) - 1)]))
    columns = [
        Column(c, c, is_known=True)
        if spectral and not c.isalpha()
        else parse_column_header(c, reading.variables)
        for c in cells
    ]
    return read_table(sheet, place, columns, ragged=not spectral), spectral


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    kind = _NAME.fullmatch(path.name.lower())
    if kind and (kind[2] or kind[5]) not in _DENSITIES:
        if _sibling(path, *_DENSITIES):
            return  # It is read with the densities.
        raise NotDataError(
            "it holds a spectrum's directions. Its densities are in the w or data_spec file."
        )
    table, spectral = _table(path, reading)
    yield _spectra(table, path, reading) if spectral else _bulk(table, _station(path))


def _matches(path: Path, head: bytes) -> bool:
    """Packed spectra too, since those of one period are read together."""
    if head.startswith(GZIP) and _NAME.fullmatch(path.name.lower()):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, len(head))
        except zlib.error:
            return False
    text = decode_head(head) or ""
    found = _HEADER.search(text)
    header = text[found.start() :].partition("\n")[0] if found else ""
    return bool(re.search(r"WVHT|WSPD|Sep_Freq|freq_1|\W0?[.,]0[2-4]\d*\W", header, re.IGNORECASE))


NDBC = Reader(
    name="ndbc",
    summary="NDBC text files, old and new: standard data, and spectra with their directions",
    matches=_matches,
    open=_open,
    rank=-4,
)
