"""A chunk that a Zarr store lacks is a gap, unless an intact store would leave it out."""

import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import wavemap
from support import assert_close, compute_mean_power, make_waves, make_wind
from web_server import serve

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

RECORD = make_waves(40)[["hs", "te"]]
WITHOUT_CHUNK_2 = RECORD.drop_isel(time=range(20, 30))
HOURS = np.arange(40) * 3
PACKINGS = {
    "floats": ("f4", {}),
    "packed": ("i2", {"scale_factor": 0.001, "add_offset": 6.0, "_FillValue": -32767}),
    "packed with no code": ("i2", {"scale_factor": 0.001, "add_offset": 6.0}),
    "scaled": ("u2", {"scale_factor": 0.001}),
    "bytes": ("u1", {"scale_factor": 0.05, "add_offset": 0.1}),
}


def add_array(group, name, values, dims, attributes, **options):
    """Write an array as Zarr does by default: with a fill value of 0, and no empty chunks."""
    if group.metadata.zarr_format == 3:
        options["dimension_names"] = dims
    else:
        attributes = attributes | {"_ARRAY_DIMENSIONS": dims}
    array = group.create_array(
        name, shape=values.shape, dtype=values.dtype, attributes=attributes, **options
    )
    array[...] = values


def write_store(
    path, record=RECORD, version=3, packing="floats", hours=HOURS, time_chunk=40, **options
):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    units = {"units": "hours since 2001-01-01"}
    add_array(group, "time", hours, ["time"], units, chunks=(time_chunk,))
    for name in ("lat", "lon"):
        add_array(group, name, record[name].values, [name], {}, chunks=(2,))
    dtype, packed = PACKINGS[packing]
    for name, variable in record.items():
        stored = (variable.values - packed.get("add_offset", 0)) / packed.get("scale_factor", 1)
        stored = (stored.round() if packed else stored).astype(dtype)
        attributes = variable.attrs | packed
        add_array(
            group, name, stored, list(variable.dims), attributes, chunks=(10, 3, 4), **options
        )
    zarr.consolidate_metadata(path)
    return path


def remove_chunk(store, name, *index):
    array = zarr.open_array(store / name)
    (store / name / array.metadata.encode_chunk_key(index)).unlink()


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize(
    ("version", "fill_value"),
    [
        (3, 0),
        pytest.param(2, None, marks=pytest.mark.exhaustive),
        pytest.param(2, 0, marks=pytest.mark.exhaustive),
        pytest.param(3, 7, marks=pytest.mark.exhaustive),
    ],
)
def test_a_missing_chunk_is_a_gap(tmp_path, packing, version, fill_value):
    store = write_store(tmp_path / "a.zarr", RECORD, version, packing, fill_value=fill_value)
    remove_chunk(store, "hs", 2, 0, 0)
    is_gap = wavemap.open_dataset(store)["hs"].isnull().values
    assert np.array_equal(is_gap.sum(axis=(1, 2)), np.repeat([0, 0, 12, 0], 10))


@pytest.mark.exhaustive
def test_every_code_of_one_byte_stays_a_value(tmp_path):
    record = RECORD.copy(deep=True)
    record["hs"][:22] = (0.1 + 0.05 * (np.arange(22 * 12) % 256)).reshape(22, 3, 4)
    store = write_store(tmp_path / "a.zarr", record, packing="bytes")
    assert_close(wavemap.open_dataset(store)["hs"][:22], record["hs"][:22])


def test_a_chunk_that_its_shard_lacks_is_a_gap(tmp_path):
    store = write_store(tmp_path / "a.zarr", packing="packed", shards=(20, 3, 4))
    zarr.open_array(store / "hs", mode="r+")[20:30] = 0
    assert_close(wavemap.assess(store)["power_mean"], compute_mean_power(WITHOUT_CHUNK_2), 1e-3)


@pytest.mark.parametrize("serves_ranges", [True, False])
@pytest.mark.exhaustive
def test_a_missing_shard_at_a_url_is_a_gap(tmp_path, monkeypatch, serves_ranges):
    store = write_store(tmp_path / "a.zarr", packing="packed", shards=(20, 3, 4))
    remove_chunk(store, "te", 1, 0, 0)
    with serve(tmp_path, monkeypatch) as server:
        server.serves_ranges = serves_ranges
        result = wavemap.assess(f"{server.host}/a.zarr", at=(45, -30))
    assert_close(result["power_mean"], compute_mean_power(RECORD.isel(time=slice(20)))[0, 0], 1e-3)


@pytest.mark.parametrize("version", [2, 3])
def test_chunks_of_open_water_that_were_left_out_are_not_gaps(tmp_path, version):
    record = make_wind()
    record["siconc"] = (0 * record["wind_speed"]).assign_attrs(units="1")
    record["siconc"][:10] = 0.9
    store = write_store(tmp_path / "a.zarr", record, version)
    assert len([path for path in (store / "siconc").rglob("[0-9]*") if path.is_file()]) == 1
    assert (wavemap.open_dataset(store)["ice"][10:] == 0).all()


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.exhaustive
def test_a_first_time_and_an_equator_that_were_left_out_are_zero(tmp_path, version):
    record = RECORD.assign_coords(lat=[-1.0, -0.5, 0.0])
    opened = wavemap.open_dataset(write_store(tmp_path / "a.zarr", record, version, time_chunk=1))
    assert np.array_equal(opened["time"], record["time"])
    assert np.array_equal(opened["lat"], record["lat"])


@pytest.mark.parametrize(("time_chunk", "lost"), [(10, range(20, 30)), (1, [0]), (1, [2])])
def test_the_times_of_a_missing_chunk_are_left_out(tmp_path, time_chunk, lost):
    store = write_store(tmp_path / "a.zarr", hours=HOURS + 240, time_chunk=time_chunk)
    remove_chunk(store, "time", lost[0] // time_chunk)
    with pytest.warns(wavemap.WavemapWarning, match="values of the coordinate time are missing"):
        opened = wavemap.open_dataset(store)
    expected = np.delete(RECORD["time"].values, lost) + np.timedelta64(240, "h")
    assert np.array_equal(opened["time"], expected)


@pytest.mark.parametrize(("name", "chunk"), [("lat", 1), ("lon", 0), ("time", 0)])
def test_a_store_that_has_lost_positions_or_all_its_times_is_refused(tmp_path, name, chunk):
    store = write_store(tmp_path / "a.zarr")
    remove_chunk(store, name, chunk)
    with pytest.raises(wavemap.InputError, match=f"coordinate {name} are missing"):
        wavemap.assess(store)


@pytest.mark.exhaustive
def test_a_store_that_vanishes_is_not_a_gap(tmp_path):
    opened = wavemap.open_dataset(store := write_store(tmp_path / "a.zarr"))
    shutil.rmtree(store)
    with pytest.raises(wavemap.InputError, match="moved or deleted"):
        opened.load()


@pytest.mark.exhaustive
def test_a_result_in_zarr_keeps_its_counts_and_flags_of_zero(tmp_path):
    result = wavemap.assess(make_wind())
    result.to_zarr(tmp_path / "result.zarr", zarr_format=3)
    xr.testing.assert_equal(wavemap.assess(tmp_path / "result.zarr"), result)


def test_groups_that_form_a_loop_are_refused(tmp_path):
    store = tmp_path / "a.zarr"
    zarr.open_group(store, mode="w")
    (store / "again").symlink_to(store)
    with pytest.raises(wavemap.InputError, match="nested more than 16 deep"):
        wavemap.assess(store)
