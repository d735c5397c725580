"""`open_dataset`: a source as a Dask-backed Dataset in wavemap's own names and units."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import dask.array
import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import Note, notes_to_attributes
from .._io.files import Input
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
from .reopen import reopened
from .result_dataset import in_order
from .unused_settings import without_unused

_HIDDEN = ("wind_u", "wind_v", "wind_x", "wind_y", "source_depth", "slope", HAS_ROW)
_AXIS_ATTRIBUTES = {
    "frequency": {"units": "Hz", "standard_name": "sea_surface_wave_frequency"},
    "frequency_width": {"units": "Hz"},
    "spectrum_direction": {"units": "degree", "standard_name": "sea_surface_wave_from_direction"},
}


def _read(name: str, window: Window, tile: Hyperslab, shape: tuple[int, ...]) -> Array:
    read = window.read(tile)
    if not read:
        return np.full(shape, np.nan)
    values = window.decode(read, slice(None), slice(0, chunking.count_tile_cells(tile)))[name]
    return np.asarray(values % 360 if name.endswith("direction") else values, float).reshape(shape)


def _lazy_array(feed: ReadPlan, name: str) -> dask.array.Array:
    """Of shape (time, *grid, ...), in blocks that follow the files' chunks."""
    segments, inner = feed.segments(), feed.inner_shapes[name]
    tiles = chunking.split_into_tiles(
        next(s for s in segments if s.reads), feed.record.grid.shape, MOST_CELLS
    )
    cells = max(map(chunking.count_tile_cells, tiles))
    windows = [
        w for s in segments for w in (chunking.split_into_windows([s], cells) if s.reads else [s])
    ]
    starts = [sorted({tile[axis].start for tile in tiles}) for axis in range(len(tiles[0]))]
    sizes = [
        tuple(np.diff([*s, n]).tolist())
        for s, n in zip(starts, feed.record.grid.shape, strict=True)
    ]
    key, graph = f"{name}-{uuid.uuid4().hex}", {}
    for number, window in enumerate(windows):
        for tile in tiles:
            place = [along.index(part.start) for along, part in zip(starts, tile, strict=True)]
            shape = (window.length, *(part.stop - part.start for part in tile), *inner)
            graph[key, number, *place, *[0] * len(inner)] = (
                partial(_read, name, window, tile, shape),
            )
    chunks = (tuple(window.length for window in windows), *sizes, *((n,) for n in inner))
    array = dask.array.Array(graph, key, chunks, meta=np.empty((0,) * len(chunks)))
    order = np.argsort(np.concatenate([[0] if w.times is None else w.times for w in windows]))
    return array if np.all(np.diff(order) == 1) else array[order]


def _variable(feed: ReadPlan, name: str) -> xr.DataArray:
    record = feed.record
    piece = record.fields[feed.conversions[name][0].inputs[0]][0]
    array, axes = _lazy_array(feed, name), record.axes([name])
    known = QUANTITIES.get(name)
    attributes = (
        {"units": known.units} if known else {"units": piece.variable.attrs.get("units", "1")}
    )
    if known and known.standard_names and name != "spectrum":
        attributes["standard_name"] = known.standard_names[0]
    inner: Sequence[str] = piece.extra_dims[: array.ndim - 1 - len(record.grid.dims)]
    if name == "spectrum":
        spread = axes.pop("spectrum_direction_width", None)
        array = array / np.outer(axes["frequency_width"], 1 if spread is None else spread)
        array = array[..., 0] if spread is None else array
        inner = ["frequency", "spectrum_direction"][: 1 if spread is None else 2]
        attributes["units"] = "m2 s" if spread is None else "m2 s degree-1"
    coords = {
        axis: (inner[axis == "spectrum_direction"], values, _AXIS_ATTRIBUTES.get(axis))
        for axis, values in axes.items()
    }
    variable = xr.DataArray(array, coords, ("time", *record.grid.dims, *inner), attrs=attributes)
    if record.keep is not None:
        variable = variable.where(
            xr.DataArray(record.keep.reshape(record.grid.shape), dims=record.grid.dims)
        )
    return variable if feed.times is not None else variable[0]


def _feed(request: Request, record: Record, name: str, times: Array) -> ReadPlan:
    ways = list_conversions(name, record.fields, request.context, convert_periods=False)
    return ReadPlan(record, {name: ways}, None if record.is_static(ways[0].inputs[0]) else times)


def _own_times(
    record: Record, feeds: Mapping[str, ReadPlan], times: Array
) -> dict[str, xr.Variable]:
    """What one time axis would hide: which blanks are gaps, and which were in no file."""
    marks = {
        HAS_TIME.format(name): xr.Variable("time", np.isin(times, record.times(feed.raw_names)))
        for name, feed in feeds.items()
        if feed.times is not None and record.slow_times(feed.raw_names[0]) is None
    }
    if record.from_sites:
        timed = [name for name in record.fields if not record.is_static(name)]
        marks[HAS_ROW] = xr.Variable(
            ("time", "site"), find_rows_in_files(record, timed, times).astype("i1")
        )
    return {name: mark for name, mark in marks.items() if not mark.all()}


def open_dataset(request: Request, inputs: Sequence[Input]) -> xr.Dataset:
    source = open_input(request, inputs)
    if source.result is not None:
        return reopened(request.settings, source.result, source.label)
    if not source.records:
        choose_best_pipeline(request.registry, source)  # It says what is missing.
    ways = list_supported_pipelines(request.registry, source)
    first = ways[0].input_pipeline.inputs if ways else sorted(source.quantities)[:1]
    lakes = any(request.registry.get(Method, name).lakes for name in request.settings.method)
    whole = replace(source, records=[source.get_record(source.quantities)])
    record = select_record_with(request, whole, first, lakes)
    decisions: list[Note] = [n for own in record.fields.values() for p in own for n in p.notes]
    as_filed = record
    if record.is_patchwork:
        as_they_are = {name: [Conversion((name,))] for name in record.fields}
        timed = record.times(record.fields)
        record = load_sites(record, as_they_are, timed if timed.size else None).record
    names = [name for name in record.fields if name not in _HIDDEN]
    for name in ("wind_speed", "wind_direction"):
        if name not in names and list_conversions(name, record.fields, request.context):
            names.append(name)
    times = record.times(record.fields)
    feeds = {name: _feed(request, record, name, times) for name in names}
    dataset = xr.Dataset({name: _variable(feed, name) for name, feed in feeds.items()})
    if times.size:
        dataset["time"] = "time", to_dates(times, record.calendar), {"standard_name": "time"}
        dataset = dataset.assign_coords(_own_times(as_filed, feeds, times))
        decisions += check_time_step(times, record.calendar, source.label) if record.dated else ()
    used = ["depth", "directions_from", *(["wind_height"] if set(names) & {*WIND_SPEEDS} else [])]
    unused = without_unused(request, (), (), [*used, *["method"] * lakes])[1]
    dataset.attrs = {
        **notes_to_attributes([*source.notes, *record.notes, *decisions, *unused]),
        "credit": source.credit,
    }
    dataset.attrs |= (
        {"source": "a hindcast, reanalysis or other model"} if source.is_modelled else {}
    )
    dataset.attrs |= {} if record.dated else {"wavemap_undated": "true"}
    return in_order(dataset, record.grid, request.settings.at is not None)
