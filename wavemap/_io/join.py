"""Join the fields of many files into one record for each grid."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import Grid, find_containing_cells
from .._notes import Note
from .._records.file_variable import FileVariable
from .._records.record import Record
from .._records.times import STANDARD_CALENDAR
from .._vocabulary.quantities import describes_climate, is_wind
from .join_sites import join_sites
from .variable import Field, FileVariablesByQuantity, add_note

# These describe the place, and can be used with the waves or the wind.
_AUXILIARY_QUANTITIES = ("depth", "ice")


class _GridGroup(NamedTuple):
    """The variables that share a grid, which is that of the first field among them."""

    first: Field
    variables: FileVariablesByQuantity


def join_fields(fields: Sequence[Field], is_undated: bool) -> list[Record]:
    """Return one record, or two if the wind has a different grid. The waves then come first."""
    fields = _resolve_ambiguous_wind(fields)
    fields = _match_spectrum_dimensions(fields)
    origin_by_calendar = {field.calendar: field.origin for field in fields if field.calendar}
    if len(origin_by_calendar) > 1:
        uses = "; ".join(f"{origin} uses {name}" for name, origin in origin_by_calendar.items())
        raise InputError(f"The files have different calendars: {uses}. Run them separately.")
    calendar = next(iter(origin_by_calendar), STANDARD_CALENDAR)
    is_dated = bool(origin_by_calendar) and not is_undated

    if all(field.grid.kind == "sites" for field in fields):
        groups = [join_sites(fields)]
    else:
        groups = [(group.first.grid, group.variables) for group in _group_by_grid(fields)]
    records = []
    for grid, variables in groups:
        _refuse_undated_duplicates(variables, is_dated, grid)
        ordered = {
            name: tuple(sorted(parts, key=_get_priority)) for name, parts in variables.items()
        }
        records.append(Record(grid, ordered, calendar, is_dated, from_sites=grid.kind == "sites"))
    return records


def _resolve_ambiguous_wind(fields: Sequence[Field]) -> list[Field]:
    """Take `u10` as a component if any file has a `v10`, and otherwise as a speed."""
    has_v = any(field.quantity in ("wind_v", "wind_y") for field in fields)
    component_names = {field.name for field in fields if field.quantity in ("wind_u", "wind_x")}
    speed_names = {field.name for field in fields if field.quantity == "wind_speed"}
    ambiguous_names = component_names & speed_names
    rejected_quantity = "wind_speed" if has_v else "wind_u"
    return [
        field
        for field in fields
        if not (field.name in ambiguous_names and field.quantity == rejected_quantity)
    ]


def _sum_over_directions(values: Array, to_variance: Callable[[Array], Array]) -> Array:
    return np.asarray(to_variance(values).sum(axis=-1, keepdims=True))


def _reduce_to_1d(spectrum: FileVariable) -> FileVariable:
    assert spectrum.decoding.postprocess is not None
    postprocess = partial(_sum_over_directions, to_variance=spectrum.decoding.postprocess)
    warning = Note(
        "Only some of the spectra have directions, so all are used without directions.",
        warning=True,
        code="incomplete_directions",
    )
    return replace(
        spectrum,
        axes={name: axis for name, axis in spectrum.axes.items() if name.startswith("frequency")},
        decoding=replace(spectrum.decoding, postprocess=postprocess),
        notes=(*spectrum.notes, warning),
    )


def _is_2d_spectrum(field: Field) -> bool:
    return field.quantity == "spectrum" and "spectrum_direction" in field.file_variables[0].axes


def _match_spectrum_dimensions(fields: list[Field]) -> list[Field]:
    """Make all spectra 1-D if any of them is."""
    if all(_is_2d_spectrum(field) for field in fields if field.quantity == "spectrum"):
        return fields
    matched = []
    for field in fields:
        if _is_2d_spectrum(field):
            field = replace(field, file_variables=tuple(map(_reduce_to_1d, field.file_variables)))
        matched.append(field)
    return matched


def _get_priority(file_variable: FileVariable) -> tuple[float, float, str]:
    """Return a sort key. Where files overlap, the later start wins, as the shorter forecast."""
    start = -np.inf if file_variable.times is None else float(file_variable.times[0])
    return file_variable.rank, -start, file_variable.origin


def _refuse_undated_duplicates(
    variables: FileVariablesByQuantity, is_dated: bool, grid: Grid
) -> None:
    """Raise InputError if two files give a quantity for one place, with no dates to order them."""
    for name, parts in variables.items():
        must_be_unique = describes_climate(name) if parts[0].times is None else not is_dated
        if not must_be_unique:
            continue
        covered_rows = sum(np.count_nonzero(part.index[0] >= 0) for part in parts)
        if covered_rows > grid.shape[0]:
            raise InputError(
                f"{parts[0].origin} and {parts[1].origin} both give {name} for one place, and "
                "cannot be joined without dates. Run them separately, or use wavemap compare."
            )


def _get_joining_order(field: Field) -> tuple[bool, bool, str]:
    """Return a sort key that puts the waves first, then the wind, and then depth and ice."""
    return field.quantity in _AUXILIARY_QUANTITIES, is_wind(field.quantity), field.origin


def _group_by_grid(fields: Sequence[Field]) -> list[_GridGroup]:
    groups: list[_GridGroup] = []
    for field in sorted(fields, key=_get_joining_order):
        if field.quantity == "ice" and groups:
            # Ice affects both the waves and the wind.
            for group in groups:
                _add_ice(field, group)
        elif not _add_to_same_grid(field, groups):
            _add_on_new_grid(field, groups)
    return groups


def _add_to_same_grid(field: Field, groups: Sequence[_GridGroup]) -> bool:
    """Add a field to the group that has its grid, and return whether there is such a group."""
    for group in groups:
        if file_variables := _align_with_same_cells(field, group.first):
            group.variables[field.quantity] += file_variables
            return True
    return False


def _add_on_new_grid(field: Field, groups: list[_GridGroup]) -> None:
    """Start a new group, or resample a depth to the grid of the first group."""
    for group in groups:
        if _must_share_grid(field, group):
            raise InputError(
                f"The grids do not match: {_describe_grid(group.first)}, but "
                f"{_describe_grid(field)}. Run them separately, or use wavemap compare."
            )
    if field.quantity not in _AUXILIARY_QUANTITIES or not groups:
        variables = defaultdict(list, {field.quantity: list(field.file_variables)})
        groups.append(_GridGroup(field, variables))
    elif file_variables := _align_with_nearest_cells(field, groups[0].first):
        groups[0].variables[field.quantity] += file_variables


def _add_ice(ice: Field, group: _GridGroup) -> None:
    aligned = _align_with_same_cells(ice, group.first) or _align_with_nearest_cells(
        ice, group.first
    )
    if aligned:
        group.variables["ice"] += aligned
        return
    warning = Note(
        f"The ice concentration ({ice.name}) is not used, because it is on a different kind of "
        "grid.",
        warning=True,
        code="unusable_variable",
    )
    quantity = group.first.quantity
    group.variables[quantity] = add_note(group.variables[quantity], warning)


def _must_share_grid(field: Field, group: _GridGroup) -> bool:
    """Return whether the field and the group both hold waves, or both hold wind."""
    if field.quantity in _AUXILIARY_QUANTITIES:
        return False
    names = group.variables.keys() - _AUXILIARY_QUANTITIES
    return any(is_wind(name) == is_wind(field.quantity) for name in names)


def _describe_grid(field: Field) -> str:
    return f"{field.origin} has {field.name} on {field.grid.describe()}"


def _align_with_same_cells(field: Field, target: Field) -> list[FileVariable]:
    """Return a field's variables on the target's grid, or none if their cells differ."""
    if field.coordinates is target.coordinates:
        return list(field.file_variables)
    index = target.grid.find_indices_in(field.grid)
    if index is None:
        return []
    return [file_variable.take(index) for file_variable in field.file_variables]


def _align_with_nearest_cells(field: Field, target: Field) -> list[FileVariable]:
    """Return a field's variables resampled to the target's grid, if both grids are regular."""
    if not field.grid.kind == target.grid.kind == "regular":
        return []
    return [resample_nearest(part, field.grid, target.grid) for part in field.file_variables]


def resample_nearest(file_variable: FileVariable, grid: Grid, target_grid: Grid) -> FileVariable:
    """Move a variable from one regular grid to another, by nearest-neighbour resampling."""
    rows = find_containing_cells(grid.lat, target_grid.lat)
    columns = find_containing_cells(grid.lon, target_grid.lon, circular=True)
    note = Note(f"{file_variable.origin} is on a different grid, so its nearest cells are used.")
    return replace(file_variable.take((rows, columns)), notes=(*file_variable.notes, note))
