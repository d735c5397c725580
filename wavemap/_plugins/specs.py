"""The things that hooks return: methods, transforms, metrics and readers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._compiled import Array
from .._errors import InputError, Note
from .cells import Cells
from .data import Batch, Chart, Context, Flag, Layer, Reading, Seabed, SeaStates

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

State = dict[str, Any]
Names = Sequence[str] | Callable[[Context], Sequence[str]]


@dataclass(frozen=True)
class Option:
    """A plugin's own setting, given as `--set NAME=VALUE` and found in `context.options`."""

    name: str
    default: Any
    help: str
    parse: Callable[[str], Any] = str
    """Turns the text into the value, raising ValueError if it cannot."""
    choices: Sequence[str] = ()
    flag: bool = False
    """Whether it is a flag too, as `--name`, and a keyword. A metric's flag asks for the metric."""

    def read(self, text: str) -> Any:
        """The value that `text` stands for."""
        if self.choices and text not in self.choices:
            raise InputError(f"{self.name} is one of {', '.join(self.choices)}, not '{text}'.")
        try:
            return self.parse(text)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.name}={text} will not do ({error}). {self.help}") from error


@dataclass(frozen=True)
class Plugin:
    """What all four kinds share."""

    name: str
    summary: str = field(default="", kw_only=True)
    options: Sequence[Option] = field(default=(), kw_only=True)


@dataclass(frozen=True, kw_only=True)
class Stage(Plugin):
    """A step of the computation."""

    check: Callable[[Context], Iterable[Note]] | None = None
    """Runs before any work: gives notes for the summary, or raises InputError."""
    prepare: Callable[[Cells, Context], Mapping[str, Any]] | None = None
    """Runs once before the pass, and gives arrays of shape (cell, ...). Cut to the cells in hand,
    they reach a method by keyword, and any other stage as `context.prepared`. Any of them may be
    a `dask.delayed`, which runs on the run's threads or cluster once all has been checked."""


def add_states(state: State, other: State) -> State:
    """Merge by `+=`, which sums arrays and joins lists."""
    for name in state:
        state[name] += other[name]
    return state


@dataclass(frozen=True, kw_only=True)
class Metric(Stage):
    """A statistic: start, update with each batch, merge, finish."""

    start: Callable[[int, Context], State]
    """An empty state for that many cells."""
    update: Callable[[State, Batch, Context], None]
    finish: Callable[[State, Context], Mapping[str, Layer | Flag]]
    merge: Callable[[State, State], State] = add_states
    ordered: bool = False
    """If so, a state gets each cell's batches in the order of time, and `merge` gets the earlier
    state first and the one that follows it directly second. Otherwise they come in any order."""
    smooth: bool = False
    """A promise that it has no edge, such as a bin or a limit, so that a climate may give it few
    sea states."""
    pooled: bool = False
    """A promise that it only adds up weighted values, reads dates only by `batch.totals_by`, and
    says in `needs` or `uses` if it reads directions. A `pooled` transform then gives it classes."""
    needs: Sequence[str] = ()
    """What it is refused without: `waves`, `heights`, `direction`, `month` or `time`. A metric that
    names `heights` in place of `waves` also runs on a record that has Hs and no period."""
    uses: Names = ()
    """Which of `tz` and `tp` it reads from the sea states."""
    first_pass: Metric | Callable[[Context], Metric | None] | None = None
    """Runs over the whole record first; its layers are then in `context.known`. A function says
    from the context whether one is needed."""
    review: Callable[[xr.Dataset, Context], Iterable[Note]] | None = None
    """Gives notes on the finished result."""
    charts: Callable[[xr.Dataset, pd.DataFrame, Context], Iterable[Chart]] | None = None
    """Gives figures for `wavemap site`, from one cell's layers and its sea states."""
    series: Callable[[Batch, Context], Mapping[str, Layer]] | None = None
    """Gives values for each sample, of shape (sample, cell), for `wavemap.series` and `site`."""


@dataclass(frozen=True, kw_only=True)
class Climate:
    """How a method works from statistics in place of a record."""

    parameters: Sequence[str]
    sea_states: Callable[..., SeaStates]
    """Gets the parameters by keyword, each of shape (cell,), and gives weighted sea states."""
    optional: Sequence[str] = ()
    """Parameters that are passed too if the input has them."""
    gives: Names | None = None
    """As a method's, and `month` too. With it, `fit` is taken to give the `parameters`."""
    size: Callable[[Context], int] | None = None
    """The most sea states that it gives for a cell. With None, it is run to count them."""
    along: Callable[[Context], xr.DataArray] | None = None
    """With `gives`: the second axis of the parameters that `fit` gives, if they have one."""
    fit: Metric | None = None
    """Turns a record into the parameters."""
    fit_from: Method | None = None
    """The method that reads the record for `fit`, if not this one."""
    fit_by_default: bool = True


@dataclass(frozen=True, kw_only=True)
class Method(Stage):
    """A way to get sea states, or power directly, from a record or a climate.

    Its functions get NumPy arrays by keyword, of shape (sample, cell) and with NaN where data
    is missing. One that has a parameter called `context` gets the Context as well.
    """

    inputs: Sequence[str] = ()
    optional: Sequence[str] = ()
    """Inputs that are passed too if the record has them. A gap in one is no gap in the record."""
    power: Callable[..., Array] | None = None
    """Gives W/m. Such a method works with no transform."""
    sea_states: Callable[..., SeaStates] | None = None
    gives: Names | None = None
    """Which of `direction`, `tz` and `tp` `sea_states` fills. With None, it is first run on one
    made-up cell to find out."""
    climate: Climate | None = None
    carries: Mapping[str, str] = field(default_factory=dict)
    """The inputs that give its sea states' `direction`, `tz` and `tp`, read only if wanted."""
    gamma: float | None = None
    """The JONSWAP peak enhancement, where the method fixes it."""
    keeps_gaps: bool = False
    """A promise that NaN in any input gives NaN out, which spares the engine masking them."""
    lakes: bool = False
    """Whether a grid of wind keeps its lakes, the Caspian among them. Its land is always masked."""
    metric: Metric | None = None
    """Gives layers of the method's own."""
    rank: int = 0
    """With no `--method`, the highest rank that can run is taken."""

    def __post_init__(self) -> None:
        functions = (self.power is not None) + (self.sea_states is not None)
        if isinstance(self.inputs, str):
            raise TypeError(f"method {self.name}: inputs is a tuple, such as ('{self.inputs}',)")
        if functions != bool(self.inputs) or not (functions or self.climate):
            raise TypeError(
                f"method {self.name} needs inputs with one of power and sea_states, or a climate"
            )


@dataclass(frozen=True, kw_only=True)
class Transform(Stage):
    """A way to get the power at a place from sea states."""

    apply: Callable[[SeaStates, Seabed, Context], SeaStates]
    """Gives the sea states at the place, with their `power` in W/m."""
    needs: Sequence[str] = ()
    """What it is refused without: `depth` or `direction`."""
    uses: Names = ()
    """What it reads if there is any: `tz`, `tp`, `direction`, `depth`, `source_depth`, `slope`."""
    grid: Callable[[Cells, Context], xr.DataArray] | None = None
    """From the input's cells, gives cells of its own: their depth in m, on `lat` and `lon`, with
    NaN on land. `apply` then gets the sea states of all of `Cells.source`, and gives those of the
    cells in hand. Such a transform is taken only by name."""
    sources: Callable[[Cells, Context], Array] | None = None
    """With `grid`: from the input's wet cells near it, the indices of those that feed it. A
    climate's sea states then come from one source at a time, with a `weight` of 0 for the others,
    and `apply` gives each cell's `weight`."""
    pooled: bool = False
    """With `sources`: a promise that it goes by the Hs, Te and direction of a few. A long record is
    then classed for `pooled` metrics, and `context.has` lacks `direction` if none reads it."""
    smooth: bool = False
    """A promise that its result has no edge, so that a climate may give it few sea states."""
    default_depth: Metric | None = None
    """Gives a layer `depth`, in a pass of its own, where the user gave none."""
    metric: Metric | None = None
    """Gives layers and flags of the transform's own."""
    rank: int = 0
    """With no `--transform`, the highest rank whose needs are met is taken."""


@dataclass(frozen=True, kw_only=True)
class Reader(Plugin):
    """A way to open a file. Names, units and packing are worked out afterwards, by the core."""

    matches: Callable[[Path, bytes], bool]
    """Says from the path and the first 4096 bytes (none for a folder) whether it can."""
    open: Callable[[Path, Reading], Iterable[xr.Dataset | Path]]
    """Gives Datasets, lazy if they are large, or paths of unpacked files to open in turn."""
    rank: int = 0
    """The highest rank that matches is used. The built-in readers rank below 0."""
    open_address: Callable[[str, Reading], Iterable[xr.Dataset] | None] | None = None
    """Does the same for an input such as `https://…`, or gives None if it is not for it."""
