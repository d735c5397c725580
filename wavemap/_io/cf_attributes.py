"""Apply a variable's attributes other than its units: cell methods, valid range, scale and north.

Error messages here continue a sentence that starts with the file's name.
"""

import re

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import Grid
from .._records.file_variable import Decoding
from .._records.weights import MONTHLY_MEANS_MESSAGE
from .._vocabulary.quantities import QUANTITIES, describes_climate
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import Meaning
from .axes import Dims, get_standard_name, read_coordinate
from .derived import derive_variable
from .spatial_coordinates import SpatialCoordinates
from .variable import Variable

# A reader puts here why a variable cannot be read. The error is raised only if a run uses it.
FAULT_ATTRIBUTE = "wavemap_fault"
# With this attribute a reader says why the convention of a direction is uncertain.
_CONVENTION_WARNING_ATTRIBUTE = "wavemap_doubt"
# This attribute names another variable, by which this one must be multiplied.
_FACTOR_ATTRIBUTE = "wavemap_factor"

CONVENTION_LABELS = {"from": '"coming from"', "to": '"going to"', "cartesian": "Cartesian"}

# One entry of `cell_methods`, such as "time: mean over years": dimensions, method and qualifier.
_CELL_METHOD = r"((?:\w+: *)+)(\w+)((?: (?:within|over) \w+)?)"
_GRIB_STEP_METHODS = {"max": "maximum", "min": "minimum"}
_METHODS_THAT_ARE_NOT_SEA_STATES = (
    r"max\w*|min\w*|range|mid_range|standard_deviation|variance|sum\w*"
)
# A valid range is widened by this share, to allow for rounding.
_RANGE_TOLERANCE = 1e-6
_NORTH_ATTRIBUTES = ("long_name", "units", "reference_datum", "compass_reference")
_Y_AXIS_NAMES = ("grid_latitude", "projection_y_coordinate")


def raise_reader_fault(name: str, data: xr.Variable) -> None:
    """Raise the error that the reader recorded for this variable, if there is one."""
    if FAULT_ATTRIBUTE in data.attrs:
        raise InputError(f"has {name}, which cannot be read: {data.attrs[FAULT_ATTRIBUTE]}")


def _list_time_methods(data: xr.Variable, time_dims: Dims) -> list[tuple[str, str]]:
    """Return each statistic that was taken over time, with a qualifier such as "over years"."""
    without_comments = re.sub(r"\(.*?\)", "", str(data.attrs.get("cell_methods", "")))
    time_names = {"time", *map(str.lower, time_dims)}
    methods = []
    for dims, method, qualifier in re.findall(_CELL_METHOD, without_comments):
        if time_names & set(re.findall(r"\w+", dims.lower())):
            methods.append((method, qualifier))
    if grib_method := _GRIB_STEP_METHODS.get(str(data.attrs.get("GRIB_stepType"))):
        methods.append((grib_method, ""))
    return methods


def check_cell_methods(variable: Variable, time_dims: Dims) -> None:
    """Refuse maxima and other statistics that are not sea states, unless the user named them."""
    quantity = variable.meaning.quantity
    if describes_climate(quantity) or QUANTITIES[quantity].varies_slowly:
        return
    for method, qualifier in _list_time_methods(variable.data, time_dims):
        if qualifier.endswith("years"):
            raise InputError(MONTHLY_MEANS_MESSAGE)
        if re.fullmatch(_METHODS_THAT_ARE_NOT_SEA_STATES, method):
            text = f"{variable.name} as the {method} over each time step"
            if not variable.meaning.is_named_by_user:
                raise InputError(
                    f"has {text}, which does not describe a sea state. To use it anyway, give "
                    f"--var {quantity}={variable.name}."
                )
            variable.warn(
                f"The file gives {text}, so the result is not the mean wave power.",
                code="not_sea_states",
            )
        elif method in ("mean", "median"):
            variable.assume(f"Each value is the {method} over a time step.")


def apply_valid_range(variable: Variable) -> None:
    """Mask the values outside `valid_range`, or outside `valid_min` and `valid_max`.

    In CF the range applies to the stored numbers. A range in floats on a variable of integers is
    taken to apply to the unpacked numbers.
    """
    data = variable.data
    decoding = variable.decoding
    quantity = variable.meaning.quantity
    keys = ("valid_min", "valid_max")
    stated = {key: data.attrs[key] for key in keys if key in data.attrs}
    stated |= dict(zip(keys, np.ravel(data.attrs.get("valid_range", ())), strict=False))
    # WAVEWATCH III gives the logarithm of a spectrum the limits of the spectrum itself.
    if not stated or quantity == "spectrum" or describes_climate(quantity):
        return

    limit_kinds = {np.asarray(limit).dtype.kind for limit in stated.values()}
    has_integer_limits = "f" not in limit_kinds
    has_float_data = data.dtype.kind == "f"
    packing = data.encoding | data.attrs
    # The data were unpacked by some tool that left the limits as packed integers.
    is_packing_lost = has_integer_limits and has_float_data and "scale_factor" not in packing
    if not limit_kinds <= set("fiu") or is_packing_lost:
        variable.assume("Its valid_range is ignored, because it has a different data type.")
        return

    limits = np.array([stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)], float)
    if has_integer_limits:
        if decoding.unsigned:
            limits = np.where(np.isfinite(limits), limits % 2 ** (8 * data.dtype.itemsize), limits)
        unpacking = Decoding.from_variable(xr.Variable((), 0.0, packing))
        half_a_step_wider = limits + np.array([-0.5, 0.5])
        limits = np.sort(half_a_step_wider * unpacking.scale + unpacking.offset)
    elif has_float_data:
        limits = np.sort(limits * decoding.scale + decoding.offset)
    low, high = limits + _RANGE_TOLERANCE * np.abs(limits) * np.array([-1, 1])
    if low < high:
        variable.decoding = decoding.restrict_range(low, high)


def apply_scale_variable(variable: Variable) -> None:
    """Multiply by another variable, as for spectra that are stored relative to their maxima."""
    data = variable.data
    factor_name = str(data.attrs.get(_FACTOR_ATTRIBUTE, f"scale_{variable.name}"))
    for name, factor in variable.file.dataset.variables.items():
        if str(name).lower() == factor_name.lower() and set(factor.dims) <= set(data.dims):
            variable.set_unpacked_data(derive_variable(np.multiply, data, [factor]))
            variable.helper_names.append(str(name))
            variable.remarks.append(f"It is multiplied by the variable {name}.")
            return
    if _FACTOR_ATTRIBUTE in data.attrs:
        raise InputError(
            f"has {variable.name}, which must be multiplied by the variable {factor_name}, but "
            "that variable is missing. Use the original file from the producer."
        )


def find_convention(name: str, direction: xr.Variable, meaning: Meaning) -> str:
    """Return `from`, `to` or `cartesian` for a direction, or "" if nothing states which."""
    if meaning.user_gave_convention:
        return meaning.convention
    texts = [str(direction.attrs.get(key, "")) for key in ("standard_name", "long_name", "units")]
    # A word goes between the texts, so that no phrase can match across two of them.
    text = normalise_words(" or ".join([name, *texts]).replace("|", "or"))
    if meaning.convention == "cartesian" or "cartesian" in text:
        return "cartesian"
    # In "clockwise from north towards east", "towards" gives only the sense of rotation.
    text = re.sub(r"\b(north|clockwise|positive|increasing) towards? (the )?east\b", r"\1", text)
    going_to = r"\bto direction|going to|\bdeg\w* to\b|\btowards?\b|oceanographic convention"
    if re.search(going_to, text):
        return "to"
    if re.search(r"from direction|coming from", text):
        return "from"
    return meaning.convention


def warn_of_uncertain_convention(variable: Variable, convention: str) -> None:
    """Warn if the product or the reader is unsure of a convention that the user has not given."""
    meaning = variable.meaning
    reason = meaning.convention_warning or variable.data.attrs.get(_CONVENTION_WARNING_ATTRIBUTE)
    if reason and not meaning.user_gave_convention:
        name = meaning.quantity
        variable.warn(
            f"The directions in {variable.name} are assumed to be {CONVENTION_LABELS[convention]}, "
            f"but this is uncertain. {reason}",
            code="direction_convention",
            hint=f"To state the convention, give --var {name}_from='{variable.name}', or use "
            f"{name}_to or {name}_cartesian in the same way.",
        )


def warn_of_magnetic_north(variable: Variable, name: str, direction: xr.Variable) -> None:
    """Warn if the name or the attributes of a direction say that it is from magnetic north."""
    texts = [name, *(str(direction.attrs.get(key, "")) for key in _NORTH_ATTRIBUTES)]
    text = normalise_words(" ".join(texts))
    is_magnetic = re.search(r"\bmag(netic)?\b|\bdeg(rees?)? ?m\b", text) or "°M" in "".join(texts)
    if is_magnetic and not re.search(r"(?<!not )(?<!un)(?<!un )(true|corrected)", text):
        variable.warn(
            f"{name} is measured from magnetic north, and is used without correction. All "
            "directions in the result differ from true ones by the local magnetic declination.",
            code="not_true_north",
        )


def is_from_grid_north(data: xr.Variable) -> bool:
    """Return whether a direction is relative to the grid, as on WAVEWATCH III's rotated pole."""
    reference = str(data.attrs.get("direction_reference")).lower()
    return bool(re.search("rotated|grid north", reference))


def _compute_axis_bearing(grid: Grid, axis: int) -> Array:
    """Return the true bearing of one axis of a curvilinear grid at each cell, in degrees."""
    lat, lon = (coordinate.reshape(grid.shape) for coordinate in grid.points())
    lon_step = np.gradient(np.unwrap(lon, period=360, axis=axis), axis=axis)
    east_step = lon_step * np.cos(np.radians(lat))
    north_step = np.gradient(lat, axis=axis)
    return np.asarray(np.degrees(np.arctan2(east_step, north_step)))


def _rotate_directions(direction: Array, angle: Array) -> Array:
    return np.asarray((direction + angle) % 360)


def _find_grid_north(dataset: xr.Dataset, coordinates: SpatialCoordinates) -> xr.Variable | None:
    """Return the true bearing of the grid's y axis, if the file shows which axis that is."""
    if coordinates.grid.kind != "curvilinear":
        return None
    for axis, dim in enumerate(coordinates.dims):
        y = dataset.variables.get(dim)
        if y is not None and y.size > 1 and get_standard_name(y) in _Y_AXIS_NAMES:
            is_descending = np.diff(read_coordinate(y))[0] < 0
            bearing = _compute_axis_bearing(coordinates.grid, axis)
            return xr.Variable(coordinates.dims, bearing + (180 if is_descending else 0))
    return None


def rotate_to_true_north(variable: Variable, coordinates: SpatialCoordinates) -> None:
    """Convert a direction that is relative to a rotated grid into a true direction."""
    if not is_from_grid_north(variable.data):
        return
    grid_north = _find_grid_north(variable.file.dataset, coordinates)
    if grid_north is None:
        variable.warn(
            f"{variable.name} is measured from grid north, and is used without correction. The "
            "file does not give the angle between grid north and true north.",
            code="not_true_north",
        )
        return
    rotated = derive_variable(
        _rotate_directions, variable.data, [grid_north], main_decoding=variable.decoding
    )
    variable.set_unpacked_data(rotated)
    variable.remarks.append("It is rotated from grid north to true north.")
