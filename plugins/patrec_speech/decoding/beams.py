"""How much of the network a search keeps in play."""

from typing import NamedTuple, Self

import numpy as np

_UNLIMITED = 1 << 30


class Beams(NamedTuple):
    """Widths are in natural logs below the best hypothesis of the frame."""

    width: float = np.inf
    word_width: float = np.inf
    max_active: int = _UNLIMITED
    """Phone HMMs a frame."""
    max_words: int = _UNLIMITED
    """Word ends a frame."""

    def widened(self, factor: int) -> Self:
        return type(self)(
            self.width * factor,
            self.word_width * factor**2,
            self.max_active * factor,
            self.max_words * factor,
        )
