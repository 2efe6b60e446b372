"""How many planted faults an audit finds, with a model that was trained on them.

python benchmarks/audit.py [--development]

The corpus and its model are kept in benchmarks/out/audit-*; delete them to train again.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import harness

import numpy as np
import pocketsphinx

import patrec
from patrec.audio import Audio, read_audio, write_audio
from patrec.datasets import Utterance, list_audio, read_utterances
from patrec.errors import PatrecWarning
from patrec_speech import SpeechRecognizer, Suspect, audit_transcripts
from patrec_speech.lexicon import read_dictionary

DICTIONARY = Path(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict"))
WRONG, WRONG_COMMON = "A wrong word, from the vocabulary", "A wrong word, from running text"
DROPPED, ADDED, SWAPPED, NOISE = "A dropped word", "An added word", "Swapped transcripts", "A burst of noise"
FAULTS = WRONG, WRONG_COMMON, DROPPED, ADDED, SWAPPED, NOISE
BURST_SECONDS, BURST_GAIN = 0.5, 2.0


def plant(utterances: list[Utterance], share: float, seed: int, folder: Path) -> list[dict]:
    """Manifest rows. Each fault has `share` of the rows that hold it or no fault."""
    random, lexicon = np.random.default_rng(seed), read_dictionary(DICTIONARY)
    running = [word for u in utterances for word in u.text.split() if lexicon.pronounce(word)]
    vocabulary = sorted(set(running))
    count = 2 * round(share * len(utterances) / (1 + share * (len(FAULTS) - 1)) / 2)
    chosen = random.permutation(len(utterances))[: count * len(FAULTS)].reshape(len(FAULTS), count)
    rows = [{"path": str(u.path), "text": u.text, "speaker": u.speaker, "fault": ""} for u in utterances]
    for fault, numbers in zip(FAULTS, chosen, strict=True):
        for order, number in enumerate(numbers):
            row, words = rows[number], utterances[number].text.split()
            place = int(random.integers(len(words)))
            if fault in (WRONG, WRONG_COMMON):
                said, stock = lexicon.pronounce(words[place]), vocabulary if fault == WRONG else running
                while set(lexicon.pronounce(other := stock[random.integers(len(stock))])) & set(said):
                    pass  # a homophone cannot be heard
                words[place] = other
            elif fault == DROPPED:
                del words[place]
            elif fault == ADDED:
                words.insert(place, vocabulary[random.integers(len(vocabulary))])
            elif fault == SWAPPED:
                words = utterances[numbers[order ^ 1]].text.split()
            else:
                row["path"] = str(folder / f"{number}.flac")
                row["burst"] = add_burst(utterances[number], Path(row["path"]), random)
            row.update(text=" ".join(words), fault=fault, place=place)
    return rows


def add_burst(utterance: Utterance, path: Path, random: np.random.Generator) -> float:
    """Mix in the loudest part of a recorded noise, and return the time at which it starts."""
    audio, noises = read_audio(utterance), list_audio(harness.corpora() / "noise")
    noise = read_audio(noises[random.integers(len(noises))], audio.rate).samples
    length = round(BURST_SECONDS * audio.rate)
    burst = max(noise[: len(noise) // length * length].reshape(-1, length), key=np.std)
    samples, start = audio.samples.copy(), int(random.integers(len(audio.samples) - length))
    samples[start : start + length] += BURST_GAIN * samples.std() / burst.std() * burst
    write_audio(path, Audio(samples, audio.rate))
    return start / audio.rate


def prepare(development: bool) -> tuple[SpeechRecognizer, list[Utterance]]:
    folder = harness.OUT / f"audit-{'development' if development else 'report'}"
    manifest, stored = folder / "faulty.jsonl", folder / "model.patrec"
    if not stored.exists():
        folder.mkdir(exist_ok=True)
        clean = read_utterances(harness.corpora() / "librispeech/train.tsv")
        if development:
            speakers = sorted({u.speaker for u in clean})[::3]
            rows = plant([u for u in clean if u.speaker in speakers], 0.1, 0, folder)
        else:
            rows = plant(clean, 0.05, 1, folder)
        manifest.write_text("".join(json.dumps(row) + "\n" for row in rows), "utf-8")
        patrec.save(SpeechRecognizer(lexicon=DICTIONARY).fit_path(manifest), stored)
    return patrec.load(stored), read_utterances(manifest)


def judge(suspects: list[Suspect], fault: str) -> dict[str, str]:
    """The ranking of the utterances that have this fault or none."""
    ranked = [s for s in suspects if s.recording.extra.get("fault", "") in ("", fault)]
    planted = [(rank, s) for rank, s in enumerate(ranked) if s.recording.extra.get("fault")]

    def share(flags: list[bool]) -> str:
        return f"{np.mean(flags):.0%} ({sum(flags)})"

    located = [is_located(suspect, fault) for _, suspect in planted]
    return {
        "Fault": fault,
        "Planted": f"{len(planted)} of {len(ranked)}",
        "In the top tenth": share([rank < len(ranked) / 10 for rank, _ in planted]),
        "In the top fifth": share([rank < len(ranked) / 5 for rank, _ in planted]),
        "Rightly placed": share(located),
    }


def is_located(suspect: Suspect, fault: str) -> bool:
    truth = suspect.recording.extra
    if fault == SWAPPED:
        return suspect.kind in ("transcript", "unaligned")
    if fault == NOISE:
        return suspect.start < float(truth["burst"]) + BURST_SECONDS and float(truth["burst"]) < suspect.end
    place = int(truth["place"])
    return suspect.index in ((place - 1, place) if fault == DROPPED else (place,))


if __name__ == "__main__":
    warnings.simplefilter("ignore", PatrecWarning)
    print(harness.machine())
    model, utterances = prepare("--development" in sys.argv)
    start = time.process_time()
    suspects = audit_transcripts(model, utterances)
    seconds = time.process_time() - start
    harness.print_table("Planted faults", [judge(suspects, fault) for fault in FAULTS])
    clean = [s.score for s in suspects if not s.recording.extra.get("fault")]
    print(
        f"\nScores with no planted fault, at 50%, 90% and 99%: {np.percentile(clean, [50, 90, 99]).round()}"
    )
    print(f"{model.report_.details['hours']:.1f} hours audited in {seconds:.0f} CPU seconds")
