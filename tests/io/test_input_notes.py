"""The notes that report how an input was read, and those that a reader passes on."""

import pytest
import xarray as xr

import wavemap
from note_fields import list_warning_codes
from seabeds import assess_site, make_bed_around
from support import make_steady_site, make_waves, save_netcdf, save_text
from wavemap._notes import Routine, read_notes

OCEAN = 45.0, -29.5
READER_NOTE = wavemap.Note(
    "The sensor drifted by 5 %.", warning=True, code="drift", layers=["hs_mean"], hint="Service it."
)
READER = f"""
import xarray as xr
import wavemap
from wavemap import Note

def read(path, reading):
    dataset = xr.load_dataset(path, decode_cf=False)
    return [dataset.assign_attrs(wavemap_notes=[{READER_NOTE!r}])]

@wavemap.hookimpl
def wavemap_readers():
    is_netcdf = lambda path, head: path.suffix == ".nc"
    return [wavemap.Reader("noting", matches=is_netcdf, open=read)]
"""


@pytest.fixture
def plugin(tmp_path_factory):
    return save_text(READER, tmp_path_factory.mktemp("plugin") / "noting.py")


def find_note(result, words):
    (note,) = [note for note in read_notes(result.attrs) if words in note.text]
    return note


def assert_has_reader_note(result):
    assert find_note(result, "drifted") == READER_NOTE
    assert "wavemap_notes" not in result.attrs


@pytest.mark.parametrize("function", [wavemap.assess, wavemap.open_dataset])
def test_reader_note_reaches_the_result_once_from_joined_files(tmp_path, plugin, function):
    record = make_waves()
    save_netcdf(record.isel(time=slice(20)), tmp_path / "early.nc")
    save_netcdf(record.isel(time=slice(20, None)), tmp_path / "late.nc")
    assert_has_reader_note(function(tmp_path, plugin=plugin))


def test_reader_note_reaches_the_result_from_a_bathymetry(tmp_path, plugin):
    path = save_netcdf(make_bed_around(OCEAN, -40), tmp_path / "bed.nc")
    site = make_steady_site(hs=1, te=8)
    assert_has_reader_note(wavemap.assess(site, at=OCEAN, depth=path, plugin=plugin))


def test_reader_note_joins_those_of_a_stored_result():
    from wavemap._io.stored_results import load_result

    stored = xr.Dataset(attrs={"warnings": "It is short.", "wavemap_notes": [READER_NOTE]})
    result = load_result(stored, "resource.nc")
    assert_has_reader_note(result)
    assert find_note(result, "short").warning


def test_certain_reading_of_a_variable_is_routine():
    record = make_steady_site(swh=200, mwp=8)
    record["swh"].attrs["units"] = "cm"
    record["mwp"].attrs["units"] = "s"
    note = find_note(wavemap.assess(record), "variable swh")
    assert note.text == (
        "Significant wave height: variable swh (ERA5's name). It is converted from cm."
    )
    assert isinstance(note, Routine)


def test_assumed_units_are_not_routine():
    note = find_note(wavemap.assess(make_steady_site(hs=2, te=8)), "variable hs")
    assert "assumed to be in m." in note.text
    assert not isinstance(note, Routine)


def test_unusable_variable_has_its_advice_in_the_hint():
    result = wavemap.assess(make_steady_site(hs=2, te=8, Depth=50, depth=60))
    note = find_note(result, "2 variables that could be depth")
    assert (note.warning, note.code) == (True, "unusable_variable")
    assert "--var" not in note.text
    assert "--var depth='Depth'" in note.hint


def test_warning_about_the_sign_has_a_code_and_a_hint():
    result = assess_site(OCEAN, make_bed_around(OCEAN, -40, "depth", positive="down"))
    note = find_note(result, "would otherwise be dry")
    assert "depth_sign" in list_warning_codes(result)
    assert "--set" not in note.text
    assert note.hint == "If the sign is wrong, give --set depth_sign=down."
