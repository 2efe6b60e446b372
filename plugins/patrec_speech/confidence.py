"""How sure a word is: its posterior among its rivals, and how well it fits the sound at all.

A small grammar leaves a wrong word no rivals, so the posterior alone would call any noise a sure match.
"""

from collections.abc import Sequence

from scipy.special import expit

from patrec_speech.decoding import Span

# A fit is the acoustic score a frame, less that of the frame's best state. These give the fit that is as
# likely wrong as right, and how quickly that changes.
_EVEN_FIT, _FIT_SCALE = -6.0, 0.7


def confidences(spans: Sequence[Span]) -> list[float]:
    """For each span of one utterance, from 0 to 1."""
    overall = sum(span.fit * (span.stop - span.start) for span in spans) / spans[-1].stop
    # Other speech may have been passed off as silence, around a word that fits by chance.
    return [
        span.posterior * float(expit(((span.fit + overall) / 2 - _EVEN_FIT) / _FIT_SCALE)) for span in spans
    ]
