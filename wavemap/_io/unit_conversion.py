"""Convert a variable to wavemap's units, and to its conventions for depths and directions.

No values are converted here. Each step changes the `Decoding` that is applied when they are read.
Error messages continue a sentence that starts with the file's name.
"""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._vocabulary import units
from .._vocabulary.datums import parse_vertical_unit
from .._vocabulary.quantities import CONVENTIONS, PERIODS, QUANTITIES
from . import legends, plausibility
from .axes import get_units
from .cf_attributes import CONVENTION_LABELS, find_convention, warn_of_uncertain_convention
from .variable import OtherQuantityError, Variable

_UNSTATED_UNITS = (*units.NO_UNITS, "1")


def convert_units(variable: Variable) -> None:
    """Convert a variable to the units of its quantity, and mask impossible values."""
    quantity = variable.meaning.quantity
    definition = QUANTITIES[quantity]
    if definition.units == "1" and definition.is_climate_parameter:
        return
    file_units = _find_file_units(variable)
    scale = units.find_conversion_factor(file_units, definition.units)
    if scale is None and quantity in PERIODS:
        to_hertz = units.find_conversion_factor(file_units, "Hz")
        if to_hertz:
            _convert_frequency_to_period(variable, to_hertz)
            return
    if scale is None and definition.units == "degree" and not units.is_unit(file_units):
        scale = 1.0
    if scale is None:
        is_other_quantity = units.is_unit(file_units) and variable.meaning.is_guess
        error_type = OtherQuantityError if is_other_quantity else InputError
        raise error_type(
            f"has {variable.name} in '{file_units}', which is not a unit for {definition.label}. "
            f"Correct its units, for example to '{definition.units}'."
        )
    if scale != 1:
        variable.remarks.append(f"It is converted from {file_units}.")
    variable.decoding = variable.decoding.rescale(scale)
    _convert_convention(variable)
    if not definition.is_climate_parameter:
        variable.decoding = variable.decoding.restrict_range(definition.low, definition.high)
    if quantity in ("hs", "wind_speed", *PERIODS):
        variable.decoding = variable.decoding.with_true_zero(variable.data)


def _convert_frequency_to_period(variable: Variable, to_hertz: float) -> None:
    period = QUANTITIES[variable.meaning.quantity]
    variable.remarks.append("It is a frequency, and is converted to a period.")
    in_hertz = variable.decoding.rescale(to_hertz).restrict_range(1 / period.high, 1 / period.low)
    variable.decoding = replace(in_hertz, postprocess=np.reciprocal)


def _find_file_units(variable: Variable) -> str:
    """Return the units that the variable states, or those that must be assumed."""
    stated_units = get_units(variable.data).strip()
    if QUANTITIES[variable.meaning.quantity].units == "m":
        stated_units = _remove_datum(variable, stated_units)
    if stated_units.lower() in _UNSTATED_UNITS:
        return _assume_units(variable)
    return stated_units


def _assume_units(variable: Variable) -> str:
    """Return the units of a variable that states none."""
    meaning = variable.meaning
    target_units = QUANTITIES[meaning.quantity].units
    if not meaning.units:
        if meaning.quantity in PERIODS:
            plausibility.refuse_frequency_as_period(variable)
        if target_units == "degree" and plausibility.looks_like_radians(variable):
            variable.warn(
                f"{variable.name} has no units and never exceeds 2π, so it is assumed to be in "
                "radians.",
                code="uncertain_units",
                hint="If it is in degrees, give "
                f"--var '{meaning.quantity}={variable.name} [degree]'.",
            )
            return "radian"
        if legend_units := legends.find_units(variable, target_units):
            return legend_units
    assumed_units = meaning.units or target_units
    if assumed_units != "1":
        variable.assume(f"It states no units, and is assumed to be in {assumed_units}.")
    return assumed_units


def _remove_datum(variable: Variable, stated_units: str) -> str:
    """Return the unit of length alone, and report a vertical datum that is written beside it."""
    vertical_unit = parse_vertical_unit(stated_units)
    if vertical_unit is None:
        return stated_units
    if variable.meaning.quantity not in ("depth", "source_depth"):
        error_type = OtherQuantityError if variable.meaning.is_guess else InputError
        raise error_type(
            f"has {variable.name} in '{stated_units}', so it is a level and not a wave height. "
            "If it is a wave height, correct its units to 'm'."
        )
    if vertical_unit.datum:
        variable.assume(f"It is measured from {vertical_unit.datum}.")
    return vertical_unit.length


def _is_positive_up(variable: Variable) -> bool:
    """Return whether a depth is stored as an elevation.

    If the attributes do not say, that is inferred from values that are only negative.
    """
    data = variable.data
    if "positive" in data.attrs:
        return bool(data.attrs["positive"] == "up")
    vertical_unit = parse_vertical_unit(get_units(data))
    if vertical_unit and vertical_unit.positive:
        return vertical_unit.positive == "up"
    if data.chunks or not (variable.meaning.is_guess or vertical_unit):
        return False
    first_map = data[0] if data.ndim > 2 else data
    values = variable.decoding.apply(np.asarray(first_map.values))
    return bool(np.any(values < 0) and not np.any(values > 0))


def _convert_convention(variable: Variable) -> None:
    """Make a depth positive downwards, and a direction nautical."""
    quantity = variable.meaning.quantity
    if quantity == "depth" and _is_positive_up(variable):
        variable.decoding = variable.decoding.rescale(-1)
        variable.assume("It is positive upwards, so its sign is reversed.")
    if quantity.endswith("direction"):
        stated_convention = find_convention(variable.name, variable.data, variable.meaning)
        convention = stated_convention or "from"
        variable.decoding = variable.decoding.rescale(*CONVENTIONS[convention])
        warn_of_uncertain_convention(variable, convention)
        if convention != "from":
            label = CONVENTION_LABELS[convention]
            variable.assume(f'It is converted from {label} to "coming from".')
        elif not stated_convention and variable.meaning.is_guess:
            variable.assume('It is assumed to mean "coming from".')
