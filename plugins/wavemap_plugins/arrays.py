"""Arrays as kernels take them."""

import numpy as np

from wavemap import Array


def as_kernel_array(values: Array, shape: tuple[int, ...]) -> Array:
    """Of this shape, of floats, and in C order. They are copied only if they are not so already."""
    values = np.asarray(values)
    dtype = values.dtype if values.dtype.char in "fd" else float
    whole = values if values.shape == shape else np.broadcast_to(values, shape)
    return np.require(whole, dtype, ["C", "W"])
