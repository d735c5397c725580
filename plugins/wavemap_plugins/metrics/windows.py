"""Weather windows and the waits for them, in one pass with a state of fixed size.

A cell's record is read as marks: from this time on it is calm, rough or missing. When a calm that
is long enough ends, or a gap begins, all the times before it are settled, and are tallied by month.
Until that first happens a state cannot know what waits on it from earlier, so it only notes its
marks. To merge, they are played to the earlier state.
"""

from dataclasses import dataclass, field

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

# A cell's row. It is unsettled from _ASKED and calm since _CALM, and its last sample and step are
# _LAST and _STEP. After _NOTED come that many marks: a time, a step and a kind.
_ASKED, _CALM, _LAST, _STEP, _NOTED, _MARKS = range(6)
_MOST_MARKS = 4
"""Calm, rough, calm and its end. A short calm between two rough spells is not kept."""


@kernel
def _tally(
    sums: Array, months: Array, kind: int, first: float, end: float, step: float, goal: float
) -> None:
    """Add the times from `first` to `end`, which wait for `goal`, each to its own month."""
    n = max(int(np.searchsorted(months[0], first, side="right")) - 1, 0)
    while first < end:
        until = end
        if n + 1 < months.shape[1] and months[0, n + 1] < end:
            until = min(first + np.ceil((months[0, n + 1] - first) / step - 1e-9) * step, end)
        month = int(months[1, n])
        sums[month, kind] += until - first
        if kind != STARTS:
            wait = goal - (first + until - step) / 2
            sums[month, WAIT if kind == WAITED else WAIT_AT_LEAST] += (until - first) * wait
        first, n = until, n + 1


@kernel
def _mark(
    row: Array, sums: Array, months: Array, length: float, time: float, step: float, kind: int
) -> None:
    """From `time` the cell is of this kind. `step` is that of the sample before."""
    asked, since = row[_ASKED], row[_CALM]
    even = np.rint(step / _ROUND) * _ROUND if step > 2 * _ROUND else step
    last_start = time - (max(np.ceil(length / even - _SLACK), 1) - 1) * even
    is_window = kind != CALM and last_start - since >= step / 2
    if np.isnan(asked):
        count = int(row[_NOTED])
        if (
            count >= 2
            and kind == ROUGH
            and not is_window
            and (count == 3 or row[_MARKS + 2] == ROUGH)
        ):
            row[_NOTED] -= 1
        else:
            place = _MARKS + 3 * count
            row[place], row[place + 1], row[place + 2], row[_NOTED] = time, step, kind, count + 1
    if is_window:
        if not np.isnan(asked):
            _tally(sums, months, WAITED, asked, since, step, since)
            _tally(sums, months, STARTS, since, last_start, step, since)
        row[_ASKED] = last_start
    if kind == MISSING:
        _tally(sums, months, CUT_SHORT, row[_ASKED], last_start, step, last_start)
        row[_ASKED] = np.inf
    elif asked == np.inf:
        row[_ASKED] = time
    row[_CALM] = time if kind == CALM else np.nan


@kernel
def _sample(
    row: Array, sums: Array, months: Array, length: float, time: float, step: float, kind: int
) -> None:
    last, before = row[_LAST], row[_STEP]
    if np.isnan(last):
        _mark(row, sums, months, length, time, step, kind)
    elif time - last > _GAP * max(step, before):
        _mark(row, sums, months, length, last + before, before, MISSING)
        _mark(row, sums, months, length, time, step, kind)
    elif (kind == CALM) == np.isnan(row[_CALM]):
        _mark(row, sums, months, length, time, before, kind)
    row[_LAST], row[_STEP] = time, step


@kernel
def kinds_of(hs: Array, power: Array, limit: float) -> Array:
    kinds = np.empty(hs.shape, np.uint8)
    flat, heights, powers = kinds.ravel(), hs.ravel(), power.ravel()
    for n in range(flat.size):
        flat[n] = (powers[n] == powers[n]) * (CALM if heights[n] < limit else ROUGH)
    return kinds


@kernel
def _follow(
    rows: Array,
    sums: Array,
    months: Array,
    length: float,
    time: Array,
    steps: Array,
    kinds: Array,
    changes: Array,
) -> None:
    """Only the `changes` are looked at: flat indices of the samples that begin something new."""
    cells, stride = kinds.shape[1], 1 if steps.shape[1] > 1 else 0
    for change in changes:
        sample, cell = divmod(change, cells)
        if sample and kinds[sample - 1, cell] != MISSING:
            rows[cell, _LAST] = time[sample - 1]
            rows[cell, _STEP] = steps[sample - 1, cell * stride]
        if sample < len(kinds) and kinds[sample, cell] != MISSING:
            step, kind = steps[sample, cell * stride], int(kinds[sample, cell])
            _sample(rows[cell], sums[cell], months, length, time[sample], step, kind)


@kernel
def _play(rows: Array, sums: Array, months: Array, length: float, later: Array) -> None:
    for cell in range(len(rows)):
        row, theirs = rows[cell], later[cell]
        for n in range(int(theirs[_NOTED])):
            time, step, kind = theirs[_MARKS + 3 * n : _MARKS + 3 * n + 3]
            if n:
                _mark(row, sums[cell], months, length, time, step, int(kind))
            else:
                _sample(row, sums[cell], months, length, time, step, int(kind))
        if not np.isnan(theirs[_ASKED]):
            row[_ASKED], row[_CALM] = theirs[_ASKED], theirs[_CALM]
        if theirs[_NOTED]:
            row[_LAST], row[_STEP] = theirs[_LAST], theirs[_STEP]


@dataclass
class Windows:
    """Of some cells, over a stretch of their record."""

    length: float
    """In seconds."""
    rows: Array
    sums: Array
    """Of shape (cell, month, tally)."""
    openings: dict[tuple[int, int], float] = field(default_factory=dict)
    """For each year and month, the start of its first day with data."""

    @classmethod
    def empty(cls, cells: int, length: float) -> "Windows":
        rows = np.full((cells, _MARKS + 3 * _MOST_MARKS), np.nan)
        rows[:, _NOTED] = 0
        return cls(length, rows, np.zeros((cells, 12, 5)))

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.sums.nbytes

    def _months(self) -> Array:
        times = np.fromiter(self.openings.values(), float)
        return np.array([times, [month - 1 for _, month in self.openings]])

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
        own = self.rows[cells], self.sums[cells], self._months(), self.length
        _follow(*own, time.astype(float), steps, kinds, np.flatnonzero(is_new))

    def __iadd__(self, later: "Windows") -> "Windows":
        """Add the stretch that follows."""
        self.openings |= {k: v for k, v in later.openings.items() if k not in self.openings}
        self.sums += later.sums
        if self.openings:
            _play(self.rows, self.sums, self._months(), self.length, later.rows)
        return self

    def tallies(self) -> Array:
        """Of the whole record, which has a gap on either side."""
        whole, beyond = (Windows.empty(len(self.rows), self.length) for _ in range(2))
        whole.rows[:, _ASKED] = np.inf
        beyond.rows[:, _NOTED : _MARKS + 3] = 1, np.inf, 1, ROUGH
        whole += self
        whole += beyond
        return whole.sums
