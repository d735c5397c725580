"""The flags of `propagate`: where the model is out of its depth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wavemap import Batch, Context, Flag, InputError, Metric, Note

from .basis import FREQUENCIES
from .tasks import prepare

_SOME = 0.1
"""A share of the power that is as large as the model's own error."""
_SHELTERED = 0.1
"""Of the mean offshore Hs. Under it SWAN, too, is not to be trusted."""
_UNDIRECTED = 0.02
"""A share of the offshore energy that is too small to move a mean."""
_UNSETTLED = 0.05
"""By which the last pass moved a cell, on average over the frequencies."""
_UNREACHED = 0.002
"""In m: an Hs that is only the scheme's noise."""


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    extra, offshore, cells = batch.sea.extra, batch.offshore, batch.cells
    state["unbroken"][cells] += batch.total(extra.get("unbroken", batch.power))
    state["shallow"][cells] += batch.total(extra["shallow"]) if "shallow" in extra else 0
    state["power"][cells] += batch.total(batch.power)
    state["offshore_hs"][cells] += batch.total(offshore.hs)
    state["weight"][cells] += batch.total()
    energy = np.nan_to_num(offshore.hs**2 * offshore.te)
    state["energy"][cells] += np.sum(energy * batch.weight, axis=0)
    if (undirected := np.isnan(np.asarray(offshore.direction)) & (energy > 0)).any():
        lost = undirected & np.isnan(batch.power)
        state["lost"][cells] += np.sum(lost * energy * batch.weight, axis=0)


def _finish(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    prepared, power = context.prepared, state["power"]
    sheltered = context.known["hs_mean"] < _SHELTERED * state["offshore_hs"] / state["weight"]
    changes = [prepared[f"transfer {n}"]["change"] for n in range(FREQUENCIES.size)]
    return {
        "near_edge": Flag(
            (state["shallow"] > _SOME * power) & ~sheltered,
            "over 10 % of the power came in where the edge cuts shallow water, and may be 30 % out "
            "unless the input's waves are from there",
        ),
        "breaking": Flag(
            (power < (1 - _SOME) * state["unbroken"]) & ~sheltered,
            "breaking takes over 10 % of the power, so it hangs on the tide",
        ),
        "deep_shelter": Flag(
            sheltered,
            "Hs is under a tenth of that offshore, so local wind and diffraction, which are left "
            "out, make the waves",
        ),
        "not_converged": Flag(
            (np.mean(changes, axis=0, dtype=float) > _UNSETTLED) & ~sheltered,
            "the solution had not converged, and its last pass moved it by over 5 %",
        ),
        "no_direction": Flag(
            state["lost"] > _UNDIRECTED * state["energy"],
            "over 2 % of the offshore power has no direction, and is left out as a gap is",
        ),
        "no_bathymetry": Flag(
            ~prepared["known"],
            "the bathymetry does not cover them. The waves crossed them at the nearest depth",
            blank=True,
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if context.prepared["is_whole"].all() and not (result["hs_mean"] > _UNREACHED).any():
        raise InputError(
            "The waves do not reach the bathymetry: none comes in over the sea on its edges. Check "
            "that their directions are those that they come from."
        )
    if context.detailed:  # Only a climate is.
        yield Note(
            "A climate's sectors are wide for shelter. Where under half of the power is left, its "
            "mean may be 15 % out, and a month's 40 %.",
            warning=True,
        )


DOUBTS = Metric(
    name="propagate-doubts",
    prepare=prepare,
    start=lambda cells, context: {
        name: np.zeros(cells)
        for name in ("unbroken", "shallow", "power", "offshore_hs", "weight", "energy", "lost")
    },
    update=_update,
    finish=_finish,
    review=_review,
    smooth=True,
    pooled=True,
)
