"""Format numbers, units, titles and tables for display."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from .._geography.grid import Grid, format_degrees
from .roles import is_percent

# The attribute of a result that says in a few words how its power was found.
DESCRIPTION_ATTRIBUTE = "wavemap_description"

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
    "return_period": "{:g} years",
    "sector": "From {:g}°",
}
# The headings of the columns that are not layers, or whose layers have titles too long for a table.
_HEADINGS = {
    "lat": "Latitude",
    "lon": "Longitude",
    "hs_mean": "Mean Hs (m)",
    "power_mean": "Mean power (kW/m)",
    "mean_minus_sd": "Mean − SD (kW/m)",
    "mean_plus_sd": "Mean + SD (kW/m)",
    "sd": "SD (kW/m)",
    "power_cov": "COV",
    "power_ratio": "Power / reference",
    "depth": "Depth (m)",
    "distance": "Distance (km)",
    "coast_km": "Distance to coast (km)",
    "reference_mean": "Reference",
    "rmse": "RMSE",
    "pairs": "Time steps",
    "power_gw": "Power (GW)",
    "energy_twh": "Energy (TWh/year)",
    "percent": "Share of cells",
}
# The entries of the column `quantity` in the table of skill scores.
_QUANTITY_TITLES = {
    "power_mean": "Mean power (kW/m)",
    "power_cov": "COV",
    "hs": "Hs at each time (m)",
    "te": "Te at each time (s)",
    "power": "Power at each time (kW/m)",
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


def find_column_layer(column: str, result: xr.Dataset) -> xr.DataArray | None:
    """Return the layer that a table's column holds, or the step of it, as in `hs_return_50`."""
    if column in result.data_vars:
        return result[column]
    name, _, step_name = column.rpartition("_")
    dim = get_step_dim(result[name]) if name in result.data_vars else None
    if dim:
        for step, value in enumerate(result[dim].values.tolist()):
            if step_name == (f"{value:g}" if isinstance(value, float) else str(value)):
                title = (
                    f"{format_title(result[name])}, {format_step_titles(result[name], dim)[step]}"
                )
                return result[name].isel({dim: step}).assign_attrs(long_name=title)
    return None


def _format_heading(column: str, result: xr.Dataset) -> str:
    if column in _HEADINGS:
        return _HEADINGS[column]
    layer = find_column_layer(column, result)
    if layer is None:
        return column.replace("_", " ").capitalize()
    units = format_units(layer)
    return f"{format_title(layer)} ({units})" if units else format_title(layer)


def format_table_headings(table: pd.DataFrame, result: xr.Dataset) -> list[str]:
    """Return a heading with units for each column of one of a result's tables."""
    return [_format_heading(str(column), result) for column in table.columns]


def _format_table_value(column: str, layer: xr.DataArray | None, value: object) -> str:
    if value is None:
        return "–"
    if column == "quantity":
        return _QUANTITY_TITLES.get(str(value), str(value))
    if isinstance(value, int) and column in ("cells", "pairs"):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if not np.isfinite(value):
        return "–"
    if column in ("lat", "lon"):
        return format_degrees(value)
    if column == "percent":
        return format_percent(value / 100)
    if column == "scatter_index":
        return format_percent(value)
    return format_number(value) if layer is None else format_layer_number(layer, value)


def format_table_rows(table: pd.DataFrame, result: xr.Dataset | None = None) -> list[list[str]]:
    """Return the rows of one of a result's tables as text, rounded as they are everywhere else."""
    layers = {column: find_column_layer(column, result or xr.Dataset()) for column in table.columns}
    return [
        [_format_table_value(column, layers[column], value) for column, value in row.items()]
        for row in table.to_dict("records")
    ]
