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
from .._plugins.reading import Reading
from .._plugins.registry import list_module_plugins, list_options, run_plugin_file
from .._plugins.specs import Plugin, Reader
from .._settings import RESERVED_FLAGS, Keywords
from ._invariants import check_results
from ._trial import Trial, make_request, make_synthetic_record, pickle_and_unpickle, require

__all__ = ["check_plugin"]


def check_plugin(
    subject: Any,
    /,
    data: xr.Dataset | str | PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> None:
    """Check a plugin's metadata, that it can be pickled, and that its results obey the invariants.

    For example, a cell's result must not depend on its neighbours, on how the record is split into
    files, or on how often it is sampled. docs/plugins.md lists all the checks.

    Parameters
    ----------
    subject : module, path, Method, Transform, Metric or Reader
        One plugin, or a module or file whose hooks return plugins.
    data : xarray.Dataset or path, optional
        A record on `lat` and `lon` for a stage that needs special inputs, or a sample file for a
        reader. By default, a stage runs on a synthetic record.
    **settings
        The keywords of `wavemap.assess`.

    Raises
    ------
    AssertionError
        If a check fails. The message names the plugin and the fault.

    Examples
    --------
    >>> import wavemap
    >>> check_plugin(wavemap.Reader("greedy", matches=lambda path, head: True, open=print))
    Traceback (most recent call last):
        ...
    AssertionError: The reader greedy claims a file of noise.
    """
    if isinstance(subject, str | PathLike):
        subject = run_plugin_file(Path(subject))
    plugins = [subject] if isinstance(subject, Plugin) else list(list_module_plugins(subject))
    for plugin in plugins:
        _check_metadata(plugin)
        if isinstance(plugin, Reader):
            _check_reader(plugin, None if isinstance(data, xr.Dataset) else data, plugins, settings)
        else:
            record = data if isinstance(data, xr.Dataset) else make_synthetic_record(plugin)
            check_results(Trial(plugin, record, plugins, settings))


def _check_metadata(plugin: Plugin) -> None:
    is_valid_name = re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", plugin.name)
    require(is_valid_name, plugin, "needs a name of lower-case letters, digits and hyphens")
    for option in list_options(plugin):
        require(
            re.fullmatch(r"[a-z][a-z0-9_]*", option.name),
            plugin,
            f"has an option '{option.name}' that is not in snake_case",
        )
        require(option.help, plugin, f"has no help for its option {option.name}")
        is_taken = option.flag and option.name in RESERVED_FLAGS
        require(not is_taken, plugin, f"asks for the flag of the setting {option.name}")
        if option.choices and option.default is not None:
            fault = f"has a default for {option.name} that is not among its choices"
            require(option.default in option.choices, plugin, fault)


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
        copy = pickle_and_unpickle(reader, item)
        require(
            isinstance(item, Path) or copy.identical(item),
            reader,
            "gives other values once pickled",
        )
