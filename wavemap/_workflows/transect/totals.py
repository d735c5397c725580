"""Integrate the wave power along a transect, and put the totals into tables.

Every array here has an axis of 13 periods. Period 0 is all the time, and 1 to 12 are the months.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._compiled import Array
from ..._errors import InputError
from ..._planning.passes import Outcome
from ..._plugins.data import Layer
from ..._results.contours import thin_line
from ..._results.tables import LINE, MONTHLY_TOTAL, TOTAL
from ..result_dataset import find_shown_cells
from . import flux, notes
from .geometry import LEFT, RIGHT
from .planning import GriddedTransect

# One-way is the power that crosses towards the shore, and net subtracts what crosses back.
# Unit-circle counts all the power, whatever its direction.
DEFINITIONS = ("one-way", "net", "unit-circle")

# The energy of 1 GW over a year of 365.25 days.
_TWH_PER_GW_YEAR = 8.766
# This limits the memory of the interpolation.
_SEGMENTS_PER_BLOCK = 2000
_MAX_DRAWN_POINTS = 4000


def _collect_flux_sums(outcome: Outcome) -> tuple[Array, Array]:
    """Return the sums of the cells that have any, and the row of each cell in them, or −1."""
    layer = outcome.layers[flux.FLUX_LAYER]
    assert isinstance(layer, Layer)
    sums_by_cell = layer.values.ravel()
    is_summed = outcome.plan.pipeline.known[flux.TRANSECT_CELLS]
    cells = np.flatnonzero(is_summed & find_shown_cells(outcome).ravel())
    if not cells.size:
        raise InputError(
            "--across: the line lies on land, or in cells that have no data or are left blank. "
            "Choose a line through cells that have a result."
        )
    flux_sums = np.stack(list(sums_by_cell[cells]))
    flux_sums[:, 0] = flux_sums.sum(axis=1)
    row_of_cell = np.full(sums_by_cell.size, -1)
    row_of_cell[cells] = np.arange(cells.size)
    return flux_sums, row_of_cell


def _compute_segment_power(
    gridded: GriddedTransect, flux_sums: Array, row_of_cell: Array, bin_directions: Array
) -> Array:
    """Return the power from the left, from the right and from all directions.

    The result is in GW, and of shape (3, segment, period).
    """
    segments, stencil = gridded.segments, gridded.stencil
    lengths_km = np.where(gridded.is_on_land, np.nan, segments.length_km)
    # 1 W/m over 1 km is 1e-6 GW.
    weights = stencil.normalise_weights(row_of_cell >= 0) * lengths_km[:, np.newaxis] / 1e6
    block_count = len(weights) // _SEGMENTS_PER_BLOCK + 1
    power_by_block = []
    for block in np.array_split(np.arange(len(weights)), block_count):
        neighbour_sums = flux_sums[row_of_cell[stencil.cells[block]]]
        heading = segments.heading[block, np.newaxis]
        neighbour_power = np.array(
            [
                flux.compute_one_way_power(neighbour_sums, heading + LEFT, bin_directions),
                flux.compute_one_way_power(neighbour_sums, heading + RIGHT, bin_directions),
                flux.compute_mean_power(neighbour_sums),
            ]
        )
        weight = weights[block][..., np.newaxis]
        # A neighbour with no weight may hold NaN, which must not reach the sum.
        power_by_block.append(np.where(weight == 0, 0, weight * neighbour_power).sum(axis=2))
    return np.concatenate(power_by_block, axis=1)


def _make_line_table(lines: Sequence[Array]) -> pd.DataFrame:
    """Return the points of the lines, thinned to as many as are needed to draw them."""
    step = sum(len(line) for line in lines) // _MAX_DRAWN_POINTS + 1
    thinned = [thin_line(line, step) for line in lines]
    lon, lat = np.vstack(thinned).T
    line_index = np.repeat(np.arange(len(lines)), [len(line) for line in thinned])
    return pd.DataFrame({"part": line_index, "lat": lat, "lon": lon})


def _make_tables(
    totals: Array, lines: Sequence[Array], has_months: bool
) -> dict[str, pd.DataFrame]:
    """Return the tables of the result, from totals in GW of shape (definition, period)."""
    power_gw = totals[:, 0]
    energy_twh = _TWH_PER_GW_YEAR * power_gw
    total = {"definition": DEFINITIONS, "power_gw": power_gw, "energy_twh": energy_twh}
    tables = {TOTAL: pd.DataFrame(total), LINE: _make_line_table(lines)}
    if has_months:
        monthly = {"month": np.arange(1, 13)}
        for definition, by_month in zip(DEFINITIONS, totals[:, 1:], strict=True):
            monthly[f"{definition.replace('-', '_')}_gw"] = by_month
        tables[MONTHLY_TOTAL] = pd.DataFrame(monthly)
    return tables


def add_totals(outcome: Outcome, gridded: GriddedTransect) -> Outcome:
    """Return the outcome with the tables and notes of the totals, in place of the flux sums."""
    plan = outcome.plan
    transect = gridded.transect
    line_index = gridded.segments.line_index
    flux_sums, row_of_cell = _collect_flux_sums(outcome)
    bin_directions = plan.pipeline.context.axes.get("spectrum_direction", np.empty(0))
    with np.errstate(all="ignore"):
        from_left, from_right, from_all = _compute_segment_power(
            gridded, flux_sums, row_of_cell, bin_directions
        )
    is_counted = np.isfinite(from_left[:, 0])
    if not is_counted.any():
        raise InputError(
            "--across: the line lies on land, or in cells that have no wave directions. Choose a "
            "line at sea, where the input has directions."
        )

    # For an ambiguous line, the sea is taken to be the side from which more power comes.
    net_from_left = np.bincount(
        line_index[is_counted], (from_left - from_right)[is_counted, 0], len(transect.lines)
    )
    reversed_lines = [index for index in transect.ambiguous_lines if net_from_left[index] < 0]
    is_reversed = np.isin(line_index, reversed_lines)[:, np.newaxis]
    shoreward = np.where(is_reversed, from_right, from_left)
    seaward = np.where(is_reversed, from_left, from_right)
    lines = list(transect.lines)
    for index in reversed_lines:
        lines[index] = lines[index][::-1]

    net = shoreward - seaward
    totals = np.array([shoreward, net, from_all])[:, is_counted].sum(axis=1)
    has_months = bool(flux_sums[:, 1:, flux.WEIGHT_SUM].any())
    tables = _make_tables(totals, lines, has_months)

    one_way_totals, net_totals, _ = totals
    net_by_line = np.bincount(line_index[is_counted], net[is_counted, 0])
    total_notes = [
        *notes.describe_sides(transect, one_way_totals[0], net_totals[0], net_by_line),
        *notes.warn_of_missing_directions(flux_sums),
        *notes.describe_blank_months(flux_sums, one_way_totals[1:]),
        *transect.notes,
        notes.describe_length(gridded, is_counted),
        *notes.warn_of_missing_times(plan, flux_sums),
        *notes.warn_of_region_border(plan, gridded),
    ]
    return replace(
        outcome,
        plan=replace(plan, tables={**plan.tables, **tables}),
        layers={name: layer for name, layer in outcome.layers.items() if name != flux.FLUX_LAYER},
        notes=[*outcome.notes, *map(notes.attach_to_total, total_notes)],
    )
