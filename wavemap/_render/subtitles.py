"""Write the subtitle of a figure or an atlas: the place, the method, the input and the period."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._errors import format_list
from .._results.tables import CALIBRATION_ERRORS
from .._results.wording import DESCRIPTION_ATTRIBUTE
from .paths import clean_text, list_input_names

_MAX_LISTED_INPUTS = 3
# The labels of inputs that were passed in Python, and so have no name.
_UNNAMED_INPUTS = ("the dataset", "the dataframe")


def _format_period(attributes: Mapping[Any, Any]) -> str:
    # The times are in ISO 8601, such as 1991-01-31T18:00:00.
    start = str(attributes.get("time_coverage_start", ""))
    end = str(attributes.get("time_coverage_end", ""))
    if not start or not end:
        return ""
    if start[5:10] == "01-01" and end[5:10] == "12-31":
        years = dict.fromkeys([start[:4], end[:4]])
        return f"Period: {'–'.join(years)}"
    if start[:10] != end[:10]:
        return f"Period: {start[:10]} to {end[:10]}"
    start_minute = start[:16].replace("T", " ")
    if start == end:
        return f"Time: {start_minute}"
    return f"Period: {start_minute} to {end[11:16]}"


def _describe_method(attributes: Mapping[Any, Any], shows_power: bool) -> list[str]:
    is_calibrated = CALIBRATION_ERRORS in attributes
    if description := str(attributes.get(DESCRIPTION_ATTRIBUTE, "")).rstrip("."):
        if not shows_power:
            description = description.replace("Wave power from", "Sea states from")
        return [f"{description}, calibrated to a buoy" if is_calibrated else description]
    # A result from an earlier release has only the names of its plugins.
    sentences = []
    for key in ("method", "transform"):
        names = str(attributes.get(key, "none"))
        if names != "none":
            noun = f"{key}s" if "," in names else key
            sentences.append(f"{noun.capitalize()}: {names}")
    if is_calibrated:
        sentences.append("Calibrated to a buoy")
    return sentences


def _describe_inputs(attributes: Mapping[Any, Any]) -> str:
    names = [name for name in list_input_names(attributes) if name.lower() not in _UNNAMED_INPUTS]
    if not names:
        return ""
    noun = "Inputs" if len(names) > 1 else "Input"
    return f"{noun}: {format_list(names, _MAX_LISTED_INPUTS)}"


def remove_method_and_period(result: xr.Dataset) -> xr.Dataset:
    """Return a copy whose subtitle names only the inputs."""
    removed = (
        "method",
        "transform",
        "time_coverage_start",
        DESCRIPTION_ATTRIBUTE,
        CALIBRATION_ERRORS,
    )
    result = result.copy()
    result.attrs = {key: value for key, value in result.attrs.items() if key not in removed}
    return result


def format_subtitle(result: xr.Dataset, place: str = "", *, shows_power: bool = True) -> str:
    """Return the sentences that go under a title, after the name of any `place`."""
    attributes = result.attrs
    sentences = [
        place,
        *_describe_method(attributes, shows_power),
        _describe_inputs(attributes),
        _format_period(attributes),
    ]
    return clean_text(" ".join(f"{sentence}." for sentence in sentences if sentence), result)
