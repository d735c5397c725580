"""Loops compiled by Numba, which is imported only when one first runs."""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

P = ParamSpec("P")
R = TypeVar("R")

_PATIENCE, _A_CALL = 10_000, 20
"""Values that Python goes through in a tenth of the time that Numba takes to load."""
_NEWEST_TRIED = (0, 68)
"""`_load` leans on Numba's insides, so a later version loads in its own way until it is tried."""


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Numba would first ready its whole compiler, which takes half as long as importing xarray.

    Machine code needs only the symbols of the runtime and of hashing.
    """
    from numba.core.runtime import rtsys
    from numba.cpython import hashing  # noqa: F401

    rtsys.initialize(context)
    with contextlib.suppress(OSError):
        return cache._load_overload(signature, context)
    return None


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self.patience = 0

    @property
    def _is_importable(self) -> bool:
        """One in a plugin file is not. It then travels by value, and has no cache on disk."""
        module = sys.modules.get(self._function.__module__)
        found = getattr(module, self._function.__qualname__, None)
        return found is self and self._function.__module__ != "__main__"

    @functools.cached_property
    def _compiled(self) -> Any:
        import numba

        compile_ = functools.partial(numba.njit, self._function, nogil=True, error_model="numpy")
        try:
            compiled = compile_(cache=self._is_importable)
        except RuntimeError:  # Numba found no folder that it can write to.
            return compile_()
        if self._is_importable and tuple(numba.version_info.short) <= _NEWEST_TRIED:
            compiled._cache.load_overload = functools.partial(_load, compiled._cache)
        return compiled

    @property
    def _numba_type_(self) -> Any:
        """By which another kernel can call it."""
        return self._compiled._numba_type_

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if self.patience > 0 and "numba" not in sys.modules:
            self.patience -= max(getattr(each, "size", 0) for each in args) + _A_CALL
            if self.patience > 0:
                with np.errstate(all="ignore"):
                    return self._function(*args, **kwargs)
        return self._compiled(*args, **kwargs)

    def __reduce__(self) -> str | tuple[Any, ...]:
        return self._function.__qualname__ if self._is_importable else (kernel, (self._function,))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function of arrays and numbers with Numba, when it is first called.

    It runs without the GIL, may call other kernels, and is cached on disk where that is possible.
    """
    return _Kernel(function)


def light_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that Python runs itself on the first few values, so that a small run needs no Numba.

    Its work must follow the size of its arrays, and its casts must give the same in both.
    """
    light = _Kernel(function)
    light.patience = _PATIENCE
    return light
