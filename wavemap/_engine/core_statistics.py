"""The statistics that every result has: the mean and COV of the power, the mean Hs and coverage."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._compiled import Array
from .._plugins import sums
from .._plugins.data import Batch, Context, Flag, Layer
from .._plugins.specs import Metric, State

# A variance below this fraction of the squared mean is floating-point error.
_ROUNDING = 1e-13

# These layers are kept in a cell whose power a flag leaves blank.
NEVER_BLANKED = ("hs_mean", "sample_count", "coverage", "depth", "source_depth")


def _start(cells: int, context: Context) -> State:
    return {
        "moments": np.zeros((5, cells)),
        "count": np.zeros(cells),
        "iced": np.zeros(cells),
        "depth": np.zeros((2, cells)),
        "offshore_hs": np.zeros(cells),
    }


def _update(state: State, batch: Batch, context: Context) -> None:
    state["moments"][:, batch.cells] += batch._moments
    state["count"][batch.cells] += batch._count()
    if batch.offshore.hs is not batch.sea.hs:
        state["offshore_hs"][batch.cells] += batch.total(batch.offshore.hs)
    if "iced" in batch.sea.extra:
        # Ice that counts as calm enters the mean, but it is not data.
        state["count"][batch.cells] -= batch._count(batch.sea.extra["iced"])
        state["iced"][batch.cells] += batch.total(batch.sea.extra["iced"])
    if "depth" in context.has:
        depth = batch.seabed.depth
        is_known = np.isfinite(depth)
        is_constant = len(depth) == 1
        for totals, values in zip(
            state["depth"], (is_known, np.where(is_known, depth, 0)), strict=True
        ):
            totals[batch.cells] += batch.total() * values[0] if is_constant else batch.total(values)


def compute_mean_and_deviation(weight: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of x, from Σw, Σwx and Σwx²."""
    mean = first / weight
    variance = second / weight - mean**2
    return mean, np.sqrt(np.where(variance < _ROUNDING * mean**2, 0, variance))


def _finish(state: State, context: Context, flat_is_land: bool) -> Mapping[str, Layer | Flag]:
    moments = state["moments"]
    weight = moments[sums.WEIGHT]
    mean, deviation = compute_mean_and_deviation(
        weight, moments[sums.POWER], moments[sums.POWER_SQUARED]
    )
    count = state["count"]
    if flat_is_land:
        count[moments[sums.HS] + state["offshore_hs"] == 0] = 0
    hs_mean = Layer(moments[sums.HS] / weight, "m", "mean significant wave height")
    layers: dict[str, Layer | Flag] = {
        "power_mean": Layer(mean / 1000, "kW m-1", "mean wave power", role="headline"),
        "power_std": Layer(deviation / 1000, "kW m-1", "standard deviation of wave power"),
        "power_cov": Layer(
            deviation / mean, "1", "coefficient of variation of wave power", role="headline"
        ),
        "hs_mean": hs_mean,
        "sample_count": Layer(
            count.astype(np.int32), "1", "number of sea states", role="diagnostic"
        ),
        "coverage": Layer(weight - state["iced"], "s", "time with data"),
    }
    if "heights" in context.has and "waves" not in context.has:
        layers = {name: layer for name, layer in layers.items() if not name.startswith("power_")}
        layers["hs_mean"] = replace(hs_mean, role="headline")
    if "depth" in context.has:
        weight_with_depth, depth_sum = state["depth"]
        layers["depth"] = Layer(depth_sum / weight_with_depth, "m", "mean water depth")
        lacks_depth = weight_with_depth < weight * (1 - 1e-9)
        layers["no_depth"] = Flag(
            lacks_depth, "the water depth is not known, so deep water is assumed"
        )
    return layers


def make_core_metric(flat_is_land: bool) -> Metric:
    """Return the metric that computes the core statistics.

    Some models write Hs = 0 on land. With `flat_is_land`, a cell whose Hs is always 0 is given no
    samples, which makes it land.
    """
    finish = partial(_finish, flat_is_land=flat_is_land)
    return Metric(
        name="mean", start=_start, update=_update, finish=finish, smooth=True, pooled=True
    )


def _update_source_depth(state: State, batch: Batch, context: Context) -> None:
    depth = batch.seabed.source_depth
    is_known = np.isfinite(depth)
    depth_sum, weight = state["sums"]
    depth_sum[batch.cells] += batch.total(np.where(is_known, depth, 0))
    weight[batch.cells] += batch.total(is_known)


def _finish_source_depth(state: State, context: Context) -> dict[str, Layer]:
    depth_sum, weight = state["sums"]
    return {"source_depth": Layer(depth_sum / weight, "m", "water depth of the input's waves")}


SOURCE_DEPTH = Metric(
    name="source-depth",
    summary="The water depth in the input, which a fitted climate stores if --depth replaces it",
    start=lambda cells, context: {"sums": np.zeros((2, cells))},
    update=_update_source_depth,
    finish=_finish_source_depth,
    uses=("source_depth",),
)
