"""Cutting records to the times that their files share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._compiled import Array
from ..._errors import Note, format_list
from ..._planning.plan import Plan
from ..._records.weights import compute_time_weights, find_nearest_index

_NEAR = 1800
"""Seconds. A buoy that reports at ten to the hour meets a model's hour."""

NONE_IN_COMMON = Note(
    "The records have no time in common, so each one's own climate is compared.", warning=True
)


def is_dated(plan: Plan | None) -> bool:
    """A fit that is then carried to other cells has no times in those."""
    if plan is None or (plan.pipeline.fit and plan.pipeline.domain.is_nested):
        return False
    return plan.read_plan.times is not None and plan.read_plan.record.dated


def shared_times(timelines: Sequence[Array]) -> list[Array]:
    """Each timeline's own times, at each time of the sparsest that all of them have or nearly."""
    if not all(times.size for times in timelines):
        return [times[:0] for times in timelines]
    steps = [np.median(compute_time_weights(times)) for times in timelines]
    base = timelines[int(np.argmax(steps))]
    nearest = np.array([times[find_nearest_index(times, base)] for times in timelines])
    apart = np.abs(nearest - base).max(axis=0)
    kept = apart <= min(_NEAR, max(steps) / 2)
    # A time is used once, where it fits best: the times on either side of a gap may both reach it.
    for times in nearest:
        best_first = np.flatnonzero(kept)[np.argsort(apart[kept], kind="stable")]
        kept = np.zeros_like(kept)
        kept[best_first[np.unique(times[best_first], return_index=True)[1]]] = True
    return list(nearest[:, kept])


def sharing(timelines: Mapping[int, Array]) -> dict[int, Array]:
    """As `shared_times`, for the first and each further one that leaves some time in common."""
    shared: dict[int, Array] = {}
    for number in timelines:
        numbers = [*shared, number]
        common = shared_times([timelines[n] for n in numbers])
        if common[0].size:
            shared = dict(zip(numbers, common, strict=True))
    return shared


def cut_note(shared: Sequence[Sequence[Array]]) -> Note:
    """From what `shared_times` gave, for each of some places."""
    apart = max(int(np.ptp(times, axis=0).max()) for times in shared)
    within = f", to within {apart / 60:.0f} min" if apart else ""
    counts = sorted({times[0].size for times in shared})
    count = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if counts[1:] else "")
    each = " at each place" if shared[1:] else ""
    return Note(f"The records are cut to their {count} common times{each}{within}.")


def cut_to_common_times(plans: Mapping[int, Plan]) -> tuple[dict[int, Plan], list[Note]]:
    """Those of the dated plans that share times, cut so that their n-th are the same, or nearly."""
    calendar = next(iter(plans.values())).read_plan.record.calendar
    timelines = {
        n: np.asarray(plan.read_plan.times)
        for n, plan in plans.items()
        if plan.read_plan.record.calendar == calendar
    }
    shared = sharing(timelines)
    if all(times.size == timelines[n].size for n, times in shared.items()):
        return {n: plans[n] for n in shared}, []
    cut = {
        n: replace(plans[n], read_plan=plans[n].read_plan.select_times(times))
        for n, times in shared.items()
    }
    return cut, [cut_note([list(shared.values())])]


def apart_note(labels: Sequence[str], place: str = "") -> Note:
    text = "no time in common with the others, so each one's own climate is compared."
    verb = "have" if labels[1:] else "has"
    return Note(
        f"{f'At {place}, ' if place else ''}{format_list(labels)} {verb} {text}", warning=True
    )
