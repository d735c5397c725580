"""Quality flags: those of a known producer, those that explain themselves, and the rest."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import format_list
from .._records.conversions import LossNote
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import find_flag_subject, find_plain_meanings
from .derived import derived, sample_of
from .variable import Variable

KEEP = "wavemap_keep"
"""The attribute of a flag by which a reader passes on the values that the user would keep."""

_BAD = (
    r"bad|fail|suspe|sospech|question|doubt|dud|erro|wrong|missing|invalid|reject|poor|spike|mal[oa]"
    r"|mau|schlecht|^(not?|non|un)_?(good|ok|valid|pass|reliable|usable|accept)"
)
_GOOD = r"good|pass|^ok|valid|accept|correct|^buen[oa]|^bo[man]|^gut"
_UNCHECKED = r"evaluat|no_q|unknown|unchecked|blank|changed|interpolat|nominal|not_used"
_QARTOD = r"\bqartod\b|\bqc agg\b"
_QARTOD_KEEP = (1, 2)
"""Passed, and not evaluated."""

Flag = tuple[str, Sequence[float] | None]
"""Its name, and the values to keep if they are known."""


def _meanings(flag: xr.Variable) -> dict[float, str]:
    """CF's `flag_values` and `flag_meanings`, if any of them means good or bad."""
    values = re.findall(r"-?\d+", " ".join(map(str, np.ravel(flag.attrs.get("flag_values", ())))))
    meanings = str(flag.attrs.get("flag_meanings", "")).lower().replace(",", " ").split()
    is_plain = len(values) == len(meanings) and "flag_masks" not in flag.attrs
    says = any(re.search(f"{_BAD}|{_GOOD}", meaning) for meaning in meanings)
    return dict(zip(map(float, values), meanings, strict=True)) if is_plain and says else {}


def _keep(name: str, flag: xr.Variable) -> Sequence[float] | None:
    if KEEP in flag.attrs:
        return list(np.ravel(flag.attrs[KEEP]))
    if meanings := _meanings(flag):
        return [value for value, meaning in meanings.items() if not re.search(_BAD, meaning)]
    return _QARTOD_KEEP if re.search(_QARTOD, normalise_words(name)) else None


def _review_meanings(name: str, flag: xr.Variable, data: xr.Variable) -> Iterator[str]:
    known = f"{_BAD}|{_GOOD}|{_UNCHECKED}"
    vague = {value: text for value, text in _meanings(flag).items() if not re.search(known, text)}
    held = np.unique(sample_of(flag, data).values) if vague else ()
    if met := [text for value, text in vague.items() if value in held]:
        yield f"{name} has flags that are neither good nor bad, and are kept: {format_list(met)}."


def _is_about(name: str, variable: Variable) -> bool:
    """Whether it is a flag of this variable's, or of all."""
    subject = find_flag_subject(name)
    if subject is not None:
        means = {meaning.quantity for meaning in find_plain_meanings(subject)}
        own = find_flag_subject(f"{variable.name} flag")
        if subject in ("", own) or variable.meaning.quantity in means:
            return True
    is_listed = name in str(variable.data.attrs.get("ancillary_variables", "")).split()
    return is_listed and "flag_meanings" in variable.file.dataset.variables[name].attrs


def _flags(variable: Variable) -> Iterator[Flag]:
    variables, quantity = variable.file.dataset.variables, variable.meaning.quantity
    fitting = {
        str(name): flag
        for name, flag in variables.items()
        if flag.dtype.kind in "fiu" and flag.ndim and set(flag.dims) <= set(variable.data.dims)
    }
    for rules in (p["quality"] for p in variable.file.products if "quality" in p):
        names = map(
            normalise_words, [variable.name + rules.get("suffix", "\0x"), *rules.get("shared", ())]
        )
        if known := [name for given in names for name in fitting if normalise_words(name) == given]:
            keep = rules.get(quantity, rules["keep"])
            yield from ((name, fitting[name].attrs.get(KEEP, keep)) for name in known)
            return
    for name, flag in fitting.items():
        if _is_about(name, variable):
            variable.warnings += _review_meanings(name, flag, variable.data)
            yield name, _keep(name, flag)


def _where_good(keeps: Sequence[Sequence[float]], values: Array, *flags: Array) -> Array:
    """A flag that is blank condemns nothing."""
    for keep, flag in zip(keeps, flags, strict=True):
        values = np.where(np.isin(flag, keep) | np.isnan(flag), values, np.nan)
    return values


def apply_flags(variable: Variable) -> None:
    variables, data = variable.file.dataset.variables, variable.data
    is_ours = variable.file.dataset.attrs.get("wavemap_kind") == "climate"
    flags = {} if is_ours or variable.meaning.quantity == "depth" else dict(_flags(variable))
    known = {name: keep for name, keep in flags.items() if keep is not None}
    for name in () if known else flags:
        values = np.unique(sample_of(variables[name], data).values)
        held = format_list(f"{value:g}" for value in values[np.isfinite(values)]) or "no numbers"
        variable.warnings.append(
            f"{name} looks like a quality flag, whose codes are not known, so nothing was left out "
            f"for it. It has {held}. In a table, --set "
            "good_flags=0,1 keeps only those."
        )
    if not known:
        return
    good, decoding = partial(_where_good, list(known.values())), variable.decoding
    variable.become(derived(good, data, [variables[name] for name in known], first=decoding))
    *others, last = [f"{value:g}" for value in next(iter(known.values()))] or ["good"]
    keep = f"{', '.join(others)} or {last}".removeprefix(" or ")
    if variable.data.chunks:
        variable.remarks.append(f"values left out whose quality flag is not {keep}")
        return
    left = np.isfinite(variable.data.values).sum()
    if dropped := np.isfinite(decoding.apply(np.asarray(data.values))).sum() - left:
        variable.remarks.append(f"{dropped:,} values left out whose quality flag is not {keep}")
    if dropped and not left:
        text = f"Every value of {variable.name} in {variable.file.origin} is flagged bad by"
        variable.notes.append(LossNote(f"{text} {format_list(known)}.", warning=True))
