"""How far each case of a comparison is from the reference."""

import io
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..._compiled import Array
from ..._geography.grid import Grid

PAIRED_SKILL = "paired_skill"
"""The attribute of a comparison that holds the scores of its paired series, as CSV."""

Pairs = Mapping[int, tuple[pd.DataFrame, pd.DataFrame]]


def _scores(values: Array, reference: Array, weight: Array) -> dict[str, float]:
    both = np.isfinite(values + reference)
    values, reference, weight = values[both], reference[both], weight[both] / weight[both].sum()
    mean, reference_mean = weight @ values, weight @ reference
    ours, theirs = values - mean, reference - reference_mean
    error = np.sqrt(weight @ (values - reference) ** 2)
    spread = np.sqrt((weight @ ours**2) * (weight @ theirs**2))
    several = both.sum() > 1
    varies = several and min(np.ptp(values), np.ptp(reference)) > 1e-12 * reference_mean
    scatter = np.sqrt(weight @ (ours - theirs) ** 2) / reference_mean
    scores = {
        "mean": mean,
        "reference_mean": reference_mean,
        "bias": mean - reference_mean,
        "ratio": mean / reference_mean,
        "rmse": error if several else np.nan,
        "scatter_index": scatter if several else np.nan,
        "correlation": weight @ (ours * theirs) / spread if varies else np.nan,
    }
    return scores if both.any() else dict.fromkeys(scores, np.nan)


def _paired_row(pairs: Pairs, name: str, area: Array) -> dict[str, float]:
    def values(frame: pd.DataFrame) -> Array:  # A calm has no period.
        return np.where((name == "te") & (frame["hs"] == 0), np.nan, frame[name])

    parts = [
        (values(ours), values(theirs), theirs["weight"] * area[cell], np.full(len(ours), cell))
        for cell, (ours, theirs) in pairs.items()
    ]
    ours, theirs, weight, cell = (np.concatenate(column) for column in zip(*parts, strict=True))
    both = np.isfinite(ours + theirs)
    with np.errstate(all="ignore"):
        scores = _scores(ours, theirs, weight)
    return {"cells": np.unique(cell[both]).size, **scores, "pairs": int(both.sum())}


def paired_skill(cases: Mapping[str, Pairs], area: Array) -> str:
    """Each case's sea states against the reference's at the same times, over all the cells."""
    rows = [
        {"case": label, "quantity": name, **_paired_row(pairs, name, area)}
        for name in ("hs", "te", "power")
        for label, pairs in cases.items()
    ]
    return str(pd.DataFrame(rows).to_csv(index=False, lineterminator="\n"))


def compute_skill(comparison: xr.Dataset) -> pd.DataFrame:
    """Area-weighted scores over the cells that a case shares with the reference.

    The scatter index is the RMS error less the bias, over the reference's mean.
    """
    area, rows = Grid.from_result(comparison).cell_area, []
    for name in ("power_mean", "power_cov"):
        cases = comparison[name].values.reshape(comparison.sizes["case"], -1)
        for label, values in zip(comparison["case"].values, cases, strict=True):
            with np.errstate(all="ignore"):
                scores = _scores(values, cases[0], area)
            cells = int(np.isfinite(values + cases[0]).sum())
            rows.append({"case": str(label), "quantity": name, "cells": cells, **scores})
    table = pd.DataFrame(rows)
    if PAIRED_SKILL not in comparison.attrs:
        return table
    paired = pd.read_csv(io.StringIO(comparison.attrs[PAIRED_SKILL]), dtype={"case": str})
    return pd.concat([table, paired], ignore_index=True).astype({"pairs": "Int64"})
