"""Made-up bathymetries, far out in the Atlantic, and the forms that people have them in."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import wavemap
from support import make_steady_site
from wavemap._workflows.assess import assess
from wavemap.testing._trial import make_request

METRES = 6371e3 * np.pi / 180
UTM = "EPSG:32626"


def make_seabed(depth, step=200.0, lat=45.0, lon=-29.5):
    """Square cells of `step` metres, with rows from the south."""
    rows, columns = np.shape(depth)
    north = lat + (np.arange(rows) - (rows - 1) / 2) * step / METRES
    east = lon + (np.arange(columns) - (columns - 1) / 2) * step / METRES / np.cos(np.radians(lat))
    height = ("lat", "lon"), -np.asarray(depth, float), {"units": "m"}
    return xr.Dataset({"elevation": height}, {"lat": north, "lon": east})


def mark_later_cases_exhaustive(*cases):
    """Return parameters of which the first two are quick, and the others exhaustive."""
    return [*cases[:2], *(pytest.param(*case, marks=pytest.mark.exhaustive) for case in cases[2:])]


def bed_around(place, values, name="z", step=0.01, **attributes):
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


def depth_at(place, bed, **options):
    return assess_site(place, bed, **options)["depth"].item()


def grid_of(bed, resolution=None, most=10**6, **settings):
    """The bathymetry as a transform gets it."""
    found, sea = [], make_steady_site(hs=1, te=8, direction=270)

    def grid(cells, context):
        found.append(cells.bathymetry(resolution, most))
        raise wavemap.InputError("seen")

    transform = wavemap.Transform("own", grid=grid, apply=None)
    try:
        assess(make_request([transform], {"transform": "own", "depth": bed, **settings}), [sea])
    except wavemap.InputError:
        if not found:
            raise
    return found[0]


def make_bay(size=24, step=500.0, **place):
    """Shoaling to the east and north, with a shoal, an island and a shore."""
    y, x = np.mgrid[:size, :size] / (size - 1)
    depth = 70 * (0.85 - x) + 25 * (1 - y) - 30 * np.exp(-((x - 0.45) ** 2 + (y - 0.3) ** 2) / 0.01)
    depth[(np.abs(x - 0.4) < 0.08) & (np.abs(y - 0.7) < 0.08)] = -5
    return make_seabed(depth, step, **place)


def plane(lat, lon):
    """A depth that any linear interpolation keeps."""
    return 60 + 300 * (lat - 45) - 200 * (lon + 29.5)


def make_utm_plane(size=30, step=300.0):
    """The x and y of a UTM lattice, its latitudes and longitudes, and `plane` on it."""
    x, y = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(-29.5, 45)
    x, y = (np.round(middle) + step * (np.arange(size) - size // 2) for middle in (x, y))
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return x, y, plane(lat, lon)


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
    points = np.column_stack([along.ravel() for along in (*np.meshgrid(x, y), z)])
    np.savetxt(path, points[np.isfinite(z.ravel())], "%.7f", delimiter, header=header, comments="")
    return path
