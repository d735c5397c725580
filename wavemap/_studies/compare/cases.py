"""The cases of a comparison: which methods and transforms run on which datasets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._errors import InputError, Note
from ..._geography.grid import KM_PER_DEGREE, Grid
from ..._geography.regrid import FURTHEST_MATCH
from ..._opening.files import Input
from ..._opening.recognise import notes_of
from ..._opening.source import Source
from ..._planning.choices import Route, cannot_run, choose_route, route_for, routes, supported
from ..._planning.plan import Plan, plan_case
from ..._planning.request import Request
from ..._plugins.kinds import Method
from ..._records import selection
from ..._vocabulary.vocabulary import same_name
from ..assess import reopened
from ..ranking import wet_cells


@dataclass(frozen=True)
class Case:
    """One case: planned, or finished before."""

    dataset: str
    method: str
    transform: str
    plan: Plan | None = None
    result: xr.Dataset | None = None
    notes: Sequence[Note] = ()
    period: Plan | None = None
    """The plan that says which times it covers, if not its own."""
    whole: Grid | None = None
    """The cells of a finished result, with the sizes that they had before a region was cut."""

    @cached_property
    def grid(self) -> Grid:
        """In the order of its result."""
        if self.plan is None:
            assert self.whole is not None
            return self.whole
        grid = self.plan.record.grid
        at_site = self.plan.request.settings.at and grid.kind != "sites"
        return Grid.of_points(*grid.points()) if at_site else grid.ascending()

    @cached_property
    def order(self) -> Array:
        """For each cell of its result, the flat index in its record."""
        assert self.plan is not None
        grid = self.plan.record.grid
        if grid.kind != "regular":
            return np.arange(grid.size)
        return np.add.outer(np.argsort(grid.lat) * grid.lon.size, np.argsort(grid.lon)).ravel()

    @cached_property
    def wet(self) -> Array:
        assert self.result is not None
        return wet_cells(self.result)


def _routes(request: Request, sources: Sequence[Source]) -> Iterator[list[Route]]:
    """For each dataset: the methods asked for that it supports, else all of them or its best."""
    methods = [request.registry.get(Method, name) for name in request.settings.method]
    records = [source for source in sources if source.result is None]
    for method in methods:
        if records and not any(route_for(request, source, method) for source in records):
            raise cannot_run(request, records[0], routes(method))
    for source in sources:
        if source.result is not None:
            yield []
        elif methods:
            ways = [way for method in methods if (way := route_for(request, source, method))]
            yield ways or [choose_route(request, source, None)[0]]
        else:
            best = choose_route(request, source, None)[0]
            everything = len(sources) == 1 and len(request.settings.transform) < 2
            yield supported(request, source) if everything else [best]


def _around(reference: Grid, source: Source) -> str | None:
    """The region of `source` that can bear on the reference, so that no more is computed."""
    grid = source.records[0].grid
    if grid.kind == "sites" or np.isnan(reference.lat).any():
        return None
    reach = max(FURTHEST_MATCH, 4 * grid.cell_reach.max()) + reference.cell_reach.max()
    degrees = reach / KM_PER_DEGREE
    south, north = reference.lat.min() - degrees, reference.lat.max() + degrees
    margin = degrees / np.cos(np.radians(min(max(-south, north), 89.9)))
    west, east = reference.lon.min() - margin, reference.lon.max() + margin
    return f"{west},{max(south, -90)},{east},{min(north, 90)}"


def no_common_area(first: str, grid: Grid, other: str, other_grid: Grid) -> InputError:
    return InputError(
        f"{first} and {other} have no sea in common: one is {grid.describe()}, and the other "
        f"{other_grid.describe()}."
    )


def _cases_of(
    request: Request, source: Source, ways: Sequence[Route], first: Case | None
) -> Iterator[Case]:
    name = Path(source.label).name
    if source.result is not None:
        if "case" in source.result.dims:
            raise InputError(
                f"{source.label} is a comparison already. Give the data, or a resource.nc."
            )
        # Another case's cells beyond the region may bear on the reference's within it.
        settings = replace(request.settings, region=None) if first else request.settings
        result = reopened(replace(request, settings=settings), source.result, source.label)
        grid = Grid.of_result(source.result)
        if settings.region and (
            found := selection.cells_in(grid, selection.parse_region(settings.region))
        ):
            grid = grid.take(found[0]).ascending()
        method, transform = (result.attrs.get(key, "") for key in ("method", "transform"))
        name = str(Path(*Path(source.label).parts[-2:]))
        yield Case(name, method, transform, result=result, notes=notes_of(result.attrs), whole=grid)
        return
    settings = request.settings
    if first and not settings.at and (region := _around(first.grid, source)):
        if selection.cells_in(source.records[0].grid, selection.parse_region(region)) is None:
            raise no_common_area(first.dataset, first.grid, source.label, source.records[0].grid)
        settings = replace(settings, region=region)
    request = replace(request, settings=settings).for_source(source)
    for way in ways:
        for transform in request.settings.transform or (None,):
            plan = plan_case(request, source, way, transform, ())
            yield Case(name, way.method.name, getattr(plan.main.transform, "name", ""), plan)


def cases_for(request: Request, datasets: Sequence[Sequence[Input]]) -> list[Case]:
    requests = [request.for_inputs(inputs) for inputs in datasets]
    sources = [
        own.open(inputs, insist=len(datasets) == 1)
        for own, inputs in zip(requests, datasets, strict=True)
    ]
    for ours, theirs in request.settings.var.items():
        if not any(same_name(theirs, name) for source in sources for name in source.variables):
            raise InputError(f"No dataset has a variable '{theirs}', which --var names as {ours}.")
    tables = [s for s in sources if any(len(record.grid.names) > 1 for record in s.records)]
    entries: list[Case] = []
    for own, source, ways in zip(requests, sources, _routes(request, sources), strict=True):
        if tables and source not in tables:  # --site picks from the tables of sites only.
            own = replace(own, settings=replace(own.settings, site=None))
        entries += _cases_of(own, source, ways, entries[0] if entries else None)
    if len(entries) < 2:
        raise InputError(
            f"There is only one case, {entries[0].method} on {entries[0].dataset}. Add another "
            "with --against, --method or --transform."
        )
    return entries


def labels_of(entries: Sequence[Case]) -> list[str]:
    """Each case by its method, and by its dataset and transform where those differ."""
    datasets = {entry.dataset for entry in entries}
    transforms = {entry.transform for entry in entries if entry.transform}
    labels = []
    for entry in entries:
        dataset = f"{entry.dataset}: " if len(datasets) > 1 else ""
        transform = f", {entry.transform}" if entry.transform and len(transforms) > 1 else ""
        labels.append(dataset + entry.method + transform)
    return [
        f"{label} ({labels[:n].count(label) + 1})" if label in labels[:n] else label
        for n, label in enumerate(labels)
    ]
