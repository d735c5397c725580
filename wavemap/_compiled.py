"""Loops compiled by Numba, which is imported only when one first runs."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from numpy.typing import NDArray

Array = NDArray[Any]

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function of arrays and numbers with Numba, when it is first called.

    It runs without the GIL, and is cached on disk where that is possible.
    """

    @functools.cache
    def compiled() -> Any:
        import numba

        compile_ = functools.partial(numba.njit, function, nogil=True, error_model="numpy")
        try:
            return compile_(cache=True)
        except RuntimeError:  # Numba found no folder that it can write to.
            return compile_()

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        result: R = compiled()(*args, **kwargs)
        return result

    return call
