"""`wavemap.plot`, which draws one layer on the caller's axes or in a new figure."""

import re

import cartopy.crs as ccrs
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import wavemap
from support import assert_close, is_colour, make_waves, read_colours
from wavemap._notes import replace_notes
from wavemap._render import style


@pytest.mark.parametrize(
    "projection", [None, ccrs.PlateCarree(), ccrs.Orthographic(-20, 40), ccrs.PlateCarree(180)]
)
def test_plot_draws_on_the_callers_axes(projection):
    ax = Figure().add_subplot(projection=projection)
    assert wavemap.plot(wavemap.assess("portugal"), ax=ax, cmap="gray", vmin=0, vmax=50) is ax
    wet, land = read_colours(ax, (40.1, -10.1), (40.3, -7.7))
    assert is_colour(wet, str(32.9065 / 50))
    assert is_colour(land, style.LAND)


def test_plot_needs_one_month_of_a_monthly_layer():
    result = wavemap.assess("portugal", metric="variability")
    with pytest.raises(wavemap.InputError, match="Select one"):
        wavemap.plot(result, "power_monthly")
    january = result["power_monthly"].sel(month=1)
    ax = wavemap.plot(january, ax=Figure().subplots())
    assert_close(np.nanmax(ax.images[0].get_array()), january.max())


def list_footers(figure):
    texts = [text.get_text() for text in figure.findobj(Text)]
    return [" ".join(text.split()) for text in texts if "Made with wavemap" in text]


def test_plot_puts_the_warnings_on_a_new_figure():
    result = wavemap.assess("ireland")
    figure = wavemap.plot(result).figure
    [footer] = list_footers(figure)
    assert result.attrs["warnings"].startswith("In the fit")
    assert re.match("Warnings?: The method pm-wind ignores swell", footer)
    pyplot.close(figure)


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_panels_share_one_footer_below_them(layout):
    result = wavemap.assess("portugal")
    notes = [wavemap.Note(f"About {name}.", layers=[name]) for name in ("hs_mean", "power_cov")]
    result.attrs = replace_notes(result.attrs, notes)
    figure = Figure(layout=layout)
    axes = figure.subplots(1, 2)
    for ax, name in zip(axes, ("hs_mean", "power_mean"), strict=True):
        wavemap.plot(result, name, ax=ax)
    [footer] = list_footers(figure)
    assert footer.count("Copernicus") == result.attrs["credit"].count("Copernicus") > 0
    assert footer.startswith("Note: About hs_mean.")
    assert "power_cov" not in footer
    figure.draw_without_rendering()
    assert figure.artists[0].get_window_extent().y1 < axes[0].get_tightbbox().y0


def test_single_layer_has_its_credit():
    ax = wavemap.plot(wavemap.assess("portugal")["power_mean"], ax=Figure().subplots())
    [footer] = list_footers(ax.figure)
    assert "Copernicus" in footer


def test_plot_explains_its_hatching():
    result = wavemap.assess(make_waves(), depth=100)
    result["validity"][0, 0] = 1
    ax = wavemap.plot(result, ax=Figure().subplots())
    assert "Less reliable (flagged: breaking)" in [text.get_text() for text in ax.findobj(Text)]


def test_fraction_is_labelled_in_percent_but_limited_in_stored_units():
    coverage = wavemap.assess(make_waves())["coverage"]
    figure = wavemap.plot(coverage, ax=Figure().subplots(), vmin=0.5, vmax=1).figure
    bar = figure.axes[1]
    labels = [label.get_text() for label in bar.get_yticklabels()]
    assert (labels[0], labels[-1], bar.get_ylabel()) == ("50", "100", "%")
