"""Stop waiting for a Dask cluster that has no workers, and say why a cluster failed.

Dask has a setting for this wait, but it is off by default, and only the scheduler reads it. A
user often cannot configure the scheduler, so wavemap reads the same setting in its own process.
"""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from .._errors import InputError

_TIMEOUT_SETTING = "distributed.scheduler.no-workers-timeout"
_TIMEOUT_ADVICE = (
    "To wait longer, set DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT, for example to 10m."
)
# Enough for a worker that has just been started to import Dask and join.
_FIRST_WORKER_SECONDS = 15
# Longer, because giving up then loses the work that has been done.
_REPLACEMENT_WORKER_SECONDS = 30
_POLL_SECONDS = 0.5


def _read_timeout(default_seconds: float) -> float:
    import dask.config
    from dask.utils import parse_timedelta

    setting = dask.config.get(_TIMEOUT_SETTING, None)
    return float(parse_timedelta(setting or default_seconds))


def wait_for_first_worker(client: Any) -> None:
    seconds = _read_timeout(_FIRST_WORKER_SECONDS)
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError as error:
        raise InputError(
            f"The Dask scheduler has no workers, and none joined within {seconds:g} s. Start a "
            f"worker with: dask worker ADDRESS. {_TIMEOUT_ADVICE}"
        ) from error


class _Watchdog(threading.Thread):
    """Cancels the futures when no worker is left, which ends every wait for them."""

    def __init__(self, client: Any, futures: Sequence[Any]) -> None:
        super().__init__(daemon=True)
        self.client = client
        self.futures = futures
        self.timeout_seconds = _read_timeout(_REPLACEMENT_WORKER_SECONDS)
        self.finished = threading.Event()
        self.has_timed_out = False

    def run(self) -> None:
        last_seen = time.monotonic()
        while not self.finished.wait(_POLL_SECONDS):
            # If the scheduler itself is lost, Dask cancels the futures.
            with suppress(Exception, CancelledError):
                if self.client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > self.timeout_seconds:
                    self.has_timed_out = True
                    self.client.cancel(self.futures)
                    return


@contextmanager
def watch_workers(client: Any, futures: Sequence[Any]) -> Iterator[None]:
    """End a wait for `futures` with a message if the cluster can no longer compute them."""
    from distributed import KilledWorker

    watchdog = _Watchdog(client, futures)
    watchdog.start()
    try:
        yield
    except KilledWorker as error:
        raise InputError(
            "Several Dask workers died while they ran the same task. The usual cause is that they "
            "ran out of memory. Check their logs, and give each worker more memory or fewer "
            "threads."
        ) from error
    except Exception as error:
        # Dask raises NoWorkerError, which it does not export, if the scheduler has the setting.
        if watchdog.has_timed_out or type(error).__name__ == "NoWorkerError":
            seconds = getattr(error, "timeout", watchdog.timeout_seconds)
            raise InputError(
                f"The Dask cluster has had no workers for {seconds:g} s, so the run was stopped. "
                "The workers' logs show why they ended, which is often a lack of memory. Start "
                f"workers and run again. {_TIMEOUT_ADVICE}"
            ) from error
        if isinstance(error, CancelledError) and client.status != "running":
            raise InputError(
                "The connection to the Dask scheduler was lost, so the run was stopped. Check the "
                "scheduler, and run again."
            ) from error
        raise
    finally:
        watchdog.finished.set()
        watchdog.join(_POLL_SECONDS)
