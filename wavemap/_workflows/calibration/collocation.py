"""Collocate a buoy with the input: pair their sea states, at the nearest cell and common times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._domain.pipeline import Pipeline
from ..._errors import InputError
from ..._geography.grid import Grid, great_circle_distance
from ..._io.input_dataset import is_name_among
from ..._notes import Note
from ..._planning.choices import choose_best_pipeline
from ..._planning.inputs import open_input
from ..._planning.passes import Outcome, run_plans
from ..._planning.plan import Plan, plan_pipeline
from ..._planning.request import Request
from ..._planning.selecting import select_record
from ..._plugins.specs import Metric
from ..._records.conversions import PeriodNote
from ..._records.masking import are_all_wind
from ..._records.selection import parse_position
from ..._records.times import DAY, YEAR, to_months
from ..._records.weights import compute_time_weights, describe_seasonal_imbalance, format_duration
from ..._results.wording import format_number
from ..samples import BASIC_SAMPLER, get_samples
from ..time_matching import match_times

# In fewer days, a single storm is the top of the distribution.
_MIN_DAYS = 60
# With fewer pairs, each quantile has under two samples.
_MIN_PAIRS = 200
# Further from the buoy, a cell may have different waves. Large cells are allowed more.
_MAX_CELL_DISTANCE_KM = 50
# Of Hs. Wave models reach 0.9 at a buoy whose surroundings they resolve.
_MIN_CORRELATION = 0.7


@dataclass(frozen=True)
class Collocation:
    """The sea states of a buoy and of the input's nearest cell, at their common times.

    Attributes
    ----------
    buoy_plan, cell_plan
        The plans that read them.
    pairs
        The columns `seconds`, `hs`, `te`, `buoy_hs`, `buoy_te`, `weight` and `year`, in order of
        time. The weight is in seconds.
    notes
        Warnings and assumptions about the buoy and the overlap.
    buoy_position
        The latitude and longitude of the buoy.
    """

    buoy_plan: Plan
    cell_plan: Plan
    pairs: pd.DataFrame
    notes: Sequence[Note]
    buoy_position: tuple[float, float]

    @property
    def has_buoy_position(self) -> bool:
        """Whether the buoy's own file gives its position."""
        return bool(np.isfinite(self.buoy_plan.grid.lat).all())


def make_raw_request(request: Request) -> Request:
    """Return a request for a whole record as it was measured or modelled, with no transform."""
    no_selection = dict.fromkeys(("region", "at", "site", "start", "end", "depth"))
    return request.with_settings(**no_selection, transform=(), directions_from=(), ice="skip")


def plan_before_transform(plan: Plan, metric: Metric) -> Plan:
    """Return a plan that gives the method's sea states to this metric alone."""
    return replace(plan, pipeline=replace(plan.pipeline, transform=None, metrics=[metric]))


def plan_buoy(request: Request) -> Plan:
    """Open the buoy's record, and plan to read it with its best method."""
    # The constants and options that come with the input do not apply to the buoy.
    buoy_request = make_raw_request(replace(request, settings=request.user_settings))
    buoy_request = buoy_request.with_settings(wind_height=None, credit=None)
    buoy = open_input(buoy_request, request.settings.calibrate, insist=False)
    refusal = f"--calibrate needs a time series of waves at one site, but {buoy.label}"
    if buoy.result is not None:
        raise InputError(f"{refusal} is a finished result.")
    pipeline = choose_best_pipeline(request.registry, buoy)
    if pipeline.from_climate:
        raise InputError(f"{refusal} has only statistics.")
    if are_all_wind(pipeline.inputs):
        raise InputError(f"{refusal} has only wind.")
    record = select_record(buoy_request, buoy, pipeline)
    if not record.dated:
        raise InputError(f"{refusal} has no dates.")
    if record.grid.size > 1:
        raise InputError(f"{refusal} has several ({record.grid.describe()}).")
    return plan_pipeline(buoy_request, buoy, record, pipeline)


def _check_variable_names(plan: Plan, buoy_plan: Plan) -> None:
    datasets = (plan.input_dataset, buoy_plan.input_dataset)
    for quantity, name in plan.request.settings.var.items():
        if not any(is_name_among(name, dataset.names) for dataset in datasets):
            raise InputError(
                f"Neither the input nor the buoy has a variable '{name}', which --var gives for "
                f"{quantity}. Run wavemap inspect to list their variables."
            )


def _plan_nearest_cell(plan: Plan, buoy_plan: Plan) -> Plan:
    """Plan to read the input at the buoy.

    The cell is the nearest in the whole input, so the correction does not depend on the region.
    """
    input_dataset = plan.input_dataset
    input_pipeline = plan.pipeline.input_pipeline
    settings = plan.request.settings
    buoy_label = buoy_plan.input_dataset.label
    grid = input_dataset.get_record(input_pipeline.inputs).grid
    lat, lon = (coordinate.item() for coordinate in buoy_plan.grid.points())

    request = make_raw_request(plan.request)
    if np.isnan(grid.lat).all() or (np.isnan(lat) and (settings.at or settings.site)):
        # One of them has no position, so the place that the user chose is taken as the buoy's.
        request = request.with_settings(site=settings.site, at=settings.at)
    elif np.isfinite(lat):
        request = request.with_settings(at=f"{lat},{lon}")
    pipeline = Pipeline(input_pipeline.method, input_pipeline.inputs)
    try:
        record = select_record(request, input_dataset, pipeline)
    except InputError as error:
        raise InputError(f"--calibrate {buoy_label} is not near the input. {error}") from None
    if record.grid.size > 1:
        raise InputError(
            f"--calibrate uses the cell nearest to the buoy, but {buoy_label} or the input has no "
            "position. Add lat and lon to that file, or choose one place with --at or --site."
        )
    return plan_pipeline(request, input_dataset, record, pipeline)


def _pair_samples(model: pd.DataFrame, buoy: pd.DataFrame, calendar: str) -> pd.DataFrame:
    model_times, buoy_times = match_times(
        [model["seconds"].to_numpy(np.int64), buoy["seconds"].to_numpy(np.int64)]
    )
    model = model.iloc[np.searchsorted(model["seconds"], model_times)].reset_index(drop=True)
    buoy = buoy.iloc[np.searchsorted(buoy["seconds"], buoy_times)].reset_index(drop=True)
    pairs = model[["seconds", "hs", "te"]].join(buoy[["hs", "te"]].add_prefix("buoy_"))
    if pairs.empty:
        return pairs.assign(weight=0.0)
    years = to_months(model_times, calendar) // 12
    return pairs.assign(weight=compute_time_weights(model_times), year=years)


def _check_overlap(pairs: pd.DataFrame, buoy_label: str, input_label: str) -> None:
    seconds = pairs["weight"].sum()
    if len(pairs) < _MIN_PAIRS or seconds < _MIN_DAYS * DAY:
        raise InputError(
            f"{buoy_label} has too little overlap with {input_label} for --calibrate: "
            f"{len(pairs):,} common times, which cover {seconds / DAY:.3g} days. At least "
            f"{_MIN_PAIRS} times and {_MIN_DAYS} days are needed, and a year or more is best."
        )


def _locate_buoy(buoy_plan: Plan, cell_plan: Plan, at: str | None) -> tuple[float, float]:
    """Return the position in the buoy's file, or else that of `--at`, or else that of its cell."""
    has_position = np.isfinite(buoy_plan.grid.lat).all()
    if at and not has_position:
        return parse_position(at)
    grid = buoy_plan.grid if has_position else cell_plan.grid
    return float(grid.lat.flat[0]), float(grid.lon.flat[0])


def _list_buoy_notes(buoy_plan: Plan, buoy_outcome: Outcome) -> list[Note]:
    """Return the warnings about the buoy's record, and the assumptions about its periods."""
    notes = [*buoy_plan.input_dataset.notes, *buoy_plan.record.notes, *buoy_outcome.notes]
    for name in buoy_plan.pipeline.inputs:
        notes += buoy_plan.read_plan.notes[name]
    return [
        replace(note, text=f"Calibration buoy: {note.text}")
        for note in notes
        if note.warning or isinstance(note, PeriodNote)
    ]


def _warn_of_poor_overlap(pairs: pd.DataFrame, calendar: str) -> Iterator[Note]:
    times = pairs["seconds"].to_numpy(np.int64)
    weights = pairs["weight"].to_numpy()
    sentences = []
    if weights.sum() < 0.9 * YEAR:
        sentences.append(
            f"The calibration period is only {format_duration(weights.sum())} long, so it includes "
            "few storms."
        )
    if shares := describe_seasonal_imbalance(times, weights, calendar):
        sentences.append(
            "The calibration period covers the seasons unequally, so the correction may not be "
            f"valid in all of them. The shares of the data are {shares}."
        )
    if sentences:
        hint = "Use a buoy record that overlaps the input for one or more whole years."
        yield Note(" ".join(sentences), warning=True, code="calibration_period", hint=hint)


def _warn_of_different_waves(
    pairs: pd.DataFrame, buoy_position: tuple[float, float], cell: Grid
) -> Iterator[Note]:
    distance_km = great_circle_distance(*buoy_position, *cell.points()).item()
    if distance_km > max(_MAX_CELL_DISTANCE_KM, cell.cell_radius.max()):
        yield Note(
            f"The calibration buoy is {format_number(distance_km)} km from the cell that it is "
            "compared with, so the two may have different waves.",
            warning=True,
            code="distant_buoy",
            hint="Use a buoy within the area of the input.",
        )
    correlation = pairs["hs"].corr(pairs["buoy_hs"])
    if np.isnan(correlation) or correlation < _MIN_CORRELATION:
        yield Note(
            f"Hs in the input and at the calibration buoy have a correlation of only "
            f"{correlation:.2f}. Calibration corrects how often each sea state occurs, but not "
            "when, so monthly values, weather windows and time series remain unreliable.",
            warning=True,
            code="low_correlation",
            hint="Check the buoy's position and time zone.",
        )


def collocate(plan: Plan, buoy_plan: Plan) -> Collocation:
    """Read the buoy and the nearest cell of a plan's input, and pair their sea states."""
    _check_variable_names(plan, buoy_plan)
    cell_plan = _plan_nearest_cell(plan, buoy_plan)
    buoy_label = buoy_plan.input_dataset.label
    calendar = cell_plan.record.calendar
    if calendar != buoy_plan.record.calendar:
        raise InputError(
            f"--calibrate needs common times, but {buoy_label} has the calendar "
            f"'{buoy_plan.record.calendar}' and the input has '{calendar}'."
        )

    cell_outcome, buoy_outcome = run_plans(
        [
            plan_before_transform(cell_plan, BASIC_SAMPLER),
            plan_before_transform(buoy_plan, BASIC_SAMPLER),
        ]
    )
    pairs = _pair_samples(get_samples(cell_outcome), get_samples(buoy_outcome), calendar)
    _check_overlap(pairs, buoy_label, plan.input_dataset.label)

    position = _locate_buoy(buoy_plan, cell_plan, plan.request.settings.at)
    notes = _list_buoy_notes(buoy_plan, buoy_outcome)
    notes += _warn_of_poor_overlap(pairs, calendar)
    notes += _warn_of_different_waves(pairs, position, cell_plan.grid)
    return Collocation(buoy_plan, cell_plan, pairs, notes, position)
