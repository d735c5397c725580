"""`series`: every sea state of every cell after the transform, as a lazy Dataset."""

import itertools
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
from .._domain.base import Tile
from .._domain.pipeline import Pipeline
from .._engine.progress import Monitor
from .._engine.scan import Scan, finish_metrics, start_metrics
from .._errors import InputError, Note
from .._io.files import Input
from .._planning.choices import check_needs, choose_pipeline
from .._planning.inputs import open_input
from .._planning.passes import prepare_last_pass, run_plans
from .._planning.plan import Plan, plan_pipeline
from .._planning.request import Request
from .._planning.selecting import select_record
from .._plugins.data import Batch, Context, Flag, Layer
from .._plugins.specs import Metric, State
from .._records import chunking
from .._records.download import REMOTE_CHUNK_SIZE
from .._records.file_variable import Hyperslab
from .._records.read_plan import ReadPlan, Window
from .._records.times import to_dates
from .calibration.planning import calibrated
from .provenance import attributes
from .result_dataset import in_order, shown_cells, to_dataset
from .samples import series_of
from .unused_settings import make_no_effect_warning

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


def _scan_chunk(
    feed: ReadPlan, window: Window, chunk: Hyperslab, pipeline: Pipeline, seen: set[str]
) -> Layers:
    """Return the layers of one chunk, or none if it holds no sea."""
    domain = pipeline.domain
    chunk_cells = chunking.list_tile_cells(chunk, domain.get_grid(feed.record).shape)
    layers: Layers = {}

    def store_batch(
        state: State, batch: Batch, context: Context, tile: Tile, own: Pipeline
    ) -> None:
        rows = np.searchsorted(np.asarray(window.times), np.asarray(batch.time))
        columns = np.searchsorted(chunk_cells, tile.cells[batch.cells])
        nan_in_gaps = np.where(np.isnan(batch.power) | (batch.weight == 0), np.nan, 0)
        for name, layer in _layers(batch, own).items():
            if name not in layers:
                blank = np.full((window.length, chunk_cells.size), np.nan)
                layers[name] = replace(layer, values=blank)
            layers[name].values[rows[0] : rows[-1] + 1, columns] = layer.values + nan_in_gaps

    for tile in domain.make_chunk_tiles(feed, pipeline, chunk):
        update = partial(store_batch, tile=tile, own=pipeline.subset(tile.cells).track_usage(seen))
        storing = replace(pipeline, metrics=[replace(_WANTING_DIRECTIONS, update=update)])
        seen |= Scan([storing], tile).scan(Monitor(), [window]).seen
    if (mask := domain.get_mask(feed.record)) is not None:
        for layer in layers.values():
            layer.values[:, ~mask[chunk_cells]] = np.nan
    return layers


class _LandFinder:
    """Finds the cells that `assess` takes for land, for a record that was not checked at the call.

    Land looks like a flat calm if a model writes Hs = 0 there, or if `--ice calm` fills its gaps.
    Only the whole record tells them apart, so a chunk's cells are read at all times when one of
    them first has nothing but calms.
    """

    def __init__(self, feed: ReadPlan, pipeline: Pipeline, windows: Sequence[Window]) -> None:
        self._feed, self._windows = feed, windows
        self._pipeline = replace(pipeline, metrics=pipeline.metrics[:1])
        self._land_by_chunk: dict[tuple[int, ...], Array] = {}
        self._lock = SerializableLock()

    def _find_land(self, chunk: Hyperslab) -> Array:
        corner = tuple(part.start for part in chunk)
        with self._lock:
            if corner not in self._land_by_chunk:
                [tile] = self._pipeline.domain.make_chunk_tiles(self._feed, self._pipeline, chunk)
                scan = Scan([self._pipeline], tile)
                [[statistics]] = scan.finish(scan.scan(Monitor(), self._windows)).outputs
                self._land_by_chunk[corner] = statistics["sample_count"].values == 0
            return self._land_by_chunk[corner]

    def blank_land(self, chunk: Hyperslab, layers: Layers) -> None:
        """Set a chunk's layers to NaN in the cells that are land."""
        if np.any(np.fmax.reduce(layers["power"].values, axis=0) == 0):
            is_land = self._find_land(chunk)
            for layer in layers.values():
                layer.values[:, is_land] = np.nan


def _compute_chunk(
    feed: ReadPlan, window: Window, chunk: Hyperslab, shared: tuple[Pipeline, _LandFinder | None]
) -> Layers:
    pipeline, land_finder = shared
    layers = _scan_chunk(feed, window, chunk, pipeline, set())
    if land_finder:
        land_finder.blank_land(chunk, layers)
    return layers


def _extract_values(name: str, shape: tuple[int, ...], layers: Layers) -> Array:
    return layers[name].values.reshape(shape) if layers else np.full(shape, np.nan)


def _compute_one_sample(
    feed: ReadPlan, window: Window, pipeline: Pipeline, seen: set[str]
) -> Layers:
    """Compute one sea state, to learn which layers there are and which settings are used."""
    mask = pipeline.domain.get_mask(feed.record)
    cell = 0 if mask is None else mask.argmax()
    position = np.unravel_index(cell, pipeline.domain.get_grid(feed.record).shape)
    chunk = tuple(slice(int(index), int(index) + 1) for index in position)
    return _scan_chunk(feed, window.select_times(slice(1)), chunk, pipeline, seen)


def _variables(
    feed: ReadPlan, pipeline: Pipeline, seen: set[str], unchecked: Pipeline | None
) -> dict[str, xr.Variable]:
    """Build the lazy variables.

    `unchecked` is the pipeline of the statistics, if they have not been run and the land is still
    to be found.
    """
    windows, chunks = pipeline.domain.make_chunks(feed)
    windows = chunking.order_by_time(windows, np.asarray(feed.times))
    token = uuid.uuid4().hex
    land_finder = _LandFinder(feed, unchecked, windows) if unchecked else None
    get_shared = partial(operator.itemgetter(0), [(pipeline, land_finder)])
    graph: dict[Any, Any] = {f"pipeline-{token}": (get_shared,)}

    spans_by_axis = [
        sorted({(part.start, part.stop) for part in parts}) for parts in zip(*chunks, strict=True)
    ]
    shapes = {}
    for (number, window), chunk in itertools.product(enumerate(windows), chunks):
        position = [
            spans.index((part.start, part.stop))
            for spans, part in zip(spans_by_axis, chunk, strict=True)
        ]
        key = f"series-{token}", number, *position
        graph[key] = partial(_compute_chunk, feed, window, chunk), f"pipeline-{token}"
        shapes[key] = window.length, *(part.stop - part.start for part in chunk)

    sizes = [tuple(window.length for window in windows)]
    sizes += [tuple(stop - start for start, stop in spans) for spans in spans_by_axis]
    dims = "time", *pipeline.domain.get_grid(feed.record).dims
    variables = {}
    for name, layer in _compute_one_sample(feed, windows[0], pipeline, seen).items():
        array_name = f"{name}-{token}"
        extracting = {
            (array_name, *key[1:]): (partial(_extract_values, name, shape), key)
            for key, shape in shapes.items()
        }
        meta = np.empty((0,) * len(dims))
        array = dask.array.Array(graph | extracting, array_name, tuple(sizes), meta=meta)
        attributes = {"long_name": layer.long_name, "units": layer.units}
        if name in _STANDARD_NAMES:
            attributes["standard_name"] = _STANDARD_NAMES[name]
        variables[name] = xr.Variable(dims, array, attributes)
    return variables


def _may_blank(pipeline: Pipeline) -> bool:
    """Whether a stage may find from the whole record that a cell's power is not to be shown."""
    one = pipeline.subset(np.zeros(1, int))
    one = replace(one, metrics=[m for m in one.metrics if not m.series])
    given = (
        each for layers in finish_metrics(one, start_metrics(one, 1)) for each in layers.values()
    )
    return any(isinstance(each, Flag) and each.blank for each in given)


def _is_quick_to_check(plan: Plan) -> bool:
    pieces = (piece for pieces in plan.read_plan.record.fields.values() for piece in pieces)
    if any(REMOTE_CHUNK_SIZE in piece.variable.encoding for piece in pieces):
        return False
    return plan.grid.size * np.size(np.asarray(plan.read_plan.times)) <= _MOST_CHECKED_AT_CALL


def _notes(plan: Plan, is_checked: bool) -> list[Note]:
    source = plan.input_dataset
    notes = [*source.notes, *(Note(text, warning=True) for text in source.problems), *plan.notes]
    notes += plan.read_plan.review()
    idle = [metric.name for metric in plan.request.metrics if not metric.series]
    notes += [make_no_effect_warning(f"--metric {name}", "it gives no series") for name in idle]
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
    pipeline, reasons = choose_pipeline(request, source)
    asked = [metric for metric in pipeline.metrics if metric.series]
    pipeline = replace(pipeline, metrics=[*asked, _WANTING_DIRECTIONS])
    plan = plan_pipeline(request, source, select_record(request, source, pipeline), pipeline)
    check_needs(["time"], plan.pipeline.context.has, "A series", plan.method)
    plan = replace(calibrated(plan), metrics=asked)
    feed, pipeline = prepare_last_pass(
        replace(plan, pipeline=replace(plan.pipeline, metrics=asked))
    )
    statistics = replace(pipeline, metrics=plan.pipeline.metrics)
    is_checked = _is_quick_to_check(plan) or _may_blank(statistics)
    # On a transform's own grid the land comes from the bathymetry.
    is_land_known = is_checked or pipeline.domain.is_nested
    variables = _variables(feed, pipeline, request.seen, None if is_land_known else statistics)
    notes = [*reasons, *_notes(plan, is_checked)]
    if is_checked:
        [outcome] = run_plans([plan])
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
