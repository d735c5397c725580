"""`wavemap.plot`, which draws one layer on the caller's axes or in a new figure."""

import cartopy.crs as ccrs
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import wavemap
from support import assert_close, is_colour, read_colours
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


def test_plot_puts_the_warnings_on_a_new_figure():
    figure = wavemap.plot(wavemap.assess("ireland")).figure
    assert "ignores swell" in figure.get_supxlabel()
    pyplot.close(figure)
