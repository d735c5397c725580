"""Tell which sea cells are connected, and how far waves must go round land to reach them."""

from functools import cached_property

import numpy as np

from wavemap import Array, kernel

from .grid import METRES_PER_DEGREE, ComputationalGrid

# Each pair of sweeps follows one more bend of a channel.
_MAX_SWEEP_PAIRS = 6


@kernel
def _sweep_distances(distance: Array, is_wet: Array, dy: float, dx: float) -> bool:
    """Shorten the paths that come from earlier rows and columns, and return whether any changed."""
    diagonal = np.hypot(dx, dy)
    row_count, column_count = distance.shape
    has_changed = False
    for y in range(row_count):
        for x in range(column_count):
            if not is_wet[y, x]:
                continue
            shortest = distance[y, x]
            if x > 0:
                shortest = min(shortest, distance[y, x - 1] + dx)
            if y > 0:
                shortest = min(shortest, distance[y - 1, x] + dy)
                for side in (x - 1, x + 1):
                    # A path may not squeeze between two land cells that touch at a corner.
                    if 0 <= side < column_count and (is_wet[y - 1, x] or is_wet[y, side]):
                        shortest = min(shortest, distance[y - 1, side] + diagonal)
            if shortest < distance[y, x] * (1 - 1e-9):
                distance[y, x] = shortest
                has_changed = True
    return has_changed


class Waters:
    """The connected bodies of water on a grid. Beyond its sides, land and sea continue."""

    def __init__(self, grid: ComputationalGrid) -> None:
        from scipy import ndimage

        self._grid = grid
        # Each body of water has a label from 1 up, and land has 0.
        self.labels: Array = ndimage.label(grid.is_wet)[0]
        self._spacing = grid.dy, float(grid.dx.mean())

    @cached_property
    def _shore_cells(self) -> Array:
        """The rows and columns of the sea cells that touch land, of shape (2, cell)."""
        from scipy import ndimage

        is_wet = self._grid.is_wet
        return np.array(np.nonzero(is_wet & ndimage.binary_dilation(~is_wet)))

    def clamp(self, lat: Array, lon: Array) -> tuple[Array, Array, Array]:
        """Return the row and column nearest each position, and its distance in m from the grid."""
        grid = self._grid
        middle = grid.lon.mean()
        lon = middle + (lon - middle + 180) % 360 - 180
        rows, columns = (
            np.rint(np.interp(values, axis, np.arange(axis.size))).astype(int)
            for values, axis in ((lat, grid.lat), (lon, grid.lon))
        )
        north = lat - lat.clip(grid.lat[0], grid.lat[-1])
        east = (lon - lon.clip(grid.lon[0], grid.lon[-1])) * np.cos(np.radians(lat))
        return rows, columns, METRES_PER_DEGREE * np.hypot(north, east)

    def locate(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        """Return the row and the column of the sea cell that is nearest each position."""
        rows, columns, _ = self.clamp(lat, lon)
        dy, dx = self._spacing
        for point in np.flatnonzero(~self._grid.is_wet[rows, columns]):
            shore_rows, shore_columns = self._shore_cells
            distance = np.hypot(
                dy * (shore_rows - rows[point]), dx * (shore_columns - columns[point])
            )
            rows[point], columns[point] = self._shore_cells[:, distance.argmin()]
        return rows, columns

    def measure_detours(
        self, start: tuple[int, int], rows: Array, columns: Array, reach: float
    ) -> Array:
        """Return how much longer, in m, the way from `start` to some cells is because of land.

        Paths may stray by `reach` m from the box around those cells. The detour is infinite if
        there is no such path.
        """
        dy, dx = self._spacing
        box = tuple(
            slice(max(min(indices.min(), first) - pad, 0), max(indices.max(), first) + pad + 1)
            for indices, first, pad in (
                (rows, start[0], int(reach / dy) + 1),
                (columns, start[1], int(reach / dx) + 1),
            )
        )
        is_wet = self._grid.is_wet[box]
        if is_wet.all():
            return np.zeros(rows.size)
        distance = np.full(is_wet.shape, np.inf)
        distance[start[0] - box[0].start, start[1] - box[1].start] = 0
        for _ in range(_MAX_SWEEP_PAIRS):
            has_changed = _sweep_distances(distance[:, :], is_wet, dy, dx)
            has_changed |= _sweep_distances(distance[::-1, ::-1], is_wet[::-1, ::-1], dy, dx)
            if not has_changed:
                break
        # Without land, the same steps would make this path.
        row_steps, column_steps = np.abs(rows - start[0]), np.abs(columns - start[1])
        diagonals = np.minimum(row_steps, column_steps)
        direct = diagonals * np.hypot(dx, dy) + (row_steps - diagonals) * dy
        direct += (column_steps - diagonals) * dx
        around_land = distance[rows - box[0].start, columns - box[1].start]
        return np.asarray(np.maximum(around_land - direct, 0))
