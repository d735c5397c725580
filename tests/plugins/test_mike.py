"""Reading MIKE's dfsu and dfs0 files, as MIKE IO writes them."""

import mikeio
import numpy as np
import pytest
from mikeio import EUMType, EUMUnit, ItemInfo

import wavemap
from support import KW, TE_PER, assert_close, make_times

HS = np.random.default_rng(0).uniform(1, 4, (6, 2))


def make_item(name, kind, unit, values, geometry=None):
    return mikeio.DataArray(
        values, time=make_times(6), item=ItemInfo(name, kind, unit), geometry=geometry
    )


def make_mesh(projection):
    nodes = [[5e5, 45e5, -20], [5.1e5, 45e5, -20], [5e5, 45.1e5, -20], [5.1e5, 45.1e5, -50]]
    elements = [np.array([0, 1, 2]), np.array([1, 3, 2])]
    return mikeio.spatial.GeometryFM2D(np.array(nodes), elements, np.ones(4, int), projection)


def write_dfsu(folder, projection):
    geometry = make_mesh(projection)
    items = [
        make_item(
            "Sign. Wave Height, S", EUMType.Significant_wave_height, EUMUnit.meter, HS / 2, geometry
        ),
        make_item("Waves", EUMType.Significant_wave_height, EUMUnit.feet, HS / 0.3048, geometry),
        make_item(
            "Wave Period, T02", EUMType.Wave_period, EUMUnit.second, np.full_like(HS, 7), geometry
        ),
        make_item(
            "Mean Wave Direction",
            EUMType.Mean_Wave_Direction,
            EUMUnit.radian,
            np.full_like(HS, np.pi),
            geometry,
        ),
    ]
    mikeio.Dataset(items).to_dfs(folder / "run.dfsu")
    return folder / "run.dfsu"


@pytest.mark.usefixtures("small_blocks")
def test_dfsu_in_utm_gives_the_total_sea_with_its_positions_and_depths(tmp_path):
    path = write_dfsu(tmp_path, "UTM-29")
    result = wavemap.assess(path, transform="deep", metric="direction")
    assert_close(result["power_mean"], KW * 7 * TE_PER["tz"] * np.mean(HS**2, axis=0), 1e-4)
    assert_close(result["power_direction"], 180)
    assert_close([result["lat"][0], result["lon"][0]], [40.681, -8.9606], 1e-4)
    assert_close(wavemap.assess(path)["depth"], [20, 30])


def test_dfsu_with_no_projection_needs_xy_crs(tmp_path):
    path = write_dfsu(tmp_path, "NON-UTM")
    with pytest.raises(wavemap.InputError, match="xy_crs"):
        wavemap.assess(path)
    assert_close(wavemap.assess(path, set={"xy_crs": "EPSG:32629"})["lat"][0], 40.681, 1e-4)


def test_each_point_of_a_dfs0_is_a_site(tmp_path):
    items = [
        make_item(f"P{n}: {name}", kind, unit, values[:, n])
        for n in range(2)
        for name, kind, unit, values in (
            ("Sign. Wave Height", EUMType.Significant_wave_height, EUMUnit.meter, HS),
            ("Peak Wave Period", EUMType.Wave_period, EUMUnit.second, np.full_like(HS, 9)),
        )
    ]
    mikeio.Dataset(items).to_dfs(tmp_path / "points.dfs0")
    result = wavemap.assess(tmp_path / "points.dfs0").sel(site=["P0", "P1"])
    assert_close(result["power_mean"], KW * 9 * TE_PER["tp"] * np.mean(HS**2, axis=0), 1e-4)


@pytest.mark.usefixtures("small_blocks")
def test_dfsu_with_uneven_times_keeps_each_value_at_its_time(tmp_path):
    times = make_times(9).delete([2, 3, 6])
    items = [
        mikeio.DataArray(
            values, time=times, item=ItemInfo(name, kind), geometry=make_mesh("UTM-29")
        )
        for name, kind, values in (
            ("Sign. Wave Height", EUMType.Significant_wave_height, HS),
            ("Peak Wave Period", EUMType.Wave_period, np.full_like(HS, 9)),
        )
    ]
    mikeio.Dataset(items).to_dfs(tmp_path / "uneven.dfsu")
    record = wavemap.open_dataset(tmp_path / "uneven.dfsu")
    assert_close(record["hs"].sel(time=times).transpose("time", ...), HS)
