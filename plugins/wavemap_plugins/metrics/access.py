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
_WAIT_OUTPUTS = ("waiting_time", "waiting_time_monthly", "weather_windows")
_OUTPUTS = ("access", "access_monthly", *_WAIT_OUTPUTS)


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


def _describe_window(context: Context) -> str:
    return "Hs < {access_height:g} m for {access_hours:g} h".format_map(context.options)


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
    window = _describe_window(context)
    access_title = f"accessibility ({window})"
    wait_title = f"mean waiting time ({window})"
    return {
        "access": Layer(access, "1", access_title, role="headline", percent=True),
        "waiting_time": Layer(wait, "h", wait_title),
        "access_monthly": Layer(
            monthly_access, "1", f"monthly {access_title}", months, percent=True
        ),
        "waiting_time_monthly": Layer(monthly_wait, "h", f"monthly {wait_title}", months),
        "waits_left_out": Layer(
            left_out,
            "1",
            "share of waiting periods cut short by a gap or the end of the record",
            role="diagnostic",
            percent=True,
        ),
        "waits_mostly_lost": Flag(
            (left_out > _MOSTLY_LOST_SHARE) & (access > 0),
            "more than 25 % of the waiting periods are cut short by gaps and excluded, so the "
            "waiting time may be many times too low",
            "access_flag",
            layers=_WAIT_OUTPUTS,
        ),
        "waits_cut_short": Flag(
            is_biased & (left_out <= _MOSTLY_LOST_SHARE) & (access > 0),
            "long waiting periods are cut short by gaps or the end of the record and excluded, so "
            "the waiting time is too low",
            "access_flag",
            layers=_WAIT_OUTPUTS,
        ),
        "no_window": Flag(
            access == 0,
            f"the record has no weather window ({window}), so the waiting time is blank",
            "access_flag",
            layers=_WAIT_OUTPUTS,
        ),
        "too_gappy": Flag(
            time_counted == 0,
            "no continuous part of the record is as long as a weather window",
            "access_flag",
            layers=(*_OUTPUTS, "waits_left_out"),
        ),
        "ice_as_calm": Flag(
            state["iced"],
            "time with sea ice counts as a weather window, although a vessel may be unable to pass",
            "access_flag",
            layers=(*_OUTPUTS, "waits_left_out"),
        ),
        "limit_between_steps": Flag(
            counter.is_limit_displaced(context.known["sample_count"], access),
            "the Hs limit lies between two rounded values of the record, so the results are for a "
            "limit midway between those values",
            "access_flag",
            layers=(*_OUTPUTS, "waits_left_out"),
        ),
    }


def _check(context: Context) -> Iterator[Note]:
    yield Note(
        "Accessibility is the share of time at which a weather window "
        f"({_describe_window(context)}) can start. Wind, wave period and daylight are not "
        "considered. In a record with rounded heights, half of the times with an Hs of exactly "
        f"{context.options['access_height']:g} m count as below the limit.",
        code="weather_window",
        layers=_OUTPUTS,
    )


def _build_charts(cell: xr.Dataset, samples: pd.DataFrame, context: Context) -> Iterator[Chart]:
    columns = {name: cell[f"{name}_monthly"].values for name in ("access", "waiting_time")}
    table = pd.DataFrame({"month": np.arange(1, 13), **columns})

    def draw(figure: Any) -> None:
        top, bottom = figure.subplots(2, sharex=True)
        top.bar(table["month"], 100 * table["access"], 0.6)
        top.set(ylabel="Accessibility (%)", ylim=(0, None))
        bottom.bar(table["month"], table["waiting_time"], 0.6, color="C1")
        bottom.set(ylabel="Mean wait for the\nnext window (h)", ylim=(0, None))
        bottom.set_xticks(table["month"], calendar.month_abbr[1:])

    if table["access"].notna().any():
        title = f"Weather windows ({_describe_window(context)})"
        yield Chart("weather_windows", title, table, draw)


ACCESS = Metric(
    name="access",
    summary="Accessibility, and the mean waiting time for a weather window",
    start=_start,
    update=_update,
    finish=_finish,
    ordered=True,
    needs=("heights", "time"),
    options=[
        Option("access_height", 1.5, "The Hs limit of a weather window, in m.", Number(0.01, 30)),
        Option(
            "access_hours", 24.0, "The duration of a weather window, in hours.", Number(0.01, 8766)
        ),
    ],
    check=_check,
    charts=_build_charts,
)
