"""The sea states of a buoy and of the input's nearest cell, at the times that both have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._domain.pipeline import Pipeline
from ..._errors import InputError, Note
from ..._geography.grid import great_circle_distance
from ..._io.input_dataset import is_name_among
from ..._planning.choices import choose_best_pipeline
from ..._planning.inputs import open_input
from ..._planning.passes import run_plans
from ..._planning.plan import Plan, plan_pipeline
from ..._planning.request import Request
from ..._planning.selecting import select_record
from ..._plugins.specs import Metric
from ..._records.conversions import PeriodNote
from ..._records.masking import are_all_wind
from ..._records.selection import parse_position
from ..._records.times import DAY, YEAR, to_months
from ..._records.weights import compute_time_weights, describe_seasonal_imbalance, format_duration
from ..compare.common_times import shared_times
from ..samples import SERIES, samples_of

_FEWEST_DAYS, _FEWEST_PAIRS = 60, 200
"""With less, one storm is the top of the distribution, and a quantile has under two samples."""
_NEAR = 50
"""In km, where cells are small. Further off, the cell may have another sea than the buoy."""
_ALIKE = 0.7
"""A correlation of Hs. Wave models reach 0.9 at a buoy that they can see."""


@dataclass(frozen=True)
class Pairs:
    buoy: Plan
    cell: Plan
    table: pd.DataFrame
    """`hs`, `te`, `buoy_hs`, `buoy_te`, `weight` and `year`, in the order of time."""
    notes: Sequence[Note]
    place: tuple[float, float]
    """The latitude and longitude of the buoy."""


def _locate_buoy(buoy: Plan, cell: Plan, at: str | None) -> tuple[float, float]:
    """Return the buoy's own position, or else that of `--at`, or else that of its cell."""
    has_position = np.isfinite(buoy.grid.lat).all()
    if at and not has_position:
        return parse_position(at)
    grid = buoy.grid if has_position else cell.grid
    return float(grid.lat.flat[0]), float(grid.lon.flat[0])


def plain(request: Request) -> Request:
    """For all of a record as it was measured or modelled, with no transform."""
    unchosen = dict.fromkeys(("region", "at", "site", "start", "end", "depth"))
    return request.with_settings(**unchosen, transform=(), directions_from=(), ice="skip")


def reading(plan: Plan, metric: Metric) -> Plan:
    """For this metric alone, before any transform."""
    return replace(plan, pipeline=replace(plan.pipeline, transform=None, metrics=[metric]))


def _buoy(request: Request) -> Plan:
    """It is read with none of the constants and options that the input brings."""
    own = plain(replace(request, settings=request.user_settings)).with_settings(
        wind_height=None, credit=None
    )
    source = open_input(own, request.settings.calibrate, insist=False)
    needs = f"--calibrate needs one site's waves with their dates, and {source.label}"
    if source.result is not None:
        raise InputError(f"{needs} is a finished result.")
    way = choose_best_pipeline(request.registry, source)
    if way.from_climate or are_all_wind(way.inputs):
        raise InputError(f"{needs} has {'statistics' if way.from_climate else 'only wind'}.")
    record = select_record(own, source, way)
    if record.grid.size > 1 or not record.dated:
        raise InputError(f"{needs} has {record.grid.describe() if record.dated else 'no dates'}.")
    return plan_pipeline(own, source, record, way)


def _cell(plan: Plan, buoy: Plan) -> Plan:
    """Whichever cells are chosen, it is the nearest of all, so that they all learn the same."""
    request, source, reader = plain(plan.request), plan.input_dataset, plan.pipeline.input_pipeline
    given, grid = plan.request.settings, source.get_record(reader.inputs).grid
    lat, lon = (along.item() for along in buoy.grid.points())
    if np.isnan(grid.lat).all() or (np.isnan(lat) and (given.at or given.site)):
        request = request.with_settings(site=given.site, at=given.at)
    elif np.isfinite(lat):
        request = request.with_settings(at=f"{lat},{lon}")
    way = Pipeline(reader.method, reader.inputs)
    try:
        record = select_record(request, source, way)
    except InputError as error:
        raise InputError(
            f"--calibrate {buoy.input_dataset.label} is not near the input. {error}"
        ) from None
    if record.grid.size > 1:
        raise InputError(
            f"--calibrate learns at the cell nearest the buoy, and {buoy.input_dataset.label} or the "
            "input has no position. Add lat and lon to it, or choose one place with --at or --site."
        )
    return plan_pipeline(request, source, record, way)


def _table(ours: pd.DataFrame, theirs: pd.DataFrame, calendar: str) -> pd.DataFrame:
    times = shared_times([each["seconds"].to_numpy(np.int64) for each in (ours, theirs)])
    ours, theirs = (
        each.iloc[np.searchsorted(each["seconds"], own)].reset_index(drop=True)
        for each, own in zip((ours, theirs), times, strict=True)
    )
    table = ours[["seconds", "hs", "te"]].join(theirs[["hs", "te"]].add_prefix("buoy_"))
    if table.empty:
        return table.assign(weight=0.0)
    return table.assign(
        weight=compute_time_weights(times[0]), year=to_months(times[0], calendar) // 12
    )


def _doubts(table: pd.DataFrame, place: tuple[float, float], cell: Plan) -> Iterator[str]:
    seconds, weight = table["seconds"].to_numpy(np.int64), table["weight"].to_numpy()
    if shares := describe_seasonal_imbalance(seconds, weight, cell.record.calendar):
        yield (
            f"The overlap with the buoy is lopsided between seasons ({shares}), and what it "
            "teaches may not hold in the others."
        )
    if weight.sum() < 0.9 * YEAR:
        yield f"The overlap with the buoy is {format_duration(weight.sum())}, so it has seen few storms."
    km = great_circle_distance(*place, *cell.grid.points()).item()
    if km > max(_NEAR, 2 * cell.grid.cell_radius.max()):
        yield f"The buoy is {km:.0f} km from the cell that it is set against."
    if not (alike := table["hs"].corr(table["buoy_hs"])) >= _ALIKE:
        yield (
            f"Hs has a correlation of only {alike:.2f} with the buoy's. The correction mends how "
            "often each sea comes, and not when, so months, windows and series stay wrong."
        )


def pairs_for(plan: Plan) -> Pairs:
    buoy = _buoy(plan.request)
    for ours, theirs in plan.request.settings.var.items():
        if not any(is_name_among(theirs, each.input_dataset.names) for each in (plan, buoy)):
            raise InputError(
                f"Neither the input nor the buoy has '{theirs}', which --var names as {ours}."
            )
    cell, label = _cell(plan, buoy), buoy.input_dataset.label
    if cell.record.calendar != buoy.record.calendar:
        raise InputError(f"--calibrate needs common times, and {label} has another calendar.")
    outcomes = run_plans([reading(each, SERIES) for each in (cell, buoy)])
    ours, theirs = map(samples_of, outcomes)
    table = _table(ours, theirs, cell.record.calendar)
    if len(table) < _FEWEST_PAIRS or table["weight"].sum() < _FEWEST_DAYS * DAY:
        raise InputError(
            f"{label} has too little overlap with {plan.input_dataset.label} for --calibrate: "
            f"{len(table):,} common times, which stand for {table['weight'].sum() / DAY:.3g} days. "
            f"It takes {_FEWEST_PAIRS} times and {_FEWEST_DAYS} days, and a year or more is best."
        )
    read = [*buoy.input_dataset.notes, *buoy.record.notes, *outcomes[1].notes]
    read += [note for name in buoy.pipeline.inputs for note in buoy.read_plan.notes[name]]
    notes = [
        replace(note, text=f"The buoy: {note.text}")
        for note in read
        if note.warning or isinstance(note, PeriodNote)
    ]
    place = _locate_buoy(buoy, cell, plan.request.settings.at)
    notes += [Note(text, warning=True) for text in _doubts(table, place, cell)]
    return Pairs(buoy, cell, table, notes, place)
