"""Cutting records to the times that their files share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._errors import Note
from .._sources.weights import nearest_index, usual_steps
from .plan import Plan

_NEAR = 1800
"""Seconds. A buoy that reports at ten to the hour meets a model's hour."""

NONE_IN_COMMON = Note(
    "The records have no time in common, so each one's own climate is compared.", warning=True
)


def is_dated(plan: Plan | None) -> bool:
    return plan is not None and plan.feed.times is not None and plan.feed.record.dated


def shared_times(timelines: Sequence[Array]) -> list[Array]:
    """Each timeline's own times, at each time of the sparsest that all of them have or nearly."""
    if not all(times.size for times in timelines):
        return [times[:0] for times in timelines]
    steps = [np.median(usual_steps(times)) for times in timelines]
    base = timelines[int(np.argmax(steps))]
    nearest = np.array([times[nearest_index(times, base)] for times in timelines])
    apart = np.abs(nearest - base).max(axis=0)
    kept = apart <= min(_NEAR, max(steps) / 2)
    # A time is used once, where it fits best: the times on either side of a gap may both reach it.
    for times in nearest:
        best_first = np.flatnonzero(kept)[np.argsort(apart[kept], kind="stable")]
        kept = np.zeros_like(kept)
        kept[best_first[np.unique(times[best_first], return_index=True)[1]]] = True
    return list(nearest[:, kept])


def cut_note(shared: Sequence[Sequence[Array]]) -> Note:
    """From what `shared_times` gave, for each of some places."""
    apart = max(int(np.ptp(times, axis=0).max()) for times in shared)
    within = f", to within {apart / 60:.0f} min" if apart else ""
    counts = sorted({times[0].size for times in shared})
    count = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if counts[1:] else "")
    each = " at each place" if shared[1:] else ""
    return Note(f"The records are cut to their {count} common times{each}{within}.")


def cut_to_common_times(plans: Sequence[Plan]) -> tuple[list[Plan] | None, list[Note]]:
    """Dated plans whose n-th times are the same, or nearly. None if they have none in common."""
    timelines = [np.asarray(plan.feed.times) for plan in plans]
    shared = shared_times(timelines)
    if len({plan.feed.record.calendar for plan in plans}) > 1 or not shared[0].size:
        return None, [NONE_IN_COMMON]
    if all(ours.size == whole.size for ours, whole in zip(shared, timelines, strict=True)):
        return list(plans), []
    cut = [replace(p, feed=p.feed.at(times)) for p, times in zip(plans, shared, strict=True)]
    return cut, [cut_note([shared])]
