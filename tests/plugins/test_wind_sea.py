"""The method `wind-sea`, wind climates by sector, and exposure to swell."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import wavemap
import wind_places
from support import KW, assert_close, is_flagged, make_steady_site, make_times, save_netcdf
from wavemap._geography import coast
from wavemap._notes import read_notes
from wavemap_plugins.methods import exposure, growth

SUPERIOR, CASPIAN, ATLANTIC, BISCAY = (47.6, -86.6), (42, 50.5), (45, -30), (44, -2)
MADRID, ADRIATIC = (40.4, -3.7), (43, 15)
# The factor is Σcos²α / Σcos α over the 17 rays within 40° of the wind.
OPEN_FETCH = 450e3 * 0.91779


def compute_expected_hs(speed, fetch):
    s = speed**2 / 9.81
    return 0.24 * s * np.tanh(4.14e-4 * (0.65 * fetch / s) ** 0.79) ** 0.572


def compute_expected_power(speed, fetch):
    return KW * 4.286 * compute_expected_hs(speed, fetch) ** 2.5


def move_to(place, record):
    return record.assign_coords(lat=place[0], lon=place[1])


def assess_wind_sea(data, **settings):
    return wavemap.assess(data, method="wind-sea", **settings)


def make_breeze(steps=4000):
    """Return a wind that is strongest and most frequent from the north-west, with some calms."""
    random = np.random.default_rng(3)
    direction = np.degrees(random.vonmises(np.radians(300), 1, steps))
    scale = 8 + 3 * np.cos(np.radians(direction - 300))
    speed = scale * random.weibull(2.2, steps) * (random.random(steps) > 0.05)
    winds = {"wind_speed": ("time", speed), "wind_direction": ("time", direction)}
    return xr.Dataset(winds, {"time": make_times(steps)})


def test_growth_matches_the_worked_example_in_the_manual():
    actual = growth.compute_sea_states(np.array([10.0]), np.array([100e3]))
    assert_close(actual.hs, 1.441, 4e-4)
    assert_close(wavemap.physics.deep_water_power(actual.hs, actual.te), 5242, 2e-4)


@pytest.fixture
def basin(monkeypatch):
    """The only water lies from 0.5°S to 1°N, and from 1°W to 3°E."""
    land = np.full((8640, 17_280 // 8), 255, np.uint8)
    land[4320 - 24 : 4320 + 48, 1080 - 6 : 1080 + 18] = 0
    monkeypatch.setattr(coast, "_load_land_mask", lambda lakes: land.ravel())
    monkeypatch.setattr(
        coast, "_compute_open_water_distances", coast._compute_open_water_distances.__wrapped__
    )
    open_water = coast._compute_open_water_distances()
    monkeypatch.setattr(coast, "_compute_open_water_distances", lambda: open_water)


def compute_basin_fetch(direction):
    angles = np.radians(np.arange(-40, 41, 5))
    north, east = (f(np.radians(direction) + angles) + 1e-12 for f in (np.cos, np.sin))
    degrees = np.minimum(np.where(north > 0, 1, -0.5) / north, np.where(east > 0, 3, -1) / east)
    return np.sum(111_195 * degrees * np.cos(angles) ** 2) / np.cos(angles).sum()


def test_the_fetch_in_a_rectangular_basin_is_the_geometric_one(basin):
    for direction in (0, 62.5, 90, 180, 275, -30):
        result = assess_wind_sea(
            move_to((0, 0), make_steady_site(wind_speed=15, wind_direction=direction))
        )
        assert_close(
            result["power_mean"], compute_expected_power(15, compute_basin_fetch(direction)), 0.01
        )
        assert result["swell_exposure"] == 0


@pytest.mark.parametrize("speed", [1, 3.3, 9, 27])
def test_wind_with_no_direction_comes_equally_from_all_sides(basin, speed):
    expected = np.mean(
        [compute_expected_power(speed, compute_basin_fetch(d)) for d in range(0, 360, 5)]
    )
    for record in (
        make_steady_site(wind_speed=speed),
        make_steady_site(wind_speed=speed, wind_direction=np.nan),
    ):
        result = assess_wind_sea(move_to((0, 0), record))
        assert_close(result["power_mean"], expected, 0.01)
        assert is_flagged(result, "no_wind_direction", "wind_flag").all()


def test_components_give_the_direction_that_the_wind_comes_from(basin):
    result = assess_wind_sea(move_to((0, 0), make_steady_site(u10=-12, v10=0)), metric="direction")
    assert_close(result["power_mean"], compute_expected_power(12, compute_basin_fetch(90)), 0.01)
    assert abs(result["power_direction"] - 90) <= 1


def test_a_weibull_is_integrated_and_the_open_ocean_is_flagged():
    climate = xr.Dataset({"wind_weibull_scale": 9.0, "wind_weibull_shape": 2.0})
    result = assess_wind_sea(move_to(ATLANTIC, climate))
    density = stats.weibull_min(2, scale=9).pdf
    mean = integrate.quad(lambda u: density(u) * compute_expected_power(u, OPEN_FETCH), 0.01, 60)[0]
    assert_close(result["power_mean"], mean, 2e-3)
    assert is_flagged(result, "swell_exposed").all()
    assert "lower bound" in result.attrs["warnings"]


def test_a_record_and_its_climate_agree_by_sector(tmp_path):
    record, metrics = move_to(BISCAY, make_breeze()), ["direction", "percentiles"]
    path = save_netcdf(wavemap.fit(record), tmp_path / "climate.nc")
    expected, actual = (
        assess_wind_sea(record, metric=metrics),
        assess_wind_sea(path, metric=metrics),
    )
    for name in ("power_mean", "power_cov", "power_directional"):
        assert_close(actual[name], expected[name], 0.1)
    assert_close(actual["power_percentile"][-1], expected["power_percentile"][-1], 0.1)
    assert not is_flagged(actual, "no_wind_direction", "wind_flag").any()
    plain = assess_wind_sea(xr.load_dataset(path).drop_dims("wind_sector"))
    assert plain["power_mean"] < 0.7 * expected["power_mean"]
    assert is_flagged(plain, "no_wind_direction", "wind_flag").all()


def test_a_users_sector_climate_is_converted_from_its_height(basin):
    sectors = {"share": [0, 50, 0, 0], "scale": [np.nan, 12, 3, 3], "shape": [np.nan, 900, 2, 2]}
    climate = xr.Dataset(
        {f"wind_sector_{name}": ("sector", values) for name, values in sectors.items()},
        {"sector": [0, 90, 180, 270]},
    ).assign(wind_weibull_scale=5.0, wind_weibull_shape=2.0)
    speed = 12 * np.log(10 / 2e-4) / np.log(50 / 2e-4)
    expected = np.mean(
        [compute_expected_power(speed, compute_basin_fetch(d)) for d in np.arange(46, 135, 2)]
    )
    assert_close(
        assess_wind_sea(move_to((0, 0), climate), wind_height=50)["power_mean"], expected, 0.02
    )
    with pytest.raises(wavemap.InputError, match="evenly spaced sector centres"):
        assess_wind_sea(move_to((0, 0), climate.assign_coords(sector=[0, 1, 2, 3])))


def test_a_climate_keeps_the_flag_for_missing_directions():
    record = move_to(ADRIATIC, make_breeze(400))
    record["wind_direction"][200:] = np.nan
    assert is_flagged(assess_wind_sea(wavemap.fit(record)), "no_wind_direction", "wind_flag").all()


def test_a_sector_climate_follows_its_attributes_and_must_be_complete():
    climate = wavemap.fit(move_to(BISCAY, make_breeze(400)))
    expected = assess_wind_sea(climate)["power_mean"]
    assert_close(assess_wind_sea(wavemap.open_dataset(climate))["power_mean"], expected)
    towards = (
        "wind_sector",
        climate["wind_sector"].values + 180,
        {"standard_name": "wind_to_direction"},
    )
    assert_close(
        assess_wind_sea(climate.assign_coords(wind_sector=towards))["power_mean"], expected
    )
    high = climate.drop_attrs()
    high["wind_weibull_scale"].attrs["height"] = 100
    assert_close(
        assess_wind_sea(high)["power_mean"], assess_wind_sea(climate, wind_height=100)["power_mean"]
    )
    for name in ("wind_sector_share", "wind_sector_scale"):
        with pytest.raises(wavemap.InputError, match="only some of its sectors"):
            assess_wind_sea(
                climate.assign({name: climate[name].where(climate["wind_sector"] != 270)})
            )


def test_components_on_a_rotated_grid_get_a_warning_or_a_flag():
    def make_rotated_grid(**attributes):
        place = {"lat": [[43, 43.1], [43.1, 43.2]], "lon": [[15, 15.1], [14.9, 15]]}
        wind = ("time", "y", "x"), np.full((2, 2, 2), 7.0), attributes
        coords = {name: (("y", "x"), values) for name, values in place.items()}
        return xr.Dataset({"u10": wind, "v10": wind}, {"time": make_times(2), **coords})

    assert "the grid is rotated" in assess_wind_sea(make_rotated_grid()).attrs["warnings"]
    assert "the grid is rotated" not in wavemap.assess(make_rotated_grid()).attrs["warnings"]
    assert (
        "the grid is rotated"
        not in assess_wind_sea(make_rotated_grid(GRIB_uvRelativeToGrid=0)).attrs["warnings"]
    )
    assert is_flagged(
        assess_wind_sea(make_rotated_grid(stagger="")), "no_wind_direction", "wind_flag"
    ).all()


def make_wind_grid(lat, lon):
    return make_breeze(200).expand_dims(lat=lat, lon=lon).transpose("time", ...)


@pytest.mark.parametrize("place", [SUPERIOR, CASPIAN])
def test_wind_sea_works_in_lakes_where_pm_wind_is_masked(place):
    data = make_wind_grid([place[0], place[0] + 6], [place[1]])
    alone = assess_wind_sea(move_to(place, make_breeze(200)))["power_mean"].item()
    assert_close(assess_wind_sea(data)["power_mean"].values.ravel(), [alone, np.nan])
    assert_close(
        assess_wind_sea(wavemap.fit(data))["power_mean"].values.ravel(), [alone, np.nan], 0.1
    )
    opened = wavemap.open_dataset(data, method="wind-sea")
    assert_close(assess_wind_sea(opened)["power_mean"].values.ravel(), [alone, np.nan])
    both = wavemap.compare(data.assign(hs=data["wind_speed"] / 5, te=4 + data["wind_speed"] / 5))
    assert "wind-sea" in both["case"]
    assert "pm-wind is left out" in both.attrs["warnings"]
    with pytest.raises(wavemap.InputError, match="on land or lakes"):
        wavemap.assess(data)


def test_every_cell_that_has_pm_wind_has_wind_sea():
    """Quarter degrees lie exactly between two points of the land mask."""
    data = make_wind_grid(np.arange(44, 53, 0.25), np.arange(-64, -52, 0.25)).isel(time=slice(4))
    assert (
        assess_wind_sea(data)["hs_mean"].notnull() >= wavemap.assess(data)["hs_mean"].notnull()
    ).all()


def make_sites(**places):
    lat, lon = np.transpose(list(places.values()))
    named = {"lat": ("site", lat), "lon": ("site", lon), "site_name": ("site", list(places))}
    return make_breeze(200).expand_dims(site=len(places)).assign_coords(named)


def test_a_site_on_land_is_moved_refused_or_left_blank():
    with pytest.raises(wavemap.InputError, match=r"no position.*--at"):
        assess_wind_sea(make_breeze(200))
    with pytest.raises(wavemap.InputError, match="no water within 5 km"):
        assess_wind_sea(move_to(MADRID, make_breeze(200)))
    result = assess_wind_sea(make_sites(a=ADRIATIC, b=MADRID, c=(np.nan, np.nan), d=(52.36, 4.56)))
    assert np.flatnonzero(result["power_mean"].notnull()).tolist() == [0, 3]
    assert np.flatnonzero(is_flagged(result, "moved_to_water")).tolist() == [3]
    assert "from water: b, c." in result.attrs["warnings"]


def test_compare_leaves_out_wind_sea_for_a_site_with_no_position():
    wind = make_breeze(200)["wind_speed"]
    result = wavemap.compare(xr.Dataset({"wind_speed": wind, "hs": wind / 4, "te": 3 + wind / 2}))
    assert "wind-sea" not in result["case"]
    assert "wind-sea is left out" in result.attrs["warnings"]


def test_design_waves_from_wind_sea_get_a_warning():
    result = assess_wind_sea(move_to(ADRIATIC, make_breeze()), metric="extremes")
    assert "not suitable for design waves" in result.attrs["warnings"]


def test_pm_wind_stays_the_default_and_flags_what_the_ocean_does_not_reach():
    data = make_sites(a=ADRIATIC, b=BISCAY, c=(np.nan, np.nan), d=ATLANTIC)
    result = wavemap.assess(data)
    assert result.attrs["method"] == "pm-wind"
    assert np.flatnonzero(is_flagged(result, "fetch_limited")).tolist() == [0]
    [warning] = [note for note in read_notes(result.attrs) if note.code == "no_swell_or_fetch"]
    assert warning.warning
    assert "--method wind-sea" in warning.hint


def test_the_shipped_exposure_table_agrees_with_the_rays():
    random = np.random.default_rng(0)
    places = np.column_stack([random.integers(-280, 360, 600), random.integers(-720, 720, 600)]) / 4
    places = places[~coast.is_land(*places.T, lakes=False)]
    km = coast.distance_to_land(*places.T, np.arange(0, 360, 5), 3000)
    assert (exposure.find_exposure_by_table(places) == (np.isinf(km).mean(axis=1) >= 0.1)).all()


def test_wind_sea_is_close_to_the_waves_at_real_places(data):
    truths = pd.read_csv(data / "wind-and-waves/places.tsv", sep="\t")
    errors = []
    for place, truth in zip(wind_places.read_places(data), truths.itertuples(), strict=True):
        result = assess_wind_sea(place.make_wind_dataset(), wind_height=place.wind_height)
        assert is_flagged(result, "swell_exposed").all() == (place.sea is None), place.name
        if place.sea:
            mean, cov = result["power_mean"].item(), result["power_cov"].item()
            errors.append([abs(mean / truth.true_kw_m - 1), abs(cov / truth.true_cov - 1)])
    mean_error, cov_error = np.transpose(errors)
    assert len(mean_error) == 16
    assert np.sum(mean_error <= 0.25) >= 12
    assert np.median(mean_error) <= 0.15
    assert np.sum(cov_error <= 0.25) >= 8
