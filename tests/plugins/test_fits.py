"""Fitting climates to records of wind and waves."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import wavemap
from support import (
    DIMS,
    WIND_KW,
    assert_close,
    compute_mean_power,
    compute_power,
    get_scalar,
    is_flagged,
    make_waves,
    make_wind,
    save_text,
)


def make_weibull_wind(steps=3000):
    record = make_wind(steps=steps)
    shapes = np.linspace(1.2, 4, 12).reshape(3, 4)
    return record.assign(
        wind_speed=(DIMS, 9 * np.random.default_rng(0).weibull(shapes, (steps, 3, 4)))
    )


@pytest.mark.parametrize("rounding", [6, 0])
def test_the_wind_fit_agrees_with_scipy(rounding):
    record = make_weibull_wind().round(rounding).clip(max=80)
    climate = wavemap.fit(record)
    for row, column in ((0, 0), (1, 2), (2, 3)):
        speeds = record["wind_speed"].values[:, row, column]
        shape, _, scale = stats.weibull_min.fit(speeds[speeds > 0], floc=0)
        cell = climate.isel(lat=row, lon=column)
        assert_close([cell["wind_weibull_scale"], cell["wind_weibull_shape"]], [scale, shape], 1e-3)


def test_the_fit_by_moments_keeps_the_mean_wind_and_the_power():
    record = make_wind(steps=500)
    climate = wavemap.fit(record, set={"wind_fit": "moments"})
    fitted = stats.weibull_min(climate["wind_weibull_shape"], scale=climate["wind_weibull_scale"])
    assert_close(fitted.mean(), record["wind_speed"].mean("time"))
    assert_close(
        wavemap.assess(climate)["power_mean"],
        WIND_KW * (record["wind_speed"] ** 5).mean("time"),
        1e-4,
    )


@pytest.mark.parametrize(
    ("record", "prefix"), [(make_wind(steps=500), "wind"), (make_waves(500), "hs")]
)
def test_the_quality_layers_are_ratios_of_the_fit_to_the_record(record, prefix):
    climate, direct = wavemap.fit(record), wavemap.assess(record)
    mapped = wavemap.assess(climate)
    assert_close(
        climate[f"{prefix}_fit_power_ratio"], mapped["power_mean"] / direct["power_mean"], 1e-4
    )
    assert_close(
        climate[f"{prefix}_fit_cov_ratio"], mapped["power_cov"] / direct["power_cov"], 1e-4
    )


def test_the_fit_recovers_utsira_from_a_record_drawn_from_it():
    random, count = np.random.default_rng(0), 400_000
    hs = 0.679 + 1.5 * random.weibull(1.15, count)
    tz = np.exp(random.normal(0.933 + 0.578 * hs**0.395, 0.055 + 0.336 * np.exp(-0.585 * hs)))
    record = make_waves(count, lat=[59.5], lon=[4.8], step=1).assign(
        hs=(DIMS, hs[:, None, None]), tz=(DIMS, tz[:, None, None])
    )
    record = record[["hs", "tz"]]
    climate = wavemap.fit(record)
    assert_close(
        [get_scalar(climate, f"hs_weibull_{name}") for name in ("scale", "shape", "location")],
        [1.5, 1.15, 0.679],
        0.03,
    )
    result = wavemap.assess(record, method="hs-sm", transform="shallow", depth=3.9)
    assert_close([get_scalar(result), get_scalar(result, "power_cov")], [4.652, 0.3133], 0.02)
    assert get_scalar(result, "sample_count") == count


def test_a_fit_keeps_the_records_ratio_of_te_to_tz():
    record = make_waves(2000)
    record["tz"] = record["te"] / 1.4
    assert_close(
        wavemap.assess(wavemap.fit(record))["power_mean"], compute_mean_power(record), 0.02
    )


@pytest.mark.parametrize(
    ("record", "name", "prefix"),
    [(make_weibull_wind(200), "wind_speed", "wind"), (make_waves(200), "hs", "hs")],
)
def test_a_cell_that_cannot_be_fitted_is_blank_and_flagged(record, name, prefix):
    record = record.copy(deep=True)
    record[name][:, 0, 0] = 3.0
    record[name][5:, 0, 1] = np.nan
    climate = wavemap.fit(record)
    assert climate[f"{prefix}_weibull_scale"].count() == 10
    assert wavemap.assess(climate)["power_mean"].count() == 10
    not_fitted = is_flagged(climate, f"{prefix}_not_fitted", f"{prefix}_fit_flag")
    assert np.argwhere(not_fitted).tolist() == [[0, 0]]
    too_few = is_flagged(climate, f"{prefix}_too_few_samples", f"{prefix}_fit_flag")
    assert np.argwhere(too_few).tolist() == [[0, 1]]


def test_a_table_by_month_and_direction_reproduces_its_record(cli):
    record = make_waves(1460, lat=[45.0], lon=[-30.0, -29.0], step=6)
    record["hs"] = np.floor(record["hs"] * 2) / 2 + 0.25
    record["te"] = np.floor(record["te"]) + 0.5
    record["direction"] = (record["direction"] / 30).round() * 30
    record.to_netcdf("a.nc")
    split = "scatter_by=month,direction"
    assert cli("fit", "a.nc", "--method", "scatter", "--set", split, "-o", "c.nc").code == 0
    result = wavemap.assess("c.nc", metric=["variability", "direction"])
    expected = wavemap.assess("a.nc", metric=["variability", "direction"])
    for name in ("power_mean", "power_cov", "power_monthly", "power_rose"):
        assert_close(result[name], expected[name])
    offsets = np.radians(np.arange(-14.5, 15))  # Directions are spread across each sector.
    angles = np.radians(record["direction"] - xr.DataArray(np.arange(360), dims="heading"))
    shares = sum(2 / (3 * np.pi) * (1 + np.cos(angles + offset)) ** 2 for offset in offsets) / 30
    assert_close(
        result["power_directional"],
        (compute_power(record) * shares).mean("time").max("heading"),
        1e-3,
    )


def test_wind_and_waves_are_fitted_into_one_climate():
    fine = make_wind(steps=200, lat=np.arange(45, 46.1, 0.25), lon=np.arange(-30, -28.4, 0.25))
    climate = wavemap.fit([make_waves(200), fine])
    assert climate["hs_weibull_scale"].shape == (3, 4)
    xr.testing.assert_allclose(
        climate["wind_weibull_scale"], wavemap.fit(fine)["wind_weibull_scale"][::2, ::2]
    )


def test_a_climate_keeps_the_depth():
    record = make_waves(500).assign(depth=(("lat", "lon"), np.full((3, 4), 25.0)))
    result = wavemap.assess(wavemap.fit(record))
    assert result.attrs["transform"] == "finite-depth"
    assert_close(result["power_mean"], wavemap.assess(record)["power_mean"], 0.02)


@pytest.mark.parametrize("constants", [{"te_per_tp": 0.95}, {"gamma": 5}])
def test_a_climate_is_mapped_with_the_constants_of_its_fit(constants, tmp_path):
    """The yield of a device whose matrix uses Tp then does not depend on the assumed Te/Tp."""
    record = make_waves(2000).rename(te="tp")
    device = save_text("Hs/Tp,6,8,10\n1,5,9,1\n3,20,70,9\n", tmp_path / "m.csv")
    default = wavemap.assess(wavemap.fit(record), device=device)
    result = wavemap.assess(wavemap.fit(record, **constants), device=device)
    assert_close(result["device_power"], default["device_power"], 1e-4)
    assert {name: result.attrs[name] for name in constants} == constants
    overruled = wavemap.assess(
        wavemap.fit(record, **constants), device=device, gamma=1, te_per_tp=0.8
    )
    assert "so its sea states do not reflect the value" in overruled.attrs["warnings"]


def test_a_weibull_wind_keeps_its_calms():
    record = make_weibull_wind(4000).isel(lat=[2])
    record["wind_speed"][::4] = 0
    climate = wavemap.fit(record)
    assert_close(climate["wind_calm_share"], 0.25)
    shape, scale = climate["wind_weibull_shape"], climate["wind_weibull_scale"]
    power_with_wind = WIND_KW * scale**5 * special.gamma(1 + 5 / shape)
    assert_close(wavemap.assess(climate)["power_mean"], 0.75 * power_with_wind, 1e-4)


def test_cell_whose_weibull_location_is_zero_can_be_selected():
    climate = wavemap.fit(make_waves(400), method="hs-sm-joint")
    climate["hs_weibull_location"][:] = 0.1
    climate["hs_weibull_location"][1, 1] = 0
    selected = wavemap.assess(climate, at=(45.5, -29.5))
    assert_close(get_scalar(selected), wavemap.assess(climate)["power_mean"][1, 1])
