"""Score each case of a comparison against the reference: bias, RMSE, scatter and correlation."""

import io
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..._compiled import Array
from ..._geography.grid import Grid
from ..samples import blank_calms

# The attribute of a comparison that holds the scores of its paired sea states, as CSV.
PAIRED_SKILL = "paired_skill"

# For some of the reference's cells: a case's sea states, and the reference's at the same times.
PairedSamples = Mapping[int, tuple[pd.DataFrame, pd.DataFrame]]

# Values whose range is below this fraction of the mean are constant, and have no correlation.
_MIN_RELATIVE_RANGE = 1e-12


def _compute_scores(values: Array, reference: Array, weights: Array) -> dict[str, float]:
    """Return weighted scores over the entries at which both have a value."""
    is_valid = np.isfinite(values + reference)
    values = values[is_valid]
    reference = reference[is_valid]
    weights = weights[is_valid] / weights[is_valid].sum()

    mean = weights @ values
    reference_mean = weights @ reference
    scores = {
        "mean": mean,
        "reference_mean": reference_mean,
        "bias": mean - reference_mean,
        "ratio": mean / reference_mean,
        "rmse": np.nan,
        "scatter_index": np.nan,
        "correlation": np.nan,
    }
    if values.size == 0:
        return dict.fromkeys(scores, np.nan)
    if values.size == 1:
        return scores

    anomaly = values - mean
    reference_anomaly = reference - reference_mean
    scores["rmse"] = np.sqrt(weights @ (values - reference) ** 2)
    scores["scatter_index"] = np.sqrt(weights @ (anomaly - reference_anomaly) ** 2) / reference_mean
    if min(np.ptp(values), np.ptp(reference)) > _MIN_RELATIVE_RANGE * reference_mean:
        covariance = weights @ (anomaly * reference_anomaly)
        variance = weights @ anomaly**2
        reference_variance = weights @ reference_anomaly**2
        scores["correlation"] = covariance / np.sqrt(variance * reference_variance)
    return scores


def _get_quantity(samples: pd.DataFrame, name: str) -> Array:
    values = np.asarray(samples[name])
    return blank_calms(values, np.asarray(samples["hs"])) if name == "te" else values


def _score_pairs(pairs: PairedSamples, name: str, cell_area: Array) -> dict[str, float]:
    """Score one quantity over all the paired sea states, weighted by time and by area."""
    columns_by_cell = [
        (
            _get_quantity(samples, name),
            _get_quantity(reference_samples, name),
            reference_samples["weight"] * cell_area[cell],
            np.full(len(samples), cell),
        )
        for cell, (samples, reference_samples) in pairs.items()
    ]
    values, reference, weights, cells = map(np.concatenate, zip(*columns_by_cell, strict=True))
    is_valid = np.isfinite(values + reference)
    with np.errstate(all="ignore"):
        scores = _compute_scores(values, reference, weights)
    return {"cells": np.unique(cells[is_valid]).size, **scores, "pairs": int(is_valid.sum())}


def compute_paired_skill(pairs_by_label: Mapping[str, PairedSamples], cell_area: Array) -> str:
    """Score each case's sea states against the reference's at the same times, and return CSV."""
    rows = [
        {"case": label, "quantity": name, **_score_pairs(pairs, name, cell_area)}
        for name in ("hs", "te", "power")
        for label, pairs in pairs_by_label.items()
    ]
    return str(pd.DataFrame(rows).to_csv(index=False, lineterminator="\n"))


def compute_skill(comparison: xr.Dataset) -> pd.DataFrame:
    """Return area-weighted scores over the cells that each case shares with the reference.

    The scatter index is the RMS error after removing the bias, divided by the reference's mean.
    The stored scores of the paired sea states follow those of the maps.
    """
    cell_area = Grid.from_result(comparison).cell_area
    rows = []
    for name in ("power_mean", "power_cov"):
        values_by_case = comparison[name].values.reshape(comparison.sizes["case"], -1)
        reference = values_by_case[0]
        for label, values in zip(comparison["case"].values, values_by_case, strict=True):
            with np.errstate(all="ignore"):
                scores = _compute_scores(values, reference, cell_area)
            cell_count = int(np.isfinite(values + reference).sum())
            rows.append({"case": str(label), "quantity": name, "cells": cell_count, **scores})
    table = pd.DataFrame(rows)
    if PAIRED_SKILL not in comparison.attrs:
        return table
    paired = pd.read_csv(io.StringIO(comparison.attrs[PAIRED_SKILL]), dtype={"case": str})
    return pd.concat([table, paired], ignore_index=True).astype({"pairs": "Int64"})
