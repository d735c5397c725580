"""Sweeping until the flux has settled, and the four things that are solved for."""

from typing import NamedTuple

import numpy as np

from wavemap import Array, physics

from .basis import DIRECTIONS, SECTORS, WIDTH, bin_directions, spread
from .grid import BREAKER_INDEX, Bed

TRANSFER = np.dtype([("variance", "f2", WIDTH), ("heading", "i1", (2, WIDTH)), ("change", "f2")])
"""For each offshore direction: the variance here over that offshore, and the mean of cos θ and
sin θ in units of 1 / `FULL_HEADING`. And how far the last pass moved the cell, as a share."""
FULL_HEADING = 127
USUAL_PASSES = 6
"""After these, a further pass moves nine sheltered cells in ten by under 1 %."""

_MOST_PASSES = 12
_SETTLED, _STRAGGLERS = 0.01, 0.005
"""It stops when all but this share of the cells move by under 1 %, as SWAN does."""
_FAINT = 0.01
"""Of the offshore flux. A cell with less is judged by this, and not by its own."""
_NOTHING = 1e-4
"""Of the offshore variance. A ratio of less is noise."""
_SPREADING = 4
"""Of the seas that give only ratios, which hardly hang on it."""
_MEAN_FREQUENCY = 1.11
"""m₁/m₀ times Te, for a Pierson–Moskowitz spectrum."""
_ORIGIN_PERIOD = 10.0
"""In s. Where a cell's waves came in hangs little on the period."""
_SLIGHT = 2e-3
"""A share of the power that is taken as 0, so that most cells need not look it up."""
_LEAST_SHARE = 0.01
"""A source that gives less is left out, which spares most of them in any one cell."""
_DEEP = 40
"""A kh at which the bed is not felt at all."""


class Solution(NamedTuple):
    variance: Array
    heading: Array
    change: Array


def _slopes(bed: Bed, speed: Array) -> tuple[Array, Array]:
    """(∂c/∂x) / c and (∂c/∂y) / c by central differences, and 0 beside land."""
    whole = np.full(bed.wet.shape, np.nan)
    whole[bed.wet] = speed
    northward, eastward = np.gradient(whole)
    slopes = np.array([eastward / bed.dx[:, np.newaxis], northward / bed.dy])[:, bed.wet] / speed
    eastward, northward = np.where(np.isnan(slopes).any(axis=0), 0, slopes)
    return eastward, northward


def _shore(bed: Bed, kh: Array) -> Array:
    """Beside land the bed rises to the surface within a cell, where no slope can be taken.

    Waves that feel it turn into the shore there, and do not run on along it or out from it. So
    they keep nothing under half a wavelength of depth, as in SWAN, and all from a whole one.
    """
    kept = np.clip(kh / np.pi - 1, 1e-3, 1)
    return np.asarray((1 / kept - 1) / np.sqrt(bed.dy * bed.dx.mean()))


def solve(
    bed: Bed,
    period: float,
    seas: Array,
    strength: Array | None = None,
    *,
    breaks: bool = False,
    passes: int | None = None,
) -> Solution:
    """For `seas` of shape (quadrant, bin, lane), with a `strength` of shape (edge cell, lane)."""
    from .sweep import Entering, Field, Medium, sweep

    depth, frequency = bed.depth[bed.wet], 1 / period
    number, speed = physics.wave_number(frequency, depth), physics.group_velocity(frequency, depth)
    kh = np.minimum(number * depth, _DEEP)
    friction = bed.friction * (2 * np.pi * frequency / physics.GRAVITY / np.sinh(kh)) ** 2 / speed
    capacity = speed * (BREAKER_INDEX * depth) ** 2 / 8 if breaks else np.full(depth.size, np.inf)
    by_cell = speed, *_slopes(bed, 1 / number), friction, _shore(bed, kh), capacity
    single = [values.astype(np.float32) for values in by_cell]
    medium = Medium._make([bed.number, bed.dx, bed.dy, *single, _MEAN_FREQUENCY * frequency])
    point = np.zeros(depth.size, int)
    point[bed.number[bed.edge]] = np.arange(bed.edge[0].size)
    strength = np.ones((bed.edge[0].size, WIDTH)) if strength is None else strength
    entering = Entering(seas.astype("f4", order="C"), strength.astype("f4", order="C"), point)
    shapes = (4, 2, depth.size, WIDTH), (4, depth.size, WIDTH), (depth.size, 2, WIDTH), depth.size
    field = Field(*(np.zeros(shape, np.float32) for shape in shapes))
    faint, quadrants = _FAINT * speed * seas.sum(), [0, 1, 3, 2]
    for _ in range(passes or _MOST_PASSES):
        field.heading[:], field.change[:] = 0, 0
        for quadrant in quadrants:
            sweep(quadrant, medium, entering, field)
        quadrants.reverse()
        if not passes:
            field.change[:] /= np.abs(np.einsum("qcl->c", field.flux)) + faint
            if np.mean(field.change > _SETTLED) < _STRAGGLERS:
                break
    flux, heading, change = field[1:]
    del field  # Its rims are half of the memory.
    flux = flux.sum(axis=0)
    heading /= flux[:, np.newaxis]
    return Solution(flux / medium.speed[:, np.newaxis], heading, change)


def transfer(bed: Bed, frequency: float) -> Array:
    """A row of `TRANSFER` for each wet cell. The scheme undershoots, so some are negative."""
    apart = physics.angle_between(bin_directions()[..., np.newaxis], DIRECTIONS)
    hats = np.maximum(1 - np.abs(apart) / DIRECTIONS[1], 0)
    solution = solve(bed, 1 / frequency, hats / hats.sum(axis=(0, 1)))
    found = np.empty(len(solution.variance), TRANSFER)
    found["variance"], found["change"] = solution.variance, solution.change
    found["heading"] = np.rint(FULL_HEADING * np.fmin(np.fmax(solution.heading, -1), 1))
    return found


def _two_seas(first: float = 1.0, second: float = 1.0) -> Array:
    """A spread sea from each of `SECTORS`, with one variance and then with another."""
    seas = spread(bin_directions()[..., np.newaxis], SECTORS, _SPREADING)
    seas /= seas.sum(axis=(0, 1))
    return np.concatenate([first * seas, second * seas], axis=-1)


def unbroken(bed: Bed, period: float) -> Array:
    """The variance for each sector, and then that of it which comes in over a shallow edge."""
    is_shallow = bed.depth[bed.edge] < shallow_edge(period)
    strength = np.repeat(np.column_stack([np.ones(is_shallow.size), is_shallow]), SECTORS.size, 1)
    return np.maximum(solve(bed, period, _two_seas(), strength, passes=USUAL_PASSES).variance, 0)


def shallow_edge(period: float) -> float:
    """A quarter of the wavelength in deep water. In less, an offshore sea would have turned."""
    return physics.GRAVITY * period**2 / (8 * np.pi)


def shallow_share(bed: Bed, period: float, linear: Array) -> Array:
    """Of the `unbroken` variance, for each sector."""
    whole, shallow = np.split(linear, 2, axis=1)
    share = np.minimum(shallow / (whole + _NOTHING), 1)
    return np.where(share > _SLIGHT, share, 0).astype(np.float16)


def breaking(bed: Bed, period: float, heights: tuple[float, float], linear: Array) -> Array:
    """For two heights and each sector: the `unbroken` variance over the broken one, less 1.

    Both have had as many passes, so that it is 0 where nothing breaks.
    """
    variances = np.square(heights) / 16
    broken = solve(bed, period, _two_seas(*variances), breaks=True, passes=USUAL_PASSES).variance
    broken = np.maximum(broken / np.repeat(variances, SECTORS.size).astype(np.float32), 0)
    excess = (np.tile(linear[:, : SECTORS.size], 2) + _NOTHING) / (broken + _NOTHING) - 1
    return np.where(excess > _SLIGHT, excess, 0).astype(np.float16)


def origins(bed: Bed, strength: Array) -> Array:
    """The variance from each of two sources and each sector, given their strengths on the edge."""
    strength = np.repeat(strength, SECTORS.size, axis=1)
    return np.maximum(solve(bed, _ORIGIN_PERIOD, _two_seas(), strength).variance, 0).astype("f2")


def shares(count: int, *pairs: Array) -> Array:
    """Of each source, of shape (cell, sector, source), from all their `origins`.

    Where nothing comes from a sector they are those of all sectors together, or else even.
    """
    found = np.hstack(pairs).reshape(len(pairs[0]), -1, SECTORS.size)[:, :count].astype(np.float32)
    found += _NOTHING * (found.mean(axis=2, keepdims=True) + _NOTHING)
    found[found < _LEAST_SHARE * found.sum(axis=1, keepdims=True)] = 0
    found /= found.sum(axis=1, keepdims=True)
    return found.swapaxes(1, 2).astype(np.float16, order="C")
