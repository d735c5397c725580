"""The distribution of wave power over direction. All angles are in degrees."""

import numpy as np

from ._arrays import Array, sum_along


def angle_between(direction: Array, reference: Array) -> Array:
    """Compute the signed angle from a reference direction to another direction.

    Parameters
    ----------
    direction, reference : array_like
        Directions, in degrees.

    Returns
    -------
    array_like
        The angle, in degrees, from −180 up to but not including 180.

    Examples
    --------
    >>> angle_between(10, 350)
    20
    """
    return (direction - reference + 180) % 360 - 180


def cos2_spreading(direction: Array, mean_direction: Array) -> Array:
    """Compute the cos² directional spreading function.

    D = (2/π) cos²(β − β₀) within 90° of the mean direction β₀, and 0 beyond.

    Parameters
    ----------
    direction : array_like
        The direction β, in degrees.
    mean_direction : array_like
        The mean direction β₀, in degrees.

    Returns
    -------
    array_like
        The density D, per radian.
    """
    return 2 / np.pi * np.maximum(np.cos(np.radians(direction - mean_direction)), 0) ** 2


def resolved_power(power: Array, direction: Array, towards: Array) -> Array:
    """Compute the directionally resolved wave power.

    J_θ = Σ J_i cos(β_i − θ), over the components whose cosine is positive. It is the power that
    crosses one metre of a line that faces θ.

    Parameters
    ----------
    power : array_like
        The power J_i of each component, in W/m. The components lie along the last axis, or along
        the dimension of `direction` if that is a DataArray.
    direction : array_like
        The direction β_i of each component, in degrees.
    towards : array_like
        The direction θ that the line faces, in degrees.

    Returns
    -------
    array_like
        J_θ, in the units of `power`.
    """
    return sum_along(power * np.maximum(np.cos(np.radians(direction - towards)), 0), direction)


def resolved_share(offset: Array) -> Array:
    """Compute the directionally resolved fraction of the power of a sea with cos² spreading.

    J_θ / J = (2/3π)(1 + cos δ)².

    Parameters
    ----------
    offset : array_like
        The angle δ between θ and the sea's mean direction, in degrees.

    Returns
    -------
    array_like
        The fraction J_θ / J.

    Examples
    --------
    >>> print(f"{resolved_share(0):.3f}")
    0.849
    """
    return 2 / (3 * np.pi) * (1 + np.cos(np.radians(offset))) ** 2
