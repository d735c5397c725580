"""Bias correction by quantile mapping to a buoy, which `--calibrate` asks for."""

import io
import tomllib
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import edge_cases
import wavemap
from support import (
    KW,
    assert_close,
    compute_mean_power,
    get_scalar,
    is_flagged,
    make_waves,
    make_wind,
    save_netcdf,
)
from wavemap._notes import read_notes
from wavemap._workflows.calibration import planning

STEPS_PER_YEAR = 2920
RANKS = (np.arange(100) + 0.5) / 100


def make_model(steps=STEPS_PER_YEAR, **grid):
    """Return a record in which the size of the waves differs between columns of cells."""
    record = make_waves(steps, **grid)
    return record.assign(hs=record["hs"] * xr.DataArray([1, 1, 0.5, 2], dims="lon"))


def make_buoy(record, hs=lambda hs: 0.7 * hs**1.3, te=lambda te: 1.1 * te):
    """Return a buoy in the record's first cell, whose values are these functions of the cell's."""
    cell = record.isel(lat=0, lon=0)
    return cell.assign(hs=hs(cell["hs"]), te=te(cell["te"]))[["hs", "te"]]


def make_wind_and_buoy(steps):
    return make_wind(steps=steps), make_buoy(make_waves(steps), hs=lambda hs: 1 + hs)


def map_quantiles_directly(record, buoy):
    """Apply quantile mapping with exact ranks, as an independent check."""
    overlap = record.sel(time=buoy["time"].values)
    for name in ("hs", "te"):
        ratios = np.quantile(buoy[name], RANKS) / np.quantile(overlap[name][:, 0, 0], RANKS)
        rank = np.mean(overlap[name].values <= record[name].values[:, np.newaxis], axis=1)
        rank -= 0.5 / overlap.sizes["time"]
        record = record.assign({name: record[name] * np.interp(rank, RANKS, ratios)})
    return record


def read_errors(result):
    return pd.read_csv(io.StringIO(result.attrs["calibration"]), dtype={"tried_on": str})


def test_each_value_gets_the_ratio_at_its_rank_in_its_cell(small_blocks):
    record = make_model(700)
    buoy = make_buoy(record).isel(time=slice(100, None))
    result = wavemap.assess(record, calibrate=buoy, workers=2)
    expected = compute_mean_power(map_quantiles_directly(record, buoy))
    assert_close(result["power_mean"], expected, 3e-3)


def test_ratios_trained_in_summer_are_not_stretched_over_the_winter():
    """The buoy agrees with the model except in its highest waves, which all winter seas exceed."""
    record = make_model()
    is_summer = record["time"].dt.month.isin([6, 7, 8])
    record["hs"] = record["hs"].where(is_summer, record["hs"] + 5)
    buoy = make_buoy(record, hs=lambda hs: hs * (1 + 0.2 * (hs > 4)), te=lambda te: te)
    result = wavemap.assess(
        record, calibrate=buoy.sel(time=is_summer), at="45,-30", start="2001-10"
    )
    winter_hs = record["hs"][:, 0, 0].sel(time=slice("2001-10", None))
    assert_close(get_scalar(result, "hs_mean"), 1.2 * winter_hs.mean())


def test_correction_does_not_depend_on_the_selected_cells_and_times():
    record = make_model()
    buoy = make_buoy(record)
    july = wavemap.series(record, calibrate=buoy)["power"].sel(lat=46, lon=-28.5, time="2001-07")
    for selection in ({"at": "46,-28.5"}, {"region": "-29,45.5,-28,46"}):
        result = wavemap.assess(record, start="2001-07", end="2001-07", calibrate=buoy, **selection)
        assert_close(result["power_mean"].values.flat[-1], july.mean())


@pytest.mark.parametrize("method", ["hs-te", "spectrum", "scatter"])
@pytest.mark.parametrize("ice", ["skip", "calm"])
def test_calibrating_a_record_to_itself_changes_nothing(method, ice):
    record = edge_cases.make_record()
    names = ["spectrum"] if method == "spectrum" else ["hs", "te"]
    buoy = record[names].isel(lat=0, lon=1)
    settings = {"method": method, "ice": ice, "depth": 9}
    result = wavemap.assess(record, calibrate=buoy, **settings)
    assert_close(result["power_mean"], wavemap.assess(record, **settings)["power_mean"])


@pytest.mark.parametrize(
    ("method", "transform"), [pair for pair in edge_cases.PAIRS if pair[0] == "hs-te"]
)
def test_calibration_runs_before_every_transform(method, transform, tmp_path):
    (tmp_path / "matrix.csv").write_text(edge_cases.FILES["matrix"])
    record = edge_cases.make_record()
    settings = edge_cases.make_settings(tmp_path, method, transform, ["access"])
    scaled = record.assign(hs=1.2 * record["hs"], te=0.9 * record["te"])
    result = wavemap.assess(record, calibrate=scaled[["hs", "te"]].isel(lat=1, lon=0), **settings)
    expected = wavemap.assess(scaled, **settings)
    for name in ("power_mean", "power_cov", "access"):
        assert_close(result[name], expected[name], 1e-4)


def test_spectrum_is_stretched_to_its_corrected_period():
    frequency = xr.DataArray(np.geomspace(0.03, 0.9, 40), dims="frequency")
    record = make_waves(600).isel(lat=0, lon=0)

    def make_spectra(hs_factor, te_factor):
        density = wavemap.physics.pierson_moskowitz(
            frequency, hs_factor * record["hs"], te_factor * record["te"]
        )
        density = density.transpose("time", ...).assign_attrs(units="m2 s")
        return xr.Dataset({"spectrum": density}, {"frequency": frequency})

    buoy = make_spectra(1.1, 1.25)
    result = wavemap.assess(make_spectra(1, 1), calibrate=buoy, depth=12)
    assert_close(get_scalar(result), get_scalar(wavemap.assess(buoy, depth=12)), 5e-3)


def test_waves_from_wind_take_the_buoys_distribution():
    record, buoy = make_wind_and_buoy(STEPS_PER_YEAR)
    result = wavemap.assess(record, method="wind-sea", calibrate=buoy)
    assert_close(result["hs_mean"][0, 0], buoy["hs"].mean(), 5e-3)
    assert "not their timing" in result.attrs["warnings"]


@pytest.mark.parametrize("as_sites", [False, True])
@pytest.mark.parametrize("method", ["wind-sea", "pm-wind"])
def test_waves_from_wind_are_calibrated_only_in_the_buoys_cell(method, as_sites, small_blocks):
    record, buoy = make_wind_and_buoy(500)
    if as_sites:
        record = record.stack(site=("lat", "lon")).reset_index("site")
    raw = wavemap.assess(record, method=method)
    calibrated = wavemap.assess(record, method=method, calibrate=buoy)
    assert_close(calibrated["hs_mean"].values.flat[0], buoy["hs"].mean(), 5e-3)
    assert_close(calibrated["power_mean"].values.ravel()[1:], raw["power_mean"].values.ravel()[1:])
    assert np.flatnonzero(~is_flagged(calibrated, "not_calibrated")).tolist() == [0]


def test_propagate_does_not_mix_calibrated_and_uncalibrated_wind():
    record, buoy = make_wind_and_buoy(500)
    record = record.assign(wind_direction=make_waves(500)["direction"])
    settings = {
        "transform": "propagate",
        "depth": edge_cases.make_bathymetry(),
        "set": {"resolution": 25_000},
    }
    calibrated = wavemap.assess(record, calibrate=buoy, **settings)
    assert_close(calibrated["power_mean"], wavemap.assess(record, **settings)["power_mean"])
    assert is_flagged(calibrated, "not_calibrated").all()


def test_series_from_wind_is_calibrated_only_in_the_buoys_cell():
    record, buoy = make_wind_and_buoy(500)
    raw = wavemap.series(record, calibrate=None)
    calibrated = wavemap.series(record, calibrate=buoy)
    is_changed = abs(calibrated["hs"] / raw["hs"] - 1).max("time") > 1e-6
    assert np.flatnonzero(is_changed.values).tolist() == [0]


@pytest.mark.parametrize("transform", ["finite-depth", "propagate"])
@pytest.mark.parametrize("has_position", [True, False])
def test_buoy_in_shallow_water_draws_a_warning_on_every_route(transform, has_position):
    """The bathymetry is 20 m deep at the buoy, and over 50 m at the centre of its cell."""
    record = make_waves(500, lat=(45.0, 45.5), lon=(-30.0, -29.5))
    lat, lon = np.arange(44.9, 45.1, 0.01), np.arange(-29.95, -29.75, 0.01)
    depth = np.tile(np.interp(lon, [-29.95, -29.85], [200, 20]), (lat.size, 1))
    bathymetry = xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon})
    buoy = make_buoy(record).assign_coords(lat=45.0, lon=-29.8)
    if not has_position:
        buoy = buoy.drop_vars(["lat", "lon"])
    result = wavemap.assess(
        record, calibrate=buoy, depth=bathymetry, transform=transform, at=(45.0, -29.8)
    )
    assert "is in only 20.0 m of water" in result.attrs["warnings"]


def test_fit_is_of_the_corrected_waves_and_leaves_out_the_wind():
    record = make_model()
    buoy = make_buoy(record)
    expected = compute_mean_power(map_quantiles_directly(record, buoy))
    climate = wavemap.fit(record.merge(make_wind(steps=STEPS_PER_YEAR)), calibrate=buoy)
    assert_close(climate["record_power_mean"], expected, 3e-3)
    assert "wind_weibull_scale" not in climate


def test_comparison_corrects_the_model_and_not_the_measurements():
    record = make_model()
    twice_as_high = make_buoy(record, hs=lambda hs: 1.4 * hs**1.3)
    comparison = wavemap.compare(twice_as_high, record, calibrate=make_buoy(record))
    assert_close(comparison["power_ratio"][1], 0.25, 3e-3)


def test_cases_that_read_the_same_sea_states_are_collocated_once():
    record = make_model(600)
    settings = {"transform": ["deep", "finite-depth"], "depth": 20, "calibrate": make_buoy(record)}
    with mock.patch.object(planning, "collocate", wraps=planning.collocate) as collocate:
        comparison = wavemap.compare(record, **settings)
    assert collocate.call_count == 1
    alone = wavemap.assess(record, **settings | {"transform": "finite-depth"})
    assert_close(comparison["power_mean"][1], alone["power_mean"])


def test_errors_are_measured_on_years_outside_the_training():
    """The buoy equals the model in the first year, and is 10 % higher in the second."""
    record = make_model(2 * STEPS_PER_YEAR)
    factor = 0.9 + 0.1 * (record["time"].dt.year - 2000)
    buoy = make_buoy(record, hs=lambda hs: hs * factor, te=lambda te: te)
    errors = read_errors(wavemap.assess(record, calibrate=buoy)).query("statistic == 'power_mean'")
    assert errors["tried_on"].tolist() == ["2002", "2001"]
    too_low = 100 / 1.21 - 100
    np.testing.assert_allclose(errors.filter(like="error"), [[too_low] * 2, [0, 21]], atol=1e-3)
    buoy_power = KW * buoy["hs"] ** 2 * buoy["te"]
    assert_close(errors["buoy"].iloc[0], buoy_power.sel(time="2002").mean())


@pytest.fixture(scope="module")
def wide_model():
    return make_model(2 * STEPS_PER_YEAR, lon=(-30.0, -28.0, -26.0, -24.0))


def test_good_buoy_draws_warnings_only_for_distant_cells(wide_model):
    result = wavemap.assess(wide_model, calibrate=make_buoy(wide_model))
    assert is_flagged(result, "far_from_buoy").tolist() == [[False, False, False, True]] * 3
    warnings = {note.code: note.text for note in read_notes(result.attrs) if note.warning}
    assert warnings.keys() == {"far_from_buoy", "distant_buoy"}
    assert "up to 481 km away, and is more than 200 km from 6 of 12" in warnings["distant_buoy"]
    assert "The mean may not improve" in result.attrs["assumptions"]


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (
            lambda buoy: buoy.sel(time=buoy["time"].dt.month.isin([6, 7, 8, 9])),
            "calibration period covers the seasons unequally",
        ),
        (lambda buoy: buoy.assign(hs=buoy["hs"].roll(time=9)), "correlation of only"),
        (lambda buoy: buoy.assign(depth=((), 18.0, {"units": "m"})), "is in only 18.0 m of water"),
        (lambda buoy: buoy.assign_coords(lat=42.7), "256 km from the cell"),
    ],
)
def test_poor_buoy_draws_a_warning(wide_model, spoil, warning):
    result = wavemap.assess(wide_model, calibrate=spoil(make_buoy(wide_model)))
    assert warning in result.attrs["warnings"]


MODEL = make_model(600)
BUOY = make_buoy(MODEL)


@pytest.mark.parametrize(
    ("record", "buoy", "settings", "cause"),
    [
        (MODEL, make_buoy(make_model(400)), {}, "too little overlap.*400 common times.*50 days"),
        (MODEL, make_buoy(make_model()).isel(time=slice(700, None)), {}, "0 common times"),
        (MODEL, BUOY.assign_coords(lon=30.0), {}, "not near the input"),
        (MODEL, BUOY.drop_vars(["lat", "lon"]), {}, "no position"),
        (MODEL, MODEL, {}, "needs a time series of waves at one site"),
        (MODEL, make_wind().isel(lat=0, lon=0), {}, "only wind"),
        (MODEL, BUOY, {"var": {"tp": "x"}}, "Neither the input nor the buoy"),
        ("utsira", BUOY, {}, "is a climate"),
    ],
)
def test_impossible_calibration_is_refused_with_its_cause(record, buoy, settings, cause):
    with pytest.raises(wavemap.InputError, match=cause):
        wavemap.assess(record, calibrate=buoy, **settings)


def test_map_command_applies_var_to_the_buoy_and_writes_the_calibration(cli, tmp_path):
    buoy = BUOY.rename(hs="alt").to_dataframe()
    buoy.set_index(buoy.index - pd.Timedelta("10min")).to_csv(tmp_path / "buoy.csv")
    flags = "--calibrate", "buoy.csv", "--var", "hs=alt", "--layer", "power_mean"
    outcome = cli("map", save_netcdf(MODEL, tmp_path / "model.nc"), *flags, "-o", "out")
    assert outcome.code == 0
    assert "no effect" not in outcome.err
    assert (tmp_path / "out/calibration.csv").exists()
    assert (tmp_path / "out/calibration_quantiles.png").exists()
    settings = tomllib.loads((tmp_path / "out/settings.toml").read_text("utf-8"))
    assert settings["calibrate"] == [str(tmp_path / "buoy.csv")]


def test_calibration_reduces_the_errors_of_era5_at_the_nazare_buoy(data):
    buoy = data / "sites/nazare-buoy.nc"
    result = wavemap.assess(data / "era5-portugal", calibrate=buoy, at="40,-10")
    errors = read_errors(result).query("tried_on == '2015–2020' and statistic != 'hs_mean'")
    np.testing.assert_allclose(errors["error_before_percent"], [-4.5, -18.5, -15.0], atol=0.5)
    np.testing.assert_allclose(errors["error_after_percent"], [1.8, -2.4, -0.5], atol=2)
    assert "16,272 common times" in result.attrs["assumptions"]


def test_cell_that_lacks_the_buoys_winter_is_flagged():
    record = make_model()
    record["hs"][:700, 2, 1] = np.nan
    result = wavemap.assess(record, calibrate=make_buoy(record))
    assert np.argwhere(is_flagged(result, "ranked_apart")).tolist() == [[2, 1]]
