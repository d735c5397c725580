"""A bathymetry on the nodes of a model's mesh, described by the UGRID conventions."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..._compiled import Array
from ..axes import read_coordinate
from .files import ScatteredFile

# Points that are located at once. Each needs a geometry object of about 200 bytes.
_BATCH_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class MeshFile(ScatteredFile):
    """Values that are interpolated in the mesh's own elements, so that its holes stay blank."""

    triangles: Array = field(kw_only=True)
    """The three node indices of each triangle."""

    @cached_property
    def _corners(self) -> Array:
        return np.asarray(self._to_plane(self.y, self.x)[self.triangles])

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.polygons(self._corners))

    def sample(self, lat: Array, lon: Array, smooth: bool = True) -> Array:
        """Interpolate linearly if `smooth`, and otherwise take the nearest node."""
        lon = self._align_longitudes(lon)
        if smooth:
            return self._interpolate(lat, lon)
        values = super().sample(lat, lon, smooth=False)
        # The middle of a large element can be far from every node.
        missing = np.isnan(values) & np.isfinite(lat + lon)
        values[missing] = self._interpolate(lat[missing], lon[missing])
        return values

    def _interpolate(self, lat: Array, lon: Array) -> Array:
        import shapely

        positions = self._to_plane(lat, lon)
        values = np.full(lat.size, np.nan)
        for start in range(0, lat.size, _BATCH_POINTS):
            points = shapely.points(positions[start : start + _BATCH_POINTS])
            # The tolerance, about 0.1 mm, keeps the points that lie on the boundary.
            inside, triangle = self._tree.query(points, predicate="dwithin", distance=1e-9)
            # A corner's weight is the area between the point and the other two corners.
            offsets = self._corners[triangle] - positions[start + inside, np.newaxis]
            areas = np.abs(np.linalg.det(offsets[:, [[1, 2], [2, 0], [0, 1]]]))
            total = areas.sum(axis=1)
            weighted = np.sum(areas * self.values[self.triangles[triangle]], axis=1)
            has_area = total > 0
            values[start + inside[has_area]] = weighted[has_area] / total[has_area]
        return values


def list_topologies(dataset: xr.Dataset) -> list[xr.Variable]:
    """Return the variables that describe a UGRID mesh."""
    variables = dataset.variables.values()
    return [variable for variable in variables if variable.attrs.get("cf_role") == "mesh_topology"]


def read_triangles(dataset: xr.Dataset, node_dim: str) -> Array | None:
    """Return the triangles of the mesh whose nodes lie along a dimension, if it has faces."""
    for topology in list_topologies(dataset):
        names = str(topology.attrs.get("node_coordinates", "")).split()
        faces = dataset.variables.get(topology.attrs.get("face_node_connectivity"))
        has_nodes = any(name in dataset and dataset[name].dims == (node_dim,) for name in names)
        if faces is None or faces.ndim != 2 or not faces.size or not has_nodes:
            continue
        nodes = read_coordinate(faces) - int(faces.attrs.get("start_index", 0))
        is_stated_transposed = faces.dims[1] == topology.attrs.get("face_dimension")
        has_too_many_corners = nodes.shape[1] > max(nodes.shape[0], 12)
        if is_stated_transposed or has_too_many_corners:
            nodes = nodes.T
        # Some models count from 1 without saying so.
        if "start_index" not in faces.attrs and np.nanmax(nodes) == dataset.sizes[node_dim]:
            nodes = nodes - 1
        # Each face is cut into a fan of triangles. A face with fewer corners is padded.
        fans = np.vstack([nodes[:, [0, n, n + 1]] for n in range(1, nodes.shape[1] - 1)])
        is_triangle = np.all((fans >= 0) & (fans < dataset.sizes[node_dim]), axis=1)
        if is_triangle.any():
            return np.asarray(fans[is_triangle], dtype=int)
    return None
