"""`wind-sea`, the wind's sectors, and where swell comes in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import wavemap
import wind_places
from support import KW, assert_close, is_flagged, make_steady_site, make_times, save_netcdf
from wavemap._geography import coast
from wavemap_plugins.methods import exposure, growth

SUPERIOR, CASPIAN, ATLANTIC, BISCAY = (47.6, -86.6), (42, 50.5), (45, -30), (44, -2)
MADRID, ADRIATIC = (40.4, -3.7), (43, 15)
OPEN_FETCH = 450e3 * 0.91779
"""Σcos²α / Σcos α over the 17 rays is that share."""


def hs_of(speed, fetch):
    s = speed**2 / 9.81
    return 0.24 * s * np.tanh(4.14e-4 * (0.65 * fetch / s) ** 0.79) ** 0.572


def power_of(speed, fetch):
    return KW * 4.286 * hs_of(speed, fetch) ** 2.5


def at(place, record):
    return record.assign_coords(lat=place[0], lon=place[1])


def sea(data, **settings):
    return wavemap.assess(data, method="wind-sea", **settings)


def breeze(steps=4000):
    """Strongest and most often from the north-west, with some calms."""
    random = np.random.default_rng(3)
    direction = np.degrees(random.vonmises(np.radians(300), 1, steps))
    scale = 8 + 3 * np.cos(np.radians(direction - 300))
    speed = scale * random.weibull(2.2, steps) * (random.random(steps) > 0.05)
    winds = {"wind_speed": ("time", speed), "wind_direction": ("time", direction)}
    return xr.Dataset(winds, {"time": make_times(steps)})


def test_ten_metres_a_second_over_a_hundred_kilometres():
    found = growth.compute_sea_states(np.array([10.0]), np.array([100e3]))
    assert_close(found.hs, 1.441, 4e-4)
    assert_close(wavemap.physics.deep_water_power(found.hs, found.te), 5242, 2e-4)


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


def fetch_in_basin(direction):
    angles = np.radians(np.arange(-40, 41, 5))
    north, east = (f(np.radians(direction) + angles) + 1e-12 for f in (np.cos, np.sin))
    degrees = np.minimum(np.where(north > 0, 1, -0.5) / north, np.where(east > 0, 3, -1) / east)
    return np.sum(111_195 * degrees * np.cos(angles) ** 2) / np.cos(angles).sum()


def test_the_fetch_in_a_rectangular_basin_is_the_geometric_one(basin):
    for direction in (0, 62.5, 90, 180, 275, -30):
        result = sea(at((0, 0), make_steady_site(wind_speed=15, wind_direction=direction)))
        assert_close(result["power_mean"], power_of(15, fetch_in_basin(direction)), 0.01)
        assert result["swell_exposure"] == 0


@pytest.mark.parametrize("speed", [1, 3.3, 9, 27])
def test_with_no_direction_all_are_equally_likely(basin, speed):
    expected = np.mean([power_of(speed, fetch_in_basin(d)) for d in range(0, 360, 5)])
    for record in (
        make_steady_site(wind_speed=speed),
        make_steady_site(wind_speed=speed, wind_direction=np.nan),
    ):
        result = sea(at((0, 0), record))
        assert_close(result["power_mean"], expected, 0.01)
        assert is_flagged(result, "no_wind_direction", "wind_flag").all()


def test_components_give_the_direction_that_the_wind_comes_from(basin):
    result = sea(at((0, 0), make_steady_site(u10=-12, v10=0)), metric="direction")
    assert_close(result["power_mean"], power_of(12, fetch_in_basin(90)), 0.01)
    assert abs(result["power_direction"] - 90) <= 1


def test_a_weibull_is_integrated_and_the_open_ocean_is_flagged():
    climate = xr.Dataset({"wind_weibull_scale": 9.0, "wind_weibull_shape": 2.0})
    result = sea(at(ATLANTIC, climate))
    density = stats.weibull_min(2, scale=9).pdf
    mean = integrate.quad(lambda u: density(u) * power_of(u, OPEN_FETCH), 0.01, 60)[0]
    assert_close(result["power_mean"], mean, 2e-3)
    assert is_flagged(result, "swell_exposed").all()
    assert "lower bound" in result.attrs["warnings"]


def test_a_record_and_its_climate_agree_by_sector(tmp_path):
    record, metrics = at(BISCAY, breeze()), ["direction", "percentiles"]
    path = save_netcdf(wavemap.fit(record), tmp_path / "climate.nc")
    expected, found = sea(record, metric=metrics), sea(path, metric=metrics)
    for name in ("power_mean", "power_cov", "power_directional"):
        assert_close(found[name], expected[name], 0.1)
    assert_close(found["power_percentile"][-1], expected["power_percentile"][-1], 0.1)
    assert not is_flagged(found, "no_wind_direction", "wind_flag").any()
    plain = sea(xr.load_dataset(path).drop_dims("wind_sector"))
    assert plain["power_mean"] < 0.7 * expected["power_mean"]
    assert is_flagged(plain, "no_wind_direction", "wind_flag").all()


def test_sectors_of_ones_own_are_read_at_their_height(basin):
    sectors = {"share": [0, 50, 0, 0], "scale": [np.nan, 12, 3, 3], "shape": [np.nan, 900, 2, 2]}
    climate = xr.Dataset(
        {f"wind_sector_{name}": ("sector", values) for name, values in sectors.items()},
        {"sector": [0, 90, 180, 270]},
    ).assign(wind_weibull_scale=5.0, wind_weibull_shape=2.0)
    speed = 12 * np.log(10 / 2e-4) / np.log(50 / 2e-4)
    expected = np.mean([power_of(speed, fetch_in_basin(d)) for d in np.arange(46, 135, 2)])
    assert_close(sea(at((0, 0), climate), wind_height=50)["power_mean"], expected, 0.02)
    with pytest.raises(wavemap.InputError, match="even centres"):
        sea(at((0, 0), climate.assign_coords(sector=[0, 1, 2, 3])))


def test_a_climate_keeps_the_doubt_of_missing_directions():
    record = at(ADRIATIC, breeze(400))
    record["wind_direction"][200:] = np.nan
    assert is_flagged(sea(wavemap.fit(record)), "no_wind_direction", "wind_flag").all()


def test_a_sector_climate_is_read_as_it_says_or_refused():
    climate = wavemap.fit(at(BISCAY, breeze(400)))
    usual = sea(climate)["power_mean"]
    assert_close(sea(wavemap.open_dataset(climate))["power_mean"], usual)
    going = (
        "wind_sector",
        climate["wind_sector"].values + 180,
        {"standard_name": "wind_to_direction"},
    )
    assert_close(sea(climate.assign_coords(wind_sector=going))["power_mean"], usual)
    high = climate.drop_attrs()
    high["wind_weibull_scale"].attrs["height"] = 100
    assert_close(sea(high)["power_mean"], sea(climate, wind_height=100)["power_mean"])
    for name in ("wind_sector_share", "wind_sector_scale"):
        with pytest.raises(wavemap.InputError, match="only some of its sectors"):
            sea(climate.assign({name: climate[name].where(climate["wind_sector"] != 270)}))


def test_components_on_a_turned_grid_give_no_direction_in_silence():
    def turned(**attributes):
        place = {"lat": [[43, 43.1], [43.1, 43.2]], "lon": [[15, 15.1], [14.9, 15]]}
        wind = ("time", "y", "x"), np.full((2, 2, 2), 7.0), attributes
        coords = {name: (("y", "x"), values) for name, values in place.items()}
        return xr.Dataset({"u10": wind, "v10": wind}, {"time": make_times(2), **coords})

    assert "The grid is turned" in sea(turned()).attrs["warnings"]
    assert "The grid is turned" not in wavemap.assess(turned()).attrs["warnings"]
    assert "The grid is turned" not in sea(turned(GRIB_uvRelativeToGrid=0)).attrs["warnings"]
    assert is_flagged(sea(turned(stagger="")), "no_wind_direction", "wind_flag").all()


def grid_of(lat, lon):
    return breeze(200).expand_dims(lat=lat, lon=lon).transpose("time", ...)


@pytest.mark.parametrize("place", [SUPERIOR, CASPIAN])
def test_it_works_in_lakes_where_pm_wind_is_masked(place):
    data = grid_of([place[0], place[0] + 6], [place[1]])
    alone = sea(at(place, breeze(200)))["power_mean"].item()
    assert_close(sea(data)["power_mean"].values.ravel(), [alone, np.nan])
    assert_close(sea(wavemap.fit(data))["power_mean"].values.ravel(), [alone, np.nan], 0.1)
    opened = wavemap.open_dataset(data, method="wind-sea")
    assert_close(sea(opened)["power_mean"].values.ravel(), [alone, np.nan])
    both = wavemap.compare(data.assign(hs=data["wind_speed"] / 5, te=4 + data["wind_speed"] / 5))
    assert "wind-sea" in both["case"]
    assert "pm-wind is left out" in both.attrs["warnings"]
    with pytest.raises(wavemap.InputError, match="on land or lakes"):
        wavemap.assess(data)


def test_every_cell_that_has_pm_wind_has_wind_sea():
    """Quarter degrees lie on the edges of the mask."""
    data = grid_of(np.arange(44, 53, 0.25), np.arange(-64, -52, 0.25)).isel(time=slice(4))
    assert (sea(data)["hs_mean"].notnull() >= wavemap.assess(data)["hs_mean"].notnull()).all()


def sites(**places):
    lat, lon = np.transpose(list(places.values()))
    named = {"lat": ("site", lat), "lon": ("site", lon), "site_name": ("site", list(places))}
    return breeze(200).expand_dims(site=len(places)).assign_coords(named)


def test_a_site_that_is_not_on_water_gets_a_clear_answer():
    with pytest.raises(wavemap.InputError, match=r"no position.*--at"):
        sea(breeze(200))
    with pytest.raises(wavemap.InputError, match="no water within 5 km"):
        sea(at(MADRID, breeze(200)))
    result = sea(sites(a=ADRIATIC, b=MADRID, c=(np.nan, np.nan), d=(52.36, 4.56)))
    assert result["power_mean"].notnull().values.tolist() == [True, False, False, True]
    assert is_flagged(result, "moved_to_water").tolist() == [False, False, False, True]
    assert "from water: b, c." in result.attrs["warnings"]


def test_comparing_every_method_leaves_it_out_where_it_cannot_run():
    wind = breeze(200)["wind_speed"]
    result = wavemap.compare(xr.Dataset({"wind_speed": wind, "hs": wind / 4, "te": 3 + wind / 2}))
    assert "wind-sea" not in result["case"]
    assert "wind-sea is left out" in result.attrs["warnings"]


def test_it_is_no_method_for_design_waves():
    result = sea(at(ADRIATIC, breeze()), metric="extremes")
    assert "no method for design waves" in result.attrs["warnings"]


def test_pm_wind_stays_the_default_and_flags_what_the_ocean_does_not_reach():
    data = sites(a=ADRIATIC, b=BISCAY, c=(np.nan, np.nan), d=ATLANTIC)
    result = wavemap.assess(data)
    assert result.attrs["method"] == "pm-wind"
    assert is_flagged(result, "fetch_limited").tolist() == [True, False, False, False]
    assert "wind-sea" in result.attrs["warnings"]


def test_the_shipped_table_of_exposure_is_that_of_the_rays():
    random = np.random.default_rng(0)
    places = np.column_stack([random.integers(-280, 360, 600), random.integers(-720, 720, 600)]) / 4
    places = places[~coast.is_land(*places.T, lakes=False)]
    km = coast.distance_to_land(*places.T, np.arange(0, 360, 5), 3000)
    assert (exposure.find_exposure_by_table(places) == (np.isinf(km).mean(axis=1) >= 0.1)).all()


def test_against_the_waves_at_real_places(data):
    truths, errors = pd.read_csv(data / "wind-and-waves/places.tsv", sep="\t"), []
    for place, truth in zip(wind_places.read_places(data), truths.itertuples(), strict=True):
        result = sea(place.make_wind_dataset(), wind_height=place.wind_height)
        assert is_flagged(result, "swell_exposed").all() == (place.sea is None), place.name
        if place.sea:
            mean, cov = result["power_mean"].item(), result["power_cov"].item()
            errors.append([abs(mean / truth.true_kw_m - 1), abs(cov / truth.true_cov - 1)])
    mean, cov = np.transpose(errors)
    assert len(mean) == 16
    assert np.sum(mean <= 0.25) >= 12
    assert np.median(mean) <= 0.15
    assert np.sum(cov <= 0.25) >= 8
