"""A cache that has no room, or is damaged, costs time and never changes a number."""

import errno
import importlib
import os
import sys

import numba
import numpy as np
import pytest

from wavemap import _compiled
from wavemap_plugins.propagation import cache

resource = pytest.importorskip("resource")

KERNELS = """
import wavemap

@wavemap.kernel
def scale(x):
    return {factor} * x

@wavemap.kernel
def scale_and_add(x):
    return scale(x) + 1
"""
# Numba's index of a small kernel fits into this, and its machine code does not.
ROOM_FOR_INDEX_ONLY = 3000


def call_with_limit(size, function, *arguments):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        return function(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def load_kernels(tmp_path, monkeypatch):
    """Imports the kernels as a new run would. With a factor, it first installs a new version."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(factor=None):
        if factor:
            (tmp_path / "cached_kernels.py").write_text(KERNELS.format(factor=factor))
        monkeypatch.setattr(_compiled, "_DISK_CACHE", _compiled._DiskCache())
        sys.modules.pop("cached_kernels", None)
        return importlib.import_module("cached_kernels")

    yield load
    sys.modules.pop("cached_kernels")


def test_full_kernel_cache_does_not_stop_the_run(load_kernels):
    assert call_with_limit(0, load_kernels(2).scale_and_add, 5) == 11


def test_kernel_cache_that_fills_up_is_named(load_kernels, tmp_path, caplog):
    call_with_limit(ROOM_FOR_INDEX_ONLY, load_kernels(2).scale_and_add, 5)
    assert f"cannot be kept in {tmp_path}" in caplog.text


def test_full_kernel_cache_does_not_bring_back_an_older_version(load_kernels):
    load_kernels(2).scale_and_add(5)
    call_with_limit(ROOM_FOR_INDEX_ONLY, load_kernels(30).scale_and_add, 5)
    assert load_kernels().scale_and_add(5) == 151


@pytest.mark.parametrize(("suffix", "size"), [("nbi", 0), ("nbc", 500)])
def test_kernel_cache_that_was_cut_short_is_compiled_again(suffix, size, load_kernels, tmp_path):
    load_kernels(2).scale(5)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, size)
    assert load_kernels().scale(5) == 10


@pytest.fixture
def solution(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVEMAP_CACHE", str(tmp_path))
    return np.arange(3000.0).reshape(3, 1000).T


def test_full_solution_cache_gives_the_solution_and_keeps_no_file(solution):
    returned = call_with_limit(5000, cache.load_or_compute, "key", lambda: solution)
    np.testing.assert_array_equal(returned, solution)
    assert list(cache.get_cache_folder().iterdir()) == []


def test_full_solution_cache_is_named_once_with_its_cause(solution, caplog):
    for size in (5000, 9000):
        call_with_limit(size, cache.load_or_compute, "key", lambda: solution)
    assert caplog.text.count(f"{cache.get_cache_folder()}: {os.strerror(errno.EFBIG)}") == 1


def test_solution_in_column_order_is_read_back_from_the_cache(solution):
    cache.load_or_compute("key", lambda: solution)
    np.testing.assert_array_equal(cache.load_or_compute("key", pytest.fail), solution)
