"""Build a 2-D spectrum from a buoy's 1-D spectrum and the directional moments of its bands.

The moments are the complex Fourier coefficients c1 = r1 exp(iθ1) and c2 = r2 exp(2iθ2). With both,
the spreading function is that of the maximum entropy method (Lygre and Krogstad, 1986):

    D(θ) ∝ 1 / |1 − φ1 exp(−iθ) − φ2 exp(−2iθ)|²,  φ2 = (c2 − c1²) / (1 − r1²),  φ1 = c1 − φ2 c1*

With only c1, or where rounding has left a pair that no distribution can have, it is
D(θ) ∝ cos²ˢ((θ − θ1) / 2) with s = r1 / (1 − r1), which has the same c1.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from .._compiled import Array
from .._vocabulary import units
from .._vocabulary.quantities import CONVENTIONS, QUANTITIES
from .._vocabulary.vocabulary import find_band_role
from .axes import get_units
from .cf_attributes import find_convention
from .derived import derive_variable, read_sample
from .spectral import SpectralBins
from .variable import Variable

_BIN_COUNT = 36
# Each bin is the mean of this many points, because a peak can be narrower than a bin.
_POINTS_PER_BIN = 5
# The r1 of cos⁴ spreading, for a band that gives a direction but no spread.
_DEFAULT_R1 = 0.905
# Above these values of r1 and |φ2|, a peak is too sharp for the points to resolve.
_MAX_R1 = 0.999
_MAX_PHI2 = 0.98
# If a larger share of the variance has no direction, there is a warning.
_UNDIRECTED_SHARE_TO_WARN = 0.02
# If a larger share has none, the spectrum stays 1-D.
_MAX_UNDIRECTED_SHARE = 0.5
_BANDS_PER_BATCH = 20_000

_BIN_WIDTH = 360 / _BIN_COUNT
_BIN_CENTRES = _BIN_WIDTH * np.arange(_BIN_COUNT)
_POINT_OFFSETS = _BIN_WIDTH * (np.arange(_POINTS_PER_BIN) / _POINTS_PER_BIN - 0.4)
_ANGLES = np.radians(np.add.outer(_BIN_CENTRES, _POINT_OFFSETS)).ravel()
_HARMONICS = np.array([np.cos(_ANGLES), np.sin(_ANGLES), np.cos(2 * _ANGLES), np.sin(2 * _ANGLES)])


def _find_moment_variables(dataset: xr.Dataset, spectrum: xr.Variable) -> dict[str, str]:
    """Return the names of the directional moments that have the spectrum's dimensions, by role."""
    names = {}
    for name, variable in dataset.variables.items():
        if set(variable.dims) == set(spectrum.dims) and (role := find_band_role(str(name))):
            names[role] = str(name)
    return names


def _compute_spreading(c1: Array, c2: Array) -> Array:
    """Return each bin's share of the variance, of shape (band, bin). It is uniform without c1."""
    r1 = np.minimum(np.abs(np.nan_to_num(c1)), _MAX_R1)
    mean_direction = np.exp(1j * np.angle(np.nan_to_num(c1)))
    c1 = r1 * mean_direction
    phi2 = (c2 - c1**2) / (1 - r1**2)
    phi1 = c1 - phi2 * c1.conj()
    # The denominator is expanded as a Fourier series, so that one matrix product evaluates it.
    constant_term = 1 + np.abs(phi1) ** 2 + np.abs(phi2) ** 2
    first_term = phi2 * phi1.conj() - phi1
    second_term = -phi2
    terms = np.column_stack([first_term.real, first_term.imag, second_term.real, second_term.imag])
    density = 1 / (constant_term[:, np.newaxis] + 2 * terms @ _HARMONICS)

    uses_cos_2s = ~(np.abs(phi2) < _MAX_PHI2)  # This is also true where c2 is NaN.
    unit_vectors = np.column_stack([mean_direction.real, mean_direction.imag])[uses_cos_2s]
    cosine = unit_vectors @ _HARMONICS[:2]
    s = (r1 / (1 - r1))[uses_cos_2s, np.newaxis]
    density[uses_cos_2s] = np.maximum((1 + cosine) / 2, 1e-12) ** s

    shares = density.reshape(-1, _BIN_COUNT, _POINTS_PER_BIN).sum(axis=2)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def _mask_impossible(direction: Array | float) -> Array:
    """Replace missing-value codes such as 999 and −9999 with NaN."""
    limits = QUANTITIES["direction"]
    return np.where((direction >= limits.low) & (direction <= limits.high), direction, np.nan)


def _spread_over_directions(
    conversions: dict[str, tuple[float, float]], density: Array, *file_moments: Array
) -> Array:
    """Divide a 1-D density among the directional bins.

    `conversions` gives the role of each of `file_moments`, with the scale and offset that it needs.
    """
    moments = {}
    for (role, (scale, offset)), values in zip(conversions.items(), file_moments, strict=True):
        moments[role] = (values * scale + offset).ravel()
    # The circular spread σ, in radians, is defined by σ² = 2 (1 − r1).
    r1 = moments.get("r1", 1 - np.radians(moments.get("spread", np.nan)) ** 2 / 2)
    r1 = np.where((r1 >= 0) & (r1 <= 1), r1, np.where(r1 < 0, 0, _DEFAULT_R1))
    theta1 = np.radians(_mask_impossible(moments["direction"]))
    theta2 = np.radians(_mask_impossible(moments.get("second_direction", np.nan)))
    c1 = r1 * np.exp(1j * theta1)
    c2 = np.broadcast_to(moments.get("r2", np.nan) * np.exp(2j * theta2), c1.shape)

    shares = np.empty((c1.size, _BIN_COUNT))
    for start in range(0, c1.size, _BANDS_PER_BATCH):
        batch = slice(start, start + _BANDS_PER_BATCH)
        shares[batch] = _compute_spreading(c1[batch], c2[batch])
    return np.asarray(shares.reshape(*density.shape, _BIN_COUNT) * density[..., np.newaxis])


def _find_moment_conversion(role: str, name: str, spectrum: Variable) -> tuple[float, float]:
    """Return the scale and offset that put a moment in degrees, and a direction as nautical."""
    moment = spectrum.file.dataset.variables[name]
    to_degrees = units.find_conversion_factor(get_units(moment), "degree") or 1
    if role.endswith("direction"):
        scale, offset = CONVENTIONS[find_convention(name, moment, spectrum.meaning) or "from"]
        return scale * to_degrees, offset
    if role == "spread":
        return to_degrees, 0
    return 1, 0


def _measure_undirected_share(
    density: xr.Variable, direction: xr.Variable, bins: SpectralBins
) -> float:
    """Return the share of the variance that is in bands with no direction."""
    variance = read_sample(density, density) * xr.Variable(bins.dims, bins.weights[:, 0])
    total = float(variance.sum())
    angles = read_sample(direction, density)
    is_missing = angles.copy(data=np.isnan(_mask_impossible(angles.values)))
    return float(variance.where(is_missing).sum()) / total if total else 1


def add_directional_spreading(spectrum: Variable, bins: SpectralBins) -> SpectralBins:
    """Make a 1-D spectrum 2-D if the file has enough directions for it, and return its bins."""
    dataset = spectrum.file.dataset
    names = _find_moment_variables(dataset, spectrum.data)
    if "direction" not in names or bins.is_logarithmic:
        return bins
    direction = dataset.variables[names["direction"]]
    undirected_share = _measure_undirected_share(spectrum.data, direction, bins)
    if undirected_share > _MAX_UNDIRECTED_SHARE:
        spectrum.assume(f"It has no directions, because {names['direction']} is mostly missing.")
        return bins
    if undirected_share > _UNDIRECTED_SHARE_TO_WARN:
        spectrum.warn(
            f"{100 * undirected_share:.1f} % of the variance in {spectrum.file.origin} has no "
            "direction, and is spread evenly over all directions.",
            code="incomplete_directions",
        )

    conversions = {
        role: _find_moment_conversion(role, name, spectrum) for role, name in names.items()
    }
    new_dims = {"wavemap_direction": _BIN_COUNT}
    directional_density = derive_variable(
        partial(_spread_over_directions, conversions),
        spectrum.data,
        [dataset.variables[name] for name in names.values()],
        new_dims,
        spectrum.decoding,
    )
    spectrum.set_unpacked_data(directional_density)
    spectrum.helper_names += names.values()
    spectrum.is_routine = False
    direction_axes = {
        "spectrum_direction": _BIN_CENTRES,
        "spectrum_direction_width": np.full(_BIN_COUNT, _BIN_WIDTH),
    }
    return replace(
        bins,
        dims=(*bins.dims, *new_dims),
        axes=bins.axes | direction_axes,
        weights=bins.weights.repeat(_BIN_COUNT, axis=1),
        description=f"{bins.description} The directional spreading is estimated from "
        f"{', '.join(names.values())}.",
    )
