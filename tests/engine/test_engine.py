"""Results are independent of chunking, and the engine reads only the chunks that it needs."""

import itertools
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import wavemap
from support import (
    assert_close,
    compute_mean_power,
    compute_power,
    make_waves,
    make_wind,
    save_netcdf,
    save_text,
)
from wavemap._engine import progress, run
from wavemap_plugins.readers import hdf5

METRICS = ["variability", "percentiles", "direction", "extremes"]
RECORD = make_waves(300, step=12).astype("f4")
RECORD["hs"][:, 0, 0] = RECORD["te"][40:60, 1] = np.nan
OPTIONS = {"storm_percentile": 80, "storm_separation": 24}


@pytest.fixture(scope="module")
def unchunked_result():
    return wavemap.assess(RECORD, metric=METRICS, set=OPTIONS, workers=1)


@settings(max_examples=12)
@given(
    chunks=st.tuples(st.integers(5, 90), st.integers(1, 3), st.integers(1, 4)),
    cuts=st.lists(st.integers(1, 299), max_size=3, unique=True),
    order=st.randoms(use_true_random=False),
    workers=st.integers(1, 4),
    on_disk=st.booleans(),
)
@pytest.mark.exhaustive
def test_chunking_and_file_order_change_no_result(
    unchunked_result, small_blocks, tmp_path, chunks, cuts, order, workers, on_disk
):
    bounds = [0, *sorted(cuts), 300]
    parts = [RECORD.isel(time=slice(a, b)) for a, b in itertools.pairwise(bounds)]
    for n, part in enumerate(parts):
        sizes = np.minimum(chunks, part["hs"].shape).tolist()
        encoding = {name: {"chunksizes": sizes, "zlib": True} for name in part}
        parts[n] = (
            save_netcdf(part, tmp_path / f"{n}.nc", encoding=encoding)
            if on_disk
            else part.chunk(dict(zip(part["hs"].dims, sizes, strict=True)))
        )
    order.shuffle(parts)
    result = wavemap.assess(parts, metric=METRICS, set=OPTIONS, workers=workers)
    xr.testing.assert_allclose(result, unchunked_result, rtol=1e-7)


def test_tiles_are_split_where_the_states_would_not_fit(unchunked_result, monkeypatch):
    monkeypatch.setattr(run, "STATE_BYTES", 40_000)
    xr.testing.assert_allclose(
        wavemap.assess(RECORD.chunk(), metric=METRICS, set=OPTIONS), unchunked_result, rtol=1e-7
    )


def test_sums_are_in_float64():
    record = make_waves(200_000, lat=[45.0], lon=[-30.0, -29.0], step=1).astype("f4")
    result = wavemap.assess(record)
    assert_close(result["power_std"], compute_power(record.astype(float)).std("time"), 1e-6)


@pytest.fixture
def chunk_reads(monkeypatch):
    """Count how often each HDF5 chunk is read."""
    counts, read = Counter(), hdf5._ChunkReader._read_chunk

    def count_and_read(self, file, index):
        counts[self.locations[index][0]] += 1
        return read(self, file, index)

    monkeypatch.setattr(hdf5._ChunkReader, "_read_chunk", count_and_read)
    return counts


@pytest.fixture
def chunked_file(tmp_path):
    record = make_waves(80).merge(make_wind(steps=80))
    return save_netcdf(
        record,
        tmp_path / "a.nc",
        encoding={name: {"chunksizes": (10, 2, 2), "zlib": True} for name in record},
    )


def test_nothing_is_read_before_it_is_asked_for(chunked_file, chunk_reads):
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed")):
        record = wavemap.open_dataset(chunked_file)
        wavemap.open_dataset(make_waves().chunk(time=5))
    assert not chunk_reads
    assert record["hs"].chunks
    xr.testing.assert_allclose(record["hs"], make_waves(80)["hs"])
    assert_close(wavemap.assess(record)["power_mean"], compute_mean_power(make_waves(80)))


def test_each_chunk_is_read_once_for_all_methods_and_metrics(
    chunked_file, chunk_reads, small_blocks
):
    wavemap.compare(chunked_file)
    assert list(chunk_reads.values()) == [1] * 3 * 32
    chunk_reads.clear()
    wavemap.assess(chunked_file, metric=METRICS[:3])
    assert list(chunk_reads.values()) == [1] * 3 * 32


def test_a_region_and_a_period_read_only_their_chunks(chunked_file, chunk_reads):
    wavemap.assess(chunked_file, region=(-30, 45, -29.5, 45.5), end="2001-01-01")
    assert sum(chunk_reads.values()) == 2


@pytest.mark.exhaustive
def test_many_files_need_few_handles_and_few_tasks(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    record = make_waves(150)
    for n in range(150):
        save_netcdf(record.isel(time=[n]), tmp_path / f"{n}.nc")
    graphs, build_graph = [], run.build_graph

    def record_graph(*args):
        graphs.append(build_graph(*args))
        return graphs[-1]

    monkeypatch.setattr(run, "build_graph", record_graph)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (100, limits[1]))
    try:
        assert_close(wavemap.assess(tmp_path, workers=2)["power_mean"], compute_mean_power(record))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len(graphs[0][0]) < 10


def test_long_work_shows_progress_on_standard_error(cli, monkeypatch):
    monkeypatch.setattr(progress, "_LONG_WORK", 100)
    _, out, err = cli("map", save_netcdf(make_waves(), "a.nc"), "-o", "out", "--format", "none")
    assert "100%" in err
    assert "100%" not in out


def test_kernels_work_where_they_cannot_be_cached():
    from wavemap._compiled import kernel

    scope = {}
    # The function has no source file, so Numba has nowhere to cache it.
    exec("def double(x):\n    return 2 * x", scope)
    assert kernel(scope["double"])(21) == 42


SLOW = """
import pathlib, time, wavemap
def slow(hs):
    pathlib.Path("started").touch()
    time.sleep(0.2)
    return hs
@wavemap.hookimpl
def wavemap_methods():
    return [wavemap.Method(name="slow", inputs=("hs",), power=slow)]
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.exhaustive
def test_interrupted_run_leaves_the_earlier_result_unchanged(cli, tmp_path, stop_signal):
    # The slow method would take minutes on this record.
    save_netcdf(make_waves(60_000, lat=[45.0], lon=[-30.0, -29.0], step=24), "a.nc")
    save_text(SLOW, tmp_path / "slow.py")
    cli("map", "utsira", "-o", "out", "--format", "none")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    command = [
        sys.executable,
        "-m",
        "wavemap",
        "map",
        "a.nc",
        "--plugin",
        "slow.py",
        "--method",
        "slow",
        "-o",
        "out",
    ]
    # A shell's background job, and so its children, would ignore the signal.
    enable_interrupt = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=enable_interrupt
    ) as process:
        try:
            while not (tmp_path / "started").exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(stop_signal)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    assert message.strip() == "Error: Interrupted. Nothing was written."
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
