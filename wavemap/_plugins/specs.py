"""The plugins that hooks return: methods, transforms, metrics and readers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._compiled import Array
from .._errors import InputError
from .._notes import Note
from .cells import Cells
from .data import Batch, Chart, Context, Flag, Layer, Seabed, SeaStates
from .reading import Reading

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

State = dict[str, Any]
Names = Sequence[str] | Callable[[Context], Sequence[str]]


@dataclass(frozen=True)
class Option:
    """A plugin's own setting. Users give it as `--set NAME=VALUE`.

    The plugin finds its value in `context.options`, or a reader in `reading.options`.

    Parameters
    ----------
    name : str
        A name in snake_case.
    default : object
        The value if the user gives none. It does not go through `parse`.
    help : str
        A sentence that describes it, with its units.
    parse : callable, default str
        Turns the user's text into the value, and raises ValueError if it cannot.
    choices : sequence of str, optional
        The only texts that are accepted.
    flag : bool, default False
        Whether it is also a flag, `--name`, and a keyword of the Python functions. Giving a
        metric's flag also selects that metric.

    Examples
    --------
    >>> Option("threshold", 1.5, "The highest workable Hs, in m.", float).read("2")
    2.0
    """

    name: str
    default: Any
    help: str
    parse: Callable[[str], Any] = str
    choices: Sequence[str] = ()
    flag: bool = False

    def read(self, text: str) -> Any:
        """Convert the user's text to the option's value.

        Parameters
        ----------
        text : str
            What follows `NAME=`.

        Returns
        -------
        object
            The result of `parse`.

        Raises
        ------
        InputError
            If the text is not among `choices`, or `parse` refuses it.
        """
        if self.choices and text not in self.choices:
            raise InputError(
                f"The option {self.name} must be one of {', '.join(self.choices)}, not '{text}'."
            )
        try:
            return self.parse(text)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.name}={text} is not valid ({error}). {self.help}") from error


@dataclass(frozen=True)
class Plugin:
    """The fields that all four kinds of plugin share. Each subclass describes them."""

    name: str
    summary: str = field(default="", kw_only=True)
    options: Sequence[Option] = field(default=(), kw_only=True)


@dataclass(frozen=True, kw_only=True)
class Stage(Plugin):
    """A step of the computation: a method, a transform or a metric."""

    check: Callable[[Context], Iterable[Note]] | None = None
    prepare: Callable[[Cells, Context], Mapping[str, Any]] | None = None


def add_states(state: State, other: State) -> State:
    """Merge two states with `+=`, which sums arrays and joins lists."""
    for name in state:
        state[name] += other[name]
    return state


@dataclass(frozen=True, kw_only=True)
class Metric(Stage):
    """A statistic of each cell's sea states, which is computed one batch at a time.

    The engine starts several states, updates each with some of the batches, merges them, and
    finishes the merged state. A state is a dict, usually of arrays. The functions run on many
    threads at once, so they must change nothing but the state.

    Parameters
    ----------
    name : str
        The name that users choose it by: lower-case letters, digits and hyphens.
    summary : str, optional
        One line for `wavemap plugins`.
    options : sequence of Option, optional
        Its own settings.
    check : callable, optional
        `check(context)` runs before any work. It gives a `Note` for each assumption or warning, or
        raises `InputError`.
    prepare : callable, optional
        `prepare(cells, context)` runs once before the record is read, and returns a dict of arrays
        of shape (cell, ...). Any of them may be a `dask.delayed`, which runs on the run's threads
        or cluster after all checks. The rows for the current cells are then in `context.prepared`.
    start : callable
        `start(cell_count, context)` returns an empty state.
    update : callable
        `update(state, batch, context)` adds a `Batch` to the state, at the index `batch.cells`.
    finish : callable
        `finish(state, context)` returns a dict with a `Layer` or a `Flag` for each name.
    merge : callable, optional
        `merge(first, second)` returns one state from two that are for the same cells. The default
        applies `+=` to each entry.
    ordered : bool, default False
        If true, a state gets each cell's batches in time order, and `merge` gets the earlier state
        first and the one that follows it directly second. Otherwise they come in any order.
    smooth : bool, default False
        A promise that the statistic has no discontinuity, such as a threshold or a bin. A climate
        is then represented by fewer sea states.
    pooled : bool, default False
        A promise that it only adds up weighted values, reads dates only through
        `batch.totals_by`, and lists `direction` in `needs` or `uses` if it reads directions. A
        `pooled` transform then gives it clusters of sea states in place of the whole record.
    needs : sequence of str, optional
        What it cannot run without: `waves`, `heights`, `direction`, `month` or `time`. With
        `heights` in place of `waves`, it also runs on a record that has Hs and no period.
    uses : sequence of str or callable, optional
        What it reads if it is available, such as `tz` and `tp`. A function gets the context. On a
        target grid, any other name here is put in the transform's `context.has`, which is how a
        metric asks for a costly entry of `SeaStates.extra`.
    first_pass : Metric or callable, optional
        A metric that runs over the whole record first. Its layers are then in `context.known`. A
        function gets the context, and returns such a metric or None.
    review : callable, optional
        `review(result, context)` gives a `Note` for each remark on the finished Dataset.
    charts : callable, optional
        `charts(result, sea_states, context)` gives each `Chart` for `wavemap site`, from one cell's
        Dataset and a DataFrame of its sea states.
    series : callable, optional
        `series(batch, context)` returns a dict of layers of shape (sample, cell), for
        `wavemap.series` and `wavemap site`.

    Examples
    --------
    >>> import numpy as np
    >>> def start(cell_count, context):
    ...     return {"calm": np.zeros(cell_count), "total": np.zeros(cell_count)}
    >>> def update(state, batch, context):
    ...     state["calm"][batch.cells] += batch.total(batch.sea.hs < 1.5)
    ...     state["total"][batch.cells] += batch.total()
    >>> def finish(state, context):
    ...     return {"calms": Layer(state["calm"] / state["total"], "1", "calms", percent=True)}
    >>> calms = Metric("calms", start=start, update=update, finish=finish, needs=["heights"])
    """

    start: Callable[[int, Context], State]
    update: Callable[[State, Batch, Context], None]
    finish: Callable[[State, Context], Mapping[str, Layer | Flag]]
    merge: Callable[[State, State], State] = add_states
    ordered: bool = False
    smooth: bool = False
    pooled: bool = False
    needs: Sequence[str] = ()
    uses: Names = ()
    first_pass: Metric | Callable[[Context], Metric | None] | None = None
    review: Callable[[xr.Dataset, Context], Iterable[Note]] | None = None
    charts: Callable[[xr.Dataset, pd.DataFrame, Context], Iterable[Chart]] | None = None
    series: Callable[[Batch, Context], Mapping[str, Layer]] | None = None


@dataclass(frozen=True, kw_only=True)
class Climate:
    """How a method works from statistics, such as a fitted distribution, in place of a record.

    Parameters
    ----------
    parameters : sequence of str
        The variables that the input must have.
    sea_states : callable
        Gets the parameters by keyword, each of shape (cell,), and returns `SeaStates` that have a
        `weight`.
    optional : sequence of str, optional
        Parameters that are also passed if the input has them.
    gives : sequence of str or callable, optional
        Which of `direction`, `tz`, `tp` and `month` the sea states have. If this is set, `fit` is
        trusted to give the `parameters`. By default, trial runs find out both.
    size : callable, optional
        `size(context)` returns the most sea states that a cell gets. By default, a trial run counts
        them.
    along : callable, optional
        With `gives`: `along(context)` returns the coordinate of the second axis of the parameters
        that `fit` gives, if they have one.
    fit : Metric, optional
        Computes the parameters from a record, as its layers.
    fit_from : Method, optional
        The method that reads the record for `fit`. By default it is the climate's own method.
    fit_by_default : bool, default True
        Whether `wavemap fit` includes this climate when no method is named.
    """

    parameters: Sequence[str]
    sea_states: Callable[..., SeaStates]
    optional: Sequence[str] = ()
    gives: Names | None = None
    size: Callable[[Context], int] | None = None
    along: Callable[[Context], xr.DataArray] | None = None
    fit: Metric | None = None
    fit_from: Method | None = None
    fit_by_default: bool = True


@dataclass(frozen=True, kw_only=True)
class Method(Stage):
    """A way to get sea states, or power directly, from a record or a climate.

    It needs `inputs` with one of `power` and `sea_states`, or a `climate`, or both. Its functions
    get the inputs by keyword, as NumPy arrays of shape (sample, cell) with NaN where data is
    missing. A function that has a parameter called `context` also gets the `Context`.

    Parameters
    ----------
    name : str
        The name that users choose it by: lower-case letters, digits and hyphens.
    summary : str, optional
        One line for `wavemap plugins`.
    options : sequence of Option, optional
        Its own settings.
    check : callable, optional
        `check(context)` runs before any work. It gives a `Note` for each assumption or warning, or
        raises `InputError`.
    prepare : callable, optional
        `prepare(cells, context)` runs once before the record is read, and returns a dict of arrays
        of shape (cell, ...). Any of them may be a `dask.delayed`, which runs on the run's threads
        or cluster after all checks. The rows for the current cells are then passed by keyword.
    inputs : sequence of str, optional
        The variables that the record must have, such as `hs` and `te`.
    optional : sequence of str, optional
        Variables that are also passed if the record has them. A gap in one of these does not make
        a gap in the record.
    power : callable, optional
        Returns the wave power, in W/m. No transform is applied to such a method.
    sea_states : callable, optional
        Returns `SeaStates`.
    gives : sequence of str or callable, optional
        Which of `direction`, `tz` and `tp` those sea states have. By default, a trial run on one
        synthetic cell finds out.
    climate : Climate, optional
        How it works from statistics.
    carries : mapping of str to str, optional
        Pass-through variables. It maps `direction`, `tz` or `tp` of the sea states to the input
        that supplies it, which is read only if a later stage needs it. Without
        `carries={"direction": "direction"}`, the sea states have no directions unless
        `sea_states` returns them.
    gamma : float, optional
        The JONSWAP peak enhancement factor, if the method fixes it.
    keeps_gaps : bool, default False
        A promise that NaN in any input gives NaN in the output, so the engine need not mask gaps.
    lakes : bool, default False
        Whether a grid of wind keeps its lakes, including the Caspian. Land is always masked.
    metric : Metric, optional
        Computes further layers whenever this method is used.
    rank : int, default 0
        If the user names no method, the one of highest rank that can run is used.

    Examples
    --------
    >>> rule = Method("rule", inputs=("hs", "tp"), power=lambda hs, tp: 420 * hs**2 * tp)
    >>> rule.power(hs=2, tp=10)
    16800
    """

    inputs: Sequence[str] = ()
    optional: Sequence[str] = ()
    power: Callable[..., Array] | None = None
    sea_states: Callable[..., SeaStates] | None = None
    gives: Names | None = None
    climate: Climate | None = None
    carries: Mapping[str, str] = field(default_factory=dict)
    gamma: float | None = None
    keeps_gaps: bool = False
    lakes: bool = False
    metric: Metric | None = None
    rank: int = 0

    def __post_init__(self) -> None:
        function_count = sum(function is not None for function in (self.power, self.sea_states))
        expected_count = 1 if self.inputs else 0
        if isinstance(self.inputs, str):
            raise TypeError(
                f"The `inputs` of the method {self.name} must be a tuple of names, not a string. "
                f"Write inputs=('{self.inputs}',)."
            )
        if function_count != expected_count or not (function_count or self.climate):
            raise TypeError(
                f"The method {self.name} needs `inputs` with exactly one of `power` and "
                "`sea_states`, or a `climate`, or both."
            )


@dataclass(frozen=True, kw_only=True)
class Transform(Stage):
    """A way to get the sea states and the power at a place, from the method's sea states.

    Parameters
    ----------
    name : str
        The name that users choose it by: lower-case letters, digits and hyphens.
    summary : str, optional
        One line for `wavemap plugins`.
    options : sequence of Option, optional
        Its own settings.
    check : callable, optional
        `check(context)` runs before any work. It gives a `Note` for each assumption or warning, or
        raises `InputError`.
    prepare : callable, optional
        `prepare(cells, context)` runs once before the record is read, and returns a dict of arrays
        of shape (cell, ...). Any of them may be a `dask.delayed`, which runs on the run's threads
        or cluster after all checks. The rows for the current cells are then in `context.prepared`.
    apply : callable
        `apply(sea, seabed, context)` returns the `SeaStates` at the place, with `power` in W/m.
    needs : sequence of str, optional
        What it cannot run without: `depth` or `direction`.
    uses : sequence of str or callable, optional
        What it reads if it is available: `tz`, `tp`, `direction`, `depth`, `source_depth` or
        `slope`. With `subdomains`, it may also name `wind_speed`. A function gets the context.
    grid : callable, optional
        `grid(cells, context)` gets the input's cells, and returns a target grid for the result: a
        DataArray of depths in m, on `lat` and `lon`, with NaN on land. `apply` then gets the sea
        states of all of `Cells.source`, and returns those of the current cells of the target grid.
        Such a transform is used only if the user names it.
    sources : callable, optional
        With `grid`: `sources(cells, context)` gets the input's wet cells near the target grid, and
        returns the indices of its boundary points, the cells that force it. A climate's sea states
        then come from one boundary point at a time, with a `weight` of 0 for the others, and
        `apply` returns each cell's `weight`.
    subdomains : callable, optional
        With `grid`: `subdomains(cells, context)` gets the chosen cells of the target grid, whose
        `source` is all the input's wet cells nearby. It returns a `Subdomain` for each part of the
        sea, or a `dask.delayed` of such a list. If it returns None, the grid is one subdomain with
        the boundary points of `sources`. A transform that has this function gets a climate as it
        gets a record: as simultaneous sea states at all boundary points, with no `weight`.
    pooled : bool, default False
        With `sources`: a promise that the result depends only on Hs, Te and direction at a few
        boundary points. A long record is then clustered for `pooled` metrics, and `context.has`
        lacks `direction` if no metric reads it.
    smooth : bool, default False
        A promise that the result has no discontinuity, such as a limit on the height. A climate is
        then represented by fewer sea states.
    default_depth : Metric, optional
        Computes a layer `depth`, in a separate pass, if the user gave no depth.
    metric : Metric, optional
        Computes further layers and flags whenever this transform is used.
    rank : int, default 0
        If the user names no transform, the one of highest rank whose needs are met is used.
    """

    apply: Callable[[SeaStates, Seabed, Context], SeaStates]
    needs: Sequence[str] = ()
    uses: Names = ()
    grid: Callable[[Cells, Context], xr.DataArray] | None = None
    sources: Callable[[Cells, Context], Array] | None = None
    subdomains: Callable[[Cells, Context], Any] | None = None
    pooled: bool = False
    smooth: bool = False
    default_depth: Metric | None = None
    metric: Metric | None = None
    rank: int = 0


@dataclass(frozen=True, kw_only=True)
class Reader(Plugin):
    """A way to open a file. The core then recognises its names, units and packing.

    Parameters
    ----------
    name : str
        The name that users choose it by: lower-case letters, digits and hyphens.
    summary : str, optional
        One line for `wavemap plugins`.
    options : sequence of Option, optional
        Its own settings.
    matches : callable
        `matches(path, head)` returns whether it can read the file. `head` holds the first 4096
        bytes, and is empty for a folder.
    open : callable
        `open(path, reading)` gives xarray Datasets, lazy if they are large, or the paths of
        unpacked files to open in turn. It raises `NotDataError` if the file holds no data.
    rank : int, default 0
        The reader of highest rank that matches is used. The built-in readers rank below 0.
    open_address : callable, optional
        `open_address(url, reading)` gives Datasets for an input such as `https://…`, or returns
        None if it does not handle that URL.

    Notes
    -----
    A reader can tell the core more through these keys, all of which are optional.

    Attributes of the Dataset:

    - `assumptions`, `warnings`: one sentence on each line, copied to the result.
    - `wavemap_notes`: a list of `Note`, for assumptions and warnings that have a code or a hint.
    - `credit`: the data's attribution, unless it is a known product that has its own.
    - `platform_name`: the name of a single site, if no variable names it.
    - `valid_time_start`, `valid_time_stop`, `valid_time_stop_era5t`: ISO 8601 dates. Times before
      the start, or after the later stop, are dropped.
    - `wavemap_undated`: if present, the time axis only orders the rows, and holds no real dates.
    - `wavemap_table`: if present, the Dataset came from a table. It is skipped, with a note, if it
      is only a summary or a side table beside a record.
    - `wavemap_sheet`: the name of the workbook's sheet, for messages. A sheet that contradicts an
      earlier one is skipped.
    - `wavemap_columns`: the table's headers, one on each line, so that products and `--var` can
      match columns that did not become variables.
    - `wavemap_legends`: a dict from the name of an accompanying text, such as a README, to that
      text. It is searched for the units of variables that state none.
    - `wavemap_named`: the `--var` names that the reader has used itself, separated by spaces, so
      that they are not reported as missing.

    Attributes of a variable:

    - `wavemap_fault`: why it cannot be read. This is an error only if the variable is needed.
    - `wavemap_doubt`: why a direction's convention is uncertain. This becomes a warning, unless
      `--var` states the convention.
    - `wavemap_keep`: on a quality flag, the list of its values whose samples are kept.
    - `wavemap_factor`: the name of another variable by which this one is multiplied.

    Variables:

    - `wavemap_has_row`, on time and site: 0 where a site has no row at a time that another has.
    - `surface_elevation`: a record of the sea surface, which is passed on for the site report.

    Encoding of a variable:

    - `preferred_chunks`: xarray's chunk length for each dimension. Reads are aligned with it.
    - `wavemap_group`: the file's group that holds it, for messages about overlapping grids.
    - `wavemap_remote`: a function from a chunk's index to its stored bytes, or None. With
      `chunks`, it lets the core estimate the size of a download.
    """

    matches: Callable[[Path, bytes], bool]
    open: Callable[[Path, Reading], Iterable[xr.Dataset | Path]]
    rank: int = 0
    open_address: Callable[[str, Reading], Iterable[xr.Dataset] | None] | None = None
