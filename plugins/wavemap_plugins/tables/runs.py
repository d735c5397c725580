"""Read a table of wave-model runs: the offshore Hs, Tp and direction, and the nearshore Hs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavemap import Array, InputError, Note

from .columns import Column, Table, parse_column_header, read_table
from .header import find_header
from .names import get_metres_per_unit, normalise_name
from .rows import Sheet
from .scatter import identify_scatter_column
from .sheets import read_one_sheet

# Matches "hs nearshore", "hm0 in shore" and "inshore hs".
_NEARSHORE_HS = r"(hs|hm0) (near|in) ?shore|(near|in) ?shore (hs|hm0)"
_REQUIRED_COLUMNS = ("hs", "tp", "hs_nearshore")


@dataclass(frozen=True)
class Runs:
    """The runs of a wave model, with one value of each array for each run.

    Attributes
    ----------
    origin : str
        The file's name.
    hs, tp, direction : ndarray
        The offshore significant wave height in m, peak period in s and direction in degrees.
    nearshore_hs : ndarray
        The significant wave height that reached the site, in m.
    has_directions : bool
        If false, `direction` is 0 and the runs apply to all directions.
    """

    origin: str
    hs: Array
    tp: Array
    direction: Array
    nearshore_hs: Array
    has_directions: bool

    @property
    def has_several_directions(self) -> bool:
        """Whether the runs come from more than one direction."""
        return bool(np.ptp(self.direction % 360))


def _identify_column(column: Column) -> str | None:
    name = normalise_name(column.name)
    if re.fullmatch(_NEARSHORE_HS, name):
        return "hs_nearshore"
    without_offshore = re.sub(r"\boff ?shore\b", "", name).strip()
    return identify_scatter_column(parse_column_header(without_offshore))


def _read_columns(table: Table) -> dict[str, Array]:
    """Return the first column of each quantity, with heights in m."""
    values: dict[str, Array] = {}
    for column in table.columns:
        name = _identify_column(column)
        if name and name in (*_REQUIRED_COLUMNS, "direction") and name not in values:
            values[name] = table.read_numbers(column)
            if name.startswith("hs"):
                values[name] *= get_metres_per_unit(column.units)
    return values


def _parse_runs(sheet: Sheet, origin: str) -> Runs:
    header = find_header(sheet, {"hs": "hs_offshore", "offshore": "offshore_hs"})
    table = read_table(sheet, *header) if header else Table([], [], [], [])
    values = _read_columns(table)
    for name in _REQUIRED_COLUMNS:
        if name not in values:
            raise InputError(
                f"the table has no column {name}. It needs the columns hs, tp and hs_nearshore, "
                "and may also have direction."
            )
    runs = Runs(
        origin,
        hs=values["hs"],
        tp=values["tp"],
        direction=values.get("direction", 0 * values["hs"]),
        nearshore_hs=values["hs_nearshore"],
        has_directions="direction" in values,
    )
    is_valid = (runs.hs > 0) & (runs.tp > 0) & (runs.nearshore_hs >= 0)
    is_valid &= np.isfinite(runs.direction)
    if not is_valid.all():
        line = table.lines[int(np.argmin(is_valid))]
        raise InputError(
            f"line {line} has a value that is missing or not positive. Correct or remove the line."
        )
    sea_states = np.column_stack([runs.hs, runs.tp, runs.direction % 360])
    if len(sea_states) < 2 or len(np.unique(sea_states, axis=0)) < len(sea_states):
        raise InputError(
            "the table needs two runs or more, each with a different offshore sea state."
        )
    return runs


def read_runs(file: str, options: Mapping[str, Any]) -> tuple[Runs, list[Note]]:
    """Read a table of runs. The notes say which sheet of a workbook it is on."""
    return read_one_sheet(file, _parse_runs, options)
