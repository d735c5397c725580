"""Every route says how far a site is from its cell and from the calibration buoy."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import make_waves
from wavemap._notes import read_notes
from wavemap._workflows import series as series_module

# The buoy is in the first cell. The others are 79, 236 and 314 km to the east of it.
MODEL = make_waves(500, lat=(45.0,), lon=(-30.0, -29.0, -27.0, -26.0))
BUOY = MODEL[["hs", "te"]].isel(lat=0, lon=0)
# The cells of this grid are 56 km high and 39 km wide, and its northern border is at 46.25°N.
GRID = make_waves()


def get_note(result, *codes):
    [note] = [note for note in read_notes(result.attrs) if note.code in codes]
    return note


def get_buoy_note(result):
    return get_note(result, "buoy_distance", "distant_buoy")


def run_unchecked_series(*inputs, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(series_module, "_MOST_CHECKED_AT_CALL", 0)
        return wavemap.series(*inputs, **settings)


def compare_transforms(*inputs, **settings):
    return wavemap.compare(*inputs, transform=["deep", "finite-depth"], depth=500, **settings)


ROUTES = [wavemap.assess, wavemap.series, run_unchecked_series, wavemap.fit, compare_transforms]


@pytest.mark.parametrize("run", ROUTES)
def test_site_far_from_the_buoy_gets_a_warning_with_its_own_distance(run):
    note = get_buoy_note(run(MODEL, calibrate=BUOY, at=(45, -25.8)))
    assert note.warning
    assert note.text.startswith("The site is 330 km from the calibration buoy.")


@pytest.mark.parametrize("run", [wavemap.assess, run_unchecked_series])
def test_map_counts_its_cells_that_are_far_from_the_buoy(run):
    note = get_buoy_note(run(MODEL, calibrate=BUOY))
    assert note.warning
    assert "up to 314 km away, and is more than 200 km from 2 of 4 cells" in note.text


def test_short_distance_to_the_buoy_is_an_assumption():
    note = get_buoy_note(wavemap.assess(MODEL, calibrate=BUOY, at=(45, -29)))
    assert not note.warning
    assert note.text == "The site is 78.6 km from the calibration buoy."


def test_land_does_not_count_in_the_distance_to_the_buoy():
    note = get_buoy_note(wavemap.assess(MODEL.where(MODEL["lon"] < -28), calibrate=BUOY))
    assert not note.warning
    assert "up to 78.6 km" in note.text


@pytest.mark.exhaustive
@pytest.mark.parametrize("at", [None, (45, -26)])
def test_nested_domain_far_from_the_buoy_gets_a_warning(at):
    lat, lon = np.linspace(44.9, 45.1, 9), np.linspace(-26.1, -25.9, 9)
    bathymetry = xr.Dataset(
        {"depth": (("lat", "lon"), np.full((9, 9), 80.0))}, {"lat": lat, "lon": lon}
    )
    result = wavemap.assess(MODEL, calibrate=BUOY, transform="propagate", depth=bathymetry, at=at)
    note = get_buoy_note(result)
    assert note.warning
    assert ("314 km" if at else "307 to 323 km") in note.text


@pytest.mark.parametrize("run", [wavemap.assess, wavemap.series, wavemap.open_dataset])
def test_site_outside_the_grid_gets_a_warning_with_its_distance(run):
    note = get_note(run(GRID, at=(46.4, -29)), "distant_cell")
    assert note.warning
    assert "outside the grid, and the nearest wet cell is 46°N 29°W, 44.5 km away" in note.text


@pytest.mark.parametrize(("lat", "is_warning"), [(45.4, False), (45.55, True)])
def test_site_on_land_gets_a_warning_if_its_cell_is_over_50_km_away(lat, is_warning):
    result = wavemap.assess(GRID.where(GRID["lat"] == 45), at=(lat, -29))
    assert get_note(result, "nearest_cell", "distant_cell").warning == is_warning


def test_comparison_warns_of_a_buoy_far_from_its_cell():
    buoy = GRID[["hs", "te"]].isel(lat=2, lon=2).assign_coords(lat=46.58)
    note = get_note(wavemap.compare(buoy, GRID), "distant_cell")
    assert note.warning
    assert "64.5 km away" in note.text
