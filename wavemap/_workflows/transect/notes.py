"""Write the assumptions and warnings that go with the total over a transect.

`flux_sums` is always of shape (cell, period, sum). Period 0 is all the time, and 1 to 12 are the
months.
"""

import re
from collections.abc import Iterator

import numpy as np

from ..._compiled import Array
from ..._geography.grid import POSITION_TOLERANCE
from ..._notes import Note
from ..._planning.plan import Plan
from ..._results.wording import format_number
from . import flux
from .geometry import Transect
from .planning import GriddedTransect

# A problem gets a warning if it affects more than this share of the line or of its power.
_NOTABLE_SHARE = 0.02
_MIN_TIME_COVERAGE = 0.95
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


def is_about_total(note: str) -> bool:
    """Return whether a stored warning or assumption concerns the total over a line."""
    return bool(_TOTAL_NOTE.match(note))


def describe_sides(
    transect: Transect, one_way_total: float, net_total: float, net_by_line: Array
) -> Iterator[Note]:
    """Define the totals, and warn if the sea may be on the other side of the transect."""
    yield Note(
        f"One-way is the power that crosses {transect.title} towards the shore. Net takes off what "
        "crosses back, and unit-circle counts all power whatever its direction."
    )
    # A traced line may break into many parts, and those in the lee of a coast are no mistake.
    lowest_net = net_total if transect.origin == "traced" else net_by_line.min()
    if lowest_net < -_NOTABLE_SHARE * one_way_total:
        part = "a part of " if transect.origin == "file" and len(transect.lines) > 1 else ""
        yield Note(
            f"More power crosses {part}{transect.title} towards the sea than towards the shore. "
            f"{_SIDE_ADVICE[transect.origin]}",
            warning=True,
        )
    if transect.ambiguous_lines:
        yield Note(
            f"Neither side of {transect.title}, or of a part of it, is plainly the sea, so that is "
            "taken as the side from which more power comes.",
            warning=True,
        )


def warn_of_missing_directions(flux_sums: Array) -> Iterator[Note]:
    all_time = flux_sums[:, 0]
    with np.errstate(all="ignore"):
        directed_share = flux.sum_directed_power(all_time).sum() / all_time[:, flux.POWER_SUM].sum()
    missing_share = 1 - directed_share
    if missing_share > _NOTABLE_SHARE:
        yield Note(
            f"On the line, {100 * missing_share:.0f} % of the power has no direction; it is shared "
            "out as the rest.",
            warning=True,
        )


def describe_blank_months(flux_sums: Array, monthly_totals: Array) -> Iterator[Note]:
    if flux_sums[:, 1:, flux.WEIGHT_SUM].any() and np.isnan(monthly_totals).any():
        yield Note("Where part of the line has no data in a month, that month's total is blank.")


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
        return Note(f"{text}, and all of it has data.")
    lost_share = lengths[~is_counted].sum() / lengths.sum()
    return Note(
        f"{text}. {100 * lost_share:.2g} % of it has no data, and adds nothing to the total: "
        f"{', '.join(losses)}.",
        warning=bool(lost_share > _NOTABLE_SHARE),
    )


def warn_of_missing_times(plan: Plan, flux_sums: Array) -> Iterator[Note]:
    if plan.read_plan.times is None:
        return
    coverage = flux_sums[:, 0, flux.WEIGHT_SUM].mean() / plan.read_plan.span
    if coverage < _MIN_TIME_COVERAGE:
        yield Note(
            f"The line has data for {100 * coverage:.0f} % of the time, and the total takes the "
            "rest to be the same. If that is ice, give --ice calm.",
            warning=True,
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
            f"{100 * share:.0f} % of the line lies beyond the centres of the region's last cells, "
            "so a wider --region gives another total.",
            warning=True,
        )
