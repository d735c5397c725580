"""The footnote and the subtitle of a figure."""

import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import wavemap
from support import make_waves
from wavemap import Chart, Note
from wavemap._notes import replace_notes
from wavemap._render import footnotes, maps, style
from wavemap._render.plot_options import PlotOptions
from wavemap._render.subtitles import format_subtitle

FILLER = "This sentence only makes the note longer than the room that a figure has. " * 5


def warn(text, **details):
    return Note(text.strip(), warning=True, **details)


def join_footnote(notes, width=7.2):
    lines = footnotes.wrap_notes(notes, width)
    assert len(lines) <= 2
    return " ".join(lines)


def test_short_notes_are_shown_whole():
    notes = [warn("The record is short. It has 3 years."), Note("Ice is ignored.")]
    expected = "Warning: The record is short. It has 3 years. Note: Ice is ignored."
    assert join_footnote(notes) == expected
    assert join_footnote([]) == ""


def test_long_note_is_cut_after_its_first_sentence():
    first = "Errors (e.g. of J. Smith et al. in Fig. 2) reach 12.5 % at 42.25°N."
    expected = f"Warning: {first} The full text is in the NetCDF file."
    assert join_footnote([warn(f"{first} {FILLER}")]) == expected


@pytest.mark.parametrize("width", [4.2, 7.2, 11])
def test_every_note_is_shown_or_counted(width):
    warnings = [
        warn(f"Cause {index} changes the mean power by 12.5 % or more.") for index in range(12)
    ]
    text = join_footnote([*warnings, Note("Ice.")], width)
    omitted_count = sum(note.text not in text for note in warnings)
    assert text.endswith(f"{omitted_count} more warnings and 1 note are in the NetCDF file.")


def test_warning_with_no_room_is_counted_and_no_assumption_takes_its_place():
    notes = [warn(FILLER.replace(".", ",")), Note("Ice is ignored.")]
    assert join_footnote(notes) == "1 warning and 1 note are in the NetCDF file."


def test_figures_show_only_their_own_notes_without_hints_or_folders():
    result = wavemap.assess(make_waves(2))
    notes = [
        warn("All of /srv/jobs/a.nc is short.", hint="Use --start."),
        warn("The COV is uncertain.", layers=["power_cov"]),
        Note("The chart is smoothed.", layers=["curve"]),
        Note("Water is wet."),
    ]
    result.attrs = replace_notes(result.attrs, notes)
    draw = dict(maps.list_figures(result, PlotOptions()))
    chart = Chart("curve", "Curve", pd.DataFrame(), lambda f: f.subplots().set_title("x/rm3.csv"))
    chart_figure = style.draw_chart(chart, result)
    for figure, expected in [
        (draw["hs_mean"](), "Warning: All of a.nc is short."),
        (draw["overview"](), "Warnings: The COV is uncertain. All of a.nc is short."),
        (chart_figure, "Warning: All of a.nc is short. Note: The chart is smoothed."),
    ]:
        assert figure.texts[-1].get_text() == f"{expected}\nMade with wavemap."
    assert "rm3.csv" in [text.get_text() for text in chart_figure.findobj(Text)]


def test_old_result_with_plain_warnings_has_a_footnote_within_the_page():
    result = xr.Dataset(attrs={"warnings": f"{'WIDE WORDS 0000 ' * 8}end. {FILLER}\n{FILLER}"})
    figure = style.create_chart_figure("Title", result, footnotes.select_notes(result, ["any"]))
    footer = figure.texts[-1]
    assert "0000 end." in footer.get_text().replace("\n", " ")
    assert footer.get_window_extent().x1 < figure.bbox.x1


def test_narrow_page_grows_only_if_that_shows_more_notes():
    assert footnotes.widen_for_notes([warn("It is short.")], 4.2) == 4.2
    notes = [warn(f"{'Many words ' * 12}end. {FILLER}")]
    assert "end." not in join_footnote(notes, 4.2)
    assert "end." in join_footnote(notes, footnotes.widen_for_notes(notes, 4.2))


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        (
            {"wavemap_description": "Wave power from Hs and Te", "calibration": ""},
            "Wave power from Hs and Te, calibrated to a buoy. Input: a.nc. Period: 1991–2020.",
        ),
        (
            {"time_coverage_end": "1991-06-30T00:00:00"},
            "Method: hs-te. Transform: deep. Input: a.nc. Period: 1991-01-01 to 1991-06-30.",
        ),
    ],
)
def test_subtitle_gives_the_method_the_input_and_the_period(attributes, expected):
    stored = {
        "method": "hs-te",
        "transform": "deep",
        "inputs": "my data/a.nc",
        "time_coverage_start": "1991-01-01T00:00:00",
        "time_coverage_end": "2020-12-31T21:00:00",
    }
    assert format_subtitle(xr.Dataset(attrs=stored | attributes)) == expected
