"""Trimmed training on AN4 with planted wrong phones; and training on a cluster.

python benchmarks/robust_training.py planted [--shares 0.1 0.4] [--seeds 3] [--runs plain oracle]
python benchmarks/robust_training.py clean [--seeds 3]
python benchmarks/robust_training.py detection [--plot FILE.png]
python benchmarks/robust_training.py cluster [--copies 2]
python benchmarks/robust_training.py killed
"""

import argparse
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import harness

import numpy as np

from patrec import component, load
from patrec.audio import MFCC
from patrec.checkpoints import Journal
from patrec.datasets import Utterance, read_utterances
from patrec.errors import PatrecWarning
from patrec.parallel import workers
from patrec_speech import Recipe, SpeechRecognizer, TrimmedTrainer
from patrec_speech.acoustic import PhoneContexts
from patrec_speech.hmm import Hmm, Statistics
from patrec_speech.hmm.passes import Pass
from patrec_speech.hmm.trellis import Occupancy
from patrec_speech.language import open_language
from patrec_speech.lexicon import Lexicon, read_dictionary
from patrec_speech.training import default_trainer, train_acoustic_model
from patrec_speech.training.cache import Entry, fill_cache
from patrec_speech.training.stages import Stages
from patrec_speech.training.transcripts import Vocabulary

# Without LDA and adaptation, for speed. The size is fixed, since planted words swell the vocabulary.
RECIPE = Recipe(lda=False, adaptation=False, states=300)
BY_RATIO = {"criterion": "ratio", "within": "all"}
RUNS = ["plain", "half-trusted", "none-trusted", "oracle", "ceiling"]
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


def wrong_phones(sentence, nodes: np.ndarray, text: str, wrong: dict[str, list[int]]) -> np.ndarray:
    """(T,) a number above zero for each planted phone of the text, along a path; otherwise zero."""
    units = nodes // 3
    owners, labels = sentence.transcript.words[units], np.zeros(len(units), int)
    for place, word in enumerate(text.split()):
        for index in wrong.get(word, []):
            unit = np.unique(units[owners == place])[index]
            labels[units == unit] = 1 + unit
    return labels


@contextmanager
def leaving_out(marked: list[Utterance], wrong: dict[str, list[int]]):
    """An oracle: Viterbi training skips exactly the phones at the planted places, whatever their labels."""
    texts, accumulate = {u.name: u.text for u in marked}, Pass.accumulate

    def skipping(self, statistics, sentence, path):
        if not self.summed:
            kept = wrong_phones(sentence, path.nodes, texts[sentence.name], wrong) == 0
            path = Occupancy(*(column[kept] for column in path[:4]), path.log_likelihood * kept.mean())
        accumulate(self, statistics, sentence, path)

    with patch.object(Pass, "accumulate", skipping):
        yield


def planted(shares: list[float], seeds: int, runs: list[str]) -> None:
    """The trim rate is three quarters of the planted share, since alignment squeezes a wrong phone."""
    training, _, lexicon, _ = an4()

    def measure(run: str, share: float, seed: int) -> float:
        marked, spoken, wrong = plant(training, lexicon, share, seed)
        unmarked = [replace(u, extra={}) for u in marked]
        if run == "plain":
            return word_error(unmarked, spoken)
        if run == "half-trusted":
            return word_error(marked, spoken, trimmed(**BY_RATIO, trim=0.75 * share))
        if run == "none-trusted":
            return word_error(unmarked, spoken, trimmed(**BY_RATIO, trim=0.75 * share / 2))
        with leaving_out(marked, wrong):
            return word_error(training, lexicon) if run == "ceiling" else word_error(unmarked, spoken)

    for share, run in product(shares, runs):
        errors = [measure(run, share, seed) for seed in range(seeds)]
        each = ", ".join(f"{error:.1%}" for error in errors)
        print(f"{share:.0%} wrong in half the data, {run}: {np.mean(errors):.1%} ({each})", flush=True)


def clean(seeds: int) -> None:
    """True labels. Each seed leaves out another fiftieth of the utterances, which shows the spread."""
    training, _, lexicon, _ = an4()
    subsets = [[u for number, u in enumerate(training) if number % 50 != seed] for seed in range(seeds)]
    for name, trainer in {"plain": None, "trimmed by 2%": trimmed(**BY_RATIO)}.items():
        errors = [word_error(subset, lexicon, trainer) for subset in subsets]
        each = ", ".join(f"{error:.1%}" for error in errors)
        print(f"True labels, {name}: {np.mean(errors):.1%} ({each})", flush=True)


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
        truth[sentence.name] = wrong_phones(sentence, aligner.align(sentence).nodes, utterance.text, wrong)
    n_wrong, rows = sum(len(set(labels) - {0}) for labels in truth.values()), []
    for criterion, unit in product(("ratio", "likelihood"), ("frame", "state", "phone")):
        for rate in (0.01, 0.02, 0.04, 0.08, 0.16):
            trainer = trimmed(unit=unit, trim=rate, max_components=1, within="all", criterion=criterion)
            spans = [s for s in trainer.train(stages.model, corpus)[1].left_out if s.start is not None]
            seen = [
                (s.input, truth[s.input][slice(*map(frontend.framing.frame_at, (s.start, s.end)))])
                for s in spans
            ]
            found = {(name, label) for name, labels in seen for label in labels if label}
            precision = np.mean([(labels > 0).mean() > 0.5 for _, labels in seen])
            rows.append(
                {
                    "Criterion": criterion,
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

    figure = Figure(figsize=(8.5, 2.8), layout="constrained")
    for axes, measure in zip(figure.subplots(1, 2), ("Precision", "Recall"), strict=True):
        for (criterion, line), (color, unit) in product(
            {"ratio": "o-", "likelihood": ".--"}.items(), enumerate(("frame", "state", "phone"))
        ):
            own = [row for row in rows if (row["Criterion"], row["Unit"]) == (criterion, unit)]
            points = [100 * row["Trim"] for row in own], [row[measure] for row in own]
            axes.plot(*points, line, color=f"C{color}", label=f"{unit}, {criterion}")
        axes.set(xlabel="trim, %", title=measure, ylim=(0, 1))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=80)


def cluster(copies: int) -> None:
    from distributed import Client, LocalCluster

    _, _, lexicon, _ = an4()
    training = read_utterances(harness.corpora() / "an4/train.tsv") * copies
    frontend = MFCC(deltas=2).fit(training)
    warm_up = partial(train, training[:20], lexicon, frontend)
    warm_up()

    def timed(name: str) -> dict[str, object]:
        start, cpu = time.perf_counter(), time.process_time()
        models.append(train(training, lexicon, frontend))
        return {
            "Run": name,
            "Seconds": f"{time.perf_counter() - start:.1f}",
            "CPU seconds of the trainer and scheduler": f"{time.process_time() - cpu:.1f}",
            "The same model": _arrays(models[0]) == _arrays(models[-1]),
        }

    models = []
    rows = [timed("One process")]
    local = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with local, Client(local) as client:
        # Every worker loads its compiled code before the clock starts, as the single process did.
        client.run(warm_up)
        with workers(scheduler=local.scheduler_address):
            before = sum(client.run(time.process_time).values())
            rows.append(timed("Two Dask workers"))
            print(f"The workers' CPU seconds: {sum(client.run(time.process_time).values()) - before:.1f}")
            victim = next(iter(local.workers.values())).pid
            killer = threading.Timer(float(rows[-1]["Seconds"]) / 2, os.kill, (victim, signal.SIGKILL))
            killer.start()
            rows.append(timed("Two Dask workers, one killed half-way"))
            killer.join()
    harness.print_table(f"Training on {len(training):,} utterances of AN4", rows)

    mixtures = models[0].mixtures
    sent, returned = (
        len(pickle.dumps(x))
        for x in (Pass(Hmm(mixtures, models[0].stay), summed=False, beam=200), Statistics.create(mixtures))
    )
    sizes = {"To each worker": sent, "From each chunk": returned}
    harness.print_table(
        "Bytes a Gaussian in a round", [{name: size // mixtures.n_components for name, size in sizes.items()}]
    )


def killed() -> None:
    """Kill `patrec train` a second after its first checkpoint, and run the same command again."""
    an4 = harness.corpora() / "an4"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [Path(sys.executable).with_name("patrec"), "train", "speech", an4 / "test.tsv"]
        command += ["--set", f"lexicon={an4 / 'an4.dic'}", "--set", f"training.cache={folder}", "-o"]
        subprocess.run([*command, folder / "whole.patrec"], check=True, capture_output=True)
        with subprocess.Popen([*command, folder / "resumed.patrec"], stderr=subprocess.DEVNULL) as victim:
            while victim.poll() is None and not any(folder.glob("resumed.patrec.checkpoint-*")):
                time.sleep(0.05)
            time.sleep(1)
            victim.kill()
        again = subprocess.run(victim.args, check=True, capture_output=True, text=True)
        whole, resumed = (_arrays(load(folder / f"{run}.patrec").acoustic_) for run in ("whole", "resumed"))
    row = {
        "Killed": victim.returncode == -signal.SIGKILL,
        "Went on from its checkpoint": "going on from" in again.stderr,
        "The same model": whole == resumed,
    }
    harness.print_table("A trainer that is killed", [row])


def _arrays(model) -> list[bytes]:
    mixtures = filter(None, (model.mixtures, model.adapted_mixtures))
    arrays = [model.stay, *(array for m in mixtures for array in (m.means, m.variances, m.log_weights))]
    return [array.tobytes() for array in arrays]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["planted", "clean", "detection", "cluster", "killed"])
    parser.add_argument("--copies", type=int, default=2, help="of AN4, for the cluster")
    parser.add_argument("--shares", type=float, nargs="+", default=[0.1, 0.4])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", PatrecWarning)
    print(harness.machine())
    if options.part == "planted":
        planted(options.shares, options.seeds, options.runs)
    elif options.part == "clean":
        clean(options.seeds)
    elif options.part == "detection":
        detection(options.plot)
    elif options.part == "cluster":
        cluster(options.copies)
    else:
        killed()
