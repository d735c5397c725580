"""A stretch of zero bytes in uncompressed NetCDF is found, and a real calm is left alone."""

import numpy as np
import pytest
import xarray as xr

import wavemap
from support import assert_close, compute_mean_power, make_waves

RECORD = make_waves(600)[["hs", "te"]].astype("f4")
PACKED = {
    name: {"dtype": "i2", "scale_factor": 0.001, "add_offset": offset, "_FillValue": -32767}
    for name, offset in (("hs", 6.0), ("te", 10.0))
}
SCALED = {name: {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32767} for name in PACKED}


def write_netcdf(record, path, encoding=None, file_format="NETCDF3_64BIT", **options):
    record.to_netcdf(path, format=file_format, encoding=encoding, **options)
    return path


def overwrite_with_zeros(path, name, step, length, byte_order=">"):
    """Zero `length` bytes of the file, from one byte into the variable's values at this step."""
    stored = xr.load_dataset(path, decode_cf=False)[name].values
    values = stored[step] if stored.ndim > 1 else stored[step : step + 8]
    content = bytearray(path.read_bytes())
    start = content.index(values.astype(values.dtype.newbyteorder(byte_order)).tobytes()) + 1
    stop = min(start + length, len(content))
    content[start:stop] = bytes(stop - start)
    path.write_bytes(content)
    return path


def warns_of_zero_bytes(result):
    return "zero bytes" in result.attrs.get("warnings", "")


@pytest.mark.parametrize("name", ["hs", "te"])
@pytest.mark.parametrize("selection", [{}, {"at": (45.5, -29.0)}], ids=["grid", "one cell"])
def test_zero_bytes_in_a_packed_variable_are_refused(tmp_path, name, selection):
    path = overwrite_with_zeros(write_netcdf(RECORD, tmp_path / "a.nc", PACKED), name, 200, 700)
    with pytest.raises(wavemap.InputError, match=f"damaged.*values of {name}.*zero bytes"):
        wavemap.assess(path, **selection)


def test_zero_bytes_in_uncompressed_packed_netcdf4_are_refused(tmp_path):
    path = write_netcdf(RECORD, tmp_path / "a.nc", PACKED, "NETCDF4")
    with pytest.raises(wavemap.InputError, match="zero bytes"):
        wavemap.assess(overwrite_with_zeros(path, "hs", 200, 4096, "<"))


def test_zero_bytes_in_a_packed_series_are_refused(tmp_path):
    path = write_netcdf(RECORD.isel(lat=0, lon=0), tmp_path / "a.nc", PACKED)
    with pytest.raises(wavemap.InputError, match="zero bytes"):
        wavemap.assess(overwrite_with_zeros(path, "hs", 100, 700))


@pytest.mark.parametrize("encoding", [None, PACKED], ids=["floats", "packed"])
def test_zero_bytes_through_the_times_of_records_are_refused(tmp_path, encoding):
    path = write_netcdf(RECORD, tmp_path / "a.nc", encoding, unlimited_dims=["time"])
    with pytest.raises(wavemap.InputError, match=r"coordinate time.*zero bytes"):
        wavemap.assess(overwrite_with_zeros(path, "hs", 200, 4096))


@pytest.mark.parametrize("encoding", [None, SCALED], ids=["floats", "scaled"])
def test_zero_bytes_that_read_as_a_calm_draw_a_warning(tmp_path, encoding):
    path = overwrite_with_zeros(write_netcdf(RECORD, tmp_path / "a.nc", encoding), "hs", 200, 2048)
    assert warns_of_zero_bytes(wavemap.assess(path))


@pytest.mark.exhaustive
def test_damage_outside_the_chosen_period_does_not_matter(tmp_path):
    path = overwrite_with_zeros(write_netcdf(RECORD, tmp_path / "a.nc", PACKED), "hs", 200, 4096)
    result = wavemap.assess(path, end="2001-01-10")
    assert_close(result["power_mean"], compute_mean_power(RECORD.isel(time=slice(80))), 1e-3)


def make_calm(kind):
    record = RECORD.copy(deep=True)
    if kind == "land":
        record["hs"][:, 1:] = 0
        return record
    record["hs"][200:400] = 0
    if kind == "gradual":
        record["hs"][[199, 400]] = 0.05
    else:
        record["te"][200:400] = {"no period": np.nan, "zero period": 0}[kind]
    return record


@pytest.mark.parametrize("kind", ["gradual", "no period", "zero period", "land"])
@pytest.mark.parametrize("encoding", [None, PACKED], ids=["floats", "packed"])
def test_a_real_calm_is_not_taken_for_damage(tmp_path, kind, encoding):
    path = write_netcdf(make_calm(kind), tmp_path / "a.nc", encoding)
    assert not warns_of_zero_bytes(wavemap.assess(path))


def test_a_smooth_field_may_rest_on_its_offset(tmp_path):
    record = RECORD.copy(deep=True)
    record["hs"][:] = np.linspace(1.6, 2.4, 600)[:, None, None].round(1)
    coarse = {"hs": {"dtype": "i2", "scale_factor": 0.1, "add_offset": 2.0, "_FillValue": -32767}}
    result = wavemap.assess(write_netcdf(record, tmp_path / "a.nc", coarse))
    assert_close(result["power_mean"], compute_mean_power(record))
