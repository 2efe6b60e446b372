"""The models that the N-gram benchmarks share, made once and kept in benchmarks/out/ngram/.

KenLM's `lmplz` and `build_binary` must be on PATH, or in the folder that KENLM_BIN names.
"""

import lzma
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import harness

import numpy as np

from patrec_ngram import build_store, export_arpa, import_store

FOLDER = harness.OUT / "ngram"
FOLDER.mkdir(exist_ok=True)

MODELS = ("english-3", "english-5", "sphinx")
KENLM_FORMS = {
    "probing": ["probing"],
    "8-bit trie": ["-q", "8", "-b", "8", "trie"],
    "smallest trie": ["-q", "8", "-b", "8", "-a", "255", "trie"],
}


def program(name: str) -> str:
    found = shutil.which(name, path=os.environ.get("KENLM_BIN"))
    return found or sys.exit(f"Put KenLM's {name} on PATH, or name its folder in KENLM_BIN.")


def cached(name: str, make: Callable[[Path], object]) -> Path:
    path, unfinished = FOLDER / name, FOLDER / f"unfinished-{name}"
    if not path.exists():
        make(unfinished)
        unfinished.replace(path)
    return path


def training_text() -> Path:
    packed = harness.corpora() / "english" / "train.txt.xz"
    return cached("train.txt", lambda path: path.write_bytes(lzma.decompress(packed.read_bytes())))


def held_out() -> list[str]:
    return (harness.corpora() / "english" / "test.txt").read_text(encoding="utf-8").splitlines()


def lmplz_command(order: int, output: Path) -> list[object]:
    return [
        program("lmplz"),
        "-o",
        order,
        "-S",
        "1G",
        "-T",
        FOLDER,
        "--text",
        training_text(),
        "--arpa",
        output,
    ]


def patrec(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "patrec", "ngram", *arguments]


def run(command: list[object]) -> str:
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout


def sphinx_binary() -> Path:
    import pocketsphinx

    return Path(pocketsphinx.get_model_path()) / "en-us" / "en-us.lm.bin"


def arpa(model: str) -> Path:
    """`english-N` is estimated by lmplz; `sphinx` and `tenfold` are exported by patrec."""

    def make(path: Path) -> None:
        if model == "sphinx":
            export_arpa(import_store(sphinx_binary()), path)
        elif model == "tenfold":
            export_arpa(build_store(_tenfold_text(), FOLDER / "scratch.ngram", order=3), path)
            (FOLDER / "scratch.ngram").unlink()
        else:
            run(lmplz_command(int(model.removeprefix("english-")), path))

    return cached(f"{model}.arpa", make)


def store(model: str, bits: int) -> Path:
    return cached(f"{model}.{bits}.ngram", lambda path: import_store(arpa(model), path, bits=bits))


def kenlm_binary(model: str, form: str) -> Path:
    name = f"{model}.{form.replace(' ', '-')}.kenlm"
    return cached(name, lambda path: run([program("build_binary"), *KENLM_FORMS[form], arpa(model), path]))


def _tenfold_text() -> Iterator[str]:
    """The training text, then nine copies with the words exchanged: ten times the N-grams, same words."""
    sentences = training_text().read_text(encoding="utf-8").splitlines()
    words = sorted({word for sentence in sentences for word in sentence.split()})
    yield from sentences
    for seed in range(9):
        exchange = dict(zip(words, np.random.default_rng(seed).permutation(words).tolist(), strict=True))
        yield from (" ".join(map(exchange.__getitem__, sentence.split())) for sentence in sentences)
