"""Tables with no header, whose columns are named by position, and remarks beside a record."""

import re

import pytest

import wavemap
from support import TE_PER, assert_close, compute_power, get_scalar, make_buoy_table, save_text

RECORD = make_buoy_table(40)
EXPECTED = compute_power(RECORD).mean()


def write_rows(folder, pattern, top="", record=RECORD):
    rows = [pattern.format(t=t, hs=hs, te=te, n=n) for n, t, hs, te in record.itertuples()]
    return save_text(top + "\n".join(rows) + "\n", folder / "record.txt")


LAYOUTS = {
    "commas": ("{t:%Y-%m-%d %H:%M},{hs},{te}", {"hs": "2", "te": "3"}),
    "spaces": ("{t:%d/%m/%Y %H:%M} {hs} {te}", {"hs": "3", "te": "4"}),
    "month by name": ("{t:%d %b %Y %H:%M},{hs},{te}", {"hs": "2", "te": "3"}),
    "compact date and clock": ("{t:%Y%m%d %H%M} {hs} {te}", {"hs": "3", "te": "4"}),
    "named date and clock": ("{t:%Y%m%d;%H%M};{te};{hs}", {"time": "1,2", "hs": "4", "te": "3"}),
    "date in four columns": (
        "{t:%Y %m %d %H} {hs} {te}",
        {"time": "1,2,3,4", "hs": "5", "te": "6"},
    ),
    "day first": ("{t:%d %m %Y %H} {hs} {te}", {"time": "3,2,1,4", "hs": "5", "te": "6"}),
    "tabs, clock not counted": ("{t:%d/%m/%Y %H:%M}\t{hs}\t{te}\t200", {"hs": "2", "te": "3"}),
    "tabs, clock counted": ("{t:%d/%m/%Y %H:%M}\t{hs}\t{te}\t200", {"hs": "3", "te": "4"}),
}


QUICK = ("commas", "date in four columns", "tabs, clock counted")
CASES = [
    pytest.param(name, marks=[] if name in QUICK else pytest.mark.exhaustive) for name in LAYOUTS
]


@pytest.fixture(scope="module", params=CASES)
def result(request, tmp_path_factory):
    pattern, positions = LAYOUTS[request.param]
    return wavemap.assess(write_rows(tmp_path_factory.mktemp("table"), pattern), var=positions)


def test_columns_are_read_by_position(result):
    assert_close(get_scalar(result), EXPECTED)


def test_dates_are_read_without_a_header(result):
    assert result.attrs["time_coverage_end"].startswith("2020-01-14T18")


def test_two_columns_with_no_dates_are_read_by_position(tmp_path):
    path = write_rows(tmp_path, "{hs} {te}", record=make_buoy_table(80))
    assert_close(
        get_scalar(wavemap.assess(path, var={"hs": "1", "te": "2"})),
        compute_power(make_buoy_table(80)).mean(),
    )


@pytest.mark.parametrize("top", ["Wave height and period at the pier\n", "0,1,2\n", "%D %f %f\n"])
def test_lines_above_the_data_are_not_samples(tmp_path, top):
    path = write_rows(tmp_path, "{t},{hs},{te}", top)
    assert_close(get_scalar(wavemap.assess(path, var={"hs": "2", "te": "3"})), EXPECTED)


def test_unknown_header_still_gives_the_units(tmp_path):
    in_cm = RECORD.assign(hs=RECORD["hs"] * 100)
    path = write_rows(tmp_path, "{t},{hs},{te}", "tijd,golfhoogte (cm),duur (s)\n", in_cm)
    assert_close(get_scalar(wavemap.assess(path, var={"hs": "2", "te": "3"})), EXPECTED)


def test_advice_for_a_table_with_no_header_can_be_followed(tmp_path, refused):
    path = write_rows(tmp_path, "{t:%d/%m/%Y %H:%M}\t{hs}\t{te}")
    # The message suggests flags such as "--var hs=2".
    advice = dict(re.findall(r"--var (\w+)=(\d+)", " ".join(refused(path).split())))
    assert_close(get_scalar(wavemap.assess(path, var=advice)), EXPECTED * TE_PER["tp"], 1e-4)


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        ({"hs": "0", "te": "3"}, "counted from 1"),
        ({"hs": "2", "te": "9"}, "counted from 1"),
        ({"hs": "1", "te": "3"}, "names a column of dates or times of day"),
        ({"hs": "2", "te": "2"}, "column 2 twice"),
    ],
)
def test_impossible_position_is_refused(tmp_path, positions, cause):
    with pytest.raises(wavemap.InputError, match=cause):
        wavemap.assess(write_rows(tmp_path, "{t},{hs},{te}"), var=positions)


def test_positions_that_fit_both_ways_of_counting_the_time_are_refused(tmp_path):
    path = write_rows(tmp_path, "{t:%d/%m/%Y %H:%M}\t{hs}\t{te}\t12")
    with pytest.raises(wavemap.InputError, match="--var time=1,2"):
        wavemap.assess(path, var={"hs": "3", "te": "4"})


@pytest.mark.parametrize("remark", ["||", "checked; good", "a|b"])
def test_sign_in_a_column_of_remarks_is_not_the_separator(tmp_path, remark):
    path = write_rows(tmp_path, "{t},{hs},{te}," + remark, "time,Hs,Te,notes\n")
    assert_close(get_scalar(wavemap.assess(path)), EXPECTED)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [("Datetime,Time [hrs]", "{t},{n}"), ("Time (since start) [hrs],Datetime", "{n}.5,{t}")],
)
def test_elapsed_time_beside_full_dates_is_not_the_time_of_day(tmp_path, header, pattern):
    path = write_rows(tmp_path, pattern + ",{hs},{te}", header + ",Hs,Te\n")
    assert wavemap.assess(path).attrs["time_coverage_end"].startswith("2020-01-14T18")
