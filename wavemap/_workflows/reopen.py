"""Reopen a finished result, and crop it to a region with its notes brought up to date."""

import re
import tomllib
from typing import Any

import numpy as np
import xarray as xr

from .._errors import InputError
from .._geography.grid import Grid
from .._notes import ROUTINE_ATTRIBUTE
from .._planning.request import Request
from .._records import selection
from .._results.flags import get_flags
from .._results.roles import find_wet_cells, get_main_layer
from .._results.tables import LINE, MONTHLY_TOTAL, TOTAL, get_transect_lines
from .._settings import SETTING_NAMES, Settings, update_settings_text
from .compare.skill import PAIRED_SKILL
from .result_dataset import add_spatial_coordinates
from .transect.notes import is_about_total

# Any other setting would need the result to be computed again.
_ALLOWED_SETTINGS = ("region", "plugin", "scheduler", "workers", "credit")
# A warning such as "3 of 40 cells are flagged breaking: ...".
_FLAG_WARNING = re.compile(r"[\d,]+ of [\d,]+(?P<rest> cells are [a-z ]*flagged (?P<name>\w+):)")
# A figure in a warning that depends on which cells the result has.
_FIGURE_OF_CELLS = re.compile(r"\d cells|\bup to \d")
_BEFORE_CROPPING = "Before --region: "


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
    return _update_warnings(cropped, result)


def _blank_outside(result: xr.Dataset, is_inside: xr.DataArray) -> xr.Dataset:
    """Set the layers to NaN, and clear the flags, outside some cells."""
    layers = {}
    for name, layer in result.data_vars.items():
        if "flag_masks" in layer.attrs:
            layers[name] = layer.where(is_inside, 0)
        else:
            layers[name] = layer.where(is_inside)
    return result.assign(layers)


def _update_warnings(cropped: xr.Dataset, original: xr.Dataset) -> xr.Dataset:
    """Count the flagged cells again, and mark other figures as those from before cropping."""
    wet_count = np.count_nonzero(find_wet_cells(cropped))
    original_wet_count = np.count_nonzero(find_wet_cells(original))
    if wet_count == original_wet_count or not original.attrs.get("warnings"):
        return cropped
    flags = get_flags(cropped, *map(str, cropped.data_vars))
    original_warnings = original.attrs["warnings"].splitlines()
    warnings = []
    for text in cropped.attrs["warnings"].splitlines():
        flag_match = _FLAG_WARNING.match(text)
        is_unmarked = text in original_warnings and not text.startswith(_BEFORE_CROPPING)
        if flag_match and "case" not in cropped.dims:
            if flag_match["name"] in flags:
                flagged_count = flags[flag_match["name"]].sum()
                after_counts = text[flag_match.start("rest") :]
                warnings.append(f"{flagged_count:,} of {wet_count:,}{after_counts}")
        elif is_unmarked and _FIGURE_OF_CELLS.search(text):
            warnings.append(_BEFORE_CROPPING + text)
        else:
            warnings.append(text)
    return cropped.assign_attrs(warnings="\n".join(warnings))


def _drop_notes_about_total(attributes: dict[str, Any]) -> None:
    """Remove the total's warnings and assumptions from a result's attributes."""
    old_routine = np.atleast_1d(attributes.pop(ROUTINE_ATTRIBUTE, ()))
    assumptions = attributes.get("assumptions", "").splitlines()
    kept_indices = [index for index, text in enumerate(assumptions) if not is_about_total(text)]
    attributes["assumptions"] = "\n".join(assumptions[index] for index in kept_indices)
    new_routine = [new for new, old in enumerate(kept_indices) if old in old_routine]
    if new_routine:
        attributes[ROUTINE_ATTRIBUTE] = np.array(new_routine, np.int32)
    warnings = attributes.get("warnings", "").splitlines()
    attributes["warnings"] = "\n".join(text for text in warnings if not is_about_total(text))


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
    _drop_notes_about_total(attributes)
    settings = tomllib.loads(attributes["settings"])
    settings.pop("across", None)
    attributes["settings"] = update_settings_text("", settings)
    warning = "--region cuts the line of --across, so its total is left out."
    attributes["warnings"] = f"{attributes['warnings']}\n{warning}".strip()
    cropped.attrs = attributes
    return cropped
