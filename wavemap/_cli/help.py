"""Lay out a command's help: its flags in groups, followed by examples."""

from collections.abc import Sequence
from typing import Any

import click

# The headings of the groups of flags, in the order in which they are shown.
SELECTING = "Choosing the place and the period"
READING = "Reading the input"
COMPUTING = "Computing"
WRITING = "Writing the results"
RANKING = "Ranking the cells"
RUNNING = "General"
_HEADINGS = (SELECTING, READING, COMPUTING, WRITING, RANKING, RUNNING)


class GroupedOption(click.Option):
    """A flag that the help shows under a heading."""

    def __init__(self, *arguments: Any, heading: str = RUNNING, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.heading = heading


def format_examples(*examples: tuple[str, str], ending: str = "") -> str:
    """Return the end of a help text, from pairs of a purpose and a command."""
    # Click does not wrap a paragraph that starts with \b.
    paragraphs = [f"\b\n{purpose}\n  {command}" for purpose, command in examples]
    return "\n\n".join([*paragraphs, ending]).strip("\n")


class CommandWithExamples(click.Command):
    """A command whose epilog holds examples."""

    def format_epilog(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        if self.epilog:
            with formatter.section("Examples"):
                formatter.write_text(self.epilog)


class GroupWithExamples(CommandWithExamples, click.Group):
    """A group of commands whose epilog holds examples."""


def write_grouped_flags(
    parameters: Sequence[click.Parameter], context: click.Context, formatter: click.HelpFormatter
) -> None:
    """Write the help of each flag under its heading."""
    for heading in _HEADINGS:
        rows = [
            row
            for parameter in parameters
            if isinstance(parameter, click.Option)
            and getattr(parameter, "heading", RUNNING) == heading
            and (row := parameter.get_help_record(context))
        ]
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows)
