"""What running on a Dask cluster needs beyond joblib."""

import ctypes
import pickle
import platform
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from threading import Lock
from typing import Any
from uuid import uuid4

import joblib

from patrec.errors import ConfigError, import_extra
from patrec.process import one_blas_thread

CONNECT_SECONDS = 4
"""How long a scheduler may take to answer."""
WORKER_SECONDS = 60
"""How long a cluster may be without workers."""

_BATCHES_A_WORKER, _LARGEST_BATCH = 6, 4
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_fetching = Lock()


def connect(scheduler: str) -> Any:
    """A Dask client, once its cluster has a worker."""
    try:
        client = import_extra("distributed", "dask").Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from error
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError as error:
        client.close()
        raise ConfigError(
            f"the cluster at {scheduler} has no workers; start some with `dask worker`"
        ) from error
    return client


def map_on_cluster(work: Callable[[Any], Any], tasks: Sequence[Any], client: Any) -> Iterator[Any]:
    """Each task's result, in order. A worker fetches `work`, which may hold a model, just once.

    The scheduler keeps it, so it outlives any worker. As scattered data or a task's result it would also
    draw every task to the one worker that held it.
    """
    # Dask spends milliseconds on each batch, but the worker that ends last holds up the others.
    size = max(1, min(_LARGEST_BATCH, len(tasks) // (_BATCHES_A_WORKER * joblib.effective_n_jobs(-1))))
    variable = import_extra("distributed", "dask").Variable(f"patrec-{uuid4().hex}", client)
    variable.set(_pack(work))
    try:
        parallel = joblib.Parallel(return_as="generator", batch_size=size)
        stand_in = joblib.delayed(_StandIn(variable.name, work))
        yield from map(pickle.loads, parallel(stand_in(task) for task in tasks))
    finally:
        variable.delete()


def _pack(value: object) -> bytes:
    """As one message; Dask would send each of its arrays by itself."""
    return import_extra("cloudpickle", "dask").dumps(value)


class _StandIn:
    """It travels as a name. While a cluster has just one worker, joblib calls it here instead."""

    def __init__(self, name: str, work: Callable[[Any], Any]) -> None:
        self._name, self._work = name, work

    def __call__(self, task: Any) -> bytes:
        return _pack(self._work(task))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_run_on_worker, self._name)


def _run_on_worker(name: str, task: Any) -> bytes:
    _reuse_freed_memory()
    with _fetching:
        work = _fetch(name)
    with one_blas_thread():
        return _pack(work(task))


@lru_cache(maxsize=2)
def _fetch(name: str) -> Callable[[Any], Any]:
    from distributed import Variable, get_client

    # The wait ends only if the caller has gone, and has deleted the variable.
    return pickle.loads(Variable(name, get_client()).get(timeout=60))


@cache
def _reuse_freed_memory() -> None:
    """Dask has glibc hand freed memory back at once, so that every array is paged in anew.

    These are the limits that glibc reaches by itself in any other process.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
