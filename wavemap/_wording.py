"""Numbers and units as they are shown to people."""

import numpy as np
import pandas as pd
import xarray as xr

_UNITS = {
    "kW m-1": "kW/m",
    "m s-1": "m/s",
    "1": "",
    "degree": "°",
    "MW h year-1": "MWh a year",
    "year-1": "a year",
    "% (10 year)-1": "% a decade",
}


def number(value: float, figures: int = 3) -> str:
    """To so many figures, with no exponent."""
    if not np.isfinite(value):
        return "–"
    value = float(f"{value:.{figures}g}") if abs(value) < 10**figures else value
    if abs(value) >= 10 ** (figures - 1) or abs(value) < 1e-7:
        return f"{round(value):,}"
    return f"{value:.{figures - 1 - int(np.floor(np.log10(abs(value))))}f}"


def units_of(layer: xr.DataArray) -> str:
    units = str(layer.attrs.get("units", ""))
    return _UNITS.get(units, units)


def table_text(table: pd.DataFrame) -> list[list[str]]:
    """The rows of a table as text: positions in full, and other numbers to four figures."""

    def text(column: str, value: object) -> str:
        if not isinstance(value, float):
            return "–" if value is None else str(value)
        return f"{value:g}" if column in ("lat", "lon") and np.isfinite(value) else number(value, 4)

    return [[text(*item) for item in row.items()] for row in table.to_dict("records")]
