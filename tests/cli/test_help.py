"""`--help` shows every flag, including those of the built-in plugins, and examples that parse."""

import re

import click
import pytest

from wavemap._cli.commands import cli as commands
from wavemap._plugins.registry import load_registry

DATA_COMMANDS = ["map", "site", "compare", "fit", "inspect"]


@pytest.mark.parametrize("name", DATA_COMMANDS)
def test_help_lists_every_flag_that_applies(cli, name):
    command = commands.commands[name]
    parameters = command.get_params(click.Context(command, obj=load_registry()))
    flags = {flag for parameter in parameters for flag in parameter.opts if flag.startswith("--")}
    if name == "compare":
        flags -= {"--metric", "--device"}
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", cli(name, "--help").out, re.MULTILINE)
    assert sorted(listed) == sorted(flags)
    assert ("--device" in listed) == (name in ("map", "site"))


@pytest.mark.parametrize("name", DATA_COMMANDS)
def test_examples_use_only_flags_that_exist(cli, name):
    text = cli(name, "--help").out.partition("Examples:")[2]
    examples = re.findall(r"^    wavemap (\w+) (.*)", text, re.MULTILINE)
    assert len(examples) >= 2
    for command_name, arguments in examples:
        commands.commands[command_name].make_context(command_name, arguments.split())
