"""The public functions. Their keyword arguments are the command line's flags."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import xarray as xr

from ._io.files import Input
from ._planning.request import Request
from ._settings import Keywords
from ._workflows.provenance import emit_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Inputs = Input | Sequence[Input]


def _listed(inputs: Inputs) -> list[Input]:
    return list(inputs) if isinstance(inputs, list | tuple) else [inputs]  # type: ignore[list-item]


def open_dataset(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """Open files, folders, globs, built-in grids or xarray objects as one lazy Dataset.

    Its variables have wavemap's names, units and conventions.
    """
    from ._workflows.open_dataset import open_dataset

    return emit_warnings(open_dataset(Request.from_keywords(settings), _listed(inputs)))


def assess(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """Compute wave power and its variability in each cell, as `wavemap map` does."""
    from ._workflows.assess import assess

    return emit_warnings(assess(Request.from_keywords(settings), _listed(inputs)))


def series(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """The sea state, the power and any device's output in every cell at every time, lazily.

    They are those after the transform, from which `assess` takes its statistics.
    """
    from ._workflows.series import series

    return emit_warnings(series(Request.from_keywords(settings), _listed(inputs)))


def fit(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """Fit a climate to each cell of a record, as `wavemap fit` does. `assess` takes the result."""
    from ._workflows.fit import fit

    return emit_warnings(fit(Request.from_keywords(settings), _listed(inputs)))


def compare(
    inputs: Inputs, against: Input | Sequence[Inputs] = (), **settings: Unpack[Keywords]
) -> xr.Dataset:
    """Set methods, transforms and datasets side by side, as `wavemap compare` does.

    Each entry of `against` is another dataset.
    """
    from ._workflows.compare.comparison import compare

    others = against if isinstance(against, list | tuple) else [against]
    datasets = [_listed(dataset) for dataset in (inputs, *others)]
    return emit_warnings(compare(Request.from_keywords(settings), datasets).dataset)


def plot(
    result: xr.Dataset | xr.DataArray,
    layer: str = "power_mean",
    ax: Axes | None = None,
    *,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
) -> Axes:
    """Draw one layer of a result on `ax`, and return the axes.

    `ax` may be Cartopy's in any projection, or plain axes of longitude and latitude. With none,
    a new pyplot figure is made. Select one month or case first: `result.sel(month=1)`.
    """
    from ._render.embed import draw_on

    return draw_on(ax, result, layer, cmap, (vmin, vmax), colorbar)
