"""Format numbers, units, titles and tables for display."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from .._geography.grid import Grid, format_degrees
from .roles import is_percent

_DISPLAY_UNITS = {
    "kW m-1": "kW/m",
    "m s-1": "m/s",
    "1": "",
    "degree": "°",
    "MW h year-1": "MWh/year",
    "year-1": "per year",
    "% (10 year)-1": "% per decade",
}
_STEP_TITLES = {
    "percentile": "Percentile {:g}",
    "return_period": "{:g}-year return period",
    "sector": "From {:g}°",
}
# Every quantity is shown to this many significant figures, but with no more decimals than this.
_FIGURES = 3
_MAX_DECIMALS = 3


def format_number(value: float) -> str:
    """Round to three significant figures and at most three decimals, with no exponent.

    Large numbers keep all their digits.
    """
    if not np.isfinite(value):
        return "–"
    if abs(value) < 10**_FIGURES:
        value = float(f"{value:.{_FIGURES}g}")
    if abs(value) >= 10 ** (_FIGURES - 1) or value == 0:
        return f"{round(value):,}"
    if round(value, _MAX_DECIMALS) == 0:
        return f"{0:.{_MAX_DECIMALS}f}"
    exponent = int(np.floor(np.log10(abs(value))))
    decimals = min(_FIGURES - 1 - exponent, _MAX_DECIMALS)
    return f"{value:.{decimals}f}"


def _format_percent_number(fraction: float) -> str:
    percent = 100 * fraction
    if not np.isfinite(percent):
        return "–"
    if percent in (0, 100):
        return f"{abs(percent):.0f}"
    return f"{percent:,.1f}"


def format_percent(fraction: float) -> str:
    """Return a fraction as a percentage with one decimal, such as "27.7 %"."""
    return f"{_format_percent_number(fraction)} %"


def format_layer_number(layer: xr.DataArray, value: float) -> str:
    """Return one of a layer's values as a number in the units that `format_units` gives."""
    return _format_percent_number(value) if is_percent(layer) else format_number(value)


def format_units(layer: xr.DataArray) -> str:
    """Return the units in which a layer is shown. They are % for a fraction of a whole."""
    if is_percent(layer):
        return "%"
    units = str(layer.attrs.get("units", ""))
    return _DISPLAY_UNITS.get(units, units)


def append_units(text: str, layer: xr.DataArray) -> str:
    """Put a layer's units after a number or a range."""
    units = format_units(layer)
    return f"{text}{units}" if units in ("", "°") else f"{text} {units}"


def format_layer_value(layer: xr.DataArray, value: float) -> str:
    """Return one of a layer's values with its units, such as "37.7 kW/m" or "27.7 %"."""
    return append_units(format_layer_number(layer, value), layer)


def format_title(layer: xr.DataArray) -> str:
    text = str(layer.attrs.get("long_name", layer.name))
    return text[:1].upper() + text[1:]


def get_step_dim(layer: xr.DataArray) -> str | None:
    """Return the dimension that is not spatial, such as `month`, if the layer has one."""
    for dim in layer.dims:
        if dim not in Grid.from_result(layer).dims:
            return str(dim)
    return None


def format_step_titles(layer: xr.DataArray, dim: str) -> list[str]:
    """Return a title for each value along a dimension, such as "Jan" or "From 270°"."""
    values = layer[dim].values.tolist()
    if dim == "month":
        return [calendar.month_abbr[month] for month in values]
    template = _STEP_TITLES.get(dim, "{}")
    return [template.format(value) for value in values]


def _format_table_value(column: str, value: object) -> str:
    if value is None:
        return "–"
    if not isinstance(value, float):
        return str(value)
    if column in ("lat", "lon") and np.isfinite(value):
        return format_degrees(value)
    return format_number(value)


def format_table_rows(table: pd.DataFrame) -> list[list[str]]:
    """Return the rows as text, with numbers rounded as they are everywhere else."""
    return [
        [_format_table_value(column, value) for column, value in row.items()]
        for row in table.to_dict("records")
    ]
