"""Hooks."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from patrec import hookimpl

if TYPE_CHECKING:
    from patrec_ngram.stores import NGramStore

PATREC_INTERFACE = 1


@hookimpl
def patrec_components() -> dict[str, str]:
    return {
        "ngram.memory": "patrec_ngram.stores:MemoryNGramStore",
        "ngram.paged": "patrec_ngram.stores:PagedNGramStore",
    }


@hookimpl
def patrec_commands() -> dict[str, str]:
    return {"ngram": "patrec_ngram.commands:app"}


@hookimpl
def patrec_demos() -> dict[str, str]:
    return {"ngram": "patrec_ngram.demo:run"}


@hookimpl
def patrec_open(path: Path) -> "NGramStore | None":
    from patrec_ngram.services import open_known

    return open_known(path)


@hookimpl
def patrec_estimate_language_model(
    sentences: Iterable[list[str]], order: int, path: Path | None
) -> "NGramStore":
    from patrec_ngram.services import estimate

    return estimate(sentences, order, path)


@hookimpl
def patrec_convert_language_model(source: Path, path: Path) -> "NGramStore | None":
    from patrec_ngram.services import convert_known

    return convert_known(source, path)
