"""Making a store, from text or from a model in another format."""

import io
import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import get_args

from patrec.errors import ConfigError, InputError
from patrec.files import StrPath, atomic_write, reading
from patrec_ngram.arpa_reader import read_arpa
from patrec_ngram.counting import count_ngrams, read_tokens
from patrec_ngram.defaults import MEMORY_MB, THRESHOLD, VALUE_BITS
from patrec_ngram.kneser_ney import smooth
from patrec_ngram.pages import MEGABYTE
from patrec_ngram.quantize import FLOAT_BITS
from patrec_ngram.sorting import Scratch
from patrec_ngram.sphinx import SIGNATURE, read_sphinx
from patrec_ngram.storefile import BITS, MAGIC, write_store
from patrec_ngram.stores import MemoryNGramStore, NGramStore, PagedNGramStore
from patrec_ngram.table import MAX_ORDER, NGramTable
from patrec_ngram.text import batch_lines, read_sentences
from patrec_ngram.vocabulary import Unit

_FOREIGN = {b"mmap lm http": "a KenLM binary", b"Darpa Trigram LM": "a Sphinx DMP file"}


def build_store(
    text: StrPath | Iterable[str],
    path: StrPath | None = None,
    *,
    order: int = 3,
    unit: Unit = "word",
    prune: Sequence[int] = (),
    max_words: int | None = None,
    bits: int = VALUE_BITS,
    threshold: int = THRESHOLD,
    memory_mb: float = MEMORY_MB,
    temp_dir: StrPath | None = None,
    encoding: str | None = None,
    force: bool = True,
) -> NGramStore:
    """Estimate an interpolated modified Kneser-Ney model.

    text: a file with a sentence a line, or the sentences themselves.
    path: where to write a paged store. Without it, the store is held in memory.
    prune: for the orders from 1 up, drop N-grams seen at most so often; the last number holds for the
        higher orders too. Dropped words become `<unk>`.
    max_words: keep so many of the most frequent words; the rest become `<unk>`.

    The other arguments are those of `import_store`.
    """
    _check("order", order, 1, MAX_ORDER)
    _check("max_words", 1 if max_words is None else max_words, 1)
    for count in prune:
        _check("prune", count, 0)
    if len(prune) > order or list(prune) != sorted(prune):
        raise ConfigError(f"prune: expected up to {order} counts that do not fall, not {list(prune)}")
    limits = [*prune, *[prune[-1] if len(prune) else 0] * (order - len(prune))]
    is_file = isinstance(text, str | os.PathLike)

    def estimate(scratch: Scratch) -> NGramTable:
        batches = read_sentences(text, encoding) if isinstance(text, str | os.PathLike) else batch_lines(text)
        vocabulary, tokens = read_tokens(batches, unit, limits[0] + 1, max_words, scratch)
        if (first := next(tokens, None)) is None:
            raise InputError(f"{text}: holds no words" if is_file else "the sentences hold no words")
        levels = count_ngrams(itertools.chain([first], tokens), order, scratch)
        return smooth(levels, vocabulary, limits, scratch)

    return _make(estimate, path, unit, bits, threshold, memory_mb, temp_dir, force)


def import_store(
    source: StrPath,
    path: StrPath | None = None,
    *,
    unit: Unit = "word",
    bits: int = VALUE_BITS,
    threshold: int = THRESHOLD,
    memory_mb: float = MEMORY_MB,
    temp_dir: StrPath | None = None,
    encoding: str | None = None,
    force: bool = True,
) -> NGramStore:
    """Convert an ARPA file (plain, gzip, bzip2 or xz) or a Sphinx binary.

    path: where to write a paged store. Without it, the store is held in memory.
    unit: whether the store splits the sentences that it scores into words or into characters.
    bits: 4 to 16 to quantise each probability and back-off above the unigrams, or 32 for float32.
    threshold: an N-gram with so many continuations keeps them outside its block.
    memory_mb: work that needs more than this goes through temporary files.
    temp_dir: their folder; by default, that of `path`.
    encoding: that of a text file, if it is not to be detected.
    force: replace an existing file.
    """
    file = Path(source)

    def read(scratch: Scratch) -> NGramTable:
        start = peek(file)
        if start.startswith(SIGNATURE):
            return read_sphinx(scratch.enter_context(file.open("rb")), file)
        if start.startswith(MAGIC):
            raise InputError(f"{file}: is a store already; to change its settings, export it and import that")
        for signature, name in _FOREIGN.items():
            if signature in start:
                raise InputError(f"{file}: is {name}, which cannot be read; import the model as ARPA")
        return read_arpa(file, encoding)

    return _make(read, path, unit, bits, threshold, memory_mb, temp_dir, force)


def peek(path: Path) -> bytes:
    """Enough of a file's start to tell its format; nothing for a pipe, which can be read only once."""
    with reading(path):
        if path.exists() and not path.is_file():
            return b""
        with path.open("rb") as stream:
            return stream.read(32)


def _check(name: str, value: object, least: int, most: int = 2**31 - 2) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ConfigError(f"{name}: expected an integer from {least} to {most:,}, not {value!r}")


def _make(
    produce: Callable[[Scratch], NGramTable],
    path: StrPath | None,
    unit: Unit,
    bits: int,
    threshold: int,
    memory_mb: float,
    temp_dir: StrPath | None,
    force: bool,
) -> NGramStore:
    _check("threshold", threshold, 2)
    if bits not in BITS:
        raise ConfigError(f"bits: expected 4 to 16, or {FLOAT_BITS} for no quantising, not {bits!r}")
    if unit not in get_args(Unit):
        raise ConfigError(f"unit: expected 'word' or 'character', not {unit!r}")
    if not isinstance(memory_mb, Real) or not memory_mb > 0:
        raise ConfigError(f"memory_mb: expected a number above 0, not {memory_mb!r}")
    if temp_dir is not None and not Path(temp_dir).is_dir():
        raise ConfigError(f"temp_dir: the folder {temp_dir} does not exist")
    folder = Path(temp_dir) if temp_dir is not None else None if path is None else Path(path).parent
    with Scratch(int(min(memory_mb, 2**30) * MEGABYTE), folder) as scratch:
        stream = io.BytesIO() if path is None else scratch.enter_context(atomic_write(path, force=force))
        write_store(stream, produce(scratch), scratch, bits=int(bits), threshold=int(threshold), unit=unit)
    if isinstance(stream, io.BytesIO):
        return MemoryNGramStore.from_bytes(stream.getbuffer())
    return PagedNGramStore.open(path or "")
