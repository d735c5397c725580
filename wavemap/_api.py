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


def _as_list(inputs: Inputs) -> list[Input]:
    return list(inputs) if isinstance(inputs, list | tuple) else [inputs]  # type: ignore[list-item]


def open_dataset(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """Open wind or wave data as one lazy Dataset.

    Parameters
    ----------
    inputs : str, path, xarray object, or a list of those
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    **settings
        The keywords that `assess` describes, of which those that say what to read apply.

    Returns
    -------
    xarray.Dataset
        The input, with wavemap's names, units and direction conventions.

    Raises
    ------
    InputError
        If the input cannot be read or recognised.
    """
    from ._workflows.open_dataset import open_dataset

    return emit_warnings(open_dataset(Request.from_keywords(settings), _as_list(inputs)))


def assess(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """Compute the wave power and its variability in each cell, as `wavemap map` does.

    The work is done during the call, on the active Dask `Client` if there is one. No result is
    written to disk.

    Parameters
    ----------
    inputs : str, path, xarray object, or a list of those
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    **settings
        The keywords below, which are the command line's flags with `_` for `-`. A plugin's option
        that has `flag=True` is a keyword too.

    Returns
    -------
    xarray.Dataset
        A variable for each layer, such as `power_mean` in kW/m and `power_cov`. The attributes
        `assumptions`, `warnings` and `settings` record how it was made.

    Other Parameters
    ----------------
    method : str, optional
        How to get sea states from the input. The default is the highest-ranked method that can run.
    transform : str, optional
        How to get the power at the depth. The default is the highest-ranked transform that can run.
    metric : str or list of str, optional
        Further statistics, such as `variability` or `extremes`.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : str or tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start, end : str, optional
        The first and last year, month, day or time to use. The whole of `end` is included.
    var : dict of str to str, optional
        The file's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    wind_height : float, optional
        The height of the input's wind, in m.
    rho : float, default 1025
        Water density, in kg/m³.
    gamma : float, default 1
        The JONSWAP peak enhancement factor of the assumed spectrum.
    te_per_tp : float, optional
        The ratio Te/Tp. By default it is that of the assumed spectrum.
    ice : {"skip", "calm"}, default "skip"
        Whether time under ice is left out, or counts as calm.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    directions_from : path or list of paths, optional
        A neighbouring buoy to take wave directions from.
    calibrate : path, xarray object, or a list of those, optional
        A buoy's record. The sea states are corrected to it by quantile mapping.
    across : path, str or sequence, optional
        A line over which to total the power: a GeoJSON file, `depth:METRES` or `coast:KM`.
    device : path, optional
        A wave energy converter's power matrix. It selects the metric `device`.
    credit : str, optional
        The data's attribution, in place of the product's own.
    set : dict, optional
        Plugins' options, by name. `wavemap plugins` lists them.
    plugin : path or list of paths, optional
        Python files that define further plugins.
    scheduler : str, optional
        The address of a Dask scheduler.
    workers : int, optional
        The number of threads. The default is one for each core.

    Raises
    ------
    InputError
        If the input or the settings are at fault.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.

    Examples
    --------
    >>> import numpy as np
    >>> time = xr.date_range("2001-01-01", "2001-12-31")
    >>> buoy = xr.Dataset(coords={"time": time})
    >>> buoy["hs"] = ("time", np.resize([1.0, 3.0], time.size), {"units": "m"})
    >>> buoy["te"] = ("time", np.resize([8.0, 10.0], time.size), {"units": "s"})
    >>> round(assess(buoy)["power_mean"].item())
    24
    """
    from ._workflows.assess import assess

    return emit_warnings(assess(Request.from_keywords(settings), _as_list(inputs)))


def series(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """Compute the sea state, the power and any device's output, in every cell at every time.

    These are the values after the transform, from which `assess` takes its statistics.

    Parameters
    ----------
    inputs : str, path, xarray object, or a list of those
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    **settings
        The keywords that `assess` describes.

    Returns
    -------
    xarray.Dataset
        Lazy variables `hs` (m), `te` (s), `direction` (degrees), `power` (kW/m) and, with a
        `device`, `device_power` (kW). Gaps and land are NaN.

    Raises
    ------
    InputError
        If the input or the settings are at fault.
    """
    from ._workflows.series import series

    return emit_warnings(series(Request.from_keywords(settings), _as_list(inputs)))


def fit(inputs: Inputs, **settings: Unpack[Keywords]) -> xr.Dataset:
    """Fit a wave climate to each cell of a record, as `wavemap fit` does.

    Parameters
    ----------
    inputs : str, path, xarray object, or a list of those
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    **settings
        The keywords that `assess` describes. `method` may list several climates to fit.

    Returns
    -------
    xarray.Dataset
        The parameters of the climate, which `assess` accepts as an input.

    Raises
    ------
    InputError
        If the input or the settings are at fault.
    """
    from ._workflows.fit import fit

    return emit_warnings(fit(Request.from_keywords(settings), _as_list(inputs)))


def compare(
    inputs: Inputs, against: Input | Sequence[Inputs] = (), **settings: Unpack[Keywords]
) -> xr.Dataset:
    """Compare methods, transforms or datasets, as `wavemap compare` does.

    Parameters
    ----------
    inputs : str, path, xarray object, or a list of those
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    against : str, path, xarray object, or a list of those, optional
        Further datasets. Each entry of a list is one dataset, and may itself be a list of files.
    **settings
        The keywords that `assess` describes. `method` and `transform` may each list several names.

    Returns
    -------
    xarray.Dataset
        The results of all the cases, side by side.

    Raises
    ------
    InputError
        If the input or the settings are at fault.
    """
    from ._workflows.compare.comparison import compare

    others = against if isinstance(against, list | tuple) else [against]
    datasets = [_as_list(dataset) for dataset in (inputs, *others)]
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
    """Draw a map of one layer of a result.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A result, or one of its layers. Select one month or case first: `result.sel(month=1)`.
    layer : str, default "power_mean"
        The layer of a Dataset to draw.
    ax : matplotlib.axes.Axes, optional
        Cartopy axes in any projection, or plain axes of longitude and latitude. By default, a new
        pyplot figure is made.
    cmap : str or matplotlib.colors.Colormap, optional
        The colour map. The default depends on the layer.
    vmin, vmax : float, optional
        The limits of the colour scale, in the layer's units.
    colorbar : bool, default True
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from ._render.embed import draw_on

    return draw_on(ax, result, layer, cmap, (vmin, vmax), colorbar)
