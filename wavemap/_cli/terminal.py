"""Everything that the command line prints. All text passes through `clean`."""

import io
import json
import logging
import shutil
import sys
import textwrap
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from .._errors import make_printable
from .._file_names import escape_stray_bytes
from .._text import remove_controls

_MARGIN = 11
"""Columns for the longest label and a space."""


def clean(text: str) -> str:
    """Remove what must not reach a terminal. Names in the user's files can hold anything."""
    return escape_stray_bytes(remove_controls(text))


def _clean_line(text: str) -> str:
    return clean(text).replace("\n", " ")


def section(label: str, lines: Iterable[str], *, wrap: bool = True) -> None:
    """Lines under a label. On a terminal they are wrapped; in a pipe each stays whole."""
    width = shutil.get_terminal_size().columns - _MARGIN if wrap and sys.stdout.isatty() else 0
    for line in map(_clean_line, lines):
        for part in (
            textwrap.wrap(line, max(width, 40), subsequent_indent="  ") if width else [line]
        ):
            click.echo(click.style(label.ljust(_MARGIN - 1), bold=True) + " " + part.rstrip())
            label = ""


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    rows = [[_clean_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)) for row in rows]


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(f"{click.style('Warning:', fg='yellow')} {_clean_line(line)}", err=True)


def print_json(facts: object) -> None:
    """With null for NaN, which JSON does not have."""
    plain = json.loads(json.dumps(facts, default=str), parse_constant=lambda _: None)
    click.echo(json.dumps(plain, indent=2))


def print_message(text: str) -> None:
    """Print an error or a notice on standard error, with the credentials in any URL hidden."""
    click.echo(clean(make_printable(text)), err=True)


def print_usage_error(error: click.ClickException) -> None:
    """Print an error of Click's, which may quote what the user typed."""
    text = io.StringIO()
    error.show(text)
    print_message(text.getvalue().rstrip("\n"))


class _LogPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            print_message(self.format(record))
        except Exception:
            self.handleError(record)


@contextmanager
def show_notices() -> Iterator[None]:
    """Print what wavemap logs during the block, such as the estimate before long work."""
    log, printer = logging.getLogger("wavemap"), _LogPrinter(logging.INFO)
    log.addHandler(printer)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(printer)
        log.setLevel(logging.NOTSET)
        log.propagate = True


def clean_library_output() -> None:
    """Clean the warnings, log records and tracebacks of other libraries, in the whole process."""
    format_warning = warnings.formatwarning

    def format_clean_warning(*details: Any, **named_details: Any) -> str:
        return clean(make_printable(format_warning(*details, **named_details)))

    def print_traceback(*details: Any) -> None:
        print_message("".join(traceback.format_exception(*details)).rstrip("\n"))

    warnings.formatwarning = format_clean_warning
    logging.lastResort = _LogPrinter(logging.WARNING)
    sys.excepthook = print_traceback
