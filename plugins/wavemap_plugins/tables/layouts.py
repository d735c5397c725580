"""Finding out which kind of table a sheet holds, and reading it as that kind."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from wavemap import InputError, NotDataError, Reading

from . import elevation, records, scatter
from .columns import Column, Table, find_header, read_table
from .long_format import is_long_format, pivot_long_table
from .matrix import find_matrices
from .names import is_unit
from .numbers import is_numeric
from .positions import missing_header, read_by_position, read_positions
from .preamble import facts_in
from .prose import holds_sea_states, names_sea_states
from .rows import Sheet
from .values import find_units_beside
from .weights import choose_weights, has_weight_name, is_clock, review_dated_weights

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"

Header = tuple[int, list[Column]]
"""The index of the header among a sheet's rows, and its columns."""


def _refuse_swan_block(sheet: Sheet) -> None:
    if any(re.search(r"\bRun:.*Frame:.*Unit:", " ".join(row.cells)) for row in sheet.rows[:10]):
        raise InputError(
            "it is a block of SWAN's, which has no positions. Have SWAN write a TABLE with XP and "
            "YP, or a BLOCK as NetCDF."
        )


def has_dates(sheet: Sheet, header: Header | None) -> bool:
    if header is None:
        return False
    place, columns = header
    if any(column.role in ("time", "year") and not has_weight_name(column) for column in columns):
        return True
    below = sheet.rows[place + 1 : place + 4]
    return bool(below) and any(re.match(_DATE, cell) for cell in below[-1].cells)


def _find_scatter_table(sheet: Sheet) -> scatter.States | None:
    sheet = sheet.expand_bulk()
    if states := scatter.from_columns(sheet):
        return states
    matrices = list(find_matrices(sheet))
    return scatter.from_matrices(matrices, sheet) if matrices else None


def _read_layout(
    sheet: Sheet, header: Header | None, origin: str, reading: Reading
) -> list[xr.Dataset]:
    """Find out which kind of table a sheet is, and read it."""
    columns = header[1] if header else []
    has_names = header and _names_its_columns(sheet, header)
    if read_positions(reading.variables) and not has_names:
        return from_table(read_by_position(sheet, reading.variables), origin, reading)
    if not any(column.is_known for column in columns[1:]) and (
        table := elevation.find_elevation(sheet)
    ):
        return [elevation.to_dataset(table)]
    named = sum(c.is_known or bool(c.role) or has_weight_name(c) for c in columns)
    is_by_row = has_dates(sheet, header) or (header and _heads_its_rows(sheet, header[0], named))
    if not is_by_row and (states := _find_scatter_table(sheet)):
        return [scatter.to_dataset(states, reading.options["scatter_period"], origin)]
    if header is None:
        raise missing_header(sheet)
    return from_table(read_table(sheet, *header), origin, reading)


def _names_its_columns(sheet: Sheet, header: Header) -> bool:
    """Return whether a header names waves or wind, and is not a title that mentions them."""
    place, columns = header
    widths = {len(row.cells) for row in sheet.rows[place + 1 : place + 8]}
    recognised = sum(column.is_known or bool(column.role) for column in columns)
    is_named = any(column.is_known and not column.named for column in columns)
    return is_named and names_sea_states(columns) and recognised > 1 and len(columns) in widths


def read_sheet(sheet: Sheet, origin: str, reading: Reading) -> list[xr.Dataset]:
    """Read one sheet. A fault in one that holds no sea states is raised as NotDataError."""
    _refuse_swan_block(sheet)
    header = find_header(sheet, reading.variables)
    try:
        return _read_layout(sheet, copy.deepcopy(header), origin, reading)
    except NotDataError:
        raise
    except InputError as error:
        if holds_sea_states(sheet, header):
            raise
        raise NotDataError(str(error)) from error


def _is_dated(table: Table) -> bool:
    times = [column for column in table.columns if column.role in ("time", "year")]
    if any(not has_weight_name(column) or is_clock(table, column) for column in times):
        return True
    return not table.with_role("probability") and any(
        re.match(_DATE, column.cells[0]) for column in table.columns if not column.is_known
    )


def _is_list_of_sites(table: Table, options: Mapping[str, Any]) -> bool:
    """Return whether each row of a table with no dates is a site, and so needs no weight."""
    if any("weibull" in column.name.lower() for column in table.columns):
        return True
    if table.with_role("probability"):
        return False
    roles = ("site", "lat", "lon", "x", "y")
    places = [column.cells for role in roles for column in table.with_role(role)]
    if places:
        return len(set(zip(*places, strict=True))) == len(table.lines)
    return bool(options["rows"] == "sites")


def _set_height_units(table: Table, named: Mapping[str, str]) -> None:
    """Find the unit of Hs in a list of weighted sea states, whose columns the core does not see."""
    typed = re.findall(r"[(\[]([^)\]]+)[)\]]", named.get("hs", ""))
    typed = [unit for unit in typed if is_unit(unit)]
    for column in table.columns:
        if scatter.quantity_of(column) != "hs" or column.units:
            continue
        if typed:
            column.units = typed[0]
        else:
            column.units = find_units_beside(table, column, facts_in(table.preamble), "m")


def _read_rows(table: Table, origin: str, reading: Reading) -> xr.Dataset:
    options = reading.options
    if _is_dated(table):
        table.notes += review_dated_weights(table)
    elif not _is_list_of_sites(table, options) and choose_weights(table):
        _set_height_units(table, reading.variables)
        dataset = scatter.to_dataset(scatter.from_rows(table), options["scatter_period"], origin)
        # These columns have become the table's axes, so the core will not find them by name.
        named = [scatter.quantity_of(column) for column in table.columns if column.named]
        return dataset.assign_attrs(wavemap_named=" ".join(n for n in scatter.AXES if n in named))
    return records.build_record_dataset(table, options)


def from_table(table: Table, origin: str, reading: Reading) -> list[xr.Dataset]:
    """Read a table with a row for each time, site, sea state or single measurement."""
    tables = [table]
    if is_long_format(table.columns) and _is_dated(table):
        tables = list(pivot_long_table(table, reading.variables))
    return [_read_rows(part, origin, reading) for part in tables]


def _heads_its_rows(sheet: Sheet, place: int, named: int) -> bool:
    """Whether a row of names is the header of the file's table, and not a title over a matrix."""
    width = max(sum(map(is_numeric, row.cells)) for row in sheet.rows[place : place + 8])
    return named > 1 and width <= sum(map(bool, sheet.rows[place].cells)) and 2 * named > width
