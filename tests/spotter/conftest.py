import pytest

import patrec
from patrec.audio import read_audio
from patrec.datasets import read_utterances
from patrec_spotter.demo import QUICK, SPEECH


@pytest.fixture(scope="session")
def clips():
    return read_utterances(SPEECH / "clips.tsv")


@pytest.fixture(scope="session")
def spotter(clips):
    return patrec.assemble("spotter", overrides=QUICK).fit(clips, [clip.text for clip in clips])


@pytest.fixture(scope="session")
def talk():
    return read_audio(SPEECH / "talk.opus")


@pytest.fixture(scope="session")
def said(clips):
    """The lines of the talk that are wake words."""
    return [line for line in read_utterances(SPEECH / "talk.tsv") if line.text in {c.text for c in clips}]


@pytest.fixture(scope="session")
def tiny():
    """Settings that train in a moment."""
    return {
        "folds": 1,
        "refinements": 0,
        "network": None,
        "frontend.rate": 8000,
        "trainer.frames": 10,
        "augmentation.examples": 30,
        "augmentation.babble_minutes": 0.5,
        "augmentation.scramble_minutes": 0.2,
        "augmentation.noise_minutes": 0.1,
    }
