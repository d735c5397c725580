"""Warnings have codes, stay with the numbers that they concern, and are few."""

import json

import numpy as np
import pytest
import xarray as xr

import wavemap
from note_fields import list_warning_codes
from seabeds import make_seabed
from support import make_waves, save_netcdf
from wavemap import Flag, Layer, Metric, Note
from wavemap._notes import DETAILS_ATTRIBUTE, read_notes, select_for_layers
from wavemap._results.flag_counts import count_flags

NO_PICTURES = ["--format", "none", "-o", "out"]
NOTE = Note("The test is 3 % off.", True, code="test_code", layers=["ones"], hint="Use --foo.")


def make_metric(flagged_cells=(), notes=()):
    """Return a metric that flags some cells, by their flat index, and gives some notes."""

    def finish(state, context):
        is_flagged = np.isin(np.arange(state["ones"].size), flagged_cells)
        return {
            "ones": Layer(state["ones"], "1", "a share", role="headline", percent=True),
            "suspect": Flag(is_flagged, "the test says so; twice"),
        }

    return Metric(
        name="test",
        start=lambda cells, context: {"ones": np.zeros(cells)},
        update=lambda state, batch, context: None,
        finish=finish,
        check=lambda context: list(notes),
    )


def make_row(count=40):
    """Return a row of cells whose Hs rises from west to east."""
    record = make_waves(lat=[45.0], lon=-40 + 0.1 * np.arange(count), steps=8)[["hs", "te"]]
    return (0 * record + 1) * xr.Dataset({"hs": ("lon", 1 + np.arange(count) / 20), "te": 8})


def assess_with(metric, record=None):
    return wavemap.assess(make_row() if record is None else record, plugin=metric, metric="test")


def test_note_is_stored_whole_and_its_hint_stays_out_of_the_text(tmp_path):
    stored = xr.load_dataset(save_netcdf(assess_with(make_metric(notes=[NOTE])), tmp_path / "a.nc"))
    assert NOTE in read_notes(stored.attrs)
    assert NOTE.text in stored.attrs["warnings"].splitlines()
    assert "--foo" not in stored.attrs["warnings"]


def test_python_warning_has_the_hint_and_the_code():
    with pytest.warns(wavemap.WavemapWarning, match=r"3 % off\. Use --foo\. \[test_code\]$"):
        assess_with(make_metric(notes=[NOTE]))


def test_terminal_and_json_have_the_hint_and_the_code(cli):
    save_netcdf(assess_with(make_metric(notes=[NOTE])), "a.nc")
    outcome = cli("map", "a.nc", *NO_PICTURES, "--json")
    assert "Warning: The test is 3 % off. [test_code]\n   Hint: Use --foo.\n" in outcome.err
    stored = [note for note in json.loads(outcome.out)["notes"] if note["code"] == "test_code"]
    assert [(note["layers"], note["hint"]) for note in stored] == [(["ones"], "Use --foo.")]


@pytest.mark.parametrize("details", ["not JSON", "[1]", '{"text": 1}', 3])
def test_damaged_details_lose_no_warning(details):
    attributes = {"warnings": NOTE.text, DETAILS_ATTRIBUTE: details}
    assert read_notes(attributes) == [Note(NOTE.text, warning=True)]


def test_notes_are_selected_for_the_layers_that_they_name():
    general = Note("All is in doubt.", warning=True)
    caveat = Note("A small caveat.", layers="ones")
    notes = [caveat, Note("An assumption."), general, NOTE]
    assert select_for_layers(notes, ["ones"]) == [NOTE, general, caveat]
    assert select_for_layers(notes, ["power_mean"]) == [general]


@pytest.mark.parametrize(
    ("flagged_cells", "is_warning"), [([0, 1], False), ([0, 1, 2], True), ([39], True)]
)
def test_flag_is_a_warning_above_five_percent_or_at_the_best_cell(flagged_cells, is_warning):
    result = assess_with(make_metric(flagged_cells))
    assert ("suspect" in list_warning_codes(result)) == is_warning
    assert "suspect" in [note.code for note in read_notes(result.attrs)]
    [row] = count_flags(result).to_dict("records")
    assert row["cells"] == len(flagged_cells)
    assert row["percent"] == 2.5 * len(flagged_cells)
    assert row["meaning"] == "the test says so; twice"


@pytest.mark.parametrize(
    ("region", "is_warning"), [((-40.05, 44, -39.05, 46), True), ((-39.55, 44, -30, 46), False)]
)
def test_cropping_decides_again_whether_a_flag_is_a_warning(region, is_warning, tmp_path):
    path = save_netcdf(assess_with(make_metric([0])), tmp_path / "a.nc")
    notes = read_notes(wavemap.assess(path, region=region).attrs)
    assert [note.warning for note in notes if note.code == "suspect"] == [True] * is_warning


def test_minor_flag_is_a_warning_if_a_ranked_cell_has_it(cli):
    save_netcdf(assess_with(make_metric([38])), "a.nc")
    assert "suspect" not in cli("map", "a.nc", *NO_PICTURES).err
    ranked = cli("map", "a.nc", "--rank", "power_mean", *NO_PICTURES)
    assert "1 of the 10 ranked cells is flagged 'suspect'" in ranked.err


def test_summary_leaves_flagged_cells_out_of_the_typical_values(cli):
    save_netcdf(assess_with(make_metric(range(30, 40))), "a.nc")
    power = 0.490605 * (1 + np.arange(30) / 20) ** 2 * 8
    low, median, high = np.percentile(power, [5, 50, 95])
    out = cli("map", "a.nc", *NO_PICTURES).out
    expected = f"median {median:.1f} kW/m, 5th to 95th percentile {low:.2f} to {high:.1f} kW/m"
    joined = " ".join(out.split())
    assert f"{expected} across 30 cells (leaving out 10 flagged as less reliable)" in joined
    assert "A share: median 0 %" in out


def test_demo_has_no_warning():
    metrics = ["variability", "direction", "percentiles"]
    assert list_warning_codes(wavemap.assess("portugal")) == []
    assert list_warning_codes(wavemap.assess("portugal", metric=metrics)) == []


@pytest.mark.parametrize(("lat", "is_warning"), [(45.9, False), (46.6, True)])
def test_downscaled_site_states_its_distance_from_the_wave_data(lat, is_warning):
    """The input's northern row is at 46°N, and a degree of latitude is 111.2 km."""
    seabed = make_seabed(np.full((5, 5), 500.0), lat=lat, lon=-29.5)
    result = wavemap.assess(make_waves(4), transform="propagate", depth=seabed, at=(lat, -29.5))
    [note] = [note for note in read_notes(result.attrs) if "nearest wave data" in note.text]
    assert f"The site is {111.2 * abs(lat - 46):.1f} km from" in note.text
    assert note.warning == is_warning
