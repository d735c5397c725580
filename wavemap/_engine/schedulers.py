"""Run a task graph on this machine's threads or on a Dask cluster."""

import os
import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from .._errors import InputError, PluginError, format_list, import_optional
from .._version import __version__
from .cluster_watch import wait_for_first_worker, watch_workers
from .progress import Monitor

Graph = dict[Any, Any]

# A running scheduler answers at once, so a wrong address can be refused quickly.
_CONNECT_SECONDS = 3


class Scheduler(Protocol):
    """Something that computes a Dask graph."""

    @property
    def threads(self) -> int: ...

    @property
    def tasks_per_thread(self) -> int:
        """The number of tasks into which each thread's share of the work is divided."""

    @property
    def memory_per_thread(self) -> float:
        """The bytes that one thread may take, as far as that is known."""

    def run(
        self, graph: Graph, keys: list[Any], steps: Mapping[Any, int], monitor: Monitor, job: object
    ) -> Sequence[Any]:
        """Compute `keys`, and return their results.

        `steps` says how far each task advances the progress bar. `job` is an example of what the
        tasks hold, with which a cluster checks that its workers can load the plugins.
        """


def _measure_memory() -> int:
    """Return this machine's memory in bytes, or its container's limit if that is less."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text("ascii")))
    return min(limits)


@dataclass(frozen=True)
class Threads:
    """Runs tasks on threads of this process."""

    workers: int | None
    tasks_per_thread: int = 1

    @property
    def threads(self) -> int:
        from dask.system import CPU_COUNT

        return self.workers or CPU_COUNT

    @property
    def memory_per_thread(self) -> float:
        return _measure_memory() / 3 / self.threads

    def run(
        self, graph: Graph, keys: list[Any], steps: Mapping[Any, int], monitor: Monitor, job: object
    ) -> Sequence[Any]:
        from dask.threaded import get

        with ThreadPoolExecutor(self.threads) as pool:
            try:
                return list(get(graph, keys, pool=pool))
            finally:
                monitor.cancelled.set()


@dataclass(frozen=True)
class Cluster:
    """Runs tasks on the workers of a Dask cluster, all of which must be able to read `paths`."""

    client: Any
    paths: Sequence[Path]
    tasks_per_thread: int = 4
    """It is more than one, so that a slow or a lost worker costs little."""
    memory_per_thread: float = 0

    @property
    def threads(self) -> int:
        wait_for_first_worker(self.client)
        return max(sum(self.client.nthreads().values()), 1)

    def _check_workers(self, job: object) -> None:
        """Refuse workers that cannot load the job, as they would hang the run or die one by one."""
        import cloudpickle

        def find_fault(payload: bytes, paths: list[str], version: str) -> str:
            # A nested function is pickled by value, so it runs even on a worker that lacks wavemap.
            try:
                import wavemap

                if wavemap.__version__ != version:
                    return f"has wavemap {wavemap.__version__}, not {version}"
                pickle.loads(payload)
            except Exception as error:
                return f"cannot load wavemap and the plugins ({type(error).__name__}: {error})"
            unseen = [path for path in paths if not os.access(path, os.R_OK)]
            return f"cannot see {unseen[0]}" if unseen else ""

        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            raise PluginError(f"A plugin cannot be sent to the workers: {error}") from error
        wait_for_first_worker(self.client)
        replies = self.client.run(
            find_fault, payload, [str(path) for path in self.paths], __version__
        )
        if failed := [f"worker {address} {fault}" for address, fault in replies.items() if fault]:
            raise InputError(
                f"The cluster cannot do this run: {format_list(failed, 2)}. Every worker needs the "
                "same Python packages as this machine, and must find the input files at the same "
                "paths. Unpack any archives first."
            )

    def run(
        self, graph: Graph, keys: list[Any], steps: Mapping[Any, int], monitor: Monitor, job: object
    ) -> Sequence[Any]:
        from distributed import as_completed

        self._check_workers(job)
        # Only small results are waited for: a future of a scan would pin its states in memory.
        markers = {("done", *key): (_discard, key) for key in steps}
        futures = self.client.get(graph | markers, [*keys, *markers], sync=False)
        try:
            with watch_workers(self.client, futures):
                for future in as_completed(futures, loop=self.client.loop):
                    future.result()
                    monitor.advance(steps.get(future.key[1:], 0))
                return list(self.client.gather(futures[: len(keys)]))
        finally:
            with suppress(OSError):  # The scheduler may have gone.
                self.client.cancel(futures)


def _discard(_: object) -> None:
    return None


@contextmanager
def connect(address: str | None, workers: int | None, paths: Sequence[Path]) -> Iterator[Scheduler]:
    """Yield the scheduler at `address`, or else the active Dask client, or else local threads."""
    if address:
        distributed = import_optional("distributed", "--scheduler")
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, such as "
                "tcp://127.0.0.1:8786, or omit --scheduler to use this machine."
            ) from error
        with client:
            yield Cluster(client, paths)
    elif not workers and (client := _find_active_client()):
        yield Cluster(client, paths)
    else:
        yield Threads(workers)


def _find_active_client() -> Any:
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None
