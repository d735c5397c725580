"""Telling stages where their cells are, and laying out a transform's own grid."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from .._compiled import Array
from .._engine.pipeline import ByCell, Pipeline
from .._errors import InputError, Note, PluginError
from .._geography.grid import Grid, nearest_points
from .._geography.regrid import FURTHEST_MATCH
from .._plugins.calling import call
from .._plugins.cells import Cells, cells_of
from .._plugins.kinds import Stage, Transform
from .._plugins.registry import kind_of
from .._plugins.values import Context
from .._records import selection
from .._records.conversions import stand_ins
from .._records.own_grid import OwnGrid
from .._records.piece import Piece
from .._records.record import Record
from .._settings import Settings
from .selecting import refuse_too_many

_TYPICAL_TIMES = 61
"""At which a changing depth is read. Spread over a record, so many meet all states of the tide."""


def _depth_of(record: Record) -> Array:
    """Flat, and infinite where it is not known."""
    total, count = np.zeros((2, record.grid.size))
    if "depth" in record.fields:
        times = selection.spread_over(record.times(["depth"]), _TYPICAL_TIMES)
        for values in selection.values_at(record, "depth", times):
            total += np.nansum(values, axis=0, dtype=float)
            count += np.isfinite(values).sum(axis=0)
    return np.where(count > 0, total / np.maximum(count, 1), np.inf)


def _input_cells(pipeline: Pipeline, record: Record) -> Cells:
    own = pipeline.own_grid
    return cells_of(record.grid, _depth_of(record), own.sources if own else slice(None))


def _result_cells(pipeline: Pipeline, record: Record) -> Cells:
    source, own = _input_cells(pipeline, record), pipeline.own_grid
    if own is None:
        return source
    return cells_of(own.grid, np.fmin(own.depth, np.inf), source=source, nearest=own.nearest.copy())


def _prepare(stage: Stage, cells: Cells, context: Context) -> ByCell:
    assert stage.prepare is not None
    given, who = call(stage, stage.prepare, cells, context), f"The {kind_of(stage)} {stage.name}"
    if not isinstance(given, Mapping):
        raise PluginError(f"{who} prepared {type(given).__name__}, and not a dict of arrays.")
    arrays = {name: np.asarray(values) for name, values in given.items()}
    for name, values in arrays.items():
        if values.shape[:1] != cells.lat.shape:
            raise PluginError(
                f"{who} prepared {name} of shape {values.shape}, which is not one row for each "
                f"of its {cells.lat.size:,} cells."
            )
    return arrays


def with_method_prepared(pipeline: Pipeline, record: Record, seen: set[str]) -> Pipeline:
    method, fit = pipeline.method, pipeline.fit
    if method.prepare is None or pipeline.keywords is not None:
        return pipeline
    if fit and fit.method is method and fit.keywords is not None and not pipeline.own_grid:
        return replace(pipeline, keywords=fit.keywords)
    keywords = _prepare(method, _input_cells(pipeline, record), pipeline.watched(seen).context)
    for name in keywords.keys() & {*pipeline.inputs, "context"}:
        raise PluginError(f"The method {method.name} prepared {name}, which it gets already.")
    return replace(pipeline, keywords=keywords)


def _later_stages(pipeline: Pipeline) -> Iterator[Stage | None]:
    if transform := pipeline.transform:
        yield from (transform, transform.default_depth)
    for metric in pipeline.metrics:
        yield from (metric, metric.first_pass)


def prepared(pipeline: Pipeline, record: Record, seen: set[str]) -> Pipeline:
    """With each `prepare` run. One that several stages share is run once."""
    pipeline = with_method_prepared(pipeline, record, seen)
    stages = {id(s.prepare): s for s in _later_stages(pipeline) if s and s.prepare}.values()
    if not stages:
        return pipeline
    cells, context = _result_cells(pipeline, record), pipeline.watched(seen).context
    return replace(pipeline, prepared=[(s.prepare, _prepare(s, cells, context)) for s in stages])


def _bed_of(transform: Transform, record: Record, context: Context) -> Record:
    """The transform's cells, as a record that holds their depth."""
    assert transform.grid is not None
    depth = call(transform, transform.grid, cells_of(record.grid, _depth_of(record)), context)
    if not isinstance(depth, xr.DataArray) or not {"lat", "lon"} <= depth.coords.keys():
        raise PluginError(f"The transform {transform.name} gave no DataArray on lat and lon.")
    depth = depth.transpose(*dict.fromkeys((*depth["lat"].dims, *depth["lon"].dims)))
    grid = Grid.of_result(depth)
    values = np.where(depth.values > 0, depth.values, np.nan).reshape(grid.shape)
    return Record(grid, {"depth": (Piece.of_array(transform.name, values),)})


def _far_notes(km: Array, sources: Grid, label: str) -> Iterator[Note]:
    """From each cell's distance to its nearest source, which is infinite with no position."""
    limit = max(FURTHEST_MATCH, 2 * sources.cell_reach.max())
    if (far := km[np.isfinite(km) & (km > limit)]).size:
        where = f"{far.size:,} of {km.size:,} cells are" if km.size > 1 else "The site is"
        yield Note(
            f"{where} over {limit:.0f} km from the nearest sea states of {label}, and up to "
            f"{far.max():.0f} km. The sea there may be quite other.",
            warning=True,
        )


def on_own_grid(
    pipeline: Pipeline, record: Record, settings: Settings, label: str, seen: set[str]
) -> tuple[Pipeline, Record]:
    """With the transform's chosen cells, and the part of the record that lies about them all."""
    transform = pipeline.transform
    assert transform is not None
    bed = _bed_of(transform, record, pipeline.watched(seen).context)
    name = f"The grid of {transform.name}"
    around = selection.around(record, bed.grid)
    needs = [stand_ins(each, record.fields) for each in pipeline.reader.inputs]
    sources = np.flatnonzero(selection.wet_cells(around, needs)) if around else np.empty(0, int)
    if around is None or not sources.size:
        raise InputError(f"{label} has no sea near {name.lower()}: {bed.grid.describe()}.")
    if settings.region:
        bed = selection.in_region(bed, settings.region, name)
    if settings.at:
        bed = selection.nearest_wet_cell(bed, settings.at, [["depth"]], name)
    refuse_too_many(bed.grid, name)
    depth = next(selection.values_at(bed, "depth", np.empty(0)))[0]
    depth = depth if bed.keep is None else np.where(bed.keep, depth, np.nan)
    lat, lon = (along[sources] for along in around.grid.points())
    nearest, km = nearest_points(lat, lon, *bed.grid.points())
    far = _far_notes(km[~np.isnan(depth)], around.grid, label)
    own = OwnGrid(bed.grid, depth, sources, nearest, sources[nearest])
    return replace(pipeline, own_grid=own), around.noting(*bed.notes, *far)
