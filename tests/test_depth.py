"""Bathymetries, and the transforms that use them."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import KW, close, flagged, mean_power, one, saved, steady, waves, written
from wavemap import physics
from wavemap._sources.piece import Piece

LAT, LON = np.arange(44.0, 47.01, 0.1), np.arange(-31.0, -27.49, 0.1)
DEPTH = 20 + 5 * (-27 - LON) + np.random.default_rng(0).uniform(0, 0.1, (LAT.size, LON.size))
"""Deeper to the west."""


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
    record = waves()
    result = wavemap.assess(record, depth=saved(LAYOUTS[layout], tmp_path / "bed.nc"))
    close(result["depth"], medians())
    expected = (
        physics.finite_depth_power(record["hs"], record["te"], np.array(medians())).mean("time")
        / 1000
    )
    close(result["power_mean"], expected)


def test_land_and_uncovered_cells_keep_their_deep_value():
    elevation = -DEPTH.copy()
    elevation[8:13, 8:13] = 5
    elevation[13:18, 8:11] = 5
    record = waves()
    result = wavemap.assess(
        record, depth=bathymetry("elevation", elevation).sel(lon=slice(None, -28.75))
    )
    unknown = np.array([[1, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]], bool)
    assert np.array_equal(flagged(result, "no_depth"), unknown)
    close(result["power_mean"].values[unknown], mean_power(record)[unknown])
    close(result["depth"][1, 0], np.median(DEPTH[13:18, 11:13]))


def test_only_the_part_that_is_needed_is_read(monkeypatch):
    sizes, fetch = [], Piece._fetch
    monkeypatch.setattr(
        Piece, "_fetch", lambda self, wanted: sizes.append((a := fetch(self, wanted)).size) or a
    )
    lat, lon = np.arange(-89.95, 90, 0.1), np.arange(0.05, 360, 0.1)
    world = xr.Dataset(
        {"z": (("lat", "lon"), np.broadcast_to(-50.0, (1800, 3600)))}, {"lat": lat, "lon": lon}
    )
    close(wavemap.assess(waves(lon=(179.5, 180.0, 180.5)), depth=world)["depth"], 50)
    assert sum(sizes) < 5000


def test_a_bathymetry_of_another_sea_is_refused():
    with pytest.raises(wavemap.InputError, match="no sea under any cell"):
        wavemap.assess("utsira", depth=LAYOUTS["GEBCO"])


def test_a_tidal_depth_is_used_as_it_comes():
    record = steady(hs=2, tp=10, depth=0).assign(depth=("time", [3.0, 30.0]))
    close(
        [one(wavemap.assess(record), name) for name in ("power_mean", "depth")],
        [(12.205 + 19.133) / 2, 16.5],
        2e-4,
    )


def test_seas_too_high_for_the_depth_are_flagged():
    assert [
        flagged(wavemap.assess(steady(hs=2, te=8), depth=depth), "breaking").item()
        for depth in (3, 4)
    ] == [True, False]


@pytest.mark.parametrize("transform", ["shallow", "tma", "nearshore"])
@pytest.mark.parametrize("depth", [0.5, 3, 12, 40, 300])
def test_no_transform_to_the_shore_gains_power(transform, depth):
    record = waves()
    result = wavemap.assess(record, transform=transform, depth=depth, set={"coast_bearing": 280})
    assert not np.any(result["power_mean"] > mean_power(record) * (1 + 1e-5))
    assert result["power_mean"].notnull().all() or (transform == "shallow" and depth >= 12)


def nearshore(depth, direction=270, hs=1, **options):
    record = steady(hs=hs, te=10, direction=direction)
    return wavemap.assess(
        record, transform="nearshore", depth=depth, metric="direction", set=options
    )


@pytest.mark.parametrize("depth", [3, 10, 50])
def test_nearshore_conserves_the_flux_at_normal_incidence(depth):
    result = nearshore(depth, coast_bearing=270)
    close(one(result), KW * 10)
    close(physics.finite_depth_power(one(result, "hs_mean"), 10, depth) / 1000, KW * 10)


def test_nearshore_refracts_breaks_and_shelters():
    speed = 10 * 9.81 / (2 * np.pi)
    angle = np.arcsin(
        np.sin(np.radians(60)) * 6.769 / speed
    )  # At 5 m, a 10 s wave is 67.69 m long.
    oblique = nearshore(5, 330, coast_bearing=270)
    close(one(oblique), KW * 10 * 0.5 / np.cos(angle), 1e-3)
    assert one(oblique, "power_direction") == round(270 + np.degrees(angle))
    close(one(nearshore(4, hs=6, coast_bearing=270), "hs_mean"), 2.2)
    assert one(nearshore(5, 100, coast_bearing=270)) == 0
    assert "bearing is not known" in nearshore(5).attrs["warnings"]


def test_nearshore_takes_the_coast_from_the_slope():
    plane = bathymetry("depth", np.broadcast_to(20 + 5 * (-27 - LON), DEPTH.shape))
    found, expected = (
        wavemap.assess(waves(), transform="nearshore", depth=plane, set=options)
        for options in ({}, {"coast_bearing": 270})
    )
    close(found["power_mean"], expected["power_mean"])


def test_matrix_interpolates_across_north_and_reports_what_is_outside(tmp_path):
    rows = [
        f"{hs},{tp},{d},{hs * r}"
        for hs in (1, 3)
        for tp in (6, 12)
        for d, r in ((350, 0.5), (10, 0.9))
    ]
    options = {
        "matrix": written("\n".join(["Hs,Tp,Dir,Hs nearshore", *rows, ""]), tmp_path / "runs.csv")
    }
    record = steady(hs=2, tp=9, direction=0).assign(direction=("time", [0.0, 180.0]))
    result = wavemap.assess(record, transform="matrix", set=options | {"matrix_outside": "calm"})
    close([one(result, "hs_mean"), one(result, "matrix_outside")], [1.4 / 2, 0.5])
    assert "50.0 % of the sea states are outside" in result.attrs["warnings"]


def test_a_matrix_along_one_line(tmp_path):
    options = {
        "matrix": written("hs,tp,hs_nearshore\n1,6,1\n2,8,1.6\n3,10,1.8\n", tmp_path / "runs.csv")
    }
    close(
        one(wavemap.assess(steady(hs=2.5, tp=9), transform="matrix", set=options), "hs_mean"),
        2.5 * 0.7,
    )


@pytest.mark.parametrize(
    ("transform", "fix"),
    [("tma", "--depth"), ("finite-depth", "--depth"), ("matrix", "--set matrix=")],
)
def test_a_transform_says_what_it_lacks(transform, fix, refused):
    assert fix in refused("utsira", "--transform", transform)


def test_a_coast_that_faces_away_is_flagged_and_is_not_land():
    result = wavemap.assess(waves(), transform="nearshore", depth=5, set={"coast_bearing": 90})
    assert (result["power_mean"] == 0).all()
    assert flagged(result, "facing_away").all()


def test_a_slope_in_deep_water_shelters_nothing():
    plane = bathymetry("depth", np.broadcast_to(3000 + 50 * (LON + 27), DEPTH.shape))
    result = wavemap.assess(waves(), transform="nearshore", depth=plane)
    close(result["power_mean"], mean_power(waves()), 1e-4)
    assert not flagged(result, "facing_away").any()


def test_shallow_leaves_the_abyss_blank_in_a_climate():
    result = wavemap.assess("portugal", transform="shallow", depth=5000)
    assert result["power_mean"].isnull().all()
