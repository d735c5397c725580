"""A plan whose sea states are corrected to the buoy, with all that there is to say of that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._compiled import Array
from ..._domain.pipeline import Pipeline
from ..._domain.quantile_mapping import QuantileMapping, make_quantile_metric
from ..._errors import InputError, Note
from ..._geography.grid import Grid, format_position, great_circle_distance
from ..._io.bathymetry.sampling import sample_bathymetry
from ..._planning.passes import run_plans
from ..._planning.plan import Plan, plan_pipeline
from ..._planning.preparing import read_typical_depth
from ..._planning.selecting import open_bathymetry
from ..._plugins.data import Context, Flag, Layer
from ..._plugins.specs import Metric, State
from ..._records.masking import are_all_wind
from ..._records.record import ALL_TIME
from ..._results.tables import CALIBRATION_ERRORS, CALIBRATION_QUANTILES
from .collocation import Pairs, pairs_for, plain, reading
from .training import error_notes, error_table, quantile_table, ratios_in

_FAR = 400
"""In km. Along an open coast a buoy's ratios have held for 370."""
_SHALLOW = 50
"""In m. In less, the bed and the coast shape ocean swell."""
_SAME_CELL_KM = 0.001


def _flag_far(state: State, context: Context) -> dict[str, Flag]:
    reason = f"the buoy is over {_FAR} km away, and its correction may not hold there"
    uncorrected = context.known.get("uncorrected")
    is_corrected = np.True_ if uncorrected is None else ~uncorrected
    flags = {
        "far_from_buoy": Flag(is_corrected & (context.known["km_from_buoy"] > _FAR), reason),
        "ranked_apart": Flag(
            is_corrected & context.known["ranked_apart"],
            "over a tenth of the buoy's times are missing there, so the correction goes by ranks "
            "at other times, and the power may be a tenth out",
        ),
    }
    if uncorrected is not None:
        flags["not_calibrated"] = Flag(
            uncorrected,
            "waves estimated from the wind are calibrated only in the buoy's own cell, because "
            "their errors come from swell and fetch, which differ from cell to cell. To calibrate "
            "a whole map, use wave data",
        )
    return flags


_FAR_FROM_BUOY = Metric(
    name="far-from-buoy",
    start=lambda cells, context: {},
    update=lambda state, batch, context: None,
    finish=_flag_far,
    smooth=True,
    pooled=True,
)


def _refuse_unfit(plan: Plan, is_fit: bool) -> None:
    reader, name = plan.pipeline.input_pipeline, plan.method.name
    if reader.from_climate or plan.read_plan.times is None or not plan.record.dated:
        cause = f"needs common times, and {plan.input_dataset.label} is a climate or has no dates"
    elif not reader.gives_waves:
        cause = f"corrects wave heights and periods, and {name} gives only power"
    elif are_all_wind(reader.inputs) and (plan.pipeline.fit or is_fit):
        cause = f"corrects waves, and the fit of {name} is of the wind. Map the record itself"
    else:
        return
    raise InputError(f"--calibrate {cause}.")


def _quantiles(plan: Plan, pairs: Pairs) -> tuple[Array, Array]:
    """Whatever `--start` and `--end` are; and which of the result's cells are ranked apart."""
    reader = plan.pipeline.input_pipeline
    keywords = None if reader.domain.is_nested else reader.method_arrays
    way = Pipeline(reader.method, reader.inputs, method_arrays=keywords)
    record = replace(plan.record, period=ALL_TIME)
    metric = make_quantile_metric(*(pairs.table[name].to_numpy() for name in ("seconds", "weight")))
    [outcome] = run_plans(
        [reading(plan_pipeline(plain(plan.request), plan.input_dataset, record, way), metric)]
    )
    hs, te, apart = (
        layer.values.reshape(record.grid.size, -1)
        for layer in outcome.layers.values()
        if isinstance(layer, Layer)
    )
    quantiles = np.array([hs, te])[:, reader.domain.method_cells]
    return quantiles, plan.pipeline.domain.take_from_input(apart[:, 0])


def _find_buoy_cell(plan: Plan, pairs: Pairs) -> Array:
    """Return whether each of the input's cells is the one that was compared with the buoy."""
    grid, cell = plan.record.grid, pairs.cell.grid
    if grid.names and cell.names:
        return np.asarray(np.array(grid.names) == cell.names[0])
    if np.isnan(cell.lat).all():
        return np.ones(grid.size, bool)
    return np.asarray(great_circle_distance(*grid.points(), *cell.points()) < _SAME_CELL_KM)


def _keep_to_buoy_cell(plan: Plan, pairs: Pairs) -> tuple[Array, Array]:
    """Return which of the method's cells are corrected, and which of the result's are not."""
    is_buoy_cell, domain = _find_buoy_cell(plan, pairs), plan.pipeline.domain
    if domain.is_nested and not is_buoy_cell[domain.method_cells].all():
        # Every cell mixes several boundary points, so correcting only one would give neither sea.
        is_buoy_cell[:] = False
    return is_buoy_cell[domain.method_cells], ~domain.take_from_input(is_buoy_cell)


def _sample_depth_at_buoy(plan: Plan, pairs: Pairs) -> float:
    """Return the depth of the user's bathymetry at the buoy, or infinity if it is not known."""
    nested, given = plan.nested_bathymetry, plan.request.settings.depth
    position = Grid.from_points(*np.array([pairs.place]).T)
    if np.isnan(pairs.place).any():
        return np.inf
    if nested is not None:
        cell = Grid.from_result(nested).find_cells(*position.points())[0]
        if cell >= 0:
            return float(nested.values.flat[cell])
    if given is None or isinstance(given, float):
        return np.inf
    try:
        return float(sample_bathymetry(open_bathymetry(plan.request), position, position).depth[0])
    except InputError:  # The bathymetry need not cover the buoy.
        return np.inf


def _notes(plan: Plan, pairs: Pairs) -> Iterator[Note]:
    cell, years = pairs.cell.grid, "–".join(map(str, pairs.table["year"].iloc[[0, -1]].unique()))
    km = great_circle_distance(*pairs.place, *cell.points()).item()
    apart = "which is taken as its place"
    if np.isfinite(km) and (km > _SAME_CELL_KM or np.isfinite(pairs.buoy.grid.lat).all()):
        apart = f"{km:.0f} km from it"
    where = cell.label(0) if np.isfinite(cell.lat).all() or cell.names else "the input's site"
    yield Note(
        f"Hs and Te are corrected by rank to {pairs.buoy.input_dataset.label}, from {len(pairs.table):,} "
        f"common times in {years} at {where}, {apart}."
    )
    depth = np.fmin(read_typical_depth(pairs.buoy.record)[0], _sample_depth_at_buoy(plan, pairs))
    if depth < _SHALLOW:
        twice = ", and the transform then adds them again" if plan.pipeline.domain.is_nested else ""
        yield Note(
            f"The buoy at {format_position(*pairs.place)} stands in {depth:.0f} m. Its shoaling and "
            f"shelter go to every cell{twice}. Take a buoy in open water.",
            warning=True,
        )
    yield from pairs.notes


def calibrated(plan: Plan, *, is_fit: bool = False) -> Plan:
    """Return the plan with quantile mapping to the buoy, if one was given."""
    request, pipeline = plan.request, plan.pipeline
    if not request.settings.calibrate:
        return plan
    _refuse_unfit(plan, is_fit)
    pairs = pairs_for(plan)
    quantiles = quantile_table(pairs.table)
    ranks, apart = _quantiles(plan, pairs)
    errors = error_table(pairs.table, request.context.rho)
    km = great_circle_distance(*plan.grid.points(), *pairs.place)
    known = {**pipeline.known, "km_from_buoy": km, "ranked_apart": apart}
    applies = None
    if are_all_wind(pipeline.input_pipeline.inputs):
        # The swell that a wind method lacks is not proportional to its wind sea.
        applies, known["uncorrected"] = _keep_to_buoy_cell(plan, pairs)
    reader = replace(
        pipeline.input_pipeline,
        quantile_mapping=QuantileMapping(ratios_in(quantiles), ranks, applies),
    )
    pipeline = replace(pipeline, fit=reader) if pipeline.fit else reader
    request.seen.update(["calibrate", *(f"var {name}" for name in pairs.buoy.read_plan.quantities)])
    credits = dict.fromkeys(
        filter(None, (plan.input_dataset.credit, pairs.buoy.input_dataset.credit))
    )
    return replace(
        plan,
        pipeline=replace(pipeline, metrics=[*pipeline.metrics, _FAR_FROM_BUOY], known=known),
        input_dataset=replace(
            plan.input_dataset, credit=request.settings.credit or "; ".join(credits)
        ),
        notes=[*plan.notes, *_notes(plan, pairs), *error_notes(errors)],
        tables={**plan.tables, CALIBRATION_ERRORS: errors, CALIBRATION_QUANTILES: quantiles},
    )
