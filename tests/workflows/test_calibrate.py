"""A record corrected to a buoy."""

import io
import tomllib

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

YEAR = 2920
RANKS = (np.arange(100) + 0.5) / 100


def model(steps=YEAR, **grid):
    """Each column of cells has waves of another size."""
    record = make_waves(steps, **grid)
    return record.assign(hs=record["hs"] * xr.DataArray([1, 1, 0.5, 2], dims="lon"))


def buoy_in(record, hs=lambda hs: 0.7 * hs**1.3, te=lambda te: 1.1 * te):
    cell = record.isel(lat=0, lon=0)
    return cell.assign(hs=hs(cell["hs"]), te=te(cell["te"]))[["hs", "te"]]


def by_hand(record, buoy):
    common = record.sel(time=buoy["time"].values)
    for name in ("hs", "te"):
        ratios = np.quantile(buoy[name], RANKS) / np.quantile(common[name][:, 0, 0], RANKS)
        rank = np.mean(common[name].values <= record[name].values[:, np.newaxis], axis=1)
        rank -= 0.5 / common.sizes["time"]
        record = record.assign({name: record[name] * np.interp(rank, RANKS, ratios)})
    return record


def errors(result):
    return pd.read_csv(io.StringIO(result.attrs["calibration"]), dtype={"tried_on": str})


def test_each_value_gets_the_ratio_at_its_own_rank(small_blocks):
    record = model(700)
    buoy = buoy_in(record).isel(time=slice(100, None))
    found = wavemap.assess(record, calibrate=buoy, workers=2)
    assert_close(found["power_mean"], compute_mean_power(by_hand(record, buoy)), 3e-3)


def test_a_summers_ratios_are_not_stretched_over_the_winter():
    """The buoy is right but for its highest waves, which every winter sea exceeds."""
    record = model()
    summer = record["time"].dt.month.isin([6, 7, 8])
    record["hs"] = record["hs"].where(summer, record["hs"] + 5)
    buoy = buoy_in(record, lambda hs: hs * (1 + 0.2 * (hs > 4)), lambda te: te).sel(time=summer)
    found = wavemap.assess(record, calibrate=buoy, at="45,-30", start="2001-10")
    assert_close(
        get_scalar(found, "hs_mean"),
        1.2 * record["hs"][:, 0, 0].sel(time=slice("2001-10", None)).mean(),
    )


def test_the_choice_of_cells_and_times_changes_no_sea_state():
    record = model()
    chosen = {"calibrate": buoy_in(record)}
    whole = wavemap.series(record, **chosen)["power"].sel(lat=46, lon=-28.5, time="2001-07")
    for more in ({"at": "46,-28.5"}, {"region": "-29,45.5,-28,46"}):
        part = wavemap.assess(record, start="2001-07", end="2001-07", **chosen, **more)
        assert_close(part["power_mean"].values.flat[-1], whole.mean())


@pytest.mark.parametrize("method", ["hs-te", "spectrum", "scatter"])
@pytest.mark.parametrize("ice", ["skip", "calm"])
def test_data_against_itself_changes_nothing(method, ice):
    record = edge_cases.make_record()
    names = ["spectrum"] if method == "spectrum" else ["hs", "te"]
    buoy, chosen = record[names].isel(lat=0, lon=1), {"method": method, "ice": ice, "depth": 9}
    found = wavemap.assess(record, calibrate=buoy, **chosen)
    assert_close(found["power_mean"], wavemap.assess(record, **chosen)["power_mean"])


@pytest.mark.parametrize(("method", "transform"), [p for p in edge_cases.PAIRS if p[0] == "hs-te"])
def test_it_comes_before_every_transform(method, transform, tmp_path):
    (tmp_path / "matrix.csv").write_text(edge_cases.FILES["matrix"])
    record, chosen = (
        edge_cases.make_record(),
        edge_cases.make_settings(tmp_path, method, transform, ["access"]),
    )
    scaled = record.assign(hs=1.2 * record["hs"], te=0.9 * record["te"])
    found = wavemap.assess(record, calibrate=scaled[["hs", "te"]].isel(lat=1, lon=0), **chosen)
    expected = wavemap.assess(scaled, **chosen)
    for name in ("power_mean", "power_cov", "access"):
        assert_close(found[name], expected[name], 1e-4)


def test_a_spectrum_is_stretched_to_its_new_period():
    frequency = xr.DataArray(np.geomspace(0.03, 0.9, 40), dims="frequency")
    record = make_waves(600).isel(lat=0, lon=0)

    def spectra(higher, longer):
        density = wavemap.physics.pierson_moskowitz(
            frequency, higher * record["hs"], longer * record["te"]
        )
        density = density.transpose("time", ...).assign_attrs(units="m2 s")
        return xr.Dataset({"spectrum": density}, {"frequency": frequency})

    found = wavemap.assess(spectra(1, 1), calibrate=spectra(1.1, 1.25), depth=12)
    assert_close(get_scalar(found), get_scalar(wavemap.assess(spectra(1.1, 1.25), depth=12)), 5e-3)


def test_wind_takes_on_the_buoys_distribution():
    record, buoy = make_wind(steps=YEAR), buoy_in(make_waves(YEAR), hs=lambda hs: 1 + hs)
    found = wavemap.assess(record, method="wind-sea", calibrate=buoy)
    assert_close(found["hs_mean"][0, 0], buoy["hs"].mean(), 5e-3)
    assert "not their times" in found.attrs["warnings"]


@pytest.mark.parametrize("as_sites", [False, True])
@pytest.mark.parametrize("method", ["wind-sea", "pm-wind"])
def test_waves_from_wind_are_calibrated_only_in_the_buoys_cell(method, as_sites, small_blocks):
    record, buoy = make_wind(steps=500), buoy_in(make_waves(500), hs=lambda hs: 1 + hs)
    if as_sites:
        record = record.stack(site=("lat", "lon")).reset_index("site")
    plain = wavemap.assess(record, method=method)
    calibrated = wavemap.assess(record, method=method, calibrate=buoy)
    assert_close(calibrated["hs_mean"].values.flat[0], buoy["hs"].mean(), 5e-3)
    assert_close(
        calibrated["power_mean"].values.ravel()[1:], plain["power_mean"].values.ravel()[1:]
    )
    assert is_flagged(calibrated, "not_calibrated").ravel().tolist() == [False] + [True] * 11


def test_propagate_does_not_mix_calibrated_and_uncalibrated_wind():
    record = make_wind(steps=500).assign(wind_direction=make_waves(500)["direction"])
    buoy = buoy_in(make_waves(500), hs=lambda hs: 1 + hs)
    settings = {
        "transform": "propagate",
        "depth": edge_cases.make_bathymetry(),
        "set": {"resolution": 25_000},
    }
    calibrated = wavemap.assess(record, calibrate=buoy, **settings)
    assert_close(calibrated["power_mean"], wavemap.assess(record, **settings)["power_mean"])
    assert is_flagged(calibrated, "not_calibrated").all()


def test_a_series_from_wind_is_calibrated_only_in_the_buoys_cell():
    record, buoy = make_wind(steps=500), buoy_in(make_waves(500), hs=lambda hs: 1 + hs)
    plain, calibrated = (wavemap.series(record, calibrate=given) for given in (None, buoy))
    is_changed = abs(calibrated["hs"] / plain["hs"] - 1).max("time") > 1e-6
    assert is_changed.values.ravel().tolist() == [True] + [False] * 11


@pytest.mark.parametrize("transform", ["finite-depth", "propagate"])
@pytest.mark.parametrize("has_position", [True, False])
def test_a_buoy_in_shallow_water_draws_a_warning_on_every_route(transform, has_position):
    """The bathymetry is 20 m deep at the buoy, and over 50 m at the centre of its cell."""
    record = make_waves(500, lat=(45.0, 45.5), lon=(-30.0, -29.5))
    lat, lon = np.arange(44.9, 45.1, 0.01), np.arange(-29.95, -29.75, 0.01)
    depth = np.tile(np.interp(lon, [-29.95, -29.85], [200, 20]), (lat.size, 1))
    bathymetry = xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon})
    buoy = buoy_in(record).assign_coords(lat=45.0, lon=-29.8)
    buoy = buoy if has_position else buoy.drop_vars(["lat", "lon"])
    result = wavemap.assess(
        record, calibrate=buoy, depth=bathymetry, transform=transform, at=(45.0, -29.8)
    )
    assert "stands in 20 m" in result.attrs["warnings"]


def test_a_fit_and_a_comparison_are_corrected():
    record = model()
    buoy = buoy_in(record)
    expected = compute_mean_power(by_hand(record, buoy))
    climate = wavemap.fit(record.merge(make_wind(steps=YEAR)), calibrate=buoy)
    assert_close(climate["record_power_mean"], expected, 3e-3)
    assert "wind_weibull_scale" not in climate
    other = buoy_in(record, hs=lambda hs: 1.4 * hs**1.3)
    assert_close(wavemap.compare(other, record, calibrate=buoy)["power_ratio"][1], 0.25, 3e-3)


def test_the_errors_are_of_years_that_it_did_not_learn_on():
    """The buoy is as the model in the first year, and a tenth higher in the second."""
    record = model(2 * YEAR)
    buoy = buoy_in(record, lambda hs: hs * (0.9 + 0.1 * (hs["time"].dt.year - 2000)), lambda te: te)
    found = errors(wavemap.assess(record, calibrate=buoy)).query("statistic == 'power_mean'")
    assert found["tried_on"].tolist() == ["2002", "2001"]
    expected = [[100 / 1.21 - 100] * 2, [0, 21]]
    np.testing.assert_allclose(found.filter(like="error"), expected, atol=1e-3)
    assert_close(found["buoy"].iloc[0], (KW * buoy["hs"] ** 2 * buoy["te"]).sel(time="2002").mean())


def test_doubts():
    record = model(2 * YEAR, lon=(-30.0, -28.0, -26.0, -24.0))
    buoy = buoy_in(record)
    plain = wavemap.assess(record, calibrate=buoy)
    assert is_flagged(plain, "far_from_buoy").tolist() == [[False, False, False, True]] * 3
    assert "buoy" not in plain.attrs["warnings"].replace("far_from_buoy: the buoy", "")
    assert "The mean may not improve" in plain.attrs["assumptions"]
    for given, words in (
        (buoy.sel(time=buoy["time"].dt.month.isin([6, 7, 8, 9])), "lopsided between seasons"),
        (buoy.assign(hs=buoy["hs"].roll(time=9)), "correlation of only"),
        (buoy.assign(depth=((), 18.0, {"units": "m"})), "stands in 18 m"),
        (buoy.assign_coords(lat=42.7), "256 km from the cell"),
    ):
        assert words in wavemap.assess(record, calibrate=given).attrs["warnings"]


@pytest.mark.parametrize(
    ("data", "buoy", "more", "words"),
    [
        (model(600), buoy_in(model(400)), {}, "too little overlap.*400 common times.*50 days"),
        (model(600), buoy_in(model(YEAR)).isel(time=slice(700, None)), {}, "0 common times"),
        (model(600), buoy_in(model(600)).assign_coords(lon=30.0), {}, "not near the input"),
        (model(600), buoy_in(model(600)).drop_vars(["lat", "lon"]), {}, "no position"),
        (model(600), model(600), {}, "needs one site's waves"),
        (model(600), make_wind().isel(lat=0, lon=0), {}, "only wind"),
        (model(600), buoy_in(model(600)), {"var": {"tp": "x"}}, "Neither the input nor the buoy"),
        ("utsira", buoy_in(model(600)), {}, "is a climate"),
    ],
)
def test_refusals(data, buoy, more, words):
    with pytest.raises(wavemap.InputError, match=words):
        wavemap.assess(data, calibrate=buoy, **more)


def test_the_command_with_a_buoy_in_its_own_words(cli, tmp_path):
    record = model(600)
    buoy = buoy_in(record).rename(hs="alt").to_dataframe()
    buoy.set_index(buoy.index - pd.Timedelta("10min")).to_csv(tmp_path / "buoy.csv")
    flags = "--calibrate", "buoy.csv", "--var", "hs=alt", "--layer", "power_mean"
    outcome = cli("map", save_netcdf(record, tmp_path / "model.nc"), *flags, "-o", "out")
    assert (outcome.code, "no effect" in outcome.err) == (0, False)
    assert {"calibration.csv", "calibration_quantiles.png"} <= {
        p.name for p in tmp_path.glob("*/*")
    }
    settings = tomllib.loads((tmp_path / "out/settings.toml").read_text("utf-8"))
    assert settings["calibrate"] == [str(tmp_path / "buoy.csv")]


def test_era5_against_the_nazare_buoy(data):
    chosen = {"calibrate": data / "sites/nazare-buoy.nc", "at": "40,-10"}
    result = wavemap.assess(data / "era5-portugal", **chosen)
    found = errors(result).query("tried_on == '2015–2020' and statistic != 'hs_mean'")
    np.testing.assert_allclose(found["error_before_percent"], [-4.5, -18.5, -15.0], atol=0.5)
    np.testing.assert_allclose(found["error_after_percent"], [1.8, -2.4, -0.5], atol=2)
    assert "16,272 common times" in result.attrs["assumptions"]


def test_a_cell_that_lacks_the_buoys_winter_is_flagged():
    record = model()
    record["hs"][:700, 2, 1] = np.nan
    found = is_flagged(wavemap.assess(record, calibrate=buoy_in(record)), "ranked_apart")
    assert np.argwhere(found).tolist() == [[2, 1]]
