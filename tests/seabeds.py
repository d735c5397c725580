"""Made-up bathymetries, far out in the Atlantic, and the forms that people have them in."""

import numpy as np
import pyproj
import xarray as xr

METRES = 6371e3 * np.pi / 180
UTM = "EPSG:32626"


def seabed(depth, step=200.0, lat=45.0, lon=-29.5):
    """Square cells of `step` metres, with rows from the south."""
    rows, columns = np.shape(depth)
    north = lat + (np.arange(rows) - (rows - 1) / 2) * step / METRES
    east = lon + (np.arange(columns) - (columns - 1) / 2) * step / METRES / np.cos(np.radians(lat))
    height = ("lat", "lon"), -np.asarray(depth, float), {"units": "m"}
    return xr.Dataset({"elevation": height}, {"lat": north, "lon": east})


def bay(size=24, step=500.0, **place):
    """Shoaling to the east and north, with a shoal, an island and a shore."""
    y, x = np.mgrid[:size, :size] / (size - 1)
    depth = 70 * (0.85 - x) + 25 * (1 - y) - 30 * np.exp(-((x - 0.45) ** 2 + (y - 0.3) ** 2) / 0.01)
    depth[(np.abs(x - 0.4) < 0.08) & (np.abs(y - 0.7) < 0.08)] = -5
    return seabed(depth, step, **place)


def plane(lat, lon):
    """A depth that any linear interpolation keeps."""
    return 60 + 300 * (lat - 45) - 200 * (lon + 29.5)


def projected(size=30, step=300.0):
    """The x and y of a UTM lattice, its latitudes and longitudes, and `plane` on it."""
    x, y = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(-29.5, 45)
    x, y = (np.round(middle) + step * (np.arange(size) - size // 2) for middle in (x, y))
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return x, y, plane(lat, lon)


def geotiff(path, x, y, z, crs="EPSG:4326", units=None, **profile):
    import rasterio

    dx, dy = x[1] - x[0], y[1] - y[0]
    corner = rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2)
    shape = {"height": y.size, "width": x.size, "count": 1, "dtype": z.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=corner, **shape, **profile) as file:
        file.write(z[::-1], 1)
        file.units = [units or ""]
    return path


def esri(path, x, y, z):
    header = f"NCOLS {x.size}\nNROWS {y.size}\nXLLCENTER {x[0]}\nYLLCENTER {y[0]}\n"
    header += f"DX {x[1] - x[0]}\nDY {y[1] - y[0]}\nNODATA_value -32767"
    np.savetxt(path, np.nan_to_num(z[::-1], nan=-32767), "%.4f", header=header, comments="")
    return path


def xyz(path, x, y, z, header="", delimiter=" "):
    points = np.column_stack([along.ravel() for along in (*np.meshgrid(x, y), z)])
    np.savetxt(path, points[np.isfinite(z.ravel())], "%.7f", delimiter, header=header, comments="")
    return path
