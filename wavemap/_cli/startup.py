"""What makes the command start sooner."""

import contextlib
import functools
import gc
import sys
from typing import Any

_ARRAYS = {"dask": "dask.array", "pint": "pint", "sparse": "sparse", "cupy": "cupy"}


class _IfImported:
    """Stands in for xarray's record of a kind of array. Until that is imported, nothing is one."""

    def __init__(self, library: str, load: Any) -> None:
        self._library, self._load = library, functools.cache(load)

    def __getattr__(self, name: str) -> Any:
        if name == "type" and _ARRAYS[self._library] not in sys.modules:
            return ()
        return getattr(self._load(self._library), name)


def collect_seldom() -> None:
    """Importing the libraries makes many objects and no garbage: collecting would add a fifth."""
    gc.set_threshold(200_000)


def spare_array_libraries() -> None:
    """xarray imports Dask, Pint and half of SciPy, only to ask if an array is one of theirs."""
    from xarray.namedarray import pycompat, utils

    with contextlib.suppress(AttributeError):  # These are xarray's own, and may go.
        known: Any = pycompat._cached_duck_array_modules
        for library in _ARRAYS.keys() - known.keys():
            known[library] = _IfImported(library, pycompat.DuckArrayModule)
        if "dask" not in sys.modules:
            asks = utils.is_dask_collection
            utils.is_dask_collection = lambda x: "dask" in sys.modules and asks(x)  # type: ignore[assignment]
