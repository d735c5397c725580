"""Planning the total over a line, and adding it up."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._compiled import Array
from ..._errors import InputError, Note
from ..._geography.coast import is_land
from ..._geography.grid import POSITION_TOLERANCE
from ..._geography.lines import LineSegments, Stencil, measure_length, subdivide_line
from ..._planning.passes import Outcome
from ..._planning.plan import Plan
from ..._plugins.data import Layer
from ..._results.tables import LINE, MONTHLY_TOTAL, TOTAL
from ..._results.wording import format_number
from ..result_dataset import shown_cells
from . import flux
from .geometry import Course, course_for

DEFINITIONS = ("one-way", "net", "unit-circle")

_TWH_FOR_A_GW = 8.766
_STRIDES_A_CELL, _MOST_STRIDES, _STRIDES_AT_ONCE = 30, 40_000, 2000
_INLAND = 2.5
"""In km. The mask of land is no finer, so a line that grazes a cape is still at sea."""
_NOTABLE = 0.02
"""A share of the line or of its power."""
_DRAWN_POINTS = 4000
_COORDINATE_ORDER = {
    "typed": " It takes the latitude first.",
    "file": " GeoJSON has the longitude first.",
}
_SIDE_ADVICE = {
    "typed": "Its left side is taken as the sea. If the sea is on its right, give its points in "
    "reverse.",
    "file": "The side further from land is taken as the sea. To choose the side yourself, type the "
    "points as LAT,LON,… with the sea on the left.",
    "traced": "The waves there travel mostly away from the shore.",
}
# How each note about the total begins. Results stored by earlier versions have these notes too.
_TOTAL_NOTE = re.compile(
    r"One-way is the power|More power crosses|Neither side of|On the line,|Where part of the line"
    r"|The line (is|has) |\d+ % of the line|The power on the \S+ m contour"
)


@dataclass(frozen=True)
class Crossing:
    """A course, laid on a result's grid."""

    course: Course
    strides: LineSegments
    stencil: Stencil
    ashore: Array


def _ashore(plan: Plan, strides: LineSegments, stencil: Stencil) -> Array:
    if plan.pipeline.domain.is_nested:
        own = plan.pipeline.nested_domain
        return np.asarray(
            (stencil.containing_cell >= 0) & np.isnan(own.depth[stencil.containing_cell])
        )
    around = [
        strides.offset_midpoints(km, turn) for km in (0, _INLAND) for turn in range(0, 360, 90)
    ]
    return np.asarray(np.all([is_land(*place, lakes=False) for place in around], axis=0))


def laid(plan: Plan) -> tuple[Plan, Crossing]:
    """The plan has `FLUX_METRIC`, which is now told its cells."""
    grid = plan.grid
    if grid.kind == "sites" or plan.request.settings.at:
        raise InputError(f"--across needs a grid, and this is {grid.describe()}.")
    course = course_for(plan)
    whole = sum(map(measure_length, course.lines))
    longest = max(np.median(grid.cell_radius) / _STRIDES_A_CELL, whole / _MOST_STRIDES)
    strides = LineSegments.from_lines(
        [subdivide_line(line, min(longest, whole / 100)) for line in course.lines]
    )
    stencil = Stencil.from_points(grid, strides.lat, strides.lon)
    ashore, inside = _ashore(plan, strides, stencil), stencil.containing_cell >= 0
    if not np.any(inside & ~ashore):
        fault = "lies on land" if inside.any() else "lies outside the grid"
        order = _COORDINATE_ORDER.get(course.origin, "")
        raise InputError(f"--across: {course.title} {fault}, a {grid.describe()}.{order}")
    beside = np.zeros(grid.size, bool)
    beside[stencil.cells[inside]] = beside[stencil.containing_cell[inside]] = True
    plan.request.seen.add("across")
    pipeline = replace(plan.pipeline, known={**plan.pipeline.known, flux.BESIDE_THE_LINE: beside})
    asked = [metric for metric in plan.metrics if metric is not flux.FLUX_METRIC]
    return replace(plan, pipeline=pipeline, metrics=asked), Crossing(
        course, strides, stencil, ashore
    )


def _sums(outcome: Outcome) -> tuple[Array, Array]:
    """Of the cells that have any, for all time and then each month; and each cell's row, or −1."""
    layer = outcome.layers[flux.FLUX]
    assert isinstance(layer, Layer)
    values, wanted = layer.values.ravel(), outcome.plan.pipeline.known[flux.BESIDE_THE_LINE]
    cells = np.flatnonzero(wanted & shown_cells(outcome).ravel())
    if not cells.size:
        raise InputError(
            "--across: the line lies on land, or in cells that have no data or are left blank."
        )
    found, rows = np.stack(list(values[cells])), np.full(values.size, -1)
    found[:, 0], rows[cells] = found.sum(axis=1), np.arange(cells.size)
    return found, rows


def _by_stride(crossing: Crossing, found: Array, rows: Array, bins: Array) -> Array:
    """In GW, of shape (3, stride, period): from the left, from the right, and from all round."""
    strides, stencil = crossing.strides, crossing.stencil
    weights = (
        stencil.normalise_weights(rows >= 0)
        * np.where(crossing.ashore, np.nan, strides.length_km)[:, None]
        / 1e6
    )
    parts = []
    for some in np.array_split(np.arange(len(weights)), len(weights) // _STRIDES_AT_ONCE + 1):
        own, heading = found[rows[stencil.cells[some]]], strides.heading[some, np.newaxis]
        sides = [flux.one_way(own, heading + turn, bins) for turn in (-90, 90)]
        power, weight = (
            np.array([*sides, own[..., flux.POWER] / own[..., flux.TIME]]),
            weights[some],
        )
        parts.append(np.where(weight[..., None] == 0, 0, weight[..., None] * power).sum(axis=2))
    return np.concatenate(parts, axis=1)


def _cover_notes(crossing: Crossing, counted: Array) -> Iterator[Note]:
    km, outside = crossing.strides.length_km, crossing.stencil.containing_cell < 0
    kinds = {
        "on land": crossing.ashore & ~outside,
        "outside the grid": outside,
        "in cells with no data": ~(counted | crossing.ashore | outside),
    }
    count, lost = len(crossing.course.lines), km[~counted].sum() / km.sum()
    whole = f"The line is {format_number(km.sum(), 4)} km long{f', in {count} parts' * (count > 1)}"
    parts = [
        f"{format_number(km[own].sum())} km {kind}" for kind, own in kinds.items() if own.any()
    ]
    if parts:
        text = f"{whole}. {100 * lost:.2g} % of it has no data, and adds nothing to the total"
        yield Note(f"{text}: {', '.join(parts)}.", warning=bool(lost > _NOTABLE))
    else:
        yield Note(f"{whole}, and all of it has data.")


def is_about_total(note: str) -> bool:
    """Return whether a stored warning or assumption concerns the total over a line."""
    return bool(_TOTAL_NOTE.match(note))


def _notes(course: Course, totals: Array, net_by_line: Array, found: Array) -> Iterator[Note]:
    yield Note(
        f"One-way is the power that crosses {course.title} towards the shore. Net takes off what "
        "crosses back, and unit-circle counts all power whatever its direction."
    )
    # A traced line may break into many parts, and those in the lee of a coast are no mistake.
    least_net = totals[1, 0] if course.origin == "traced" else net_by_line.min()
    if least_net < -_NOTABLE * totals[0, 0]:
        part = "a part of " if course.origin == "file" and len(course.lines) > 1 else ""
        yield Note(
            f"More power crosses {part}{course.title} towards the sea than towards the shore. "
            f"{_SIDE_ADVICE[course.origin]}",
            warning=True,
        )
    if course.unsure:
        text = f"Neither side of {course.title}, or of a part of it, is plainly the sea, so that is"
        yield Note(f"{text} taken as the side from which more power comes.", warning=True)
    if (lost := 1 - flux.directed(found[:, 0]).sum() / found[:, 0, flux.POWER].sum()) > _NOTABLE:
        text = f"On the line, {100 * lost:.0f} % of the power has no direction"
        yield Note(f"{text}; it is shared out as the rest.", warning=True)
    if found[:, 1:, flux.TIME].any() and np.isnan(totals[0, 1:]).any():
        yield Note("Where part of the line has no data in a month, that month's total is blank.")


def _doubts(plan: Plan, crossing: Crossing, found: Array) -> Iterator[Note]:
    strides, grid = crossing.strides, plan.grid
    if (
        plan.read_plan.times is not None
        and (held := found[:, 0, flux.TIME].mean() / plan.read_plan.span) < 0.95
    ):
        text = f"The line has data for {100 * held:.0f} % of the time, and the total takes the rest"
        yield Note(f"{text} to be the same. If that is ice, give --ice calm.", warning=True)
    if plan.request.settings.region and grid.kind == "regular":
        east = (strides.lon - grid.lon.min() + POSITION_TOLERANCE) % 360 - 2 * POSITION_TOLERANCE
        north = np.abs(strides.lat - (grid.lat.min() + grid.lat.max()) / 2) - POSITION_TOLERANCE
        rim = (crossing.stencil.containing_cell >= 0) & (
            (east > np.ptp(grid.lon)) | (north > np.ptp(grid.lat) / 2)
        )
        if (share := np.average(rim, weights=strides.length_km)) > _NOTABLE:
            text = f"{100 * share:.0f} % of the line lies beyond the centres of the region's last"
            yield Note(f"{text} cells, so a wider --region gives another total.", warning=True)


def _line_table(lines: Sequence[Array]) -> pd.DataFrame:
    """With few enough points to draw."""
    step = sum(map(len, lines)) // _DRAWN_POINTS + 1
    thinned = [np.vstack([line[:-1:step], line[-1:]]) for line in lines]
    lon, lat = np.vstack(thinned).T
    parts = np.repeat(np.arange(len(lines)), list(map(len, thinned)))
    return pd.DataFrame({"part": parts, "lat": lat, "lon": lon})


def totalled(outcome: Outcome, crossing: Crossing) -> Outcome:
    """With the tables and the notes, in place of the sums that they come from."""
    plan, course, numbers = outcome.plan, crossing.course, crossing.strides.line_index
    found, rows = _sums(outcome)
    bins = plan.pipeline.context.axes.get("spectrum_direction", np.empty(0))
    with np.errstate(all="ignore"):
        left, right, around = _by_stride(crossing, found, rows, bins)
    if not (counted := np.isfinite(left[:, 0])).any():
        raise InputError("--across: the line lies on land, or in cells that have no directions.")
    lean = np.bincount(numbers[counted], (left - right)[counted, 0], len(course.lines))
    turned = [n for n in course.unsure if lean[n] < 0]
    swap = np.isin(numbers, turned)[:, np.newaxis]
    inward, outward = np.where(swap, right, left), np.where(swap, left, right)
    totals = np.array([inward, inward - outward, around])[:, counted].sum(axis=1)
    power = {"power_gw": totals[:, 0], "energy_twh": _TWH_FOR_A_GW * totals[:, 0]}
    lines = [line[::-1] if n in turned else line for n, line in enumerate(course.lines)]
    tables = {TOTAL: pd.DataFrame({"definition": DEFINITIONS, **power}), LINE: _line_table(lines)}
    if found[:, 1:, flux.TIME].any():
        names = [f"{name.replace('-', '_')}_gw" for name in DEFINITIONS]
        months = dict(zip(names, totals[:, 1:], strict=True))
        tables[MONTHLY_TOTAL] = pd.DataFrame({"month": np.arange(1, 13), **months})
    net_by_line = np.bincount(numbers[counted], (inward - outward)[counted, 0])
    with np.errstate(all="ignore"):
        notes = [
            *_notes(course, totals, net_by_line, found),
            *course.notes,
            *_cover_notes(crossing, counted),
        ]
    notes += _doubts(plan, crossing, found)
    return replace(
        outcome,
        plan=replace(plan, tables={**plan.tables, **tables}),
        layers={name: layer for name, layer in outcome.layers.items() if name != flux.FLUX},
        notes=[*outcome.notes, *notes],
    )
