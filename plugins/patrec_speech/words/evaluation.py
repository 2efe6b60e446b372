"""Accuracy, confusions, and the figures of each word and each speaker."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from patrec import Evaluation
from patrec.evaluation import breakdown, confusions, worst_cases
from patrec.plots import draw_confusions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outcome(NamedTuple):
    input: str
    speaker: str | None
    truth: str
    predicted: str
    confidence: float


def evaluate_words(outcomes: Sequence[Outcome], skipped: int) -> Evaluation:
    pairs = Counter((outcome.truth, outcome.predicted) for outcome in outcomes)
    tables = {
        "confusions": confusions(pairs),
        "words": breakdown("word", ((o.truth, o) for o in outcomes), _tally),
    }
    if any(outcome.speaker for outcome in outcomes):
        tables["speakers"] = breakdown("speaker", ((o.speaker, o) for o in outcomes), _tally)
    tables["worst_cases"] = [
        {"input": o.input, "truth": o.truth, "predicted": o.predicted, "confidence": round(o.confidence, 4)}
        for o in worst_cases((o for o in outcomes if o.truth != o.predicted), lambda o: o.confidence)
    ]
    return Evaluation({**_tally(outcomes), "skipped": skipped}, {**tables}, partial(_draw_confusions, pairs))


def _tally(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    errors = sum(outcome.truth != outcome.predicted for outcome in outcomes)
    return {"accuracy": 1 - errors / len(outcomes), "clips": len(outcomes), "errors": errors}


def _draw_confusions(pairs: Counter[tuple[str, str]], figure: "Figure") -> None:
    draw_confusions(pairs, figure.add_subplot())
