"""A finished result, taken up again."""

import re
import tomllib
from typing import Any

import numpy as np
import xarray as xr

from .._errors import ROUTINE_ATTRIBUTE, InputError
from .._geography.grid import Grid
from .._planning.request import Request
from .._records import selection
from .._results.flags import get_flags
from .._results.roles import get_main_layer
from .._results.tables import LINE, MONTHLY_TOTAL, TOTAL, get_transect_lines
from .._settings import SETTING_NAMES, Settings, update_settings_text
from .compare.skill import PAIRED_SKILL
from .ranking import find_wet_cells
from .result_dataset import in_order
from .transect.totals import is_about_total

_REDRAWING = ("region", "plugin", "scheduler", "workers", "credit")
_FLAGGED = re.compile(r"[\d,]+ of [\d,]+(?P<rest> cells are [a-z ]*flagged (?P<name>\w+):)")
_BY_CELLS = re.compile(r"\d cells|\bup to \d")
_WHOLE = "Before --region: "


def redrawn(request: Request, result: xr.Dataset, label: str) -> xr.Dataset:
    """As `reopened`, refusing the settings that would need it computed again."""
    others = [name for name in (*SETTING_NAMES, *request.settings.flags) if name not in _REDRAWING]
    request.settings.refuse_if_given(others, f"{label} is a finished result")
    return reopened(request.settings, result, label)


def reopened(settings: Settings, result: xr.Dataset, label: str) -> xr.Dataset:
    """A finished result, cut to the region if one is given."""
    result = result.assign_attrs(credit=settings.credit) if settings.credit else result
    if not settings.region:
        return result
    grid = Grid.from_result(result)
    found = selection.find_cells_in_box(grid, selection.parse_region(settings.region))
    if found is None:
        raise selection.make_outside_region_error(label, grid)
    part = result.isel(dict(zip(grid.dims, found[0], strict=True)))
    if found[1] is not None:
        part = _only(part, xr.DataArray(found[1].reshape(part["lat"].shape), dims=grid.dims))
    if not part[get_main_layer(part)].notnull().any():
        raise InputError(f"{label} has no sea in the region.")
    part.attrs = {key: value for key, value in part.attrs.items() if key != PAIRED_SKILL} | {
        "settings": update_settings_text(
            part.attrs.get("settings", ""), {"region": settings.region}
        )
    }
    return _recounted(_without_cut_total(in_order(part, grid.take(found[0]))), result)


def _recounted(part: xr.Dataset, whole: xr.Dataset) -> xr.Dataset:
    """With the flags counted again. Any other figure in a warning is said to be the whole's."""
    wet, lines = np.count_nonzero(find_wet_cells(part)), []
    if wet == np.count_nonzero(find_wet_cells(whole)) or not whole.attrs.get("warnings"):
        return part
    flags, earlier = (
        get_flags(part, *map(str, part.data_vars)),
        whole.attrs["warnings"].splitlines(),
    )
    for line in part.attrs["warnings"].splitlines():
        if "case" not in part.dims and (said := _FLAGGED.match(line)):
            if said["name"] in flags:
                lines.append(
                    f"{flags[said['name']].sum():,} of {wet:,}{line[said.start('rest') :]}"
                )
        else:
            is_old = line in earlier and not line.startswith(_WHOLE) and _BY_CELLS.search(line)
            lines.append(_WHOLE * bool(is_old) + line)
    return part.assign_attrs(warnings="\n".join(lines))


def _drop_notes_about_total(attributes: dict[str, Any]) -> None:
    """Remove the total's warnings and assumptions from a result's attributes."""
    routine = np.atleast_1d(attributes.pop(ROUTINE_ATTRIBUTE, ()))
    assumptions = attributes.get("assumptions", "").splitlines()
    kept = [number for number, text in enumerate(assumptions) if not is_about_total(text)]
    attributes["assumptions"] = "\n".join(assumptions[number] for number in kept)
    if still_routine := [place for place, number in enumerate(kept) if number in routine]:
        attributes[ROUTINE_ATTRIBUTE] = np.array(still_routine, np.int32)
    warnings = attributes.get("warnings", "").splitlines()
    attributes["warnings"] = "\n".join(text for text in warnings if not is_about_total(text))


def _without_cut_total(part: xr.Dataset) -> xr.Dataset:
    """Remove the total over a line, and all that is said of it, if the region cuts the line."""
    grid = Grid.from_result(part)
    if all((grid.find_cells(*line.T[::-1]) >= 0).all() for line in get_transect_lines(part)):
        return part
    attributes = {k: v for k, v in part.attrs.items() if k not in (TOTAL, MONTHLY_TOTAL, LINE)}
    _drop_notes_about_total(attributes)
    settings = tomllib.loads(attributes["settings"])
    settings.pop("across", None)
    attributes["settings"] = update_settings_text("", settings)
    lost = "--region cuts the line of --across, so its total is left out."
    attributes["warnings"] = f"{attributes['warnings']}\n{lost}".strip()
    part.attrs = attributes
    return part


def _only(result: xr.Dataset, cells: xr.DataArray) -> xr.Dataset:
    """Blank, and with no flags, but in these cells."""
    return result.assign(
        {
            name: layer.where(cells, 0) if "flag_masks" in layer.attrs else layer.where(cells)
            for name, layer in result.data_vars.items()
        }
    )
