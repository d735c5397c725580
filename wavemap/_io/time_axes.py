"""When a variable's values are. Errors here read on from the file's name."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._records import times
from .._records.weights import MONTHLY_MEANS_MESSAGE
from .._vocabulary.vocabulary import find_column_role
from .axes import MOST_POINTS, NAMED, Dims, get_dims, get_standard_name, read_coordinate

_DIGITS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}
_MONTHLY_STEP_TYPES = ("avgua", "avgad", "avgid", "avgas")


@dataclass(frozen=True)
class Clock:
    dims: Dims
    seconds: Array
    """With one axis for each of `dims`: two for forecast runs and their steps."""
    calendar: str = times.STANDARD_CALENDAR


def refuse_monthly_means(variable: xr.Variable) -> None:
    if variable.attrs.get("GRIB_stepType") in _MONTHLY_STEP_TYPES:
        raise InputError(MONTHLY_MEANS_MESSAGE)


def _is_called_time(name: Hashable, variable: xr.Variable) -> bool:
    return find_column_role(str(name)) == "time" or variable.attrs.get(NAMED) == "time"


def with_bare_dates(dataset: xr.Dataset) -> xr.Dataset:
    """With dates for a time that has no units, if it is plainly yyyymmdd or Unix seconds."""
    for name, variable in dataset.variables.items():
        is_called = _is_called_time(name, variable)
        is_bare = variable.dtype.kind in "fiu" and not _is_time(name, variable)
        if is_called and is_bare and variable.ndim == 1 and 0 < variable.size <= MOST_POINTS:
            numbers, attributes = np.asarray(variable.values, float), dict(variable.attrs)
            if np.all((numbers > 1e8) & (numbers < 4e9)) and (
                "epoch" in f"{name} {attributes}".lower() or NAMED in attributes
            ):
                attributes["units"] = "seconds since 1970-01-01"
                return dataset.assign({name: (variable.dims, numbers, attributes)})
            digits = np.char.mod("%.0f", numbers)
            if (form := _DIGITS.get(len(digits[0]))) and digits[0][:2] in ("18", "19", "20", "21"):
                dates = pd.to_datetime(digits, format=form, errors="coerce")
                if not dates.hasnans:
                    attributes.pop("units", None)
                    return dataset.assign({name: (variable.dims, dates.to_numpy(), attributes)})
    return dataset


def _is_time(name: Hashable, variable: xr.Variable) -> bool:
    if variable.dtype.kind in "OSU":
        return _is_called_time(name, variable)
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def times_in(dataset: xr.Dataset) -> list[xr.Variable]:
    def rank(name: Hashable, variable: xr.Variable) -> tuple[int, bool, bool, bool]:
        reference = get_standard_name(variable) == "forecast_reference_time"
        return (
            -variable.ndim,
            name != "valid_time",
            reference,
            find_column_role(str(name)) != "time",
        )

    found = [item for item in dataset.variables.items() if _is_time(*item)]
    found = [item for item in found if NAMED in item[1].attrs] or found
    return [variable for _, variable in sorted(found, key=lambda item: rank(*item))]


def find_clock(dataset: xr.Dataset, dims: Dims) -> Clock | None:
    """That of the variables with these dimensions."""
    time = next((t for t in times_in(dataset) if set(t.dims) <= set(dims)), None)
    if time is None:
        for dim in dims:
            if find_column_role(dim) == "time":
                raise InputError(
                    f"has a dimension {dim} with no dates. Give it units such as "
                    "'hours since 2020-01-01'."
                )
        return None
    if not 0 < time.size <= MOST_POINTS:
        raise InputError(f"has {time.size:,} times; the limits are 1 and {MOST_POINTS:,}.")
    seconds, calendar = times.to_seconds(time)
    if np.all(seconds == times.MISSING_TIME):
        raise InputError("has a time axis in which every time is missing. Write the file again.")
    _refuse_monthly_bounds(dataset, time)
    valid = xr.Variable(time.dims, seconds)
    step = _lead_time(dataset, time, dims)
    if step is not None:
        valid = valid + step
    return Clock(get_dims(valid), valid.values, calendar)


def _refuse_monthly_bounds(dataset: xr.Dataset, time: xr.Variable) -> None:
    bounds = dataset.variables.get(time.attrs.get("bounds", time.encoding.get("bounds")))
    if bounds is not None:
        first = xr.Variable("bound", bounds.values.reshape(-1, 2)[0], time.attrs)
        start, end = times.to_seconds(first)[0].tolist()
        if start != times.MISSING_TIME and end - start >= 27 * times.DAY:
            raise InputError(MONTHLY_MEANS_MESSAGE)


def _lead_time(dataset: xr.Dataset, time: xr.Variable, dims: Dims) -> xr.Variable | None:
    """The forecast steps, where `time` is only the start of each run."""
    for name, step in dataset.variables.items():
        is_step = get_standard_name(step) == "forecast_period" or name in ("step", "lead_time")
        starts = get_standard_name(time) == "forecast_reference_time"
        if is_step and set(step.dims) <= set(dims) and (starts or set(step.dims) - set(time.dims)):
            if step.dtype.kind == "m":
                return xr.Variable(step.dims, step.values // np.timedelta64(1, "s"))
            unit = times.seconds_per(str(step.attrs.get("units", "")).strip().partition(" ")[0])
            if unit is None:
                raise InputError(
                    f"has forecast steps ({name}) with no units of time, such as hours."
                )
            return xr.Variable(step.dims, np.rint(read_coordinate(step) * unit).astype(np.int64))
    return None
