"""Metric `extremes`: design waves by peaks over a threshold (Margheritini et al., II.B and V)."""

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
from ..parsers import Number, Numbers
from ..transforms.at_depth import BREAKER_INDEX
from . import extreme_distributions, storms, thresholds
from .contour import SEA_STATE_HOURS, contour_chart
from .rounded_peaks import get_recorded_values
from .thresholds import Highest, Threshold
from .years import YEAR

_FEWEST_STORMS = 10
"""With fewer, one storm would set the shape of the tail."""
_DESIGN_PERIOD = 50.0
"""Years: the usual one for marine energy devices."""
# If the rounding step exceeds this fraction of the mean excess, most peaks have the same value.
_COARSE_ROUNDING = 1.0
# If this many peaks, and this share of them, still equal the lowest, their step was not found.
_FEWEST_TIES, _TIED_SHARE = 4, 0.08
_FAR_BEYOND = 4
"""Times the record's length, past which a return value rests on the fitted shape alone."""


def _start(cells: int, context: Context) -> dict[str, Any]:
    """`unseen` is the highest input Hs that has no period."""
    state = storms.start(cells) | {"threshold": thresholds.known(cells, context)}
    state["highest"] = Highest.empty(cells, context) if state["threshold"] is None else None
    sums = {"sums": np.zeros((4, cells)), "bounds": np.zeros((3, cells))}
    return state | sums | {"unseen": np.zeros(cells)}


def _highest(values: Array, valid: Array, any_valid: Array) -> Array:
    if len(values) == 1:
        return np.where(any_valid, values[0], 0)
    return np.asarray(np.where(valid, values, 0).max(axis=0))


@kernel
def _survey(power: Array, hs: Array, offshore: Array) -> tuple[Array, bool, bool]:
    """Which samples count, whether any is a calm, and whether any that has waves does not."""
    valid, calm, lacking = np.empty(power.size, np.bool_), False, False
    for n in range(power.size):
        valid[n] = counts = power[n] == power[n]
        calm, lacking = calm | (hs[n] == 0), lacking | ((offshore[n] > 0) & ~counts)
    return valid, calm, lacking


def _note_unseen(state: dict[str, Any], batch: Batch, valid: Array) -> None:
    """A height with no period has no power, and cannot go through a transform, so it is a gap."""
    hs, cells = batch.offshore.hs, batch.cells
    unseen = np.where(~valid & np.isnan(batch.offshore.te), hs, 0)
    state["unseen"][cells] = np.fmax(state["unseen"][cells], np.fmax.reduce(unseen, axis=0))


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    assert batch.time is not None
    hs, highest = thresholds.heights_of(batch), state["highest"]
    offshore = as_kernel_array(batch.offshore.hs, hs.shape)
    valid, has_calms, is_lacking = _survey(batch.power.ravel(), hs.ravel(), offshore.ravel())
    valid = valid.reshape(hs.shape)
    level = highest.levels(batch.cells) if highest else state["threshold"].lowest_kept[batch.cells]
    recorded, state["exponent"] = get_recorded_values(batch)
    seas = hs, offshore, recorded, valid
    found = storms.follow(state, batch.cells, seas, batch.time, batch.weight, level)
    if highest:
        highest.add(found)
    else:
        storms.add_spells(state, found, state["threshold"], context)
    if is_lacking:
        _note_unseen(state, batch, valid)
    te, with_waves = batch.sea.te, None
    if has_calms:
        te, with_waves = np.where(hs > 0, te, np.nan), hs > 0
    state["sums"][:, batch.cells] += [batch.total(x) for x in (None, batch.power, te, with_waves)]
    limit = np.atleast_2d(batch.sea.extra.get("hs_limit", np.inf))
    bounds = state["bounds"][:, batch.cells]
    changed = np.full((1, 1), batch.sea.hs is not batch.offshore.hs)
    given, any_valid = (limit, batch.seabed.depth, changed), batch.total() > 0
    np.fmax(bounds, [_highest(x, valid, any_valid) for x in given], out=bounds)


def _merge(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    if first["highest"]:
        first["highest"].merge(second["highest"], storms.counts_of(first))
    storms.merge(first, second)
    first["sums"] += second["sums"]
    for name in ("bounds", "unseen"):
        first[name] = np.maximum(first[name], second[name])
    return first


def _thresholds(state: dict[str, Any], context: Context) -> Threshold:
    """Where they were not known before, the storms are only now picked out."""
    threshold: Threshold = state["threshold"]
    if highest := state["highest"]:
        threshold = highest.thresholds(state["sums"][0], context)
        storms.add_spells(state, highest.together(), threshold, context)
    return threshold


def _return_values(
    excess: Array, years: Array, periods: Array, context: Context
) -> tuple[Array, Array]:
    """The excess at each return period, and its upper confidence level."""
    name, by = context.options["extreme_distribution"], context.options["extreme_fit"]
    counts = np.isfinite(excess).sum(axis=1)
    enough = counts >= _FEWEST_STORMS
    level, upper = np.full((2, len(excess), periods.size), np.nan)
    if enough.any():
        fit = extreme_distributions.FAMILIES[name].fit(excess[enough], by)
        y = np.log((counts / years)[enough, np.newaxis] * periods)
        y[y <= 0] = np.nan  # Under one storm in the period: the level is below the threshold.
        level[enough] = extreme_distributions.FAMILIES[name].level(fit, y)
        upper[enough] = extreme_distributions.upper_level(name, by, fit, counts[enough], y)
    return level, upper


def _is_too_coarse(declustered: storms.Storms) -> Array:
    """Return whether the rounding of each cell's heights is beyond correction."""
    peaks, counts = declustered.peaks, declustered.counts
    mean_excess = np.nansum(peaks, axis=1) / counts - declustered.threshold
    ties = np.sum(peaks < peaks[:, :1] * (1 + thresholds.PRECISION), axis=1)
    has_ties = (ties >= _FEWEST_TIES) & (ties > _TIED_SHARE * counts)
    return np.asarray(has_ties | (declustered.rounding_step > _COARSE_ROUNDING * mean_excess))


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    seconds, power, te, with_waves = state["sums"]
    state = state | {"spells": [*state["spells"]], "stormy": state["stormy"].copy()}
    declustered = storms.finish(state, _thresholds(state, context), context)
    counts, peaks = declustered.counts, declustered.peaks
    threshold = declustered.threshold[:, np.newaxis]
    years = (seconds + declustered.bridged) / YEAR
    limit, depth, changed = state["bounds"][..., np.newaxis]
    # A transform may cap the heights without saying so.
    limit = np.where(np.isinf(limit) & (changed > 0), declustered.cap[:, np.newaxis], limit)
    periods = np.array([*context.options["return_periods"], _DESIGN_PERIOD])
    unlimited = threshold + _return_values(peaks - threshold, years, periods, context)
    level, upper = np.minimum(unlimited, limit)
    operating = physics.operating_height(power / seconds, te / with_waves, rho=context.rho)
    operating = np.minimum(operating, limit[:, 0])
    shortest, longest = physics.design_period_range(level[:, :-1])
    attributes = {"long_name": "return period", "units": "year"}
    along = xr.DataArray(periods[:-1], dims="return_period", attrs=attributes)
    few = counts < _FEWEST_STORMS
    layers: dict[str, Layer | Flag] = {
        "hs_return": Layer(level[:, :-1], "m", "return value of Hs", along, role="headline"),
        "hs_return_upper": Layer(
            upper[:, :-1], "m", "90 % upper confidence level of the return Hs", along
        ),
        "tp_design_min": Layer(shortest, "s", "shortest design peak period", along),
        "tp_design_max": Layer(longest, "s", "longest design peak period", along),
        "hs_operating": Layer(operating, "m", "operating wave height"),
        "operating_ratio": Layer(
            operating / level[:, -1], "1", "operating height over 50-year height"
        ),
        "storm_threshold": Layer(
            np.minimum(threshold, limit)[:, 0], "m", "storm threshold of Hs", role="diagnostic"
        ),
        "storm_count": Layer(counts.astype(np.int32), "1", "number of storms", role="diagnostic"),
        "storm_rate": Layer(counts / years, "year-1", "storms in a year of data"),
        "too_few_storms": Flag(
            few, f"return values need {_FEWEST_STORMS} storms, and are blank", "extremes_flag"
        ),
        "storms_not_fitted": Flag(
            ~few & np.isnan(level[:, -1]),
            "the peaks could not be fitted, so return values are blank",
            "extremes_flag",
        ),
        "height_limited": Flag(
            np.any(unlimited[1] > limit, axis=1),
            "return values are held to the highest Hs that the transform allows, with no allowance "
            "for a storm surge",
            "extremes_flag",
        ),
        "above_breaking": Flag(
            np.any(np.isinf(limit) & (level > BREAKER_INDEX * depth), axis=1),
            "a return value is too high for the depth (Hs > 0.55 h), and would break",
            "extremes_flag",
        ),
        "storms_without_period": Flag(
            state["unseen"] >= state["stormy"],
            "some storm heights have no period and are left out, so return values may be too low. "
            "Fill in the periods, even roughly",
            "extremes_flag",
        ),
        "coarse_heights": Flag(
            ~few & _is_too_coarse(declustered),
            "the wave heights are rounded so coarsely or so unevenly that the shape of the tail "
            "is poorly known, and the return values may be far too high or too low",
            "extremes_flag",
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
    family = extreme_distributions.FAMILIES[options["extreme_distribution"]]
    fit = "maximum likelihood" if options["extreme_fit"] == "likelihood" else "least squares"
    yield Note(
        f"Storms are peaks over {threshold}, parted by {options['storm_separation']:g} h below it: "
        f"{family.title}, by {fit}."
    )
    if "modelled" in context.has and "calibrated" not in context.has:
        yield Note(
            "The design waves are from a reanalysis or another model, which smooths storms, so "
            "expect them to be low. At two buoys ERA5's highest waves are 14 to 15 % low, and its "
            "COV 19 %.",
            warning=True,
        )


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    fitted = result["hs_return"].notnull().any("return_period")
    years = float((result["storm_count"] / result["storm_rate"]).where(fitted).min())
    if far := [f"{p:g}" for p in context.options["return_periods"] if p > _FAR_BEYOND * years]:
        yield Note(
            f"Return periods of {', '.join(far)} years are far beyond the {years:.3g} years "
            "of data.",
            warning=True,
        )


def _find_storms(samples: pd.DataFrame, context: Context) -> storms.Storms:
    """Find the storms of one site from its samples, in the same way as for a map."""
    heights = samples[["hs_unlimited"]].to_numpy(np.float32)
    weights = samples[["weight"]].to_numpy()
    state, recorded = storms.start(1), heights
    for column, exponent in (("wind_speed", 2), ("hs_recorded", 1)):
        if column in samples and samples[column].notna().any():
            recorded, state["exponent"] = samples[[column]].to_numpy(np.float32), exponent
    threshold = thresholds.find_threshold(heights[:, 0], weights[:, 0], context)
    seas, times = (heights, heights, recorded, heights >= 0), samples["seconds"].to_numpy()
    exceedances = storms.follow(state, slice(0, 1), seas, times, weights, threshold.lowest_kept)
    storms.add_spells(state, exceedances, threshold, context)
    return storms.finish(state, threshold, context)


def _charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    if "waves" in context.has:
        depth = float(cell.get("depth", np.inf))
        yield from contour_chart(samples, depth, context.options["sea_state_hours"])
    threshold, rate = float(cell["storm_threshold"]), float(cell["storm_rate"])
    limit = samples["hs_limit"].max()
    if cell["hs_return"].isnull().all() or threshold >= limit:
        return
    declustered = _find_storms(samples, context)
    counts, peaks = declustered.counts, declustered.peaks
    observed = np.exp(extreme_distributions.plotting_levels(peaks)[0]) / rate
    periods = np.geomspace(1.2 / rate, max(*context.options["return_periods"], observed[-1]), 60)
    excess = _return_values(peaks - threshold, counts / rate, periods, context)
    level, upper = np.minimum(threshold + np.concatenate(excess), limit)
    peaks = np.minimum(peaks, limit)
    curve = pd.DataFrame({"return_period": periods, "hs_return": level, "hs_return_upper": upper})
    seen = pd.DataFrame({"return_period": observed, "storm_peak": peaks[0]})

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        ax.plot(
            observed,
            peaks[0],
            "o",
            markersize=3.5,
            label=f"{counts[0]} storms over {threshold:.2f} m",
        )
        ax.plot(
            periods,
            level,
            "C1",
            label=extreme_distributions.FAMILIES[context.options["extreme_distribution"]].title,
        )
        ax.plot(periods, upper, "C1--", label="90 % upper confidence level")
        ax.set(xscale="log", xlabel="Return period (years)", ylabel="Hs (m)")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.legend()

    yield Chart("return_values", "Return values", pd.concat([curve, seen]), draw)


EXTREMES = Metric(
    name="extremes",
    summary="Return values of Hs from storm peaks, and the operating height beside them",
    start=_start,
    update=_update,
    finish=_finish,
    merge=_merge,
    ordered=True,
    needs=("heights", "time"),
    first_pass=thresholds.first_pass,
    options=[
        Option(
            "return_periods",
            (10.0, 50.0, 100.0),
            "In years, such as 1,10,50.",
            Numbers(0.1, 10_000),
        ),
        Option(
            "storm_percentile",
            99.0,
            "The percentile of Hs that is each cell's threshold.",
            Number(50, 99.99),
        ),
        Option(
            "storm_threshold", None, "One threshold in m for all cells instead.", Number(0.001, 30)
        ),
        Option(
            "storm_separation",
            48.0,
            "The hours below the threshold that part two storms.",
            Number(0, 2000),
        ),
        Option(
            "extreme_distribution",
            "weibull",
            "The distribution of the peaks.",
            choices=tuple(extreme_distributions.FAMILIES),
        ),
        Option(
            "extreme_fit",
            "likelihood",
            "How it is fitted.",
            choices=("likelihood", "least-squares"),
        ),
        SEA_STATE_HOURS,
    ],
    check=_check,
    review=_review,
    charts=_charts,
)
