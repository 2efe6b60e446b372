"""The word recogniser: accuracy, confidence, training speed and start-up.

python benchmarks/words.py [accuracy|peer-accuracy|scoring|confidence|calibration|speed|growth|startup]...
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import harness

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from patrec.audio import read_audio
from patrec.datasets import list_audio, read_utterances
from patrec_speech import BaumWelchTrainer, ViterbiTrainer, WordMFCC, WordRecognizer
from patrec_speech.words.matching import Signs

# Ten rounds at full size, like the peer, after the two in which the mixtures grow.
FIXED_SIZE = {
    "states": 8,
    "trainer": BaumWelchTrainer(
        max_components=4, frames_per_component=1, split_every=1, max_iterations=10, tolerance=0
    ),
}


class Clips(NamedTuple):
    features: list[np.ndarray]
    """Each clip's (frames, 39), from the preset's front end."""
    labels: np.ndarray
    speakers: np.ndarray

    def pick(self, chosen: np.ndarray) -> "Clips":
        return Clips(
            [self.features[n] for n in np.flatnonzero(chosen)], self.labels[chosen], self.speakers[chosen]
        )

    def every(self, step: int, first: int = 0) -> np.ndarray:
        return np.arange(len(self.labels)) % step == first


def fsdd_features(part: str = "train") -> Clips:
    """The features, labels and speakers of FSDD's "train" or "test" part, cached on disk."""
    return _features(f"fsdd/{part}.tsv", 8000)


def _features(data: str, rate: int) -> Clips:
    cache = harness.OUT / f"words-{data.replace('/', '-')}.npz"
    if not cache.exists():
        utterances = read_utterances(harness.corpora() / data)
        features = WordMFCC(rate=rate).transform(utterances)
        np.savez(
            cache,
            frames=np.concatenate(features),
            ends=np.cumsum([len(clip) for clip in features]),
            labels=[utterance.text for utterance in utterances],
            speakers=[utterance.speaker or "" for utterance in utterances],
        )
    with np.load(cache) as stored:
        return Clips(np.split(stored["frames"], stored["ends"][:-1]), stored["labels"], stored["speakers"])


def fit(clips: Clips, **settings: object) -> WordRecognizer:
    return WordRecognizer(frontend=None, **settings).fit(clips.features, clips.labels)


class PeerWords:
    """A left-to-right hmmlearn model for each word, started from an even cut of the clips."""

    def __init__(self, states: int = 8, components: int = 4, rounds: int = 10) -> None:
        self.states, self.components, self.rounds = states, components, rounds

    def fit(self, clips: Clips) -> "PeerWords":
        self.classes = np.unique(clips.labels)
        self.models = [self._fit_word(clips.pick(clips.labels == word).features) for word in self.classes]
        return self

    def _fit_word(self, clips: list[np.ndarray]) -> object:
        from hmmlearn.hmm import GMMHMM, GaussianHMM

        frames, lengths = np.concatenate(clips).astype(np.float64), [len(clip) for clip in clips]
        cut = np.concatenate([np.arange(length) * self.states // length for length in lengths])
        means = np.array([frames[cut == state].mean(axis=0) for state in range(self.states)])
        variances = np.array([frames[cut == state].var(axis=0) for state in range(self.states)])
        common = {"n_iter": self.rounds, "tol": -np.inf, "init_params": "", "covariance_type": "diag"}
        if self.components == 1:
            model = GaussianHMM(self.states, params="tmc", **common)
            model.means_, model.covars_ = means, variances
        else:
            # Without a prior on its variances, GMMHMM ends in NaN.
            model = GMMHMM(
                self.states,
                self.components,
                params="tmcw",
                covars_prior=0.0,
                covars_weight=frames.var(axis=0),
                **common,
            )
            noise = np.random.default_rng(0).normal(0, 0.2, (self.states, self.components, frames.shape[1]))
            model.means_ = means[:, None] + noise * np.sqrt(variances)[:, None]
            model.covars_ = np.repeat(variances[:, None], self.components, axis=1)
            model.weights_ = np.full((self.states, self.components), 1 / self.components)
        model.startprob_ = np.eye(self.states)[0]
        model.transmat_ = 0.8 * np.eye(self.states) + 0.2 * np.eye(self.states, k=1)
        model.transmat_[-1, -1] = 1.0
        return model.fit(frames, lengths)

    def predict(self, features: list[np.ndarray]) -> np.ndarray:
        return self.classes[[np.argmax([model.score(clip) for model in self.models]) for clip in features]]


def _share(right: list[np.ndarray]) -> str:
    outcomes = np.concatenate(right)
    return f"{outcomes.mean():.1%} ({(~outcomes).sum():,} wrong of {len(outcomes):,})"


def _right(model: WordRecognizer | PeerWords, clips: Clips) -> np.ndarray:
    return model.predict(clips.features) == clips.labels


def _speakers_left_out(clips: Clips) -> Iterator[tuple[Clips, Clips]]:
    for speaker in np.unique(clips.speakers):
        yield clips.pick(clips.speakers != speaker), clips.pick(clips.speakers == speaker)


def _all_of_fsdd() -> Clips:
    train, test = fsdd_features("train"), fsdd_features("test")
    return Clips(
        train.features + test.features, *(np.append(a, b) for a, b in zip(train[1:], test[1:], strict=True))
    )


def accuracy() -> None:
    train, test = fsdd_features("train"), fsdd_features("test")
    wake_train, wake_test = (_features(f"keywords/{part}", 16000) for part in ("train", "test"))
    own_voice = [
        (train.pick((train.speakers == name) & train.every(9)), test.pick(test.speakers == name))
        for name in np.unique(train.speakers)
    ]
    tasks = {
        "FSDD, official split": [(train, test)],
        "FSDD, each speaker left out": _speakers_left_out(_all_of_fsdd()),
        "FSDD, 5 clips a word of the same speaker": own_voice,
        "keywords": [(wake_train, wake_test)],
        "keywords, 5 clips a word, 12 draws": [
            (wake_train.pick(wake_train.every(12, n)), wake_test) for n in range(12)
        ],
    }
    rows = (
        {"Task": name, "Accuracy": _share([_right(fit(a), b) for a, b in splits])}
        for name, splits in tasks.items()
    )
    harness.print_table("Accuracy of the preset", rows)


def peer_accuracy() -> None:
    right = [_right(PeerWords(components=1).fit(a), b) for a, b in _speakers_left_out(_all_of_fsdd())]
    harness.print_table(
        "hmmlearn's GaussianHMM", [{"Task": "FSDD, each speaker left out", "Accuracy": _share(right)}]
    )


def scoring() -> None:
    """On the training part alone, since this chooses the defaults."""
    clips = fsdd_features("train")
    splits = {
        "Known speakers": [(clips.pick(~clips.every(3)), clips.pick(clips.every(3)))],
        "New speakers": [(a.pick(a.every(2)), b.pick(b.every(2))) for a, b in _speakers_left_out(clips)],
    }
    variants = [{"scoring": "mixture"}, {"scoring": "best"}] + [
        {"scoring": "pooled", "pool_size": n} for n in (4, 16, 64)
    ]
    rows = []
    for trainer, choices in ((BaumWelchTrainer(), variants), (ViterbiTrainer(), variants[:1])):
        models = {
            name: [(fit(a, trainer=clone(trainer)), b) for a, b in pairs] for name, pairs in splits.items()
        }
        for settings in choices:
            row = {"Trainer": type(trainer).__name__, "Scoring": " ".join(map(str, settings.values()))}
            for name, pairs in models.items():
                for model, test in pairs:
                    model.set_params(**settings).restore()
                    model.predict(test.features[:1])
                start = time.process_time()
                row[name] = _share([_right(model, test) for model, test in pairs])
                seconds = (time.process_time() - start) / sum(len(test.labels) for _, test in pairs)
            rows.append(row | {"ms a clip": f"{1000 * seconds:.2f}"})
    harness.print_table("Scoring and trainers", rows)


def confidence() -> None:
    """Each model is taught only some of the words."""
    noise = [read_audio(path, end=2) for path in list_audio(harness.corpora() / "noise/test")]
    speech = [read_audio(path, start=1, end=2) for path in list_audio(harness.corpora() / "librispeech/test")]
    train, test = fsdd_features("train"), fsdd_features("test")
    wake = [_features(f"keywords/{part}", 16000) for part in ("train", "test")]
    digits = ["one", "three", "five"]
    new_voices = [
        (train.pick((train.speakers != name) & train.every(2)), test.pick(test.speakers == name))
        for name in np.unique(train.speakers)
    ]
    tasks = {
        "7 digits": ([(train, test)], digits, 8000),
        "7 digits, new speakers": (new_voices, digits, 8000),
        "2 keywords": ([wake], wake[0].labels[:1], 16000),
    }
    rows = []
    for name, (splits, untaught, rate) in tasks.items():
        sounds = {
            "Noise": WordMFCC(rate=rate).transform(noise),
            "Read speech": WordMFCC(rate=rate).transform(speech),
        }
        found = {}
        for taught, heard in splits:
            model = fit(taught.pick(~np.isin(taught.labels, untaught)))
            is_other = np.isin(heard.labels, untaught)
            kinds = {
                "Its words": heard.pick(~is_other).features,
                "Other words": heard.pick(is_other).features,
            }
            for kind, features in (kinds | sounds).items():
                found.setdefault(kind, []).extend(
                    word.confidence >= 0.5 for word in model.recognize(features)
                )
        rows.append(
            {"Model": name} | {kind: f"{np.mean(sure):.1%} of {len(sure)}" for kind, sure in found.items()}
        )
    harness.print_table("Clips with a confidence of 0.5 or more", rows)


def calibration() -> None:
    """Fit the weights in `patrec_speech.words.matching`, on training parts alone."""
    rng = np.random.default_rng(0)
    noise = [
        read_audio(path, start=at, end=at + 1.5)
        for path in list_audio(harness.corpora() / "noise/train")
        for at in (0, 2)
    ]
    readings = list_audio(harness.corpora() / "librispeech/train")[::20]
    speech = [read_audio(path, start=1, end=1 + rng.uniform(0.5, 3)) for path in readings]
    sounds = {
        rate: [WordMFCC(rate=rate).transform(kind) for kind in (noise, speech)] for rate in (8000, 16000)
    }
    signs, is_word, weights = [], [], []
    for taught, heard, untaught, rate in _calibration_tasks():
        model, is_other = fit(taught.pick(~np.isin(taught.labels, untaught))), np.isin(heard.labels, untaught)
        for kind, clips in enumerate(
            [heard.pick(~is_other).features, heard.pick(is_other).features, *sounds[rate]]
        ):
            signs += [model._match(clip)[0].signs - model.typical_signs_ for clip in clips]
            is_word += [kind == 0] * len(clips)
            weights += [(300 if kind == 0 else 100) / len(clips)] * len(clips)
    fitted = LogisticRegression(max_iter=1000).fit(signs, is_word, weights)
    row = dict(
        zip([*Signs._fields, "bias"], np.append(fitted.coef_, fitted.intercept_).round(2), strict=True)
    )
    harness.print_table("Weights of the confidence", [row])


def _calibration_tasks() -> Iterator[tuple[Clips, Clips, list[str], int]]:
    """Clips to train on and to hear, the words to leave untaught, and the rate."""
    digits, wake = fsdd_features("train"), _features("keywords/train", 16000)
    speakers, wake_words = np.unique(digits.speakers), np.unique(wake.labels)
    choices = [["seven", "eight", "nine"], np.unique(digits.labels)[2:], ["zero", "two", "four", "six"]]
    for number, untaught in enumerate(choices):
        is_new, is_own = digits.speakers == speakers[number], digits.speakers == speakers[number + 3]
        for taught, heard in [
            (digits.every(3, 1), digits.every(9)),
            (~is_new & digits.every(2), is_new & digits.every(2)),
            (is_own & digits.every(9), is_own & digits.every(3, 1)),
        ]:
            yield digits.pick(taught), digits.pick(heard), untaught, 8000
        for taught, heard in [(~wake.every(3), wake.every(3)), (wake.every(12), wake.every(2, 1))]:
            yield wake.pick(taught), wake.pick(heard), [wake_words[number]], 16000


def speed() -> None:
    train, test = fsdd_features("train"), fsdd_features("test")
    models = {}
    runs = {
        "patrec, 8 states of 4 Gaussians": lambda: fit(train, **FIXED_SIZE),
        "patrec, the preset": lambda: fit(train),
        "hmmlearn GMMHMM, 8 states of 4 Gaussians": lambda: PeerWords().fit(train),
    }
    fit(train.pick(train.every(9)))
    seconds = {}
    for name, run in runs.items():
        contestant = {name: lambda name=name, run=run: models.update({name: run()})}
        seconds |= harness.race(contestant, rounds=3 if name.startswith("patrec") else 1)
    rows = (
        {
            "Model": name,
            "Rounds": model.rounds if isinstance(model, PeerWords) else model.report_.iterations,
            "CPU seconds": f"{seconds[name]:.2f}",
            "Times as fast": f"{max(seconds.values()) / seconds[name]:.1f}",
            "Accuracy": _share([_right(model, test)]),
        }
        for name, model in models.items()
    )
    harness.print_table("Training on FSDD, from features", rows)


def growth() -> None:
    train = fsdd_features("train")
    tenth = train.pick(train.every(10))
    fit(tenth)
    rows = []
    for (name, settings), clips in product(
        {"Fixed size": FIXED_SIZE, "The preset": {}}.items(), (tenth, train)
    ):
        start = time.process_time()
        model = fit(clips, **settings)
        seconds = time.process_time() - start
        brief = clone(model.trainer).set_params(split_every=1, max_iterations=1)
        tracemalloc.start()
        fit(clips, **settings | {"trainer": brief})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            {
                "Model": name,
                "Clips": f"{len(clips.labels):,}",
                "Gaussians": f"{model.hmm_.mixtures.n_components:,}",
                "Rounds": model.report_.iterations,
                "CPU seconds": f"{seconds:.2f}",
                "Features, MB": f"{sum(clip.nbytes for clip in clips.features) / 1e6:.1f}",
                "Peak beyond them, MB": f"{peak / 1e6:.1f}",
            }
        )
    harness.print_table("Ten times the data", rows)


def startup() -> None:
    from patrec_speech.words.demo import SPEECH

    def command(*arguments: object) -> dict[str, str]:
        start, before = time.perf_counter(), os.times()
        program = Path(sys.executable).with_name("patrec")
        subprocess.run([program, *map(str, arguments)], env=environment, check=True, capture_output=True)
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        return {"Seconds": f"{time.perf_counter() - start:.2f}", "CPU seconds": f"{cpu:.2f}"}

    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        model, clip = Path(folder, "model.patrec"), list_audio(SPEECH / "test")[0]
        steps = {
            "help, first time": ("--help",),
            "help": ("--help",),
            "train, cold cache": ("train", "words", SPEECH / "train.tsv", "-o", model),
            "predict, first time": ("predict", model, clip),
            "predict, warm cache": ("predict", model, clip),
        }
        harness.print_table("Start-up", ({"Command": name} | command(*step) for name, step in steps.items()))


if __name__ == "__main__":
    parts = (accuracy, peer_accuracy, scoring, confidence, calibration, speed, growth, startup)
    by_name = {part.__name__.replace("_", "-"): part for part in parts}
    print(harness.machine())
    for name in sys.argv[1:] or by_name:
        by_name[name]()
