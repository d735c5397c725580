"""The command line. It imports nothing heavy until a command runs."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import click

from .._credentials import hide_credentials_in_traceback
from .._errors import InputError
from .._output import parallel_rendering
from .._output.interrupts import STOP_SIGNALS, track_written_files
from . import terminal
from .commands import cli
from .failures import describe_error, describe_written

# Importing the libraries makes many objects and no garbage. With Python's default threshold, the
# garbage collector would add a fifth to the time that this takes.
_GC_THRESHOLD = 200_000


def _run_command(arguments: Sequence[str] | None, written: Sequence[Path]) -> int:
    """Run a command and report any failure. `written` gains the files that the command writes."""
    try:
        # Windows has no shell to tell a quoted glob from a bare one, so wavemap expands globs.
        code = cli.main(arguments, "wavemap", standalone_mode=False, windows_expand_args=False)
        return int(code or 0)
    except click.ClickException as error:
        terminal.print_usage_error(error)
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        terminal.print_message(f"Error: Interrupted. {describe_written(written)}")
        return 1
    except Exception as error:
        if os.environ.get("WAVEMAP_DEBUG"):
            hide_credentials_in_traceback(error)
            raise
        terminal.print_message(f"Error: {describe_error(error)}")
        if written:
            terminal.print_message(describe_written(written))
        return 2 if isinstance(error, InputError) else 1


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return 0, or 2 for bad input or usage, or 1 for any other failure."""
    with terminal.show_notices(), track_written_files() as written:
        return _run_command(arguments, written)


def main() -> NoReturn:
    """Set up the process for the `wavemap` command, run the command, and exit."""
    # Every request to stop tidies up as Ctrl-C does, unless it is being ignored, as under nohup.
    signals = [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    for number in signals:
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    terminal.clean_library_output()
    gc.set_threshold(_GC_THRESHOLD)
    parallel_rendering.allow_forks()
    code = run()
    for number in signals:  # Nothing is left to undo, so a late signal needs no traceback.
        signal.signal(number, signal.SIG_DFL)
    gc.freeze()  # Python then exits without searching all objects for garbage.
    sys.exit(code)
