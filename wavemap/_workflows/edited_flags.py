"""Keep the quality flags of a result, and the notes that count them, true after it is changed."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from .._notes import Note, read_notes, replace_notes
from .._results.flag_counts import count_sea_cells, list_stored_flags, make_flag_notes
from .._results.flags import FLAG_LAYERS

# The start of a flag's note. In earlier releases it has no code, no percentage, no "The site"
# and no quotation marks.
_FLAG_NOTE = re.compile(
    r"(?:The site|(?P<count>[\d,]+) of (?P<total>[\d,]+) cells[^:]*?) (?:is|are) "
    r"[a-z ]*flagged '?(?P<name>[^\s:]+?)'?:"
)
# A figure in a note that depends on which cells the result has.
_FIGURE_OF_CELLS = re.compile(r"\d cells?\b|of the cells|\bup to \d", re.IGNORECASE)
_BEFORE_CROPPING = "For the whole map, before cropping: "
_OLD_BEFORE_CROPPING = "Before --region: "

AVERAGED_FLAGS = Note(
    "The quality flags are left out, because they were averaged or interpolated. Unreliable cells "
    "are no longer marked.",
    warning=True,
    code="flags_averaged",
    hint="To keep the flags, choose cells with sel, isel or where, and do not combine cells.",
)


def _list_flag_variables(result: xr.Dataset) -> dict[str, xr.DataArray]:
    return {str(name): layer for name, layer in result.items() if "flag_masks" in layer.attrs}


def _find_flag_notes(result: xr.Dataset) -> dict[Note, re.Match[str]]:
    """Return the notes that count the cells of the result's own flags, with their parsed text."""
    variables = _list_flag_variables(result).values()
    names = {name for variable in variables for name in variable.attrs["flag_meanings"].split()}
    matches = {note: _FLAG_NOTE.match(note.text) for note in read_notes(result.attrs)}
    return {note: match for note, match in matches.items() if match and match["name"] in names}


def _read_stated_counts(result: xr.Dataset) -> dict[str, tuple[int, int]]:
    """Return the numbers of flagged cells and of sea cells that each flag's note states."""
    counts = {}
    for match in _find_flag_notes(result).values():
        count, total = (int((match[key] or "1").replace(",", "")) for key in ("count", "total"))
        counts[match["name"]] = count, total
    return counts


def _is_averaged(variable: xr.DataArray, stated_counts: dict[str, tuple[int, int]]) -> bool:
    """Return whether a flag variable of floats holds values that selecting cells cannot give."""
    values = np.nan_to_num(variable.values)
    if np.any(values % 1 != 0):
        return True
    if FLAG_LAYERS not in variable.attrs or not stated_counts:
        return False  # The notes may not cover every flag.
    # A mean can be a whole number by chance. It then sets flags that the run did not set.
    masks = np.atleast_1d(variable.attrs["flag_masks"])
    return any(
        name not in stated_counts and np.any(values.astype(np.int64) & mask)
        for mask, name in zip(masks, variable.attrs["flag_meanings"].split(), strict=True)
    )


def restore_flags(result: xr.Dataset) -> tuple[xr.Dataset, list[Note]]:
    """Make flags integers again, as `Dataset.where` turns them into floats.

    Flags that were averaged are removed instead. The warning is then stored and returned.
    """
    variables = _list_flag_variables(result)
    floats = {name: variable for name, variable in variables.items() if variable.dtype.kind == "f"}
    if not floats:
        return result, []
    stated_counts = _read_stated_counts(result)
    if any(_is_averaged(variable, stated_counts) for variable in floats.values()):
        result = result.drop_vars(list(floats))
        result.attrs = replace_notes(result.attrs, [AVERAGED_FLAGS, *read_notes(result.attrs)])
        return result, [AVERAGED_FLAGS]
    restored = {}
    for name, variable in floats.items():
        dtype = np.asarray(variable.attrs["flag_masks"]).dtype
        restored[name] = variable.copy(data=np.nan_to_num(variable.values).astype(dtype))
    return result.assign(restored), []


def _can_count_flags(result: xr.Dataset) -> bool:
    if result.attrs.get("wavemap_kind") != "resource" or "hs_mean" not in result:
        return False
    variables = _list_flag_variables(result).values()
    return all(variable.dims == result["hs_mean"].dims for variable in variables)


def has_outdated_flag_notes(result: xr.Dataset) -> bool:
    """Return whether a flag's note states other numbers of cells than the result now has."""
    stated_counts = _read_stated_counts(result)
    if not stated_counts or not _can_count_flags(result):
        return False
    sea_count = count_sea_cells(result)
    counts = {flag.name: int(flag.is_set.sum()) for flag in list_stored_flags(result)}
    return any(stated != (counts.get(name), sea_count) for name, stated in stated_counts.items())


def update_flag_notes(result: xr.Dataset, *, is_cropped: bool = False) -> xr.Dataset:
    """Count the flagged cells again.

    With `is_cropped`, the figures in other notes are marked as those from before cropping.
    """
    old_notes, new_notes = {}, []
    if _can_count_flags(result):
        old_notes, new_notes = _find_flag_notes(result), make_flag_notes(result)
    notes = []
    for note in read_notes(result.attrs):
        if note in old_notes:
            continue
        is_marked = note.text.startswith((_BEFORE_CROPPING, _OLD_BEFORE_CROPPING))
        if is_cropped and _FIGURE_OF_CELLS.search(note.text) and not is_marked:
            note = replace(note, text=_BEFORE_CROPPING + note.text)
        notes.append(note)
    result = result.copy()
    result.attrs = replace_notes(result.attrs, [*notes, *new_notes])
    return result
