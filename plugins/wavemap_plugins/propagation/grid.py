"""The computational grid: the cells of the bathymetry that waves from the open sea can reach."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from wavemap import Array, Cells, Context, InputError, Note

METRES_PER_DEGREE = 6371e3 * np.pi / 180
# The maximum wave height over the depth, γ, in the breaking model of Battjes and Janssen.
BREAKER_INDEX = 0.73

# A cell shallower than this, in m, is land.
_MIN_WET_DEPTH = 0.5
# Cells wider than this, in m, draw a warning. docs/accuracy.md gives the errors that they cause.
_COARSE_CELL_SIZE = 600
# Waves feel the seabed in less than this depth, in m: a third of the length of a 10 s wave.
_INTERMEDIATE_DEPTH = 50
# Over this distance, in m, the wind changes a sea completely, and the model has no wind.
_WIDE_DOMAIN = 400e3
# A site more than this many cells from the open boundary is inside the domain.
_BOUNDARY_ZONE_CELLS = 5


@dataclass(frozen=True, eq=False)
class ComputationalGrid:
    """A regular grid of depths, with the bottom friction that applies on it.

    Attributes
    ----------
    depth : ndarray
        Depth in m, of shape (lat, lon), with NaN on land.
    lat, lon : ndarray
        Ascending coordinates, in degrees.
    friction : float
        The JONSWAP bottom friction coefficient C_b, in m²/s³.
    """

    depth: Array
    lat: Array
    lon: Array
    friction: float = 0.0

    @classmethod
    def from_depths(cls, depth: xr.DataArray | None, friction: float = 0.0) -> "ComputationalGrid":
        """Wrap the depths that `build_grid` returned."""
        assert depth is not None
        return cls(depth.values, depth["lat"].values, depth["lon"].values, friction)

    @cached_property
    def is_wet(self) -> Array:
        """Whether each cell is sea, of shape (lat, lon)."""
        return np.asarray(self.depth > 0)

    @cached_property
    def wet_index(self) -> Array:
        """The index of each cell among the wet cells, or −1 on land, of shape (lat, lon)."""
        running_count = np.cumsum(self.is_wet).reshape(self.is_wet.shape)
        return np.where(self.is_wet, running_count - 1, -1)

    @property
    def dy(self) -> float:
        """The distance between rows, in m."""
        return float(METRES_PER_DEGREE * np.diff(self.lat).mean())

    @property
    def dx(self) -> Array:
        """The distance between columns in each row, in m."""
        return np.asarray(
            METRES_PER_DEGREE * np.diff(self.lon).mean() * np.cos(np.radians(self.lat))
        )

    @cached_property
    def boundary_cells(self) -> tuple[Array, Array]:
        """The rows and columns of the open boundary: the wet cells on the four sides, in order."""
        index = np.arange(self.is_wet.size).reshape(self.is_wet.shape)
        south, east, north, west = index[0, :-1], index[:-1, -1], index[-1, :0:-1], index[:0:-1, 0]
        perimeter = np.concatenate([south, east, north, west])
        rows, columns = np.divmod(perimeter[self.is_wet.flat[perimeter]], self.lon.size)
        return rows, columns

    @property
    def boundary_positions(self) -> Array:
        """The latitudes and longitudes of the open boundary, of shape (2, boundary cell)."""
        rows, columns = self.boundary_cells
        return np.array([self.lat[rows], self.lon[columns]])

    @cached_property
    def digest(self) -> str:
        """A hash of everything here that affects a solution."""
        parts = self.depth, self.lat, self.lon, [*self.depth.shape, self.friction]
        content = b"".join(np.asarray(part, float).tobytes() for part in parts)
        return hashlib.sha256(content).hexdigest()


def compute_distances(first: Array, second: Array) -> Array:
    """Return the great-circle distance, in m, between all pairs of two sets of points.

    Each set holds latitudes and longitudes in degrees, and is of shape (2, point).
    """
    lat, lon = np.radians(first)[..., np.newaxis]
    other_lat, other_lon = np.radians(second)
    lat_term = np.sin((lat - other_lat) / 2) ** 2
    lon_term = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    arc = 2 * np.arcsin(np.sqrt(np.minimum(lat_term + lon_term, 1)))
    return np.asarray(np.degrees(arc) * METRES_PER_DEGREE)


def _check_site_is_offshore(
    grid: ComputationalGrid, site: Cells, cell_size: float
) -> Iterator[Note]:
    """Warn of a site in shallow water inside the domain, whose waves would be transformed twice."""
    lat = site.lat[0]
    lon = grid.lon[0] + (site.lon[0] - grid.lon[0]) % 360
    if not (grid.lat[0] < lat < grid.lat[-1] and lon < grid.lon[-1]):
        return
    depth = grid.depth[np.abs(grid.lat - lat).argmin(), np.abs(grid.lon - lon).argmin()]
    to_boundary = compute_distances(grid.boundary_positions, np.array([site.lat, site.lon])).min()
    is_deep = depth > _INTERMEDIATE_DEPTH
    if to_boundary > _BOUNDARY_ZONE_CELLS * cell_size and not is_deep:
        yield Note(
            "The input's waves are already affected by the coast, and the model refracts and "
            f"shelters them again. Their site is {to_boundary / 1000:.0f} km inside the "
            "bathymetry, in less than 50 m of water, but they are applied at its boundary.",
            warning=True,
            code="input_already_inshore",
            hint="Use waves from deeper water, or crop the bathymetry at the site.",
        )


def _list_warnings(grid: ComputationalGrid, input_cells: Cells) -> Iterator[Note]:
    cell_size = max(grid.dy, grid.dx.max())
    if cell_size > _COARSE_CELL_SIZE and np.any(grid.depth < _INTERMEDIATE_DEPTH):
        yield Note(
            "Expect errors of 25 % or more in sheltered water and at depths below 50 m. The grid "
            f"cells are {cell_size / 1000:.1f} km wide, which is too coarse for refraction.",
            warning=True,
            code="coarse_bathymetry",
            hint=f"Use a bathymetry with cells of {_COARSE_CELL_SIZE} m or less.",
        )
    width = max(grid.dy * grid.lat.size, grid.dx.max() * grid.lon.size)
    if width > _WIDE_DOMAIN:
        yield Note(
            f"The model domain is {width / 1000:,.0f} km wide and is forced only at its "
            "boundaries, so wind growth inside it is missing. The power far from the boundaries "
            "is too low.",
            warning=True,
            code="wide_domain",
            hint="Crop the bathymetry to the area of interest.",
        )
    if input_cells.lat.size == 1:
        yield from _check_site_is_offshore(grid, input_cells, cell_size)


def build_grid(input_cells: Cells, context: Context) -> xr.DataArray:
    """Return the depths to solve on, with NaN on land and in water cut off from the open sea."""
    from scipy import ndimage

    depth = input_cells.bathymetry(context.options["resolution"])
    # Each connected body of water gets a label from 1 up, and land gets 0.
    labels = ndimage.label(depth.values >= _MIN_WET_DEPTH)[0]
    labels_on_sides = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    open_sea_labels = np.setdiff1d(labels_on_sides, 0)
    if not labels.any():
        raise InputError(
            f"The bathymetry has no sea: no cell is at least {_MIN_WET_DEPTH:g} m deep. Check its "
            "sign and its units."
        )
    if not open_sea_labels.size:
        raise InputError(
            "The waves do not reach the bathymetry, because all four of its sides are on land. "
            "Check the sign of its depths, or use a bathymetry that extends to the open sea."
        )
    is_open_sea = np.isin(labels, open_sea_labels)
    depth = depth.copy(data=np.where(is_open_sea, depth.values, np.nan))
    enclosed_count = np.count_nonzero((labels > 0) & ~is_open_sea)
    notes = list(_list_warnings(ComputationalGrid.from_depths(depth), input_cells))
    if enclosed_count:
        text = "Water that is not connected to the open sea on this grid is treated as land"
        notes.append(Note(f"{text} ({enclosed_count:,} of the cells)."))
    return depth.assign_attrs(wavemap_notes=notes)
