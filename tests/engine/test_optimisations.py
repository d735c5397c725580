"""Optimised code paths give the same results as the plain ones, and repeat no work."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import edge_cases
import wavemap
from support import DIMS, assert_close, make_times, make_waves, save_netcdf
from wavemap._engine import run
from wavemap._plugins import sums
from wavemap._records import file_variable
from wavemap_plugins.metrics import thresholds
from wavemap_plugins.readers import hdf5


@pytest.fixture
def decompressions(monkeypatch):
    """Return a list that gets an entry each time that an HDF5 chunk is decompressed."""
    calls, inflate = [], hdf5._inflate

    def record_call(*args):
        calls.append(args)
        return inflate(*args)

    monkeypatch.setattr(hdf5, "_inflate", record_call)
    return calls


def save_compressed(record, path, chunks):
    encoding = {name: {"zlib": True, "chunksizes": chunks} for name in ("hs", "te")}
    return save_netcdf(record[["hs", "te"]], path, encoding=encoding)


@pytest.mark.parametrize("workers", [1, 5])
@pytest.mark.parametrize("percentile", [90, 97, 99.5])
def test_extremes_are_the_same_in_one_pass_and_in_two(
    percentile, workers, small_blocks, monkeypatch
):
    """Among the cells are one that reports to 0.1 m, one mostly calm and one that only rises."""
    record = edge_cases.make_record()[["hs", "te"]].isel(time=slice(900)).copy(deep=True)
    hs = record["hs"].values
    hs[:, 1, 0], hs[:, 0, 2] = hs[:, 1, 0].round(1), np.where(hs[:, 0, 2] > 3, hs[:, 0, 2], 0)
    hs[:, 1, 1] *= np.linspace(0.2, 2, 900)
    settings = {"metric": "extremes", "set": {"storm_percentile": percentile}, "workers": workers}
    single_pass = wavemap.assess(record, **settings)
    monkeypatch.setattr(thresholds, "_MOST_KEPT", 0)
    xr.testing.assert_allclose(single_pass, wavemap.assess(record, **settings), rtol=1e-6)


def test_extremes_decompress_each_chunk_once(decompressions, tmp_path):
    wavemap.assess(
        save_compressed(make_waves(3000), tmp_path / "a.nc", (1000, 3, 4)), metric="extremes"
    )
    assert len(decompressions) == 2 * 3


def test_memory_budget_is_exceeded_to_avoid_decompressing_twice(
    decompressions, tmp_path, monkeypatch
):
    path = save_compressed(make_waves(40), tmp_path / "a.nc", (1, 3, 4))
    monkeypatch.setattr(run, "STATE_BYTES", 12_000)
    reference = wavemap.assess(path, metric="percentiles")
    assert len(decompressions) == 2 * 40
    monkeypatch.setattr(run, "_MAX_BUDGET_OVERRUN", 1)
    assert reference.equals(
        wavemap.assess(path, metric="percentiles").assign_attrs(reference.attrs)
    )
    assert len(decompressions) > 3 * 2 * 40


@pytest.mark.parametrize("workers", [1, 3])
def test_percentiles_are_right_when_a_bin_exceeds_16_bits(workers, tmp_path):
    hs = np.where(np.arange(150_000) % 10 < 9, 1.0, 3.0)[:, None, None] * np.ones((1, 2, 8))
    coords = {"time": make_times(len(hs), 1), "lat": [45, 46], "lon": np.arange(-40, -32)}
    record = xr.Dataset({"hs": (DIMS, hs), "te": (DIMS, 0 * hs + 10)}, coords)
    settings = {"metric": "percentiles", "set": {"percentiles": [89, 91]}, "workers": workers}
    percentiles = wavemap.assess(record, **settings)["power_percentile"]
    assert_close(percentiles[:, 1, 7], [4.906, 44.15], 0.008)


@pytest.mark.parametrize("kind", ["i2", "f4", "f8"])
def test_light_kernels_give_the_same_in_python_and_numba(kind):
    stored = np.random.default_rng(0).uniform(-50, 3000, (40, 3)).astype(kind)
    stored[::7], dtype = -99, np.float64 if kind == "f8" else np.float32
    parameters = file_variable.Decoding(
        0.01, 0.3, (-99,), low=0, high=25, zero_tolerance=0.2
    ).to_kernel_parameters(stored.dtype, dtype)
    outputs, weights = [], np.linspace(0, 2, 120).reshape(40, 3)
    for implementation in ("_function", "_compiled"):
        out = np.empty(stored.shape, dtype)
        counts = getattr(file_variable._decode, implementation)(stored, 0, 0, out, parameters)
        moments = [
            getattr(sums._sum_moments_shared_weights, implementation)(out, out, case_weights)
            for case_weights in (None, weights)
        ]
        moments.append(
            getattr(sums.sum_moments_per_cell_weights, implementation)(
                out, out, weights, weights[:, :2]
            )
        )
        totals = [
            getattr(sums.sum_weighted, implementation)(out, out, case_weights)
            for case_weights in (weights, weights[:, :1])
        ]
        outputs.append((out, counts, moments, totals))
    np.testing.assert_equal(*outputs)


def test_a_small_run_loads_no_heavy_library(tmp_path):
    code = (
        "import sys; from wavemap._cli import run;"
        "assert not run(['map', 'utsira', '--format', 'none', '-o', 'out']);"
        "print(*{'numba', 'distributed', 'matplotlib'} & sys.modules.keys(), '!')"
    )
    process = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    assert process.stdout.splitlines()[-1] == b"!"


@pytest.mark.exhaustive
def test_second_process_loads_a_kernel_from_the_cache(tmp_path):
    (tmp_path / "custom.py").write_text(
        "import numpy as np, wavemap\n"
        "@wavemap.kernel\n"
        "def sum_squares(x):\n"
        "    return np.sum(x * x)\n"
    )
    code = (
        "import numpy as np; from custom import sum_squares;"
        "print(sum_squares(np.arange(4.0)), len(sum_squares._compiled.stats.cache_hits))"
    )
    command = [sys.executable, "-c", code]
    assert subprocess.check_output(command, cwd=tmp_path).split() == [b"14.0", b"0"]
    assert subprocess.check_output(command, cwd=tmp_path).split() == [b"14.0", b"1"]
