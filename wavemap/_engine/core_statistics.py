"""The statistics that every result has."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._compiled import Array
from .._plugins import sums
from .._plugins.data import Batch, Context, Flag, Layer
from .._plugins.specs import Metric, State

# A variance this small beside the mean's square is rounding.
_ROUNDING = 1e-13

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
        state["count"][batch.cells] -= batch._count(batch.sea.extra["iced"])
        state["iced"][batch.cells] += batch.total(batch.sea.extra["iced"])
    if "depth" in context.has:
        depth = batch.seabed.depth
        known = np.isfinite(depth)
        parts = known, np.where(known, depth, 0)
        lasting = len(depth) == 1
        state["depth"][:, batch.cells] += [
            batch.total() * p[0] if lasting else batch.total(p) for p in parts
        ]


def compute_mean_and_deviation(weight: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """The mean and standard deviation from Σw, Σwx and Σwx²."""
    mean = first / weight
    variance = second / weight - mean**2
    return mean, np.sqrt(np.where(variance < _ROUNDING * mean**2, 0, variance))


def _finish(state: State, context: Context, flat_is_land: bool) -> Mapping[str, Layer | Flag]:
    moments = state["moments"]
    weight = moments[sums.WEIGHT]
    mean, spread = compute_mean_and_deviation(
        weight, moments[sums.POWER], moments[sums.POWER_SQUARED]
    )
    count = state["count"]
    if flat_is_land:
        count[moments[sums.HS] + state["offshore_hs"] == 0] = 0
    hs_mean = Layer(moments[sums.HS] / weight, "m", "mean significant wave height")
    layers: dict[str, Layer | Flag] = {
        "power_mean": Layer(mean / 1000, "kW m-1", "mean wave power", role="headline"),
        "power_std": Layer(spread / 1000, "kW m-1", "standard deviation of wave power"),
        "power_cov": Layer(
            spread / mean, "1", "coefficient of variation of wave power", role="headline"
        ),
        "hs_mean": hs_mean,
        "sample_count": Layer(
            count.astype(np.int32), "1", "number of sea states", role="diagnostic"
        ),
        "coverage": Layer(weight - state["iced"], "s", "time that has data"),
    }
    if "heights" in context.has and "waves" not in context.has:
        layers = {name: layer for name, layer in layers.items() if not name.startswith("power_")}
        layers["hs_mean"] = replace(hs_mean, role="headline")
    if "depth" in context.has:
        known, depth = state["depth"]
        layers["depth"] = Layer(depth / known, "m", "mean water depth")
        layers["no_depth"] = Flag(
            known < weight * (1 - 1e-9), "no depth is known, so taken as deep"
        )
    return layers


def make_core_metric(flat_is_land: bool) -> Metric:
    """Mean and COV, and for a record how much of it there is.

    Some models write Hs = 0 on land: with `flat_is_land`, a cell that has no other has no samples.
    """
    finish = partial(_finish, flat_is_land=flat_is_land)
    return Metric(
        name="mean", start=_start, update=_update, finish=finish, smooth=True, pooled=True
    )


def _update_source_depth(state: State, batch: Batch, context: Context) -> None:
    depth = batch.seabed.source_depth
    known = np.isfinite(depth)
    state["sums"][:, batch.cells] += batch.total(np.where(known, depth, 0)), batch.total(known)


SOURCE_DEPTH = Metric(
    name="source-depth",
    summary="What a fit keeps where --depth takes the place of the depth that its waves are at",
    start=lambda cells, context: {"sums": np.zeros((2, cells))},
    update=_update_source_depth,
    finish=lambda state, context: {
        "source_depth": Layer(
            np.divide(*state["sums"]), "m", "depth of the record's waves, if known"
        )
    },
    uses=("source_depth",),
)
