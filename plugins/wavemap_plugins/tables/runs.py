"""A table of wave-model runs: offshore Hs, Tp and direction, and the Hs that reached the shore."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavemap import Array, InputError, Note

from .columns import find_header, parse_column_header, read_table
from .names import get_metres_per_unit, normalise_name
from .rows import Sheet
from .scatter import quantity_of
from .sheets import read_one_sheet

_NEARSHORE = r"(hs|hm0) (near|in) ?shore|(near|in) ?shore (hs|hm0)"


@dataclass(frozen=True)
class Runs:
    origin: str
    hs: Array
    tp: Array
    direction: Array
    nearshore_hs: Array
    has_directions: bool
    """If not, `direction` is 0 and the runs hold for all."""

    @property
    def has_several_directions(self) -> bool:
        """Whether the runs come from more than one direction."""
        return bool(np.ptp(self.direction % 360))


def _runs(sheet: Sheet, origin: str) -> Runs:
    header = find_header(sheet, {"hs": "hs_offshore", "offshore": "offshore_hs"})
    table = read_table(sheet, *header) if header else None
    found: dict[str | None, Array] = {}
    for column in table.columns if table else ():
        offshore = parse_column_header(
            re.sub(r"\boff ?shore\b", "", normalise_name(column.name)).strip()
        )
        name = (
            "hs_nearshore"
            if re.fullmatch(_NEARSHORE, normalise_name(column.name))
            else quantity_of(offshore)
        )
        if table and name in ("hs", "tp", "direction", "hs_nearshore") and name not in found:
            found[name] = table.read_numbers(column)
            found[name] *= get_metres_per_unit(column.units) if name.startswith("hs") else 1
    if missing := [name for name in ("hs", "tp", "hs_nearshore") if name not in found]:
        raise InputError(
            f"it has no column {missing[0]}. It needs hs, tp, hs_nearshore, and perhaps direction."
        )
    runs = Runs(
        origin,
        found["hs"],
        found["tp"],
        found.get("direction", 0 * found["hs"]),
        found["hs_nearshore"],
        "direction" in found,
    )
    sound = (runs.hs > 0) & (runs.tp > 0) & (runs.nearshore_hs >= 0) & np.isfinite(runs.direction)
    if table and not sound.all():
        line = table.lines[int(np.argmin(sound))]
        raise InputError(f"line {line} has a value that is missing or not positive.")
    points = np.column_stack([runs.hs, runs.tp, runs.direction % 360])
    if not 1 < len(np.unique(points, axis=0)) == len(points):
        raise InputError("it needs two runs or more, each of a different offshore sea state.")
    return runs


def read_runs(file: str, options: Mapping[str, Any]) -> tuple[Runs, list[Note]]:
    """Read a table of runs. The notes say which sheet of a workbook it is on."""
    return read_one_sheet(file, _runs, options)
