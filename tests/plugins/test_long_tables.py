"""A long table that is split in bulk gives the same numbers and messages as it does row by row."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import save_text
from wavemap_plugins.tables import rows

ROW_COUNT = 700


@pytest.fixture(autouse=True)
def lower_the_bulk_thresholds(monkeypatch):
    for name, value in (("_HEAD_LINES", 120), ("_TAIL_LINES", 30), ("_LONG_TABLE_LINES", 400)):
        monkeypatch.setattr(rows, name, value)


def make_table():
    random = np.random.default_rng(0)
    values = {"hs": random.uniform(0.5, 5, ROW_COUNT), "te": random.uniform(5, 12, ROW_COUNT)}
    time = pd.date_range("2001-09-25", periods=ROW_COUNT, freq="5h")
    return pd.DataFrame({"time": time, **values}).round({"hs": 2, "te": 1})


def format_csv(table=None, *, index=False, **csv_options):
    if table is None:
        table = make_table()
    return table.to_csv(index=index, **csv_options)


def insert_line(line, csv=None):
    """Put a line in the middle of a table, which is the part that is read in bulk."""
    lines = (csv or format_csv()).split("\n")
    return "\n".join([*lines[:400], line, *lines[400:]])


def format_with_sites(*names):
    return format_csv(
        make_table().assign(site=np.resize(names, ROW_COUNT))[["site", "time", "hs", "te"]]
    )


def make_table_with_separate_times():
    time = make_table()["time"].dt
    return make_table().assign(time=time.strftime("%d.%m.%Y"), clock=time.strftime("%H:%M"))


TABLES = {
    "plain": format_csv(),
    "numbered": format_csv(index=True),
    "quoted": format_csv(quoting=2),
    "windows": "\ufeff" + format_csv(lineterminator="\r\n"),
    "decimal commas": format_csv(sep=";", decimal=","),
    "spaced": format_csv(sep=" ", date_format="%Y%m%d%H%M"),
    "padded": format_csv().replace(",", " , "),
    "month first": format_csv(date_format="%m/%d/%Y %I:%M %p")
    .replace("\n0", "\n")
    .replace("/0", "/"),
    "named months": format_csv(date_format="%d-%b-%Y %H:%M+02:00"),
    "unix": format_csv(
        make_table().assign(time=make_table()["time"].to_numpy("M8[s]").astype(int))
    ),
    "date and clock": format_csv(
        make_table_with_separate_times().rename(columns={"time": "date", "clock": "time"})
    ),
    "blanks": format_csv(make_table().assign(hs=make_table()["hs"].where(make_table()["te"] > 6))),
    "missing": format_csv(
        make_table().assign(hs=make_table()["hs"].where(make_table()["te"] > 6)), na_rep="MM"
    ),
    "undated": format_csv(make_table()[["hs", "te"]]),
    "sites": format_with_sites("Nazaré", "Leixões", "046"),
    "trailing commas": format_csv().replace("\n", ",,\n"),
    "a blank line": insert_line(""),
    "a comment": insert_line("# serviced, 3 days"),
    "a total": insert_line("mean,2.5,8"),
    "a total among sites": insert_line("Total,2001-01-01,2.5,8", format_with_sites("A", "B")),
    "the header again": insert_line("time,hs,te"),
    "another header": insert_line("time,tp,hs"),
    "a long number": insert_line("2003-01-01 00:00:00,1.23456789012345,9"),
    "a unit": insert_line("2003-01-01 00:00:00,1.2 m,9"),
    "a short row": insert_line("2003-01-01 00:00:00,1.2"),
    "a long row": insert_line("2003-01-01 00:00:00,1,2,9"),
    "a filled extra": insert_line("2003-01-01 00:00:00,1,2,9,", format_csv().replace("\n", ",,\n")),
    "a bad number": insert_line("2003-01-01 00:00:00,1.2x,9"),
    "a bad underscore": insert_line("2003-01-01 00:00:00,1_0,9"),
    "one padded": insert_line(" 2003-01-01 00:00:00 , ,9\t"),
    "a bad day": insert_line("2003-02-30 00:00:00,1.2,9"),
    "a bad minute": insert_line("2003-02-03 00:77:00,1.2,9"),
    "a bad date": insert_line("2003-02,1.2,9"),
    "an open quote": insert_line('2003-02-03 00:00:00,1.2,"9\n"'),
    "a repeat": insert_line("2001-09-25 00:00:00,1.2,9"),
    "cut short": format_csv()[:-9],
    "elevation": format_csv(
        pd.DataFrame({"t": np.arange(9000) / 2, "eta": np.sin(np.arange(9000))})
    ),
}


FAULTY_TABLES = {
    "another header",
    "a unit",
    "a long row",
    "a filled extra",
    "a bad number",
    "a bad underscore",
    "a bad day",
    "a bad minute",
    "a bad date",
    "cut short",
}


def open_or_get_error(path):
    try:
        return wavemap.open_dataset(path).load()
    except wavemap.InputError as error:
        return str(error)


@pytest.mark.parametrize("name", TABLES)
def test_bulk_reading_matches_reading_row_by_row(name, tmp_path, monkeypatch):
    path = save_text(TABLES[name], tmp_path / "long.csv")
    bulk = rows.read_sheets(path)[0].bulk
    if name == "an open quote":
        assert bulk is None
    else:
        assert bulk is not None

    in_bulk = open_or_get_error(path)
    monkeypatch.setattr(rows, "_LONG_TABLE_LINES", np.inf)
    row_by_row = open_or_get_error(path)
    if name in FAULTY_TABLES:
        assert isinstance(row_by_row, str)
        assert in_bulk == row_by_row
    else:
        assert isinstance(row_by_row, xr.Dataset)
        xr.testing.assert_identical(in_bulk, row_by_row)


def test_units_that_change_part_way_are_refused(tmp_path):
    path = save_text(insert_line("UTC,ft,s"), tmp_path / "a.csv")
    assert "changes the unit of hs to ft" in open_or_get_error(path)


def test_repeated_row_of_the_same_units_is_skipped(tmp_path):
    path = save_text(insert_line("UTC,m,s"), tmp_path / "a.csv")
    assert wavemap.open_dataset(path).sizes["time"] == ROW_COUNT


def test_site_called_max_is_not_taken_for_a_summary_row(tmp_path):
    record = open_or_get_error(save_text(format_with_sites("A", "Max"), tmp_path / "a.csv"))
    assert record["site"].values.tolist() == ["A", "Max"]


def test_data_rows_that_start_as_comments_draw_a_warning(tmp_path):
    result = wavemap.assess(save_text(format_with_sites("A", "#2"), tmp_path / "a.csv"))
    assert "start with a comment mark" in result.attrs["warnings"]


def test_ordinary_comment_draws_no_warning(tmp_path):
    result = wavemap.assess(save_text(insert_line("# serviced, 3 days"), tmp_path / "a.csv"))
    assert "start with a comment mark" not in result.attrs["warnings"]
