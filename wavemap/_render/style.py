"""Colours, words and the frame that every figure shares."""

import textwrap
from dataclasses import dataclass
from typing import Any

import cmocean
import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure

from .._compiled import Array
from .._errors import InputError
from .._plugins.data import Chart
from .._results.roles import is_angle
from .._results.tables import CALIBRATION_ERRORS
from .._results.wording import format_title, format_units
from .._text import remove_controls

LAND, COAST, NO_DATA, FAINT = "#d8d0c0", "#4d4a45", "#ffffff", "#5c5c5c"
SEA, LAKE = "#e3eef5", "#c4d6e0"
DOUBT = "#9c3d00"
DPI = 170
"""Sharp at a page's width in a report."""

RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A name with $ signs in it is text.
    "axes.formatter.useoffset": False,
}

_COLOURS = {"kW m-1": "thermal", "kW": "thermal", "MW h year-1": "thermal", "m": "haline"}
_CMOCEAN = cmocean.cm.cmap_d.keys() - mpl.colormaps.keys()
_MOST_DOUBTS = 12
"""More would leave no room for the picture, so the rest are counted."""
_DOUBT_LINE = 0.115  # inches
_OUTLIERS = 0.5  # percent
_MANY_CELLS = 2000
"""With more, a few odd cells at each end are kept from setting the colour scale."""


@dataclass(frozen=True)
class Scale:
    cmap: Colormap
    norm: Normalize
    extend: str = "neither"


def label_of(layer: xr.DataArray) -> str:
    units = format_units(layer)
    return f"{format_title(layer)} ({units})" if units else format_title(layer)


def subtitle_of(result: xr.Dataset) -> str:
    """The period and the method, as a sentence."""
    attributes = result.attrs
    first, last = (str(attributes.get(f"time_coverage_{end}", "")) for end in ("start", "end"))
    period = f"from {first[:10]} to {last[:10]}"
    if first[:10] == last[:10]:
        start = first[:16].replace("T", " ")
        period = first and (f"at {start}" if first == last else f"from {start} to {last[11:16]}")
    stages = [
        f"the {key}{'s' * (',' in attributes[key])} {attributes[key]}"
        for key in ("method", "transform")
        if attributes.get(key, "none") != "none"
    ]
    corrected = "corrected to a buoy" if CALIBRATION_ERRORS in attributes else ""
    text = ", ".join(filter(None, [period, f"by {' and '.join(stages)}" * bool(stages), corrected]))
    return text and f"{text[0].upper()}{text[1:]}."


def placed(place: str, result: xr.Dataset) -> str:
    """The subtitle, for a named place."""
    text = subtitle_of(result)
    return f"{place}, {text[:1].lower()}{text[1:]}".strip(", ") if place else text


def colour_map(name: Any) -> Colormap:
    try:
        return mpl.colormaps.get_cmap(f"cmo.{name}" if str(name) in _CMOCEAN else name)
    except ValueError as error:
        raise InputError(
            f"Unknown colour map '{name}'. Take one of Matplotlib's or cmocean's, such as viridis."
        ) from error


def choose_scale(
    layer: xr.DataArray, cmap: Any = None, limits: tuple[float | None, float | None] = (None, None)
) -> Scale:
    """One colour scale for all of a layer's steps."""
    values, units = layer.values[np.isfinite(layer.values)], layer.attrs.get("units", "")
    values = values if values.size else np.zeros(1)
    trim = _OUTLIERS if values.size > _MANY_CELLS else 0
    low, high = map(float, np.percentile(values, [trim, 100 - trim]))
    default, kind = "deep" if layer.name == "depth" else _COLOURS.get(units, "viridis"), Normalize
    if layer.name == "power_ratio":
        high = max(high, 1 / max(low, 1e-3), 1.05)
        low, default, kind = 1 / high, "balance", LogNorm
    elif str(units).startswith("% (10 year)"):
        high = max(abs(low), abs(high), 0.1)
        low, default = -high, "balance"
    elif is_angle(layer):
        low, high, default = 0.0, 360.0, "phase"
    elif high - low <= 1e-6 * abs(high):
        low, high = (0.0, 1.0) if high in (0, 1) else sorted((0.0, 2 * high))
    low, high = low if limits[0] is None else limits[0], high if limits[1] is None else limits[1]
    beyond = int(values.min() < low) + 2 * int(values.max() > high)
    return Scale(
        colour_map(cmap or default), kind(low, high), ("neither", "min", "max", "both")[beyond]
    )


def ratio_ticks(norm: Normalize) -> Array:
    """Round ratios near the end and the middle of each half of the scale."""
    round_ratios = np.array([1, 1.02, 1.05, 1.1, 1.2, 1.25, 1.5, 2, 3, 4, 5, 10, 20, 50, 100, 1000])
    high = max(float(norm.vmax or 1), 1)
    steps = round_ratios[np.searchsorted(round_ratios, [1, high**0.6, high], side="right") - 1]
    return np.unique([steps, 1 / steps])


def doubts_of(result: xr.Dataset | xr.DataArray, inches: float) -> list[str]:
    """The result's warnings as lines of small print, since a picture travels alone."""
    warnings = remove_controls(result.attrs.get("warnings", "")).splitlines()
    wrap = textwrap.TextWrapper(int(inches * 19), initial_indent="! ", subsequent_indent="  ").wrap
    lines = [line for warning in warnings[:_MOST_DOUBTS] for line in wrap(warning)]
    rest = len(warnings) - _MOST_DOUBTS
    return lines + ([f"! There are {rest} more warnings in the result's file."] if rest > 0 else [])


def _credit(result: xr.Dataset, inches: float) -> list[str]:
    text = ". ".join(filter(None, [result.attrs.get("credit"), "Made with wavemap."]))
    return textwrap.wrap(remove_controls(text), int(inches * 19))


def credit_height(result: xr.Dataset, inches: float) -> float:
    return 0.1 + _DOUBT_LINE * len(_credit(result, inches))


def create_figure(
    size: tuple[float, float], title: str, result: xr.Dataset, subtitle: str | None = None
) -> Figure:
    """A figure with its title in the top 0.7 inches, and the data credit at the bottom.

    Any warnings go under the title. They, and titles that wrap, make it taller than `size`.
    """
    width = size[0]
    titles = textwrap.wrap(title, int((width - 0.3) * 10.3))
    subtitles = textwrap.wrap(subtitle or subtitle_of(result), int((width - 0.3) * 15), max_lines=3)
    rows: list[tuple[str, float, dict[str, Any]]] = [
        *((line, 0.21, {"size": 12, "weight": "bold"}) for line in titles),
        *((line, 0.16, {"color": FAINT}) for line in subtitles or [""]),
        *((line, _DOUBT_LINE, {"size": 6.5, "color": DOUBT}) for line in doubts_of(result, width)),
    ]
    height = size[1] + sum(step for _, step, _ in rows) - 0.37
    figure, left, down = Figure((width, height), DPI), 0.15 / width, 0.09
    for n, (line, step, font) in enumerate(rows):
        down += step + 0.05 * (n in (len(titles), len(titles) + len(subtitles)))
        figure.text(left, 1 - down / height, remove_controls(line), **font)
    figure.text(left, 0.08 / height, "\n".join(_credit(result, width)), size=6.5, color=FAINT)
    return figure


def chart_figure(
    title: str,
    result: xr.Dataset,
    subtitle: str | None = None,
    size: tuple[float, float] = (7.2, 5.0),
) -> Figure:
    """A framed figure that lays out its own axes."""
    figure = create_figure(size, title, result, subtitle)
    height = figure.get_figheight()
    figure.set_layout_engine(
        "constrained", rect=(0.01, 0.35 / height, 0.97, (size[1] - 1) / height)
    )
    return figure


def chart_of(chart: Chart, result: xr.Dataset, place: str = "") -> Figure:
    figure = chart_figure(chart.title, result, placed(place, result))
    chart.draw(figure)
    return figure
