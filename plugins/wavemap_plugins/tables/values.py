"""A record's columns as numbers, with what the table says of each."""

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
from .preamble import Fact, stated_anemometer, stated_codes, stated_turning

GOOD_FLAGS = Option(
    "good_flags",
    None,
    "The values of a table's quality flags to keep, such as 0,1.",
    Numbers(-999, 9999),
)

_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
COMPASS_DEGREES = {point: 22.5 * n for n, point in enumerate(_COMPASS.split())}

_SPEEDS = ("wind_speed", "wind_u", "wind_v")
_NO_DEPTH = (9999, 9999.9, 9999.99, -9999, -9999.9, -9999.99)
_MOST_WORDS = 20


@dataclass(frozen=True)
class Values:
    numbers: Array
    attributes: dict[str, Any]


def values_of(table: Table, column: Column) -> Array:
    """A column as numbers. One that wavemap has no name for may hold anything."""
    if column.parsed is not None:
        is_number = column.parsed.dtype.kind != "M"
        return table.read_numbers(column) if is_number else np.full(len(table.lines), np.nan)
    if (plain := table.plain_numbers(column)) is not None:
        return plain
    points = {cell.upper() for cell in set(column.cells) if not is_missing(cell)}
    if points and points <= COMPASS_DEGREES.keys():
        return np.array([COMPASS_DEGREES.get(cell.upper(), np.nan) for cell in column.cells])
    if column.is_known and any(re.search(r"\d", point) for point in points):
        return table.read_numbers(column)
    return np.asarray(
        pd.to_numeric(pd.Series(np.array(column.cells, object)), errors="coerce"), dtype=float
    )


def is_flag(column: Column) -> bool:
    return not column.is_known and Reading.is_flag(column.name)


def _flag(table: Table, column: Column, good: Sequence[float] | None) -> Values:
    """One in words, such as `good` and `bad`, explains itself as CF's do."""
    values = values_of(table, column)
    if np.isfinite(values).any():
        return Values(values, {"wavemap_keep": good} if good else {})
    index, cells = pd.factorize(np.array(column.cells, object))
    meanings = ["_".join(normalise_name(cell).split()) or "blank" for cell in cells[:_MOST_WORDS]]
    attributes = {"flag_values": np.arange(len(cells)), "flag_meanings": " ".join(meanings)}
    return Values(index.astype(float), attributes)


def _faulty(table: Table, cause: str) -> Values:
    """It is refused only if it is needed."""
    return Values(np.full(len(table.lines), np.nan), {"wavemap_fault": cause})


def _list_cells(columns: Iterable[Column]) -> set[str]:
    return {cell for column in columns for cell in set(column.cells) if not is_missing(cell)}


def _find_fitting_units(texts: Iterable[str], ours: str) -> set[str]:
    """Return the units in these texts that convert to `ours`, with one spelling of each."""
    parts = sorted(part for text in texts for part in re.findall(r"[^\s()\[\],;]+", text))
    by_factor = {Reading.factor(part, ours): part for part in parts if is_unit(part)}
    return {part for factor, part in by_factor.items() if factor}


def find_units_beside(table: Table, column: Column, facts: Sequence[Fact], ours: str) -> str:
    """Return the units from a column such as `Hs_unit` or `units`, or from above the header."""
    name = normalise_name(column.name)
    stated = _list_cells(
        other
        for other in table.columns
        if normalise_name(other.name).startswith(f"{name} ")
        and is_units_heading(normalise_name(other.name).removeprefix(name))
    )
    shared_columns = (other for other in table.columns if is_units_heading(other.header))
    stated = stated or _find_fitting_units(_list_cells(shared_columns), ours)
    if len(stated) > 1:
        raise InputError(f"{column.name} mixes units: {', '.join(sorted(stated))}. Use one.")
    if stated:
        return stated.pop()
    legends = (f.text for f in facts if f.name in (name, "unit", "units") and not f.number)
    fitting = _find_fitting_units(legends, ours)
    return fitting.pop() if len(fitting) == 1 else ""


def list_remarks(table: Table) -> str:
    """Return the text of a table that may mention units, for the core to check its guess by."""
    lines = [" ".join(row.cells) for row in table.preamble]
    for column in table.columns:
        if not column.is_known and re.search(r"\b(units?|uom)\b", normalise_name(column.header)):
            cells = sorted(_list_cells([column]))[:_MOST_WORDS]
            lines += [f"{column.header}: {cell}" for cell in cells]
    return "\n".join(lines)


def _is_sensors(table: Table, column: Column) -> bool:
    """In ERDDAP's tables, which have a row of CF's units, a plain `depth` is the sensor's."""
    units = [own.units for role in ("time", "lat") for own in table.with_role(role)]
    return column.name == "depth" and units == ["UTC", "degrees_north"]


def _of_column(table: Table, column: Column, facts: Sequence[Fact]) -> Values:
    quantity = column.quantity
    try:
        values = values_of(table, column)
        if not column.units and quantity in (*_SPEEDS, "hs", "depth"):
            ours = "m s-1" if quantity in _SPEEDS else "m"
            column.units = find_units_beside(table, column, facts, ours)
    except InputError as error:
        return _faulty(table, str(error))
    codes = [*stated_codes(table.preamble), *(_NO_DEPTH if quantity == "depth" else ())]
    attributes: dict[str, Any] = {"units": column.units, "long_name": column.alias}
    if quantity.startswith("wind") and (height := stated_anemometer(facts)):
        attributes["sensor_height"] = height
    if quantity.endswith("direction") and (words_for_it := stated_turning(table.preamble)):
        attributes["wavemap_doubt"] = f"The lines above the header speak of '{words_for_it}'."
    if _is_sensors(table, column):
        attributes["axis"] = "Z"
        table.notes.append(Note("depth is the sensor's, as in all of ERDDAP's tables."))
    return Values(np.where(np.isin(values, codes), np.nan, values) if codes else values, attributes)


def by_name(
    table: Table, columns: Sequence[Column], facts: Sequence[Fact], good: Sequence[float] | None
) -> dict[str, Values]:
    found: dict[str, Values] = {}
    for column in columns:
        if column.name in found and column.is_known:
            twice = f"there are two columns called {column.name}. Rename or remove one."
            found[column.name] = _faulty(table, twice)
        elif is_flag(column):
            found[column.name] = _flag(table, column, good)
        else:
            found[column.name] = _of_column(table, column, facts)
    return found
