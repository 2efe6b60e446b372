"""Word and character error, with letter case and punctuation set aside."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from rapidfuzz.distance import Levenshtein

from patrec import Evaluation
from patrec_speech.lexicon import fold, tokenize
from patrec_speech.lexicon.tokens import is_mark

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {"replace": "substitutions", "insert": "insertions", "delete": "deletions"}
_ROWS = 20


class Outcome(NamedTuple):
    name: str
    speaker: str | None
    reference: str
    hypothesis: str


def words_of(text: str) -> list[str]:
    """The words that count: folded, with hyphenated ones in parts, and without marks such as `[noise]`."""
    words = (fold(token.word) for token in tokenize(text) if not is_mark(token.word))
    return [part for word in words for part in word.replace("_", "-").split("-") if part]


def count_errors(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Counter[str]:
    """The substitutions, insertions and deletions of one shortest edit, and the reference's length."""
    counts = Counter(_KINDS[edit.tag] for edit in Levenshtein.editops(reference, hypothesis))
    counts["length"] = len(reference)
    return counts


def error_rate(counts: Counter[str]) -> float:
    return sum(counts[kind] for kind in _KINDS.values()) / max(1, counts["length"])


def word_error_rate(references: Sequence[str], hypotheses: Sequence[str]) -> float:
    pairs = zip(map(words_of, references), map(words_of, hypotheses), strict=True)
    return error_rate(sum((count_errors(*pair) for pair in pairs), Counter()))


def evaluate(outcomes: Sequence[Outcome]) -> Evaluation:
    words: Counter[str] = Counter()
    characters: Counter[str] = Counter()
    confusions: Counter[tuple[str, str]] = Counter()
    by_speaker: dict[str, Counter[str]] = {}
    wrong: list[dict[str, Any]] = []
    for outcome in outcomes:
        said, heard = words_of(outcome.reference), words_of(outcome.hypothesis)
        counts = count_errors(said, heard)
        words += counts
        characters += count_errors(" ".join(said), " ".join(heard))
        by_speaker.setdefault(outcome.speaker or "all", Counter()).update(counts)
        edits = Levenshtein.editops(said, heard)
        confusions.update(
            (said[edit.src_pos], heard[edit.dest_pos]) for edit in edits if edit.tag == "replace"
        )
        if edits:
            case = {"input": outcome.name, "said": outcome.reference, "heard": outcome.hypothesis}
            wrong.append({**case, "alignment": _aligned(said, heard), "word_error_rate": error_rate(counts)})
    speakers = [
        {"speaker": name, **_figures(counts, "word", "")} for name, counts in sorted(by_speaker.items())
    ]
    return Evaluation(
        {
            "utterances": len(outcomes),
            **_figures(words, "word", ""),
            **_figures(characters, "character", "character_"),
            "sentence_error_rate": len(wrong) / len(outcomes),
        },
        {
            "speakers": speakers,
            "confusions": [
                {"said": a, "heard": b, "count": count} for (a, b), count in confusions.most_common(_ROWS)
            ],
            "worst_cases": sorted(wrong, key=lambda row: -row["word_error_rate"])[:_ROWS],
        },
        lambda figure: _draw(figure, speakers),
    )


def _aligned(said: list[str], heard: list[str]) -> str:
    """The words in order, with each run of errors as `[said > heard]`."""
    parts = []
    for run in Levenshtein.opcodes(said, heard):
        left, right = (
            " ".join(said[run.src_start : run.src_end]),
            " ".join(heard[run.dest_start : run.dest_end]),
        )
        parts.append(left if run.tag == "equal" else f"[{left or '-'} > {right or '-'}]")
    return " ".join(parts)


def _figures(counts: Counter[str], unit: str, prefix: str) -> dict[str, Any]:
    errors = {prefix + kind: counts[kind] for kind in _KINDS.values()}
    return {f"{unit}s": counts["length"], f"{unit}_error_rate": error_rate(counts), **errors}


def _draw(figure: "Figure", speakers: list[dict[str, Any]]) -> None:
    rows = sorted(speakers, key=lambda row: row["word_error_rate"])[-40:]
    axes, left = figure.subplots(), [0.0] * len(rows)
    for kind in _KINDS.values():
        shares = [100 * row[kind] / max(1, row["words"]) for row in rows]
        axes.barh(range(len(rows)), shares, left=left, label=kind)
        left = [before + share for before, share in zip(left, shares, strict=True)]
    axes.set_yticks(range(len(rows)), [row["speaker"] for row in rows], parse_math=False)
    axes.set(xlabel="word error (%)", ylabel="speaker")
    axes.legend(loc="lower right")
