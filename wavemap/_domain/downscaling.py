"""Run a transform that takes the sea states at the boundary points to a nested domain's cells."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._compiled import Array
from .._errors import PluginError
from .._plugins.data import Batch, SeaStates
from .base import Tile
from .boundary_samples import BoundarySamples, map_arrays, take_rows

if TYPE_CHECKING:
    from .pipeline import Pipeline

# The values that a transform gives in one call. They fill the processor's cache, because each call
# has a high fixed cost.
BATCH_VALUES = 1_500_000
# The fewest and most cells in one call. Calls get a multiple of the first, which suits SIMD code.
_BATCH_CELLS = (48, 2016)
# If the transform does not give one of these, a cell takes that of its nearest boundary point.
_OPTIONAL_FIELDS = ("direction", "tz", "tp")


def downscale(pipeline: Pipeline, tile: Tile, samples: BoundarySamples) -> Iterator[Batch]:
    """Yield the batches of all the cells of a tile, for some samples of its boundary points."""
    nearest = pipeline.nested_domain.nearest
    width = int(np.clip(BATCH_VALUES // samples.length, *_BATCH_CELLS))
    width -= width % _BATCH_CELLS[0]
    # The cells of a batch share their nearest point, and so have the same weights and gaps.
    point_changes = (np.flatnonzero(np.diff(nearest)) + 1).tolist()
    assert pipeline.transform is not None
    if not (pipeline.cluster_count or pipeline.transform.subdomains):
        point_changes = []
    for start, stop in itertools.pairwise([0, *point_changes, nearest.size]):
        cluster_weights = None
        if samples.cluster_weights is not None:
            cluster_weights = samples.cluster_weights(nearest[start])
        for first in range(start, stop, width):
            cells = slice(first, min(first + width, stop))
            for batch in _downscale_to_cells(pipeline, tile, samples, cells):
                batch._set_cluster_weights(cluster_weights)
                yield batch


def _collapse_if_equal(nearest: Array) -> Array:
    """Return one index if all are the same, which avoids a copy of the samples for each cell."""
    if nearest[0] == nearest.min() == nearest.max():
        return nearest[:1]
    return nearest


def _get_weights(pipeline: Pipeline, tile: Tile, samples: BoundarySamples, cells: slice) -> Array:
    domain, weight = pipeline.nested_domain, samples.weight
    if weight.shape[1] > 1 and domain.weight_columns is not None:
        weight = weight[:, domain.weight_columns[cells]]
    elif weight.shape[1] > 1:
        weight = weight[:, _collapse_if_equal(domain.nearest[cells])]
    return tile.exclude_times(weight, samples.times, cells)


def _apply_transform(
    pipeline: Pipeline, samples: BoundarySamples, depth: Array, cells: slice
) -> SeaStates:
    # A transform gets a column for each point, even if a climate's columns are all the same.
    shape = samples.length, pipeline.nested_domain.boundary_points.size
    offshore = map_arrays(
        lambda values: np.broadcast_to(values, shape + values.shape[2:]), samples.sea
    )
    seabed = replace(pipeline.select_seabed(samples.values), depth=depth)
    sea = pipeline.run_transform(offshore, seabed, cells)
    assert pipeline.transform is not None
    if not pipeline.mixes_climates:
        sea = replace(sea, weight=None)
    _check_widths(pipeline.transform.name, sea, cells.stop - cells.start)
    return sea


def _check_widths(transform_name: str, sea: SeaStates, cell_count: int) -> None:
    names = "hs", "te", "power", *_OPTIONAL_FIELDS
    widths = {name: np.shape(getattr(sea, name))[-1:] for name in names}
    widths["spectrum"] = sea.spectrum.variance.shape[1:2] if sea.spectrum else ()
    widths["weight"] = np.shape(np.asarray(sea.weight))[-1:]
    for name, width in widths.items():
        if width not in ((), (1,), (cell_count,)):
            raise PluginError(
                f"The transform {transform_name} returned {name} for {width[0]:,} cells, but was "
                f"asked for {cell_count:,} cells of its target grid."
            )


def _list_wanted_fields(pipeline: Pipeline) -> Sequence[str]:
    """Return the optional fields that metrics may read. Clustered ones declare what they read."""
    if not pipeline.cluster_count:
        return _OPTIONAL_FIELDS
    declared = {*pipeline.context.has, *pipeline.periods}
    return [name for name in _OPTIONAL_FIELDS if name in declared]


def _split_by_month(samples: BoundarySamples) -> Iterator[tuple[slice, int | None, int | None]]:
    """Yield the rows of each month, with its year and its number from 1 to 12."""
    if samples.months is None:
        yield slice(0, samples.length), None, None
        return
    month_starts = np.flatnonzero(np.diff(samples.months)) + 1
    for start, stop in itertools.pairwise([0, *month_starts, samples.length]):
        if samples.months[start] < 0:
            yield slice(start, stop), None, None
        else:
            year, month_index = divmod(int(samples.months[start]), 12)
            yield slice(start, stop), year, month_index + 1


def _downscale_to_cells(
    pipeline: Pipeline, tile: Tile, samples: BoundarySamples, cells: slice
) -> Iterator[Batch]:
    domain = pipeline.nested_domain
    nearest = _collapse_if_equal(domain.nearest[cells])
    at_nearest = samples.select_points(nearest)
    depth = np.fmin(domain.depth[np.newaxis, cells], np.inf)  # NaN becomes infinite.

    sea = _apply_transform(pipeline, samples, depth, cells)
    weight = _get_weights(pipeline, tile, samples, cells) if sea.weight is None else sea.weight
    missing = [name for name in _list_wanted_fields(pipeline) if getattr(sea, name) is None]
    sea = replace(sea, **{name: getattr(at_nearest.sea, name) for name in missing})
    if domain.points_have_own_times and not weight.all():  # Those times are another site's.
        sea = replace(sea, power=np.where(weight > 0, np.asarray(sea.power), np.nan))
    shape = samples.length, cells.stop - cells.start
    sea = pipeline.apply_masks(sea, at_nearest.values, at_nearest.calm, shape)

    for rows, year, month in _split_by_month(samples):
        offshore = at_nearest.select_rows(rows)
        inshore = map_arrays(partial(take_rows, rows=rows), sea)
        yield Batch(
            cells=cells,
            sea=inshore,
            power=np.asarray(inshore.power),
            weight=np.ascontiguousarray(weight[rows], float),
            offshore=offshore.sea,
            seabed=replace(pipeline.select_seabed(offshore.values), depth=depth),
            inputs=pipeline.select_inputs(offshore.values),
            time=None if month is None else offshore.times,
            month=month,
            year=None if pipeline.from_climate else year,
        )
