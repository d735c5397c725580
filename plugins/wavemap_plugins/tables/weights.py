"""Find the column that says how often each row's sea state occurs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavemap import Array, InputError, Note

from ..messages import format_list
from ..scatter_bins import PERIOD_QUANTITIES
from .columns import Column, Table
from .names import normalise_name
from .values import read_column

# These patterns are matched against normalised names, in several languages.
# "hours", "days" or "h per year". A bare "hour" is the time of day.
_DURATIONS = r"hours|hrs|days|horas|heures|stunden|(hours?|hr|h)(?= (per )?(year|yr|a|annum))"
# "count", "number of occurrences" or "nobs".
_COUNTS = (
    r"counts?|(number|no|num|n)( of)? ?(occurrences?|records|samples|sea states|events|cases"
    r"|obs(ervations)?)|nobs|anzahl|events|records|observations|registros|observaciones|effectifs?"
)
# "weight", "probability", "occurrence", "frequency", "percent" or "fraction of time".
_SHARES = (
    r"weights?|weighting|weighing|wt|wgt|prob|probs|probabilit(y|ies|e|é)|probabilidade?"
    r"|occ?urr?[ea]nc(es?|ia)|occ|freq|frequenc(y|ies)|fr[eé]quences?|frequ[eê]ncia|frequen(za|tie)"
    r"|frecuencia|h[aä]e?ufigkeit|gewicht(ung)?"
    r"|pesos?|poids|percent(age)?|pct|(fraction|share|proportion)(?= of (the )?(time|year))"
    r"|time (fraction|share)|wahrscheinlichkeit"
)
# Words that may come first, as in "annual hours" or "relative frequency".
_PREFIXES = (
    r"((annual|yearly|relative|rel|joint|normali[sz]ed|sea state|cluster|bin|total) "
    r"|(number|no|n) (of )?)*"
)
# Words that may come last, as in "frequency of occurrence" or "hours per year".
_SUFFIXES = (
    r"( (of )?(the )?(occurrences?|time|year|factor|percent|pct)| (per |a )?(year|yr|annum|a))*"
)
_WEIGHT_NAME = re.compile(
    f"{_PREFIXES}(?:(?P<duration>{_DURATIONS})|{_COUNTS}|{_SHARES}){_SUFFIXES}"
)
# "time h" or "total duration in hours per year".
_TIME_IN_HOURS = re.compile(r"(total )?(time|duration) (in )?(h|hrs?|hours)( (per )?(year|yr|a))?")
# What is left of a heading such as "% of the time" once it is normalised.
_TIME_SHARE = re.compile(r"(of )?(the )?(time|year)")
# A column counts rows or hours only if it has this many steps, which are no longer than a day.
_MIN_COUNTER_STEPS = 4
_MAX_COUNTER_STEP = 24


def _is_time_in_hours(column: Column) -> bool:
    return bool(_TIME_IN_HOURS.fullmatch(normalise_name(column.header)))


def is_time_axis(table: Table, column: Column) -> bool:
    """Return whether a column such as `Time (h)` gives each row's time, and not its duration."""
    if not _is_time_in_hours(column):
        return False
    values = _read_numbers_or_nan(table, column)
    if table.get_columns("day") or not np.isfinite(values).any():
        return True
    return _counts_up(values) or bool(np.all(np.diff(values[np.isfinite(values)]) >= 0))


def has_weight_name(column: Column) -> bool:
    """Return whether a column's header says that it holds weights."""
    if column.is_user_named or column.is_known:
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


def _read_numbers_or_nan(table: Table, column: Column) -> Array:
    try:
        return read_column(table, replace(column, is_known=True, role="probability"))
    except InputError:
        return np.full(len(table.lines), np.nan)


def _counts_up(values: Array) -> bool:
    """Return whether the values rise in small, even steps, as row numbers and times do."""
    steps = np.diff(values)
    if steps.size < _MIN_COUNTER_STEPS:
        return False
    usual_step = np.median(steps)
    if not 0.1 < usual_step <= _MAX_COUNTER_STEP:
        return False
    return bool(np.isclose(steps, usual_step, rtol=0.05).mean() > 0.7)


def _is_wave_frequency(table: Table, values: Array) -> bool:
    """Return whether a "frequency" is 1 / period, and not a frequency of occurrence."""
    columns = (column for column in table.columns if column.quantity in PERIOD_QUANTITIES)
    periods = (_read_numbers_or_nan(table, column) for column in columns)
    return any(np.allclose(values * period, 1, rtol=0.02) for period in periods)


def _varies(values: Array) -> bool:
    """Return whether the values differ from row to row, and none is negative."""
    finite = values[np.isfinite(values)]
    return bool(finite.size > 1 and finite.min() >= 0 and np.ptp(finite) > 0)


def _convert_to_shares(weights: Array) -> Array:
    return np.asarray(np.nan_to_num(weights) / (np.nansum(weights) or 1))


def _is_proportional(weights: Array, other_weights: Array) -> bool:
    shares = _convert_to_shares(weights)
    return bool(np.allclose(shares, _convert_to_shares(other_weights), atol=0.01 * shares.max()))


def _is_possible_weight(table: Table, column: Column) -> bool:
    """Return whether an unrecognised column holds numbers that could be weights."""
    values = _read_numbers_or_nan(table, column)
    return _varies(values) and not _counts_up(values)


def _quote_headers(columns: Sequence[Column]) -> str:
    return format_list(f"'{column.header}'" for column in columns)


def _warn_of_possible_weights(table: Table, rejected: Sequence[Column]) -> list[Note]:
    """Name any unrecognised columns that could be weights, other than those already rejected."""
    possible_weights = []
    for column in table.columns:
        is_unrecognised = column.role in (None, "hour") and not column.is_known
        is_rejected = any(column is other for other in rejected)
        if is_unrecognised and not is_rejected and _is_possible_weight(table, column):
            possible_weights.append(column)
    if not possible_weights:
        return []
    text = (
        f"All rows have equal weight. The column {_quote_headers(possible_weights)} is not used, "
        "although it may hold weights."
    )
    return [
        Note(
            text,
            warning=True,
            code="weights_not_used",
            hint="If the column says how often each sea state occurs, rename it to 'weight'.",
        )
    ]


def choose_weights(table: Table) -> Column | None:
    """Return the column of weights of a table with no dates, and note any that is not used.

    The chosen column alone keeps the role `probability`.
    """
    candidates = [column for column in table.columns if has_weight_name(column)]
    candidates.sort(key=lambda column: column.role != "probability")
    usable = []
    for column in candidates:
        values = _read_numbers_or_nan(table, column)
        column.role = None
        may_be_counter = is_duration(column) or re.fullmatch(_COUNTS, normalise_name(column.name))
        if may_be_counter and _counts_up(values):
            text = (
                f"The column '{column.header}' is not used as weights, because it rises in even "
                "steps like a time or a row number."
            )
            table.notes.append(
                Note(
                    text,
                    warning=True,
                    code="weights_not_used",
                    hint="If the column holds weights, rename it to 'weight'.",
                )
            )
        elif not _is_wave_frequency(table, values):
            usable.append((column, values))
    if not usable:
        table.notes += _warn_of_possible_weights(table, candidates)
        return None

    chosen, weights = usable[0]
    chosen.role = "probability"
    text = f"The sea states are weighted by the column '{chosen.header}'"
    conflicting = [column for column, values in usable[1:] if not _is_proportional(weights, values)]
    if conflicting:
        note = Note(
            f"{text}, and not by {_quote_headers(conflicting)}, which would give other weights.",
            warning=True,
            code="weights_not_used",
            hint="To choose a column of weights, remove the others.",
        )
    else:
        note = Note(f"{text}.")
    table.notes.append(note)
    return chosen


def warn_of_unused_weights(table: Table) -> list[Note]:
    """Name the columns of weights in a dated record, whose samples are weighted by time."""
    columns = [column for column in table.columns if has_weight_name(column)]
    # Beside dates, a count is usually of waves, and a frequency or an hour is no weight at all.
    columns = [
        column for column in columns if re.search("weigh|prob|occ", normalise_name(column.name))
    ]
    columns = [column for column in columns if _varies(_read_numbers_or_nan(table, column))]
    if not columns:
        return []
    text = (
        f"The column {_quote_headers(columns)} is not used, because the rows have dates and are "
        "weighted by their time steps."
    )
    return [
        Note(
            text,
            warning=True,
            code="weights_not_used",
            hint="To weight the rows by that column, remove the dates.",
        )
    ]
