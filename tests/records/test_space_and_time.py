"""Grids, regions, joined files and the weight of each sample."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import wavemap
from support import (
    KW,
    WIND_KW,
    assert_close,
    compute_mean_power,
    compute_power,
    get_scalar,
    make_steady_site,
    make_times,
    make_waves,
    make_wind,
    save_netcdf,
)


def test_either_longitude_convention_and_any_order():
    record = make_waves()
    turned = (
        record.assign_coords(lon=record["lon"] + 360)
        .isel(lat=slice(None, None, -1))
        .transpose("lon", "time", "lat")
    )
    xr.testing.assert_allclose(wavemap.assess(turned), wavemap.assess(record))
    assert_close(wavemap.assess(record)["power_mean"], compute_mean_power(record))


@pytest.mark.parametrize(
    ("region", "lon"),
    [
        ("-20,-50,10,50", [-20, -10, 0, 10]),
        ("170,-50,-160,50", [170, 180, 190, 200]),
        ((340, -50, 350, 50), [-20, -10]),
    ],
)
@pytest.mark.parametrize("start", [0, -180])
def test_regions_across_greenwich_and_the_date_line(region, lon, start, small_blocks):
    record = make_waves(lon=np.arange(start, start + 360.0, 10))
    result = wavemap.assess(record, region=region)
    assert result["lon"].values.tolist() == lon
    assert_close(
        result["power_mean"],
        compute_mean_power(record.sel(lon=(np.array(lon) - start) % 360 + start)),
    )


def test_a_negative_region_works_as_typed(cli):
    save_netcdf(make_waves(lon=(-3.0, -2.0, 1.0, 2.0)), "a.nc")
    assert (
        cli("map", "a.nc", "--region", "-2.4,44,1.3,46", "-o", "out", "--format", "none").code == 0
    )
    assert xr.load_dataset("out/resource.nc")["lon"].values.tolist() == [-2, 1]


def test_a_global_grid_that_repeats_its_first_column():
    result = wavemap.assess(make_waves(lon=np.arange(0, 361.0, 30)))
    assert result["lon"].values.tolist() == list(range(-180, 180, 30))


def curvilinear():
    record = make_waves().rename(lat="y", lon="x")
    lat, lon = record["y"] + 0.1 * (record["x"] + 30), record["x"] - 0.1 * (record["y"] - 45)
    return record.assign_coords(latitude=lat, longitude=lon).drop_vars(["x", "y"])


def test_a_curvilinear_grid_and_a_region_of_it():
    record = curvilinear()
    assert_close(wavemap.assess(record)["power_mean"], compute_mean_power(record))
    part = wavemap.assess(record, region=(-30.2, 45.02, -29.2, 45.58))
    assert part["power_mean"].count() == 3


def test_a_rotated_grid_with_no_latitudes():
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 40.0,
        "grid_north_pole_longitude": 160.0,
    }
    record = (
        make_waves(lat=(-1.0, 0.0, 1.0), lon=(-1.0, 0.0))
        .rename(lat="rlat", lon="rlon")
        .assign(pole=((), 0, mapping))
    )
    for name in ("hs", "te", "direction"):
        record[name].attrs["grid_mapping"] = "pole"
    middle = wavemap.assess(record).isel(y=1, x=1)
    assert_close([middle["lat"], middle["lon"]], [50, -20])


def test_a_projected_grid_in_kilometres():
    record = make_waves(lat=(6332.1, 6333.1, 6334.1), lon=(474.7, 475.7)).rename(lat="y", lon="x")
    record = record.assign(crs=((), 0, pyproj.CRS(32632).to_cf()))
    record["x"].attrs["units"] = record["y"].attrs["units"] = "km"
    for name in ("hs", "te", "direction"):
        record[name].attrs["grid_mapping"] = "crs"
    corner = wavemap.assess(record).isel(y=0, x=0)
    assert (round(get_scalar(corner, "lat"), 2), round(get_scalar(corner, "lon"), 2)) == (
        57.13,
        8.58,
    )


def test_a_grid_with_no_positions_is_refused():
    with pytest.raises(wavemap.InputError, match="latitudes and longitudes"):
        wavemap.assess(make_waves().rename(lat="j", lon="i").drop_vars(["i", "j"]))


def test_variables_in_separate_files_each_packed_differently(tmp_path):
    record = make_waves()
    for name in ("hs", "te"):
        for n, (part, scale) in enumerate(((slice(15), 1e-3), (slice(15, None), 4e-4))):
            packing = {
                name: {"dtype": "i2", "scale_factor": scale, "add_offset": n, "_FillValue": -32767}
            }
            piece = record[[name]].isel(time=part, lat=slice(None, None, -1 if n else 1))
            save_netcdf(
                piece, tmp_path / f"{name}{n}.nc", encoding=packing, format="NETCDF3_CLASSIC"
            )
    assert_close(wavemap.assess(tmp_path)["power_mean"], compute_mean_power(record), 3e-4)


def test_overlapping_unsorted_and_interleaved_files():
    record = make_waves()
    parts = [
        record.isel(time=rows) for rows in (slice(25, None), slice(0, 30, 2), slice(29, None, -2))
    ]
    result = wavemap.assess(parts)
    assert_close(result["power_mean"], compute_mean_power(record))
    assert (result["sample_count"] == 40).all()
    assert "5 repeated times" in result.attrs["assumptions"]


def test_each_file_uses_its_own_best_period():
    record = make_waves()
    late = record.isel(time=slice(20, None))
    late = late.assign(tp=late["te"] / 0.85722).drop_vars("te")
    assert_close(
        wavemap.assess([record.isel(time=slice(20)), late])["power_mean"],
        compute_mean_power(record),
    )


def test_a_record_split_along_expver():
    record = make_waves()
    early = xr.DataArray(np.arange(40) < 30, dims="time")
    split = xr.concat([record.where(early), record.where(~early)], pd.Index([1, 5], name="expver"))
    assert_close(
        wavemap.assess(split.transpose("time", "expver", ...))["power_mean"],
        compute_mean_power(record),
    )


@pytest.mark.parametrize("with_valid_time", [True, False])
def test_forecast_runs_give_each_time_once_at_its_shortest_lead(with_valid_time, tmp_path):
    truth, leads = make_waves(20), np.arange(8) * np.timedelta64(3, "h")
    runs = [
        truth.isel(time=slice(n, n + 8)).drop_vars("time").rename(time="step")
        for n in range(0, 13, 4)
    ]
    for run in runs[:-1]:
        run["hs"] = run["hs"].where(
            np.arange(8)[:, None, None] < 4, 20
        )  # The later steps are poor.
    record = xr.concat(runs, "time").assign_coords(time=truth["time"].values[:13:4], step=leads)
    if with_valid_time:
        record = record.assign_coords(valid_time=record["time"] + record["step"])
    assert_close(
        wavemap.assess(save_netcdf(record, tmp_path / "a.nc"))["power_mean"],
        compute_mean_power(truth),
    )


@pytest.mark.parametrize(("calendar", "days"), [("360_day", 360), ("noleap", 365)])
def test_model_calendars(calendar, days, tmp_path):
    times = xr.date_range(
        "2004-01-01", periods=days * 4, freq="6h", calendar=calendar, use_cftime=True
    )
    record = make_waves(days * 4).assign_coords(time=times)
    for given in (record, save_netcdf(record, tmp_path / "a.nc")):
        result = wavemap.assess(given, metric="variability")
        assert_close(result["power_monthly"], compute_power(record).groupby("time.month").mean())
        assert_close(result["power_yearly"][0], compute_mean_power(record))
        assert "warnings" not in result.attrs
    february = wavemap.assess(record, start="2004-02", end="2004-02")
    assert (february["sample_count"] == (120 if days == 360 else 112)).all()


def test_hourly_and_three_hourly_stretches_count_equally():
    first = make_waves(240, step=1).assign(
        hs=lambda d: d["hs"] * 0 + 1, te=lambda d: d["te"] * 0 + 10
    )
    second = (
        first.isel(time=slice(80))
        .assign_coords(time=make_times(80, 3, "2001-03-01"))
        .assign(hs=lambda d: d["hs"] * 3)
    )
    result = wavemap.assess([first, second])
    assert_close(result["power_mean"], KW * 50)
    assert_close(result["coverage"], 20 / 69)


@pytest.mark.parametrize("select", [{}, {"lat": 0, "lon": 0}])
def test_random_gaps_are_left_out_and_show_in_coverage(select):
    record = make_waves(600).isel(select)
    record["hs"] = record["hs"].where(np.random.default_rng(1).random(record["hs"].shape) > 0.3)
    result = wavemap.assess(record)
    assert_close(result["power_mean"].squeeze(), compute_mean_power(record))
    assert_close(result["coverage"].squeeze(), record["hs"].count("time") / 600)
    assert "of the period" in result.attrs["warnings"]


def test_ice_as_calm():
    record = make_waves()
    record["hs"][:10, 0, 0] = record["hs"][:, 2, 3] = np.nan
    result = wavemap.assess(record, ice="calm")
    assert_close(result["power_mean"][0, 0], compute_power(record)[:, 0, 0].fillna(0).mean())
    assert_close(result["coverage"][0, 0], 0.75)
    assert result["power_mean"][2, 3].isnull()


def test_wind_over_ice():
    record = make_wind()
    record["siconc"] = (record["wind_speed"] * 0).assign_attrs(
        units="1", standard_name="sea_ice_area_fraction"
    )
    record["siconc"][:10] = 0.9
    open_water = WIND_KW * (record["wind_speed"][10:] ** 5).mean("time")
    assert_close(wavemap.assess(record)["power_mean"], open_water)
    assert_close(wavemap.assess(record, ice="calm")["power_mean"], open_water * 0.75)


@pytest.mark.parametrize("select", [{}, {"lat": 0, "lon": 0}])
def test_impossible_values_are_dropped_and_counted(select):
    record = make_waves()
    record["hs"][:3, 0, 0], record["te"][5, 0, 0] = [-1, 99, np.inf], 0
    result = wavemap.assess(record.isel(select))
    assert_close(
        result["power_mean"].values.flat[0],
        compute_power(record)[:, 0, 0].drop_isel(time=[0, 1, 2, 5]).mean(),
    )
    assert "3 impossible values of hs" in result.attrs["warnings"]
    assert "1 impossible values of te" in result.attrs["warnings"]


def test_a_flat_calm_counts_but_land_written_as_zero_does_not():
    record = make_waves()
    record["hs"][:20, 0, 0] = record["te"][:20, 0, 0] = record["hs"][:, 1, 1] = record["te"][
        :, 1, 1
    ] = 0
    result = wavemap.assess(record)
    assert_close(result["power_mean"][0, 0], compute_mean_power(record)[0, 0])
    assert result["power_mean"][1, 1].isnull()
    assert "impossible" not in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("steps", "step", "warning"),
    [(400, 6, "under a year"), (2190, 6, "lopsided"), (730, 24, "daily means")],
)
def test_warnings_about_the_record(steps, step, warning):
    with pytest.warns(wavemap.WavemapWarning, match=warning):
        wavemap.assess(make_waves(steps, step=step))


def test_monthly_means_are_refused():
    monthly = make_waves(24).assign_coords(time=pd.date_range("2001-01-01", periods=24, freq="MS"))
    single = monthly.isel(time=[0]).assign(
        bounds=(("time", "two"), monthly["time"].values[np.newaxis, :2])
    )
    single["time"].attrs["bounds"] = "bounds"
    for record in (monthly, single):
        with pytest.raises(wavemap.InputError, match="monthly means"):
            wavemap.assess(record)


def test_start_and_end_take_whole_days():
    record = make_waves()
    result = wavemap.assess(record, start="2001-01-02", end="2001-01-03")
    assert_close(
        result["power_mean"], compute_mean_power(record.sel(time=slice("2001-01-02", "2001-01-03")))
    )
    with pytest.raises(wavemap.InputError, match="runs from 2001-01-01"):
        wavemap.assess(record, start=2005)


def test_at_takes_the_nearest_wet_cell_and_says_how_far():
    record = make_waves()
    record["hs"][:, 0, :2] = np.nan
    result = wavemap.assess(record, at=(45.1, -30))
    assert (result.sizes, get_scalar(result, "lat"), get_scalar(result, "lon")) == (
        {"site": 1},
        45.5,
        -30,
    )
    assert_close(get_scalar(result), compute_mean_power(record)[1, 0])
    assert "44.5 km away" in result.attrs["assumptions"]
    with pytest.raises(wavemap.InputError, match="west and south negative"):
        wavemap.assess(record, at="45,30")


def test_wind_and_waves_on_different_grids():
    coarse, fine = (
        make_waves(),
        make_wind(lat=np.arange(45, 46.1, 0.25), lon=np.arange(-30, -28.4, 0.25)),
    )
    assert wavemap.assess([coarse, fine]).sizes == {"lat": 3, "lon": 4}
    assert_close(
        wavemap.assess([coarse, fine], method="pm-wind")["power_mean"],
        WIND_KW * (fine["wind_speed"] ** 5).mean("time"),
    )
    assert_close(
        wavemap.open_dataset([coarse, fine])["wind_speed"], fine["wind_speed"][:, ::2, ::2]
    )


def test_grids_that_do_not_match(refused):
    save_netcdf(make_waves()[["hs"]], "hs.nc")
    save_netcdf(make_waves(lat=(10.0, 11.0, 12.0))[["te"]], "te.nc")
    assert all(word in refused("hs.nc", "te.nc") for word in ("do not match", "hs.nc", "te.nc"))


def test_sites_in_separate_files_stay_apart():
    sites = [
        make_steady_site(hs=hs, te=10).assign_coords(lat=lat, lon=-30.0)
        for hs, lat in ((1, 45.0), (2, 46.0))
    ]
    assert_close(wavemap.assess(sites).sortby("lat")["power_mean"], [KW * 10, KW * 40])
    assert (
        "different values"
        in wavemap.assess([make_steady_site(hs=1, te=10), make_steady_site(hs=2, te=10)]).attrs[
            "warnings"
        ]
    )


def test_a_moving_platform_is_refused():
    track = make_waves().isel(lat=0, lon=0).assign_coords(lat=("time", np.linspace(40, 50, 40)))
    with pytest.raises(wavemap.InputError, match="fixed places"):
        wavemap.assess(track)


def test_regions_with_no_sea(refused):
    save_netcdf(make_waves(), "waves.nc")
    save_netcdf(make_wind(lat=(20.0, 21.0), lon=(10.0, 11.0)), "sahara.nc")
    assert "no cells in the region" in refused("waves.nc", "--region", "norway")
    assert "no sea" in refused("sahara.nc")
    assert "no sea" in refused("portugal", "--region", "-8,40,-7,41")


def test_open_dataset_holds_each_site_of_separate_files():
    sites = [
        make_steady_site(hs=hs, te=10).assign_coords(lat=44.0 + hs, lon=-30.0) for hs in (1, 2)
    ]
    assert_close(wavemap.open_dataset(sites).sortby("lat")["hs"], [[1, 2], [1, 2]])


def test_a_file_with_no_position_joins_a_site_with_a_warning():
    later = make_steady_site(hs=2, te=10).assign_coords(time=make_times(2, start="2002-01-01"))
    result = wavemap.assess(
        [make_steady_site(hs=1, te=10).assign_coords(lat=45.0, lon=-30.0), later]
    )
    assert "taken to be from 45°N 30°W" in result.attrs["warnings"]


@pytest.mark.parametrize("name", ["hs", "te"])
def test_at_takes_a_cell_that_is_wet_for_one_day_and_passes_one_that_never_is(name):
    record = make_waves(2000)
    record[name][:990, 0, 1] = record[name][998:, 0, 1] = record[name][:, 0, 0] = np.nan
    result = wavemap.assess(record, at=(45, -29.9))
    assert (get_scalar(result, "lon"), get_scalar(result, "sample_count")) == (-29.5, 8)


def test_a_region_of_a_curvilinear_result_is_blank_outside_it():
    region = (-30.2, 45.02, -29.2, 45.58)
    direct = wavemap.assess(curvilinear(), region=region, depth=1)
    xr.testing.assert_equal(
        wavemap.assess(wavemap.assess(curvilinear(), depth=1), region=region), direct
    )


@pytest.mark.parametrize(("lat", "lon", "km"), [(43.0, -87.5, 30), (42.0, 50.5, 130)])
def test_a_lake_has_a_coast(lat, lon, km, cli):
    """Off Milwaukee, and in the middle of the Caspian."""
    save_netcdf(make_steady_site(hs=1, te=5).assign_coords(lat=lat, lon=lon), "a.nc")
    cli("map", "a.nc", "--rank", "power_mean", "--format", "none", "-o", "out")
    assert_close(pd.read_csv("out/ranking.csv")["coast_km"], km, 0.2)


@pytest.mark.parametrize("stated", [True, False])
def test_a_weibull_wind_is_brought_to_ten_metres(stated):
    attributes = {"long_name": "Weibull scale at 100 m"} if stated else {}
    climate = xr.Dataset({"wind_weibull_scale": ((), 11.0, attributes), "wind_weibull_shape": 2.5})
    result = wavemap.assess(climate, wind_height=None if stated else 100)
    assert_close(get_scalar(result), WIND_KW * 2 * (11 * np.log(5e4) / np.log(5e5)) ** 5, 1e-4)
    assert "from 100 m to 10 m" in result.attrs["assumptions"]


@pytest.mark.parametrize(
    ("lat", "lon", "km"),
    [(-48.877, -123.393, 2689), (-48.877, 236.607, 2689), (90, 0, 707), (-16.5, 179.99, 5)],
)
def test_a_shore_is_found_however_far(lat, lon, km, cli):
    """Point Nemo, the North Pole from Kaffeklubben Island, and off Fiji by the date line."""
    save_netcdf(make_steady_site(hs=1, te=5).assign_coords(lat=lat, lon=lon), "a.nc")
    cli("map", "a.nc", "--rank", "power_mean", "--format", "none", "-o", "out")
    assert pd.read_csv("out/ranking.csv")["coast_km"].item() == pytest.approx(km, abs=6)
