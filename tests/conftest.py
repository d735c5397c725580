"""Fixtures and markers for all tests."""

import atexit
import gc
import os
import shutil
import tempfile
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import skip_unless_required
from wavemap._cli import run
from wavemap._domain import native
from wavemap._records import chunking

os.environ.pop("WAVEMAP_DEBUG", None)
os.environ["MPLBACKEND"] = "agg"
os.environ["WAVEMAP_CACHE"] = tempfile.mkdtemp(prefix="wavemap-tests-")
atexit.register(shutil.rmtree, os.environ["WAVEMAP_CACHE"], ignore_errors=True)

# With so many libraries loaded, frequent garbage collection would take a fifth of the time.
gc.set_threshold(50_000, 20, 20)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
DATA = ROOT / os.environ.get("WAVEMAP_DATA", "../shared/data")

Outcome = namedtuple("Outcome", "code out err")


# A test that uses one of these fixtures gets the marker, and so is left out of `make test`.
MARKER_OF_FIXTURE = {"data": "real_data", "browser": "browser", "cluster": "cluster"}
SLOW_MARKERS = {"exhaustive", *MARKER_OF_FIXTURE.values()}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark tests by their fixtures, and mark as `quick` those that have no slow marker."""
    for item in items:
        for fixture in MARKER_OF_FIXTURE.keys() & set(item.fixturenames):
            item.add_marker(MARKER_OF_FIXTURE[fixture])
        if not SLOW_MARKERS & {marker.name for marker in item.iter_markers()}:
            item.add_marker("quick")


class RealFiles(type(Path())):
    """The folder of real files. A test that asks it for a missing file is skipped."""

    def __truediv__(self, name):
        path = Path(self) / name
        if not path.exists() and not any(Path(self).glob(str(name))):
            skip_unless_required(f"{name} is not in {self}; tests/real_files.csv has its source")
        return path


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    if not DATA.is_dir():
        skip_unless_required(f"the real files are not in {DATA}")
    return RealFiles(DATA)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Return a function that runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call


@pytest.fixture
def refused(cli):
    """Return a function that runs `map`, expects a refusal, and returns the error message."""

    def call(*arguments):
        code, _, message = cli("map", *arguments, "-o", "refused")
        assert code == 2, message
        assert not Path("refused").exists()
        return message

    return call


@pytest.fixture
def small_blocks(monkeypatch):
    """Split even a small input into many tiles, time windows and batches."""
    monkeypatch.setattr(chunking, "BLOCK_VALUES", 64)
    monkeypatch.setattr(chunking, "MIN_BLOCK_ROWS", 8)
    monkeypatch.setattr(native, "BATCH_VALUES", 24)
