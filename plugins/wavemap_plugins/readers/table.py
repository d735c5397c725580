"""Reader `table`: CSV, TSV, spaced text and xlsx, in whichever layout they have."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from wavemap import NotDataError, Option, Reader, Reading

from ..messages import listed
from ..tables import elevation, records, scatter
from ..tables.columns import find_header, read_table
from ..tables.matrix import find_matrices
from ..tables.numbers import is_numeric
from ..tables.rows import Sheet, head_text, is_workbook, read_sheets


def _dataset(sheet: Sheet, origin: str, reading: Reading) -> xr.Dataset:
    options = reading.options
    header = find_header(sheet, list(reading.variables.values()))
    columns = header[1] if header else []
    dated = any(column.role in ("time", "year") for column in columns)
    if not any(column.known for column in columns[1:]) and (
        table := elevation.find_elevation(sheet)
    ):
        return elevation.to_dataset(table)
    named = sum(column.known or bool(column.role) for column in columns)
    if not dated and not (header and _heads_its_rows(sheet, header[0], named)):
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
    table = read_table(sheet, *header)
    if table.with_role("probability") and not dated:
        return scatter.to_dataset(scatter.from_rows(table), options["scatter_period"], origin)
    return records.to_dataset(table, options["date_order"])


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
        Option(
            "date_order",
            None,
            "The order within a table's dates.",
            choices=("dmy", "mdy", "ymd"),
            flag=True,
        ),
        Option("encoding", None, "The text's encoding, such as cp1250, if it is not marked."),
        Option(
            "scatter_period",
            None,
            "Which period a scatter table is by.",
            choices=("te", "tm01", "tz", "tp"),
        ),
    ],
    rank=-9,
)
