"""Add quantile mapping to a plan, with its flags, notes and tables.

The ratios are trained at the cell nearest the buoy. Each cell applies them by the rank of a sea
state in that cell's record, so the quantiles of every cell are computed in a pass of their own.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..._compiled import Array
from ..._domain.pipeline import Pipeline
from ..._domain.quantile_mapping import QuantileMapping, make_quantile_metric
from ..._errors import InputError
from ..._geography.grid import Grid, format_position, great_circle_distance
from ..._io.bathymetry.sampling import sample_bathymetry
from ..._notes import Note
from ..._planning.passes import run_plans
from ..._planning.plan import Plan, plan_pipeline
from ..._planning.preparing import read_typical_depth
from ..._planning.selecting import open_bathymetry
from ..._plugins.data import Context, Flag, Layer
from ..._plugins.specs import Metric, State
from ..._records.masking import are_all_wind
from ..._records.record import ALL_TIME
from ..._records.selection import parse_position
from ..._results.tables import CALIBRATION_ERRORS, CALIBRATION_QUANTILES
from ..._results.wording import format_number
from ..provenance import join_distinct
from .collocation import Collocation, collocate, make_raw_request, plan_before_transform, plan_buoy
from .distance import SITE_KM_FROM_BUOY, UNCORRECTED, review_distances
from .training import (
    cross_validate,
    describe_errors,
    format_years,
    get_ratios,
    train_quantile_mapping,
)

# More distant cells are flagged. On an open coast, one buoy's ratios held 370 km away.
_MAX_BUOY_DISTANCE_KM = 400
# In m. In shallower water, the seabed and the coast change ocean swell.
_MIN_BUOY_DEPTH = 50
_SAME_CELL_KM = 0.001


@dataclass(frozen=True)
class _Training:
    """What the buoy shows about one input, read with one method."""

    collocation: Collocation
    quantile_table: pd.DataFrame
    error_table: pd.DataFrame


@dataclass(frozen=True)
class _CellQuantiles:
    """The empirical distribution of each of a record's cells."""

    # Of Hs and Te, of shape (2, cell, rank).
    quantiles: Array
    # Whether a cell lacks so many of the buoy's times that its whole record was used instead.
    uses_whole_record: Array


class Calibrator:
    """Adds quantile mapping to the plans of one command.

    The buoy is opened once. Plans with the same input and method share their collocation and
    training, and also their cells' quantiles if they have the same record.
    """

    def __init__(self) -> None:
        self._buoy_plan: Plan | None = None
        self._trainings: dict[Hashable, _Training] = {}
        self._cell_quantiles: dict[Hashable, _CellQuantiles] = {}

    def add_calibration(self, plan: Plan, *, is_fit: bool = False) -> Plan:
        """Return the plan with quantile mapping to the buoy, if one was given."""
        if not plan.request.settings.calibrate:
            return plan
        _check_can_calibrate(plan, is_fit)
        pipeline = plan.pipeline.input_pipeline

        training_key = (plan.input_dataset, id(pipeline.method), tuple(pipeline.inputs))
        if training_key not in self._trainings:
            self._trainings[training_key] = self._train(plan)
        training = self._trainings[training_key]

        record_key = (training_key, plan.record, pipeline.domain.is_nested)
        if record_key not in self._cell_quantiles:
            self._cell_quantiles[record_key] = _compute_cell_quantiles(plan, training.collocation)
        return _attach_mapping(plan, training, self._cell_quantiles[record_key])

    def _train(self, plan: Plan) -> _Training:
        if self._buoy_plan is None:
            self._buoy_plan = plan_buoy(plan.request)
        collocation = collocate(plan, self._buoy_plan)
        quantile_table = train_quantile_mapping(collocation.pairs)
        error_table = cross_validate(collocation.pairs, plan.request.context.rho)
        return _Training(collocation, quantile_table, error_table)


def _check_can_calibrate(plan: Plan, is_fit: bool) -> None:
    pipeline = plan.pipeline.input_pipeline
    method = plan.method.name
    if pipeline.from_climate or plan.read_plan.times is None or not plan.record.dated:
        cause = (
            f"needs a time series with dates, but {plan.input_dataset.label} is a climate or has "
            "no dates"
        )
    elif not pipeline.gives_waves:
        cause = f"corrects wave heights and periods, but the method {method} gives only power"
    elif are_all_wind(pipeline.inputs) and (plan.pipeline.fit or is_fit):
        cause = (
            f"corrects waves, but the method {method} fits a distribution to the wind. Run "
            "wavemap map on the record itself, with a method that needs no fit"
        )
    else:
        return
    raise InputError(f"--calibrate {cause}.")


def _compute_cell_quantiles(plan: Plan, collocation: Collocation) -> _CellQuantiles:
    """Read the quantiles of the record's cells, regardless of `--start` and `--end`."""
    input_pipeline = plan.pipeline.input_pipeline
    # A nested domain's arrays are for its boundary points alone, so they are prepared again.
    method_arrays = None if input_pipeline.domain.is_nested else input_pipeline.method_arrays
    pipeline = Pipeline(input_pipeline.method, input_pipeline.inputs, method_arrays=method_arrays)
    record = replace(plan.record, period=ALL_TIME)
    raw_plan = plan_pipeline(make_raw_request(plan.request), plan.input_dataset, record, pipeline)

    pairs = collocation.pairs
    metric = make_quantile_metric(pairs["seconds"].to_numpy(), pairs["weight"].to_numpy())
    [outcome] = run_plans([plan_before_transform(raw_plan, metric)])
    hs, te, uses_whole_record = (
        layer.values.reshape(record.grid.size, -1)
        for layer in outcome.layers.values()
        if isinstance(layer, Layer)
    )
    return _CellQuantiles(np.array([hs, te]), uses_whole_record[:, 0])


def _make_flags(state: State, context: Context) -> dict[str, Flag]:
    is_uncorrected = context.known.get(UNCORRECTED)
    is_corrected = np.True_ if is_uncorrected is None else ~is_uncorrected
    flags = {
        "far_from_buoy": Flag(
            is_corrected & (context.known["km_from_buoy"] > _MAX_BUOY_DISTANCE_KM),
            f"the calibration buoy is more than {_MAX_BUOY_DISTANCE_KM} km away, so the correction "
            "may not be valid",
        ),
        "ranked_apart": Flag(
            is_corrected & context.known["ranked_apart"],
            "data are missing at more than 10 % of the buoy's times, so the calibration uses "
            "quantiles of the whole record, and the error in power may be 10 %",
        ),
    }
    if is_uncorrected is not None:
        flags["not_calibrated"] = Flag(
            is_uncorrected,
            "waves estimated from the wind are calibrated only in the buoy's own cell, because "
            "their errors come from swell and fetch, which differ from cell to cell",
        )
    return flags


_CALIBRATION_FLAGS = Metric(
    name="far-from-buoy",
    start=lambda cells, context: {},
    update=lambda state, batch, context: None,
    finish=_make_flags,
    smooth=True,
    pooled=True,
)


def _find_buoy_cell(plan: Plan, collocation: Collocation) -> Array:
    """Return whether each of the input's cells is the one that was compared with the buoy."""
    grid = plan.record.grid
    cell = collocation.cell_plan.grid
    if grid.names and cell.names:
        return np.asarray(np.array(grid.names) == cell.names[0])
    if np.isnan(cell.lat).all():
        return np.ones(grid.size, bool)
    return np.asarray(great_circle_distance(*grid.points(), *cell.points()) < _SAME_CELL_KM)


def _restrict_to_buoy_cell(plan: Plan, collocation: Collocation) -> tuple[Array, Array]:
    """Return which input cells are corrected, and which cells of the result are not."""
    is_buoy_cell = _find_buoy_cell(plan, collocation)
    domain = plan.pipeline.domain
    if domain.is_nested and not is_buoy_cell[domain.method_cells].all():
        # Correcting only one boundary point would mix corrected and uncorrected waves.
        is_buoy_cell[:] = False
    return is_buoy_cell[domain.method_cells], ~domain.take_from_input(is_buoy_cell)


def _sample_depth_at_buoy(plan: Plan, position: tuple[float, float]) -> float:
    """Return the depth of the user's bathymetry at the buoy, or infinity if it is not known."""
    if np.isnan(position).any():
        return np.inf
    point = Grid.from_points(np.array([position[0]]), np.array([position[1]]))
    bathymetry = plan.nested_bathymetry
    if bathymetry is not None:
        cell = Grid.from_result(bathymetry).find_cells(*point.points())[0]
        if cell >= 0:
            return float(bathymetry.values.flat[cell])
    depth_setting = plan.request.settings.depth
    if depth_setting is None or isinstance(depth_setting, float):
        return np.inf
    try:
        return float(sample_bathymetry(open_bathymetry(plan.request), point, point).depth[0])
    except InputError:  # The bathymetry need not cover the buoy.
        return np.inf


def _describe_collocation(collocation: Collocation) -> Note:
    cell = collocation.cell_plan.grid
    distance_km = great_circle_distance(*collocation.buoy_position, *cell.points()).item()
    if np.isfinite(distance_km) and (distance_km > _SAME_CELL_KM or collocation.has_buoy_position):
        relation = f"{format_number(distance_km)} km from the buoy"
    else:
        relation = "where the buoy is assumed to be"
    where = cell.label(0) if np.isfinite(cell.lat).all() or cell.names else "the input's site"
    return Note(
        "Hs and Te are calibrated by quantile mapping to the buoy in "
        f"{collocation.buoy_plan.input_dataset.label}. The calibration uses "
        f"{len(collocation.pairs):,} common times in {format_years(collocation.pairs)} at {where}, "
        f"{relation}.",
        code="calibration",
    )


def _warn_of_shallow_buoy(plan: Plan, collocation: Collocation) -> Iterator[Note]:
    position = collocation.buoy_position
    recorded_depth = read_typical_depth(collocation.buoy_plan.record)[0]
    depth = np.fmin(recorded_depth, _sample_depth_at_buoy(plan, position))
    if depth < _MIN_BUOY_DEPTH:
        text = (
            f"The calibration buoy at {format_position(*position)} is in only "
            f"{format_number(depth)} m of water, so its shoaling and sheltering are applied to "
            "every cell."
        )
        if plan.pipeline.domain.is_nested:
            text += " The transform then applies these effects a second time."
        yield Note(text, warning=True, code="shallow_buoy", hint="Use a buoy in deep, open water.")


def _add_mapping_to_pipeline(
    plan: Plan, training: _Training, cell_quantiles: _CellQuantiles
) -> Pipeline:
    pipeline = plan.pipeline
    input_pipeline = pipeline.input_pipeline
    collocation = training.collocation
    known = {
        **pipeline.known,
        "km_from_buoy": great_circle_distance(*plan.grid.points(), *collocation.buoy_position),
        "ranked_apart": pipeline.domain.take_from_input(cell_quantiles.uses_whole_record),
    }
    metric = _CALIBRATION_FLAGS
    # A buoy with no position is taken to be at a single site, so there is no distance to give.
    if collocation.has_buoy_position or plan.grid.size > 1:
        at = plan.request.settings.at
        site_position = parse_position(at) if at else None
        lat, lon = site_position or plan.grid.points()
        distance_km = great_circle_distance(lat, lon, *collocation.buoy_position)
        known[SITE_KM_FROM_BUOY] = np.full(plan.grid.size, distance_km)
        review = partial(
            review_distances, buoy_position=collocation.buoy_position, site_position=site_position
        )
        metric = replace(metric, review=review)

    is_corrected = None
    if are_all_wind(input_pipeline.inputs):
        # The swell that a wind method lacks is not proportional to its wind sea.
        is_corrected, known[UNCORRECTED] = _restrict_to_buoy_cell(plan, collocation)

    quantiles = cell_quantiles.quantiles[:, input_pipeline.domain.method_cells]
    mapping = QuantileMapping(get_ratios(training.quantile_table), quantiles, is_corrected)
    if pipeline.fit:
        pipeline = replace(pipeline, fit=replace(pipeline.fit, quantile_mapping=mapping))
    else:
        pipeline = replace(pipeline, quantile_mapping=mapping)
    return replace(pipeline, metrics=[*pipeline.metrics, metric], known=known)


def _attach_mapping(plan: Plan, training: _Training, cell_quantiles: _CellQuantiles) -> Plan:
    request = plan.request
    collocation = training.collocation
    buoy_plan = collocation.buoy_plan
    request.seen.add("calibrate")
    request.seen.update(f"var {name}" for name in buoy_plan.read_plan.quantities)

    credits = (plan.input_dataset.credit, buoy_plan.input_dataset.credit)
    credit = request.settings.credit or join_distinct(credits, "; ")
    notes = [
        *plan.notes,
        _describe_collocation(collocation),
        *_warn_of_shallow_buoy(plan, collocation),
        *collocation.notes,
        *describe_errors(training.error_table),
    ]
    tables = {
        **plan.tables,
        CALIBRATION_ERRORS: training.error_table,
        CALIBRATION_QUANTILES: training.quantile_table,
    }
    return replace(
        plan,
        pipeline=_add_mapping_to_pipeline(plan, training, cell_quantiles),
        input_dataset=replace(plan.input_dataset, credit=credit),
        notes=notes,
        tables=tables,
    )
