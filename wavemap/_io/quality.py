"""Mask the values that a quality flag marks as bad.

The good flag values come from the user, from a known product's rules, from CF's `flag_meanings`, or
from the QARTOD standard. A flag with none of these masks nothing, and draws a warning.
"""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import format_list
from .._records.conversions import LossNote
from .._vocabulary.products import find_product_rules
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import find_flag_subject, find_plain_meanings
from .axes import is_numeric
from .derived import derive_variable, read_sample
from .variable import Variable

# With this attribute of a flag, a reader passes on the flag values that the user wants to keep.
_KEEP_ATTRIBUTE = "wavemap_keep"

_BAD = (
    r"bad|fail|suspe|sospech|question|doubt|dud|erro|wrong|missing|invalid|reject|poor|spike|mal[oa]"
    r"|mau|schlecht|^(not?|non|un)_?(good|ok|valid|pass|reliable|usable|accept)"
)
_GOOD = r"good|pass|^ok|valid|accept|correct|^buen[oa]|^bo[man]|^gut"
_UNCHECKED = r"evaluat|no_q|unknown|unchecked|blank|changed|interpolat|nominal|not_used"
_QARTOD_NAME = r"\bqartod\b|\bqc agg\b"
# QARTOD's codes for "passed" and "not evaluated".
_QARTOD_GOOD_VALUES = (1, 2)

# For the name of each flag, its good values, or None if they are not known.
_GoodValues = dict[str, Sequence[float] | None]


def _read_flag_meanings(flag: xr.Variable) -> dict[float, str]:
    """Return CF's `flag_meanings` by value, provided that one of them means good or bad."""
    values = re.findall(r"-?\d+", " ".join(map(str, np.ravel(flag.attrs.get("flag_values", ())))))
    meanings = str(flag.attrs.get("flag_meanings", "")).lower().replace(",", " ").split()
    if len(values) != len(meanings) or "flag_masks" in flag.attrs:
        return {}
    if not any(re.search(f"{_BAD}|{_GOOD}", meaning) for meaning in meanings):
        return {}
    return dict(zip(map(float, values), meanings, strict=True))


def _find_good_values(name: str, flag: xr.Variable) -> Sequence[float] | None:
    if _KEEP_ATTRIBUTE in flag.attrs:
        return list(np.ravel(flag.attrs[_KEEP_ATTRIBUTE]))
    if meanings := _read_flag_meanings(flag):
        return [value for value, meaning in meanings.items() if not re.search(_BAD, meaning)]
    return _QARTOD_GOOD_VALUES if re.search(_QARTOD_NAME, normalise_words(name)) else None


def _warn_of_unclear_meanings(variable: Variable, name: str, flag: xr.Variable) -> None:
    unclear = {
        value: meaning
        for value, meaning in _read_flag_meanings(flag).items()
        if not re.search(f"{_BAD}|{_GOOD}|{_UNCHECKED}", meaning)
    }
    if not unclear:
        return
    values_in_file = np.unique(read_sample(flag, variable.data).values)
    if meanings := [meaning for value, meaning in unclear.items() if value in values_in_file]:
        variable.warn(
            f"The quality flag {name} has codes that mean neither good nor bad: "
            f"{format_list(meanings)}. Values with those codes are kept.",
            code="input_quality_flags",
        )


def _is_flag_for(name: str, variable: Variable) -> bool:
    """Return whether `name` is a quality flag for this variable, or for all variables."""
    subject = find_flag_subject(name)
    if subject is not None:
        variable_as_subject = find_flag_subject(f"{variable.name} flag")
        subject_quantities = {meaning.quantity for meaning in find_plain_meanings(subject)}
        if subject in ("", variable_as_subject) or variable.meaning.quantity in subject_quantities:
            return True
    is_ancillary = name in str(variable.data.attrs.get("ancillary_variables", "")).split()
    return is_ancillary and "flag_meanings" in variable.file.dataset.variables[name].attrs


def _find_product_flags(variable: Variable, candidates: Mapping[str, xr.Variable]) -> _GoodValues:
    """Return the flags that the file's product is known to have for this variable."""
    for rules in find_product_rules(variable.file.products, "quality"):
        expected_names = list(rules.get("shared", ()))
        if "suffix" in rules:
            expected_names.insert(0, variable.name + rules["suffix"])
        good_values = rules.get(variable.meaning.quantity, rules["keep"])
        flags: _GoodValues = {}
        for expected_name in expected_names:
            for name, flag in candidates.items():
                if normalise_words(name) == normalise_words(expected_name):
                    flags[name] = flag.attrs.get(_KEEP_ATTRIBUTE, good_values)
        if flags:
            return flags
    return {}


def _find_flags(variable: Variable) -> _GoodValues:
    candidates = {
        str(name): flag
        for name, flag in variable.file.dataset.variables.items()
        if is_numeric(flag) and flag.ndim and set(flag.dims) <= set(variable.data.dims)
    }
    if flags := _find_product_flags(variable, candidates):
        return flags
    for name, flag in candidates.items():
        if _is_flag_for(name, variable):
            _warn_of_unclear_meanings(variable, name, flag)
            flags[name] = _find_good_values(name, flag)
    return flags


def _warn_of_unknown_codes(variable: Variable, name: str) -> None:
    flag = variable.file.dataset.variables[name]
    values = np.unique(read_sample(flag, variable.data).values)
    codes = format_list(f"{value:g}" for value in values[np.isfinite(values)]) or "no numbers"
    variable.warn(
        f"{name} looks like a quality flag, but its codes are not known, so it removes no values. "
        f"It contains {codes}.",
        code="input_quality_flags",
        hint="For a table, list the codes to keep, as in --set good_flags=0,1.",
    )


def _mask_bad_values(
    good_values_by_flag: Sequence[Sequence[float]], values: Array, *flags: Array
) -> Array:
    """Return the values with NaN wherever a flag is bad. A missing flag rejects nothing."""
    for good_values, flag in zip(good_values_by_flag, flags, strict=True):
        values = np.where(np.isin(flag, good_values) | np.isnan(flag), values, np.nan)
    return values


def _format_good_values(good_values: Sequence[float]) -> str:
    texts = [f"{value:g}" for value in good_values] or ["good"]
    if len(texts) == 1:
        return texts[0]
    return f"{', '.join(texts[:-1])} or {texts[-1]}"


def _mask_variable(variable: Variable, flags: Mapping[str, Sequence[float]]) -> None:
    """Apply flags whose good values are known, and report how many values they reject."""
    stored = variable.data
    decoding = variable.decoding
    good_values_by_flag = list(flags.values())
    masked = derive_variable(
        partial(_mask_bad_values, good_values_by_flag),
        stored,
        [variable.file.dataset.variables[name] for name in flags],
        main_decoding=decoding,
    )
    variable.set_unpacked_data(masked)
    variable.helper_names += flags

    good_text = _format_good_values(good_values_by_flag[0])
    remark = f"Values whose quality flag is not {good_text} are left out"
    if masked.chunks:  # Counting them would mean reading the entire variable.
        variable.assume(f"{remark}.")
        return
    kept_count = np.isfinite(masked.values).sum()
    rejected_count = np.isfinite(decoding.apply(np.asarray(stored.values))).sum() - kept_count
    if rejected_count:
        variable.assume(f"{remark} ({rejected_count:,} in all).")
    if rejected_count and not kept_count:
        text = (
            f"Every value of {variable.name} in {variable.file.origin} is flagged bad by "
            f"{format_list(flags)}."
        )
        variable.warnings.append(LossNote(text, warning=True, code="input_quality_flags"))


def apply_quality_flags(variable: Variable) -> None:
    """Mask the values that the variable's flags reject, or warn if no flag can be interpreted."""
    is_fitted_climate = variable.file.dataset.attrs.get("wavemap_kind") == "climate"
    if is_fitted_climate or variable.meaning.quantity == "depth":
        return
    flags = _find_flags(variable)
    known_flags = {name: values for name, values in flags.items() if values is not None}
    if known_flags:
        _mask_variable(variable, known_flags)
        return
    for name in flags:
        _warn_of_unknown_codes(variable, name)
