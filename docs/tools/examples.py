"""Find and run the examples on a page of the manual, for the tests and for `redraw.py`.

A fenced block is treated according to its first line:

- With `title="NAME"`, it is saved as a file of that name.
- `sh`: each line that starts with `wavemap` is run. Other lines, such as `pip`, are not.
- `python`: it is run. If it does not import wavemap, it continues the previous Python block.
- `toml`: it is parsed. If it names `inputs`, it is also run as a settings file.

A picture whose title is a path, as in `![text](images/a.png "maps/overview.png")`, is a copy of
the file that the page's examples write at that path.
"""

import contextlib
import io
import re
import shlex
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

from wavemap._cli import run

_FENCE = re.compile(r'^( *)```(\w*)(?: title="(.*?)")?\n(.*?)^\1```', re.DOTALL | re.MULTILINE)
_PICTURE = re.compile(r'!\[[^\]]*\]\((\S+) "(.*?)"\)')


class Example(NamedTuple):
    """A fenced block that can be saved or run. `end` is where it ends in the page's text."""

    language: str
    title: str | None
    code: str
    end: int


def list_commands(code: str) -> list[str]:
    """Return the arguments of each wavemap command in a shell block."""
    return re.findall(r"^wavemap (.*)", code.replace("\\\n", ""), re.MULTILINE)


def list_examples(text: str) -> Iterator[Example]:
    """Yield the examples in the text of a page, in order."""
    for match in _FENCE.finditer(text):
        _, language, title, code = match.groups()
        code = textwrap.dedent(code)
        if title or language in ("python", "toml") or (language == "sh" and list_commands(code)):
            yield Example(language, title, code, match.end())


def list_pictures(text: str) -> list[tuple[str, str]]:
    """Return each picture that an example draws: its link, and the file that the example writes."""
    return _PICTURE.findall(text)


def run_examples(text: str) -> list[tuple[Example, str]]:
    """Run a page's examples in the current folder, and return each with what it printed."""
    outputs = []
    variables: dict[str, Any] = {}
    for example in list_examples(text):
        if re.search(r"^(import|from) wavemap\b", example.code, re.MULTILINE):
            variables = {}
        printed = io.StringIO()
        try:
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                _run_example(example, variables)
        except Exception as error:
            error.add_note(f"The example was:\n{example.code}\nIt printed:\n{printed.getvalue()}")
            raise
        finally:
            plt.close("all")
        outputs.append((example, printed.getvalue()))
    return outputs


def _run_example(example: Example, variables: dict[str, Any]) -> None:
    if example.title:
        Path(example.title).write_text(example.code, "utf-8")
    elif re.search(r"\w://", example.code):
        raise ValueError("An example must not use the network. Put it in a `text` block.")
    elif example.language == "python":
        exec(example.code, variables)
    elif example.language == "toml":
        if "inputs" in tomllib.loads(example.code):
            Path("run.toml").write_text(example.code, "utf-8")
            _run_command("map --config run.toml")
    else:
        for arguments in list_commands(example.code):
            _run_command(arguments)


def _run_command(arguments: str) -> None:
    exit_code = run(shlex.split(arguments, comments=True))
    if exit_code:
        raise RuntimeError(f"`wavemap {arguments}` ended with the exit code {exit_code}.")
