"""A spectrum's axes and units, whatever they were in the file.

Errors here read on from the file's name.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._errors import InputError
from .._records.piece import Decoding
from .._vocabulary import units
from .._vocabulary.vocabulary import Meaning, Product, words
from .axes import dims_of, standard_name

_FREQUENCY = r"(wave ?)?freq(uenc(y|ies))?( ?number)?|f|omega|sigma"
_DIRECTION = r"(wave ?|spectrum )?dir(ections?)?( ?number)?|theta"
_WIDTHS = ("frequency_width", "waveBandwidth", "bandwidth")
_BOUNDS = ("waveFrequencyBounds", "FREQUENCY_BOUNDS")
CONVENTIONS = {"from": (1, 0), "to": (1, 180), "cartesian": (-1, 270)}
"""The scale and offset that give "coming from, clockwise from north"."""


@dataclass(frozen=True)
class Bands:
    dims: tuple[str, ...]
    axes: dict[str, Array]
    decoding: Decoding
    description: str


def convention_of(name: str, variable: xr.Variable, meaning: Meaning) -> str:
    """How a direction is counted, or "" if nothing says."""
    texts = [
        name,
        *(variable.attrs.get(key, "") for key in ("standard_name", "long_name", "units")),
    ]
    text = words(" | ".join(map(str, texts)).replace("|", "or"))
    if meaning.convention == "cartesian" or "cartesian" in text:
        return "cartesian"
    if re.search(
        r"\bto direction|going to|\bdeg\w* to\b|\btowards?\b|oceanographic convention", text
    ):
        return "to"
    return "from" if re.search(r"from direction|coming from", text) else meaning.convention


def _axis(
    dataset: xr.Dataset, dims: Collection[str], pattern: str
) -> tuple[str, xr.Variable] | None:
    for name, axis in dataset.variables.items():
        along = axis.ndim == 1 and axis.dims[0] in dims
        named = re.fullmatch(pattern, words(str(name))) or (
            pattern == _FREQUENCY and standard_name(axis).endswith("wave_frequency")
        )
        if along and named and axis.size > 1:
            return str(name), axis
    return None


def _exact(variable: xr.Variable) -> Array:
    return Decoding.of(variable).apply(np.asarray(variable.values)).astype(float)


def _widths(dataset: xr.Dataset, axis: xr.Variable, frequency: Array, to_hertz: float) -> Array:
    """The file's own band widths, else centred ones."""
    variables = dataset.variables
    for name in (axis.attrs.get("bounds"), *_BOUNDS):
        if name in variables and variables[name].shape == (axis.size, 2):
            return np.abs(np.diff(_exact(variables[name])))[:, 0] * to_hertz
    if "frequency1" in variables and "frequency2" in variables:
        lower, upper = (_exact(variables[f"frequency{n}"]) for n in (1, 2))
        return np.asarray((upper - lower) * to_hertz)
    for name in _WIDTHS:
        if name in variables and variables[name].dims == axis.dims:
            return _exact(variables[name]) * to_hertz
    order = np.argsort(frequency)
    return np.asarray(physics.band_widths(frequency[order])[np.argsort(order)])


def _direction_widths(direction: Array) -> Array:
    """Centred widths round the circle, or over the sector where the bins span only one."""
    order = np.argsort(direction)
    gaps = np.diff(direction[order], append=direction.min() + 360)
    if gaps.max() > 2 * np.sort(gaps)[-2]:
        gaps[np.argmax(gaps)] = np.median(gaps)
    return np.asarray(((gaps + np.roll(gaps, 1)) / 2)[np.argsort(order)])


def _density_factor(text: str, angular: bool, directional: bool) -> float:
    """From the file's density to m² per Hz, and per degree if it is `directional`."""
    unit = units.squeezed(text)
    if not (re.search(r"m2|meter2|metre2|mm", unit) or unit.startswith("j") or not unit):
        raise InputError(f"has a spectrum in '{text}', which is not a variance density.")
    radians = sum(int(n or 1) for n in re.findall(r"rad(?:ians?)?-?([12])?", unit))
    per_degree = "deg" in unit
    if directional and not (per_degree or radians):
        raise InputError(
            f"has a 2-D spectrum whose units ('{text}') do not say per degree or per radian. "
            "Set them to 'm2 s degree-1' or 'm2 s rad-1'."
        )
    per_radian = directional and not per_degree
    per_omega = "hz" not in unit and (angular or radians > per_radian)
    size = 1e-4 if "cm2" in unit else 1.0
    if unit.startswith("j"):
        size = 1 / (physics.SEAWATER_DENSITY * physics.GRAVITY)
    return size * (2 * np.pi if per_omega else 1) * (np.pi / 180 if per_radian else 1)


def _to_variance(values: Array, weights: Array, logarithmic: bool) -> Array:
    values = values.reshape(*values.shape[:2], *weights.shape)
    if logarithmic:  # A missing bin is empty, unless all are missing.
        missing = np.isnan(values)
        values = np.where(missing & ~missing.all(axis=(2, 3), keepdims=True), 0, 10.0**values)
    return np.asarray(values * weights)


def bands_of(
    dataset: xr.Dataset,
    variable: xr.Variable,
    meaning: Meaning,
    products: Sequence[Product],
    inner: Collection[str],
) -> Bands:
    """How to turn a spectrum into the variance in each bin of frequency and direction.

    `inner` are its dimensions other than time and space, along which a mean direction may lie.
    """
    along, around = _axis(dataset, inner, _FREQUENCY), _axis(dataset, inner, _DIRECTION)
    if along is None:
        raise InputError("has a spectrum with no frequency axis.")
    name, axis = along
    default = "rad/s" if name in ("omega", "sigma") else "Hz"
    to_hertz = units.factor(str(axis.attrs.get("units", default)), "Hz") or 1.0
    frequency = _exact(axis) * to_hertz
    numbered = next((p["numbered_bins"] for p in products if "numbered_bins" in p), None)
    if np.all(frequency == np.round(frequency)):
        if numbered is None:
            raise InputError(f"has bin numbers in {name}, and not frequencies.")
        frequency = numbered["first_frequency"] * numbered["frequency_ratio"] ** (frequency - 1)
    else:
        numbered = None
    width = _widths(dataset, axis, frequency, to_hertz)
    if not np.all(np.isfinite(frequency + width) & (frequency >= 0) & (width > 0)):
        raise InputError(f"has frequencies ({name}) that are missing, negative or repeated.")
    axes, dims = {"frequency": frequency, "frequency_width": width}, dims_of(axis)
    description, spread = f"{frequency.size} frequencies", np.ones(1)
    if around:
        direction, convention = _directions(*around, meaning, numbered)
        spread = _direction_widths(direction)
        axes |= {"spectrum_direction": direction, "spectrum_direction_width": spread}
        dims += dims_of(around[1])
        description += f" × {direction.size} directions, counted as '{convention}'"
    text = str(variable.attrs.get("units", meaning.units))
    logarithmic = "log10" in f"{text} {meaning.units}" or "logarithm" in standard_name(variable)
    weights = np.outer(width, spread) * _density_factor(text, to_hertz != 1, around is not None)
    decoding = replace(
        Decoding.of(variable),
        low=-300 if logarithmic else 0,
        high=6 if logarithmic else 1e9,
        finish=partial(_to_variance, weights=weights, logarithmic=logarithmic),
    )
    return Bands(dims, axes, decoding, description + (", as log10" if logarithmic else ""))


def _directions(
    name: str, axis: xr.Variable, meaning: Meaning, numbered: Product | None
) -> tuple[Array, str]:
    direction = _exact(axis) * (units.factor(str(axis.attrs.get("units", "")), "degree") or 1)
    convention = convention_of(name, axis, meaning) or "from"
    if numbered:
        direction = numbered["first_direction"] + numbered["direction_step"] * (direction - 1)
        convention = numbered["convention"]
    elif "units" not in axis.attrs and np.ptp(direction) <= 2 * np.pi:
        direction = np.degrees(direction)
    scale, offset = CONVENTIONS[convention]
    return np.round(scale * direction + offset, 4) % 360, convention
