"""The metrics variability, percentiles, direction, device and extremes, and ranking by them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import wavemap
from support import (
    DIMS,
    KW,
    assert_close,
    compute_power,
    get_scalar,
    is_flagged,
    make_steady_site,
    make_times,
    make_waves,
    save_netcdf,
    save_text,
)
from theory import cut_off_gumbel
from wavemap._records.file_variable import FileVariable
from wavemap_plugins.metrics import extreme_distributions


def test_variability_agrees_with_xarray():
    record = make_waves(4 * 1200, step=6)  # Three years and a part.
    result, power = wavemap.assess(record, metric="variability"), compute_power(record)
    monthly, seasonal = power.groupby("time.month").mean(), power.groupby("time.season").mean()
    yearly = power.groupby("time.year").mean()[:3]
    assert_close(result["power_monthly"], monthly)
    assert_close(result["power_seasonal"], seasonal.sel(season=["DJF", "MAM", "JJA", "SON"]))
    assert_close(result["power_yearly"][:3], yearly)
    assert result["power_yearly"].sel(year=2004).isnull().all()
    assert_close(
        result["monthly_variability"],
        (monthly.max("month") - monthly.min("month")) / power.mean("time"),
    )
    assert_close(result["interannual_variability"], yearly.std("year") / yearly.mean("year"))


def test_an_index_is_blank_if_a_month_is_missing():
    result = wavemap.assess(make_waves(800), metric="variability")
    for name in ("monthly_variability", "seasonal_variability", "interannual_variability"):
        assert result[name].isnull().all(), name


@given(
    seed=st.integers(0, 1000), scale=st.sampled_from([0.02, 1, 5]), decimals=st.sampled_from([3, 9])
)
def test_percentiles_are_within_one_percent(seed, scale, decimals):
    record = make_waves(101, seed=seed)
    record["hs"] = (record["hs"] * scale).round(decimals)
    result = wavemap.assess(record, metric="percentiles", set={"percentiles": [0, 10, 50, 99, 100]})
    assert_close(
        result["power_percentile"],
        np.percentile(compute_power(record), [0, 10, 50, 99, 100], axis=0),
        0.01,
    )


def test_direction_agrees_with_a_sum_over_samples():
    record = make_waves(60, lat=[45.0], lon=[-30.0, -29.0])
    record["direction"] = (record["direction"] + 90) % 360  # About north.
    result, power = wavemap.assess(record, metric="direction"), compute_power(record).values
    sector = (record["direction"].values + 15) // 30 % 12
    assert_close(result["power_rose"], [np.mean(power * (sector == n), axis=0) for n in range(12)])

    # The axes are (time, lat, lon, heading, component of the cos² spread).
    offsets = np.radians(np.arange(-89.5, 90))
    components = np.radians(record["direction"].values)[..., None, None] + offsets
    angles = components - np.radians(np.arange(360))[:, None]
    resolved_share = np.maximum(np.cos(angles), 0) @ (np.cos(offsets) ** 2 / 90)
    resolved = (power[..., None] * resolved_share).mean(axis=0)
    assert_close(result["power_directional"], resolved.max(axis=-1), 1e-3)
    error = (result["power_direction"] - resolved.argmax(axis=-1) + 180) % 360 - 180
    assert np.abs(error).max() <= 1


def test_sectors_sum_to_the_mean_though_some_directions_are_missing():
    record = make_waves()
    record["direction"][:10] = np.nan
    result = wavemap.assess(record, metric="direction")
    assert_close(result["power_rose"].sum("sector"), result["power_mean"])
    assert "has no direction" in result.attrs["warnings"]


def test_directions_from_neighbours_are_interpolated_as_vectors(tmp_path):
    buoy = make_steady_site(hs=2, te=8).assign_coords(time=make_times(2, 1, "2001-01-01 01:30"))
    neighbours = []
    for number, angles in enumerate(([350.0, 10.0], [40.0, 40.0])):
        neighbour = make_steady_site(direction=0).assign(direction=("time", angles))
        neighbours.append(save_netcdf(neighbour, tmp_path / f"{number}.nc"))
    direction = wavemap.open_dataset(buoy, directions_from=neighbours[0])["direction"][0]
    assert_close(direction % 360 + 1, 1)  # The tolerance is relative, so avoid comparing with 0.
    result = wavemap.assess(buoy.isel(time=[0]), metric="direction", directions_from=neighbours)
    assert get_scalar(result, "power_direction") == 20


MATRIX = "Hs\\Te,6,8,10\n1,10,20,30\n2,40,50,60\n3,70,80,100\n"


@pytest.mark.parametrize(
    ("sea", "options", "expected"),
    [
        ({"hs": 1.9, "te": 8.9}, {}, 50),
        ({"hs": 2.51, "te": 9.01}, {}, 100),
        ({"hs": 2.5, "te": 9}, {}, (50 + 60 + 80 + 100) / 4),
        ({"hs": 1.5, "te": 7}, {"device_lookup": "interpolate"}, 30),
        ({"hs": 2, "te": 8, "tp": 10}, {"device_period": "tp"}, 60),
        ({"hs": 3.6, "te": 8}, {}, 0),
    ],
)
def test_device_output_is_read_from_the_power_matrix(sea, options, expected, tmp_path):
    matrix = save_text(MATRIX, tmp_path / "m.csv")
    result = wavemap.assess(make_steady_site(**sea), device=matrix, set=options)
    assert_close(get_scalar(result, "device_power"), expected)
    assert_close(get_scalar(result, "device_energy"), expected * 8.766)
    assert_close(get_scalar(result, "capacity_factor"), expected / 100)
    assert get_scalar(result, "device_outside") == (expected == 0)


def test_a_matrix_by_peak_period_in_megawatts_is_converted(tmp_path):
    matrix = save_text("Power (MW)\nHs/Tp,8,10\n1,0.1,0.2\n2,0.3,0.4\n", tmp_path / "m.csv")
    assert_close(
        get_scalar(wavemap.assess(make_steady_site(hs=2, te=8.5), device=matrix), "device_power"),
        400,
    )


def test_device_power_in_a_climate_agrees_with_random_sampling(tmp_path):
    random = np.random.default_rng(0)
    hs = 0.679 + 1.5 * random.weibull(1.15, 10**6)
    te = 1.20673 * np.exp(
        random.normal(0.933 + 0.578 * hs**0.395, 0.055 + 0.336 * np.exp(-0.585 * hs))
    )
    counts = np.histogram2d(hs, te, ([0.5, 1.5, 2.5, 3.5], [5, 7, 9, 11]))[0]
    expected = np.sum(counts * [[10, 20, 30], [40, 50, 60], [70, 80, 100]]) / 10**6
    result = wavemap.assess("utsira", device=save_text(MATRIX, tmp_path / "m.csv"))
    assert_close(get_scalar(result, "device_power"), expected, 0.01)


def make_storms(excess):
    """Return a record with a storm over 4 m every five days. `excess` is (storm, lat, lon)."""
    record = make_waves(
        10 * len(excess),
        np.linspace(40, 50, excess.shape[1]),
        np.linspace(-40, -30, excess.shape[2]),
        step=12,
    )
    hs = np.ones(record["hs"].shape)
    hs[::10], hs[1::10] = 4 + excess, 4 + excess / 2
    return record.assign(hs=(DIMS, hs))


FAMILIES = {
    "weibull": stats.weibull_min(1.3),
    "gumbel": stats.gumbel_r(2, 0.5),
    "pareto": stats.genpareto(-0.1),
}


@pytest.mark.parametrize("fit", ["likelihood", "least-squares"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_upper_level_covers_the_truth_nine_times_in_ten(family, fit):
    record = make_storms(FAMILIES[family].rvs((73, 25, 25), random_state=0))
    options = {"storm_threshold": 4, "extreme_distribution": family, "extreme_fit": fit}
    result = wavemap.assess(record, metric="extremes", set=options)
    truth = 4 + FAMILIES[family].isf(1 / (73.05 * result["return_period"].values))[:, None, None]
    covered = (result["hs_return_upper"] >= truth).mean(["lat", "lon"])
    assert ((covered >= 0.85) & (covered <= 0.95)).all(), covered.values
    assert_close(result["hs_return"].median(["lat", "lon"]), truth.ravel(), 0.1)
    assert "extrapolated far beyond" in result.attrs["warnings"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_likelihood_fits_agree_with_scipy(family):
    sample = np.sort(FAMILIES[family].rvs(150, random_state=1))
    reference = FAMILIES[family].dist
    fixed = {} if family == "gumbel" else {"floc": 0}
    expected = reference(*reference.fit(sample, **fixed)).isf(1e-3)
    distribution = extreme_distributions.DISTRIBUTIONS[family]
    fit = distribution.fit(np.append(sample, np.nan)[np.newaxis], "likelihood")
    assert_close(distribution.compute_level(fit, np.log(1e3)), expected, 1e-3)


def test_the_rate_of_storms_counts_only_time_with_data():
    record = make_storms(FAMILIES["weibull"].rvs((60, 1, 2), random_state=0))
    late = record.isel(time=slice(300, None))
    parts = [
        record.isel(time=slice(300)),
        late.assign_coords(time=late["time"] + np.timedelta64(3000, "D")),
    ]
    complete, gappy = (
        wavemap.assess(r, metric="extremes", set={"storm_threshold": 4}) for r in (record, parts)
    )
    assert_close(gappy["storm_rate"], 365.25 / 5)
    assert_close(gappy["hs_return"], complete["hs_return"])
    assert_close(
        complete["hs_operating"], np.sqrt(complete["power_mean"] / KW / record["te"].mean("time"))
    )
    assert_close(
        complete["operating_ratio"],
        complete["hs_operating"] / complete["hs_return"].sel(return_period=50),
    )
    assert_close(complete["tp_design_max"], np.sqrt(280 * complete["hs_return"] / 9.81))


def test_too_few_storms_give_a_blank_with_a_reason():
    result = wavemap.assess(make_waves(400), metric="extremes")
    assert result["hs_return"].isnull().all()
    assert is_flagged(result, "too_few_storms", "extremes_flag").all()


@pytest.mark.parametrize(
    ("source", "metric", "reason"),
    [
        ("ireland", "variability", "month"),
        ("portugal", "extremes", "dates"),
        ("a.nc", "direction", "directions"),
        ("a.nc", "device", "--device"),
    ],
)
def test_a_metric_that_cannot_work_is_refused_before_any_reading(
    source, metric, reason, refused, monkeypatch
):
    save_netcdf(make_waves().drop_vars("direction"), "a.nc")
    monkeypatch.setattr(FileVariable, "read", None)
    assert reason in refused(source, "--metric", metric)


def test_ranking_keeps_only_the_cells_within_a_depth_or_a_distance(cli):
    record = make_waves(lat=(39.0, 40.0), lon=(-12.0, -11.0, -10.0)).assign(
        depth=(("lat", "lon"), [[900, 800, 40], [950, 70, 60]])
    )
    save_netcdf(record, "a.nc")
    output = ("-o", "out", "--format", "none")

    outcome = cli("map", "a.nc", *output, "--rank", "power_cov", "--lowest", "--max-depth", 100)
    assert outcome.code == 0
    table = pd.read_csv("out/ranking.csv")
    result = xr.load_dataset("out/resource.nc")
    assert_close(table["power_cov"], np.sort(result["power_cov"].values[result["depth"] <= 100]))

    assert cli("map", "out/resource.nc", *output, "--max-distance", 60).code == 0
    (row,) = pd.read_csv("out/ranking.csv").itertuples()
    assert (row.lat, row.lon) == (39, -10)
    assert row.coast_km == pytest.approx(49, abs=3)  # To Cabo da Roca, at 38.78°N 9.50°W.


@pytest.mark.parametrize("mode", [-3, 0, 3])
def test_gumbel_allows_for_the_storms_under_the_threshold(mode):
    """`mode` is that of the peaks, in scales over the threshold. 73 storms a year pass it."""
    gumbel, random = stats.gumbel_r(mode / 2, 0.5), np.random.default_rng(0)
    record = make_storms(gumbel.isf(gumbel.sf(0) * random.random((146, 20, 20))))
    options = {"storm_threshold": 4, "extreme_distribution": "gumbel", "return_periods": 50}
    result = wavemap.assess(record, metric="extremes", set=options)
    truth = 4 + gumbel.isf(gumbel.sf(0) / (73.05 * 50))
    # Near 0 the storms cannot rule out a longer tail, and the level errs on the safe side.
    assert 0.85 <= (result["hs_return_upper"] >= truth).mean() <= (0.98 if mode == 0 else 0.95)
    assert_close(result["hs_return"].median(), truth, 0.03)


def test_the_gumbel_fit_agrees_with_a_general_optimiser():
    excess = stats.gumbel_r(0.2, 0.5).rvs(200, random_state=0)
    excess = excess[excess > 0]
    options = {"storm_threshold": 4, "extreme_distribution": "gumbel", "return_periods": 50}
    result = wavemap.assess(make_storms(excess[:, None, None]), metric="extremes", set=options)
    assert_close(
        get_scalar(result, "hs_return") - 4, cut_off_gumbel(excess, 1 / (73.05 * 50)), 1e-3
    )


def make_weather(seed):
    """Return ten years of three-hourly heights in forty cells. Storms last most of a day."""
    noise = np.random.default_rng(seed).normal(size=(29_220, 5, 8))
    level = signal.lfilter([1], np.poly([0.85, 0.85]), noise, axis=0)
    record = make_waves(29_220, np.arange(40.0, 45), np.arange(-40.0, -32))
    return record.assign(hs=(DIMS, 2 * np.exp(0.4 * level / level.std())))


@pytest.mark.parametrize("lost", [0.3, 0.6])
def test_short_gaps_change_neither_the_storm_rate_nor_the_design_wave(lost):
    record = make_weather(0)
    gappy = record.where(np.random.default_rng(1).random(record["hs"].shape) > lost)
    complete, with_gaps = (
        wavemap.assess(r, metric="extremes").mean(["lat", "lon"]) for r in (record, gappy)
    )
    assert_close(with_gaps["storm_rate"], complete["storm_rate"], 0.06)
    assert_close(with_gaps["hs_return"], complete["hs_return"], 0.02)


def test_gaps_do_not_bias_the_rate_of_storms_that_last_one_sample():
    record = make_storms(FAMILIES["weibull"].rvs((400, 4, 5), random_state=0))
    record["hs"][1::10] = 1
    gappy = record.where(np.random.default_rng(1).random(record["hs"].shape) > 0.3)
    result = wavemap.assess(gappy, metric="extremes", set={"storm_threshold": 4})
    assert_close(result["storm_rate"].mean(), 73.05, 0.02)


@pytest.mark.parametrize(
    ("separation", "count"), [(0, 4), (2, 4), (3, 4), (4, 3), (6, 3), (7, 2), (48, 2), (60, 1)]
)
def test_storms_are_declustered_by_the_hours_below_the_threshold(separation, count):
    """The sea is low for 3 h and for 6 h. A short gap separates nothing, but one of 54 h does."""
    hs = [5, 5, 1, 5, np.nan, 5, 1, 1, 5, *[np.nan] * 18, 5, 1]
    record = xr.Dataset({"hs": ("time", hs), "te": ("time", [9.0] * 29)}, {"time": make_times(29)})
    options = {"storm_threshold": 4, "storm_separation": separation}
    result = wavemap.assess(record, metric="extremes", set=options)
    assert get_scalar(result, "storm_count") == count


def test_a_design_wave_is_fitted_before_breaking_and_then_limited():
    record = make_weather(0).isel(lat=[0], lon=[0, 1]).drop_vars("direction")
    settings = {"transform": "nearshore", "depth": 16, "metric": "extremes"}
    limited, unlimited = (
        wavemap.assess(
            record, **settings, set={"breaker_index": index, "return_periods": [0.5, 50]}
        )
        for index in (0.45, 99)
    )
    assert (unlimited["hs_return"][0] < 7.2).all()
    assert (unlimited["hs_return"][1] > 7.2).all()
    for name in ("hs_return", "hs_return_upper"):
        assert_close(limited[name], np.minimum(unlimited[name], 7.2))
    assert is_flagged(limited, "height_limited", "extremes_flag").all()


def test_a_height_limit_that_a_transform_does_not_declare_is_detected(tmp_path):
    plugin = save_text(
        "import dataclasses, wavemap\n@wavemap.hookimpl\ndef wavemap_transforms():\n"
        "    return [wavemap.Transform(name='cap', apply=lambda sea, *_: "
        "dataclasses.replace(sea, hs=sea.hs.clip(0, 6), power=sea.hs))]\n",
        tmp_path / "cap.py",
    )
    record = make_weather(0).isel(lat=[0], lon=[0, 1])
    assert_close(
        wavemap.assess(record, plugin=plugin, transform="cap", metric="extremes")["hs_return"], 6
    )


def test_a_design_wave_too_high_for_the_depth_is_flagged():
    record = make_weather(0).isel(lat=0, lon=0)
    shallow = wavemap.assess(record, depth=12, metric="extremes")
    assert is_flagged(shallow, "above_breaking", "extremes_flag").item()
    deep = wavemap.assess(record, depth=40, metric="extremes")
    assert not is_flagged(deep, "above_breaking", "extremes_flag").item()


@pytest.mark.parametrize(
    ("names", "attributes", "warned"),
    [
        ({"hs": "swh", "te": "mwp"}, {}, True),
        ({}, {"title": "A wave reanalysis"}, True),
        ({}, {}, False),
    ],
)
def test_design_waves_from_a_reanalysis_get_a_warning(names, attributes, warned):
    record = make_waves().rename(names).assign_attrs(attributes)
    for data in (record, wavemap.open_dataset(record)):
        warnings = wavemap.assess(data, metric="extremes").attrs["warnings"]
        assert ("smooths storms" in warnings) == warned
    assert "smooths storms" not in wavemap.assess(record).attrs["warnings"]


def test_a_cell_whose_fit_failed_has_no_statistics():
    record = make_waves(200)
    record["hs"][:, 0, 0] = 3
    result = wavemap.assess(record, method="hs-sm-joint", metric="percentiles")
    assert result["power_percentile"][:, 0, 0].isnull().all()


@pytest.mark.parametrize("settings", [{}, {"transform": "tma", "depth": 12}])
def test_storm_heights_with_no_period_are_flagged(settings, small_blocks):
    record = make_waves(300)
    by_height = np.argsort(record["hs"].values, axis=0)
    record["te"][by_height[-1, 0, 0], 0, 0] = np.nan
    record["te"][by_height[:100, 0, 1], 0, 1] = np.nan
    for name in ("hs", "te"):
        record[name][by_height[-1, 0, 2], 0, 2] = np.nan
    result = wavemap.assess(record, metric="extremes", **settings)
    flags = is_flagged(result, "storms_without_period", "extremes_flag")
    assert np.argwhere(flags).tolist() == [[0, 0]]
    site = wavemap.assess(record.isel(lat=0, lon=0), metric="extremes", **settings)
    assert is_flagged(site, "storms_without_period", "extremes_flag").item()
