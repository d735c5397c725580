"""The tiles of `propagate` join without seams, and are solved and cached one by one."""

from unittest import mock

import numpy as np
import pytest
import xarray as xr

from shores import (
    LAND,
    compute_cliff_depth,
    compute_rugged_depth,
    compute_shelf_depth,
    make_axis,
    make_coast,
    make_random_sea,
    make_sea,
    propagate,
)
from support import assert_close, is_flagged
from wavemap._results.flags import FLAG_LAYERS
from wavemap_plugins.propagation import solver, tile_solutions, tiles
from wavemap_plugins.propagation.grid import ComputationalGrid

# This coast crosses three tiles, which meet at 0° and 2°N.
LONG_COAST = make_coast(compute_rugged_depth, lat=(-1.5, 3.5), lon=(-23.9, -22.4), step=0.1)
RECORD = make_random_sea(lat=make_axis(-2, 4, 0.5))


@pytest.fixture
def list_cache(monkeypatch, tmp_path):
    """Start with an empty cache, and return a function that lists its files."""
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    return lambda: sorted(tmp_path.rglob("*.npy"))


@pytest.fixture
def solve(monkeypatch):
    monkeypatch.setattr(solver, "solve", spy := mock.Mock(wraps=solver.solve))
    return spy


@pytest.fixture(params=["in memory", "in files"])
def either_storage(request, monkeypatch):
    if request.param == "in files":
        monkeypatch.setattr(tile_solutions, "_LEAST_FILE_BYTES", 0)


@pytest.mark.parametrize("south", [-1, -47, 69, 83])
def test_weights_of_the_tiles_add_up_to_one(south):
    bathymetry = make_coast(lambda lat, lon: 0 * lat + 50, (south, south + 4), (-3, 3), 0.03)
    grid = ComputationalGrid.from_depths(-bathymetry["elevation"])
    lat, lon = (values.ravel() for values in np.meshgrid(grid.lat, grid.lon, indexing="ij"))
    total, count = np.zeros((2, *grid.depth.shape))
    for _, tile in tiles.cut_tiles(grid, tiles.list_overlapping_cores(lat, lon), 40e3):
        height, width = tile.weight.shape
        rows = slice(tile.first_row, tile.first_row + height)
        columns = slice(tile.first_column, tile.first_column + width)
        total[rows, columns] += tile.weight
        count[rows, columns] += tile.weight > 0
    assert_close(total, 1)
    assert count.max() == 4


@pytest.mark.parametrize(
    ("depth", "hs", "te", "direction"),
    [
        pytest.param(compute_shelf_depth, 4, 12, 300, id="breaking"),
        pytest.param(compute_shelf_depth, 2, 9, 315, id="oblique"),
        pytest.param(compute_cliff_depth, 2, 9, 0, id="alongshore"),
        pytest.param(compute_cliff_depth, 2, 5.5, 45, id="local sea"),
    ],
)
def test_straight_coast_has_no_seam(depth, hs, te, direction):
    record = make_sea(hs, te, direction, lat=make_axis(-3, 3, 0.5))
    result = propagate(record, make_coast(depth, lat=(-3, 3)))
    power = result["power_mean"].sel(lat=slice(-1, 1), lon=slice(-22.95, -22.65))
    assert power.min() < 0.9 * power.max()
    step, error = abs(power.diff("lat") / power), abs(power / power.median("lat") - 1)
    # These limits are for the 90th percentile and for the worst cell of the band.
    np.testing.assert_array_less(np.percentile(step, [90, 100]), [0.005, 0.02])
    np.testing.assert_array_less(np.percentile(error, [90, 100]), [0.02, 0.06])


def test_island_at_a_corner_of_four_tiles_casts_the_shadow_that_it_does_within_one():
    def propagate_past_island(lat, lon):
        def compute_depth(y, x):
            radius = np.round(np.hypot(y - lat, x - lon), 6)
            return np.where(radius < 0.17, LAND, 300 * radius - 40)

        limits = (lat - 0.7, lat + 0.7), (lon - 0.7, lon + 0.7)
        record = make_sea(3, 9, 300, lat=limits[0], lon=limits[1])
        return propagate(record, make_coast(compute_depth, *limits))["power_mean"]

    within_one = propagate_past_island(1, -23)
    assert within_one.min() < 0.2 * within_one.max()
    assert_close(propagate_past_island(0, -24), within_one, 0.02)


def test_band_is_flagged_in_the_tiles_whose_margin_the_bathymetry_cuts():
    result = propagate(RECORD, LONG_COAST)
    band = result.sel(lon=slice(-22.85, -22.65))
    assert not is_flagged(band.sel(lat=slice(0.1, 1.9)), "short_margin").any()
    assert is_flagged(band.sel(lat=slice(2, None)), "short_margin").all()
    assert is_flagged(band.sel(lat=slice(None, 0)), "short_margin").all()
    assert not is_flagged(result.sel(lon=slice(None, -23)), "short_margin").any()


@pytest.mark.parametrize(
    ("selection", "tile_count"),
    [
        ({}, 3),
        ({"region": (-23.5, 0.5, -22.4, 1.5)}, 1),
        ({"at": (1, -22.7)}, 1),
        ({"at": (2, -22.7)}, 2),
        ({"at": (1, -23.3)}, 0),
    ],
)
def test_only_the_tiles_that_are_needed_are_solved(selection, tile_count, list_cache, solve):
    propagate(RECORD, LONG_COAST, **selection)
    assert len(list_cache()) == tile_count
    assert solve.called == bool(tile_count)


def test_whole_map_reuses_the_tile_of_a_region(list_cache, solve, monkeypatch, tmp_path):
    propagate(RECORD, LONG_COAST, at=(1, -22.7))
    result = propagate(RECORD, LONG_COAST)
    solve_count = solve.call_count
    assert len(list_cache()) == 3
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path / "empty"))
    xr.testing.assert_equal(propagate(RECORD, LONG_COAST), result)
    assert solve.call_count == 2 * solve_count


def test_tile_is_solved_again_only_if_its_depths_friction_or_band_change(list_cache, solve):
    propagate(RECORD, LONG_COAST)
    solve.reset_mock()
    propagate(make_sea(), LONG_COAST, gamma=3.3, set={"spreading": 9, "local_sea": "off"})
    assert not solve.called
    dredged = LONG_COAST.copy(deep=True)
    dredged["elevation"].loc[{"lat": 3.4, "lon": -22.7}] -= 1
    propagate(RECORD, dredged)
    assert len(list_cache()) == 4
    for count, options in enumerate([{"friction": 0.02}, {"band_km": 25}], 5):
        propagate(RECORD, LONG_COAST, at=(1, -22.7), set=options)
        assert len(list_cache()) == count


def test_solutions_in_files_give_the_result_of_those_in_memory(list_cache, monkeypatch):
    expected = propagate(RECORD, LONG_COAST, metric="direction")
    monkeypatch.setattr(tile_solutions, "_LEAST_FILE_BYTES", 0)
    stored = tile_solutions._StoredSolution
    with mock.patch.object(stored, "map", autospec=True, side_effect=stored.map) as map_file:
        xr.testing.assert_equal(propagate(RECORD, LONG_COAST, metric="direction"), expected)
    assert map_file.call_count > 3  # Each of the three files is also mapped once to check it.


def test_damaged_tiles_are_solved_again(list_cache, solve, either_storage):
    expected = propagate(RECORD, LONG_COAST)
    paths = list_cache()
    intact = [path.read_bytes() for path in paths]
    middle = len(intact[0]) // 2
    paths[0].write_bytes(intact[0][:middle] + b"\x55" * 500 + intact[0][middle + 500 :])
    paths[1].write_bytes(intact[1][:300])
    paths[2].write_bytes(intact[0])
    xr.testing.assert_equal(propagate(RECORD, LONG_COAST), expected)
    assert [path.read_bytes() for path in paths] == intact


def test_damaged_tile_that_cannot_be_replaced_is_not_used(list_cache, either_storage, monkeypatch):
    expected = propagate(RECORD, LONG_COAST, at=(1, -22.7))
    [path] = list_cache()
    np.save(path, np.zeros_like(np.load(path)))
    full_disk = mock.Mock(side_effect=OSError("No space left on device"))
    monkeypatch.setattr("wavemap_plugins.propagation.cache._write", full_disk)
    xr.testing.assert_equal(propagate(RECORD, LONG_COAST, at=(1, -22.7)), expected)
    assert full_disk.called


@pytest.mark.parametrize("limit", [1, 2**30])
def test_result_does_not_depend_on_room_in_the_cache_or_on_threads(
    limit, list_cache, monkeypatch, tmp_path
):
    expected = propagate(RECORD, LONG_COAST)
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path / "empty"))
    monkeypatch.setattr(tile_solutions, "_LEAST_FILE_BYTES", 0)
    monkeypatch.setattr("wavemap_plugins.propagation.cache.MAX_CACHE_BYTES", limit)
    xr.testing.assert_allclose(propagate(RECORD, LONG_COAST, workers=3), expected, rtol=1e-6)


@pytest.mark.parametrize(("west", "is_small"), [(-23.5, True), (-25, False)])
def test_short_margin_of_a_small_bathymetry_is_a_footnote_on_the_power(west, is_small):
    result = propagate(make_sea(), make_coast(lat=(0, 2), lon=(west, -22.4)))
    assert is_flagged(result, "short_margin").any()
    assert ("less than 160 km across" in result.attrs["assumptions"]) == is_small
    assert ("short_margin" in result["validity"].attrs[FLAG_LAYERS]) == is_small
