"""`open_dataset`: present an input as a Dask-backed Dataset, in wavemap's names and units."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import dask.array
import numpy as np
import xarray as xr

from .._compiled import Array
from .._io.files import Input
from .._io.input_dataset import InputDataset
from .._notes import Note, notes_to_attributes
from .._planning.choices import choose_best_pipeline, list_supported_pipelines
from .._planning.inputs import open_input
from .._planning.request import Request
from .._planning.selecting import MOST_CELLS, select_record_with
from .._plugins.specs import Method
from .._records import chunking
from .._records.conversions import Conversion, list_conversions
from .._records.file_variable import Hyperslab
from .._records.read_plan import ReadPlan, Window
from .._records.record import Record
from .._records.sites import find_rows_in_files, load_sites
from .._records.times import to_dates
from .._records.weights import check_time_step
from .._vocabulary.quantities import HAS_ROW, HAS_TIME, QUANTITIES, WIND_SPEEDS
from .reopen import reopen_result
from .result_dataset import add_spatial_coordinates
from .unused_settings import remove_unused_settings

# The Dataset does not show these fields of the record.
_INTERNAL_FIELDS = ("wind_u", "wind_v", "wind_x", "wind_y", "source_depth", "slope", HAS_ROW)
_AXIS_ATTRIBUTES = {
    "frequency": {"units": "Hz", "standard_name": "sea_surface_wave_frequency"},
    "frequency_width": {"units": "Hz"},
    "spectrum_direction": {"units": "degree", "standard_name": "sea_surface_wave_from_direction"},
}


def _read_chunk(name: str, window: Window, tile: Hyperslab, shape: tuple[int, ...]) -> Array:
    blocks = window.read(tile)
    if not blocks:
        return np.full(shape, np.nan)
    all_cells = slice(0, chunking.count_tile_cells(tile))
    values = window.decode(blocks, slice(None), all_cells)[name]
    if name.endswith("direction"):
        values = values % 360
    return np.asarray(values, float).reshape(shape)


def _split_into_chunks(read_plan: ReadPlan) -> tuple[list[Window], Sequence[Hyperslab]]:
    """Divide the times into windows and the cells into tiles, along the files' own chunks."""
    segments = read_plan.segments()
    first_with_data = next(segment for segment in segments if segment.reads)
    tiles = chunking.split_into_tiles(first_with_data, read_plan.record.grid.shape, MOST_CELLS)
    largest_tile = max(chunking.count_tile_cells(tile) for tile in tiles)
    windows: list[Window] = []
    for segment in segments:
        if segment.reads:
            windows += chunking.split_into_windows([segment], largest_tile)
        else:
            windows.append(segment)
    return windows, tiles


def _make_lazy_array(read_plan: ReadPlan, name: str) -> dask.array.Array:
    """Return an array of shape (time, *grid, ...), in order of time."""
    windows, tiles = _split_into_chunks(read_plan)
    inner_shape = read_plan.inner_shapes[name]
    starts_by_axis = [sorted({tile[axis].start for tile in tiles}) for axis in range(len(tiles[0]))]

    array_name = f"{name}-{uuid.uuid4().hex}"
    inner_index = [0] * len(inner_shape)
    graph = {}
    for window_index, window in enumerate(windows):
        for tile in tiles:
            tile_index = [
                starts.index(span.start) for starts, span in zip(starts_by_axis, tile, strict=True)
            ]
            shape = (window.length, *(span.stop - span.start for span in tile), *inner_shape)
            task = partial(_read_chunk, name, window, tile, shape)
            graph[array_name, window_index, *tile_index, *inner_index] = (task,)

    chunk_sizes = [tuple(window.length for window in windows)]
    for starts, length in zip(starts_by_axis, read_plan.record.grid.shape, strict=True):
        chunk_sizes.append(tuple(np.diff([*starts, length]).tolist()))
    chunk_sizes += [(length,) for length in inner_shape]
    meta = np.empty((0,) * len(chunk_sizes))
    array = dask.array.Array(graph, array_name, tuple(chunk_sizes), meta=meta)

    times = np.concatenate([[0] if window.times is None else window.times for window in windows])
    order = np.argsort(times)
    is_sorted = np.all(np.diff(order) == 1)
    return array if is_sorted else array[order]


def _make_variable(read_plan: ReadPlan, name: str) -> xr.DataArray:
    record = read_plan.record
    first_input = read_plan.conversions[name][0].inputs[0]
    file_variable = record.fields[first_input][0]
    array = _make_lazy_array(read_plan, name)
    axes = record.axes([name])

    quantity = QUANTITIES.get(name)
    if quantity:
        attributes = {"units": quantity.units}
        if quantity.standard_names and name != "spectrum":
            attributes["standard_name"] = quantity.standard_names[0]
    else:
        attributes = {"units": file_variable.variable.attrs.get("units", "1")}

    inner_dim_count = array.ndim - 1 - len(record.grid.dims)
    inner_dims: Sequence[str] = file_variable.extra_dims[:inner_dim_count]
    if name == "spectrum":
        # The record holds the variance in each bin, and the Dataset shows the variance density.
        direction_width = axes.pop("spectrum_direction_width", None)
        if direction_width is None:
            array = (array / np.outer(axes["frequency_width"], 1))[..., 0]
            inner_dims = ["frequency"]
            attributes["units"] = "m2 s"
        else:
            array = array / np.outer(axes["frequency_width"], direction_width)
            inner_dims = ["frequency", "spectrum_direction"]
            attributes["units"] = "m2 s degree-1"

    coords = {}
    for axis, values in axes.items():
        dim = inner_dims[1] if axis == "spectrum_direction" else inner_dims[0]
        coords[axis] = (dim, values, _AXIS_ATTRIBUTES.get(axis))
    dims = ("time", *record.grid.dims, *inner_dims)
    variable = xr.DataArray(array, coords, dims, attrs=attributes)
    if record.keep is not None:
        is_kept = xr.DataArray(record.keep.reshape(record.grid.shape), dims=record.grid.dims)
        variable = variable.where(is_kept)
    if read_plan.times is None:
        return variable[0]
    return variable


def _make_read_plan(request: Request, record: Record, name: str, times: Array) -> ReadPlan:
    conversions = list_conversions(name, record.fields, request.context, convert_periods=False)
    is_static = record.is_static(conversions[0].inputs[0])
    return ReadPlan(record, {name: conversions}, None if is_static else times)


def _make_presence_masks(
    record: Record, read_plans: Mapping[str, ReadPlan], times: Array
) -> dict[str, xr.Variable]:
    """Return coordinates that say which times each variable and each site had in the files.

    On a single time axis, a gap would otherwise look the same as a time that was in no file.
    """
    masks = {}
    for name, read_plan in read_plans.items():
        if read_plan.times is not None and record.slow_times(read_plan.raw_names[0]) is None:
            has_time = np.isin(times, record.times(read_plan.raw_names))
            masks[HAS_TIME.format(name)] = xr.Variable("time", has_time)
    if record.from_sites:
        varying_names = [name for name in record.fields if not record.is_static(name)]
        has_row = find_rows_in_files(record, varying_names, times)
        masks[HAS_ROW] = xr.Variable(("time", "site"), has_row.astype("i1"))
    return {name: mask for name, mask in masks.items() if not mask.all()}


def _select_all_quantities(
    request: Request, input_dataset: InputDataset, keep_lakes: bool
) -> Record:
    """Return one record with every quantity, at the cells that the best method would read."""
    pipelines = list_supported_pipelines(request.registry, input_dataset)
    if pipelines:
        main_names = pipelines[0].input_pipeline.inputs
    else:
        main_names = sorted(input_dataset.quantities)[:1]
    on_one_grid = replace(
        input_dataset, records=[input_dataset.get_record(input_dataset.quantities)]
    )
    return select_record_with(request, on_one_grid, main_names, keep_lakes)


def _load_if_patchwork(record: Record) -> Record:
    """Read a record into memory if its sites are spread over different files."""
    if not record.is_patchwork:
        return record
    unconverted = {name: [Conversion((name,))] for name in record.fields}
    times = record.times(record.fields)
    return load_sites(record, unconverted, times if times.size else None).record


def _list_shown_names(request: Request, record: Record) -> list[str]:
    names = [name for name in record.fields if name not in _INTERNAL_FIELDS]
    for name in ("wind_speed", "wind_direction"):
        if name not in names and list_conversions(name, record.fields, request.context):
            names.append(name)
    return names


def _warn_of_unused_settings(request: Request, names: list[str], keep_lakes: bool) -> list[Note]:
    used_settings = ["depth", "directions_from"]
    if any(name in WIND_SPEEDS for name in names):
        used_settings.append("wind_height")
    if keep_lakes:
        used_settings.append("method")
    _, warnings = remove_unused_settings(request, (), (), used_settings)
    return warnings


def open_dataset(request: Request, inputs: Sequence[Input]) -> xr.Dataset:
    """Return the input's variables as lazy arrays, or a finished result as it was stored."""
    input_dataset = open_input(request, inputs)
    if input_dataset.result is not None:
        return reopen_result(request.settings, input_dataset.result, input_dataset.label)
    if not input_dataset.records:
        # This raises an error that says which variables are missing.
        choose_best_pipeline(request.registry, input_dataset)

    keep_lakes = any(request.registry.get(Method, name).lakes for name in request.settings.method)
    stored_record = _select_all_quantities(request, input_dataset, keep_lakes)
    record = _load_if_patchwork(stored_record)
    names = _list_shown_names(request, record)
    times = record.times(record.fields)
    read_plans = {name: _make_read_plan(request, record, name, times) for name in names}
    dataset = xr.Dataset({name: _make_variable(read_plans[name], name) for name in names})

    notes = [*input_dataset.notes, *record.notes]
    for file_variables in stored_record.fields.values():
        notes += [note for variable in file_variables for note in variable.notes]
    if times.size:
        dataset["time"] = "time", to_dates(times, record.calendar), {"standard_name": "time"}
        dataset = dataset.assign_coords(_make_presence_masks(stored_record, read_plans, times))
        if record.dated:
            notes += check_time_step(times, record.calendar, input_dataset.label)
    notes += _warn_of_unused_settings(request, names, keep_lakes)

    dataset.attrs = {**notes_to_attributes(notes), "credit": input_dataset.credit}
    if input_dataset.is_modelled:
        dataset.attrs["source"] = "a hindcast, reanalysis or other model"
    if not record.dated:
        dataset.attrs["wavemap_undated"] = "true"
    return add_spatial_coordinates(dataset, record.grid, as_site=request.settings.at is not None)
