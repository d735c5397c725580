"""Maps of wave power and its variability, from wind and wave data.

The public API is `__all__` here, `wavemap.physics` and `wavemap.testing`.
"""

import importlib
import types
from typing import TYPE_CHECKING

from ._version import __version__

if TYPE_CHECKING:
    from . import physics
    from ._api import assess, compare, fit, inspect, open_dataset, series, site
    from ._api_results import plot, rank, save, tables
    from ._compiled import Array, kernel
    from ._errors import InputError, NotDataError, PluginError, WavemapWarning
    from ._notes import Note
    from ._plugins.cells import Cells, Subdomain
    from ._plugins.data import (
        Batch,
        Chart,
        Context,
        Flag,
        Layer,
        Seabed,
        SeaStates,
        Spectrum,
    )
    from ._plugins.hooks import hookimpl
    from ._plugins.reading import Reading
    from ._plugins.specs import Climate, Method, Metric, Option, Reader, Transform

__all__ = [
    "Array",
    "Batch",
    "Cells",
    "Chart",
    "Climate",
    "Context",
    "Flag",
    "InputError",
    "Layer",
    "Method",
    "Metric",
    "NotDataError",
    "Note",
    "Option",
    "PluginError",
    "Reader",
    "Reading",
    "SeaStates",
    "Seabed",
    "Spectrum",
    "Subdomain",
    "Transform",
    "WavemapWarning",
    "__version__",
    "assess",
    "compare",
    "fit",
    "hookimpl",
    "inspect",
    "kernel",
    "open_dataset",
    "physics",
    "plot",
    "rank",
    "save",
    "series",
    "site",
    "tables",
]

# The modules that define the public names, with the quickest to import first.
_PUBLIC_MODULES = (
    "_errors",
    "_plugins.hooks",
    "_notes",
    "_compiled",
    "_plugins.cells",
    "_plugins.data",
    "_plugins.reading",
    "_plugins.specs",
    "_api",
    "_api_results",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import on first use, so that `wavemap --help` does not wait for NumPy."""
        if name == "physics":
            return importlib.import_module(".physics", __name__)
        if name in __all__:
            for module_name in _PUBLIC_MODULES:
                module = importlib.import_module(f".{module_name}", __name__)
                item = getattr(module, name, None)
                # A module may have imported `inspect` or `site` from the standard library.
                if item is not None and not isinstance(item, types.ModuleType):
                    return item
        raise AttributeError(f"module 'wavemap' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
