"""An evaluation as one self-contained HTML page."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

from patrec.errors import PluginError, warn
from patrec.formatting import cell_text
from patrec.plots import render_plot
from patrec.results import Evaluation

MAX_ROWS = 500
"""Of one table. `--json` has the rest."""

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430 }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem; overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin-top: 2rem }
dl { display: flex; flex-wrap: wrap; gap: .6rem }
dl div { background: #eef2f7; border-radius: 6px; padding: .6rem 1rem }
dt { color: #55627a; font-size: .85rem } dd { margin: 0; font-size: 1.3rem; font-weight: 600 }
img { max-width: 100% } table { border-collapse: collapse }
th, td { border-bottom: 1px solid #d8dee8; padding: .3rem .7rem; text-align: left; vertical-align: top }
td { overflow-wrap: anywhere; white-space: pre-wrap } th { color: #55627a }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_page(evaluation: Evaluation, title: str) -> str:
    """The figures, the picture, the worst cases and the other tables. It loads and runs nothing."""
    return "\n".join(_lines(evaluation, title)) + "\n"


def _lines(evaluation: Evaluation, title: str) -> Iterator[str]:
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n<h1>{_text(title)}</h1>\n<dl>"
    for name, value in evaluation.figures.items():
        yield f"<div><dt>{_heading(name)}</dt><dd>{_text(value)}</dd></div>"
    yield "</dl>"
    if evaluation.draw:
        yield _picture(evaluation.draw)
    for name in sorted(evaluation.tables, key=lambda name: name != "worst_cases"):
        yield f"<h2>{_heading(name)}</h2>"
        yield from _table(evaluation.tables[name])
    yield "</html>"


def _picture(draw: Callable[[Any], None]) -> str:
    try:
        render_plot(draw, picture := io.BytesIO(), "png")
    except PluginError as error:
        warn(f"the report has no picture: {error}")
        return f"<p>No picture: {_text(error)}</p>"
    encoded = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="A picture of the results" src="data:image/png;base64,{encoded}">'


def _table(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    if not rows:
        yield "<p>None.</p>"
        return
    kinds = {name: ' class="number"' * isinstance(value, int | float) for name, value in rows[0].items()}
    yield (
        "<table>\n<tr>"
        + "".join(f"<th{kind}>{_heading(name)}</th>" for name, kind in kinds.items())
        + "</tr>"
    )
    for row in rows[:MAX_ROWS]:
        yield (
            "<tr>"
            + "".join(f"<td{kind}>{_text(row.get(name))}</td>" for name, kind in kinds.items())
            + "</tr>"
        )
    yield "</table>"
    if len(rows) > MAX_ROWS:
        yield f"<p>And {len(rows) - MAX_ROWS:,} more rows, which <code>--json</code> gives.</p>"


def _heading(name: str) -> str:
    return _text(name[:1].upper() + name[1:].replace("_", " "))


def _text(value: object) -> str:
    return escape(cell_text(value))
