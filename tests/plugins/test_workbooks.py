"""Workbooks with several sheets, and the limits on a workbook."""

import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import wavemap
from note_details import join_warning_hints
from support import assert_close, compute_power, get_scalar, make_buoy_table
from wavemap_plugins.tables import workbook

RECORD, OTHER = make_buoy_table(24), make_buoy_table(24, seed=1)
EXPECTED = compute_power(RECORD).mean()
DAILY = RECORD.resample("D", on="time").mean().reset_index()

UNRELATED = {
    "months by name": pd.DataFrame({"month": ["Jan", "Feb"], "mean Hs": [2, 3], "max Hs": [4, 5]}),
    "months as text": pd.DataFrame({"date": ["2020-01", "2020-02"], "Hs": [2, 3], "Te": [8, 9]}),
    "months as dates": pd.DataFrame(
        {"date": pd.date_range("2020", periods=3, freq="MS"), "Hs": 9, "Te": 9}
    ),
    "daily means": DAILY,
    "statistics": pd.DataFrame({"of": ["p10", "p50", "p90"], "Hs": [1, 2, 4], "Te": [6, 8, 11]}),
    "one row": pd.DataFrame({"Hs": [9.0], "Te": [14.0]}),
    "soundings": pd.DataFrame({"id": [1, 2, 3], "bathymetry": [5, 6, 5], "soil": "sand"}),
    "placed soundings": pd.DataFrame({"lat": [40, 41, 42], "lon": -20, "depth": [5, 6, 7]}),
    "scatter table": pd.DataFrame({"Hs\\Te": [1, 2, 3], 6: [9, 4, 1], 8: [3, 7, 2], 10: 1}),
    "remarks": pd.DataFrame({"Notes": ["Date and time are in UTC", "Hs is in metres"]}),
}


def write_workbook(path, hidden=(), **sheets):
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False)
        for name in hidden:
            writer.book[name].sheet_state = "hidden"
    return path


def join_notes(result):
    return result.attrs["assumptions"] + result.attrs["warnings"]


QUICK = ("months by name", "daily means", "soundings")
CASES = [
    pytest.param(name, marks=[] if name in QUICK else pytest.mark.exhaustive) for name in UNRELATED
]


@pytest.fixture(scope="module", params=CASES)
def with_unrelated_sheet(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "buoy.xlsx"
    return wavemap.assess(write_workbook(path, extra=UNRELATED[request.param], waves=RECORD))


def test_unrelated_sheet_leaves_the_power_unchanged(with_unrelated_sheet):
    assert_close(get_scalar(with_unrelated_sheet), EXPECTED)


def test_unrelated_sheet_leaves_the_dates_unchanged(with_unrelated_sheet):
    assert with_unrelated_sheet.attrs["time_coverage_start"].startswith("2020-01-05")


def test_unrelated_sheet_is_named(with_unrelated_sheet):
    assert "'extra'" in join_notes(with_unrelated_sheet)


def test_sheet_of_unrecognised_waves_is_not_hidden_by_a_sheet_of_wind(tmp_path):
    waves = RECORD.set_axis(["time", "wave hgt total (m)", "wave per (s)"], axis=1)
    path = write_workbook(tmp_path / "a.xlsx", wind=RECORD[["time"]].assign(wspd=8), sea=waves)
    result = wavemap.assess(path, method="pm-wind")
    assert "sheet 'sea'" in result.attrs["warnings"]


def test_sheets_of_consecutive_periods_are_joined(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", early=RECORD[:13], late=RECORD[12:])
    assert_close(get_scalar(wavemap.assess(path)), EXPECTED)


def test_sheets_of_named_sites_are_both_used(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", a=RECORD.assign(site="a"), b=OTHER.assign(site="b"))
    assert_close(wavemap.assess(path)["power_mean"], [EXPECTED, compute_power(OTHER).mean()])


def test_list_of_stations_gives_the_depth_and_adds_no_site(tmp_path):
    stations = pd.DataFrame({"site": ["b", "a"], "water depth": [30, 20]})
    path = write_workbook(tmp_path / "a.xlsx", stations=stations, waves=RECORD.assign(site="a"))
    assert get_scalar(wavemap.assess(path), "depth") == 20


@pytest.fixture(scope="module")
def two_buoys(tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "buoys.xlsx"
    later = OTHER.assign(time=OTHER["time"] + pd.Timedelta("25h"))
    return write_workbook(path, **{"West": RECORD, "East, inner": later})


def test_first_of_two_records_of_one_period_is_used(two_buoys):
    assert_close(get_scalar(wavemap.assess(two_buoys)), EXPECTED)


def test_second_of_two_records_of_one_period_is_named_in_a_warning(two_buoys):
    assert "sheet='East, inner'" in join_warning_hints(wavemap.assess(two_buoys))


@pytest.mark.parametrize("sheet", ["East, inner", "east, INNER", 2])
def test_sheet_is_chosen_by_name_or_number(two_buoys, sheet):
    assert_close(
        get_scalar(wavemap.assess(two_buoys, set={"sheet": sheet})), compute_power(OTHER).mean()
    )


@pytest.mark.parametrize("sheet", ["North", 0, 3])
def test_missing_sheet_is_refused_with_the_names_of_the_others(two_buoys, sheet):
    with pytest.raises(wavemap.InputError, match="1 'West', 2 'East, inner'"):
        wavemap.assess(two_buoys, set={"sheet": sheet})


def test_visible_sheet_comes_before_a_hidden_one(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", ["raw"], raw=OTHER, checked=RECORD)
    assert_close(get_scalar(wavemap.assess(path)), EXPECTED)


def test_two_scatter_tables_of_one_site_are_refused(tmp_path):
    table = UNRELATED["scatter table"]
    with pytest.raises(wavemap.InputError, match=r"'winter' and 'year'.*sheet=NAME"):
        wavemap.assess(write_workbook(tmp_path / "a.xlsx", winter=table, year=table))


def test_damaged_sheet_of_the_record_stops_the_run(tmp_path):
    late = RECORD[12:].astype({"time": str})
    late.iloc[3, 0] = "2020-01-8x"
    with pytest.raises(wavemap.InputError, match="sheet 'late', line 5"):
        wavemap.assess(write_workbook(tmp_path / "a.xlsx", early=RECORD[:12], late=late))


def power_matrix(kw):
    return pd.DataFrame({"Hs\\Te": np.arange(7.0), **dict.fromkeys(range(3, 15), kw)})


@pytest.mark.exhaustive
@pytest.mark.parametrize("sheet", ["Electrical", "waves,Electrical"])
def test_record_and_device_each_take_their_own_sheet(tmp_path, sheet):
    record = write_workbook(tmp_path / "a.xlsx", notes=UNRELATED["remarks"], waves=RECORD)
    device = write_workbook(
        tmp_path / "b.xlsx", Mechanical=power_matrix(100), Electrical=power_matrix(80)
    )
    assert_close(
        get_scalar(wavemap.assess(record, device=device, set={"sheet": sheet}), "device_power"), 80
    )


@pytest.mark.exhaustive
def test_table_of_model_runs_takes_its_own_sheet(tmp_path):
    runs = pd.DataFrame({"hs": [0.1, 0.1, 9, 9], "tp": [3, 20, 3, 20]})
    sheets = {name: runs.assign(hs_nearshore=runs["hs"] * k) for name, k in (("a", 1), ("b", 0.5))}
    options = {"matrix": write_workbook(tmp_path / "runs.xlsx", **sheets), "sheet": "b"}
    record = write_workbook(tmp_path / "a.xlsx", waves=RECORD)
    assert_close(get_scalar(wavemap.assess(record, transform="matrix", set=options)), EXPECTED / 4)


def test_extension_that_openpyxl_does_not_know_draws_no_python_warning(tmp_path):
    extension = b'<extLst><ext uri="{00000000-0000-0000-0000-000000000000}"/></extLst></worksheet>'
    plain = write_workbook(tmp_path / "plain.xlsx", waves=RECORD)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</worksheet>", extension))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wavemap.assess(tmp_path / "a.xlsx")
    assert not [warning for warning in caught if "openpyxl" in warning.filename]


@pytest.mark.parametrize(("limit", "size"), [("MAX_UNPACKED_BYTES", 10_000), ("MAX_CELLS", 70)])
def test_workbook_over_a_limit_is_refused(tmp_path, monkeypatch, limit, size):
    monkeypatch.setattr(workbook, limit, size)
    with pytest.raises(wavemap.InputError, match="limit for a workbook"):
        wavemap.assess(write_workbook(tmp_path / "a.xlsx", waves=RECORD))
