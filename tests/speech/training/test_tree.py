import itertools

import numpy as np

from patrec_speech.acoustic import Position
from patrec_speech.training.tree import ContextStatistics, tie_states

# Silence, three phones that sound high and three that sound low.
SOUNDS = np.array([[0, 9], [5, 0], [6, 1], [7, 0], [-5, 0], [-6, 1], [-7, 0]])


def statistics(skip=lambda left, phone: False):
    """Phone 1 begins higher after a high phone, and phone 4 ends differently at the end of a word."""
    contexts = itertools.product(range(7), range(7), range(7), [Position.INTERNAL, Position.END], range(3))
    keys = np.array([key for key in contexts if not skip(*key[:2])]).repeat(8, axis=0)
    left, phone, _, position, state = keys.T
    frames = np.random.default_rng(0).normal(SOUNDS[phone], 0.3)
    frames[(phone == 1) & (state == 0) & np.isin(left, [1, 2, 3]), 1] += 2
    frames[(phone == 4) & (state == 2) & (position == Position.END), 1] += 2
    frames[(phone == 0) & (left == 1), 0] += 3
    halves = (
        ContextStatistics.of_frames(keys[n::2], frames[n::2], np.full(len(keys) // 2, 0.7)) for n in (0, 1)
    )
    return next(halves) + next(halves)


def test_the_first_splits_are_the_planted_ones():
    contexts, model = tie_states(statistics(), 7, (0,), n_states=23)
    contexts.check(7, 23)
    first = contexts.states(np.arange(7), 1, 0, Position.INTERNAL)[:, 0]
    assert (first == first[1]).tolist() == [False, True, True, True, False, False, False]
    np.testing.assert_allclose(model.mixtures.means[first[[1, 4]]], [[5, 2], [5, 0]], atol=0.1)
    last = contexts.states(0, 4, 0, [Position.INTERNAL, Position.END])[:, 2]
    assert last[0] != last[1]
    np.testing.assert_allclose(model.stay, 0.7)


def test_a_context_that_was_never_heard_follows_those_that_sound_like_it():
    contexts, _ = tie_states(statistics(lambda left, phone: (left, phone) == (2, 1)), 7, (0,), n_states=23)
    first = contexts.states([1, 2, 3, 4], 1, 0, Position.INTERNAL)[:, 0]
    assert first[0] == first[1] == first[2] != first[3]


def test_silence_is_never_split_and_chance_splits_are_rare():
    contexts, model = tie_states(statistics(), 7, (0,), n_states=1000)
    assert len(np.unique(contexts.states(np.arange(7), 0, 0, Position.INTERNAL))) == 3
    assert 23 <= model.mixtures.n_states < 40


def test_hundreds_of_letters_share_classes_and_unheard_ones_get_states():
    rng = np.random.default_rng(0)
    keys = rng.integers([290, 290, 290, 4, 3], size=(5000, 5))
    counted = ContextStatistics.of_frames(keys, rng.normal(size=(5000, 2)), np.zeros(5000))
    contexts, model = tie_states(counted, 300, (0,), n_states=1)
    model.check()
    contexts.check(300, 900)
    assert contexts.n_classes <= 64
