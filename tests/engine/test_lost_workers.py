"""A Dask cluster that loses its workers or its scheduler ends the run with a message."""

import os
import threading
import time
from contextlib import contextmanager
from functools import partial

import dask
import pytest

import wavemap
from support import make_waves
from wavemap._engine.progress import Monitor
from wavemap._engine.schedulers import Cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.cluster

TIMEOUT = "distributed.scheduler.no-workers-timeout"


@contextmanager
def start_cluster(workers):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=workers, **options) as cluster,
        distributed.Client(cluster, timeout=2) as client,
    ):
        yield cluster, client


def run_task(client, task):
    return Cluster(client, []).run({("task", 0): (task,)}, [("task", 0)], {}, Monitor(), None)


def lose_workers_during_a_task(cluster, client):
    def stop_busy_workers():
        while not any(client.processing().values()):
            time.sleep(0.05)
        cluster.scale(0)

    threading.Thread(target=stop_busy_workers, daemon=True).start()
    run_task(client, partial(time.sleep, 60))


def test_cluster_without_workers_times_out():
    with (
        start_cluster(0),
        dask.config.set({TIMEOUT: "1s"}),
        pytest.raises(wavemap.InputError, match="none joined within 1 s"),
    ):
        wavemap.assess(make_waves())


def test_cluster_that_loses_all_workers_times_out():
    with (
        start_cluster(1) as (cluster, client),
        dask.config.set({TIMEOUT: "1s"}),
        pytest.raises(wavemap.InputError, match="has had no workers for 1 s"),
    ):
        lose_workers_during_a_task(cluster, client)


def test_timeout_of_the_scheduler_gives_the_same_message():
    with (
        dask.config.set({TIMEOUT: "1s"}),
        start_cluster(1) as (cluster, client),
        dask.config.set({TIMEOUT: "10m"}),
        pytest.raises(wavemap.InputError, match="has had no workers for 1 s"),
    ):
        lose_workers_during_a_task(cluster, client)


def test_workers_lost_just_before_the_results_are_collected_time_out(monkeypatch):
    with start_cluster(1) as (cluster, client), dask.config.set({TIMEOUT: "1s"}):
        gather = client.gather

        def lose_workers_and_gather(futures):
            cluster.scale(0)
            while client.nthreads():
                time.sleep(0.05)
            return gather(futures)

        def patch_gather(futures, **options):
            is_last_call = isinstance(futures, list)
            return lose_workers_and_gather(futures) if is_last_call else gather(futures, **options)

        monkeypatch.setattr(client, "gather", patch_gather)
        with pytest.raises(wavemap.InputError, match="has had no workers"):
            run_task(client, partial(int))


def test_task_that_outlasts_the_timeout_is_not_stopped():
    with start_cluster(1) as (_, client), dask.config.set({TIMEOUT: "0.5s"}):
        assert run_task(client, lambda: time.sleep(2) or 7) == [7]


def test_task_that_kills_its_workers_points_to_memory():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        start_cluster(1) as (_, client),
        pytest.raises(wavemap.InputError, match="ran out of memory"),
    ):
        run_task(client, partial(os._exit, 1))
