"""Turn the sea states of a scatter table into a Dataset of probabilities.

`scatter_layouts` reads those sea states from each layout that a table may have.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavemap import Array, InputError, Note, Option, Reading

from ..notes import add_notes
from ..scatter_bins import PERIOD_QUANTITIES, infer_bin_width
from .columns import Column
from .places import build_site_coords
from .preamble import build_title, find_stated_depth, find_stated_site, list_facts
from .rows import Row

SCATTER_PERIOD = Option(
    "scatter_period",
    None,
    "The type of wave period in a scatter table.",
    choices=("te", "tm01", "tz", "tp"),
)

# The quantities by which a scatter table can be binned. "period" is one of no stated kind.
SCATTER_AXES = ("hs", "direction", "month", "period", *PERIOD_QUANTITIES)


@dataclass
class ScatterTable:
    """The sea states of a scatter table, whichever layout it had.

    Attributes
    ----------
    frame : pandas.DataFrame
        A row for each sea state, with `hs` in m, `period` in s and `weight`. It may also have
        `direction` in degrees, `month`, and the site's `name`, `lat` and `lon`. Columns such as
        `hs_width` hold the widths of the bins, where the table shows them.
    period : str or None
        Which period is used, such as "te", if the table says.
    preamble : sequence of Row
        The lines above the table.
    notes : list of Note
        What was assumed in reading it.
    is_percent : bool
        Whether the table says that the weights are percentages.
    hs_factor : float or None
        The factor that the table's corner states, as in `Hs factor 1.02`.
    has_one_sided_labels : bool
        Whether some labels run as `<1, <2`.
    is_duration : bool
        Whether the weights are hours or days, so that only their ratios matter.
    """

    frame: pd.DataFrame
    period: str | None
    preamble: Sequence[Row]
    notes: list[Note]
    is_percent: bool = False
    hs_factor: float | None = None
    has_one_sided_labels: bool = False
    is_duration: bool = False


def identify_scatter_column(column: Column) -> str | None:
    """Return what a column holds: `weight`, `month`, or a quantity such as `hs`."""
    if column.role == "probability":
        return "weight"
    if column.role == "month":
        return "month"
    user_quantity = column.user_quantity.removesuffix("_from")
    return user_quantity or Reading.quantity_of(column.alias or column.name)


def build_unknown_period_warning(origin: str, option: str = "scatter_period") -> Note:
    """Return the warning for a scatter table or power matrix that does not name its period."""
    return Note(
        f"{origin} does not say which period it uses, so the energy period Te is assumed. Te is "
        "typically about 10 % shorter than Tp and 20 % longer than Tz.",
        warning=True,
        code="table_period_assumed",
        hint=f"To state the period, give --set {option}=te, tp or tz.",
    )


def _convert_to_probabilities(weights: Array, table: ScatterTable) -> tuple[Array, Note]:
    """Return fractions of the time of shape (state, site), and how the weights were understood."""
    totals = weights.sum(axis=0)
    if table.is_duration:
        text = f"The scatter table is read as durations, which sum to {totals.max():g}."
        return weights / totals, Note(text)
    are_integers = bool(np.all(weights == np.round(weights)))
    # Integers may be counts, so they must come closer to 100 to be taken as percentages.
    lowest_percent_total = 95 if are_integers else 50
    if table.is_percent or np.all((totals > lowest_percent_total) & (totals < 105)):
        return weights / 100, Note("The scatter table is read as percentages of the time.")
    if np.all(totals < 1.05):
        return weights, Note("The scatter table is read as fractions of the time.")
    text = f"The scatter table is read as counts, which sum to {totals.max():g}"
    if are_integers:
        return weights / totals, Note(f"{text}.")
    return weights / totals, Note(
        f"{text}, but its values are not whole numbers.",
        warning=True,
        code="scatter_values_suspect",
        hint="Check that the values are occurrences, and not power or energy.",
    )


def _infer_width(centres: Any, circular: bool) -> float:
    return infer_bin_width(centres.to_numpy(), circular=circular)


def _fill_bin_widths(frame: pd.DataFrame) -> pd.DataFrame:
    """Infer the widths that the table does not show from the spacing of each site's centres."""
    frame = frame.reset_index(drop=True)
    site_keys = [name for name in ("name", "lat", "lon") if name in frame]
    site: Any = np.zeros(len(frame), int)
    if site_keys:
        site = frame[site_keys].ffill().groupby(site_keys, dropna=False).ngroup()
    for axis in ("hs", "period", "direction"):
        if axis in frame:
            inferred = frame[axis].groupby(site).transform(_infer_width, axis == "direction")
            frame[f"{axis}_width"] = frame.get(f"{axis}_width", inferred).fillna(inferred)
    return frame


def _explain_one_sided_labels(frame: pd.DataFrame) -> Iterator[Note]:
    """Say how labels such as `<1, <2` are read, and warn if the table looks cumulative."""
    yield Note(
        "A bin that is labelled with one limit, such as <1, is taken to extend to the next label."
    )
    weights = frame.pivot_table("weight", "hs", "period", "sum", fill_value=0).to_numpy()
    for steps in (np.diff(weights, axis=0), np.diff(weights.T, axis=0)):
        if len(steps) > 1 and steps.any() and (np.all(steps >= 0) or np.all(steps <= 0)):
            yield Note(
                "The scatter table may be cumulative, because its values only rise or only fall "
                "from bin to bin. If so, the wave power is wrong.",
                warning=True,
                code="scatter_values_suspect",
                hint="Give the occurrences in each bin, and not running totals.",
            )


def _check_ranges(frame: pd.DataFrame) -> None:
    if not (frame["hs"].between(0, 30) & frame["period"].between(0, 40)).all():
        raise InputError(
            "the scatter table has occurrences whose Hs or period is missing, or outside 0 to 30 "
            "m or 0 to 40 s. Check the labels and their units."
        )
    if "month" in frame and not frame["month"].isin(range(1, 13)).all():
        raise InputError(
            "the months of the scatter table must be numbers from 1 to 12, and some are not."
        )


def _fill_sites(frame: pd.DataFrame, preamble: Sequence[Row]) -> pd.DataFrame:
    """Give every row a site's name and position, from the other rows or from above the table."""
    if "name" not in frame:
        name, lat, lon = find_stated_site(preamble)
        frame = frame.assign(name=name, lat=lat, lon=lon)
    by_name = frame.groupby("name")[["lat", "lon"]]
    filled = by_name.transform(lambda degrees: degrees.ffill().bfill())
    return frame.assign(lat=filled["lat"].to_numpy(), lon=filled["lon"].to_numpy())


def _number_sites(frame: pd.DataFrame) -> Array:
    """Return each row's site. Rows that differ in either name or position are at two sites."""
    keys = frame["name"].map(Reading.site_key)
    if frame[["lat", "lon"]].notna().all(axis=None):
        keys = keys + (frame["lat"] + 1j * frame["lon"]).map(str)
    return np.asarray(pd.factorize(np.asarray(keys))[0])


def _build_state_coords(frame: pd.DataFrame, period: str) -> dict[str, Any]:
    """Return coordinates such as `scatter_hs` and `scatter_te_width`."""
    frame = frame.rename(columns={"period": period, "period_width": f"{period}_width"})
    coords = {}
    for axis in ("hs", period, "direction", "month"):
        for name in (axis, f"{axis}_width"):
            if name in frame:
                coords[f"scatter_{name}"] = ("state", frame[name].to_numpy(float))
    return coords


def build_scatter_dataset(table: ScatterTable, user_period: str | None, origin: str) -> xr.Dataset:
    """Return the probability of each sea state at each site.

    `user_period` is the option `scatter_period`, and `origin` is the file's name.
    """
    frame = _fill_bin_widths(table.frame)
    if (frame["weight"] < 0).any() or not (frame["weight"] > 0).any():
        raise InputError(
            "the scatter table has a negative value, or only zeros. Occurrences must be 0 or "
            "more, and at least one must be positive."
        )
    notes = list(table.notes)
    if table.has_one_sided_labels:
        notes += _explain_one_sided_labels(frame)
    frame = frame[frame["weight"] > 0].reset_index(drop=True)
    _check_ranges(frame)
    period = user_period or table.period
    if not period:
        period = "te"
        notes.append(build_unknown_period_warning(origin))
    if depth := find_stated_depth(list_facts(table.preamble)):
        notes.append(
            Note(
                f"{origin} states a water depth of {depth:g} m, which is not read from a scatter "
                "table.",
                hint=f"To use it, give --depth {depth:g}.",
            )
        )

    frame = _fill_sites(frame, table.preamble)
    site = _number_sites(frame)
    weights = np.zeros((len(frame), site.max() + 1))
    weights[np.arange(len(frame)), site] = frame["weight"]
    probability, note = _convert_to_probabilities(weights, table)
    notes.append(note)

    variables: dict[str, Any] = {"scatter_probability": (("state", "site"), probability)}
    if table.hs_factor:
        variables["scatter_hs_factor"] = ("site", [table.hs_factor])
    sites = frame.iloc[np.unique(site, return_index=True)[1]]
    coords = _build_state_coords(frame, period)
    coords |= build_site_coords(list(sites["name"]), sites["lat"], sites["lon"])
    return add_notes(xr.Dataset(variables, coords, {"title": build_title(table.preamble)}), *notes)
