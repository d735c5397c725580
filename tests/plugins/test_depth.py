"""Bathymetries, and the transforms that use them."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from edge_cases import make_curvilinear
from support import (
    KW,
    assert_close,
    compute_mean_power,
    get_scalar,
    is_flagged,
    make_steady_site,
    make_times,
    make_waves,
    save_netcdf,
    save_text,
)
from theory import group_speed, jonswap_bands, kitaigorodskii, pm_power
from wavemap import physics
from wavemap._records.file_variable import FileVariable

LAT, LON = np.arange(44.0, 47.01, 0.1), np.arange(-31.0, -27.49, 0.1)
# The seabed is deeper to the west.
DEPTH = 20 + 5 * (-27 - LON) + np.random.default_rng(0).uniform(0, 0.1, (LAT.size, LON.size))


def make_mesh(record):
    return record.stack(node=("lat", "lon")).reset_index("node")


def make_bathymetry(name, values, **attributes):
    return xr.Dataset({name: (("lat", "lon"), values, attributes)}, {"lat": LAT, "lon": LON})


def make_xy_bathymetry():
    x = ("x", LON + 360, {"units": "degrees_east"})
    y = ("y", LAT, {"units": "degrees_north"})
    return xr.Dataset({"z": (("y", "x"), -DEPTH)}, {"y": y, "x": x})


def compute_median_depths():
    """Return the median depth under each cell of `make_waves`, which covers 5 by 5 points."""
    return np.median(DEPTH[8:23, 8:28].reshape(3, 5, 4, 5), axis=(1, 3))


OLD_GMT = xr.Dataset(
    {
        "x_range": ("side", LON[[0, -1]]),
        "y_range": ("side", LAT[[0, -1]]),
        "spacing": ("side", [0.1, 0.1]),
        "dimension": ("side", [LON.size, LAT.size]),
        "z": ("xysize", -DEPTH[::-1].ravel()),
    }
)
LAYOUTS = {
    "GEBCO": make_bathymetry(
        "elevation", -DEPTH, standard_name="height_above_mean_sea_level", units="m"
    ),
    "ETOPO": make_bathymetry("z", -DEPTH).isel(lat=slice(None, None, -1)),
    "ETOPO by x and y": make_xy_bathymetry(),
    "EMODnet": make_bathymetry("DEPTH", DEPTH, positive="down").transpose(),
    "a depth that is negative": make_bathymetry("depth", -DEPTH),
    "unnamed and positive": make_bathymetry("Band1", DEPTH),
    "feet": make_bathymetry("depth", DEPTH / 0.3048, units="ft"),
    "old GMT": OLD_GMT,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_cell_takes_the_median_depth(layout, tmp_path):
    record = make_waves()
    result = wavemap.assess(record, depth=save_netcdf(LAYOUTS[layout], tmp_path / "bed.nc"))
    depths = compute_median_depths()
    assert_close(result["depth"], depths)
    watts = physics.finite_depth_power(record["hs"], record["te"], depths)
    assert_close(result["power_mean"], watts.mean("time") / 1000)


def test_land_and_uncovered_cells_keep_their_deep_value():
    elevation = -DEPTH.copy()
    elevation[8:13, 8:13] = 5
    elevation[13:18, 8:11] = 5
    record = make_waves()
    result = wavemap.assess(
        record, depth=make_bathymetry("elevation", elevation).sel(lon=slice(None, -28.75))
    )
    unknown = np.array([[1, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]], bool)
    assert np.array_equal(is_flagged(result, "no_depth"), unknown)
    assert_close(result["power_mean"].values[unknown], compute_mean_power(record)[unknown])
    assert_close(result["depth"][1, 0], np.median(DEPTH[13:18, 11:13]))


def test_only_the_needed_part_of_a_bathymetry_is_read(monkeypatch):
    sizes = []
    fetch = FileVariable._fetch

    def fetch_and_count(self, indices):
        values = fetch(self, indices)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(FileVariable, "_fetch", fetch_and_count)
    lat, lon = np.arange(-89.95, 90, 0.1), np.arange(0.05, 360, 0.1)
    world = xr.Dataset(
        {"z": (("lat", "lon"), np.broadcast_to(-50.0, (1800, 3600)))}, {"lat": lat, "lon": lon}
    )
    assert_close(wavemap.assess(make_waves(lon=(179.5, 180.0, 180.5)), depth=world)["depth"], 50)
    assert sum(sizes) < 5000


def test_a_bathymetry_of_another_sea_is_refused():
    with pytest.raises(wavemap.InputError, match="no sea under any cell"):
        wavemap.assess("utsira", depth=LAYOUTS["GEBCO"])


def test_a_tidal_depth_is_applied_to_each_sample():
    record = make_steady_site(hs=2, tp=10, depth=0).assign(depth=("time", [3.0, 30.0]))
    result = wavemap.assess(record)
    assert_close(get_scalar(result, "power_mean"), (12.205 + 19.133) / 2, 2e-4)
    assert_close(get_scalar(result, "depth"), 16.5, 2e-4)


@pytest.mark.parametrize(("depth", "is_breaking"), [(3, True), (4, False)])
def test_seas_too_high_for_the_depth_are_flagged(depth, is_breaking):
    result = wavemap.assess(make_steady_site(hs=2, te=8), depth=depth)
    assert is_flagged(result, "breaking").item() == is_breaking


@pytest.mark.parametrize("transform", ["shallow", "tma", "nearshore"])
@pytest.mark.parametrize("depth", [0.5, 3, 12, 40, 300])
def test_no_transform_to_the_shore_gains_power(transform, depth):
    record = make_waves()
    result = wavemap.assess(record, transform=transform, depth=depth, set={"coast_bearing": 280})
    assert not np.any(result["power_mean"] > compute_mean_power(record) * (1 + 1e-5))
    if transform != "shallow" or depth < 12:
        assert result["power_mean"].notnull().all()


def assess_nearshore(depth, direction=270, hs=1, **options):
    record = make_steady_site(hs=hs, te=10, direction=direction)
    return wavemap.assess(
        record, transform="nearshore", depth=depth, metric="direction", set=options
    )


@pytest.mark.parametrize("depth", [3, 10, 50])
def test_nearshore_conserves_the_flux_where_nothing_refracts(depth):
    result = assess_nearshore(depth)
    assert_close(get_scalar(result), KW * 10)
    assert_close(
        physics.finite_depth_power(get_scalar(result, "hs_mean"), 10, depth) / 1000, KW * 10
    )


def refract_spread_sea(incidence, speed_ratio):
    """Return the share of a cos² sea that crosses the contours, and its mean angle there."""
    offsets = np.radians(np.arange(-89.95, 90, 0.1))
    offshore = np.radians(incidence) + offsets
    angle = np.arcsin(np.sin(offshore) * speed_ratio)
    kept = np.cos(offsets) ** 2 * np.maximum(np.cos(offshore), 0) / np.cos(angle)
    return kept.sum() / 900, np.angle(kept @ np.exp(1j * angle), deg=True)


# The ratio c/c₀. At a depth of 5 m, a 10 s wave is 67.69 m long.
SPEED_RATIO_AT_5_M = 6.769 / (10 * 9.81 / (2 * np.pi))


@pytest.mark.parametrize("incidence", [0, 60, -60, 95, -150])
def test_nearshore_refracts_a_spread_sea(incidence):
    share, angle = refract_spread_sea(incidence, SPEED_RATIO_AT_5_M)
    result = assess_nearshore(5, 270 + incidence, coast_bearing=270)
    assert_close(get_scalar(result), KW * 10 * share, 1e-3)
    assert get_scalar(result, "power_direction") == pytest.approx(270 + angle, abs=0.75)


def test_nearshore_limits_the_height_by_breaking():
    result = assess_nearshore(4, hs=6, coast_bearing=270)
    assert_close(get_scalar(result, "hs_mean"), 2.2, 1e-4)
    assert_close(get_scalar(result), pm_power(2.2, 10, 4), 1e-4)


def test_the_breaker_index_sets_the_limit():
    result = assess_nearshore(4, hs=6, coast_bearing=270, breaker_index=0.7)
    assert_close(get_scalar(result, "hs_mean"), 2.8)


def test_waves_that_travel_offshore_bring_no_power():
    assert get_scalar(assess_nearshore(5, 90, coast_bearing=270)) == 0


def test_nearshore_warns_if_the_bearing_is_not_known():
    assert "orientation of the coast is unknown" in assess_nearshore(5).attrs["warnings"]


@pytest.mark.parametrize("stated", [True, False])
def test_nearshore_starts_from_the_depth_of_its_input(stated):
    # At 20 m, a 10 s wave is 121.24 m long.
    share, _ = refract_spread_sea(50, 67.69 / 121.24)
    if stated:
        record = make_steady_site(hs=1, te=10, direction=320, depth=20)
        options = {"coast_bearing": 270}
    else:
        record = make_steady_site(hs=1, te=10, direction=320)
        options = {"coast_bearing": 270, "offshore_depth": 20}
    result = wavemap.assess(record, transform="nearshore", depth=5, set=options)
    assert_close(get_scalar(result), pm_power(1, 10, 20) * share, 1e-3)


@pytest.mark.parametrize("spread", [True, False])
def test_nearshore_refracts_each_band_of_a_spectrum(spread):
    """All the variance is in one band, at 10 s, and if it has directions, in one of them."""
    density = np.zeros((2, 3, 12))
    density[:, 1, 11] = 1 / 16 / 0.02 / 30
    record = xr.Dataset(
        {"spectrum": (("time", "frequency", "dir"), density, {"units": "m2 s degree-1"})},
        {"time": make_times(2), "frequency": [0.08, 0.1, 0.12], "dir": np.arange(0, 360.0, 30)},
    )
    share = 0.5 / np.sqrt(1 - 0.75 * SPEED_RATIO_AT_5_M**2)
    if spread:
        flat = (30 * record["spectrum"].sum("dir")).assign_attrs(units="m2 s")
        record = flat.to_dataset(name="spectrum").assign(direction=("time", [330.0] * 2))
        share = refract_spread_sea(60, SPEED_RATIO_AT_5_M)[0]
    result = wavemap.assess(record, transform="nearshore", depth=5, set={"coast_bearing": 270})
    assert_close(get_scalar(result), KW * 10 * share, 1e-3)
    at_depth = 1.025 * 9.81 * get_scalar(result, "hs_mean") ** 2 / 16 * group_speed(0.1, 5)
    assert_close(at_depth, get_scalar(result), 1e-4)


def test_the_slope_is_a_bearing_on_the_ground_and_not_in_degrees():
    """At 60°N a degree of longitude is half one of latitude, so this bed falls towards 296.6°."""
    lat, lon = np.arange(59, 61, 0.05), np.arange(-31, -29, 0.05)
    depth = 10 + 2 * (lat[:, np.newaxis] - 60) - 2 * (lon + 30)
    bed = xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon})
    record = make_waves(lat=[60.0], lon=[-30.25, -30.0])
    actual, expected = (
        wavemap.assess(record, transform="nearshore", depth=bed, set=options)["power_mean"]
        for options in ({}, {"coast_bearing": 360 - np.degrees(np.arctan(2))})
    )
    assert_close(actual, expected)


def test_nearshore_flags_an_input_that_is_already_coastal():
    settings = {"transform": "nearshore", "depth": 20, "set": {"coast_bearing": 270}}
    result = wavemap.assess(
        make_waves(lat=(38.0, 38.5), lon=(-10.5, -10.0, -9.5, -9.0)), **settings
    )
    is_inshore = is_flagged(result, "already_inshore")
    assert not is_inshore[1, :2].any()
    assert is_inshore[1, 3]
    for lon, inshore in ((-9.0, True), (-10.0, False)):
        site = make_steady_site(hs=1, te=9, direction=270).assign_coords(lat=38.4, lon=lon)
        assert (
            "refraction is applied twice" in wavemap.assess(site, **settings).attrs["warnings"]
        ) == inshore


def test_nearshore_flags_power_that_it_cannot_refract():
    record = make_waves()
    record["direction"][:10, 0, 0] = np.nan
    result = wavemap.assess(record, transform="nearshore", depth=9, set={"coast_bearing": 270})
    assert np.argwhere(is_flagged(result, "not_refracted")).tolist() == [[0, 0]]


@pytest.mark.parametrize("gamma", [1, 3.3, 7])
@pytest.mark.parametrize("transform", ["finite-depth", "tma"])
def test_the_power_uses_the_given_gamma_and_density(transform, gamma):
    result = wavemap.assess(
        make_steady_site(hs=1, te=10), transform=transform, depth=18, gamma=gamma, rho=1000
    )
    assert_close(
        get_scalar(result), pm_power(1, 10, 18, gamma, transform == "tma") * 1000 / 1025, 2e-4
    )


def test_tma_shortens_tz_as_it_does_the_spectrum(tmp_path):
    frequency, variance = jonswap_bands(1, 10, 1)
    tma_variance = variance * kitaigorodskii(frequency, 3)
    tz = np.sqrt(tma_variance.sum() / (tma_variance @ frequency**2))
    device = save_text("Hs/Tz,1,21\n0,1,21\n9,1,21\n", tmp_path / "m.csv")  # It gives Tz as kW.
    result = wavemap.assess(
        make_steady_site(hs=1, te=10),
        transform="tma",
        depth=3,
        device=device,
        set={"device_lookup": "interpolate"},
    )
    assert_close(get_scalar(result, "device_power"), tz, 2e-3)


def test_nearshore_takes_the_coast_from_the_slope():
    plane = make_bathymetry("depth", np.broadcast_to(20 + 5 * (-27 - LON), DEPTH.shape))
    actual, expected = (
        wavemap.assess(make_waves(), transform="nearshore", depth=plane, set=options)
        for options in ({}, {"coast_bearing": 270})
    )
    assert_close(actual["power_mean"], expected["power_mean"])


def test_matrix_interpolates_across_north_and_reports_what_is_outside(tmp_path):
    rows = [
        f"{hs},{tp},{d},{hs * r}"
        for hs in (1, 3)
        for tp in (6, 12)
        for d, r in ((350, 0.5), (10, 0.9))
    ]
    options = {
        "matrix": save_text("\n".join(["Hs,Tp,Dir,Hs nearshore", *rows, ""]), tmp_path / "runs.csv")
    }
    record = make_steady_site(hs=2, tp=9, direction=0).assign(direction=("time", [0.0, 180.0]))
    result = wavemap.assess(record, transform="matrix", set=options | {"matrix_outside": "calm"})
    assert_close(
        [get_scalar(result, "hs_mean"), get_scalar(result, "matrix_outside")], [1.4 / 2, 0.5]
    )
    assert "50.0 % of the sea states are outside" in result.attrs["warnings"]


def test_matrix_interpolates_runs_that_lie_on_a_line(tmp_path):
    options = {"matrix": save_text(ONE_LINE, tmp_path / "runs.csv")}
    result = wavemap.assess(make_steady_site(hs=2.5, tp=9), transform="matrix", set=options)
    assert_close(get_scalar(result, "hs_mean"), 2.5 * 0.7)


ONE_DIRECTION = (
    "hs,tp,direction,hs_nearshore\n1,6,270,0.8\n1,12,270,0.8\n3,6,270,2.4\n3,12,270,2.4\n"
)
TWO_DIRECTIONS = ONE_DIRECTION + ONE_DIRECTION.partition("\n")[2].replace("270", "100")
ONE_LINE = "hs,tp,hs_nearshore\n1,6,1\n2,8,1.6\n3,10,1.8\n"


@pytest.mark.parametrize(
    ("runs", "sea", "outside"),
    [
        (ONE_DIRECTION, (2, 9, 280), 0),
        (ONE_DIRECTION, (2, 9, 300), 1),
        (ONE_DIRECTION, (2, 9, 90), 1),
        (TWO_DIRECTIONS, (2, 9, 250), 0),
        (TWO_DIRECTIONS, (2, 9, 185), 1),
        (ONE_LINE, (2, 8.5, 0), 0),
        (ONE_LINE, (1, 10, 0), 1),
        ("hs,tp,hs_nearshore\n1,8,1\n3,8,2\n", (2, 13, 0), 1),
        (ONE_LINE, (0, 8, 0), 0),
    ],
)
def test_a_sea_state_far_from_every_run_is_outside(runs, sea, outside, tmp_path):
    record = make_steady_site(**dict(zip(("hs", "tp", "direction"), sea, strict=True)))
    options = {"matrix": save_text(runs, tmp_path / "runs.csv"), "matrix_outside": "calm"}
    result = wavemap.assess(record, transform="matrix", set=options)
    assert get_scalar(result, "matrix_outside") == outside
    assert (get_scalar(result) == 0) == (outside or sea[0] == 0)


@pytest.mark.parametrize(
    ("transform", "fix"),
    [("tma", "--depth"), ("finite-depth", "--depth"), ("matrix", "--set matrix=")],
)
def test_a_transform_names_its_missing_setting(transform, fix, refused):
    assert fix in refused("utsira", "--transform", transform)


def test_a_coast_that_faces_away_is_flagged_and_is_not_land():
    record = make_waves().assign(direction=lambda d: d["direction"] * 0 + 270)
    result = wavemap.assess(record, transform="nearshore", depth=5, set={"coast_bearing": 90})
    assert (result["power_mean"] == 0).all()
    assert is_flagged(result, "facing_away").all()


@pytest.mark.parametrize("fall", [50, -50])
def test_a_slope_in_deep_water_shelters_nothing(fall):
    plane = make_bathymetry("depth", np.broadcast_to(3000 + fall * (LON + 27), DEPTH.shape))
    result = wavemap.assess(make_waves(), transform="nearshore", depth=plane)
    assert_close(result["power_mean"], compute_mean_power(make_waves()), 1e-4)
    assert not is_flagged(result, "facing_away").any()


def test_shallow_is_blank_for_a_climate_in_deep_water():
    result = wavemap.assess("portugal", transform="shallow", depth=5000)
    assert result["power_mean"].isnull().all()


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "mesh"])
def test_a_cells_depth_does_not_depend_on_the_selection(kind):
    record = make_waves(2, np.arange(44.5, 46.6, 0.3), np.arange(-30.5, -28.4, 0.4))
    bed = make_bathymetry("depth", DEPTH + 90 * (LON + 29.3) ** 2)
    if kind == "curvilinear":
        record = make_curvilinear(record)
    elif kind == "mesh":
        record = make_mesh(record)
    depths = wavemap.assess(record, depth=bed)["depth"].values.reshape(-1, 6)
    assert_close(
        get_scalar(wavemap.assess(record, depth=bed, at=(45.1, -29.3)), "depth"), depths[2, 3]
    )
    row = wavemap.assess(record, depth=bed, region=(-29.8, 45, -29.2, 45.2))
    assert_close(row["depth"].values.ravel(), depths[2, 2:4])


def test_a_single_cell_with_no_depth_keeps_its_deep_water_power():
    bed = make_bathymetry("depth", DEPTH).sel(lon=slice(None, -28.9))
    result = wavemap.assess(make_waves(), depth=bed, at=(45, -28.5))
    assert_close(get_scalar(result), compute_mean_power(make_waves())[0, 3])
    assert is_flagged(result, "no_depth").all()


def test_the_sign_of_a_bathymetry_is_found_for_a_cell_whose_centre_is_ashore():
    lat, lon = np.arange(38, 40, 0.05), np.arange(-10, -8, 0.05)
    depth = np.tile(-100 * (lon + 9.1), (lat.size, 1))
    bed = xr.Dataset({"z": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon})
    record = make_waves(2, (39.0, 39.5), (-10.0, -9.5, -9.0))
    full_grid, alone = (wavemap.assess(record, depth=bed, at=at) for at in (None, (39.5, -9)))
    assert_close(get_scalar(alone, "depth"), full_grid["depth"][1, 2])


def test_a_deep_cell_is_flagged_for_breaking_whatever_lies_beside_it():
    assert is_flagged(wavemap.assess(make_steady_site(hs=14, te=14), depth=25), "breaking").all()


@pytest.mark.parametrize("transform", ["deep", "finite-depth", "tma", "nearshore", "shallow"])
def test_the_power_of_a_spectrum_is_proportional_to_the_density(transform):
    density = (("time", "frequency"), [[0, 3.0, 1]] * 2, {"units": "m2 s"})
    record = xr.Dataset(
        {"spectrum": density}, {"time": make_times(2), "frequency": [0.08, 0.1, 0.12]}
    )
    sea, lake = (
        get_scalar(wavemap.assess(record, transform=transform, depth=4, rho=rho))
        for rho in (1025, 1000)
    )
    assert_close(lake / sea, 1000 / 1025)


@pytest.mark.parametrize("method", ["hs-te", "scatter"])
def test_matrix_keeps_the_time_that_has_no_direction(method, tmp_path):
    """The time is split equally between calm, west, north-west and no known direction."""
    ratios = {270: 0.8, 300: 0.4}
    rows = [f"{h},{t},{d},{h * r}\n" for h in (1, 3) for t in (6, 14) for d, r in ratios.items()]
    options = {
        "matrix": save_text("hs,tp,direction,hs_nearshore\n" + "".join(rows), tmp_path / "r.csv")
    }
    states = [(0, 270), (2, 270), (2, 300), (2, np.nan)]
    if method == "scatter":
        text = "".join(f"{hs},8,{direction},0.25\n" for hs, direction in states[1:])
        data = save_text(f"hs,te,direction,probability\n{text}", tmp_path / "a.csv")
        options["scatter_rest"] = "calm"
    else:
        hs, direction = np.array(states).T
        series = {"hs": ("time", hs), "te": ("time", [8.0] * 4), "direction": ("time", direction)}
        data = xr.Dataset(series, {"time": make_times(4)})
    result = wavemap.assess(data, transform="matrix", set=options)
    assert_close(get_scalar(result), KW * 32 * (0.64 + 0.16 + (0.64 + 0.16) / 2) / 4)
    assert is_flagged(result, "direction_assumed").all()
    with_directions = wavemap.assess(
        make_steady_site(hs=2, te=8, direction=270), transform="matrix", set=options
    )
    assert not is_flagged(with_directions, "direction_assumed").any()


@pytest.mark.parametrize(
    ("depth", "is_unchanged"), [(14, False), (15, True), (60, True), (None, True)]
)
def test_nearshore_flags_waves_that_it_leaves_unchanged(depth, is_unchanged):
    record = make_steady_site(hs=1, te=10, direction=270, depth=15)
    result = wavemap.assess(record, transform="nearshore", depth=depth, set={"coast_bearing": 90})
    assert is_flagged(result, "not_carried").item() == is_unchanged
    assert_close(get_scalar(result), pm_power(1, 10, 15) if is_unchanged else 0, 1e-3)
