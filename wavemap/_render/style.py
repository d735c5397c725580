"""Define what all figures share: colours, colour scales, titles and the footer."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._compiled import Array
from .._notes import Note
from .._plugins.data import Chart
from .._results.roles import is_angle
from .._results.tables import CALIBRATION_QUANTILES
from .._results.wording import format_title, format_units
from . import footnotes
from .colour_maps import get_colour_map
from .paths import clean_text, format_credit
from .subtitles import format_subtitle, remove_method_and_period

LAND = "#d8d0c0"
COAST = "#4d4a45"
SEA = "#e3eef5"
LAKE = "#c4d6e0"
NO_DATA = "#ffffff"
FAINT_TEXT = "#5c5c5c"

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
# The labels of the layers that have no units.
_SCALE_LABELS = {
    "power_ratio": "Ratio to the reference",
    "power_trend_p": "p-value (significant below 0.05)",
    "monthly_variability": "(Highest − lowest monthly mean) / mean",
    "seasonal_variability": "(Highest − lowest seasonal mean) / mean",
    "interannual_variability": "Standard deviation of yearly means / mean",
}
# A figure whose title has none of these words shows sea states, and not their power.
_POWER_WORDS = re.compile("power|energy|variability|COV|reference", re.IGNORECASE)
# Flagged cells set the colour scale only if the others are less than this share of the values.
_MIN_UNFLAGGED_SHARE = 0.1
# In a layer with more values than this, the outliers at each end do not set the colour scale.
_MAX_UNTRIMMED_VALUES = 2000
_OUTLIER_PERCENT = 0.5
_ROUND_RATIOS = np.array([1, 1.02, 1.05, 1.1, 1.2, 1.25, 1.5, 2, 3, 4, 5, 10, 20, 50, 100, 1000])

# The heights of lines of text, in inches.
_TITLE_LINE_HEIGHT = 0.21
_SUBTITLE_LINE_HEIGHT = 0.16


@dataclass(frozen=True)
class Scale:
    """A colour scale. `extend` says at which ends there are values beyond it, as in Matplotlib.

    `extremes` are the lowest and the highest of all the values.
    """

    cmap: Colormap
    norm: Normalize
    extend: str = "neither"
    extremes: tuple[float, float] = (np.nan, np.nan)


def is_cov(layer: xr.DataArray) -> bool:
    """Return whether a layer is a coefficient of variation, which must be explained where shown."""
    return str(layer.name).endswith("power_cov")


def format_scale_label(layer: xr.DataArray) -> str:
    """Return the label of a colour bar or an axis. It is the units, if the layer has any."""
    if is_cov(layer):
        return "COV (standard deviation / mean)"
    return _SCALE_LABELS.get(str(layer.name)) or format_units(layer)


def format_axis_label(layer: xr.DataArray) -> str:
    """Return the label of a chart's axis, which names the quantity as well as its units."""
    label = format_scale_label(layer)
    if label == format_units(layer):
        label = f"{format_title(layer)} ({label})" if label else format_title(layer)
    return textwrap.fill(label, 42)


def shorten_case_labels(labels: Sequence[str]) -> dict[str, str]:
    """Map each label of a comparison to its input alone, if all the cases have one method."""
    parts = [label.rpartition(": ") for label in labels]
    if len({method for _, _, method in parts}) == 1 and all(name for name, _, _ in parts):
        return {label: name for label, (name, _, _) in zip(labels, parts, strict=True)}
    return {label: label for label in labels}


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
    if layer.name == "power_trend_p":
        return 0.0, 1.0, "viridis"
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
    layer: xr.DataArray,
    cmap: Any = None,
    limits: tuple[float | None, float | None] = (None, None),
    is_flagged: Array | None = None,
) -> Scale:
    """Return one colour scale for all steps of a layer. `cmap` and `limits` replace defaults.

    The default range is that of the cells that are not flagged.
    """
    values = layer.values[np.isfinite(layer.values)]
    if not values.size:
        values = np.zeros(1)
    reliable = values
    if is_flagged is not None and layer.name != "depth":  # A flag does not concern the depth.
        unflagged = layer.values[np.isfinite(layer.values) & ~is_flagged]
        if unflagged.size >= _MIN_UNFLAGGED_SHARE * values.size and np.ptp(unflagged) > 0:
            reliable = unflagged
    low, high, default_cmap = _choose_default_range(layer, reliable)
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
    extremes = float(values.min()), float(values.max())
    return Scale(get_colour_map(cmap or default_cmap), norm_class(low, high), extend, extremes)


def choose_ratio_ticks(norm: Normalize) -> Array:
    """Return 1, and round ratios near the middle and the end of each half of the scale."""
    high = max(float(norm.vmax or 1), 1)
    indices = np.searchsorted(_ROUND_RATIOS, [1, high**0.6, high], side="right") - 1
    ratios = _ROUND_RATIOS[indices]
    return np.unique([ratios, 1 / ratios])


def wrap_footer(result: xr.Dataset, notes: Sequence[Note], width: float) -> list[str]:
    """Return the lines of the notes and of the result's credit, for a figure of this width."""
    return footnotes.wrap_footer(notes, [format_credit(result.attrs)], width)


def create_figure(
    size: tuple[float, float], title: str, result: xr.Dataset, footer: Sequence[str], place: str
) -> Figure:
    """Return a figure with its title in the top 0.7 inches, and the footer's lines at the bottom.

    A title or a subtitle that wraps makes it taller than `size`.
    """
    width, height = size
    title_lines = textwrap.wrap(clean_text(title, result), int((width - 0.3) * 10.3))
    # A label such as "Period:" stays on the same line as its value.
    subtitle = format_subtitle(result, place, shows_power=bool(_POWER_WORDS.search(title)))
    subtitle = subtitle.replace(": ", ":\N{NO-BREAK SPACE}")
    subtitle_lines = textwrap.wrap(subtitle, int((width - 0.3) * 15), break_on_hyphens=False)
    header: list[tuple[str, float, dict[str, Any]]] = []
    for line in title_lines:
        header.append((line, _TITLE_LINE_HEIGHT, {"size": 12, "weight": "bold"}))
    for line in subtitle_lines or [""]:
        plain_line = line.replace("\N{NO-BREAK SPACE}", " ")
        header.append((plain_line, _SUBTITLE_LINE_HEIGHT, {"color": FAINT_TEXT}))
    # `size` already allows 0.37 inches for one line of title and one of subtitle.
    height = height + sum(line_height for _, line_height, _ in header) - 0.37

    figure = Figure((width, height), DPI)
    left = footnotes.MARGIN / width
    distance_from_top = 0.09
    for index, (line, line_height, font) in enumerate(header):
        gap = 0.05 if index == len(title_lines) else 0
        distance_from_top += line_height + gap
        figure.text(left, 1 - distance_from_top / height, line, **font)
    figure.text(left, footnotes.BOTTOM_MARGIN / height, "\n".join(footer), **footnotes.FONT)
    return figure


def create_chart_figure(
    title: str,
    result: xr.Dataset,
    notes: Sequence[Note],
    place: str = "",
    size: tuple[float, float] = (7.2, 4.0),
) -> Figure:
    """Return a figure in which Matplotlib places the axes between the title and the footer.

    `size` is that of the space for the axes.
    """
    width, axes_height = size
    footer = wrap_footer(result, notes, width)
    bottom = footnotes.compute_height(footer) + 0.05
    figure = create_figure((width, bottom + axes_height + 0.65), title, result, footer, place)
    height = figure.get_figheight()
    axes_area = (0.01, bottom / height, 0.97, axes_height / height)
    figure.set_layout_engine("constrained", rect=axes_area)
    return figure


def select_chart_notes(chart: Chart, result: xr.Dataset) -> list[Note]:
    """Return the notes about a chart. Those of a comparison's scatter plot include its layers'."""
    names = [chart.name]
    if chart.name == "scatter" and "case" in result.dims:
        names += ["power_mean", "power_cov"]
    return footnotes.select_notes(result, names)


def draw_chart(
    chart: Chart, result: xr.Dataset, place: str = "", notes: Sequence[Note] | None = None
) -> Figure:
    """Draw a chart in a new figure. By default, its footnote has all the notes that concern it."""
    if notes is None:
        notes = select_chart_notes(chart, result)
    if chart.name == CALIBRATION_QUANTILES:  # The result's place, method and period do not apply.
        place = "At the buoy, before calibration, for the period that the input and the buoy share"
        result = remove_method_and_period(result)
    figure = create_chart_figure(chart.title, result, notes, place)
    header_and_footer = set(figure.texts)
    chart.draw(figure)
    # A label may name a file, as that of a case or a device does.
    for text in figure.findobj(Text):
        if text not in header_and_footer and text.get_text():
            text.set_text(clean_text(text.get_text(), result))
    return figure
