"""Select the cells and times that the user asks for, and add their depths and directions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._domain.pipeline import Pipeline
from .._errors import InputError
from .._geography.grid import Grid
from .._io.bathymetry.depths import DepthOptions
from .._io.bathymetry.mosaic import Mosaic
from .._io.bathymetry.sampling import sample_bathymetry
from .._io.bathymetry.tiles import collect_tiles
from .._io.bathymetry.variables import DOWN, UP
from .._io.directions import add_directions_from_neighbours
from .._io.input_dataset import InputDataset, make_input_label
from .._notes import Note
from .._plugins.specs import Reader
from .._records import selection
from .._records.conversions import list_source_quantities
from .._records.file_variable import FileVariable
from .._records.masking import are_all_wind, mask_land, warn_of_inland_sites
from .._records.record import Record
from .._settings import Settings
from .._vocabulary.quantities import is_wind
from .inputs import make_opener, open_input
from .request import Request

# A result of this many cells takes some gigabytes, and has more cells than a picture has pixels.
MOST_CELLS = 25_000_000


def _has_nested_grid(pipeline: Pipeline) -> bool:
    return bool(pipeline.transform and pipeline.transform.grid)


def select_record(request: Request, input_dataset: InputDataset, pipeline: Pipeline) -> Record:
    """Return the part of the input that a pipeline reads."""
    if _has_nested_grid(pipeline):
        # These settings then apply to the transform's grid, and not to the input's.
        request = request.with_settings(region=None, at=None, depth=None)
    reading = pipeline.input_pipeline
    return select_record_with(request, input_dataset, reading.inputs, reading.method.lakes)


def select_records(
    request: Request,
    input_dataset: InputDataset,
    pipelines: Sequence[Pipeline],
    earlier: dict[object, Record] | None = None,
) -> list[Record]:
    """Return a record for each pipeline. Those that get the same record can share a pass.

    `earlier` is a cache of records that lasts from one call to the next.
    """
    cache = {} if earlier is None else earlier
    records = []
    for pipeline in pipelines:
        reading = pipeline.input_pipeline
        input_kinds = frozenset(map(is_wind, reading.inputs))
        key = input_kinds, reading.method.lakes, _has_nested_grid(pipeline)
        if key not in cache:
            record = select_record(request, input_dataset, pipeline)
            # Where there are no lakes, it makes no difference whether a method works on them.
            similar = cache.get((input_kinds, not reading.method.lakes, _has_nested_grid(pipeline)))
            cache[key] = similar if similar and _have_same_cells(similar, record) else record
        records.append(cache[key])
    return records


def _have_same_cells(first: Record, second: Record) -> bool:
    same_mask = np.array_equal(np.asarray(first.keep), np.asarray(second.keep))
    return same_mask and np.array_equal(first.grid.points(), second.grid.points(), equal_nan=True)


def select_record_with(
    request: Request, input_dataset: InputDataset, names: Sequence[str], lakes: bool = False
) -> Record:
    """Return the record that holds these quantities. Wind is masked over lakes unless `lakes`."""
    settings, full_record = request.settings, input_dataset.get_record(names)
    record = _apply_selection(full_record, names, settings, input_dataset.label, lakes)
    if settings.directions_from:
        neighbours = [
            open_input(request, [path], insist=False) for path in settings.directions_from
        ]
        record = add_directions_from_neighbours(record, neighbours)
    return _add_depth(request, record, full_record.grid)


def check_grid_size(grid: Grid, label: str) -> None:
    if grid.size > MOST_CELLS:
        raise InputError(
            f"{label} has {grid.size:,} cells, which is over the limit of {MOST_CELLS:,}. Select a "
            "smaller area with --region."
        )


def _apply_selection(
    record: Record, names: Sequence[str], settings: Settings, label: str, lakes: bool
) -> Record:
    """Apply `--start`, `--end`, `--site`, `--region` and `--at`, and mask wind over land."""
    record = selection.select_period(record, settings.start, settings.end, label)
    needed = [list_source_quantities(name, record.fields) for name in names]
    if record.from_sites:
        record = selection.select_sites_with(record, needed[0])
    if settings.site:
        record = selection.select_named_site(record, settings.site, label)
    if settings.region:
        record = selection.select_region(record, settings.region, label)
    if not settings.at:
        check_grid_size(record.grid, label)
    if are_all_wind(names) and record.grid.size <= MOST_CELLS:
        record = mask_land(record, label, lakes)
    if settings.at:
        record = selection.select_nearest_wet_cell(record, settings.at, needed, label)
    is_measured = record.grid.kind == "sites" and not record.from_grid and record.dated
    if is_measured:
        record = record.with_notes(*warn_of_inland_sites(record.grid))
    return record


def open_bathymetry(request: Request) -> Mosaic:
    """Open the files or the xarray object of `--depth`, with the options that concern them."""
    opener, label = make_opener(request), make_input_label([request.settings.depth])
    sign = {"down": DOWN, "up": UP}.get(_read_depth_option(request, "depth_sign"))
    options = DepthOptions(sign, _read_depth_option(request, "water_level"))
    get_user_crs = partial(_read_depth_option, request, "depth_crs")
    datasets = opener.open(request.settings.depth)
    files, notes = collect_tiles(datasets, label, get_user_crs, is_confirmed=sign is not None)
    request.paths.extend(opener.paths)
    return Mosaic(label, files, file_notes=(*opener.notes(), *notes), options=options)


def _read_depth_option(request: Request, name: str) -> Any:
    """Return an option of the built-in readers, or None if a user's plugin has taken its name."""
    readers = filter(request.registry.is_built_in, request.registry.all(Reader))
    if not any(option.name == name for reader in readers for option in reader.options):
        return None
    request.seen.add(name)
    return request.context.options[name]


def _add_depth(request: Request, record: Record, full_grid: Grid) -> Record:
    """Apply `--depth`. The input's own depth is kept as `source_depth`."""
    user_depth, shape = request.settings.depth, record.grid.shape
    if "depth" in record.fields:
        record = replace(record, fields={"source_depth": record.fields["depth"], **record.fields})
    if user_depth is None:
        return record
    if isinstance(user_depth, float):
        note = Note(f"The water depth is {user_depth:g} m everywhere.", code="uniform_depth")
        depth = FileVariable.from_array("--depth", np.full(shape, user_depth), notes=(note,))
        return record.with_fields(depth=depth)
    mosaic = open_bathymetry(request)
    sample = sample_bathymetry(mosaic, record.grid, full_grid)
    depth = FileVariable.from_array(mosaic.label, sample.depth.reshape(shape), notes=sample.notes)
    slope = FileVariable.from_array(mosaic.label, sample.slope.reshape(shape))
    return replace(record, depth_contours=sample.contours).with_fields(depth=depth, slope=slope)
