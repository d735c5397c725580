"""Print to the terminal. All text passes through `clean` first."""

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
from .._notes import Note
from .._text import remove_controls

# The number of columns for the longest label and a space.
_LABEL_WIDTH = 12
_MIN_TEXT_WIDTH = 40


def clean(text: str) -> str:
    """Remove what must not reach a terminal. Names in the user's files can hold anything."""
    return escape_stray_bytes(remove_controls(text))


def _clean_line(text: str) -> str:
    return clean(text).replace("\n", " ")


def print_section(label: str, lines: Iterable[str], *, wrap: bool = True) -> None:
    """Print lines with a label beside the first. They are wrapped on a terminal, not in a pipe."""
    should_wrap = wrap and sys.stdout.isatty()
    width = max(shutil.get_terminal_size().columns - _LABEL_WIDTH, _MIN_TEXT_WIDTH)
    for line in map(_clean_line, lines):
        parts = [line]
        if should_wrap:
            parts = textwrap.wrap(line, width, subsequent_indent="  ")
        for part in parts:
            margin = click.style(label.ljust(_LABEL_WIDTH - 1), bold=True)
            click.echo(f"{margin} {part.rstrip()}")
            label = ""


def align_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a line for each row, with its cells padded to the widths of the columns."""
    rows = [[_clean_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)) for row in rows]


def print_warnings(notes: Iterable[Note | str]) -> None:
    """Print each note as a warning on standard error, with its code and its hint."""
    for note in notes:
        if isinstance(note, str):
            note = Note(note)
        code = f" [{note.code}]" if note.code else ""
        label = click.style("Warning:", fg="yellow")
        click.echo(f"{label} {_clean_line(note.text + code)}", err=True)
        if note.hint:
            click.echo(f"   Hint: {_clean_line(note.hint)}", err=True)


def print_json(content: object) -> None:
    """Print as JSON. NaN becomes null, because JSON has no NaN."""
    without_nan = json.loads(json.dumps(content, default=str), parse_constant=lambda _: None)
    click.echo(json.dumps(without_nan, indent=2))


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
    log = logging.getLogger("wavemap")
    printer = _LogPrinter(logging.INFO)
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
