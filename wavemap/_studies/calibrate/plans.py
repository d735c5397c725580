"""A plan whose sea states are corrected to the buoy, with all that there is to say of that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._compiled import Array
from ..._engine.correction import Correction, ranking
from ..._engine.pipeline import Pipeline
from ..._errors import InputError, Note
from ..._geography.grid import Grid, distance, position_text
from ..._planning.passes import run
from ..._planning.plan import Plan, plan_pipeline
from ..._plugins.kinds import Metric, State
from ..._plugins.values import Context, Flag, Layer
from ..._records.record import ALL_TIME
from ..._records.surface import all_wind
from ..._tables import ERRORS, QUANTILES
from .learning import error_notes, error_table, quantile_table, ratios_in
from .pairs import Pairs, pairs_for, plain, reading

_FAR = 400
"""In km. Along an open coast a buoy's ratios have held for 370."""
_SHALLOW = 50
"""In m. In less, the bed and the coast shape ocean swell."""


def _flag_far(state: State, context: Context) -> dict[str, Flag]:
    reason = f"the buoy is over {_FAR} km away, and its correction may not hold there"
    return {
        "far_from_buoy": Flag(context.known["km_from_buoy"] > _FAR, reason),
        "ranked_apart": Flag(
            context.known["ranked_apart"],
            "over a tenth of the buoy's times are missing there, so the correction goes by ranks "
            "at other times, and the power may be a tenth out",
        ),
    }


_FAR_FROM_BUOY = Metric(
    name="far-from-buoy",
    start=lambda cells, context: {},
    update=lambda state, batch, context: None,
    finish=_flag_far,
    smooth=True,
    pooled=True,
)


def _refuse_unfit(plan: Plan, is_fit: bool) -> None:
    reader, name = plan.pipeline.reader, plan.method.name
    if reader.from_climate or plan.feed.times is None or not plan.record.dated:
        cause = f"needs common times, and {plan.source.label} is a climate or has no dates"
    elif not reader.gives_waves:
        cause = f"corrects wave heights and periods, and {name} gives only power"
    elif all_wind(reader.inputs) and (plan.pipeline.fit or is_fit):
        cause = f"corrects waves, and the fit of {name} is of the wind. Map the record itself"
    else:
        return
    raise InputError(f"--calibrate {cause}.")


def _quantiles(plan: Plan, pairs: Pairs) -> tuple[Array, Array]:
    """Whatever `--start` and `--end` are; and which of the result's cells are ranked apart."""
    reader = plan.pipeline.reader
    keywords = None if reader.own_grid else reader.keywords
    way = Pipeline(reader.method, reader.inputs, keywords=keywords)
    record = replace(plan.record, period=ALL_TIME)
    metric = ranking(*(pairs.table[name].to_numpy() for name in ("seconds", "weight")))
    [outcome] = run([reading(plan_pipeline(plain(plan.request), plan.source, record, way), metric)])
    hs, te, apart = (
        layer.values.reshape(record.grid.size, -1)
        for layer in outcome.layers.values()
        if isinstance(layer, Layer)
    )
    own, whole = plan.pipeline.own_grid, np.array([hs, te])
    apart = apart[own.sources[own.nearest] if own else slice(None), 0]
    return whole[:, own.sources] if own and reader.own_grid else whole, apart


def _buoy_depth(plan: Plan, pairs: Pairs) -> float:
    """As it says itself, or as a transform's own grid has it."""
    if (own := plan.pipeline.own_grid) and own.whole is not None:
        cell = Grid.of_result(own.whole).cell_at(*np.array([pairs.place]).T)[0]
        return float(
            np.fmin(pairs.buoy_depth, own.whole.values.flat[cell] if cell >= 0 else np.inf)
        )
    return pairs.buoy_depth


def _notes(plan: Plan, pairs: Pairs) -> Iterator[Note]:
    cell, years = pairs.cell.grid, "–".join(map(str, pairs.table["year"].iloc[[0, -1]].unique()))
    km = distance(*pairs.buoy.grid.points(), *cell.points()).item()
    apart = f"{km:.0f} km from it" if np.isfinite(km) else "which is taken as its place"
    where = cell.label(0) if np.isfinite(cell.lat).all() or cell.names else "the input's site"
    yield Note(
        f"Hs and Te are corrected by rank to {pairs.buoy.source.label}, from {len(pairs.table):,} "
        f"common times in {years} at {where}, {apart}."
    )
    if (depth := _buoy_depth(plan, pairs)) < _SHALLOW:
        twice = ", and the transform then adds them again" if plan.pipeline.own_grid else ""
        yield Note(
            f"The buoy at {position_text(*pairs.place)} stands in {depth:.0f} m. Its shoaling and "
            f"shelter go to every cell{twice}. Take a buoy in open water.",
            warning=True,
        )
    yield from pairs.notes


def calibrated(plan: Plan, *, is_fit: bool = False) -> Plan:
    """As it is, if there is no buoy."""
    request, pipeline = plan.request, plan.pipeline
    if not request.settings.calibrate:
        return plan
    _refuse_unfit(plan, is_fit)
    pairs = pairs_for(plan)
    quantiles = quantile_table(pairs.table)
    ranks, apart = _quantiles(plan, pairs)
    errors = error_table(pairs.table, request.context.rho)
    reader = replace(pipeline.reader, correction=Correction(ratios_in(quantiles), ranks))
    pipeline = replace(pipeline, fit=reader) if pipeline.fit else reader
    km = distance(*plan.grid.points(), *pairs.place)
    known = {**pipeline.known, "km_from_buoy": km, "ranked_apart": apart}
    request.seen.update(["calibrate", *(f"var {name}" for name in pairs.buoy.feed.quantities)])
    credits = dict.fromkeys(filter(None, (plan.source.credit, pairs.buoy.source.credit)))
    return replace(
        plan,
        pipeline=replace(pipeline, metrics=[*pipeline.metrics, _FAR_FROM_BUOY], known=known),
        source=replace(plan.source, credit=request.settings.credit or "; ".join(credits)),
        notes=[*plan.notes, *_notes(plan, pairs), *error_notes(errors)],
        tables={**plan.tables, ERRORS: errors, QUANTILES: quantiles},
    )
