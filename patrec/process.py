"""Settings of the whole process, held safely for several threads at once."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

_local = threading.local()


class _Shared:
    """A context that the first thread to come enters, and the last to go leaves."""

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make, self._lock, self._stack, self._users = make, threading.Lock(), ExitStack(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._stack.enter_context(self._make())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()


@_Shared
def one_blas_thread() -> AbstractContextManager[Any]:
    """The rounding of a matrix product depends on its threads, and a cluster's workers have just one."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - it has a BLAS of its own, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def collect_warnings() -> Iterator[list[Warning | str]]:
    """A list that takes this thread's warnings, all of them, in place of their being shown."""
    outer, _local.caught = getattr(_local, "caught", None), []
    try:
        with _divert_warnings():
            yield _local.caught
    finally:
        _local.caught = outer


@_Shared
@contextmanager
def _divert_warnings() -> Iterator[None]:
    def divert(message: Warning | str, *details: Any, **more: Any) -> None:
        if (caught := getattr(_local, "caught", None)) is None:
            show(message, *details, **more)
        else:
            caught.append(message)

    with warnings.catch_warnings(action="always"):
        show, warnings.showwarning = warnings.showwarning, divert
        yield
