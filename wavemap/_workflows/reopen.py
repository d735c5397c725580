"""Reopen a finished result, and crop it to a region with its notes brought up to date."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import xarray as xr

from .._errors import InputError
from .._geography.grid import Grid
from .._notes import FIT_PREFIX, Note, read_notes, replace_notes
from .._planning.request import Request
from .._records import selection
from .._results.flag_counts import list_stored_flags, make_flag_notes
from .._results.roles import copy_credit_to_layers, find_wet_cells, get_main_layer
from .._results.tables import LINE, MONTHLY_TOTAL, TOTAL, get_transect_lines
from .._settings import SETTING_NAMES, Settings, update_settings_text
from .compare.skill import PAIRED_SKILL
from .result_dataset import add_spatial_coordinates
from .transect.notes import is_about_total

# Any other setting would need the result to be computed again.
_ALLOWED_SETTINGS = ("region", "plugin", "scheduler", "workers", "credit")
# The note of a flag in an earlier release, which has no code: "3 of 40 cells are flagged ...".
_OLD_FLAG_NOTE = re.compile(r"[\d,]+ of [\d,]+ cells are [a-z ]*flagged (?P<name>\w+):")
# A figure in a note that depends on which cells the result has.
_FIGURE_OF_CELLS = re.compile(r"\d cells?\b|of the cells|\bup to \d", re.IGNORECASE)
_BEFORE_CROPPING = "For the whole map, before cropping: "
_OLD_BEFORE_CROPPING = "Before --region: "


def reopen_for_drawing(request: Request, result: xr.Dataset, label: str) -> xr.Dataset:
    """Reopen a result, and refuse the settings that would need it to be computed again."""
    names = (*SETTING_NAMES, *request.settings.flags)
    refused = [name for name in names if name not in _ALLOWED_SETTINGS]
    request.settings.refuse_if_given(refused, f"{label} is a finished result")
    return reopen_result(request.settings, result, label)


def reopen_result(settings: Settings, result: xr.Dataset, label: str) -> xr.Dataset:
    """Apply `--credit` and `--region` to a finished result."""
    if settings.credit:
        result = result.assign_attrs(credit=settings.credit)
    result = copy_credit_to_layers(result, result.attrs.get("credit", ""))
    if settings.region:
        result = _crop_to_region(result, settings.region, label)
    return result


def _crop_to_region(result: xr.Dataset, region: str, label: str) -> xr.Dataset:
    grid = Grid.from_result(result)
    selected = selection.find_cells_in_box(grid, selection.parse_region(region))
    if selected is None:
        raise selection.make_outside_region_error(label, grid)
    indices, is_inside = selected
    cropped = result.isel(dict(zip(grid.dims, indices, strict=True)))
    if is_inside is not None:
        mask = xr.DataArray(is_inside.reshape(cropped["lat"].shape), dims=grid.dims)
        cropped = _blank_outside(cropped, mask)
    if not cropped[get_main_layer(cropped)].notnull().any():
        raise InputError(f"{label} has no sea in the region.")

    # The paired scores are of all the cells, and cannot be found again without the records.
    attributes = {key: value for key, value in cropped.attrs.items() if key != PAIRED_SKILL}
    stored_settings = attributes.get("settings", "")
    attributes["settings"] = update_settings_text(stored_settings, {"region": region})
    cropped.attrs = attributes
    cropped = add_spatial_coordinates(cropped, grid.take(indices))
    cropped = _drop_total_if_cut(cropped)
    return _update_notes(cropped, result)


def _blank_outside(result: xr.Dataset, is_inside: xr.DataArray) -> xr.Dataset:
    """Set the layers to NaN, and clear the flags, outside some cells."""
    layers = {}
    for name, layer in result.data_vars.items():
        if "flag_masks" in layer.attrs:
            layers[name] = layer.where(is_inside, 0)
        else:
            layers[name] = layer.where(is_inside)
    return result.assign(layers)


def _is_flag_note(note: Note, flag_names: set[str]) -> bool:
    old_match = _OLD_FLAG_NOTE.match(note.text)
    name = old_match["name"] if old_match else note.code
    return name in flag_names and not note.text.startswith(FIT_PREFIX)


def _update_notes(cropped: xr.Dataset, original: xr.Dataset) -> xr.Dataset:
    """Count the flagged cells again, and mark other figures as those from before cropping."""
    if np.count_nonzero(find_wet_cells(cropped)) == np.count_nonzero(find_wet_cells(original)):
        return cropped
    flag_names = {flag.name for flag in list_stored_flags(original)}
    notes = []
    for note in read_notes(cropped.attrs):
        if _is_flag_note(note, flag_names):
            continue
        is_marked = note.text.startswith((_BEFORE_CROPPING, _OLD_BEFORE_CROPPING))
        if _FIGURE_OF_CELLS.search(note.text) and not is_marked:
            note = replace(note, text=_BEFORE_CROPPING + note.text)
        notes.append(note)
    cropped.attrs = replace_notes(cropped.attrs, [*notes, *make_flag_notes(cropped)])
    return cropped


def _drop_total_if_cut(cropped: xr.Dataset) -> xr.Dataset:
    """Remove the total over a transect, with its notes, if the region cuts the transect."""
    grid = Grid.from_result(cropped)
    cells_by_line = (
        grid.find_cells(line[:, 1], line[:, 0]) for line in get_transect_lines(cropped)
    )
    if all((cells >= 0).all() for cells in cells_by_line):
        return cropped
    attributes = dict(cropped.attrs)
    for table_name in (TOTAL, MONTHLY_TOTAL, LINE):
        attributes.pop(table_name, None)
    settings = tomllib.loads(attributes["settings"])
    settings.pop("across", None)
    attributes["settings"] = update_settings_text("", settings)
    notes = [note for note in read_notes(attributes) if not is_about_total(note)]
    text = "The total across the line is left out, because the region includes only part of it."
    notes.append(Note(text, warning=True, code="total_cropped", layers=[TOTAL]))
    cropped.attrs = replace_notes(attributes, notes)
    return cropped
