"""Sum the power of the cells along a transect by month and direction, and find what crosses it.

Let Δ be the angle between a sea state's mean direction and the normal to the line. With cos²
spreading, the fraction of its power that crosses the line in one direction is

    (2 / 3π) (1 + cos Δ)² = (2 / 3π) (3/2 + 2 cos Δ + (cos 2Δ) / 2).

This has only two harmonics, so five sums over time serve for a line of any heading. A directional
spectrum has a sum for each of its direction bins instead.

A transform that refracts the waves changes their spreading, and gives the first two harmonics of
the actual distribution. The fraction that crosses is then (⟨cos Δ⟩ + ⟨|cos Δ|⟩) / 2, where

    ⟨|cos Δ|⟩ ≈ 2/π + (4 / 3π) ⟨cos 2Δ⟩.
"""

from dataclasses import replace

import numpy as np

from ..._compiled import Array
from ..._plugins import sums
from ..._plugins.data import Batch, Context, Layer, SeaStates
from ..._plugins.specs import Metric, State

# The mask in `context.known` of the cells that are summed.
TRANSECT_CELLS = "beside_the_line"
# This layer holds an array of shape (month, term) for each of those cells. Rows 1 to 12 are the
# months, and row 0 is for a climate that has no months.
FLUX_LAYER = "_flux"
_MONTH_ROWS = 13

# The indices of the weighted sums, for a power P that comes from the direction θ. They are the sums
# of 1, of P, of P where θ is known, and of P cos θ, P sin θ, P cos 2θ and P sin 2θ. The last five
# come twice: first for a transform's actual distribution, and then for mean directions with cos²
# spreading. The power in each direction bin of a spectrum follows them.
WEIGHT_SUM = 0
POWER_SUM = 1
_DISTRIBUTION_SUM = 2
_DIRECTED_SUM = 7
_FIRST_BIN_SUM = 12
# The key in `SeaStates.extra` of the harmonics of the actual distribution.
_MOMENTS = "power_moments"


def _start(cell_count: int, context: Context) -> State:
    return {"sums": {}}


def _list_terms(batch: Batch, cells: Array) -> list[Array | None]:
    """Return the values to be summed, in the order of the sums. None stands for 1."""

    def select_cells(values: Array) -> Array:
        return np.broadcast_to(values, batch.power.shape + values.shape[2:])[:, cells]

    sea = batch.sea
    power = batch.power[:, cells].astype(float)
    if _MOMENTS in sea.extra:
        return [None, power, power, *np.moveaxis(select_cells(sea.extra[_MOMENTS]), -1, 0)]
    no_harmonics = [0 * power] * (_FIRST_BIN_SUM - _DIRECTED_SUM)
    if sea.spectrum and sea.spectrum.direction is not None and "power_by_direction" in sea.extra:
        power_by_bin = np.moveaxis(select_cells(sea.extra["power_by_direction"]), -1, 0)
        return [None, power, *no_harmonics, *no_harmonics, *power_by_bin]
    phase = np.exp(1j * np.radians(select_cells(np.asarray(sea.direction)), dtype=float))
    first = power * phase
    second = power * phase**2
    power_with_direction = np.abs(first)  # It is NaN where the direction is missing.
    harmonics = [power_with_direction, first.real, first.imag, second.real, second.imag]
    return [None, power, *no_harmonics, *harmonics]


def _select_batch_cells(batch: Batch, cells: Array) -> Batch:
    """Return a batch of some cells. Its Hs and Te are placeholders, so only totals are valid."""
    power = sums.broadcast_for_kernel(batch.power[:, cells], (len(batch.power), cells.size))
    weight_columns = cells if batch.weight.shape[1] > 1 else [0]
    weight = np.ascontiguousarray(batch.weight[:, weight_columns])
    selected = replace(batch, power=power, weight=weight, sea=SeaStates(hs=power, te=power))
    # If the samples are clusters of sea states, they keep their weights by month.
    selected._set_cluster_weights(batch._cluster_weights)
    return selected


def _add_sums(state: State, sums_by_group: dict[tuple[int, ...], Array]) -> State:
    """Add to the state, which holds one array for each group of cells that came in one batch."""
    for cells, group_sums in sums_by_group.items():
        state["sums"][cells] = state["sums"].get(cells, 0) + group_sums
    return state


def _update(state: State, batch: Batch, context: Context) -> None:
    cells = np.flatnonzero(context.known[TRANSECT_CELLS][batch.cells])
    if not cells.size:
        return
    selected = _select_batch_cells(batch, cells)
    bin_count = len(context.axes.get("spectrum_direction", ()))
    batch_sums = np.zeros((cells.size, _MONTH_ROWS, _FIRST_BIN_SUM + bin_count))
    for index, values in enumerate(_list_terms(batch, cells)):
        totals_by_period = selected.totals_by("month", values) or {0: selected.total(values)}
        for period, total in totals_by_period.items():
            batch_sums[:, period, index] = total
    _add_sums(state, {tuple(cells + batch.cells.start): batch_sums})


def _merge(first: State, second: State) -> State:
    return _add_sums(first, second["sums"])


def _finish(state: State, context: Context) -> dict[str, Layer]:
    sums_by_cell = np.zeros(len(context.known[TRANSECT_CELLS]), object)
    for cells, group_sums in state["sums"].items():
        for cell, cell_sums in zip(cells, group_sums, strict=True):
            sums_by_cell[cell] = sums_by_cell[cell] + cell_sums
    return {FLUX_LAYER: Layer(sums_by_cell, "", "")}


FLUX_METRIC = Metric(
    name="--across",
    start=_start,
    update=_update,
    merge=_merge,
    finish=_finish,
    needs=("direction",),
    uses=(_MOMENTS,),
    smooth=True,
    pooled=True,
)


def sum_directed_power(flux_sums: Array) -> Array:
    """Return the sum of the power whose direction is known."""
    in_bins = flux_sums[..., _FIRST_BIN_SUM:].sum(axis=-1)
    return np.asarray(flux_sums[..., _DISTRIBUTION_SUM] + flux_sums[..., _DIRECTED_SUM] + in_bins)


def compute_mean_power(flux_sums: Array) -> Array:
    """Return the mean power from all directions, in W/m."""
    return np.asarray(flux_sums[..., POWER_SUM] / flux_sums[..., WEIGHT_SUM])


def _sum_crossing_power(harmonic_sums: Array, normal: Array) -> Array:
    """Return the power that crosses a line, from the harmonics of its directional distribution.

    `normal` is in radians.
    """
    power, cos_1, sin_1, cos_2, sin_2 = np.moveaxis(harmonic_sums, -1, 0)
    net = cos_1 * np.cos(normal) + sin_1 * np.sin(normal)
    second = cos_2 * np.cos(2 * normal) + sin_2 * np.sin(2 * normal)
    both_ways = 2 / np.pi * power + 4 / (3 * np.pi) * second
    # For a narrow distribution the series is too short, but these bounds hold, and are then close.
    cos_squared = np.maximum(power + second, 0) / 2
    both_ways = np.minimum(both_ways, np.sqrt(power * cos_squared))
    return np.asarray((net + np.maximum(both_ways, np.abs(net))) / 2)


def compute_one_way_power(flux_sums: Array, normal: Array, bin_directions: Array) -> Array:
    """Return the mean power that crosses a line from one side, in W/m.

    Power with no direction is taken to have the same directions as the rest.

    Parameters
    ----------
    flux_sums
        Of shape (..., period, sum).
    normal
        The bearing from the line to the side that the power comes from, in degrees.
    bin_directions
        The directions of a spectrum's bins, in degrees. It is empty if there is no spectrum.
    """
    angle = np.radians(normal)[..., np.newaxis]
    harmonics = [
        np.full(angle.shape, 1.5),
        2 * np.cos(angle),
        2 * np.sin(angle),
        np.cos(2 * angle) / 2,
        np.sin(2 * angle) / 2,
    ]
    harmonic_factors = 2 / (3 * np.pi) * np.concatenate(harmonics, axis=-1)
    bin_factors = np.maximum(np.cos(np.radians(bin_directions) - angle), 0)
    factors = np.concatenate([harmonic_factors, bin_factors], axis=-1)
    crossing = np.einsum("...ps,...s->...p", flux_sums[..., _DIRECTED_SUM:], factors)
    crossing += _sum_crossing_power(flux_sums[..., _DISTRIBUTION_SUM:_DIRECTED_SUM], angle)
    mean_power = compute_mean_power(flux_sums)
    return np.where(mean_power == 0, 0, crossing / sum_directed_power(flux_sums) * mean_power)
