"""Tabulate the statistics of a result or a comparison at its sites."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._geography.grid import Grid


def _summarize_site(case: xr.Dataset, grid: Grid, cell: int) -> dict[str, Any]:
    """Return the statistics of one cell in one case, as columns of the site table."""
    values = {
        name: float(layer.values.ravel()[cell])
        for name, layer in case.items()
        if layer.ndim == len(grid.dims)
    }
    mean = values["power_mean"]
    standard_deviation = values["power_std"]
    columns = {
        "hs_mean": values["hs_mean"],
        "power_mean": mean,
        "mean_minus_sd": np.maximum(mean - standard_deviation, 0),
        "mean_plus_sd": mean + standard_deviation,
    }
    for name in ("power_cov", "depth", "power_ratio", "distance"):
        if name in values:
            columns[name] = values[name]
    return columns


def make_site_table(result: xr.Dataset) -> pd.DataFrame:
    """Tabulate sites as papers do: the mean, the mean ± one standard deviation, and the COV."""
    grid = Grid.from_result(result)
    cases = [result]
    if "case" in result.dims:
        cases = [result.isel(case=index) for index in range(result.sizes["case"])]
    cells = np.arange(grid.size)
    if grid.kind != "sites":  # Only the cells that were matched with a site have a distance.
        cells = np.flatnonzero(result["distance"].notnull().any("case").values)
    lat, lon = grid.points()
    rows = []
    for cell in cells.tolist():
        for case in cases:
            row = {"site": grid.label(cell), "lat": lat[cell], "lon": lon[cell]}
            if len(cases) > 1:
                row["case"] = str(case["case"].values)
            rows.append(row | _summarize_site(case, grid, cell))
    if not rows:
        return pd.DataFrame(rows)
    return pd.DataFrame(rows).dropna(subset=["hs_mean", "power_mean"], how="all")
