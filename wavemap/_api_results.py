"""The public functions that take a finished result."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from ._argument_types import OUTPUT_TYPES, PLOT_TYPES, check_types
from ._errors import InputError
from ._geography.grid import Grid
from ._output import saving
from ._output.exports import check_geotiff
from ._output.options import OutputOptions
from ._output.protected_inputs import list_input_paths, refuse_redrawing_other_result
from ._output.report import build_report, warn_of_missing_sea_states
from ._results.flag_counts import warn_of_ranked_flags
from ._workflows.edited_flags import AVERAGED_FLAGS
from ._workflows.edited_results import accept_for_plot, accept_result
from ._workflows.provenance import warn_caller
from ._workflows.ranking import find_ranked_layer, make_cell_table, rank_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rank(
    result: xr.Dataset,
    by: str = "power_mean",
    *,
    lowest: bool = False,
    top: int = 10,
    min_depth: float | None = None,
    max_depth: float | None = None,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """List the best cells of a result, as `wavemap map --rank` does.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `assess`.
    by : str, default "power_mean"
        The layer to rank by. If a layer has several values in each cell, add the one to use to
        its name, as in `hs_return_50`.
    lowest : bool, default False
        Whether the lowest value is the best.
    top : int, default 10
        The number of cells to list.
    min_depth : float, optional
        The least water depth of a ranked cell, in m.
    max_depth : float, optional
        The greatest water depth of a ranked cell, in m.
    max_distance : float, optional
        The greatest distance of a ranked cell from the coast, in km.

    Returns
    -------
    pandas.DataFrame
        The rows of `ranking.csv`, with the best cell first.

    Raises
    ------
    InputError
        If the result lacks the layer, or has no depths to apply a limit to.
    TypeError
        If an argument has the wrong type.

    Warns
    -----
    WavemapWarning
        If a ranked cell has a quality flag.

    Examples
    --------
    >>> import wavemap
    >>> rank(wavemap.assess("portugal"), top=3, max_distance=50)["rank"].tolist()
    [1, 2, 3]
    """
    keywords = check_types(locals(), OUTPUT_TYPES)
    result, warnings = accept_result(keywords.pop("result"))
    kind = result.attrs["wavemap_kind"]
    if kind != "resource":
        raise InputError(f"A {kind} cannot be ranked. Rank a result of wavemap.assess instead.")
    keywords["rank"] = keywords.pop("by")
    ranking = OutputOptions.from_keywords(keywords).build_ranking()
    assert ranking is not None
    table = rank_cells(result, ranking)
    # The other warnings are about tables, which a ranking does not use.
    warnings = [warning for warning in warnings if warning == AVERAGED_FLAGS]
    warn_caller([*warnings, *warn_of_ranked_flags(result, table, find_ranked_layer(result, by))])
    return table.reset_index(drop=True)


def tables(result: xr.Dataset, *, cells: bool = False) -> dict[str, pd.DataFrame]:
    """Return the tables that the command would write as CSV files.

    A site has `series`, the scatter tables and a table for each chart. A comparison has `skill`
    and, at sites, `sites`. Any result may have `flags`, and the tables of `calibrate` and `across`.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `assess`, `site`, `compare` or `fit`.
    cells : bool, default False
        Whether to add the table `cells`, which has a row for each wet cell and a column for each
        layer. The command writes it with `--format csv`.

    Returns
    -------
    dict of str to pandas.DataFrame
        The tables, by the name of each file without `.csv`.

    Raises
    ------
    InputError
        If the Dataset is not a result of wavemap.
    TypeError
        If an argument has the wrong type.

    Warns
    -----
    WavemapWarning
        If tables are left out because the result was sliced, edited or read from a file.

    Examples
    --------
    >>> import wavemap
    >>> list(tables(wavemap.assess("utsira"), cells=True))
    ['cells']
    """
    check_types(locals(), OUTPUT_TYPES)
    result, warnings = accept_result(result)
    if cells and result.attrs["wavemap_kind"] == "climate":
        raise InputError("A climate has no table of cells. Pass it to wavemap.assess first.")
    report = build_report(result, None, with_charts=False)
    warn_caller([*warnings, *warn_of_missing_sea_states(result, with_charts=False)])
    all_tables = dict(report.tables)
    if cells:
        all_tables["cells"] = make_cell_table(result)
    return {name: table.reset_index(drop=True).copy() for name, table in all_tables.items()}


def save(
    result: xr.Dataset,
    folder: str | os.PathLike[str],
    *,
    format: str | Sequence[str] | None = None,
    layer: str | Sequence[str] | None = None,
    projection: str | None = None,
    cmap: str | None = None,
    range: str | Sequence[float] | None = None,
    rank: str | None = None,
    lowest: bool = False,
    top: int | None = None,
    min_depth: float | None = None,
    max_depth: float | None = None,
    max_distance: float | None = None,
) -> list[Path]:
    """Write the files that the command would write for a result.

    Either all the files are written, or none. A file that the result was computed or read from is
    never overwritten. Any of the last six keywords adds `ranking.csv` to the files of a map.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `assess`, `site`, `compare` or `fit`.
    folder : path
        The folder for the files, which is created if necessary. A climate is written there as
        `climate.nc`, or to this path itself if it ends in `.nc`.
    format : str or list of str, optional
        Any of `png`, `pdf`, `svg`, `tif`, `csv` and `html`, or `none`. The default is `png`. The
        NetCDF file, the settings and the result's `tables` are always written.
    layer : str or list of str, optional
        The only layers to draw.
    projection : str, optional
        `mercator`, `lambert`, `polar`, `plate-carree`, `robinson` or `equal-earth`. The default
        depends on the area.
    cmap : str, optional
        The name of a colour map of Matplotlib or cmocean.
    range : tuple of float, optional
        The (minimum, maximum) of the colour scale of the mean power, or of each `layer`. It is in
        the layer's stored units, so a share of 50 % is 0.5.
    rank : str, optional
        The layer to rank the cells by. The default is `power_mean`.
    lowest : bool, default False
        Whether the lowest value is the best.
    top : int, optional
        The number of cells to rank. The default is 10.
    min_depth : float, optional
        The least water depth of a ranked cell, in m.
    max_depth : float, optional
        The greatest water depth of a ranked cell, in m.
    max_distance : float, optional
        The greatest distance of a ranked cell from the coast, in km.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Raises
    ------
    InputError
        If a keyword cannot be used, or if a file would overwrite an input.
    TypeError
        If an argument has the wrong type.
    OSError
        If the files cannot be written, for example because the disk is full.

    Warns
    -----
    WavemapWarning
        If a keyword has no effect, if a ranked cell has a quality flag, if tables or charts are
        left out, or if the folder holds files of a different result.

    Examples
    --------
    >>> import wavemap
    >>> paths = save(wavemap.assess("utsira"), "utsira-study", format="csv")
    >>> [path.name for path in paths]
    ['resource.nc', 'settings.toml', 'cells.csv']
    """
    keywords = check_types(locals(), OUTPUT_TYPES)
    result, warnings = accept_result(keywords.pop("result"))
    path = Path(keywords.pop("folder")).expanduser()
    options = OutputOptions.from_keywords(keywords)

    if result.attrs["wavemap_kind"] == "climate":
        target = path if path.suffix == ".nc" else path / "climate.nc"
        saving.prepare_folder(target.parent)
        inputs = list_input_paths(result, target.parent)
        saved = saving.save_climate(result, options, target, inputs)
    else:
        destination = options.build_destination(path)
        if "tif" in destination.formats:
            check_geotiff(Grid.from_result(result))
        versions = saving.prepare_folder(path)
        inputs = list_input_paths(result, path)
        refuse_redrawing_other_result(result, path, inputs)
        saved = saving.save_result(result, options, destination, inputs, versions)
        warnings += warn_of_missing_sea_states(result, destination.shows_charts)
    warn_caller([*warnings, *saved.warnings])
    return saved.paths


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

    The credit of the data and a footnote of the layer's notes are added once to each figure, also
    when the axes are yours.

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
        The limits of the colour scale, in the layer's stored units. A share of 50 % is 0.5.
    colorbar : bool, default True
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    check_types(locals(), PLOT_TYPES)
    from ._render.embed import draw_on

    if isinstance(result, xr.Dataset):
        result, warnings = accept_for_plot(result)
        warn_caller(warnings)
    return draw_on(ax, result, layer, cmap, (vmin, vmax), colorbar)
