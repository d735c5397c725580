"""How much of the record each sample stands for, and what that says about the record."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._compiled import Array
from .._errors import InputError, Note
from .times import DAY, HOUR, YEAR, to_months

SEASONS = ("DJF", "MAM", "JJA", "SON")
MONTHLY_MEANS_MESSAGE = (
    "holds monthly means. Power goes as the square of the wave height and the fifth power of "
    "the wind, so its mean cannot be had from them. Use hourly to 6-hourly data."
)

_STRETCH = 6
"""This many equal cycles in a row make a stretch. Random gaps all but never do."""
_LONGEST_CYCLE = 6
"""In samples. A longer cycle has enough equal steps to be a stretch itself, or is very rare."""
_STEP_TOLERANCE = 0.1
"""Steps within this share are one step, as a buoy's clock wanders by minutes."""
_COMMON = 0.2
"""The share of the steps that are the shortest, even with four samples in five missing."""
_NEIGHBOURS = 21
"""Steps whose median is the local pace of a record that keeps no clock."""
_LONGEST_PAUSE = 4
"""In local paces. Of steps at random, one in sixteen is longer."""
_SHORTEST_CLOCK = 600
"""Seconds. Times at random are whole minutes too, so a faster clock cannot be told from none."""
_MOST_SPELLS = 6
"""Of faster sampling. A record with more follows the weather, and not its instruments."""
_LONGEST_HOLD = 8
"""In main steps. Even with half the samples lost, a longer gap is seldom chance."""
_MONTH_OR_MORE = 27 * DAY
"""Just under the shortest month."""
_LOPSIDED = 1.5
"""Of the fullest season over the emptiest. Three years and a season stay under it."""


def compute_time_weights(times: Array) -> Array:
    """The seconds that each of the ascending `times` stands for. A gap belongs to none.

    That is the usual step of its stretch of record, or the time to the next sample if that comes
    sooner. Samples that repeat in a cycle, as at :00 and :10 of each hour, share it equally.
    """
    if times.size < 2:
        return np.full(times.size, float(HOUR))
    if not np.ptp(np.diff(times)):
        return np.full(times.size, float(times[1] - times[0]))
    steps = np.diff(times).astype(float)
    cycle, samples = _cycles(times)
    settled = np.isfinite(cycle)
    if not settled.any():
        return _without_stretches(steps)
    ahead, loose = np.append(steps, np.inf), ~settled
    main, spells = cycle[settled][0], 0
    if np.ptp(cycle[settled]) > 0:
        main = np.quantile(cycle[settled], 0.5, weights=cycle[settled], method="inverted_cdf")
        faster = cycle[settled] < (1 - 2 * _STEP_TOLERANCE) * main
        spells = int(np.sum(faster[1:] & ~faster[:-1]))
        # A buoy that reports more often in storms has too few steps between two for a stretch.
        cycle[_alike(ahead, main) & ~_alike(ahead, cycle) & (samples == 1)] = main
    loose &= np.isnan(cycle)
    cycle[loose] = cycle[settled][find_nearest_index(times[settled], times[loose])]
    share, in_cycle = cycle / samples, (samples > 1) & (np.append(samples[1:], 1) > 1)
    crowded = ~in_cycle & (ahead < (1 - 2 * _STEP_TOLERANCE) * share)
    # A step that is a little short is the clock's jitter, unless it is the rest of a split one.
    beside = ~in_cycle & (np.roll(crowded, 1) | np.roll(crowded, -1))
    weights = np.where(crowded | beside, np.minimum(ahead, share), share)
    return _losses_shared(weights, ahead, main) if spells > _MOST_SPELLS else weights


def _losses_shared(weights: Array, ahead: Array, main: float) -> Array:
    """For a record whose pace keeps changing, so that a lost sample looks like a slower step.

    Each sample holds until the next, and all give up an equal share for the time that is lost.
    """
    held = np.where(ahead <= _LONGEST_HOLD * main, ahead, weights)
    return np.asarray(held * weights.sum() / held.sum())


def _on_the_first(times: Array, calendar: str) -> Array:
    return np.asarray(to_months(times - DAY, calendar) != to_months(times, calendar))


def _alike(first: Array, second: Array) -> Array:
    return np.asarray(np.abs(first - second) <= _STEP_TOLERANCE * np.minimum(first, second))


def _cycles(times: Array) -> tuple[Array, Array]:
    """For each time in a stretch, the seconds and the samples in its cycle. Else NaN and 1."""
    cycle, samples = np.full(times.size, np.nan), np.ones(times.size, dtype=int)
    steps = np.diff(times).astype(float)
    for size in range(1, min(_LONGEST_CYCLE, steps.size // _STRETCH) + 1):
        loose = np.isnan(cycle)
        if not loose.any():
            break
        spans = (times[size:] - times[:-size]).astype(float)
        starts = np.flatnonzero(np.append(True, ~_alike(steps[size:], steps[:-size])))
        lengths = np.diff(starts, append=spans.size)
        long_enough = lengths > (_STRETCH - 1) * size
        usual = np.where(long_enough, np.add.reduceat(spans, starts) / lengths, np.nan)
        usual, found = np.repeat(usual, lengths), np.full(times.size, np.nan)
        for shift in range(size, -1, -1):  # A cycle's own first sample is set last.
            np.copyto(found[shift : shift + usual.size], usual, where=np.isfinite(usual))
        new = loose & np.isfinite(found)
        cycle[new], samples[new] = found[new], size
    return cycle, samples


def _without_stretches(steps: Array) -> Array:
    """The weights of a record that is very short, is mostly gaps, or keeps no clock."""
    if steps.size < _NEIGHBOURS:
        return np.full(steps.size + 1, np.quantile(steps, 0.5, method="lower"))
    if steps.min() >= _SHORTEST_CLOCK and not np.any(steps % steps.min()):
        return np.full(steps.size + 1, steps.min())
    shortest = np.quantile(steps, _COMMON / 2, method="lower")
    if _alike(steps, shortest).mean() > _COMMON:
        return np.full(steps.size + 1, shortest)
    around = sliding_window_view(np.pad(steps, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    weights = np.minimum(steps, _LONGEST_PAUSE * np.median(around, axis=1))
    return np.append(weights, weights[-1])


def find_nearest_index(ascending: Array, values: Array) -> Array:
    """For each value, the index of the nearest entry."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def holding(own: Array, times: Array, calendar: str) -> Array:
    """For each of `times`, which of a slow quantity's `own` times holds then, or −1.

    It is the nearest, if within a step. A daily or monthly value that is stamped with the start
    of its day, or the first day of its month, holds from then on.
    """
    if not own.size:
        return np.full(times.size, -1)
    step = compute_time_weights(own)
    opens_day = (own % DAY == 0) & _alike(step, np.array(DAY))
    opens_month = _on_the_first(own, calendar) & (step > _MONTH_OR_MORE)
    own, forward = np.where(opens_month, own - own % DAY, own), opens_day | opens_month
    since_last = np.minimum(np.diff(own, prepend=own[0] - step[0]), step)
    index = np.searchsorted(np.where(forward, own, own - since_last / 2), times, side="right") - 1
    return np.where(times - own[index] < (1 + _STEP_TOLERANCE) * step[index], index, -1)


def check_time_step(times: Array, calendar: str, origin: str) -> Iterator[Note]:
    """Refuse monthly means, and warn of daily ones."""
    step = float(compute_time_weights(times).max())
    if step >= _MONTH_OR_MORE:
        raise InputError(f"{origin} {MONTHLY_MEANS_MESSAGE}")
    if step >= DAY:
        pace = "a day" if step < 2 * DAY else f"in {step / DAY:.0f} days"
        yield Note(
            f"The record has one value {pace}. If these are daily means or longer, the power is "
            "too low: daily means of wind lose about 20 %.",
            warning=True,
        )
    spread = times[:: times.size // 100 + 1]  # These few settle it for any usual record.
    is_monthly = all(_on_the_first(own, calendar).all() for own in (spread, times))
    if is_monthly and np.unique(to_months(times, calendar)).size > 2:
        yield Note(
            "Every time is on the first of a month, as in monthly means by hour of day. "
            "If that is what they are, the power is far too low.",
            warning=True,
        )


def describe_seasonal_imbalance(times: Array, weights: Array, calendar: str) -> str:
    """Each season's share, if they are far from even."""
    seasons = np.bincount((to_months(times, calendar) + 1) % 12 // 3, weights, 4) / weights.sum()
    shares = (f"{name} {100 * s:.0f} %" for name, s in zip(SEASONS, seasons, strict=True))
    return ", ".join(shares) if seasons.max() > _LOPSIDED * seasons.min() else ""


def review_span(times: Array, weights: Array, calendar: str) -> Iterator[Note]:
    """Warn of a record that cannot stand for the climate."""
    if weights.sum() < 0.9 * YEAR:
        yield Note(
            f"The record holds {format_duration(weights.sum())} of data, under a year, so it does not "
            "stand for the climate.",
            warning=True,
        )
        return
    if shares := describe_seasonal_imbalance(times, weights, calendar):
        yield Note(
            f"The record is lopsided between seasons ({shares}), which biases the mean. "
            "Take whole years with --start and --end.",
            warning=True,
        )


def format_duration(seconds: float) -> str:
    for unit, size, least in (("years", YEAR, 1.5), ("days", DAY, 2), ("h", HOUR, 1)):
        if seconds >= least * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 60:.3g} min"
