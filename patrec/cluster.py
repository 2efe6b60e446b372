"""What running on a Dask cluster needs beyond joblib."""

import ctypes
import pickle
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from threading import Lock
from typing import Any
from uuid import uuid4

from patrec.errors import ConfigError, import_extra

CONNECT_SECONDS = 4
"""How long a scheduler may take to answer."""

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_fetching = Lock()


def connect(scheduler: str) -> Any:
    """A Dask client."""
    try:
        return import_extra("distributed", "dask").Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from error


@contextmanager
def shared_with_workers(work: Callable[[Any], Any], client: Any) -> Iterator[Callable[[Any], Any]]:
    """A small stand-in for `work`, which may hold a model. Each worker fetches the real one once.

    The scheduler keeps it, so it outlives any worker. As scattered data or a task's result it would also
    draw every task to the one worker that held it.
    """
    variable = import_extra("distributed", "dask").Variable(f"patrec-{uuid4().hex}", client)
    variable.set(import_extra("cloudpickle", "dask").dumps(work))
    try:
        yield _StandIn(variable.name, work)
    finally:
        variable.delete()


class _StandIn:
    """It travels as a name. While a cluster has just one worker, joblib calls it here instead."""

    def __init__(self, name: str, work: Callable[[Any], Any]) -> None:
        self._name, self._work = name, work

    def __call__(self, task: Any) -> Any:
        return self._work(task)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_run_on_worker, self._name)


def _run_on_worker(name: str, task: Any) -> Any:
    _reuse_freed_memory()
    with _fetching:
        work = _fetch(name)
    return work(task)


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
