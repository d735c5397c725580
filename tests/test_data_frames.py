"""A pandas DataFrame gives the numbers, and gets the checks, of the same table in a CSV file."""

import gc
import tempfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavemap
from support import assert_close, compute_power, make_buoy_table, make_times, make_waves


def make_matrix(period="Te"):
    hs = pd.Index([0.5, 1.5, 2.5, 3.5, 4.5, 5.5], name="Hs (m)")
    periods = pd.Index([4.0, 6.0, 8.0, 10.0, 12.0, 14.0], name=f"{period} (s)")
    return pd.DataFrame(np.outer(hs**2, periods), hs, periods)


def assert_no_temporary_path(text):
    assert "DataFrame" in text
    assert tempfile.gettempdir() not in text
    assert "wavemap-" not in text.replace("wavemap-ocean", "")


def in_time_zone(table):
    return table.assign(time=table["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Lisbon"))


@pytest.mark.parametrize(
    "arrange",
    [
        lambda table: table,
        lambda table: table.set_index("time"),
        lambda table: table.set_index("time").rename_axis(None),
        lambda table: table.set_index("time", drop=False),
        lambda table: table.set_index("time").to_period("h"),
        lambda table: table.set_axis(np.arange(len(table)) * 3),
        lambda table: table.astype({"hs": "Float64", "time": str}),
        in_time_zone,
        lambda table: in_time_zone(table).set_index("time"),
    ],
)
def test_record_keeps_its_times_and_its_full_precision(arrange):
    # Summer time starts within these days.
    table = make_buoy_table().assign(time=make_times(60, 6, "2020-03-20"))
    table["hs"] += np.pi / 1000
    frame = arrange(table)
    before = frame.copy()
    opened = wavemap.open_dataset(frame)
    np.testing.assert_array_equal(opened["time"], table["time"])
    assert_close(opened["hs"].squeeze(), table["hs"], 1e-7)
    pd.testing.assert_frame_equal(frame, before)


def test_result_equals_that_of_the_file(tmp_path):
    table = make_buoy_table()
    table.loc[3, "hs"] = np.nan
    table.loc[5, "hs"] = -999
    table.to_csv(tmp_path / "buoy.csv", index=False)
    result = wavemap.assess(table)
    xr.testing.assert_equal(result, wavemap.assess(tmp_path / "buoy.csv"))
    assert result.attrs["inputs"] == "DataFrame"
    assert "<a DataFrame>" in result.attrs["settings"]
    assert_no_temporary_path(str(result.attrs))


def test_several_frames_are_joined_or_compared():
    table = make_buoy_table().assign(lat=45.5, lon=-29.5)
    joined = wavemap.assess([table[:30], table[30:]])
    assert_close(joined["power_mean"], compute_power(table).mean())
    result = wavemap.compare(table, table.assign(hs=2 * table["hs"]), method="hs-te")
    assert_close(result["power_ratio"].squeeze(), [1, 4])
    assert result["case"].values.tolist() == ["DataFrame: hs-te", "DataFrame (against): hs-te"]
    assert_no_temporary_path(str(result.attrs))


def test_sites_may_be_a_level_of_the_index():
    tables = {name: make_buoy_table(seed=seed).set_index("time") for seed, name in enumerate("AB")}
    result = wavemap.assess(pd.concat(tables, names=["site"]))
    assert_close(result["power_mean"].sel(site="B"), compute_power(tables["B"]).mean())


@pytest.mark.parametrize("keyword", ["calibrate", "directions_from"])
def test_buoy_may_be_a_frame(keyword, tmp_path):
    model = make_waves(1500, lat=[45.5], lon=[-29.5], step=6)
    buoy = model.squeeze().to_dataframe().assign(hs=lambda table: 1.1 * table["hs"])
    buoy.to_csv(tmp_path / "buoy.csv")
    settings = {"metric": "direction"}
    if keyword == "directions_from":
        model = model.drop_vars("direction")
    result = wavemap.assess(model, **{keyword: buoy}, **settings)
    expected = wavemap.assess(model, **{keyword: tmp_path / "buoy.csv"}, **settings)
    xr.testing.assert_equal(result, expected)
    assert_no_temporary_path(str(result.attrs))


@pytest.mark.parametrize(
    ("arrange", "period"),
    [
        (lambda matrix: matrix, "Te"),
        (lambda matrix: matrix, "Tp"),
        (lambda matrix: matrix.T, "Tp"),
        (lambda matrix: matrix.rename_axis(index=None, columns=None), "Te"),
        (lambda matrix: matrix.rename(columns=str).reset_index(), "Te"),
        (lambda matrix: matrix.stack().rename("power (kW)").to_frame(), "Tp"),
    ],
)
def test_power_matrix_may_be_a_frame(arrange, period, tmp_path):
    matrix = make_matrix(period)
    matrix.to_csv(tmp_path / "device.csv", index_label=f"Hs / {period}")
    result = wavemap.assess(make_waves(), device=arrange(matrix))
    xr.testing.assert_equal(result, wavemap.assess(make_waves(), device=tmp_path / "device.csv"))
    assert_no_temporary_path(str(result.attrs))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"inputs": pd.DataFrame()}, "is empty"),
        ({"inputs": pd.DataFrame({"price": [1.0, 2.0]})}, "DataFrame"),
        ({"inputs": make_buoy_table().set_axis(make_times(60))}, "their values differ"),
        ({"device": -make_matrix()}, r"^DataFrame \(device\)"),
        ({"device": make_matrix().reset_index(drop=True)}, "only row numbers"),
        ({"device": pd.DataFrame(make_matrix().values, make_matrix().index)}, "no column labels"),
    ],
)
def test_faulty_frame_is_refused_by_its_label(keywords, message):
    with pytest.raises(wavemap.InputError, match=message) as caught:
        wavemap.assess(**{"inputs": make_waves()} | keywords)
    assert_no_temporary_path(str(caught.value))


def test_temporary_file_is_removed_and_a_lazy_series_does_not_need_it(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    table = make_buoy_table()
    series = wavemap.series(table, device=make_matrix())
    gc.collect()
    assert not list(tmp_path.rglob("DataFrame*"))
    assert_close(series["power"].squeeze(), compute_power(table))
    assert series["device_power"].notnull().all()


def label_as_intervals(axis):
    half = (axis[1] - axis[0]) / 2
    return pd.IntervalIndex.from_arrays(axis - half, axis + half, name=axis.name)


LABELLINGS = [
    label_as_intervals,
    lambda axis: pd.CategoricalIndex(label_as_intervals(axis)),
    lambda axis: label_as_intervals(axis).map(str),
    pd.CategoricalIndex,
    lambda axis: axis.map(str),
]


@pytest.mark.parametrize("relabel", LABELLINGS)
def test_matrix_keeps_its_period_whatever_the_type_of_its_labels(relabel):
    matrix = make_matrix("Tp")
    expected = wavemap.assess(matrix)["power_mean"]
    rows_only = matrix.set_axis(relabel(matrix.index))
    both = rows_only.set_axis(relabel(matrix.columns), axis="columns")
    for table in (rows_only, both, both.T):
        assert_close(wavemap.assess(table)["power_mean"], expected)


def compute_device_power(device):
    return wavemap.assess(make_buoy_table(), device=device)["device_power"]


def test_transposed_matrix_that_names_only_hs_is_read_the_right_way(tmp_path):
    matrix = make_matrix()
    expected = compute_device_power(matrix)
    assert_close(compute_device_power(matrix.T.rename_axis(index=None)), expected)
    matrix.T.to_csv(tmp_path / "a.csv", index_label="Hs (m)")
    assert_close(compute_device_power(tmp_path / "a.csv"), expected)
    matrix.T.to_csv(tmp_path / "b.csv", index_label="Hs / Te")
    with pytest.raises(wavemap.InputError, match="the corner cell names Hs first"):
        compute_device_power(tmp_path / "b.csv")


def test_name_of_the_rows_may_have_a_line_of_its_own(tmp_path):
    matrix = make_matrix("Tp")
    header, body = matrix.T.to_csv(index_label="Hs (m)").split("\n", 1)
    (tmp_path / "a.csv").write_text(f"{header}\nTp (s),,,,,,\n{body}")
    assert_close(compute_device_power(tmp_path / "a.csv"), compute_device_power(matrix))
