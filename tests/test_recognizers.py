"""What every built-in recogniser does alike."""

import os
from pathlib import Path

import joblib
import numpy as np
import pytest
from PIL import Image
from sklearn.exceptions import NotFittedError

import patrec
from patrec.audio import Audio
from patrec.errors import ConfigError, InputError, SkippedInputWarning
from patrec.inputs import map_usable
from patrec.parallel import workers
from patrec_lvq import LVQClassifier, PhonemeLabeler
from patrec_ocr import PageRecognizer
from patrec_speech import SpeechRecognizer, WordRecognizer
from patrec_speech.words.demo import SPEECH
from patrec_spotter import Spotter
from patrec_vq import SpeechCodec, VectorQuantizer

TESTS = Path(__file__).parent
KINDS = [SpeechRecognizer, WordRecognizer, Spotter, PhonemeLabeler, PageRecognizer]
STORED = ["speech/stored/trained", "speech/words/stored/words-1", "spotter/stored/spotter-1"]
STORED += ["vq/stored/harmonic-1", "lvq/stored/phonemes-1", "ocr/stored/pages-1"]
CLIP = Audio(np.random.default_rng(0).normal(0, 0.1, 8000), 16000)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("y", "message"), [(["a", None], "none missing"), (["a", np.nan], "none missing"), (["a"], "2 .* but 1")]
)
def test_each_input_needs_its_label(kind, y, message):
    with pytest.raises(InputError, match=message):
        kind().fit([CLIP, CLIP], y)


@pytest.mark.parametrize("kind", KINDS)
def test_predicting_before_training_says_so(kind):
    with pytest.raises(NotFittedError):
        kind().predict([CLIP])


@pytest.mark.filterwarnings("ignore::patrec.errors.PatrecWarning")
@pytest.mark.parametrize("name", STORED)
def test_workers_share_an_evaluation_and_the_skipped_are_counted(name, tmp_path, monkeypatch):
    model, good = patrec.load(TESTS / f"{name}.patrec"), SPEECH / "test/play-en-f4.opus"
    if isinstance(model, PageRecognizer):
        Image.new("L", (60, 40), 255).save(good := tmp_path / "blank.png")
    (tmp_path / "list.csv").write_text(f"path,text\nmissing,a\n{good},a\n{good},a\n")
    alone = model.evaluate_path(tmp_path / "list.csv")

    shared, attempt = [], patrec.parallel._attempt
    monkeypatch.setattr(patrec.parallel, "_attempt", lambda *call: shared.append(call) or attempt(*call))
    monkeypatch.setattr(joblib, "effective_n_jobs", lambda _: 2)
    together = model.evaluate_path(tmp_path / "list.csv")
    assert (len(shared), alone.figures["skipped"]) == (3, 1)
    assert (together.figures, together.tables) == (alone.figures, alone.tables)


def test_other_processes_report_their_skipped_inputs_here():
    def work(number):
        if number == 1:
            raise InputError("1: is bad")
        return number, os.getpid()

    with workers(2), pytest.warns(SkippedInputWarning, match="1: is bad"):
        numbers, processes = zip(*map_usable(work, range(3), "Counting"), strict=True)
    assert (numbers, os.getpid() in processes) == ((0, 2), False)
    with pytest.warns(SkippedInputWarning), pytest.raises(InputError, match="none of the 2 recordings"):
        list(map_usable(work, [1, 1], "Counting"))


@pytest.mark.parametrize("name", ["speech/stored/trained", "ocr/stored/pages-1"])
def test_a_bad_language_is_a_fault_of_the_settings_and_not_of_each_input(name, tmp_path):
    model = patrec.load(TESTS / f"{name}.patrec").set_params(language=tmp_path / "missing.arpa")
    with pytest.raises(ConfigError, match=r"missing\.arpa"):
        model.predict([CLIP])


@pytest.mark.parametrize("kind", [Spotter, PageRecognizer, LVQClassifier, SpeechCodec, VectorQuantizer])
@pytest.mark.parametrize("seed", [-1, 2**32])
def test_a_seed_has_one_range(kind, seed):
    with pytest.raises(ConfigError, match="random_state"):
        kind(random_state=seed).validate()
