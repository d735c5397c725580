"""The cases of a comparison: which methods and transforms run on which datasets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._domain.pipeline import Pipeline
from ..._errors import InputError, Note
from ..._geography.grid import Grid
from ..._io.files import Input
from ..._io.input_dataset import InputDataset, is_name_among
from ..._io.recognise import read_stored_notes
from ..._planning.choices import (
    choose_best_pipeline,
    find_pipeline,
    list_pipelines,
    list_supported_pipelines,
    make_cannot_run_error,
)
from ..._planning.inputs import open_input
from ..._planning.plan import Plan, plan_pipeline
from ..._planning.request import Request
from ..._planning.selecting import open_bathymetry, select_records
from ..._plugins.specs import Method, Transform
from ..._records import selection
from ..._records.record import Record
from ..._settings import Settings
from ..calibration.planning import calibrated
from ..ranking import find_wet_cells
from ..reopen import reopened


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
        grid = self.plan.grid
        at_site = self.plan.request.settings.at and grid.kind != "sites"
        return Grid.from_points(*grid.points()) if at_site else grid.sort_axes()

    @cached_property
    def order(self) -> Array:
        """For each cell of its result, the flat index in its plan's grid."""
        assert self.plan is not None
        grid = self.plan.grid
        if grid.kind != "regular":
            return np.arange(grid.size)
        return np.add.outer(np.argsort(grid.lat) * grid.lon.size, np.argsort(grid.lon)).ravel()

    @cached_property
    def wet(self) -> Array:
        assert self.result is not None
        return find_wet_cells(self.result)


def _ways(request: Request, sources: Sequence[InputDataset]) -> Iterator[list[Pipeline]]:
    """For each dataset: the methods asked for that it supports, else all of them or its best."""
    registry = request.registry
    methods = [registry.get(Method, name) for name in request.settings.method]
    records = [source for source in sources if source.result is None]
    for method in methods:
        if records and not any(find_pipeline(source, method) for source in records):
            raise make_cannot_run_error(registry, records[0], list_pipelines(method))
    everything = not methods and len(sources) == 1 and len(request.settings.transform) < 2
    for source in sources:
        if source.result is not None:
            yield []
        else:
            asked = [way for method in methods if (way := find_pipeline(source, method))]
            first = [] if asked else [choose_best_pipeline(registry, source)]
            yield list_supported_pipelines(registry, source) if everything else asked or first


def no_common_area(first: str, grid: Grid, other: str, other_grid: Grid) -> InputError:
    return InputError(
        f"{first} and {other} have no sea in common: one is {grid.describe()}, and the other "
        f"{other_grid.describe()}."
    )


def _finished(settings: Settings, result: xr.Dataset, label: str) -> Case:
    if "power_mean" not in result:
        raise InputError(f"{label} has no wave power to compare, as it was made from Hs alone.")
    if "case" in result.dims:
        raise InputError(f"{label} is a comparison already. Give the data, or a resource.nc.")
    grid, result = Grid.from_result(result), reopened(settings, result, label)
    if settings.region and (
        found := selection.find_cells_in_box(grid, selection.parse_region(settings.region))
    ):
        grid = grid.take(found[0]).sort_axes()
    method, transform = (result.attrs.get(key, "") for key in ("method", "transform"))
    name = str(Path(*Path(label).parts[-2:]))
    return Case(
        name, method, transform, result=result, notes=read_stored_notes(result.attrs), whole=grid
    )


def _cases_of(
    request: Request, source: InputDataset, ways: Sequence[Pipeline], first: Case | None
) -> Iterator[Case]:
    if source.result is not None:
        # Another case's cells beyond the region may bear on the reference's within it.
        whole = request.with_settings(region=None) if first else request
        yield _finished(whole.settings, source.result, source.label)
        return
    grid, at = source.records[0].grid, request.settings.at
    if first and not at and (region := selection.find_surrounding_region(first.grid, grid)):
        if selection.find_cells_in_box(grid, selection.parse_region(region)) is None:
            raise no_common_area(first.dataset, first.grid, source.label, grid)
        request = request.with_settings(region=region)
    request = request.with_defaults(source.defaults)
    transforms = [request.registry.get(Transform, name) for name in request.settings.transform]
    pipelines = [replace(way, transform=each) for way in ways for each in transforms] or ways
    plans, left_out = [], []
    records: dict[object, Record] = {}
    for pipeline in pipelines:
        try:
            [record] = select_records(request, source, [pipeline], records)
            plans.append(calibrated(plan_pipeline(request, source, record, pipeline)))
        except InputError as refusal:
            if request.settings.method or pipeline.method is ways[0].method:
                raise
            left_out.append(Note(f"{pipeline.method.name} is left out. {refusal}", warning=True))
    for plan in plans:
        name, transform = Path(source.label).name, plan.pipeline.transform
        noted = replace(plan, notes=[*plan.notes, *left_out]) if plan is plans[0] else plan
        yield Case(name, plan.method.name, transform.name if transform else "", noted)


def _carries(request: Request, transform: str) -> bool:
    return request.registry.get(Transform, transform).grid is not None


def _measured(request: Request, sources: Sequence[InputDataset]) -> list[InputDataset]:
    """The sites that a transform's own grid is set against, whose waves are there already.

    Grids are carried in. With no grid, the first dataset outside the bathymetry is, or else the
    first of all, and any other at the same places.
    """
    if not any(_carries(request, name) for name in request.settings.transform):
        return []
    records = [source for source in sources if source.result is None]
    sites = {
        n: s.records[0].grid for n, s in enumerate(records) if s.records[0].grid.kind == "sites"
    }
    if len(sites) < len(records) or not sites:
        return [records[n] for n in sites]
    depth = request.settings.depth
    files = () if depth is None or isinstance(depth, float) else open_bathymetry(request).files
    first = min(sites, key=lambda n: any(f.covers(*sites[n].points()).any() for f in files))

    def is_like(n: int) -> bool:
        same_place = np.array_equal(sites[n].points(), sites[first].points())
        return (
            n == first
            or same_place
            or (bool(records[n].paths) and records[n].paths == records[first].paths)
        )

    return [records[n] for n in sites if not is_like(n)]


def _in_place(
    request: Request, source: InputDataset, ways: Sequence[Pipeline], first: Case | None
) -> Iterator[Case]:
    others = tuple(name for name in request.settings.transform if not _carries(request, name))
    try:
        cases = list(_cases_of(request.with_settings(transform=others), source, ways, first))
    except InputError:  # Beside the shore, the nearest point of the bathymetry may be dry.
        cases = list(
            _cases_of(request.with_settings(transform=others, depth=None), source, ways, first)
        )
    for case in cases:
        assert case.plan is not None
        note = Note(f"{case.dataset} is taken where it stands, and is not carried in.")
        yield replace(case, plan=replace(case.plan, notes=[note, *case.plan.notes]))


def _is_a_model(source: InputDataset) -> bool:
    """`--calibrate` is for the records of these, or with none for the first dataset."""
    record = source.records[0] if source.records else None
    return bool(record and record.dated and (source.is_modelled or record.grid.kind != "sites"))


def cases_for(request: Request, datasets: Sequence[Sequence[Input]]) -> list[Case]:
    sources = [open_input(request, inputs, insist=len(datasets) == 1) for inputs in datasets]
    for ours, theirs in request.settings.var.items():
        if not any(is_name_among(theirs, source.names) for source in sources):
            raise InputError(f"No dataset has a variable '{theirs}', which --var names as {ours}.")
    tables = [s for s in sources if any(len(record.grid.names) > 1 for record in s.records)]
    cases: list[Case] = []
    measured = _measured(request, sources)
    models = [s for s in sources if s.result is None and _is_a_model(s)] or sources[:1]
    for source, ways in zip(sources, _ways(request, sources), strict=True):
        # --site picks from the tables of sites only.
        own = request.with_settings(site=None) if tables and source not in tables else request
        own = own if source in models else own.with_settings(calibrate=())
        plan = _in_place if source in measured else _cases_of
        cases += plan(own, source, ways, cases[0] if cases else None)
    if len(cases) < 2:
        raise InputError(
            f"There is only one case, {cases[0].method} on {cases[0].dataset}. Add another "
            "with --against, --method or --transform."
        )
    return cases


def labels_of(cases: Sequence[Case]) -> list[str]:
    """Each case by its method, and by its dataset and transform where those differ."""
    datasets = {case.dataset for case in cases}
    transforms = {case.transform for case in cases if case.transform}
    labels = []
    for case in cases:
        dataset = f"{case.dataset}: " if len(datasets) > 1 else ""
        transform = f", {case.transform}" if case.transform and len(transforms) > 1 else ""
        labels.append(dataset + case.method + transform)
    return [
        f"{label} ({labels[:n].count(label) + 1})" if label in labels[:n] else label
        for n, label in enumerate(labels)
    ]
