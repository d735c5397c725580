"""Kernels: loops that Numba compiles. Numba is imported only when the first one runs."""

import contextlib
import functools
import logging
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._shortages import find_shortage

Array = NDArray[Any]

P = ParamSpec("P")
R = TypeVar("R")

# Plain Python processes this many array elements in a tenth of the time that Numba takes to load.
_JIT_THRESHOLD = 10_000
# A call costs as much as interpreting this many values.
_CALL_OVERHEAD = 20

# What Numba raises if its cache has no room, or if a file in it has been cut short.
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)


def _comes_from_cache(error: Exception) -> bool:
    """Return whether the error came from Numba's cache and not from the kernel.

    Compiled code adds no frames to a traceback, so a frame below ours belongs to Numba.
    """
    return bool(_DISK_CACHE.dispatchers and error.__traceback__ and error.__traceback__.tb_next)


class _DiskCache:
    """Numba's cache of machine code, which this process stops using once it fails."""

    def __init__(self) -> None:
        self.is_usable = True
        self.dispatchers: list[Any] = []
        self._lock = threading.Lock()

    def abandon(self, error: Exception) -> None:
        """Stop using the cache, and delete the files of every kernel that has used it.

        Numba writes a kernel's index before its machine code. If only the index was written, it
        may point to the code of an older version of the kernel, which a later run would execute.
        """
        with self._lock:
            if self.is_usable:
                folder = self.dispatchers[-1].stats.cache_path
                cause = find_shortage(error) or f"a file cannot be used ({error})"
                logging.getLogger("wavemap").warning(
                    f"Compiled code cannot be kept in {folder}: "
                    f"{cause}. It is compiled again, which takes longer. To use another folder, "
                    "set NUMBA_CACHE_DIR."
                )
            self.is_usable = False
            for dispatcher in list(self.dispatchers):
                function = dispatcher.py_func
                module = Path(function.__code__.co_filename).stem
                pattern = f"{module}.{function.__qualname__}-*.nb[ic]"
                for path in Path(dispatcher.stats.cache_path).glob(pattern):
                    with contextlib.suppress(OSError):
                        path.unlink()


_DISK_CACHE = _DiskCache()


class _Kernel:
    """A function that is compiled when it is first called."""

    def __init__(self, function: Callable[..., Any], jit_threshold: int = 0) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        # Python interprets the function until it has been given this many more values.
        self._values_before_jit = jit_threshold
        if "numba" in sys.modules:
            _register_kernel_type()

    @property
    def _is_importable(self) -> bool:
        """Whether it can be imported by name. If not, it is pickled by value and is not cached."""
        module = sys.modules.get(self._function.__module__)
        imported = getattr(module, self._function.__qualname__, None)
        return imported is self and self._function.__module__ != "__main__"

    def _make_dispatcher(self, cache: bool) -> Any:
        import numba

        _register_kernel_type()
        return numba.njit(self._function, nogil=True, error_model="numpy", cache=cache)

    @functools.cached_property
    def _without_cache(self) -> Any:
        return self._make_dispatcher(cache=False)

    @functools.cached_property
    def _with_cache(self) -> Any:
        if not self._is_importable:
            return self._without_cache
        try:
            dispatcher = self._make_dispatcher(cache=True)
        except RuntimeError:  # Numba found no folder that it can write to.
            return self._without_cache
        _DISK_CACHE.dispatchers.append(dispatcher)
        return dispatcher

    @property
    def _compiled(self) -> Any:
        return self._with_cache if _DISK_CACHE.is_usable else self._without_cache

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if self._values_before_jit > 0 and "numba" not in sys.modules:
            value_count = max(getattr(argument, "size", 0) for argument in args)
            self._values_before_jit -= value_count + _CALL_OVERHEAD
            if self._values_before_jit > 0:
                with np.errstate(all="ignore"):
                    return self._function(*args, **kwargs)
        try:
            return self._compiled(*args, **kwargs)
        except _CACHE_ERRORS as error:
            if not _comes_from_cache(error):
                raise
            _DISK_CACHE.abandon(error)
        # Numba uses its cache before the function starts, so no argument has been changed yet.
        return self._compiled(*args, **kwargs)

    def __reduce__(self) -> str | tuple[Any, ...]:
        if self._is_importable:
            return self._function.__qualname__
        return kernel, (self._function,)


@functools.cache
def _register_kernel_type() -> None:
    """Tell Numba to treat a kernel as its compiled function, so that compiled code can call it."""
    from numba.extending import typeof_impl

    typeof_impl.register(_Kernel, lambda value, context: typeof_impl(value._compiled, context))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function of arrays and numbers with Numba, when it is first called.

    The compiled function runs without the GIL, and may call other kernels. Division by zero
    behaves as in NumPy. The machine code is cached on disk where that is possible.

    Parameters
    ----------
    function : callable
        A function that Numba can compile in nopython mode.

    Returns
    -------
    callable
        A function with the same arguments, which can be pickled.

    Examples
    --------
    >>> @kernel
    ... def count_above(values, threshold):
    ...     count = 0
    ...     for value in values:
    ...         count += value > threshold
    ...     return count
    >>> count_above(np.array([0.5, 2.0, 3.5]), 1.5)
    2
    """
    return _Kernel(function)


def light_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Make a kernel that Python interprets on small inputs, so that a small run needs no Numba.

    Its work must be proportional to the size of its arrays, and its type conversions must give the
    same results in Python as in Numba.
    """
    return _Kernel(function, _JIT_THRESHOLD)
