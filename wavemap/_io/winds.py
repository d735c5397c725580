"""What is special in reading wind: its height, its components, and a direction beside them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._errors import Note
from .._geography.grid import Grid
from .._records.conversions import DirectionNote
from .._records.file_variable import FileVariable
from .._vocabulary.spelling import split_height
from .axes import get_standard_name, read_coordinate
from .cf_attributes import is_from_grid_north
from .spatial_coordinates import SpatialCoordinates
from .variable import Found, OtherQuantityError, Variable

HEIGHT_NAMES = r"height\d*|height_?above_?ground\d*|altitude"

_SLIGHT_TURN = 5
"""Degrees of a grid from east and north: one step of the rays that find a fetch."""
_STEADY = 2.0
"""In m/s. A lighter wind has no direction to speak of."""
_VEER, _OFTEN = 30, 0.25
"""Degrees, and a share of the time. The wind at another height differs by less."""
_SAMPLES, _SIDE = 5000, 4


def _is_turned(grid: Grid) -> bool:
    if grid.kind != "curvilinear" or grid.shape[1] < 2:
        return False
    lat, lon = (along.reshape(grid.shape) for along in grid.points())
    east = physics.angle_between(lon[:, 1:], lon[:, :-1]) * np.cos(np.radians(lat[:, 1:]))
    turn = np.degrees(np.arctan2(np.diff(lat), east))
    return bool(np.any(np.abs((turn + 45) % 90 - 45) > _SLIGHT_TURN))


def along_grid(variable: Variable, space: SpatialCoordinates) -> str | None:
    """Components along a turned grid give a speed, but no direction. WRF's have a `stagger`."""
    names, attributes = {"wind_u": "wind_x", "wind_v": "wind_y"}, variable.data.attrs
    if variable.meaning.quantity not in names or space.grid.kind != "curvilinear":
        return None
    words = " ".join(str(attributes.get(key, "")) for key in ("long_name", "description"))
    words = f"{variable.name} {get_standard_name(variable.data)} {words}".lower()
    relative = attributes.get("GRIB_uvRelativeToGrid")
    if (
        relative == 1
        or is_from_grid_north(variable.data)
        or get_standard_name(variable.data) in ("x_wind", "y_wind")
    ):
        return names[variable.meaning.quantity]
    if relative == 0 or re.search("east|north|zonal|meridional|earth", words):
        return None
    if _is_turned(space.grid):
        if "stagger" in attributes:
            return names[variable.meaning.quantity]
        text = (
            "The grid is turned, and the wind's components do not say that they point east and "
            "north. If they lie along the grid, its directions and any fetch are wrong: give them "
            "the standard_name x_wind and y_wind, or else eastward_wind and northward_wind."
        )
        variable.notes.append(DirectionNote(text, warning=True))
    return None


def height_of_level(variable: Variable, dim: str) -> float | None:
    """An anemometer's height, from the negative depth of the level that holds its data."""
    for levels in variable.file.dataset.variables.values():
        if variable.is_speed and get_standard_name(levels) == "depth" and dim in levels.dims:
            held = np.isfinite(variable.decoding.apply(np.asarray(variable.data.values)))
            depths = xr.Variable(levels.dims, read_coordinate(levels)).set_dims(variable.data.sizes)
            depth = np.nanmedian(depths.values[held]) if held.any() else 0
            return float(-depth) if depth < 0 else None
    return None


def stated_height(variable: Variable) -> float | None:
    attributes, variables = variable.data.attrs, variable.file.dataset.variables
    if str(attributes.get("GRIB_typeOfLevel", "")).startswith(("isobaric", "hybrid")):
        raise OtherQuantityError
    texts = (variable.name, attributes.get("long_name", ""), get_standard_name(variable.data))
    heights = [
        variable.height,
        variable.meaning.height,
        *(split_height(str(text))[1] for text in texts),
    ]
    for key, sign in (("sensor_depth", -1), ("sensor_height", 1), ("height", 1)):
        number = re.match(r"-?[\d.]+", str(attributes.get(key, "")))
        heights.append(sign * float(number[0]) if number else None)
    for name, level in variables.items():
        if not level.ndim and re.fullmatch(HEIGHT_NAMES, str(name).lower()):
            heights.append(float(read_coordinate(level)))
    if variable.name == "wind_sector_scale" and (whole := "wind_weibull_scale") in variables:
        heights.append(stated_height(replace(variable, name=whole, data=variables[whole])))
    return next((height for height in heights if height and height > 0), None)


def convert_height(variable: Variable) -> float:
    """Bring the wind to 10 m, and say how far it is from the height that is wanted."""
    stated, given = stated_height(variable), variable.file.wind_height
    height = given or stated or 10.0
    if given and stated and given != stated:
        variable.warnings.append(
            f"The file puts {variable.name} at {stated:g} m, but --wind-height {given:g} was used."
        )
    elif not (given or stated) and variable.meaning.measured:
        variable.warnings.append(
            f"The anemometer height of {variable.name} is not in the file, and 10 m was assumed. "
            "At 4 m the power would be 56 % higher: give --wind-height."
        )
    elif not (given or stated):
        variable.remarks.append("taken to be at 10 m")
    if height != 10:
        factor = float(physics.wind_at_10m(1.0, height))
        variable.decoding = variable.decoding.rescale(factor)
        variable.remarks.append(f"brought from {height:g} m to 10 m, × {factor:.3f}")
    return abs(float(np.log(stated / (given or 10)))) if stated else 0.01


def _sampled(piece: FileVariable) -> Array:
    """Its first times, in the first cells."""
    count = 1 if piece.times is None else piece.times.size
    rows = np.arange(min(count, _SAMPLES if len(piece.index) == 1 else _SAMPLES // 100))
    return piece.read(rows, (slice(_SIDE),) * len(piece.index)).decode()


def _disagreement(direction: Found, east: Found, north: Found) -> float:
    """The median angle between them, or 0 if they agree or cannot be set side by side."""
    if not direction.space is east.space is north.space:
        return 0
    given, u, v = (_sampled(each.pieces[0]) for each in (direction, east, north))
    apart = np.abs(physics.angle_between(given, np.degrees(np.arctan2(-u, -v))))
    apart = apart[(np.hypot(u, v) > _STEADY) & np.isfinite(apart)]
    return float(np.median(apart)) if apart.size and np.mean(apart > _VEER) > _OFTEN else 0


def _warned(found: Found, text: str) -> Found:
    pieces = (replace(own, notes=(*own.notes, Note(text, True))) for own in found.pieces)
    return replace(found, pieces=tuple(pieces))


def reconciled(found: list[Found]) -> Iterator[Found]:
    """Less a speed further from 10 m than the components, or a bare direction that they belie."""
    held = {item.quantity: item for item in found}
    ranks = [held[name].rank[0] for name in ("wind_v", "wind_y") if name in held]
    speed = held.get("wind_speed")
    if speed and speed.rank[1] and min(ranks, default=np.inf) < speed.rank[0]:
        del held["wind_speed"]
    names = "wind_direction", "wind_u", "wind_v"
    if held.keys() >= set(names) and (angle := _disagreement(*map(held.__getitem__, names))):
        direction, east, north = map(held.__getitem__, names)
        text = (
            f"{direction.name} disagrees with {east.name} and {north.name}, by {angle:.0f}° in the "
            "median."
        )
        if direction.is_labelled:
            held["wind_direction"] = _warned(direction, f"{text} It was used all the same.")
        else:
            del held["wind_direction"]
            text += " It does not say how it is counted, so the direction is taken from them."
            for name in held.keys() & {"wind_u", "wind_speed"}:
                held[name] = _warned(held[name], text)
    yield from held.values()
