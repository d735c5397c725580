"""Read tables in long format, which have a row for each variable and time.

The in situ tables of the Copernicus Marine Toolbox are like this. Such a table is turned into the
usual form, with a column for each variable, and then read as any other record.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wavemap import Array, InputError, Note, Reading

from ..messages import format_list
from .bulk import PackedCells
from .columns import Column, ParsedCells, Table, parse_column_header
from .names import is_units_heading, normalise_name
from .rows import Row

# "variable", "parameter code" or "observed property".
_VARIABLE_HEADING = (
    r"(variable|var|param[eè]t(er|re|ro)|param|quantity|(observed )?property|measurand)"
    r"( (name|code|id))?"
)
# "value", "measured value", "valeur" or "result".
_VALUE_HEADING = (
    r"((data|measured|observed|obs|result) )?(value|valor|valeur|wert)|result|reading|measurement"
)
_SENSOR_LEVELS = ("depth", "elevation")
_COPERNICUS_COLUMN = "is_depth_from_producer"
# Variables that wavemap does not know are kept only so that messages can list them.
_MAX_UNKNOWN_VARIABLES = 20
_NO_ROW = -1


@dataclass(frozen=True)
class _LongColumns:
    """The columns that describe each single measurement."""

    variable: Column
    value: Column
    units: Column | None
    flags: Sequence[Column]


def _find_column(columns: Sequence[Column], pattern: str) -> Column | None:
    for column in columns:
        if not column.is_user_named and re.fullmatch(pattern, normalise_name(column.name)):
            return column
    return None


def _is_sensor_level(column: Column) -> bool:
    return column.is_known and normalise_name(column.name) in _SENSOR_LEVELS


def _find_long_columns(columns: Sequence[Column]) -> _LongColumns | None:
    variable = _find_column(columns, _VARIABLE_HEADING)
    value = _find_column(columns, _VALUE_HEADING)
    if not (variable and value) or any(column.quantity == "hs" for column in columns):
        return None
    flags = [column for column in columns if not column.is_known and Reading.is_flag(column.name)]
    unnamed = (column for column in columns if not column.is_user_named)
    units = next((column for column in unnamed if is_units_heading(column.header)), None)
    return _LongColumns(variable, value, units, flags)


def is_long_format(columns: Sequence[Column]) -> bool:
    """Return whether a header has a column of variable names and a column of their values."""
    return _find_long_columns(columns) is not None


def _factorize(column: Column) -> tuple[Array, Sequence[str]]:
    """Return each row's index among the column's distinct cells, and those cells."""
    if isinstance(column.cells, PackedCells):
        return column.cells.factorize()
    if column.parsed is not None:
        codes, values = pd.factorize(column.parsed, use_na_sentinel=False)
        return codes, ParsedCells(values)
    codes, cells = pd.factorize(np.array(column.cells, object))
    return codes, list(cells)


def _take_cells(cells: Sequence[str], rows: Array) -> Sequence[str]:
    """Return the cells of these rows, with a blank where the row is absent."""
    is_absent = rows == _NO_ROW
    if isinstance(cells, PackedCells):
        return PackedCells(np.where(is_absent, b"", cells.values[rows]))
    if isinstance(cells, ParsedCells):
        values = cells.values[rows]
        return ParsedCells(np.where(is_absent, np.nan, values) if is_absent.any() else values)
    return ["" if row == _NO_ROW else cells[row] for row in rows.tolist()]


def _number_groups(columns: Sequence[Column], row_count: int) -> Array:
    """Give the same number to rows that have the same cells in these columns."""
    groups = np.zeros(row_count, np.int64)
    for column in columns:
        codes, cells = _factorize(column)
        groups = pd.factorize(groups * len(cells) + codes)[0]
    return groups


def _read_units(layout: _LongColumns, name: str, rows: Array) -> str:
    if layout.units is None:
        return layout.value.units
    spellings = set(_take_cells(layout.units.cells, rows)) - {""}
    if len(spellings) > 1:
        raise InputError(
            f"{name} mixes units: {', '.join(sorted(spellings))}. Convert its values to one unit."
        )
    return "".join(spellings)


def _build_wide_table(
    table: Table, layout: _LongColumns, variables: Sequence[tuple[Column, Array]], samples: Array
) -> Table:
    """Build the table with a column for each of the variables, which come with their rows.

    `samples` numbers the rows of the long table. Those with the same number become one row.
    """
    known_rows = [rows for column, rows in variables if column.is_known]
    used_rows = np.sort(np.concatenate(known_rows or [rows for _, rows in variables]))
    wide_samples, first = np.unique(samples[used_rows], return_index=True)
    first_rows = used_rows[first]

    columns = [
        replace(column, cells=_take_cells(column.cells, first_rows))
        for column in table.columns
        if column.role or (column.is_known and not _is_sensor_level(column))
    ]
    for column, rows in variables:
        kept_rows = rows[np.isin(samples[rows], wide_samples)]
        source_rows = np.full(wide_samples.size, _NO_ROW)
        source_rows[np.searchsorted(wide_samples, samples[kept_rows])] = kept_rows
        units = column.units
        if column.is_known and not units:
            units = _read_units(layout, column.name, rows)
        columns.append(
            replace(column, units=units, cells=_take_cells(layout.value.cells, source_rows))
        )
        if not column.is_known:
            continue
        for flag in layout.flags:
            # For the variable VHM0, the column "value_qc" becomes "VHM0_qc".
            name = f"{column.name}_{re.sub('(?i)^value[ _]*', '', flag.name)}"
            columns.append(Column(name, name, cells=_take_cells(flag.cells, source_rows)))

    notes = [*table.notes, Note("The table is in long format, with a row for each variable.")]
    if unknown := [column.header for column, _ in variables if not column.is_known]:
        notes.append(Note(f"These variables are not recognised: {format_list(unknown)}."))
    if any(map(_is_sensor_level, table.columns)):
        notes.append(
            Note(
                "The depth column is taken as the depth of the sensor, and is not used as the "
                "water depth."
            )
        )
    preamble = list(table.preamble)
    if any(column.name == _COPERNICUS_COLUMN for column in table.columns):
        # The title identifies the producer, and with it the meaning of the quality flags.
        preamble.insert(0, Row(0, ["Copernicus Marine in situ observations"]))
    return Table(columns, np.asarray(table.lines)[first_rows], preamble, notes)


def _name_variable(cell: str, user_names: Mapping[str, str]) -> Column:
    """Describe one variable. A URL, as in the tables of IOOS, ends in the variable's name."""
    name = cell.rstrip("/").rpartition("/")[2] if "://" in cell else cell
    return replace(parse_column_header(name, user_names), role=None)


def pivot_long_table(table: Table, user_names: Mapping[str, str]) -> Iterator[Table]:
    """Yield a table in the usual form for each group of sites that report the same variables.

    The groups are kept apart because each may have its own best measure of Hs and of the period.
    """
    layout = _find_long_columns(table.columns)
    assert layout
    row_count = len(table.lines)
    codes, names = _factorize(layout.variable)
    columns = [_name_variable(name, user_names) for name in names]
    unknown_codes = [
        code for code, column in enumerate(columns) if column.name and not column.is_known
    ]
    known_codes = [code for code, column in enumerate(columns) if column.is_known]
    if not (known_codes or unknown_codes):
        raise InputError(
            f"the column {layout.variable.header} is empty. In a table in long format, it must "
            "name the variable of each row."
        )

    # A variable that repeats a time and place starts another row, so that repeats are reviewed.
    samples = _number_groups([column for column in table.columns if column.role], row_count)
    repeats = pd.Series(codes).groupby([samples, codes]).cumcount().to_numpy()
    samples = samples * (repeats.max() + 1) + repeats

    sites = _number_groups(table.get_columns("site"), row_count)
    is_reported = np.zeros((sites.max() + 1, len(columns)), bool)
    is_reported[sites, codes] = True
    variable_sets, site_groups = np.unique(is_reported[:, known_codes], axis=0, return_inverse=True)
    for group in pd.unique(site_groups.ravel()):
        if known_codes and not variable_sets[group].any():
            continue
        in_group = site_groups.ravel()[sites] == group
        variables = [
            (columns[code], np.flatnonzero(in_group & (codes == code)))
            for code in [*known_codes, *unknown_codes[:_MAX_UNKNOWN_VARIABLES]]
        ]
        reported = [(column, rows) for column, rows in variables if rows.size]
        yield _build_wide_table(table, layout, reported, samples)
