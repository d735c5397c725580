"""The command line. It imports nothing heavy until a command runs."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from .._errors import InputError, PluginError
from .._output import sharing
from . import startup
from .commands import cli


def _fail(message: str, code: int) -> int:
    click.echo(f"Error: {message}", err=True)
    return code


class _Notices(logging.Handler):
    """What a run says before long work."""

    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=True)


_NOTICES = _Notices(logging.INFO)


def run(arguments: Sequence[str] | None = None) -> int:
    """The exit code: 0, 2 for bad input or usage, and 1 for anything else."""
    log = logging.getLogger("wavemap")
    log.addHandler(_NOTICES)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        # Windows has no shell to tell a quoted glob from a bare one, so wavemap expands its own.
        code = cli.main(arguments, "wavemap", standalone_mode=False, windows_expand_args=False)
        return int(code or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return _fail("Interrupted. Nothing was written.", 1)
    except Exception as error:
        if os.environ.get("WAVEMAP_DEBUG"):
            raise
        if isinstance(error, InputError):
            return _fail(str(error), 2)
        cause = (
            str(error)
            if isinstance(error, PluginError | OSError)
            else f"{type(error).__name__}: {error}"
        )
        return _fail(f"{cause}\nSet WAVEMAP_DEBUG=1 to see where.", 1)
    finally:
        log.removeHandler(_NOTICES)
        log.setLevel(logging.NOTSET)
        log.propagate = True


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it, too, tidies up.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    startup.collect_seldom()
    sharing.allow_forks()
    code = run()
    gc.freeze()
    sys.exit(code)
