"""Make the synthetic speech of the spotter's demo and tests. Needs espeak-ng.

python scripts/spotter_demo_speech.py
"""

import itertools
import subprocess
import tempfile
from collections.abc import Iterable

import numpy as np
import soundfile

from patrec.audio import read_audio
from patrec_spotter.demo import SPEECH

RATE = 16000
WORDS = ["computer", "stop", "stop the music"]
VOICES = [
    f"{accent}+{kind}" for accent in ("en-us", "en-gb") for kind in ("m1", "m2", "m3", "f1", "f2", "f3")
]
TALK = [
    ("en-us+m7", "It rained all morning, so we stayed in the kitchen and baked bread."),
    ("en-us+m7", "computer"),
    ("en-us+m7", "Would you read me the letter from my uncle?"),
    ("en-gb+f4", "Nobody had seen the neighbour's cat since Tuesday."),
    ("en-gb+f4", "stop the music"),
    ("en-gb+f4", "I can hardly hear what you are saying."),
    ("en-us+m7", "Seven, eight, nine, and one more makes ten."),
    ("en-us+m7", "stop"),
    ("en-gb+f4", "The train leaves at a quarter past four."),
    ("en-gb+f4", "computer"),
]


def say(voice: str, text: str, speed: int) -> np.ndarray:
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        subprocess.run(["espeak-ng", "-v", voice, "-s", str(speed), "-w", file.name, text], check=True)
        samples = read_audio(file.name, RATE).samples
    loud = np.flatnonzero(np.abs(samples) > 0.003)
    return 0.5 * samples[loud[0] : loud[-1]]


def write(name: str, lines: Iterable[tuple[str, str, int]], pause: float, margin: float) -> None:
    """One recording with `pause` seconds on each side of a line, and a manifest of spans with a margin."""
    rows, pieces = ["path\ttext\tspeaker\tstart\tend"], []
    for voice, text, speed in lines:
        start = sum(map(len, pieces)) / RATE + pause
        samples = say(voice, text, speed)
        pieces.append(np.pad(samples, round(pause * RATE)))
        rows.append(
            f"{name}.opus\t{text}\t{voice}\t{start - margin:.3f}\t{start + len(samples) / RATE + margin:.3f}"
        )
    soundfile.write(
        SPEECH / f"{name}.opus", np.concatenate(pieces), RATE, "OPUS", format="OGG", compression_level=0.96
    )
    (SPEECH / f"{name}.tsv").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    speeds = itertools.cycle([140, 175, 155, 190, 165])
    write(
        "clips", [(voice, word, next(speeds)) for word in WORDS for voice in VOICES], pause=0.2, margin=0.15
    )
    write("talk", [(voice, text, 165) for voice, text in TALK], pause=0.1, margin=0.0)
