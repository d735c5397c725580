"""`series`: give every sea state of every cell, after the transform, as a lazy Dataset."""

import itertools
import operator
import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dask.array
import numpy as np
import xarray as xr
from dask.utils import SerializableLock

from .._compiled import Array
from .._domain.base import LoadedSamples, Tile
from .._domain.boundary_reading import load_all_points, select_tile_samples
from .._domain.pipeline import Pipeline
from .._engine.progress import Monitor
from .._engine.scan import Scan, finish_metrics, start_metrics
from .._errors import InputError
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._notes import Note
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
from .calibration.distance import describe_planned_distances
from .calibration.planning import Calibrator
from .provenance import make_attributes
from .result_dataset import (
    add_spatial_coordinates,
    build_dataset_and_notes,
    find_shown_cells,
    list_plan_notes,
)
from .samples import blank_calms, compute_metric_series, find_gaps
from .unused_settings import make_no_effect_warning

# A record of up to this many sea states takes about a second to check when `series` is called.
_MOST_CHECKED_AT_CALL = 50_000_000
_STANDARD_NAMES = {
    "hs": "sea_surface_wave_significant_height",
    "te": "sea_surface_wave_mean_period_from_variance_spectral_density_inverse_frequency_moment",
    "direction": "sea_surface_wave_from_direction",
}
# This computes nothing. It makes the plan read the wave directions, if the input has them.
_DIRECTION_USER = Metric(
    name="series",
    start=lambda cells, context: {},
    update=lambda state, batch, context: None,
    finish=lambda state, context: {},
    uses=("direction",),
)

# Layers of shape (time, cell), by name.
SeriesLayers = dict[str, Layer]


def _make_batch_layers(batch: Batch, pipeline: Pipeline) -> SeriesLayers:
    sea = batch.sea
    layers = {}
    if pipeline.gives_waves:
        layers["hs"] = Layer(sea.hs, "m", "significant wave height")
        layers["te"] = Layer(blank_calms(sea.te, sea.hs), "s", "energy period")
        if sea.direction is not None:
            direction = blank_calms(sea.direction, sea.hs) % 360
            layers["direction"] = Layer(direction, "degree", "mean wave direction (coming from)")
    layers["power"] = Layer(batch.power / 1000, "kW m-1", "wave power")
    return layers | compute_metric_series(batch, pipeline)


def _scan_chunk(
    read_plan: ReadPlan,
    window: Window,
    chunk: Hyperslab,
    pipeline: Pipeline,
    used_names: set[str],
    loaded: LoadedSamples | None = None,
) -> SeriesLayers:
    """Return the layers of one chunk, or none if it holds no sea.

    The names of the settings that plugins read are added to `used_names`. A nested domain's window
    may already be `loaded`.
    """
    domain = pipeline.domain
    chunk_cells = chunking.list_tile_cells(chunk, domain.get_grid(read_plan.record).shape)
    layers: SeriesLayers = {}

    def store_batch(
        state: State, batch: Batch, context: Context, tile: Tile, tile_pipeline: Pipeline
    ) -> None:
        rows = np.searchsorted(np.asarray(window.times), np.asarray(batch.time))
        columns = np.searchsorted(chunk_cells, tile.cells[batch.cells])
        nan_in_gaps = np.where(find_gaps(batch.power, batch.weight), np.nan, 0)
        for name, layer in _make_batch_layers(batch, tile_pipeline).items():
            if name not in layers:
                blank = np.full((window.length, chunk_cells.size), np.nan)
                layers[name] = replace(layer, values=blank)
            layers[name].values[rows[0] : rows[-1] + 1, columns] = layer.values + nan_in_gaps

    for tile in domain.make_chunk_tiles(read_plan, pipeline, chunk):
        tile_pipeline = pipeline.subset(tile.cells).track_usage(used_names)
        update = partial(store_batch, tile=tile, tile_pipeline=tile_pipeline)
        storing = replace(pipeline, metrics=[replace(_DIRECTION_USER, update=update)])
        samples = [window] if loaded is None else select_tile_samples(pipeline, tile, loaded)
        used_names |= Scan([storing], tile).scan(Monitor(), samples).seen
    if (mask := domain.get_mask(read_plan.record)) is not None:
        for layer in layers.values():
            layer.values[:, ~mask[chunk_cells]] = np.nan
    return layers


class _LandFinder:
    """Finds the cells that `assess` takes for land, for a record that was not checked at the call.

    Land looks like a flat calm if a model writes Hs = 0 there, or if `--ice calm` fills its gaps.
    Only the whole record tells them apart, so a chunk's cells are read at all times when one of
    them first has nothing but calms.
    """

    def __init__(self, read_plan: ReadPlan, pipeline: Pipeline, windows: Sequence[Window]) -> None:
        self._read_plan = read_plan
        self._windows = windows
        # The first metric gives the core statistics, which include the count of samples.
        self._pipeline = replace(pipeline, metrics=pipeline.metrics[:1])
        self._land_by_chunk: dict[tuple[int, ...], Array] = {}
        self._lock = SerializableLock()

    def _find_land(self, chunk: Hyperslab) -> Array:
        corner = tuple(span.start for span in chunk)
        pipeline = self._pipeline
        with self._lock:
            if corner not in self._land_by_chunk:
                [tile] = pipeline.domain.make_chunk_tiles(self._read_plan, pipeline, chunk)
                scan = Scan([pipeline], tile)
                [[statistics]] = scan.finish(scan.scan(Monitor(), self._windows)).outputs
                self._land_by_chunk[corner] = statistics["sample_count"].values == 0
            return self._land_by_chunk[corner]

    def blank_land(self, chunk: Hyperslab, layers: SeriesLayers) -> None:
        """Set a chunk's layers to NaN in the cells that are land."""
        highest_power = np.fmax.reduce(layers["power"].values, axis=0)
        if np.any(highest_power == 0):
            is_land = self._find_land(chunk)
            for layer in layers.values():
                layer.values[:, is_land] = np.nan


class _Shared(NamedTuple):
    """What all the chunks of a series need."""

    read_plan: ReadPlan
    pipeline: Pipeline
    land_finder: _LandFinder | None
    # Whether the result shows each cell, if the record has been checked.
    is_shown: Array | None


def _load_window(window: Window, shared: _Shared) -> LoadedSamples:
    return load_all_points(shared.read_plan, shared.pipeline, window)


def _compute_chunk(
    window: Window, chunk: Hyperslab, shared: _Shared, loaded: LoadedSamples | None = None
) -> SeriesLayers:
    layers = _scan_chunk(shared.read_plan, window, chunk, shared.pipeline, set(), loaded)
    if shared.land_finder:
        shared.land_finder.blank_land(chunk, layers)
    # As a separate step of the graph, this would make Dask compute all chunks before using any.
    if shared.is_shown is not None:
        for layer in layers.values():
            layer.values[:, ~shared.is_shown[chunk].ravel()] = np.nan
    return layers


def _extract_values(name: str, shape: tuple[int, ...], layers: SeriesLayers) -> Array:
    return layers[name].values.reshape(shape) if layers else np.full(shape, np.nan)


def _compute_one_sample(
    read_plan: ReadPlan, window: Window, pipeline: Pipeline, used_names: set[str]
) -> SeriesLayers:
    """Compute one sea state, to learn which layers there are and which settings are used."""
    mask = pipeline.domain.get_mask(read_plan.record)
    cell = 0 if mask is None else mask.argmax()
    position = np.unravel_index(cell, pipeline.domain.get_grid(read_plan.record).shape)
    chunk = tuple(slice(int(index), int(index) + 1) for index in position)
    return _scan_chunk(read_plan, window.select_times(slice(1)), chunk, pipeline, used_names)


def _make_lazy_variables(
    read_plan: ReadPlan,
    pipeline: Pipeline,
    used_names: set[str],
    unchecked: Pipeline | None,
    is_shown: Array | None,
) -> dict[str, xr.Variable]:
    """Build a Dask graph with one task for each chunk, from which all variables take their values.

    `unchecked` is the pipeline of the statistics, if they have not been run and the land is still
    to be found.
    """
    windows, chunks = pipeline.domain.make_chunks(read_plan)
    windows = chunking.order_by_time(windows, np.asarray(read_plan.times))
    token = uuid.uuid4().hex
    land_finder = _LandFinder(read_plan, unchecked, windows) if unchecked else None
    # The pipeline is the result of one task, so that the graph holds only one copy of it.
    get_shared = partial(
        operator.itemgetter(0), [_Shared(read_plan, pipeline, land_finder, is_shown)]
    )
    shared_key = f"pipeline-{token}"
    graph: dict[Any, Any] = {shared_key: (get_shared,)}
    keys_by_window: list[list[Any]] = [[shared_key] for _ in windows]
    if pipeline.domain.is_nested:  # All its chunks share the same few cells of the input.
        for window_index, window in enumerate(windows):
            graph[f"boundary-{token}", window_index] = partial(_load_window, window), shared_key
            keys_by_window[window_index].append((f"boundary-{token}", window_index))

    spans_by_axis = [
        sorted({(span.start, span.stop) for span in spans}) for spans in zip(*chunks, strict=True)
    ]
    shapes = {}
    for (window_index, window), chunk in itertools.product(enumerate(windows), chunks):
        chunk_index = [
            spans.index((span.start, span.stop))
            for spans, span in zip(spans_by_axis, chunk, strict=True)
        ]
        key = f"series-{token}", window_index, *chunk_index
        graph[key] = partial(_compute_chunk, window, chunk), *keys_by_window[window_index]
        shapes[key] = window.length, *(span.stop - span.start for span in chunk)

    chunk_sizes = [tuple(window.length for window in windows)]
    chunk_sizes += [tuple(stop - start for start, stop in spans) for spans in spans_by_axis]
    dims = "time", *pipeline.domain.get_grid(read_plan.record).dims
    variables = {}
    for name, layer in _compute_one_sample(read_plan, windows[0], pipeline, used_names).items():
        array_name = f"{name}-{token}"
        extracting = {
            (array_name, *key[1:]): (partial(_extract_values, name, shape), key)
            for key, shape in shapes.items()
        }
        meta = np.empty((0,) * len(dims))
        array = dask.array.Array(graph | extracting, array_name, tuple(chunk_sizes), meta=meta)
        attributes = {"long_name": layer.long_name, "units": layer.units}
        if name in _STANDARD_NAMES:
            attributes["standard_name"] = _STANDARD_NAMES[name]
        variables[name] = xr.Variable(dims, array, attributes)
    return variables


def _may_blank_cells(pipeline: Pipeline) -> bool:
    """Return whether a stage has a flag that hides a cell's power, based on its whole record."""
    one_cell = pipeline.subset(np.zeros(1, int))
    metrics = [metric for metric in one_cell.metrics if not metric.series]
    one_cell = replace(one_cell, metrics=metrics)
    for layers in finish_metrics(one_cell, start_metrics(one_cell, 1)):
        if any(isinstance(layer, Flag) and layer.blank for layer in layers.values()):
            return True
    return False


def _is_quick_to_check(plan: Plan) -> bool:
    for file_variables in plan.read_plan.record.fields.values():
        if any(REMOTE_CHUNK_SIZE in stored.variable.encoding for stored in file_variables):
            return False
    time_count = np.size(np.asarray(plan.read_plan.times))
    return plan.grid.size * time_count <= _MOST_CHECKED_AT_CALL


def _list_series_notes(plan: Plan, is_checked: bool) -> list[Note]:
    notes = [
        make_no_effect_warning(f"--metric {metric.name}", "this metric gives no time series")
        for metric in plan.request.metrics
        if not metric.series
    ]
    if is_checked:
        hint = "Run assess with the same settings to see which cells are flagged."
        return [*notes, Note("A series has no quality flags.", code="series_flags", hint=hint)]
    unchecked = Note(
        "The record is large or remote, so its values have not been read and checked yet.",
        code="unchecked_series",
        hint="Run assess with the same settings to find gaps, impossible values and flagged cells.",
    )
    return [*notes, *describe_planned_distances(plan), unchecked]


def _plan_series(request: Request, input_dataset: InputDataset) -> tuple[Plan, list[Note]]:
    """Return the plan, and the notes that say why its method was chosen."""
    pipeline, choice_notes = choose_pipeline(request, input_dataset)
    series_metrics = [metric for metric in pipeline.metrics if metric.series]
    pipeline = replace(pipeline, metrics=[*series_metrics, _DIRECTION_USER])
    record = select_record(request, input_dataset, pipeline)
    plan = plan_pipeline(request, input_dataset, record, pipeline)
    check_needs(["time"], plan.pipeline.context.has, "A series", plan.method)
    plan = Calibrator().add_calibration(plan)
    return replace(plan, metrics=series_metrics), choice_notes


def series(request: Request, inputs: Sequence[Input]) -> xr.Dataset:
    """Return the sea states and their power. A small record is read and checked at once."""
    request.check_names()
    input_dataset = open_input(request, inputs)
    if input_dataset.result is not None:
        raise InputError(
            f"{input_dataset.label} is a finished result, which holds no time series. Give the "
            "record from which it was computed."
        )
    request = request.with_defaults(input_dataset.defaults)
    plan, choice_notes = _plan_series(request, input_dataset)

    without_statistics = replace(plan, pipeline=replace(plan.pipeline, metrics=plan.metrics))
    read_plan, pipeline = prepare_last_pass(without_statistics)
    statistics = replace(pipeline, metrics=plan.pipeline.metrics)
    is_checked = _is_quick_to_check(plan) or _may_blank_cells(statistics)
    # In a nested domain the land comes from the bathymetry.
    is_land_known = is_checked or pipeline.domain.is_nested
    unchecked = None if is_land_known else statistics

    notes = [*choice_notes, *list_plan_notes(plan), *_list_series_notes(plan, is_checked)]
    is_shown = None
    if is_checked:
        [outcome] = run_plans([plan])
        is_shown = find_shown_cells(outcome)
        _, result_notes = build_dataset_and_notes(outcome)
        notes += result_notes
    variables = _make_lazy_variables(read_plan, pipeline, request.seen, unchecked, is_shown)

    dates = to_dates(np.asarray(read_plan.times), read_plan.record.calendar)
    coords = {"time": ("time", dates, {"standard_name": "time"})}
    attributes = make_attributes("series", request, [plan], notes, "map", inputs=inputs)
    dataset = xr.Dataset(variables, coords, attributes)
    return add_spatial_coordinates(dataset, plan.grid, as_site=request.settings.at is not None)
