"""Resident memory of the N-gram store, each figure from a fresh process. Linux only.

python benchmarks/ngram_memory.py [queries] [imports]
"""

import hashlib
import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import harness

import ngram_inputs as inputs
from patrec_ngram import PagedNGramStore, import_store

CACHE_MB = 8
TINY_ARPA = "\\data\\\nngram 1=1\nngram 2=1\n\\1-grams:\n-1 a\n\\2-grams:\n-1 a a\n\\end\\\n"


def resident_mb(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def start_measuring() -> float:
    """Load the compiled code on a tiny model, reset the peak, and return what is resident."""
    tiny = inputs.cached("tiny.arpa", lambda path: path.write_text(TINY_ARPA))
    import_store(tiny, inputs.FOLDER / "tiny.ngram", bits=8).score_sentences(["a a"])
    Path("/proc/self/clear_refs").write_text("5")
    return resident_mb("VmRSS")


def alone(work: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def query(path: Path, cache_mb: float) -> tuple[float, float, str]:
    lines = inputs.held_out()
    before = start_measuring()
    store = PagedNGramStore.open(path, cache_mb)
    scores = store.score_sentences(lines)
    growth = resident_mb("VmHWM") - before
    return growth, store.describe()["resident bytes"] / 2**20, hashlib.sha256(scores).hexdigest()


def query_kenlm(path: Path) -> float:
    import kenlm

    lines, config = inputs.held_out(), kenlm.Config()
    config.load_method = kenlm.LoadMethod.LAZY
    before = start_measuring()
    model = kenlm.Model(str(path), config)
    sum(map(model.score, lines))
    return resident_mb("VmRSS") - before


def queries() -> None:
    rows = []
    for model in (*inputs.MODELS, "tenfold"):
        path = inputs.store(model, 8)
        growth, unigrams, digest = alone(query, path, CACHE_MB)
        peer = (
            ""
            if model == "tenfold"
            else f"{alone(query_kenlm, inputs.kenlm_binary(model, '8-bit trie')):.1f}"
        )
        rows.append(
            {
                "Model": model,
                "File": f"{path.stat().st_size / 2**20:.1f}",
                "Peak growth": f"{growth:.1f}",
                "Unigrams": f"{unigrams:.1f}",
                "Beyond cache and unigrams": f"{growth - unigrams - CACHE_MB:.1f}",
                "Same scores": "yes" if digest == alone(query, path, 1024)[2] else "NO",
                "KenLM 8-bit trie, lazy": peer,
            }
        )
    harness.print_table(f"MB resident with a cache of {CACHE_MB} MB", rows)


def convert(source: Path) -> tuple[int, float, float]:
    before, start = start_measuring(), time.process_time()
    store = import_store(source, inputs.FOLDER / "scratch.ngram", bits=8)
    store.path.unlink()
    return sum(store.counts), time.process_time() - start, resident_mb("VmHWM") - before


def imports() -> None:
    rows = []
    for model in ("english-3", "tenfold"):
        count, seconds, growth = alone(convert, inputs.arpa(model))
        rows.append(
            {
                "Model": model,
                "N-grams": f"{count:,}",
                "CPU s": f"{seconds:.1f}",
                "Peak growth, MB": f"{growth:.0f}",
            }
        )
    harness.print_table("Import from ARPA at 8 bits", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (queries, imports)}
    print(harness.machine())
    for name in sys.argv[1:] or parts:
        parts[name]()
