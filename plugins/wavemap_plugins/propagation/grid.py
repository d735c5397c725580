"""The wet cells that are solved on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from wavemap import Array

METRES_PER_DEGREE = 6371e3 * np.pi / 180
BREAKER_INDEX = 0.73
"""The highest wave over the depth, in the model of Battjes and Janssen."""


@dataclass(frozen=True, eq=False)
class Bed:
    depth: Array
    """Of shape (lat, lon), both ascending, and NaN on land."""
    lat: Array
    lon: Array
    friction: float = 0.0
    """C_b, in m²/s³."""

    @classmethod
    def of(cls, grid: xr.DataArray | None, friction: float = 0.0) -> "Bed":
        assert grid is not None
        return cls(grid.values, grid["lat"].values, grid["lon"].values, friction)

    @cached_property
    def wet(self) -> Array:
        return np.asarray(self.depth > 0)

    @cached_property
    def number(self) -> Array:
        """Of each wet cell, and −1 on land."""
        return np.where(self.wet, np.cumsum(self.wet).reshape(self.wet.shape) - 1, -1)

    @property
    def dy(self) -> float:
        return float(METRES_PER_DEGREE * np.diff(self.lat).mean())

    @property
    def dx(self) -> Array:
        """For each row."""
        return np.asarray(
            METRES_PER_DEGREE * np.diff(self.lon).mean() * np.cos(np.radians(self.lat))
        )

    @cached_property
    def edge(self) -> tuple[Array, Array]:
        """The rows and columns of the wet cells on the edge, in order round it."""
        flat = np.arange(self.wet.size).reshape(self.wet.shape)
        ring = np.concatenate([flat[0, :-1], flat[:-1, -1], flat[-1, :0:-1], flat[:0:-1, 0]])
        rows, columns = np.divmod(ring[self.wet.flat[ring]], self.lon.size)
        return rows, columns

    @property
    def edge_places(self) -> tuple[Array, Array]:
        return self.lat[self.edge[0]], self.lon[self.edge[1]]

    @cached_property
    def digest(self) -> str:
        parts = self.depth, self.lat, self.lon, [*self.depth.shape, self.friction]
        return hashlib.sha256(b"".join(np.asarray(x, float).tobytes() for x in parts)).hexdigest()
