"""The cells of a transform that gives its result on another grid than its input's."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._compiled import Array
from .._geography.grid import Grid
from .._plugins.values import SeaStates


@dataclass(frozen=True, eq=False)
class OwnGrid:
    """Each of its cells has the times, the gaps and the offshore sea of its `nearest` source."""

    grid: Grid
    depth: Array
    """Flat, as are the rest. NaN on land, and outside the region."""
    sources: Array
    """The input's wet cells, by their flat indices in its record."""
    nearest: Array
    """For each cell, an index of `sources`."""
    columns: Array
    """For each cell, its column of the feed's weights, if they have several."""

    def on(self, cells: Array) -> OwnGrid:
        """Some of its cells, as sites."""
        lat, lon = self.grid.points()
        grid = Grid("sites", lat[cells], lon[cells])
        return OwnGrid(
            grid, self.depth[cells], self.sources, self.nearest[cells], self.columns[cells]
        )


def widened(sea: SeaStates, sources: int) -> SeaStates:
    """With a column for each source, though a climate's may all be the same."""
    arrays: dict[str, Any] = {
        name: np.broadcast_to(values, (len(np.atleast_2d(values)), sources))
        for name in ("hs", "te", "tz", "tp", "direction")
        if (values := getattr(sea, name)) is not None
    }
    return replace(sea, **arrays)


def gathered(values: Any, nearest: Array) -> Any:
    """What broadcasts to (sample, source, ...), for the cells that have these `nearest`."""
    if values is None:
        return None
    values = np.atleast_2d(values)
    return values if values.shape[1] == 1 else values.take(nearest, axis=1)


def gathered_sea(sea: SeaStates, nearest: Array) -> SeaStates:
    names = {item.name for item in fields(sea)} - {"spectrum", "month", "extra"}
    arrays = {name: gathered(getattr(sea, name), nearest) for name in names}
    extra = {name: gathered(values, nearest) for name, values in sea.extra.items()}
    spectrum = sea.spectrum and replace(
        sea.spectrum, variance=gathered(sea.spectrum.variance, nearest)
    )
    return replace(sea, **arrays, extra=extra, spectrum=spectrum)
