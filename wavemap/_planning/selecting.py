"""Step two, select: the cells and times that are asked for, with their depth and directions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._domain.pipeline import Pipeline
from .._errors import InputError, Note
from .._geography.grid import Grid
from .._io.bathymetry.depths import DepthOptions
from .._io.bathymetry.mosaic import Mosaic
from .._io.bathymetry.sampling import sample_bathymetry
from .._io.bathymetry.tiles import collect_tiles
from .._io.bathymetry.variables import DOWN, UP
from .._io.directions import add_directions_from_neighbours
from .._io.input_dataset import InputDataset, make_input_label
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

MOST_CELLS = 25_000_000
"""A result of this many takes some gigabytes, and more than a picture has pixels."""


def select_record(request: Request, source: InputDataset, pipeline: Pipeline) -> Record:
    """On a transform's own grid it is those cells that are chosen, in planning, and not these."""
    if _has_own_grid(pipeline):
        request = request.with_settings(region=None, at=None, depth=None)
    return select_record_with(
        request, source, pipeline.input_pipeline.inputs, pipeline.input_pipeline.method.lakes
    )


def select_records(
    request: Request,
    source: InputDataset,
    pipelines: Sequence[Pipeline],
    earlier: dict[object, Record] | None = None,
) -> list[Record]:
    """Those that read the same kinds of input get one record, and so can share a pass."""
    records = {} if earlier is None else earlier
    kinds = [
        (
            frozenset(map(is_wind, p.input_pipeline.inputs)),
            p.input_pipeline.method.lakes,
            _has_own_grid(p),
        )
        for p in pipelines
    ]
    for kind, pipeline in zip(kinds, pipelines, strict=True):
        if kind not in records:
            found = select_record(request, source, pipeline)
            twin = records.get((kind[0], not kind[1], kind[2]))  # The same, but for lakes.
            records[kind] = twin if twin and _same_cells(twin, found) else found
    return [records[kind] for kind in kinds]


def _same_cells(first: Record, other: Record) -> bool:
    same_mask = np.array_equal(np.asarray(first.keep), np.asarray(other.keep))
    return same_mask and np.array_equal(first.grid.points(), other.grid.points(), equal_nan=True)


def select_record_with(
    request: Request, source: InputDataset, names: Sequence[str], lakes: bool = False
) -> Record:
    """The record that holds these quantities. Wind keeps its `lakes` only if told to."""
    settings, whole = request.settings, source.get_record(names)
    record = _narrowed(whole, names, settings, source.label, lakes)
    if settings.directions_from:
        lenders = [open_input(request, [path], insist=False) for path in settings.directions_from]
        record = add_directions_from_neighbours(record, lenders)
    return _with_depth(request, record, whole.grid)


def refuse_too_many(grid: Grid, label: str) -> None:
    if grid.size > MOST_CELLS:
        raise InputError(
            f"{label} has {grid.size:,} cells, over the limit of {MOST_CELLS:,}. Take a part with "
            "--region."
        )


def _has_own_grid(pipeline: Pipeline) -> bool:
    return bool(pipeline.transform and pipeline.transform.grid)


def _narrowed(
    record: Record, names: Sequence[str], settings: Settings, label: str, lakes: bool
) -> Record:
    record = selection.select_period(record, settings.start, settings.end, label)
    needs = [list_source_quantities(name, record.fields) for name in names]
    if record.from_sites:
        record = selection.select_sites_with(record, needs[0])
    if settings.site:
        record = selection.select_named_site(record, settings.site, label)
    if settings.region:
        record = selection.select_region(record, settings.region, label)
    if not settings.at:
        refuse_too_many(record.grid, label)
    if are_all_wind(names) and record.grid.size <= MOST_CELLS:
        record = mask_land(record, label, lakes)
    if settings.at:
        record = selection.select_nearest_wet_cell(record, settings.at, needs, label)
    is_measured = record.grid.kind == "sites" and not record.from_grid and record.dated
    return record.with_notes(*warn_of_inland_sites(record.grid)) if is_measured else record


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


def _with_depth(request: Request, record: Record, whole: Grid) -> Record:
    given, shape = request.settings.depth, record.grid.shape
    if "depth" in record.fields:
        record = replace(record, fields={"source_depth": record.fields["depth"], **record.fields})
    if given is None:
        return record
    if isinstance(given, float):
        note = Note(f"The depth is {given:g} m everywhere.")
        depth = FileVariable.from_array("--depth", np.full(shape, given), notes=(note,))
        return record.with_fields(depth=depth)
    mosaic = open_bathymetry(request)
    found, origin = sample_bathymetry(mosaic, record.grid, whole), mosaic.label
    return replace(record, depth_contours=found.contours).with_fields(
        depth=FileVariable.from_array(origin, found.depth.reshape(shape), notes=found.notes),
        slope=FileVariable.from_array(origin, found.slope.reshape(shape)),
    )
