"""Estimate the time that downscaling takes, and tell the user before a long pass starts."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

import numpy as np

from .._errors import format_list
from .coupling import COUPLED_SAMPLES

if TYPE_CHECKING:
    from .pipeline import Pipeline

# The processor time to downscale one sea state to one cell and add it to a metric, and the further
# time for each boundary point's spectrum. They are from docs/performance.md.
_SECONDS_PER_SAMPLE = 1.0e-8
_SECONDS_PER_SPECTRUM = 5e-8
# A cell gets waves from about this many boundary points at most.
_POINTS_PER_CELL = 6
_LEAST_ANNOUNCED_SECONDS = 1


def _announce(reason: str, pipeline: Pipeline, sample_count: int, cell_count: int) -> None:
    seconds_per_sample = _SECONDS_PER_SAMPLE
    if "frequency" in pipeline.context.axes:
        point_count = min(pipeline.nested_domain.boundary_points.size, _POINTS_PER_CELL)
        seconds_per_sample += point_count * _SECONDS_PER_SPECTRUM
    seconds = cell_count * sample_count * seconds_per_sample
    if seconds >= _LEAST_ANNOUNCED_SECONDS:
        logging.getLogger("wavemap").info(
            f"{reason}, all {sample_count:,} sea states are propagated to each of {cell_count:,} "
            f"cells. That takes about {float(f'{seconds:.1g}'):,.0f} s of processor time more."
        )


def _count_sea_cells(pipeline: Pipeline) -> int:
    return int(np.count_nonzero(pipeline.nested_domain.depth > 0))


def announce_unclustered_metrics(pipeline: Pipeline, sample_count: int) -> None:
    """Say how long the metrics that cannot use clusters will take.

    `sample_count` is the number of times, or the most sea states in one cell of a climate.
    """
    unclustered = []
    for metric in pipeline.metrics:
        for stage in filter(None, (pipeline.get_first_pass(metric), metric)):
            if not pipeline.count_clusters(stage, sample_count):
                unclustered.append(stage.name)
    if pipeline.couples_climates:
        sample_count = COUPLED_SAMPLES
    elif pipeline.mixes_climates:
        sample_count *= pipeline.nested_domain.boundary_points.size
    if unclustered:
        _announce(
            f"For {format_list(unclustered)}", pipeline, sample_count, _count_sea_cells(pipeline)
        )


def announce_uneven_gaps(pipeline: Pipeline, sample_count: int, cell_count: int = 0) -> None:
    """Say how long a pass will take whose gaps prevent clustering. By default it has all cells."""
    reason = "Because the gaps differ from cell to cell"
    _announce(reason, pipeline, sample_count, cell_count or _count_sea_cells(pipeline))
