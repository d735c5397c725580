import atexit
import os
import shutil
import tempfile
from collections import namedtuple
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from wavemap._cli import run
from wavemap._engine import blocks, scan

os.environ.pop("WAVEMAP_DEBUG", None)
os.environ["MPLBACKEND"] = "agg"
os.environ["WAVEMAP_CACHE"] = tempfile.mkdtemp(prefix="wavemap-tests-")
atexit.register(shutil.rmtree, os.environ["WAVEMAP_CACHE"], ignore_errors=True)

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


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    if not DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the real files are not in {DATA}")
    return DATA


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call


@pytest.fixture
def refused(cli):
    """Runs `map`, expects exit 2 and no result, and gives the message."""

    def call(*arguments):
        code, _, message = cli("map", *arguments, "-o", "refused")
        assert code == 2, message
        assert not Path("refused").exists()
        return message

    return call


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes small inputs go through many tiles, windows and slices."""
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 64)
    monkeypatch.setattr(blocks, "LEAST_ROWS", 8)
    monkeypatch.setattr(scan, "SLICE_VALUES", 24)
