"""Define what all figures share: colours, colour scales, titles, warnings and the data credit."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure

from .._compiled import Array
from .._plugins.data import Chart
from .._results.roles import is_angle
from .._results.tables import CALIBRATION_ERRORS
from .._results.wording import format_title, format_units
from .._text import remove_controls
from .colour_maps import get_colour_map

LAND = "#d8d0c0"
COAST = "#4d4a45"
SEA = "#e3eef5"
LAKE = "#c4d6e0"
NO_DATA = "#ffffff"
FAINT_TEXT = "#5c5c5c"
WARNING_TEXT = "#9c3d00"

# At this resolution a figure is sharp when it fills the width of a page in a report.
DPI = 170

RC_PARAMS: Any = {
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

_COLOUR_MAP_BY_UNITS = {
    "kW m-1": "thermal",
    "kW": "thermal",
    "MW h year-1": "thermal",
    "m": "haline",
}
# In a layer with more values than this, the outliers at each end do not set the colour scale.
_MAX_UNTRIMMED_VALUES = 2000
_OUTLIER_PERCENT = 0.5
_ROUND_RATIOS = np.array([1, 1.02, 1.05, 1.1, 1.2, 1.25, 1.5, 2, 3, 4, 5, 10, 20, 50, 100, 1000])

# More warnings would leave no room for the picture, so the rest are only counted.
_MAX_WARNINGS = 12
# The heights of lines of text, in inches.
_TITLE_LINE_HEIGHT = 0.21
_SUBTITLE_LINE_HEIGHT = 0.16
_SMALL_LINE_HEIGHT = 0.115
_SMALL_CHARACTERS_PER_INCH = 19


@dataclass(frozen=True)
class Scale:
    """A colour scale. `extend` says at which ends there are values beyond it, as in Matplotlib."""

    cmap: Colormap
    norm: Normalize
    extend: str = "neither"


def format_label(layer: xr.DataArray) -> str:
    """Return a layer's title, followed by its units if it has any."""
    units = format_units(layer)
    return f"{format_title(layer)} ({units})" if units else format_title(layer)


def _format_period(result: xr.Dataset) -> str:
    start = str(result.attrs.get("time_coverage_start", ""))
    end = str(result.attrs.get("time_coverage_end", ""))
    # The times are in ISO 8601, such as 1991-01-31T18:00:00.
    start_date = start[:10]
    end_date = end[:10]
    if start_date != end_date:
        return f"from {start_date} to {end_date}"
    if not start:
        return ""
    start_minute = start[:16].replace("T", " ")
    if start == end:
        return f"at {start_minute}"
    return f"from {start_minute} to {end[11:16]}"


def _format_method(result: xr.Dataset) -> str:
    stages = []
    for key in ("method", "transform"):
        names = result.attrs.get(key, "none")
        if names != "none":
            noun = f"{key}s" if "," in names else key
            stages.append(f"the {noun} {names}")
    if not stages:
        return ""
    return f"by {' and '.join(stages)}"


def format_subtitle(result: xr.Dataset, place: str = "") -> str:
    """Return a sentence that gives the period and the method, after the name of any `place`."""
    phrases = [_format_period(result), _format_method(result)]
    if CALIBRATION_ERRORS in result.attrs:
        phrases.append("corrected to a buoy")
    text = ", ".join(phrase for phrase in phrases if phrase)
    if text:
        text += "."
    if place:
        return f"{place}, {text}".strip(", ")
    return text[:1].upper() + text[1:]


def _choose_default_range(layer: xr.DataArray, values: Array) -> tuple[float, float, str]:
    """Return the ends of a layer's colour scale, and the name of its colour map."""
    units = layer.attrs.get("units", "")
    trim = _OUTLIER_PERCENT if values.size > _MAX_UNTRIMMED_VALUES else 0
    low, high = map(float, np.percentile(values, [trim, 100 - trim]))
    if layer.name == "power_ratio":  # The scale is symmetric about 1.
        high = max(high, 1 / max(low, 1e-3), 1.05)
        return 1 / high, high, "balance"
    if str(units).startswith("% (10 year)"):  # The scale of a trend is symmetric about 0.
        high = max(abs(low), abs(high), 0.1)
        return -high, high, "balance"
    if is_angle(layer):
        return 0.0, 360.0, "phase"
    is_constant = high - low <= 1e-6 * abs(high)
    if is_constant and high in (0, 1):
        low, high = 0.0, 1.0
    elif is_constant:
        low, high = sorted((0.0, 2 * high))
    if layer.name == "depth":
        return low, high, "deep"
    return low, high, _COLOUR_MAP_BY_UNITS.get(units, "viridis")


def choose_scale(
    layer: xr.DataArray, cmap: Any = None, limits: tuple[float | None, float | None] = (None, None)
) -> Scale:
    """Return one colour scale for all steps of a layer. `cmap` and `limits` replace defaults."""
    values = layer.values[np.isfinite(layer.values)]
    if not values.size:
        values = np.zeros(1)
    low, high, default_cmap = _choose_default_range(layer, values)
    if limits[0] is not None:
        low = limits[0]
    if limits[1] is not None:
        high = limits[1]

    has_lower_values = values.min() < low
    has_higher_values = values.max() > high
    extend = "neither"
    if has_lower_values and has_higher_values:
        extend = "both"
    elif has_lower_values:
        extend = "min"
    elif has_higher_values:
        extend = "max"
    norm_class = LogNorm if layer.name == "power_ratio" else Normalize
    return Scale(get_colour_map(cmap or default_cmap), norm_class(low, high), extend)


def choose_ratio_ticks(norm: Normalize) -> Array:
    """Return 1, and round ratios near the middle and the end of each half of the scale."""
    high = max(float(norm.vmax or 1), 1)
    indices = np.searchsorted(_ROUND_RATIOS, [1, high**0.6, high], side="right") - 1
    ratios = _ROUND_RATIOS[indices]
    return np.unique([ratios, 1 / ratios])


def wrap_warnings(result: xr.Dataset | xr.DataArray, width: float) -> list[str]:
    """Return the result's warnings as lines of small print, for a figure `width` inches wide.

    They go on each picture, because a picture is often passed on without the other files.
    """
    warnings = remove_controls(result.attrs.get("warnings", "")).splitlines()
    wrapper = textwrap.TextWrapper(
        int(width * _SMALL_CHARACTERS_PER_INCH), initial_indent="! ", subsequent_indent="  "
    )
    lines = []
    for warning in warnings[:_MAX_WARNINGS]:
        lines += wrapper.wrap(warning)
    omitted_count = len(warnings) - _MAX_WARNINGS
    if omitted_count > 0:
        lines.append(f"! There are {omitted_count} more warnings in the result's file.")
    return lines


def _wrap_credit(result: xr.Dataset, width: float) -> list[str]:
    text = "Made with wavemap."
    if result.attrs.get("credit"):
        text = f"{result.attrs['credit']}. {text}"
    return textwrap.wrap(remove_controls(text), int(width * _SMALL_CHARACTERS_PER_INCH))


def compute_credit_height(result: xr.Dataset, width: float) -> float:
    """Return the height that the data credit needs in a figure of this width, in inches."""
    return 0.1 + _SMALL_LINE_HEIGHT * len(_wrap_credit(result, width))


def create_figure(
    size: tuple[float, float], title: str, result: xr.Dataset, subtitle: str | None = None
) -> Figure:
    """Return a figure with its title in the top 0.7 inches, and the data credit at the bottom.

    Any warnings go under the title. They, and titles that wrap, make it taller than `size`.
    """
    width, height = size
    title_lines = textwrap.wrap(title, int((width - 0.3) * 10.3))
    subtitle = subtitle or format_subtitle(result)
    subtitle_lines = textwrap.wrap(subtitle, int((width - 0.3) * 15), max_lines=3)
    header: list[tuple[str, float, dict[str, Any]]] = []
    for line in title_lines:
        header.append((line, _TITLE_LINE_HEIGHT, {"size": 12, "weight": "bold"}))
    for line in subtitle_lines or [""]:
        header.append((line, _SUBTITLE_LINE_HEIGHT, {"color": FAINT_TEXT}))
    for line in wrap_warnings(result, width):
        header.append((line, _SMALL_LINE_HEIGHT, {"size": 6.5, "color": WARNING_TEXT}))
    # `size` already allows 0.37 inches for one line of title and one of subtitle.
    height = height + sum(line_height for _, line_height, _ in header) - 0.37

    figure = Figure((width, height), DPI)
    left = 0.15 / width
    paragraph_starts = (len(title_lines), len(title_lines) + len(subtitle_lines))
    distance_from_top = 0.09
    for index, (line, line_height, font) in enumerate(header):
        gap = 0.05 if index in paragraph_starts else 0
        distance_from_top += line_height + gap
        figure.text(left, 1 - distance_from_top / height, remove_controls(line), **font)
    credit = "\n".join(_wrap_credit(result, width))
    figure.text(left, 0.08 / height, credit, size=6.5, color=FAINT_TEXT)
    return figure


def create_chart_figure(
    title: str,
    result: xr.Dataset,
    subtitle: str | None = None,
    size: tuple[float, float] = (7.2, 5.0),
) -> Figure:
    """Return a figure in which Matplotlib places the axes between the title and the credit."""
    figure = create_figure(size, title, result, subtitle)
    height = figure.get_figheight()
    axes_area = (0.01, 0.35 / height, 0.97, (size[1] - 1) / height)
    figure.set_layout_engine("constrained", rect=axes_area)
    return figure


def draw_chart(chart: Chart, result: xr.Dataset, place: str = "") -> Figure:
    """Draw a chart in a new figure, with the result's subtitle, warnings and credit."""
    figure = create_chart_figure(chart.title, result, format_subtitle(result, place))
    chart.draw(figure)
    return figure
