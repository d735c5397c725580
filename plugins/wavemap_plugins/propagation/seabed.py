"""The transform's grid: the bathymetry's cells that the open sea can reach."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from wavemap import Cells, Context, InputError

from .boundary import metres
from .grid import Bed

_LEAST_DEPTH = 0.5
"""In m. A shallower cell is land."""
_COARSE = 600
"""In m. docs/accuracy.md has what larger cells cost in shelter."""
_FEELS_THE_BED = 50
"""In m: a third of the length of a 10 s wave."""
_WIDE = 400e3
"""In m. The wind remakes a sea over such a distance."""
_INSIDE = 5
"""Cells from the edge, beyond which a site is not on it."""


def _doubts(bed: Bed, cells: Cells) -> Iterator[str]:
    side = max(bed.dy, bed.dx.max())
    if side > _COARSE and np.any(bed.depth < _FEELS_THE_BED):
        yield (
            f"The cells are {side / 1000:.1f} km wide, which is too coarse for refraction. Expect "
            "the power in under 50 m and in shelter to be a quarter out, or more."
        )
    if (width := max(bed.dy * bed.lat.size, bed.dx.max() * bed.lon.size)) > _WIDE:
        yield (
            f"The seabed is {width / 1000:,.0f} km across, and its waves come from its edges "
            "alone, with no wind. Far from them, a smaller seabed is truer."
        )
    if cells.lat.size == 1:
        lat, lon = cells.lat[0], bed.lon[0] + (cells.lon[0] - bed.lon[0]) % 360
        if bed.lat[0] < lat < bed.lat[-1] and lon < bed.lon[-1]:
            depth = bed.depth[np.abs(bed.lat - lat).argmin(), np.abs(bed.lon - lon).argmin()]
            inward = metres(np.array(bed.edge_places), np.array([cells.lat, cells.lon])).min()
            if inward > _INSIDE * side and not depth > _FEELS_THE_BED:
                yield (
                    f"The input's site is {inward / 1000:.0f} km inside the bathymetry, in under "
                    "50 m. Its waves have felt the coast, and feel it again from the edge."
                )


def grid(cells: Cells, context: Context) -> xr.DataArray:
    from scipy import ndimage

    depth = cells.bathymetry(context.options["resolution"])
    water = ndimage.label(depth.values >= _LEAST_DEPTH)[0]
    open_sea = np.setdiff1d(np.concatenate([water[0], water[-1], water[:, 0], water[:, -1]]), 0)
    if not water.any():
        raise InputError(f"The bathymetry has no sea: nowhere is it {_LEAST_DEPTH:g} m deep.")
    if not open_sea.size:
        raise InputError(
            "The waves do not reach the bathymetry: they come in over its edges, which are all "
            "land. Check its sign, or take a part whose edge is at sea."
        )
    is_reached = np.isin(water, open_sea)
    depth = depth.copy(data=np.where(is_reached, depth.values, np.nan))
    if shut_in := np.count_nonzero((water > 0) & ~is_reached):
        text = f"{shut_in:,} wet cells have no way to the sea on this grid, and are taken as land."
        depth.attrs["assumptions"] = f"{depth.attrs['assumptions']}\n{text}".strip()
    warnings = [*depth.attrs["warnings"].splitlines(), *_doubts(Bed.of(depth), cells)]
    return depth.assign_attrs(warnings="\n".join(warnings))
