"""How much of the record each sample stands for, and what that says about the record."""

from collections.abc import Iterator

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note
from .times import DAY, HOUR, YEAR, to_months

SEASONS = ("DJF", "MAM", "JJA", "SON")
MONTHLY_MEANS = (
    "holds monthly means. Power goes as the square of the wave height and the fifth power of "
    "the wind, so its mean cannot be had from them. Use hourly to 6-hourly data."
)

# This many equal steps in a row make a stretch. Random gaps all but never do.
_STRETCH = 6
_STEP_TOLERANCE = 0.1
_LOPSIDED = 1.5


def usual_steps(times: Array) -> Array:
    """For each of the ascending `times`, the usual step of its stretch of record, in seconds."""
    if times.size < 2:
        return np.full(times.size, float(HOUR))
    steps = np.diff(times).astype(float)
    changes = np.abs(np.diff(steps)) > _STEP_TOLERANCE * np.minimum(steps[1:], steps[:-1])
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    lengths = np.diff(starts, append=steps.size)
    run_steps = np.repeat(np.add.reduceat(steps, starts) / lengths, lengths)
    settled = np.repeat(lengths >= _STRETCH, lengths)
    if not settled.any():
        return np.full(times.size, np.quantile(steps, 0.5, method="lower"))
    weights = np.full(times.size, np.nan)
    weights[1:][settled] = run_steps[settled]
    weights[:-1][settled] = run_steps[settled]
    known, loose = np.flatnonzero(np.isfinite(weights)), np.flatnonzero(np.isnan(weights))
    widest = np.maximum(steps[np.maximum(loose - 1, 0)], steps[np.minimum(loose, steps.size - 1)])
    nearest = weights[known[nearest_index(times[known], times[loose])]]
    weights[loose] = np.where(widest < (1 - 2 * _STEP_TOLERANCE) * nearest, widest, nearest)
    return weights


def nearest_index(ascending: Array, values: Array) -> Array:
    """For each value, the index of the nearest entry."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def review_step(times: Array, calendar: str, origin: str) -> Iterator[Note]:
    """Refuse monthly means, and warn of daily ones."""
    step = float(usual_steps(times).max())
    if step >= 27 * DAY:
        raise InputError(f"{origin} {MONTHLY_MEANS}")
    if step >= DAY:
        pace = "a day" if step < 2 * DAY else f"in {step / DAY:.0f} days"
        yield Note(
            f"The record has one value {pace}. If these are daily means or longer, the power is "
            "too low: daily means of wind lose about 20 %.",
            warning=True,
        )
    months = to_months(times, calendar)
    if np.unique(months).size > 2 and np.all(to_months(times - DAY, calendar) != months):
        yield Note(
            "Every time is on the first of a month, as in monthly means by hour of day. "
            "If that is what they are, the power is far too low.",
            warning=True,
        )


def review_span(times: Array, weights: Array, calendar: str) -> Iterator[Note]:
    """Warn of a record that cannot stand for the climate."""
    if weights.sum() < 0.9 * YEAR:
        yield Note(
            f"The record holds {duration(weights.sum())} of data, under a year, so it does not "
            "stand for the climate.",
            warning=True,
        )
        return
    seasons = np.bincount((to_months(times, calendar) + 1) % 12 // 3, weights, 4) / weights.sum()
    if seasons.max() > _LOPSIDED * seasons.min():
        shares = ", ".join(
            f"{name} {100 * s:.0f} %" for name, s in zip(SEASONS, seasons, strict=True)
        )
        yield Note(
            f"The record is lopsided between seasons ({shares}), which biases the mean. "
            "Take whole years with --start and --end.",
            warning=True,
        )


def duration(seconds: float) -> str:
    for unit, size, least in (("years", YEAR, 1.5), ("days", DAY, 2), ("h", HOUR, 1)):
        if seconds >= least * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 60:.3g} min"
