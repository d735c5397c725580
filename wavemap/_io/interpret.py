"""Turning one recognised variable into pieces in our units, with a note of each decision.

Errors here read on from the file's name.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._compiled import Array
from .._errors import InputError, Note, Routine
from .._records import times
from .._records.file_variable import Decoding, FileVariable
from .._vocabulary import units
from .._vocabulary.datums import parse_vertical_unit
from .._vocabulary.quantities import CONVENTIONS, HAS_TIME, PERIODS, QUANTITIES
from .._vocabulary.vocabulary import Meaning
from . import cf_attributes, legends, plausibility, winds
from .axes import get_dims, get_standard_name, read_coordinate
from .quality import apply_flags
from .spatial_coordinates import SpatialCoordinates
from .spectral import bands_of, convention_of
from .spreading import with_directions
from .time_axes import Clock, refuse_monthly_means
from .variable import File, Found, OtherQuantityError, Variable

_UNSTATED = ("", "unknown", "unk", "none", "-", "~", "1")
_STACKED_DIMS = r"expver|depth|z"
"""Dimensions along which a wave variable has a value in one place only."""


def interpret(file: File, name: str, meaning: Meaning, spread: bool = False) -> Found:
    """With `spread`, a 1-D spectrum is given the directions that the file has for its bands."""
    data = file.dataset.variables[name]
    cf_attributes.refuse_fault(name, data)
    variable = Variable(file, name, meaning, data, Decoding.from_variable(data, meaning.missing))
    refuse_monthly_means(data)
    clock = file.clock(data)
    time_dims = clock.dims if clock else ()
    if meaning.quantity == "depth" and not meaning.named:
        _refuse_level(variable, time_dims)
    space = file.space(data, time_dims)
    cf_attributes.review_cell_methods(variable, time_dims)
    cf_attributes.apply_limits(variable)
    cf_attributes.apply_scale(variable)
    apply_flags(variable)
    if meaning.quantity == "spectrum":
        inner = set(get_dims(data)) - {*time_dims, *space.dims}
        bands = bands_of(variable, inner)
        bands = with_directions(variable, bands) if spread and not bands.dims[1:] else bands
        variable.extra_dims, variable.axes = bands.dims, bands.axes
        variable.decoding = replace(variable.decoding, **bands.decoding())
        variable.remarks.append(bands.description)
    elif meaning.quantity in ("direction", "wind_direction"):
        plausibility.mask_direction_code(variable)
        _convert_units(variable)
        cf_attributes.turn_to_true_north(variable, space)
        cf_attributes.review_magnetic_north(variable, name, data)
    elif meaning.quantity in QUANTITIES:
        _convert_units(variable)
    _settle_other_dims(variable, (*time_dims, *space.dims, *variable.extra_dims))
    distance_from_10m = winds.convert_height(variable) if variable.is_speed else 0.0
    if meaning.quantity == "wind_direction":
        distance_from_10m = abs(float(np.log((winds.stated_height(variable) or 10) / 10)))
    quantity = winds.along_grid(variable, space) or meaning.quantity
    pieces = tuple(_pieces(variable, space, clock, distance_from_10m))
    calendar = clock.calendar if clock and pieces[0].times is not None else None
    labelled = not meaning.guessed or bool(convention_of(name, data, meaning))
    rank = distance_from_10m, meaning.rank
    return Found(quantity, name, space, pieces, calendar, rank, labelled)


def _refuse_level(variable: Variable, time_dims: tuple[str, ...]) -> None:
    attributes, dims = variable.data.attrs, set(variable.data.dims)
    vertical = get_standard_name(variable.data) == "depth" or "positive" in attributes
    if variable.meaning.guessed and (
        attributes.get("axis") == "Z" or (vertical and dims <= set(time_dims))
    ):
        raise OtherQuantityError


def _assume_units(variable: Variable) -> str:
    """Return the units of a variable that states none."""
    meaning, known = variable.meaning, QUANTITIES[variable.meaning.quantity]
    if not meaning.units and meaning.quantity in PERIODS:
        plausibility.refuse_frequency_as_period(variable)
    if not meaning.units and known.units == "degree" and plausibility.looks_like_radians(variable):
        variable.warnings.append(
            f"{variable.name} has no units and never exceeds 2π, so it is taken as radians. If it "
            f"is in degrees, give --var '{meaning.quantity}={variable.name} [degree]'."
        )
        return "radian"
    if not meaning.units and (stated := legends.find_units(variable, known.units)):
        return stated
    assumed = meaning.units or known.units
    if assumed != "1":
        variable.remarks.append(f"no units stated, so taken as {assumed}")
    return assumed


def _find_units(variable: Variable) -> str:
    stated = str(variable.data.attrs.get("units", "")).strip()
    if QUANTITIES[variable.meaning.quantity].units == "m":
        stated = _remove_datum(variable, stated)
    return _assume_units(variable) if stated.lower() in _UNSTATED else stated


def _convert_units(variable: Variable) -> None:
    meaning, known = variable.meaning, QUANTITIES[variable.meaning.quantity]
    if known.units == "1" and known.is_climate_parameter:
        return
    stated = _find_units(variable)
    scale = units.find_conversion_factor(stated, known.units)
    if (
        scale is None
        and meaning.quantity in PERIODS
        and (hertz := units.find_conversion_factor(stated, "Hz"))
    ):
        variable.remarks.append("a frequency, turned into a period")
        limits = variable.decoding.rescale(hertz).restrict_range(1 / known.high, 1 / known.low)
        variable.decoding = replace(limits, postprocess=np.reciprocal)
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
    variable.decoding = variable.decoding.rescale(scale)
    _convert_sense(variable)
    if not known.is_climate_parameter:
        variable.decoding = variable.decoding.restrict_range(known.low, known.high)
    if meaning.quantity in ("hs", "wind_speed", *PERIODS):
        variable.decoding = variable.decoding.with_true_zero(variable.data)


def _remove_datum(variable: Variable, stated: str) -> str:
    """Return the unit of length alone, and report a vertical datum that is written beside it."""
    vertical = parse_vertical_unit(stated)
    if vertical is None:
        return stated
    if variable.meaning.quantity not in ("depth", "source_depth"):
        error = OtherQuantityError if variable.meaning.guessed else InputError
        raise error(
            f"has {variable.name} in '{stated}', so it is a level and not a wave height. "
            "If it is a wave height, correct its units to 'm'."
        )
    if vertical.datum:
        variable.remarks.append(f"measured from {vertical.datum}")
    return vertical.length


def _is_positive_up(variable: Variable) -> bool:
    """Follow the attributes. If they are silent, a depth that is only negative is an elevation."""
    data = variable.data
    vertical = parse_vertical_unit(str(data.attrs.get("units", "")))
    if "positive" in data.attrs:
        return bool(data.attrs["positive"] == "up")
    if vertical and vertical.positive:
        return vertical.positive == "up"
    if data.chunks or not (variable.meaning.guessed or vertical):
        return False
    values = variable.decoding.apply(np.asarray((data[0] if data.ndim > 2 else data).values))
    return bool(np.any(values < 0) and not np.any(values > 0))


def _convert_sense(variable: Variable) -> None:
    quantity = variable.meaning.quantity
    if quantity == "depth" and _is_positive_up(variable):
        variable.decoding = variable.decoding.rescale(-1)
        variable.remarks.append("positive up, so negated")
    if quantity.endswith("direction"):
        convention = convention_of(variable.name, variable.data, variable.meaning)
        variable.decoding = variable.decoding.rescale(*CONVENTIONS[convention or "from"])
        cf_attributes.review_convention(variable, convention or "from")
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
    for dim in (dim for dim in get_dims(variable.data) if dim not in settled):
        size = variable.data.sizes[dim]
        if variable.is_speed and re.fullmatch(winds.HEIGHT_NAMES, dim.lower()) and dim in variables:
            heights = read_coordinate(variables[dim])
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
                variable.axes = {along: scale * read_coordinate(variables[dim]) + offset}
        elif re.fullmatch(_STACKED_DIMS, dim.lower()):
            variable.height = variable.height or winds.height_of_level(variable, dim)
            variable.extra_dims += (dim,)
            finish = partial(_first_valid, then=variable.decoding.postprocess)
            variable.decoding = replace(variable.decoding, postprocess=finish)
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


def _pieces(
    variable: Variable, space: SpatialCoordinates, clock: Clock | None, rank: float
) -> Iterator[FileVariable]:
    meaning, data = variable.meaning, variable.data
    details = "; ".join(filter(None, [f"by {meaning.basis}", meaning.remark, *variable.remarks]))
    kind = Note if meaning.remark or variable.remarks else Routine
    decision = kind(f"{meaning.quantity} is {variable.name} ({details}).")
    known = QUANTITIES.get(meaning.quantity)
    plain = variable.name == meaning.quantity and (known is None or known.is_climate_parameter)
    plain = plain and variable.decoding.scale == Decoding.from_variable(data).scale
    warnings = tuple(Note(text, warning=True) for text in variable.warnings)
    warnings += tuple(variable.notes)
    piece = FileVariable(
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
    lasting = known is None or known.is_climate_parameter or meaning.quantity == "depth"
    if clock is None:
        always = lasting or (known is not None and known.varies_slowly)
        yield piece if always else replace(piece, times=np.zeros(1, dtype=np.int64))
    elif lasting and clock.seconds.size == 1:
        yield replace(piece, variable=data[dict.fromkeys(clock.dims, 0)])
    elif known and known.is_climate_parameter:
        raise InputError(f"has {variable.name} at many times, where a climate has one value.")
    elif not clock.dims:
        yield replace(piece, times=clock.seconds.reshape(1))
    else:
        *runs, time_dim = clock.dims
        for run in np.ndindex(clock.seconds.shape[:-1]):
            part = data[dict(zip(runs, run, strict=True))] if runs else data
            lacking = clock.seconds[run] < times.MISSING_TIME // 2
            own = variable.file.dataset.variables.get(HAS_TIME.format(variable.name))
            if own is not None and own.dims == (time_dim,):
                lacking |= own.values == 0
            seconds = np.where(lacking, times.MISSING_TIME, clock.seconds[run])
            yield replace(piece, variable=part, time_dim=time_dim, times=seconds)
