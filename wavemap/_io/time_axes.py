"""Find the times of a variable's values.

Error messages here continue a sentence that starts with the file's name.
"""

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
from .axes import (
    MAX_COORDINATE_SIZE,
    USER_ROLE_ATTRIBUTE,
    Dims,
    get_dims,
    get_standard_name,
    get_units,
    is_numeric,
    is_text,
    read_coordinate,
)

_DATE_FORMAT_BY_DIGITS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}
# The values of GRIB's `stepType` that ECMWF uses for monthly means.
_MONTHLY_STEP_TYPES = ("avgua", "avgad", "avgid", "avgas")


@dataclass(frozen=True)
class TimeAxis:
    """The times of a variable.

    Attributes
    ----------
    dims : tuple of str
        The time dimensions. There are two for forecast runs and their steps.
    seconds : Array
        The times, in seconds, with one axis for each of `dims`.
    calendar : str
        The CF calendar.
    """

    dims: Dims
    seconds: Array
    calendar: str = times.STANDARD_CALENDAR


def refuse_monthly_means(variable: xr.Variable) -> None:
    """Raise InputError if a GRIB variable holds monthly means."""
    if variable.attrs.get("GRIB_stepType") in _MONTHLY_STEP_TYPES:
        raise InputError(MONTHLY_MEANS_MESSAGE)


def _is_named_as_time(name: Hashable, variable: xr.Variable) -> bool:
    user_role = variable.attrs.get(USER_ROLE_ATTRIBUTE)
    return find_column_role(str(name)) == "time" or user_role == "time"


def _holds_dates(name: Hashable, variable: xr.Variable) -> bool:
    if is_text(variable):
        return _is_named_as_time(name, variable)
    return variable.dtype.kind == "M" or " since " in get_units(variable).lower()


def _decode_unitless_time(name: Hashable, variable: xr.Variable) -> xr.Variable | None:
    """Return dates for numbers that are clearly Unix seconds, or digits such as yyyymmdd."""
    numbers = np.asarray(variable.values, float)
    attributes = dict(variable.attrs)
    may_be_unix_time = (
        "epoch" in f"{name} {attributes}".lower() or USER_ROLE_ATTRIBUTE in attributes
    )
    if may_be_unix_time and np.all((numbers > 1e8) & (numbers < 4e9)):  # From 1973 to 2096.
        attributes["units"] = "seconds since 1970-01-01"
        return xr.Variable(variable.dims, numbers, attributes)
    digits = np.char.mod("%.0f", numbers)
    date_format = _DATE_FORMAT_BY_DIGITS.get(len(digits[0]))
    if date_format is None or digits[0][:2] not in ("18", "19", "20", "21"):
        return None
    dates = pd.to_datetime(digits, format=date_format, errors="coerce")
    if dates.hasnans:
        return None
    attributes.pop("units", None)
    return xr.Variable(variable.dims, dates.to_numpy(), attributes)


def decode_unitless_times(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with dates in place of a time that has no units, where that is safe."""
    for name, variable in dataset.variables.items():
        if not _is_named_as_time(name, variable) or _holds_dates(name, variable):
            continue
        if is_numeric(variable) and variable.ndim == 1 and 0 < variable.size <= MAX_COORDINATE_SIZE:
            dates = _decode_unitless_time(name, variable)
            if dates is not None:
                return dataset.assign({name: dates})
    return dataset


def list_time_variables(dataset: xr.Dataset) -> list[xr.Variable]:
    """Return the variables that hold dates, with the most likely time axis first."""

    def get_preference(name: Hashable) -> tuple[int, bool, bool, bool]:
        variable = dataset.variables[name]
        is_reference_time = get_standard_name(variable) == "forecast_reference_time"
        has_other_name = find_column_role(str(name)) != "time"
        return -variable.ndim, name != "valid_time", is_reference_time, has_other_name

    variables = dataset.variables
    names = [name for name, variable in variables.items() if _holds_dates(name, variable)]
    named_by_user = [name for name in names if USER_ROLE_ATTRIBUTE in variables[name].attrs]
    return [variables[name] for name in sorted(named_by_user or names, key=get_preference)]


def find_time_axis(dataset: xr.Dataset, dims: Dims) -> TimeAxis | None:
    """Return the time axis of the variables with these dimensions, or None if they have none."""
    candidates = [time for time in list_time_variables(dataset) if set(time.dims) <= set(dims)]
    if not candidates:
        for dim in dims:
            if find_column_role(dim) == "time":
                raise InputError(
                    f"has a dimension {dim} with no dates. Give it units such as "
                    "'hours since 2020-01-01'."
                )
        return None
    time = candidates[0]
    if not 0 < time.size <= MAX_COORDINATE_SIZE:
        raise InputError(
            f"has {time.size:,} times, but must have between 1 and {MAX_COORDINATE_SIZE:,}."
        )
    seconds, calendar = times.to_seconds(time)
    if np.all(seconds == times.MISSING_TIME):
        raise InputError("has a time axis in which every time is missing. Write the file again.")
    _refuse_monthly_bounds(dataset, time)
    valid_time = xr.Variable(time.dims, seconds)
    lead_time = _find_lead_time(dataset, time, dims)
    if lead_time is not None:
        valid_time = valid_time + lead_time
    return TimeAxis(get_dims(valid_time), valid_time.values, calendar)


def _refuse_monthly_bounds(dataset: xr.Dataset, time: xr.Variable) -> None:
    """Raise InputError if the bounds of the first time show that it covers a month or more."""
    bounds = dataset.variables.get(time.attrs.get("bounds", time.encoding.get("bounds")))
    if bounds is None:
        return
    first_bounds = xr.Variable("bound", bounds.values.reshape(-1, 2)[0], time.attrs)
    start, end = times.to_seconds(first_bounds)[0].tolist()
    if start != times.MISSING_TIME and end - start >= 27 * times.DAY:
        raise InputError(MONTHLY_MEANS_MESSAGE)


def _find_lead_time(dataset: xr.Dataset, time: xr.Variable, dims: Dims) -> xr.Variable | None:
    """Return the forecast steps in seconds, if `time` holds only the start of each run."""
    is_reference_time = get_standard_name(time) == "forecast_reference_time"
    for name, step in dataset.variables.items():
        is_step = get_standard_name(step) == "forecast_period" or name in ("step", "lead_time")
        if not is_step or not set(step.dims) <= set(dims):
            continue
        if not is_reference_time and set(step.dims) <= set(time.dims):
            continue  # The times include these steps already.
        if step.dtype.kind == "m":
            return xr.Variable(step.dims, step.values // np.timedelta64(1, "s"))
        seconds_per_unit = times.seconds_per(get_units(step).strip().partition(" ")[0])
        if seconds_per_unit is None:
            raise InputError(
                f"has forecast steps ({name}) with no units of time. Give them units such as "
                "'hours'."
            )
        seconds = np.rint(read_coordinate(step) * seconds_per_unit).astype(np.int64)
        return xr.Variable(step.dims, seconds)
    return None
