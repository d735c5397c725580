"""Times outside the period that an input states to be valid are left out of its record."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import assert_close, compute_mean_power, make_waves
from web_server import serve

RECORD = make_waves(80)[["hs", "te"]]
VALID = RECORD.sel(time=slice("2001-01-03", "2001-01-06"))
PERIOD = {"valid_time_start": "2001-01-03", "valid_time_stop": "2001-01-06"}
PADDED = VALID.reindex_like(RECORD).assign_attrs(PERIOD)


@pytest.mark.parametrize("route", ["Dataset", "NetCDF", "Zarr", "URL"])
def test_padding_does_not_count_as_calm(tmp_path, monkeypatch, route):
    PADDED.to_netcdf(tmp_path / "a.nc")
    PADDED.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    with serve(tmp_path, monkeypatch) as server:
        inputs = {"Dataset": PADDED, "NetCDF": tmp_path / "a.nc", "Zarr": tmp_path / "a.zarr"}
        result = wavemap.assess(inputs.get(route, f"{server.host}/a.zarr"), ice="calm")
    assert_close(result["power_mean"], compute_mean_power(VALID))


@pytest.mark.parametrize(
    ("attributes", "first", "last"),
    [
        (PERIOD, "2001-01-03T00", "2001-01-06T21"),
        (PERIOD | {"valid_time_stop_era5t": "2001-01-08"}, "2001-01-03T00", "2001-01-08T21"),
        ({"valid_time_stop": "2001-01-06 12:00:00.000+00:00"}, "2001-01-01T00", "2001-01-06T12"),
        ({"valid_time_start": "2001-01-03T06:00Z"}, "2001-01-03T06", "2001-01-10T21"),
    ],
)
def test_the_stated_days_and_times_are_included(attributes, first, last):
    times = wavemap.series(RECORD.assign_attrs(attributes))["time"].values
    assert times[0] == np.datetime64(first)
    assert times[-1] == np.datetime64(last)


def test_a_period_that_is_not_a_date_draws_a_warning():
    result = wavemap.assess(RECORD.assign_attrs(valid_time_stop="last Tuesday"))
    assert "valid_time_stop as 'last Tuesday'" in result.attrs["warnings"]


def test_a_record_that_is_all_padding_is_refused():
    with pytest.raises(wavemap.InputError, match="no times within the period"):
        wavemap.assess(PADDED.sel(time="2001-01-09"))


@pytest.mark.exhaustive
def test_the_download_counts_the_chunks_that_the_valid_period_touches(tmp_path, monkeypatch, cli):
    # Rows 16 to 47 lie in chunks 0, 1 and 2 of each of the two variables.
    chunks = {name: {"chunks": (20, 3, 4)} for name in PADDED}
    PADDED.to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding=chunks)
    with serve(tmp_path, monkeypatch) as server:
        assert "in 6 chunks" in cli("inspect", f"{server.host}/a.zarr").out


@pytest.mark.parametrize(
    ("stop", "count"),
    [
        ("2001-01-05T12:00:00+09:00", 34),
        ("20010105T1200-0300", 38),
        ("20010105", 40),
        (20010105, 40),
        ("2001-01-05 UTC", 40),
    ],
)
def test_compact_dates_and_time_zones_are_understood(stop, count):
    assert_close(wavemap.assess(RECORD.assign_attrs(valid_time_stop=stop))["sample_count"], count)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_group_named_on_disk_keeps_the_period_of_the_root(zarr_format, tmp_path):
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=PERIOD), "a/waves": RECORD})
    tree.to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format)
    result = wavemap.assess(tmp_path / "a.zarr/a/waves")
    assert_close(result["power_mean"], compute_mean_power(VALID))
