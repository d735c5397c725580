"""`propagate` against geometry, Snell's law and the conservation of flux."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize

import coasts
import wavemap
from coasts import propagate_sea_state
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
from wavemap_plugins.propagation import cache, solver
from wavemap_plugins.propagation.grid import ComputationalGrid

DEEP_SEA = make_seabed(np.full((12, 14), 3000.0))
NO_FRICTION = {"friction": 0}


def propagate(record, bed, **settings):
    return wavemap.assess(record, depth=bed, transform="propagate", **settings)


@pytest.mark.parametrize(("te", "direction", "power"), [(3, 0, 2), (9.3, 283, 4), (19, 137, 30)])
def test_a_flat_deep_sea_is_unchanged(te, direction, power):
    result = propagate_sea_state(2, te, direction, depth=DEEP_SEA, set={"spreading": power})
    assert_close(result["power_mean"], KW * 4 * te, 0.005)
    assert_close(result["hs_mean"], 2, 0.005)
    assert_close(result["te"], te, 0.005)
    assert np.abs((result["direction"] - direction + 180) % 360 - 180).max() < 0.5
    assert not result["validity"].any()


def compute_plane_beach(hs, te, direction, offshore_depth, depth):
    """Return Hs, the power and the mean direction on a coast that faces west, by Snell's law."""
    frequency, variance = (values[:600:4] for values in jonswap_bands(hs, te, 1))
    mean_angle = np.radians(direction - 270)
    offshore_angle = np.radians(np.arange(-89.5, 90)) + mean_angle
    spreading = np.cos(offshore_angle - mean_angle) ** 4 * (np.cos(offshore_angle) > 0)
    spreading /= 3 * np.pi / 8 / np.radians(1)
    offshore_kh = relative_depth(frequency, offshore_depth)
    speed_ratio = np.tanh(relative_depth(frequency, depth)) / np.tanh(offshore_kh)
    angle = np.arcsin(np.outer(speed_ratio, np.sin(offshore_angle)))
    flux = np.outer(4 * variance * group_speed(frequency, offshore_depth), spreading)
    flux *= np.cos(offshore_angle) / np.cos(angle)
    nearshore_variance = flux / group_speed(frequency, depth)[:, None]
    mean_direction = 270 + np.degrees(np.angle(np.sum(nearshore_variance * np.exp(1j * angle))))
    return 4 * np.sqrt(nearshore_variance.sum()), 1.025 * G * flux.sum(), mean_direction


@pytest.mark.parametrize("direction", [270, 300])
def test_a_plane_beach_gives_snells_law_and_shoaling(direction):
    """The beach is long, so that few of the waves at its middle have entered over its ends."""
    depth = np.linspace(80, 2, 53)
    bed = make_seabed(np.tile(depth, (61, 1)), 100)
    bed = bed.assign_coords(lat=45 + 10 * (bed["lat"] - 45))
    result = propagate_sea_state(0.2, 9, direction, depth=bed, set=NO_FRICTION).isel(lat=15)
    for column in (20, 40, 46, 50):
        hs, power, turned = compute_plane_beach(0.2, 9, direction, 80, depth[column])
        assert_close(result["hs_mean"][column], hs, 0.02)
        assert_close(result["power_mean"][column], power, 0.04)
        assert abs(result["direction"][column] - turned) < 1.5


def test_flux_is_conserved_with_no_friction():
    """The flux across a line behind a shoal equals that across a line in front of it."""
    y, x = np.mgrid[-60:61, -20:21]
    depth = 60 - 48 * np.exp(-(x**2 + y**2) / 50)
    grid = ComputationalGrid.from_depths(-make_seabed(depth)["elevation"])
    spectra = np.zeros((4, 18, 24))
    spectra[[0, 2], :4] = 1
    solution = solver.solve(grid, 10.0, spectra)
    eastward = (solution.variance * solution.heading[:, 0])[:, 0].reshape(depth.shape)
    assert np.ptp(eastward[:, -1]) > 0.1 * eastward[0, 0]
    assert_close(eastward[:, -1].sum(), eastward[:, 0].sum(), 0.005)


def test_friction_follows_the_jonswap_formula():
    frequency, variance = jonswap_bands(0.1, 8, 1)
    speed, kh = group_speed(frequency, 8), np.minimum(relative_depth(frequency, 8), 40)
    rate = 0.038 * (2 * np.pi * frequency / G / np.sinh(kh)) ** 2 / speed
    angle = np.radians(np.arange(-89.5, 90))
    spread = np.cos(angle) ** 30 / np.sum(np.cos(angle) ** 30)
    fraction_left = np.exp(-np.outer(rate, 6000 / np.cos(angle))) @ spread
    result = propagate_sea_state(
        0.1, 8, 270, depth=make_seabed(np.full((61, 31), 8.0)), set={"spreading": 30}
    )
    assert_close(
        result["power_mean"][30, [0, 30]],
        [pm_power(0.1, 8, 8), 1.025 * G * (variance * fraction_left) @ speed],
        0.01,
    )


def test_breaking_over_a_flat_bed_follows_battjes_and_janssen():
    """The reference integrates one ray at 1/Te. Spreading lengthens the path by 6 %."""
    speed, highest = group_speed(1 / 8.5, 5), 0.73 * 5

    def loss(x, variance):
        b = 8 * variance[0] / highest**2
        share = optimize.brentq(lambda q: (1 - q) / np.log(q) + b, 1e-30, 1 - 1e-9)
        return -1.06 * 1.11 / 8.5 * share * highest**2 / 4 / speed

    expected = integrate.solve_ivp(loss, (0, 400), [2.9**2 / 16], t_eval=[200, 400], rtol=1e-6).y[0]
    result = propagate_sea_state(
        2.9, 8.5, 270, depth=make_seabed(np.full((121, 41), 5.0), 10), set=NO_FRICTION
    )
    assert_close(result["hs_mean"][60, [20, 40]], 4 * np.sqrt(expected), 0.02)
    assert is_flagged(result, "breaking")[60, 40]
    assert not is_flagged(result, "breaking")[60, 0]


def test_island_casts_a_geometric_shadow_in_deep_water():
    depth = np.full((81, 70), 3000.0)
    depth[30:51, 15:20] = -1
    result = propagate_sea_state(2, 8, 270, depth=make_seabed(depth))
    y, x = np.mgrid[:81, 30:70]
    corners = [np.arctan2(y - row, x - column) for row in (29.5, 50.5) for column in (14.5, 19.5)]

    def integrate_spreading(angle):
        """Integrate cos⁴ from 0, as a fraction of its whole integral."""
        return (3 * angle / 8 + np.sin(2 * angle) / 4 + np.sin(4 * angle) / 32) / (3 * np.pi / 8)

    unshaded = (
        1
        - integrate_spreading(np.max(corners, axis=0))
        + integrate_spreading(np.min(corners, axis=0))
    )
    fraction = result["power_mean"].values[:, 30:] / (KW * 4 * 8)
    assert unshaded.min() < 0.1
    assert np.abs(fraction - unshaded).max() < 0.05
    assert np.abs(fraction - unshaded).mean() < 0.01


def test_rotating_the_grid_and_the_waves_rotates_the_result():
    depth = -make_bay(lat=0)["elevation"].values
    first = propagate_sea_state(3, 10, 250, depth=make_seabed(depth, 500, lat=0))
    turned = propagate_sea_state(3, 10, 340, depth=make_seabed(np.rot90(depth), 500, lat=0))
    np.testing.assert_allclose(turned["power_mean"], np.rot90(first["power_mean"]), 0.01, 0.05)
    open_sea = (turned["hs_mean"] > 0.5).values
    error = (turned["direction"].values - np.rot90(first["direction"]) - 90 + 180) % 360 - 180
    assert np.abs(error[open_sea]).max() < 0.5


def test_boundary_condition_is_interpolated_smoothly():
    """The energy rises linearly northward, so in deep water it does so at any distance inside."""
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
    result = propagate(record, make_seabed(np.full((41, 9), 3000.0), 2000))["power_mean"][8:-8]
    assert_close(result, (KW * 8 * (4 + 8 * (result["lat"] - 45))).broadcast_like(result), 0.015)
    climate = wavemap.fit(
        record.isel(time=[0] * 12).assign_coords(time=make_times(12)),
        method="scatter",
        set={"scatter_by": "direction"},
    )
    assert_close(
        propagate(climate, make_seabed(np.full((41, 9), 3000.0), 2000))["power_mean"][8:-8],
        result,
        0.02,
    )


def test_calm_or_gap_at_one_boundary_point_keeps_the_waves_of_the_others():
    record = make_waves(lat=[44.9, 45.1], lon=[-29.5]).assign(te=lambda d: 0 * d["te"] + 12)
    record["direction"][:] = 0
    record["hs"][:, 1], record["hs"][1:, 0], record["hs"][0, 0] = 2, 0, 2
    record["te"][1:, 0] = np.nan
    bed = make_seabed(np.full((21, 61), 3000.0), 1000)
    assert_close(propagate(record, bed)["power_mean"][-3, 30], KW * 48, 0.05)
    record["hs"][1:, 0] = np.nan
    result = propagate(record, bed)
    assert_close(result["power_mean"], KW * 48, 0.005)
    assert_close(result["sample_count"], 1)


@pytest.mark.parametrize("minutes", [0, 10])
def test_sites_with_different_time_axes_are_interpolated(minutes):
    south, north = (
        make_waves(steps, [lat], [-29.5], step=step).squeeze() * 0
        + xr.Dataset({"hs": hs, "te": 8, "direction": 270})
        for steps, step, lat, hs in ((118, 1, 44.9, 1), (40, 3, 45.1, 2))
    )
    south["time"] = south["time"] + np.timedelta64(minutes, "m")
    result = propagate([south, north], make_seabed(np.full((21, 3), 3000.0), 1000))
    edge = result.isel(lon=0)
    assert_close(edge["power_mean"][3:-3], KW * 8 * (2.5 + 15 * (edge["lat"][3:-3] - 45)), 0.02)
    assert_close(edge["sample_count"][[0, -1]], [118, 40])


def test_region_that_no_wave_reaches_is_mapped_as_calm():
    depth = np.full((9, 12), 900.0)
    depth[:, 5], depth[[0, -1], 5:] = -1, -1
    bed = make_seabed(depth)
    result = propagate_sea_state(1, 8, 270, depth=bed, region=(bed["lon"][7].item(), 44, -29, 46))
    assert result["power_mean"].max() < 1e-4


def make_spectra(directions):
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
def test_spectrum_gives_the_same_result_as_its_bulk_parameters(directions):
    expected = propagate(
        make_steady_site(hs=2, te=9, direction=250), make_bay(), metric="direction"
    )
    result = propagate(make_spectra(directions), make_bay(), metric="direction")
    assert ("flagged 'one_direction'" in result.attrs["warnings"]) == bool(directions)
    np.testing.assert_allclose(result["power_mean"], expected["power_mean"], 0.02, 0.05)
    assert_close(result["power_direction"][:, :12], expected["power_direction"][:, :12], 0.005)


def test_missing_directions_are_flagged_as_gaps_and_refused_if_all_are_missing():
    record = make_waves(lat=[45.0], lon=[-29.5]).squeeze(drop=True)
    record["direction"][:8] = np.nan
    result = propagate(record, DEEP_SEA)
    assert_close(result["power_mean"], compute_mean_power(record.isel(time=slice(8, None))), 0.005)
    assert is_flagged(result, "no_direction").all()
    with pytest.raises(wavemap.InputError, match="--directions-from"):
        propagate(record.drop_vars("direction"), DEEP_SEA)


def test_shallow_boundary_deep_shelter_and_coarse_cells_are_reported():
    depth = np.full((40, 40), 200.0)
    depth[:, 30], depth[0, :30], depth[20, 30] = -1, 8, 200
    depth[0, 30:] = -1
    result = propagate_sea_state(1, 10, 250, depth=make_seabed(depth))
    assert is_flagged(result, "near_edge")[1:4, 15:25].all()
    assert not is_flagged(result, "near_edge")[30:, :12].any()
    assert is_flagged(result, "deep_shelter")[5:12, 32:38].all()
    assert not is_flagged(result, "deep_shelter")[:, :29].any()
    assert "too coarse" not in result.attrs["warnings"]
    assert (
        "too coarse" in propagate_sea_state(1, 10, 250, depth=make_bay(step=900)).attrs["warnings"]
    )


def test_a_solution_that_has_not_converged_is_flagged(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 2)
    assert is_flagged(propagate_sea_state(1, 10, 250, depth=make_bay()), "not_converged").any()


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"depth": make_seabed(np.full((5, 5), -3.0))}, "has no sea"),
        ({"depth": make_seabed(np.full((5, 5), 0.2))}, "has no sea"),
        ({"depth": make_seabed(np.pad(np.full((5, 5), 30.0), 1))}, "four of its sides are on land"),
        (
            {"depth": make_seabed(np.pad(np.full((5, 5), 900.0), ((1, 1), (1, 0))))},
            "none of them enters",
        ),
        ({"depth": make_seabed(np.full((5, 5), 30.0), lat=40)}, "do not reach"),
        ({}, "--depth FILE.*resolution=METRES"),
        ({"set": {"resolution": 500}}, "--region"),
        ({"depth": DEEP_SEA, "region": (0, 0, 1, 1)}, "no cells in the region"),
    ],
)
def test_unusable_bathymetry_or_region_is_refused(settings, fault):
    buoy = make_steady_site(hs=1, te=8, direction=270).assign_coords(lat=45.0, lon=-29.6)
    with pytest.raises(wavemap.InputError, match=fault):
        wavemap.assess(buoy, transform="propagate", **settings)


def test_with_no_depth_the_coastline_gives_shelter_alone():
    """Madeira is 50 km long, and lies across waves from the north."""
    result = propagate_sea_state(
        2, 9, 10, region=(-17.4, 32.5, -16.5, 33), set={"resolution": 2000}
    )
    share = result["power_mean"] / (KW * 36)
    north, south, land = (
        share.sel(lat=lat, lon=-17, method="nearest") for lat in (32.95, 32.6, 32.75)
    )
    assert north > 0.99
    assert south < 0.05
    assert land.isnull()
    assert "No bathymetry is used" in result.attrs["warnings"]
    assert "depth" not in result


def test_cached_solutions_are_reused_and_damaged_files_are_solved_again(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    solve = mock.Mock(wraps=solver.solve)
    monkeypatch.setattr(solver, "solve", solve)

    def run(bathymetry=None, **settings):
        solve.reset_mock()
        site = make_steady_site(hs=3, te=9, direction=250)
        return propagate(site, bathymetry or make_bay(12), **settings)

    def count_solves():
        return len(solve.call_args_list)

    expected = run()
    solve_count = count_solves()
    assert solve_count > 20
    paths = sorted(tmp_path.rglob("*.npy"))
    transfer_paths = [path for path in paths if np.load(path).dtype == solver.TRANSFER_DTYPE]
    run(gamma=3.3, set={"spreading": 9}, metric="percentiles", at=(45, -29.5))
    assert count_solves() == 0

    corrupted, truncated, swapped, intact = transfer_paths[:4]
    content = bytearray(corrupted.read_bytes())
    content[len(content) // 2] ^= 1
    corrupted.write_bytes(content)
    truncated.write_bytes(truncated.read_bytes()[:100])
    swapped.write_bytes(intact.read_bytes())
    assert run().equals(expected)
    assert count_solves() == 3
    run()
    assert count_solves() == 0

    for path in paths:  # This includes the unbroken solutions, which breaking is computed from.
        path.write_bytes(path.read_bytes()[:-1])
    assert run(workers=1).equals(expected)
    assert count_solves() == solve_count

    run(set={"friction": 0.02})
    assert count_solves() == solve_count
    run(make_bay(12) - 1e-3)
    assert count_solves() == solve_count

    monkeypatch.setenv("WAVEMAP_CACHE", str(intact))  # A file cannot hold a cache.
    assert run().equals(expected)


def test_cache_stays_within_its_size_limit(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 50_000)
    propagate(make_steady_site(hs=3, te=9, direction=250), make_bay(12), workers=1)
    assert 25_000 < sum(path.stat().st_size for path in tmp_path.rglob("*.npy")) <= 50_000


def test_site_and_compare_use_the_propagated_series(cli):
    offshore = make_waves(lat=[45.0], lon=[-29.6]).squeeze()
    bathymetry = save_netcdf(make_bay(), "bed.nc")
    flags = "--transform", "propagate", "--depth", bathymetry, "--format", "none"
    outcome = cli(
        "site", save_netcdf(offshore, "a.nc"), *flags, "--at", "45.03,-29.48", "-o", "site"
    )
    assert "has 576 cells" in outcome.err
    series, result = pd.read_csv("site/series.csv"), xr.load_dataset("site/resource.nc")
    from_map = propagate(offshore, make_bay()).sel(lat=45.03, lon=-29.48, method="nearest")
    assert_close(
        [series["power"].mean(), result["power_mean"].item()], from_map["power_mean"].item()
    )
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


def test_land_and_coast_distance_come_from_the_bathymetry(cli):
    from matplotlib.colors import to_hex

    from wavemap._render import style

    bathymetry = save_netcdf(make_bay(), "bed.nc")
    flags = "--transform", "propagate", "--depth", bathymetry, "--format", "tif,html"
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


@pytest.mark.parametrize("coast", coasts.COASTS)
def test_results_agree_with_swan(coast, data):
    cells = coasts.compare_with_swan(data / "coasts" / coast)
    targets = (1.5, 4), (1.5, 5), (4, 25), (6, 50)
    for group, target in zip(coasts.split_by_exposure(cells), targets, strict=True):
        assert len(group) < 50 or np.all(np.percentile(abs(group["power"]), [50, 90]) <= target)
    assert np.all(cells[["te", "direction"]].abs().median() < 3)


@pytest.mark.xdist_group("buoys")
@pytest.mark.parametrize("buoy", list(coasts.BUOYS)[:4])
def test_hs_agrees_with_a_nearshore_buoy(buoy, data):
    record = coasts.compare_with_buoy(data, buoy)
    error = np.sqrt(np.mean((record["hs_carried"] - record["hs_inshore"]) ** 2))
    assert len(record) > 2000
    assert error < (0.25 if "croix" in coasts.BUOYS[buoy][2] else 0.35)
