import numpy as np
import pytest

import patrec
from patrec.datasets import read_utterances
from patrec_speech.words.demo import SPEECH


@pytest.fixture(scope="session")
def speech():
    """The synthetic clips of the demo."""
    return {part: read_utterances(SPEECH / f"{part}.tsv") for part in ("train", "test", "other")}


@pytest.fixture(scope="session")
def model(speech):
    return patrec.assemble("words").fit(speech["train"], [clip.text for clip in speech["train"]])


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("words") / "commands.patrec"
    patrec.save(model, path)
    return path


@pytest.fixture(scope="session")
def sequences():
    """Three words that pass through the same three sounds in different orders, between silences."""
    rng = np.random.default_rng(0)
    sounds = np.array([[0, 0, 0], [8, 5, 0], [8, 0, 5], [8, -5, -5]])
    orders = [[0, 1, 2, 3, 0], [0, 3, 2, 1, 0], [0, 2, 1, 3, 0]]
    y = np.arange(36) % 3
    return [rng.normal(sounds[np.repeat(orders[word], rng.integers(5, 12, 5))]) for word in y], y
