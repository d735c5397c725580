"""The fast reader against netCDF4, bit for bit."""

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavemap
from support import assert_close, compute_mean_power, make_waves, save_netcdf
from wavemap_plugins.readers import netcdf

SIZES = {"t": 9, "y": 5, "x": 7}
boxes = st.tuples(
    *(st.tuples(st.integers(0, 4), st.integers(1, 9)).map(lambda pair: slice(pair[0], sum(pair))),)
    * 3
)


def both_ways(path, box, monkeypatch):
    """Our values, the library's, and whether we fell back on it."""
    calls, slow = [], netcdf.read_with_library
    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "read_with_library", lambda *args: calls.append(args) or slow(*args))
        (dataset,) = netcdf.NETCDF.open(path, None)
        ours = dataset["v"].variable[box].values
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        theirs = file["v"][box]
    assert ours.shape == theirs.shape
    assert ours.astype(theirs.dtype).tobytes() == theirs.tobytes()
    return bool(calls)


def create(file, order, unlimited, dtype, rows=None, **options):
    for name in order:
        file.createDimension(name, None if name == unlimited else SIZES[name])
    shape = [SIZES[name] for name in order]
    variable = file.createVariable("v", dtype, order, **options)
    variable.set_auto_maskandscale(False)
    variable.scale_factor = 0.5
    variable[:rows] = np.frombuffer(
        np.random.default_rng(0).bytes(np.prod(shape) * variable.dtype.itemsize), variable.dtype
    ).reshape(shape)[:rows]
    return shape


@settings(max_examples=120)
@given(
    order=st.permutations(list(SIZES)),
    dtype=st.sampled_from(["i1", "i2", "u2", "i4", "f4", "f8"]),
    endian=st.sampled_from(["little", "big"]),
    chunks=st.none() | st.tuples(*(st.integers(1, 5),) * 3),
    filters=st.fixed_dictionaries(dict.fromkeys(("zlib", "shuffle", "fletcher32"), st.booleans())),
    unlimited=st.booleans(),
    fill=st.sampled_from([None, 7]),
    box=boxes,
)
def test_netcdf4(
    tmp_path, monkeypatch, order, dtype, endian, chunks, filters, unlimited, fill, box
):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        layout = {"chunksizes": chunks, **filters} if chunks else {}
        dtype = np.dtype(dtype).newbyteorder("<" if endian == "little" else ">")
        create(
            file,
            order,
            order[0] if unlimited else None,
            dtype,
            endian=endian,
            fill_value=fill,
            **layout,
        )
    assert not both_ways(tmp_path / "a.nc", box, monkeypatch)


@settings(max_examples=50)
@given(
    form=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]),
    order=st.permutations(list(SIZES)),
    dtype=st.sampled_from(["i1", "i2", "i4", "f4", "f8"]),
    unlimited=st.booleans(),
    company=st.booleans(),
    box=boxes,
)
def test_netcdf3(tmp_path, monkeypatch, form, order, dtype, unlimited, company, box):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=form) as file:
        file.title = "odd"
        create(file, order, order[0] if unlimited else None, dtype)
        if company:
            file.createVariable("other", "i2", order[0])[:] = np.arange(SIZES[order[0]])
    assert not both_ways(tmp_path / "a.nc", box, monkeypatch)


@pytest.mark.parametrize("unlimited", [None, "t"])
def test_chunks_that_were_never_written(tmp_path, monkeypatch, unlimited):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        create(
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
    assert both_ways(tmp_path / "a.nc", (slice(None),) * 3, monkeypatch)


def test_an_unknown_filter_falls_back(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset(
            "v", data=np.arange(315).reshape(9, 5, 7), chunks=(2, 5, 7), scaleoffset=0
        )
    assert both_ways(tmp_path / "a.nc", (slice(1, 8), slice(None), slice(2, 5)), monkeypatch)


@pytest.mark.parametrize(
    "filters", [{"zlib": True}, {"fletcher32": True}, {"zlib": True, "fletcher32": True}]
)
def test_a_corrupt_chunk_is_an_error_with_the_files_name(refused, filters):
    record = make_waves()
    path = save_netcdf(record, "rotten.nc", encoding={"hs": {"chunksizes": (10, 3, 4), **filters}})
    assert_close(wavemap.assess(path)["power_mean"], compute_mean_power(record))
    with h5py.File(path) as file:
        chunk = file["hs"].id.get_chunk_info(2)
    with open(path, "r+b") as file:  # noqa: PTH123
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"rot")
    assert "rotten.nc is damaged" in refused(path)
