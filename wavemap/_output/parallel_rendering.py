"""Draw in several processes, because Matplotlib uses one core.

The processes are forks, which have the result and the libraries at no cost. That is safe only on
Linux, in a process that wavemap's command line started, and while it has no other thread. A fork
copies only the calling thread, so a lock that another thread holds would never be released. Threads
that libraries start outside Python count too. Otherwise this process draws everything itself.
"""

import ctypes
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .._shortages import NO_MEMORY
from .files import WriteError, explain_failure
from .interrupts import STOP_SIGNALS, postpone_interrupts

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

# What draws each picture, by the path that is named if it fails.
Jobs = Mapping[Path, Callable[[], None]]

# Each process holds a figure, and takes a tenth of a second to start and end.
_MAX_PROCESSES = 4
_MIN_JOBS = 3
_PR_SET_PDEATHSIG = 1  # From linux/prctl.h.

_may_fork = False


def allow_forks() -> None:
    """Declare that wavemap controls this process. Call this before NumPy is imported."""
    global _may_fork
    _may_fork = sys.platform == "linux"
    # pandas imports PyArrow, whose allocator would otherwise keep a thread running.
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
    if _may_fork:
        # NumPy and SciPy would each start a pool of OpenBLAS threads as they are imported. The
        # engine already shares its work among the cores, with threads that end with the pass.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _has_other_threads() -> bool:
    """Ask Linux whether this process has another thread. Python knows only of those it started."""
    try:
        return len(list(Path("/proc/self/task").iterdir())) > 1
    except OSError:  # The threads cannot be counted, so assume the worst.
        return True


def _end_with_parent(parent_id: int) -> None:
    """Have the kernel kill this process when its parent ends, however that happens."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent_id:  # The parent ended before that call.
        os._exit(1)


def _make_sendable(error: Exception) -> Exception:
    """Return an error that survives pickling, with its traceback as a note."""
    trace = "".join(traceback.format_exception(error))
    try:
        sendable: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        sendable = RuntimeError(f"{type(error).__name__}: {error}")
    sendable.add_note(f"In the drawing process:\n{trace}")
    return sendable


def _serve_jobs(jobs: Jobs, parent: "Connection", parent_id: int) -> None:
    """Do each job that the parent names, and reply with its error or with None."""
    _end_with_parent(parent_id)
    for number in STOP_SIGNALS:  # The parent decides what a signal means, and kills this process.
        signal.signal(number, signal.SIG_IGN)
    while True:
        target = parent.recv()
        reply = None
        try:
            with explain_failure(target):
                jobs[target]()
        except Exception as error:
            reply = _make_sendable(error)
        sys.stdout.flush()  # A plugin may have printed something.
        parent.send(reply)


def _explain_death(process: "BaseProcess", target: Path) -> WriteError:
    process.join()
    code = process.exitcode or 0
    if code == -signal.SIGKILL:
        cause = f"was killed, as the system does when {NO_MEMORY}"
    elif code < 0:
        cause = f"crashed ({signal.strsignal(-code)})"
    else:
        cause = f"ended with exit code {code}"
    return WriteError(
        f"{target} could not be written: the process that drew it {cause}. No file was changed. "
        "Use --workers 1, which needs less memory, or a smaller --region."
    )


def _hand_out_jobs(jobs: Jobs, processes: Mapping["Connection", "BaseProcess"]) -> None:
    from multiprocessing.connection import wait

    waiting = list(jobs)
    running: dict[Connection, Path] = {}
    while waiting or running:
        try:
            for child in processes:
                if waiting and child not in running:
                    running[child] = waiting.pop(0)
                    child.send(running[child])
            ready = wait(list(running))
            child = next(child for child in running if child in ready)
            error = child.recv()
        except (EOFError, ConnectionError):
            raise _explain_death(processes[child], running[child]) from None
        if error is not None:
            raise error
        del running[child]


def _start_process(jobs: Jobs) -> tuple["Connection", "BaseProcess"]:
    import multiprocessing

    context = multiprocessing.get_context("fork")
    parent_end, child_end = context.Pipe()
    with child_end:
        process = context.Process(target=_serve_jobs, args=(jobs, child_end, os.getpid()))
        process.start()
    return parent_end, process


def _count_processes(jobs: Jobs, workers: int | None) -> int:
    """Return how many processes to start, which is none if this one should draw alone."""
    if not _may_fork or len(jobs) < _MIN_JOBS or _has_other_threads():
        return 0
    count = min(workers or len(os.sched_getaffinity(0)), _MAX_PROCESSES, len(jobs))
    return count if count > 1 else 0


def run_drawing_jobs(jobs: Jobs, workers: int | None) -> None:
    """Do all the jobs, in several processes where that is safe. No process outlives the call."""
    processes: dict[Connection, BaseProcess] = {}
    try:
        # The system may refuse to start a process. Fewer processes then do the work.
        with postpone_interrupts(), suppress(OSError):
            for _ in range(_count_processes(jobs, workers)):
                connection, process = _start_process(jobs)
                processes[connection] = process
        if processes:
            _hand_out_jobs(jobs, processes)
        else:
            for target, job in jobs.items():
                with explain_failure(target):
                    job()
    finally:
        with postpone_interrupts():
            for connection, process in processes.items():
                process.kill()
                process.join()
                connection.close()
