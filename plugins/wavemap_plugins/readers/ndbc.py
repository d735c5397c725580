"""Reader `ndbc`: the National Data Buoy Center's text files, historical and real-time.

A file of standard data has a column for each parameter. A spectral file has a column for each
frequency band. The spectral densities are in one file, and each of the four directional
coefficients is in another file beside it.
"""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import InputError, NotDataError, Reader, Reading

from ..notes import add_notes
from ..tables import records
from ..tables.columns import Column, Table, parse_column_header, read_table
from ..tables.places import build_site_coords
from ..tables.preamble import build_title, find_stated_site
from ..tables.rows import Row, Sheet, decode_head, read_sheets
from ..tables.time_columns import read_times
from .archive import GZIP_SIGNATURE, gunzip


class _FileKind(NamedTuple):
    """How the name of a spectral file shows what the file holds."""

    historical_letter: str
    real_time_suffix: str


_DENSITY_FILE = _FileKind("w", "data_spec")
_COEFFICIENT_FILES = {
    "alpha1": _FileKind("d", "swdir"),
    "alpha2": _FileKind("i", "swdir2"),
    "r1": _FileKind("j", "swr1"),
    "r2": _FileKind("k", "swr2"),
}
# A historical name, such as 41001w2019.txt.gz, or a real-time one, such as 41001.data_spec.
_SPECTRAL_FILE_NAME = re.compile(
    r"(?P<station>\w{5})(?P<letter>[wdijk])(?P<year_and_ending>\d{4}\..*)"
    r"|(?P<stem>.*\.)(?P<suffix>data_spec|swdir2?|swr[12])(?P<ending>\..*)?"
)
_HEADER = re.compile(r"^\W*(YY|YYYY)\W+MM\W+DD\W+hh\b", re.IGNORECASE | re.MULTILINE)
_WAVE_OR_WIND_COLUMN = re.compile(r"WVHT|WSPD|Sep_Freq|freq_1|\W0?[.,]0[2-4]\d*\W", re.IGNORECASE)
_MISSING_CODES = {"WVHT": 99, "DPD": 99, "APD": 99, "WSPD": 99, "MWD": 999, "WDIR": 999, "WD": 999}
_SPECTRAL_MISSING_CODE = 999
# In m²/Hz. The highest band has almost no energy, so larger values there are not densities.
_MAX_DENSITY_IN_LAST_BAND = 5
# A real-time row starts with the year, month, day, hour and minute.
_TIME_COLUMNS = 5
# Two rows that are at most this far apart may belong to one report.
_MAX_REPORT_SPREAD = np.timedelta64(15, "m")
_SOURCE_ATTRIBUTES = {"institution": "National Data Buoy Center"}


def _find_station_id(path: Path) -> str:
    match = re.search(r"(?<!\d)\d{5}(?!\d)|^[a-z]{4}\d(?=h\d{4})", path.name.lower())
    return match[0].upper() if match else ""


def _join_split_reports(dataset: xr.Dataset) -> None:
    """Copy each direction to the row of its period, in place, where the two are in adjacent rows.

    Some stations send a sea state's direction ten minutes after its period.
    """
    names = {str(name).upper(): name for name in dataset.data_vars}
    if not {"MWD", "DPD"} <= names.keys():
        return
    direction = dataset[names["MWD"]].values[:, 0]
    period = dataset[names["DPD"]].values[:, 0]
    is_followed_soon = np.diff(dataset["time"].values) <= _MAX_REPORT_SPREAD
    has_only_period = np.isnan(direction[:-1]) & np.isfinite(period[:-1])
    split_rows = np.flatnonzero(is_followed_soon & has_only_period & np.isnan(period[1:]))
    direction[split_rows] = direction[split_rows + 1]


def _build_parameters(table: Table, station: str) -> xr.Dataset:
    """Return the Dataset of a file of standard data."""
    no_options: defaultdict[str, None] = defaultdict(lambda: None)
    dataset = records.build_record_dataset(table, no_options, station)
    for name, variable in dataset.data_vars.items():
        variable.values[variable.values == _MISSING_CODES.get(str(name).upper())] = np.nan
    _join_split_reports(dataset)
    return dataset.assign_attrs(_SOURCE_ATTRIBUTES)


def _read_bands(table: Table) -> pd.DataFrame:
    """Return a spectral table's values, with a row for each time and a column for each band."""
    # This also marks the columns of the date, so the bands are the columns that have no role.
    times = read_times(table, None)[0]
    bands = [column for column in table.columns if column.role is None]
    values = np.column_stack([table.read_numbers(column) for column in bands])
    frequency = [float(column.name.replace(",", ".")) for column in bands]
    values[values == _SPECTRAL_MISSING_CODE] = np.nan
    return pd.DataFrame(values, times, frequency)


def _find_companion_file(path: Path, kind: _FileKind) -> Path | None:
    """Return the file of another kind for the same station and period, gzipped or not."""
    match = _SPECTRAL_FILE_NAME.fullmatch(path.name.lower())
    if not match:
        return None
    if match["station"]:
        name = match["station"] + kind.historical_letter + match["year_and_ending"]
    else:
        name = match["stem"] + kind.real_time_suffix + (match["ending"] or "")
    name = name.removesuffix(".gz")
    for candidate in sorted(path.parent.iterdir()):
        if candidate.is_file() and candidate.name.lower().removesuffix(".gz") == name:
            return candidate
    return None


def _read_directional_coefficients(
    path: Path, density: pd.DataFrame, reading: Reading
) -> dict[str, pd.DataFrame]:
    """Return the coefficients whose files are beside `path`, at the times of the densities."""
    coefficients = {}
    for name, kind in _COEFFICIENT_FILES.items():
        companion = _find_companion_file(path, kind)
        if companion is None:
            continue
        try:
            table, _ = _read_table(companion, reading)
            values = _read_bands(table)
        except (InputError, OSError, EOFError) as error:
            raise InputError(
                f"the directional coefficient {name} cannot be read from {companion.name}: {error}"
            ) from error
        if values.shape[1] != density.shape[1]:
            raise InputError(
                f"the directional coefficient {name} is in {companion.name}, which has other "
                "frequencies. Use files of the same station and period."
            )
        is_in_hundredths = name.startswith("r") and values.max(axis=None) > 1
        values = values[~values.index.duplicated()].reindex(density.index)
        coefficients[name] = values / (100 if is_in_hundredths else 1)
    return coefficients


def _build_spectra(table: Table, path: Path, reading: Reading) -> xr.Dataset:
    """Return the Dataset of a file of spectral densities, with any directional coefficients."""
    density = _read_bands(table)
    if density.iloc[:, -1].median() > _MAX_DENSITY_IN_LAST_BAND:
        raise InputError(
            "the values are too high for spectral density. The file may hold directions, as "
            "NDBC's d, i, j and k files do. Give the w file of densities instead."
        )
    dims = ("time", "frequency")
    variables = {"spectral_wave_density": xr.Variable(dims, density.to_numpy(), {"units": "m2 s"})}
    for name, values in _read_directional_coefficients(path, density, reading).items():
        variables[name] = xr.Variable(dims, values.to_numpy())
    _, lat, lon = find_stated_site(table.preamble)
    coords = {
        "time": density.index,
        "frequency": density.columns,
        **build_site_coords([_find_station_id(path)], lat, lon),
    }
    attributes = {"title": build_title(table.preamble), **_SOURCE_ATTRIBUTES}
    return add_notes(xr.Dataset(variables, coords, attributes), *table.notes)


def _move_frequencies_to_header(sheet: Sheet, header_index: int) -> Sheet:
    """Give a real-time spectral file the layout of a historical one.

    A real-time file has the frequency after each value, as in `0.12 (0.033)`.
    """
    header = sheet.rows[header_index]
    rows = [row for row in sheet.rows[header_index + 1 :] if not row.is_comment]
    if not rows:
        raise InputError(f"the file has a header on line {header.line}, but no data under it.")
    first_value = _TIME_COLUMNS + 1 if "Sep_Freq" in header.cells else _TIME_COLUMNS
    value_cells = slice(first_value, None, 2)
    frequency_cells = slice(first_value + 1, None, 2)
    frequencies = rows[0].cells[frequency_cells]
    for row in rows:
        if row.cells[frequency_cells] != frequencies:
            raise InputError(
                f"line {row.line} is truncated, or has other frequencies than the first line of "
                "data. Correct or remove the line."
            )
    names = header.cells[:_TIME_COLUMNS] + [frequency.strip("()") for frequency in frequencies]
    body = [Row(row.line, row.cells[:_TIME_COLUMNS] + row.cells[value_cells]) for row in rows]
    return Sheet([Row(header.line, names), *body], sheet.delimiter)


def _decompress_if_gzipped(path: Path, reading: Reading) -> Path:
    with path.open("rb") as file:
        is_gzipped = file.read(2) == GZIP_SIGNATURE
    return gunzip(path, reading.scratch()) if is_gzipped else path


def _find_header_index(sheet: Sheet) -> int:
    for index, row in enumerate(sheet.rows):
        if _HEADER.match(" ".join(row.cells)):
            return index
    raise InputError("the file has no NDBC header, which starts with YY MM DD hh.")


def _read_table(path: Path, reading: Reading) -> tuple[Table, bool]:
    """Return a file's table, and whether its columns are frequency bands."""
    sheet = read_sheets(_decompress_if_gzipped(path, reading), reading.options["encoding"])[0]
    header_index = _find_header_index(sheet)
    if {"(freq_1)", "Sep_Freq"} & set(sheet.rows[header_index].cells):
        sheet = _move_frequencies_to_header(sheet.expand_bulk(), header_index)
        header_index = 0
    names = sheet.rows[header_index].cells
    name_after_time = names[min(6, len(names) - 1)]
    is_spectral = bool(re.fullmatch(r"0?[.,]\d+", name_after_time))
    columns = []
    for name in names:
        if is_spectral and not name.isalpha():
            columns.append(Column(name, name, is_known=True))
        else:
            columns.append(parse_column_header(name, reading.variables))
    return read_table(sheet, header_index, columns, ragged=not is_spectral), is_spectral


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    match = _SPECTRAL_FILE_NAME.fullmatch(path.name.lower())
    if match and (match["letter"] or match["suffix"]) not in _DENSITY_FILE:
        if _find_companion_file(path, _DENSITY_FILE):
            return  # This file of coefficients is read together with the densities.
        raise NotDataError(
            "the file holds only the directions of a spectrum. Put the w or data_spec file, "
            "which holds the densities, in the same folder."
        )
    table, is_spectral = _read_table(path, reading)
    if is_spectral:
        yield _build_spectra(table, path, reading)
    else:
        yield _build_parameters(table, _find_station_id(path))


def _is_ndbc_file(path: Path, head: bytes) -> bool:
    # Gzipped spectra are not left to the reader `archive`, which would part them from the files of
    # their directional coefficients.
    if head.startswith(GZIP_SIGNATURE) and _SPECTRAL_FILE_NAME.fullmatch(path.name.lower()):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, len(head))
        except zlib.error:
            return False
    text = decode_head(head) or ""
    match = _HEADER.search(text)
    if not match:
        return False
    header = text[match.start() :].partition("\n")[0]
    return bool(_WAVE_OR_WIND_COLUMN.search(header))


NDBC = Reader(
    name="ndbc",
    summary="NDBC text files, historical and real-time: standard data and directional spectra",
    matches=_is_ndbc_file,
    open=_open,
    rank=-4,
)
