"""Time weights: the seconds of the record that each sample represents.

A mean over time weights each sample by its time step. Real records change their step, lose
samples, or sample unevenly, so the step is inferred from the times. These terms are used:

- A *cycle* is a pattern of steps that repeats. It is one sample for a regular record, and two for
  a buoy that reports at :00 and :10 of each hour.
- A *regular run* is a part of the record in which one cycle repeats several times.

This module also warns of times that cannot represent the climate.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._compiled import Array
from .._errors import InputError
from .._notes import Note
from .._results.wording import format_percent
from .times import DAY, HOUR, YEAR, to_months

SEASONS = ("DJF", "MAM", "JJA", "SON")
MONTHLY_MEANS_MESSAGE = (
    "holds monthly means. Wave power is proportional to the square of the wave height and the "
    "fifth power of the wind speed, so its mean cannot be computed from monthly means. Use data "
    "with a time step of 1 to 6 hours."
)
_SEASON_LABELS = ("Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov")

# This many equal cycles in a row make a regular run. Random gaps almost never do.
_MIN_CYCLES_IN_RUN = 6
# A longer cycle is very rare, or has enough equal steps to be a regular run itself.
_MAX_SAMPLES_IN_CYCLE = 6
# Steps that differ by this fraction are the same step, since a buoy's clock drifts by minutes.
_STEP_TOLERANCE = 0.1
# A step below this fraction of another is clearly shorter than it.
_CLEARLY_SHORTER = 1 - 2 * _STEP_TOLERANCE
# This fraction of the steps equal the true step, even with four samples in five missing.
_MIN_SHORTEST_FRACTION = 0.2
# In a record with irregular times, the local step is the median of this many steps.
_LOCAL_STEP_COUNT = 21
# A longer interval, in local steps, is a gap. Of random steps, one in sixteen is longer.
_MAX_LOCAL_STEPS = 4
# Random times are whole minutes too, so a step under this many seconds cannot be told from them.
_MIN_DETECTABLE_STEP = 600
# A record with more periods of faster sampling follows the weather, and not its instruments.
_MAX_FAST_PERIODS = 6
# Even with half the samples lost, a gap of more than this many main steps is seldom chance.
_MAX_HELD_STEPS = 8
# This is just under the shortest month.
_MONTH_OR_MORE = 27 * DAY
# The fullest season may have this many times the data of the emptiest. Three years and one
# further season stay under it.
_MAX_SEASON_RATIO = 1.5


def compute_time_weights(times: Array) -> Array:
    """Return the seconds that each of the ascending `times` represents. Gaps get no weight.

    A sample's weight is the step of its regular run, or the time to the next sample if that is
    shorter. The samples of a cycle share its length equally.
    """
    if times.size < 2:
        return np.full(times.size, float(HOUR))
    if not np.ptp(np.diff(times)):
        return np.full(times.size, float(times[1] - times[0]))
    steps = np.diff(times).astype(float)
    cycle_length, cycle_samples = _find_cycles(times)
    is_in_run = np.isfinite(cycle_length)
    if not is_in_run.any():
        return _compute_irregular_weights(steps)

    time_to_next = np.append(steps, np.inf)
    run_cycles = cycle_length[is_in_run]
    main_step = run_cycles[0]
    fast_period_count = 0
    if np.ptp(run_cycles) > 0:
        main_step = np.quantile(run_cycles, 0.5, weights=run_cycles, method="inverted_cdf")
        is_fast = run_cycles < _CLEARLY_SHORTER * main_step
        fast_period_count = int(np.sum(is_fast[1:] & ~is_fast[:-1]))
        # A buoy may report more often in storms. The steps between two storms can then be too
        # few to make a run, but they are still the main step.
        has_main_step = _are_close(time_to_next, main_step)
        has_run_step = _are_close(time_to_next, cycle_length)
        cycle_length[has_main_step & ~has_run_step & (cycle_samples == 1)] = main_step

    # Every other sample takes the cycle of the nearest sample that is in a run.
    is_unassigned = np.isnan(cycle_length)
    nearest = find_nearest_index(times[is_in_run], times[is_unassigned])
    cycle_length[is_unassigned] = cycle_length[is_in_run][nearest]

    usual_weight = cycle_length / cycle_samples
    is_within_cycle = (cycle_samples > 1) & (np.append(cycle_samples[1:], 1) > 1)
    is_short = ~is_within_cycle & (time_to_next < _CLEARLY_SHORTER * usual_weight)
    # A slightly short step is jitter of the clock, unless it is the rest of a step that was split.
    is_beside_short = ~is_within_cycle & (np.roll(is_short, 1) | np.roll(is_short, -1))
    shortened_weight = np.minimum(time_to_next, usual_weight)
    weights = np.where(is_short | is_beside_short, shortened_weight, usual_weight)
    if fast_period_count > _MAX_FAST_PERIODS:
        return _spread_lost_time(weights, time_to_next, main_step)
    return weights


def _spread_lost_time(weights: Array, time_to_next: Array, main_step: float) -> Array:
    """Reweight a record whose step changes so often that a lost sample looks like a longer step.

    Each sample lasts until the next. All are then scaled down equally for the time that was lost.
    """
    durations = np.where(time_to_next <= _MAX_HELD_STEPS * main_step, time_to_next, weights)
    return np.asarray(durations * weights.sum() / durations.sum())


def _is_first_of_month(times: Array, calendar: str) -> Array:
    return np.asarray(to_months(times - DAY, calendar) != to_months(times, calendar))


def _are_close(first: Array, second: Array) -> Array:
    return np.asarray(np.abs(first - second) <= _STEP_TOLERANCE * np.minimum(first, second))


def _find_cycles(times: Array) -> tuple[Array, Array]:
    """Return, for each time, the length of its cycle in seconds and the number of samples in it.

    These are NaN and 1 for a time that is in no regular run. The shortest cycle is preferred.
    """
    cycle_length = np.full(times.size, np.nan)
    cycle_samples = np.ones(times.size, dtype=int)
    steps = np.diff(times).astype(float)
    max_size = min(_MAX_SAMPLES_IN_CYCLE, steps.size // _MIN_CYCLES_IN_RUN)
    for size in range(1, max_size + 1):
        is_unassigned = np.isnan(cycle_length)
        if not is_unassigned.any():
            break
        # A run continues while each step equals the one that is `size` samples earlier.
        spans = (times[size:] - times[:-size]).astype(float)
        run_starts = np.flatnonzero(np.append(True, ~_are_close(steps[size:], steps[:-size])))
        run_lengths = np.diff(run_starts, append=spans.size)
        is_long_enough = run_lengths > (_MIN_CYCLES_IN_RUN - 1) * size
        mean_spans = np.add.reduceat(spans, run_starts) / run_lengths
        length_by_span = np.repeat(np.where(is_long_enough, mean_spans, np.nan), run_lengths)
        # A span covers `size + 1` samples. The span that starts at a sample is copied to it last.
        length_by_time = np.full(times.size, np.nan)
        for shift in range(size, -1, -1):
            covered = length_by_time[shift : shift + spans.size]
            np.copyto(covered, length_by_span, where=np.isfinite(length_by_span))
        is_new = is_unassigned & np.isfinite(length_by_time)
        cycle_length[is_new] = length_by_time[is_new]
        cycle_samples[is_new] = size
    return cycle_length, cycle_samples


def _compute_irregular_weights(steps: Array) -> Array:
    """Return the weights of a record that is very short, is mostly gaps, or has irregular times."""
    time_count = steps.size + 1
    if steps.size < _LOCAL_STEP_COUNT:
        return np.full(time_count, np.quantile(steps, 0.5, method="lower"))
    # The record has a fixed step if all its steps are multiples of the shortest one, or if a
    # short step is common.
    if steps.min() >= _MIN_DETECTABLE_STEP and not np.any(steps % steps.min()):
        return np.full(time_count, steps.min())
    short_step = np.quantile(steps, _MIN_SHORTEST_FRACTION / 2, method="lower")
    if _are_close(steps, short_step).mean() > _MIN_SHORTEST_FRACTION:
        return np.full(time_count, short_step)
    padded = np.pad(steps, _LOCAL_STEP_COUNT // 2, "reflect")
    local_step = np.median(sliding_window_view(padded, _LOCAL_STEP_COUNT), axis=1)
    weights = np.minimum(steps, _MAX_LOCAL_STEPS * local_step)
    return np.append(weights, weights[-1])


def find_nearest_index(ascending: Array, values: Array) -> Array:
    """Return the index of the entry of `ascending` that is nearest to each value."""
    midpoints = (ascending[1:] + ascending[:-1]) / 2
    return np.searchsorted(midpoints, values)


def find_applicable_samples(sample_times: Array, times: Array, calendar: str) -> Array:
    """Return the index of the sample of a slowly varying quantity that applies at each time, or −1.

    This is the nearest sample, if it is within one step. But a daily value that is stamped at the
    start of its day, or a monthly one on the first day of its month, applies from then onwards.
    """
    if not sample_times.size:
        return np.full(times.size, -1)
    step = compute_time_weights(sample_times)
    starts_day = (sample_times % DAY == 0) & _are_close(step, np.array(DAY))
    starts_month = _is_first_of_month(sample_times, calendar) & (step > _MONTH_OR_MORE)
    sample_times = np.where(starts_month, sample_times - sample_times % DAY, sample_times)
    since_previous = np.minimum(np.diff(sample_times, prepend=sample_times[0] - step[0]), step)
    halfway = sample_times - since_previous / 2
    applies_from = np.where(starts_day | starts_month, sample_times, halfway)
    sample = np.searchsorted(applies_from, times, side="right") - 1
    is_recent = times - sample_times[sample] < (1 + _STEP_TOLERANCE) * step[sample]
    return np.where(is_recent, sample, -1)


def check_time_step(times: Array, calendar: str, origin: str) -> Iterator[Note]:
    """Refuse monthly means, and warn of times that suggest daily or other long means."""
    step = float(compute_time_weights(times).max())
    if step >= _MONTH_OR_MORE:
        raise InputError(f"{origin} {MONTHLY_MEANS_MESSAGE}")
    if step >= DAY:
        interval = "a day" if step < 2 * DAY else f"every {step / DAY:.0f} days"
        yield Note(
            f"The record has only one value {interval}, so the power is too low if the values are "
            "averages. With daily means of wind, it is about 20 % too low.",
            warning=True,
            code="time_averages",
            hint="Use data with a time step of 1 to 6 hours.",
        )
    # About a hundred times are tested first, since they settle the question for a usual record.
    few_times = times[:: times.size // 100 + 1]
    if (
        _is_first_of_month(few_times, calendar).all()
        and _is_first_of_month(times, calendar).all()
        and np.unique(to_months(times, calendar)).size > 2
    ):
        yield Note(
            "All times are on the first day of a month, which suggests monthly means by hour of "
            "day. If the values are monthly means, the power is far too low.",
            warning=True,
            code="time_averages",
            hint="Use data with a time step of 1 to 6 hours.",
        )


def describe_seasonal_imbalance(times: Array, weights: Array, calendar: str) -> str:
    """Return each season's percentage of the data if they are far from equal, or else ""."""
    season = (to_months(times, calendar) + 1) % 12 // 3
    fractions = np.bincount(season, weights, len(SEASONS)) / weights.sum()
    if fractions.max() > _MAX_SEASON_RATIO * fractions.min():
        pairs = zip(_SEASON_LABELS, fractions, strict=True)
        return ", ".join(f"{name} {format_percent(fraction)}" for name, fraction in pairs)
    return ""


def warn_of_unrepresentative_record(times: Array, weights: Array, calendar: str) -> Iterator[Note]:
    """Warn of a record that is shorter than a year, or that covers the seasons unequally."""
    if weights.sum() < 0.9 * YEAR:
        yield Note(
            f"The record has only {format_duration(weights.sum())} of data, which is less than a "
            "year, so it does not represent the long-term climate.",
            warning=True,
            code="short_record",
        )
    elif imbalance := describe_seasonal_imbalance(times, weights, calendar):
        yield Note(
            "The record covers the seasons unequally, which biases the mean. The shares of the "
            f"data are {imbalance}.",
            warning=True,
            code="unequal_seasons",
            hint="Select whole years with --start and --end.",
        )


def format_duration(seconds: float) -> str:
    """Return a duration as text, in years, days, hours or minutes."""
    for unit, length, min_count in (("years", YEAR, 1.5), ("days", DAY, 2), ("h", HOUR, 1)):
        if seconds >= min_count * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds / 60:.3g} min"
