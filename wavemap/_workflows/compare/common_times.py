"""Step 1 of alignment: cut whole records to the times that their files share.

The notes on matched times are here too, and `stations` uses the same ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._compiled import Array
from ..._errors import format_list
from ..._notes import Note
from ..._planning.plan import Plan
from ..time_matching import match_overlapping_times

NO_COMMON_TIMES = Note(
    "The records have no time in common, so their statistics are for different periods.",
    warning=True,
    code="different_periods",
)


def describe_common_times(matches: Sequence[Sequence[Array]]) -> Note:
    """Say how many times were matched. `matches` has the result of `match_times` at each place."""
    counts = [matched_times[0].size for matched_times in matches]
    text = f"The records are compared at their {min(counts):,}"
    if max(counts) > min(counts):
        text += f" to {max(counts):,}"
    text += " common times"
    if len(matches) > 1:
        text += " at each place"
    largest_offset = max(int(np.ptp(matched_times, axis=0).max()) for matched_times in matches)
    if largest_offset:
        text += f", matched to within {largest_offset / 60:.0f} min"
    return Note(f"{text}.", code="common_times")


def warn_of_unmatched_cases(labels: Sequence[str], place: str = "") -> Note:
    where = f"At {place}, " if place else ""
    verb = "have" if len(labels) > 1 else "has"
    quoted = format_list(f'"{label}"' for label in labels)
    return Note(
        f"{where}{quoted} {verb} no time in common with the other cases, so the "
        "statistics are for different periods.",
        warning=True,
        code="different_periods",
    )


def cut_to_common_times(plans: Mapping[int, Plan]) -> tuple[dict[int, Plan], list[Note]]:
    """Return the plans that overlap in time, cut so that their times match one for one.

    A plan whose calendar differs from that of the first is left out.
    """
    calendar = next(iter(plans.values())).read_plan.record.calendar
    time_axes = {
        index: np.asarray(plan.read_plan.times)
        for index, plan in plans.items()
        if plan.read_plan.record.calendar == calendar
    }
    matched = match_overlapping_times(time_axes)
    if all(times.size == time_axes[index].size for index, times in matched.items()):
        return {index: plans[index] for index in matched}, []
    cut_plans = {
        index: replace(plans[index], read_plan=plans[index].read_plan.select_times(times))
        for index, times in matched.items()
    }
    return cut_plans, [describe_common_times([list(matched.values())])]
