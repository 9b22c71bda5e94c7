"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import threading

import pytest
from distributed import Client, LocalCluster

from tests import stress
from tests.processes import wait_until

DAYS = 2


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    project = stress.new_project(tmp_path_factory.mktemp("local"), DAYS)
    project.config.write_text("[compute]\nbatch_auctions = 1")
    project.run()
    return project.daily_tables()


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def distributed_project(folder, client):
    project = stress.new_project(folder, DAYS)
    project.config.write_text(
        f'[compute]\nbatch_auctions = 1\nscheduler = "{client.scheduler.address}"'
    )
    return project


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_a_cluster_gives_the_tables_of_a_local_run(client, expected, tmp_path):
    project = distributed_project(tmp_path, client)
    assert len(project.take_in().taken) == DAYS
    assert sum(tasks_done(client).values()) == DAYS
    project.run()
    kinds = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
    spread = {kind.partition(".")[0] for kind in kinds}
    assert spread >= {"take_in", "reserves", "market", "guaranteed"}
    stress.assert_same(project.daily_tables(), expected)


def test_so_does_one_whose_worker_is_killed_midway(client, expected, tmp_path):
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        busy = wait_until(lambda: [w for w, tasks in client.processing().items() if tasks])
        os.kill(pids[busy[0]], signal.SIGKILL)
        killed.append(busy[0])

    project = distributed_project(tmp_path, client)
    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    project.run()
    assert killed and killed[0] not in client.nthreads()
    stress.assert_same(project.daily_tables(), expected)
