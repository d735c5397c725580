"""`propagate` against geometry, Snell's law and the conservation of flux."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize

import wavemap
from seabeds import make_bay, make_seabed
from support import (
    DIMS,
    KW,
    assert_close,
    compute_mean_power,
    is_flagged,
    make_steady_site,
    make_times,
    make_waves,
    save_netcdf,
)
from theory import G, group_speed, jonswap_bands, pm_power, relative_depth
from wavemap_plugins.propagation import solver

COASTS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/coasts.py"))
one_sea = COASTS["one_sea"]
DEEP, SMOOTH = make_seabed(np.full((12, 14), 3000.0)), {"friction": 0}


def carried(record, bed, **settings):
    return wavemap.assess(record, depth=bed, transform="propagate", **settings)


@pytest.mark.parametrize(("te", "direction", "power"), [(3, 0, 2), (9.3, 283, 4), (19, 137, 30)])
def test_a_flat_deep_sea_is_unchanged(te, direction, power):
    result = one_sea(2, te, direction, depth=DEEP, set={"spreading": power})
    assert_close(result["power_mean"], KW * 4 * te, 0.005)
    assert_close(result["hs_mean"], 2, 0.005)
    assert_close(result["te"], te, 0.005)
    assert np.abs((result["direction"] - direction + 180) % 360 - 180).max() < 0.5
    assert not result["validity"].any()


def on_a_beach(hs, te, direction, start, depth):
    """By Snell's law for each frequency and direction, for a coast that faces west: Hs, the power,
    and the mean direction."""
    frequency, variance = (each[:600:4] for each in jonswap_bands(hs, te, 1))
    angle = np.radians(np.arange(-89.5, 90)) + np.radians(direction - 270)
    spread = np.cos(angle - np.radians(direction - 270)) ** 4 * (np.cos(angle) > 0)
    slowing = np.tanh(relative_depth(frequency, depth)) / np.tanh(relative_depth(frequency, start))
    turned, speed = np.arcsin(np.outer(slowing, np.sin(angle))), group_speed(frequency, depth)
    flux = np.outer(
        4 * variance * group_speed(frequency, start), spread / (3 * np.pi / 8 / np.radians(1))
    )
    flux *= np.cos(angle) / np.cos(turned)
    arrived = flux / speed[:, None]
    mean = np.degrees(np.angle(np.sum(arrived * np.exp(1j * turned))))
    return 4 * np.sqrt(arrived.sum()), 1.025 * G * flux.sum(), 270 + mean


@pytest.mark.parametrize("direction", [270, 300])
def test_a_plane_beach_gives_snells_law_and_shoaling(direction):
    """It is long, so that little of what reaches its middle came over its ends."""
    depth = np.linspace(80, 2, 53)
    bed = make_seabed(np.tile(depth, (61, 1)), 100)
    bed = bed.assign_coords(lat=45 + 10 * (bed["lat"] - 45))
    result = one_sea(0.2, 9, direction, depth=bed, set=SMOOTH).isel(lat=15)
    for column in (20, 40, 46, 50):
        hs, power, turned = on_a_beach(0.2, 9, direction, 80, depth[column])
        assert_close(result["hs_mean"][column], hs, 0.02)
        assert_close(result["power_mean"][column], power, 0.04)
        assert abs(result["direction"][column] - turned) < 1.5


def test_flux_is_conserved_with_no_friction():
    """Over a shoal, what crosses a line behind it is what crossed one before it."""
    y, x = np.mgrid[-60:61, -20:21]
    depth = 60 - 48 * np.exp(-(x**2 + y**2) / 50)
    bed, seas = solver.Bed.of(-make_seabed(depth)["elevation"]), np.zeros((4, 18, 24))
    seas[[0, 2], :4] = 1
    solution = solver.solve(bed, 10.0, seas)
    eastward = (solution.variance * solution.heading[:, 0])[:, 0].reshape(depth.shape)
    assert np.ptp(eastward[:, -1]) > 0.1 * eastward[0, 0]
    assert_close(eastward[:, -1].sum(), eastward[:, 0].sum(), 0.005)


def test_friction_takes_what_the_jonswap_formula_says():
    frequency, variance = jonswap_bands(0.1, 8, 1)
    speed, kh = group_speed(frequency, 8), np.minimum(relative_depth(frequency, 8), 40)
    rate = 0.038 * (2 * np.pi * frequency / G / np.sinh(kh)) ** 2 / speed
    angle = np.radians(np.arange(-89.5, 90))
    spread = np.cos(angle) ** 30 / np.sum(np.cos(angle) ** 30)
    left = np.exp(-np.outer(rate, 6000 / np.cos(angle))) @ spread
    result = one_sea(0.1, 8, 270, depth=make_seabed(np.full((61, 31), 8.0)), set={"spreading": 30})
    assert_close(
        result["power_mean"][30, [0, 30]],
        [pm_power(0.1, 8, 8), 1.025 * G * (variance * left) @ speed],
        0.01,
    )


def test_breaking_on_a_flat_is_that_of_battjes_and_janssen():
    """One ray at 1/Te, by an ordinary differential equation. Spreading lengthens the way by 6 %."""
    speed, highest = group_speed(1 / 8.5, 5), 0.73 * 5

    def loss(x, variance):
        b = 8 * variance[0] / highest**2
        share = optimize.brentq(lambda q: (1 - q) / np.log(q) + b, 1e-30, 1 - 1e-9)
        return -1.06 * 1.11 / 8.5 * share * highest**2 / 4 / speed

    true = integrate.solve_ivp(loss, (0, 400), [2.9**2 / 16], t_eval=[200, 400], rtol=1e-6).y[0]
    result = one_sea(2.9, 8.5, 270, depth=make_seabed(np.full((121, 41), 5.0), 10), set=SMOOTH)
    assert_close(result["hs_mean"][60, [20, 40]], 4 * np.sqrt(true), 0.02)
    assert is_flagged(result, "breaking")[60, 40]
    assert not is_flagged(result, "breaking")[60, 0]


def test_an_islands_shadow_in_deep_water_is_the_geometric_one():
    depth = np.full((81, 70), 3000.0)
    depth[30:51, 15:20] = -1
    result = one_sea(2, 8, 270, depth=make_seabed(depth))
    y, x = np.mgrid[:81, 30:70]
    corners = [np.arctan2(y - row, x - column) for row in (29.5, 50.5) for column in (14.5, 19.5)]

    def below(angle):  # The integral of cos⁴, as a share of all.
        return (3 * angle / 8 + np.sin(2 * angle) / 4 + np.sin(4 * angle) / 32) / (3 * np.pi / 8)

    lit = 1 - below(np.max(corners, axis=0)) + below(np.min(corners, axis=0))
    found = result["power_mean"].values[:, 30:] / (KW * 4 * 8)
    assert lit.min() < 0.1
    assert np.abs(found - lit).max() < 0.05
    assert np.abs(found - lit).mean() < 0.01


def test_turning_the_grid_and_the_waves_turns_the_answer():
    depth = -make_bay(lat=0)["elevation"].values
    first = one_sea(3, 10, 250, depth=make_seabed(depth, 500, lat=0))
    turned = one_sea(3, 10, 340, depth=make_seabed(np.rot90(depth), 500, lat=0))
    np.testing.assert_allclose(turned["power_mean"], np.rot90(first["power_mean"]), 0.01, 0.05)
    open_sea = (turned["hs_mean"] > 0.5).values
    apart = (turned["direction"].values - np.rot90(first["direction"]) - 90 + 180) % 360 - 180
    assert np.abs(apart[open_sea]).max() < 0.5


def test_an_input_that_varies_along_the_edge_has_no_seams():
    """Its energy rises evenly northward, so in deep water it does so at any distance behind."""
    lat = np.array([44.6, 44.8, 45.0, 45.2, 45.4])
    energy = np.broadcast_to((4 + 8 * (lat - 45))[:, None], (2, 5, 2))
    record = xr.Dataset(
        {
            "hs": (DIMS, np.sqrt(energy)),
            "te": (DIMS, 0 * energy + 8),
            "direction": (DIMS, 0 * energy + 270),
        },
        {"time": make_times(2), "lat": lat, "lon": [-29.7, -29.3]},
    )
    result = carried(record, make_seabed(np.full((41, 9), 3000.0), 2000))["power_mean"][8:-8]
    assert_close(result, (KW * 8 * (4 + 8 * (result["lat"] - 45))).broadcast_like(result), 0.015)
    climate = wavemap.fit(
        record.isel(time=[0] * 12).assign_coords(time=make_times(12)),
        method="scatter",
        set={"scatter_by": "direction"},
    )
    assert_close(
        carried(climate, make_seabed(np.full((41, 9), 3000.0), 2000))["power_mean"][8:-8],
        result,
        0.02,
    )


def test_a_calm_or_a_gap_at_one_source_leaves_the_others_waves():
    record = make_waves(lat=[44.9, 45.1], lon=[-29.5]).assign(te=lambda d: 0 * d["te"] + 12)
    record["direction"][:] = 0
    record["hs"][:, 1], record["hs"][1:, 0], record["hs"][0, 0] = 2, 0, 2
    record["te"][1:, 0] = np.nan
    bed = make_seabed(np.full((21, 61), 3000.0), 1000)
    assert_close(carried(record, bed)["power_mean"][-3, 30], KW * 48, 0.05)
    record["hs"][1:, 0] = np.nan
    result = carried(record, bed)
    assert_close(result["power_mean"], KW * 48, 0.005)
    assert_close(result["sample_count"], 1)


@pytest.mark.parametrize("minutes", [0, 10])
def test_sites_with_clocks_of_their_own_are_blended(minutes):
    south, north = (
        make_waves(steps, [lat], [-29.5], step=step).squeeze() * 0
        + xr.Dataset({"hs": hs, "te": 8, "direction": 270})
        for steps, step, lat, hs in ((118, 1, 44.9, 1), (40, 3, 45.1, 2))
    )
    south["time"] = south["time"] + np.timedelta64(minutes, "m")
    result = carried([south, north], make_seabed(np.full((21, 3), 3000.0), 1000))
    edge = result.isel(lon=0)
    assert_close(edge["power_mean"][3:-3], KW * 8 * (2.5 + 15 * (edge["lat"][3:-3] - 45)), 0.02)
    assert_close(edge["sample_count"][[0, -1]], [118, 40])


def test_a_region_that_no_wave_reaches_is_mapped_as_the_whole_has_it():
    depth = np.full((9, 12), 900.0)
    depth[:, 5], depth[[0, -1], 5:] = -1, -1
    bed = make_seabed(depth)
    result = one_sea(1, 8, 270, depth=bed, region=(bed["lon"][7].item(), 44, -29, 46))
    assert result["power_mean"].max() < 1e-4


def spectra(directions):
    frequency = xr.DataArray(np.geomspace(0.035, 0.7, 50), dims="frequency")
    density = wavemap.physics.pierson_moskowitz(frequency, 2.0, 9 / 0.85722)
    direction = xr.DataArray(np.arange(directions) * 360 / max(directions, 1), dims="direction")
    if directions:
        density = density * np.cos(np.radians(direction - 250)).clip(0) ** 4 / 67.5
    units = "m2 s degree-1" if directions else "m2 s"
    record = (
        density.expand_dims(time=make_times(2))
        .assign_attrs(units=units)
        .to_dataset(name="spectrum")
    )
    record = record.assign_coords(frequency=frequency)
    if directions:
        return record.assign_coords(
            direction=direction.assign_attrs(standard_name="sea_surface_wave_from_direction")
        )
    return record.assign(direction=("time", [250.0, 250.0]))


@pytest.mark.parametrize("directions", [0, 36])
def test_a_spectrum_goes_as_the_sea_state_that_it_is(directions):
    expected = carried(make_steady_site(hs=2, te=9, direction=250), make_bay(), metric="direction")
    found = carried(spectra(directions), make_bay(), metric="direction")
    assert ("flagged one_direction" in found.attrs["warnings"]) == bool(directions)
    np.testing.assert_allclose(found["power_mean"], expected["power_mean"], 0.02, 0.05)
    assert_close(found["power_direction"][:, :12], expected["power_direction"][:, :12], 0.005)


def test_seas_with_no_direction_are_gaps_and_flagged_and_none_at_all_are_refused():
    record = make_waves(lat=[45.0], lon=[-29.5]).squeeze(drop=True)
    record["direction"][:8] = np.nan
    result = carried(record, DEEP)
    assert_close(result["power_mean"], compute_mean_power(record.isel(time=slice(8, None))), 0.005)
    assert is_flagged(result, "no_direction").all()
    with pytest.raises(wavemap.InputError, match="--directions-from"):
        carried(record.drop_vars("direction"), DEEP)


def test_its_flags_are_where_the_model_is_weak():
    depth = np.full((40, 40), 200.0)
    depth[:, 30], depth[0, :30], depth[20, 30] = -1, 8, 200
    depth[0, 30:] = -1
    result = one_sea(1, 10, 250, depth=make_seabed(depth))
    assert is_flagged(result, "near_edge")[1:4, 15:25].all()
    assert not is_flagged(result, "near_edge")[30:, :12].any()
    assert is_flagged(result, "deep_shelter")[5:12, 32:38].all()
    assert not is_flagged(result, "deep_shelter")[:, :29].any()
    assert "too coarse" not in result.attrs["warnings"]
    assert "too coarse" in one_sea(1, 10, 250, depth=make_bay(step=900)).attrs["warnings"]


def test_a_solution_that_has_not_converged_is_flagged(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    monkeypatch.setattr(solver, "_MOST_PASSES", 2)
    assert is_flagged(one_sea(1, 10, 250, depth=make_bay()), "not_converged").any()


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"depth": make_seabed(np.full((5, 5), -3.0))}, "has no sea"),
        ({"depth": make_seabed(np.full((5, 5), 0.2))}, "has no sea"),
        ({"depth": make_seabed(np.pad(np.full((5, 5), 30.0), 1))}, "edges, which are all land"),
        ({"depth": make_seabed(np.pad(np.full((5, 5), 900.0), ((1, 1), (1, 0))))}, "none comes in"),
        ({"depth": make_seabed(np.full((5, 5), 30.0), lat=40)}, "do not reach"),
        ({}, "--depth FILE.*resolution=METRES"),
        ({"set": {"resolution": 500}}, "--region"),
        ({"depth": DEEP, "region": (0, 0, 1, 1)}, "no cells in the region"),
    ],
)
def test_what_cannot_work_is_refused(settings, fault):
    buoy = make_steady_site(hs=1, te=8, direction=270).assign_coords(lat=45.0, lon=-29.6)
    with pytest.raises(wavemap.InputError, match=fault):
        wavemap.assess(buoy, transform="propagate", **settings)


def test_with_no_depth_the_coastline_gives_shelter_alone():
    """Madeira is 50 km long, and lies across waves from the north."""
    result = one_sea(2, 9, 10, region=(-17.4, 32.5, -16.5, 33), set={"resolution": 2000})
    share = result["power_mean"] / (KW * 36)
    north, south, land = (
        share.sel(lat=lat, lon=-17, method="nearest") for lat in (32.95, 32.6, 32.75)
    )
    assert (north > 0.99, south < 0.05, land.isnull()) == (True, True, True)
    assert "shelter alone" in result.attrs["warnings"]
    assert "depth" not in result


def test_the_cache_spares_the_solve_and_a_damaged_one_is_solved_again(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    solves, solve = [], solver.solve
    monkeypatch.setattr(solver, "solve", lambda *a, **k: solves.append(1) or solve(*a, **k))

    def run(bed=None, **settings):
        solves.clear()
        return carried(
            make_steady_site(hs=3, te=9, direction=250), bed or make_bay(12), **settings
        ), len(solves)

    (first, count), paths = run(), sorted(tmp_path.rglob("*.npy"))
    files = [path for path in paths if np.load(path).dtype == solver.TRANSFER]
    assert count > 20
    assert run(gamma=3.3, set={"spreading": 9}, metric="percentiles", at=(45, -29.5))[1] == 0
    data = bytearray(files[0].read_bytes())
    data[len(data) // 2] ^= 1
    files[0].write_bytes(data)
    files[1].write_bytes(files[1].read_bytes()[:100])
    files[2].write_bytes(files[3].read_bytes())
    again, anew = run()
    assert (anew, again.equals(first), run()[1]) == (3, True, 0)
    for path in paths:  # Those that breaking follows from, too.
        path.write_bytes(path.read_bytes()[:-1])
    again, anew = run(workers=1)
    assert (anew, again.equals(first)) == (count, True)
    assert run(set={"friction": 0.02})[1] == run(make_bay(12) - 1e-3)[1] == count
    monkeypatch.setenv("WAVEMAP_CACHE", str(files[0]))
    assert run()[0].equals(first)


def test_the_cache_keeps_to_its_size(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    monkeypatch.setattr("wavemap_plugins.propagation.cache.MOST_BYTES", 50_000)
    carried(make_steady_site(hs=3, te=9, direction=250), make_bay(12), workers=1)
    assert 25_000 < sum(path.stat().st_size for path in tmp_path.rglob("*.npy")) <= 50_000


def test_site_gives_the_series_and_compare_sets_it_against_a_buoy(cli):
    offshore = make_waves(lat=[45.0], lon=[-29.6]).squeeze()
    flags = (
        "--transform",
        "propagate",
        "--depth",
        save_netcdf(make_bay(), "bed.nc"),
        "--format",
        "none",
    )
    outcome = cli(
        "site", save_netcdf(offshore, "a.nc"), *flags, "--at", "45.03,-29.48", "-o", "site"
    )
    assert "576 cells" in outcome.err
    series, result = pd.read_csv("site/series.csv"), xr.load_dataset("site/resource.nc")
    whole = carried(offshore, make_bay()).sel(lat=45.03, lon=-29.48, method="nearest")
    assert_close([series["power"].mean(), result["power_mean"].item()], whole["power_mean"].item())
    assert series["hs"].mean() < 0.9 * offshore["hs"].mean()
    series[["time", "hs", "te"]].assign(hs=1.1 * series["hs"], lat=45.03, lon=-29.48)[5:].to_csv(
        "b.csv"
    )
    save_netcdf(
        make_waves(lat=[45.0, 45.2], lon=[-29.6]) * 0 + offshore.drop_vars(["lat", "lon"]),
        "grid.nc",
    )
    for first, second, ratio in (("b.csv", "grid.nc", 1 / 1.1), ("grid.nc", "b.csv", 1.1)):
        assert cli("compare", first, "--against", second, *flags, "-o", "both").code == 0
        skill = pd.read_csv("both/skill.csv").query("quantity == 'hs'").iloc[1]
        assert_close([skill["ratio"], skill["correlation"], skill["pairs"]], [ratio, 1, 35], 1e-3)


def test_the_land_and_the_coast_are_the_bathymetrys(cli):
    from matplotlib.colors import to_hex

    from wavemap._render import style

    flags = (
        "--transform",
        "propagate",
        "--depth",
        save_netcdf(make_bay(), "bed.nc"),
        "--format",
        "tif,html",
    )
    limits = "--min-depth", 20, "--max-depth", 30, "--max-distance", 1
    assert cli("map", save_netcdf(make_waves(), "a.nc"), *flags, *limits, "-o", "out").code == 0
    ranking, result = pd.read_csv("out/ranking.csv"), xr.load_dataset("out/resource.nc")
    assert len(ranking) > 3
    assert (ranking["depth"].between(20, 30) & ranking["coast_km"].between(0.49, 1)).all()
    ax = wavemap.plot(result)
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    for (row, column), is_land in (((16, 9), True), ((10, 3), False)):
        place = ax.projection.transform_point(
            result["lon"][column], result["lat"][row], ax.projection.as_geodetic()
        )
        x, y = ax.transData.transform(place).astype(int)
        assert (to_hex(picture[y, x]) == style.LAND) == is_land


@pytest.mark.parametrize("coast", COASTS["COASTS"])
def test_against_swan(coast, data):
    cells = COASTS["against_swan"](data / "coasts" / coast)
    targets = (1.5, 4), (1.5, 5), (4, 25), (6, 50)
    for group, target in zip(COASTS["groups"](cells), targets, strict=True):
        assert len(group) < 50 or np.all(np.percentile(abs(group["power"]), [50, 90]) <= target)
    assert np.all(cells[["te", "direction"]].abs().median() < 3)


@pytest.mark.xdist_group("buoys")
@pytest.mark.parametrize("buoy", list(COASTS["BUOYS"])[:4])
def test_against_a_buoy(buoy, data):
    record = COASTS["at_buoy"](data, buoy)
    error = np.sqrt(np.mean((record["hs_carried"] - record["hs_inshore"]) ** 2))
    assert len(record) > 2000
    assert error < (0.25 if "croix" in COASTS["BUOYS"][buoy][2] else 0.35)
