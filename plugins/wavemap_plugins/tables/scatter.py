"""Scatter tables in three layouts: a matrix, a row for each sea state, or a column for each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import InputError, Note
from wavemap._compiled import Array
from wavemap._errors import NotDataError
from wavemap._sources import units
from wavemap._sources.quantities import PERIODS
from wavemap._sources.vocabulary import plain_meanings, words

from ..classes import even_width
from .columns import Column, Table, column_of
from .matrix import Matrix, bounds_of
from .numbers import decimal_mark, parse_numbers
from .places import attributes_of, places_of, site_coords, stated_place
from .records import COMPASS, values_of
from .rows import Row, Sheet

_USEFUL = ("hs", "weight", "direction", "month", "period", *PERIODS)
_ALL_DIRECTIONS = r"\b(omni\w*|all( directions| sectors)?|total)\b"


@dataclass
class States:
    """A row for each sea state: `hs`, `period`, `weight`, and perhaps `direction` and `month`.

    `hs_width` and the like hold the classes' widths, where the table shows them.
    """

    frame: pd.DataFrame
    period: str | None
    preamble: Sequence[Row]
    notes: list[Note]
    percent: bool = False
    hs_factor: float | None = None


def quantity_of(column: Column) -> str | None:
    if column.role in ("probability", "month"):
        return "weight" if column.role == "probability" else "month"
    return next((meaning.quantity for meaning in plain_meanings(column.alias or column.name)), None)


def _direction_in(titles: Sequence[Row]) -> tuple[float, float] | None:
    """The centre and any width in a title: `NW`, `Direction 270` or `Sector 345-15`."""
    for row in reversed(titles):
        text = " ".join(row.cells).strip()
        found = re.search(
            r"(?:dir\w*|sector|from)\D{0,12}?(\d+\.?\d*)(?:\s*°?\s*(?:-|–|to)\s*(\d+\.?\d*))?",
            text,
            re.I,
        )
        found = found or re.fullmatch(
            r"(\d+\.?\d*)(?:\s*(?:-|–)\s*(\d+\.?\d*))?\s*(?:°|deg\w*)", text
        )
        if found:
            width = (float(found[2] or found[1]) - float(found[1])) % 360
            return (float(found[1]) + width / 2) % 360, width or np.nan
        last = re.sub(
            r"^(dir\w*|sector|from)\W*", "", row.cells[0] if row.cells else "", flags=re.I
        )
        if last.upper() in COMPASS:
            return COMPASS[last.upper()], np.nan
    return None


def from_matrices(matrices: Sequence[Matrix], sheet: Sheet) -> States:
    """One matrix, or one for each direction, beside which a total over directions is ignored."""
    directions = [_direction_in(matrix.titles[-3:]) for matrix in matrices]
    if len(matrices) == 1:
        directions = [None]
    elif directions.count(None) == 1 and re.search(
        _ALL_DIRECTIONS,
        words(
            " ".join(c for row in matrices[directions.index(None)].titles[-3:] for c in row.cells)
        ),
    ):
        matrices = [
            m for m, direction in zip(matrices, directions, strict=True) if direction is not None
        ]
        directions.remove(None)
    elif None in directions or len({sector[0] for sector in directions if sector}) < len(
        directions
    ):
        raise InputError(
            f"it holds {len(matrices)} matrices. Head each with its own direction, such as "
            "'Direction 270' or 'NW', or keep one in a file."
        )
    frames = []
    for matrix, direction in zip(matrices, directions, strict=True):
        row, column = np.indices(matrix.values.shape).reshape(2, -1)
        frame = pd.DataFrame(
            {
                "hs": matrix.hs.centres[row],
                "hs_width": matrix.hs.widths[row],
                "period": matrix.periods.centres[column],
                "period_width": matrix.periods.widths[column],
                "weight": matrix.values.ravel(),
            }
        )
        frames.append(_from(direction, frame))
    totals = [matrix.values.sum() for matrix in matrices]
    if len(totals) > 1 and any(np.allclose(totals, whole, rtol=0.02) for whole in (1, 100)):
        raise InputError(
            "each direction's matrix sums to 100 %, so how often each direction occurs is "
            "not known."
        )
    first = matrices[0]
    corner = " ".join(first.titles[-1].cells).lower()
    if "of the energy" in corner:
        raise NotDataError(
            "it shares out the energy, and not the time. Give scatter_occurrence.csv instead."
        )
    factor = re.search(r"hs factor (\d+(?:[.,]\d+)?)", corner)
    return States(
        pd.concat(frames),
        first.period,
        first.titles,
        list(sheet.notes),
        first.percent or "% of the time" in corner,
        float(factor[1].replace(",", ".")) if factor else None,
    )


def _from(sector: tuple[float, float] | None, frame: pd.DataFrame) -> pd.DataFrame:
    if sector is None or "direction" in frame:
        return frame
    return frame.assign(direction=sector[0], direction_width=sector[1])


def _centres(table: Table, column: Column) -> Array:
    """A column of values, or of ranges such as `0.5-1.0`, whose widths then make a second row."""
    bounds = [bounds_of(cell) for cell in column.cells]
    if all(bounds) and any(b and b[1] > b[0] for b in bounds):
        low, high = np.array(bounds).T
        width = (high - low) % 360
        typical = np.nanmedian(width)
        below = high - np.minimum(typical, high) / 2
        above = low + np.nan_to_num(width, nan=typical) / 2
        width = np.where(
            np.isnan(low), np.minimum(typical, high), np.nan_to_num(width, nan=typical)
        )
        return np.array([np.where(np.isnan(low), below, above), width])
    column.known = True
    return values_of(table, column)


def _collect(columns: Sequence[tuple[Column, Array]]) -> tuple[pd.DataFrame, str | None]:
    found: dict[Any, Array] = {}
    for column, values in reversed(columns):
        quantity = quantity_of(column)
        found[quantity] = values * (units.factor(column.units, "m") or 1 if quantity == "hs" else 1)
    period = next((name for name in (*PERIODS, "period") if name in found), None)
    if period is None or "hs" not in found:
        raise InputError("it has probabilities, but not both Hs and a period to go with them.")
    found["period"], frame = found[period], pd.DataFrame()
    for name in ("hs", "weight", "direction", "month", "period"):
        if name in found:
            frame[name], *width = np.atleast_2d(found[name])
            frame = frame.assign(**{f"{name}_width": own for own in width})
    return frame, None if period == "period" else period


def from_rows(table: Table) -> States:
    useful = [c for c in table.columns if quantity_of(c) in _USEFUL]
    frame, period = _collect([(column, _centres(table, column)) for column in useful])
    frame["name"], frame["lat"], frame["lon"] = places_of(table)
    percent = any(
        "%" in c.units or "percent" in c.header.lower() for c in table.with_role("probability")
    )
    return States(frame, period, table.preamble, table.notes, percent)


def _labelled_rows(sheet: Sheet) -> Iterator[tuple[Row, int, Column]]:
    for row in sheet.rows[:2000]:
        for place, cell in enumerate(row.cells[:3]):
            column = column_of(cell)
            if quantity_of(column) in _USEFUL and any(map(bounds_of, row.cells[place + 1 :])):
                yield row, place, column
                break


def from_columns(sheet: Sheet) -> States | None:
    """Blocks of rows headed Hs, Tp and Prob., as Margheritini et al. print them."""
    labelled = list(_labelled_rows(sheet))
    starts = [n for n, (_, _, column) in enumerate(labelled) if quantity_of(column) == "hs"]
    if not starts or not any(column.role == "probability" for _, _, column in labelled):
        return None
    frames, period, since = [], None, 0
    decimal = decimal_mark(cell for row, _, _ in labelled for cell in row.cells)
    for start, stop in zip(starts, [*starts[1:], len(labelled)], strict=True):
        block, (first, place, _) = labelled[start:stop], labelled[start]
        used = [n for n in range(place + 1, len(first.cells)) if bounds_of(first.cells[n])]
        columns = [
            (
                column,
                parse_numbers(
                    [(row.cells + [""] * len(first.cells))[n] for n in used],
                    [row.line] * len(used),
                    column.header,
                    decimal,
                )[0],
            )
            for row, _, column in block
        ]
        frame, period = _collect(columns)
        above = [row for row in sheet.rows if since < row.line < first.line][-2:]
        since = block[-1][0].line
        direction = _direction_in(
            [*above, *(Row(row.line, row.cells[:place]) for row, _, _ in block)]
        )
        frames.append(_from(direction, frame))
    preamble = [row for row in sheet.rows if row.line < labelled[0][0].line]
    return States(pd.concat(frames), period, preamble, list(sheet.notes))


def _probabilities(weights: Array, percent: bool) -> tuple[Array, Note]:
    """Shares of the time, of shape (state, site), and what the table's numbers were."""
    totals = weights.sum(axis=0)
    whole = bool(np.all(weights == np.round(weights)))
    if percent or (np.all((totals > 50) & (totals < 105)) and (not whole or np.all(totals > 95))):
        return weights / 100, Note("The table is read as percent.")
    if np.all(totals < 1.05):
        return weights, Note("The table is read as fractions.")
    text = f"The table is read as counts, which sum to {totals.max():g}."
    doubt = " They are not whole numbers: check that it is a table of occurrences."
    return weights / totals, Note(text if whole else text + doubt, warning=not whole)


def _with_widths(frame: pd.DataFrame) -> pd.DataFrame:
    """Where the table does not show a width, each site's own centres may."""
    frame = frame.reset_index(drop=True)
    keys = [name for name in ("name", "lat", "lon") if name in frame]
    site = frame[keys].ffill().groupby(keys, dropna=False).ngroup() if keys else 0 * frame.index
    for name in (name for name in ("hs", "period", "direction") if name in frame):
        width = partial(even_width, circular=name == "direction")
        shown = frame[name].groupby(site).transform(lambda own, of=width: of(own.to_numpy()))
        frame[f"{name}_width"] = frame.get(f"{name}_width", shown).fillna(shown)
    return frame


def to_dataset(states: States, period: str | None, origin: str) -> xr.Dataset:
    frame, notes = _with_widths(states.frame), states.notes
    if (frame["weight"] < 0).any() or not (frame["weight"] > 0).any():
        raise InputError("a scatter table holds occurrences of 0 or more, and not all 0.")
    frame = frame[frame["weight"] > 0].reset_index(drop=True)
    if not (frame["hs"].between(0, 30) & frame["period"].between(0, 40)).all():
        raise InputError("it has occurrences whose Hs or period is missing, or over 30 m or 40 s.")
    if "month" in frame and not frame["month"].isin(range(1, 13)).all():
        raise InputError("its months are not all numbers from 1 to 12.")
    if not (period or states.period):
        text = (
            f"{origin} does not say which period it is by, so it is taken as Te, as in SAM. "
            "If it is Tp or Tz, give --set scatter_period=tp or tz."
        )
        notes = [*notes, Note(text, warning=True)]
    if "name" not in frame:
        frame = frame.assign(
            **dict(zip(("name", "lat", "lon"), stated_place(states.preamble), strict=True))
        )
    place = frame.groupby("name")[["lat", "lon"]].transform(lambda angle: angle.ffill().bfill())
    frame = frame.assign(lat=place["lat"].to_numpy(), lon=place["lon"].to_numpy())
    placed = place.notna().all(axis=None)
    site, sites = pd.factorize(frame["lat"] + 1j * frame["lon"] if placed else frame["name"])
    weights = np.zeros((len(frame), len(sites)))
    weights[np.arange(len(frame)), site] = frame["weight"]
    probability, note = _probabilities(weights, states.percent)
    by = period or states.period or "te"
    frame = frame.rename(columns={"period": by, "period_width": f"{by}_width"})
    axes = {
        f"scatter_{name}": ("state", frame[name].to_numpy(float))
        for centre in ("hs", by, "direction", "month")
        for name in (centre, f"{centre}_width")
        if name in frame
    }
    first = frame.iloc[np.unique(site, return_index=True)[1]]
    factor = {"scatter_hs_factor": ("site", [states.hs_factor])} if states.hs_factor else {}
    return xr.Dataset(
        {"scatter_probability": (("state", "site"), probability), **factor},
        axes | site_coords(list(first["name"]), first["lat"], first["lon"]),
        attributes_of(states.preamble, [*notes, note]),
    )
