"""The computational grid: the cells on which the energy balance equation is solved."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from wavemap import Array

METRES_PER_DEGREE = 6371e3 * np.pi / 180
# The maximum wave height over the depth, γ, in the breaking model of Battjes and Janssen.
BREAKER_INDEX = 0.73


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
    is_internal_boundary : ndarray of bool, optional
        Sea cells that keep the offshore waves, and are not solved. Cells beyond them are NaN.
    is_cut : ndarray of bool, optional
        The cells on the sides of the bathymetry. By default those are the sides of this grid.
    open_fractions : ndarray, optional
        The fraction of the waves that enters, of shape (boundary cell, basis direction). By default
        all do.
    """

    depth: Array
    lat: Array
    lon: Array
    friction: float = 0.0
    is_internal_boundary: Array | None = None
    is_cut: Array | None = None
    open_fractions: Array | None = None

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
        """The rows and columns of the open boundary: the wet sides, and any internal boundary."""
        index = np.arange(self.is_wet.size).reshape(self.is_wet.shape)
        south, east, north, west = index[0, :-1], index[:-1, -1], index[-1, :0:-1], index[:0:-1, 0]
        perimeter = np.concatenate([south, east, north, west])
        cells = perimeter[self.is_wet.flat[perimeter]]
        if self.is_internal_boundary is not None:
            cells = np.union1d(cells, index[self.is_internal_boundary])
        rows, columns = np.divmod(cells, self.lon.size)
        return rows, columns

    @property
    def cut_depths(self) -> Array:
        """The depth of each boundary cell where the bathymetry ends, and infinity in the others."""
        depths = self.depth[self.boundary_cells]
        if self.is_cut is None:
            return np.asarray(depths)
        return np.where(self.is_cut[self.boundary_cells], depths, np.inf)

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
        for mask in (self.is_internal_boundary, self.is_cut):
            content += b"" if mask is None else np.packbits(mask).tobytes()
        if self.open_fractions is not None:
            content += self.open_fractions.tobytes()
        return hashlib.sha256(content).hexdigest()


def compute_paired_distances(lat: Array, lon: Array, other_lat: Array, other_lon: Array) -> Array:
    """Return the great-circle distance, in m, between positions in degrees. They broadcast."""
    lat, other_lat = np.radians(lat), np.radians(other_lat)
    lat_term = np.sin((lat - other_lat) / 2) ** 2
    lon_term = np.cos(lat) * np.cos(other_lat) * np.sin(np.radians(lon - other_lon) / 2) ** 2
    arc = 2 * np.arcsin(np.sqrt(np.minimum(lat_term + lon_term, 1)))
    return np.asarray(np.degrees(arc) * METRES_PER_DEGREE)


def compute_distances(first: Array, second: Array) -> Array:
    """Return the great-circle distance, in m, between all pairs of two sets of points.

    Each set holds latitudes and longitudes in degrees, and is of shape (2, point).
    """
    return compute_paired_distances(*first[..., np.newaxis], *second)
