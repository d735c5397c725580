"""The cells of a transform that gives its result on another grid than its input's."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from .._compiled import Array
from .._geography.grid import Grid


@dataclass(frozen=True, eq=False)
class OwnGrid:
    """Each of its cells has the times, the gaps and the offshore sea of its `nearest` source."""

    grid: Grid
    depth: Array
    """Flat, as are the rest. NaN on land, and outside the region."""
    sources: Array
    """The input's cells that feed it, by their flat indices in its record."""
    nearest: Array
    """For each cell, an index of `sources`."""
    whole: xr.DataArray | None = None
    """All that the transform gave, until its cells are prepared."""
    index: Array | None = None
    """Of each cell in `whole`, flat."""
    columns: Array | None = None
    """For each cell, its column of the feed's weights, if those are not the sources'."""
    has_clocks: bool = False
    """Whether its sources are sites that are blended, each with times of its own."""

    def on(self, cells: Array) -> OwnGrid:
        """Some of its cells, as sites."""
        lat, lon = self.grid.points()
        grid = Grid("sites", lat[cells], lon[cells])
        columns = None if self.columns is None else self.columns[cells]
        part = OwnGrid(grid, self.depth[cells], self.sources, self.nearest[cells], columns=columns)
        return replace(part, has_clocks=self.has_clocks)

    def only(self, wanted: Array) -> OwnGrid:
        """With all other cells passed over, as land is."""
        return replace(self, depth=np.where(wanted, self.depth, np.nan))
