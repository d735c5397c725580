"""How power is shared among directions. All angles are in degrees."""

import numpy as np

from ._arrays import Array, sum_along


def angle_between(direction: Array, reference: Array) -> Array:
    """The signed turn from `reference` to `direction`, from −180 up to 180."""
    return (direction - reference + 180) % 360 - 180


def cos2_spreading(direction: Array, mean_direction: Array) -> Array:
    """D = (2/π) cos²(β − β₀) within 90° of the mean and 0 beyond, per radian."""
    return 2 / np.pi * np.maximum(np.cos(np.radians(direction - mean_direction)), 0) ** 2


def resolved_power(power: Array, direction: Array, towards: Array) -> Array:
    """J_θ = Σ J_i cos(β_i − θ) over the components with a positive cosine.

    It is the power through a metre of a line that faces θ, here `towards`. The components lie
    along the last axis, or the dimension of `direction`.
    """
    return sum_along(power * np.maximum(np.cos(np.radians(direction - towards)), 0), direction)


def resolved_share(offset: Array) -> Array:
    """J_θ / J = (2/3π)(1 + cos δ)² of one cos²-spread sea, δ = `offset` from its mean."""
    return 2 / (3 * np.pi) * (1 + np.cos(np.radians(offset))) ** 2
