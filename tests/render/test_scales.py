"""The range of a colour scale, and the labels that go with it."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from wavemap._render import layout, style


def test_flagged_cells_do_not_set_the_scale_but_its_arrow_gives_their_maximum():
    layer = xr.DataArray([1.0, 2.0, 3.0, 42.8], name="power_mean")
    scale = style.choose_scale(layer, is_flagged=layer.values > 10)
    assert (scale.norm.vmin, scale.norm.vmax, scale.extend) == (1, 3, "max")
    figure = Figure()
    ax = figure.subplots()
    layout.add_colour_bar(figure, layer, scale, cax=ax)
    assert [text.get_text() for text in ax.texts] == ["Max. 42.8"]


def test_flagged_cells_set_the_scale_if_there_are_no_others():
    layer = xr.DataArray([1.0, 5.0], name="power_mean")
    assert style.choose_scale(layer, is_flagged=np.ones(2, bool)).norm.vmax == 5


def test_scale_of_a_p_value_runs_from_0_to_1():
    norm = style.choose_scale(xr.DataArray([0.5, 0.9], name="power_trend_p")).norm
    assert (norm.vmin, norm.vmax) == (0, 1)


def test_case_labels_lose_their_method_only_if_all_share_it():
    assert list(style.shorten_case_labels(["a: hs-te", "b: hs-te"]).values()) == ["a", "b"]
    for labels in (["a: hs-te", "b: scatter"], ["hs-te", "scatter"]):
        assert list(style.shorten_case_labels(labels).values()) == labels
