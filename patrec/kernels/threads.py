"""Threads for one call. No pool outlives it, so forking afterwards is safe."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, TypeVar

import joblib
from pydantic import AfterValidator

T = TypeVar("T")


def _not_zero(n_jobs: int | None) -> int | None:
    if n_jobs == 0:
        raise ValueError("use 1 for one thread, or -1 for one a core")
    return n_jobs


Jobs = Annotated[int | None, AfterValidator(_not_zero)]
"""The type of an `n_jobs` setting: unset or 1 for one thread, -1 for one a core."""


def map_chunks(work: Callable[[slice], T], length: int, chunk: int, n_jobs: int | None = None) -> list[T]:
    """Call `work` on consecutive slices of `range(length)`, and return its results in order.

    The slices do not depend on `n_jobs`, so neither do the results.
    """
    slices = [slice(start, min(start + chunk, length)) for start in range(0, length, chunk)]
    if n_jobs is not None and n_jobs < 0:
        n_jobs += joblib.cpu_count() + 1
    threads = min(n_jobs or 1, len(slices))
    if threads <= 1:
        return [work(rows) for rows in slices]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, slices))
    finally:
        pool.shutdown(cancel_futures=True)
