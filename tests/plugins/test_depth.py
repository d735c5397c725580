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
DEPTH = 20 + 5 * (-27 - LON) + np.random.default_rng(0).uniform(0, 0.1, (LAT.size, LON.size))
"""Deeper to the west."""


def as_mesh(record):
    return record.stack(node=("lat", "lon")).reset_index("node")


def bathymetry(name, values, **attributes):
    return xr.Dataset({name: (("lat", "lon"), values, attributes)}, {"lat": LAT, "lon": LON})


def medians():
    return [
        [np.median(DEPTH[8 + 5 * i : 13 + 5 * i, 8 + 5 * j : 13 + 5 * j]) for j in range(4)]
        for i in range(3)
    ]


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
    "GEBCO": bathymetry(
        "elevation", -DEPTH, standard_name="height_above_mean_sea_level", units="m"
    ),
    "ETOPO": bathymetry("z", -DEPTH).isel(lat=slice(None, None, -1)),
    "ETOPO by x and y": bathymetry("z", -DEPTH)
    .assign_coords(lon=LON + 360)
    .rename(lat="y", lon="x")
    .pipe(
        lambda d: d.assign_coords(
            x=d["x"].assign_attrs(units="degrees_east"),
            y=d["y"].assign_attrs(units="degrees_north"),
        )
    ),
    "EMODnet": bathymetry("DEPTH", DEPTH, positive="down").transpose(),
    "a depth that is negative": bathymetry("depth", -DEPTH),
    "unnamed and positive": bathymetry("Band1", DEPTH),
    "feet": bathymetry("depth", DEPTH / 0.3048, units="ft"),
    "old GMT": OLD_GMT,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_cell_takes_the_median_depth(layout, tmp_path):
    record = make_waves()
    result = wavemap.assess(record, depth=save_netcdf(LAYOUTS[layout], tmp_path / "bed.nc"))
    assert_close(result["depth"], medians())
    expected = (
        physics.finite_depth_power(record["hs"], record["te"], np.array(medians())).mean("time")
        / 1000
    )
    assert_close(result["power_mean"], expected)


def test_land_and_uncovered_cells_keep_their_deep_value():
    elevation = -DEPTH.copy()
    elevation[8:13, 8:13] = 5
    elevation[13:18, 8:11] = 5
    record = make_waves()
    result = wavemap.assess(
        record, depth=bathymetry("elevation", elevation).sel(lon=slice(None, -28.75))
    )
    unknown = np.array([[1, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]], bool)
    assert np.array_equal(is_flagged(result, "no_depth"), unknown)
    assert_close(result["power_mean"].values[unknown], compute_mean_power(record)[unknown])
    assert_close(result["depth"][1, 0], np.median(DEPTH[13:18, 11:13]))


def test_only_the_part_that_is_needed_is_read(monkeypatch):
    sizes, fetch = [], FileVariable._fetch
    monkeypatch.setattr(
        FileVariable,
        "_fetch",
        lambda self, wanted: sizes.append((a := fetch(self, wanted)).size) or a,
    )
    lat, lon = np.arange(-89.95, 90, 0.1), np.arange(0.05, 360, 0.1)
    world = xr.Dataset(
        {"z": (("lat", "lon"), np.broadcast_to(-50.0, (1800, 3600)))}, {"lat": lat, "lon": lon}
    )
    assert_close(wavemap.assess(make_waves(lon=(179.5, 180.0, 180.5)), depth=world)["depth"], 50)
    assert sum(sizes) < 5000


def test_a_bathymetry_of_another_sea_is_refused():
    with pytest.raises(wavemap.InputError, match="no sea under any cell"):
        wavemap.assess("utsira", depth=LAYOUTS["GEBCO"])


def test_a_tidal_depth_is_used_as_it_comes():
    record = make_steady_site(hs=2, tp=10, depth=0).assign(depth=("time", [3.0, 30.0]))
    assert_close(
        [get_scalar(wavemap.assess(record), name) for name in ("power_mean", "depth")],
        [(12.205 + 19.133) / 2, 16.5],
        2e-4,
    )


def test_seas_too_high_for_the_depth_are_flagged():
    assert [
        is_flagged(wavemap.assess(make_steady_site(hs=2, te=8), depth=depth), "breaking").item()
        for depth in (3, 4)
    ] == [True, False]


@pytest.mark.parametrize("transform", ["shallow", "tma", "nearshore"])
@pytest.mark.parametrize("depth", [0.5, 3, 12, 40, 300])
def test_no_transform_to_the_shore_gains_power(transform, depth):
    record = make_waves()
    result = wavemap.assess(record, transform=transform, depth=depth, set={"coast_bearing": 280})
    assert not np.any(result["power_mean"] > compute_mean_power(record) * (1 + 1e-5))
    assert result["power_mean"].notnull().all() or (transform == "shallow" and depth >= 12)


def nearshore(depth, direction=270, hs=1, **options):
    record = make_steady_site(hs=hs, te=10, direction=direction)
    return wavemap.assess(
        record, transform="nearshore", depth=depth, metric="direction", set=options
    )


@pytest.mark.parametrize("depth", [3, 10, 50])
def test_nearshore_conserves_the_flux_where_nothing_refracts(depth):
    result = nearshore(depth)
    assert_close(get_scalar(result), KW * 10)
    assert_close(
        physics.finite_depth_power(get_scalar(result, "hs_mean"), 10, depth) / 1000, KW * 10
    )


def spread_sea(incidence, slowing):
    """The share of a cos² sea that crosses the contours, and its mean angle there."""
    offsets = np.radians(np.arange(-89.95, 90, 0.1))
    offshore = np.radians(incidence) + offsets
    angle = np.arcsin(np.sin(offshore) * slowing)
    kept = np.cos(offsets) ** 2 * np.maximum(np.cos(offshore), 0) / np.cos(angle)
    return kept.sum() / 900, np.angle(kept @ np.exp(1j * angle), deg=True)


AT_5_M = 6.769 / (10 * 9.81 / (2 * np.pi))
"""c/c₀. At 5 m, a 10 s wave is 67.69 m long."""


@pytest.mark.parametrize("incidence", [0, 60, -60, 95, -150])
def test_nearshore_refracts_a_spread_sea(incidence):
    share, angle = spread_sea(incidence, AT_5_M)
    result = nearshore(5, 270 + incidence, coast_bearing=270)
    assert_close(get_scalar(result), KW * 10 * share, 1e-3)
    assert get_scalar(result, "power_direction") == pytest.approx(270 + angle, abs=0.75)


def test_nearshore_breaks_and_shelters():
    broken = nearshore(4, hs=6, coast_bearing=270)
    assert_close(
        [get_scalar(broken, "hs_mean"), get_scalar(broken)], [2.2, pm_power(2.2, 10, 4)], 1e-4
    )
    assert_close(
        get_scalar(nearshore(4, hs=6, coast_bearing=270, breaker_index=0.7), "hs_mean"), 2.8
    )
    assert get_scalar(nearshore(5, 90, coast_bearing=270)) == 0
    assert "bearing is not known" in nearshore(5).attrs["warnings"]


@pytest.mark.parametrize("stated", [True, False])
def test_nearshore_starts_from_the_depth_of_its_input(stated):
    # At 20 m, a 10 s wave is 121.24 m long.
    share, _ = spread_sea(50, 67.69 / 121.24)
    record = make_steady_site(hs=1, te=10, direction=320, **({"depth": 20} if stated else {}))
    options = {"coast_bearing": 270} | ({} if stated else {"offshore_depth": 20})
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
    share = 0.5 / np.sqrt(1 - 0.75 * AT_5_M**2)
    if spread:
        flat = (30 * record["spectrum"].sum("dir")).assign_attrs(units="m2 s")
        record = flat.to_dataset(name="spectrum").assign(direction=("time", [330.0] * 2))
        share = spread_sea(60, AT_5_M)[0]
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
    found, expected = (
        wavemap.assess(record, transform="nearshore", depth=bed, set=options)["power_mean"]
        for options in ({}, {"coast_bearing": 360 - np.degrees(np.arctan(2))})
    )
    assert_close(found, expected)


def test_nearshore_flags_an_input_that_has_felt_the_shore():
    settings = {"transform": "nearshore", "depth": 20, "set": {"coast_bearing": 270}}
    result = wavemap.assess(
        make_waves(lat=(38.0, 38.5), lon=(-10.5, -10.0, -9.5, -9.0)), **settings
    )
    assert is_flagged(result, "already_inshore")[1, [0, 1, 3]].tolist() == [False, False, True]
    for lon, inshore in ((-9.0, True), (-10.0, False)):
        site = make_steady_site(hs=1, te=9, direction=270).assign_coords(lat=38.4, lon=lon)
        assert ("a second time" in wavemap.assess(site, **settings).attrs["warnings"]) == inshore


def test_nearshore_flags_power_that_it_cannot_refract():
    record = make_waves()
    record["direction"][:10, 0, 0] = np.nan
    result = wavemap.assess(record, transform="nearshore", depth=9, set={"coast_bearing": 270})
    assert np.argwhere(is_flagged(result, "not_refracted")).tolist() == [[0, 0]]


@pytest.mark.parametrize("gamma", [1, 3.3, 7])
@pytest.mark.parametrize("transform", ["finite-depth", "tma"])
def test_the_assumed_shape_and_the_density_reach_the_power(transform, gamma):
    result = wavemap.assess(
        make_steady_site(hs=1, te=10), transform=transform, depth=18, gamma=gamma, rho=1000
    )
    assert_close(
        get_scalar(result), pm_power(1, 10, 18, gamma, transform == "tma") * 1000 / 1025, 2e-4
    )


def test_tma_shortens_tz_as_it_does_the_spectrum(tmp_path):
    frequency, variance = jonswap_bands(1, 10, 1)
    left = variance * kitaigorodskii(frequency, 3)
    tz = np.sqrt(left.sum() / (left @ frequency**2))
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
    plane = bathymetry("depth", np.broadcast_to(20 + 5 * (-27 - LON), DEPTH.shape))
    found, expected = (
        wavemap.assess(make_waves(), transform="nearshore", depth=plane, set=options)
        for options in ({}, {"coast_bearing": 270})
    )
    assert_close(found["power_mean"], expected["power_mean"])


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


def test_a_matrix_along_one_line(tmp_path):
    options = {
        "matrix": save_text("hs,tp,hs_nearshore\n1,6,1\n2,8,1.6\n3,10,1.8\n", tmp_path / "runs.csv")
    }
    assert_close(
        get_scalar(
            wavemap.assess(make_steady_site(hs=2.5, tp=9), transform="matrix", set=options),
            "hs_mean",
        ),
        2.5 * 0.7,
    )


ONE_WAY = "hs,tp,direction,hs_nearshore\n1,6,270,0.8\n1,12,270,0.8\n3,6,270,2.4\n3,12,270,2.4\n"
TWO_WAYS = ONE_WAY + ONE_WAY.partition("\n")[2].replace("270", "100")
ONE_LINE = "hs,tp,hs_nearshore\n1,6,1\n2,8,1.6\n3,10,1.8\n"


@pytest.mark.parametrize(
    ("runs", "sea", "outside"),
    [
        (ONE_WAY, (2, 9, 280), 0),
        (ONE_WAY, (2, 9, 300), 1),
        (ONE_WAY, (2, 9, 90), 1),
        (TWO_WAYS, (2, 9, 250), 0),
        (TWO_WAYS, (2, 9, 185), 1),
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
def test_a_transform_says_what_it_lacks(transform, fix, refused):
    assert fix in refused("utsira", "--transform", transform)


def test_a_coast_that_faces_away_is_flagged_and_is_not_land():
    record = make_waves().assign(direction=lambda d: d["direction"] * 0 + 270)
    result = wavemap.assess(record, transform="nearshore", depth=5, set={"coast_bearing": 90})
    assert (result["power_mean"] == 0).all()
    assert is_flagged(result, "facing_away").all()


@pytest.mark.parametrize("fall", [50, -50])
def test_a_slope_in_deep_water_shelters_nothing(fall):
    plane = bathymetry("depth", np.broadcast_to(3000 + fall * (LON + 27), DEPTH.shape))
    result = wavemap.assess(make_waves(), transform="nearshore", depth=plane)
    assert_close(result["power_mean"], compute_mean_power(make_waves()), 1e-4)
    assert not is_flagged(result, "facing_away").any()


def test_shallow_leaves_the_abyss_blank_in_a_climate():
    result = wavemap.assess("portugal", transform="shallow", depth=5000)
    assert result["power_mean"].isnull().all()


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "mesh"])
def test_a_cell_keeps_its_size_when_it_is_cut_out(kind):
    record = make_waves(2, np.arange(44.5, 46.6, 0.3), np.arange(-30.5, -28.4, 0.4))
    bed = bathymetry("depth", DEPTH + 90 * (LON + 29.3) ** 2)
    record = {"curvilinear": make_curvilinear, "mesh": as_mesh}.get(kind, lambda same: same)(record)
    depths = wavemap.assess(record, depth=bed)["depth"].values.reshape(-1, 6)
    assert_close(
        get_scalar(wavemap.assess(record, depth=bed, at=(45.1, -29.3)), "depth"), depths[2, 3]
    )
    row = wavemap.assess(record, depth=bed, region=(-29.8, 45, -29.2, 45.2))
    assert_close(row["depth"].values.ravel(), depths[2, 2:4])


def test_a_cell_that_has_no_depth_is_the_same_alone():
    bed = bathymetry("depth", DEPTH).sel(lon=slice(None, -28.9))
    result = wavemap.assess(make_waves(), depth=bed, at=(45, -28.5))
    assert_close(get_scalar(result), compute_mean_power(make_waves())[0, 3])
    assert is_flagged(result, "no_depth").all()


def test_the_sign_of_a_bathymetry_is_found_for_a_cell_whose_centre_is_ashore():
    lat, lon = np.arange(38, 40, 0.05), np.arange(-10, -8, 0.05)
    depth = np.tile(-100 * (lon + 9.1), (lat.size, 1))
    bed = xr.Dataset({"z": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon})
    record = make_waves(2, (39.0, 39.5), (-10.0, -9.5, -9.0))
    whole, alone = (wavemap.assess(record, depth=bed, at=at) for at in (None, (39.5, -9)))
    assert_close(get_scalar(alone, "depth"), whole["depth"][1, 2])


def test_a_deep_cell_is_flagged_for_breaking_whatever_lies_beside_it():
    assert is_flagged(wavemap.assess(make_steady_site(hs=14, te=14), depth=25), "breaking").all()


@pytest.mark.parametrize("transform", ["deep", "finite-depth", "tma", "nearshore", "shallow"])
def test_the_density_reaches_the_power_of_a_spectrum(transform):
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
    """A quarter each: calm, from the west, from the north-west, and from no known direction."""
    ratios = {270: 0.8, 300: 0.4}
    rows = [f"{h},{t},{d},{h * r}\n" for h in (1, 3) for t in (6, 14) for d, r in ratios.items()]
    options = {
        "matrix": save_text("hs,tp,direction,hs_nearshore\n" + "".join(rows), tmp_path / "r.csv")
    }
    states = [(0, 270), (2, 270), (2, 300), (2, np.nan)]
    if method == "scatter":
        text = "".join(f"{hs},8,{way},0.25\n" for hs, way in states[1:])
        data = save_text(f"hs,te,direction,probability\n{text}", tmp_path / "a.csv")
        options["scatter_rest"] = "calm"
    else:
        hs, way = np.array(states).T
        series = {"hs": ("time", hs), "te": ("time", [8.0] * 4), "direction": ("time", way)}
        data = xr.Dataset(series, {"time": make_times(4)})
    result = wavemap.assess(data, transform="matrix", set=options)
    assert_close(get_scalar(result), KW * 32 * (0.64 + 0.16 + (0.64 + 0.16) / 2) / 4)
    assert is_flagged(result, "direction_assumed").all()
    whole = wavemap.assess(
        make_steady_site(hs=2, te=8, direction=270), transform="matrix", set=options
    )
    assert not is_flagged(whole, "direction_assumed").any()


@pytest.mark.parametrize(("depth", "stays"), [(14, False), (15, True), (60, True), (None, True)])
def test_nearshore_flags_waves_that_it_does_not_carry(depth, stays):
    record = make_steady_site(hs=1, te=10, direction=270, depth=15)
    result = wavemap.assess(record, transform="nearshore", depth=depth, set={"coast_bearing": 90})
    assert is_flagged(result, "not_carried").item() == stays
    assert_close(get_scalar(result), pm_power(1, 10, 15) * stays, 1e-3)
