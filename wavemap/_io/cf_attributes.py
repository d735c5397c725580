"""What a variable says of itself besides units: its limits, a scale, how it was made, its north.

Errors here read on from the file's name.
"""

import re

import numpy as np
import xarray as xr

from .._compiled import Array
from .._errors import InputError
from .._geography.grid import Grid
from .._records.file_variable import Decoding
from .._records.weights import MONTHLY_MEANS_MESSAGE
from .._vocabulary.quantities import QUANTITIES
from .._vocabulary.spelling import normalise_words
from .axes import Dims, get_standard_name, read_coordinate
from .derived import derived
from .spatial_coordinates import SpatialCoordinates
from .variable import Variable

FAULT = "wavemap_fault"
"""The attribute by which a reader says why a variable cannot be used. It matters only if it is."""
DOUBT = "wavemap_doubt"
"""The attribute by which it says why the convention of directions is not sure."""
FACTOR = "wavemap_factor"
"""The attribute that names another variable, by which this one must be multiplied."""

_NORTH_ATTRIBUTES = ("long_name", "units", "reference_datum", "compass_reference")
_METHOD = r"((?:\w+: *)+)(\w+)((?: (?:within|over) \w+)?)"
_STEP_TYPES = {"max": "maximum", "min": "minimum"}
_NOT_STATES = r"max\w*|min\w*|range|mid_range|standard_deviation|variance|sum\w*"
_ROUNDING = 1e-6
_COUNTED = {"from": '"coming from"', "to": '"going to"', "cartesian": "Cartesian"}
_Y_AXES = ("grid_latitude", "projection_y_coordinate")


def refuse_fault(name: str, data: xr.Variable) -> None:
    if FAULT in data.attrs:
        raise InputError(f"has {name}, which cannot be read: {data.attrs[FAULT]}")


def review_cell_methods(variable: Variable, time_dims: Dims) -> None:
    """Maxima and the like are not sea states. The user may have them all the same."""
    known, attributes = QUANTITIES.get(variable.meaning.quantity), variable.data.attrs
    if known is None or known.is_climate_parameter or known.varies_slowly:
        return
    stated = re.sub(r"\(.*?\)", "", str(attributes.get("cell_methods", "")))
    methods = [
        (method, rest)
        for names, method, rest in re.findall(_METHOD, stated)
        if {"time", *map(str.lower, time_dims)} & set(re.findall(r"\w+", names.lower()))
    ]
    methods.append((_STEP_TYPES.get(str(attributes.get("GRIB_stepType")), ""), ""))
    for method, rest in methods:
        if rest.endswith("years"):
            raise InputError(MONTHLY_MEANS_MESSAGE)
        if re.fullmatch(_NOT_STATES, method):
            text = f"{variable.name} as the {method} over each step, which is not the sea's state"
            if not variable.meaning.named:
                fix = f"--var {variable.meaning.quantity}={variable.name}"
                raise InputError(f"has {text}. To use it all the same, give {fix}.")
            variable.warnings.append(f"The file gives {text}, so the power is not its mean.")
        elif method in ("mean", "median"):
            variable.remarks.append(f"the {method} over each step")


def apply_limits(variable: Variable) -> None:
    """CF's valid range is of the stored numbers. One of another type is of the unpacked ones."""
    data, decoding, known = variable.data, variable.decoding, variable.meaning.quantity
    stated = {key: data.attrs[key] for key in ("valid_min", "valid_max") if key in data.attrs}
    whole = np.ravel(data.attrs.get("valid_range", ()))
    stated |= dict(zip(("valid_min", "valid_max"), whole, strict=False))
    # WAVEWATCH III gives the logarithm of a spectrum the limits of the spectrum.
    if (
        not stated
        or known == "spectrum"
        or known not in QUANTITIES
        or QUANTITIES[known].is_climate_parameter
    ):
        return
    kinds = {np.asarray(limit).dtype.kind for limit in stated.values()}
    packing = data.encoding | data.attrs
    is_unpacked_since = "f" not in kinds and data.dtype.kind == "f"
    if not kinds <= set("fiu") or (is_unpacked_since and "scale_factor" not in packing):
        variable.remarks.append("its valid_range is not of its own type, and is not used")
        return
    limits = np.array([stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)], float)
    if decoding.unsigned and "f" not in kinds:
        limits = np.where(np.isfinite(limits), limits % 2 ** (8 * data.dtype.itemsize), limits)
    if "f" not in kinds:
        unpack = Decoding.from_variable(xr.Variable((), 0.0, packing))
        limits = np.sort((limits + np.array([-0.5, 0.5])) * unpack.scale + unpack.offset)
    elif data.dtype.kind == "f":
        limits = np.sort(limits * decoding.scale + decoding.offset)
    low, high = limits + _ROUNDING * np.abs(limits) * np.array([-1, 1])
    if low < high:
        variable.decoding = decoding.restrict_range(low, high)


def apply_scale(variable: Variable) -> None:
    """Multiply by another variable, as for spectra that are stored over their largest values."""
    data = variable.data
    factor_name = str(data.attrs.get(FACTOR, f"scale_{variable.name}"))
    for name, factor in variable.file.dataset.variables.items():
        if str(name).lower() == factor_name.lower() and set(factor.dims) <= set(data.dims):
            variable.become(derived(np.multiply, data, [factor]))
            variable.remarks.append(f"times {name}")
            return
    if FACTOR in data.attrs:
        raise InputError(
            f"has {variable.name}, but not the variable {factor_name} that it must be multiplied "
            "by. Use the file as its producer wrote it."
        )


def review_magnetic_north(variable: Variable, name: str, direction: xr.Variable) -> None:
    """Warn if the name or the attributes of a direction say that it is from magnetic north."""
    texts = [name, *(str(direction.attrs.get(key, "")) for key in _NORTH_ATTRIBUTES)]
    text = normalise_words(" ".join(texts))
    is_magnetic = re.search(r"\bmag(netic)?\b|\bdeg(rees?)? ?m\b", text) or "°M" in "".join(texts)
    if is_magnetic and not re.search("true|corrected", text):
        variable.warnings.append(
            f"{name} is measured from magnetic north, and is used without correction. All "
            "directions in the result differ from true ones by the local magnetic declination."
        )


def review_convention(variable: Variable, convention: str) -> None:
    meaning = variable.meaning
    doubt = meaning.doubt or variable.data.attrs.get(DOUBT)
    if doubt and not meaning.told:
        name = meaning.quantity
        variable.warnings.append(
            f"{doubt} They are taken as {_COUNTED[convention]}. To state the convention, give "
            f"--var {name}_from='{variable.name}', or {name}_to or {name}_cartesian."
        )


def is_from_grid_north(data: xr.Variable) -> bool:
    """As WAVEWATCH III says on a rotated pole."""
    return bool(re.search("rotated|grid north", str(data.attrs.get("direction_reference")).lower()))


def _bearing_along(grid: Grid, axis: int) -> Array:
    lat, lon = (each.reshape(grid.shape) for each in grid.points())
    east = np.gradient(np.unwrap(lon, period=360, axis=axis), axis=axis) * np.cos(np.radians(lat))
    return np.asarray(np.degrees(np.arctan2(east, np.gradient(lat, axis=axis))))


def _turned(direction: Array, by: Array) -> Array:
    return np.asarray((direction + by) % 360)


def turn_to_true_north(variable: Variable, space: SpatialCoordinates) -> None:
    if not is_from_grid_north(variable.data):
        return
    variables, decoding = variable.file.dataset.variables, variable.decoding
    for axis, dim in enumerate(space.dims if space.grid.kind == "curvilinear" else ()):
        y = variables.get(dim)
        if y is not None and y.size > 1 and get_standard_name(y) in _Y_AXES:
            descends = np.diff(read_coordinate(y))[0] < 0
            north = xr.Variable(space.dims, _bearing_along(space.grid, axis) + 180 * descends)
            variable.become(derived(_turned, variable.data, [north], first=decoding))
            variable.remarks.append("turned from the grid's north to true north")
            return
    variable.warnings.append(
        f"{variable.name} is counted from the grid's north, and the file does not show where that "
        "is. It is taken as true north."
    )
