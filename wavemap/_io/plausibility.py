"""Check the values of a variable for mistakes that its attributes do not show.

Error messages here continue a sentence that starts with the file's name.
"""

from dataclasses import replace

import numpy as np

from .._compiled import Array
from .._errors import InputError
from .variable import Variable

_SAMPLE_SIZE = 2_000_000
_FEWEST_DIRECTIONS = 20
# Missing-value codes that lie inside the range of signed directions.
_DECIMAL_CODES = (-99.9, -99.99, -9.99)
_INTEGER_CODES = (-99.0, -9.0, -1.0)


def _is_cheap_to_read(variable: Variable) -> bool:
    """Return whether it is a short record of sites, which will be read entirely in any case."""
    data = variable.data
    is_site_record = sum(size > 1 for size in data.shape) == 1 or data.ndim == 2
    return is_site_record and not data.chunks and data.size <= _SAMPLE_SIZE


def _read_valid_values(variable: Variable) -> Array:
    """Return the values in the file's units, from the start of the variable if it is large."""
    data = variable.data
    if data.size > _SAMPLE_SIZE:
        data = data[: max(_SAMPLE_SIZE * data.shape[0] // data.size, 1)]
    values = variable.decoding.apply(np.asarray(data.values))
    return np.asarray(values[np.isfinite(values)])


def refuse_frequency_as_period(variable: Variable) -> None:
    """Refuse a period with no units that is always under 1, as a frequency in Hz would be."""
    if not (variable.meaning.is_named_by_user or _is_cheap_to_read(variable)):
        return
    values = _read_valid_values(variable)
    values = values[(values > 0) & (values < 99)]  # Other numbers are missing-value codes.
    if values.size and values.max() < 1:
        option = f"{variable.meaning.quantity}={variable.name}"
        raise InputError(
            f"has {variable.name} with no units, and its values of {values.min():.2g} to "
            f"{values.max():.2g} are too small for wave periods in seconds. If it is a frequency, "
            f"give --var '{option} [Hz]'. If it is a period, give --var '{option} [s]'."
        )


def looks_like_radians(variable: Variable) -> bool:
    """Return whether a direction with no units varies, but never exceeds 2π."""
    if not _is_cheap_to_read(variable):
        return False
    values = _read_valid_values(variable)
    values = values[np.abs(values) <= 360]  # Larger numbers are missing-value codes.
    if values.size < _FEWEST_DIRECTIONS or np.all(values == np.round(values)):
        return False
    return bool(np.abs(values).max() <= 2 * np.pi + 0.01 and np.ptp(values) > 0.1)


def mask_direction_code(variable: Variable) -> None:
    """Treat a number such as −99.9 as missing, if it is the direction's only negative value."""
    decoding = variable.decoding
    if not _is_cheap_to_read(variable) or (decoding.scale, decoding.offset) != (1, 0):
        return
    values = _read_valid_values(variable)
    negative = np.unique(values[(values < 0) & (values >= -360)])
    # A whole number may be a true direction, unless the others show that they run from 0 to 360.
    has_full_circle = np.any((values > 180) & (values <= 360))
    codes = (*_DECIMAL_CODES, *_INTEGER_CODES) if has_full_circle else (*_DECIMAL_CODES, -99.0)
    if negative.size == 1 and np.isclose(negative[0], codes).any():
        variable.decoding = replace(decoding, fills=(*decoding.fills, float(negative[0])))
        variable.assume(f"The value {negative[0]:g} is treated as missing.")
