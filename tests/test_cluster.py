"""Work on threads, in processes, and on a Dask cluster of threads on the loopback address."""

import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from patrec.errors import ConfigError, warn
from patrec.parallel import map_in_order, map_inputs, workers
from patrec.process import one_blas_thread

ARRIVALS = []


class Model:
    def __call__(self, task):
        return task * task

    def __reduce__(self):
        return arrive, ()


def arrive():
    ARRIVALS.append(1)
    return Model()


def cluster(**size):
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    return pytest.importorskip("distributed").LocalCluster(**local, **size)


def blas_threads(_=None):
    np.eye(2) @ np.eye(2)
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_number_of_jobs_reaches_work_on_threads():
    meeting = threading.Barrier(2, timeout=10)
    with workers(jobs=2):
        assert sorted(map_in_order(lambda _: meeting.wait(), range(2), None)) == [0, 1]


@pytest.mark.parametrize("spread", ["inputs", "tasks"])
def test_processes_that_are_used_again_follow_the_working_folder(spread, tmp_path, monkeypatch):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        Path("name.txt").write_text(name)
        with joblib.parallel_config("loky", n_jobs=2):
            if spread == "tasks":
                found = list(map_in_order(Path.read_text, [Path("name.txt")] * 4, None))
            else:
                found = ["".join(one.replay()) for one in map_inputs(Path.read_text, [Path("name.txt")] * 4)]
        assert found == [name] * 4


def test_workers_fetch_the_model_once_for_all_tasks():
    with cluster(n_workers=2) as local, workers(scheduler=local.scheduler_address):
        for _ in range(2):
            assert list(map_in_order(Model(), range(50), None)) == [task * task for task in range(50)]
    # These workers share one process, and so one copy.
    assert len(ARRIVALS) == 2


def test_each_input_keeps_its_own_warnings_on_a_worker_of_several_threads():
    def work(number):
        for _ in range(2):
            time.sleep(0.01 * (number % 3))
            warn(f"input {number}")
        return []

    with cluster(n_workers=1, threads_per_worker=4) as local, workers(scheduler=local.scheduler_address):
        warned = [list(map(str, outcome.warned)) for outcome in map_inputs(work, range(16))]
    assert warned == [[f"input {number}"] * 2 for number in range(16)]


def test_a_cluster_without_workers_is_named(monkeypatch):
    monkeypatch.setattr("patrec.cluster.WORKER_SECONDS", 0.2)
    with cluster(n_workers=0) as local, pytest.raises(ConfigError, match="has no workers"):
        workers(scheduler=local.scheduler_address).__enter__()


def test_blas_has_one_thread_until_the_last_user_has_gone():
    with threadpool_limits(2):
        before, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before
