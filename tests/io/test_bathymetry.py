"""Bathymetries in the common formats, as depths for wave cells and as grids for nested models."""

import itertools

import numpy as np
import pyproj
import pytest
import xarray as xr

import wavemap
from seabeds import (
    UTM,
    compute_plane_depth,
    get_depth_grid,
    make_seabed,
    make_utm_plane,
    save_esri_ascii,
    save_geotiff,
    save_xyz,
)
from support import assert_close, is_flagged, make_steady_site, make_waves, save_netcdf, save_text
from wavemap._io.bathymetry import area

SEA = make_steady_site(hs=1, te=8, direction=270)
LAT, LON = 45 + 0.004 * np.arange(-12, 12), -29.5 + 0.005 * np.arange(-15, 15)
DEPTH = compute_plane_depth(LAT[:, None], LON)


def save_four_tiles(folder, save, suffix):
    """Save the plane as four tiles, whose rows overlap and whose signs alternate."""
    folder.mkdir()
    parts = itertools.product([np.s_[:14], np.s_[12:]], [np.s_[:9], np.s_[9:]])
    for number, (rows, columns) in enumerate(parts):
        sign = (-1) ** number
        save(folder / f"{number}.{suffix}", LON[columns], LAT[rows], sign * DEPTH[rows, columns])
    return folder


def save_netcdf_grid(path, x, y, z):
    return save_netcdf(xr.Dataset({"z": (("lat", "lon"), z)}, {"lat": y, "lon": x}), path)


def save_xyz_with_extra_column(path):
    lon, lat = (axis.ravel() for axis in np.meshgrid(LON, LAT))
    columns = lat, lon, np.full(lat.size, 0.3), 100 * DEPTH.ravel()
    np.savetxt(path, np.column_stack(columns), header="Lat_DD Lon_DD sigma Depth_cm")
    return path


SAVE_BY_FORM = {
    "geotiff": lambda path: save_geotiff(path / "a.tif", LON, LAT, -DEPTH),
    "geotiff in feet": lambda path: save_geotiff(
        path / "a.tif", LON, LAT, DEPTH / 0.3048, units="ft"
    ),
    "geotiff to 360": lambda path: save_geotiff(path / "a.tif", LON + 360, LAT, -DEPTH),
    "esri": lambda path: save_esri_ascii(path / "a.asc", LON, LAT, -DEPTH),
    "xyz": lambda path: save_xyz(path / "a.xyz", LON, LAT, DEPTH),
    "xyz as txt": lambda path: save_xyz(path / "a.txt", LON, LAT, -DEPTH, delimiter="\t"),
    "csv": lambda path: save_xyz(
        path / "a.csv", LON, LAT, DEPTH / 0.3048, "Lon,Lat,Depth (ft)", ","
    ),
    "xyz with more": lambda path: save_xyz_with_extra_column(path / "a.xyz"),
    "netcdf tiles": lambda path: save_four_tiles(path / "all", save_netcdf_grid, "nc"),
    "esri tiles": lambda path: save_four_tiles(path / "all", save_esri_ascii, "asc"),
    "a glob of geotiffs": lambda path: save_four_tiles(path / "all", save_geotiff, "tif") / "*",
}


@pytest.mark.parametrize("form", SAVE_BY_FORM)
def test_every_format_gives_the_same_depth_grid_and_cell_medians(form, tmp_path):
    path = SAVE_BY_FORM[form](tmp_path)
    depth_grid = get_depth_grid(path)
    assert_close(depth_grid, DEPTH)
    assert_close(depth_grid["lat"], LAT, 1e-8)
    assert_close(depth_grid["lon"], LON, 1e-8)
    record = make_waves(lat=LAT.reshape(2, -1).mean(axis=1), lon=LON.reshape(3, -1).mean(axis=1))
    medians = np.median(DEPTH.reshape(2, 12, 3, 10), axis=(1, 3))
    assert_close(wavemap.assess(record, depth=path)["depth"], medians)


@pytest.mark.parametrize("form", ["geotiff", "esri", "xyz", "netcdf"])
def test_projected_bathymetry_is_resampled_to_latitude_and_longitude(form, tmp_path):
    x, y, depth = make_utm_plane()
    settings = {}
    if form == "geotiff":
        path = save_geotiff(tmp_path / "a.tif", x, y, -depth, UTM)
    elif form == "esri":
        path = save_esri_ascii(tmp_path / "a.asc", x, y, -depth)
        save_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"), tmp_path / "a.prj")
    elif form == "xyz":
        path = save_xyz(tmp_path / "a.xyz", x, y, depth)
        settings = {"set": {"depth_crs": UTM}}
        with pytest.raises(wavemap.InputError, match="depth_crs=EPSG"):
            get_depth_grid(path)
    else:
        z = ("y", "x"), depth, {"grid_mapping": "crs"}
        path = xr.Dataset({"depth": z, "crs": ((), 0, pyproj.CRS(UTM).to_cf())}, {"x": x, "y": y})
    depth_grid = get_depth_grid(path, **settings)
    # The corners that the file does not cover are filled, so that they let the waves through.
    assert depth_grid.notnull().all()
    assert 0.85 < depth_grid["known"].mean() < 1
    inner = depth_grid[2:-2, 2:-2]
    assert_close(inner, compute_plane_depth(inner["lat"], inner["lon"]), 1e-3)
    assert_close(wavemap.assess(SEA, at=(45, -29.5), depth=path, **settings)["depth"], 60, 0.02)


@pytest.mark.parametrize("decimals", [3, 8])
def test_scattered_soundings_are_interpolated(decimals, tmp_path):
    corners = [[44.95], [-29.57]], [[45.05], [-29.43]]
    lat, lon = np.random.default_rng(0).uniform(*corners, (2, 900)).round(decimals)
    np.savetxt(
        tmp_path / "a.xyz", np.column_stack([lon, lat, -compute_plane_depth(lat, lon)]), "%.8f"
    )
    depth_grid = get_depth_grid(tmp_path / "a.xyz")
    assert 600 < depth_grid.size < 2000
    assert_close(
        depth_grid.where(depth_grid["known"]),
        compute_plane_depth(depth_grid["lat"], depth_grid["lon"]).where(depth_grid["known"]),
    )


def test_finer_tile_is_preferred_and_companion_files_are_ignored(tmp_path):
    save_geotiff(tmp_path / "coarse.tif", LON[::2], LAT[::2], -DEPTH[::2, ::2])
    save_esri_ascii(tmp_path / "fine.asc", LON[4:9], LAT[4:9], np.full((5, 5), -7.0))
    save_geotiff(tmp_path / "gebco_2024_tid_n45.tif", LON, LAT, np.full(DEPTH.shape, 40, "u1"))
    save_text("<PAMDataset/>", tmp_path / "coarse.tif.aux.xml")
    expected = DEPTH[:-1, :-1].copy()
    expected[4:9, 4:9] = 7
    assert_close(get_depth_grid(tmp_path), expected)


def test_tile_that_is_all_land_stays_land(tmp_path):
    lat = np.arange(37.5, 37.6, 0.02)
    lon_by_tile = {"sea": np.arange(-9.4, -9, 0.02), "land": np.arange(-8.6, -8.4, 0.02)}
    for name, lon in lon_by_tile.items():
        save_esri_ascii(tmp_path / f"{name}.asc", lon, lat, np.full((lat.size, lon.size), 45.0))
    depth_grid = get_depth_grid(tmp_path)
    assert_close(depth_grid[:, :5], 45)
    assert depth_grid[:, -5:].isnull().all()


def test_depth_may_be_described_as_topography():
    depth = ("lat", "lon"), DEPTH, {"long_name": "bottom topography"}
    assert_close(get_depth_grid(xr.Dataset({"depth": depth}, {"lat": LAT, "lon": LON})), DEPTH)


def test_coarse_cells_keep_the_speed_of_long_waves():
    # The square roots of the four wet depths have a mean of 5. The other cell is mostly dry.
    depth = np.tile([[4.0, 16, 9, -1], [36, 64, -2, -3]], (3, 2))
    depth_grid = get_depth_grid(make_seabed(depth), resolution=400)
    assert_close(depth_grid, np.tile([5.0**2, np.nan], (3, 2)))


def test_resolution_finer_than_the_bathymetry_draws_a_warning():
    depth_grid = get_depth_grid(make_seabed(np.full((6, 8), 30.0)), resolution=100)
    assert "has no effect" in depth_grid.attrs["warnings"]


def make_survey_with_blank_west_side():
    depth = np.full((20, 20), 30.0)
    depth[:, :4] = np.nan
    return depth


def test_blank_sea_beyond_a_survey_is_filled():
    depth = make_survey_with_blank_west_side()
    depth_grid = get_depth_grid(make_seabed(depth))
    assert_close(depth_grid, 30)
    assert np.array_equal(depth_grid["known"], np.isfinite(depth))


def test_blank_sea_beside_land_is_filled():
    depth = make_survey_with_blank_west_side()
    depth[:3, 4:] = -5
    assert get_depth_grid(make_seabed(depth))[:, :4].notnull().all()


def test_blank_inside_a_survey_is_an_island_with_a_warning():
    depth = np.full((20, 20), 30.0)
    depth[8:11, 8:11] = np.nan
    depth_grid = get_depth_grid(make_seabed(depth))
    assert_close(depth_grid, depth)
    assert "treated as islands" in depth_grid.attrs["warnings"]


def test_blank_on_land_stays_land():
    # South of Sines, in Portugal, the east side of this grid is ashore.
    bed = make_seabed(make_survey_with_blank_west_side()[:, ::-1], 1000, 37.7, -8.86)
    assert get_depth_grid(bed)[:, -4:].isnull().all()


def test_filled_cells_are_flagged_and_have_no_power():
    depth = make_survey_with_blank_west_side()
    result = wavemap.assess(SEA, depth=make_seabed(depth), transform="propagate")
    assert np.array_equal(is_flagged(result, "no_bathymetry"), np.isnan(depth))
    assert np.array_equal(result["power_mean"].isnull(), np.isnan(depth))


def test_undeclared_code_9999_is_not_a_depth():
    depth = np.full((9, 9), 30.0)
    depth[:, 0] = 9999
    bed = make_seabed(depth)
    assert_close(get_depth_grid(bed), 30)
    record = make_waves(lat=bed["lat"].values[[2, 6]], lon=bed["lon"].values[[0, 1]])
    assert_close(wavemap.assess(record, depth=bed)["depth"], [[np.nan, 30]] * 2)


def test_depths_too_large_to_be_metres_are_refused():
    with pytest.raises(wavemap.InputError, match="State the true units"):
        get_depth_grid(make_seabed(DEPTH * 1000))


def test_unknown_unit_is_refused():
    bed = make_seabed(DEPTH)
    bed["elevation"].attrs["units"] = "leadline"
    with pytest.raises(wavemap.InputError, match="leadline"):
        get_depth_grid(bed)


@pytest.fixture
def large_bed(monkeypatch):
    """A bathymetry with more cells than are quick to model."""
    monkeypatch.setattr(area, "_QUICK_CELL_COUNT", 3000)
    return make_seabed(np.full((200, 200), 50.0), 2000)


def test_large_bathymetry_is_cropped_to_a_margin_around_a_region(large_bed):
    depth_grid = get_depth_grid(large_bed, region=(-29.55, 44.95, -29.45, 45.05))
    height_km = np.ptp(depth_grid["lat"].values) * 111.2
    width_km = np.ptp(depth_grid["lon"].values) * 78.6
    assert_close(height_km, 91, 0.04)
    assert_close(width_km, 88, 0.04)
    assert "extends 40 km beyond" in depth_grid.attrs["assumptions"]


def test_large_bathymetry_is_used_whole_for_a_point(large_bed):
    assert get_depth_grid(large_bed, at=(45, -29.5)).shape == (200, 200)


def test_narrow_margin_draws_a_warning(large_bed):
    depth_grid = get_depth_grid(large_bed, at=(45, -29.5), max_cells=1000)
    assert "extends 20 km beyond" in depth_grid.attrs["warnings"]


def test_bathymetry_with_too_many_cells_is_refused(large_bed):
    with pytest.raises(wavemap.InputError, match=r"40,000 cells.*resolution=7000.*--region"):
        get_depth_grid(large_bed, max_cells=1000)


def test_margin_continues_across_the_date_line(monkeypatch):
    monkeypatch.setattr(area, "_QUICK_CELL_COUNT", 100)
    lat, lon = np.arange(-60.0, -40, 0.25), np.arange(-180, 180, 0.25)
    depth = 1000 + np.add.outer(0 * lat, lon % 360)
    depth_grid = get_depth_grid(
        xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon}),
        region=(179, -52, -179, -50),
    )
    assert depth_grid["lon"].min() < 179 < 181 < depth_grid["lon"].max()
    assert_close(depth_grid[0], 1000 + depth_grid["lon"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "ncols 3\nnrows 3\nxllcorner -30\nyllcorner 45\ncellsize 0.1\n1 2 3\n4 5",
            "header states a grid of 3 × 3",
        ),
        ("lon lat depth_span\n-30 45 7\n-30 46 8\n-29 46 9\n", "'span'"),
        ("x,y,z\n,45,7\n-30,46,8\n-29,46,9\n", "point 1 has no position"),
        ("x y z\n-30 45 7\n-30 46 deep\n", "point 2 is not three numbers"),
        ("x y z\n-30 45 7\n-30 46 8\n-30 47 9\n", "cover no area"),
    ],
)
def test_damaged_bathymetry_file_is_refused(text, message, tmp_path):
    with pytest.raises(wavemap.InputError, match=message):
        get_depth_grid(save_text(text, tmp_path / "a.txt"))
