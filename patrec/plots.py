"""Writing a picture to a file, through the `plot` extra."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from patrec.errors import OutputError, import_extra
from patrec.files import atomic_write, check_output

FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path, *, force: bool) -> None:
    """Refuse now what `save_plot` would refuse after the work."""
    if path.suffix.lower() not in FORMATS:
        raise OutputError(f"{path}: a plot's name must end in {' or '.join(FORMATS)}")
    check_output(path, force=force)
    import_extra("matplotlib", "plot")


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
