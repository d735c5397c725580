"""A bathymetry in each form that people have it, for a depth in each cell or as a grid itself."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import wavemap
from seabeds import (
    UTM,
    grid_of,
    make_seabed,
    make_utm_plane,
    plane,
    save_esri_ascii,
    save_geotiff,
    save_xyz,
)
from support import assert_close, is_flagged, make_steady_site, make_waves, save_netcdf, save_text
from wavemap._io.bathymetry import area

SEA = make_steady_site(hs=1, te=8, direction=270)
LAT, LON = 45 + 0.004 * np.arange(-12, 12), -29.5 + 0.005 * np.arange(-15, 15)
DEPTH = plane(LAT[:, None], LON)


def tiles(folder, write, suffix):
    folder.mkdir()
    for n, (rows, columns) in enumerate(
        (rows, columns) for rows in (np.s_[:14], np.s_[12:]) for columns in (np.s_[:9], np.s_[9:])
    ):
        write(folder / f"{n}.{suffix}", LON[columns], LAT[rows], (-1) ** n * DEPTH[rows, columns])
    return folder


def netcdf(path, x, y, z):
    return save_netcdf(xr.Dataset({"z": (("lat", "lon"), z)}, {"lat": y, "lon": x}), path)


def with_more_columns(path):
    lon, lat = (along.ravel() for along in np.meshgrid(LON, LAT))
    columns = lat, lon, 0 * lat + 0.3, 100 * DEPTH.ravel()
    np.savetxt(path, np.column_stack(columns), header="Lat_DD Lon_DD sigma Depth_cm")
    return path


FORMS = {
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
    "xyz with more": lambda path: with_more_columns(path / "a.xyz"),
    "netcdf tiles": lambda path: tiles(path / "all", netcdf, "nc"),
    "esri tiles": lambda path: tiles(path / "all", save_esri_ascii, "asc"),
    "a glob of geotiffs": lambda path: tiles(path / "all", save_geotiff, "tif") / "*",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_its_own_grid_and_each_cells_median(form, tmp_path):
    path = FORMS[form](tmp_path)
    found = grid_of(path)
    assert_close(found, DEPTH)
    assert_close([*found["lat"], *found["lon"]], [*LAT, *LON], 1e-8)
    record = make_waves(lat=LAT.reshape(2, -1).mean(axis=1), lon=LON.reshape(3, -1).mean(axis=1))
    medians = np.median(DEPTH.reshape(2, 12, 3, 10), axis=(1, 3))
    assert_close(wavemap.assess(record, depth=path)["depth"], medians)


@pytest.mark.parametrize("form", ["geotiff", "esri", "xyz", "netcdf"])
def test_a_projected_one_is_laid_on_latitude_and_longitude(form, tmp_path):
    (x, y, depth), settings = make_utm_plane(), {}
    if form == "geotiff":
        path = save_geotiff(tmp_path / "a.tif", x, y, -depth, UTM)
    elif form == "esri":
        path = save_esri_ascii(tmp_path / "a.asc", x, y, -depth)
        save_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"), tmp_path / "a.prj")
    elif form == "xyz":
        path, settings = save_xyz(tmp_path / "a.xyz", x, y, depth), {"set": {"depth_crs": UTM}}
        with pytest.raises(wavemap.InputError, match="depth_crs=EPSG"):
            grid_of(path)
    else:
        z = ("y", "x"), depth, {"grid_mapping": "crs"}
        path = xr.Dataset({"depth": z, "crs": ((), 0, pyproj.CRS(UTM).to_cf())}, {"x": x, "y": y})
    found = grid_of(path, **settings)
    assert found.notnull().all()  # The corners that it does not cover let the waves through.
    assert 0.85 < found["known"].mean() < 1
    inner = found[2:-2, 2:-2]
    assert_close(inner, plane(inner["lat"], inner["lon"]), 1e-3)
    assert_close(wavemap.assess(SEA, at=(45, -29.5), depth=path, **settings)["depth"], 60, 0.02)


@pytest.mark.parametrize("decimals", [3, 8])
def test_scattered_soundings_are_interpolated(decimals, tmp_path):
    corners = [[44.95], [-29.57]], [[45.05], [-29.43]]
    lat, lon = np.random.default_rng(0).uniform(*corners, (2, 900)).round(decimals)
    np.savetxt(tmp_path / "a.xyz", np.column_stack([lon, lat, -plane(lat, lon)]), "%.8f")
    found = grid_of(tmp_path / "a.xyz")
    assert 600 < found.size < 2000
    assert_close(
        found.where(found["known"]), plane(found["lat"], found["lon"]).where(found["known"])
    )


def test_a_finer_tile_wins_and_companions_are_passed_over(tmp_path):
    save_geotiff(tmp_path / "coarse.tif", LON[::2], LAT[::2], -DEPTH[::2, ::2])
    save_esri_ascii(tmp_path / "fine.asc", LON[4:9], LAT[4:9], np.full((5, 5), -7.0))
    save_geotiff(tmp_path / "gebco_2024_tid_n45.tif", LON, LAT, np.full(DEPTH.shape, 40, "u1"))
    save_text("<PAMDataset/>", tmp_path / "coarse.tif.aux.xml")
    expected = DEPTH[:-1, :-1].copy()
    expected[4:9, 4:9] = 7
    assert_close(grid_of(tmp_path), expected)


def test_a_tile_that_is_all_land_stays_land_and_a_depth_may_be_called_topography(tmp_path):
    lat, sea, land = (
        np.arange(37.5, 37.6, 0.02),
        np.arange(-9.4, -9, 0.02),
        np.arange(-8.6, -8.4, 0.02),
    )
    for name, lon in (("sea", sea), ("land", land)):
        save_esri_ascii(tmp_path / f"{name}.asc", lon, lat, np.full((lat.size, lon.size), 45.0))
    found = grid_of(tmp_path)
    assert_close(found[:, :5], 45)
    assert found[:, -5:].isnull().all()
    depth = ("lat", "lon"), DEPTH, {"long_name": "bottom topography"}
    assert_close(grid_of(xr.Dataset({"depth": depth}, {"lat": LAT, "lon": LON})), DEPTH)


def test_coarse_cells_keep_the_speed_of_long_waves():
    depth = np.tile([[4.0, 16, 9, -1], [36, 64, -2, -3]], (3, 2))
    found = grid_of(make_seabed(depth), resolution=400)
    assert_close(found, np.tile([5.0**2, np.nan], (3, 2)))
    assert "has no effect" in grid_of(make_seabed(depth), resolution=100).attrs["warnings"]


def test_blanks_are_land_on_land_and_sea_beyond_a_survey():
    beyond, island = np.full((20, 20), 30.0), np.full((20, 20), 30.0)
    beyond[:, :4] = island[8:11, 8:11] = np.nan
    found = grid_of(make_seabed(beyond))
    assert_close(found, 30)
    assert np.array_equal(found["known"], np.isfinite(beyond))
    beside_land = beyond.copy()
    beside_land[:3, 4:] = -5
    assert grid_of(make_seabed(beside_land))[:, :4].notnull().all()
    found = grid_of(make_seabed(island))
    assert_close(found, island)
    assert "taken for islands" in found.attrs["warnings"]
    off_sines = grid_of(make_seabed(beyond[:, ::-1], 1000, 37.7, -8.86))
    assert off_sines[:, -4:].isnull().all()
    result = wavemap.assess(SEA, depth=make_seabed(beyond), transform="propagate")
    assert np.array_equal(is_flagged(result, "no_bathymetry"), np.isnan(beyond))
    assert np.array_equal(result["power_mean"].isnull(), np.isnan(beyond))


def test_a_number_that_stands_for_none_is_no_depth_and_centimetres_are_refused():
    depth = np.full((9, 9), 30.0)
    depth[:, 0] = 9999
    assert_close(grid_of(bed := make_seabed(depth)), 30)
    record = make_waves(lat=bed["lat"].values[[2, 6]], lon=bed["lon"].values[[0, 1]])
    assert_close(wavemap.assess(record, depth=bed)["depth"], [[np.nan, 30]] * 2)
    with pytest.raises(wavemap.InputError, match="unknown units"):
        grid_of(make_seabed(DEPTH * 1000))
    bed = make_seabed(DEPTH)
    bed["elevation"].attrs["units"] = "leadline"
    with pytest.raises(wavemap.InputError, match="leadline"):
        grid_of(bed)


def test_a_large_one_is_cut_to_a_margin_or_refused(monkeypatch):
    monkeypatch.setattr(area, "_QUICK_CELL_COUNT", 3000)
    bed = make_seabed(np.full((200, 200), 50.0), 2000)
    found = grid_of(bed, region=(-29.55, 44.95, -29.45, 45.05))
    reach = [np.ptp(found["lat"].values) * 111.2, np.ptp(found["lon"].values) * 78.6]
    assert_close(reach, [91, 88], 0.04)
    assert "for 40 km round" in found.attrs["assumptions"]
    assert grid_of(bed, at=(45, -29.5)).shape == (200, 200)
    assert "for 20 km" in grid_of(bed, at=(45, -29.5), most=1000).attrs["warnings"]
    with pytest.raises(wavemap.InputError, match=r"40,000 cells.*resolution=7000.*--region"):
        grid_of(bed, most=1000)


def test_a_margin_runs_on_round_the_earth(monkeypatch):
    monkeypatch.setattr(area, "_QUICK_CELL_COUNT", 100)
    lat, lon = np.arange(-60.0, -40, 0.25), np.arange(-180, 180, 0.25)
    depth = 1000 + np.add.outer(0 * lat, lon % 360)
    found = grid_of(
        xr.Dataset({"depth": (("lat", "lon"), depth)}, {"lat": lat, "lon": lon}),
        region=(179, -52, -179, -50),
    )
    assert found["lon"].min() < 179 < 181 < found["lon"].max()
    assert_close(found[0], 1000 + found["lon"])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (
            "ncols 3\nnrows 3\nxllcorner -30\nyllcorner 45\ncellsize 0.1\n1 2 3\n4 5",
            "promises 3 × 3",
        ),
        ("lon lat depth_span\n-30 45 7\n-30 46 8\n-29 46 9\n", "'span'"),
        ("x,y,z\n,45,7\n-30,46,8\n-29,46,9\n", "point 1 has no position"),
        ("x y z\n-30 45 7\n-30 46 deep\n", "point 2 is not three numbers"),
        ("x y z\n-30 45 7\n-30 46 8\n-30 47 9\n", "span no area"),
    ],
)
def test_a_damaged_one_is_refused(text, fault, tmp_path):
    with pytest.raises(wavemap.InputError, match=fault):
        grid_of(save_text(text, tmp_path / "a.txt"))
