"""`series`: every sea state of every cell after the transform, as a lazy Dataset."""

import itertools
import math
import operator
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.utils import SerializableLock

from .._compiled import Array
from .._domain.downscaling import CarryingScan
from .._domain.pipeline import Pipeline
from .._engine.progress import Monitor
from .._engine.run import gap_finders
from .._engine.scan import Scan, finished
from .._errors import InputError, Note
from .._io.files import Input
from .._planning.choices import choose, unmet
from .._planning.inputs import open_input
from .._planning.passes import last_pass, run
from .._planning.plan import Plan, plan_pipeline
from .._planning.request import Request
from .._planning.selecting import MOST_CELLS, select
from .._plugins.calling import call
from .._plugins.data import Batch, Context, Flag, Layer
from .._plugins.specs import Metric, State
from .._records import chunking
from .._records.download import REMOTE
from .._records.file_variable import Tile
from .._records.read_plan import Feed, Window
from .._records.times import to_dates
from .calibration.planning import calibrated
from .provenance import attributes
from .result_dataset import in_order, shown_cells, to_dataset
from .samples import series_of
from .unused_settings import no_effect

_CARRIED_SIDE, _CARRIED_ROWS = 32, 2928
"""Of a chunk on a transform's own grid: a year at three hours, in 24 MB for each variable."""
# A record of up to this many sea states takes about a second to check when `series` is called.
_MOST_CHECKED_AT_CALL = 50_000_000
_STANDARD_NAMES = {
    "hs": "sea_surface_wave_significant_height",
    "te": "sea_surface_wave_mean_period_from_variance_spectral_density_inverse_frequency_moment",
    "direction": "sea_surface_wave_from_direction",
}
_WANTING_DIRECTIONS = Metric(
    name="series",
    start=lambda cells, context: {},
    update=lambda state, batch, context: None,
    finish=lambda state, context: {},
    uses=("direction",),
)

Layers = dict[str, Layer]


def _layers(batch: Batch, pipeline: Pipeline) -> Layers:
    """A calm has no period and no direction."""
    sea, layers = batch.sea, {}
    if pipeline.gives_waves:
        calm = np.where(sea.hs == 0, np.nan, 0)
        layers["hs"] = Layer(sea.hs, "m", "significant wave height")
        layers["te"] = Layer(sea.te + calm, "s", "energy period")
        if sea.direction is not None:
            name = "direction that the waves come from"
            layers["direction"] = Layer((sea.direction + calm) % 360, "degree", name)
    layers["power"] = Layer(batch.power / 1000, "kW m-1", "wave power")
    return layers | series_of(batch, pipeline)


def _chunk(feed: Feed, window: Window, tile: Tile, seen: set[str], pipeline: Pipeline) -> Layers:
    scan, places = _scan(feed, tile, pipeline)
    shape, found = (window.length, *(part.stop - part.start for part in tile)), Layers()
    own = scan.pipelines[0].watched(seen)

    def update(state: State, batch: Batch, context: Context) -> None:
        rows = np.searchsorted(np.asarray(window.times), np.asarray(batch.time))
        counts = np.where(np.isnan(batch.power) | (batch.weight == 0), np.nan, 0)
        for name, layer in _layers(batch, own).items():
            if name not in found:  # The last column takes the cells that are left out.
                blank = np.full((shape[0], math.prod(shape[1:]) + 1), np.nan)
                found[name] = replace(layer, values=blank)
            found[name].values[rows[0] : rows[-1] + 1, places[batch.cells]] = layer.values + counts

    alone = replace(scan.pipelines[0], metrics=[replace(_WANTING_DIRECTIONS, update=update)])
    seen |= replace(scan, pipelines=[alone]).scan(Monitor(), [window]).seen
    return {n: replace(x, values=x.values[:, :-1].reshape(shape)) for n, x in found.items()}


class _LandFinder:
    """Finds the cells that `assess` takes for land, for a record that was not checked at the call.

    Land looks like a flat calm if a model writes Hs = 0 there, or if `--ice calm` fills its gaps.
    Only the whole record tells them apart, so a tile is read in full the first time that one of
    its chunks has a cell with nothing but calms.
    """

    def __init__(self, feed: Feed, pipeline: Pipeline, windows: Sequence[Window]) -> None:
        self._feed, self._windows = feed, windows
        self._pipeline = replace(pipeline, metrics=pipeline.metrics[:1])
        self._land_by_tile: dict[tuple[int, ...], Array] = {}
        self._lock = SerializableLock()

    def _find_land(self, tile: Tile) -> Array:
        corner = tuple(part.start for part in tile)
        with self._lock:
            if corner not in self._land_by_tile:
                scan, _ = _scan(self._feed, tile, self._pipeline)
                [[statistics]] = scan.finish(scan.scan(Monitor(), self._windows)).found
                self._land_by_tile[corner] = statistics["sample_count"].values == 0
            return self._land_by_tile[corner]

    def blank_land(self, tile: Tile, layers: Layers) -> Layers:
        """Return a chunk's layers with NaN in the cells that are land."""
        power = layers["power"].values
        if not np.any(np.fmax.reduce(power, axis=0) == 0):
            return layers
        is_land = self._find_land(tile).reshape(power.shape[1:])
        return {
            name: replace(layer, values=np.where(is_land, np.nan, layer.values))
            for name, layer in layers.items()
        }


def _compute_chunk(
    feed: Feed, window: Window, tile: Tile, shared: tuple[Pipeline, _LandFinder | None]
) -> Layers:
    pipeline, land_finder = shared
    layers = _chunk(feed, window, tile, set(), pipeline)
    return land_finder.blank_land(tile, layers) if land_finder else layers


def _scan(feed: Feed, tile: Tile, pipeline: Pipeline) -> tuple[Scan, Array]:
    """With the place of each of its cells in the tile, which is −1 for one that is left out."""
    own, grid, finders = pipeline.own_grid, feed.record.grid, gap_finders(feed, [pipeline])
    cells = chunking.cells_of_tile(tile, (own or feed.record).grid.shape)
    if own is None:
        keep = np.ones(cells.size, bool) if feed.record.keep is None else feed.record.keep[cells]
        inner = max(map(math.prod, feed.inner_shapes.values()))
        scan = Scan([pipeline.on(cells)], tile, cells.size, inner, finders)
        return scan, np.where(keep, np.arange(cells.size), -1)
    wet = np.flatnonzero(~np.isnan(own.depth[cells]))
    places = wet[np.argsort(own.nearest[cells[wet]], kind="stable")] if wet.size else np.array([-1])
    chosen = cells[places] if wet.size else np.flatnonzero(~np.isnan(own.depth))[:1]
    whole = tuple(slice(0, n) for n in grid.shape)
    return CarryingScan([pipeline.on(chosen)], whole, chosen.size, 1, finders), places


def _cut(feed: Feed, pipeline: Pipeline) -> tuple[list[Window], list[Tile]]:
    """Into chunks that follow the files' own, or on a transform's own grid into squares."""
    segments, grid = feed.segments(), feed.record.grid
    if pipeline.own_grid is None:
        tiles = chunking.tiles(max(segments, key=lambda s: s.length), grid.shape, MOST_CELLS)
        windows = list(chunking.windows(segments, max(map(chunking.tile_size, tiles))))
    else:
        spans = [
            [slice(n, min(n + _CARRIED_SIDE, size)) for n in range(0, size, _CARRIED_SIDE)]
            for size in pipeline.own_grid.grid.shape
        ]
        tiles = list(itertools.product(*spans))
        windows = [
            window.part(slice(n, n + _CARRIED_ROWS))
            for window in chunking.windows(segments, grid.size)
            for n in range(0, window.length, _CARRIED_ROWS)
        ]
    return chunking.in_time_order(windows, np.asarray(feed.times)), tiles


def _variables(
    feed: Feed, pipeline: Pipeline, seen: set[str], unchecked: Pipeline | None
) -> dict[str, xr.Variable]:
    """Build the lazy variables.

    One sample is computed now, to learn what there is and which settings are `seen`. `unchecked`
    is the pipeline of the statistics, if they have not been run and land is still to be found.
    """
    (windows, tiles), token = _cut(feed, pipeline), uuid.uuid4().hex
    spans = [sorted({(p.start, p.stop) for p in along}) for along in zip(*tiles, strict=True)]
    corner = tuple(slice(0, 1) for _ in spans)
    layers = _chunk(feed, windows[0].part(slice(1)), corner, seen, pipeline)
    land_finder = _LandFinder(feed, unchecked, windows) if unchecked else None
    get_shared = partial(operator.itemgetter(0), [(pipeline, land_finder)])
    shared: dict[Any, Any] = {f"pipeline-{token}": (get_shared,)}
    keys = []
    for (number, window), tile in itertools.product(enumerate(windows), tiles):
        place = (own.index((p.start, p.stop)) for own, p in zip(spans, tile, strict=True))
        keys.append(key := (f"series-{token}", number, *place))
        shared[key] = partial(_compute_chunk, feed, window, tile), f"pipeline-{token}"
    sizes = [[window.length for window in windows], *([b - a for a, b in own] for own in spans)]
    variables, dims = {}, ("time", *(pipeline.own_grid or feed.record).grid.dims)
    for name, layer in layers.items():
        graph = {(f"{name}-{token}", *key[1:]): (partial(_picked, name), key) for key in keys}
        chunks, meta = tuple(map(tuple, sizes)), np.empty((0,) * len(dims))
        stated = {"long_name": layer.long_name, "units": layer.units}
        stated |= {"standard_name": _STANDARD_NAMES[name]} if name in _STANDARD_NAMES else {}
        array = dask.array.Array(shared | graph, f"{name}-{token}", chunks, meta=meta)
        variables[name] = xr.Variable(dims, array, stated)
    return variables


def _picked(name: str, layers: Layers) -> Array:
    return layers[name].values


def _may_blank(pipeline: Pipeline) -> bool:
    """Whether a stage may find from the whole record that a cell's power is not to be shown."""
    one = pipeline.on(np.zeros(1, int))
    one = replace(one, metrics=[m for m in one.metrics if not m.series])
    states = [call(metric, metric.start, 1, one.context_for(metric)) for metric in one.metrics]
    given = (each for layers in finished(one, states) for each in layers.values())
    return any(isinstance(each, Flag) and each.blank for each in given)


def _is_quick_to_check(plan: Plan) -> bool:
    pieces = (piece for pieces in plan.feed.record.fields.values() for piece in pieces)
    if any(REMOTE in piece.variable.encoding for piece in pieces):
        return False
    return plan.grid.size * np.size(np.asarray(plan.feed.times)) <= _MOST_CHECKED_AT_CALL


def _notes(plan: Plan, is_checked: bool) -> list[Note]:
    source = plan.source
    notes = [*source.notes, *(Note(text, warning=True) for text in source.problems), *plan.notes]
    notes += plan.feed.review()
    idle = [metric.name for metric in plan.request.metrics if not metric.series]
    notes += [no_effect(f"--metric {name}", "it gives no series") for name in idle]
    if is_checked:
        return [*notes, Note("A series has no flags. assess shows which cells are flagged.")]
    text = (
        "The record is large or remote, so its values have not been read and checked yet. Run "
        "assess with the same settings for its gaps, impossible values and flagged cells."
    )
    return [*notes, Note(text)]


def series(request: Request, inputs: Sequence[Input]) -> xr.Dataset:
    request.check_names()
    source = open_input(request, inputs)
    if source.result is not None:
        raise InputError(f"{source.label} is a finished result. Give the data that it came from.")
    request = request.with_defaults(source.defaults)
    pipeline, reasons = choose(request, source)
    asked = [metric for metric in pipeline.metrics if metric.series]
    pipeline = replace(pipeline, metrics=[*asked, _WANTING_DIRECTIONS])
    plan = plan_pipeline(request, source, select(request, source, pipeline), pipeline)
    unmet(["time"], plan.pipeline.context.has, "A series", plan.method)
    plan = replace(calibrated(plan), metrics=asked)
    feed, pipeline = last_pass(replace(plan, pipeline=replace(plan.pipeline, metrics=asked)))
    statistics = replace(pipeline, metrics=plan.pipeline.metrics)
    is_checked = _is_quick_to_check(plan) or _may_blank(statistics)
    # On a transform's own grid the land comes from the bathymetry.
    is_land_known = is_checked or pipeline.own_grid is not None
    variables = _variables(feed, pipeline, request.seen, None if is_land_known else statistics)
    notes = [*reasons, *_notes(plan, is_checked)]
    if is_checked:
        [outcome] = run([plan])
        shown = xr.Variable(plan.grid.dims, shown_cells(outcome))
        variables = {name: own.where(shown) for name, own in variables.items()}
        notes += to_dataset(outcome)[1]
    times = (
        "time",
        to_dates(np.asarray(feed.times), feed.record.calendar),
        {"standard_name": "time"},
    )
    stated = attributes("series", request, [plan], notes, "map", inputs=inputs)
    dataset = xr.Dataset(variables, {"time": times}, stated)
    return in_order(dataset, plan.grid, request.settings.at is not None)
