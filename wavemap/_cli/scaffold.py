"""Write the package of `wavemap plugins new`, which is ready to install and to test."""

import os
import re
from collections.abc import Mapping
from functools import partial
from importlib import resources
from pathlib import Path
from string import Template

from .._errors import InputError
from .._output.files import write_text
from .._output.staging import recover_folder, stage_files
from .._plugins.hooks import API_VERSION
from .._plugins.registry import load_registry
from .._plugins.specs import Method
from .terminal import print_section

_RESERVED_MODULES = ("wavemap_plugins", "wavemap_grids", "wavemap_ocean")


def _fill_templates(files: Mapping[str, str], values: Mapping[str, object], folder: Path) -> None:
    """Fill in each template that is a key of `files`, and write it at the matching path."""
    for template, target in files.items():
        text = (resources.files(__package__) / "template" / f"{template}.in").read_text("utf-8")
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        write_text(Template(text).substitute(values), folder / target)


def write_package(name: str) -> None:
    """Write a package with one method, in a new folder of this name."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InputError(
            f"'{name}' is not a valid name for a plugin. Start with a letter, and use only "
            "letters, digits and hyphens, as in my-method."
        )
    method = re.sub(r"^wavemap[-_]", "", name.lower())
    module = "wavemap_" + method.replace("-", "_")
    installed_methods = {plugin.name for plugin in load_registry().all(Method)}
    if module in _RESERVED_MODULES or method in installed_methods:
        raise InputError(
            f"The name {method} is already used by wavemap or a plugin. Choose another name."
        )
    folder = Path(name)
    if not os.access(folder.parent, os.W_OK):
        raise InputError("The current folder cannot be written to. Run this in another folder.")
    if folder.exists():
        raise InputError(f"{folder} already exists. Choose another name, or remove it.")
    values = {
        "method": method,
        "module": module,
        "package": module.replace("_", "-"),
        "api": API_VERSION,
    }
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "module.py": f"{module}/__init__.py",
        "test.py": f"tests/test_{module}.py",
    }
    recover_folder(folder.parent)
    with stage_files(folder.parent) as staging:
        staging.write(name, partial(_fill_templates, files, values))
        with staging.lock():
            staging.swap_in()
    print_section("Wrote", [str(folder / target) for target in files.values()])
    print_section(
        "Next",
        [
            f"pip install -e './{name}[test]'",
            f"pytest {name}",
            f"wavemap map FILES --method {method} -o out",
        ],
    )
