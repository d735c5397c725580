"""Format numbers, units, titles and tables for display."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from .._geography.grid import Grid

_DISPLAY_UNITS = {
    "kW m-1": "kW/m",
    "m s-1": "m/s",
    "1": "",
    "degree": "°",
    "MW h year-1": "MWh a year",
    "year-1": "a year",
    "% (10 year)-1": "% a decade",
}
_STEP_TITLES = {
    "percentile": "Percentile {:g}",
    "return_period": "{:g} years",
    "sector": "From {:g}°",
}
# Smaller numbers are shown as 0.
_SMALLEST_SHOWN = 1e-7


def format_number(value: float, figures: int = 3) -> str:
    """Round to significant figures, with no exponent. Large numbers keep all their digits."""
    if not np.isfinite(value):
        return "–"
    if abs(value) < 10**figures:
        value = float(f"{value:.{figures}g}")
    if abs(value) >= 10 ** (figures - 1) or abs(value) < _SMALLEST_SHOWN:
        return f"{round(value):,}"
    exponent = int(np.floor(np.log10(abs(value))))
    decimals = figures - 1 - exponent
    return f"{value:.{decimals}f}"


def format_units(layer: xr.DataArray) -> str:
    units = str(layer.attrs.get("units", ""))
    return _DISPLAY_UNITS.get(units, units)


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
    """Return a title for each value along a dimension, such as "Jan" or "50 years"."""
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
        return f"{value:g}"
    return format_number(value, 4)


def format_table_rows(table: pd.DataFrame) -> list[list[str]]:
    """Return the rows as text, with positions in full and other numbers to four figures."""
    return [
        [_format_table_value(column, value) for column, value in row.items()]
        for row in table.to_dict("records")
    ]
