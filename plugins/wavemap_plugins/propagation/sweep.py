"""The scheme: one sweep of a quadrant of directions over the seabed, for 24 offshore seas at once.

With the flux F = c_g E(x, y, θ) of one frequency, and θ the direction of travel,

    ∂(F cos θ)/∂x + ∂(F sin θ)/∂y + ∂(κF)/∂θ = −αF        κ = (sin θ ∂c/∂x − cos θ ∂c/∂y) / c

The equation is its own mirror image, so each quadrant is solved as if it headed north-east. Bit 0
of its number says that it really heads west, and bit 1 south.
"""

from typing import NamedTuple

import numpy as np

from wavemap import Array, kernel

from .basis import BINS, WIDTH
from .simd import Lanes, all_of, higher, load, lower, step, store, summed, with_sign

_BIN = np.pi / 2 / BINS
_COS, _SIN = (f(_BIN * (np.arange(WIDTH) + 0.5)).astype(np.float32) for f in (np.cos, np.sin))
_FACE_COS, _FACE_SIN = (f(_BIN * np.arange(WIDTH)).astype(np.float32) for f in (np.cos, np.sin))
_FLUSH = 2.0**-26
"""Added and taken away, it leaves 0 of anything under 1e-15. Denormal numbers are slow."""
_ONSET = 12.0
"""The −ln Q past which a share Q of breaking waves takes nothing that shows."""
_HALVINGS = 12
"""Of the range of ln Q, which finds Q to 0.3 %."""
_SQUARINGS = 10
"""For exp(−u) as (1 − u/2ⁿ) to the 2ⁿ. That is 1 % low at u = 4.5, and better below."""


class Medium(NamedTuple):
    """The seabed as one frequency feels it. Most are of shape (wet cell,)."""

    number: Array
    """Of each wet cell, or −1 on land, of shape (row, column) from the south-west."""
    dx: Array
    """In m, for each row."""
    dy: float
    speed: Array
    """c_g, in m/s."""
    eastward: Array
    """(∂c/∂x) / c, as `northward` is for y."""
    northward: Array
    friction: Array
    """α, in 1/m."""
    shore: Array
    """A further α, for a quadrant that has land just upwind."""
    capacity: Array
    """The flux at which all waves break. Infinite if none are to."""
    frequency: float
    """The mean frequency, at which breakers come."""


class Entering(NamedTuple):
    """The variance that comes in is the product of `spread` and `strength`."""

    spread: Array
    """Of shape (quadrant, bin, lane)."""
    strength: Array
    """Of shape (point of the edge, lane)."""
    point: Array
    """For each wet cell on the edge, its row of `strength`."""


class Field(NamedTuple):
    """What is kept between sweeps. The bins within a quadrant are not."""

    rim: Array
    """Each quadrant's first and last bin, of shape (quadrant, 2, wet cell, lane)."""
    flux: Array
    """Summed over each quadrant, of shape (quadrant, wet cell, lane)."""
    heading: Array
    """Gains the flux times cos θ and sin θ, of shape (wet cell, 2, lane)."""
    change: Array
    """Gains how far the fluxes of all lanes move, of shape (wet cell,)."""


class _Work(NamedTuple):
    rows: Array
    """The last three, of shape (3, 2 + column, bin, lane)."""
    faces: Array
    ratios: Array


class _Cell(NamedTuple):
    """The cell in hand, as its quadrant sees it."""

    row: int
    column: int
    along_x: tuple[float, float, float]
    """The weights in ∂/∂x of the cell, and of the two that are upwind of it."""
    along_y: tuple[float, float, float]
    below: Lanes
    """The flux in the bin before the quadrant's first, as `above` is in that after its last."""
    above: Lanes


@step
def _upwind(spacing: float, is_wet: bool, all_are_wet: bool) -> tuple[float, float, float]:
    """Second order, (3F₀ − 4F₁ + F₂) / 2, but first near land, which gives nothing."""
    if all_are_wet:
        return 1.5 / spacing, 2 / spacing, -0.5 / spacing
    return 1 / spacing, is_wet / spacing, 0.0


@step
def _turn(faces: Array, eastward: float, northward: float, dx: float, dy: float) -> None:
    """The flux through each face in θ is `faces[0]` of the bin before and `faces[1]` of the next.

    It is ¾ upwind, rising to all upwind as the Courant number goes from 1 to 2.
    """
    cos, sin = load(_FACE_COS, (0,)), load(_FACE_SIN, (0,))
    rate = sin * (eastward / _BIN) - cos * (northward / _BIN)
    size = with_sign(rate, 1)
    courant = size / (cos * (1 / dx) + sin * (1 / dy))
    lean = size * lower(higher(courant, 1), 2) * 0.25
    store(faces, (0,), rate * 0.5 + lean)
    store(faces, (1,), rate * 0.5 - lean)


@step
def _solve(work: _Work, cell: _Cell, loss: Lanes) -> Lanes:
    """Fill the cell's bins from their tridiagonal system, as Thomas does. Gives their sum."""
    (rows, faces, ratios), row, column = work, cell.row, cell.column
    last_row, row_before = (row + 2) % 3, (row + 1) % 3
    (own_x, first_x, second_x), (own_y, first_y, second_y) = cell.along_x, cell.along_y
    flux, ratio = cell.below, all_of(0)
    for n in range(BINS):
        from_x = load(rows, (row, column - 1, n)) * first_x
        from_x += load(rows, (row, column - 2, n)) * second_x
        from_y = load(rows, (last_row, column, n)) * first_y
        from_y += load(rows, (row_before, column, n)) * second_y
        leaving = own_x * _COS[n] + own_y * _SIN[n] + faces[0, n + 1] - faces[1, n]
        inverse = 1 / (loss + leaving + ratio * faces[0, n])
        flux = (from_x * _COS[n] + from_y * _SIN[n] + flux * faces[0, n]) * inverse
        ratio = inverse * faces[1, n + 1]
        store(rows, (row, column, n), flux)
        store(ratios, (n,), ratio)
    flux, total = cell.above, all_of(0)
    for n in range(BINS - 1, -1, -1):
        flux = load(rows, (row, column, n)) - load(ratios, (n,)) * flux
        store(rows, (row, column, n), flux + _FLUSH - _FLUSH)
        total += flux
    return total


@step
def _breaking(unbroken: Lanes, others: Lanes, outflow: Lanes, full_rate: float) -> Lanes:
    """The α of Battjes and Janssen that agrees with the sea that it leaves in the cell.

    Fluxes are in units of the cell's capacity. With a share Q = exp(−u) of the waves breaking,
    the sea is (1 − Q) / u, and α is `full_rate` times Q over that. The quadrant keeps
    `outflow` / (`outflow` + α) of its `unbroken` flux.
    """
    u, stride, loss = all_of(_ONSET / 2), _ONSET / 4, all_of(0)
    for _ in range(_HALVINGS):
        share = 1 - u * 2.0**-_SQUARINGS
        for _ in range(_SQUARINGS):
            share *= share
        sea = (1 - share) / u
        loss = full_rate * share / sea
        u -= with_sign(stride, others + unbroken * outflow / (outflow + loss) - sea)
        stride /= 2
    return loss


@step
def _break(
    work: _Work, cell: _Cell, loss: float, total: Lanes, others: Lanes, capacity: float, rate: float
) -> Lanes:
    """Solve the cell again with breaking, if there is any. The first try shows its true outflow."""
    unbroken, others = higher(total / capacity, _FLUSH), higher(others / capacity, 0)
    if summed(higher(unbroken + others - 1 / _ONSET, 0)) > 0:
        outflow = all_of((cell.along_x[0] + cell.along_y[0]) * 2 / np.pi)
        for _ in range(2):
            breaking = _breaking(unbroken, others, outflow, rate)
            total = _solve(work, cell, breaking + loss)
            shown = breaking * (total / capacity) / higher(unbroken - total / capacity, _FLUSH)
            outflow = lower(higher(shown, outflow / 4), outflow * 4)
    return total


@step
def _let_in(rows: Array, row: int, column: int, spread: Array, strength: Lanes) -> Lanes:
    total = all_of(0)
    for n in range(BINS):
        store(rows, (row, column, n), strength * load(spread, (n,)))
        total += load(rows, (row, column, n))
    return total


@step
def _keep(
    field: Field, quadrant: int, here: int, rows: Array, row: int, column: int, total: Lanes
) -> None:
    rim, flux, heading, change = field
    east, north = all_of(0), all_of(0)
    for n in range(BINS):
        east += load(rows, (row, column, n)) * _COS[n]
        north += load(rows, (row, column, n)) * _SIN[n]
    store(heading, (here, 0), load(heading, (here, 0)) + east * (-1 if quadrant & 1 else 1))
    store(heading, (here, 1), load(heading, (here, 1)) + north * (-1 if quadrant & 2 else 1))
    change[here] += summed(with_sign(total - load(flux, (quadrant, here)), 1))
    store(flux, (quadrant, here), total)
    store(rim, (quadrant, 0, here), load(rows, (row, column, 0)))
    store(rim, (quadrant, 1, here), load(rows, (row, column, BINS - 1)))


@kernel
def sweep(quadrant: int, medium: Medium, entering: Entering, field: Field) -> None:
    """From the quadrant's upwind corner, row by row."""
    number, dx, dy, speed, eastward, northward, friction, shore, capacity, frequency = medium
    (spread, strength, point), rim, flux = entering, field.rim, field.flux
    east, north = -1 if quadrant & 1 else 1, -1 if quadrant & 2 else 1
    number, dx, spread = number[::north, ::east], dx[::north], spread[quadrant]
    rows = np.zeros((3, 2 + number.shape[1], BINS, WIDTH), np.float32)
    faces = np.empty((2, WIDTH), np.float32)
    work = _Work(rows, faces, np.empty((BINS, WIDTH), np.float32))
    for place in range(number.size):
        y, x = divmod(place, number.shape[1])
        here, row, column = number[y, x], y % 3, x + 2
        if here < 0:
            continue
        if x == 0 or y == 0:
            total = _let_in(rows, row, column, spread, load(strength, (point[here],)) * speed[here])
        else:
            wet_x, wet_y = number[y, x - 1] >= 0, number[y - 1, x] >= 0
            is_open = wet_x and wet_y and min(x, y) > 1
            is_open = is_open and number[y, x - 2] >= 0 and number[y - 2, x] >= 0
            along_x, along_y = _upwind(dx[y], wet_x, is_open), _upwind(dy, wet_y, is_open)
            below, above = load(rim, (quadrant ^ 2, 0, here)), load(rim, (quadrant ^ 1, 1, here))
            cell = _Cell(row, column, along_x, along_y, below, above)
            _turn(faces, east * eastward[here], north * northward[here], dx[y], dy)
            loss = friction[here] + (0 if wet_x and wet_y else shore[here])
            total = _solve(work, cell, loss)
            if capacity[here] < np.inf:
                others = all_of(0)
                for mirror in range(1, 4):
                    others += load(flux, (quadrant ^ mirror, here))
                rate = 2 * frequency / speed[here]
                total = _break(work, cell, loss, total, others, capacity[here], rate)
        _keep(field, quadrant, here, rows, row, column, total)
