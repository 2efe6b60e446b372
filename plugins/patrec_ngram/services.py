"""What the plugin does for `patrec.language`, and so for other plugins."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from patrec.errors import InputError
from patrec.files import atomic_write
from patrec_ngram.arpa_reader import is_arpa
from patrec_ngram.making import build_store, import_store, peek
from patrec_ngram.sphinx import SIGNATURE
from patrec_ngram.storefile import MAGIC
from patrec_ngram.stores import NGramStore, PagedNGramStore
from patrec_ngram.vocabulary import split_tokens


def open_known(path: Path) -> NGramStore | None:
    if peek(path).startswith(MAGIC):
        return PagedNGramStore.open(path)
    return import_store(path) if _can_import(path) else None


def convert_known(source: Path, path: Path) -> NGramStore | None:
    if not peek(source).startswith(MAGIC):
        return import_store(source, path) if _can_import(source) else None
    PagedNGramStore.open(source)
    with source.open("rb") as original, atomic_write(path) as copy:
        shutil.copyfileobj(original, copy)
    return PagedNGramStore.open(path)


def estimate(sentences: Iterable[list[str]], order: int, path: Path | None) -> NGramStore:
    return build_store(map(_join, sentences), path, order=order)


def _can_import(path: Path) -> bool:
    return peek(path).startswith(SIGNATURE) or is_arpa(path)


def _join(tokens: list[str]) -> str:
    if isinstance(tokens, str):
        raise InputError(f"a sentence must be a list of tokens, not the string {tokens[:40]!r}")
    line = " ".join(tokens)
    if split_tokens(line, "word") != list(tokens):
        odd = next(token for token in tokens if split_tokens(token, "word") != [token])
        raise InputError(f"the token {odd!r} is empty or holds a space, which an N-gram model cannot keep")
    return line
