"""A spectrum's axes and units, whatever they were in the file.

Errors here read on from the file's name.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._errors import InputError
from .._records.file_variable import Decoding
from .._vocabulary import units
from .._vocabulary.products import Product
from .._vocabulary.quantities import CONVENTIONS
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import Meaning
from .axes import get_dims, get_standard_name
from .cf_attributes import is_from_grid_north, review_convention, review_magnetic_north
from .variable import Variable

_FREQUENCY = r"(wave ?)?freq(uenc(y|ies))?( ?number)?|f|omega|sigma|spsig"
_DIRECTION = r"(wave ?|spectrum )?dir(ections?)?( ?number)?|theta|spdir"
_WIDTHS = ("frequency_width", "waveBandwidth", "bandwidth")
_BOUNDS = ("waveFrequencyBounds", "FREQUENCY_BOUNDS")
_ROUNDED = 6e-4
"""In Hz: how far a band's centre moves when it is written to three places."""
_ERA_40 = {"shape": (25, 12), "first_frequency": 0.041772}
"""ECMWF's bins before they reached down to 0.035 Hz."""


@dataclass(frozen=True)
class Bands:
    dims: tuple[str, ...]
    axes: dict[str, Array]
    weights: Array
    """From a stored density to the variance in its bin, of shape (frequency, direction)."""
    logarithmic: bool
    description: str

    def decoding(self) -> dict[str, Any]:
        """What a `Decoding` needs to give variances."""
        finish = partial(_to_variance, weights=self.weights, logarithmic=self.logarithmic)
        low, high = (-300, 6) if self.logarithmic else (0, 1e9)
        return {"low": low, "high": high, "finish": finish}


def convention_of(name: str, variable: xr.Variable, meaning: Meaning) -> str:
    """How a direction is counted, or "" if nothing says."""
    if meaning.told:
        return meaning.convention
    texts = [
        name,
        *(variable.attrs.get(key, "") for key in ("standard_name", "long_name", "units")),
    ]
    text = normalise_words(" | ".join(map(str, texts)).replace("|", "or"))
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
        named = re.fullmatch(pattern, normalise_words(str(name))) or (
            pattern == _FREQUENCY and get_standard_name(axis).endswith("wave_frequency")
        )
        if along and named and (axis.size > 1 or pattern == _FREQUENCY):
            return str(name), axis
    return None


def _exact(variable: xr.Variable) -> Array:
    return Decoding.from_variable(variable).apply(np.asarray(variable.values)).astype(float)


def _by_band(variable: xr.Variable, axis: xr.Variable) -> Array:
    """Joining files along time repeats what is the same in each."""
    rows = _exact(variable.transpose(..., *axis.dims)).reshape(-1, axis.size)
    if not np.allclose(rows, rows[0], rtol=1e-4):
        raise InputError("has bands whose widths change with time. Split it where they do.")
    return np.asarray(rows[0])


def _listed_bands(frequency: Array, product: Product) -> tuple[Array, Array] | None:
    """The centres and widths that a producer states, if these are its bands."""
    runs = product["bands"]["runs"]
    centres = np.concatenate([first + width * np.arange(count) for first, width, count in runs])
    widths = np.concatenate([np.full(count, width) for _, width, count in runs])
    own = np.s_[-frequency.size :]
    fits = centres.size - frequency.size in (0, 1)
    is_same = fits and np.allclose(centres[own], frequency, atol=_ROUNDED)
    return (centres[own], widths[own]) if is_same else None


def _widths(dataset: xr.Dataset, axis: xr.Variable, frequency: Array, to_hertz: float) -> Array:
    """The file's own band widths, else centred ones."""
    variables = dataset.variables
    for name in (axis.attrs.get("bounds"), *_BOUNDS):
        if name in variables and variables[name].shape == (axis.size, 2):
            return np.abs(np.diff(_exact(variables[name])))[:, 0] * to_hertz
    if "frequency1" in variables and "frequency2" in variables:
        lower, upper = (_by_band(variables[f"frequency{n}"], axis) for n in (1, 2))
        return np.asarray((upper - lower) * to_hertz)
    for name in _WIDTHS:
        if name in variables and axis.dims[0] in variables[name].dims:
            return _by_band(variables[name], axis) * to_hertz
    if axis.size == 1:
        raise InputError("has a spectrum of one frequency, and one band has no width.")
    order = np.argsort(frequency)
    return np.asarray(physics.band_widths(frequency[order])[np.argsort(order)])


def _direction_widths(direction: Array) -> Array:
    """Centred widths round the circle, or over the sector where the bins span only one."""
    order = np.argsort(direction)
    gaps = np.diff(direction[order], append=direction.min() + 360)
    if gaps.max() > 2 * np.sort(gaps)[-2]:
        gaps[np.argmax(gaps)] = np.median(gaps)
    return np.asarray(((gaps + np.roll(gaps, 1)) / 2)[np.argsort(order)])


def _density_factor(text: str, fallback: str, angular: bool, directional: bool) -> float:
    """From the file's density to m² per Hz, and per degree if it is `directional`."""
    text = re.sub(r"^log(?:10)?\s*\((.*?)(?:\s*\+\s*[\d.eE-]+)?\)$", r"\1", text.strip())
    unit = units.parsed(text or "m2 s")
    size = {(0, 2, 1): 1, (1, 0, -1): 1 / (physics.SEAWATER_DENSITY * physics.GRAVITY)}
    if unit is None or unit.powers not in size:
        raise InputError(f"has a spectrum in '{text}', which is not a variance density.")
    # Nobody means times an angle, though m2/Hz deg says so.
    radians, per_degree = abs(unit.radians), bool(unit.degrees)
    if directional and not (per_degree or radians):
        if fallback:
            return _density_factor(fallback, "", angular, directional)
        raise InputError(
            f"has a 2-D spectrum whose units ('{text}') do not say per degree or per radian. "
            "Set them to 'm2 s degree-1' or 'm2 s rad-1'."
        )
    per_radian = directional and not per_degree
    per_omega = not unit.has_hertz and (angular or radians > per_radian)
    angles = (2 * np.pi if per_omega else 1) * (np.pi / 180 if per_radian else 1)
    return unit.size * size[unit.powers] * angles  # type: ignore[index]


def _to_variance(values: Array, weights: Array, logarithmic: bool) -> Array:
    values = values.reshape(*values.shape[:2], *weights.shape)
    if logarithmic:  # A missing bin is empty, unless all are missing.
        missing = np.isnan(values)
        values = np.where(missing & ~missing.all(axis=(2, 3), keepdims=True), 0, 10.0**values)
    return np.asarray(values * weights)


def _hertz_per(name: str, axis: xr.Variable) -> float:
    stated = str(axis.attrs.get("units", "")).strip()
    if stated.lower() in ("", "1", "-", "none", "unknown"):
        stated = "rad/s" if name in ("omega", "sigma") else "Hz"
    if (factor := units.find_conversion_factor(stated, "Hz")) is None:
        raise InputError(f"has frequencies ({name}) in '{stated}', which is no unit of frequency.")
    return factor


def _numbered(name: str, numbers: Array, variable: Variable, directions: int) -> Product:
    """The rule for bins that have only numbers."""
    rule = next((p["numbered_bins"] for p in variable.file.products if "numbered_bins" in p), None)
    if rule is None:
        raise InputError(f"has bin numbers in {name}, and not frequencies.")
    return {**rule, **(_ERA_40 if (numbers.size, directions) == _ERA_40["shape"] else {})}


def bands_of(variable: Variable, inner: Collection[str]) -> Bands:
    """How to turn a spectrum into the variance in each bin of frequency and direction.

    `inner` are its dimensions other than time and space, along which a mean direction may lie.
    """
    dataset, meaning = variable.file.dataset, variable.meaning
    along, around = _axis(dataset, inner, _FREQUENCY), _axis(dataset, inner, _DIRECTION)
    if along is None:
        raise InputError("has a spectrum with no frequency axis.")
    name, axis = along
    to_hertz, numbered = _hertz_per(name, axis), None
    frequency = _exact(axis) * to_hertz
    if np.all(frequency == np.round(frequency)):
        numbered = _numbered(name, frequency, variable, around[1].size if around else 0)
        frequency = numbered["first_frequency"] * numbered["frequency_ratio"] ** (frequency - 1)
    listed = (_listed_bands(frequency, p) for p in variable.file.products if "bands" in p)
    frequency, width = next(filter(None, listed), None) or (
        frequency,
        _widths(dataset, axis, frequency, to_hertz),
    )
    if not np.all(np.isfinite(frequency + width) & (frequency >= 0) & (width > 0)):
        raise InputError(f"has frequencies ({name}) that are missing, negative or repeated.")
    axes, dims = {"frequency": frequency, "frequency_width": width}, get_dims(axis)
    description, spread = f"{frequency.size} frequencies", np.ones(1)
    if around:
        direction, convention = _directions(*around, meaning, numbered)
        review_convention(variable, convention)
        review_magnetic_north(variable, *around)
        if is_from_grid_north(around[1]):
            variable.warnings.append("The spectra's directions are from the grid's north.")
        spread = _direction_widths(direction)
        axes |= {"spectrum_direction": direction, "spectrum_direction_width": spread}
        dims += get_dims(around[1])
        description += f" × {direction.size} directions, counted as '{convention}'"
    text = str(variable.data.attrs.get("units", meaning.units))
    logarithmic = "log10" in f"{text} {meaning.units}"
    logarithmic |= "logarithm" in get_standard_name(variable.data)
    is_angular = bool(np.isclose(2 * np.pi * to_hertz, 1))
    density = _density_factor(text, meaning.units, is_angular, around is not None)
    description += ", as log10" if logarithmic else ""
    return Bands(dims, axes, np.outer(width, spread) * density, logarithmic, description)


def _directions(
    name: str, axis: xr.Variable, meaning: Meaning, numbered: Product | None
) -> tuple[Array, str]:
    direction = _exact(axis) * (
        units.find_conversion_factor(str(axis.attrs.get("units", "")), "degree") or 1
    )
    convention = convention_of(name, axis, meaning) or "from"
    if numbered:
        count = direction.size
        if count not in numbered["direction_counts"] or direction.max() != count:
            raise InputError(
                f"has {count} numbered directions, which are not a whole circle of any known bins."
            )
        direction, convention = (direction - 0.5) * 360 / count, numbered["convention"]
    elif "units" not in axis.attrs and np.ptp(direction) <= 2 * np.pi:
        direction = np.degrees(direction)
    scale, offset = CONVENTIONS[convention]
    return np.round(scale * direction + offset, 4) % 360, convention
