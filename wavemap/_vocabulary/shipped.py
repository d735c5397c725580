"""The data files of `wavemap_grids`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import wavemap_grids

FOLDER = Path(wavemap_grids.__file__).parent


@cache
def load(name: str) -> dict[str, Any]:
    """One TOML file, by its path in the package and without its suffix."""
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def products() -> list[dict[str, Any]]:
    return [load(f"products/{path.stem}") for path in sorted(FOLDER.glob("products/*.toml"))]
