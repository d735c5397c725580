"""Finding the column that says how often each row's sea state occurs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavemap import Array, InputError, Note

from ..messages import format_list
from ..scatter_bins import PERIOD_QUANTITIES
from .columns import Column, Table
from .names import normalise_name
from .values import values_of

_DURATIONS = r"hours|hrs|days|horas|heures|stunden|(hours?|hr|h)(?= (per )?(year|yr|a|annum))"
_COUNTS = (
    r"counts?|(number|no|num|n)( of)? ?(occurrences?|records|samples|sea states|events|cases"
    r"|obs(ervations)?)|nobs|anzahl|events|records|observations|registros|observaciones|effectifs?"
)
_SHARES = (
    r"weights?|weighting|weighing|wt|wgt|prob|probs|probabilit(y|ies|e|é)|probabilidade?"
    r"|occ?urr?[ea]nc(es?|ia)|occ|freq|frequenc(y|ies)|fr[eé]quences?|frequ[eê]ncia|frequen(za|tie)"
    r"|frecuencia|h[aä]e?ufigkeit|gewicht(ung)?"
    r"|pesos?|poids|percent(age)?|pct|(fraction|share|proportion)(?= of (the )?(time|year))"
    r"|time (fraction|share)|wahrscheinlichkeit"
)
_BEFORE = (
    r"((annual|yearly|relative|rel|joint|normali[sz]ed|sea state|cluster|bin|total) "
    r"|(number|no|n) (of )?)*"
)
_AFTER = (
    r"( (of )?(the )?(occurrences?|time|year|factor|percent|pct)| (per |a )?(year|yr|annum|a))*"
)
_WEIGHT_NAME = re.compile(f"{_BEFORE}(?:(?P<duration>{_DURATIONS})|{_COUNTS}|{_SHARES}){_AFTER}")
_TIME_IN_HOURS = re.compile(r"(total )?(time|duration) (in )?(h|hrs?|hours)( (per )?(year|yr|a))?")
_TIME_SHARE = re.compile(r"(of )?(the )?(time|year)")
_FEWEST_STEPS = 4
_LONGEST_STEP = 24


def _is_time_in_hours(column: Column) -> bool:
    return bool(_TIME_IN_HOURS.fullmatch(normalise_name(column.header)))


def is_clock(table: Table, column: Column) -> bool:
    """Return whether a column such as `Time (h)` gives each row's time, and not its duration."""
    if not _is_time_in_hours(column):
        return False
    values = _read_numbers(table, column)
    if table.with_role("day") or not np.isfinite(values).any():
        return True
    return _counts_up(values) or bool(np.all(np.diff(values[np.isfinite(values)]) >= 0))


def has_weight_name(column: Column) -> bool:
    """Return whether a column's header says that it holds weights."""
    if column.named or column.is_known:
        return False
    name = normalise_name(column.name)
    if "%" in column.header and (not name or _TIME_SHARE.fullmatch(name)):
        return True
    if _is_time_in_hours(column):
        return True
    if re.search(r"(?i)\bhz\b", f"{column.header} {column.units}"):
        return False
    return column.role == "probability" or bool(_WEIGHT_NAME.fullmatch(name))


def is_duration(column: Column) -> bool:
    """Return whether a column of weights holds hours or days, which are never percentages."""
    match = _WEIGHT_NAME.fullmatch(normalise_name(column.name))
    is_named = _is_time_in_hours(column) or bool(match and match["duration"])
    return is_named and "%" not in column.header


def _read_numbers(table: Table, column: Column) -> Array:
    try:
        return values_of(table, replace(column, is_known=True, role="probability"))
    except InputError:
        return np.full(len(table.lines), np.nan)


def _counts_up(values: Array) -> bool:
    """Return whether the values rise in small, even steps, as row numbers and clocks do."""
    steps = np.diff(values)
    if steps.size < _FEWEST_STEPS:
        return False
    usual_step = np.median(steps)
    return bool(
        0.1 < usual_step <= _LONGEST_STEP and np.isclose(steps, usual_step, 0.05).mean() > 0.7
    )


def _is_wave_frequency(table: Table, values: Array) -> bool:
    periods = (column for column in table.columns if column.quantity in PERIOD_QUANTITIES)
    return any(np.allclose(values * _read_numbers(table, column), 1, 0.02) for column in periods)


def _varies(values: Array) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size > 1 and finite.min() >= 0 and np.ptp(finite) > 0)


def _is_proportional(first: Array, second: Array) -> bool:
    shares, other_shares = (np.nan_to_num(v) / (np.nansum(v) or 1) for v in (first, second))
    return bool(np.allclose(shares, other_shares, atol=0.01 * shares.max()))


def _is_possible_weight(table: Table, column: Column) -> bool:
    """Return whether an unrecognised column holds numbers that could be weights."""
    values = _read_numbers(table, column)
    return _varies(values) and not _counts_up(values)


def _quote(columns: Sequence[Column]) -> str:
    return format_list(f"'{column.header}'" for column in columns)


def choose_weights(table: Table) -> Column | None:
    """Return the column of weights of a table with no dates, and note any that is not used.

    The chosen column alone keeps the role `probability`.
    """
    named = [column for column in table.columns if has_weight_name(column)]
    named.sort(key=lambda column: column.role != "probability")
    usable = []
    for column in named:
        values, column.role = _read_numbers(table, column), None
        is_counter = is_duration(column) or re.fullmatch(_COUNTS, normalise_name(column.name))
        if is_counter and _counts_up(values):
            text = (
                f"The column '{column.header}' rises in even steps, so it is not used as weights. "
                "If it holds weights, rename it to 'weight'."
            )
            table.notes.append(Note(text, warning=True))
        elif not _is_wave_frequency(table, values):
            usable.append((column, values))

    if not usable:
        others = (c for c in table.columns if c.role in (None, "hour") and not c.is_known)
        unknown = [column for column in others if not any(column is c for c in named)]
        if possible := [column for column in unknown if _is_possible_weight(table, column)]:
            text = (
                f"The rows count equally, and {_quote(possible)} is not used. If it says how often "
                "each sea state occurs, rename it to 'weight'."
            )
            table.notes.append(Note(text, warning=True))
        return None

    (chosen, weights), *rest = usable
    chosen.role = "probability"
    text = f"The sea states are weighted by the column '{chosen.header}'"
    if rivals := [column for column, values in rest if not _is_proportional(weights, values)]:
        text += f", and not by {_quote(rivals)}. To use another, remove the rest"
    table.notes.append(Note(f"{text}.", warning=bool(rivals)))
    return chosen


def review_dated_weights(table: Table) -> list[Note]:
    """Name the columns of weights in a dated record, whose samples are weighted by time."""
    columns = [column for column in table.columns if has_weight_name(column)]
    # Beside dates, a count is usually of waves, and a frequency or an hour is no weight at all.
    columns = [c for c in columns if re.search("weigh|prob|occ", normalise_name(c.name))]
    columns = [column for column in columns if _varies(_read_numbers(table, column))]
    if not columns:
        return []
    text = (
        f"The column {_quote(columns)} is not used, because the rows have dates and are weighted "
        "by their time steps. To weight the rows by it, remove the dates."
    )
    return [Note(text, warning=True)]
