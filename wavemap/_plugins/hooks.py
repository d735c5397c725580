"""The four hooks. Each is called once per run, in the main process, and returns a list."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from .specs import Method, Metric, Reader, Transform

API_VERSION = 1

# The decorator that marks a plugin module's functions as hooks.
hookimpl = pluggy.HookimplMarker("wavemap")
_hookspec = pluggy.HookspecMarker("wavemap")


@_hookspec
def wavemap_methods() -> list[Method]:
    """Return methods, which get sea states or power from the input."""
    raise NotImplementedError


@_hookspec
def wavemap_transforms() -> list[Transform]:
    """Return transforms, which get the power at a depth from sea states."""
    raise NotImplementedError


@_hookspec
def wavemap_metrics() -> list[Metric]:
    """Return metrics, which are statistics of each cell's sea states."""
    raise NotImplementedError


@_hookspec
def wavemap_readers() -> list[Reader]:
    """Return readers, which open files."""
    raise NotImplementedError
