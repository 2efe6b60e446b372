"""Work on a Dask cluster of threads, on the loopback address."""

import pytest

from patrec.parallel import map_in_order, workers

ARRIVALS = []


class Model:
    def __call__(self, task):
        return task * task

    def __reduce__(self):
        return arrive, ()


def arrive():
    ARRIVALS.append(1)
    return Model()


def test_workers_fetch_the_model_once_for_all_tasks():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        workers(scheduler=cluster.scheduler_address),
    ):
        for _ in range(2):
            assert list(map_in_order(Model(), range(50), None)) == [task * task for task in range(50)]
    # These workers share one process, and so one copy.
    assert len(ARRIVALS) == 2
