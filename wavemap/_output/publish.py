"""Writing all the files of a result into a folder."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from .. import _memory
from .._errors import Note, unknown
from .._geography.grid import Grid
from .._plugins.values import Chart
from .._render.look import Look
from .._studies.ranking import cell_table
from . import exports
from .leftovers import Stamps, earlier_results, review_leftovers
from .sharing import share_out
from .staging import Staging, refuse_overwriting, refuse_unwritable, staged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = ("png", "pdf", "svg")
FORMATS = (*PICTURES, "tif", "csv", "html", "none")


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
    look: Look
    workers: int | None = None

    @property
    def pictures(self) -> list[str]:
        return [form for form in self.formats if form in PICTURES]

    def check(self) -> None:
        """Refuse what can be refused before anything is opened."""
        for form in set(self.formats) - set(FORMATS):
            raise unknown("format", form, FORMATS)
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


def _drawings(report: Report, look: Look) -> Iterator[tuple[str, Callable[[], "Figure"]]]:
    from .._render import maps, style

    if not report.place:
        yield from maps.drawings(report.result, look)
    for chart in report.charts:
        yield chart.name, partial(style.chart_of, chart, report.result, report.place)


def _save(draw: Callable[[], "Figure"], paths: Sequence[Path], stamp: str) -> None:
    import matplotlib as mpl

    from .._render import style

    with mpl.rc_context(style.RC):
        figure = draw()
        for path in paths:
            key = "Subject" if path.suffix == ".pdf" else "Description"
            quick: Any = {"pil_kwargs": {"compress_level": 3}} if path.suffix == ".png" else {}
            figure.savefig(path, metadata={key: stamp}, **quick)
    del figure
    gc.collect(1)  # A figure's parts refer to each other, and its images are large.


def _save_atlas(report: Report, look: Look, path: Path, stamp: str) -> None:
    from .._render.atlas import atlas

    page = atlas(report.result, look, report.tables, report.charts, report.place)
    path.write_text(f"{page}<!-- {stamp} -->\n", "utf-8")


def _draw(staging: Staging, report: Report, destination: Destination, stamps: Stamps) -> None:
    jobs: list[Callable[[], None]] = []
    for name, draw in _drawings(report, destination.look) if destination.pictures else ():
        paths = [staging.path(f"{name}.{form}") for form in destination.pictures]
        jobs.append(partial(_save, draw, paths, stamps.of(name)))
    if "html" in destination.formats:
        page = staging.path("index.html"), stamps.of("index")
        jobs.insert(0, partial(_save_atlas, report, destination.look, *page))
    share_out(jobs, destination.workers)


def publish(
    report: Report, destination: Destination, inputs: Sequence[Path]
) -> tuple[list[Path], list[Note]]:
    """Gives the files written, and a warning of any that an earlier run left beside them."""
    result, formats, look = report.result, destination.formats, destination.look
    name = f"{result.attrs['wavemap_kind']}.nc"
    _memory.release()  # Before the libraries that write and draw are loaded.
    earlier, stamps = earlier_results(destination.folder, name), Stamps(result)
    with staged(destination.folder, inputs) as staging:
        # A result that is only drawn again, in its own folder, is left as it is.
        if (destination.folder / name).resolve() not in inputs:
            exports.write_netcdf(result, staging.path(name))
            settings = destination.folder / "settings.toml"
            if settings.resolve() not in inputs and "settings" in result.attrs:
                staging.path(settings.name).write_text(result.attrs["settings"], encoding="utf-8")
        tables = {**report.tables, **({"cells": cell_table(result)} if "csv" in formats else {})}
        for name, table in tables.items():
            exports.write_csv(table, staging.path(f"{name}.csv"))
        for name in look.drawn(result) if "tif" in formats else ():
            exports.write_geotiff(result, name, staging.path(f"{name}.tif"), stamps.of(name))
        _draw(staging, report, destination, stamps)
    ours = [*staging.written, *inputs]
    return staging.written, review_leftovers(destination.folder, stamps, earlier, ours)
