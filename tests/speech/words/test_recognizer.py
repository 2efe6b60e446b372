import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soundfile
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

import patrec
from patrec import BoundEstimator, ScoreSource, component
from patrec.audio import MFCC, Audio, read_audio
from patrec.errors import ConfigError, InputError, PatrecWarning, SkippedInputWarning
from patrec.search import BestFirstSearch, ExhaustiveSearch
from patrec_speech import ViterbiTrainer, WordMFCC, WordRecognizer


def texts(clips):
    return [clip.text for clip in clips]


def test_new_voices_are_recognised(model, speech):
    probabilities = model.predict_proba(speech["test"])
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert model.classes_[probabilities.argmax(axis=1)].tolist() == texts(speech["test"])
    assert model.score(speech["test"], texts(speech["test"])) == 1
    assert model.predict([]).shape == (0,)


def test_a_longer_phrase_gets_more_states(model):
    lengths = dict(zip(model.classes_, model.lengths_, strict=True))
    assert lengths["next song"] > lengths["play"]


def test_confidence_is_low_for_anything_but_the_words(model, speech):
    rng, seconds = np.random.default_rng(0), np.arange(16000) / 16000
    chord = sum(np.sin(2 * np.pi * pitch * seconds) for pitch in (262, 330, 392)) / 4
    sounds = [Audio(samples, 16000) for samples in (np.zeros(16000), rng.normal(0, 0.1, 16000), chord)]
    assert max(word.confidence for word in model.recognize(sounds + speech["other"])) < 0.3
    assert min(word.confidence for word in model.recognize(speech["test"])) > 0.7


@pytest.mark.parametrize("hiss", [0.0, 0.002])
def test_silence_around_a_word_only_moves_its_times(model, speech, hiss):
    for clip in speech["test"][::4]:
        samples = np.pad(read_audio(clip, 16000).samples, (32000, 48000))
        padded = Audio(samples + np.random.default_rng(0).normal(0, hiss, len(samples)), 16000)
        plain, found = model.recognize([clip, padded])
        assert found.label == clip.text
        assert (found.start - 2, found.end - 2) == pytest.approx((plain.start, plain.end), abs=0.2)


def test_the_level_does_not_matter(model, speech):
    audio = read_audio(speech["test"][0])
    loud, faint = WordMFCC().transform([audio, Audio(audio.samples / 50, audio.rate)])
    np.testing.assert_allclose(faint, loud, atol=0.01)


def test_a_result_does_not_depend_on_earlier_clips(model, speech):
    clips = speech["test"][:5]
    first = model.predict_proba(clips[:1])
    np.testing.assert_array_equal(model.predict_proba(clips[::-1])[-1:], first)


def test_any_rate_channel_count_and_sample_type(speech, tmp_path):
    model = WordRecognizer(frontend=WordMFCC(rate=8000)).fit(speech["train"], texts(speech["train"]))
    clip = speech["test"][9]
    samples = read_audio(clip, 48000).samples
    soundfile.write(tmp_path / "ステレオ 1.wav", np.column_stack([samples, samples / 2]), 48000)
    narrow = read_audio(clip, 8000).samples
    forms = [tmp_path / "ステレオ 1.wav", (samples, 48000), narrow, (narrow * 32767).astype(np.int16)]
    assert model.predict(forms).tolist() == [clip.text] * 4


def test_the_rate_of_an_array_is_never_guessed(model):
    with pytest.raises(InputError, match=r"clip 0: .*sample rate"):
        model.predict([np.zeros(8000)])


def test_a_clip_shorter_than_every_word_gets_an_unsure_answer(model):
    [found] = model.recognize([Audio(np.random.default_rng(0).normal(0, 0.1, 500), 16000)])
    assert found.confidence < 0.3
    assert 0 <= found.start < found.end <= 500 / 16000


def test_a_saved_or_pickled_model_gives_the_same_numbers(model, model_file, speech):
    clips = speech["test"][:3] + speech["other"]
    for twin in (patrec.load(model_file), pickle.loads(pickle.dumps(model))):
        for ours, theirs in zip(model.recognize(clips), twin.recognize(clips), strict=True):
            assert ours.confidence == theirs.confidence
            np.testing.assert_array_equal(ours.probabilities, theirs.probabilities)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("lengths_", lambda lengths: lengths + 1),
        ("lengths_", lambda lengths: np.array([0, lengths[:2].sum(), *lengths[2:]])),
        ("classes_", lambda classes: classes[1:]),
        ("hmm_", lambda hmm: replace(hmm, stay=hmm.stay[1:])),
        ("sample_", lambda sample: sample[:, 1:]),
        ("level_axis_", lambda axis: axis[1:]),
    ],
)
def test_damaged_arrays_are_refused(model, name, damage):
    damaged = copy.copy(model)
    setattr(damaged, name, damage(getattr(model, name)))
    with pytest.raises(InputError, match=name):
        damaged.restore()


def test_scikit_learn_tools(sequences):
    X, y = sequences
    model = WordRecognizer(frontend=None)
    assert is_classifier(model)
    with pytest.raises(NotFittedError):
        clone(model).predict(X)
    assert cross_val_score(model, X, y, cv=2).min() == 1
    grid = GridSearchCV(model, {"states": [1, 6], "trainer__max_components": [1]}, cv=2).fit(X, y)
    assert grid.best_params_["states"] == 6
    assert grid.best_estimator_.lengths_.tolist() == [6, 6, 6]


def test_in_a_pipeline_after_a_front_end(speech):
    pipeline = make_pipeline(MFCC(), WordRecognizer(frontend=None, trainer=ViterbiTrainer()))
    pipeline.fit([clip.path for clip in speech["train"]], pd.Series(texts(speech["train"])))
    assert pipeline.score([clip.path for clip in speech["test"]], texts(speech["test"])) > 0.9


@component
class LaplaceSource(ScoreSource):
    def fit(self, centers, variances=None, log_weights=None):
        self.centers_, self.scales_, self.log_weights_ = centers, np.sqrt(variances / 2), log_weights
        return self

    def constants(self):
        return self.log_weights_ - np.log(2 * self.scales_).sum(axis=1)

    def partial_scores(self, X, start, stop):
        return -(np.abs(X[:, None] - self.centers_) / self.scales_)[:, :, start:stop].sum(axis=2)


@component
class NothingLeft(BoundEstimator):
    admissible = True

    def fit(self, source, X=None):
        self.seen_ = len(X)
        return self

    def tails(self, source, X):
        return np.zeros((1, source.n_dimensions, 1))


@pytest.mark.parametrize(
    "parts",
    [
        {"scoring": "best"},
        {"scoring": "pooled"},
        {"search": ExhaustiveSearch()},
        {"source": LaplaceSource()},
        {"scoring": "pooled", "pool_size": 4, "search": BestFirstSearch(bound=NothingLeft())},
    ],
    ids=str,
)
def test_other_parts_work_in_the_same_place(sequences, parts):
    X, y = sequences
    model = WordRecognizer(frontend=None, **parts).fit(X[:24], y[:24])
    assert model.score(X[24:], y[24:]) == 1


def test_the_source_really_gives_the_scores(sequences):
    X, y = sequences
    gaussian, laplace = (
        WordRecognizer(frontend=None, **p).fit(X, y) for p in ({}, {"source": LaplaceSource()})
    )
    assert not np.allclose(np.log(gaussian.predict_proba(X)), np.log(laplace.predict_proba(X)), rtol=0.05)


@pytest.mark.parametrize(
    "change",
    [lambda x: (x + 9999).astype(np.float32), lambda x: np.pad(x, [(0, 0), (0, 1)]), np.asfortranarray],
    ids=["large offset", "constant feature", "Fortran order"],
)
def test_awkward_features_give_the_same_words(sequences, change):
    X, y = sequences
    X = [change(clip) for clip in X]
    assert WordRecognizer(frontend=None).fit(X[:24], y[:24]).score(X[24:], y[24:]) == 1


def test_training_on_digital_silence_gives_no_nan():
    clips = [Audio(np.zeros(4000), 8000)] * 4
    assert np.isfinite(WordRecognizer().fit(clips, list("abab")).predict_proba(clips)).all()


def test_bad_clips_are_named_and_training_goes_on(sequences):
    X, y = sequences
    with pytest.warns(PatrecWarning) as caught:
        model = WordRecognizer(frontend=None).fit([*X, np.full((9, 3), np.nan), X[0][:2]], [*y, 7, 8])
    messages = [str(warning.message) for warning in caught]
    assert caught[0].category is SkippedInputWarning
    assert "clip 36: the features contain NaN" in messages[0]
    assert "will lack 1 word (7)" in messages[1]
    assert "only one clip" in messages[2]
    assert model.classes_.tolist() == [0, 1, 2, 8]
    assert [entry.input for entry in model.report_.left_out] == ["clip 36"]


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([], [], "no clips"),
        ([np.ones((9, 2))], ["a", "b"], "1 clips but 2 labels"),
        (np.ones((4, 2)), list("abab"), r"shape \(frames, features\)"),
        ([np.ones((9, 2)), np.ones((9, 3))], ["a", "b"], "differ"),
        ([np.ones((9, 2))] * 2, ["a", None], "none missing"),
        ([np.ones((9, 2))] * 2, [0.5, 1.5], "whole numbers"),
        ([np.ones((30_001, 1))], ["a"], "may have 30,000"),
        ([[[1, 2], [3]]], ["a"], r"shape \(frames, features\)"),
    ],
)
def test_unusable_training_data_is_refused(X, y, message):
    with pytest.raises(InputError, match=message):
        WordRecognizer(frontend=None).fit(X, y)


def test_wrong_widths_and_settings_are_refused(sequences):
    with pytest.raises(InputError, match="has 2 features a frame, but the model takes 3"):
        WordRecognizer(frontend=None).fit(*sequences).predict([np.ones((9, 2))])
    with pytest.raises(ConfigError, match="states"):
        WordRecognizer(frontend=None, states=0).fit(*sequences)
