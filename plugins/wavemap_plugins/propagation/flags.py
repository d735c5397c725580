"""The quality flags of `propagate`, which mark the cells where the model is unreliable."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import xarray as xr

from wavemap import Array, Batch, Context, Flag, InputError, Layer, Metric, Note

from .basis import FREQUENCIES
from .boundary import MAX_INPUT_DISTANCE
from .domain import prepare_solutions
from .reconstruction import POWER_PARTS
from .tile_solutions import TiledRows
from .tiles import MARGIN

# This fraction of the power is as large as the model's own error.
_SIGNIFICANT_FRACTION = 0.1
# Below this fraction of the mean offshore Hs, SWAN is not reliable either.
_SHELTERED_HS_FRACTION = 0.1
# This fraction of the offshore energy may lack a direction. It is too small to change a mean.
_MAX_UNDIRECTED_FRACTION = 0.02
# The largest accepted change of a cell in the last iteration, averaged over the frequencies.
_MAX_LAST_CHANGE = 0.05
# The local sea dominates a cell in which it has more than this fraction of the power.
_DOMINANT_FRACTION = 0.5
# Filling this share of the input with waves twice as high would raise the power by 15 %.
_MAX_FILLED_SHARE = 0.05
# An Hs below this, in m, is only numerical noise.
_NOISE_HS = 0.002

# The state holds a weighted sum of each of these for each cell.
_SUMS = (
    "power",
    "unbroken_power",
    "shallow_boundary_power",
    "local_power",
    "filled_weight",
    "offshore_hs",
    "offshore_energy",
    "undirected_energy",
    "weight",
)


def _start(cell_count: int, context: Context) -> dict[str, Any]:
    return {name: np.zeros(cell_count) for name in _SUMS}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    extra, offshore, cells = batch.sea.extra, batch.offshore, batch.cells
    state["unbroken_power"][cells] += batch.total(extra.get("unbroken", batch.power))
    if "shallow" in extra:
        state["shallow_boundary_power"][cells] += batch.total(extra["shallow"])
    if "local" in extra:
        state["local_power"][cells] += batch.total(extra["local"])
    if "filled_share" in extra:
        state["filled_weight"][cells] += batch.total(extra["filled_share"])
    state["power"][cells] += batch.total(batch.power)
    state["offshore_hs"][cells] += batch.total(offshore.hs)
    state["weight"][cells] += batch.total()
    energy = np.nan_to_num(offshore.hs**2 * offshore.te)
    state["offshore_energy"][cells] += np.sum(energy * batch.weight, axis=0)
    is_undirected = np.isnan(np.asarray(offshore.direction)) & (energy > 0)
    if is_undirected.any():
        is_left_out = is_undirected & np.isnan(batch.power)
        state["undirected_energy"][cells] += np.sum(is_left_out * energy * batch.weight, axis=0)


def _get_last_changes(context: Context) -> Array:
    """Return the relative change of each cell in the last iteration, averaged over frequencies."""
    if "tiled" not in context.prepared:
        changes = [context.prepared[f"transfer {n}"]["change"] for n in range(FREQUENCIES.size)]
        return np.asarray(np.mean(changes, axis=0, dtype=float))
    cells, _, solutions = cast(TiledRows, context.prepared["tiled"]).load()
    changes_in_band = solutions["transfer"]["change"].mean(axis=1, dtype=float)
    return np.asarray(np.append(changes_in_band, 0)[cells["band_row"]] * cells["model_weight"])


def _finish_tiled(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    cells = cast(TiledRows, context.prepared["tiled"]).load_cells()
    distance_km = cells["input_distance"].astype(float) / 1000
    filled_share = state["filled_weight"] / state["weight"]
    return {
        "local_sea": Flag(
            state["local_power"] > _DOMINANT_FRACTION * state["power"],
            "more than 50 % of the power is in waves raised by the local wind, which are only "
            "estimated roughly",
        ),
        "short_margin": Flag(
            cells["has_short_margin"].copy(),
            f"the bathymetry ends at sea within the {MARGIN / 1000:.0f} km margin of the cell's "
            "tile, so shelter from beyond it may be missing",
            # On a small bathymetry, its hatching would hide the other flags. A note replaces it.
            layers=("input_distance",) if context.prepared["is_small"].any() else (),
        ),
        "no_input": Flag(
            np.asarray(~cells["weights"].any(axis=1)),
            "no wave data lie in the same body of water, or the nearest are more than "
            f"{MAX_INPUT_DISTANCE / 1000:.0f} km away",
            blank=True,
        ),
        "filled_gaps": Flag(
            filled_share > _MAX_FILLED_SHARE,
            "more than 5 % of the wave data are gaps that were filled from the nearest input cell",
        ),
        "filled_share": Layer(
            filled_share,
            "1",
            "share of the wave data that are gaps filled from the nearest input cell",
            role="diagnostic",
            percent=True,
        ),
        "input_distance": Layer(
            np.where(np.isinf(distance_km), np.nan, distance_km),
            "km",
            "distance to the nearest wave data that are used",
            role="diagnostic",
        ),
    }


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    power = state["power"]
    sheltered_hs = _SHELTERED_HS_FRACTION * state["offshore_hs"] / state["weight"]
    is_sheltered = context.known["hs_mean"] < sheltered_hs
    flags: dict[str, Layer | Flag] = {
        "near_edge": Flag(
            (state["shallow_boundary_power"] > _SIGNIFICANT_FRACTION * power) & ~is_sheltered,
            "more than 10 % of the power entered where the model boundary is in shallow water, "
            "which can cause errors of 30 %",
        ),
        "breaking": Flag(
            (power < (1 - _SIGNIFICANT_FRACTION) * state["unbroken_power"]) & ~is_sheltered,
            "wave breaking removes more than 10 % of the power, so the result is sensitive to the "
            "water level",
        ),
        "deep_shelter": Flag(
            is_sheltered,
            "Hs is below 10 % of its offshore value, so the result depends on local wind "
            "and diffraction, and is probably too low",
        ),
        "not_converged": Flag(
            (_get_last_changes(context) > _MAX_LAST_CHANGE) & ~is_sheltered,
            "the wave model did not converge, and its last iteration changed the result by more "
            "than 5 %",
        ),
        "no_direction": Flag(
            state["undirected_energy"] > _MAX_UNDIRECTED_FRACTION * state["offshore_energy"],
            "more than 2 % of the offshore power has no direction, and is treated as missing data",
        ),
        "no_bathymetry": Flag(
            ~context.prepared["known"],
            "the bathymetry has no value there, so the wave model used the nearest known depth",
            blank=True,
        ),
    }
    return flags | _finish_tiled(state, context) if "tiled" in context.prepared else flags


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if context.prepared["is_whole_grid"].all() and not (result["hs_mean"] > _NOISE_HS).any():
        raise InputError(
            "The waves do not reach the bathymetry, because none of them enters through its open "
            "boundaries. Check that the input gives the direction that the waves come from."
        )
    if context.detailed:  # This is true only if the input is a climate.
        yield Note(
            "In sheltered cells, expect errors of up to 15 % in the mean power and 40 % in a "
            "monthly mean. The cause is the width of the climate's direction sectors, and it "
            "matters where less than 50 % of the offshore power is left.",
            warning=True,
            code="wide_direction_sectors",
            hint="Use the time series in place of the climate.",
        )


QUALITY_FLAGS = Metric(
    name="propagate-flags",
    prepare=prepare_solutions,
    start=_start,
    update=_update,
    finish=_finish,
    review=_review,
    uses=(POWER_PARTS,),
    smooth=True,
    pooled=True,
)
