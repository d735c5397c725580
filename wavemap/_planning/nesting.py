"""Laying out a transform's own grid, and finding the input's cells that feed it."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from .._compiled import Array
from .._domain.nested import NestedDomain, Subdomain
from .._domain.pipeline import Pipeline
from .._errors import InputError, Note, PluginError, format_list
from .._geography.coast import Box
from .._geography.grid import KM_PER_DEGREE, MAX_MATCH_KM, Grid, find_nearest_points
from .._io.bathymetry import area
from .._io.recognise import read_stored_notes
from .._plugins.calling import call_plugin
from .._plugins.cells import make_cells
from .._plugins.data import Context
from .._plugins.specs import Transform
from .._records import selection
from .._records.conversions import list_source_quantities
from .._records.file_variable import FileVariable
from .._records.record import Record
from .preparing import read_typical_depth
from .request import Request
from .selecting import open_bathymetry, refuse_too_many

_SAMPLES_A_SECOND = 7e7
"""That one core carries to a cell and adds to a metric, by docs/performance.md."""
_WORTH_TELLING = 10
"""Seconds."""


def _interest(request: Request, inputs: Grid) -> area.AreaOfInterest:
    settings, covered = request.settings, None
    if inputs.kind != "sites":
        up, across = (np.median(side) / 2 / KM_PER_DEGREE for side in inputs.cell_size)
        across /= np.cos(np.radians(np.median(inputs.lat)))
        lat, lon = inputs.lat, inputs.lon
        covered = lon.min() - across, lat.min() - up, lon.max() + across, lat.max() + up
    chosen: Box | None = selection.parse_region(settings.region) if settings.region else None
    if settings.at and not chosen:
        lat_at, lon_at = selection.parse_position(settings.at)
        chosen = lon_at, lat_at, lon_at, lat_at
    return area.AreaOfInterest(covered, chosen, is_point=not settings.region)


def _seabed(request: Request, inputs: Grid, resolution: float | None, most: int) -> xr.DataArray:
    request.seen.add("depth")
    given, wanted = request.settings.depth, _interest(request, inputs)
    if given is None or isinstance(given, float):
        return area.build_coastline_grid(given or np.inf, wanted, resolution, most)
    return area.build_depth_grid(
        replace(open_bathymetry(request), needs_even_steps=True), wanted, resolution, most
    )


def _given(
    transform: Transform, record: Record, context: Context, request: Request
) -> xr.DataArray:
    assert transform.grid is not None
    cells = make_cells(record.grid, read_typical_depth(record))
    cells._seabed.append(partial(_seabed, request, record.grid))
    depth = call_plugin(transform, transform.grid, cells, context)
    if not isinstance(depth, xr.DataArray) or not {"lat", "lon"} <= depth.coords.keys():
        raise PluginError(f"The transform {transform.name} gave no DataArray on lat and lon.")
    return depth.transpose(*dict.fromkeys((*depth["lat"].dims, *depth["lon"].dims)))


def _chosen(whole: xr.DataArray, request: Request, name: str) -> tuple[Record, Array, Array]:
    """The cells of `--region` and `--at`, with their depths and their flat indices in `whole`."""
    grid, settings = Grid.from_result(whole), request.settings
    depth = np.where(whole.values > 0, whole.values, np.nan).ravel()
    fields = {"wet": 1.0 * (depth > 0), "index": np.arange(grid.size, dtype=float)}
    pieces = {
        n: (FileVariable.from_array(name, own.reshape(grid.shape)),) for n, own in fields.items()
    }
    bed = Record(grid, pieces)
    if settings.region:
        bed = selection.select_region(bed, settings.region, name)
    if settings.at:
        bed = selection.select_nearest_wet_cell(bed, settings.at, [["wet"]], name)
    refuse_too_many(bed.grid, name)
    index = next(selection.read_values(bed, "index", np.empty(0)))[0].astype(int)
    depth = depth[index] if bed.keep is None else np.where(bed.keep, depth[index], np.nan)
    if np.isnan(depth).all():
        raise InputError(f"{name} has no sea in the region: {bed.grid.describe()}.")
    return bed, depth, index


def _far_notes(km: Array, sources: Grid, label: str) -> Iterator[Note]:
    """From each cell's distance to its nearest source, which is infinite with no position."""
    limit = max(MAX_MATCH_KM, 2 * sources.cell_radius.max())
    if (far := km[np.isfinite(km) & (km > limit)]).size:
        where = f"{far.size:,} of {km.size:,} cells are" if km.size > 1 else "The site is"
        yield Note(
            f"{where} over {limit:.0f} km from the nearest sea states of {label}, and up to "
            f"{far.max():.0f} km. The sea there may be quite other.",
            warning=True,
        )


def _sources(record: Record, needs: Sequence[Sequence[str]], is_directed: bool) -> Array:
    """A wet cell that never has a direction would leave a gap wherever its waves reach."""
    wet = selection.detect_wet_cells(record, needs)
    if is_directed and "direction" in record.fields and wet.sum() > 1:
        directed = wet & selection.detect_wet_cells(record, [["direction"]])
        wet = directed if directed.any() else wet
    return np.flatnonzero(wet)


def nest_pipeline(
    pipeline: Pipeline, record: Record, request: Request, label: str
) -> tuple[Pipeline, Record]:
    """With the transform's chosen cells, and the part of the record that lies about them all."""
    transform, context = pipeline.transform, pipeline.track_usage(request.seen).context
    assert transform is not None
    whole, name = _given(transform, record, context, request), f"The grid of {transform.name}"
    around = selection.select_surroundings(record, Grid.from_result(whole))
    needs = [list_source_quantities(each, record.fields) for each in pipeline.input_pipeline.inputs]
    is_directed = "direction" in transform.needs and "hs" in pipeline.input_pipeline.inputs
    sources = _sources(around, needs, is_directed) if around else np.empty(0, int)
    if around is None or not sources.size:
        raise InputError(
            f"The waves of {label} do not reach {name.lower()}, as it has no sea near it. It "
            f"covers {record.grid.describe()}, and the grid {Grid.from_result(whole).describe()}."
        )
    bed, depth, index = _chosen(whole, request, name)
    lat, lon = around.grid.points()
    km = find_nearest_points(lat[sources], lon[sources], *bed.grid.points())[1]
    notes = [
        *read_stored_notes(whole.attrs),
        *bed.notes,
        *_far_notes(km[depth > 0], around.grid, label),
    ]
    if transform.sources:
        cells = make_cells(around.grid, read_typical_depth(around), sources, grid=whole)
        sources = sources[call_plugin(transform, transform.sources, cells, context)]
        if record.grid.size > 1:
            notes.append(
                Note(f"The waves are those of {format_list(map(around.grid.label, sources))}.")
            )
    nearest = find_nearest_points(lat[sources], lon[sources], *bed.grid.points())[0]
    has_clocks = bool(transform.sources) and record.from_sites and sources.size > 1
    domain = NestedDomain(
        grid=bed.grid,
        depth=depth,
        boundary_points=sources,
        nearest=nearest,
        subdomains=[Subdomain(np.arange(bed.grid.size), np.arange(sources.size))],
        bathymetry=whole,
        bathymetry_index=index,
        points_have_own_times=has_clocks,
    )
    return replace(pipeline, domain=domain), around.with_notes(*notes)


def announce_cost(pipeline: Pipeline, times: int) -> None:
    """Say what it will cost to go through the whole record in each cell, if that is much.

    A climate's `times` are the most sea states that one of its cells has.
    """
    own, what = pipeline.nested_domain, f"all {times:,} times go"
    passes = [each for m in pipeline.metrics for each in (pipeline.get_first_pass(m), m) if each]
    slow = [metric.name for metric in passes if not pipeline.count_clusters(metric, times)]
    cells, work = np.count_nonzero(own.depth > 0), times
    if pipeline.from_climate:  # Half of them are empty, and the rest cost twice a record's.
        what, work = "the whole climate of each source goes", times * own.boundary_points.size
    if (seconds := bool(slow) * cells * work / _SAMPLES_A_SECOND) > _WORTH_TELLING:
        logging.getLogger("wavemap").info(
            f"For {format_list(slow)}, {what} to each of {cells:,} cells: about "
            f"{float(f'{seconds:.1g}'):,.0f} s of processor time more."
        )
