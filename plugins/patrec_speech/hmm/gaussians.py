"""Mixture scores for training, where an utterance needs only a few states and the model keeps changing."""

from math import exp, inf, log
from typing import NamedTuple, Self

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.kernels import kernel
from patrec_speech.hmm.mixtures import Mixtures

# A component this many nats below its state's best holds less of the frame than float32 can show.
_NEGLIGIBLE = 16.0
_LOWEST_SCORE = np.float32(-1e30)


class Gaussians(NamedTuple):
    """Mixtures as the kernels read them, in float32: a component scores its constant less the sum of
    `scale * (x - mean) ** 2`."""

    means: Floats
    scales: Floats
    constants: Floats
    offsets: Integers

    @classmethod
    def of(cls, mixtures: Mixtures) -> Self:
        constants = mixtures.log_weights - 0.5 * np.log(2 * np.pi * mixtures.variances).sum(axis=1)
        return cls(
            np.ascontiguousarray(mixtures.means, np.float32),
            np.ascontiguousarray(0.5 / mixtures.variances, np.float32),
            constants.astype(np.float32),
            mixtures.offsets.astype(np.int32),
        )

    def score(self, frames: Floats, states: Integers) -> Floats:
        """(T, W) the log-likelihood of each of the (T, K) float32 frames in each of the (W,) states."""
        return _score_states(*self, frames, states)

    def share_out(
        self, frames: Floats, rows: Integers, states: Integers, weights: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """Divide each weight, of frame `rows[e]` in state `states[e]`, among that state's components.

        Returns rows, components and weights again, without the shares that are negligible.
        """
        return _share_out(*self, frames, rows, states, weights)


@kernel(inline=True, reorder=True)
def _score_component(
    means: Floats, scales: Floats, constants: Floats, component: int, frames: Floats, row: int
) -> np.float32:
    distance = np.float32(0.0)
    for k in range(frames.shape[1]):
        gap = frames[row, k] - means[component, k]
        distance += gap * gap * scales[component, k]
    return max(constants[component] - distance, _LOWEST_SCORE)


@kernel(reorder=True)
def _score_states(
    means: Floats, scales: Floats, constants: Floats, offsets: Integers, frames: Floats, states: Integers
) -> Floats:
    scores = np.empty((len(frames), len(states)), np.float32)
    for column in range(len(states)):
        for row in range(len(frames)):
            best, total = -inf, 0.0
            for component in range(offsets[states[column]], offsets[states[column] + 1]):
                score = _score_component(means, scales, constants, component, frames, row)
                if score > best:
                    best, total = score, total * exp(best - score) + 1.0
                elif score > best - _NEGLIGIBLE:
                    total += exp(score - best)
            scores[row, column] = best + log(total)
    return scores


@kernel(reorder=True)
def _share_out(
    means: Floats,
    scales: Floats,
    constants: Floats,
    offsets: Integers,
    frames: Floats,
    rows: Integers,
    states: Integers,
    weights: Floats,
) -> tuple[Integers, Integers, Floats]:
    room = 0
    for state in states:
        room += offsets[state + 1] - offsets[state]
    kept_rows, components, shares = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    count = 0
    for entry in range(len(rows)):
        first, size = offsets[states[entry]], offsets[states[entry] + 1] - offsets[states[entry]]
        start, best, total = count, -inf, 0.0
        for member in range(size):
            shares[start + member] = _score_component(
                means, scales, constants, first + member, frames, rows[entry]
            )
            best = max(best, shares[start + member])
        for member in range(size):
            gap = shares[start + member] - best
            if gap > -_NEGLIGIBLE / 2:
                kept_rows[count], components[count] = rows[entry], first + member
                shares[count] = exp(gap) if gap < 0 else 1.0
                total += shares[count]
                count += 1
        for kept in range(start, count):
            shares[kept] *= weights[entry] / total
    return kept_rows[:count], components[:count], shares[:count]
