"""The finite-difference scheme: one sweep of one quadrant of directions over the grid.

The model solves the stationary energy balance equation for one frequency, with no current:

    ∂(c_g cos θ E)/∂x + ∂(c_g sin θ E)/∂y + ∂(c_θ E)/∂θ = S_friction + S_breaking

E(x, y, θ) is the variance density, θ is the direction of travel, c is the phase speed and c_g is
the group velocity. The unknown is the flux F = c_g E, for which the equation becomes

    ∂(F cos θ)/∂x + ∂(F sin θ)/∂y + ∂(κF)/∂θ = −αF

    κ = c_θ / c_g = (sin θ ∂c/∂x − cos θ ∂c/∂y) / c      the curvature of a ray, in rad/m
    α = −(S_friction + S_breaking) / F                   the damping rate, in 1/m

In space the scheme is upwind and of second order, ∂F/∂x ≈ (3Fᵢ − 4Fᵢ₋₁ + Fᵢ₋₂) / 2Δx, and of first
order within two cells of land or of the boundary. In direction it is a finite-volume scheme. The
value of F on the face between two bins is ¾ that of the upwind bin and ¼ that of the other, rising
to fully upwind as the Courant number goes from 1 to 2.

A sweep visits the cells from the quadrant's upwind corner, so a cell's upwind neighbours are
already known. Its direction bins then form a tridiagonal system. The quadrants are coupled by
refraction across their limits and by breaking, so `solver` repeats the sweeps until they converge.

The equation is symmetric under reflection, so every quadrant is solved as if its waves travelled
north-east. Bit 0 of a quadrant's number means that they really travel west, and bit 1 south.

Each sweep solves `LANES` independent boundary conditions, called lanes. This module is the plain
implementation, which takes them one at a time. `simd.sweep` takes them all at once.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel

from .basis import BINS_PER_QUADRANT, LANES

# The bits of a quadrant's number.
WESTWARD, SOUTHWARD = 1, 2

BIN_WIDTH = np.pi / 2 / BINS_PER_QUADRANT
# Face n lies between bins n − 1 and n. These tables are padded to the length of a SIMD vector.
BIN_COS = np.cos(BIN_WIDTH * (np.arange(LANES) + 0.5)).astype(np.float32)
BIN_SIN = np.sin(BIN_WIDTH * (np.arange(LANES) + 0.5)).astype(np.float32)
FACE_COS = np.cos(BIN_WIDTH * np.arange(LANES)).astype(np.float32)
FACE_SIN = np.sin(BIN_WIDTH * np.arange(LANES)).astype(np.float32)

# A flux that is as good as zero, and is safe to divide by.
TINY_FLUX = 2.0**-26
# Breaking is negligible where −ln Q exceeds this. Q is the fraction of the waves that break.
BREAKING_ONSET = 12.0
# This many bisections of the range of ln Q find Q to 0.3 %.
BISECTIONS = 12
# exp(−u) is taken as (1 − u/2ⁿ) squared n times. That is 1 % low at u = 4.5, and better below.
SQUARINGS = 10


class Coefficients(NamedTuple):
    """The coefficients of the equation at one frequency. Most arrays are of shape (wet cell,)."""

    # The index of each wet cell, or −1 on land, of shape (row, column) from the south-west.
    wet_index: Array
    # The size of the cells, in m. `dx` has a value for each row.
    dx: Array
    dy: float
    # c_g, in m/s.
    group_velocity: Array
    # (∂c/∂x) / c and (∂c/∂y) / c, in 1/m.
    gradient_x: Array
    gradient_y: Array
    # The α of bottom friction, in 1/m.
    friction: Array
    # A numerical α that replaces the unresolved refraction into the shore, where land is upwind.
    shore_damping: Array
    # The flux at which all waves break, c_g H_max² / 8. It is infinite if breaking is off.
    max_flux: Array
    # The mean frequency, in Hz, which is the rate at which breakers arrive.
    mean_frequency: float


class BoundaryCondition(NamedTuple):
    """The variance that enters at the open boundary, which is `spectra` times `weights`."""

    # The variance in each direction bin, of shape (quadrant, bin, lane).
    spectra: Array
    # Of shape (boundary cell, lane).
    weights: Array
    # For each wet cell that is on the boundary, its row of `weights`.
    boundary_index: Array
    # Whether each wet cell is on an internal boundary, where waves enter in all directions.
    is_internal: Array


class WaveField(NamedTuple):
    """What is kept between sweeps. The flux in a quadrant's inner bins is not kept."""

    # The flux in each quadrant's first and last bin, of shape (quadrant, 2, wet cell, lane).
    end_bins: Array
    # The flux summed over each quadrant, of shape (quadrant, wet cell, lane).
    flux: Array
    # Each sweep adds Σ F cos θ and Σ F sin θ. It is of shape (wet cell, 2, lane).
    flux_vector: Array
    # Each sweep adds the absolute change of the flux in all lanes. It is of shape (wet cell,).
    change: Array


@kernel
def _compute_upwind_coefficients(
    spacing: float, neighbour_is_wet: bool, is_second_order: bool
) -> tuple[float, float, float]:
    """Return (a, b, c) such that ∂F/∂x ≈ a Fᵢ − b Fᵢ₋₁ − c Fᵢ₋₂. No flux comes from land."""
    if is_second_order:
        return 1.5 / spacing, 2 / spacing, -0.5 / spacing
    return 1 / spacing, neighbour_is_wet / spacing, 0.0


@kernel
def _set_boundary_cell(
    bins: Array, boundary: BoundaryCondition, quadrant: int, cell: int, group_velocity: float
) -> None:
    for lane in range(LANES):
        scale = boundary.weights[boundary.boundary_index[cell], lane] * group_velocity
        for n in range(BINS_PER_QUADRANT):
            bins[lane, n + 1] = scale * boundary.spectra[quadrant, n, lane]


@kernel
def _add_inflow(inflow: Array, upwind_bins: Array, weight: float, cos_or_sin: Array) -> None:
    for lane in range(LANES):
        for n in range(BINS_PER_QUADRANT):
            inflow[lane, n] += weight * upwind_bins[lane, n + 1] * cos_or_sin[n]


@kernel
def _fill_face_coefficients(
    faces: Array, gradient_x: float, gradient_y: float, dx: float, dy: float
) -> None:
    """Fill `faces` so that κF/Δθ on face n is `faces[0, n]` Fₙ₋₁ + `faces[1, n]` Fₙ."""
    for face in range(BINS_PER_QUADRANT + 1):
        cos, sin = FACE_COS[face], FACE_SIN[face]
        turning_rate = (sin * gradient_x - cos * gradient_y) / BIN_WIDTH
        courant_number = abs(turning_rate) / (cos / dx + sin / dy)
        upwind_bias = abs(turning_rate) * min(max(courant_number, 1), 2) / 4
        faces[0, face] = turning_rate / 2 + upwind_bias
        faces[1, face] = turning_rate / 2 - upwind_bias


@kernel
def _solve_bins(
    flux: Array, inflow: Array, outflow: Array, faces: Array, damping: float, factors: Array
) -> float:
    """Solve one cell's tridiagonal system by the Thomas algorithm, and return the total flux.

    `flux` has one more bin at each end, which holds the known flux of the next quadrant.
    """
    factor = 0.0
    for n in range(BINS_PER_QUADRANT):
        diagonal = damping + outflow[n] + faces[0, n + 1] - faces[1, n]
        pivot = diagonal + factor * faces[0, n]
        flux[n + 1] = (inflow[n] + flux[n] * faces[0, n]) / pivot
        factor = faces[1, n + 1] / pivot
        factors[n] = factor
    total = 0.0
    for n in range(BINS_PER_QUADRANT - 1, -1, -1):
        flux[n + 1] -= factors[n] * flux[n + 2]
        total += flux[n + 1]
    return total


@kernel
def _find_breaking_rate(
    unbroken: float, other_quadrants: float, outflow_rate: float, saturated_rate: float
) -> float:
    """Return the α of Battjes and Janssen, evaluated at the flux that remains after breaking.

    Fluxes are in units of `max_flux`, so the cell's total is b = (H_rms / H_max)². If a fraction
    Q = exp(−u) of the waves break, then b = (1 − Q) / u and α = `saturated_rate` Q / b. The
    quadrant keeps `outflow_rate` / (`outflow_rate` + α) of its `unbroken` flux. Bisection finds u.
    """
    u = BREAKING_ONSET / 2
    step = BREAKING_ONSET / 4
    rate = 0.0
    for _ in range(BISECTIONS):
        breaking_fraction = (1 - u / 2**SQUARINGS) ** (2**SQUARINGS)
        implied_flux = (1 - breaking_fraction) / u
        rate = saturated_rate * breaking_fraction / implied_flux
        remaining_flux = other_quadrants + unbroken * outflow_rate / (outflow_rate + rate)
        u += -step if remaining_flux >= implied_flux else step
        step /= 2
    return rate


@kernel
def _store_cell(field: WaveField, quadrant: int, cell: int, bins: Array) -> None:
    """Record what is kept of a cell's fluxes, which are of shape (lane, bin + 2)."""
    east_sign = -1 if quadrant & WESTWARD else 1
    north_sign = -1 if quadrant & SOUTHWARD else 1
    for lane in range(LANES):
        total = 0.0
        for n in range(BINS_PER_QUADRANT):
            total += bins[lane, n + 1]
            field.flux_vector[cell, 0, lane] += east_sign * bins[lane, n + 1] * BIN_COS[n]
            field.flux_vector[cell, 1, lane] += north_sign * bins[lane, n + 1] * BIN_SIN[n]
        field.change[cell] += abs(total - field.flux[quadrant, cell, lane])
        field.flux[quadrant, cell, lane] = total
        field.end_bins[quadrant, 0, cell, lane] = bins[lane, 1]
        field.end_bins[quadrant, 1, cell, lane] = bins[lane, BINS_PER_QUADRANT]


@kernel
def sweep_quadrant(
    quadrant: int, coefficients: Coefficients, boundary: BoundaryCondition, field: WaveField
) -> None:
    """Update `field` for one quadrant, row by row from its upwind corner."""
    east_sign = -1 if quadrant & WESTWARD else 1
    north_sign = -1 if quadrant & SOUTHWARD else 1
    wet_index = coefficients.wet_index[::north_sign, ::east_sign]
    dx, dy = coefficients.dx[::north_sign], coefficients.dy
    row_count, column_count = wet_index.shape
    # The scheme reaches two rows back, so three are kept. Row y is at index y % 3.
    rows = np.zeros((3, column_count, LANES, BINS_PER_QUADRANT + 2))
    faces = np.zeros((2, BINS_PER_QUADRANT + 1))
    inflow = np.zeros((LANES, BINS_PER_QUADRANT))
    outflow, factors = np.zeros(BINS_PER_QUADRANT), np.zeros(BINS_PER_QUADRANT)
    unbroken, other_quadrants = np.zeros(LANES), np.zeros(LANES)

    for position in range(row_count * column_count):
        y, x = divmod(position, column_count)
        cell = wet_index[y, x]
        if cell < 0:
            continue
        bins = rows[y % 3, x]
        group_velocity = coefficients.group_velocity[cell]

        # The boundary condition fixes the flux on the two upwind sides, and any internal boundary.
        if x == 0 or y == 0 or boundary.is_internal[cell]:
            _set_boundary_cell(bins, boundary, quadrant, cell, group_velocity)
            _store_cell(field, quadrant, cell, bins)
            continue

        # Propagation in x and y. ax0, ax1 and ax2 weight this cell and the two upwind of it.
        x_is_wet, y_is_wet = wet_index[y, x - 1] >= 0, wet_index[y - 1, x] >= 0
        is_second_order = x_is_wet and y_is_wet and min(x, y) > 1
        is_second_order = is_second_order and min(wet_index[y, x - 2], wet_index[y - 2, x]) >= 0
        ax0, ax1, ax2 = _compute_upwind_coefficients(dx[y], x_is_wet, is_second_order)
        ay0, ay1, ay2 = _compute_upwind_coefficients(dy, y_is_wet, is_second_order)
        for n in range(BINS_PER_QUADRANT):
            outflow[n] = ax0 * BIN_COS[n] + ay0 * BIN_SIN[n]
        inflow.fill(0)
        _add_inflow(inflow, rows[y % 3, x - 1], ax1, BIN_COS)
        _add_inflow(inflow, rows[y % 3, max(x - 2, 0)], ax2, BIN_COS)
        _add_inflow(inflow, rows[(y - 1) % 3, x], ay1, BIN_SIN)
        _add_inflow(inflow, rows[(y - 2) % 3, x], ay2, BIN_SIN)

        # Refraction and bottom friction.
        gradient_x = east_sign * coefficients.gradient_x[cell]
        gradient_y = north_sign * coefficients.gradient_y[cell]
        _fill_face_coefficients(faces, gradient_x, gradient_y, dx[y], dy)
        damping = float(coefficients.friction[cell])
        if not (x_is_wet and y_is_wet):
            damping += coefficients.shore_damping[cell]
        max_flux = coefficients.max_flux[cell]
        any_lane_breaks = False
        for lane in range(LANES):
            # The outer bins belong to the adjacent quadrants, which XOR with a bit selects.
            bins[lane, 0] = field.end_bins[quadrant ^ SOUTHWARD, 0, cell, lane]
            bins[lane, -1] = field.end_bins[quadrant ^ WESTWARD, 1, cell, lane]
            total = _solve_bins(bins[lane], inflow[lane], outflow, faces, damping, factors)
            other_flux = field.flux[:, cell, lane].sum() - field.flux[quadrant, cell, lane]
            unbroken[lane] = max(total / max_flux, TINY_FLUX)
            other_quadrants[lane] = max(other_flux / max_flux, 0)
            any_lane_breaks |= unbroken[lane] + other_quadrants[lane] > 1 / BREAKING_ONSET

        # Breaking. Solve with an estimated outflow rate, correct the rate, and solve again.
        if any_lane_breaks:
            # This is α when all waves break (Q = 1).
            saturated_rate = 2 * coefficients.mean_frequency / group_velocity
            for lane in range(LANES):
                outflow_rate = (ax0 + ay0) * 2 / np.pi  # 2/π is the mean of cos θ over a quadrant.
                for _ in range(2):
                    rate = _find_breaking_rate(
                        unbroken[lane], other_quadrants[lane], outflow_rate, saturated_rate
                    )
                    total = _solve_bins(
                        bins[lane], inflow[lane], outflow, faces, damping + rate, factors
                    )
                    broken = total / max_flux
                    observed_rate = rate * broken / max(unbroken[lane] - broken, TINY_FLUX)
                    outflow_rate = min(max(observed_rate, outflow_rate / 4), outflow_rate * 4)
        _store_cell(field, quadrant, cell, bins)
