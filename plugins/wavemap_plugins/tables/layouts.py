"""Work out which kind of table a sheet holds, and read it as that kind.

The kinds are a record, a list of sites, a scatter table and a time series of surface elevation.
"""

import copy
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from wavemap import InputError, NotDataError, Reading

from .columns import Table, read_table
from .elevation import build_elevation_dataset, find_elevation_table
from .header import Header, find_header
from .long_format import is_long_format, pivot_long_table
from .matrix_search import find_matrices
from .names import is_unit
from .numbers import is_numeric
from .positions import build_missing_header_error, read_by_position, read_positions
from .preamble import list_facts
from .prose import holds_sea_states, names_sea_states
from .records import build_record_dataset
from .rows import Sheet
from .scatter import SCATTER_AXES, ScatterTable, build_scatter_dataset, identify_scatter_column
from .scatter_layouts import read_scatter_columns, read_scatter_matrices, read_scatter_rows
from .values import find_units_elsewhere
from .weights import choose_weights, has_weight_name, is_time_axis, warn_of_unused_weights

# A date with a four-digit year, first or last: 2020-03-31 or 31/3/2020.
_FULL_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"


def _refuse_swan_block(sheet: Sheet) -> None:
    if any(re.search(r"\bRun:.*Frame:.*Unit:", " ".join(row.cells)) for row in sheet.rows[:10]):
        raise InputError(
            "the file is SWAN BLOCK output as text, which has no positions. Make SWAN write a "
            "TABLE with XP and YP, or a BLOCK in NetCDF format."
        )


def has_dates(sheet: Sheet, header: Header) -> bool:
    """Return whether a header names a time, or a row just under it holds a date."""
    for column in header.columns:
        if column.role in ("time", "year") and not has_weight_name(column):
            return True
    rows_below = sheet.rows[header.row_index + 1 : header.row_index + 4]
    return bool(rows_below) and any(re.match(_FULL_DATE, cell) for cell in rows_below[-1].cells)


def _names_its_columns(sheet: Sheet, header: Header) -> bool:
    """Return whether a header names waves or wind, and is not a title that mentions them."""
    index, columns = header
    row_widths = {len(row.cells) for row in sheet.rows[index + 1 : index + 8]}
    return (
        any(column.is_known and not column.is_user_named for column in columns)
        and names_sea_states(columns)
        and sum(column.is_recognised for column in columns) > 1
        and len(columns) in row_widths
    )


def _has_a_name_for_each_column(sheet: Sheet, header: Header) -> bool:
    """Return whether a row of names heads the columns below, and is not a matrix's title."""
    index, columns = header
    heading_count = sum(map(bool, sheet.rows[index].cells))
    recognised_count = sum(column.is_recognised or has_weight_name(column) for column in columns)
    number_count = max(sum(map(is_numeric, row.cells)) for row in sheet.rows[index : index + 8])
    if recognised_count < 2 or number_count > heading_count:
        return False
    return 2 * recognised_count > number_count


def _find_scatter_table(sheet: Sheet) -> ScatterTable | None:
    """Return a scatter table that is laid out as matrices, or with a column for each sea state."""
    sheet = sheet.expand_bulk()
    if scatter_table := read_scatter_columns(sheet):
        return scatter_table
    matrices = list(find_matrices(sheet))
    return read_scatter_matrices(matrices, sheet) if matrices else None


def _read_any_layout(
    sheet: Sheet, header: Header | None, origin: str, reading: Reading
) -> list[xr.Dataset]:
    """Try each kind of table in turn."""
    if read_positions(reading.variables) and not (header and _names_its_columns(sheet, header)):
        return convert_table(read_by_position(sheet, reading.variables), origin, reading)

    has_variables = header and any(column.is_known for column in header.columns[1:])
    if not has_variables and (table := find_elevation_table(sheet)):
        return [build_elevation_dataset(table)]

    is_by_row = header and (has_dates(sheet, header) or _has_a_name_for_each_column(sheet, header))
    if not is_by_row and (scatter_table := _find_scatter_table(sheet)):
        return [build_scatter_dataset(scatter_table, reading.options["scatter_period"], origin)]

    if header is None:
        raise build_missing_header_error(sheet)
    return convert_table(read_table(sheet, *header), origin, reading)


def read_sheet(sheet: Sheet, origin: str, reading: Reading) -> list[xr.Dataset]:
    """Read one sheet. An error in one that holds no sea states is raised as NotDataError."""
    _refuse_swan_block(sheet)
    header = find_header(sheet, reading.variables)
    try:
        # Reading changes the columns, and the original header is needed below.
        return _read_any_layout(sheet, copy.deepcopy(header), origin, reading)
    except NotDataError:
        raise
    except InputError as error:
        if holds_sea_states(sheet, header):
            raise
        raise NotDataError(str(error)) from error


def _is_dated(table: Table) -> bool:
    time_columns = [column for column in table.columns if column.role in ("time", "year")]
    if any(not has_weight_name(column) or is_time_axis(table, column) for column in time_columns):
        return True
    if table.get_columns("probability"):
        return False
    unknown_columns = (column for column in table.columns if not column.is_known)
    return any(re.match(_FULL_DATE, column.cells[0]) for column in unknown_columns)


def _is_list_of_sites(table: Table, options: Mapping[str, Any]) -> bool:
    """Return whether each row of a table with no dates is a site, and so needs no weight."""
    if any("weibull" in column.name.lower() for column in table.columns):
        return True
    if table.get_columns("probability"):
        return False
    roles = ("site", "lat", "lon", "x", "y")
    place_cells = [column.cells for role in roles for column in table.get_columns(role)]
    if place_cells:
        distinct_places = set(zip(*place_cells, strict=True))
        return len(distinct_places) == len(table.lines)
    return bool(options["rows"] == "sites")


def _set_height_units(table: Table, user_names: Mapping[str, str]) -> None:
    """Find the unit of Hs in a list of weighted sea states, whose columns the core does not see."""
    bracketed = re.findall(r"[(\[]([^)\]]+)[)\]]", user_names.get("hs", ""))  # --var "hs=H (ft)"
    user_units = [text for text in bracketed if is_unit(text)]
    for column in table.columns:
        if identify_scatter_column(column) != "hs" or column.units:
            continue
        if user_units:
            column.units = user_units[0]
        else:
            column.units = find_units_elsewhere(table, column, list_facts(table.preamble), "m")


def _convert_weighted_rows(table: Table, origin: str, reading: Reading) -> xr.Dataset:
    _set_height_units(table, reading.variables)
    scatter_table = read_scatter_rows(table)
    dataset = build_scatter_dataset(scatter_table, reading.options["scatter_period"], origin)
    # These columns have become the table's axes, so the core will not find them by name.
    user_axes = [
        identify_scatter_column(column) for column in table.columns if column.is_user_named
    ]
    return dataset.assign_attrs(
        wavemap_named=" ".join(axis for axis in SCATTER_AXES if axis in user_axes)
    )


def _convert_wide_table(table: Table, origin: str, reading: Reading) -> xr.Dataset:
    if _is_dated(table):
        table.notes += warn_of_unused_weights(table)
    elif not _is_list_of_sites(table, reading.options) and choose_weights(table):
        return _convert_weighted_rows(table, origin, reading)
    return build_record_dataset(table, reading.options)


def convert_table(table: Table, origin: str, reading: Reading) -> list[xr.Dataset]:
    """Convert a table with a row for each time, site, sea state or single measurement."""
    wide_tables = [table]
    if is_long_format(table.columns) and _is_dated(table):
        wide_tables = list(pivot_long_table(table, reading.variables))
    return [_convert_wide_table(wide_table, origin, reading) for wide_table in wide_tables]
