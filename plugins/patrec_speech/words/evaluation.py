"""Accuracy, confusions, and the figures of each word and each speaker."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from patrec import Evaluation
from patrec.plots import draw_confusions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORST_CASES = 20


class Outcome(NamedTuple):
    input: str
    speaker: str | None
    said: str
    heard: str
    confidence: float


def evaluate_words(outcomes: Sequence[Outcome], skipped: int) -> Evaluation:
    pairs = Counter((outcome.said, outcome.heard) for outcome in outcomes)
    confusions = [
        {"said": said, "heard": heard, "clips": count}
        for (said, heard), count in pairs.most_common()
        if said != heard
    ]
    tables = {"confusions": confusions, "words": _tally_by("word", ((o.said, o) for o in outcomes))}
    if any(outcome.speaker for outcome in outcomes):
        tables["speakers"] = _tally_by("speaker", ((o.speaker or "unknown", o) for o in outcomes))
    mistakes = sorted((o for o in outcomes if o.said != o.heard), key=lambda outcome: -outcome.confidence)
    tables["worst_cases"] = [
        {"input": o.input, "said": o.said, "heard": o.heard, "confidence": round(o.confidence, 4)}
        for o in mistakes[:_WORST_CASES]
    ]
    return Evaluation({**_tally(outcomes), "skipped": skipped}, {**tables}, partial(_draw_confusions, pairs))


def _tally(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    errors = sum(outcome.said != outcome.heard for outcome in outcomes)
    return {"accuracy": 1 - errors / len(outcomes), "clips": len(outcomes), "errors": errors}


def _tally_by(column: str, keyed: Iterable[tuple[str, Outcome]]) -> list[dict[str, Any]]:
    groups = defaultdict(list)
    for key, outcome in keyed:
        groups[key].append(outcome)
    return [{column: key, **_tally(groups[key])} for key in sorted(groups)]


def _draw_confusions(pairs: Counter[tuple[str, str]], figure: "Figure") -> None:
    draw_confusions(pairs, figure.add_subplot())
