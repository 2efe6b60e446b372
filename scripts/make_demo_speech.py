"""Make the synthetic speech that `patrec demo` trains on. It needs the espeak-ng program."""

import csv
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from patrec.audio import Audio, read_audio, write_audio

FOLDER = Path(__file__).parents[1] / "plugins" / "patrec_speech" / "words" / "demo_speech"
RATE = 16000

COMMANDS = ["lights on", "lights off", "play", "stop", "next song", "louder"]
OTHER_WORDS = ["banana", "good morning", "window", "thirty"]
# A voice, with its speed in words a minute.
TRAINING_VOICES = {
    "en-us+m1": 130,
    "en-us+m3": 190,
    "en-us+f1": 160,
    "en-us+f3": 140,
    "en+m2": 175,
    "en+m5": 150,
    "en+f2": 185,
    "en+f5": 135,
    "en-gb-x-rp+m7": 165,
    "en-gb-scotland+f1": 170,
}
TEST_VOICES = {"en-us+m4": 145, "en-us+f2": 180, "en+m6": 170, "en+f4": 155}


def speak(text: str, voice: str, speed: int, rng: np.random.Generator) -> Audio:
    """An untrimmed clip: the words at some level, with silence around them and a little hiss."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        subprocess.run(["espeak-ng", "-v", voice, "-s", str(speed), "-w", path, text], check=True)
        speech = read_audio(path, RATE).samples
    samples = np.pad(speech * rng.uniform(0.3, 0.9), (rng.integers(RATE // 20, RATE // 3), 0))
    return Audio(samples + rng.normal(0, 0.001, len(samples)), RATE)


def make_part(name: str, texts: Iterable[str], voices: dict[str, int], rng: np.random.Generator) -> None:
    (FOLDER / name).mkdir(parents=True, exist_ok=True)
    rows = [("path", "text", "speaker")]
    for text in texts:
        for voice, speed in voices.items():
            path = f"{name}/{text}-{voice}.opus".replace(" ", "-").replace("+", "-")
            write_audio(FOLDER / path, speak(text, voice, speed, rng))
            rows.append((path, text, voice))
    with (FOLDER / f"{name}.tsv").open("w", newline="") as manifest:
        csv.writer(manifest, delimiter="\t", lineterminator="\n").writerows(rows)


def main() -> None:
    rng = np.random.default_rng(0)
    make_part("train", COMMANDS, TRAINING_VOICES, rng)
    make_part("test", COMMANDS, TEST_VOICES, rng)
    make_part("other", OTHER_WORDS, dict([next(iter(TEST_VOICES.items()))]), rng)
    size = sum(path.stat().st_size for path in FOLDER.rglob("*.opus"))
    print(f"Wrote {size:,} bytes of speech to {FOLDER}")


if __name__ == "__main__":
    main()
