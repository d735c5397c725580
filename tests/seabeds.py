"""Synthetic bathymetries in the open Atlantic, and functions that save them in common formats."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import wavemap
from support import make_steady_site
from wavemap._workflows.assess import assess
from wavemap.testing._trial import make_request

METRES_PER_DEGREE = 6371e3 * np.pi / 180
UTM = "EPSG:32626"


def make_seabed(depth, step=200.0, lat=45.0, lon=-29.5):
    """Return these depths as elevations, on square cells of `step` m with rows from the south."""
    rows, columns = np.shape(depth)
    north_m = (np.arange(rows) - (rows - 1) / 2) * step
    east_m = (np.arange(columns) - (columns - 1) / 2) * step
    coords = {
        "lat": lat + north_m / METRES_PER_DEGREE,
        "lon": lon + east_m / METRES_PER_DEGREE / np.cos(np.radians(lat)),
    }
    elevation = ("lat", "lon"), -np.asarray(depth, float), {"units": "m"}
    return xr.Dataset({"elevation": elevation}, coords)


def mark_later_cases_exhaustive(*cases):
    """Return parameters of which the first two are quick, and the others exhaustive."""
    return [*cases[:2], *(pytest.param(*case, marks=pytest.mark.exhaustive) for case in cases[2:])]


def make_bed_around(place, values, name="z", step=0.01, **attributes):
    """Return a grid centred on a place. A single value fills 21 × 21 points."""
    values = np.full((21, 21), float(values)) if np.isscalar(values) else values
    lat, lon = (
        middle + step * (np.arange(size) - size // 2)
        for middle, size in zip(place, values.shape, strict=True)
    )
    return xr.Dataset({name: (("lat", "lon"), values, attributes)}, {"lat": lat, "lon": lon})


def assess_site(place, bed, **options):
    record = make_steady_site(hs=1, te=8).assign_coords(lat=place[0], lon=place[1])
    return wavemap.assess(record, depth=bed, set=options)


def get_site_depth(place, bed, **options):
    return assess_site(place, bed, **options)["depth"].item()


def get_depth_grid(bed, resolution=None, max_cells=10**6, **settings):
    """Return the depth grid that a transform receives for this bathymetry."""
    received = []

    def capture_and_stop(cells, context):
        received.append(cells.bathymetry(resolution, max_cells))
        raise wavemap.InputError("The run can stop here.")

    transform = wavemap.Transform("capture", grid=capture_and_stop, apply=None)
    settings = {"transform": "capture", "depth": bed, **settings}
    try:
        assess(make_request([transform], settings), [make_steady_site(hs=1, te=8, direction=270)])
    except wavemap.InputError:
        if not received:
            raise
    return received[0]


def make_bay(size=24, step=500.0, **place):
    """Return a bay with a shoal, an island and a shore. It is shallower to the east and north."""
    y, x = np.mgrid[:size, :size] / (size - 1)
    shoal_height = 30 * np.exp(-((x - 0.45) ** 2 + (y - 0.3) ** 2) / 0.01)
    depth = 70 * (0.85 - x) + 25 * (1 - y) - shoal_height
    is_island = (np.abs(x - 0.4) < 0.08) & (np.abs(y - 0.7) < 0.08)
    depth[is_island] = -5
    return make_seabed(depth, step, **place)


def compute_plane_depth(lat, lon):
    """Return the depth of a sloping plane, which any linear interpolation reproduces exactly."""
    return 60 + 300 * (lat - 45) - 200 * (lon + 29.5)


def make_utm_plane(size=30, step=300.0):
    """Return the x and y axes of a UTM grid, and the depths of the sloping plane on it."""
    x, y = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(-29.5, 45)
    x, y = (np.round(middle) + step * (np.arange(size) - size // 2) for middle in (x, y))
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return x, y, compute_plane_depth(lat, lon)


def save_geotiff(path, x, y, z, crs="EPSG:4326", units=None, band=None, tags=None, **profile):
    import rasterio

    dx, dy = x[1] - x[0], y[1] - y[0]
    corner = rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2)
    shape = {"height": y.size, "width": x.size, "count": 1, "dtype": z.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=corner, **shape, **profile) as file:
        file.write(z[::-1], 1)
        file.units = [units or ""]
        file.descriptions = [band or ""]
        file.update_tags(**tags or {})
    return path


def save_esri_ascii(path, x, y, z):
    header = f"NCOLS {x.size}\nNROWS {y.size}\nXLLCENTER {x[0]}\nYLLCENTER {y[0]}\n"
    header += f"DX {x[1] - x[0]}\nDY {y[1] - y[0]}\nNODATA_value -32767"
    np.savetxt(path, np.nan_to_num(z[::-1], nan=-32767), "%.4f", header=header, comments="")
    return path


def save_xyz(path, x, y, z, header="", delimiter=" "):
    points = np.column_stack([column.ravel() for column in (*np.meshgrid(x, y), z)])
    np.savetxt(path, points[np.isfinite(z.ravel())], "%.7f", delimiter, header=header, comments="")
    return path
