"""Parquet folders as Spark, Dask and pandas write them, and the limits on a Parquet file."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import wavemap
from support import assert_close, compute_power, get_scalar, make_buoy_table
from wavemap_plugins.readers import parquet

RECORD = make_buoy_table(24)
EXPECTED = compute_power(RECORD).mean()


@pytest.fixture
def folder(tmp_path):
    RECORD[:12].to_parquet(tmp_path / "part-1.parquet")
    RECORD[12:].to_parquet(tmp_path / "part-2.parquet")
    return tmp_path


def test_empty_part_is_allowed(folder):
    RECORD[:0].to_parquet(folder / "part-0.parquet")
    assert_close(get_scalar(wavemap.assess(folder)), EXPECTED)


def test_metadata_and_marker_files_draw_no_note(folder):
    pq.write_metadata(pa.Schema.from_pandas(RECORD), folder / "_common_metadata")
    (folder / "_SUCCESS").touch()
    assert "files are skipped" not in wavemap.assess(folder).attrs["warnings"]


@pytest.mark.parametrize("damaged", [slice(0, 8), slice(-8, None)])
def test_damaged_part_stops_the_run(folder, damaged):
    content = bytearray((folder / "part-2.parquet").read_bytes())
    content[damaged] = bytes(8)
    (folder / "part-2.parquet").write_bytes(content)
    with pytest.raises(wavemap.InputError, match=r"part-2\.parquet"):
        wavemap.assess(folder)


def test_lone_file_with_no_rows_is_refused(tmp_path):
    RECORD[:0].to_parquet(tmp_path / "a.parquet")
    with pytest.raises(wavemap.InputError, match="no rows"):
        wavemap.assess(tmp_path / "a.parquet")


@pytest.mark.exhaustive
@pytest.mark.parametrize("keys", [["year", "month", "day"], ["date"]])
def test_folder_partitioned_by_date(tmp_path, keys):
    parts = {key: getattr(RECORD["time"].dt, key) for key in keys}
    RECORD.assign(**parts).to_parquet(tmp_path, partition_cols=keys, index=False)
    assert_close(get_scalar(wavemap.assess(tmp_path)), EXPECTED)


def test_folder_partitioned_by_variable(tmp_path):
    RECORD.melt("time").to_parquet(tmp_path, partition_cols=["variable"], index=False)
    assert_close(get_scalar(wavemap.assess(tmp_path)), EXPECTED)


def test_columns_of_text_lists_and_nulls_are_harmless(tmp_path):
    extras = {"remark": ["calm", None] * 12, "bands": [[1, 2]] * 24, "unused": None}
    table = RECORD.assign(**extras, site=pd.Categorical(["pier"] * 24))
    table.to_parquet(tmp_path / "a.parquet", row_group_size=5)
    assert_close(get_scalar(wavemap.assess(tmp_path / "a.parquet")), EXPECTED)


@pytest.mark.parametrize(("limit", "size"), [("MAX_ROWS", 23), ("MAX_CELLS", 71)])
def test_file_over_a_limit_is_refused(tmp_path, monkeypatch, limit, size):
    monkeypatch.setattr(parquet, limit, size)
    RECORD.to_parquet(tmp_path / "a.parquet")
    with pytest.raises(wavemap.InputError, match=f"limit for a Parquet file is {size}"):
        wavemap.assess(tmp_path / "a.parquet")


def test_unknown_columns_do_not_count_against_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "MAX_CELLS", 72)
    RECORD.assign(voltage=12.0).to_parquet(tmp_path / "a.parquet")
    assert_close(get_scalar(wavemap.assess(tmp_path / "a.parquet")), EXPECTED)
