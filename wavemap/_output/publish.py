"""Writing all the files of a result into a folder."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from .. import _memory
from .._errors import InputError, Note, unknown_name_error
from .._geography.grid import Grid
from .._io.files import RESULT_FILES
from .._plugins.data import Chart
from .._render.plot_options import PlotOptions
from .._workflows.ranking import make_cell_table
from . import exports
from .files import explain_failure, write_text
from .parallel_rendering import run_drawing_jobs
from .pictures import write_picture
from .staging import Staging, refuse_overwriting, refuse_unwritable, stage_files
from .stale_outputs import Stamps, earlier_results, review_leftovers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = ("png", "pdf", "svg")
FORMATS = (*PICTURES, "tif", "csv", "html", "none")

ResultVersions = Mapping[str, tuple[int, int]]


@dataclass(frozen=True)
class Report:
    """What a command has to show."""

    result: xr.Dataset
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Written as CSV whatever the formats."""
    charts: Sequence[Chart] = ()
    place: str = ""
    """The name of the one site, if the report has charts in place of maps."""


@dataclass(frozen=True)
class Destination:
    folder: Path
    formats: Sequence[str]
    look: PlotOptions
    workers: int | None = None

    @property
    def pictures(self) -> list[str]:
        return [form for form in self.formats if form in PICTURES]

    def check(self) -> None:
        """Refuse what can be refused before anything is opened."""
        for form in set(self.formats) - set(FORMATS):
            raise unknown_name_error("format", form, FORMATS)
        refuse_unwritable(self.folder)
        if self.look.cmap or self.look.projection:
            from .._render import projections, style

            style.colour_map(self.look.cmap or "viridis")
            projections.projection_for((0, 0, 1, 1), self.look.projection)

    def check_against(self, result_name: str, inputs: Sequence[Path], grid: Grid) -> None:
        """Refuse what can be refused before any work is done."""
        refuse_overwriting(self.folder / result_name, inputs)
        if "tif" in self.formats:
            exports.check_geotiff(grid)


def _drawings(report: Report, look: PlotOptions) -> Iterator[tuple[str, Callable[[], "Figure"]]]:
    from .._render import maps, style

    if not report.place:
        yield from maps.drawings(report.result, look)
    for chart in report.charts:
        yield chart.name, partial(style.chart_of, chart, report.result, report.place)


def _save_figure(draw: Callable[[], "Figure"], paths: Mapping[Path, Path], stamp: str) -> None:
    """Draw one figure, and save it in each format. `paths` maps final paths to temporary ones."""
    import matplotlib as mpl

    from .._render import style

    with mpl.rc_context(style.RC):
        figure = draw()
        for target, path in paths.items():
            with explain_failure(target):
                write_picture(figure, path, stamp)
    del figure
    gc.collect(1)  # A figure's parts refer to each other, and its images are large.


def _save_atlas(report: Report, look: PlotOptions, path: Path, stamp: str) -> None:
    from .._render.atlas import atlas

    page = atlas(report.result, look, report.tables, report.charts, report.place)
    write_text(f"{page}<!-- {stamp} -->\n", path)


def _draw(staging: Staging, report: Report, destination: Destination, stamps: Stamps) -> None:
    folder, look = destination.folder, destination.look
    jobs: dict[Path, Callable[[], None]] = {}
    if destination.pictures:
        for name, draw in _drawings(report, look):
            paths = [staging.reserve(f"{name}.{form}") for form in destination.pictures]
            by_target = {folder / path.name: path for path in paths}
            jobs[folder / paths[0].name] = partial(_save_figure, draw, by_target, stamps.of(name))
    if "html" in destination.formats:  # The atlas takes longest, so it starts first.
        page = staging.reserve("index.html")
        save_atlas = partial(_save_atlas, report, look, page, stamps.of("index"))
        jobs = {folder / page.name: save_atlas, **jobs}
    run_drawing_jobs(jobs, destination.workers)


def _export(staging: Staging, report: Report, destination: Destination, stamps: Stamps) -> None:
    result, tables = report.result, dict(report.tables)
    if "csv" in destination.formats:
        tables["cells"] = make_cell_table(result)
    for name, table in tables.items():
        staging.write(f"{name}.csv", partial(exports.write_csv, table))
    if "tif" in destination.formats:
        for name in destination.look.drawn(result):
            write = partial(exports.write_geotiff, result, name, stamp=stamps.of(name))
            staging.write(f"{name}.tif", write)


def identify_results(folder: Path) -> ResultVersions:
    """Return the time and size of each result in a folder, to notice later if it is replaced."""
    versions = {}
    for name in RESULT_FILES:
        with suppress(OSError):
            status = (folder / name).stat()
            versions[name] = status.st_mtime_ns, status.st_size
    return versions


def publish(
    report: Report, destination: Destination, inputs: Sequence[Path], at_start: ResultVersions
) -> tuple[list[Path], list[Note]]:
    """Write all files, and return their paths and a warning of any left by an earlier run.

    `at_start` is what `identify_results` returned before the inputs were read.
    """
    result, folder = report.result, destination.folder
    name = f"{result.attrs['wavemap_kind']}.nc"
    # A result that is only drawn again, in its own folder, is left as it is.
    is_redraw = (folder / name).resolve() in inputs
    _memory.release_freed_memory()  # Before the libraries that write and draw are loaded.
    stamps = Stamps(result)
    with stage_files(folder, inputs) as staging:
        if not is_redraw:
            staging.write(name, partial(exports.write_netcdf, result))
            if (folder / "settings.toml").resolve() not in inputs and "settings" in result.attrs:
                staging.write("settings.toml", partial(write_text, result.attrs["settings"]))
        _export(staging, report, destination, stamps)
        _draw(staging, report, destination, stamps)
        with staging.lock():
            if is_redraw and identify_results(folder).get(name) != at_start.get(name):
                raise InputError(
                    f"{folder / name} was replaced while it was being drawn, so nothing was "
                    "written. Run the command again to draw the new result."
                )
            earlier = earlier_results(folder, name)
            staging.swap_in()
            notes = review_leftovers(folder, stamps, earlier, [*staging.targets, *inputs])
    return staging.targets, notes
