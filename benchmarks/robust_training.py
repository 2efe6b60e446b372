"""Trimmed training on AN4 with planted wrong phones; and training on a cluster.

python benchmarks/robust_training.py planted [--shares 0.1 0.3] [--seeds 3]
python benchmarks/robust_training.py detection [--plot FILE.png]
python benchmarks/robust_training.py cluster
"""

import argparse
import os
import pickle
import signal
import tempfile
import threading
import time
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import harness

import numpy as np

from patrec import component
from patrec.audio import MFCC
from patrec.checkpoints import Journal
from patrec.datasets import Utterance, read_utterances
from patrec.errors import PatrecWarning
from patrec.parallel import workers
from patrec_speech import Recipe, SpeechRecognizer, TrimmedTrainer
from patrec_speech.acoustic import PhoneContexts
from patrec_speech.hmm import Hmm, Statistics
from patrec_speech.hmm.passes import Pass
from patrec_speech.language import open_language
from patrec_speech.lexicon import Lexicon, read_dictionary
from patrec_speech.training import default_trainer, train_acoustic_model
from patrec_speech.training.cache import Entry, fill_cache
from patrec_speech.training.stages import Stages
from patrec_speech.training.transcripts import Vocabulary

# Without LDA and adaptation, for speed. The size is fixed, since planted words swell the vocabulary.
RECIPE = Recipe(lda=False, adaptation=False, states=300)
_REMEMBERED = {}


@component
class RememberingMFCC(MFCC):
    """Reads and analyses each recording once, however many models are trained on it."""

    def read(self, raw):
        if not isinstance(raw, Utterance):
            return super().read(raw)
        if raw.path not in _REMEMBERED:
            _REMEMBERED[raw.path] = super().read(raw)
        return _REMEMBERED[raw.path]

    def extract(self, raw):
        audio = self.read(raw)
        if (key := (audio.name, len(audio.samples))) not in _REMEMBERED:
            _REMEMBERED[key] = super().extract(audio)
        return _REMEMBERED[key]


@cache
def an4() -> tuple[list[Utterance], list[Utterance], Lexicon, MFCC]:
    """Three quarters of the training speakers, the other quarter, the dictionary and the front end."""
    utterances = read_utterances(harness.corpora() / "an4/train.tsv")
    held_out = sorted({u.speaker for u in utterances})[1::4]
    training, test = ([u for u in utterances if (u.speaker in held_out) == kept] for kept in (False, True))
    return (
        training,
        test,
        read_dictionary(harness.corpora() / "an4/an4.dic"),
        RememberingMFCC(deltas=2).fit(training),
    )


def plant(utterances: list[Utterance], lexicon: Lexicon, share: float, seed: int):
    """Swap a share of the phones of every other utterance, through new words. The rest are marked trusted.

    Returns the utterances, the lexicon with the new words, and the places of each new word's wrong phones.
    """
    rng, entries, wrong, planted = np.random.default_rng(seed), {}, {}, []
    phones = sorted(set(lexicon.phones) - {"SIL"})
    for number, utterance in enumerate(utterances):
        words = utterance.text.split()
        for place, word in enumerate(words if number % 2 else []):
            ways = [list(way) for way in lexicon.pronounce(word)]
            if chosen := np.flatnonzero(rng.random(min(map(len, ways))) < share).tolist():
                for index in chosen:
                    other = str(rng.choice([p for p in phones if all(p != way[index] for way in ways)]))
                    for way in ways:
                        way[index] = other
                words[place] = f"planted{len(entries)}"
                entries[words[place]], wrong[words[place]] = ways, chosen
        planted.append(replace(utterance, text=" ".join(words), extra={"trusted": str(1 - number % 2)}))
    return planted, lexicon.updated(Lexicon.from_mapping(entries)), wrong


def trimmed(**settings: object) -> TrimmedTrainer:
    shared = {name: value for name, value in default_trainer().get_params().items() if name != "search"}
    return TrimmedTrainer(**shared | settings)


def train(utterances, lexicon, frontend, trainer=None, recipe=RECIPE):
    texts, speakers = [u.text for u in utterances], [u.speaker for u in utterances]
    return train_acoustic_model(
        utterances, texts, speakers, lexicon=lexicon, frontend=frontend, trainer=trainer, recipe=recipe
    )[0]


def word_error(utterances: list[Utterance], spoken: Lexicon, trainer=None) -> float:
    _, test, lexicon, frontend = an4()
    language = open_language(harness.corpora() / "an4/an4.lm")
    model = SpeechRecognizer().adopt(
        frontend, train(utterances, spoken, frontend, trainer), lexicon, language
    )
    return 1 - model.score(test, [u.text for u in test])


def planted(shares: list[float], seeds: int) -> None:
    training, _, lexicon, _ = an4()

    def rows():
        for share in shares:
            for seed in range(seeds):
                marked, spoken, _ = plant(training, lexicon, share, seed)
                unmarked = [replace(u, extra={}) for u in marked]
                yield {
                    "Wrong phones in half the data": f"{share:.0%}",
                    "Seed": seed,
                    "Plain": f"{word_error(unmarked, spoken):.1%}",
                    "Trimmed, half trusted": f"{word_error(marked, spoken, trimmed(trim=share)):.1%}",
                    "Trimmed, none trusted": f"{word_error(unmarked, spoken, trimmed(trim=share / 2)):.1%}",
                }

    clean = {
        "Plain": word_error(training, lexicon),
        "Trimmed by 2%": word_error(training, lexicon, trimmed()),
    }
    harness.print_table("Word error on the true labels", [{name: f"{e:.1%}" for name, e in clean.items()}])
    harness.print_table("Word error with planted phones", rows())


def detection(plot: Path | None) -> None:
    """Monophones on a third of the data. A dropped span is right if over half of it lies in wrong phones,
    and a wrong phone is found if any of it is dropped."""
    training, _, lexicon, frontend = an4()
    marked, spoken, wrong = plant(training[::3], lexicon, 0.1, seed=0)
    vocabulary = Vocabulary.of([u.text for u in marked], spoken)
    entries = [Entry(u.name, u, vocabulary.pronounce(u.text), None, not n % 2) for n, u in enumerate(marked)]
    with tempfile.TemporaryDirectory() as folder:
        stored, _ = fill_cache(
            entries, frontend, 0, PhoneContexts.monophones(len(vocabulary.phones)), Path(folder), None
        )
        trainer = default_trainer().set_params(max_components=1)
        stages = Stages(Recipe(triphones=False, lda=False), trainer, frontend, vocabulary, stored, Journal())
        stages.run(adaptation=False)
        corpus = [list(chunk) for chunk in stored.chunks]
    aligner, truth = Pass(stages.model, summed=False, beam=200), {}
    for sentence, utterance in zip((s for chunk in corpus for s in chunk), marked, strict=True):
        units, words = aligner.align(sentence).nodes // 3, utterance.text.split()
        owners, labels = sentence.transcript.words[units], np.zeros(len(units), int)
        for place, word in enumerate(words):
            for index in wrong.get(word, []):
                unit = np.unique(units[owners == place])[index]
                labels[units == unit] = 1 + unit
        truth[sentence.name] = labels
    n_wrong, rows = sum(len(set(labels) - {0}) for labels in truth.values()), []
    for unit in ("frame", "state", "phone"):
        for rate in (0.01, 0.02, 0.04, 0.08, 0.16):
            trainer = trimmed(unit=unit, trim=rate, max_components=1, within="all")
            spans = [s for s in trainer.train(stages.model, corpus)[1].left_out if s.start is not None]
            seen = [
                (s.input, truth[s.input][slice(*map(frontend.framing.frame_at, (s.start, s.end)))])
                for s in spans
            ]
            found = {(name, label) for name, labels in seen for label in labels if label}
            precision = np.mean([(labels > 0).mean() > 0.5 for _, labels in seen])
            rows.append(
                {
                    "Unit": unit,
                    "Trim": rate,
                    "Precision": round(precision, 2),
                    "Recall": round(len(found) / n_wrong, 2),
                }
            )
    harness.print_table(f"Dropped spans against {n_wrong} wrong phones", rows)
    if plot:
        _draw_detection(rows, plot)


def _draw_detection(rows: list[dict], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 2.8), layout="constrained")
    for axes, measure in zip(figure.subplots(1, 2), ("Precision", "Recall"), strict=True):
        for unit in ("frame", "state", "phone"):
            own = [row for row in rows if row["Unit"] == unit]
            axes.plot([100 * row["Trim"] for row in own], [row[measure] for row in own], "o-", label=unit)
        axes.set(xlabel="trim, %", title=measure, ylim=(0, 1))
    axes.legend(title="unit")
    figure.savefig(path, dpi=80)


def cluster() -> None:
    from distributed import LocalCluster

    training, _, lexicon, _ = an4()
    training = training[::2]
    frontend = MFCC(deltas=2).fit(training)
    train(training[:20], lexicon, frontend)

    def timed(name: str) -> dict[str, object]:
        start = time.perf_counter()
        models.append(train(training, lexicon, frontend))
        is_same = np.array_equal(models[0].mixtures.means, models[-1].mixtures.means)
        return {"Run": name, "Seconds": f"{time.perf_counter() - start:.1f}", "The same model": is_same}

    models = []
    rows = [timed("One process")]
    local = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with local, workers(scheduler=local.scheduler_address):
        train(training[:20], lexicon, frontend)
        rows.append(timed("Two Dask workers"))
        victim = next(iter(local.workers.values())).pid
        killer = threading.Timer(float(rows[-1]["Seconds"]) / 2, os.kill, (victim, signal.SIGKILL))
        killer.start()
        rows.append(timed("Two Dask workers, one killed half-way"))
        killer.join()
    harness.print_table("Training on 15 minutes of AN4", rows)

    mixtures = models[0].mixtures
    sent, returned = (
        len(pickle.dumps(x))
        for x in (Pass(Hmm(mixtures, models[0].stay), summed=False, beam=200), Statistics.create(mixtures))
    )
    sizes = {"To each worker": sent, "From each chunk": returned}
    harness.print_table(
        "Bytes a Gaussian in a round", [{name: size // mixtures.n_components for name, size in sizes.items()}]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["planted", "detection", "cluster"])
    parser.add_argument("--shares", type=float, nargs="+", default=[0.1, 0.4])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", PatrecWarning)
    print(harness.machine())
    if options.part == "planted":
        planted(options.shares, options.seeds)
    elif options.part == "detection":
        detection(options.plot)
    else:
        cluster()
