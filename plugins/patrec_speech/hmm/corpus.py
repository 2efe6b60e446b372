"""Training data, in chunks that can be worked on anywhere and whose results add up in a fixed order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed

from patrec.arrays import Floats
from patrec.errors import InputError
from patrec_speech.hmm.graph import StateGraph
from patrec_speech.hmm.mixtures import Mixtures

T = TypeVar("T")
Result = TypeVar("Result")

CHUNK_FRAMES = 30_000
"""About five minutes of speech."""


@dataclass(frozen=True, eq=False)
class Example:
    """An utterance, and the paths through the states that its transcript allows."""

    name: str
    frames: Floats
    """(T, K) float32, C-ordered."""
    graph: StateGraph

    def check(self, mixtures: Mixtures) -> None:
        """Raise `InputError` unless the kernels can run these mixtures on it."""
        if self.frames.shape[1:] != (mixtures.n_dimensions,):
            wanted = f"(frames, {mixtures.n_dimensions})"
            raise InputError(f"{self.name}: the features have the shape {self.frames.shape}, not {wanted}")
        if self.graph.state_limit > mixtures.n_states:
            raise InputError(f"{self.name}: its graph uses a state that the model lacks")


Chunk = Iterable[Example]
"""Examples that can be gone through many times: a list, or an object that reads them from disk."""

Corpus = Sequence[Chunk]


def cut_into_chunks(examples: Iterable[Example]) -> list[list[Example]]:
    """A corpus held in memory."""
    chunks: list[list[Example]] = []
    n_frames = CHUNK_FRAMES
    for example in examples:
        if n_frames >= CHUNK_FRAMES:
            chunks.append([])
            n_frames = 0
        chunks[-1].append(example)
        n_frames += len(example.frames)
    return chunks


def map_in_order(work: Callable[[T], Result], chunks: Sequence[T], n_jobs: int | None) -> Iterator[Result]:
    """Each chunk's result, in the order of the chunks, from threads or from joblib's active backend."""
    return Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)(
        delayed(work)(chunk) for chunk in chunks
    )


def as_frames(features: Floats) -> Floats:
    """Features as the kernels take them, copied only if they must be."""
    return np.require(features, np.float32, ["C", "A", "W", "E"])
