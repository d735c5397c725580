"""Checks that any plugin should pass. Call `check_plugin` from the plugin's own tests."""

import re
import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from .._io.files import make_scratch_folder
from .._plugins.data import Reading
from .._plugins.registry import list_module_plugins, list_options, run_plugin_file
from .._plugins.specs import Plugin, Reader
from .._settings import RESERVED_FLAGS, Keywords
from ._invariants import check_results
from ._trial import Trial, as_shipped, made_up_record, make_request, require

__all__ = ["check_plugin"]


def check_plugin(
    subject: Any,
    /,
    data: xr.Dataset | str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> None:
    """Check a plugin's metadata and pickling, and the laws that are a plugin's to keep.

    `subject` is a module with hooks, the path of one, or a Method, Transform, Metric or Reader.
    It is run on a made-up record. One that needs inputs of its own takes a Dataset on `lat` and
    `lon` as `data`, and a reader takes a sample file. `settings` are those of `wavemap.assess`.
    Raises AssertionError, naming the fault.
    """
    module = run_plugin_file(Path(subject)) if isinstance(subject, str | PathLike) else subject
    plugins = [subject] if isinstance(subject, Plugin) else list(list_module_plugins(module))
    for each in plugins:
        _check_metadata(each)
        if isinstance(each, Reader):
            _check_reader(each, None if isinstance(data, xr.Dataset) else data, plugins, settings)
        else:
            record = data if isinstance(data, xr.Dataset) else made_up_record(each)
            check_results(Trial(each, record, plugins, settings))


def _check_metadata(plugin: Plugin) -> None:
    named = re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", plugin.name)
    require(named, plugin, "needs a name of lower-case letters, digits and hyphens")
    for option in list_options(plugin):
        require(
            re.fullmatch(r"[a-z][a-z0-9_]*", option.name),
            plugin,
            f"has an option '{option.name}' that is not in snake_case",
        )
        require(option.help, plugin, f"has no help for its option {option.name}")
        is_taken = option.flag and option.name in RESERVED_FLAGS
        require(not is_taken, plugin, f"asks for the flag of the setting {option.name}")
        allowed = option.default is None or not option.choices or option.default in option.choices
        require(allowed, plugin, f"has a default for {option.name} that is not among its choices")


def _check_reader(
    reader: Reader,
    sample: str | PathLike[str] | None,
    plugins: Sequence[Plugin],
    settings: Keywords,
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        noise = Path(folder) / "noise"
        noise.write_bytes(np.random.default_rng(0).bytes(4096))
        require(not reader.matches(noise, noise.read_bytes()), reader, "claims a file of noise")
        require(not reader.matches(Path(folder), b""), reader, "claims any folder")
    if sample is None:
        return
    path = Path(sample).resolve()
    require(
        reader.matches(path, b"" if path.is_dir() else path.read_bytes()[:4096]),
        reader,
        "does not match its sample",
    )
    request = make_request(plugins, settings)
    reading = Reading(options=request.context.options, variables={}, scratch=make_scratch_folder)
    for item in reader.open(path, reading):
        require(isinstance(item, xr.Dataset | Path), reader, "gives neither Datasets nor paths")
        copy = as_shipped(reader, item)
        require(
            isinstance(item, Path) or copy.identical(item),
            reader,
            "gives other values once pickled",
        )
