"""What makes the command start sooner."""

import contextlib
import functools
import gc
import sys
from typing import Any


class _DaskIfImported:
    """Stands in for xarray's record of Dask. Until `dask.array` is imported, nothing is one."""

    def __init__(self, load: Any) -> None:
        self._load = functools.cache(load)

    def __getattr__(self, name: str) -> Any:
        if name == "type" and "dask.array" not in sys.modules:
            return ()
        return getattr(self._load("dask"), name)


def collect_seldom() -> None:
    """Importing the libraries makes many objects and no garbage: collecting would add a fifth."""
    gc.set_threshold(200_000)


def spare_dask_array() -> None:
    """xarray imports `dask.array`, and half of SciPy with it, to ask if an array is Dask's."""
    from xarray.namedarray import pycompat

    with contextlib.suppress(AttributeError):  # These are xarray's own, and may go.
        known: Any = pycompat._cached_duck_array_modules
        known.setdefault("dask", _DaskIfImported(pycompat.DuckArrayModule))
