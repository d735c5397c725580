"""Loops compiled by Numba, which is imported only when one first runs."""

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


# What Numba raises if its cache has no room, or if a file in it has been cut short.
_CACHE_ERRORS = (OSError, EOFError, pickle.UnpicklingError)


def _comes_from_cache(error: Exception) -> bool:
    """Say whether Numba raised an error. A kernel's own error has no Python frame below ours."""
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
                    f"{cause}. It is compiled again, which takes longer. NUMBA_CACHE_DIR can name "
                    "another folder."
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

    def _make_dispatcher(self, cache: bool) -> Any:
        import numba

        return numba.njit(self._function, nogil=True, error_model="numpy", cache=cache)

    @functools.cached_property
    def _without_cache(self) -> Any:
        return self._make_dispatcher(cache=False)

    @functools.cached_property
    def _with_cache(self) -> Any:
        import numba

        if not self._is_importable:
            return self._without_cache
        try:
            compiled = self._make_dispatcher(cache=True)
        except RuntimeError:  # Numba found no folder that it can write to.
            return self._without_cache
        if tuple(numba.version_info.short) <= _NEWEST_TRIED:
            compiled._cache.load_overload = functools.partial(_load, compiled._cache)
        _DISK_CACHE.dispatchers.append(compiled)
        return compiled

    @property
    def _compiled(self) -> Any:
        return self._with_cache if _DISK_CACHE.is_usable else self._without_cache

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
        try:
            return self._compiled(*args, **kwargs)
        except _CACHE_ERRORS as error:
            if not _comes_from_cache(error):
                raise
            _DISK_CACHE.abandon(error)
        # Numba uses its cache before the function starts, so no argument has been changed yet.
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
