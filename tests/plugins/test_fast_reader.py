"""Reading NetCDF straight from the file gives the same bytes as the netCDF4 library."""

from unittest import mock

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import wavemap
from support import assert_close, compute_mean_power, make_waves, save_netcdf
from wavemap_plugins.readers import netcdf
from wavemap_plugins.readers.stored import LIBRARY_LOCK

SIZES = {"t": 9, "y": 5, "x": 7}
slices = st.builds(
    lambda start, length: slice(start, start + length), st.integers(0, 4), st.integers(1, 9)
)
boxes = st.tuples(slices, slices, slices)


def check_box(path, box, *, uses_library):
    """Check that a box has the same bytes as netCDF4 reads, and whether it was left to netCDF4."""
    with mock.patch.object(netcdf, "read_with_library", wraps=netcdf.read_with_library) as fallback:
        (dataset,) = netcdf.NETCDF.open(path, None)
        actual = dataset["v"].variable[box].values
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        expected = file["v"][box]
    assert actual.shape == expected.shape
    assert actual.astype(expected.dtype).tobytes() == expected.tobytes()
    assert fallback.called == uses_library


def add_random_variable(file, order, unlimited_dim, dtype, rows=None, **options):
    """Add a variable `v` of random bytes. If `rows` is given, only that many are written."""
    for name in order:
        file.createDimension(name, None if name == unlimited_dim else SIZES[name])
    shape = [SIZES[name] for name in order]
    variable = file.createVariable("v", dtype, order, **options)
    variable.set_auto_maskandscale(False)
    variable.scale_factor = 0.5
    content = np.random.default_rng(0).bytes(np.prod(shape) * variable.dtype.itemsize)
    variable[:rows] = np.frombuffer(content, variable.dtype).reshape(shape)[:rows]


@settings(max_examples=120)
@given(
    order=st.permutations(list(SIZES)),
    dtype=st.sampled_from(["i1", "i2", "u2", "i4", "f4", "f8"]),
    endian=st.sampled_from(["little", "big"]),
    chunks=st.none() | st.tuples(st.integers(1, 5), st.integers(1, 5), st.integers(1, 5)),
    filters=st.fixed_dictionaries(dict.fromkeys(("zlib", "shuffle", "fletcher32"), st.booleans())),
    unlimited=st.booleans(),
    fill=st.sampled_from([None, 7]),
    box=boxes,
)
def test_every_netcdf4_layout_is_read_without_the_library(
    tmp_path, order, dtype, endian, chunks, filters, unlimited, fill, box
):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        layout = {"chunksizes": chunks, **filters} if chunks else {}
        dtype = np.dtype(dtype).newbyteorder("<" if endian == "little" else ">")
        add_random_variable(
            file,
            order,
            order[0] if unlimited else None,
            dtype,
            endian=endian,
            fill_value=fill,
            **layout,
        )
    check_box(tmp_path / "a.nc", box, uses_library=False)


@settings(max_examples=50)
@given(
    file_format=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]),
    order=st.permutations(list(SIZES)),
    dtype=st.sampled_from(["i1", "i2", "i4", "f4", "f8"]),
    unlimited=st.booleans(),
    has_second_variable=st.booleans(),
    box=boxes,
)
def test_every_netcdf3_layout_is_read_without_the_library(
    tmp_path, file_format, order, dtype, unlimited, has_second_variable, box
):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=file_format) as file:
        file.title = "odd"
        add_random_variable(file, order, order[0] if unlimited else None, dtype)
        if has_second_variable:
            file.createVariable("other", "i2", order[0])[:] = np.arange(SIZES[order[0]])
    check_box(tmp_path / "a.nc", box, uses_library=False)


@pytest.mark.parametrize("unlimited", [None, "t"])
def test_unwritten_chunks_are_left_to_the_library(tmp_path, unlimited):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        add_random_variable(
            file,
            list(SIZES),
            unlimited,
            "f4",
            rows=3,
            zlib=True,
            chunksizes=(2, 5, 7),
            fill_value=-9,
        )
        file.createVariable("longer", "i2", "t")[:] = np.arange(9)
    check_box(tmp_path / "a.nc", (slice(None),) * 3, uses_library=True)


def test_unknown_filter_is_left_to_the_library(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset(
            "v", data=np.arange(315).reshape(9, 5, 7), chunks=(2, 5, 7), scaleoffset=0
        )
    check_box(tmp_path / "a.nc", (slice(1, 8), slice(None), slice(2, 5)), uses_library=True)


@pytest.mark.parametrize(
    "filters", [{"zlib": True}, {"fletcher32": True}, {"zlib": True, "fletcher32": True}]
)
def test_corrupt_chunk_is_refused_with_the_name_of_the_file(refused, filters):
    record = make_waves()
    path = save_netcdf(record, "rotten.nc", encoding={"hs": {"chunksizes": (10, 3, 4), **filters}})
    assert_close(wavemap.assess(path)["power_mean"], compute_mean_power(record))
    with h5py.File(path) as file:
        chunk = file["hs"].id.get_chunk_info(2)
    with open(path, "r+b") as file:  # noqa: PTH123
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"rot")
    assert "rotten.nc is damaged" in refused(path)


def test_library_lock_is_the_one_that_xarray_reads_with(tmp_path):
    store = xr.backends.NetCDF4DataStore.open(str(save_netcdf(make_waves(), tmp_path / "a.nc")))
    store.close()
    assert store.lock is LIBRARY_LOCK
