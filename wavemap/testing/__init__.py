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
from .._plugins.specs import Metric, Plugin, Reader
from .._settings import RESERVED_FLAGS, Keywords
from ._invariants import check_results
from ._trial import (
    Trial,
    has_realistic_inputs,
    make_request,
    make_synthetic_record,
    pickle_and_unpickle,
    require,
)
from ._units import check_layer_units, check_stage_units

__all__ = ["check_plugin"]


def check_plugin(
    subject: Any,
    /,
    data: xr.Dataset | str | PathLike[str] | None = None,
    *,
    check_units: bool = True,
    **settings: Unpack[Keywords],
) -> None:
    """Check a plugin's metadata, that it can be pickled, and that its results obey the invariants.

    For example, a cell's result must not depend on its neighbours, on how the record is split into
    files, or on how often it is sampled. The results must also have the right order of magnitude,
    which catches a power in kW/m where W/m is needed. The guide to plugins lists all the checks.

    Parameters
    ----------
    subject : module, path, Method, Transform, Metric or Reader
        One plugin, or a module or file whose hooks return plugins.
    data : xarray.Dataset or path, optional
        A record on `lat` and `lon` for a stage that needs special inputs, or a sample file for a
        reader. By default, a stage runs on a synthetic record.
    check_units : bool, default True
        Whether to check the order of magnitude of the results. Turn this off for a plugin that
        rightly gives under 1 % of the offshore power, such as a model of a harbour.
    **settings
        The keywords of `wavemap.assess`.

    Raises
    ------
    AssertionError
        If a check fails. The message names the plugin and the fault.

    Warns
    -----
    WavemapWarning
        If a method's sea states have no directions, because it does not set `carries`.

    Examples
    --------
    >>> import wavemap
    >>> check_plugin(wavemap.Reader("greedy", matches=lambda path, head: True, open=print))
    Traceback (most recent call last):
        ...
    AssertionError: The reader greedy matches a file of random bytes.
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
            trial = Trial(plugin, record, plugins, settings)
            baseline = trial.run(record)
            check_results(trial, baseline)
            if check_units:
                _check_units(trial, baseline, is_synthetic=record is not data)


def _check_units(trial: Trial, baseline: xr.Dataset, is_synthetic: bool) -> None:
    if isinstance(trial.plugin, Metric):
        # In a real record, a rare storm can have a thousand times the mean power.
        if is_synthetic:
            check_layer_units(trial.plugin, baseline)
    elif not is_synthetic or has_realistic_inputs(trial.plugin):
        check_stage_units(trial)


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
        fault = f"sets flag=True for its option {option.name}, but wavemap has a flag of that name"
        require(not is_taken, plugin, fault)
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
        matches_noise = reader.matches(noise, noise.read_bytes())
        require(not matches_noise, reader, "matches a file of random bytes")
        require(
            not reader.matches(Path(folder), b""), reader, "matches a folder that holds no data"
        )
    if sample is None:
        return
    path = Path(sample).resolve()
    require(
        reader.matches(path, b"" if path.is_dir() else path.read_bytes()[:4096]),
        reader,
        "does not match its sample file",
    )
    request = make_request(plugins, settings)
    reading = Reading(options=request.context.options, variables={}, scratch=make_scratch_folder)
    for item in reader.open(path, reading):
        fault = f"yields {type(item).__name__}. It must yield xarray Datasets or paths"
        require(isinstance(item, xr.Dataset | Path), reader, fault)
        copy = pickle_and_unpickle(reader, item)
        require(
            isinstance(item, Path) or copy.identical(item),
            reader,
            "gives a Dataset whose values change when it is pickled",
        )
