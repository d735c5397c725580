"""Count weather windows and waiting times, in one pass and with a state of fixed size.

A cell's record is read as a series of transitions: from this time on, it is calm, rough or missing.
Here "calm" means that Hs is under the access limit. When a long enough calm ends, or a gap begins,
the waiting time of every earlier moment becomes known, and those moments are tallied by month.

Parts of a record are processed separately. A part does not know what is still waiting from before
it, so until its first window or gap it only stores its transitions. To merge two parts, the stored
transitions of the later one are replayed on the earlier one. All times are in seconds.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavemap import Array, kernel

# The conditions of a sample.
MISSING, CALM, ROUGH = range(3)

# The tallies.
STARTS = 0  # The time that starts a window.
WAITED = 1  # The time that waits for a later window.
CUT_SHORT = 2  # The time whose wait runs into a gap or the end of the record.
WAIT = 3  # The integral of the waiting time over WAITED.
WAIT_AT_LEAST = 4  # The same over CUT_SHORT, for which it is a lower bound.

_DAY = 86_400
# Samples that are more than this many steps apart have a gap between them. It is under 2, because
# a buoy's timing wanders, but high enough to allow for pairs of samples, as at :00 and :10.
_GAP_STEPS = 1.8
# A wandering time step is rounded to a multiple of this many seconds.
_STEP_ROUNDING = 300
# A window may be too short by this fraction of a step.
_LENGTH_TOLERANCE = 0.1
# At most a calm, a rough spell, another calm and its end are stored. A short calm between two rough
# spells is dropped.
_MAX_STORED = 4

_CELL_STATE = np.dtype(
    [
        # The first moment that has not been tallied. It is NaN while transitions are being stored,
        # and infinite during a gap.
        ("pending_since", float),
        # The start of the current calm, or NaN.
        ("calm_since", float),
        # The time and the step of the latest sample.
        ("last_time", float),
        ("last_step", float),
        # The stored transitions. Each is a time, a step and a condition.
        ("stored_count", int),
        ("stored", float, (_MAX_STORED, 3)),
        ("tallies", float, (12, 5)),
    ]
)


@kernel
def _tally_interval(
    cell: Any, months: Array, tally: int, start: float, end: float, step: float, wait_end: float
) -> None:
    """Add the moments from `start` to `end`, which all wait until `wait_end`, to their months."""
    row = len(months) - 1
    while row and months[row, 0] > start:
        row -= 1
    while start < end:
        stop = end
        if row + 1 < len(months) and months[row + 1, 0] < end:
            steps_to_next_month = np.ceil((months[row + 1, 0] - start) / step - 1e-9)
            stop = min(start + steps_to_next_month * step, end)
        month = int(months[row, 1])
        cell["tallies"][month, tally] += stop - start
        if tally != STARTS:
            mean_wait = wait_end - (start + stop - step) / 2
            wait_tally = WAIT if tally == WAITED else WAIT_AT_LEAST
            cell["tallies"][month, wait_tally] += (stop - start) * mean_wait
        start = stop
        row += 1


@kernel
def _store_transition(
    cell: Any, time: float, step: float, condition: int, ends_window: bool
) -> None:
    count, stored = cell["stored_count"], cell["stored"]
    # With this many stored, the latest is a calm that came after a rough spell.
    count_with_inner_calm = 2 if stored[0, 2] == ROUGH else 3
    if condition == ROUGH and not ends_window and count >= count_with_inner_calm:
        cell["stored_count"] -= 1
    else:
        stored[count, 0] = time
        stored[count, 1] = step
        stored[count, 2] = condition
        cell["stored_count"] += 1


@kernel
def _apply_transition(
    cell: Any, months: Array, length: float, time: float, step: float, condition: int
) -> None:
    """Change a cell's condition at `time`. `step` is that of the sample before."""
    pending_since, calm_since = cell["pending_since"], cell["calm_since"]
    # A window must start before this moment if it is to be complete by `time`.
    start_limit = time
    if condition != CALM:
        nominal_step = step
        if step > 2 * _STEP_ROUNDING:
            nominal_step = np.rint(step / _STEP_ROUNDING) * _STEP_ROUNDING
        steps_in_window = max(np.ceil(length / nominal_step - _LENGTH_TOLERANCE), 1)
        start_limit -= (steps_in_window - 1) * nominal_step
    ends_window = condition != CALM and start_limit - calm_since >= step / 2

    if np.isnan(pending_since):
        _store_transition(cell, time, step, condition, ends_window)
    elif ends_window:
        _tally_interval(cell, months, WAITED, pending_since, calm_since, step, calm_since)
        _tally_interval(cell, months, STARTS, calm_since, start_limit, step, calm_since)
    if ends_window:
        cell["pending_since"] = start_limit

    if condition == MISSING:
        first_pending = cell["pending_since"]
        _tally_interval(cell, months, CUT_SHORT, first_pending, start_limit, step, start_limit)
        cell["pending_since"] = np.inf
    elif pending_since == np.inf:
        cell["pending_since"] = time
    cell["calm_since"] = time if condition == CALM else np.nan


@kernel
def _apply_sample(
    cell: Any, months: Array, length: float, time: float, step: float, condition: int
) -> None:
    """Apply the transitions that a valid sample implies, including any gap before it."""
    last_time, last_step = cell["last_time"], cell["last_step"]
    was_calm = not np.isnan(cell["calm_since"])
    if np.isnan(last_time):
        _apply_transition(cell, months, length, time, step, condition)
    elif time - last_time > _GAP_STEPS * max(step, last_step):
        _apply_transition(cell, months, length, last_time + last_step, last_step, MISSING)
        _apply_transition(cell, months, length, time, step, condition)
    elif (condition == CALM) != was_calm:
        _apply_transition(cell, months, length, time, last_step, condition)
    cell["last_time"] = time
    cell["last_step"] = step


@kernel
def classify_samples(hs: Array, power: Array, limit: float) -> Array:
    """Return MISSING where the power is NaN, CALM where Hs is under the limit, and else ROUGH."""
    conditions = np.empty(hs.shape, np.uint8)
    flat, heights, powers = conditions.ravel(), hs.ravel(), power.ravel()
    for n in range(flat.size):
        # MISSING is 0, so a product avoids a branch.
        flat[n] = (powers[n] == powers[n]) * (CALM if heights[n] < limit else ROUGH)
    return conditions


@kernel
def _scan_changes(
    cells: Array,
    months: Array,
    length: float,
    time: Array,
    steps: Array,
    conditions: Array,
    changes: Array,
) -> None:
    """Apply the samples at the flat indices in `changes`. Each other one continues the last."""
    stride = 1 if steps.shape[1] > 1 else 0  # All cells may share one column of steps.
    sample = sample_start = 0
    for change in changes:
        while change >= sample_start + len(cells):
            sample += 1
            sample_start += len(cells)
        cell = change - sample_start
        if sample and conditions[sample - 1, cell] != MISSING:
            cells[cell]["last_time"] = time[sample - 1]
            cells[cell]["last_step"] = steps[sample - 1, cell * stride]
        if sample < len(conditions) and conditions[sample, cell] != MISSING:
            step = steps[sample, cell * stride]
            condition = int(conditions[sample, cell])
            _apply_sample(cells[cell], months, length, time[sample], step, condition)


@kernel
def _replay_transitions(cells: Array, months: Array, length: float, later_cells: Array) -> None:
    for cell in range(len(cells)):
        earlier, later = cells[cell], later_cells[cell]
        for number in range(later["stored_count"]):
            time, step, condition = later["stored"][number]
            if number:
                _apply_transition(earlier, months, length, time, step, int(condition))
            else:  # The first sample of the later part may follow a gap, or change nothing.
                _apply_sample(earlier, months, length, time, step, int(condition))
        if not np.isnan(later["pending_since"]):
            earlier["pending_since"] = later["pending_since"]
            earlier["calm_since"] = later["calm_since"]
        if later["stored_count"]:
            earlier["last_time"] = later["last_time"]
            earlier["last_step"] = later["last_step"]


@dataclass
class Windows:
    """The weather windows of some cells, over one part of their record."""

    length: float
    """The duration of a window, in seconds."""
    cells: Array
    month_starts: dict[tuple[int, int], float] = field(default_factory=dict)
    """For each year and month, the start of its first day with data."""

    @classmethod
    def create(cls, cell_count: int, length: float) -> "Windows":
        """Return the state of a part that has no samples yet."""
        cells = np.zeros(cell_count, _CELL_STATE)
        cells["pending_since"] = cells["calm_since"] = cells["last_time"] = np.nan
        return cls(length, cells)

    @property
    def nbytes(self) -> int:
        """The memory that the state uses."""
        return self.cells.nbytes

    def _tabulate_months(self, until: float = np.inf) -> Array:
        """Return a row for each month: its start, and its index in the year from 0."""
        starts = self.month_starts.items()
        return np.array([(start, month - 1) for (_, month), start in starts if start <= until])

    def add_samples(
        self, cells: slice, conditions: Array, time: Array, steps: Array, month: tuple[int, int]
    ) -> None:
        """Add the next samples of some cells. All are in one `month`, given as (year, month)."""
        self.month_starts.setdefault(month, float(time[0] - time[0] % _DAY))
        if not steps.all():  # A sample with no weight counts as missing.
            conditions = conditions * (steps > 0)
        is_change = np.ones((len(conditions) + 1, conditions.shape[1]), bool)
        np.not_equal(conditions[1:], conditions[:-1], out=is_change[1:-1])
        follows_gap = np.diff(time)[:, np.newaxis] > _GAP_STEPS * np.maximum(steps[1:], steps[:-1])
        if follows_gap.any():
            is_change[1:-1] |= follows_gap
        months = self._tabulate_months(until=self.month_starts[month])
        changes = np.flatnonzero(is_change)
        _scan_changes(
            self.cells[cells], months, self.length, time.astype(float), steps, conditions, changes
        )

    def __iadd__(self, later: "Windows") -> "Windows":
        """Add the part of the record that follows."""
        for month, start in later.month_starts.items():
            self.month_starts.setdefault(month, start)
        self.cells["tallies"] += later.cells["tallies"]
        if self.month_starts:
            _replay_transitions(self.cells, self._tabulate_months(), self.length, later.cells)
        return self

    def compute_tallies(self) -> Array:
        """Return the tallies of a complete record, of shape (cell, month, tally)."""
        # Put a gap before the record, and another after it by way of a sample at infinity.
        record = Windows.create(len(self.cells), self.length)
        record.cells["pending_since"] = np.inf
        after = Windows.create(len(self.cells), self.length)
        after.cells["stored_count"] = 1
        after.cells["stored"] = (np.inf, 1, ROUGH)
        record += self
        record += after
        return np.asarray(record.cells["tallies"])
