"""Run the cases of a comparison, and regrid their statistics to the reference's cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..._compiled import Array
from ..._geography.coast import is_land
from ..._geography.grid import Grid
from ..._geography.regrid import Regridding, build_regridding, select_largest_weights
from ..._planning.passes import Outcome, run_plans
from ..._planning.plan import Plan
from ..result_dataset import build_dataset_and_notes
from ..samples import BASIC_SAMPLER, SAMPLED_CELLS, drop_samples, get_samples, plan_single_metric
from .cases import Case, make_no_overlap_error
from .skill import PairedSamples

COMPARED_LAYERS = ("power_mean", "power_std", "power_cov", "hs_mean")

# To keep and score this many sea states from two grids takes about half a second.
_MAX_PAIRED_SAMPLES = 500_000
# This many cells are paired however long the record is, so that no one place decides the scores.
_MIN_PAIRED_CELLS = 8


@dataclass(frozen=True)
class StationSeries:
    """The time series of one case in its cells around each reference location.

    Each of those cells is read as a separate site. A reference location is also called a place.

    Attributes
    ----------
    plan
        The plan that reads the sites.
    weights
        The regridding weights, of shape (reference cell, site).
    samples
        For each place that has common times, the sea states at those times.
    """

    plan: Plan
    weights: sparse.csr_array
    samples: Mapping[int, pd.DataFrame]

    @property
    def main_sites(self) -> dict[int, int]:
        """For each place, the site with the largest weight."""
        places, sites = select_largest_weights(self.weights).nonzero()
        return dict(zip(places.tolist(), sites.tolist(), strict=True))


@dataclass(frozen=True)
class ComputedCase:
    """A case, with its statistics on the reference's cells.

    Attributes
    ----------
    case
        The case, with its result.
    regridding
        From the case's cells to the reference's.
    values
        The `COMPARED_LAYERS`, of shape (reference cell, layer).
    stations
        The case at the places where sites are compared, if there are any.
    pairs
        Its sea states and the reference's in some cells, if both cases are records.
    """

    case: Case
    regridding: Regridding
    values: Array
    stations: StationSeries | None = None
    pairs: PairedSamples | None = None


def stack_compared_layers(result: xr.Dataset | None) -> Array:
    """Return the `COMPARED_LAYERS` of a result, of shape (cell, layer)."""
    assert result is not None
    return np.column_stack([result[name].values.ravel() for name in COMPARED_LAYERS])


def add_result(case: Case, outcome: Outcome) -> Case:
    """Return the case with the plan, the result and the notes of an outcome."""
    result, notes = build_dataset_and_notes(drop_samples(outcome))
    return replace(case, plan=outcome.plan, result=result, notes=notes)


def run_indexed_plans(plans: Mapping[int, Plan]) -> dict[int, Outcome]:
    """Run plans together, and return their outcomes under the same keys."""
    return dict(zip(plans, run_plans(list(plans.values())), strict=True))


def _regrid_to_reference(case: Case, reference: Case) -> ComputedCase:
    regridding = build_regridding(case.grid, case.is_wet, reference.grid, reference.is_wet)
    layers = stack_compared_layers(case.result)
    has_values = np.isfinite(layers).any(axis=1)
    if not has_values.any():
        # A case may be blank everywhere, as a failed fit is, and still cover the same sea.
        has_values = np.ones(len(layers), bool)
    if not (regridding.weights @ has_values)[reference.is_wet].any():
        raise make_no_overlap_error(reference.dataset, reference.grid, case.dataset, case.grid)
    values = np.where(reference.is_wet[:, np.newaxis], regridding(layers), np.nan)
    return ComputedCase(case, regridding, values)


def _choose_cells_to_pair(grid: Grid, time_count: int) -> Array:
    """Return all cells of a small grid, or else some cells at sea that are spread over it."""
    max_cells = max(_MAX_PAIRED_SAMPLES // time_count, _MIN_PAIRED_CELLS)
    cells = np.arange(grid.size)
    if grid.size > max_cells:
        is_on_land = is_land(*grid.points())
        if not is_on_land.all():
            cells = cells[~is_on_land]
    evenly_spaced = np.linspace(0, cells.size - 1, min(max_cells, cells.size)).astype(int)
    return np.unique(cells[evenly_spaced])


def _run_with_sampling(
    plans: Mapping[int, Plan], sampled_cells: Mapping[int, Array]
) -> tuple[dict[int, Outcome], dict[int, Outcome]]:
    """Run the plans, and keep the sea states of some cells.

    Return the outcomes that hold the statistics, and those that hold the sea states.
    """
    main_plans = dict(plans)
    separate_plans = {}
    for index, cells in sampled_cells.items():
        plan = plans[index]
        pipeline = plan.pipeline
        is_sampled = np.isin(np.arange(plan.grid.size), cells)
        known = {SAMPLED_CELLS: is_sampled}
        if pipeline.domain.is_nested:
            # Sampling in the main plan would downscale every time step in every cell.
            separate_plans[index] = plan_single_metric(plan, BASIC_SAMPLER, is_sampled, **known)
        else:
            metrics = [*pipeline.metrics, BASIC_SAMPLER]
            pipeline = replace(pipeline, metrics=metrics, known={**pipeline.known, **known})
            main_plans[index] = replace(plan, pipeline=pipeline)
    outcomes = run_indexed_plans(main_plans)
    return outcomes, outcomes | run_indexed_plans(separate_plans)


def _get_indexed_samples(outcome: Outcome, cell: int) -> pd.DataFrame:
    """Return a cell's sea states by the index of their time, which is the same in all cases."""
    samples = get_samples(outcome, cell)
    times = np.asarray(outcome.plan.read_plan.times)
    return samples.set_index(np.searchsorted(times, samples["seconds"]))


def _get_samples_at_sea(
    computed: ComputedCase, reference: Case, outcome: Outcome, targets: Array, sources: Array
) -> dict[int, pd.DataFrame]:
    """Return the sea states of a case's `sources`, by the reference's cells in `targets`."""
    case = computed.case
    is_at_sea = np.isin(sources, case.plan_indices[case.is_wet]) & reference.is_wet[targets]
    is_at_sea &= np.isfinite(computed.values[targets, COMPARED_LAYERS.index("power_mean")])
    return {
        target: _get_indexed_samples(outcome, source)
        for target, source in zip(targets[is_at_sea].tolist(), sources[is_at_sea], strict=True)
    }


def compute_on_reference_grid(
    cases: Sequence[Case], aligned_plans: Mapping[int, Plan]
) -> list[ComputedCase]:
    """Compute every case, and regrid it to the reference.

    `aligned_plans` replace the plans of the cases at those indices. Their records share the
    same times, so the sea states of some cells are paired with those of the reference.
    """
    plans = {
        index: aligned_plans.get(index, case.plan) for index, case in enumerate(cases) if case.plan
    }
    time_series_cases = [index for index, plan in aligned_plans.items() if not plan.pipeline.fit]
    paired_cells = np.empty(0, int)
    sampled_cells = {}
    if len(time_series_cases) > 1 and time_series_cases[0] == 0:
        time_count = np.size(np.asarray(plans[0].read_plan.times))
        paired_cells = _choose_cells_to_pair(cases[0].grid, time_count)
        lat, lon = (coordinate[paired_cells] for coordinate in cases[0].grid.points())
        sampled_cells = {
            index: plans[index].grid.find_cells(lat, lon) for index in time_series_cases
        }
    outcomes, sampled_outcomes = _run_with_sampling(plans, sampled_cells)

    finished_cases = list(cases)
    for index, plan in plans.items():
        # The case keeps the plan that has no sampler.
        finished_cases[index] = replace(add_result(cases[index], outcomes[index]), plan=plan)
    reference = finished_cases[0]
    computed = [_regrid_to_reference(case, reference) for case in finished_cases]

    samples_by_case = {
        index: _get_samples_at_sea(
            computed[index], reference, sampled_outcomes[index], paired_cells, cells
        )
        for index, cells in sampled_cells.items()
    }
    for index, samples_by_cell in samples_by_case.items():
        reference_samples = samples_by_case[0]
        pairs = {
            cell: samples.align(reference_samples[cell], "inner", axis=0)
            for cell, samples in samples_by_cell.items()
            if cell in reference_samples
        }
        computed[index] = replace(computed[index], pairs=pairs)
    return computed
