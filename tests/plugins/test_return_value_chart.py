"""A site's chart of return values agrees with its layers."""

import numpy as np
import pytest

import wavemap
from support import assert_close, make_waves
from wavemap_plugins.metrics import thresholds


@pytest.mark.exhaustive
@pytest.mark.parametrize("factor", [1, 0.99])
def test_chart_has_the_return_values_of_the_layers(monkeypatch, factor):
    """On a transform's own grid, a site's samples give a threshold that is not quite the map's."""
    find_threshold = thresholds.find_threshold

    def find_other_threshold(*arguments):
        return thresholds.Threshold(*(factor * part for part in find_threshold(*arguments)))

    monkeypatch.setattr(thresholds, "find_threshold", find_other_threshold)
    result = wavemap.site(make_waves(4000, lat=[45.0], lon=[-30.0], step=12))
    chart = wavemap.tables(result)["return_values"]
    curve = chart.dropna(subset="hs_return").set_index("return_period")["hs_return"]
    assert chart["storm_peak"].count() == result["storm_count"].item()
    assert_close(curve[result["return_period"].values].to_numpy(), np.ravel(result["hs_return"]))
