"""Scatter tables in three layouts: a matrix, a row for each sea state, or a column for each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, NotDataError, Note, Option, Reading

from ..scatter_bins import PERIOD_QUANTITIES, infer_bin_width
from .columns import Column, Table, parse_column_header
from .labels import are_bounds, are_centres, close_open_bins, no_label, parse_bin_label
from .matrix import Matrix
from .names import get_metres_per_unit, normalise_name
from .numbers import decimal_mark, is_missing, parse_numbers, review_amounts
from .places import build_site_coords, places_of
from .preamble import build_attributes, facts_in, find_stated_site, stated_depth
from .rows import Row, Sheet
from .values import COMPASS_DEGREES, values_of
from .weights import is_duration

SCATTER_PERIOD = Option(
    "scatter_period",
    None,
    "Which period a scatter table is by.",
    choices=("te", "tm01", "tz", "tp"),
)

AXES = ("hs", "direction", "month", "period", *PERIOD_QUANTITIES)
_USEFUL = ("weight", *AXES)
_ALL_DIRECTIONS = r"\b(omni\w*|all( directions| sectors)?|total)\b"
_ANGLE = r"\d+(?:[.,]\d+|\.)?"
_SECTOR = rf"((?:(?<!\w)-)?{_ANGLE})(?:\s*°?\s*(?:-|to)\s*(-?{_ANGLE}))?"
"""A dash is a minus where it touches the number and not a word."""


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
    by_bounds: bool = False
    """Whether some labels go as `<1, <2` do."""
    durations: bool = False
    """Whether the weights are hours or days, so that only their ratios matter."""


def quantity_of(column: Column) -> str | None:
    if column.role in ("probability", "month"):
        return "weight" if column.role == "probability" else "month"
    named = column.named_as.removesuffix("_from")
    return named or Reading.quantity_of(column.alias or column.name)


def _direction_in(titles: Sequence[Row]) -> tuple[float, float] | None:
    """The centre and any width in a title: `NW`, `Direction 270` or `Sector 1 (345-15)`."""
    for row in reversed(titles):
        text = " ".join(row.cells).strip().replace("–", "-")
        text = re.sub(
            r"(?i)(sector|dir\w*)\s*\d{1,2}\s*[(:,=]\s*(?=-?\d|[NESW]{1,3}\b)", r"\1 ", text
        )
        found = re.search(rf"(?:dir\w*|sector|from)\D{{0,12}}?{_SECTOR}", text, re.I)
        if found := found or re.fullmatch(rf"{_SECTOR}\s*(?:°|deg\w*)", text):
            low, high = (float(end.replace(",", ".")) for end in found.groups(found[1]))
            width = (high - low) % 360
            return (low + width / 2) % 360, width or np.nan
        for title in (text.rstrip(")"), *row.cells[:1]):
            point = re.sub(r"^(dir\w*|sector|from)\W*", "", title, flags=re.I).upper()
            if point in COMPASS_DEGREES:
                return COMPASS_DEGREES[point], np.nan
    return None


def from_matrices(matrices: Sequence[Matrix], sheet: Sheet) -> States:
    """One matrix, or one for each direction, beside which a total over directions is ignored."""
    directions = [_direction_in(matrix.titles[-3:]) for matrix in matrices]
    if len(matrices) == 1:
        directions = [None]
    elif directions.count(None) == 1 and re.search(
        _ALL_DIRECTIONS,
        normalise_name(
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
    centres = sorted(sector[0] for sector in directions if sector)
    if len(centres) > 1 and np.all(np.diff(centres) == 1) and centres[0] <= 1:
        raise InputError(
            "its sectors are numbered, and have no directions. Head each with its own, such as "
            "'Sector 345-15' or 'NW'."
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
        [*sheet.notes, *(doubt for matrix in matrices for doubt in matrix.doubts)],
        first.percent or "% of the time" in corner,
        float(factor[1].replace(",", ".")) if factor else None,
        first.hs.by_bounds or first.periods.by_bounds,
    )


def _from(sector: tuple[float, float] | None, frame: pd.DataFrame) -> pd.DataFrame:
    if sector is None or "direction" in frame:
        return frame
    return frame.assign(direction=sector[0], direction_width=sector[1])


def _ends(table: Table, column: Column) -> Array | None:
    """Of shape (2, row), for a column of ranges or bounds. They are both NaN in a blank cell."""
    signed = quantity_of(column) == "direction"
    bounds = [parse_bin_label(cell, signed=signed) for cell in column.cells]
    ends = np.array([pair or (np.nan, np.nan) for pair in bounds]).T
    if quantity_of(column) == "weight" or not any(bounds) or are_centres(*ends):
        return None
    for line, cell, pair in zip(table.lines, column.cells, bounds, strict=True):
        if not pair and not is_missing(cell):
            raise no_label(line, cell)
    return ends


def _centres(table: Table, column: Column, ends: Array | None) -> Array:
    """A column of values, or of classes such as `0.5-1.0`, whose widths then make a second row."""
    if ends is None:
        column.is_known = True
        return values_of(table, column)
    known, found = ~np.isnan(ends).all(axis=0), np.full(ends.shape, np.nan)
    low, high = close_open_bins(*ends[:, known])
    width = (high - low) % 360 if quantity_of(column) == "direction" else high - low
    found[:, known] = low + width / 2, np.abs(width)
    return found


def _collect(columns: Sequence[tuple[Column, Array]]) -> tuple[pd.DataFrame, str | None]:
    found: dict[Any, Array] = {}
    for column, values in reversed(columns):
        quantity = quantity_of(column)
        found[quantity] = values * (get_metres_per_unit(column.units) if quantity == "hs" else 1)
    period = next((name for name in (*PERIOD_QUANTITIES, "period") if name in found), None)
    if period is None or "hs" not in found:
        raise InputError(
            "it has probabilities, but not both Hs and a period to go with them. Name their "
            "columns, for example with --var hs=NAME --var tp=NAME."
        )
    found["period"], frame = found[period], pd.DataFrame()
    for name in ("hs", "weight", "direction", "month", "period"):
        if name in found:
            frame[name], *width = np.atleast_2d(found[name])
            frame = frame.assign(**{f"{name}_width": own for own in width})
    return frame, None if period == "period" else period


def _select_columns(table: Table) -> list[Column]:
    """Return the columns that describe the sea states. Those that the user named come first."""
    useful = [column for column in table.columns if quantity_of(column) in _USEFUL]
    if any(column.named_as in PERIOD_QUANTITIES for column in useful):
        useful = [
            c for c in useful if c.named or quantity_of(c) not in (*PERIOD_QUANTITIES, "period")
        ]
    return sorted(useful, key=lambda column: not column.named)


def _review_unused(table: Table) -> Iterator[Note]:
    for column in table.columns:
        if column.is_known and column.quantity == "depth":
            text = f"The column '{column.header}' is not used in a scatter table. Give --depth."
            yield Note(text, warning=True)


def from_rows(table: Table) -> States:
    useful = _select_columns(table)
    ends = [_ends(table, column) for column in useful]
    frame, period = _collect(
        [(c, _centres(table, c, e)) for c, e in zip(useful, ends, strict=True)]
    )
    weights = table.with_role("probability")[0]
    cells = weights.cells
    doubtful = np.array([not re.fullmatch("[-–—]+", cell) for cell in cells]) & frame["hs"].notna()
    doubts = review_amounts(cells, table.lines, frame["weight"].to_numpy(), np.asarray(doubtful))
    is_incomplete = (frame["weight"] > 0) & frame[["hs", "period"]].isna().any(axis=1)
    for row in np.flatnonzero(is_incomplete)[:1].tolist():
        raise InputError(
            f"line {table.lines[row]} has occurrences whose Hs or period is missing. Complete "
            "the line, or remove it."
        )
    places = places_of(table)
    frame["name"], frame["lat"], frame["lon"] = places.names, places.lat, places.lon
    percent = bool(re.search("%|percent|pct", f"{weights.header} {weights.units}".lower()))
    by_bounds = any(are_bounds(*own) for own in ends if own is not None)
    notes = [*table.notes, *doubts, *_review_unused(table)]
    return States(
        frame, period, table.preamble, notes, percent, None, by_bounds, is_duration(weights)
    )


def _labelled_rows(sheet: Sheet) -> Iterator[tuple[Row, int, Column]]:
    for row in sheet.rows[:2000]:
        for place, cell in enumerate(row.cells[:3]):
            column = parse_column_header(cell)
            if quantity_of(column) in _USEFUL and any(map(parse_bin_label, row.cells[place + 1 :])):
                yield row, place, column
                break


def from_columns(sheet: Sheet) -> States | None:
    """Blocks of rows headed Hs, Tp and Prob., as Margheritini et al. print them."""
    labelled = list(_labelled_rows(sheet))
    starts = [n for n, (_, _, column) in enumerate(labelled) if quantity_of(column) == "hs"]
    if not starts or not any(column.role == "probability" for _, _, column in labelled):
        return None
    frames, period, since, notes = [], None, 0, list(sheet.notes)
    decimal = decimal_mark(cell for row, _, _ in labelled for cell in row.cells)
    for start, stop in zip(starts, [*starts[1:], len(labelled)], strict=True):
        block, (first, place, _) = labelled[start:stop], labelled[start]
        used = [n for n in range(place + 1, len(first.cells)) if parse_bin_label(first.cells[n])]
        columns = []
        for row, _, column in block:
            cells, lines = (
                [(row.cells + [""] * len(first.cells))[n] for n in used],
                [row.line] * len(used),
            )
            values = parse_numbers(cells, lines, column.header, decimal)[0]
            columns.append((column, values))
            if column.role == "probability":
                worded = np.array([bool(re.match(r"#|\w", cell)) for cell in cells])
                notes += review_amounts(cells, lines, values, worded)
        frame, period = _collect(columns)
        above = [row for row in sheet.rows if since < row.line < first.line][-2:]
        since = block[-1][0].line
        direction = _direction_in(
            [*above, *(Row(row.line, row.cells[:place]) for row, _, _ in block)]
        )
        frames.append(_from(direction, frame))
    preamble = [row for row in sheet.rows if row.line < labelled[0][0].line]
    return States(pd.concat(frames), period, preamble, notes)


def _probabilities(weights: Array, percent: bool, durations: bool) -> tuple[Array, Note]:
    """Shares of the time, of shape (state, site), and what the table's numbers were."""
    totals = weights.sum(axis=0)
    if durations:
        text = f"The table is read as durations, which sum to {totals.max():g}."
        return weights / totals, Note(text)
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
        width = partial(infer_bin_width, circular=name == "direction")
        shown = frame[name].groupby(site).transform(lambda own, of=width: of(own.to_numpy()))
        frame[f"{name}_width"] = frame.get(f"{name}_width", shown).fillna(shown)
    return frame


def _review_bounds(frame: pd.DataFrame) -> Iterator[Note]:
    """Labels such as `<1, <2` are also those of a cumulative table, which looks otherwise."""
    yield Note("A class that is labelled by a bound, such as <1, reaches to the next label.")
    table = frame.pivot_table("weight", "hs", "period", "sum", fill_value=0).to_numpy()
    for steps in (np.diff(table, axis=0), np.diff(table.T, axis=0)):
        if len(steps) > 1 and steps.any() and (np.all(steps >= 0) or np.all(steps <= 0)):
            yield Note(
                "The occurrences only rise, or only fall, from class to class. If they are running "
                "totals, the power is wrong: give each class its own.",
                warning=True,
            )


def build_unknown_period_warning(origin: str) -> Note:
    text = (
        f"{origin} does not say which period it is by, so it is taken as Te, as in SAM. "
        "If it is Tp or Tz, give --set scatter_period=tp or tz."
    )
    return Note(text, warning=True)


def _site_keys(frame: pd.DataFrame, placed: bool) -> Array:
    """Two names are two sites, however near; and two positions are, whatever their names."""
    keys = frame["name"].map(Reading.site_key)
    return np.asarray(keys + (frame["lat"] + 1j * frame["lon"]).map(str) if placed else keys)


def to_dataset(states: States, period: str | None, origin: str) -> xr.Dataset:
    frame, notes = _with_widths(states.frame), states.notes
    if (frame["weight"] < 0).any() or not (frame["weight"] > 0).any():
        raise InputError("a scatter table holds occurrences of 0 or more, and not all 0.")
    notes = [*notes, *(_review_bounds(frame) if states.by_bounds else ())]
    frame = frame[frame["weight"] > 0].reset_index(drop=True)
    if not (frame["hs"].between(0, 30) & frame["period"].between(0, 40)).all():
        raise InputError("it has occurrences whose Hs or period is missing, or over 30 m or 40 s.")
    if "month" in frame and not frame["month"].isin(range(1, 13)).all():
        raise InputError("its months are not all numbers from 1 to 12.")
    if not (period or states.period):
        notes = [*notes, build_unknown_period_warning(origin)]
    if depth := stated_depth(facts_in(states.preamble)):
        notes = [*notes, Note(f"{origin} states a depth. To use it, give --depth {depth:g}.")]
    if "name" not in frame:
        frame = frame.assign(
            **dict(zip(("name", "lat", "lon"), find_stated_site(states.preamble), strict=True))
        )
    place = frame.groupby("name")[["lat", "lon"]].transform(lambda angle: angle.ffill().bfill())
    frame = frame.assign(lat=place["lat"].to_numpy(), lon=place["lon"].to_numpy())
    placed = place.notna().all(axis=None)
    site, sites = pd.factorize(_site_keys(frame, bool(placed)))
    weights = np.zeros((len(frame), len(sites)))
    weights[np.arange(len(frame)), site] = frame["weight"]
    probability, note = _probabilities(weights, states.percent, states.durations)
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
        axes | build_site_coords(list(first["name"]), first["lat"], first["lon"]),
        build_attributes(states.preamble, [*notes, note]),
    )
