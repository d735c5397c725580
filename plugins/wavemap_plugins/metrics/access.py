"""Metric `access`: how often a vessel gets a weather window, and how long it waits for one."""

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
_LOST = 0.25
_BIASED = 0.05
"""A share of the waits that are left out, or of the mean wait that they would add at the least."""


def _start(cells: int, context: Context) -> dict[str, Any]:
    length = context.options["access_hours"] * _HOUR
    counter = WindowCounter.create(cells, context.options["access_height"], length)
    return {"windows": counter, "iced": np.zeros(cells, bool)}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    state["windows"].add_batch(batch)
    if "iced" in batch.sea.extra:
        state["iced"][batch.cells] |= batch.sea.extra["iced"].any(axis=0)


def _statistics(tallies: Array) -> tuple[Array, Array]:
    """The share of starts, and the mean wait in hours."""
    ended = tallies[..., STARTS] + tallies[..., WAITED]
    access = tallies[..., STARTS] / (ended + tallies[..., CUT_SHORT])
    return access, tallies[..., WAIT] / ended / _HOUR


def _finish(state: dict[str, Any], context: Context) -> dict[str, Layer | Flag]:
    counter: WindowCounter = state["windows"]
    monthly = counter.compute_tallies()
    whole = monthly.sum(axis=1)
    (access, wait), by_month = _statistics(whole), _statistics(monthly)
    asked = whole[:, [STARTS, WAITED, CUT_SHORT]].sum(axis=1)
    at_least = (whole[:, WAIT] + whole[:, WAIT_AT_LEAST]) / asked / _HOUR
    left_out = whole[:, CUT_SHORT] / asked
    is_biased = (left_out > _BIASED) | (at_least > (1 + _BIASED) * wait)
    along = xr.DataArray(
        np.arange(1, 13, dtype=np.int32), dims="month", attrs={"long_name": "month"}
    )
    window = "{access_hours:g} h under {access_height:g} m".format_map(context.options)
    shares, waits = f"share of the time that starts {window}", f"mean wait for {window}"
    return {
        "access": Layer(access, "1", shares, role="headline"),
        "waiting_time": Layer(wait, "h", waits),
        "access_monthly": Layer(by_month[0], "1", f"monthly {shares}", along),
        "waiting_time_monthly": Layer(by_month[1], "h", f"monthly {waits}", along),
        "waits_left_out": Layer(
            left_out, "1", "share of the waits that a gap or the end cuts short", role="diagnostic"
        ),
        "waits_mostly_lost": Flag(
            (left_out > _LOST) & (access > 0),
            "over a quarter of the waits run into a gap and are left out, so waiting_time may be "
            "many times too low. Fill the short gaps",
            "access_flag",
        ),
        "waits_cut_short": Flag(
            is_biased & (left_out <= _LOST) & (access > 0),
            "waits that run into a gap or the record's end are left out, and they are the long "
            "ones, so waiting_time is too low",
            "access_flag",
        ),
        "no_window": Flag(
            access == 0, f"the record never has {window}, so the wait is blank", "access_flag"
        ),
        "too_gappy": Flag(
            asked == 0, "no stretch of the record is as long as a window", "access_flag"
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


def _charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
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
    charts=_charts,
)
