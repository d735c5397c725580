"""The environmental contour of a site: the inverse first-order reliability method on Hs and Te."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wavemap import Array, Chart, Note, Option, physics

from ..methods import weibull
from ..methods.hs_sm_fit import DECAYS, regress
from ..methods.hs_sm_model import Model
from ..parsers import Number
from ..transforms.at_depth import BREAKER_INDEX
from .years import YEAR

SEA_STATE_HOURS = Option(
    "sea_state_hours",
    3.0,
    "The duration of one sea state in hours, which the environmental contour assumes.",
    Number(0.1, 24),
)

_YEARS = 50
_POINTS = 180
_SHORTEST = 180 * 86_400
_STEEPEST = 0.1
"""Of 2πHs/gTe². No sea is so steep, though the model may give it."""
_SHORT = 0.9
"""Years. A record with less may have no winter."""
_WIDTH, _FEWEST_IN_A_CLASS, _FEWEST_CLASSES = 0.5, 50, 5
"""In m, as DNV-RP-C205's model is usually fitted. In a low sea the classes are made narrower."""
# In a record with a very long step, a few samples could fill a bin but not show its spread.
_FEWEST_SAMPLES_IN_A_BIN = 5
_EXPONENTS = np.linspace(0.05, 1, 191)


def _find_rounding_step(values: Array) -> float:
    """Return the step to which all the values were rounded, or 0 if there is none."""
    levels = np.unique(values.round(4))
    if levels.size < _FEWEST_CLASSES:
        return 0.0
    gaps = np.diff(levels)
    step = float(np.median(gaps))
    is_even = np.allclose(gaps / step, np.maximum(np.round(gaps / step), 1), atol=0.05)
    return step if is_even else 0.0


def _bin_heights(hs: Array, width: float) -> Array:
    """Return two bins for each height, which each take half of it. They differ on a boundary."""
    return np.concatenate([hs / width * (1 - 1e-6), hs / width * (1 + 1e-6)]).astype(int)


def _fit_heights(hs: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Fit a Weibull distribution by moments, with Sheppard's corrections for rounding."""
    first, second, third = (np.average(hs**n, weights=weight, keepdims=True) for n in (1, 2, 3))
    step = _find_rounding_step(hs)
    # The corrections hold only while the step is smaller than the standard deviation.
    rounding_variance = step**2 / 12 if step < hs.std() else 0.0
    return weibull.by_three_moments(
        first, second - rounding_variance, third - 3 * first * rounding_variance
    )


def _find_full_bins(bins: Array, weight: Array, sea_state_hours: float) -> Array:
    """Return the bins that hold enough time, counted in sea states of the assumed duration."""
    sea_states = np.bincount(bins, np.tile(weight / 2, 2)) / (sea_state_hours * 3600)
    has_samples = np.bincount(bins) / 2 >= _FEWEST_SAMPLES_IN_A_BIN
    return np.flatnonzero((sea_states.round(6) >= _FEWEST_IN_A_CLASS) & has_samples)


def _fit_model(hs: Array, te: Array, weight: Array, sea_state_hours: float) -> Model:
    """Fit the joint distribution. All bins of Hs count equally, so that the tail fits too."""
    for width in _WIDTH / 2 ** np.arange(6):
        bins = _bin_heights(hs, width)
        full = _find_full_bins(bins, weight, sea_state_hours)
        if full.size >= _FEWEST_CLASSES:
            break
    else:
        full = np.unique(bins)

    def average_by_bin(values: Array) -> Array:
        totals = np.bincount(bins, np.tile(weight * values, 2))[full]
        return np.asarray(totals / np.bincount(bins, np.tile(weight, 2))[full])[np.newaxis]

    mean, centres = average_by_bin(np.log(te)), (full[np.newaxis] + 0.5) * width
    variance = average_by_bin(np.log(te) ** 2) - mean**2
    rounding_variance = average_by_bin((_find_rounding_step(te) / te) ** 2 / 12)
    spread, equal = np.sqrt(np.maximum(variance - rounding_variance, 0)), np.ones_like(mean)
    return Model(
        *_fit_heights(hs, weight),
        *regress(mean, equal, lambda a3: centres**a3, _EXPONENTS),
        *regress(spread, equal, lambda b3: np.exp(b3 * centres), DECAYS, positive=True),
    )


def _table(samples: pd.DataFrame, sea_state_hours: float) -> pd.DataFrame:
    """From the highest sea state, and round to it again by the longer periods."""
    from scipy.special import log_ndtr, ndtri

    waves = samples[samples["hs"] > 0]
    hs, te, weight = (waves[name].to_numpy(float) for name in ("hs_unlimited", "te", "weight"))
    model = _fit_model(hs, te, weight, sea_state_hours)
    share_with_waves = weight.sum() / samples["weight"].sum()
    sea_state_count = _YEARS * YEAR * share_with_waves / (sea_state_hours * 3600)
    radius = -ndtri(1 / sea_state_count)
    angle = np.linspace(0, 2 * np.pi, _POINTS + 1)
    reduced = (-log_ndtr(-radius * np.cos(angle))) ** (1 / model.hs_weibull_shape)
    heights = np.maximum(model.hs_weibull_location + model.hs_weibull_scale * reduced, 0)
    shortest = np.sqrt(2 * np.pi * heights / physics.GRAVITY / _STEEPEST)
    periods = np.maximum(model.period(heights, radius * np.sin(angle)), shortest)
    return pd.DataFrame({"hs": np.minimum(heights, samples["hs_limit"].max()), "te": periods})


def _notes(
    peak: "pd.Series[float]", samples: pd.DataFrame, depth: float, sea_state_hours: float
) -> Iterator[Note]:
    yield Note(
        f"The {_YEARS}-year contour peaks at Hs {peak['hs']:.1f} m and Te {peak['te']:.1f} s, for "
        f"a sea-state duration of {sea_state_hours:g} h (--set sea_state_hours). It uses a Weibull "
        "distribution of all heights and a lognormal period. Other models differ by about 10 %."
    )
    if (highest := samples["hs"].max()) > peak["hs"] * (1 + 1e-6):
        text = f"The record reaches {highest:.1f} m, above its {_YEARS}-year contour"
        yield Note(f"{text}, which is likely too low. Set it against hs_return.", warning=True)
    if np.isinf(samples["hs_limit"].max()) and peak["hs"] > BREAKER_INDEX * depth:
        text = f"The {_YEARS}-year contour is too high for {depth:.3g} m of water"
        yield Note(f"{text}, where its highest seas would break.", warning=True)
    if samples["weight"].sum() < _SHORT * YEAR:
        yield Note(
            f"The {_YEARS}-year contour rests on under a year, and may be far out.", warning=True
        )


def contour_chart(samples: pd.DataFrame, depth: float, sea_state_hours: float) -> Iterator[Chart]:
    """Yield the contour of a site's sea states, unless the record is very short."""
    waves = samples[samples["hs"] > 0]
    if len(waves) < _FEWEST_CLASSES * _FEWEST_IN_A_CLASS or waves["weight"].sum() < _SHORTEST:
        return
    with np.errstate(all="ignore"):
        table = _table(samples, sea_state_hours)
    if not np.isfinite(table).all(axis=None):
        return
    peak = table.iloc[0]

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.plot(waves["te"], waves["hs"], ".", ms=1.5, alpha=0.3, rasterized=True, label="record")
        label = f"{_YEARS} years: highest at {peak['hs']:.1f} m and {peak['te']:.1f} s"
        ax.plot(table["te"], table["hs"], "C1", label=label)
        ax.set(xlabel="Te (s)", ylabel="Hs (m)", ylim=(0, 1.25 * ax.get_ylim()[1]))
        legend = {"title": "Other models differ by about 10 %", "alignment": "left"}
        ax.legend(loc="upper left", title_fontsize=8, **legend).legend_handles[0].set(ms=8)

    title = f"The {_YEARS}-year environmental contour, for {sea_state_hours:g} h sea states"
    notes = list(_notes(peak, samples, depth, sea_state_hours))
    yield Chart("contour", title, table, draw, notes=notes)
