"""How far each case of a comparison is from the reference."""

import numpy as np
import pandas as pd
import xarray as xr

from .._compiled import Array
from .._sources.grid import Grid


def _scores(values: Array, reference: Array, area: Array) -> dict[str, float]:
    both = np.isfinite(values + reference)
    values, reference, weight = values[both], reference[both], area[both] / area[both].sum()
    mean, reference_mean = weight @ values, weight @ reference
    ours, theirs = values - mean, reference - reference_mean
    error = np.sqrt(weight @ (values - reference) ** 2)
    spread = np.sqrt((weight @ ours**2) * (weight @ theirs**2))
    varies = both.sum() > 1 and min(np.ptp(values), np.ptp(reference)) > 1e-12 * reference_mean
    scores = {
        "mean": mean,
        "reference_mean": reference_mean,
        "bias": mean - reference_mean,
        "ratio": mean / reference_mean,
        "rmse": error,
        "scatter_index": np.sqrt(weight @ (ours - theirs) ** 2) / reference_mean,
        "correlation": weight @ (ours * theirs) / spread if varies else np.nan,
    }
    return {"cells": int(both.sum())} | (scores if both.any() else dict.fromkeys(scores, np.nan))


def skill(comparison: xr.Dataset) -> pd.DataFrame:
    """Area-weighted scores over the cells that a case shares with the reference.

    The scatter index is the RMS error less the bias, over the reference's mean.
    """
    area, rows = Grid.of_result(comparison).cell_area, []
    for name in ("power_mean", "power_cov"):
        cases = comparison[name].values.reshape(comparison.sizes["case"], -1)
        for label, values in zip(comparison["case"].values, cases, strict=True):
            with np.errstate(all="ignore"):
                rows.append(
                    {"case": str(label), "quantity": name, **_scores(values, cases[0], area)}
                )
    return pd.DataFrame(rows)
