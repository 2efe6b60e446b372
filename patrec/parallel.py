"""Where work over many files runs: in this process, on this machine's cores, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import joblib

from patrec.errors import ConfigError, import_extra

T = TypeVar("T")

CONNECT_SECONDS = 4
"""How long a scheduler may take to answer."""
WORKER_SECONDS = 60
"""How long a cluster may be without workers."""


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
            client = stack.enter_context(_connect(scheduler))
            settings = {"client": client, "wait_for_workers_timeout": WORKER_SECONDS}
            stack.enter_context(joblib.parallel_config(backend="dask", n_jobs=-1, **settings))
        elif jobs is not None:
            stack.enter_context(joblib.parallel_config(n_jobs=jobs))
        yield


def _connect(scheduler: str) -> Any:
    try:
        return import_extra("distributed", "dask").Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from error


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


def map_inputs(work: Callable[[T], Iterable[Any]], inputs: Sequence[T]) -> Iterator[Outcome]:
    """The outcome of `work` on each input, in order. A worker gets `work` once for a run of inputs."""
    size = max(1, min(64, len(inputs) // (4 * joblib.effective_n_jobs(None))))
    calls = (joblib.delayed(_attempt)(work, inputs[at : at + size]) for at in range(0, len(inputs), size))
    for outcomes in joblib.Parallel(return_as="generator", max_nbytes=None)(calls):
        yield from outcomes


def _attempt(work: Callable[[T], Iterable[Any]], inputs: Sequence[T]) -> list[Outcome]:
    outcomes = []
    for one in inputs:
        outcomes.append(outcome := Outcome())
        with warnings.catch_warnings(record=True) as caught:
            try:
                outcome.results.extend(work(one))
            except Exception as error:
                outcome.error = error
        outcome.warned = [warning.message for warning in caught]
    return outcomes
