"""Bathymetries as meshes, BAG files, rotated rasters and tables with extra columns."""

import mikeio
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray as xr

import wavemap
from seabeds import (
    UTM,
    compute_plane_depth,
    get_depth_grid,
    get_site_depth,
    make_bed_around,
    make_utm_plane,
    mark_later_cases_exhaustive,
    save_geotiff,
)
from support import assert_close, save_netcdf, save_text

OCEAN = 45.0, -29.5
# The depth of `compute_plane_depth` here is 60 + 300 × 0.02 − 200 × 0.02 = 62 m.
SITE = 45.02, -29.48
TO_UTM = pyproj.Transformer.from_crs(4326, UTM, always_xy=True)


def make_square_mesh(has_hole=False):
    """Return the latitudes, longitudes and quadrilaterals of a mesh of 11 × 11 nodes."""
    row, column = np.divmod(np.arange(121), 11)
    is_corner = (row < 10) & (column < 10)
    if has_hole:
        is_corner &= ~(np.isin(row, [3, 4, 5]) & np.isin(column, [3, 4, 5]))
    faces = np.flatnonzero(is_corner)[:, np.newaxis] + [0, 1, 12, 11]
    return 44.95 + 0.01 * row, -29.55 + 0.01 * column, faces


def make_ugrid(is_projected=False, has_hole=False, epsg=32626):
    lat, lon, faces = make_square_mesh(has_hole)
    x, y = TO_UTM.transform(lon, lat) if is_projected else (lon, lat)
    names = ("projection_x_coordinate", "projection_y_coordinate")
    x_name, y_name = names if is_projected else ("longitude", "latitude")
    topology = {
        "cf_role": "mesh_topology",
        "node_coordinates": "mesh2d_node_x mesh2d_node_y",
        "face_node_connectivity": "mesh2d_face_nodes",
    }
    variables = {
        "mesh2d": ((), 0, topology),
        "mesh2d_node_x": ("node", x, {"standard_name": x_name}),
        "mesh2d_node_y": ("node", y, {"standard_name": y_name}),
        "mesh2d_node_z": (
            "node",
            -compute_plane_depth(lat, lon),
            {"standard_name": "altitude", "units": "m"},
        ),
        "mesh2d_face_nodes": (("face", "corner"), faces + 1, {"start_index": 1}),
    }
    if is_projected:
        mapping = {"epsg": epsg, "grid_mapping_name": "Unknown projected"}
        variables["projected_coordinate_system"] = ((), 0, mapping)
        variables["mesh2d_node_z"][2]["grid_mapping"] = "projected_coordinate_system"
    return xr.Dataset(variables)


@pytest.mark.parametrize("is_projected", [False, True])
def test_ugrid_net_gives_the_depth_at_a_node(is_projected, tmp_path):
    assert_close(
        get_site_depth(SITE, save_netcdf(make_ugrid(is_projected), tmp_path / "a_net.nc")), 62
    )


def test_ugrid_net_with_no_projection_needs_depth_crs():
    net = make_ugrid(is_projected=True, epsg=0)
    with pytest.raises(wavemap.InputError, match="depth_crs"):
        get_site_depth(SITE, net)
    assert_close(get_site_depth(SITE, net, depth_crs=UTM), 62)


def test_ugrid_bed_level_is_preferred_to_a_water_depth_that_changes():
    water = (
        ("time", "node"),
        np.full((2, 121), 5.0),
        {"standard_name": "sea_floor_depth_below_sea_surface"},
    )
    assert_close(
        get_site_depth(SITE, xr.Dataset({"mesh2d_waterdepth": water}).merge(make_ugrid())), 62
    )


@pytest.mark.exhaustive
def test_mesh_is_interpolated_in_its_elements():
    depth = get_depth_grid(make_ugrid())[1:-1, 1:-1]
    assert_close(depth, compute_plane_depth(depth["lat"], depth["lon"]))


def test_hole_in_a_mesh_is_an_island():
    depth = get_depth_grid(make_ugrid(has_hole=True))
    assert depth.sel(lat=44.995, lon=-29.505, method="nearest").isnull()


@pytest.mark.parametrize("projection", ["LONG/LAT", "UTM-26"])
def test_mike_mesh_gives_the_depth_at_a_node(projection, tmp_path):
    lat, lon, faces = make_square_mesh()
    x, y = (lon, lat) if projection == "LONG/LAT" else TO_UTM.transform(lon, lat)
    nodes = np.column_stack([x, y, -compute_plane_depth(lat, lon)])
    geometry = mikeio.spatial.GeometryFM2D(nodes, list(faces), np.ones(121, int), projection)
    geometry.to_mesh(tmp_path / "a.mesh")
    assert_close(get_site_depth(SITE, tmp_path / "a.mesh"), 62)


@pytest.mark.parametrize(("header", "depth"), [("3", 100), ("100079 1003 3", 30.48)])
def test_mike_mesh_header_gives_the_unit(header, depth, tmp_path):
    nodes = "1 -29.5 45 -100 1\n2 -29.4 45 -100 1\n3 -29.5 45.1 -100 1\n"
    path = save_text(f"{header} LONG/LAT\n{nodes}1 3 21\n1 1 2 3\n", tmp_path / "a.mesh")
    assert_close(get_site_depth(OCEAN, path), depth)


def test_bag_gives_its_elevations(tmp_path):
    x, y, depth = make_utm_plane(step=100.0)
    source = save_geotiff(tmp_path / "a.tif", x, y, -depth.astype("f4"), UTM)
    rasterio.shutil.copy(source, tmp_path / "a.bag", driver="BAG")
    depth_grid = get_depth_grid(tmp_path / "a.bag")[2:-2, 2:-2]
    assert_close(depth_grid, compute_plane_depth(depth_grid["lat"], depth_grid["lon"]), 1e-4)


@pytest.mark.parametrize("angle", [27, -120])
def test_rotated_geotiff_is_placed_by_its_transform(angle, tmp_path):
    # Pixels of 100 × 150 m, as complex numbers that turn with the raster.
    along_row, along_column = np.array([100, -150j]) * np.exp(1j * np.radians(angle))
    corner = complex(*TO_UTM.transform(*OCEAN[::-1])) - 20 * along_row - 15 * along_column
    terms = np.array([along_row, along_column, corner])
    affine = rasterio.Affine(*terms.real, *terms.imag)
    column, row = np.meshgrid(np.arange(40) + 0.5, np.arange(30) + 0.5)
    centres = corner + column * along_row + row * along_column
    x, y = centres.real, centres.imag
    lon, lat = TO_UTM.transform(x, y, direction="INVERSE")
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 40, 30, 1, UTM, affine, "float32") as file:
        file.write(-compute_plane_depth(lat, lon), 1)
    depth_grid = get_depth_grid(tmp_path / "a.tif").sel(
        lat=slice(44.99, 45.01), lon=slice(-29.51, -29.49)
    )
    assert_close(depth_grid, compute_plane_depth(depth_grid["lat"], depth_grid["lon"]), 1e-4)


@pytest.mark.parametrize("first_band", ["Uncertainty", "Water elevation"])
def test_band_described_as_elevation_is_used_wherever_it_is(first_band, tmp_path):
    affine = rasterio.Affine(0.01, 0, -29.525, 0, -0.01, 45.025)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 5, 5, 2, "EPSG:4326", affine, "float32"
    ) as file:
        file.write(np.stack([np.full((5, 5), 0.5), np.full((5, 5), -40.0)]))
        file.descriptions = first_band, "Elevation"
    assert_close(get_site_depth(OCEAN, tmp_path / "a.tif"), 40)


def test_x_and_y_without_units_are_degrees_if_they_fit():
    assert_close(
        get_site_depth(OCEAN, make_bed_around(OCEAN, -40, "depth").rename(lat="y", lon="x")), 40
    )


def test_x_and_y_in_metres_are_not_taken_for_degrees():
    bed = make_bed_around(OCEAN, -40).rename(lat="y", lon="x")
    bed["x"].attrs["units"] = "m"
    with pytest.raises(wavemap.InputError, match="depth_crs"):
        get_site_depth(OCEAN, bed)


def test_depth_crs_places_an_xarray_object():
    x, y, depth = make_utm_plane(step=30.0)
    bed = xr.DataArray(depth, {"y": y, "x": x}, name="depth")
    assert_close(get_site_depth(OCEAN, bed, depth_crs=UTM), 60, 0.002)


@pytest.mark.parametrize(
    ("header", "row"),
    mark_later_cases_exhaustive(
        ('"","lon","lat","bathy"', '"{n}",{lon},{lat},{depth}'),
        ('"lon" "lat" "bathy"', '"{n}" {lon} {lat} {depth}'),
        ("id;lon;lat;elevation", "P{n};{lon};{lat};-{depth}"),
        ("lon,lat,uncertainty,Profondeur (m)", "{lon},{lat},0.3,{depth}"),
        ("longitude,latitude,altitude\ndegrees_east,degrees_north,m", "{lon},{lat},-{depth}"),
    ),
)
def test_table_of_soundings_may_have_other_columns(header, row, tmp_path):
    lat, lon, _ = make_square_mesh()
    points = enumerate(
        zip(lat.round(2), lon.round(2), compute_plane_depth(lat, lon).round(2), strict=True), 1
    )
    rows = [row.format(n=n, lat=y, lon=x, depth=z) for n, (y, x, z) in points]
    assert_close(
        get_site_depth(SITE, save_text("\n".join([header, *rows, ""]), tmp_path / "a.txt")), 62
    )


def test_minus_999_among_shallow_soundings_is_missing(tmp_path):
    lat, lon, _ = make_square_mesh()
    levels = np.where(np.isclose(lat, 45) & np.isclose(lon, -29.5), -999, -20)
    np.savetxt(tmp_path / "a.xyz", np.column_stack([lon, lat, levels]), "%.2f")
    assert_close(get_depth_grid(tmp_path / "a.xyz"), 20)
