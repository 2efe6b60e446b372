"""Language models for whoever needs one, from whichever plugin offers them."""

from collections.abc import Iterable
from pathlib import Path

from patrec.errors import InputError, PluginError
from patrec.files import StrPath, reading
from patrec.interfaces import LanguageModelStore
from patrec.modelfile import load
from patrec.modelfile.container import is_model_file
from patrec.plugins import get_registry


def open_language_model(path: StrPath, *, cache_mb: float | None = None) -> LanguageModelStore:
    """Open a paged store, read an ARPA file or a Sphinx binary into memory, or load a saved store.

    cache_mb: the size of the cache, for a store that has one.
    """
    file = _existing(path)
    opened = load(file) if is_model_file(file) else get_registry().hook.patrec_open(path=file)
    store = _expect_store(opened, file)
    if cache_mb is not None and "cache_mb" in store.runtime_settings:
        store.set_params(cache_mb=cache_mb).validate().restore()
    return store


def convert_language_model(source: StrPath, path: StrPath) -> LanguageModelStore:
    """Write a language model at `path` as a paged store, replacing any file there, and open it."""
    file = _existing(source)
    return _expect_store(
        get_registry().hook.patrec_convert_language_model(source=file, path=Path(path)), file
    )


def estimate_language_model(
    sentences: Iterable[list[str]], order: int = 3, path: StrPath | None = None
) -> LanguageModelStore:
    """Estimate an N-gram model from lists of tokens, as a paged store at `path` or else in memory.

    A text too small to estimate the discounts from gives a `PatrecWarning` and a model all the same.
    """
    registry = get_registry()
    target = None if path is None else Path(path)
    store = registry.hook.patrec_estimate_language_model(sentences=sentences, order=order, path=target)
    if store is None:
        raise PluginError(f"no installed plugin can estimate a language model{registry.fault_note()}")
    return store


def _existing(path: StrPath) -> Path:
    with reading(path):
        Path(path).open("rb").close()
    return Path(path)


def _expect_store(store: object, path: Path) -> LanguageModelStore:
    if not isinstance(store, LanguageModelStore):
        raise InputError(
            f"{path}: is not a language model; expected an N-gram store, an ARPA file with its \\data\\ "
            f"line, or a Sphinx binary{get_registry().fault_note()}"
        )
    return store
