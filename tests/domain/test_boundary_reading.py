"""A tiled coast reads its input once, holds few chunks, and announces a slow pass."""

import logging
from unittest import mock

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import wavemap
from shores import compute_rugged_depth, make_axis, make_coast, make_random_sea, propagate
from support import assert_close, save_netcdf
from wavemap._domain import boundary_reading, cost, nested, pipeline
from wavemap._records.read_plan import Window
from wavemap._workflows import series

COAST = make_coast(compute_rugged_depth, lat=(-0.8, 2.6), step=0.1)
RECORD = make_random_sea(100, lat=make_axis(-1, 3, 0.5))


@pytest.fixture
def count_readings(monkeypatch):
    """Return a function that says how many times over the record has been read."""
    with mock.patch.object(Window, "read", autospec=True, side_effect=Window.read) as read:
        yield lambda: sum(call.args[0].length for call in read.call_args_list) / 100


def test_input_is_read_once_for_access_in_many_groups_of_cells(
    count_readings, monkeypatch, tmp_path
):
    monkeypatch.setattr(nested, "TILE_CELLS", (20, 20))
    result = propagate(save_netcdf(RECORD, tmp_path / "waves.nc"), COAST, metric="access")
    assert result["access"].count() > 300
    assert count_readings() == 1


def test_clustered_and_dated_metrics_read_the_input_once_each(count_readings, monkeypatch):
    monkeypatch.setattr(nested, "TILE_CELLS", (20, 20))
    monkeypatch.setattr(pipeline, "FEW_CLUSTERS", 30)
    propagate(RECORD, COAST, metric="access")
    assert 1 <= count_readings() <= 2


@pytest.mark.parametrize("shared_bytes", [1, 20_000])
def test_coast_that_is_read_in_several_batches_gives_the_same_result(
    shared_bytes, count_readings, monkeypatch
):
    monkeypatch.setattr(pipeline, "FEW_CLUSTERS", 30)
    settings = {"metric": "access", "set": {"access_height": 3.5}}
    expected = propagate(RECORD, COAST, **settings)
    shared_readings = count_readings()
    monkeypatch.setattr(boundary_reading, "SHARED_BYTES", shared_bytes)
    xr.testing.assert_allclose(propagate(RECORD, COAST, **settings), expected, rtol=1e-6)
    assert count_readings() > 2 * shared_readings


@pytest.mark.parametrize("is_checked_at_call", [True, False])
def test_mean_of_a_series_holds_only_a_few_chunks(is_checked_at_call, count_readings, monkeypatch):
    monkeypatch.setattr(nested, "CHUNK_SIDE", 3)
    if not is_checked_at_call:
        monkeypatch.setattr(series, "_MOST_CHECKED_AT_CALL", 0)
    power = wavemap.series(RECORD, transform="propagate", depth=COAST)["power"]
    assert power.data.npartitions > 40
    earlier_readings, held_bytes = count_readings(), []

    def measure(value):
        if isinstance(value, dict):  # These are all the layers of one chunk.
            return max(
                (measure(getattr(layer, "values", 0)) for layer in value.values()), default=0
            )
        return getattr(value, "nbytes", 0)

    def record_memory(key, result, graph, state, worker):
        held_bytes.append(sum(map(measure, state["cache"].values())))

    with dask.config.set(scheduler="synchronous"), Callback(posttask=record_memory):
        mean = power.mean("time").compute()
    assert 0 < max(held_bytes) < power.nbytes / 4
    assert count_readings() == earlier_readings + 1
    assert_close(mean, propagate(RECORD, COAST)["power_mean"])


@pytest.mark.parametrize("has_gap", [False, True])
def test_gap_that_prevents_clustering_in_a_comparison_is_announced(has_gap, monkeypatch, caplog):
    monkeypatch.setattr(pipeline, "FEW_CLUSTERS", 30)
    monkeypatch.setattr(cost, "_LEAST_ANNOUNCED_SECONDS", 0)
    other = RECORD.copy(deep=True)
    if has_gap:
        other["hs"][10:20, 4, 2] = np.nan
    with caplog.at_level(logging.INFO, "wavemap"):
        wavemap.compare(RECORD, other, transform="propagate", depth=COAST)
    assert ("all 100 sea states are propagated" in caplog.text) == has_gap
