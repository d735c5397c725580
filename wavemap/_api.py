"""The public functions that read data. Their keyword arguments are the command line's flags."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from ._argument_types import SETTING_TYPES, check_types
from ._data_frames import DataFrameFile, hide_temporary_paths, write_data_frame
from ._errors import InputError
from ._planning.request import Request
from ._plugins.specs import Method, Metric, Reader, Transform
from ._workflows import runs
from ._workflows.description import Description
from ._workflows.provenance import emit_warnings, warn_caller

PathLike: TypeAlias = str | os.PathLike[str]
Input: TypeAlias = PathLike | xr.Dataset | xr.DataArray | pd.DataFrame
Inputs: TypeAlias = Input | Sequence[Input]
Names: TypeAlias = str | Sequence[str] | None
Depth: TypeAlias = float | PathLike | xr.Dataset | xr.DataArray | None
Matrix: TypeAlias = PathLike | pd.DataFrame | None
Place: TypeAlias = str | Sequence[float] | None
Date: TypeAlias = str | int | datetime.date | None
Line: TypeAlias = PathLike | Sequence[Any] | None
PluginSource: TypeAlias = PathLike | Method | Transform | Metric | Reader
Plugins: TypeAlias = PluginSource | Sequence[PluginSource] | None

# The arguments that may hold a DataFrame.
_TABLE_ARGUMENTS = ("inputs", "against", "calibrate", "directions_from", "device")


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _write_data_frames(value: Any, argument: str, files: list[DataFrameFile]) -> Any:
    """Replace each DataFrame in an argument by a file, and add that file to `files`."""
    if isinstance(value, list):
        return [_write_data_frames(item, argument, files) for item in value]
    if not isinstance(value, pd.DataFrame):
        return value
    label = f"DataFrame {len(files) + 1}" if files else "DataFrame"
    if argument != "inputs":
        label = f"{label} ({argument})"
    files.append(write_data_frame(value, label))
    return files[-1]


@dataclass(frozen=True)
class _Call:
    """The checked arguments of one call, in the form that the workflows take."""

    request: Request
    inputs: list[Any]
    against: list[list[Any]]
    frame_files: list[DataFrameFile]

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> _Call:
        """Take a function's `locals()`, before it has defined any variable of its own."""
        keywords = dict(arguments)
        keywords.update(keywords.pop("settings"))
        keywords = check_types(keywords, SETTING_TYPES)
        frame_files: list[DataFrameFile] = []
        for name in filter(keywords.__contains__, _TABLE_ARGUMENTS):
            files: list[DataFrameFile] = []
            keywords[name] = _write_data_frames(keywords[name], name, files)
            frame_files += files
        if isinstance(keywords.get("device"), list) and keywords["device"]:
            if len(keywords["device"]) > 1:
                raise InputError("The argument 'device' takes one power matrix, but has several.")
            [keywords["device"]] = keywords["device"]

        inputs = _as_list(keywords.pop("inputs"))
        against = keywords.pop("against") if "against" in arguments else None
        datasets = [] if against is None else list(map(_as_list, _as_list(against)))
        # `device` and `date_order` belong to plugins, which a user's plugin may have replaced.
        for name in arguments.keys() & keywords.keys():
            if keywords[name] is None:
                del keywords[name]
        return cls(Request.from_keywords(keywords), inputs, datasets, frame_files)


def assess(
    inputs: Inputs,
    *,
    method: Names = None,
    transform: Names = None,
    metric: Names = None,
    depth: Depth = None,
    device: Matrix = None,
    region: Place = None,
    at: Place = None,
    site: str | None = None,
    start: Date = None,
    end: Date = None,
    across: Line = None,
    calibrate: Inputs | None = None,
    directions_from: Inputs | None = None,
    var: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    wind_height: float | None = None,
    ice: str = "skip",
    rho: float | None = None,
    gamma: float | None = None,
    te_per_tp: float | None = None,
    credit: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugin: Plugins = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Compute the wave power and its variability in each cell, as `wavemap map` does.

    The work is done during the call, on the active Dask `Client` if there is one. Nothing is
    written until the result is passed to `save`.

    Parameters
    ----------
    inputs : path, xarray object, DataFrame or list
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    method : str, optional
        How to get sea states from the input. The default is the best method that can run.
    transform : str, optional
        How to get the power at the water depth. The default is `finite-depth` if there is a depth,
        and otherwise `deep`.
    metric : str or list of str, optional
        Further statistics, such as `variability` or `extremes`.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    device : path or DataFrame, optional
        The power matrix of a wave energy converter. A DataFrame has Hs as its index and the period
        as its columns.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start : str, int or date, optional
        The first year, month, day or time to use.
    end : str, int or date, optional
        The last year, month, day or time to use. The whole of it is included.
    across : path, str or list of tuples, optional
        A line over which to total the power: its (latitude, longitude) points, a GeoJSON file,
        `"depth:METRES"` or `"coast:KM"`.
    calibrate : path, xarray object, DataFrame or list, optional
        A buoy's record. The sea states are corrected to it by quantile mapping.
    directions_from : path, xarray object, DataFrame or list, optional
        A neighbouring buoy to take wave directions from.
    var : dict, optional
        The input's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    wind_height : float, optional
        The height of the input's wind, in m.
    ice : {"skip", "calm"}, default "skip"
        Whether time under ice is left out, or counts as calm.
    rho : float, optional
        The water density, in kg/m³. The default is 1025.
    gamma : float, optional
        The JONSWAP peak enhancement factor of the assumed spectrum. The default is 1.
    te_per_tp : float, optional
        The ratio Te/Tp. The default is that of the assumed spectrum.
    credit : str, optional
        The attribution of the data, in place of the one that wavemap would give.
    set : dict, optional
        The options of plugins, by name. `wavemap plugins` lists them.
    plugin : path, Method, Transform, Metric, Reader or list, optional
        Further plugins, as Python files or as objects. Select one by its name, as usual.
    scheduler : str, optional
        The address of a Dask scheduler.
    workers : int, optional
        The number of threads. The default is one for each core.
    **settings
        The options of other plugins that have their own flags, with `_` for `-`.

    Returns
    -------
    xarray.Dataset
        A variable for each layer, such as `power_mean` in kW/m and `power_cov`. The attributes
        `assumptions`, `warnings` and `settings` record how it was made.

    Raises
    ------
    InputError
        If the input or a setting cannot be used.
    TypeError
        If an argument has the wrong type.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.

    Examples
    --------
    >>> import numpy as np
    >>> time = pd.date_range("2001-01-01", "2001-12-31")
    >>> hs = np.resize([1.0, 3.0], time.size)
    >>> te = np.resize([8.0, 10.0], time.size)
    >>> buoy = pd.DataFrame({"Hs (m)": hs, "Te (s)": te}, index=time)
    >>> round(assess(buoy)["power_mean"].item())
    24
    """
    call = _Call.from_arguments(locals())
    with hide_temporary_paths(call.frame_files):
        return emit_warnings(runs.run_assess(call.request, call.inputs))


def site(
    inputs: Inputs,
    *,
    method: Names = None,
    transform: Names = None,
    metric: Names = None,
    depth: Depth = None,
    device: Matrix = None,
    region: Place = None,
    at: Place = None,
    site: str | None = None,
    start: Date = None,
    end: Date = None,
    calibrate: Inputs | None = None,
    directions_from: Inputs | None = None,
    var: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    wind_height: float | None = None,
    ice: str = "skip",
    rho: float | None = None,
    gamma: float | None = None,
    te_per_tp: float | None = None,
    credit: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugin: Plugins = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Study one place with every metric that the input supports, as `wavemap site` does.

    If the input has several places, choose one with `at` or `site`. Pass the result unchanged to
    `tables` for its time series and scatter tables, or to `save` for its charts too.

    Parameters
    ----------
    inputs : path, xarray object, DataFrame or list
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    method : str, optional
        How to get sea states from the input. The default is the best method that can run.
    transform : str, optional
        How to get the power at the water depth. The default is `finite-depth` if there is a depth,
        and otherwise `deep`.
    metric : str or list of str, optional
        Metrics that must run. Any other metric is left out if the input does not support it.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    device : path or DataFrame, optional
        The power matrix of a wave energy converter. A DataFrame has Hs as its index and the period
        as its columns.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start : str, int or date, optional
        The first year, month, day or time to use.
    end : str, int or date, optional
        The last year, month, day or time to use. The whole of it is included.
    calibrate : path, xarray object, DataFrame or list, optional
        A buoy's record. The sea states are corrected to it by quantile mapping.
    directions_from : path, xarray object, DataFrame or list, optional
        A neighbouring buoy to take wave directions from.
    var : dict, optional
        The input's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    wind_height : float, optional
        The height of the input's wind, in m.
    ice : {"skip", "calm"}, default "skip"
        Whether time under ice is left out, or counts as calm.
    rho : float, optional
        The water density, in kg/m³. The default is 1025.
    gamma : float, optional
        The JONSWAP peak enhancement factor of the assumed spectrum. The default is 1.
    te_per_tp : float, optional
        The ratio Te/Tp. The default is that of the assumed spectrum.
    credit : str, optional
        The attribution of the data, in place of the one that wavemap would give.
    set : dict, optional
        The options of plugins, by name. `wavemap plugins` lists them.
    plugin : path, Method, Transform, Metric, Reader or list, optional
        Further plugins, as Python files or as objects. Select one by its name, as usual.
    scheduler : str, optional
        The address of a Dask scheduler.
    workers : int, optional
        The number of threads. The default is one for each core.
    **settings
        The options of other plugins that have their own flags, with `_` for `-`.

    Returns
    -------
    xarray.Dataset
        The statistics of the place, with the dimension `site` of length 1.

    Raises
    ------
    InputError
        If the input or a setting cannot be used.
    TypeError
        If an argument has the wrong type.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.
    """
    call = _Call.from_arguments(locals())
    with hide_temporary_paths(call.frame_files):
        return emit_warnings(runs.run_site(call.request, call.inputs))


def compare(
    inputs: Inputs,
    against: Input | Sequence[Inputs] = (),
    *,
    method: Names = None,
    transform: Names = None,
    depth: Depth = None,
    region: Place = None,
    at: Place = None,
    site: str | None = None,
    start: Date = None,
    end: Date = None,
    calibrate: Inputs | None = None,
    directions_from: Inputs | None = None,
    var: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    wind_height: float | None = None,
    ice: str = "skip",
    rho: float | None = None,
    gamma: float | None = None,
    te_per_tp: float | None = None,
    credit: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugin: Plugins = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Compare methods, transforms or datasets, as `wavemap compare` does.

    Each combination is a case, and the first case is the reference.

    Parameters
    ----------
    inputs : path, xarray object, DataFrame or list
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    against : path, xarray object, DataFrame or list, optional
        Further datasets. Each entry of a list is one dataset, and may itself be a list of files.
    method : str or list of str, optional
        The methods to compare. The default is every method that can run on a single dataset, or the
        best method for each of several datasets.
    transform : str or list of str, optional
        The transforms to compare. The default is `finite-depth` if there is a depth, and otherwise
        `deep`.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start : str, int or date, optional
        The first year, month, day or time to use.
    end : str, int or date, optional
        The last year, month, day or time to use. The whole of it is included.
    calibrate : path, xarray object, DataFrame or list, optional
        A buoy's record. The sea states are corrected to it by quantile mapping.
    directions_from : path, xarray object, DataFrame or list, optional
        A neighbouring buoy to take wave directions from.
    var : dict, optional
        The input's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    wind_height : float, optional
        The height of the input's wind, in m.
    ice : {"skip", "calm"}, default "skip"
        Whether time under ice is left out, or counts as calm.
    rho : float, optional
        The water density, in kg/m³. The default is 1025.
    gamma : float, optional
        The JONSWAP peak enhancement factor of the assumed spectrum. The default is 1.
    te_per_tp : float, optional
        The ratio Te/Tp. The default is that of the assumed spectrum.
    credit : str, optional
        The attribution of the data, in place of the one that wavemap would give.
    set : dict, optional
        The options of plugins, by name. `wavemap plugins` lists them.
    plugin : path, Method, Transform, Metric, Reader or list, optional
        Further plugins, as Python files or as objects. Select one by its name, as usual.
    scheduler : str, optional
        The address of a Dask scheduler.
    workers : int, optional
        The number of threads. The default is one for each core.
    **settings
        The options of other plugins that have their own flags, with `_` for `-`.

    Returns
    -------
    xarray.Dataset
        The results along the dimension `case`. `tables` gives their error statistics.

    Raises
    ------
    InputError
        If the input or a setting cannot be used.
    TypeError
        If an argument has the wrong type.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.
    """
    call = _Call.from_arguments(locals())
    with hide_temporary_paths(call.frame_files):
        return emit_warnings(runs.run_compare(call.request, [call.inputs, *call.against]))


def fit(
    inputs: Inputs,
    *,
    method: Names = None,
    depth: Depth = None,
    region: Place = None,
    at: Place = None,
    site: str | None = None,
    start: Date = None,
    end: Date = None,
    calibrate: Inputs | None = None,
    directions_from: Inputs | None = None,
    var: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    wind_height: float | None = None,
    ice: str = "skip",
    rho: float | None = None,
    gamma: float | None = None,
    te_per_tp: float | None = None,
    credit: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugin: Plugins = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Fit a wave climate to each cell of a record, as `wavemap fit` does.

    Parameters
    ----------
    inputs : path, xarray object, DataFrame or list
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    method : str or list of str, optional
        The methods whose climates are fitted. The default is every method with a climate that the
        input supports, except `scatter` and any other that must be asked for by name.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start : str, int or date, optional
        The first year, month, day or time to use.
    end : str, int or date, optional
        The last year, month, day or time to use. The whole of it is included.
    calibrate : path, xarray object, DataFrame or list, optional
        A buoy's record. The sea states are corrected to it by quantile mapping.
    directions_from : path, xarray object, DataFrame or list, optional
        A neighbouring buoy to take wave directions from.
    var : dict, optional
        The input's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    wind_height : float, optional
        The height of the input's wind, in m.
    ice : {"skip", "calm"}, default "skip"
        Whether time under ice is left out, or counts as calm.
    rho : float, optional
        The water density, in kg/m³. The default is 1025.
    gamma : float, optional
        The JONSWAP peak enhancement factor of the assumed spectrum. The default is 1.
    te_per_tp : float, optional
        The ratio Te/Tp. The default is that of the assumed spectrum.
    credit : str, optional
        The attribution of the data, in place of the one that wavemap would give.
    set : dict, optional
        The options of plugins, by name. `wavemap plugins` lists them.
    plugin : path, Method, Transform, Metric, Reader or list, optional
        Further plugins, as Python files or as objects. Select one by its name, as usual.
    scheduler : str, optional
        The address of a Dask scheduler.
    workers : int, optional
        The number of threads. The default is one for each core.
    **settings
        The options of other plugins that have their own flags, with `_` for `-`.

    Returns
    -------
    xarray.Dataset
        The parameters of the climate, which `assess` accepts as an input.

    Raises
    ------
    InputError
        If the input or a setting cannot be used.
    TypeError
        If an argument has the wrong type.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.
    """
    call = _Call.from_arguments(locals())
    with hide_temporary_paths(call.frame_files):
        return emit_warnings(runs.run_fit(call.request, call.inputs))


def series(
    inputs: Inputs,
    *,
    method: Names = None,
    transform: Names = None,
    metric: Names = None,
    depth: Depth = None,
    device: Matrix = None,
    region: Place = None,
    at: Place = None,
    site: str | None = None,
    start: Date = None,
    end: Date = None,
    calibrate: Inputs | None = None,
    directions_from: Inputs | None = None,
    var: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    wind_height: float | None = None,
    ice: str = "skip",
    rho: float | None = None,
    gamma: float | None = None,
    te_per_tp: float | None = None,
    credit: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugin: Plugins = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Compute the sea state, the power and any device's output, in every cell at every time.

    These are the values after the transform, from which `assess` takes its statistics.

    Parameters
    ----------
    inputs : path, xarray object, DataFrame or list
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    method : str, optional
        How to get sea states from the input. The default is the best method that can run.
    transform : str, optional
        How to get the power at the water depth. The default is `finite-depth` if there is a depth,
        and otherwise `deep`.
    metric : str or list of str, optional
        Metrics of plugins that give a value for each sea state.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    device : path or DataFrame, optional
        The power matrix of a wave energy converter. A DataFrame has Hs as its index and the period
        as its columns.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start : str, int or date, optional
        The first year, month, day or time to use.
    end : str, int or date, optional
        The last year, month, day or time to use. The whole of it is included.
    calibrate : path, xarray object, DataFrame or list, optional
        A buoy's record. The sea states are corrected to it by quantile mapping.
    directions_from : path, xarray object, DataFrame or list, optional
        A neighbouring buoy to take wave directions from.
    var : dict, optional
        The input's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    wind_height : float, optional
        The height of the input's wind, in m.
    ice : {"skip", "calm"}, default "skip"
        Whether time under ice is left out, or counts as calm.
    rho : float, optional
        The water density, in kg/m³. The default is 1025.
    gamma : float, optional
        The JONSWAP peak enhancement factor of the assumed spectrum. The default is 1.
    te_per_tp : float, optional
        The ratio Te/Tp. The default is that of the assumed spectrum.
    credit : str, optional
        The attribution of the data, in place of the one that wavemap would give.
    set : dict, optional
        The options of plugins, by name. `wavemap plugins` lists them.
    plugin : path, Method, Transform, Metric, Reader or list, optional
        Further plugins, as Python files or as objects. Select one by its name, as usual.
    scheduler : str, optional
        The address of a Dask scheduler.
    workers : int, optional
        The number of threads. The default is one for each core.
    **settings
        The options of other plugins that have their own flags, with `_` for `-`.

    Returns
    -------
    xarray.Dataset
        Lazy variables `hs` (m), `te` (s), `direction` (degrees), `power` (kW/m) and, with a
        `device`, `device_power` (kW). Gaps and land are NaN.

    Raises
    ------
    InputError
        If the input or a setting cannot be used.
    TypeError
        If an argument has the wrong type.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.
    """
    call = _Call.from_arguments(locals())
    from ._workflows.series import series

    with hide_temporary_paths(call.frame_files):
        return emit_warnings(series(call.request, call.inputs))


def inspect(
    inputs: Inputs,
    *,
    method: Names = None,
    depth: Depth = None,
    region: Place = None,
    at: Place = None,
    site: str | None = None,
    start: Date = None,
    end: Date = None,
    calibrate: Inputs | None = None,
    directions_from: Inputs | None = None,
    var: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    wind_height: float | None = None,
    ice: str = "skip",
    rho: float | None = None,
    gamma: float | None = None,
    te_per_tp: float | None = None,
    credit: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugin: Plugins = None,
    **settings: Any,
) -> Description:
    """Describe an input and the methods that can run on it, as `wavemap inspect` does.

    Parameters
    ----------
    inputs : path, xarray object, DataFrame or list
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    method : str, optional
        Accepted so that the settings of `assess` can be reused. Every method is described.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start : str, int or date, optional
        The first year, month, day or time to use.
    end : str, int or date, optional
        The last year, month, day or time to use. The whole of it is included.
    calibrate : path, xarray object, DataFrame or list, optional
        A buoy's record. The sea states are corrected to it by quantile mapping.
    directions_from : path, xarray object, DataFrame or list, optional
        A neighbouring buoy to take wave directions from.
    var : dict, optional
        The input's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    wind_height : float, optional
        The height of the input's wind, in m.
    ice : {"skip", "calm"}, default "skip"
        Whether time under ice is left out, or counts as calm.
    rho : float, optional
        The water density, in kg/m³. The default is 1025.
    gamma : float, optional
        The JONSWAP peak enhancement factor of the assumed spectrum. The default is 1.
    te_per_tp : float, optional
        The ratio Te/Tp. The default is that of the assumed spectrum.
    credit : str, optional
        The attribution of the data, in place of the one that wavemap would give.
    set : dict, optional
        The options of plugins, by name. `wavemap plugins` lists them.
    plugin : path, Method, Transform, Metric, Reader or list, optional
        Further plugins, as Python files or as objects. Select one by its name, as usual.
    **settings
        The options of other plugins that have their own flags, with `_` for `-`.

    Returns
    -------
    Mapping
        A description that prints as the command's text. It has the keys of the command's `--json`,
        such as `records` and `methods`.

    Raises
    ------
    InputError
        If the input or a setting cannot be used.
    TypeError
        If an argument has the wrong type.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.

    Examples
    --------
    >>> list(inspect("portugal")["methods"])[0]
    'scatter'
    """
    call = _Call.from_arguments(locals())
    from ._workflows.inspect import inspect

    with hide_temporary_paths(call.frame_files):
        description = inspect(call.request, call.inputs)
    warn_caller(description.warnings)
    return description


def open_dataset(
    inputs: Inputs,
    *,
    method: Names = None,
    depth: Depth = None,
    region: Place = None,
    at: Place = None,
    site: str | None = None,
    start: Date = None,
    end: Date = None,
    directions_from: Inputs | None = None,
    var: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    wind_height: float | None = None,
    credit: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugin: Plugins = None,
    **settings: Any,
) -> xr.Dataset:
    """Open wind or wave data as one lazy Dataset.

    Parameters
    ----------
    inputs : path, xarray object, DataFrame or list
        Files, folders, globs, URLs, names of built-in grids, or data in memory.
    method : str, optional
        The method that the data are meant for. Wind over lakes is masked unless it works there.
    depth : float, path or xarray object, optional
        One water depth in m, or a bathymetry.
    region : str or tuple of float, optional
        The name of an area, or its (west, south, east, north) limits in degrees.
    at : tuple of float, optional
        A (latitude, longitude) in degrees. The nearest wet cell is used.
    site : str, optional
        The name of one site in a table of several.
    start : str, int or date, optional
        The first year, month, day or time to use.
    end : str, int or date, optional
        The last year, month, day or time to use. The whole of it is included.
    directions_from : path, xarray object, DataFrame or list, optional
        A neighbouring buoy to take wave directions from.
    var : dict, optional
        The input's name for each of wavemap's variables, such as `{"hs": "swh"}`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, month and year in a table's dates.
    wind_height : float, optional
        The height of the input's wind, in m.
    credit : str, optional
        The attribution of the data, in place of the one that wavemap would give.
    set : dict, optional
        The options of plugins, by name. `wavemap plugins` lists them.
    plugin : path, Method, Transform, Metric, Reader or list, optional
        Further plugins, as Python files or as objects. Select one by its name, as usual.
    **settings
        The options of other plugins that have their own flags, with `_` for `-`.

    Returns
    -------
    xarray.Dataset
        The input, with wavemap's names, units and direction conventions.

    Raises
    ------
    InputError
        If the input or a setting cannot be used.
    TypeError
        If an argument has the wrong type.
    PluginError
        If a plugin fails.

    Warns
    -----
    WavemapWarning
        For each reason why the result may be unreliable.
    """
    call = _Call.from_arguments(locals())
    from ._workflows.open_dataset import open_dataset

    with hide_temporary_paths(call.frame_files):
        return emit_warnings(open_dataset(call.request, call.inputs))
