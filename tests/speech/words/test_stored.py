from pathlib import Path

import pytest

import patrec
from patrec_speech.words.demo import SPEECH


@pytest.mark.parametrize(
    ("clip", "label", "confidence", "times"),
    [
        ("test/play-en-f4.opus", "play", 0.994, (0.107, 0.728)),
        ("test/stop-en-m6.opus", "stop", 0.995, (0.307, 0.677)),
        ("other/banana-en-us-m4.opus", "play", 0.000, (0.217, 0.468)),
    ],
)
def test_a_stored_model_still_gives_its_answers(clip, label, confidence, times):
    [found] = patrec.load(Path(__file__).parent / "stored" / "words-1.patrec").recognize([SPEECH / clip])
    assert (found.label, found.confidence) == (label, pytest.approx(confidence, abs=0.02))
    assert (found.start, found.end) == pytest.approx(times, abs=0.025)
