"""Weather windows and the waits for them, in one pass with a state of fixed size.

A cell's record is read as marks: from this time on it is calm, rough or missing. When a calm that
is long enough ends, or a gap begins, all the times before it are settled, and are tallied by month.
Until that first happens a state cannot know what waits on it from earlier, so it only notes its
marks. To merge, they are played to the earlier state.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavemap import Array, kernel

MISSING, CALM, ROUGH = range(3)
STARTS, WAITED, CUT_SHORT, WAIT, WAIT_AT_LEAST = range(5)
"""The tallies. The seconds that start a window, that wait for one, and that wait until a gap or the
end; and for the last two, the sums of those seconds times their wait."""

_DAY = 86_400
_GAP = 1.8
"""Steps. Less than two, as a buoy's clock wanders. Pairs of samples, as at :00 and :10, are in."""
_ROUND = 300
"""Seconds. The step of a clock that wanders is a little off a multiple of this."""
_SLACK = 0.1
"""Of a step, by which a window may fall short."""

_MOST_MARKS = 4
"""Calm, rough, calm and its end. A short calm between two rough spells is not kept."""
_CELL = np.dtype(
    [(name, float) for name in ("asked", "calm", "last", "step")]
    + [("noted", int), ("marks", float, (_MOST_MARKS, 3)), ("sums", float, (12, 5))]
)
"""It is unsettled from `asked`, and calm since `calm`. Its last sample was at `last`, for a `step`.
Of its `marks`, each a time, a step and a kind, so many are `noted`."""


@kernel
def _tally(
    cell: Any, months: Array, kind: int, first: float, end: float, step: float, goal: float
) -> None:
    """Add the times from `first` to `end`, which wait for `goal`, each to its own month."""
    n = len(months) - 1
    while n and months[n, 0] > first:
        n -= 1
    while first < end:
        until = end
        if n + 1 < len(months) and months[n + 1, 0] < end:
            until = min(first + np.ceil((months[n + 1, 0] - first) / step - 1e-9) * step, end)
        month = int(months[n, 1])
        cell["sums"][month, kind] += until - first
        if kind != STARTS:
            wait = (until - first) * (goal - (first + until - step) / 2)
            cell["sums"][month, WAIT if kind == WAITED else WAIT_AT_LEAST] += wait
        first, n = until, n + 1


@kernel
def _note(cell: Any, time: float, step: float, kind: int, is_window: bool) -> None:
    count, marks = cell["noted"], cell["marks"]
    if kind == ROUGH and not is_window and count >= (2 if marks[0, 2] == ROUGH else 3):
        cell["noted"] -= 1
    else:
        marks[count, 0], marks[count, 1], marks[count, 2] = time, step, kind
        cell["noted"] += 1


@kernel
def _mark(cell: Any, months: Array, length: float, time: float, step: float, kind: int) -> None:
    """From `time` the cell is of this kind. `step` is that of the sample before."""
    asked, since, last_start = cell["asked"], cell["calm"], time
    if kind != CALM:
        even = np.rint(step / _ROUND) * _ROUND if step > 2 * _ROUND else step
        last_start -= (max(np.ceil(length / even - _SLACK), 1) - 1) * even
    is_window = kind != CALM and last_start - since >= step / 2
    if np.isnan(asked):
        _note(cell, time, step, kind, is_window)
    elif is_window:
        _tally(cell, months, WAITED, asked, since, step, since)
        _tally(cell, months, STARTS, since, last_start, step, since)
    if is_window:
        cell["asked"] = last_start
    if kind == MISSING:
        _tally(cell, months, CUT_SHORT, cell["asked"], last_start, step, last_start)
        cell["asked"] = np.inf
    elif asked == np.inf:
        cell["asked"] = time
    cell["calm"] = time if kind == CALM else np.nan


@kernel
def _sample(cell: Any, months: Array, length: float, time: float, step: float, kind: int) -> None:
    last, before = cell["last"], cell["step"]
    if np.isnan(last):
        _mark(cell, months, length, time, step, kind)
    elif time - last > _GAP * max(step, before):
        _mark(cell, months, length, last + before, before, MISSING)
        _mark(cell, months, length, time, step, kind)
    elif (kind == CALM) == np.isnan(cell["calm"]):
        _mark(cell, months, length, time, before, kind)
    cell["last"], cell["step"] = time, step


@kernel
def kinds_of(hs: Array, power: Array, limit: float) -> Array:
    kinds = np.empty(hs.shape, np.uint8)
    flat, heights, powers = kinds.ravel(), hs.ravel(), power.ravel()
    for n in range(flat.size):
        flat[n] = (powers[n] == powers[n]) * (CALM if heights[n] < limit else ROUGH)
    return kinds


@kernel
def _follow(
    cells: Array,
    months: Array,
    length: float,
    time: Array,
    steps: Array,
    kinds: Array,
    changes: Array,
) -> None:
    """Only the `changes` are looked at: flat indices of the samples that begin something new."""
    stride, sample, start = 1 if steps.shape[1] > 1 else 0, 0, 0
    for change in changes:
        while change >= start + len(cells):
            sample, start = sample + 1, start + len(cells)
        n = change - start
        if sample and kinds[sample - 1, n] != MISSING:
            cells[n]["last"], cells[n]["step"] = time[sample - 1], steps[sample - 1, n * stride]
        if sample < len(kinds) and kinds[sample, n] != MISSING:
            step, kind = steps[sample, n * stride], int(kinds[sample, n])
            _sample(cells[n], months, length, time[sample], step, kind)


@kernel
def _play(cells: Array, months: Array, length: float, later: Array) -> None:
    for n in range(len(cells)):
        ours, theirs = cells[n], later[n]
        for number in range(theirs["noted"]):
            time, step, kind = theirs["marks"][number]
            if number:
                _mark(ours, months, length, time, step, int(kind))
            else:
                _sample(ours, months, length, time, step, int(kind))
        if not np.isnan(theirs["asked"]):
            ours["asked"], ours["calm"] = theirs["asked"], theirs["calm"]
        if theirs["noted"]:
            ours["last"], ours["step"] = theirs["last"], theirs["step"]


@dataclass
class Windows:
    """Of some cells, over a stretch of their record."""

    length: float
    """In seconds."""
    cells: Array
    openings: dict[tuple[int, int], float] = field(default_factory=dict)
    """For each year and month, the start of its first day with data."""

    @classmethod
    def empty(cls, count: int, length: float) -> "Windows":
        cells = np.zeros(count, _CELL)
        cells["asked"] = cells["calm"] = cells["last"] = np.nan
        return cls(length, cells)

    @property
    def nbytes(self) -> int:
        return self.cells.nbytes

    def _months(self, until: float = np.inf) -> Array:
        """A row of when each opens, and which month of the year it is."""
        return np.array([(t, month - 1) for (_, month), t in self.openings.items() if t <= until])

    def follow(
        self, cells: slice, kinds: Array, time: Array, steps: Array, month: tuple[int, int]
    ) -> None:
        """Take in the next samples of some cells, all from one year and `month`."""
        self.openings.setdefault(month, float(time[0] - time[0] % _DAY))
        if not steps.all():
            kinds = kinds * (steps > 0)
        is_new = np.ones((len(kinds) + 1, kinds.shape[1]), bool)
        np.not_equal(kinds[1:], kinds[:-1], out=is_new[1:-1])
        if (skips := np.diff(time)[:, np.newaxis] > _GAP * np.maximum(steps[1:], steps[:-1])).any():
            is_new[1:-1] |= skips
        own = self.cells[cells], self._months(self.openings[month]), self.length
        _follow(*own, time.astype(float), steps, kinds, np.flatnonzero(is_new))

    def __iadd__(self, later: "Windows") -> "Windows":
        """Add the stretch that follows."""
        self.openings |= {k: v for k, v in later.openings.items() if k not in self.openings}
        self.cells["sums"] += later.cells["sums"]
        if self.openings:
            _play(self.cells, self._months(), self.length, later.cells)
        return self

    def tallies(self) -> Array:
        """Of shape (cell, month, tally), for a whole record, which has a gap on either side."""
        whole, beyond = (Windows.empty(len(self.cells), self.length) for _ in range(2))
        whole.cells["asked"] = np.inf
        beyond.cells["noted"], beyond.cells["marks"] = 1, (np.inf, 1, ROUGH)
        whole += self
        whole += beyond
        return np.asarray(whole.cells["sums"])
