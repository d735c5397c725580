"""Every warning has a code, and docs/warnings.md explains exactly the source's codes and flags."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# These functions copy the text of a note that was made elsewhere.
COPYING_FUNCTIONS = {"read_notes", "select_notes"}
# The flags of a fitted climate start with the quantity that was fitted.
FIT_PREFIXES = ("hs", "wind")


@cache
def parse_source():
    # The scripts in grids/ store notes in the built-in climates.
    folders = ("wavemap", "plugins/wavemap_plugins", "grids")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    return {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in sorted(paths)}


def get_called_name(node):
    """Return the name of the function or class that a node calls, or "" if it is not a call."""
    if not isinstance(node, ast.Call):
        return ""
    return getattr(node.func, "id", None) or getattr(node.func, "attr", "")


def get_argument(call, name, position=None):
    for keyword in call.keywords:
        if keyword.arg == name:
            return keyword.value
    return call.args[position] if position is not None and position < len(call.args) else None


def is_note(node):
    return re.fullmatch(r"([A-Z]\w*)?Note|Routine", get_called_name(node))


def is_constant(node, value):
    return isinstance(node, ast.Constant) and node.value is value


def list_warnings_without_code(node):
    """Yield the line of each note that can be a warning and has no code."""
    if isinstance(node, ast.FunctionDef) and node.name in COPYING_FUNCTIONS:
        return
    if is_note(node):
        warning = get_argument(node, "warning", 1)
        code = get_argument(node, "code", 2)
        can_warn = warning is not None and not is_constant(warning, False)
        if can_warn and (code is None or is_constant(code, None)):
            yield node.lineno
    for child in ast.iter_child_nodes(node):
        yield from list_warnings_without_code(child)


def list_codes(tree):
    """Yield each text that is given as the `code` of a note, or of a function that makes one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            code = get_argument(node, "code", 2 if is_note(node) else None)
            for choice in [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]:
                if isinstance(choice, ast.Constant) and isinstance(choice.value, str):
                    yield choice.value


def list_flags(tree):
    """Yield the name under which each `Flag` is put in a dict."""
    keys = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            keys.update(zip(node.values, node.keys, strict=True))
        elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript):
            keys[node.value] = node.targets[0].slice
        elif get_called_name(node) == "Flag":
            key = keys.get(node)
            if isinstance(key, ast.JoinedStr):
                yield from (prefix + key.values[-1].value for prefix in FIT_PREFIXES)
            else:
                assert isinstance(key, ast.Constant), f"The flag at line {node.lineno} has no name."
                yield key.value


def list_documented(*headings):
    """Return the first column of the tables under some headings of the page."""
    page = (ROOT / "docs/warnings.md").read_text("utf-8")
    text = "".join(page.split(f"\n## {heading}\n")[1].split("\n## ")[0] for heading in headings)
    return re.findall(r"^\| `(\w+)` \| .+ \| .+ \|$", text, re.MULTILINE)


def test_every_warning_has_a_code():
    places = [
        f"{path}:{line}"
        for path, tree in parse_source().items()
        for line in list_warnings_without_code(tree)
    ]
    assert not places


@pytest.mark.parametrize(
    ("source", "lacks_code"),
    [
        ("Note('a', warning=True)", True),
        ("wavemap.Note('a', True)", True),
        ("LossNote('a', warning=share > 0.05, code=None)", True),
        ("Note('a', warning=True, code='b')", False),
        ("Note('a', warning=False)", False),
        ("Note('a')", False),
    ],
)
def test_a_warning_without_a_code_is_found(source, lacks_code):
    assert any(list_warnings_without_code(ast.parse(source))) == lacks_code


def test_the_page_explains_each_code_once():
    codes = {code for tree in parse_source().values() for code in list_codes(tree)}
    assert sorted(list_documented("Codes of warnings", "Codes of assumptions")) == sorted(codes)


def test_the_page_explains_each_flag_once():
    flags = {flag for tree in parse_source().values() for flag in list_flags(tree)}
    assert sorted(list_documented("Quality flags")) == sorted(flags)


def test_no_code_is_also_a_flag():
    """A warning about a flag has the flag's name as its code, so the two must not be confused."""
    codes = list_documented("Codes of warnings", "Codes of assumptions")
    assert not set(codes) & set(list_documented("Quality flags"))
