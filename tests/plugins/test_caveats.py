"""Which caveats of the built-in methods and metrics are warnings, and what each one concerns."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import make_waves
from wavemap._notes import read_notes
from wavemap_plugins import caveats
from wavemap_plugins.methods.fitting import format_percent_range

CLIMATE_METRICS = ["variability", "direction", "percentiles"]


def find_notes(result, code):
    return [note for note in read_notes(result.attrs) if note.code == code]


@pytest.fixture(scope="module")
def portugal():
    return wavemap.assess("portugal", metric=CLIMATE_METRICS)


def test_portugal_has_no_warnings():
    result = wavemap.assess("portugal")
    assert not result.attrs.get("warnings")
    assert not find_notes(result, "probability_sum")


@pytest.mark.exhaustive
def test_low_seas_in_a_few_cells_are_a_footnote_on_the_affected_layers(portugal):
    assert not portugal.attrs.get("warnings")
    notes = find_notes(portugal, "low_seas")
    [monthly] = [note for note in notes if "power_monthly" in note.layers]
    [percentile] = [note for note in notes if "power_percentile" in note.layers]
    assert "in 4 of 75 cells (5.3 %)" in monthly.text
    assert "in 11 of 75 cells (14.7 %)" in percentile.text


@pytest.mark.parametrize(
    ("affected", "is_warning"),
    [([0], False), ([0, 1], False), ([0, 1, 2], True), ([7], True)],
    ids=["one", "a quarter", "over a quarter", "the best cell"],
)
def test_low_seas_are_a_warning_in_many_cells_or_in_the_best_one(affected, is_warning):
    mean_power = xr.DataArray([*range(1, 9), np.nan, np.nan, np.nan, np.nan], dims="site")
    is_affected = xr.DataArray(np.isin(np.arange(12), affected), dims="site")
    assert caveats.could_change_conclusion(is_affected, mean_power) == is_warning
    assert f"in {len(affected)} of 8 cells" in caveats.describe_cells(is_affected, mean_power)


def test_modelled_extremes_warning_concerns_the_design_waves_only():
    record = make_waves().assign_attrs(title="A wave reanalysis")
    [note] = find_notes(wavemap.assess(record, metric="extremes"), "modelled_extremes")
    assert note.warning
    assert {"hs_return", "return_values", "contour"} <= set(note.layers)
    assert "power_mean" not in note.layers
    assert "--calibrate" in note.hint


@pytest.mark.exhaustive
def test_every_note_of_a_metric_names_its_layers_and_keeps_advice_in_the_hint(tmp_path):
    device = tmp_path / "device.csv"
    device.write_text("Hs (m) / Te (s) in kW,7,9,11\n1,20,30,30\n2,80,120,120\n3,150,200,200\n")
    record = make_waves()
    metrics = [*CLIMATE_METRICS, "extremes", "access"]
    result = wavemap.assess(record, metric=metrics, device=device)
    notes = [note for note in read_notes(result.attrs) if note.code]
    codes = {"peaks_over_threshold", "weather_window", "directional_spreading"}
    codes |= {"outside_power_matrix", "incomplete_years"}
    assert codes <= {note.code for note in notes}
    for note in notes:
        assert "--" not in note.text
        if note.code in codes:
            assert note.layers
    for name in ("access", "capacity_factor", "device_outside", "direction_coverage"):
        assert result[name].attrs["wavemap_percent"] == "true"
        assert result[name].max() <= 1 + 1e-6


def test_range_that_rounds_alike_is_one_percentage():
    assert format_percent_range(0.935, 0.996) == "93.5 % to 99.6 %"
    assert format_percent_range(0.80001, 0.80002) == "80.0 %"
