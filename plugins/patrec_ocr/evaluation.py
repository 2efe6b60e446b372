"""Character accuracy."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rapidfuzz.distance import Levenshtein

from patrec.results import Evaluation
from patrec_ocr.characters import fold_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONFUSIONS = 20


def evaluate_texts(results: Iterable[tuple[str, str, str]]) -> Evaluation:
    """Compare texts, given as (name, truth, reading). White space and width do not count."""
    inputs = []
    kinds: Counter[str] = Counter()
    confusions: Counter[tuple[str, str]] = Counter()
    total = 0
    for name, *texts in results:
        truth, reading = ("".join(fold_width(text).split()) for text in texts)
        edits = Levenshtein.editops(truth, reading)
        for kind, at_truth, at_reading in edits.as_list():
            kinds[kind] += 1
            confusions[
                "" if kind == "insert" else truth[at_truth], "" if kind == "delete" else reading[at_reading]
            ] += 1
        total += len(truth)
        inputs.append(
            {
                "input": name,
                "characters": len(truth),
                "errors": len(edits),
                "accuracy": _accuracy(len(edits), len(truth)),
            }
        )

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.bar(
            range(1, len(inputs) + 1), [row["errors"] / max(1, row["characters"]) * 100 for row in inputs]
        )  # type: ignore[operator,type-var]
        axes.set(xlabel="Input, in the order of the table", ylabel="Errors in 100 characters")
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]

    figures: dict[str, float | int | str | None] = {
        "accuracy": _accuracy(kinds.total(), total),
        "characters": total,
        "substitutions": kinds["replace"],
        "deletions": kinds["delete"],
        "insertions": kinds["insert"],
    }
    common = [
        {"truth": truth, "read_as": read, "count": count}
        for (truth, read), count in confusions.most_common(_CONFUSIONS)
    ]
    return Evaluation(figures, {"inputs": inputs, "confusions": common}, draw)


def _accuracy(errors: int, characters: int) -> float | None:
    return max(0.0, 1 - errors / characters) if characters else None
