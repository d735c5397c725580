"""Turning one recognised variable into pieces in our units, with a note of each decision.

Errors here read on from the file's name.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._errors import InputError, Note
from .._geography.grid import Grid
from .._records import times
from .._records.conversions import DirectionNote
from .._records.piece import Decoding, Piece
from .._vocabulary import units
from .._vocabulary.quantities import HAS_TIME, PERIODS, QUANTITIES, WIND_SPEEDS
from .._vocabulary.vocabulary import Meaning, Product, height_in
from .axes import Dims, dims_of, standard_name, values_of
from .clocks import Clock, find_clock, refuse_monthly_means
from .spaces import Space, find_space
from .spectral import CONVENTIONS, bands_of, convention_of

_UNSTATED = ("", "unknown", "none", "-", "~", "1")
_HEIGHT_NAMES = r"height\d*|height_?above_?ground\d*|altitude"
_SLIGHT_TURN = 5
"""Degrees of a grid from east and north: one step of the rays that find a fetch."""
_STACKED_DIMS = r"expver|depth|z"
"""Dimensions along which a wave variable has a value in one place only."""


class OtherQuantityError(InputError):
    """The variable is not what its name suggests, such as ERA5's `tp`, which is rain."""


@dataclass(frozen=True)
class File:
    """One Dataset, with what is known of it as a whole."""

    origin: str
    dataset: xr.Dataset
    products: Sequence[Product]
    wind_height: float | None
    _clocks: dict[Dims, Clock | None] = field(default_factory=dict)
    _spaces: dict[Dims, Space] = field(default_factory=dict)

    def clock(self, variable: xr.Variable) -> Clock | None:
        """Worked out once for all the variables with these dimensions, as `space` is."""
        dims = dims_of(variable)
        if dims not in self._clocks:
            self._clocks[dims] = find_clock(self.dataset, dims)
        return self._clocks[dims]

    def space(self, variable: xr.Variable, time_dims: Dims) -> Space:
        dims = dims_of(variable)
        if dims not in self._spaces:
            self._spaces[dims] = find_space(self.dataset, variable, time_dims)
        return self._spaces[dims]


@dataclass
class Variable:
    """A variable on its way to being pieces."""

    file: File
    name: str
    meaning: Meaning
    data: xr.Variable
    decoding: Decoding
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    extra_dims: tuple[str, ...] = ()
    axes: dict[str, Array] = field(default_factory=dict)
    height: float | None = None
    direction_doubt: str = ""

    @property
    def is_speed(self) -> bool:
        return self.meaning.quantity in WIND_SPEEDS


@dataclass(frozen=True)
class Found:
    """A quantity in a file."""

    quantity: str
    name: str
    space: Space
    pieces: tuple[Piece, ...]
    calendar: str | None
    """None where the values have no dates."""
    rank: tuple[float, int]
    """Among rivals in one file: first the wind nearest 10 m, then the surest name."""


def interpret(file: File, name: str, meaning: Meaning) -> Found:
    data = file.dataset.variables[name]
    variable = Variable(file, name, meaning, data, Decoding.of(data))
    refuse_monthly_means(data)
    clock = file.clock(data)
    time_dims = clock.dims if clock else ()
    if meaning.quantity == "depth" and not meaning.named:
        _refuse_level(variable, time_dims)
    space = file.space(data, time_dims)
    _apply_quality_flags(variable)
    if meaning.quantity == "spectrum":
        inner = set(dims_of(data)) - {*time_dims, *space.dims}
        bands = bands_of(file.dataset, variable.data, meaning, file.products, inner)
        variable.extra_dims, variable.axes = bands.dims, bands.axes
        variable.decoding = bands.decoding
        variable.remarks.append(bands.description)
    elif meaning.quantity in QUANTITIES:
        _convert_units(variable)
    _settle_other_dims(variable, (*time_dims, *space.dims, *variable.extra_dims))
    distance_from_10m = _convert_wind_height(variable) if variable.is_speed else 0.0
    if meaning.quantity == "wind_direction":
        distance_from_10m = abs(float(np.log((_stated_height(variable) or 10) / 10)))
    quantity = _along_grid(variable, space) or meaning.quantity
    pieces = tuple(_pieces(variable, space, clock, distance_from_10m))
    calendar = clock.calendar if clock and pieces[0].times is not None else None
    return Found(quantity, name, space, pieces, calendar, (distance_from_10m, meaning.rank))


def _is_turned(grid: Grid) -> bool:
    if grid.kind != "curvilinear" or grid.shape[1] < 2:
        return False
    lat, lon = (along.reshape(grid.shape) for along in grid.points())
    east = physics.angle_between(lon[:, 1:], lon[:, :-1]) * np.cos(np.radians(lat[:, 1:]))
    turn = np.degrees(np.arctan2(np.diff(lat), east))
    return bool(np.any(np.abs((turn + 45) % 90 - 45) > _SLIGHT_TURN))


def _along_grid(variable: Variable, space: Space) -> str | None:
    """Components along a turned grid give a speed, but no direction. WRF's have a `stagger`."""
    names, attributes = {"wind_u": "wind_x", "wind_v": "wind_y"}, variable.data.attrs
    if variable.meaning.quantity not in names or space.grid.kind != "curvilinear":
        return None
    words = " ".join(str(attributes.get(key, "")) for key in ("long_name", "description"))
    words = f"{variable.name} {standard_name(variable.data)} {words}".lower()
    relative = attributes.get("GRIB_uvRelativeToGrid")
    if relative == 1 or standard_name(variable.data) in ("x_wind", "y_wind"):
        return names[variable.meaning.quantity]
    if relative == 0 or re.search("east|north|zonal|meridional|earth", words):
        return None
    if _is_turned(space.grid):
        if "stagger" in attributes:
            return names[variable.meaning.quantity]
        variable.direction_doubt = (
            "The grid is turned, and the wind's components do not say that they point east and "
            "north. If they lie along the grid, its directions and any fetch are wrong: give them "
            "the standard_name x_wind and y_wind, or else eastward_wind and northward_wind."
        )
    return None


def _refuse_level(variable: Variable, time_dims: tuple[str, ...]) -> None:
    attributes, dims = variable.data.attrs, set(variable.data.dims)
    vertical = standard_name(variable.data) == "depth" or "positive" in attributes
    if variable.meaning.guessed and (
        attributes.get("axis") == "Z" or (vertical and dims <= set(time_dims))
    ):
        raise OtherQuantityError


def _apply_quality_flags(variable: Variable) -> None:
    variables = variable.file.dataset.variables
    rules: Product = next((p["quality"] for p in variable.file.products if "quality" in p), {})
    names = [variable.name + rules.get("suffix", "\0"), *rules.get("shared", ())]
    flags = [variables[name] for name in names if name in variables]
    flags = [flag for flag in flags if set(flag.dims) <= set(variable.data.dims)]
    if not flags:
        return
    data = variable.data
    values = variable.decoding.apply(np.asarray(data.values))
    held = np.isfinite(values).sum()
    for flag in flags:
        good = xr.Variable(flag.dims, np.isin(flag.values, rules["keep"]))
        values = np.where(good.set_dims(data.sizes).values, values, np.nan)
    packing = ("scale_factor", "add_offset", "_FillValue", "missing_value")
    attributes = {key: value for key, value in data.attrs.items() if key not in packing}
    variable.data, variable.decoding = xr.Variable(data.dims, values, attributes), Decoding()
    if dropped := held - np.isfinite(values).sum():
        keep = " or ".join(map(str, rules["keep"]))
        variable.remarks.append(f"{dropped:,} values left out whose quality flag is not {keep}")


def _convert_units(variable: Variable) -> None:
    meaning, known = variable.meaning, QUANTITIES[variable.meaning.quantity]
    stated = str(variable.data.attrs.get("units", "")).strip()
    if known.units == "1" and known.climate:
        return
    if stated.lower() in _UNSTATED:
        stated = meaning.units or known.units
        if known.units != "1":
            variable.remarks.append(f"no units stated, so taken as {stated}")
    scale = units.factor(stated, known.units)
    if scale is None and meaning.quantity in PERIODS and (hertz := units.factor(stated, "Hz")):
        variable.remarks.append("a frequency, turned into a period")
        limits = replace(variable.decoding.then(hertz), low=1 / known.high, high=1 / known.low)
        variable.decoding = replace(limits, finish=np.reciprocal)
        return
    if scale is None and known.units == "degree" and not units.is_unit(stated):
        scale = 1.0
    if scale is None:
        fault = OtherQuantityError if units.is_unit(stated) and meaning.guessed else InputError
        raise fault(
            f"has {variable.name} in '{stated}', which is no unit of {known.label}. "
            f"Correct its units, to '{known.units}' for example."
        )
    if scale != 1:
        variable.remarks.append(f"converted from {stated}")
    variable.decoding = variable.decoding.then(scale)
    _convert_sense(variable)
    if not known.climate:
        variable.decoding = replace(variable.decoding, low=known.low, high=known.high)
    if meaning.quantity in ("hs", "wind_speed", *PERIODS):
        variable.decoding = variable.decoding.with_true_zero(variable.data)


def _is_positive_up(variable: Variable) -> bool:
    """As the attributes say. Else a plain "depth" is, if it is negative and nowhere positive."""
    data = variable.data
    if "positive" in data.attrs or not variable.meaning.guessed or data.chunks:
        return data.attrs.get("positive") == "up"
    values = variable.decoding.apply(np.asarray((data[0] if data.ndim > 2 else data).values))
    return bool(np.any(values < 0) and not np.any(values > 0))


def _convert_sense(variable: Variable) -> None:
    quantity = variable.meaning.quantity
    if quantity == "depth" and _is_positive_up(variable):
        variable.decoding = variable.decoding.then(-1)
        variable.remarks.append("positive up, so negated")
    if quantity.endswith("direction"):
        convention = convention_of(variable.name, variable.data, variable.meaning)
        variable.decoding = variable.decoding.then(*CONVENTIONS[convention or "from"])
        if convention in ("to", "cartesian"):
            given = {"to": '"going to"', "cartesian": "Cartesian"}[convention]
            variable.remarks.append(f'{given}, turned into "coming from"')
        elif not convention and variable.meaning.guessed:
            variable.remarks.append('taken as "coming from"')


def _first_valid(values: Array, then: Any) -> Array:
    first = np.isfinite(values).argmax(axis=-1)[..., np.newaxis]
    values = np.take_along_axis(values, first, axis=-1)[..., 0]
    return np.asarray(then(values)) if then else values


def _settle_other_dims(variable: Variable, settled: tuple[str, ...]) -> None:
    """Deal with each dimension that is not time, space or a spectrum's."""
    variables = variable.file.dataset.variables
    for dim in (dim for dim in dims_of(variable.data) if dim not in settled):
        size = variable.data.sizes[dim]
        if variable.is_speed and re.fullmatch(_HEIGHT_NAMES, dim.lower()) and dim in variables:
            heights = values_of(variables[dim])
            level = int(np.argmin(np.abs(heights - 10)))
            variable.data, variable.height = variable.data[{dim: level}], float(heights[level])
        elif size == 1 and not _has_own_axes(variable, dim):
            variable.data = variable.data[{dim: 0}]
        elif variable.meaning.quantity not in QUANTITIES:
            variable.extra_dims += (dim,)
            variable.axes |= {
                str(name): np.asarray(axis.values)
                for name, axis in variables.items()
                if axis.dims == (dim,) and axis.dtype.kind in "fiu"
            }
        elif (along := QUANTITIES[variable.meaning.quantity].along) and not variable.extra_dims:
            variable.extra_dims = (dim,)
            if dim in variables:
                sense = convention_of(dim, variables[dim], variable.meaning) or "from"
                scale, offset = CONVENTIONS[sense]
                variable.axes = {along: scale * values_of(variables[dim]) + offset}
        elif re.fullmatch(_STACKED_DIMS, dim.lower()):
            variable.height = variable.height or _height_of_level(variable, dim)
            variable.extra_dims += (dim,)
            finish = partial(_first_valid, then=variable.decoding.finish)
            variable.decoding = replace(variable.decoding, finish=finish)
            variable.remarks.append(f"joined along {dim}")
        else:
            raise InputError(
                f"has {variable.name} along {dim} ({size}), which is neither time nor a position "
                "on the Earth. Give it latitudes and longitudes, or select one entry first."
            )


def _has_own_axes(variable: Variable, dim: str) -> bool:
    """As `scatter_probability` has `scatter_hs`, even in a table of one class."""
    prefix = variable.name.partition("_")[0] + "_"
    return variable.meaning.quantity not in QUANTITIES and any(
        str(name).startswith(prefix) and axis.dims == (dim,)
        for name, axis in variable.file.dataset.coords.items()
    )


def _height_of_level(variable: Variable, dim: str) -> float | None:
    """An anemometer's height, from the negative depth of the level that holds its data."""
    for levels in variable.file.dataset.variables.values():
        if variable.is_speed and standard_name(levels) == "depth" and dim in levels.dims:
            held = np.isfinite(variable.decoding.apply(np.asarray(variable.data.values)))
            depths = xr.Variable(levels.dims, values_of(levels)).set_dims(variable.data.sizes)
            depth = np.nanmedian(depths.values[held]) if held.any() else 0
            return float(-depth) if depth < 0 else None
    return None


def _stated_height(variable: Variable) -> float | None:
    attributes, variables = variable.data.attrs, variable.file.dataset.variables
    if str(attributes.get("GRIB_typeOfLevel", "")).startswith(("isobaric", "hybrid")):
        raise OtherQuantityError
    texts = (variable.name, attributes.get("long_name", ""), standard_name(variable.data))
    heights = [variable.height, variable.meaning.height, *(height_in(str(text)) for text in texts)]
    for key, sign in (("sensor_depth", -1), ("sensor_height", 1), ("height", 1)):
        number = re.match(r"-?[\d.]+", str(attributes.get(key, "")))
        heights.append(sign * float(number[0]) if number else None)
    for name, level in variables.items():
        if not level.ndim and re.fullmatch(_HEIGHT_NAMES, str(name).lower()):
            heights.append(float(values_of(level)))
    if variable.name == "wind_sector_scale" and (whole := "wind_weibull_scale") in variables:
        heights.append(_stated_height(replace(variable, name=whole, data=variables[whole])))
    return next((height for height in heights if height and height > 0), None)


def _convert_wind_height(variable: Variable) -> float:
    """Bring the wind to 10 m, and say how far it is from the height that is wanted."""
    stated, given = _stated_height(variable), variable.file.wind_height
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
        variable.decoding = variable.decoding.then(factor)
        variable.remarks.append(f"brought from {height:g} m to 10 m, × {factor:.3f}")
    return abs(float(np.log(stated / (given or 10)))) if stated else 0.01


def _pieces(variable: Variable, space: Space, clock: Clock | None, rank: float) -> Iterator[Piece]:
    meaning, data = variable.meaning, variable.data
    details = "; ".join(filter(None, [f"by {meaning.basis}", meaning.remark, *variable.remarks]))
    decision = Note(f"{meaning.quantity} is {variable.name} ({details}).")
    known = QUANTITIES.get(meaning.quantity)
    plain = variable.name == meaning.quantity and (known is None or known.climate)
    plain = plain and variable.decoding.scale == Decoding.of(data).scale
    warnings = tuple(Note(text, warning=True) for text in variable.warnings)
    if variable.direction_doubt:
        warnings += (DirectionNote(variable.direction_doubt, warning=True),)
    piece = Piece(
        variable.file.origin,
        data,
        space.dims,
        space.index,
        extra_dims=variable.extra_dims,
        axes=variable.axes,
        decoding=variable.decoding,
        rank=rank,
        name=variable.name,
        notes=warnings if plain else (decision, *warnings),
    )
    lasting = known is None or known.climate or meaning.quantity == "depth"
    if clock is None:
        always = lasting or (known is not None and known.slow)
        yield piece if always else replace(piece, times=np.zeros(1, dtype=np.int64))
    elif lasting and clock.seconds.size == 1:
        yield replace(piece, variable=data[dict.fromkeys(clock.dims, 0)])
    elif known and known.climate:
        raise InputError(f"has {variable.name} at many times, where a climate has one value.")
    elif not clock.dims:
        yield replace(piece, times=clock.seconds.reshape(1))
    else:
        *runs, time_dim = clock.dims
        for run in np.ndindex(clock.seconds.shape[:-1]):
            part = data[dict(zip(runs, run, strict=True))] if runs else data
            lacking = clock.seconds[run] < times.MISSING // 2
            own = variable.file.dataset.variables.get(HAS_TIME.format(variable.name))
            if own is not None and own.dims == (time_dim,):
                lacking |= own.values == 0
            seconds = np.where(lacking, times.MISSING, clock.seconds[run])
            yield replace(piece, variable=part, time_dim=time_dim, times=seconds)
