"""Reopen a finished result, and crop it to a region with its notes brought up to date."""

import tomllib

import numpy as np
import xarray as xr

from .._errors import InputError
from .._geography.grid import Grid
from .._notes import Note, read_notes, replace_notes
from .._planning.request import Request
from .._records import selection
from .._results.roles import copy_credit_to_layers, find_wet_cells, get_main_layer
from .._results.tables import LINE, MONTHLY_TOTAL, TOTAL, get_transect_lines
from .._settings import SETTING_NAMES, Settings, update_settings_text
from .compare.skill import PAIRED_SKILL
from .edited_flags import update_flag_notes
from .edited_results import update_stored_flags
from .result_dataset import add_spatial_coordinates
from .transect.notes import is_about_total

# Any other setting would need the result to be computed again.
_ALLOWED_SETTINGS = ("region", "plugin", "scheduler", "workers", "credit")


def reopen_for_drawing(request: Request, result: xr.Dataset, label: str) -> xr.Dataset:
    """Reopen a result, and refuse the settings that would need it to be computed again."""
    names = (*SETTING_NAMES, *request.settings.flags)
    refused = [name for name in names if name not in _ALLOWED_SETTINGS]
    request.settings.refuse_if_given(refused, f"{label} is a finished result")
    return reopen_result(request.settings, result, label)


def reopen_result(settings: Settings, result: xr.Dataset, label: str) -> xr.Dataset:
    """Apply `--credit` and `--region` to a finished result."""
    result, _ = update_stored_flags(result)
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
    if np.count_nonzero(find_wet_cells(cropped)) == np.count_nonzero(find_wet_cells(result)):
        return cropped
    return update_flag_notes(cropped, is_cropped=True)


def _blank_outside(result: xr.Dataset, is_inside: xr.DataArray) -> xr.Dataset:
    """Set the layers to NaN, and clear the flags, outside some cells."""
    layers = {}
    for name, layer in result.data_vars.items():
        if "flag_masks" in layer.attrs:
            layers[name] = layer.where(is_inside, 0)
        else:
            layers[name] = layer.where(is_inside)
    return result.assign(layers)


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
