"""Where work over many files runs: in this process, on this machine's cores, or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import joblib
from joblib.parallel import get_active_backend

from patrec.cluster import WORKER_SECONDS, connect, map_on_cluster
from patrec.errors import ConfigError
from patrec.process import collect_warnings

T = TypeVar("T")
Result = TypeVar("Result")


@contextmanager
def workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Within the block, `joblib.Parallel()` uses these workers. Results do not depend on them.

    jobs: how many on this machine; -1 for one a core.
    scheduler: the address of a Dask scheduler, such as `tcp://host:8786`.
    """
    if jobs == 0:
        raise ConfigError("--jobs must be 1 or more, or -1 for one a core")
    if jobs is not None and scheduler is not None:
        raise ConfigError("give --jobs for this machine or --scheduler for a cluster, not both")
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(connect(scheduler))
            settings = {"client": client, "wait_for_workers_timeout": WORKER_SECONDS}
            stack.enter_context(joblib.parallel_config(backend="dask", n_jobs=-1, **settings))
        elif jobs is not None:
            stack.enter_context(joblib.parallel_config(n_jobs=jobs))
        yield


@dataclass
class Outcome:
    """What a call gave, warned of and raised in a worker."""

    results: list[Any] = field(default_factory=list)
    warned: list[Warning | str] = field(default_factory=list)
    error: Exception | None = None

    def replay(self) -> Iterator[Any]:
        """Do the same here."""
        for warning in self.warned:
            warnings.warn(warning, stacklevel=2)
        yield from self.results
        if self.error:
            raise self.error


def map_in_order(work: Callable[[T], Result], tasks: Sequence[T], n_jobs: int | None) -> Iterator[Result]:
    """Each task's result, in order, from threads or from the cluster. For work that releases the GIL."""
    # Left unset beside a preference for threads, joblib would ignore the number that `workers` set.
    return _map(work, tasks, n_jobs=joblib.effective_n_jobs(n_jobs), prefer="threads")


def map_inputs(work: Callable[[T], Iterable[Any]], inputs: Sequence[T]) -> Iterator[Outcome]:
    """The outcome of `work` on each input, in order, from processes or from the cluster."""
    size = max(1, min(64, len(inputs) // (4 * joblib.effective_n_jobs(None))))
    runs = [inputs[start : start + size] for start in range(0, len(inputs), size)]
    return chain.from_iterable(_map(partial(_attempt, work), runs, max_nbytes=None))


def _map(work: Callable[[T], Result], tasks: Sequence[T], **settings: Any) -> Iterator[Result]:
    if (client := getattr(get_active_backend()[0], "client", None)) is not None:
        yield from map_on_cluster(work, tasks, client)
    else:
        parallel = joblib.Parallel(return_as="generator", batch_size=1, **settings)
        call = joblib.delayed(partial(_in_folder, os.getpid(), _working_folder(), work))
        yield from parallel(call(task) for task in tasks)


def _working_folder() -> Path | None:
    try:
        return Path.cwd()
    except FileNotFoundError:
        return None


def _in_folder(caller: int, folder: Path | None, work: Callable[[T], Result], task: T) -> Result:
    """joblib uses its processes again, and they would read relative paths from where they began."""
    if folder and os.getpid() != caller:
        os.chdir(folder)
    return work(task)


def _attempt(work: Callable[[T], Iterable[Any]], inputs: Sequence[T]) -> list[Outcome]:
    outcomes = []
    for one in inputs:
        outcomes.append(outcome := Outcome())
        with collect_warnings() as outcome.warned:
            try:
                outcome.results.extend(work(one))
            except Exception as error:
                outcome.error = error
    return outcomes
