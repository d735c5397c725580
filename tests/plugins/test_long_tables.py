"""A long table gives the same, in numbers and in words, as it would row by row."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import save_text
from wavemap_plugins.tables import rows

COUNT = 700


@pytest.fixture(autouse=True)
def short_ends(monkeypatch):
    for name, value in (("_HEAD_LINES", 120), ("_TAIL_LINES", 30), ("_LONG_TABLE_LINES", 400)):
        monkeypatch.setattr(rows, name, value)


def table():
    random = np.random.default_rng(0)
    values = {"hs": random.uniform(0.5, 5, COUNT), "te": random.uniform(5, 12, COUNT)}
    time = pd.date_range("2001-09-25", periods=COUNT, freq="5h")
    return pd.DataFrame({"time": time, **values}).round({"hs": 2, "te": 1})


def text(frame=None, **form):
    return (table() if frame is None else frame).to_csv(**{"index": False} | form)


def with_line(line, given=None):
    lines = (given or text()).split("\n")
    return "\n".join([*lines[:400], line, *lines[400:]])


def by_sites(*names):
    return text(table().assign(site=np.resize(names, COUNT))[["site", "time", "hs", "te"]])


def in_parts():
    time = table()["time"].dt
    return table().assign(time=time.strftime("%d.%m.%Y"), clock=time.strftime("%H:%M"))


TABLES = {
    "plain": text(),
    "numbered": text(index=True),
    "quoted": text(quoting=2),
    "windows": "\ufeff" + text(lineterminator="\r\n"),
    "decimal commas": text(sep=";", decimal=","),
    "spaced": text(sep=" ", date_format="%Y%m%d%H%M"),
    "padded": text().replace(",", " , "),
    "month first": text(date_format="%m/%d/%Y %I:%M %p").replace("\n0", "\n").replace("/0", "/"),
    "named months": text(date_format="%d-%b-%Y %H:%M+02:00"),
    "unix": text(table().assign(time=table()["time"].to_numpy("M8[s]").astype(int))),
    "date and clock": text(in_parts().rename(columns={"time": "date", "clock": "time"})),
    "blanks": text(table().assign(hs=table()["hs"].where(table()["te"] > 6))),
    "missing": text(table().assign(hs=table()["hs"].where(table()["te"] > 6)), na_rep="MM"),
    "undated": text(table()[["hs", "te"]]),
    "sites": by_sites("Nazaré", "Leixões", "046"),
    "trailing commas": text().replace("\n", ",,\n"),
    "a blank line": with_line(""),
    "a comment": with_line("# serviced, 3 days"),
    "a total": with_line("mean,2.5,8"),
    "a total among sites": with_line("Total,2001-01-01,2.5,8", by_sites("A", "B")),
    "the header again": with_line("time,hs,te"),
    "another header": with_line("time,tp,hs"),
    "a long number": with_line("2003-01-01 00:00:00,1.23456789012345,9"),
    "a unit": with_line("2003-01-01 00:00:00,1.2 m,9"),
    "a short row": with_line("2003-01-01 00:00:00,1.2"),
    "a long row": with_line("2003-01-01 00:00:00,1,2,9"),
    "a filled extra": with_line("2003-01-01 00:00:00,1,2,9,", text().replace("\n", ",,\n")),
    "a bad number": with_line("2003-01-01 00:00:00,1.2x,9"),
    "a bad underscore": with_line("2003-01-01 00:00:00,1_0,9"),
    "one padded": with_line(" 2003-01-01 00:00:00 , ,9\t"),
    "a bad day": with_line("2003-02-30 00:00:00,1.2,9"),
    "a bad minute": with_line("2003-02-03 00:77:00,1.2,9"),
    "a bad date": with_line("2003-02,1.2,9"),
    "an open quote": with_line('2003-02-03 00:00:00,1.2,"9\n"'),
    "a repeat": with_line("2001-09-25 00:00:00,1.2,9"),
    "cut short": text()[:-9],
    "elevation": text(pd.DataFrame({"t": np.arange(9000) / 2, "eta": np.sin(np.arange(9000))})),
}


def outcome(path):
    try:
        return wavemap.open_dataset(path).load()
    except wavemap.InputError as refusal:
        return str(refusal)


@pytest.mark.parametrize("name", TABLES)
def test_it_is_read_as_it_would_be_row_by_row(name, tmp_path, monkeypatch):
    path = save_text(TABLES[name], tmp_path / "long.csv")
    assert (rows.read_sheets(path)[0].bulk is None) == (name == "an open quote")
    quick = outcome(path)
    monkeypatch.setattr(rows, "_LONG_TABLE_LINES", np.inf)
    slow = outcome(path)
    assert isinstance(slow, str) == name.startswith(
        ("a bad", "a long row", "a filled", "another", "cut", "a unit")
    )
    if isinstance(slow, str):
        assert quick == slow
    else:
        xr.testing.assert_identical(quick, slow)


def test_units_that_change_part_way_are_refused(tmp_path):
    assert "changes the unit of hs to ft" in outcome(
        save_text(with_line("UTC,ft,s"), tmp_path / "a.csv")
    )
    assert outcome(save_text(with_line("UTC,m,s"), tmp_path / "b.csv")).sizes["time"] == COUNT


def test_a_site_may_have_a_totals_name(tmp_path):
    found = outcome(save_text(by_sites("A", "Max"), tmp_path / "a.csv"))
    assert found["site"].values.tolist() == ["A", "Max"]


def test_rows_that_start_as_comments_are_not_dropped_in_silence(tmp_path):
    for given, is_told in ((by_sites("A", "#2"), True), (with_line("# serviced, 3 days"), False)):
        result = wavemap.assess(save_text(given, tmp_path / "a.csv"))
        assert ("start as comments" in result.attrs["warnings"]) == is_told
