"""Interpret the frequencies, directions and units of a wave spectrum.

Every spectrum is decoded to the variance in each bin, in m², which is its density times the bin's
width in frequency and direction. Error messages continue a sentence that starts with the file's
name.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from .. import physics
from .._compiled import Array
from .._errors import InputError
from .._records.file_variable import Decoding
from .._vocabulary import units
from .._vocabulary.products import Product, find_product_rules
from .._vocabulary.quantities import CONVENTIONS
from .._vocabulary.spelling import normalise_words
from .._vocabulary.vocabulary import Meaning
from .axes import get_dims, get_standard_name, get_units
from .cf_attributes import (
    CONVENTION_LABELS,
    find_convention,
    is_from_grid_north,
    warn_of_magnetic_north,
    warn_of_uncertain_convention,
)
from .variable import Variable

_FREQUENCY_NAMES = r"(wave ?)?freq(uenc(y|ies))?( ?number)?|f|omega|sigma|spsig"
_DIRECTION_NAMES = r"(wave ?|spectrum )?dir(ections?)?( ?number)?|theta|spdir"
_WIDTH_NAMES = ("frequency_width", "waveBandwidth", "bandwidth")
_BOUNDS_NAMES = ("waveFrequencyBounds", "FREQUENCY_BOUNDS")
# How far a band's centre can move when it is written to three decimal places, in Hz.
_FREQUENCY_ROUNDING = 6e-4
# ECMWF's bins before they were extended down to 0.035 Hz: their numbers, and the first in Hz.
_ERA_40_SHAPE = (25, 12)
_ERA_40_FIRST_FREQUENCY = 0.041772
# Units such as "log10(m2 s rad-1 + 1e-12)". The group holds the units inside.
_LOGARITHMIC_UNITS = r"^log(?:10)?\s*\((.*?)(?:\s*\+\s*[\d.eE-]+)?\)$"
# The exponents of mass, length and time in m² s, and in J/m²/Hz.
_VARIANCE_DENSITY_POWERS = (0, 2, 1)
_ENERGY_DENSITY_POWERS = (1, 0, -1)


@dataclass(frozen=True)
class SpectralBins:
    """The bins of a spectrum.

    Attributes
    ----------
    dims : tuple of str
        The dimension of frequency, and that of direction if there is one.
    axes : dict of str to Array
        The centres and widths of the bins, in Hz and degrees.
    weights : Array
        The factor from a stored density to the variance in its bin, by frequency and direction.
    is_logarithmic : bool
        Whether the file stores log10 of the density.
    description : str
        A sentence for the note that reports the spectrum.
    """

    dims: tuple[str, ...]
    axes: dict[str, Array]
    weights: Array
    is_logarithmic: bool
    description: str

    def decode_to_variance(self, decoding: Decoding) -> Decoding:
        """Extend the decoding of the stored densities so that it gives variances."""
        convert = partial(_to_variance, weights=self.weights, is_logarithmic=self.is_logarithmic)
        low, high = (-300, 6) if self.is_logarithmic else (0, 1e9)
        return replace(decoding, low=low, high=high, postprocess=convert)


class _Axis(NamedTuple):
    name: str
    data: xr.Variable


def _to_variance(values: Array, weights: Array, is_logarithmic: bool) -> Array:
    values = values.reshape(*values.shape[:2], *weights.shape)
    if is_logarithmic:
        # A missing bin holds no energy, unless the entire spectrum is missing.
        missing = np.isnan(values)
        values = np.where(missing & ~missing.all(axis=(2, 3), keepdims=True), 0, 10.0**values)
    return np.asarray(values * weights)


def find_spectral_bins(variable: Variable, spectral_dims: Collection[str]) -> SpectralBins:
    """Return the bins of a spectrum.

    `spectral_dims` are its dimensions other than time and space. Axes are sought only along these,
    so that a time series of the mean direction is not mistaken for one.
    """
    frequency_axis, direction_axis = _find_axes(variable.file.dataset, spectral_dims)
    if frequency_axis is None:
        raise InputError("has a spectrum with no frequency axis. Add a coordinate named frequency.")
    to_hertz = _find_hertz_per_unit(frequency_axis)
    frequency = _read_unrounded(frequency_axis.data) * to_hertz
    numbering = None
    if np.all(frequency == np.round(frequency)):
        numbering = _find_bin_numbering(variable, frequency_axis, direction_axis)
        frequency = numbering["first_frequency"] * numbering["frequency_ratio"] ** (frequency - 1)
    frequency, frequency_width = _find_bands(variable, frequency_axis, frequency, to_hertz)

    axes = {"frequency": frequency, "frequency_width": frequency_width}
    dims = get_dims(frequency_axis.data)
    description = f"It has {frequency.size} frequencies"
    direction_width = np.ones(1)
    if direction_axis:
        direction, convention = _read_directions(direction_axis, variable.meaning, numbering)
        if not (numbering or find_convention(*direction_axis, variable.meaning)):
            variable.is_routine = False  # The convention of the directions is only assumed.
        warn_of_uncertain_convention(variable, convention)
        warn_of_magnetic_north(variable, direction_axis.name, direction_axis.data)
        if is_from_grid_north(direction_axis.data):
            variable.warn(
                "The directions of the spectra are measured from grid north, and are used without "
                "correction.",
                code="not_true_north",
            )
        direction_width = _compute_direction_widths(direction)
        axes |= {"spectrum_direction": direction, "spectrum_direction_width": direction_width}
        dims += get_dims(direction_axis.data)
        description += f" and {direction.size} directions ({CONVENTION_LABELS[convention]})"

    product_units = variable.meaning.units
    file_units = str(variable.data.attrs.get("units", product_units))
    is_logarithmic = "log10" in f"{file_units} {product_units}"
    is_logarithmic |= "logarithm" in get_standard_name(variable.data)
    if is_logarithmic:
        description += ", and is stored as log10"
    density_factor = _find_density_factor(
        file_units,
        product_units,
        has_angular_frequency=bool(np.isclose(2 * np.pi * to_hertz, 1)),
        is_directional=direction_axis is not None,
    )
    weights = np.outer(frequency_width, direction_width) * density_factor
    return SpectralBins(dims, axes, weights, is_logarithmic, f"{description}.")


def _find_axes(dataset: xr.Dataset, dims: Collection[str]) -> tuple[_Axis | None, _Axis | None]:
    """Return the axes of frequency and of direction that lie along these dimensions."""
    frequency_axis = direction_axis = None
    for name, data in dataset.variables.items():
        if data.ndim != 1 or data.dims[0] not in dims:
            continue
        words = normalise_words(str(name))
        has_frequency_name = re.fullmatch(_FREQUENCY_NAMES, words)
        if has_frequency_name or get_standard_name(data).endswith("wave_frequency"):
            frequency_axis = frequency_axis or _Axis(str(name), data)
        if re.fullmatch(_DIRECTION_NAMES, words) and data.size > 1:
            direction_axis = direction_axis or _Axis(str(name), data)
    return frequency_axis, direction_axis


def _read_unrounded(variable: xr.Variable) -> Array:
    """Return decoded values without the rounding that `read_coordinate` applies to positions."""
    return Decoding.from_variable(variable).apply(np.asarray(variable.values)).astype(float)


def _find_hertz_per_unit(axis: _Axis) -> float:
    axis_units = get_units(axis.data).strip()
    if axis_units.lower() in ("", "1", "-", "none", "unknown"):
        axis_units = "rad/s" if axis.name in ("omega", "sigma") else "Hz"
    factor = units.find_conversion_factor(axis_units, "Hz")
    if factor is None:
        raise InputError(
            f"has frequencies ({axis.name}) in '{axis_units}', which is not a unit of frequency. "
            "Correct their units, for example to 'Hz'."
        )
    return factor


def _find_bin_numbering(
    variable: Variable, frequency_axis: _Axis, direction_axis: _Axis | None
) -> Product:
    """Return the product's rule for axes that hold bin numbers in place of values."""
    rules = find_product_rules(variable.file.products, "numbered_bins")
    if not rules:
        raise InputError(
            f"has bin numbers in {frequency_axis.name} instead of frequencies. Replace them with "
            "frequencies in Hz."
        )
    numbering = dict(rules[0])
    if direction_axis and (frequency_axis.data.size, direction_axis.data.size) == _ERA_40_SHAPE:
        numbering["first_frequency"] = _ERA_40_FIRST_FREQUENCY
    return numbering


def _find_bands(
    variable: Variable, axis: _Axis, frequency: Array, to_hertz: float
) -> tuple[Array, Array]:
    """Return the centres and widths of the frequency bands, in Hz."""
    if product_bands := _match_product_bands(variable, frequency):
        frequency, width = product_bands
    else:
        width = _find_band_widths(variable.file.dataset, axis.data, frequency, to_hertz)
    if not np.all(np.isfinite(frequency + width) & (frequency >= 0) & (width > 0)):
        raise InputError(f"has frequencies ({axis.name}) that are missing, negative or repeated.")
    return frequency, width


def _match_product_bands(variable: Variable, frequency: Array) -> tuple[Array, Array] | None:
    """Return the centres and widths that the producer publishes, if these are its frequencies."""
    for bands in find_product_rules(variable.file.products, "bands"):
        runs = bands["runs"]
        centres = np.concatenate([first + width * np.arange(count) for first, width, count in runs])
        widths = np.concatenate([np.full(count, width) for _, width, count in runs])
        omitted = centres.size - frequency.size  # A file may leave out the first band.
        if omitted in (0, 1) and np.allclose(
            centres[omitted:], frequency, atol=_FREQUENCY_ROUNDING
        ):
            return centres[omitted:], widths[omitted:]
    return None


def _read_band_values(variable: xr.Variable, axis: xr.Variable) -> Array:
    """Return one value for each band. Files that were joined along time repeat these values."""
    rows = _read_unrounded(variable.transpose(..., *axis.dims)).reshape(-1, axis.size)
    if not np.allclose(rows, rows[0], rtol=1e-4):
        raise InputError(
            "has frequency bands whose widths change with time. Split the file at each change."
        )
    return np.asarray(rows[0])


def _find_band_widths(
    dataset: xr.Dataset, axis: xr.Variable, frequency: Array, to_hertz: float
) -> Array:
    """Return the widths that the file states, or else centred differences, in Hz."""
    variables = dataset.variables
    for name in (axis.attrs.get("bounds"), *_BOUNDS_NAMES):
        if name in variables and variables[name].shape == (axis.size, 2):
            return np.abs(np.diff(_read_unrounded(variables[name])))[:, 0] * to_hertz
    if "frequency1" in variables and "frequency2" in variables:
        lower = _read_band_values(variables["frequency1"], axis)
        upper = _read_band_values(variables["frequency2"], axis)
        return np.asarray((upper - lower) * to_hertz)
    for name in _WIDTH_NAMES:
        if name in variables and axis.dims[0] in variables[name].dims:
            return _read_band_values(variables[name], axis) * to_hertz
    if axis.size == 1:
        raise InputError(
            "has a spectrum with only one frequency, so the width of its band is unknown. Add a "
            "variable named frequency_width."
        )
    order = np.argsort(frequency)
    return np.asarray(physics.band_widths(frequency[order])[np.argsort(order)])


def _read_directions(axis: _Axis, meaning: Meaning, numbering: Product | None) -> tuple[Array, str]:
    """Return the nautical directions of the bins in degrees, and the file's convention."""
    to_degrees = units.find_conversion_factor(get_units(axis.data), "degree") or 1
    direction = _read_unrounded(axis.data) * to_degrees
    convention = find_convention(axis.name, axis.data, meaning) or "from"
    if numbering:
        count = direction.size
        if count not in numbering["direction_counts"] or direction.max() != count:
            raise InputError(
                f"has {count} numbered directions, which do not make a full circle of any known "
                "set of bins. Replace the numbers with directions in degrees."
            )
        direction = (direction - 0.5) * 360 / count
        convention = numbering["convention"]
    elif "units" not in axis.data.attrs and np.ptp(direction) <= 2 * np.pi:
        direction = np.degrees(direction)
    scale, offset = CONVENTIONS[convention]
    return np.round(scale * direction + offset, 4) % 360, convention


def _compute_direction_widths(direction: Array) -> Array:
    """Return the centred width of each directional bin, in degrees."""
    order = np.argsort(direction)
    gaps = np.diff(direction[order], append=direction.min() + 360)
    # If the bins cover only a sector, the rest of the circle belongs to none of them.
    if gaps.max() > 2 * np.sort(gaps)[-2]:
        gaps[np.argmax(gaps)] = np.median(gaps)
    widths = (gaps + np.roll(gaps, 1)) / 2
    return np.asarray(widths[np.argsort(order)])


def _find_density_factor(
    file_units: str, fallback_units: str, has_angular_frequency: bool, is_directional: bool
) -> float:
    """Return the factor from the file's density to m²/Hz, or to m²/Hz/degree if it is 2-D."""
    text = re.sub(_LOGARITHMIC_UNITS, r"\1", file_units.strip())
    unit = units.parse_unit(text or "m2 s")
    if unit is None or unit.powers not in (_VARIANCE_DENSITY_POWERS, _ENERGY_DENSITY_POWERS):
        raise InputError(
            f"has a spectrum in '{text}', which is not a unit of variance density such as 'm2 s'."
        )
    # The sign of an angle's exponent is ignored, because "m2/Hz deg" is meant to be per degree.
    radian_count = abs(unit.radians)
    if is_directional and not (unit.degrees or radian_count):
        if fallback_units:
            return _find_density_factor(fallback_units, "", has_angular_frequency, is_directional)
        raise InputError(
            f"has a 2-D spectrum whose units ('{text}') do not say per degree or per radian. "
            "Set them to 'm2 s degree-1' or 'm2 s rad-1'."
        )
    is_per_radian = is_directional and not unit.degrees
    # A radian that does not belong to the direction belongs to the frequency.
    has_further_radian = radian_count > int(is_per_radian)
    angle_factor = 1.0
    if not unit.has_hertz and (has_angular_frequency or has_further_radian):
        angle_factor *= 2 * np.pi
    if is_per_radian:
        angle_factor *= np.pi / 180
    to_variance = 1.0
    if unit.powers == _ENERGY_DENSITY_POWERS:
        to_variance = 1 / (physics.SEAWATER_DENSITY * physics.GRAVITY)
    return unit.size * to_variance * angle_factor
