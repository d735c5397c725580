"""Drawing in several processes, since Matplotlib uses one core.

They are forks, which have the result and the libraries at no cost. That is safe only in a process
that is wavemap's own, and on Linux.
"""

import os
import sys
from collections.abc import Callable, Sequence

_MOST, _FEWEST_JOBS = 4, 3
"""Each process holds a figure, and takes a tenth of a second to start and end."""

_jobs: list[Callable[[], None]] = []
_allowed: list[bool] = []


def allow_forks() -> None:
    _allowed.append(sys.platform == "linux")


def _do(number: int) -> None:
    _jobs[number]()


def share_out(jobs: Sequence[Callable[[], None]], workers: int | None) -> None:
    count = min(workers or len(os.sched_getaffinity(0)), _MOST) if any(_allowed) else 1
    if count < 2 or len(jobs) < _FEWEST_JOBS:
        for job in jobs:
            job()
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    _jobs[:] = jobs
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"))
    try:
        list(pool.map(_do, range(len(jobs))))
    finally:
        pool.shutdown(cancel_futures=True)
        _jobs.clear()
