"""Write the assumptions and warnings that go with the total over a transect.

`flux_sums` is always of shape (cell, period, sum). Period 0 is all the time, and 1 to 12 are the
months.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._compiled import Array
from ..._geography.grid import POSITION_TOLERANCE
from ..._notes import Note
from ..._planning.plan import Plan
from ..._results.tables import LINE, MONTHLY_TOTAL, TOTAL
from ..._results.wording import format_number, format_percent
from . import flux
from .geometry import Transect
from .planning import GriddedTransect

# A problem gets a warning if it affects more than this share of the line or of its power.
_NOTABLE_SHARE = 0.02
_MIN_TIME_COVERAGE = 0.95
# For each origin of a transect, how its seaward side is chosen, and how to change it.
_SIDE_RULES = {
    "typed": "The left side of the line is taken as the sea.",
    "file": "The side further from land is taken as the sea.",
    "traced": "The waves there travel mostly away from the shore.",
}
_SIDE_HINTS = {
    "typed": "If the sea is on the right of the line, give its points in reverse order.",
    "file": "To choose the side yourself, give the points as --across LAT,LON,LAT,LON,… with the "
    "sea on the left.",
}
_TOTAL_LAYERS = (TOTAL, MONTHLY_TOTAL, LINE)
# Earlier releases stored no layers with a note. Their notes about the total begin like this.
_OLD_TOTAL_NOTE = re.compile(
    r"One-way is the power|More power crosses|Neither side of|On the line,|Where part of the line"
    r"|The line (is|has) |\d+ % of the line|The power on the \S+ m contour"
)


def attach_to_total(note: Note) -> Note:
    """Return the note with the tables of the total as its layers."""
    return replace(note, layers=_TOTAL_LAYERS)


def is_about_total(note: Note) -> bool:
    """Return whether a stored warning or assumption concerns the total over a line."""
    return TOTAL in note.layers or bool(_OLD_TOTAL_NOTE.match(note.text))


def describe_sides(
    transect: Transect, one_way_total: float, net_total: float, net_by_line: Array
) -> Iterator[Note]:
    """Define the totals, and warn if the sea may be on the other side of the transect."""
    yield Note(
        f"The one-way total is the power that crosses {transect.title} towards the shore. The net "
        "total subtracts the power that crosses towards the sea. The unit-circle total counts the "
        "power from all directions.",
        code="total_definitions",
    )
    # A traced line may break into many parts, and those in the lee of a coast are no mistake.
    lowest_net = net_total if transect.origin == "traced" else net_by_line.min()
    if lowest_net < -_NOTABLE_SHARE * one_way_total:
        part = "a part of " if transect.origin == "file" and len(transect.lines) > 1 else ""
        yield Note(
            f"More power crosses {part}{transect.title} towards the sea than towards the shore. "
            f"{_SIDE_RULES[transect.origin]}",
            warning=True,
            code="line_orientation",
            hint=_SIDE_HINTS.get(transect.origin),
        )
    if transect.ambiguous_lines:
        yield Note(
            f"The seaward side of {transect.title}, or of a part of it, is not clear. The side "
            "from which more power comes is taken as the sea.",
            warning=True,
            code="line_orientation",
            hint=_SIDE_HINTS["file"],
        )


def warn_of_missing_directions(flux_sums: Array) -> Iterator[Note]:
    all_time = flux_sums[:, 0]
    with np.errstate(all="ignore"):
        directed_share = flux.sum_directed_power(all_time).sum() / all_time[:, flux.POWER_SUM].sum()
    missing_share = 1 - directed_share
    if missing_share > _NOTABLE_SHARE:
        yield Note(
            f"On the line, {format_percent(missing_share)} of the power has no wave direction. "
            "This part is assumed to have the same directions as the rest.",
            warning=True,
            code="line_gaps",
        )


def describe_blank_months(flux_sums: Array, monthly_totals: Array) -> Iterator[Note]:
    if flux_sums[:, 1:, flux.WEIGHT_SUM].any() and np.isnan(monthly_totals).any():
        yield Note(
            "A month's total is blank if part of the line has no data in that month.",
            code="line_gaps",
        )


def describe_length(gridded: GriddedTransect, is_counted: Array) -> Note:
    """Give the length of the transect, and say how much of it adds nothing to the total."""
    lengths = gridded.segments.length_km
    text = f"The line is {format_number(lengths.sum())} km long"
    line_count = len(gridded.transect.lines)
    if line_count > 1:
        text += f", in {line_count} parts"

    is_outside = gridded.stencil.containing_cell < 0
    masks_by_cause = {
        "on land": gridded.is_on_land & ~is_outside,
        "outside the grid": is_outside,
        "in cells with no data": ~(is_counted | gridded.is_on_land | is_outside),
    }
    losses = [
        f"{format_number(lengths[mask].sum())} km {cause}"
        for cause, mask in masks_by_cause.items()
        if mask.any()
    ]
    if not losses:
        return Note(f"{text}, and all of it has data.", code="line_length")
    lost_share = lengths[~is_counted].sum() / lengths.sum()
    return Note(
        f"{text}, but {format_percent(lost_share)} of it has no data and adds nothing to the "
        f"total. The parts without data are: {', '.join(losses)}.",
        warning=bool(lost_share > _NOTABLE_SHARE),
        code="line_gaps",
    )


def warn_of_missing_times(plan: Plan, flux_sums: Array) -> Iterator[Note]:
    if plan.read_plan.times is None:
        return
    coverage = flux_sums[:, 0, flux.WEIGHT_SUM].mean() / plan.read_plan.span
    if coverage < _MIN_TIME_COVERAGE:
        yield Note(
            f"The line has data for only {format_percent(coverage)} of the time. The total assumes "
            "the same mean power for the rest of the time.",
            warning=True,
            code="line_gaps",
            hint="If the gaps are caused by sea ice, use --ice calm.",
        )


def warn_of_region_border(plan: Plan, gridded: GriddedTransect) -> Iterator[Note]:
    """Warn if the transect runs where the cells that it would interpolate from are cut off."""
    grid = plan.grid
    if not plan.request.settings.region or grid.kind != "regular":
        return
    segments = gridded.segments
    east_of_first = (segments.lon - grid.lon.min() + POSITION_TOLERANCE) % 360
    is_beyond_lon = east_of_first - 2 * POSITION_TOLERANCE > np.ptp(grid.lon)
    middle_lat = (grid.lat.min() + grid.lat.max()) / 2
    is_beyond_lat = np.abs(segments.lat - middle_lat) - POSITION_TOLERANCE > np.ptp(grid.lat) / 2
    is_in_border = (gridded.stencil.containing_cell >= 0) & (is_beyond_lon | is_beyond_lat)
    share = np.average(is_in_border, weights=segments.length_km)
    if share > _NOTABLE_SHARE:
        yield Note(
            f"The total depends on the limits of the region, because {format_percent(share)} of "
            "the line lies beyond the centres of the outermost cells.",
            warning=True,
            code="line_at_region_border",
            hint="Use a wider --region.",
        )
