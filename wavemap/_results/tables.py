"""Store tables as CSV in a result's attributes, so that they stay with the file."""

import io

import pandas as pd
import xarray as xr

from .._compiled import Array

# The tables of `--calibrate`.
CALIBRATION_ERRORS = "calibration"
CALIBRATION_QUANTILES = "calibration_quantiles"
# The tables of `--across`.
TOTAL = "total"
MONTHLY_TOTAL = "total_monthly"
LINE = "total_line"

TABLE_NAMES = CALIBRATION_ERRORS, CALIBRATION_QUANTILES, TOTAL, MONTHLY_TOTAL, LINE

# These columns name periods, and must stay text even if each period is a single year.
_COLUMN_TYPES = {"learnt_on": str, "tried_on": str}


def table_to_csv(table: pd.DataFrame) -> str:
    return str(table.to_csv(index=False, lineterminator="\n", float_format="%.7g"))


def read_result_tables(result: xr.Dataset | xr.DataArray) -> dict[str, pd.DataFrame]:
    """Return the tables that a result holds, by name."""
    return {
        name: pd.read_csv(io.StringIO(result.attrs[name]), dtype=_COLUMN_TYPES)
        for name in TABLE_NAMES
        if name in result.attrs
    }


def get_transect_lines(result: xr.Dataset | xr.DataArray) -> list[Array]:
    """Return the parts of the result's transect, as (lon, lat) with the sea on the left."""
    table = read_result_tables(result).get(LINE)
    if table is None:
        return []
    return [points[["lon", "lat"]].to_numpy() for _, points in table.groupby("part")]
