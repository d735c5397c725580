"""A quality flag concerns only its own layers, and its count stays true after an edit."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text

import wavemap
from support import make_waves, save_netcdf
from wavemap import Flag, Layer, Metric
from wavemap._notes import read_notes
from wavemap._results.flags import FLAG_LAYERS, get_flags
from wavemap._workflows.headline import summarize_result


def finish(state, context):
    cell = np.arange(12.0)
    return {
        "first": Layer(cell, "m", "first", role="headline"),
        "second": Layer(cell.copy(), "m", "second", role="headline"),
        "rare": Layer(np.where(cell < 2, 1, np.nan), "m", "rare", role="headline"),
        "never": Flag(cell < 0, "it is never set", "mine_flag"),
        "doubtful": Flag(cell < 9, "the test says so", "mine_flag", layers=["second"]),
    }


@pytest.fixture
def result():
    metric = Metric("mine", start=lambda cells, context: {}, update=lambda *_: None, finish=finish)
    return wavemap.assess(make_waves(), metric="mine", plugin=[metric])


def find_line(result, start):
    return next(line for line in summarize_result(result) if line.startswith(start))


def find_flag_text(result):
    [text] = [note.text for note in read_notes(result.attrs) if note.code == "doubtful"]
    return text


def test_flag_concerns_only_the_layers_that_it_names(result):
    assert list(get_flags(result, "second")) == ["doubtful"]
    assert not get_flags(result, "first")
    assert "median 5.50 m" in find_line(result, "First")
    [note] = [note for note in read_notes(result.attrs) if note.code == "doubtful"]
    assert note.layers == ("second",)
    assert "flags" not in wavemap.rank(result, "first")
    with pytest.warns(wavemap.WavemapWarning, match="ranked cells are flagged 'doubtful'"):
        wavemap.rank(result, "second")


def test_summary_gives_the_median_of_all_cells_if_most_are_flagged(result):
    line = find_line(result, "Second")
    assert "median 10.0 m" in line
    assert "3 cells (leaving out 9 flagged as less reliable; median of all 12 cells: 5.50 m" in line


def test_summary_counts_the_cells_of_an_incomplete_layer(result):
    assert "values in only 2 of 12 cells" in find_line(result, "Rare")


def test_metric_flag_of_an_earlier_release_is_hatched_but_removes_no_cell(result):
    del result["mine_flag"].attrs[FLAG_LAYERS]
    assert get_flags(result, "first")
    assert "flagged" not in find_line(result, "First")


def test_built_in_flags_spare_the_layers_that_they_do_not_concern():
    result = wavemap.assess(make_waves(), metric=["access", "extremes"])
    assert "too_few_storms" in get_flags(result, "hs_return")
    assert "no_window" in get_flags(result, "waiting_time")
    assert not get_flags(result, "hs_operating", "access")


@pytest.mark.parametrize("is_reopened", [False, True])
@pytest.mark.parametrize(
    "change", [lambda result: result.isel(lat=[1, 2]), lambda result: result.where(result.lat > 45)]
)
def test_flagged_cells_are_counted_again_after_an_edit(result, change, is_reopened, tmp_path):
    if is_reopened:
        result = xr.load_dataset(save_netcdf(result, tmp_path / "a.nc"))
    changed = change(result)
    wavemap.save(changed, tmp_path / "out", format="none")
    saved = xr.load_dataset(tmp_path / "out" / "resource.nc")
    assert find_flag_text(saved).startswith("5 of 8 cells")
    assert "sliced or edited" in saved.attrs["warnings"]
    stored = save_netcdf(changed, tmp_path / "b.nc")
    assert find_flag_text(wavemap.assess(stored)).startswith("5 of 8 cells")


@pytest.mark.exhaustive
def test_plot_of_a_slice_counts_its_own_cells(result):
    ax = wavemap.plot(result.isel(lat=[1, 2]), "second", Figure().add_subplot())
    assert any("5 of 8 cells" in text.get_text() for text in ax.figure.findobj(Text))


@pytest.mark.parametrize("size", [2, 4])  # The first gives whole numbers, but of another flag.
def test_averaged_flags_are_left_out_with_a_warning(result, size):
    with pytest.warns(wavemap.WavemapWarning, match="averaged or interpolated"):
        assert "flags" not in wavemap.tables(result.coarsen(lon=size).mean())
