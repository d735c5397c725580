"""Metric `access`: accessibility, and the mean waiting time for a weather window.

A time starts a weather window if Hs stays under a limit for a given duration from then on. The
accessibility is the share of times that do so. `windows` does the counting.
"""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, Batch, Chart, Context, Flag, Layer, Metric, Note, Option

from ..parsers import Number
from .rounded_windows import WindowCounter
from .windows import CUT_SHORT, STARTS, WAIT, WAIT_AT_LEAST, WAITED

_HOUR = 3600
# A cell is flagged if this share of its waits are cut short by a gap, and so left out.
_MOSTLY_LOST_SHARE = 0.25
# It gets a milder flag if this share are, or if they would add at least this share to the mean.
_BIASED_SHARE = 0.05


def _start(cells: int, context: Context) -> dict[str, Any]:
    length = context.options["access_hours"] * _HOUR
    counter = WindowCounter.create(cells, context.options["access_height"], length)
    return {"windows": counter, "iced": np.zeros(cells, bool)}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    state["windows"].add_batch(batch)
    if "iced" in batch.sea.extra:
        state["iced"][batch.cells] |= batch.sea.extra["iced"].any(axis=0)


def _compute_access_and_wait(tallies: Array) -> tuple[Array, Array]:
    """Return the accessibility, and the mean waiting time in hours."""
    time_with_known_wait = tallies[..., STARTS] + tallies[..., WAITED]
    access = tallies[..., STARTS] / (time_with_known_wait + tallies[..., CUT_SHORT])
    return access, tallies[..., WAIT] / time_with_known_wait / _HOUR


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    counter: WindowCounter = state["windows"]
    monthly_tallies = counter.compute_tallies()
    tallies = monthly_tallies.sum(axis=1)
    access, wait = _compute_access_and_wait(tallies)
    monthly_access, monthly_wait = _compute_access_and_wait(monthly_tallies)

    time_counted = tallies[:, [STARTS, WAITED, CUT_SHORT]].sum(axis=1)
    wait_lower_bound = (tallies[:, WAIT] + tallies[:, WAIT_AT_LEAST]) / time_counted / _HOUR
    left_out = tallies[:, CUT_SHORT] / time_counted
    is_biased = (left_out > _BIASED_SHARE) | (wait_lower_bound > (1 + _BIASED_SHARE) * wait)

    months = xr.DataArray(
        np.arange(1, 13, dtype=np.int32), dims="month", attrs={"long_name": "month"}
    )
    window = "{access_hours:g} h under {access_height:g} m".format_map(context.options)
    access_title = f"share of the time that starts {window}"
    wait_title = f"mean wait for {window}"
    return {
        "access": Layer(access, "1", access_title, role="headline"),
        "waiting_time": Layer(wait, "h", wait_title),
        "access_monthly": Layer(monthly_access, "1", f"monthly {access_title}", months),
        "waiting_time_monthly": Layer(monthly_wait, "h", f"monthly {wait_title}", months),
        "waits_left_out": Layer(
            left_out, "1", "share of the waits that a gap or the end cuts short", role="diagnostic"
        ),
        "waits_mostly_lost": Flag(
            (left_out > _MOSTLY_LOST_SHARE) & (access > 0),
            "over a quarter of the waits run into a gap and are left out, so waiting_time may be "
            "many times too low. Fill the short gaps",
            "access_flag",
        ),
        "waits_cut_short": Flag(
            is_biased & (left_out <= _MOSTLY_LOST_SHARE) & (access > 0),
            "waits that run into a gap or the record's end are left out, and they are the long "
            "ones, so waiting_time is too low",
            "access_flag",
        ),
        "no_window": Flag(
            access == 0, f"the record never has {window}, so the wait is blank", "access_flag"
        ),
        "too_gappy": Flag(
            time_counted == 0, "no stretch of the record is as long as a window", "access_flag"
        ),
        "ice_as_calm": Flag(
            state["iced"],
            "ice counts as calm, and so as a window, though a vessel may not get through it",
            "access_flag",
        ),
        "limit_between_steps": Flag(
            counter.is_limit_displaced(context.known["sample_count"], access),
            "the heights are rounded, and access_height lies between two of their steps, so the "
            "results are for a limit midway between those. Choose a multiple of half the step",
            "access_flag",
        ),
    }


def _check(context: Context) -> Iterator[Note]:
    text = "A weather window is {access_hours:g} h with Hs under {access_height:g} m"
    yield Note(
        f"{text.format_map(context.options)}, whatever the wind, the period or the light. Where "
        "heights are rounded to 0.05 m or more, one that equals the limit counts as half under it."
    )


def _build_charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    columns = {name: cell[f"{name}_monthly"].values for name in ("access", "waiting_time")}
    table = pd.DataFrame({"month": np.arange(1, 13), **columns})

    def draw(figure: Any) -> None:
        top, bottom = figure.subplots(2, sharex=True)
        top.bar(table["month"], 100 * table["access"], 0.6)
        top.set(ylabel="Time that starts a window (%)", ylim=(0, None))
        bottom.bar(table["month"], table["waiting_time"], 0.6, color="C1")
        bottom.set(ylabel="Mean wait (h)", ylim=(0, None))
        bottom.set_xticks(table["month"], calendar.month_abbr[1:])

    if table["access"].notna().any():
        title = "Weather windows of {access_hours:g} h with Hs under {access_height:g} m"
        yield Chart("weather_windows", title.format_map(context.options), table, draw)


ACCESS = Metric(
    name="access",
    summary="The share of the time that starts a weather window, and the mean wait for one",
    start=_start,
    update=_update,
    finish=_finish,
    ordered=True,
    needs=("heights", "time"),
    options=[
        Option("access_height", 1.5, "The Hs in m that a window stays under.", Number(0.01, 30)),
        Option("access_hours", 24.0, "The length of a window.", Number(0.01, 8766)),
    ],
    check=_check,
    charts=_build_charts,
)
