"""Write all the files of a result into a folder: NetCDF, tables, pictures and the atlas."""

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
from .._errors import InputError, unknown_name_error
from .._geography.grid import Grid
from .._io.files import RESULT_FILES
from .._notes import Note
from .._plugins.data import Chart
from .._render.plot_options import PlotOptions
from .._workflows.ranking import make_cell_table
from . import exports
from .files import explain_failure, write_text
from .manifest import compute_digests
from .parallel_rendering import run_drawing_jobs
from .pictures import write_picture
from .staging import Staging, refuse_overwriting, refuse_unwritable, stage_files
from .stale_outputs import survey_folder, update_manifest, warn_of_stale_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "pdf", "svg")
FORMATS = (*PICTURE_FORMATS, "tif", "csv", "html", "none")

# The modification time and the size of each NetCDF result in a folder, by its name.
ResultVersions = Mapping[str, tuple[int, int]]


@dataclass(frozen=True)
class Report:
    """Everything that a command has to show.

    Attributes
    ----------
    result : xarray.Dataset
        The layers.
    tables : mapping of str to pandas.DataFrame
        Tables by name. They are written as CSV, whatever the formats are.
    charts : sequence of Chart
        The figures that are not maps.
    place : str
        The name of the site, if the report is of one site. It then has charts and no maps.
    """

    result: xr.Dataset
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    charts: Sequence[Chart] = ()
    place: str = ""


@dataclass(frozen=True)
class Destination:
    """Where a report is written, in which formats, and by how many drawing processes."""

    folder: Path
    formats: Sequence[str]
    plot_options: PlotOptions
    workers: int | None = None

    @property
    def picture_formats(self) -> list[str]:
        return [name for name in self.formats if name in PICTURE_FORMATS]

    @property
    def shows_charts(self) -> bool:
        return bool(self.picture_formats) or "html" in self.formats

    def check(self) -> None:
        """Raise an InputError for any fault that shows before the inputs are opened."""
        for name in self.formats:
            if name not in FORMATS:
                raise unknown_name_error("format", name, FORMATS)
        refuse_unwritable(self.folder)
        if self.plot_options.cmap or self.plot_options.projection:
            from .._render import colour_maps, projections

            # Each of these calls refuses a name that it does not know.
            colour_maps.get_colour_map(self.plot_options.cmap or "viridis")
            projections.choose_projection((0, 0, 1, 1), self.plot_options.projection)

    def check_against(self, result_name: str, inputs: Sequence[Path], grid: Grid) -> None:
        """Raise an InputError for any fault that shows once the inputs and the grid are known."""
        refuse_overwriting(self.folder / result_name, inputs)
        if "tif" in self.formats:
            exports.check_geotiff(grid)


def _list_figures(
    report: Report, plot_options: PlotOptions
) -> Iterator[tuple[str, Callable[[], "Figure"]]]:
    """Yield the name of each figure, and a function that draws it."""
    from .._render import maps, style

    if not report.place:
        yield from maps.list_figures(report.result, plot_options)
    for chart in report.charts:
        yield chart.name, partial(style.draw_chart, chart, report.result, report.place)


def _save_figure(draw: Callable[[], "Figure"], staged_paths: Mapping[Path, Path]) -> None:
    """Draw one figure, and save it in each format. The keys are the files' final paths."""
    import matplotlib as mpl

    from .._render import style

    with mpl.rc_context(style.RC_PARAMS):
        figure = draw()
        for target, path in staged_paths.items():
            with explain_failure(target):
                write_picture(figure, path)
    del figure
    gc.collect(1)  # A figure's parts refer to each other, and its images are large.


def _save_atlas(report: Report, plot_options: PlotOptions, path: Path) -> None:
    from .._render.atlas import build_atlas

    page = build_atlas(report.result, plot_options, report.tables, report.charts, report.place)
    write_text(page, path)


def _write_figures_and_atlas(staging: Staging, report: Report, destination: Destination) -> None:
    folder = destination.folder
    plot_options = destination.plot_options
    jobs: dict[Path, Callable[[], None]] = {}
    if destination.picture_formats:
        for name, draw in _list_figures(report, plot_options):
            paths = [staging.reserve(f"{name}.{suffix}") for suffix in destination.picture_formats]
            staged_paths = {folder / path.name: path for path in paths}
            jobs[folder / paths[0].name] = partial(_save_figure, draw, staged_paths)
    if "html" in destination.formats:  # The atlas takes longest, so it starts first.
        path = staging.reserve("index.html")
        jobs = {folder / path.name: partial(_save_atlas, report, plot_options, path), **jobs}
    run_drawing_jobs(jobs, destination.workers)


def _write_tables_and_geotiffs(staging: Staging, report: Report, destination: Destination) -> None:
    tables = dict(report.tables)
    if "csv" in destination.formats:
        tables["cells"] = make_cell_table(report.result)
    for name, table in tables.items():
        staging.write(f"{name}.csv", partial(exports.write_csv, table))
    if "tif" in destination.formats:
        for name in destination.plot_options.select_layers(report.result):
            staging.write(f"{name}.tif", partial(exports.write_geotiff, report.result, name))


def identify_results(folder: Path) -> ResultVersions:
    """Return the time and size of each result in a folder, to notice later if it is replaced."""
    versions = {}
    for name in RESULT_FILES:
        with suppress(OSError):
            status = (folder / name).stat()
            versions[name] = status.st_mtime_ns, status.st_size
    return versions


def publish(
    report: Report,
    destination: Destination,
    inputs: Sequence[Path],
    versions_at_start: ResultVersions,
) -> tuple[list[Path], list[Note]]:
    """Write all files, and return their paths and a warning of any stale ones beside them.

    `versions_at_start` is what `identify_results` returned before the inputs were read.
    """
    result = report.result
    folder = destination.folder
    name = f"{result.attrs['wavemap_kind']}.nc"
    # A result that is only drawn again, in the folder that holds it, is left as it is.
    is_redraw = (folder / name).resolve() in inputs
    _memory.release_freed_memory()  # Before the libraries that write and draw are loaded.
    with stage_files(folder, inputs) as staging:
        if not is_redraw:
            staging.write(name, partial(exports.write_netcdf, result))
            if (folder / "settings.toml").resolve() not in inputs and "settings" in result.attrs:
                staging.write("settings.toml", partial(write_text, result.attrs["settings"]))
        _write_tables_and_geotiffs(staging, report, destination)
        _write_figures_and_atlas(staging, report, destination)
        digests = compute_digests(result)
        with staging.lock():
            if is_redraw and identify_results(folder).get(name) != versions_at_start.get(name):
                raise InputError(
                    f"{folder / name} was replaced while it was being drawn, so nothing was "
                    "written. Run the command again to draw the new result."
                )
            survey = survey_folder(folder, digests, staging.targets, inputs)
            staging.swap_in()
            update_manifest(folder, survey, digests, staging.targets)
    return staging.targets, warn_of_stale_files(folder, survey)
