"""Look up a colour map of Matplotlib or cmocean by its name.

The cmocean package is never imported. On import it builds its maps with an argument that Matplotlib
has deprecated and will remove in version 3.13. We read its tables of colours, and build the same
maps from them.
"""

import functools
import importlib.util
import re
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Colormap, ListedColormap

from .._errors import InputError

# The suffix "_r" reverses a map, and "_i" inverts its lightness. They may come in either order.
_CMOCEAN_NAME = re.compile(r"(cmo\.)?(?P<base>[a-z]+)(?P<suffixes>|_r|_i|_r_i|_i_r)")


@functools.cache
def _load_cmocean_map(name: str) -> Colormap | None:
    """Build cmocean's map of this name, or return None if it has none."""
    parts = _CMOCEAN_NAME.fullmatch(name)
    if parts is None:
        return None
    package = importlib.util.find_spec("cmocean")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("No module named 'cmocean'", name="cmocean")
    folder = Path(package.origin).parent / "rgb"
    path = folder / f"{parts['base']}-rgb.txt"
    if "_i" in parts["suffixes"]:
        path = folder / "inverted" / f"{parts['base']}_i-rgb.txt"
    if not path.is_file():
        return None
    colours = np.loadtxt(path)
    if "_r" in parts["suffixes"]:
        colours = colours[::-1]
    return ListedColormap(colours, name=f"cmo.{name.removeprefix('cmo.')}")


def get_colour_map(name: Any) -> Colormap:
    """Return the colour map of this name. A Colormap is returned as it is.

    Where both libraries use a name, such as `gray`, it means Matplotlib's map. The prefix `cmo.`
    selects cmocean's.
    """
    if isinstance(name, str) and name not in mpl.colormaps:
        colour_map = _load_cmocean_map(name)
        if colour_map is not None:
            return colour_map.copy()  # The caller may change it.
    try:
        return mpl.colormaps.get_cmap(name)
    except ValueError as error:
        raise InputError(
            f"Unknown colour map '{name}'. Use the name of a Matplotlib or cmocean colour map, "
            "such as viridis."
        ) from error
