"""Run a comparison, and put its cases into one Dataset on the cells of the reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._geography.grid import Grid
from ..._geography.regrid import select_largest_weights
from ..._geography.shore import LAND_LAYER_ATTRIBUTE
from ..._io.files import Input
from ..._notes import Note
from ..._planning.passes import run_plans
from ..._planning.plan import Plan
from ..._planning.request import Request
from ..._plugins.specs import Metric
from ..._results.roles import ROLE, copy_credit_to_layers
from ..assess import GridCheck, accept_any_grid
from ..provenance import join_distinct, make_attributes
from ..samples import FULL_SAMPLER, get_samples
from .alignment import compute_aligned_cases
from .cases import Case, make_labels, plan_cases
from .computing import COMPARED_LAYERS, ComputedCase
from .notes import (
    describe_regriddings,
    join_flag_warnings,
    list_flag_names,
    merge_case_notes,
    warn_of_differing_constants,
)
from .skill import PAIRED_SKILL, compute_paired_skill

# The sea states of this many places are drawn. More panels would not be legible on a page.
_MAX_CHARTED_PLACES = 4


@dataclass(frozen=True)
class Comparison:
    """The Dataset of a comparison, and the cases from which it was made."""

    dataset: xr.Dataset
    computed: Sequence[ComputedCase]


def _build_dataset(computed: Sequence[ComputedCase], labels: Sequence[str]) -> xr.Dataset:
    reference = computed[0].case.result
    assert reference is not None
    template = reference["power_mean"]
    dims = ("case", *template.dims)
    shape = (len(labels), *template.shape)
    values = np.array([computed_case.values for computed_case in computed])  # (case, cell, layer)
    layers = {
        name: (dims, values[..., index].reshape(shape), reference[name].attrs)
        for index, name in enumerate(COMPARED_LAYERS)
    }

    power = values[..., COMPARED_LAYERS.index("power_mean")]
    with np.errstate(all="ignore"):
        ratio = np.where(power[0] > 0, power / power[0], np.nan)
    layers["power_ratio"] = (
        dims,
        ratio.reshape(shape),
        {
            "long_name": f'ratio of mean wave power to that of "{labels[0]}"',
            "units": "1",
            ROLE: "headline",
        },
    )

    distances = [computed_case.regridding.distance for computed_case in computed]
    if any(distance is not None for distance in distances):
        blank = np.full(template.size, np.nan)
        layers["distance"] = (
            dims,
            np.reshape([blank if distance is None else distance for distance in distances], shape),
            {"long_name": "distance to the matched cell", "units": "km", ROLE: "diagnostic"},
        )

    case = ("case", np.array(labels), {"long_name": "case (the first is the reference)"})
    attributes = {}
    if LAND_LAYER_ATTRIBUTE in reference.attrs:
        attributes[LAND_LAYER_ATTRIBUTE] = reference.attrs[LAND_LAYER_ATTRIBUTE]
    return xr.Dataset(layers, {"case": case, **template.coords}, attributes)


def _make_comparison_attributes(
    request: Request,
    datasets: Sequence[Sequence[Input]],
    cases: Sequence[Case],
    notes: Sequence[Note],
) -> dict[str, Any]:
    # A case that was cut to the common period is described by the plan for that period.
    plans = [case.period_plan or case.plan for case in cases if case.plan]
    attributes = make_attributes(
        "comparison", request, plans, notes, "compare", inputs=datasets[0], against=datasets[1:]
    )
    # Stored results have no plans, so their methods and credits are added here.
    attributes["method"] = ", ".join(dict.fromkeys(case.method for case in cases))
    credits = [attributes.get("credit")]
    for case in cases:
        if case.result is not None and not case.plan:
            credits.append(case.result.attrs.get("credit"))
    if any(credits):
        attributes["credit"] = join_distinct(credits, "; ")
    return attributes


def compare(
    request: Request, datasets: Sequence[Sequence[Input]], check_grid: GridCheck = accept_any_grid
) -> Comparison:
    """Compare the cases of some datasets. The first case of the first is the reference."""
    request.settings.refuse_if_given(
        ["metric", *request.registry.flags(Metric)],
        "wavemap compare computes only the mean power and its COV",
    )
    planned_cases = plan_cases(request, datasets)
    check_grid(planned_cases[0].grid)
    computed, time_notes = compute_aligned_cases(planned_cases)

    cases = [computed_case.case for computed_case in computed]
    labels = make_labels(cases)
    dataset = _build_dataset(computed, labels)
    table_names = [name for case in cases if case.plan for name in case.plan.tables]
    available_layers = [*map(str, dataset), *table_names]
    case_notes = merge_case_notes([case.notes for case in cases], labels, available_layers)
    notes = [
        Note(f'The reference is "{labels[0]}".'),
        *time_notes,
        *describe_regriddings(computed, labels),
        *warn_of_differing_constants(cases, labels),
        *join_flag_warnings(list(case_notes), list_flag_names(cases)),
    ]
    attributes = _make_comparison_attributes(request, datasets, cases, notes)
    pairs_by_label = {
        label: computed_case.pairs
        for label, computed_case in zip(labels, computed, strict=True)
        if computed_case.pairs
    }
    if len(pairs_by_label) > 1:
        attributes[PAIRED_SKILL] = compute_paired_skill(pairs_by_label, cases[0].grid.cell_area)
    dataset = copy_credit_to_layers(dataset, attributes.get("credit", ""))
    return Comparison(dataset.assign_attrs(attributes), computed)


def _plan_sampling(computed: ComputedCase, reference_cell: int) -> Plan | None:
    """Plan to sample the case's cell that has the largest regridding weight in a reference cell."""
    case = computed.case
    weights = computed.regridding.weights[[reference_cell]] * case.is_wet
    main_cells = select_largest_weights(weights).indices
    if case.plan is None or not main_cells.size:
        return None
    stations = computed.stations
    if stations and reference_cell in stations.main_sites:
        plan = stations.plan
        cell = stations.main_sites[reference_cell]
    else:
        plan = case.plan
        cell = int(case.plan_indices[main_cells[0]])

    pipeline = replace(plan.pipeline.subset(np.array([cell])), metrics=[FULL_SAMPLER])
    # The charts show all of a case's times, including those that other cases lack.
    if pipeline.domain.is_nested:
        return replace(plan, pipeline=pipeline, read_plan=replace(plan.read_plan, excluded=None))
    return replace(
        plan,
        record=plan.record.select_cell(cell),
        read_plan=plan.read_plan.select_cell(cell),
        pipeline=pipeline,
    )


def read_site_samples(comparison: Comparison) -> dict[str, Mapping[str, pd.DataFrame]]:
    """Return the sea states at the first few places, by the place and then by the case.

    There are none unless one of the cases is a set of sites.
    """
    dataset = comparison.dataset
    if not any(computed_case.case.grid.kind == "sites" for computed_case in comparison.computed):
        return {}
    grid = Grid.from_result(dataset)
    case_counts = dataset["power_mean"].count("case").values.ravel()
    cells_with_most_cases = np.flatnonzero(case_counts == case_counts.max())
    samples_by_place: dict[str, Mapping[str, pd.DataFrame]] = {}
    for cell in cells_with_most_cases[:_MAX_CHARTED_PLACES].tolist():
        plans = {}
        for label, computed_case in zip(dataset["case"].values, comparison.computed, strict=True):
            if plan := _plan_sampling(computed_case, cell):
                plans[str(label)] = plan
        samples_by_label = {}
        for label, outcome in zip(plans, run_plans(list(plans.values())), strict=True):
            samples = get_samples(outcome)
            if len(samples):
                samples_by_label[label] = samples
        samples_by_place[grid.label(cell)] = samples_by_label
    return samples_by_place
