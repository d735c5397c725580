"""Transform `nearshore`: shoaling, refraction and breaking over straight, parallel depth contours.

Shoaling conserves the energy flux. Refraction follows Snell's law, sin α / c = constant, and leaves
the fraction cos α₀ / cos α of the power. Depth-induced breaking then limits Hs to γ h, where γ is
the breaker index. Bottom friction, diffraction and sheltering are left out.

A spectrum is refracted band by band. A sea state without one is a single band at the period Te.
Without a 2-D spectrum, the waves have a cos² spread about their mean direction.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wavemap import (
    Array,
    Batch,
    Cells,
    Context,
    Flag,
    Metric,
    Note,
    Option,
    Seabed,
    SeaStates,
    Spectrum,
    Transform,
    physics,
)

from ..parsers import Number
from . import refraction
from .at_depth import BREAKER_INDEX, check_spectral_shape, compute_bulk_power, replace_spectrum
from .refraction import PowerShares

# A cell is flagged if a larger share of its power is not refracted, or not transformed at all.
_MAX_UNTREATED_SHARE = 0.05
# In m. Waves at an unknown depth count as coastal if there is land in a box of this side.
_COASTAL_BOX_SIDE = 20_000
# A lower COV depends on the few sea states that do not break.
_LOW_COV = 0.5


def _add_band_axes(values: Array) -> Array:
    """Add axes of length 1 for frequency and direction."""
    return np.asarray(np.atleast_2d(values)[..., np.newaxis, np.newaxis])


def _compute_band_periods(spectrum: Spectrum) -> Array:
    return np.asarray(1 / np.maximum(spectrum.frequency, 1e-9)[:, np.newaxis])


def _compute_power_per_variance(period: Array, depth: Array, context: Context) -> Array:
    group_velocity = physics.group_velocity(1 / period, depth[..., np.newaxis, np.newaxis])
    return np.asarray(context.rho * physics.GRAVITY * group_velocity)


def _split_into_bands(
    sea: SeaStates, offshore_depth: Array, context: Context
) -> tuple[Array, Array, Array | None]:
    """Return power, period and direction, on the axes (sample, cell, frequency, direction)."""
    direction = None if sea.direction is None else _add_band_axes(sea.direction)
    if not sea.spectrum:
        power = compute_bulk_power(sea.hs, sea.te, offshore_depth, context)
        return _add_band_axes(power), _add_band_axes(sea.te), direction
    period = _compute_band_periods(sea.spectrum)
    power_per_variance = _compute_power_per_variance(period, offshore_depth, context)
    # A band at 0 Hz has no power.
    power = sea.spectrum.variance * power_per_variance * (period < 1e8)
    if sea.spectrum.direction is not None:
        direction = sea.spectrum.direction
    return power, period, direction


def _compute_power_shares(
    incidence: Array,
    period: Array,
    depth: Array,
    offshore_depth: Array,
    *,
    has_2d_spectrum: bool,
    is_coast: bool,
) -> PowerShares:
    """Refract the bands that the seabed affects, and leave the others unchanged.

    Unless `is_coast`, the contours are only those of a local slope, which has no effect in deep
    water. A slope refracts waves that travel up it where the depth is under their deep-water
    length, because the longer waves in the sea state feel it there. It stops waves that travel down
    it, as a coast would, only where the depth is under half of that length.
    """
    depth = depth[..., np.newaxis, np.newaxis]
    offshore_depth = offshore_depth[..., np.newaxis, np.newaxis]
    wavelength = physics.GRAVITY * period**2 / (2 * np.pi)
    feels_slope = depth < np.where(np.abs(incidence) < 90, wavelength, wavelength / 2)
    is_refracted = np.isfinite(incidence) & (depth < offshore_depth) & (is_coast | feels_slope)

    refract = refraction.refract_ray if has_2d_spectrum else refraction.refract_spread_sea
    refracted = refract(incidence, period, depth, offshore_depth)
    if is_refracted.all():
        return refracted
    pairs = zip(refracted, refraction.skip_refraction(incidence), strict=True)
    return PowerShares(*(np.where(is_refracted, new, unchanged) for new, unchanged in pairs))


def _refract(
    sea: SeaStates, seabed: Seabed, depth: Array, offshore_depth: Array, context: Context
) -> tuple[SeaStates, Array]:
    """Return the sea states with their new direction, and the power that arrives in each band."""
    power, period, direction = _split_into_bands(sea, offshore_depth, context)

    def sum_power(share: Array | float) -> Array:
        return np.asarray((power * share).sum(axis=(-2, -1)))

    extra = {"offshore_power": sum_power(1), "carried": depth < offshore_depth}
    if direction is None:
        return replace(sea, extra=extra), power
    coast_bearing = context.options["coast_bearing"]
    if coast_bearing is None and "slope" not in context.has:
        return replace(sea, extra=extra), power

    bearing = seabed.slope if coast_bearing is None else np.full((1, 1), coast_bearing)
    incidence = physics.angle_between(direction, bearing[..., np.newaxis, np.newaxis])
    shares = _compute_power_shares(
        incidence,
        period,
        depth,
        offshore_depth,
        has_2d_spectrum=sea.spectrum is not None and sea.spectrum.direction is not None,
        is_coast=coast_bearing is not None,
    )
    mean_incidence = np.arctan2(sum_power(shares.alongshore), sum_power(shares.onshore))
    new_direction = bearing + np.degrees(mean_incidence)
    new_direction = np.where(np.isnan(new_direction), np.asarray(sea.direction), new_direction)
    extra["leaving"] = sum_power(shares.leaving)
    extra["undirected"] = sum_power(np.isnan(incidence))
    return replace(sea, direction=new_direction, extra=extra), power * shares.arriving


def _shoal(
    sea: SeaStates, band_power: Array, power: Array, depth: Array, context: Context
) -> SeaStates:
    """Return the sea states whose heights give this power at the depth."""
    if not sea.spectrum:
        power_at_unit_height = compute_bulk_power(np.ones((1, 1)), sea.te, depth, context)
        return replace(sea, hs=np.sqrt(power / power_at_unit_height))
    period = _compute_band_periods(sea.spectrum)
    power_per_variance = _compute_power_per_variance(period, depth, context)
    variance = band_power.sum(axis=-1, keepdims=True) / power_per_variance
    return replace_spectrum(sea, Spectrum(variance=variance, frequency=sea.spectrum.frequency))


def _apply(sea: SeaStates, seabed: Seabed, context: Context) -> SeaStates:
    stated_depth = context.options["offshore_depth"]
    offshore_depth = np.full((1, 1), stated_depth) if stated_depth else seabed.source_depth
    depth = np.minimum(seabed.depth, offshore_depth)

    sea, band_power = _refract(sea, seabed, depth, offshore_depth, context)
    power = band_power.sum(axis=(-2, -1))
    sea = _shoal(sea, band_power, power, depth, context)

    breaking_height = context.options["breaker_index"] * depth
    limit = np.where(seabed.depth <= offshore_depth, breaking_height, np.inf)
    return replace(
        sea,
        hs=np.minimum(sea.hs, limit),
        power=power * np.where(sea.hs > limit, (limit / sea.hs) ** 2, 1),
        spectrum=None,
        extra={**sea.extra, "hs_unlimited": sea.hs, "hs_limit": limit},
    )


def _find_coastal_cells(cells: Cells, context: Context) -> dict[str, Array]:
    """Find the cells whose input waves the shore has already affected.

    They contain land, or they are near land and the depth of the input is not known.
    """
    box_side = 0 if "source_depth" in context.has else _COASTAL_BOX_SIDE
    return {"coastal": cells.holds_land(box_side)}


def _update(state: dict[str, Any], batch: Batch, context: Context) -> None:
    extra = batch.sea.extra
    offshore = extra["offshore_power"]
    transformed = offshore * extra["carried"]
    leaving = extra.get("leaving", np.zeros(1))
    undirected = extra.get("undirected", 0) * extra["carried"]
    unchanged = (offshore - transformed) * np.isfinite(batch.seabed.depth)
    powers = (offshore, transformed, leaving, undirected, unchanged)
    state["power"][:, batch.cells] += [batch.total(power) for power in powers]


def _finish(state: dict[str, Any], context: Context) -> dict[str, Flag]:
    offshore, transformed, leaving, undirected, unchanged = state["power"]
    is_coastal = context.prepared["coastal"]
    return {
        "facing_away": Flag(
            leaving > offshore / 2,
            "more than 50 % of the offshore power travels away from the coast and is removed, "
            "which is right for a sheltered shore but not for a bank or a flat shelf",
        ),
        "already_inshore": Flag(
            is_coastal & (transformed > 0) & (not context.options["offshore_depth"]),
            "the input's waves are from close to the coast and are already refracted, so "
            "refraction is applied twice",
        ),
        "not_refracted": Flag(
            undirected > _MAX_UNTREATED_SHARE * offshore,
            "more than 5 % of the power is not refracted, because its direction or the slope of "
            "the seabed is unknown",
        ),
        "not_carried": Flag(
            unchanged > _MAX_UNTREATED_SHARE * offshore,
            "the water is at least as deep as where the input's waves are from, so the waves are "
            "not transformed",
        ),
    }


def _review(result: xr.Dataset, context: Context) -> Iterator[Note]:
    if context.detailed and (result["power_cov"] < _LOW_COV).any():
        yield Note(
            f"A COV below {_LOW_COV:g} may be wrong by a factor of 2. Most waves break there, so "
            "the COV depends on the lowest sea states, which a fitted climate describes poorly.",
            warning=True,
            code="low_cov_from_climate",
            layers=["power_cov", "power_std"],
            hint="Use the time series in place of the climate.",
        )


def _warn_of_no_refraction(cause: str, hint: str | None = None) -> Note:
    text = f"Refraction is left out because {cause}, so the power is an upper limit."
    return Note(text, warning=True, code="no_refraction", hint=hint)


def _check(context: Context) -> Iterator[Note]:
    options = context.options
    if options["offshore_depth"]:
        start = f"a depth of {options['offshore_depth']:g} m"
    elif "source_depth" in context.has:
        start = "the depth given in the input"
    else:
        start = "deep water"
    yield Note(
        f"The waves are shoaled from {start}, and break when Hs reaches "
        f"{options['breaker_index']:g} times the depth. Bottom friction, diffraction and "
        "sheltering are left out."
    )
    if "direction" not in context.has:
        yield _warn_of_no_refraction("the input has no wave directions")
    elif options["coast_bearing"] is not None:
        yield Note(f"The coast faces {options['coast_bearing']:g}°, clockwise from north.")
    elif "slope" in context.has:
        yield Note("In each cell, the coast is assumed to face down the slope of the seabed.")
    else:
        yield _warn_of_no_refraction(
            "the orientation of the coast is unknown",
            "Use --set coast_bearing=DEGREES, or give a bathymetry file to --depth.",
        )
    if "direction" in context.has and "spectrum_direction" not in context.axes:
        yield Note("For refraction, the waves are assumed to have a cos² directional spreading.")
    yield from check_spectral_shape(context)


NEARSHORE = Transform(
    name="nearshore",
    summary="Shoaled and refracted to the local depth: straight depth contours, with breaking",
    apply=_apply,
    needs=("depth",),
    uses=("direction", "source_depth", "slope"),
    options=[
        Option(
            "coast_bearing",
            None,
            "The direction that the coast faces, in degrees clockwise from north.",
            Number(0, 360),
        ),
        Option(
            "offshore_depth",
            None,
            "The water depth where the input's waves are from, in m.",
            Number(0.1, 11_100),
        ),
        Option(
            "breaker_index",
            BREAKER_INDEX,
            "The largest ratio of Hs to the depth.",
            Number(0.1, 100),
        ),
    ],
    metric=Metric(
        name="nearshore-flags",
        start=lambda cells, context: {"power": np.zeros((5, cells))},
        prepare=_find_coastal_cells,
        update=_update,
        finish=_finish,
        review=_review,
    ),
    check=_check,
)
