"""The total power that crosses a line."""

import io
import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import edge_cases
import wavemap
from support import (
    DIMS,
    KW,
    assert_close,
    compute_power,
    make_times,
    make_waves,
    make_wind,
    save_netcdf,
)

DEGREE = 111.19493
FACING = 8 / (3 * np.pi)
NORTHWARD = "45,-29.5,46,-29.5"
PORTUGAL = {"lat": np.arange(38, 42.1, 0.5), "lon": np.arange(-12, -8.4, 0.5)}


def table(result, name="total"):
    return pd.read_csv(io.StringIO(result.attrs[name]))


def totals(data, line, **more):
    return table(wavemap.assess(data, across=line, **more))["power_gw"].to_numpy()


def uniform(direction=270.0, **grid):
    """Of 40 KW, in kW/m."""
    sea = make_waves(8, **grid)
    sea["hs"][:], sea["te"][:], sea["direction"][:] = 2, 10, direction
    return sea


def geojson(path, *parts, kind="MultiLineString"):
    geometry = {"type": kind, "coordinates": parts}
    features = [{"type": "Feature", "geometry": geometry}, {"type": "Feature", "geometry": None}]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("direction", [270, 300, 0, 75])
def test_a_uniform_sea_over_a_meridian(direction):
    """The one-way share comes from summing the spreading, and not from its closed form."""
    offset = np.radians(np.arange(-89.95, 90, 0.1))
    facing = np.cos(np.radians(direction - 270) + offset)
    shares = [np.average(own, weights=np.cos(offset) ** 2) for own in (facing.clip(0), facing)]
    expected = 40 * KW * DEGREE / 1000 * np.array([*shares, 1])
    np.testing.assert_allclose(totals(uniform(direction), NORTHWARD), expected, 1e-5, 1e-6)


@pytest.mark.parametrize(("direction", "lat"), [(270, 45), (320, 0)])
def test_nothing_is_lost_within_a_closed_line(direction, lat):
    """Off the equator, waves from the north spread as the meridians do."""
    sea = uniform(direction, lat=lat + np.array([-0.5, 0, 0.5]))
    ring = [(-0.4, -29.9), (0.4, -29.9), (0.4, -28.7), (0, -29.2), (-0.4, -28.7), (-0.4, -29.9)]
    one_way, net, _ = totals(sea, [(lat + north, lon) for north, lon in ring])
    assert one_way > 1.5
    assert abs(net) < 1e-5 * one_way


def expected_by_hand(record):
    """Along a column of centres, where the trapezium rule is exact."""
    column = record.sel(lon=-29.5)
    share = 2 / (3 * np.pi) * (1 + np.cos(np.radians(column["direction"] - 270))) ** 2
    return (compute_power(column) * share).integrate("lat") * DEGREE / 1000


def test_by_month_however_it_is_cut(small_blocks):
    record = make_waves(60, step=144)
    result, by_hand = wavemap.assess(record, across=NORTHWARD, workers=3), expected_by_hand(record)
    assert_close(
        table(result, "total_monthly")["one_way_gw"], by_hand.groupby("time.month").mean(), 1e-4
    )
    assert_close(table(result)["energy_twh"][0], 8.766 * by_hand.mean(), 1e-4)
    assert result.equals(wavemap.assess(record, workers=3))


@pytest.mark.parametrize("form", ["curvilinear", "descending", "east of 180"])
def test_the_form_of_the_grid_changes_nothing(form):
    record = make_waves()
    given = {
        "curvilinear": edge_cases.make_curvilinear(record),
        "descending": record.isel(lat=slice(None, None, -1)),
        "east of 180": record.assign_coords(lon=record["lon"] + 360),
    }[form]
    assert_close(totals(given, NORTHWARD)[0], expected_by_hand(record).mean(), 2e-3)


def test_over_the_date_line_of_a_global_grid():
    sea = uniform(0, lat=[-2.0, 0.0, 2.0], lon=np.arange(-180, 180, 2.0))
    assert_close(totals(sea, "0,178,0,-178")[0], 40 * KW * FACING * 4 * DEGREE / 1000)


def test_a_spectrum_is_not_spread_again():
    frequency, direction = np.array([0.08, 0.1, 0.12]), np.arange(0, 360, 30.0)
    density = np.zeros((8, 3, 4, 3, 12))
    density[..., 1, [10, 3]] = 0.3, 0.1  # From 300° and 90°.
    spectrum = ((*DIMS, "frequency", "direction"), density, {"units": "m2 s degree-1"})
    coords = {**make_waves(8).coords, "frequency": frequency, "direction": direction}
    one_way, net, around = totals(xr.Dataset({"spectrum": spectrum}, coords), NORTHWARD)
    assert_close([one_way / around, net / around], [0.75 * 0.75**0.5, 0.75 * 0.75**0.5 - 0.25])


def test_a_climate_gives_its_records_total():
    record = make_waves(1500)
    climate = wavemap.fit(record, method="scatter", set={"scatter_by": "direction"})
    result = wavemap.assess(climate, across=NORTHWARD)
    assert_close(table(result)["power_gw"][0], expected_by_hand(record).mean(), 0.02)
    assert "total_monthly" not in result.attrs


def test_what_has_no_data_is_told():
    sea = uniform()
    sea["hs"][:, 1, 1] = np.nan
    result = wavemap.assess(sea, across="45,-29.5,47,-29.5")
    assert_close(table(result)["power_gw"][2], 40 * KW * 0.75 * DEGREE / 1000, 0.01)
    lost = re.search(r"(\S+) km outside the grid, (\S+) km in cells with", result.attrs["warnings"])
    assert_close(np.array(lost.groups(), float), [0.75 * DEGREE, 0.5 * DEGREE], 0.01)


def test_a_line_that_is_the_wrong_way_round_draws_a_warning():
    assert "in reverse" in wavemap.assess(uniform(), across="46,-29,45,-29").attrs["warnings"]


@pytest.mark.parametrize("order", [1, -1])
def test_the_sea_is_found_beside_a_files_line(order, tmp_path):
    """The waves come off the land, so it is not by them."""
    line = geojson(tmp_path / "a.geojson", [[-10, 40], [-10, 41]][::order])
    assert_close(totals(uniform(90, **PORTUGAL), line)[1], -40 * KW * FACING * DEGREE / 1000)
    far = geojson(tmp_path / "b.json", [[-29.5, 45], [-29.5, 46]][::order])
    result = wavemap.assess(uniform(90), across=far)
    assert_close(table(result)["power_gw"][1], 40 * KW * FACING * DEGREE / 1000)
    assert "Neither side" in result.attrs["warnings"]


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("deeper", [1, -1])
def test_a_depth_contour_has_the_deep_water_for_its_sea(deeper, own):
    lat, lon = np.arange(44.6, 46.4, 0.02), np.arange(-30.5, -28, 0.02)
    depth = 3000 - deeper * 1000 * (lon + 29.3) + 0 * lat[:, None]
    bed = xr.Dataset({"depth": (("lat", "lon"), depth, {"units": "m"})}, {"lat": lat, "lon": lon})
    sea = uniform()
    given = {} if own else {"depth": bed}
    sea = sea.assign(depth=bed["depth"].interp(lat=sea["lat"], lon=sea["lon"])) if own else sea
    result = wavemap.assess(sea, across="depth:3000", **given)
    assert_close(
        table(result)["power_gw"][1], deeper * 40 * KW * FACING * 1.5 * DEGREE / 1000, 0.02
    )
    assert_close(table(result, "total_line")["lon"], -29.3, 1e-4)


def test_a_distance_from_the_coast():
    """From the west, the net power is that of the span of latitude, whatever the line's shape."""
    result = wavemap.assess(uniform(**PORTUGAL), across="coast:30")
    assert_close(table(result)["power_gw"][1], 40 * KW * FACING * 4.5 * DEGREE / 1000, 0.01)
    line = table(result, "total_line")
    off_the_cape = np.interp(38.781, line["lat"], line["lon"])  # Cabo da Roca is at 9.499°W.
    assert_close((-9.499 - off_the_cape) * DEGREE * np.cos(np.radians(38.78)), 30, 0.04)


def test_after_the_waves_are_carried_in():
    """In deep water nothing changes but the spreading, which is then counted as cos²."""
    lat, lon = np.linspace(45, 45.2, 21), np.linspace(-29.6, -29.4, 21)
    bed = xr.Dataset(
        {"depth": (("lat", "lon"), np.full((21, 21), 900.0))}, {"lat": lat, "lon": lon}
    )
    record = make_waves(2500).isel(lat=0, lon=1).assign(direction=("time", np.full(2500, 270.0)))
    found = totals(record, "45.05,-29.5,45.15,-29.5", transform="propagate", depth=bed)
    assert_close(
        found,
        compute_power(record).mean().item() * DEGREE / 1e4 * np.array([FACING, FACING, 1]),
        0.01,
    )


@pytest.mark.parametrize(
    ("data", "line", "more", "words"),
    [
        (uniform(), "10,10,11,10", {}, "outside the grid"),
        (uniform(lat=[39.5, 40.0], lon=[-5.0, -4.5]), "39.5,-5,40,-5", {}, "lies on land"),
        (uniform(), "45,-29,46", {}, "LAT,LON,LAT,LON"),
        (uniform(), "45,-29,45,-29", {}, "no length"),
        (uniform(), "missing.geojson", {}, "is no file"),
        (uniform(), "depth:50", {}, "needs a bathymetry"),
        (uniform(), "coast:20", {}, "outside the grid"),
        (uniform(), "coast:far", {}, "must be from"),
        (uniform(), NORTHWARD, {"at": "45,-29"}, "needs a grid"),
        (uniform().drop_vars("direction"), NORTHWARD, {}, "--across needs wave directions"),
        (make_wind(), NORTHWARD, {}, "--across needs wave directions"),
    ],
)
def test_refusals(data, line, more, words):
    with pytest.raises(wavemap.InputError, match=words):
        wavemap.assess(data, across=line, **more)


def test_the_command_writes_draws_and_redraws_it(cli, tmp_path):
    path = save_netcdf(uniform().assign_coords(time=make_times(8)), tmp_path / "sea.nc")
    outcome = cli("map", path, "--across", NORTHWARD, "-o", "a", "--layer", "power_mean")
    assert "1.85 GW crosses the line" in outcome.out
    written = pd.read_csv("a/total.csv")
    assert list(written) == ["definition", "power_gw", "energy_twh"]
    assert written["definition"].tolist() == ["one-way", "net", "unit-circle"]
    cli("map", "a/resource.nc", "-o", "b", "--format", "none")
    cli("map", "--config", "a/settings.toml", "-o", "c")
    assert all(pd.read_csv(f"{folder}/total.csv").equals(written) for folder in "bc")
    assert "total.csv" in cli("map", path, "-o", "a", "--format", "none").err
    with xr.open_dataset("c/resource.nc") as result:
        assert len(wavemap.plot(result).lines) == 1


def test_off_portugal(data):
    a = wavemap.assess(data / "era5-portugal", across="37,-10,42,-10")
    assert_close(table(a)["power_gw"], [11.014, 10.311, 17.908], 1e-3)
    assert_close(table(a, "total_monthly")["one_way_gw"][[0, 6]], [22.416, 2.776], 1e-3)
    assert "556.0 km long, and all" in a.attrs["assumptions"]
    b = wavemap.assess(data / "era5-portugal", across="36.5,-7.5,36.5,-9,37,-9.5,42,-9.5")
    assert_close(table(b)["power_gw"], [10.762, 9.157, 19.160], 1e-3)
    assert "761.3 km long, and all" in b.attrs["assumptions"]


def test_a_flat_at_the_contours_depth_has_only_its_edge():
    sea = uniform()
    depth = (0 * sea["hs"][0].drop_vars("time") + [999, 999, 999, 500]).assign_attrs(units="m")
    assert_close(
        totals(sea.assign(depth=depth), "depth:999")[2], 40 * KW * 1.5 * DEGREE / 1000, 0.01
    )
    for more, words in (({}, "run from 500 to 999 m"), ({"depth": 1000}, "needs a bathymetry")):
        with pytest.raises(wavemap.InputError, match=words):
            wavemap.assess(sea.assign(depth=depth), across="depth:1000", **more)


def test_a_lake_has_a_coast():
    lake = uniform(lat=np.arange(46.5, 49, 0.25), lon=np.arange(-90, -84.5, 0.25))
    assert totals(lake, "coast:20")[0] > 0


def test_a_region_or_gaps_that_bear_on_the_total_are_told(tmp_path):
    record = make_waves()
    edge = wavemap.assess(record, across="45,-29.6,46,-29.6", region="-29.7,44,-28,47")
    assert "a wider --region" in edge.attrs["warnings"]
    iced = wavemap.assess(record.where(record["time"].dt.day > 1), across=NORTHWARD)
    assert "data for 80 % of the time" in iced.attrs["warnings"]
    assert "total" in wavemap.assess(iced, region="-29.7,44,-28,47").attrs
    cut = wavemap.assess(iced, region="-31,44,-28,45.6")
    assert "total" not in cut.attrs
    assert "its total is left out" in cut.attrs["warnings"]


@pytest.mark.parametrize("order", [1, -1])
def test_an_islet_on_the_seaward_side_does_not_turn_a_files_line(order, tmp_path):
    """The line lies off Peniche, nearer to the island of Berlenga than to the mainland."""
    line = geojson(tmp_path / "a.geojson", [[-9.47, 39.38], [-9.47, 39.5]][::order])
    assert_close(
        totals(uniform(**PORTUGAL), line)[1], 40 * KW * FACING * 0.12 * DEGREE / 1000, 1e-4
    )


@pytest.mark.parametrize("form", ["typed", "file", "coast:30"])
def test_power_that_crosses_towards_the_sea_draws_a_warning_on_every_route(form, tmp_path):
    lines = {"typed": "40,-10,41,-10", "file": geojson(tmp_path / "a.json", [[-10, 40], [-10, 41]])}
    result = wavemap.assess(uniform(90, **PORTUGAL), across=lines.get(form, form))
    assert "towards the sea than towards the shore" in result.attrs["warnings"]


@pytest.mark.parametrize("line", ["46,-29,45,-29", "44,-29,47,-29", "depth:3000", "file"])
def test_a_redraw_that_drops_the_total_drops_all_that_was_said_of_it(line, tmp_path):
    sea = uniform()
    sea["hs"][:4], sea["direction"][4:6] = np.nan, np.nan
    sea["depth"] = (2000 - 1000 * (sea["lon"] + 28) + 0 * sea["lat"]).assign_attrs(units="m")
    sea = save_netcdf(sea, tmp_path / "sea.nc")
    if line == "file":
        line = geojson(tmp_path / "a.geojson", [[-29, 45], [-29, 46]])
    region = (-30.1, 44.9, -29.4, 45.6)
    redrawn = wavemap.assess(wavemap.assess(sea, across=line), region=region)
    without_total = wavemap.assess(wavemap.assess(sea), region=region)
    added = set(redrawn.attrs["warnings"].splitlines())
    added -= set(without_total.attrs["warnings"].splitlines())
    assert added == {"--region cuts the line of --across, so its total is left out."}
    assert "line" not in redrawn.attrs["assumptions"]
    assert "across" not in tomllib.loads(redrawn.attrs["settings"])
