"""Metric `extremes`: return values of Hs, by the peaks-over-threshold method.

`thresholds` finds the threshold u, and `storms` declusters its exceedances into independent storms,
which occur λ times a year. With F fitted to the excesses of their peaks, the height with a return
period of T years is

    H_T = u + F⁻¹(1 − 1 / (λ T))

Source: Margheritini, Frigaard and Stratigaki (2011), "Characterization of wave climate at Hanstholm
location with focus on the ratio between average and extreme waves heights", sections II.B and V.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import (
    Array,
    Batch,
    Chart,
    Context,
    Flag,
    Layer,
    Metric,
    Note,
    Option,
    kernel,
    physics,
)

from ..arrays import as_kernel_array
from ..caveats import DESIGN_WAVE_OUTPUTS, RETURN_VALUE_OUTPUTS
from ..parsers import Number, Numbers
from ..transforms.at_depth import BREAKER_INDEX
from . import extreme_distributions, storms, thresholds
from .contour import SEA_STATE_HOURS, build_contour_chart
from .rounded_peaks import get_recorded_values
from .thresholds import HighestSamples, Threshold
from .years import SECONDS_PER_YEAR

# With fewer storms, a single one would set the shape of the tail.
_FEWEST_STORMS = 10
# In years. This is the usual return period for the design of marine energy devices.
_DESIGN_PERIOD = 50.0
# If the rounding step exceeds this fraction of the mean excess, most peaks have the same value.
_COARSE_ROUNDING = 1.0
# If this many peaks, and this share of them, still equal the lowest, their step was not found.
_FEWEST_TIES, _TIED_SHARE = 4, 0.08
# Beyond this multiple of the record's length, a return value depends on the fitted shape alone.
_MAX_EXTRAPOLATION = 4


def _start(cells: int, context: Context) -> dict[str, Any]:
    threshold = thresholds.get_known_threshold(cells, context)
    return {
        **storms.create_state(cells),
        # Either the threshold is known, or the highest samples are kept in order to find it.
        "threshold": threshold,
        "highest": HighestSamples.create(cells, context) if threshold is None else None,
        # The time, the weighted sums of power and Te, and the time that is not calm.
        "sums": np.zeros((4, cells)),
        # The largest limit on Hs, the largest depth, and 1 if the transform has changed Hs.
        "maxima": np.zeros((3, cells)),
        # The highest input Hs that has no period.
        "hs_without_period": np.zeros(cells),
    }


def _find_valid_maximum(values: Array, is_valid: Array, has_valid: Array) -> Array:
    """Return each cell's largest value over its valid samples, or 0 if it has none."""
    if len(values) == 1:
        return np.where(has_valid, values[0], 0)
    return np.asarray(np.where(is_valid, values, 0).max(axis=0))


@kernel
def _inspect_samples(power: Array, hs: Array, offshore_hs: Array) -> tuple[Array, bool, bool]:
    """Return which samples are valid, whether any is calm, and whether an invalid one has Hs."""
    is_valid = np.empty(power.size, np.bool_)
    has_calms = False
    has_lost_heights = False
    for n in range(power.size):
        has_power = power[n] == power[n]  # It is not NaN.
        is_valid[n] = has_power
        has_calms |= hs[n] == 0
        has_lost_heights |= (offshore_hs[n] > 0) & ~has_power
    return is_valid, has_calms, has_lost_heights


def _record_heights_without_period(state: dict[str, Any], batch: Batch, is_valid: Array) -> None:
    """Keep the highest Hs that has no period. It cannot be transformed, so it counts as a gap."""
    heights = np.where(~is_valid & np.isnan(batch.offshore.te), batch.offshore.hs, 0)
    highest = state["hs_without_period"]
    highest[batch.cells] = np.fmax(highest[batch.cells], np.fmax.reduce(heights, axis=0))


def _update_maxima(state: dict[str, Any], batch: Batch, is_valid: Array) -> None:
    limit = np.atleast_2d(batch.sea.extra.get("hs_limit", np.inf))
    is_transformed = np.full((1, 1), batch.sea.hs is not batch.offshore.hs)
    has_valid = batch.total() > 0
    batch_maxima = [
        _find_valid_maximum(values, is_valid, has_valid)
        for values in (limit, batch.seabed.depth, is_transformed)
    ]
    maxima = state["maxima"][:, batch.cells]
    np.fmax(maxima, batch_maxima, out=maxima)


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    assert batch.time is not None
    hs = thresholds.get_unlimited_heights(batch)
    offshore_hs = as_kernel_array(batch.offshore.hs, hs.shape)
    is_valid, has_calms, has_lost_heights = _inspect_samples(
        batch.power.ravel(), hs.ravel(), offshore_hs.ravel()
    )
    is_valid = is_valid.reshape(hs.shape)
    recorded, state["exponent"] = get_recorded_values(batch)
    series = storms.HeightSeries(hs, offshore_hs, recorded, is_valid, batch.time, batch.weight)

    highest = state["highest"]
    if highest:
        floor = highest.get_floor_heights(batch.cells)
        highest.add(storms.find_exceedances(state, batch.cells, series, floor))
    else:
        level = state["threshold"].lowest_kept[batch.cells]
        exceedances = storms.find_exceedances(state, batch.cells, series, level)
        storms.add_exceedances(state, exceedances, state["threshold"], context)

    if has_lost_heights:
        _record_heights_without_period(state, batch, is_valid)
    te = batch.sea.te
    has_waves = None
    if has_calms:
        has_waves = hs > 0
        te = np.where(has_waves, te, np.nan)
    terms = (None, batch.power, te, has_waves)
    state["sums"][:, batch.cells] += [batch.total(term) for term in terms]
    _update_maxima(state, batch, is_valid)


def _merge(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    if first["highest"]:
        first["highest"].merge(second["highest"], storms.get_sample_counts(first))
    storms.merge_states(first, second)
    first["sums"] += second["sums"]
    for name in ("maxima", "hs_without_period"):
        first[name] = np.maximum(first[name], second[name])
    return first


def _resolve_threshold(state: dict[str, Any], context: Context) -> Threshold:
    """Return the threshold. If it is only found now, also add its exceedances to the state."""
    threshold: Threshold = state["threshold"]
    highest = state["highest"]
    if highest:
        threshold = highest.compute_threshold(state["sums"][0], context)
        storms.add_exceedances(state, highest.concatenate(), threshold, context)
    return threshold


def _get_distribution(context: Context) -> extreme_distributions.Distribution:
    return extreme_distributions.DISTRIBUTIONS[context.options["extreme_distribution"]]


def _compute_return_excess(
    excess: Array, years: Array, periods: Array, context: Context
) -> tuple[Array, Array]:
    """Return the excess at each return period, and its upper confidence level."""
    distribution = _get_distribution(context)
    estimator = context.options["extreme_fit"]
    counts = np.isfinite(excess).sum(axis=1)
    has_enough = counts >= _FEWEST_STORMS
    level, upper = np.full((2, len(excess), periods.size), np.nan)
    if has_enough.any():
        fit = distribution.fit(excess[has_enough], estimator)
        y = np.log((counts / years)[has_enough, np.newaxis] * periods)
        y[y <= 0] = np.nan  # With under one storm in the period, the level is below the threshold.
        level[has_enough] = distribution.compute_level(fit, y)
        upper[has_enough] = extreme_distributions.compute_upper_level(
            distribution, estimator, fit, counts[has_enough], y
        )
    return level, upper


def _is_too_coarse(declustered: storms.Storms) -> Array:
    """Return whether the rounding of each cell's heights is beyond correction."""
    peaks, counts = declustered.peaks, declustered.counts
    mean_excess = np.nansum(peaks, axis=1) / counts - declustered.threshold
    ties = np.sum(peaks < peaks[:, :1] * (1 + thresholds.PRECISION), axis=1)
    has_ties = (ties >= _FEWEST_TIES) & (ties > _TIED_SHARE * counts)
    return np.asarray(has_ties | (declustered.rounding_step > _COARSE_ROUNDING * mean_excess))


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    seconds, total_power, total_te, seconds_with_waves = state["sums"]
    # Copy what is changed below, so that the caller's state stays as it is.
    state = state | {
        "clusters": list(state["clusters"]),
        "lowest_storm_hs": state["lowest_storm_hs"].copy(),
    }
    declustered = storms.decluster(state, _resolve_threshold(state, context), context)
    counts = declustered.counts
    threshold = declustered.threshold[:, np.newaxis]
    years = (seconds + declustered.bridged_seconds) / SECONDS_PER_YEAR

    limit, depth, is_transformed = state["maxima"][..., np.newaxis]
    # A transform may cap the heights without saying so.
    limit = np.where(np.isinf(limit) & (is_transformed > 0), declustered.cap[:, np.newaxis], limit)
    # The design period comes last. It is needed only for the operating ratio and the flags.
    periods = np.array([*context.options["return_periods"], _DESIGN_PERIOD])
    excess = _compute_return_excess(declustered.peaks - threshold, years, periods, context)
    unlimited = threshold + excess
    level, upper = np.minimum(unlimited, limit)

    mean_te = total_te / seconds_with_waves
    operating = physics.operating_height(total_power / seconds, mean_te, rho=context.rho)
    operating = np.minimum(operating, limit[:, 0])
    shortest, longest = physics.design_period_range(level[:, :-1])
    attributes = {"long_name": "return period", "units": "year"}
    axis = xr.DataArray(periods[:-1], dims="return_period", attrs=attributes)
    has_too_few = counts < _FEWEST_STORMS
    layers: dict[str, Layer | Flag] = {
        "hs_return": Layer(level[:, :-1], "m", "return value of Hs", axis, role="headline"),
        "hs_return_upper": Layer(
            upper[:, :-1], "m", "90 % upper confidence limit of the return value of Hs", axis
        ),
        "tp_design_min": Layer(shortest, "s", "minimum design peak period", axis),
        "tp_design_max": Layer(longest, "s", "maximum design peak period", axis),
        "hs_operating": Layer(operating, "m", "operating wave height"),
        "operating_ratio": Layer(
            operating / level[:, -1], "1", "ratio of operating wave height to 50-year Hs"
        ),
        "storm_threshold": Layer(
            np.minimum(threshold, limit)[:, 0], "m", "storm threshold of Hs", role="diagnostic"
        ),
        "storm_count": Layer(counts.astype(np.int32), "1", "number of storms", role="diagnostic"),
        "storm_rate": Layer(counts / years, "year-1", "storm frequency"),
        "too_few_storms": Flag(
            has_too_few,
            f"the record has fewer than {_FEWEST_STORMS} storms, so the return values are blank",
            "extremes_flag",
            layers=RETURN_VALUE_OUTPUTS,
        ),
        "storms_not_fitted": Flag(
            ~has_too_few & np.isnan(level[:, -1]),
            "no distribution could be fitted to the storm peaks, so the return values are blank",
            "extremes_flag",
            layers=RETURN_VALUE_OUTPUTS,
        ),
        "height_limited": Flag(
            np.any(unlimited[1] > limit, axis=1),
            "the return values are capped at the highest Hs that the transform allows, with no "
            "allowance for storm surge",
            "extremes_flag",
            layers=RETURN_VALUE_OUTPUTS,
        ),
        "above_breaking": Flag(
            np.any(np.isinf(limit) & (level > BREAKER_INDEX * depth), axis=1),
            f"a return value exceeds the breaking limit (Hs > {BREAKER_INDEX:g} × depth)",
            "extremes_flag",
            layers=RETURN_VALUE_OUTPUTS,
        ),
        "storms_without_period": Flag(
            state["hs_without_period"] >= state["lowest_storm_hs"],
            "some storm wave heights have no period and are excluded, so the return values may be "
            "too low",
            "extremes_flag",
            layers=(*RETURN_VALUE_OUTPUTS, "storm_threshold", "storm_count", "storm_rate"),
        ),
        "coarse_heights": Flag(
            ~has_too_few & _is_too_coarse(declustered),
            "the wave heights are rounded too coarsely or unevenly for a reliable fit, so the "
            "return values may be much too high or too low",
            "extremes_flag",
            layers=RETURN_VALUE_OUTPUTS,
        ),
    }
    if "waves" not in context.has:  # These need the record's periods.
        for name in ("hs_operating", "operating_ratio", "storms_without_period"):
            del layers[name]
    return layers


def _check(context: Context) -> Iterator[Note]:
    options = context.options
    fixed = options["storm_threshold"]
    threshold = f"{fixed:g} m" if fixed else f"percentile {options['storm_percentile']:g} of Hs"
    fit = "maximum likelihood" if options["extreme_fit"] == "likelihood" else "least squares"
    yield Note(
        f"Extremes use peaks over threshold ({threshold}), declustered at "
        f"{options['storm_separation']:g} h, with a {_get_distribution(context).title} fit by "
        f"{fit}.",
        code="peaks_over_threshold",
        layers=[*RETURN_VALUE_OUTPUTS, "storm_threshold", "storm_count", "storm_rate"],
    )
    if "modelled" in context.has and "calibrated" not in context.has:
        yield Note(
            "Extreme wave heights are probably too low, because the input is from a reanalysis or "
            "another model, which smooths storms. At two buoys, ERA5 underestimates the highest "
            "waves by 14 to 15 %.",
            warning=True,
            code="modelled_extremes",
            layers=DESIGN_WAVE_OUTPUTS,
            hint="If you have a buoy record, use --calibrate FILE to correct the bias.",
        )


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    is_fitted = result["hs_return"].notnull().any("return_period")
    years = float((result["storm_count"] / result["storm_rate"]).where(is_fitted).min())
    periods = context.options["return_periods"]
    too_long = [f"{period:g}" for period in periods if period > _MAX_EXTRAPOLATION * years]
    if too_long:
        yield Note(
            f"Return values for {', '.join(too_long)} years are very uncertain, because they are "
            f"extrapolated far beyond the {years:.3g} years of data.",
            warning=True,
            code="long_extrapolation",
            layers=RETURN_VALUE_OUTPUTS,
        )


def _find_storms(
    samples: pd.DataFrame, context: Context, threshold: Threshold | None = None
) -> storms.Storms:
    """Find the storms of one site from its samples, in the same way as for a map."""
    heights = samples[["hs_unlimited"]].to_numpy(np.float32)
    weights = samples[["weight"]].to_numpy()
    state = storms.create_state(1)
    recorded = heights
    for column, exponent in (("wind_speed", 2), ("hs_recorded", 1)):
        if column in samples and samples[column].notna().any():
            recorded = samples[[column]].to_numpy(np.float32)
            state["exponent"] = exponent
    if threshold is None:
        threshold = thresholds.find_threshold(heights[:, 0], weights[:, 0], context)
    times = samples["seconds"].to_numpy()
    series = storms.HeightSeries(heights, heights, recorded, heights >= 0, times, weights)
    exceedances = storms.find_exceedances(state, slice(0, 1), series, threshold.lowest_kept)
    storms.add_exceedances(state, exceedances, threshold, context)
    return storms.decluster(state, threshold, context)


def _build_charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    if "waves" in context.has:
        depth = float(cell.get("depth", np.inf))
        yield from build_contour_chart(samples, depth, context.options["sea_state_hours"])
    threshold = float(cell["storm_threshold"])
    limit = samples["hs_limit"].max()
    if cell["hs_return"].isnull().all() or threshold >= limit:
        return

    rate = float(cell["storm_rate"])
    declustered = _find_storms(samples, context)
    if not np.isclose(declustered.threshold[0], threshold, rtol=1e-5):
        # On a transform's own grid, the first pass finds a slightly different threshold. The chart
        # must have the same storms as the layers.
        value = np.array([threshold])
        used = Threshold(value, np.array([np.nan]), value * (1 + thresholds.PRECISION))
        declustered = _find_storms(samples, context, used)
    counts, peaks = declustered.counts, declustered.peaks
    storm_periods = np.exp(extreme_distributions.compute_plotting_positions(peaks)[0]) / rate
    longest_period = max(*context.options["return_periods"], storm_periods[-1])
    requested = [period for period in context.options["return_periods"] if period > 1.2 / rate]
    periods = np.union1d(np.geomspace(1.2 / rate, longest_period, 60), requested)
    excess = _compute_return_excess(peaks - threshold, counts / rate, periods, context)
    level, upper = np.minimum(threshold + np.concatenate(excess), limit)
    peaks = np.minimum(peaks, limit)
    curve = pd.DataFrame({"return_period": periods, "hs_return": level, "hs_return_upper": upper})
    observed = pd.DataFrame({"return_period": storm_periods, "storm_peak": peaks[0]})

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        label = f"{counts[0]} storm peaks above {threshold:#.3g} m"
        ax.plot(storm_periods, peaks[0], "o", markersize=3.5, label=label)
        ax.plot(
            periods, level, "C1", label=f"Fitted {_get_distribution(context).title} distribution"
        )
        ax.plot(periods, upper, "C1--", label="90 % upper confidence limit")
        ax.set(
            xscale="log", xlabel="Return period (years)", ylabel="Significant wave height, Hs (m)"
        )
        ax.xaxis.set_major_formatter("{x:g}")
        ax.legend()

    yield Chart("return_values", "Return values of Hs", pd.concat([curve, observed]), draw)


EXTREMES = Metric(
    name="extremes",
    summary="Return values of Hs by peaks over threshold, and the operating wave height",
    start=_start,
    update=_update,
    finish=_finish,
    merge=_merge,
    ordered=True,
    needs=("heights", "time"),
    first_pass=thresholds.choose_first_pass,
    options=[
        Option(
            "return_periods",
            (10.0, 50.0, 100.0),
            "The return periods in years, such as 1,10,50.",
            Numbers(0.1, 10_000),
        ),
        Option(
            "storm_percentile",
            99.0,
            "The percentile of Hs that sets the storm threshold in each cell.",
            Number(50, 99.99),
        ),
        Option(
            "storm_threshold",
            None,
            "A fixed storm threshold for all cells, in m. It replaces storm_percentile.",
            Number(0.001, 30),
        ),
        Option(
            "storm_separation",
            48.0,
            "The time below the threshold that separates two storms (declustering), in hours.",
            Number(0, 2000),
        ),
        Option(
            "extreme_distribution",
            "weibull",
            "The distribution that is fitted to the storm peaks.",
            choices=tuple(extreme_distributions.DISTRIBUTIONS),
        ),
        Option(
            "extreme_fit",
            "likelihood",
            "How to fit the distribution of the storm peaks.",
            choices=("likelihood", "least-squares"),
        ),
        SEA_STATE_HOURS,
    ],
    check=_check,
    review=_review,
    charts=_build_charts,
)
