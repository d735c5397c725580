"""Solve the stationary energy balance equation, for each kind of solution that the model needs.

For the flux F = c_g E(x, y, θ) of one frequency, the equation is

    ∂(F cos θ)/∂x + ∂(F sin θ)/∂y + ∂(κF)/∂θ = −αF

    κ = (sin θ ∂c/∂x − cos θ ∂c/∂y) / c        refraction
    α = C_b (ω / (g sinh kh))² / c_g           JONSWAP bottom friction, to which breaking may add

`solve` computes these coefficients and iterates by the Gauss–Seidel method. One iteration is a
sweep of each of the four quadrants of θ, and `sweep` gives the scheme. The functions after `solve`
each set up one kind of boundary condition, and pack the solution for the cache.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, physics

from . import simd
from .basis import (
    DIRECTION_STEP,
    DIRECTIONS,
    LANES,
    SECTORS,
    compute_bin_directions,
    compute_spreading,
)
from .grid import BREAKER_INDEX, ComputationalGrid
from .sweep import BoundaryCondition, Coefficients, WaveField, sweep_quadrant

# One cell's response to one frequency. For each basis direction, `variance` is the variance here
# over that offshore, and `heading` is the mean of cos θ and of sin θ, times HEADING_SCALE.
# `change` is the relative change of the cell in the last iteration.
TRANSFER_DTYPE = np.dtype(
    [("variance", "f2", LANES), ("heading", "i1", (2, LANES)), ("change", "f2")]
)
HEADING_SCALE = 127

# Solutions that are divided by one another get this many iterations. One more would change nine
# sheltered cells in ten by under 1 %.
FIXED_ITERATIONS = 6
_MAX_ITERATIONS = 12
# As in SWAN, iteration stops when 99.5 % of the cells change by under 1 %.
_TOLERANCE = 0.01
_MAX_UNCONVERGED_FRACTION = 0.005
# This fraction of the offshore flux is added to a cell's own when its relative change is computed,
# so that cells with almost no waves do not delay convergence.
_FLUX_FLOOR = 0.01
# A ratio of variances below this fraction of the offshore variance is noise.
_VARIANCE_FLOOR = 1e-4
# The m of the reference seas' cos^m spreading. They give only ratios, which hardly depend on it.
_REFERENCE_SPREADING = 4
# The mean frequency m₁/m₀ of a Pierson–Moskowitz spectrum, times Te.
_MEAN_FREQUENCY_TIMES_TE = 1.11
# The period, in s, used to find where a cell's waves entered. That depends little on the period.
_CONTRIBUTION_PERIOD = 10.0
# A smaller fraction of the power is stored as 0, so that most cells can skip the look-up.
_NEGLIGIBLE_FRACTION = 2e-3
# A boundary point with a smaller share of a cell's waves is dropped, so most cells have only a few.
_MIN_POINT_SHARE = 0.01
# At this kh the seabed has no effect at all.
_MAX_KH = 40


class Solution(NamedTuple):
    """The converged waves in each wet cell."""

    # The variance in m², of shape (wet cell, lane).
    variance: Array
    # The mean of cos θ and of sin θ, of shape (wet cell, 2, lane).
    heading: Array
    # The change in the last iteration, of shape (wet cell,). It is relative, unless the number of
    # iterations was fixed.
    change: Array


def _compute_relative_gradient(grid: ComputationalGrid, phase_speed: Array) -> tuple[Array, Array]:
    """Return (∂c/∂x) / c and (∂c/∂y) / c by central differences. Both are 0 beside land."""
    on_grid = np.full(grid.is_wet.shape, np.nan)
    on_grid[grid.is_wet] = phase_speed
    per_row, per_column = np.gradient(on_grid)
    gradient = np.array([per_column / grid.dx[:, np.newaxis], per_row / grid.dy])
    relative = gradient[:, grid.is_wet] / phase_speed
    gradient_x, gradient_y = np.where(np.isnan(relative).any(axis=0), 0, relative)
    return gradient_x, gradient_y


def _compute_shore_damping(grid: ComputationalGrid, kh: Array) -> Array:
    """Return the damping rate, in 1/m, that stands in for refraction in the cells beside land.

    The seabed rises to the surface within such a cell, so no gradient can be computed. Waves that
    feel the seabed would turn into the shore, and not travel along it or away from it. So they keep
    no energy in under half a wavelength of depth, as in SWAN, and all of it from one wavelength.
    """
    fraction_kept = np.clip(kh / np.pi - 1, 1e-3, 1)
    return np.asarray((1 / fraction_kept - 1) / np.sqrt(grid.dy * grid.dx.mean()))


def _compute_coefficients(
    grid: ComputationalGrid, frequency: float, group_velocity: Array, with_breaking: bool
) -> Coefficients:
    depth = grid.depth[grid.is_wet]
    wave_number = physics.wave_number(frequency, depth)
    kh = np.minimum(wave_number * depth, _MAX_KH)
    omega = 2 * np.pi * frequency
    friction = grid.friction * (omega / physics.GRAVITY / np.sinh(kh)) ** 2 / group_velocity
    if with_breaking:
        max_flux = group_velocity * (BREAKER_INDEX * depth) ** 2 / 8
    else:
        max_flux = np.full(depth.size, np.inf)
    # The phase speed is ω/k, and the constant ω cancels in the relative gradient.
    gradient_x, gradient_y = _compute_relative_gradient(grid, 1 / wave_number)
    return Coefficients(
        wet_index=grid.wet_index,
        dx=grid.dx,
        dy=grid.dy,
        group_velocity=group_velocity.astype(np.float32),
        gradient_x=gradient_x.astype(np.float32),
        gradient_y=gradient_y.astype(np.float32),
        friction=friction.astype(np.float32),
        shore_damping=_compute_shore_damping(grid, kh).astype(np.float32),
        max_flux=max_flux.astype(np.float32),
        mean_frequency=_MEAN_FREQUENCY_TIMES_TE * frequency,
    )


def _make_boundary_condition(
    grid: ComputationalGrid, spectra: Array, weights: Array | None
) -> BoundaryCondition:
    boundary_count = grid.boundary_cells[0].size
    boundary_index = np.zeros(np.count_nonzero(grid.is_wet), int)
    boundary_index[grid.wet_index[grid.boundary_cells]] = np.arange(boundary_count)
    if weights is None:
        weights = np.ones((boundary_count, LANES))
    is_internal = np.zeros(boundary_index.size, bool)
    if grid.is_internal_boundary is not None:
        is_internal = grid.is_internal_boundary[grid.is_wet]
    return BoundaryCondition(
        spectra.astype(np.float32, order="C"),
        weights.astype(np.float32, order="C"),
        boundary_index,
        is_internal,
    )


def _make_calm_field(wet_count: int) -> WaveField:
    return WaveField(
        end_bins=np.zeros((4, 2, wet_count, LANES), np.float32),
        flux=np.zeros((4, wet_count, LANES), np.float32),
        flux_vector=np.zeros((wet_count, 2, LANES), np.float32),
        change=np.zeros(wet_count, np.float32),
    )


def solve(
    grid: ComputationalGrid,
    period: float,
    spectra: Array,
    boundary_weights: Array | None = None,
    *,
    with_breaking: bool = False,
    iterations: int | None = None,
) -> Solution:
    """Solve the equation at one period, for one boundary condition in each lane.

    Parameters
    ----------
    grid : ComputationalGrid
        The depths and the friction coefficient.
    period : float
        Wave period, in s.
    spectra : ndarray
        The variance that enters in each direction bin, in m², of shape (quadrant, bin, lane).
    boundary_weights : ndarray, optional
        A factor on `spectra`, of shape (boundary cell, lane). The default is 1 everywhere.
    with_breaking : bool, default False
        Whether to include depth-induced breaking.
    iterations : int, optional
        A fixed number of iterations. By default they go on until the solution converges.

    Returns
    -------
    Solution
        The variance and the mean direction in each wet cell.
    """
    frequency = 1 / period
    group_velocity = physics.group_velocity(frequency, grid.depth[grid.is_wet])
    coefficients = _compute_coefficients(grid, frequency, group_velocity, with_breaking)
    boundary = _make_boundary_condition(grid, spectra, boundary_weights)
    field = _make_calm_field(group_velocity.size)
    flux_floor = _FLUX_FLOOR * group_velocity * spectra.sum()
    # The quadrants go round the compass, anticlockwise and clockwise in turn.
    quadrants = [0, 1, 3, 2]
    for _ in range(iterations or _MAX_ITERATIONS):
        field.flux_vector[:] = 0
        field.change[:] = 0
        for quadrant in quadrants:
            simd.run_kernel(sweep_quadrant, quadrant, coefficients, boundary, field)
        quadrants.reverse()
        if not iterations:
            field.change[:] /= np.abs(np.einsum("qcl->c", field.flux)) + flux_floor
            if np.mean(field.change > _TOLERANCE) < _MAX_UNCONVERGED_FRACTION:
                break
    flux, heading, change = field.flux, field.flux_vector, field.change
    del field  # This frees `end_bins`, which is half of the memory.
    flux = flux.sum(axis=0)
    heading /= flux[:, np.newaxis]
    return Solution(flux / coefficients.group_velocity[:, np.newaxis], heading, change)


def solve_transfer(grid: ComputationalGrid, frequency: float) -> Array:
    """Return each wet cell's response to each basis direction, as `TRANSFER_DTYPE`.

    The second-order scheme undershoots, so some variances are slightly negative.
    """
    angle = physics.angle_between(compute_bin_directions()[..., np.newaxis], DIRECTIONS)
    basis_functions = np.maximum(1 - np.abs(angle) / DIRECTION_STEP, 0)
    spectra = basis_functions / basis_functions.sum(axis=(0, 1))
    solution = solve(grid, 1 / frequency, spectra, grid.open_fractions)
    transfer = np.empty(len(solution.variance), TRANSFER_DTYPE)
    transfer["variance"] = solution.variance
    transfer["change"] = solution.change
    transfer["heading"] = np.rint(HEADING_SCALE * np.fmin(np.fmax(solution.heading, -1), 1))
    return transfer


def _make_reference_spectra(
    first_variance: float = 1.0,
    second_variance: float = 1.0,
    spreading: float = _REFERENCE_SPREADING,
) -> Array:
    """Return a sea from each of the 12 `SECTORS` twice over, which fills the 24 lanes."""
    directions = compute_bin_directions()[..., np.newaxis]
    spectra = compute_spreading(directions, SECTORS, spreading)
    spectra /= spectra.sum(axis=(0, 1))
    return np.concatenate([first_variance * spectra, second_variance * spectra], axis=-1)


def compute_min_boundary_depth(period: float) -> float:
    """Return a quarter of the deep-water wavelength, in m.

    A boundary in less depth is called shallow: offshore waves would have refracted before it.
    """
    return physics.GRAVITY * period**2 / (8 * np.pi)


def solve_unbroken(
    grid: ComputationalGrid, period: float, iterations: int = FIXED_ITERATIONS
) -> Array:
    """Return the variance of the reference seas without breaking, of shape (wet cell, 2 × sector).

    The first half is the total, and the second is the part that entered over a shallow boundary.
    """
    is_shallow = grid.cut_depths < compute_min_boundary_depth(period)
    weights = np.column_stack([np.ones(is_shallow.size), is_shallow])
    weights = np.repeat(weights, SECTORS.size, axis=1)
    solution = solve(grid, period, _make_reference_spectra(), weights, iterations=iterations)
    return np.maximum(solution.variance, 0)


def compute_shallow_fraction(grid: ComputationalGrid, period: float, unbroken: Array) -> Array:
    """Return the fraction of each sector's variance that entered over a shallow boundary.

    `unbroken` comes from `solve_unbroken`. The other arguments only identify it in the cache.
    """
    total, over_shallow_boundary = np.split(unbroken, 2, axis=1)
    fraction = np.minimum(over_shallow_boundary / (total + _VARIANCE_FLOOR), 1)
    return np.where(fraction > _NEGLIGIBLE_FRACTION, fraction, 0).astype(np.float16)


def solve_breaking(
    grid: ComputationalGrid,
    period: float,
    heights: tuple[float, float],
    unbroken: Array,
    iterations: int = FIXED_ITERATIONS,
) -> Array:
    """Return E_unbroken / E_broken − 1 for two values of Hs, of shape (wet cell, 2 × sector).

    Both solutions have had the same number of iterations, so the result is 0 where nothing breaks.
    """
    variances = np.square(heights) / 16
    spectra = _make_reference_spectra(*variances)
    broken = solve(grid, period, spectra, with_breaking=True, iterations=iterations).variance
    broken = np.maximum(broken / np.repeat(variances, SECTORS.size).astype(np.float32), 0)
    unbroken = np.tile(unbroken[:, : SECTORS.size], 2)
    excess = (unbroken + _VARIANCE_FLOOR) / (broken + _VARIANCE_FLOOR) - 1
    return np.where(excess > _NEGLIGIBLE_FRACTION, excess, 0).astype(np.float16)


def solve_contributions(
    grid: ComputationalGrid, boundary_weights: Array, spreading: float
) -> Array:
    """Return the variance that comes from two boundary points, of shape (wet cell, 2 × sector).

    `boundary_weights` holds their interpolation weights, of shape (boundary cell, 2). The seas
    have cos^m spreading with m = `spreading`.
    """
    weights = np.repeat(boundary_weights, SECTORS.size, axis=1)
    solution = solve(
        grid, _CONTRIBUTION_PERIOD, _make_reference_spectra(spreading=spreading), weights
    )
    return np.maximum(solution.variance, 0).astype(np.float16)


def compute_point_shares(point_count: int, *contributions: Array) -> Array:
    """Return each boundary point's share of the waves, of shape (wet cell, sector, point).

    Where no waves arrive from a sector, its shares are those of all sectors together. Where none
    arrive at all, the shares are equal.
    """
    wet_count = len(contributions[0])
    shares = np.hstack(contributions).reshape(wet_count, -1, SECTORS.size)
    shares = shares[:, :point_count].astype(np.float32)
    shares += _VARIANCE_FLOOR * (shares.mean(axis=2, keepdims=True) + _VARIANCE_FLOOR)
    shares[shares < _MIN_POINT_SHARE * shares.sum(axis=1, keepdims=True)] = 0
    shares /= shares.sum(axis=1, keepdims=True)
    return shares.swapaxes(1, 2).astype(np.float16, order="C")
