"""Interpret wind variables: their height, the axes of their components, and their consistency."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._geography.grid import Grid
from .._notes import Note
from .._records.conversions import DirectionNote
from .._records.file_variable import FileVariable
from .._vocabulary.spelling import split_height
from .axes import get_standard_name, read_coordinate
from .cf_attributes import is_from_grid_north
from .spatial_coordinates import SpatialCoordinates
from .variable import Field, OtherQuantityError, Variable, add_note

# The names of a coordinate that gives the height of a wind.
HEIGHT_NAMES = r"height\d*|height_?above_?ground\d*|altitude"

_GRID_RELATIVE_COMPONENTS = {"wind_u": "wind_x", "wind_v": "wind_y"}
# A grid that is rotated by fewer degrees counts as aligned with east and north. This is the
# spacing of the bearings along which a fetch is measured.
_NEGLIGIBLE_ROTATION = 5
# A wind of unknown height ranks just after one that is known to be at the wanted height.
_UNKNOWN_HEIGHT_MISMATCH = 0.01
# A lighter wind, in m/s, has no reliable direction.
_MIN_SPEED_FOR_DIRECTION = 2.0
# Two wind directions disagree if they differ by more than this many degrees for more than this
# share of the time. Winds at two heights differ by less.
_MAX_VEER = 30
_MAX_SHARE_VEERED = 0.25
# Directions are compared over the first times, in this many cells along each axis.
_COMPARED_TIMES_AT_POINTS = 5000
_COMPARED_TIMES_ON_GRID = 50
_COMPARED_CELLS = 4


def _is_rotated(grid: Grid) -> bool:
    """Return whether the rows of a curvilinear grid depart from the four cardinal directions."""
    if grid.kind != "curvilinear" or grid.shape[1] < 2:
        return False
    lat, lon = (coordinate.reshape(grid.shape) for coordinate in grid.points())
    east_step = physics.angle_between(lon[:, 1:], lon[:, :-1]) * np.cos(np.radians(lat[:, 1:]))
    row_angle = np.degrees(np.arctan2(np.diff(lat), east_step))
    rotation = (row_angle + 45) % 90 - 45
    return bool(np.any(np.abs(rotation) > _NEGLIGIBLE_ROTATION))


def find_grid_component(variable: Variable, coordinates: SpatialCoordinates) -> str | None:
    """Return `wind_x` or `wind_y` for a component along an axis of a rotated grid, or else None.

    Such components give a wind speed, but no direction.
    """
    grid_component = _GRID_RELATIVE_COMPONENTS.get(variable.meaning.quantity)
    if grid_component is None or coordinates.grid.kind != "curvilinear":
        return None
    attributes = variable.data.attrs
    standard_name = get_standard_name(variable.data)
    grib_flag = attributes.get("GRIB_uvRelativeToGrid")
    if grib_flag == 1 or is_from_grid_north(variable.data) or standard_name in ("x_wind", "y_wind"):
        return grid_component
    descriptions = [str(attributes.get(key, "")) for key in ("long_name", "description")]
    description = " ".join([variable.name, standard_name, *descriptions]).lower()
    is_earth_relative = grib_flag == 0 or re.search(
        "east|north|zonal|meridional|earth", description
    )
    if is_earth_relative or not _is_rotated(coordinates.grid):
        return None
    if "stagger" in attributes:  # This marks WRF's output, whose winds follow its grid.
        return grid_component
    text = (
        "The wind components are assumed to point east and north, although the grid is rotated. "
        "If they follow the grid's axes, the wind directions and any fetch are wrong."
    )
    hint = (
        "In the file, set their standard_name to x_wind and y_wind if they follow the grid, or "
        "to eastward_wind and northward_wind if they do not."
    )
    variable.warnings.append(DirectionNote(text, warning=True, code="not_true_north", hint=hint))
    return None


def select_level_nearest_10m(variable: Variable, dim: str) -> None:
    """Select one height from a wind that is given at several."""
    heights = read_coordinate(variable.file.dataset.variables[dim])
    level = int(np.argmin(np.abs(heights - 10)))
    variable.data = variable.data[{dim: level}]
    variable.height = float(heights[level])


def find_anemometer_height(variable: Variable, dim: str) -> float | None:
    """Return a wind's height in m, from the negative depth of the level that holds its data."""
    if not variable.is_wind_speed:
        return None
    for levels in variable.file.dataset.variables.values():
        if get_standard_name(levels) == "depth" and dim in levels.dims:
            has_data = np.isfinite(variable.decoding.apply(np.asarray(variable.data.values)))
            depths = xr.Variable(levels.dims, read_coordinate(levels)).set_dims(variable.data.sizes)
            depth = np.nanmedian(depths.values[has_data]) if has_data.any() else 0
            return float(-depth) if depth < 0 else None
    return None


def find_stated_height(variable: Variable) -> float | None:
    """Return the height of a wind in m, if its level, name, attributes or coordinates state one.

    OtherQuantityError is raised for a wind on a pressure level or a model level.
    """
    attributes = variable.data.attrs
    variables = variable.file.dataset.variables
    if str(attributes.get("GRIB_typeOfLevel", "")).startswith(("isobaric", "hybrid")):
        raise OtherQuantityError
    # The sources are added in order of preference.
    heights = [variable.height, variable.meaning.height]
    for text in (variable.name, attributes.get("long_name", ""), get_standard_name(variable.data)):
        heights.append(split_height(str(text))[1])
    for key, sign in (("sensor_depth", -1), ("sensor_height", 1), ("height", 1)):
        if number := re.match(r"-?[\d.]+", str(attributes.get(key, ""))):
            heights.append(sign * float(number[0]))
    for name, level in variables.items():
        if not level.ndim and re.fullmatch(HEIGHT_NAMES, str(name).lower()):
            heights.append(float(read_coordinate(level)))
    if variable.name == "wind_sector_scale" and "wind_weibull_scale" in variables:
        all_sectors = replace(
            variable, name="wind_weibull_scale", data=variables["wind_weibull_scale"]
        )
        heights.append(find_stated_height(all_sectors))
    return next((height for height in heights if height and height > 0), None)


def convert_to_10m(variable: Variable) -> float:
    """Scale a wind speed to a height of 10 m, and return its `Rank.height_mismatch`."""
    stated_height = find_stated_height(variable)
    user_height = variable.file.wind_height
    if user_height and stated_height and user_height != stated_height:
        variable.warn(
            f"The file gives the height of {variable.name} as {stated_height:g} m, but the "
            f"requested height of {user_height:g} m is used.",
            code="wind_height",
            hint="To use the file's height, leave out --wind-height.",
        )
    if not (user_height or stated_height):
        if variable.meaning.measured:
            variable.warn(
                f"The anemometer height of {variable.name} is not in the file, so 10 m is "
                "assumed. If the height is 4 m, the power is 56 % higher than this result.",
                code="wind_height",
                hint="Give the height with --wind-height.",
            )
        else:
            variable.assume("Its height is assumed to be 10 m.")
    height = user_height or stated_height or 10.0
    if height != 10:
        factor = float(physics.wind_at_10m(1.0, height))
        variable.decoding = variable.decoding.rescale(factor)
        variable.assume(f"It is scaled from a height of {height:g} m to 10 m (× {factor:.3f}).")
    if not stated_height:
        return _UNKNOWN_HEIGHT_MISMATCH
    return abs(float(np.log(stated_height / (user_height or 10))))


def _read_first_values(file_variable: FileVariable) -> Array:
    axis_count = len(file_variable.index)
    time_count = 1 if file_variable.times is None else file_variable.times.size
    most_times = _COMPARED_TIMES_AT_POINTS if axis_count == 1 else _COMPARED_TIMES_ON_GRID
    rows = np.arange(min(time_count, most_times))
    return file_variable.read(rows, (slice(_COMPARED_CELLS),) * axis_count).decode()


def _measure_disagreement(direction: Field, eastward: Field, northward: Field) -> float:
    """Return the median angle in degrees between a wind's direction and its components.

    It is 0 if they agree, or if they are on different grids.
    """
    if not direction.coordinates is eastward.coordinates is northward.coordinates:
        return 0
    stated_direction = _read_first_values(direction.file_variables[0])
    u = _read_first_values(eastward.file_variables[0])
    v = _read_first_values(northward.file_variables[0])
    angles = np.abs(physics.angle_between(stated_direction, np.degrees(np.arctan2(-u, -v))))
    angles = angles[(np.hypot(u, v) > _MIN_SPEED_FOR_DIRECTION) & np.isfinite(angles)]
    if angles.size and np.mean(angles > _MAX_VEER) > _MAX_SHARE_VEERED:
        return float(np.median(angles))
    return 0


def _add_warning(field: Field, text: str) -> Field:
    warning = Note(text, warning=True, code="direction_convention")
    file_variables = add_note(field.file_variables, warning)
    return replace(field, file_variables=tuple(file_variables))


def _drop_inferior_speed(fields: dict[str, Field]) -> None:
    """Remove a wind speed if components are nearer the wanted height, unless the user named it."""
    speed = fields.get("wind_speed")
    if speed is None or speed.rank.name_rank == 0:
        return
    components = [fields[name] for name in ("wind_v", "wind_y") if name in fields]
    if any(field.rank.height_mismatch < speed.rank.height_mismatch for field in components):
        del fields["wind_speed"]


def _check_direction(fields: dict[str, Field]) -> None:
    """Warn of a direction that contradicts the components. Remove it if it states no convention."""
    if not fields.keys() >= {"wind_direction", "wind_u", "wind_v"}:
        return
    direction, eastward, northward = fields["wind_direction"], fields["wind_u"], fields["wind_v"]
    angle = _measure_disagreement(direction, eastward, northward)
    if not angle:
        return
    text = (
        f"The wind direction {direction.name} disagrees with the components {eastward.name} and "
        f"{northward.name}, by a median of {angle:.0f}°."
    )
    if direction.has_known_convention:
        fields["wind_direction"] = _add_warning(direction, f"{text} It is still used.")
        return
    del fields["wind_direction"]
    text += " It states no convention, so the direction is computed from the components."
    for name in fields.keys() & {"wind_u", "wind_speed"}:
        fields[name] = _add_warning(fields[name], text)


def reconcile_winds(fields: list[Field]) -> list[Field]:
    """Return a file's fields, after checking its wind speed and direction against components."""
    by_quantity = {field.quantity: field for field in fields}
    _drop_inferior_speed(by_quantity)
    _check_direction(by_quantity)
    return list(by_quantity.values())
