"""Reader `table`: CSV, TSV, spaced text and xlsx, in whichever layout they have."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from wavemap import InputError, NotDataError, Option, Reader, Reading

from ..messages import listed
from ..tables import elevation, records, scatter
from ..tables.columns import Table, find_header, read_table
from ..tables.matrix import find_matrices
from ..tables.numbers import is_numeric
from ..tables.places import XY_CRS
from ..tables.rows import Sheet, head_text, read_sheets
from ..tables.sheets import SHEET
from ..tables.sites import ROWS
from ..tables.values import GOOD_FLAGS
from ..tables.workbook import is_workbook

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"
_DATE_ORDER = Option(
    "date_order",
    None,
    "The order within a table's dates.",
    choices=("dmy", "mdy", "ymd"),
    flag=True,
)
RECORD_OPTIONS = [_DATE_ORDER, scatter.SCATTER_PERIOD, ROWS, GOOD_FLAGS, XY_CRS]


def _dataset(sheet: Sheet, origin: str, reading: Reading) -> xr.Dataset:
    options = reading.options
    if any(re.search(r"\bRun:.*Frame:.*Unit:", " ".join(row.cells)) for row in sheet.rows[:10]):
        raise InputError(
            "it is a block of SWAN's, which has no positions. Have SWAN write a TABLE with XP and "
            "YP, or a BLOCK as NetCDF."
        )
    header = find_header(sheet, reading.variables)
    columns = header[1] if header else []
    dated = any(column.role in ("time", "year") for column in columns)
    below = sheet.rows[header[0] + 1 : header[0] + 4] if header else []
    dated |= bool(below) and any(re.match(_DATE, cell) for cell in below[-1].cells)
    if not any(column.known for column in columns[1:]) and (
        table := elevation.find_elevation(sheet)
    ):
        return elevation.to_dataset(table)
    named = sum(column.known or bool(column.role) for column in columns)
    if not dated and not (header and _heads_its_rows(sheet, header[0], named)):
        sheet = sheet.in_full()
        states = scatter.from_columns(sheet)
        if not states and (matrices := list(find_matrices(sheet))):
            states = scatter.from_matrices(matrices, sheet)
        if states:
            return scatter.to_dataset(states, options["scatter_period"], origin)
    if header is None:
        raise NotDataError(
            "it has no header that wavemap knows, such as time, hs, tp or wind_speed. It starts: "
            f"{listed(cell[:30] for cell in sheet.rows[0].cells)}. Name the columns with "
            "--var hs=NAME."
        )
    return from_table(read_table(sheet, *header), origin, options)


def from_table(table: Table, origin: str, options: Mapping[str, Any]) -> xr.Dataset:
    """Of one with a header and a row for each time, site or sea state."""
    dated = table.with_role("time") or table.with_role("year")
    if table.with_role("probability") and not dated:
        return scatter.to_dataset(scatter.from_rows(table), options["scatter_period"], origin)
    return records.to_dataset(table, options)


def _heads_its_rows(sheet: Sheet, place: int, named: int) -> bool:
    """Whether a row of names is the header of the file's table, and not a title over a matrix."""
    width = max(sum(map(is_numeric, row.cells)) for row in sheet.rows[place : place + 8])
    return named > 1 and width <= sum(map(bool, sheet.rows[place].cells)) and 2 * named > width


def _open(path: Path, reading: Reading) -> Iterator[xr.Dataset]:
    sheets, faults = read_sheets(path, reading.options["encoding"]), []
    for sheet in sheets:
        try:
            yield _dataset(sheet, path.name, reading)
        except NotDataError as error:
            faults.append(error)
    if len(faults) == len(sheets):
        raise faults[0]


TABLE = Reader(
    name="table",
    summary="CSV, TSV, spaced text and xlsx: records, climates, scatter tables, surface elevation",
    matches=lambda path, head: (
        bool(head) and (head_text(head) is not None or is_workbook(path, head))
    ),
    open=_open,
    options=[
        *RECORD_OPTIONS,
        SHEET,
        Option("encoding", None, "The text's encoding, such as cp1250, if it is not marked."),
    ],
    rank=-9,
)
