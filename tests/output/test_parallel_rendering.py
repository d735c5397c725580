"""Drawing in forked processes: when it is allowed, and what happens when a process ends early."""

import errno
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from support import save_text
from wavemap._output import parallel_rendering

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux draws in forks")

# Starts a thread that Python does not know of, and checks that this process then does all jobs.
WITH_NATIVE_THREAD = """
import ctypes, os, pathlib, threading
from wavemap._output import parallel_rendering

parallel_rendering.allow_forks()
libc = ctypes.CDLL(None)
assert libc.pthread_create(ctypes.byref(ctypes.c_ulong()), None, libc.pause, None) == 0
assert threading.active_count() == 1
process_ids = []
jobs = {pathlib.Path(name): lambda: process_ids.append(os.getpid()) for name in "abc"}
parallel_rendering.run_drawing_jobs(jobs, workers=2)
assert process_ids == [os.getpid()] * 3
"""

# Runs the command line, and reports the number of threads just before each fork.
COUNT_THREADS = """
import os, sys
from wavemap._cli import main

def report():
    print("threads at fork:", len(os.listdir("/proc/self/task")), file=sys.stderr)

os.register_at_fork(before=report)
main()
"""


def test_process_with_another_python_thread_is_not_forked(monkeypatch):
    monkeypatch.setattr(parallel_rendering, "_may_fork", True)
    process_ids = []
    jobs = {Path(name): lambda: process_ids.append(os.getpid()) for name in "abc"}
    with ThreadPoolExecutor(1) as pool:
        pool.submit(os.getpid).result()  # The pool's thread now waits for more work.
        parallel_rendering.run_drawing_jobs(jobs, workers=2)
    assert process_ids == [os.getpid()] * 3


def test_process_with_a_native_thread_is_not_forked():
    subprocess.run([sys.executable, "-c", WITH_NATIVE_THREAD], check=True, timeout=60)


def read_pictures(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.png")}


@pytest.mark.exhaustive
def test_forks_of_a_single_thread_draw_the_same_pictures_as_one_process(cli):
    command = [sys.executable, "-c", COUNT_THREADS, "map", "utsira", "--workers", "2", "-o", "two"]
    environment = dict(os.environ)
    environment.pop("OPENBLAS_NUM_THREADS", None)
    forked = subprocess.run(command, check=True, capture_output=True, text=True, env=environment)
    assert re.findall(r"threads at fork: (\d+)", forked.stderr) == ["1", "1"]
    cli("map", "utsira", "-o", "one")
    assert len(read_pictures("one")) == 5
    assert read_pictures("one") == read_pictures("two")


# Runs the command line with `{action}` in place of saving a picture.
LAUNCHER = """
import os, signal, time
from wavemap._cli import main
from wavemap._output import files

def write_bytes(content, path):
    if path.suffix == ".png":
        {action}
    path.write_bytes(content)

files.write_bytes = write_bytes
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
main()
"""
HANG = "print('drawing', flush=True); time.sleep(600)"


@contextmanager
def start_drawing(action, folder):
    script = save_text(LAUNCHER.format(action=action), folder / "launch.py")
    command = [sys.executable, script, "map", "utsira", "--workers", "2", "-o", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_signal_while_drawing_leaves_no_process_and_no_folder(name, cli, tmp_path):
    with start_drawing(HANG, tmp_path) as process:
        process.stdout.readline()
        assert len(psutil.Process(process.pid).children()) == 2
        process.send_signal(getattr(signal, name))
        # The drawing processes share these pipes, which close only when all of them have ended.
        _, message = process.communicate(timeout=30)
    if name != "SIGKILL":
        assert message.strip() == "Error: Interrupted. Nothing was written."
        assert not Path("out").exists()
    cli("map", "utsira", "--format", "csv", "-o", "out")
    names = sorted(path.name for path in Path("out").iterdir())
    assert names == [".wavemap.json", "cells.csv", "resource.nc", "settings.toml"]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", "there is not enough memory"),
        ("raise MemoryError", "there is not enough memory"),
        (f"raise OSError({errno.ENOSPC}, '')", "the disk is full"),
    ],
)
def test_failure_of_a_drawing_process_is_explained(action, cause, tmp_path):
    with start_drawing(action, tmp_path) as process:
        _, message = process.communicate(timeout=120)
    assert ".png could not be written" in message
    assert cause in message
    assert process.returncode == 1
    assert not (tmp_path / "out").exists()
