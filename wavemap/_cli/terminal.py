"""Plain text in two columns."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

import click

_MARGIN = 11
"""Columns for the longest label and a space."""
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def section(label: str, lines: Iterable[str], *, wrap: bool = True) -> None:
    """Lines under a label. On a terminal they are wrapped; in a pipe each stays whole."""
    width = shutil.get_terminal_size().columns - _MARGIN if wrap and sys.stdout.isatty() else 0
    for line in lines:
        line = _CONTROLS.sub("", line)
        for part in (
            textwrap.wrap(line, max(width, 40), subsequent_indent="  ") if width else [line]
        ):
            click.echo(click.style(label.ljust(_MARGIN - 1), bold=True) + " " + part.rstrip())
            label = ""


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)) for row in rows]


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(f"{click.style('Warning:', fg='yellow')} {_CONTROLS.sub('', line)}", err=True)


def print_json(facts: object) -> None:
    """With null for NaN, which JSON does not have."""
    plain = json.loads(json.dumps(facts, default=str), parse_constant=lambda _: None)
    click.echo(json.dumps(plain, indent=2))
