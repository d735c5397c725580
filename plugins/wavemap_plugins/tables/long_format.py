"""Tables in long format, which have a row for each variable and time.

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
from .bulk import Packed
from .columns import Column, Parsed, Table, parse_column_header
from .names import is_units_heading, normalise_name
from .rows import Row

_VARIABLE = (
    r"(variable|var|param[eè]t(er|re|ro)|param|quantity|(observed )?property|measurand)"
    r"( (name|code|id))?"
)
_VALUE = (
    r"((data|measured|observed|obs|result) )?(value|valor|valeur|wert)|result|reading|measurement"
)
_SENSOR_LEVELS = ("depth", "elevation")
_COPERNICUS_COLUMN = "is_depth_from_producer"
# Variables that wavemap does not know are kept only so that messages can list them.
_MAX_UNKNOWN_VARIABLES = 20
_ABSENT = -1


@dataclass(frozen=True)
class _LongColumns:
    """The columns that describe each single measurement."""

    variable: Column
    value: Column
    units: Column | None
    flags: Sequence[Column]


def _find_column(columns: Sequence[Column], pattern: str) -> Column | None:
    unnamed = (column for column in columns if not column.named)
    return next(
        (column for column in unnamed if re.fullmatch(pattern, normalise_name(column.name))), None
    )


def _find_long_columns(columns: Sequence[Column]) -> _LongColumns | None:
    variable, value = _find_column(columns, _VARIABLE), _find_column(columns, _VALUE)
    if not (variable and value) or any(column.quantity == "hs" for column in columns):
        return None
    flags = [column for column in columns if not column.is_known and Reading.is_flag(column.name)]
    units = next((c for c in columns if not c.named and is_units_heading(c.header)), None)
    return _LongColumns(variable, value, units, flags)


def is_long_format(columns: Sequence[Column]) -> bool:
    """Return whether a header has a column of variable names and a column of their values."""
    return _find_long_columns(columns) is not None


def _factorize(column: Column) -> tuple[Array, Sequence[str]]:
    """Return each row's index among the column's distinct cells, and those cells."""
    if isinstance(column.cells, Packed):
        return column.cells.distinct()
    if column.parsed is not None:
        codes, values = pd.factorize(column.parsed, use_na_sentinel=False)
        return codes, Parsed(values)
    codes, cells = pd.factorize(np.array(column.cells, object))
    return codes, list(cells)


def _take_cells(cells: Sequence[str], rows: Array) -> Sequence[str]:
    """Return the cells of these rows, with a blank where the row is absent."""
    is_absent = rows == _ABSENT
    if isinstance(cells, Packed):
        return Packed(np.where(is_absent, b"", cells.values[rows]))
    if isinstance(cells, Parsed):
        values = cells.values[rows]
        return Parsed(np.where(is_absent, np.nan, values) if is_absent.any() else values)
    return ["" if row == _ABSENT else cells[row] for row in rows.tolist()]


def _number_groups(columns: Sequence[Column], row_count: int) -> Array:
    """Number the rows so that those with the same cells in these columns share a number."""
    groups = np.zeros(row_count, np.int64)
    for column in columns:
        codes, cells = _factorize(column)
        groups = pd.factorize(groups * len(cells) + codes)[0]
    return groups


def _read_units(long: _LongColumns, name: str, rows: Array) -> str:
    if long.units is None:
        return long.value.units
    spellings = set(_take_cells(long.units.cells, rows)) - {""}
    if len(spellings) > 1:
        raise InputError(f"{name} mixes units: {', '.join(sorted(spellings))}. Use one.")
    return "".join(spellings)


def _widen(
    table: Table, long: _LongColumns, variables: Sequence[tuple[Column, Array]], samples: Array
) -> Table:
    """Build the table with a column for each of the variables, which come with their rows."""
    used = [rows for column, rows in variables if column.is_known] or [
        rows for _, rows in variables
    ]
    used_rows = np.sort(np.concatenate(used))
    wide_samples, first = np.unique(samples[used_rows], return_index=True)
    first_rows = used_rows[first]

    columns = [
        replace(column, cells=_take_cells(column.cells, first_rows))
        for column in table.columns
        if column.role or (column.is_known and normalise_name(column.name) not in _SENSOR_LEVELS)
    ]
    for column, rows in variables:
        kept_rows = rows[np.isin(samples[rows], wide_samples)]
        source = np.full(wide_samples.size, _ABSENT)
        source[np.searchsorted(wide_samples, samples[kept_rows])] = kept_rows
        units = column.units or (_read_units(long, column.name, rows) if column.is_known else "")
        columns.append(replace(column, units=units, cells=_take_cells(long.value.cells, source)))
        for flag in long.flags if column.is_known else ():
            name = f"{column.name}_{re.sub('(?i)^value[ _]*', '', flag.name)}"
            columns.append(Column(name, name, cells=_take_cells(flag.cells, source)))

    notes = [*table.notes, Note("The table is in long format, with a row for each variable.")]
    if unknown := [column.header for column, _ in variables if not column.is_known]:
        notes.append(Note(f"These variables are not recognised: {format_list(unknown)}."))
    if any(
        column.is_known and normalise_name(column.name) in _SENSOR_LEVELS
        for column in table.columns
    ):
        notes.append(Note("Its depth column is taken as the sensor's depth, and is not used."))
    preamble = list(table.preamble)
    if any(column.name == _COPERNICUS_COLUMN for column in table.columns):
        # The title identifies the producer, and with it the meaning of the quality flags.
        preamble.insert(0, Row(0, ["Copernicus Marine in situ observations"]))
    return Table(columns, np.asarray(table.lines)[first_rows], preamble, notes)


def _name_variable(cell: str, named: Mapping[str, str]) -> Column:
    """Describe one variable. A URL, as in the tables of IOOS, ends in the variable's name."""
    name = cell.rstrip("/").rpartition("/")[2] if "://" in cell else cell
    return replace(parse_column_header(name, named), role=None)


def pivot_long_table(table: Table, named: Mapping[str, str]) -> Iterator[Table]:
    """Yield a table in the usual form for each group of sites that report the same variables.

    The groups are kept apart because each may have its own best measure of Hs and of the period.
    """
    long = _find_long_columns(table.columns)
    assert long
    row_count = len(table.lines)
    codes, names = _factorize(long.variable)
    columns = [_name_variable(name, named) for name in names]
    unknown = [code for code, column in enumerate(columns) if column.name and not column.is_known]
    known = [code for code, column in enumerate(columns) if column.is_known]
    if not (known or unknown):
        raise InputError(f"its column {long.variable.header} names no variable.")

    # A variable that repeats a time and place starts another row, so that repeats are reviewed.
    samples = _number_groups([column for column in table.columns if column.role], row_count)
    repeats = pd.Series(codes).groupby([samples, codes]).cumcount().to_numpy()
    samples = samples * (repeats.max() + 1) + repeats

    sites = _number_groups(table.with_role("site"), row_count)
    is_reported = np.zeros((sites.max() + 1, len(columns)), bool)
    is_reported[sites, codes] = True
    patterns, site_groups = np.unique(is_reported[:, known], axis=0, return_inverse=True)
    for group in pd.unique(site_groups.ravel()):
        if known and not patterns[group].any():
            continue
        in_group = site_groups.ravel()[sites] == group
        variables = [
            (columns[code], np.flatnonzero(in_group & (codes == code)))
            for code in [*known, *unknown[:_MAX_UNKNOWN_VARIABLES]]
        ]
        yield _widen(table, long, [pair for pair in variables if pair[1].size], samples)
