"""The environmental contour of Hs and Te, by the inverse first-order reliability method (IFORM).

The joint distribution has the form in `hs_sm_model`, as in DNV-RP-C205, with Te in place of Tz. The
contour is a circle of radius β = −Φ⁻¹(1/N) in standard normal space, mapped to Hs and Te. Here N is
the number of sea states in the return period.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wavemap import Array, Chart, Note, Option, physics

from ..messages import format_percent
from ..methods import weibull
from ..methods.hs_sm_fit import TRIAL_DECAY_RATES, fit_curve
from ..methods.hs_sm_model import JointModel
from ..parsers import Number
from ..transforms.at_depth import BREAKER_INDEX
from .years import SECONDS_PER_YEAR

SEA_STATE_HOURS = Option(
    "sea_state_hours",
    3.0,
    "The duration of one sea state for the environmental contour, in hours.",
    Number(0.1, 24),
)

_CHART_NAME = "contour"
_RETURN_PERIOD = 50
_POINT_COUNT = 180
_SHORTEST_RECORD_SECONDS = 180 * 86_400
# A shorter record may have no winter, and gets a warning.
_SHORT_RECORD_YEARS = 0.9
# The limit on 2π Hs / (g Te²). No real sea is so steep, but the fitted model may be.
_MAX_STEEPNESS = 0.1
# The bins of Hs, as the model of DNV-RP-C205 is usually fitted. A low sea gets narrower ones.
_BIN_WIDTH = 0.5
_FEWEST_SEA_STATES_IN_A_BIN = 50
_FEWEST_BINS = 5
# In a record with a very long step, a few samples could fill a bin but not show its spread.
_FEWEST_SAMPLES_IN_A_BIN = 5
# A smaller share would be shown as 0.0 %.
_SMALLEST_SHOWN_SHARE = 0.001
_TRIAL_EXPONENTS = np.linspace(0.05, 1, 191)


def _find_rounding_step(values: Array) -> float:
    """Return the step to which all the values were rounded, or 0 if there is none."""
    levels = np.unique(values.round(4))
    if levels.size < _FEWEST_BINS:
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
    return weibull.fit_three_moments(
        first, second - rounding_variance, third - 3 * first * rounding_variance
    )


def _find_full_bins(bins: Array, weight: Array, sea_state_hours: float) -> Array:
    """Return the bins that hold enough time, counted in sea states of the assumed duration."""
    sea_states = np.bincount(bins, np.tile(weight / 2, 2)) / (sea_state_hours * 3600)
    has_samples = np.bincount(bins) / 2 >= _FEWEST_SAMPLES_IN_A_BIN
    return np.flatnonzero((sea_states.round(6) >= _FEWEST_SEA_STATES_IN_A_BIN) & has_samples)


def _fit_model(hs: Array, te: Array, weight: Array, sea_state_hours: float) -> JointModel:
    """Fit the joint distribution. All bins of Hs count equally, so that the tail fits too."""
    for width in _BIN_WIDTH / 2 ** np.arange(6):
        bins = _bin_heights(hs, width)
        full_bins = _find_full_bins(bins, weight, sea_state_hours)
        if full_bins.size >= _FEWEST_BINS:
            break
    else:
        full_bins = np.unique(bins)

    def average_by_bin(values: Array) -> Array:
        totals = np.bincount(bins, np.tile(weight * values, 2))[full_bins]
        return np.asarray(totals / np.bincount(bins, np.tile(weight, 2))[full_bins])[np.newaxis]

    centres = (full_bins[np.newaxis] + 0.5) * width
    mean = average_by_bin(np.log(te))
    variance = average_by_bin(np.log(te) ** 2) - mean**2
    rounding_variance = average_by_bin((_find_rounding_step(te) / te) ** 2 / 12)
    std = np.sqrt(np.maximum(variance - rounding_variance, 0))
    ones = np.ones_like(mean)
    return JointModel(
        *_fit_heights(hs, weight),
        *fit_curve(mean, ones, lambda a3: centres**a3, _TRIAL_EXPONENTS),
        *fit_curve(std, ones, lambda b3: np.exp(b3 * centres), TRIAL_DECAY_RATES, positive=True),
    )


def _compute_contour(samples: pd.DataFrame, sea_state_hours: float) -> pd.DataFrame:
    """Return the closed contour. It starts at the highest Hs, and visits the long periods first."""
    from scipy.special import log_ndtr, ndtri

    waves = samples[samples["hs"] > 0]
    hs, te, weight = (waves[name].to_numpy(float) for name in ("hs_unlimited", "te", "weight"))
    model = _fit_model(hs, te, weight, sea_state_hours)
    share_with_waves = weight.sum() / samples["weight"].sum()
    sea_state_count = (
        _RETURN_PERIOD * SECONDS_PER_YEAR * share_with_waves / (sea_state_hours * 3600)
    )
    radius = -ndtri(1 / sea_state_count)
    angle = np.linspace(0, 2 * np.pi, _POINT_COUNT + 1)

    reduced_hs = (-log_ndtr(-radius * np.cos(angle))) ** (1 / model.hs_weibull_shape)
    heights = np.maximum(model.hs_weibull_location + model.hs_weibull_scale * reduced_hs, 0)
    shortest_period = np.sqrt(2 * np.pi * heights / physics.GRAVITY / _MAX_STEEPNESS)
    periods = np.maximum(model.compute_period(heights, radius * np.sin(angle)), shortest_period)
    return pd.DataFrame({"hs": np.minimum(heights, samples["hs_limit"].max()), "te": periods})


def _review_contour(
    peak: "pd.Series[float]", samples: pd.DataFrame, depth: float, sea_state_hours: float
) -> Iterator[Note]:
    contour = f"{_RETURN_PERIOD}-year contour"
    yield Note(
        f"The {contour} peaks at Hs {peak['hs']:#.3g} m and Te {peak['te']:#.3g} s, for a "
        f"sea-state duration of {sea_state_hours:g} h. It uses IFORM, with a Weibull "
        "distribution of all wave heights and a lognormal distribution of the period. Its peak "
        "therefore differs from the return value, which is fitted to storm peaks only. Other "
        "models of the joint distribution give peaks that differ by about 10 %.",
        code="contour_model",
        layers=[_CHART_NAME],
        hint="Use --set sea_state_hours=HOURS to change the duration.",
    )
    highest = samples["hs"].max()
    if highest > peak["hs"] * (1 + 1e-6):
        yield Note(
            f"The {contour} is probably too low: it peaks at Hs {peak['hs']:#.3g} m, but the "
            f"record reaches {highest:#.3g} m.",
            warning=True,
            code="contour_too_low",
            layers=[_CHART_NAME],
            hint="Compare it with the return values in hs_return.",
        )
    if np.isinf(samples["hs_limit"].max()) and peak["hs"] > BREAKER_INDEX * depth:
        yield Note(
            f"The {contour} is too high for a depth of {depth:#.3g} m, where waves break above "
            f"Hs {BREAKER_INDEX * depth:#.3g} m.",
            warning=True,
            code="contour_breaking",
            layers=[_CHART_NAME],
        )
    if samples["weight"].sum() < _SHORT_RECORD_YEARS * SECONDS_PER_YEAR:
        days = samples["weight"].sum() / 86_400
        yield Note(
            f"The {contour} is based on only {days:.0f} days of data, so its error may be large.",
            warning=True,
            code="long_extrapolation",
            layers=[_CHART_NAME],
        )


def _mark_lower_limit(ax: Any, lowest: float, waves: pd.DataFrame) -> None:
    """Shade the heights below the contour, if any sea states lie there.

    A three-parameter Weibull distribution has no probability below its location parameter. A fit by
    moments follows the high seas, and usually puts that parameter above the lowest ones.
    """
    share = np.average(waves["hs"] < lowest, weights=waves["weight"])
    if share >= _SMALLEST_SHOWN_SHARE:
        label = (
            f"Contour not valid: the fitted Weibull distribution starts at Hs {lowest:.2f} m,\n"
            f"and {format_percent(share)} of the sea states are lower"
        )
        ax.axhspan(0, lowest, color="gray", alpha=0.35, linewidth=0, zorder=3, label=label)


def build_contour_chart(
    samples: pd.DataFrame, depth: float, sea_state_hours: float
) -> Iterator[Chart]:
    """Yield the contour of a site's sea states, unless the record is very short."""
    waves = samples[samples["hs"] > 0]
    if len(waves) < _FEWEST_BINS * _FEWEST_SEA_STATES_IN_A_BIN:
        return
    if waves["weight"].sum() < _SHORTEST_RECORD_SECONDS:
        return
    with np.errstate(all="ignore"):
        table = _compute_contour(samples, sea_state_hours)
    if not np.isfinite(table).all(axis=None):
        return
    peak = table.iloc[0]

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.plot(
            waves["te"], waves["hs"], ".", ms=1.5, alpha=0.3, rasterized=True, label="Sea states"
        )
        label = f"Contour, with its peak at Hs {peak['hs']:#.3g} m and Te {peak['te']:#.3g} s"
        ax.plot(table["te"], table["hs"], "C1", label=label)
        _mark_lower_limit(ax, table["hs"].min(), waves)
        ax.set(
            xlabel="Energy period, Te (s)",
            ylabel="Significant wave height, Hs (m)",
            ylim=(0, 1.35 * ax.get_ylim()[1]),
        )
        legend = ax.legend(loc="upper left")
        legend.legend_handles[0].set(ms=8)

    title = f"{_RETURN_PERIOD}-year environmental contour for {sea_state_hours:g} h sea states"
    notes = list(_review_contour(peak, samples, depth, sea_state_hours))
    yield Chart(_CHART_NAME, title, table, draw, notes=notes)
