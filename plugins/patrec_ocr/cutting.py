"""The places where a line may be cut, and the candidates for characters that lie between them."""

from typing import NamedTuple

import numpy as np

from patrec.arrays import Array, Booleans, Floats, Integers
from patrec.kernels import kernel
from patrec_ocr.glyphs import INKED

_LONGEST = 1.3  # bodies
_MAX_PIECES = 12


class Profile(NamedTuple):
    """What each position along a line holds."""

    masses: Floats
    """The ink, in fully inked pixels."""
    tops: Integers
    bottoms: Integers
    """Zero where there is only paper."""


def measure_profile(strip: Array) -> Profile:
    """strip: (across, along) ink."""
    inked = strip >= INKED
    bottoms = np.where(inked.any(axis=0), len(strip) - inked[::-1].argmax(axis=0), 0)
    return Profile(strip.sum(axis=0, dtype=np.int32) / 255, inked.argmax(axis=0), bottoms)


@kernel
def find_pieces(profile: Profile, body: float, doubtful: Booleans) -> Integers:
    """(n, 2) the start and stop of each piece that is never cut further.

    Paper always parts pieces. Ink is cut at its narrowest necks where it is too long for one
    character, and at every neck in the positions marked `doubtful`.
    """
    masses, length = profile.masses, len(profile.masses)
    pieces, count, stop = np.empty((length, 2), np.int64), 0, 0
    while stop < length:
        start = stop
        while stop < length and profile.bottoms[stop]:
            stop += 1
        if stop == start:
            stop += 1
            continue
        too_long, margin = stop - start > 1.15 * body, max(2, int(0.1 * body))
        pieces[count, 0] = start
        for x in range(start + margin, stop - margin + 1):
            if not (too_long or doubtful[x]) or x - pieces[count, 0] < margin:
                continue
            reach = max(1, int((0.08 if doubtful[x] else 0.3) * body))
            lowest = highest = masses[x]
            for near in range(max(start + margin - 1, x - reach), min(stop - margin + 1, x + reach + 1)):
                lowest, highest = min(lowest, masses[near]), max(highest, masses[near])
            overdue = x - pieces[count, 0] >= (0.5 if doubtful[x] else 1.1) * body
            if (masses[x] == lowest and highest > 1.1 * lowest) or overdue:
                pieces[count, 1] = pieces[count + 1, 0] = x
                count += 1
        pieces[count, 1] = stop
        count += 1
    return pieces[:count]


@kernel
def join_pieces(profile: Profile, pieces: Integers, body: float) -> tuple[Integers, Integers]:
    """Every run of pieces that could be one character, in order of their first piece.

    Returns (n, 2) the first piece of each and the one after its last, and (n, 4) its box in the strip.
    """
    links = np.empty((len(pieces) * _MAX_PIECES, 2), np.int64)
    boxes = np.empty((len(links), 4), np.int64)
    count = 0
    for first in range(len(pieces)):
        start = pieces[first, 0]
        for last in range(first, min(len(pieces), first + _MAX_PIECES)):
            stop = pieces[last, 1]
            if last > first and stop - start > _LONGEST * body:
                break
            # Beside a cut through ink lies an end of the neighbour, which must not stretch the box.
            trim = min(int(0.1 * body), (stop - start) // 4)
            low = start + trim * (first > 0 and pieces[first - 1, 1] == start)
            high = stop - trim * (last + 1 < len(pieces) and pieces[last + 1, 0] == stop)
            top, bottom = 1 << 30, 0
            for x in range(low, high):
                if profile.bottoms[x]:
                    top, bottom = min(top, profile.tops[x]), max(bottom, profile.bottoms[x])
            if bottom == 0:
                continue
            links[count, 0], links[count, 1] = first, last + 1
            boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = start, top, stop, bottom
            count += 1
    return links[:count], boxes[:count]
