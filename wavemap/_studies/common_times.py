"""Cutting records to the times that they share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._errors import Note
from .._sources.weights import nearest_index, usual_steps
from .plan import Plan

_NEAR = 1800
"""Seconds. A buoy that reports at ten to the hour meets a model's hour."""


def _shared(timelines: Sequence[Array]) -> list[Array]:
    """Each timeline's own times, at each time of the sparsest that all of them have or nearly."""
    steps = [np.median(usual_steps(times)) for times in timelines]
    base = timelines[int(np.argmax(steps))]
    nearest = np.array([times[nearest_index(times, base)] for times in timelines])
    close = nearest[:, np.all(np.abs(nearest - base) <= min(_NEAR, max(steps) / 2), axis=0)]
    return list(close[:, np.all(np.diff(close, prepend=close[:, :1] - 1) > 0, axis=0)])


def cut_to_common_times(plans: Sequence[Plan], cases: int) -> tuple[list[Plan], list[Note]]:
    """`cases` counts the finished results too, which cannot be cut."""
    dated = [plan for plan in plans if plan.feed.times is not None and plan.feed.record.dated]
    notes = []
    if dated and len(dated) < cases:
        text = (
            "Some cases are climates or finished results, which cannot be cut to the records' "
            "times."
        )
        notes.append(Note(text, warning=True))
    if len(dated) < 2:
        return list(plans), notes
    timelines = [np.asarray(plan.feed.times) for plan in dated]
    shared = _shared(timelines)
    if len({plan.feed.record.calendar for plan in dated}) > 1 or not shared[0].size:
        text = "The records have no time in common, so each one's own climate is compared."
        return list(plans), [*notes, Note(text, warning=True)]
    if all(ours.size == whole.size for ours, whole in zip(shared, timelines, strict=True)):
        return list(plans), notes
    apart = int(np.ptp(shared, axis=0).max())
    within = f", to within {apart / 60:.0f} min" if apart else ""
    notes.append(Note(f"The records are cut to their {shared[0].size:,} common times{within}."))
    cut = {
        plan: replace(plan, feed=plan.feed.at(times))
        for plan, times in zip(dated, shared, strict=True)
    }
    return [cut.get(plan, plan) for plan in plans], notes
