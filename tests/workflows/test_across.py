"""The total power that crosses a transect, which `--across` asks for."""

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
from wavemap._notes import Note, read_notes
from wavemap._workflows.transect.notes import is_about_total

KM_PER_DEGREE = 111.19493
# With cos² spreading, this share of the power crosses a line that faces the waves.
FACING_SHARE = 8 / (3 * np.pi)
# The power of the uniform sea along one degree of a great circle: in all, and across a facing line.
GW_PER_DEGREE = 40 * KW * KM_PER_DEGREE / 1000
FACING_GW_PER_DEGREE = FACING_SHARE * GW_PER_DEGREE
# The rows of the table of totals.
ONE_WAY, NET, UNIT_CIRCLE = range(3)
NORTHWARD = "45,-29.5,46,-29.5"
PORTUGAL = {"lat": np.arange(38, 42.1, 0.5), "lon": np.arange(-12, -8.4, 0.5)}


def read_table(result, name="total"):
    return pd.read_csv(io.StringIO(result.attrs[name]))


def get_totals(result):
    return read_table(result)["power_gw"].to_numpy()


def compute_totals(record, line, **settings):
    return get_totals(wavemap.assess(record, across=line, **settings))


def make_uniform_sea(direction=270.0, **grid):
    """Return a record with Hs = 2 m and Te = 10 s everywhere."""
    sea = make_waves(8, **grid)
    sea["hs"][:] = 2
    sea["te"][:] = 10
    sea["direction"][:] = direction
    return sea


def make_bathymetry(lat, lon, depth):
    return xr.Dataset({"depth": (("lat", "lon"), depth, {"units": "m"})}, {"lat": lat, "lon": lon})


def save_geojson(path, line):
    geometry = {"type": "MultiLineString", "coordinates": [line]}
    features = [{"type": "Feature", "geometry": geometry}, {"type": "Feature", "geometry": None}]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def integrate_northward_line(record):
    """Return the one-way GW at each time, on cell centres where the trapezium rule is exact."""
    column = record.sel(lon=-29.5)
    share = 2 / (3 * np.pi) * (1 + np.cos(np.radians(column["direction"] - 270))) ** 2
    return (compute_power(column) * share).integrate("lat") * KM_PER_DEGREE / 1000


@pytest.mark.parametrize("direction", [270, 300, 0, 75])
def test_totals_of_a_uniform_sea_match_a_numerical_sum_over_the_spreading(direction):
    offset = np.radians(np.arange(-89.95, 90, 0.1))
    spreading = np.cos(offset) ** 2
    normal_component = np.cos(np.radians(direction - 270) + offset)
    one_way_share = np.average(normal_component.clip(0), weights=spreading)
    net_share = np.average(normal_component, weights=spreading)
    expected = GW_PER_DEGREE * np.array([one_way_share, net_share, 1])
    totals = compute_totals(make_uniform_sea(direction), NORTHWARD)
    np.testing.assert_allclose(totals, expected, 1e-5, 1e-6)


@pytest.mark.parametrize(("direction", "lat"), [(270, 45), (320, 0)])
def test_net_power_into_a_closed_line_is_zero(direction, lat):
    """The oblique waves are at the equator, as elsewhere they would spread with the meridians."""
    sea = make_uniform_sea(direction, lat=lat + np.array([-0.5, 0, 0.5]))
    ring = [(-0.4, -29.9), (0.4, -29.9), (0.4, -28.7), (0, -29.2), (-0.4, -28.7), (-0.4, -29.9)]
    one_way, net, _ = compute_totals(sea, [(lat + north, lon) for north, lon in ring])
    assert one_way > 1.5
    assert abs(net) < 1e-5 * one_way


def test_monthly_totals_do_not_depend_on_chunking(small_blocks):
    record = make_waves(60, step=144)
    result = wavemap.assess(record, across=NORTHWARD, workers=3)
    expected = integrate_northward_line(record)
    monthly = read_table(result, "total_monthly")["one_way_gw"]
    assert_close(monthly, expected.groupby("time.month").mean(), 1e-4)
    assert_close(read_table(result)["energy_twh"][ONE_WAY], 8.766 * expected.mean(), 1e-4)
    assert result.equals(wavemap.assess(record, workers=3))


@pytest.mark.parametrize("form", ["curvilinear", "descending", "east of 180"])
def test_total_does_not_depend_on_the_form_of_the_grid(form):
    record = make_waves()
    records_by_form = {
        "curvilinear": edge_cases.make_curvilinear(record),
        "descending": record.isel(lat=slice(None, None, -1)),
        "east of 180": record.assign_coords(lon=record["lon"] + 360),
    }
    totals = compute_totals(records_by_form[form], NORTHWARD)
    assert_close(totals[ONE_WAY], integrate_northward_line(record).mean(), 2e-3)


def test_line_may_cross_the_date_line_of_a_global_grid():
    sea = make_uniform_sea(0, lat=[-2.0, 0.0, 2.0], lon=np.arange(-180, 180, 2.0))
    assert_close(compute_totals(sea, "0,178,0,-178")[ONE_WAY], 4 * FACING_GW_PER_DEGREE)


def test_directional_spectrum_is_not_spread_again():
    frequency = np.array([0.08, 0.1, 0.12])
    direction = np.arange(0, 360, 30.0)
    density = np.zeros((8, 3, 4, 3, 12))
    density[..., 1, [10, 3]] = 0.3, 0.1  # From 300° and 90°.
    spectrum = ((*DIMS, "frequency", "direction"), density, {"units": "m2 s degree-1"})
    coords = {**make_waves(8).coords, "frequency": frequency, "direction": direction}
    record = xr.Dataset({"spectrum": spectrum}, coords)
    one_way, net, unit_circle = compute_totals(record, NORTHWARD)
    shoreward_share = 0.75 * np.cos(np.radians(30))
    assert_close(one_way / unit_circle, shoreward_share)
    assert_close(net / unit_circle, shoreward_share - 0.25)


def test_climate_gives_the_total_of_its_record():
    record = make_waves(1500)
    climate = wavemap.fit(record, method="scatter", set={"scatter_by": "direction"})
    result = wavemap.assess(climate, across=NORTHWARD)
    assert_close(get_totals(result)[ONE_WAY], integrate_northward_line(record).mean(), 0.02)
    assert "total_monthly" not in result.attrs


def test_lengths_without_data_are_reported():
    sea = make_uniform_sea()
    sea["hs"][:, 1, 1] = np.nan
    result = wavemap.assess(sea, across="45,-29.5,47,-29.5")
    assert_close(get_totals(result)[UNIT_CIRCLE], 0.75 * GW_PER_DEGREE, 0.01)
    lost = re.search(r"(\S+) km outside the grid, (\S+) km in cells with", result.attrs["warnings"])
    assert_close(np.array(lost.groups(), float), [0.75 * KM_PER_DEGREE, 0.5 * KM_PER_DEGREE], 0.01)


def test_reversed_line_draws_a_warning():
    result = wavemap.assess(make_uniform_sea(), across="46,-29,45,-29")
    [note] = [note for note in read_notes(result.attrs) if note.code == "line_orientation"]
    assert note.warning
    assert "in reverse" in note.hint


@pytest.mark.parametrize("order", [1, -1])
def test_line_from_a_file_is_oriented_by_the_coast(order, tmp_path):
    """The waves come from the land, so orienting by them would give the opposite sign."""
    line = save_geojson(tmp_path / "a.geojson", [[-10, 40], [-10, 41]][::order])
    assert_close(compute_totals(make_uniform_sea(90, **PORTUGAL), line)[NET], -FACING_GW_PER_DEGREE)


@pytest.mark.parametrize("order", [1, -1])
def test_line_from_a_file_is_oriented_by_the_waves_in_the_open_ocean(order, tmp_path):
    line = save_geojson(tmp_path / "a.json", [[-29.5, 45], [-29.5, 46]][::order])
    result = wavemap.assess(make_uniform_sea(90), across=line)
    assert_close(get_totals(result)[NET], FACING_GW_PER_DEGREE)
    assert "The side from which more power comes is taken as the sea" in result.attrs["warnings"]


@pytest.mark.parametrize("record_has_depth", [False, True])
@pytest.mark.parametrize("westward_slope", [1, -1])
def test_seaward_side_of_a_depth_contour_is_the_deeper_side(westward_slope, record_has_depth):
    lat, lon = np.arange(44.6, 46.4, 0.02), np.arange(-30.5, -28, 0.02)
    profile = 3000 - westward_slope * 1000 * (lon + 29.3)
    bathymetry = make_bathymetry(lat, lon, np.tile(profile, (lat.size, 1)))
    sea = make_uniform_sea()
    if record_has_depth:
        depth = bathymetry["depth"].interp(lat=sea["lat"], lon=sea["lon"])
        result = wavemap.assess(sea.assign(depth=depth), across="depth:3000")
    else:
        result = wavemap.assess(sea, across="depth:3000", depth=bathymetry)
    assert_close(get_totals(result)[NET], westward_slope * 1.5 * FACING_GW_PER_DEGREE, 0.02)
    assert_close(read_table(result, "total_line")["lon"], -29.3, 1e-4)


def test_line_is_traced_at_a_distance_from_the_coast():
    result = wavemap.assess(make_uniform_sea(**PORTUGAL), across="coast:30")
    # For waves from the west, the net power depends only on the line's span of latitude.
    assert_close(get_totals(result)[NET], 4.5 * FACING_GW_PER_DEGREE, 0.01)
    cape_lat, cape_lon = 38.781, -9.499  # Cabo da Roca
    line = read_table(result, "total_line")
    line_lon = np.interp(cape_lat, line["lat"], line["lon"])
    assert_close((cape_lon - line_lon) * KM_PER_DEGREE * np.cos(np.radians(cape_lat)), 30, 0.04)


@pytest.mark.parametrize(
    ("options", "share"), [({}, 128 / (45 * np.pi)), ({"spreading": 2}, FACING_SHARE)]
)
def test_total_works_on_a_nested_domain(options, share):
    """The total has the model's spreading, cos⁴ by default. With cos² it is the native total."""
    lat, lon = np.linspace(45, 45.2, 21), np.linspace(-29.6, -29.4, 21)
    bathymetry = make_bathymetry(lat, lon, np.full((21, 21), 900.0))
    record = make_waves(2500).isel(lat=0, lon=1).assign(direction=("time", np.full(2500, 270.0)))
    line = "45.05,-29.5,45.15,-29.5"
    totals = compute_totals(record, line, transform="propagate", depth=bathymetry, set=options)
    unit_circle = compute_power(record).mean().item() * 0.1 * KM_PER_DEGREE / 1000
    assert_close(totals, unit_circle * np.array([share, share, 1]), 0.01)


INLAND_SEA = make_uniform_sea(lat=[39.5, 40.0], lon=[-5.0, -4.5])


@pytest.mark.parametrize(
    ("record", "line", "settings", "cause"),
    [
        (make_uniform_sea(), "10,10,11,10", {}, "outside the grid"),
        (INLAND_SEA, "39.5,-5,40,-5", {}, "lies on land"),
        (make_uniform_sea(), "45,-29,46", {}, "LAT,LON,LAT,LON"),
        (make_uniform_sea(), "45,-29,45,-29", {}, "no length"),
        (make_uniform_sea(), "missing.geojson", {}, "is not an existing file"),
        (make_uniform_sea(), "depth:50", {}, "needs a bathymetry"),
        (make_uniform_sea(), "coast:20", {}, "outside the grid"),
        (make_uniform_sea(), "coast:far", {}, "must be a number from"),
        (make_uniform_sea(), NORTHWARD, {"at": "45,-29"}, "needs a grid"),
        (
            make_uniform_sea().drop_vars("direction"),
            NORTHWARD,
            {},
            "--across needs wave directions",
        ),
        (make_wind(), NORTHWARD, {}, "--across needs wave directions"),
    ],
)
def test_unusable_transect_is_refused_with_its_cause(record, line, settings, cause):
    with pytest.raises(wavemap.InputError, match=cause):
        wavemap.assess(record, across=line, **settings)


def test_map_command_writes_draws_and_reopens_the_total(cli, tmp_path):
    path = save_netcdf(make_uniform_sea().assign_coords(time=make_times(8)), tmp_path / "sea.nc")
    outcome = cli("map", path, "--across", NORTHWARD, "-o", "first", "--layer", "power_mean")
    assert "crossing the line towards the shore: 1.85 GW" in outcome.out
    table = pd.read_csv("first/total.csv")
    assert list(table) == ["definition", "power_gw", "energy_twh"]
    assert table["definition"].tolist() == ["one-way", "net", "unit-circle"]

    cli("map", "first/resource.nc", "-o", "reopened", "--format", "none")
    assert pd.read_csv("reopened/total.csv").equals(table)
    cli("map", "--config", "first/settings.toml", "-o", "repeated")
    assert pd.read_csv("repeated/total.csv").equals(table)
    with xr.open_dataset("repeated/resource.nc") as result:
        assert len(wavemap.plot(result).lines) == 1

    without_total = cli("map", path, "-o", "first", "--format", "none")
    assert "total.csv" in without_total.err


def test_era5_totals_on_a_meridian_off_portugal(data):
    result = wavemap.assess(data / "era5-portugal", across="37,-10,42,-10")
    assert_close(get_totals(result), [11.014, 10.311, 17.908], 1e-3)
    assert_close(read_table(result, "total_monthly")["one_way_gw"][[0, 6]], [22.416, 2.776], 1e-3)
    assert "556 km long, and all" in result.attrs["assumptions"]


def test_era5_totals_along_the_coast_of_portugal(data):
    result = wavemap.assess(data / "era5-portugal", across="36.5,-7.5,36.5,-9,37,-9.5,42,-9.5")
    assert_close(get_totals(result), [10.762, 9.157, 19.160], 1e-3)
    assert "761 km long, and all" in result.attrs["assumptions"]


def make_sea_over_a_flat():
    sea = make_uniform_sea()
    depth = 0 * sea["hs"][0].drop_vars("time") + [999, 999, 999, 500]
    return sea.assign(depth=depth.assign_attrs(units="m"))


def test_contour_at_the_depth_of_a_flat_follows_only_its_border():
    totals = compute_totals(make_sea_over_a_flat(), "depth:999")
    assert_close(totals[UNIT_CIRCLE], 1.5 * GW_PER_DEGREE, 0.01)


@pytest.mark.parametrize(
    ("settings", "cause"), [({}, "run from 500 to 999 m"), ({"depth": 1000}, "needs a bathymetry")]
)
def test_contour_that_the_seabed_does_not_cross_is_refused(settings, cause):
    with pytest.raises(wavemap.InputError, match=cause):
        wavemap.assess(make_sea_over_a_flat(), across="depth:1000", **settings)


def test_shore_of_a_lake_counts_as_coast():
    lake = make_uniform_sea(lat=np.arange(46.5, 49, 0.25), lon=np.arange(-90, -84.5, 0.25))
    assert compute_totals(lake, "coast:20")[ONE_WAY] > 0


def test_line_at_the_border_of_the_region_draws_a_warning():
    result = wavemap.assess(make_waves(), across="45,-29.6,46,-29.6", region="-29.7,44,-28,47")
    assert "depends on the limits of the region" in result.attrs["warnings"]


def test_gaps_on_the_line_draw_a_warning():
    record = make_waves()
    result = wavemap.assess(record.where(record["time"].dt.day > 1), across=NORTHWARD)
    assert "data for only 80.0 % of the time" in result.attrs["warnings"]


def test_cropping_drops_the_total_only_if_it_cuts_the_line():
    result = wavemap.assess(make_waves(), across=NORTHWARD)
    assert "total" in wavemap.assess(result, region="-29.7,44,-28,47").attrs
    cut = wavemap.assess(result, region="-31,44,-28,45.6")
    assert "total" not in cut.attrs
    assert "The total across the line is left out" in cut.attrs["warnings"]


@pytest.mark.parametrize("order", [1, -1])
def test_islet_on_the_seaward_side_does_not_reverse_a_line_from_a_file(order, tmp_path):
    """The line lies off Peniche, nearer to the island of Berlenga than to the mainland."""
    line = save_geojson(tmp_path / "a.geojson", [[-9.47, 39.38], [-9.47, 39.5]][::order])
    totals = compute_totals(make_uniform_sea(**PORTUGAL), line)
    assert_close(totals[NET], 0.12 * FACING_GW_PER_DEGREE, 1e-4)


@pytest.mark.parametrize("line", ["40,-10,41,-10", "file", "coast:30"])
def test_seaward_net_power_draws_a_warning_for_every_kind_of_line(line, tmp_path):
    if line == "file":
        line = save_geojson(tmp_path / "a.json", [[-10, 40], [-10, 41]])
    result = wavemap.assess(make_uniform_sea(90, **PORTUGAL), across=line)
    assert "towards the sea than towards the shore" in result.attrs["warnings"]


@pytest.mark.parametrize("line", ["46,-29,45,-29", "44,-29,47,-29", "depth:3000", "file"])
def test_cropping_that_drops_the_total_drops_its_notes_too(line, tmp_path):
    sea = make_uniform_sea()
    sea["hs"][:4] = np.nan
    sea["direction"][4:6] = np.nan
    sea["depth"] = (2000 - 1000 * (sea["lon"] + 28) + 0 * sea["lat"]).assign_attrs(units="m")
    path = save_netcdf(sea, tmp_path / "sea.nc")
    if line == "file":
        line = save_geojson(tmp_path / "a.geojson", [[-29, 45], [-29, 46]])
    region = (-30.1, 44.9, -29.4, 45.6)
    cropped = wavemap.assess(wavemap.assess(path, across=line), region=region)
    without_total = wavemap.assess(wavemap.assess(path), region=region)
    added = set(cropped.attrs["warnings"].splitlines())
    added -= set(without_total.attrs["warnings"].splitlines())
    assert added == {
        "The total across the line is left out, because the region includes only part of it."
    }
    assert "line" not in cropped.attrs["assumptions"]
    assert "across" not in tomllib.loads(cropped.attrs["settings"])


def test_notes_about_the_total_name_its_tables():
    sea = make_uniform_sea()
    without_total = {note.text for note in read_notes(wavemap.assess(sea).attrs)}
    notes = read_notes(wavemap.assess(sea, across="47,-29,44,-29").attrs)
    added = [note for note in notes if note.code and note.text not in without_total]
    assert {note.code for note in added} == {"total_definitions", "line_orientation", "line_gaps"}
    assert {note.layers for note in added} == {("total", "total_monthly", "total_line")}
    assert [note for note in notes if is_about_total(note)] == added


def test_note_of_an_earlier_release_about_the_total_is_recognised_by_its_text():
    assert is_about_total(Note("On the line, 9 % of the power has no direction.", warning=True))
    assert not is_about_total(Note("The transform is deep, because no depth is known."))
