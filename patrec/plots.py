"""Pictures of evaluations, through the `plot` extra."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from patrec.errors import OutputError, import_extra
from patrec.files import atomic_write

__all__ = ["draw_confusions"]

FORMATS = (".png", ".svg", ".pdf")

_MOST_CLASSES, _MOST_WITH_COUNTS = 60, 20


def save_plot(draw: Callable[[Any], None] | None, path: Path, *, force: bool) -> None:
    """Let `draw` fill an empty matplotlib figure, and write it."""
    if draw is None:
        raise OutputError(f"{path}: this kind of model has nothing to plot")
    with atomic_write(path, force=force) as stream:
        render_plot(draw, stream, path.suffix[1:].lower())


def render_plot(draw: Callable[[Any], None], stream: BinaryIO, format: str) -> None:
    # Labels are users' text, in which a dollar sign does not start a formula.
    with import_extra("matplotlib", "plot").rc_context({"text.parse_math": False}):
        figure = import_extra("matplotlib.figure", "plot").Figure(layout="constrained")
        draw(figure)
        figure.savefig(stream, format=format, dpi=120)


def draw_confusions(pairs: Counter[tuple[str, str]], axes: Any) -> None:
    """Draw the counts of (true, predicted) labels. Of many classes, the most confused are shown."""
    mistakes: Counter[str] = Counter()
    totals: Counter[str] = Counter()
    for (true, predicted), count in pairs.items():
        mistakes.update(dict.fromkeys((true, predicted), count * (true != predicted)))
        totals[true] += count
    names = sorted(name for name, _ in mistakes.most_common(_MOST_CLASSES))
    shares = [[pairs[true, predicted] / max(totals[true], 1) for predicted in names] for true in names]
    scale = import_extra("matplotlib.colors", "plot").PowerNorm(0.5, 0, 1)  # so that rare errors show
    axes.figure.colorbar(axes.imshow(shares, cmap="Blues", norm=scale), label="share of the true class")
    style = {"fontsize": "small" if len(names) <= _MOST_CLASSES / 2 else "xx-small", "parse_math": False}
    axes.set_xticks(range(len(names)), names, rotation=90, **style)
    axes.set_yticks(range(len(names)), names, **style)
    axes.set(title="Confusions", xlabel="predicted", ylabel="true")
    for (true, predicted), count in pairs.items() if len(names) <= _MOST_WITH_COUNTS else ():
        color = "white" if count > 0.3 * totals[true] else "black"
        axes.text(
            names.index(predicted), names.index(true), count, ha="center", va="center", color=color, **style
        )
