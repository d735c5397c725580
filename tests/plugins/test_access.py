"""Weather windows, compared with a direct count over every time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import wavemap
from support import DIMS, assert_close, get_scalar, is_flagged, make_times, make_waves
from wavemap._domain import native
from wavemap._records import chunking
from wavemap_plugins.metrics import windows

LAYERS = ["access", "waiting_time", "access_monthly", "waiting_time_monthly"]


def count_directly(hs, months, step, limit=1.5, length=24):
    """Return the values of `LAYERS`, by examining each time in turn."""
    window_size = int(np.ceil(length / step))
    starts_window, wait = np.full((2, hs.size), np.nan)
    for n in range(hs.size - window_size + 1):
        window = hs[n : n + window_size]
        if not np.isnan(window).any():
            starts_window[n] = (window < limit).all()
    for n in reversed(range(hs.size)):
        if starts_window[n] == 1:
            wait[n] = 0
        elif starts_window[n] == 0 and n + 1 < hs.size:
            wait[n] = wait[n + 1] + step
    table = pd.DataFrame({"start": starts_window, "wait": wait})
    monthly = table.groupby(months).mean().reindex(range(1, 13))
    return [*table.mean(), *monthly.to_numpy().T]


def make_record_with_gaps(seed, steps=1500, step=3, decimals=2):
    random = np.random.default_rng(seed)
    record = make_waves(steps, step=step)
    weather = lfilter([0.3], [1, -0.95], random.normal(size=record["hs"].shape), axis=0)
    gaps = lfilter([0.4], [1, -0.9], random.normal(size=weather.shape), axis=0) > 1.9
    gaps[:, 0, 0] = False
    gaps[100:900, 1, 1] = True
    hs = np.where(gaps, np.nan, (1.5 * np.exp(0.4 * weather)).round(decimals))
    return record.assign(hs=(DIMS, hs, {"units": "m"}))


def assert_equals_direct_count(result, record, step=3, **window):
    for lat in record["lat"].values:
        for lon in record["lon"].values:
            hs = record["hs"].sel(lat=lat, lon=lon)
            cell = result.sel(lat=lat, lon=lon)
            expected = count_directly(hs.values, hs["time"].dt.month.values, step, **window)
            for name, values in zip(LAYERS, expected, strict=True):
                assert_close(cell[name], values, 1e-9)


@pytest.mark.parametrize(
    ("step", "limit", "length"), [(3, 1.5, 24), (1, 2, 12), (6, 1.2, 3), (3, 2.5, 100), (3, 9, 900)]
)
def test_windows_equal_a_direct_count(step, limit, length):
    record = make_record_with_gaps(step + length, step=step)
    options = {"access_height": limit, "access_hours": length}
    result = wavemap.assess(record, metric="access", set=options)
    assert_equals_direct_count(result, record, step, limit=limit, length=length)


def test_a_height_rounded_to_the_limit_counts_as_half_under_it():
    record = make_record_with_gaps(0, decimals=1).isel(lat=[0], lon=[0])
    hs, months = record["hs"].values.ravel(), record["time"].dt.month.values
    counts = [count_directly(hs, months, 3, limit)[0] for limit in (1.45, 1.55)]
    assert_close(
        get_scalar(wavemap.assess(record, metric="access"), "access"), np.mean(counts), 1e-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_windows_do_not_depend_on_files_blocks_or_threads(seed, monkeypatch):
    """Some times are in no file, and the rest are in files that interleave."""
    monkeypatch.setattr(chunking, "BLOCK_VALUES", 40 + 150 * seed)
    monkeypatch.setattr(native, "BATCH_VALUES", 30 + 40 * seed)
    record = make_record_with_gaps(seed, 700)
    random = np.random.default_rng(seed)
    file = np.repeat(random.integers(0, 3, 70), 10)
    file[random.integers(1, 699, 4)] = -1
    parts = [record.isel(time=file == n) for n in range(3)]
    result = wavemap.assess(parts, metric="access", workers=1 + 2 * seed)
    assert_equals_direct_count(result, record.where(xr.DataArray(file >= 0, dims="time")))


@pytest.mark.parametrize("longest", [1, 3, 20, 200])
def test_states_merge_in_any_grouping(longest):
    record = make_record_with_gaps(longest, 720)
    random = np.random.default_rng(longest)
    hs = record["hs"].values.reshape(720, -1)
    times = record.indexes["time"]
    seconds = times.to_numpy("M8[s]").astype(int)
    month_starts = {248, 472}
    cuts = set(np.cumsum(random.integers(1, longest + 1, 720))) | month_starts

    states = []
    for rows in np.split(np.arange(720), sorted(cut for cut in cuts if cut < 720)):
        state = windows.Windows.create(12, 86_400.0)
        conditions = windows.classify_samples(hs[rows], hs[rows], 1.5)
        steps = np.full((rows.size, 1), 10_800.0)
        state.add_samples(slice(12), conditions, seconds[rows], steps, (2001, times[rows[0]].month))
        states.append(state)
    while len(states) > 1:
        n = random.integers(len(states) - 1)
        states[n] += states.pop(n + 1)

    for tallies, cell_hs in zip(states[0].compute_tallies().sum(axis=1), hs.T, strict=True):
        access, wait = count_directly(cell_hs, times.month, 3)[:2]
        assert_close(tallies[windows.STARTS] / tallies[:3].sum(), access, 1e-9)
        assert_close(tallies[windows.WAIT] / 3600, np.nan_to_num(wait) * tallies[:2].sum(), 1e-9)


def test_sites_with_different_time_steps_are_counted_separately(tmp_path):
    tables, expected = [], []
    for name, step, start in (("A", 1, "2001-01-01 00:50"), ("B", 3, "2001-01-02")):
        hs, time = make_record_with_gaps(step)["hs"].values[:, 0, 1], make_times(1500, step, start)
        tables.append(pd.DataFrame({"site": name, "time": time, "hs": hs, "te": 8.0}).dropna())
        expected.append(count_directly(hs, time.month, step))
    pd.concat(tables).to_csv(tmp_path / "sites.csv", index=False)
    result = wavemap.assess(tmp_path / "sites.csv", metric="access")
    for site, values in enumerate(expected):
        for name, layer_values in zip(LAYERS, values, strict=True):
            assert_close(result[name].isel(site=site), layer_values, 1e-9)


def test_slightly_irregular_times_are_not_gaps():
    record = make_record_with_gaps(5, 4000, 1).isel(lat=[0], lon=[0])
    minutes = np.random.default_rng(0).integers(-2, 3, 4000) * np.timedelta64(1, "m")
    even, uneven = (
        wavemap.assess(data, metric="access")
        for data in (record, record.assign_coords(time=record["time"] + minutes))
    )
    assert_close(get_scalar(uneven, "access"), get_scalar(even, "access"), 0.01)
    assert_close(get_scalar(uneven, "waiting_time"), get_scalar(even, "waiting_time"), 0.01)


def test_unreliable_waiting_times_are_flagged():
    record = make_record_with_gaps(1, 3000)
    record["hs"][:, 0, 0] = np.where(np.arange(3000) % 100 < 50, 2, 1)
    record["hs"][:, 0, 1] = record["hs"][:, 0, 0].where(np.arange(3000) % 100 != 15)
    record["hs"][:, 0, 2] = 1.5
    record["hs"][::5, 0, 3] = np.nan
    result = wavemap.assess(record, metric="access")
    for cell, meaning in enumerate(["waits_cut_short", "no_window", "too_gappy"], 1):
        assert np.flatnonzero(is_flagged(result, meaning, "access_flag")[0]).tolist() == [cell]
    assert "so the waiting time is too low" in result.attrs["warnings"]
    assert result["waiting_time"][0, 2:].isnull().all()


def test_a_climate_is_refused():
    with pytest.raises(wavemap.InputError, match="access needs a record with dates"):
        wavemap.assess("utsira", metric="access")


@pytest.mark.parametrize(
    ("path", "limit", "access", "wait"),
    [
        ("era5-portugal", 1.5, 13.0, 437.3),
        ("era5-portugal", 2, 32.8, 130.6),
        ("sites/nora3-north-sea.csv", 1.5, 55.3, 29.0),
        ("sites/nora3-north-sea.csv", 2, 76.7, 7.0),
        ("sites/buoy-hs-tz.txt", 1.5, 71.0, 7.3),
        ("sites/buoy-hs-tz.txt", 2, 84.4, 3.4),
    ],
)
def test_real_records_give_the_reference_access_and_wait(data, path, limit, access, wait):
    """Where there are no gaps, metocean-stats gives the same values, to one decimal."""
    place = {"at": "40,-10"} if path == "era5-portugal" else {}
    result = wavemap.assess(data / path, metric="access", set={"access_height": limit}, **place)
    assert round(100 * get_scalar(result, "access"), 1) == access
    assert round(get_scalar(result, "waiting_time"), 1) == wait
    if place and limit == 1.5:
        months = result.isel(site=0).sel(month=[1, 7])
        assert (100 * months["access_monthly"].values).round(1).tolist() == [2.1, 27.4]
        assert months["waiting_time_monthly"].values.round(1).tolist() == [794.7, 85.7]
