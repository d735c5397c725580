"""Load the data files that are shipped in the package `wavemap_grids`."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import wavemap_grids

FOLDER = Path(wavemap_grids.__file__).parent


@cache
def load(name: str) -> dict[str, Any]:
    """Return a TOML file, given its path in the package without the suffix."""
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def load_products() -> list[dict[str, Any]]:
    """Return the description of every known product."""
    return [load(f"products/{path.stem}") for path in sorted(FOLDER.glob("products/*.toml"))]
