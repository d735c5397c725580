"""Convert the columns of a record to numbers, with attributes for what the table says of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wavemap import Array, InputError, Note, Option, Reading

from ..parsers import Numbers
from .columns import Column, Table
from .names import is_unit, is_units_heading, normalise_name
from .numbers import is_missing
from .preamble import (
    Fact,
    find_anemometer_height,
    find_direction_convention,
    find_missing_value_codes,
)

GOOD_FLAGS = Option(
    "good_flags",
    None,
    "The values of a table's quality flags to keep, such as 0,1.",
    Numbers(-999, 9999),
)

_COMPASS_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
COMPASS_DEGREES = {point: 22.5 * index for index, point in enumerate(_COMPASS_POINTS.split())}

# The quantities whose units are sought elsewhere in the table, if their heading has none.
_SI_UNITS = {"wind_speed": "m s-1", "wind_u": "m s-1", "wind_v": "m s-1", "hs": "m", "depth": "m"}
_MISSING_DEPTH_CODES = (9999, 9999.9, 9999.99, -9999, -9999.9, -9999.99)
# Only this many of a column's distinct texts are copied into an attribute.
_MAX_DISTINCT_TEXTS = 20


@dataclass(frozen=True)
class TableVariable:
    """The numbers of one column, and the attributes that it will have in the Dataset."""

    numbers: Array
    attributes: dict[str, Any]


def read_column(table: Table, column: Column) -> Array:
    """Return a column as numbers. Compass points become degrees.

    Text is an error in a known variable. An unknown column may hold anything, so it becomes NaN.
    """
    if column.parsed is not None:
        if column.parsed.dtype.kind == "M":
            return np.full(len(table.lines), np.nan)
        return table.read_numbers(column)
    plain_numbers = table.read_plain_numbers(column)
    if plain_numbers is not None:
        return plain_numbers
    texts = {cell.upper() for cell in set(column.cells) if not is_missing(cell)}
    if texts and texts <= COMPASS_DEGREES.keys():
        return np.array([COMPASS_DEGREES.get(cell.upper(), np.nan) for cell in column.cells])
    if column.is_known and any(re.search(r"\d", text) for text in texts):
        return table.read_numbers(column)
    cells = pd.Series(np.array(column.cells, object))
    return np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=float)


def is_flag(column: Column) -> bool:
    """Return whether a column holds quality flags."""
    return not column.is_known and Reading.is_flag(column.name)


def _read_flags(table: Table, column: Column, good_flags: Sequence[float] | None) -> TableVariable:
    """Read quality flags. Words such as `good` and `bad` become numbers with CF's attributes."""
    numbers = read_column(table, column)
    if np.isfinite(numbers).any():
        return TableVariable(numbers, {"wavemap_keep": good_flags} if good_flags else {})
    codes, texts = pd.factorize(np.array(column.cells, object))
    meanings = [
        normalise_name(text).replace(" ", "_") or "blank" for text in texts[:_MAX_DISTINCT_TEXTS]
    ]
    attributes = {"flag_values": np.arange(len(texts)), "flag_meanings": " ".join(meanings)}
    return TableVariable(codes.astype(float), attributes)


def _defer_error(table: Table, message: str) -> TableVariable:
    """Return an empty variable, for which the core raises this error only if it is needed."""
    return TableVariable(np.full(len(table.lines), np.nan), {"wavemap_fault": message})


def _collect_distinct_cells(columns: Iterable[Column]) -> set[str]:
    return {cell for column in columns for cell in set(column.cells) if not is_missing(cell)}


def _find_convertible_units(texts: Iterable[str], si_unit: str) -> set[str]:
    """Return the units in these texts that convert to `si_unit`, with one spelling of each."""
    # Words end at white space, brackets, commas and semicolons.
    words = sorted(word for text in texts for word in re.findall(r"[^\s()\[\],;]+", text))
    by_factor = {Reading.factor(word, si_unit): word for word in words if is_unit(word)}
    return {word for factor, word in by_factor.items() if factor}


def _is_units_column(column: Column, name: str) -> bool:
    """Return whether a column is headed like `Hs_unit`, for the normalised name `hs`."""
    heading = normalise_name(column.name)
    return heading.startswith(f"{name} ") and is_units_heading(heading.removeprefix(name))


def find_units_elsewhere(table: Table, column: Column, facts: Sequence[Fact], si_unit: str) -> str:
    """Return the units from a column such as `Hs_unit` or `units`, or from above the header."""
    name = normalise_name(column.name)
    units = _collect_distinct_cells(
        other for other in table.columns if _is_units_column(other, name)
    )
    if not units:
        shared_columns = (other for other in table.columns if is_units_heading(other.header))
        units = _find_convertible_units(_collect_distinct_cells(shared_columns), si_unit)
    if len(units) > 1:
        raise InputError(
            f"{column.name} mixes units: {', '.join(sorted(units))}. Convert its values to one "
            "unit."
        )
    if units:
        return units.pop()
    legends = [
        fact.text
        for fact in facts
        if fact.name in (name, "unit", "units") and not fact.parse_number()
    ]
    units = _find_convertible_units(legends, si_unit)
    return units.pop() if len(units) == 1 else ""


def collect_legend(table: Table) -> str:
    """Return the text of a table that may mention units, for the core to check its guess by."""
    lines = [" ".join(row.cells) for row in table.preamble]
    for column in table.columns:
        if not column.is_known and re.search(r"\b(units?|uom)\b", normalise_name(column.header)):
            cells = sorted(_collect_distinct_cells([column]))[:_MAX_DISTINCT_TEXTS]
            lines += [f"{column.header}: {cell}" for cell in cells]
    return "\n".join(lines)


def _is_erddap_sensor_depth(table: Table, column: Column) -> bool:
    """Return whether this is the `depth` of an ERDDAP table, known by its row of CF units."""
    time_and_lat = [*table.get_columns("time"), *table.get_columns("lat")]
    units = [coordinate.units for coordinate in time_and_lat]
    return column.name == "depth" and units == ["UTC", "degrees_north"]


def _read_variable(table: Table, column: Column, facts: Sequence[Fact]) -> TableVariable:
    quantity = column.quantity
    try:
        numbers = read_column(table, column)
        if not column.units and quantity in _SI_UNITS:
            column.units = find_units_elsewhere(table, column, facts, _SI_UNITS[quantity])
    except InputError as error:
        return _defer_error(table, str(error))
    missing_codes = find_missing_value_codes(table.preamble)
    if quantity == "depth":
        missing_codes += _MISSING_DEPTH_CODES
    if missing_codes:
        numbers = np.where(np.isin(numbers, missing_codes), np.nan, numbers)

    attributes: dict[str, Any] = {"units": column.units, "long_name": column.alias}
    if quantity.startswith("wind") and (height := find_anemometer_height(facts)):
        attributes["sensor_height"] = height
    if quantity.endswith("direction") and (phrase := find_direction_convention(table.preamble)):
        attributes["wavemap_doubt"] = (
            f"The lines above the table's header mention '{phrase}', which may describe the "
            "directions."
        )
    if _is_erddap_sensor_depth(table, column):
        attributes["axis"] = "Z"
        table.notes.append(
            Note(
                "In an ERDDAP table, the column 'depth' is the depth of the sensor, so it is not "
                "used as the water depth."
            )
        )
    return TableVariable(numbers, attributes)


def read_variables(
    table: Table,
    columns: Sequence[Column],
    facts: Sequence[Fact],
    good_flags: Sequence[float] | None,
) -> dict[str, TableVariable]:
    """Return a variable for each of the columns, by its name."""
    variables: dict[str, TableVariable] = {}
    for column in columns:
        if column.name in variables and column.is_known:
            message = f"there are two columns called {column.name}. Rename or remove one."
            variables[column.name] = _defer_error(table, message)
        elif is_flag(column):
            variables[column.name] = _read_flags(table, column, good_flags)
        else:
            variables[column.name] = _read_variable(table, column, facts)
    return variables
