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


def test_variability_against_xarray():
    record = make_waves(4 * 1200, step=6)  # Three years and a part.
    result, watts = wavemap.assess(record, metric="variability"), compute_power(record)
    monthly, seasonal = watts.groupby("time.month").mean(), watts.groupby("time.season").mean()
    yearly = watts.groupby("time.year").mean()[:3]
    assert_close(result["power_monthly"], monthly)
    assert_close(result["power_seasonal"], seasonal.sel(season=["DJF", "MAM", "JJA", "SON"]))
    assert_close(result["power_yearly"][:3], yearly)
    assert result["power_yearly"].sel(year=2004).isnull().all()
    assert_close(
        result["monthly_variability"],
        (monthly.max("month") - monthly.min("month")) / watts.mean("time"),
    )
    assert_close(result["interannual_variability"], yearly.std("year") / yearly.mean("year"))


def test_an_index_is_blank_if_a_month_is_missing():
    result = wavemap.assess(make_waves(800), metric="variability")
    assert (
        result[["monthly_variability", "seasonal_variability", "interannual_variability"]]
        .to_array()
        .isnull()
        .all()
    )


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


def test_direction_against_a_sum_over_samples():
    record = make_waves(60, lat=[45.0], lon=[-30.0, -29.0])
    record["direction"] = (record["direction"] + 90) % 360  # About north.
    result, watts = wavemap.assess(record, metric="direction"), compute_power(record).values
    sector = (record["direction"].values + 15) // 30 % 12
    assert_close(result["power_rose"], [np.mean(watts * (sector == n), axis=0) for n in range(12)])
    offsets = np.radians(np.arange(-89.5, 90))
    angles = (
        np.radians(record["direction"].values)[..., None, None]
        + offsets
        - np.radians(np.arange(360))[:, None]
    )
    resolved = (
        watts[..., None] * (np.maximum(np.cos(angles), 0) @ (np.cos(offsets) ** 2 / 90))
    ).mean(axis=0)
    assert_close(result["power_directional"], resolved.max(axis=-1), 1e-3)
    assert (
        np.abs((result["power_direction"] - resolved.argmax(axis=-1) + 180) % 360 - 180).max() <= 1
    )


def test_sectors_sum_to_the_mean_though_some_directions_are_missing():
    record = make_waves()
    record["direction"][:10] = np.nan
    result = wavemap.assess(record, metric="direction")
    assert_close(result["power_rose"].sum("sector"), result["power_mean"])
    assert "has no direction" in result.attrs["warnings"]


def test_directions_from_neighbours_are_interpolated_as_vectors(tmp_path):
    buoy = make_steady_site(hs=2, te=8).assign_coords(time=make_times(2, 1, "2001-01-01 01:30"))
    neighbours = [
        save_netcdf(
            make_steady_site(direction=0).assign(direction=("time", angles)), tmp_path / f"{n}.nc"
        )
        for n, angles in enumerate(([350.0, 10.0], [40.0, 40.0]))
    ]
    assert_close(
        wavemap.open_dataset(buoy, directions_from=neighbours[0])["direction"][0] % 360 + 1, 1
    )
    assert (
        get_scalar(
            wavemap.assess(buoy.isel(time=[0]), metric="direction", directions_from=neighbours),
            "power_direction",
        )
        == 20
    )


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
def test_device(sea, options, expected, tmp_path):
    result = wavemap.assess(
        make_steady_site(**sea), device=save_text(MATRIX, tmp_path / "m.csv"), set=options
    )
    assert_close(
        [get_scalar(result, name) for name in ("device_power", "device_energy", "capacity_factor")],
        [expected, expected * 8.766, expected / 100],
    )
    assert get_scalar(result, "device_outside") == (expected == 0)


def test_a_device_by_peak_period_in_megawatts(tmp_path):
    matrix = save_text("Power (MW)\nHs/Tp,8,10\n1,0.1,0.2\n2,0.3,0.4\n", tmp_path / "m.csv")
    assert_close(
        get_scalar(wavemap.assess(make_steady_site(hs=2, te=8.5), device=matrix), "device_power"),
        400,
    )


def test_a_device_on_a_fitted_climate(tmp_path):
    random = np.random.default_rng(0)
    hs = 0.679 + 1.5 * random.weibull(1.15, 10**6)
    te = 1.20673 * np.exp(
        random.normal(0.933 + 0.578 * hs**0.395, 0.055 + 0.336 * np.exp(-0.585 * hs))
    )
    counts = np.histogram2d(hs, te, ([0.5, 1.5, 2.5, 3.5], [5, 7, 9, 11]))[0]
    expected = np.sum(counts * [[10, 20, 30], [40, 50, 60], [70, 80, 100]]) / 10**6
    assert_close(
        get_scalar(
            wavemap.assess("utsira", device=save_text(MATRIX, tmp_path / "m.csv")), "device_power"
        ),
        expected,
        0.01,
    )


def storms(excess):
    """A storm every five days over 4 m, for each cell of the last two axes."""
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
    record = storms(FAMILIES[family].rvs((73, 25, 25), random_state=0))
    options = {"storm_threshold": 4, "extreme_distribution": family, "extreme_fit": fit}
    result = wavemap.assess(record, metric="extremes", set=options)
    truth = 4 + FAMILIES[family].isf(1 / (73.05 * result["return_period"].values))[:, None, None]
    covered = (result["hs_return_upper"] >= truth).mean(["lat", "lon"])
    assert ((covered >= 0.85) & (covered <= 0.95)).all(), covered.values
    assert_close(result["hs_return"].median(["lat", "lon"]), truth.ravel(), 0.1)
    assert "far beyond" in result.attrs["warnings"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_likelihood_fits_are_scipys(family):
    sample = np.sort(FAMILIES[family].rvs(150, random_state=1))
    kind = FAMILIES[family].dist
    expected = kind(*kind.fit(sample, **({} if family == "gumbel" else {"floc": 0}))).isf(1e-3)
    ours = extreme_distributions.DISTRIBUTIONS[family]
    assert_close(
        ours.compute_level(
            ours.fit(np.append(sample, np.nan)[np.newaxis], "likelihood"), np.log(1e3)
        ),
        expected,
        1e-3,
    )


def test_the_rate_of_storms_counts_only_time_with_data():
    record = storms(FAMILIES["weibull"].rvs((60, 1, 2), random_state=0))
    late = record.isel(time=slice(300, None))
    parted = [
        record.isel(time=slice(300)),
        late.assign_coords(time=late["time"] + np.timedelta64(3000, "D")),
    ]
    whole, gappy = (
        wavemap.assess(r, metric="extremes", set={"storm_threshold": 4}) for r in (record, parted)
    )
    assert_close(gappy["storm_rate"], 365.25 / 5)
    assert_close(gappy["hs_return"], whole["hs_return"])
    assert_close(
        whole["hs_operating"], np.sqrt(whole["power_mean"] / KW / record["te"].mean("time"))
    )
    assert_close(
        whole["operating_ratio"], whole["hs_operating"] / whole["hs_return"].sel(return_period=50)
    )
    assert_close(whole["tp_design_max"], np.sqrt(280 * whole["hs_return"] / 9.81))


def test_too_few_storms_give_a_blank_with_a_reason():
    result = wavemap.assess(make_waves(400), metric="extremes")
    assert result["hs_return"].isnull().all()
    assert is_flagged(result, "too_few_storms", "extremes_flag").all()


@pytest.mark.parametrize(
    ("given", "metric", "reason"),
    [
        ("ireland", "variability", "month"),
        ("portugal", "extremes", "dates"),
        ("a.nc", "direction", "directions"),
        ("a.nc", "device", "--device"),
    ],
)
def test_a_metric_that_cannot_work_is_refused_before_any_reading(
    given, metric, reason, refused, monkeypatch
):
    save_netcdf(make_waves().drop_vars("direction"), "a.nc")
    monkeypatch.setattr(FileVariable, "read", None)
    assert reason in refused(given, "--metric", metric)


def test_ranking(cli):
    record = make_waves(lat=(39.0, 40.0), lon=(-12.0, -11.0, -10.0)).assign(
        depth=(("lat", "lon"), [[900, 800, 40], [950, 70, 60]])
    )
    save_netcdf(record, "a.nc")
    assert (
        cli(
            "map",
            "a.nc",
            "-o",
            "out",
            "--format",
            "none",
            "--rank",
            "power_cov",
            "--lowest",
            "--max-depth",
            100,
        ).code
        == 0
    )
    table, result = pd.read_csv("out/ranking.csv"), xr.load_dataset("out/resource.nc")
    assert_close(table["power_cov"], np.sort(result["power_cov"].values[result["depth"] <= 100]))
    assert (
        cli("map", "out/resource.nc", "-o", "out", "--format", "none", "--max-distance", 60).code
        == 0
    )
    (row,) = pd.read_csv("out/ranking.csv").itertuples()
    assert (row.lat, row.lon) == (39, -10)
    assert row.coast_km == pytest.approx(49, abs=3)  # To Cabo da Roca, at 38.78°N 9.50°W.


@pytest.mark.parametrize("mode", [-3, 0, 3])
def test_gumbel_allows_for_the_storms_under_the_threshold(mode):
    """`mode` is that of the peaks, in scales over the threshold. 73 storms a year pass it."""
    law, random = stats.gumbel_r(mode / 2, 0.5), np.random.default_rng(0)
    record = storms(law.isf(law.sf(0) * random.random((146, 20, 20))))
    options = {"storm_threshold": 4, "extreme_distribution": "gumbel", "return_periods": 50}
    result = wavemap.assess(record, metric="extremes", set=options)
    truth = 4 + law.isf(law.sf(0) / (73.05 * 50))
    # Near 0 the storms cannot rule out a longer tail, and the level errs on the safe side.
    assert 0.85 <= (result["hs_return_upper"] >= truth).mean() <= (0.98 if mode == 0 else 0.95)
    assert_close(result["hs_return"].median(), truth, 0.03)


def test_the_gumbel_fit_is_that_of_a_general_optimiser():
    excess = stats.gumbel_r(0.2, 0.5).rvs(200, random_state=0)
    excess = excess[excess > 0]
    options = {"storm_threshold": 4, "extreme_distribution": "gumbel", "return_periods": 50}
    result = wavemap.assess(storms(excess[:, None, None]), metric="extremes", set=options)
    assert_close(
        get_scalar(result, "hs_return") - 4, cut_off_gumbel(excess, 1 / (73.05 * 50)), 1e-3
    )


def weather(seed):
    """Ten years of three-hourly heights whose storms last most of a day, in forty cells."""
    noise = np.random.default_rng(seed).normal(size=(29_220, 5, 8))
    level = signal.lfilter([1], np.poly([0.85, 0.85]), noise, axis=0)
    record = make_waves(29_220, np.arange(40.0, 45), np.arange(-40.0, -32))
    return record.assign(hs=(DIMS, 2 * np.exp(0.4 * level / level.std())))


@pytest.mark.parametrize("lost", [0.3, 0.6])
def test_dropouts_change_neither_the_rate_of_storms_nor_the_design_wave(lost):
    record = weather(0)
    gappy = record.where(np.random.default_rng(1).random(record["hs"].shape) > lost)
    whole, found = (
        wavemap.assess(r, metric="extremes").mean(["lat", "lon"]) for r in (record, gappy)
    )
    assert_close(found["storm_rate"], whole["storm_rate"], 0.06)
    assert_close(found["hs_return"], whole["hs_return"], 0.02)


def test_storms_of_one_sample_are_lost_with_their_time():
    record = storms(FAMILIES["weibull"].rvs((400, 4, 5), random_state=0))
    record["hs"][1::10] = 1
    gappy = record.where(np.random.default_rng(1).random(record["hs"].shape) > 0.3)
    result = wavemap.assess(gappy, metric="extremes", set={"storm_threshold": 4})
    assert_close(result["storm_rate"].mean(), 73.05, 0.02)


@pytest.mark.parametrize(
    ("separation", "count"), [(0, 4), (2, 4), (3, 4), (4, 3), (6, 3), (7, 2), (48, 2), (60, 1)]
)
def test_storms_are_parted_by_the_hours_below_the_threshold(separation, count):
    """The sea is low for 3 h and for 6 h. A dropout parts nothing, but 54 h with no data do."""
    hs = [5, 5, 1, 5, np.nan, 5, 1, 1, 5, *[np.nan] * 18, 5, 1]
    record = xr.Dataset({"hs": ("time", hs), "te": ("time", [9.0] * 29)}, {"time": make_times(29)})
    options = {"storm_threshold": 4, "storm_separation": separation}
    assert (
        get_scalar(wavemap.assess(record, metric="extremes", set=options), "storm_count") == count
    )


def test_a_design_wave_is_that_before_breaking_held_to_the_limit():
    record = weather(0).isel(lat=[0], lon=[0, 1]).drop_vars("direction")
    settings = {"transform": "nearshore", "depth": 16, "metric": "extremes"}
    held, free = (
        wavemap.assess(
            record, **settings, set={"breaker_index": index, "return_periods": [0.5, 50]}
        )
        for index in (0.45, 99)
    )
    assert (free["hs_return"][0] < 7.2).all() & (free["hs_return"][1] > 7.2).all()
    for name in ("hs_return", "hs_return_upper"):
        assert_close(held[name], np.minimum(free[name], 7.2))
    assert is_flagged(held, "height_limited", "extremes_flag").all()


def test_a_limit_that_a_transform_does_not_state_holds_too(tmp_path):
    plugin = save_text(
        "import dataclasses, wavemap\n@wavemap.hookimpl\ndef wavemap_transforms():\n"
        "    return [wavemap.Transform(name='cap', apply=lambda sea, *_: "
        "dataclasses.replace(sea, hs=sea.hs.clip(0, 6), power=sea.hs))]\n",
        tmp_path / "cap.py",
    )
    record = weather(0).isel(lat=[0], lon=[0, 1])
    assert_close(
        wavemap.assess(record, plugin=plugin, transform="cap", metric="extremes")["hs_return"], 6
    )


def test_a_design_wave_too_high_for_the_depth_is_flagged():
    record = weather(0).isel(lat=0, lon=0)
    assert [
        is_flagged(
            wavemap.assess(record, depth=depth, metric="extremes"),
            "above_breaking",
            "extremes_flag",
        ).item()
        for depth in (12, 40)
    ] == [True, False]


@pytest.mark.parametrize(
    ("names", "attributes", "warned"),
    [
        ({"hs": "swh", "te": "mwp"}, {}, True),
        ({}, {"title": "A wave reanalysis"}, True),
        ({}, {}, False),
    ],
)
def test_design_waves_from_a_reanalysis_say_so(names, attributes, warned):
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
