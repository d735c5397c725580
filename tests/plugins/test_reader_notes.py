"""Readers pass their notes to the result with codes and hints."""

import pytest
import xarray as xr

import wavemap
from note_details import list_note_details
from support import make_buoy_table, make_waves, save_netcdf, save_text
from wavemap import Note
from wavemap_plugins.notes import add_notes

MATRIX = "Hs,6,8,10\n1,20,40,60\n2,80,150,120\n"


def get_note(result, code):
    [note] = [note for note in list_note_details(result) if note["code"] == code]
    return note


def test_notes_are_added_in_order_and_the_original_is_unchanged():
    first = add_notes(xr.Dataset(), Note("One."))
    second = add_notes(first, Note("Two."), Note("Three."))
    assert [note.text for note in second.attrs["wavemap_notes"]] == ["One.", "Two.", "Three."]
    assert first.attrs["wavemap_notes"] == [Note("One.")]


@pytest.mark.parametrize("stored", ["text", ["some", "text"], 3])
def test_file_attribute_of_the_same_name_is_not_taken_for_notes(stored):
    dataset = add_notes(xr.Dataset(attrs={"wavemap_notes": stored}), Note("One."))
    assert dataset.attrs["wavemap_notes"] == [Note("One.")]


def test_scatter_table_warning_has_its_advice_in_the_hint(tmp_path):
    result = wavemap.assess(save_text(MATRIX, tmp_path / "scatter.csv"))
    note = get_note(result, "table_period_assumed")
    assert note["warning"]
    assert note["text"] in result.attrs["warnings"]
    assert "--set" not in note["text"]
    assert "--set scatter_period=" in note["hint"]


def test_record_warning_keeps_its_code(tmp_path):
    text = "Time zone: ship time\n" + make_buoy_table().to_csv(index=False)
    result = wavemap.assess(save_text(text, tmp_path / "buoy.csv"))
    assert "'ship time'" in get_note(result, "table_time_zone_unknown")["text"]


def test_power_matrix_warnings_concern_only_the_device_layers(tmp_path):
    device = save_text(MATRIX.replace("150", "#N/A"), tmp_path / "device.csv")
    result = wavemap.assess(make_waves(), device=device)
    for code in ("table_period_assumed", "table_values_skipped"):
        layers = get_note(result, code)["layers"]
        assert "device_energy" in layers
        assert "power_mean" not in layers
    assert "--set device_period=" in get_note(result, "table_period_assumed")["hint"]


def test_lines_of_warnings_in_a_file_still_reach_the_result(tmp_path):
    record = make_waves().assign_attrs(warnings="The buoy was adrift.")
    result = wavemap.assess(save_netcdf(record, tmp_path / "waves.nc"))
    assert "The buoy was adrift." in result.attrs["warnings"].splitlines()
