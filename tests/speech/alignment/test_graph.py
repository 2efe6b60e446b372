import itertools

import numpy as np
import pytest

from patrec_speech.acoustic import Position
from patrec_speech.alignment.graph import PAUSE, transcript_graph


def every_path(graph):
    """Each path's units, as (left, phone, right, position, word)."""
    shape, paths = graph.shape, []
    targets = np.repeat(np.arange(shape.n_nodes), np.diff(shape.offsets))
    pending = [[node] for node in np.flatnonzero(np.isfinite(shape.initial))]
    while pending:
        nodes = pending.pop()
        if np.isfinite(shape.final[nodes[-1]]):
            paths.append([(*graph.contexts[n // 3].tolist(), int(graph.words[n // 3])) for n in nodes[::3]])
        pending += [[*nodes, target] for target in targets[shape.sources == nodes[-1]]]
    return paths


def expected_paths(words):
    for ways, pauses in itertools.product(
        itertools.product(*words), itertools.product([0, 1], repeat=len(words) + 1)
    ):
        pause = [(0, Position.SINGLE, PAUSE)]
        phones = pause * pauses[0]
        for number, way in enumerate(ways):
            phones += [(p, Position.of(n, len(way)), number) for n, p in enumerate(way)] + pause * pauses[
                number + 1
            ]
        row = [0, *(phone for phone, _, _ in phones), 0]
        yield [
            (0, 0, 0, place, word) if word == PAUSE else (row[n], phone, row[n + 2], place, word)
            for n, (phone, place, word) in enumerate(phones)
        ]


@pytest.mark.parametrize(
    "words",
    [
        [[(1,)]],
        [[(1, 2, 3)], [(4,), (5, 6)], [(7, 8), (7, 1, 8), (2,)]],
        [[(1,), (2,)], [(1,), (2,)], [(1,), (2,)]],
        [[(0,)], [(1, 2)], [(0,)], [(0,)], [(3, 0)]],
    ],
)
def test_the_paths_are_every_choice_of_pronunciations_and_pauses_once(words):
    assert sorted(every_path(transcript_graph(words, silence=0))) == sorted(expected_paths(words))
