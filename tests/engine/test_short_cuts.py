"""The quick ways give what the plain ones do, and do no work twice."""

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
def inflated(monkeypatch):
    """The index of each chunk, each time that it is inflated."""
    chunks, inflate = [], hdf5._inflate
    monkeypatch.setattr(hdf5, "_inflate", lambda *given: chunks.append(given[2]) or inflate(*given))
    return chunks


def deflated(record, path, chunks):
    encoding = {name: {"zlib": True, "chunksizes": chunks} for name in ("hs", "te")}
    return save_netcdf(record[["hs", "te"]], path, encoding=encoding)


@pytest.mark.parametrize("workers", [1, 5])
@pytest.mark.parametrize("percentile", [90, 97, 99.5])
def test_extremes_in_one_pass_are_those_of_two(percentile, workers, small_blocks, monkeypatch):
    """Among the cells are one that reports to 0.1 m, one mostly calm and one that only rises."""
    record = edge_cases.make_record()[["hs", "te"]].isel(time=slice(900)).copy(deep=True)
    hs = record["hs"].values
    hs[:, 1, 0], hs[:, 0, 2] = hs[:, 1, 0].round(1), np.where(hs[:, 0, 2] > 3, hs[:, 0, 2], 0)
    hs[:, 1, 1] *= np.linspace(0.2, 2, 900)
    chosen = {"metric": "extremes", "set": {"storm_percentile": percentile}, "workers": workers}
    once = wavemap.assess(record, **chosen)
    monkeypatch.setattr(thresholds, "_MOST_KEPT", 0)
    xr.testing.assert_allclose(once, wavemap.assess(record, **chosen), rtol=1e-6)


def test_extremes_inflate_each_chunk_once(inflated, tmp_path):
    wavemap.assess(deflated(make_waves(3000), tmp_path / "a.nc", (1000, 3, 4)), metric="extremes")
    assert len(inflated) == 2 * 3


def test_a_chunk_is_kept_whole_at_a_pinch(inflated, tmp_path, monkeypatch):
    path = deflated(make_waves(40), tmp_path / "a.nc", (1, 3, 4))
    monkeypatch.setattr(run, "STATE_BYTES", 12_000)
    whole = wavemap.assess(path, metric="percentiles")
    assert len(inflated) == 2 * 40
    monkeypatch.setattr(run, "_PINCH", 1)
    assert whole.equals(wavemap.assess(path, metric="percentiles").assign_attrs(whole.attrs))
    assert len(inflated) > 3 * 2 * 40


@pytest.mark.parametrize("workers", [1, 3])
def test_percentiles_past_what_a_count_holds(workers, tmp_path):
    hs = np.where(np.arange(150_000) % 10 < 9, 1.0, 3.0)[:, None, None] * np.ones((1, 2, 8))
    coords = {"time": make_times(len(hs), 1), "lat": [45, 46], "lon": np.arange(-40, -32)}
    record = xr.Dataset({"hs": (DIMS, hs), "te": (DIMS, 0 * hs + 10)}, coords)
    chosen = {"metric": "percentiles", "set": {"percentiles": [89, 91]}, "workers": workers}
    found = wavemap.assess(record, **chosen)["power_percentile"]
    assert_close(found[:, 1, 7], [4.906, 44.15], 0.008)


@pytest.mark.parametrize("kind", ["i2", "f4", "f8"])
def test_python_runs_a_light_kernel_as_numba_does(kind):
    stored = np.random.default_rng(0).uniform(-50, 3000, (40, 3)).astype(kind)
    stored[::7], dtype = -99, np.float64 if kind == "f8" else np.float32
    numbers = file_variable.Decoding(
        0.01, 0.3, (-99,), low=0, high=25, zero_tolerance=0.2
    ).to_kernel_parameters(stored.dtype, dtype)
    found, weights = [], np.linspace(0, 2, 120).reshape(40, 3)
    for way in ("_function", "_compiled"):
        out = np.empty(stored.shape, dtype)
        counts = getattr(file_variable._decode, way)(stored, 0, 0, out, numbers)
        moments = [
            getattr(sums._sum_moments_shared_weights, way)(out, out, own) for own in (None, weights)
        ]
        moments.append(
            getattr(sums.sum_moments_per_cell_weights, way)(out, out, weights, weights[:, :2])
        )
        totals = [
            getattr(sums.sum_weighted, way)(out, out, own) for own in (weights, weights[:, :1])
        ]
        found.append((out, counts, moments, totals))
    np.testing.assert_equal(*found)


def test_a_small_run_loads_no_heavy_library(tmp_path):
    code = (
        "import sys; from wavemap._cli import run;"
        "assert not run(['map', 'utsira', '--format', 'none', '-o', 'out']);"
        "print(*{'numba', 'dask', 'distributed', 'pint', 'matplotlib'} & sys.modules.keys(), '!')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    assert done.stdout.splitlines()[-1] == b"!"


@pytest.mark.exhaustive
def test_a_kernel_from_the_cache_runs_without_the_compiler(tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np, wavemap\n"
        "@wavemap.kernel\n"
        "def mixed(x, word):\n"
        "    return np.dot(x, x) + int(np.random.random()), hash(word)\n"
    )
    code = (
        "import sys, numpy as np, own; found = own.mixed(np.arange(4.0), 'sea');"
        "print(found == (14, hash('sea')), len(own.mixed._compiled.stats.cache_hits))"
    )
    said = [subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path) for _ in range(2)]
    assert [each.split() for each in said] == [[b"True", b"0"], [b"True", b"1"]]
