"""Prepare arrays for the compiled kernels."""

import numpy as np

from wavemap import Array


def as_kernel_array(values: Array, shape: tuple[int, ...]) -> Array:
    """Return the values as a writable, C-ordered array of floats with this shape.

    They are copied only if necessary. float32 and float64 are kept, and any other type becomes
    float64.
    """
    values = np.asarray(values)
    dtype = values.dtype if values.dtype.char in "fd" else float
    if values.shape != shape:
        values = np.broadcast_to(values, shape)
    return np.require(values, dtype, ["C", "W"])
