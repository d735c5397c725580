"""A 2-D spectrum from a 1-D one and the directional moments of its bands, as buoys give them.

With four moments the spreading is that of maximum entropy (Lygre and Krogstad, 1986). With two,
or where rounding has left four that no spreading has, it is cos²ˢ(θ/2) with the same first two.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from .._compiled import Array
from .._vocabulary import units
from .._vocabulary.quantities import CONVENTIONS, QUANTITIES
from .._vocabulary.vocabulary import band_role
from .derived import derived, sample_of
from .spectral import Bands, convention_of
from .variable import Variable

_BINS, _POINTS = 36, 5
"""Each bin is the mean of so many points, as a peak can be narrower than it."""
_USUAL_R1 = 0.905
"""Of cos⁴ spreading."""
_MOST_R1, _MOST_POLE = 0.999, 0.98
"""Beyond them a spreading is too sharp for the points."""
_SOME, _MOST = 0.02, 0.5
"""Shares of the variance with no direction: that is worth a warning, and that leaves it 1-D."""
_AT_ONCE = 20_000

_WIDTH = 360 / _BINS
_CENTRES = _WIDTH * np.arange(_BINS)
_ANGLES = np.radians(np.add.outer(_CENTRES, _WIDTH * (np.arange(_POINTS) / _POINTS - 0.4))).ravel()
_WAVES = np.array([wave(n * _ANGLES) for n in (1, 2) for wave in (np.cos, np.sin)])


def band_variables(dataset: xr.Dataset, spectrum: xr.Variable) -> dict[str, str]:
    """By their roles, the names of those that lie along all of the spectrum's dimensions."""
    alike = (str(n) for n, own in dataset.variables.items() if {*own.dims} == {*spectrum.dims})
    return {role: name for name in alike if (role := band_role(name))}


def _shares(first: Array, second: Array) -> Array:
    """Of shape (band, bin), from the moments as complex numbers. With none, they are even."""
    r1 = np.minimum(np.abs(np.nan_to_num(first)), _MOST_R1)
    heading = np.exp(1j * np.angle(np.nan_to_num(first)))
    first = r1 * heading
    pole_2 = (second - first**2) / (1 - r1**2)
    pole_1 = first - pole_2 * first.conj()
    once, twice = pole_2 * pole_1.conj() - pole_1, -pole_2
    level = 1 + np.abs(pole_1) ** 2 + np.abs(pole_2) ** 2
    terms = np.column_stack([once.real, once.imag, twice.real, twice.imag])
    density = 1 / (level[:, np.newaxis] + 2 * terms @ _WAVES)
    plain = ~(np.abs(pole_2) < _MOST_POLE)
    cosine = np.column_stack([heading.real, heading.imag])[plain] @ _WAVES[:2]
    density[plain] = np.maximum((1 + cosine) / 2, 1e-12) ** (r1 / (1 - r1))[plain, np.newaxis]
    shares = density.reshape(-1, _BINS, _POINTS).sum(axis=2)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def _mask_impossible(direction: Array | float) -> Array:
    """Replace missing-value codes such as 999 and −9999 with NaN."""
    limits = QUANTITIES["direction"]
    return np.where((direction >= limits.low) & (direction <= limits.high), direction, np.nan)


def _spread_out(turns: dict[str, tuple[float, float]], density: Array, *moments: Array) -> Array:
    """Per bin. `turns` has each moment's role, and the scale and offset that it needs."""
    given = {
        role: (own * scale + offset).ravel()
        for (role, (scale, offset)), own in zip(turns.items(), moments, strict=True)
    }
    r1 = given.get("r1", 1 - np.radians(given.get("spread", np.nan)) ** 2 / 2)
    r1 = np.where((r1 >= 0) & (r1 <= 1), r1, np.where(r1 < 0, 0, _USUAL_R1))
    first = r1 * np.exp(1j * np.radians(_mask_impossible(given["direction"])))
    second = given.get("r2", np.nan) * np.exp(
        2j * np.radians(_mask_impossible(given.get("second_direction", np.nan)))
    )
    second = np.broadcast_to(second, first.shape)
    out = np.empty((first.size, _BINS))
    for part in (slice(start, start + _AT_ONCE) for start in range(0, first.size, _AT_ONCE)):
        out[part] = _shares(first[part], second[part])
    return np.asarray(out.reshape(*density.shape, _BINS) * density[..., np.newaxis])


def _turn(role: str, name: str, variable: Variable) -> tuple[float, float]:
    own = variable.file.dataset.variables[name]
    degrees = units.find_conversion_factor(str(own.attrs.get("units", "")), "degree") or 1
    if not role.endswith("direction"):
        return degrees if role == "spread" else 1, 0
    scale, offset = CONVENTIONS[convention_of(name, own, variable.meaning) or "from"]
    return scale * degrees, offset


def _undirected(variable: Variable, direction: xr.Variable, bands: Bands) -> float:
    """The share of the variance."""
    data = variable.data
    variance = sample_of(data, data) * xr.Variable(bands.dims, bands.weights[:, 0])
    total = float(variance.sum())
    angles = sample_of(direction, data)
    is_missing = angles.copy(data=np.isnan(_mask_impossible(angles.values)))
    return float(variance.where(is_missing).sum()) / total if total else 1


def with_directions(variable: Variable, bands: Bands) -> Bands:
    """The 2-D spectrum's bands, if the `variable` can become one."""
    variables = variable.file.dataset.variables
    names = band_variables(variable.file.dataset, variable.data)
    if "direction" not in names or bands.logarithmic:
        return bands
    if (lacking := _undirected(variable, variables[names["direction"]], bands)) > _MOST:
        variable.remarks.append(f"{names['direction']} is mostly missing, so no directions")
        return bands
    if lacking > _SOME:
        variable.warnings.append(
            f"{100 * lacking:.0f} % of the variance in {variable.file.origin} has no direction, "
            "and is spread evenly round the circle."
        )
    spread = partial(_spread_out, {role: _turn(role, n, variable) for role, n in names.items()})
    moments, along = [variables[name] for name in names.values()], {"wavemap_direction": _BINS}
    variable.become(derived(spread, variable.data, moments, along, variable.decoding))
    axes = {"spectrum_direction": _CENTRES, "spectrum_direction_width": np.full(_BINS, _WIDTH)}
    return replace(
        bands,
        dims=(*bands.dims, *along),
        axes=bands.axes | axes,
        weights=bands.weights.repeat(_BINS, axis=1),
        description=f"{bands.description}, spread over directions by {', '.join(names.values())}",
    )
