"""Accept a result that may have been sliced or edited, and drop what no longer agrees with it."""

import hashlib
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from .._errors import InputError
from .._notes import Note, read_notes, replace_notes
from .._results.tables import LINE, MONTHLY_TOTAL, TOTAL
from .compare.skill import PAIRED_SKILL
from .edited_flags import has_outdated_flag_notes, restore_flags, update_flag_notes
from .run_details import attach_details, get_details

# The attribute that ties the tables in other attributes to the layers, also in a file.
CHECKSUM_ATTRIBUTE = "wavemap_checksum"
# These tables summarise the cells. Those of a calibration describe the buoy, and stay true.
_TABLES_OF_CELLS = (TOTAL, MONTHLY_TOTAL, LINE, PAIRED_SKILL)
_KINDS = ("resource", "comparison", "climate")


def _compute_stored_checksum(result: xr.Dataset) -> str:
    """Return a checksum of the main layers that does not change when they are stored and read."""
    checksum = hashlib.sha256()
    for name in ("lat", "lon", "hs_mean", "power_mean"):
        if name in result.variables:
            checksum.update(np.nan_to_num(result[name].values.astype("<f4"), nan=-1).tobytes())
    if "case" in result.coords:
        checksum.update(ascii(result["case"].values.tolist()).encode())
    return checksum.hexdigest()[:16]


def stamp_stored_tables(result: xr.Dataset) -> xr.Dataset:
    """Record which layers the tables in a result's attributes belong to, if it has any."""
    result = result.copy()
    result.attrs.pop(CHECKSUM_ATTRIBUTE, None)
    if any(name in result.attrs for name in _TABLES_OF_CELLS):
        result.attrs[CHECKSUM_ATTRIBUTE] = _compute_stored_checksum(result)
    return result


def _add_note(result: xr.Dataset, note: Note) -> xr.Dataset:
    result = result.copy()
    result.attrs = replace_notes(result.attrs, [*read_notes(result.attrs), note])
    return result


def drop_outdated_tables(result: xr.Dataset) -> tuple[xr.Dataset, list[Note]]:
    """Remove the stored tables if the layers have changed. The warning is stored and returned."""
    checksum = result.attrs.get(CHECKSUM_ATTRIBUTE)
    if checksum is None or checksum == _compute_stored_checksum(result):
        return result, []
    subject = "its total over a line is"
    if PAIRED_SKILL in result.attrs:
        subject = "its error statistics for paired sea states are"
    warning = Note(
        f"The result was sliced or edited after it was computed, so {subject} left out.",
        warning=True,
        code="edited_result",
        hint="Run it again on the data, for the region and the cases that you want.",
    )
    result = _add_note(result, warning)
    for name in (*_TABLES_OF_CELLS, CHECKSUM_ATTRIBUTE):
        result.attrs.pop(name, None)
    return result, [warning]


def _check_is_result(result: xr.Dataset) -> None:
    kind = result.attrs.get("wavemap_kind")
    if kind not in _KINDS:
        raise InputError(
            "The Dataset is not a result of wavemap.assess, site, compare or fit, or it has lost "
            "its attributes. Use its own to_netcdf or to_dataframe method instead."
        )
    needed = {"resource": ["hs_mean"], "climate": ["record_power_mean"]}.get(
        kind, ["hs_mean", "power_mean", "power_std", "power_cov", "power_ratio"]
    )
    missing = [name for name in ("lat", "lon", *needed) if name not in result.variables]
    if missing:
        raise InputError(
            f"The result lacks {', '.join(missing)}, which every {kind} needs. Give the result "
            "with all its layers. To draw only some of them, use the keyword layer."
        )
    if kind == "comparison" and not _starts_with_reference(result):
        raise InputError(
            "A comparison needs at least two cases, and the first must be its reference. To use "
            "another reference, run wavemap.compare again with that case first."
        )


def _starts_with_reference(comparison: xr.Dataset) -> bool:
    if comparison.sizes.get("case", 0) < 2:
        return False
    return bool((comparison["power_ratio"].isel(case=0).fillna(1) == 1).all())


def _restore_dimensions(result: xr.Dataset) -> xr.Dataset:
    """Put back the spatial dimensions that a selection removed, in their usual order."""
    lat_dims, lon_dims = result["lat"].dims, result["lon"].dims
    if not lat_dims and not lon_dims:
        positions = {name: result[name].variable.set_dims("site") for name in ("lat", "lon")}
        result = result.expand_dims("site").assign_coords(positions)
    elif not lat_dims or not lon_dims:
        result = result.expand_dims("lon" if lat_dims else "lat")

    spatial_dims: list[Hashable] = list(result["lat"].dims)
    if {"lat", "lon"} <= result.sizes.keys():
        spatial_dims = ["lat", "lon"]
        if not all(result.indexes[name].is_monotonic_increasing for name in spatial_dims):
            result = result.sortby(spatial_dims)
    return result.transpose(..., *spatial_dims)


def _note_changes(result: xr.Dataset) -> xr.Dataset:
    """Say that the notes predate the changes. It is a warning if other warnings are affected."""
    note = Note(
        "The result was sliced or edited after it was computed. Its settings and notes describe "
        "the original result, except that the flagged cells are counted again.",
        warning=bool(result.attrs.get("warnings")),
        code="edited_result",
    )
    return _add_note(result, note)


def update_stored_flags(result: xr.Dataset) -> tuple[xr.Dataset, list[Note]]:
    """Repair the flags and their notes, in a result that has no checksums to show an edit."""
    result, warnings = restore_flags(result)
    if warnings or has_outdated_flag_notes(result):
        result = _note_changes(update_flag_notes(result))
    return result, warnings


def accept_for_plot(result: xr.Dataset) -> tuple[xr.Dataset, list[Note]]:
    """Return a caller's result with notes that are true of the cells that it now has."""
    result, warnings = restore_flags(result)
    has_same_grid = get_details(result).matches(result, names=("lat", "lon"))
    if not has_same_grid or has_outdated_flag_notes(result):
        result = update_flag_notes(result, is_cropped=True)
    return result, warnings


def accept_result(result: xr.Dataset) -> tuple[xr.Dataset, list[Note]]:
    """Return a caller's result in the form that wavemap writes, and warnings of what it lost."""
    _check_is_result(result)
    if not all(result.sizes.values()):
        raise InputError("The result has no cells. Check the limits of your selection.")
    details = get_details(result)
    result = result.compute()
    warnings: list[Note] = []
    if not details.checksums:
        result, warnings = update_stored_flags(_restore_dimensions(result))
    elif not details.matches(result):
        result, warnings = restore_flags(_restore_dimensions(result))
        if not details.matches(result):
            result = _note_changes(update_flag_notes(result))
            details = replace(details, site=None, read_samples=None)
    result, table_warnings = drop_outdated_tables(attach_details(result, details))
    return result, [*warnings, *table_warnings]
