"""Rounding a record, as buoys and archives do, moves no statistic beyond chance.

Each test compares a rounded record with the same record before rounding. The record has many
cells, so that the median of their ratios shows a bias that one cell would hide.
"""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import edge_cases
import wavemap
from support import DIMS, KW, assert_close, is_flagged, save_netcdf
from wavemap._domain import native
from wavemap._records import chunking
from wavemap_plugins.metrics import thresholds
from wavemap_plugins.metrics.rounded_peaks import correct_for_rounding

ROUNDINGS = {
    "Hs to 0.1 m": {"hs": 0.1},
    "Hs to 0.25 m": {"hs": 0.25},
    "Te to 1 s": {"te": 1.0},
    "direction to 5°": {"direction": 5.0},
}
# The largest change that is allowed in the median cell. Rounding to a step δ adds δ²/12 to the
# variance, which alone raises the mean power by 0.15 % for δ = 0.25 m.
TOLERANCES = {
    "power_mean": 0.005,
    "power_cov": 0.01,
    "power_percentile": 0.035,
    "power_rose": 0.02,
    "hs_return": 0.02,
    "storm_threshold": 0.005,
    "storm_rate": 0.03,
    "access": 0.03,
    "waiting_time": 0.05,
    "device_power": 0.015,
}
# The boundaries of its bins are at multiples of 0.5 m and 1 s, where rounded values lie.
DEVICE = pd.DataFrame(
    np.minimum(500, 3 * np.outer(np.arange(0.25, 9, 0.5) ** 2, np.arange(2.5, 18))),
    np.arange(0.25, 9, 0.5),
    np.arange(2.5, 18),
).rename_axis("Hs (m) / Te (s)")


@cache
def make_record():
    """Return six years at three hours in 24 cells, with weather that lasts about two days."""
    random, shape = np.random.default_rng(0), (6 * 2922, 4, 6)

    def make_weather():
        return lfilter([np.sqrt(1 - 0.93**2)], [1, -0.93], random.normal(size=shape), axis=0)

    weather = make_weather()
    hs = 1.8 * np.exp(0.4 * weather)
    values = {
        "hs": hs,
        "te": 6 * hs**0.35 * np.exp(0.12 * make_weather()),
        "direction": (300 + 60 * make_weather()) % 360,
        "wind_speed": np.maximum(8 + 2.5 * weather, 0.5),
    }
    coords = {
        "time": pd.date_range("2001", periods=shape[0], freq="3h"),
        "lat": 45 + 0.5 * np.arange(shape[1]),
        "lon": -30 + 0.5 * np.arange(shape[2]),
    }
    return xr.Dataset({name: (DIMS, array) for name, array in values.items()}, coords)


def round_record(**steps):
    record = make_record()
    return record.assign({name: (record[name] / s).round() * s for name, s in steps.items()})


def measure_bias(rounded, exact):
    """Return the largest departure from 1 of the median cell's ratio."""
    ratio = (rounded / exact).where(exact > 0.1 * exact.max())
    return float(abs(ratio.median(["lat", "lon"]) - 1).max())


@pytest.fixture(scope="module")
def assess_rounded(tmp_path_factory):
    """Return a function that assesses the record with every metric, after a named rounding."""
    folder = tmp_path_factory.mktemp("rounding")
    DEVICE.to_csv(folder / "device.csv")

    @cache
    def assess(rounding, method="hs-te"):
        metrics = list(edge_cases.METRICS) if method == "hs-te" else ["percentiles", "direction"]
        options = {"scatter_by": "direction"} if method == "scatter" else {}
        record = round_record(**ROUNDINGS.get(rounding, {}))
        return wavemap.assess(
            record, method=method, metric=metrics, device=folder / "device.csv", set=options
        )

    return assess


@pytest.mark.parametrize("layer", TOLERANCES)
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounding_biases_no_layer(assess_rounded, rounding, layer):
    bias = measure_bias(assess_rounded(rounding)[layer], assess_rounded(None)[layer])
    assert bias < TOLERANCES[layer]


@pytest.mark.parametrize("layer", ["power_cov", "power_rose", "device_power"])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounding_does_not_bias_a_fitted_scatter_table(assess_rounded, rounding, layer):
    rounded, exact = assess_rounded(rounding, "scatter"), assess_rounded(None, "scatter")
    assert measure_bias(rounded[layer], exact[layer]) < TOLERANCES[layer]


def round_first_half(record, early=0.1, late=0.01):
    step = xr.where(record["time"].dt.year < 2004, early, late)
    return record.assign(hs=((record["hs"] / step).round() * step).round(2))


def round_and_repack():
    """Add the noise that packing each year into 16 bits leaves on rounded heights."""
    record = round_record(hs=0.1)
    return record.assign(hs=record["hs"] + 1e-4 * (record["time"].dt.year % 3 - 1))


def round_to_feet():
    record = round_record(hs=0.3048)
    return record.assign(hs=record["hs"].round(2))


def round_coarsely():
    return round_record(hs=0.25)


NEARSHORE = {"transform": "nearshore", "depth": 40, "set": {"coast_bearing": 300}}


@pytest.mark.parametrize(
    ("make_rounded", "settings"),
    [
        (lambda: round_record(hs=0.3048).round(1), {}),
        (lambda: round_record(wind_speed=0.5144).round(1), {"method": "pm-wind"}),
        (round_and_repack, {}),
        (round_to_feet, {}),
        (round_coarsely, {"set": {"storm_threshold": 4.5}}),
        (round_coarsely, {"set": {"storm_threshold": 4.4}}),
        (round_coarsely, {"set": {"extreme_distribution": "pareto"}}),
        (round_coarsely, {"set": {"extreme_distribution": "gumbel"}}),
        (round_coarsely, {"set": {"extreme_fit": "least-squares"}}),
        (round_coarsely, NEARSHORE),
        (lambda: round_record(wind_speed=0.5144), {"method": "pm-wind"}),
    ],
)
def test_rounding_does_not_bias_the_return_height(make_rounded, settings):
    rounded = wavemap.assess(make_rounded(), metric="extremes", **settings)
    exact = wavemap.assess(make_record(), metric="extremes", **settings)
    assert measure_bias(rounded["hs_return"], exact["hs_return"]) < TOLERANCES["hs_return"]


def correct_peaks(peaks, threshold):
    """Correct a (cell, storm) array of peaks, of which those above the threshold were kept."""
    cells, kept = np.nonzero(peaks > threshold)[0], peaks[peaks > threshold]
    value = np.full(len(peaks), threshold)
    no_ties = thresholds.Threshold(value, np.nan * value, value)
    return correct_for_rounding(cells, kept, kept, 1, no_ties)


def fit_return_height(peaks, threshold):
    """Return SciPy's Weibull estimate of the height that one of 200 storms exceeds."""
    shape, _, scale = stats.weibull_min.fit(peaks[peaks > threshold] - threshold, floc=0)
    return threshold + stats.weibull_min.isf(1 / 200, shape, scale=scale)


@pytest.mark.parametrize(("early", "late"), [(0.1, 0.01), (0.3048, 0.01), (0.5, 0.1), (0.25, 0.1)])
def test_a_change_of_rounding_does_not_bias_the_return_height(early, late):
    """Half of the 300 storms in each of 60 cells have each step. All are fitted together."""
    exact = 3.5 + np.random.default_rng(0).exponential(0.7, (60, 300))
    step = np.resize([early, late], exact.shape[1])
    corrected = correct_peaks(((exact / step).round() * step).round(2), 4.02)
    threshold = corrected.threshold.max()
    expected = fit_return_height(exact, threshold)
    assert_close(fit_return_height(corrected.peaks, threshold), expected, TOLERANCES["hs_return"])


@pytest.mark.parametrize("storm_count", [12, 40, 130, 600])
@pytest.mark.parametrize("mean_excess", [0.1, 0.5, 1.5])
def test_peaks_that_are_not_rounded_are_seldom_taken_for_rounded(storm_count, mean_excess):
    peaks = 3 + np.random.default_rng(0).exponential(mean_excess, (2000, storm_count))
    assert np.mean(correct_peaks(peaks, 3.0).step > 0) <= 0.001


def test_heights_that_are_too_coarse_for_the_tail_are_flagged():
    small_seas = make_record().assign(hs=(make_record()["hs"] * 2 / 3).round() / 2)
    result = wavemap.assess(small_seas, metric="extremes")
    assert is_flagged(result, "coarse_heights", "extremes_flag").mean() > 0.5


def test_equal_peaks_that_are_not_from_rounding_are_flagged():
    """In the early years the sensor reads no higher than 4.613 m."""
    record = make_record()
    hs = record["hs"].clip(max=4.613).where(record["time"].dt.year < 2004, record["hs"])
    result = wavemap.assess(record.assign(hs=hs), metric="extremes", set={"storm_threshold": 4.61})
    assert is_flagged(result, "coarse_heights", "extremes_flag").mean() > 0.5


def test_ordinary_rounding_raises_no_flag(assess_rounded):
    assert not assess_rounded("Hs to 0.25 m")["extremes_flag"].any()


def test_rounded_results_do_not_depend_on_chunks_or_passes(assess_rounded, monkeypatch):
    expected = assess_rounded("Hs to 0.25 m")
    monkeypatch.setattr(chunking, "BLOCK_VALUES", 20_000)
    monkeypatch.setattr(native, "BATCH_VALUES", 2_000)
    monkeypatch.setattr(thresholds, "_MOST_KEPT", 0)
    result = wavemap.assess(round_coarsely(), metric=["extremes", "access"], workers=3)
    for name in ("hs_return", "storm_count", "access", "waiting_time_monthly"):
        assert_close(result[name], expected[name])


def test_the_return_value_chart_shows_the_fit_of_the_result(cli, tmp_path):
    record = save_netcdf(round_coarsely().isel(lat=[0], lon=[0]), tmp_path / "buoy.nc")
    flags = "--transform nearshore --depth 40 --set coast_bearing=300 --format none -o out"
    assert cli("site", record, *flags.split()).code == 0
    result, chart = xr.load_dataset("out/resource.nc"), pd.read_csv("out/return_values.csv")
    curve = chart.dropna(subset="hs_return")
    assert curve["return_period"].iloc[-1] == pytest.approx(100)
    assert_close(curve["hs_return"].iloc[-1], result["hs_return"].sel(return_period=100), 1e-4)


def test_windows_are_not_biased_if_only_the_early_years_are_rounded(assess_rounded):
    access = wavemap.assess(round_first_half(make_record()), metric="access")["access"]
    assert measure_bias(access, assess_rounded(None)["access"]) < TOLERANCES["access"]


def test_a_window_limit_between_two_steps_is_flagged():
    result = wavemap.assess(round_coarsely(), metric="access", set={"access_height": 1.7})
    assert is_flagged(result, "limit_between_steps", "access_flag").all()


@pytest.mark.parametrize("limit", [1.5, 1.625])
def test_a_window_limit_on_a_step_or_midway_is_not_flagged(limit):
    result = wavemap.assess(round_coarsely(), metric="access", set={"access_height": limit})
    assert not is_flagged(result, "limit_between_steps", "access_flag").any()


def test_a_sites_scatter_table_shares_a_value_on_a_boundary(cli, tmp_path):
    table = pd.DataFrame(
        {"time": pd.date_range("2001", periods=4, freq="3h"), "hs": 1.5, "te": 8.3}
    )
    table.to_csv(tmp_path / "buoy.csv", index=False)
    cli("site", "buoy.csv", "--format", "none", "-o", "out")
    percent = pd.read_csv("out/scatter_occurrence.csv", index_col=0)["8.5"]
    assert percent[percent > 0].to_dict() == {1.25: 50, 1.75: 50}


def test_a_fitted_wind_rose_shares_a_direction_on_a_boundary():
    record = make_record()[["wind_speed"]].isel(time=slice(300), lat=[0], lon=[0])
    climate = wavemap.fit(
        record.assign(wind_direction=0 * record["wind_speed"] + 345), method="wind-sea"
    )
    assert_close(climate["wind_sector_share"].sel(wind_sector=[330, 0]), 0.5)


@pytest.fixture(scope="module", params=["model", "buoy"])
def calibration(request):
    """Calibrate a model that is 10 % low in every cell, where it or the buoy is rounded.

    Return the result, and the model with its heights divided by 0.9, which is the right answer.
    """
    truth, rounded = make_record()[["hs", "te"]], round_record(hs=0.25, te=1.0)[["hs", "te"]]
    model, buoy = truth.assign(hs=0.9 * truth["hs"]), rounded.isel(lat=[0], lon=[0])
    if request.param == "model":
        model = rounded.assign(hs=(model["hs"] * 4).round() / 4)
        buoy = truth.isel(lat=[0], lon=[0])
    result = wavemap.assess(model, calibrate=buoy, metric="extremes")
    return result, model.assign(hs=model["hs"] / 0.9)


def test_calibration_with_rounded_data_gives_the_true_mean_power(calibration):
    truth = make_record()
    power = (KW * truth["hs"] ** 2 * truth["te"]).mean("time")
    assert measure_bias(calibration[0]["power_mean"], power) < 0.015


def test_calibration_with_rounded_data_keeps_the_tail(calibration):
    result, corrected_model = calibration
    expected = wavemap.assess(corrected_model, metric="extremes")
    assert measure_bias(result["hs_return"], expected["hs_return"]) < TOLERANCES["hs_return"]


def test_the_calibration_table_states_the_error_that_remains(calibration):
    errors = pd.read_csv(io.StringIO(calibration[0].attrs["calibration"]))
    stated = errors.query("statistic == 'power_mean'")["error_after_percent"].mean()
    assert abs(stated) < 1.5
