"""Character accuracy."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from rapidfuzz.distance import Levenshtein

from patrec import Evaluation
from patrec_ocr.characters import fold_width

_ROWS = 20
_SHOWN_EDITS = 8


def evaluate_texts(results: Iterable[tuple[str, str, str]]) -> Evaluation:
    """Compare texts, given as (name, truth, reading). White space and width do not count."""
    inputs: list[dict[str, Any]] = []
    kinds: Counter[str] = Counter()
    confusions: Counter[tuple[str, str]] = Counter()
    total = 0
    for name, *texts in results:
        truth, reading = ("".join(fold_width(text).split()) for text in texts)
        edits = Levenshtein.editops(truth, reading)
        pairs = []
        for edit in edits:
            kind, at_truth, at_reading = edit.tag, edit.src_pos, edit.dest_pos
            kinds[kind] += 1
            pairs.append(
                ("" if kind == "insert" else truth[at_truth], "" if kind == "delete" else reading[at_reading])
            )
        confusions.update(pairs)
        total += len(truth)
        inputs.append(
            {
                "input": name,
                "characters": len(truth),
                "errors": len(edits),
                "accuracy": _accuracy(len(edits), len(truth)),
                "first_errors": " ".join(f"{was}→{read}" for was, read in pairs[:_SHOWN_EDITS]),
            }
        )

    figures: dict[str, float | int | str | None] = {
        "accuracy": _accuracy(kinds.total(), total),
        "characters": total,
        "substitutions": kinds["replace"],
        "deletions": kinds["delete"],
        "insertions": kinds["insert"],
    }
    common = [
        {"truth": truth, "read_as": read, "count": count}
        for (truth, read), count in confusions.most_common(_ROWS)
    ]
    worst = sorted(inputs, key=lambda row: -row["errors"] / max(1, row["characters"]))[:_ROWS]
    return Evaluation(figures, {"worst_cases": worst, "confusions": common})


def _accuracy(errors: int, characters: int) -> float | None:
    return max(0.0, 1 - errors / characters) if characters else None
