"""The SIMD version of `propagation.sweep`, which describes the equation and the scheme.

The lanes of a vector are 24 boundary conditions, which are solved at once in single precision.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel

from ..basis import BINS_PER_QUADRANT, LANES
from ..sweep import (
    BIN_COS,
    BIN_SIN,
    BIN_WIDTH,
    BISECTIONS,
    BREAKING_ONSET,
    FACE_COS,
    FACE_SIN,
    SOUTHWARD,
    SQUARINGS,
    TINY_FLUX,
    WESTWARD,
    BoundaryCondition,
    Coefficients,
    WaveField,
)
from .vector import Vector, broadcast, copysign, inline, load, maximum, minimum, store, sum_lanes


class _Workspace(NamedTuple):
    # The flux in the last three rows, of shape (3, 2 + column, bin, lane). Row y is at y % 3, and
    # the first two columns are padding.
    rows: Array
    # κF/Δθ on face n is `faces[0, n]` Fₙ₋₁ + `faces[1, n]` Fₙ.
    faces: Array
    # The elimination factors of the Thomas algorithm, of shape (bin, lane).
    factors: Array


class _Stencil(NamedTuple):
    """The current cell, as seen by the current quadrant."""

    # The position of the cell in `_Workspace.rows`.
    row: int
    column: int
    # The weights, in ∂/∂x and ∂/∂y, of the cell and of the two cells upwind of it.
    x_weights: tuple[float, float, float]
    y_weights: tuple[float, float, float]
    # The flux in the neighbouring quadrants' bins, before the first bin and after the last.
    flux_before: Vector
    flux_after: Vector


@inline
def _compute_upwind_coefficients(
    spacing: float, neighbour_is_wet: bool, is_second_order: bool
) -> tuple[float, float, float]:
    """Return (a, b, c) such that ∂F/∂x ≈ a Fᵢ − b Fᵢ₋₁ − c Fᵢ₋₂. No flux comes from land."""
    if is_second_order:
        return 1.5 / spacing, 2 / spacing, -0.5 / spacing
    return 1 / spacing, neighbour_is_wet / spacing, 0.0


@inline
def _fill_face_coefficients(
    faces: Array, gradient_x: float, gradient_y: float, dx: float, dy: float
) -> None:
    """Fill `_Workspace.faces`. Here the lanes are the faces between the direction bins."""
    cos, sin = load(FACE_COS, (0,)), load(FACE_SIN, (0,))
    turning_rate = sin * (gradient_x / BIN_WIDTH) - cos * (gradient_y / BIN_WIDTH)
    absolute_rate = copysign(turning_rate, 1)
    courant_number = absolute_rate / (cos * (1 / dx) + sin * (1 / dy))
    upwind_bias = absolute_rate * minimum(maximum(courant_number, 1), 2) * 0.25
    store(faces, (0,), turning_rate * 0.5 + upwind_bias)
    store(faces, (1,), turning_rate * 0.5 - upwind_bias)


@inline
def _solve_bins(workspace: _Workspace, stencil: _Stencil, damping: Vector) -> Vector:
    """Solve one cell's tridiagonal system by the Thomas algorithm, and return the total flux."""
    rows, faces, factors = workspace
    row, column = stencil.row, stencil.column
    one_row_back, two_rows_back = (row + 2) % 3, (row + 1) % 3
    x0, x1, x2 = stencil.x_weights
    y0, y1, y2 = stencil.y_weights

    flux = stencil.flux_before
    factor = broadcast(0)
    for n in range(BINS_PER_QUADRANT):
        from_x = load(rows, (row, column - 1, n)) * x1
        from_x += load(rows, (row, column - 2, n)) * x2
        from_y = load(rows, (one_row_back, column, n)) * y1
        from_y += load(rows, (two_rows_back, column, n)) * y2
        outflow = x0 * BIN_COS[n] + y0 * BIN_SIN[n] + faces[0, n + 1] - faces[1, n]
        inverse_pivot = 1 / (damping + outflow + factor * faces[0, n])
        flux = (from_x * BIN_COS[n] + from_y * BIN_SIN[n] + flux * faces[0, n]) * inverse_pivot
        factor = inverse_pivot * faces[1, n + 1]
        store(rows, (row, column, n), flux)
        store(factors, (n,), factor)

    flux = stencil.flux_after
    total = broadcast(0)
    for n in range(BINS_PER_QUADRANT - 1, -1, -1):
        flux = load(rows, (row, column, n)) - load(factors, (n,)) * flux
        # Adding and subtracting turns anything under 1e-15 into 0. Denormal numbers are slow.
        store(rows, (row, column, n), flux + TINY_FLUX - TINY_FLUX)
        total += flux
    return total


@inline
def _find_breaking_rate(
    unbroken: Vector, other_quadrants: Vector, outflow_rate: Vector, saturated_rate: float
) -> Vector:
    """Return the α of Battjes and Janssen. The plain version gives the equations."""
    u = broadcast(BREAKING_ONSET / 2)
    step = BREAKING_ONSET / 4
    rate = broadcast(0)
    for _ in range(BISECTIONS):
        breaking_fraction = 1 - u * 2.0**-SQUARINGS
        for _ in range(SQUARINGS):
            breaking_fraction *= breaking_fraction
        implied_flux = (1 - breaking_fraction) / u
        rate = saturated_rate * breaking_fraction / implied_flux
        remaining_flux = other_quadrants + unbroken * outflow_rate / (outflow_rate + rate)
        u -= copysign(step, remaining_flux - implied_flux)
        step /= 2
    return rate


@inline
def _apply_breaking(
    workspace: _Workspace,
    stencil: _Stencil,
    damping: float,
    total: Vector,
    other_flux: Vector,
    max_flux: float,
    saturated_rate: float,
) -> Vector:
    """Solve the cell again with breaking, if any lane breaks, and return the new total flux."""
    unbroken = maximum(total / max_flux, TINY_FLUX)
    other_quadrants = maximum(other_flux / max_flux, 0)
    if sum_lanes(maximum(unbroken + other_quadrants - 1 / BREAKING_ONSET, 0)) > 0:
        # The first solve estimates the rate of outflow, and shows it for the second.
        outflow_rate = broadcast((stencil.x_weights[0] + stencil.y_weights[0]) * 2 / np.pi)
        for _ in range(2):
            rate = _find_breaking_rate(unbroken, other_quadrants, outflow_rate, saturated_rate)
            total = _solve_bins(workspace, stencil, rate + damping)
            broken = total / max_flux
            observed_rate = rate * broken / maximum(unbroken - broken, TINY_FLUX)
            outflow_rate = minimum(maximum(observed_rate, outflow_rate / 4), outflow_rate * 4)
    return total


@inline
def _set_boundary_cell(rows: Array, row: int, column: int, spectra: Array, scale: Vector) -> Vector:
    """Set a cell's bins from the boundary condition, and return the total flux."""
    total = broadcast(0)
    for n in range(BINS_PER_QUADRANT):
        store(rows, (row, column, n), scale * load(spectra, (n,)))
        total += load(rows, (row, column, n))
    return total


@inline
def _store_cell(
    field: WaveField, quadrant: int, cell: int, rows: Array, row: int, column: int, total: Vector
) -> None:
    """Record what is kept of a cell's fluxes."""
    end_bins, flux, flux_vector, change = field
    flux_x, flux_y = broadcast(0), broadcast(0)
    for n in range(BINS_PER_QUADRANT):
        flux_x += load(rows, (row, column, n)) * BIN_COS[n]
        flux_y += load(rows, (row, column, n)) * BIN_SIN[n]
    east_sign = -1 if quadrant & WESTWARD else 1
    north_sign = -1 if quadrant & SOUTHWARD else 1
    store(flux_vector, (cell, 0), load(flux_vector, (cell, 0)) + flux_x * east_sign)
    store(flux_vector, (cell, 1), load(flux_vector, (cell, 1)) + flux_y * north_sign)
    change[cell] += sum_lanes(copysign(total - load(flux, (quadrant, cell)), 1))
    store(flux, (quadrant, cell), total)
    store(end_bins, (quadrant, 0, cell), load(rows, (row, column, 0)))
    store(end_bins, (quadrant, 1, cell), load(rows, (row, column, BINS_PER_QUADRANT - 1)))


@kernel
def sweep_quadrant(
    quadrant: int, coefficients: Coefficients, boundary: BoundaryCondition, field: WaveField
) -> None:
    """Update `field` for one quadrant, row by row from its upwind corner."""
    # The tuples are unpacked once, since each access in the loop could count a reference.
    (
        wet_index,
        dx,
        dy,
        group_velocity,
        gradient_x,
        gradient_y,
        friction,
        shore_damping,
        max_flux,
        mean_frequency,
    ) = coefficients
    spectra, boundary_weights, boundary_index, is_internal = boundary
    end_bins, flux = field.end_bins, field.flux
    east_sign = -1 if quadrant & WESTWARD else 1
    north_sign = -1 if quadrant & SOUTHWARD else 1
    wet_index = wet_index[::north_sign, ::east_sign]
    dx = dx[::north_sign]
    spectra = spectra[quadrant]
    rows = np.zeros((3, 2 + wet_index.shape[1], BINS_PER_QUADRANT, LANES), np.float32)
    faces = np.empty((2, LANES), np.float32)
    workspace = _Workspace(rows, faces, np.empty((BINS_PER_QUADRANT, LANES), np.float32))

    for position in range(wet_index.size):
        y, x = divmod(position, wet_index.shape[1])
        cell = wet_index[y, x]
        row, column = y % 3, x + 2
        if cell < 0:
            continue
        if x == 0 or y == 0 or is_internal[cell]:
            scale = load(boundary_weights, (boundary_index[cell],)) * group_velocity[cell]
            total = _set_boundary_cell(rows, row, column, spectra, scale)
        else:
            x_is_wet, y_is_wet = wet_index[y, x - 1] >= 0, wet_index[y - 1, x] >= 0
            is_second_order = x_is_wet and y_is_wet and min(x, y) > 1
            is_second_order = (
                is_second_order and wet_index[y, x - 2] >= 0 and wet_index[y - 2, x] >= 0
            )
            stencil = _Stencil(
                row,
                column,
                _compute_upwind_coefficients(dx[y], x_is_wet, is_second_order),
                _compute_upwind_coefficients(dy, y_is_wet, is_second_order),
                load(end_bins, (quadrant ^ SOUTHWARD, 0, cell)),
                load(end_bins, (quadrant ^ WESTWARD, 1, cell)),
            )
            _fill_face_coefficients(
                faces, east_sign * gradient_x[cell], north_sign * gradient_y[cell], dx[y], dy
            )
            damping = friction[cell] + (0 if x_is_wet and y_is_wet else shore_damping[cell])
            total = _solve_bins(workspace, stencil, damping)
            if max_flux[cell] < np.inf:
                other_flux = broadcast(0)
                for reflection in range(1, 4):
                    other_flux += load(flux, (quadrant ^ reflection, cell))
                saturated_rate = 2 * mean_frequency / group_velocity[cell]
                total = _apply_breaking(
                    workspace, stencil, damping, total, other_flux, max_flux[cell], saturated_rate
                )
        _store_cell(field, quadrant, cell, rows, row, column, total)
