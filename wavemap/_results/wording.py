"""Numbers and units as they are shown to people."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from .._geography.grid import Grid

_UNITS = {
    "kW m-1": "kW/m",
    "m s-1": "m/s",
    "1": "",
    "degree": "°",
    "MW h year-1": "MWh a year",
    "year-1": "a year",
    "% (10 year)-1": "% a decade",
}


def format_number(value: float, figures: int = 3) -> str:
    """To so many figures, with no exponent."""
    if not np.isfinite(value):
        return "–"
    value = float(f"{value:.{figures}g}") if abs(value) < 10**figures else value
    if abs(value) >= 10 ** (figures - 1) or abs(value) < 1e-7:
        return f"{round(value):,}"
    return f"{value:.{figures - 1 - int(np.floor(np.log10(abs(value))))}f}"


def format_units(layer: xr.DataArray) -> str:
    units = str(layer.attrs.get("units", ""))
    return _UNITS.get(units, units)


def format_title(layer: xr.DataArray) -> str:
    text = str(layer.attrs.get("long_name", layer.name))
    return text[:1].upper() + text[1:]


def get_step_dim(layer: xr.DataArray) -> str | None:
    """The dimension that is not space, if there is one."""
    return next((str(dim) for dim in layer.dims if dim not in Grid.from_result(layer).dims), None)


def format_step_titles(layer: xr.DataArray, dim: str) -> list[str]:
    forms = {"percentile": "Percentile {:g}", "return_period": "{:g} years", "sector": "From {:g}°"}
    values = layer[dim].values.tolist()
    return [
        calendar.month_abbr[v] if dim == "month" else forms.get(dim, "{}").format(v) for v in values
    ]


def format_table_rows(table: pd.DataFrame) -> list[list[str]]:
    """The rows of a table as text: positions in full, and other numbers to four figures."""

    def text(column: str, value: object) -> str:
        if not isinstance(value, float):
            return "–" if value is None else str(value)
        return (
            f"{value:g}"
            if column in ("lat", "lon") and np.isfinite(value)
            else format_number(value, 4)
        )

    return [[text(*item) for item in row.items()] for row in table.to_dict("records")]
