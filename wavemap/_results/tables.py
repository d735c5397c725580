"""The tables that a result carries in its attributes, as CSV, so that they travel with it."""

import io

import pandas as pd
import xarray as xr

from .._compiled import Array

CALIBRATION_ERRORS, CALIBRATION_QUANTILES = "calibration", "calibration_quantiles"
TOTAL, MONTHLY_TOTAL, LINE = "total", "total_monthly", "total_line"
TABLE_NAMES = CALIBRATION_ERRORS, CALIBRATION_QUANTILES, TOTAL, MONTHLY_TOTAL, LINE


def as_text(table: pd.DataFrame) -> str:
    return str(table.to_csv(index=False, lineterminator="\n", float_format="%.7g"))


def get_transect_lines(result: xr.Dataset | xr.DataArray) -> list[Array]:
    """The parts of the line that it has a total for, as (lon, lat) with the sea on the left."""
    table = read_result_tables(result).get(LINE)
    return [] if table is None else [p[["lon", "lat"]].to_numpy() for _, p in table.groupby("part")]


def read_result_tables(result: xr.Dataset | xr.DataArray) -> dict[str, pd.DataFrame]:
    texts = {name: result.attrs[name] for name in TABLE_NAMES if name in result.attrs}
    years = dict.fromkeys(("learnt_on", "tried_on"), str)
    return {name: pd.read_csv(io.StringIO(text), dtype=years) for name, text in texts.items()}
