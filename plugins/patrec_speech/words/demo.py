"""`patrec demo`: learn six spoken commands, and recognise them in other voices."""

import shlex
from pathlib import Path

import patrec
from patrec.cli.output import print_table
from patrec.datasets import Utterance, read_utterances
from patrec_speech.words.recognizer import WordRecognizer

SPEECH = Path(__file__).parent / "demo_speech"
"""Synthetic, from scripts/make_demo_speech.py."""


def run() -> None:
    training, test, other = (read_utterances(SPEECH / f"{part}.tsv") for part in ("train", "test", "other"))
    print(
        f"Training on {len(training)} clips of spoken commands in {_count_voices(training)} voices."
        " The speech is synthetic, made with espeak-ng.",
        flush=True,
    )
    model = patrec.assemble("words")
    assert isinstance(model, WordRecognizer)
    model.fit(training, [clip.text for clip in training])

    _show("One of the voices that it has not heard", model, [c for c in test if c.speaker == test[0].speaker])
    _show("Words that it was not taught, which should get a low confidence", model, other)
    right = sum(model.predict(test) == [clip.text for clip in test])
    print(f"\n{right} of {len(test)} clips in {_count_voices(test)} new voices are right.")

    manifest, clip = (shlex.quote(str(path)) for path in (SPEECH / "train.tsv", test[0].path))
    print("\nThe same from the command line; your own clips can be in a folder with a subfolder a word:\n")
    print(f"  patrec train words {manifest} -o commands.patrec\n  patrec predict commands.patrec {clip}")


def _show(title: str, model: WordRecognizer, clips: list[Utterance]) -> None:
    rows = [
        {"said": clip.text, "heard": found.label, "confidence": f"{found.confidence:.2f}"}
        for clip, found in zip(clips, model.recognize(clips), strict=True)
    ]
    print_table(title, rows)


def _count_voices(clips: list[Utterance]) -> int:
    return len({clip.speaker for clip in clips})
