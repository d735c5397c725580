"""Carry out each command: run its workflow, write its files and print its summary.

The Python functions call the same runs, and save their results with the same functions.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import xarray as xr

from .._output import saving
from .._output.options import OutputOptions
from .._output.staging import recover_folder, refuse_overwriting, refuse_unwritable
from .._planning.request import Request
from .._plugins.registry import Registry
from .._workflows import runs
from .._workflows.assess import GridCheck
from . import summary, terminal
from .arguments import Arguments

FlagValues = Mapping[str, Any]


def _run_and_save(
    run: Callable[[Request, Any, GridCheck], xr.Dataset],
    inputs: Any,
    arguments: Arguments,
    registry: Registry,
    result_name: str = "resource.nc",
) -> None:
    """Run a workflow and write its files. Faults in the output are refused before the long work."""
    versions_at_start = saving.prepare_folder(arguments.output)
    request = arguments.build_request(registry)
    options = OutputOptions(arguments.values)
    ranking = options.build_ranking()
    destination = options.build_destination(arguments.output)
    result = run(request, inputs, partial(destination.check_against, result_name, request.paths))
    saved = saving.save_result(result, options, destination, request.paths, versions_at_start)
    summary.print_summary(
        saved.report.result,
        saved.report.tables,
        saved.paths,
        ranking=ranking,
        command_warnings=saved.warnings,
        as_json=bool(arguments.values.get("as_json")),
        verbose=bool(arguments.values.get("verbose")),
    )


def run_map(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap map`."""
    arguments = Arguments.from_flags(flag_values)
    _run_and_save(runs.run_assess, arguments.inputs, arguments, registry)


def run_site(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap site`."""
    arguments = Arguments.from_flags(flag_values)
    _run_and_save(runs.run_site, arguments.inputs, arguments, registry)


def run_compare(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap compare`."""
    arguments = Arguments.from_flags(flag_values)
    datasets = [arguments.inputs, *arguments.against]
    _run_and_save(runs.run_compare, datasets, arguments, registry, "comparison.nc")


def run_fit(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap fit`."""
    arguments = Arguments.from_flags(flag_values)
    target = arguments.output
    request = arguments.build_request(registry)
    refuse_unwritable(target.parent)
    recover_folder(target.parent)
    climate = runs.run_fit(
        request, arguments.inputs, lambda _: refuse_overwriting(target, request.paths)
    )
    saved = saving.save_climate(climate, OutputOptions({}), target, request.paths)
    summary.print_summary(climate, {}, saved.paths, as_json=flag_values["as_json"], verbose=True)


def run_inspect(flag_values: FlagValues, registry: Registry) -> None:
    """Carry out `wavemap inspect`."""
    from .._workflows.inspect import inspect

    arguments = Arguments.from_flags(flag_values, needs_output=False)
    description = inspect(arguments.build_request(registry), arguments.inputs)
    terminal.print_warnings(description.warnings)
    if flag_values["as_json"]:
        terminal.print_json(dict(description))
        return
    for label, lines in description.list_sections():
        terminal.print_section(label, lines)
