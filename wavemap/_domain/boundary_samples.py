"""Read the sea states at the boundary points of a nested domain, and run the method on them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiled import Array
from .._plugins.data import SeaStates
from .._plugins.weights import Weights
from .._records import chunking
from .._records.file_variable import Block
from .._records.gaps import is_missing
from .._records.read_plan import Window
from .._records.weights import compute_time_weights, find_nearest_index
from . import mixture
from .base import Tile
from .climate_states import get_probabilities
from .coupling import couple_climates

if TYPE_CHECKING:
    from .pipeline import Pipeline

# A transform with subdomains that uses this quantity gets it in `SeaStates.extra`.
WIND_SPEED = "wind_speed"

# The times that a transform gets in one call, which is a year at three hours.
_MOST_TIMES = 3000
# A site's time step is found from this many samples around each one.
_LOCAL_STEP_SAMPLES = 49
_SEA_STATE_FIELDS = ("hs", "te", "tz", "tp", "direction", "power")

ArrayFunction = Callable[..., Array]


def _apply_if_present(function: ArrayFunction, *arrays: Any) -> Any:
    if arrays[0] is None:
        return None
    return function(*(np.atleast_2d(array) for array in arrays))


def _apply_by_name(function: ArrayFunction, *mappings: Mapping[str, Array]) -> dict[str, Array]:
    results = {}
    for name in mappings[0]:
        results[name] = _apply_if_present(function, *(arrays[name] for arrays in mappings))
    return results


def map_arrays(function: ArrayFunction, *seas: SeaStates) -> SeaStates:
    """Apply a function to every (sample, cell, ...) array of some sea states.

    With several `seas`, the function gets the array of the same name from each of them.
    """
    fields = {}
    for name in _SEA_STATE_FIELDS:
        fields[name] = _apply_if_present(function, *(getattr(sea, name) for sea in seas))
    spectrum = seas[0].spectrum
    if spectrum:
        variance = function(*(sea.spectrum.variance for sea in seas if sea.spectrum))
        spectrum = replace(spectrum, variance=variance)
    extra = _apply_by_name(function, *(sea.extra for sea in seas))
    return replace(seas[0], **fields, spectrum=spectrum, extra=extra)


def take_rows(values: Array, rows: Array | slice) -> Array:
    """Return some rows of an array, or its only row if that is broadcast to all samples."""
    return values if len(values) == 1 else values[rows]


@dataclass(frozen=True)
class BoundarySamples:
    """Sea states at all the boundary points. The arrays broadcast to (sample, point, ...)."""

    sea: SeaStates
    values: Mapping[str, Array]
    """The input quantities that the sea states were computed from."""
    calm: Array | None
    weight: Array
    """It has one column, or one for each point, or one for each cell that has its own times."""
    times: Array | None = None
    months: Array | None = None
    """Counted from January of year 0. A climate's are in that year, or −1 if it has no months."""
    cluster_weights: Callable[[int], Weights] | None = None
    """If each sample stands for a cluster of times, this gives a boundary point's weights."""

    @property
    def length(self) -> int:
        return len(self.weight)

    def _map(self, function: Callable[[Array], Array]) -> BoundarySamples:
        return replace(
            self,
            sea=map_arrays(function, self.sea),
            values=_apply_by_name(function, self.values),
            calm=_apply_if_present(function, self.calm),
        )

    def select_points(self, points: Array) -> BoundarySamples:
        """Return the sea states at some points. The weights keep all their columns."""

        def take_columns(values: Array) -> Array:
            return values if values.shape[1] == 1 else values.take(points, axis=1)

        return self._map(take_columns)

    def gather(self, rows: Array) -> BoundarySamples:
        """Return sea states from other rows at each point. `rows` is of shape (sample, point).

        The weights, times and months are those of the first point's rows.
        """
        points = np.arange(rows.shape[1])

        def take(values: Array) -> Array:
            if len(values) == 1:
                return values
            return np.asarray(values[rows, points if values.shape[1] > 1 else 0])

        labelled = self.select_rows(rows[:, 0])
        gathered = self._map(take)
        return replace(labelled, sea=gathered.sea, values=gathered.values, calm=gathered.calm)

    def select_rows(self, rows: Array | slice) -> BoundarySamples:
        return replace(
            self._map(partial(take_rows, rows=rows)),
            weight=self.weight[rows],
            times=None if self.times is None else self.times[rows],
            months=None if self.months is None else self.months[rows],
        )

    @classmethod
    def concatenate(cls, parts: Sequence[BoundarySamples]) -> BoundarySamples:
        def stack_rows(*arrays: Array) -> Array:
            row_shape = np.broadcast_shapes(*(array.shape[1:] for array in arrays))
            full_arrays = [
                np.broadcast_to(array, (part.length, *row_shape))
                for part, array in zip(parts, arrays, strict=True)
            ]
            return np.concatenate(full_arrays)

        def join_labels(name: str) -> Array | None:
            labels = [getattr(part, name) for part in parts]
            return None if labels[0] is None else np.concatenate(labels)

        return cls(
            sea=map_arrays(stack_rows, *(part.sea for part in parts)),
            values=_apply_by_name(stack_rows, *(part.values for part in parts)),
            calm=_apply_if_present(stack_rows, *(part.calm for part in parts)),
            weight=stack_rows(*(part.weight for part in parts)),
            times=join_labels("times"),
            months=join_labels("months"),
        )


def read_boundary_samples(
    pipeline: Pipeline, tile: Tile, window: Window, blocks: Mapping[str, Block]
) -> Iterator[BoundarySamples]:
    """Yield the method's sea states at the boundary points, from the blocks of one window."""
    domain = pipeline.nested_domain
    points = domain.boundary_points
    columns = np.searchsorted(chunking.list_tile_cells(tile.hyperslab, tile.input_shape), points)
    long_gap = None
    if finder := tile.gap_finders.get(pipeline.inputs[0]):
        long_gap = finder.find_long_gaps(window, blocks, tile.hyperslab)[:, columns]
    decoded = window.decode(
        blocks, slice(None), slice(0, chunking.count_tile_cells(tile.hyperslab))
    )
    at_points = {name: values.take(columns, axis=1) for name, values in decoded.items()}
    weights = window.weight
    if weights.shape[1] > 1 and domain.weight_columns is None:
        weights = weights[:, points]
    if domain.points_have_own_times and window.times is not None:
        at_points = _fill_from_nearest_time(at_points, pipeline.inputs, window.times)

    for start in range(0, window.length, _MOST_TIMES):
        rows = slice(start, start + _MOST_TIMES)
        part = window.select_times(rows)
        values = _apply_by_name(partial(take_rows, rows=rows), at_points)
        calm = pipeline.masking.find_calms(values, None if long_gap is None else long_gap[rows])
        sea = pipeline.compute_offshore(values, calm, slice(None))
        samples = BoundarySamples(sea, values, calm, weights[rows], part.times, part.months)
        if pipeline.from_climate:
            yield from _arrange_climate(samples, pipeline)
        else:
            yield _blank_masked_heights(samples, pipeline)


def _blank_masked_heights(samples: BoundarySamples, pipeline: Pipeline) -> BoundarySamples:
    """Set Hs to NaN in the sea states that do not count, as when the wind blows over ice."""
    sea = samples.sea
    shape = samples.length, pipeline.nested_domain.boundary_points.size
    with_zero_power = SeaStates(hs=sea.hs, te=sea.te, power=np.zeros(1, np.float32))
    power = pipeline.apply_masks(with_zero_power, samples.values, samples.calm, shape).power
    is_masked = np.isnan(np.asarray(power)) & np.isfinite(sea.hs + sea.te)
    if not is_masked.any():
        return samples
    return replace(samples, sea=replace(sea, hs=np.where(is_masked, np.nan, sea.hs)))


def _find_local_steps(times: Array) -> Array:
    """Return the time step around each sample, in seconds. Scattered gaps do not lengthen it."""
    from scipy import ndimage

    weights = compute_time_weights(times)
    return np.asarray(ndimage.percentile_filter(weights, 25, _LOCAL_STEP_SAMPLES, mode="mirror"))


def _fill_from_nearest_time(
    values: Mapping[str, Array], inputs: Sequence[str], times: Array
) -> dict[str, Array]:
    """Give sites with different time axes a value at each other's times.

    Each site's sample is valid for half of its time step on either side. That step is the one
    around the sample, since a buoy may change it. Any longer interval is a gap.
    """
    is_present = ~np.any([is_missing(values[name]) for name in inputs], axis=0)
    rows, sites = np.indices(is_present.shape)
    for site in range(is_present.shape[1]):
        site_rows = np.flatnonzero(is_present[:, site])
        if site_rows.size:
            site_times = times[site_rows]
            nearest = find_nearest_index(site_times, times)
            steps = _find_local_steps(site_times)[nearest]
            is_valid = 2 * np.abs(site_times[nearest] - times) <= steps
            rows[is_valid, site] = site_rows[nearest][is_valid]

    def take_nearest(array: Array) -> Array:
        return array if len(array) == 1 else array[rows, sites]

    return _apply_by_name(take_nearest, values)


def _arrange_climate(samples: BoundarySamples, pipeline: Pipeline) -> Iterator[BoundarySamples]:
    """Yield a climate's sea states in order of month: coupled, mixed, or as they are."""
    month = samples.sea.month
    climate = replace(
        samples,
        sea=replace(samples.sea, weight=None, month=None),
        weight=get_probabilities(samples.sea),
        months=None if month is None else month.astype(int) - 1,
    )
    if month is not None:
        climate = climate.select_rows(np.argsort(month, kind="stable"))
    assert pipeline.transform is not None
    point_count = pipeline.nested_domain.boundary_points.size
    if pipeline.mixes_climates:
        yield from _split_mixture(climate, point_count)
    elif pipeline.couples_climates:
        yield couple_climates(climate, point_count)
    elif climate.weight.any():
        yield climate.select_rows(np.flatnonzero(climate.weight.any(axis=1)))


def _split_mixture(climate: BoundarySamples, point_count: int) -> Iterator[BoundarySamples]:
    """Yield each point's sea states in turn, as climates do not say which ones occur together."""
    weight = np.broadcast_to(climate.weight, (climate.length, point_count))
    distances = mixture.compute_distances(np.atleast_2d(climate.sea.hs), weight, climate.months)
    for point, probabilities in enumerate(weight.T):
        rows = np.flatnonzero(probabilities)
        if not rows.size:
            continue
        only_this_point = np.zeros((rows.size, point_count))
        only_this_point[:, point] = probabilities[rows] / probabilities.sum()
        part = climate.select_rows(rows)
        sea = part.select_points(np.array([point])).sea
        extra = {**sea.extra, mixture.DISTANCES: distances[[point]]}
        sea = replace(sea, weight=only_this_point, extra=extra)
        yield replace(part, sea=sea, weight=only_this_point)
