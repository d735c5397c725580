"""Plan the cases of a comparison: which methods and transforms run on which datasets.

The first case is the reference.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..._domain.pipeline import Pipeline
from ..._errors import InputError
from ..._geography.grid import Grid
from ..._io.files import Input
from ..._io.input_dataset import InputDataset, is_name_among
from ..._notes import Note, read_notes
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
from ..._results.roles import find_wet_cells
from ..._settings import Settings
from ..calibration.planning import Calibrator
from ..reopen import reopen_result


@dataclass(frozen=True)
class Case:
    """One method and transform on one dataset.

    Attributes
    ----------
    dataset, method, transform
        The names that make its label.
    plan
        How to compute it. A stored result has no plan.
    result
        Its layers before regridding, once they are computed or read.
    notes
        The warnings and assumptions of the result.
    period_plan
        The plan that says which times it covers, if that is not `plan`.
    stored_grid
        The cells of a stored result, with the sizes that they had before it was cropped.
    """

    dataset: str
    method: str
    transform: str
    plan: Plan | None = None
    result: xr.Dataset | None = None
    notes: Sequence[Note] = ()
    period_plan: Plan | None = None
    stored_grid: Grid | None = None

    @cached_property
    def grid(self) -> Grid:
        """The cells, in the order of the result, whose axes ascend."""
        if self.plan is None:
            assert self.stored_grid is not None
            return self.stored_grid
        grid = self.plan.grid
        if self.plan.request.settings.at and grid.kind != "sites":
            return Grid.from_points(*grid.points())
        return grid.sort_axes()

    @cached_property
    def plan_indices(self) -> Array:
        """For each cell of the result, its flat index in the plan's grid."""
        assert self.plan is not None
        grid = self.plan.grid
        if grid.kind != "regular":
            return np.arange(grid.size)
        row_starts = np.argsort(grid.lat) * grid.lon.size
        return np.add.outer(row_starts, np.argsort(grid.lon)).ravel()

    @cached_property
    def is_wet(self) -> Array:
        """Whether each cell of the result has data."""
        assert self.result is not None
        return find_wet_cells(self.result)


def make_no_overlap_error(first: str, grid: Grid, other: str, other_grid: Grid) -> InputError:
    return InputError(
        f"{first} and {other} have no sea in common, so they cannot be compared. The first covers: "
        f"{grid.describe()}. The second covers: {other_grid.describe()}."
    )


def _check_variable_names(request: Request, input_datasets: Sequence[InputDataset]) -> None:
    for quantity, name in request.settings.var.items():
        if not any(is_name_among(name, dataset.names) for dataset in input_datasets):
            raise InputError(
                f"No dataset has a variable '{name}', which --var gives for {quantity}. Run "
                "wavemap inspect to list their variables."
            )


def _get_named_methods(request: Request, input_datasets: Sequence[InputDataset]) -> list[Method]:
    """Return the methods of `--method`, and refuse any that can run on none of the datasets."""
    methods = [request.registry.get(Method, name) for name in request.settings.method]
    to_compute = [dataset for dataset in input_datasets if dataset.result is None]
    for method in methods:
        if to_compute and not any(find_pipeline(dataset, method) for dataset in to_compute):
            raise make_cannot_run_error(request.registry, to_compute[0], list_pipelines(method))
    return methods


def _choose_pipelines(
    request: Request, input_dataset: InputDataset, methods: Sequence[Method], is_only_dataset: bool
) -> list[Pipeline]:
    """Return the named methods that a dataset supports, or else its best method.

    If nothing else would differ between the cases, all methods that it supports are returned.
    """
    if input_dataset.result is not None:
        return []
    named = [pipeline for method in methods if (pipeline := find_pipeline(input_dataset, method))]
    if named:
        return named
    best = choose_best_pipeline(request.registry, input_dataset)
    if not methods and is_only_dataset and len(request.settings.transform) < 2:
        return list_supported_pipelines(request.registry, input_dataset)
    return [best]


def _make_stored_case(settings: Settings, result: xr.Dataset, label: str) -> Case:
    if "power_mean" not in result:
        raise InputError(f"{label} has no wave power to compare, as it was computed from Hs alone.")
    if "case" in result.dims:
        raise InputError(
            f"{label} is a comparison already, so it cannot be one case of another. Give the "
            "original data, or a resource.nc from wavemap map."
        )
    grid = Grid.from_result(result)
    result = reopen_result(settings, result, label)
    if settings.region:
        selected = selection.find_cells_in_box(grid, selection.parse_region(settings.region))
        if selected:
            indices, _ = selected
            grid = grid.take(indices).sort_axes()
    return Case(
        # Results share the name resource.nc, so the folder's name is kept too.
        dataset=str(Path(*Path(label).parts[-2:])),
        method=result.attrs.get("method", ""),
        transform=result.attrs.get("transform", ""),
        result=result,
        notes=read_notes(result.attrs),
        stored_grid=grid,
    )


def _restrict_to_reference(
    request: Request, input_dataset: InputDataset, reference: Case
) -> Request:
    """Return a request for only the part of a dataset that surrounds the reference's cells."""
    grid = input_dataset.records[0].grid
    region = selection.find_surrounding_region(reference.grid, grid)
    if not region:
        return request
    if selection.find_cells_in_box(grid, selection.parse_region(region)) is None:
        raise make_no_overlap_error(reference.dataset, reference.grid, input_dataset.label, grid)
    return request.with_settings(region=region)


def _warn_of_omitted_method(method: Method, error: InputError) -> Note:
    """Give the error's first sentence as the cause, and the rest of it as a hint."""
    cause, *advice = re.split(r"(?<=\.)\s+", str(error), maxsplit=1)
    text = f"The method {method.name} is left out. {cause}"
    return Note(text, warning=True, code="case_left_out", hint="".join(advice) or None)


def _plan_dataset_cases(
    request: Request,
    input_dataset: InputDataset,
    method_pipelines: Sequence[Pipeline],
    reference: Case | None,
    calibrator: Calibrator,
) -> list[Case]:
    """Return a case for each method and transform. `reference` is None for the first dataset."""
    if input_dataset.result is not None:
        if reference:
            # Cells outside the region may overlap the reference's cells inside it.
            request = request.with_settings(region=None)
        return [_make_stored_case(request.settings, input_dataset.result, input_dataset.label)]
    if reference and not request.settings.at:
        request = _restrict_to_reference(request, input_dataset, reference)
    request = request.with_defaults(input_dataset.defaults)

    transforms = [request.registry.get(Transform, name) for name in request.settings.transform]
    pipelines = [
        replace(pipeline, transform=transform)
        for pipeline in method_pipelines
        for transform in transforms
    ]
    plans = []
    warnings = []
    record_cache: dict[object, Record] = {}
    for pipeline in pipelines or method_pipelines:
        try:
            [record] = select_records(request, input_dataset, [pipeline], record_cache)
            plan = plan_pipeline(request, input_dataset, record, pipeline)
            plans.append(calibrator.add_calibration(plan))
        except InputError as error:
            if request.settings.method or pipeline.method is method_pipelines[0].method:
                raise
            warnings.append(_warn_of_omitted_method(pipeline.method, error))
    plans[0] = replace(plans[0], notes=[*plans[0].notes, *warnings])

    dataset_name = Path(input_dataset.label).name
    cases = []
    for plan in plans:
        transform_name = plan.pipeline.transform.name if plan.pipeline.transform else ""
        cases.append(Case(dataset_name, plan.method.name, transform_name, plan))
    return cases


def _is_downscaling(request: Request, transform_name: str) -> bool:
    """Return whether a transform propagates the waves into a nested domain."""
    return request.registry.get(Transform, transform_name).grid is not None


def _find_nearshore_datasets(
    request: Request, input_datasets: Sequence[InputDataset]
) -> list[InputDataset]:
    """Return the sites that a nested domain is compared with, whose waves are not propagated.

    Gridded datasets are always propagated. If there are none, the offshore dataset is the first
    that lies outside the bathymetry, or else the first of all. Other datasets at the same places
    count as offshore too.
    """
    if not any(_is_downscaling(request, name) for name in request.settings.transform):
        return []
    to_compute = [dataset for dataset in input_datasets if dataset.result is None]
    at_sites = [dataset for dataset in to_compute if dataset.records[0].grid.kind == "sites"]
    if len(at_sites) < len(to_compute) or not at_sites:
        return at_sites
    depth = request.settings.depth
    has_bathymetry = depth is not None and not isinstance(depth, float)
    depth_files = open_bathymetry(request).files if has_bathymetry else ()

    def is_on_bathymetry(dataset: InputDataset) -> bool:
        positions = dataset.records[0].grid.points()
        return any(file.covers(*positions).any() for file in depth_files)

    offshore = min(at_sites, key=is_on_bathymetry)
    offshore_positions = offshore.records[0].grid.points()
    nearshore = []
    for dataset in at_sites:
        has_same_places = np.array_equal(dataset.records[0].grid.points(), offshore_positions)
        has_same_files = bool(dataset.paths) and dataset.paths == offshore.paths
        if not (dataset is offshore or has_same_places or has_same_files):
            nearshore.append(dataset)
    return nearshore


def _plan_nearshore_cases(
    request: Request,
    input_dataset: InputDataset,
    method_pipelines: Sequence[Pipeline],
    reference: Case | None,
    calibrator: Calibrator,
) -> list[Case]:
    """Plan a dataset's cases without the transforms that would propagate its waves."""
    names = request.settings.transform
    local_transforms = tuple(name for name in names if not _is_downscaling(request, name))
    request = request.with_settings(transform=local_transforms)
    try:
        cases = _plan_dataset_cases(request, input_dataset, method_pipelines, reference, calibrator)
    except InputError:
        # Close to the shore, the nearest point of the bathymetry may be dry.
        request = request.with_settings(depth=None)
        cases = _plan_dataset_cases(request, input_dataset, method_pipelines, reference, calibrator)
    noted_cases = []
    for case in cases:
        assert case.plan is not None
        note = Note(
            f"{case.dataset} is treated as a nearshore record, so its waves are not propagated.",
            code="nearshore_case",
        )
        noted_cases.append(replace(case, plan=replace(case.plan, notes=[note, *case.plan.notes])))
    return noted_cases


def _is_model_record(input_dataset: InputDataset) -> bool:
    if input_dataset.result is not None or not input_dataset.records:
        return False
    record = input_dataset.records[0]
    return bool(record.dated and (input_dataset.is_modelled or record.grid.kind != "sites"))


def _has_named_sites(input_dataset: InputDataset) -> bool:
    return any(len(record.grid.names) > 1 for record in input_dataset.records)


def plan_cases(request: Request, datasets: Sequence[Sequence[Input]]) -> list[Case]:
    """Open the datasets, and plan all their cases."""
    is_only_dataset = len(datasets) == 1
    input_datasets = [open_input(request, inputs, insist=is_only_dataset) for inputs in datasets]
    _check_variable_names(request, input_datasets)
    nearshore = _find_nearshore_datasets(request, input_datasets)
    methods = _get_named_methods(request, input_datasets)
    # `--site` applies only to the tables of several sites, if there are any.
    site_tables = [dataset for dataset in input_datasets if _has_named_sites(dataset)]
    # `--calibrate` applies to the records of models, or if there are none to the first dataset.
    models = [dataset for dataset in input_datasets if _is_model_record(dataset)]
    to_calibrate = models or input_datasets[:1]

    calibrator = Calibrator()
    cases: list[Case] = []
    for dataset in input_datasets:
        pipelines = _choose_pipelines(request, dataset, methods, is_only_dataset)
        dataset_request = request
        if site_tables and dataset not in site_tables:
            dataset_request = dataset_request.with_settings(site=None)
        if dataset not in to_calibrate:
            dataset_request = dataset_request.with_settings(calibrate=())
        reference = cases[0] if cases else None
        plan_dataset = _plan_nearshore_cases if dataset in nearshore else _plan_dataset_cases
        cases += plan_dataset(dataset_request, dataset, pipelines, reference, calibrator)
    if len(cases) < 2:
        raise InputError(
            f"There is only one case, the method {cases[0].method} on {cases[0].dataset}, and a "
            "comparison needs two. Add another with --against, --method or --transform."
        )
    return cases


def make_labels(cases: Sequence[Case]) -> list[str]:
    """Label each case by its method, and by its dataset and transform if those differ."""
    shows_dataset = len({case.dataset for case in cases}) > 1
    shows_transform = len({case.transform for case in cases if case.transform}) > 1
    uses: Counter[str] = Counter()
    labels = []
    for case in cases:
        label = case.method
        if shows_dataset:
            label = f"{case.dataset}: {label}"
        if shows_transform and case.transform:
            label = f"{label}, {case.transform}"
        uses[label] += 1
        labels.append(label if uses[label] == 1 else f"{label} ({uses[label]})")
    return labels
