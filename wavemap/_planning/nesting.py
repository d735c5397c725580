"""Build the nested domain of a transform that has a grid, and find the cells that force it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._compiled import Array
from .._domain.nested import Boundary, NestedDomain
from .._domain.pipeline import Pipeline
from .._engine.deferred import compute_tasks, is_task
from .._engine.schedulers import connect
from .._errors import InputError, PluginError, format_list
from .._geography.coast import Box
from .._geography.grid import KM_PER_DEGREE, MAX_MATCH_KM, Grid, find_nearest_points
from .._io.bathymetry import area
from .._notes import Note, Routine, read_notes
from .._plugins.calling import call_plugin
from .._plugins.cells import Cells, Subdomain, make_cells
from .._plugins.data import Context
from .._plugins.specs import Transform
from .._plugins.usage_tracking import replace_untracked
from .._records import selection
from .._records.conversions import list_source_quantities
from .._records.file_variable import FileVariable
from .._records.record import Record
from .._results.wording import format_number
from .preparing import read_typical_depth
from .request import Request
from .selecting import check_grid_size, open_bathymetry

# Outside a gridded input, a cell that is further than this from its data gets a warning.
_MAX_EXTRAPOLATION_KM = 25.0


def _compute_covered_box(grid: Grid) -> Box:
    """Return the box around a grid's cells, out to their edges."""
    half_height, half_width = (np.median(side) / 2 / KM_PER_DEGREE for side in grid.cell_size)
    half_width /= np.cos(np.radians(np.median(grid.lat)))
    west, east = grid.lon.min() - half_width, grid.lon.max() + half_width
    return west, grid.lat.min() - half_height, east, grid.lat.max() + half_height


def _find_area_of_interest(request: Request, input_grid: Grid) -> area.AreaOfInterest:
    settings = request.settings
    input_box = None if input_grid.kind == "sites" else _compute_covered_box(input_grid)
    selected_box: Box | None = None
    if settings.region:
        selected_box = selection.parse_region(settings.region)
    elif settings.at:
        lat, lon = selection.parse_position(settings.at)
        selected_box = lon, lat, lon, lat
    return area.AreaOfInterest(input_box, selected_box, is_point=not settings.region)


def _build_bathymetry(
    request: Request,
    input_grid: Grid,
    resolution: float | None,
    most_cells: int,
    margin: float | None,
) -> xr.DataArray:
    """Return the depths that a transform gets from `Cells.bathymetry`."""
    request.seen.add("depth")
    depth, interest = request.settings.depth, _find_area_of_interest(request, input_grid)
    if margin is not None:
        interest = replace(interest, margin_km=margin / 1000)
    if depth is None or isinstance(depth, float):
        return area.build_coastline_grid(depth or np.inf, interest, resolution, most_cells)
    mosaic = replace(open_bathymetry(request), needs_even_steps=True)
    return area.build_depth_grid(mosaic, interest, resolution, most_cells)


def _ask_transform_for_grid(
    transform: Transform, record: Record, context: Context, request: Request
) -> xr.DataArray:
    assert transform.grid is not None
    cells = make_cells(record.grid, read_typical_depth(record))
    cells._seabed.append(partial(_build_bathymetry, request, record.grid))
    depth = call_plugin(transform, transform.grid, cells, context)
    if not isinstance(depth, xr.DataArray) or not {"lat", "lon"} <= depth.coords.keys():
        raise PluginError(
            f"The function `grid` of the transform {transform.name} must return a DataArray with "
            "the coordinates lat and lon."
        )
    return depth.transpose(*dict.fromkeys((*depth["lat"].dims, *depth["lon"].dims)))


def _select_cells(
    bathymetry: xr.DataArray, request: Request, label: str
) -> tuple[Record, Array, Array]:
    """Apply `--region` and `--at` to a transform's grid.

    Return a record of the selected cells, their depths, and their flat indices in `bathymetry`.
    """
    grid, settings = Grid.from_result(bathymetry), request.settings
    depth = np.where(bathymetry.values > 0, bathymetry.values, np.nan).ravel()
    # The grid is made into a record, so that its cells are selected just as an input's are.
    is_wet = FileVariable.from_array(label, (depth > 0).astype(float).reshape(grid.shape))
    indices = FileVariable.from_array(label, np.arange(grid.size, dtype=float).reshape(grid.shape))
    selected = Record(grid, {"wet": (is_wet,), "index": (indices,)})
    if settings.region:
        selected = selection.select_region(selected, settings.region, label)
    if settings.at:
        selected = selection.select_nearest_wet_cell(selected, settings.at, [["wet"]], label)
    check_grid_size(selected.grid, label)

    index = next(selection.read_values(selected, "index", np.empty(0)))[0].astype(int)
    depth = depth[index]
    if selected.keep is not None:
        depth = np.where(selected.keep, depth, np.nan)
    if np.isnan(depth).all():
        raise InputError(f"{label} has no sea in the region: {selected.grid.describe()}.")
    return selected, depth, index


def _is_outside(box: Box, lat: Array, lon: Array) -> Array:
    west, south, east, north = box
    return np.asarray((lat < south) | (lat > north) | ((lon - west) % 360 > east - west))


def _describe_distance_to_input(
    distance_km: Array, is_outside: Array, input_grid: Grid, label: str
) -> Iterator[Note]:
    """Say how far the result's cells are from the input's data, and warn if that is too far.

    The distance is infinite if the input has no position. `is_outside` marks the cells beyond the
    area of a gridded input, whose waves are extrapolated.
    """
    if not np.isfinite(distance_km).all():
        return
    limit = max(MAX_MATCH_KM, 2 * input_grid.cell_radius.max())
    is_extrapolated = is_outside & (distance_km > _MAX_EXTRAPOLATION_KM)
    is_far = is_extrapolated | (distance_km > limit)
    distance = f"{format_number(distance_km.max(where=is_far | ~is_far.any(), initial=0))} km"
    subject = "The site is"
    if distance_km.size > 1:
        distance = f"up to {distance}"
        subject = "The cells are"
        if is_far.all():
            subject = "All cells are"
        elif is_far.any():
            subject = f"{np.count_nonzero(is_far):,} of {distance_km.size:,} cells are"
    text = f"{subject} {distance} from the nearest wave data"
    if not is_far.any():
        yield Note(f"{text} of {label}.")
        return
    if is_extrapolated.any():
        text += ", outside the area that the input covers"
    yield Note(
        f"{text}. The offshore waves there may differ from those of {label}.",
        warning=True,
        code="far_from_input",
        hint="Use wave data that cover the whole area of the bathymetry.",
    )


def _find_candidate_points(record: Record, pipeline: Pipeline) -> Array:
    """Return the flat indices of the input's cells that could force the nested grid."""
    assert pipeline.transform is not None
    inputs = pipeline.input_pipeline.inputs
    needed = [list_source_quantities(name, record.fields) for name in inputs]
    is_wet = selection.detect_wet_cells(record, needed)
    needs_direction = "direction" in pipeline.transform.needs and "hs" in inputs
    if needs_direction and "direction" in record.fields and is_wet.sum() > 1:
        # A cell that never has a direction would leave a gap wherever its waves reach.
        has_direction = is_wet & selection.detect_wet_cells(record, [["direction"]])
        if has_direction.any():
            return np.flatnonzero(has_direction)
    return np.flatnonzero(is_wet)


def _ask_for_subdomains(
    transform: Transform, cells: Cells, context: Context, request: Request
) -> Sequence[Subdomain] | None:
    assert transform.subdomains is not None
    subdomains = call_plugin(transform, transform.subdomains, cells, context)
    if is_task(subdomains):
        with connect(request.settings.scheduler, request.settings.workers, ()) as scheduler:
            title = "Finding where the waves enter"
            tasks = {"subdomains": subdomains}
            [subdomains] = call_plugin(transform, compute_tasks, tasks, scheduler, title).values()
    return None if subdomains is None else list(subdomains)


def _index_subdomains(
    subdomains: Sequence[Subdomain], candidates: Array, is_wet: Array, transform_name: str
) -> dict[str, Any]:
    """Return the fields of a `NestedDomain` that say which points force which cells."""
    used = np.unique(np.concatenate([subdomain.sources for subdomain in subdomains]))
    boundaries = []
    # Land belongs to the first subdomain.
    subdomain_index = np.zeros(is_wet.size, np.int32)
    nearest = np.full(is_wet.size, np.searchsorted(used, subdomains[0].sources[0]), np.int32)
    memberships = np.zeros(is_wet.size, np.int32)
    for index, subdomain in enumerate(subdomains):
        sources = subdomain.sources
        listed = np.concatenate([subdomain.nearest, subdomain.key_sources])
        if np.any(np.diff(sources) <= 0) or not np.isin(listed, sources).all():
            raise PluginError(
                f"In a subdomain of the transform {transform_name}, `sources` must be ascending, "
                "and must include `nearest` and `key_sources`."
            )
        boundaries.append(
            Boundary(np.searchsorted(used, sources), np.searchsorted(used, subdomain.key_sources))
        )
        subdomain_index[subdomain.cells] = index
        nearest[subdomain.cells] = np.searchsorted(used, subdomain.nearest)
        memberships[subdomain.cells] += 1
    if np.any(memberships[is_wet] != 1):
        raise PluginError(
            f"The subdomains of the transform {transform_name} must include each sea cell once."
        )
    return {
        "boundary_points": candidates[used],
        "nearest": nearest,
        "subdomain_index": subdomain_index,
        "boundaries": boundaries,
        "subdomains": subdomains,
    }


def _index_single_subdomain(points: Array, input_grid: Grid, grid: Grid) -> dict[str, Any]:
    """Return the same fields for a grid that all the points force."""
    nearest, _ = find_nearest_points(*input_grid.locate_cells(points), *grid.points())
    return {
        "boundary_points": points,
        "nearest": nearest,
        "subdomain_index": np.zeros(grid.size, np.int32),
        "boundaries": [Boundary(np.arange(points.size), np.arange(points.size))],
        "has_several_points": points.size > 1,
    }


def nest_pipeline(
    pipeline: Pipeline, record: Record, request: Request, label: str
) -> tuple[Pipeline, Record]:
    """Return the pipeline with a nested domain, and the part of the record around that domain."""
    transform, context = pipeline.transform, pipeline.track_usage(request.seen).context
    assert transform is not None
    bathymetry = _ask_transform_for_grid(transform, record, context, request)
    full_grid, grid_label = Grid.from_result(bathymetry), f"The grid of {transform.name}"
    nearby = selection.select_surroundings(record, full_grid)
    points = _find_candidate_points(nearby, pipeline) if nearby else np.empty(0, int)
    if nearby is None or not points.size:
        raise InputError(
            f"The waves of {label} do not reach {grid_label.lower()}, because the input has no sea "
            f"near that grid. The input covers {record.grid.describe()}, and the grid covers "
            f"{full_grid.describe()}."
        )

    selected, depth, index = _select_cells(bathymetry, request, grid_label)
    candidates = make_cells(nearby.grid, read_typical_depth(nearby), points, grid=bathymetry)
    subdomains = None
    if transform.subdomains:
        cells = make_cells(
            selected.grid, np.fmin(depth, np.inf), source=candidates, grid=bathymetry, index=index
        )
        context = replace_untracked(context, axes=nearby.axes(pipeline.input_pipeline.inputs))
        subdomains = _ask_for_subdomains(transform, cells, context, request)
    if subdomains:
        forcing = _index_subdomains(subdomains, points, depth > 0, transform.name)
        points = forcing["boundary_points"]

    wet_lat, wet_lon = (values[depth > 0] for values in selected.grid.points())
    _, distance_km = find_nearest_points(*nearby.grid.locate_cells(points), wet_lat, wet_lon)
    is_outside = np.zeros(distance_km.size, bool)
    if record.grid.kind != "sites":
        is_outside = _is_outside(_compute_covered_box(record.grid), wet_lat, wet_lon)
    notes = [
        *read_notes(bathymetry.attrs),
        *selected.notes,
        *_describe_distance_to_input(distance_km, is_outside, nearby.grid, label),
    ]
    if not subdomains:
        if transform.sources:
            points = points[call_plugin(transform, transform.sources, candidates, context)]
        if transform.sources and record.grid.size > 1:
            positions = format_list(map(nearby.grid.label, points))
            notes.append(Routine(f"The boundary conditions are from the input at {positions}."))
        forcing = _index_single_subdomain(points, nearby.grid, selected.grid)

    is_forced = bool(transform.sources or subdomains)
    domain = NestedDomain(
        grid=selected.grid,
        depth=depth,
        bathymetry=bathymetry,
        bathymetry_index=index,
        points_have_own_times=is_forced and record.from_sites and points.size > 1,
        **forcing,
    )
    return replace(pipeline, domain=domain), nearby.with_notes(*notes)
