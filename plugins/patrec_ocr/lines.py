"""Reading one line: cut it, match the candidates, fit their size, and choose the best path."""

from dataclasses import dataclass

import numpy as np

from patrec.arrays import Array, Booleans, Floats, Integers
from patrec_ocr.alphabet import Alphabet
from patrec_ocr.characters import Form, Pose
from patrec_ocr.context import TRANSITIONS, LanguageCosts
from patrec_ocr.cutting import find_pieces, join_pieces, measure_profile
from patrec_ocr.geometry import placement_costs
from patrec_ocr.glyphs import Glyphs
from patrec_ocr.lattice import Lattice, best_path, regrets_by_language, regrets_by_script, shares
from patrec_ocr.layout import BOTTOM, START, STOP, TOP, Strip, from_frame

_USUAL_MISFIT = -0.5
W = dict(shape=20.0, fit=20.0, place=1.5, skip=9.0, skipmass=250.0, doubt=0.35, cut=3.0, floor=0.15, bonus=0.0)


@dataclass(frozen=True)
class Reading:
    """A line's m characters, each with N readings, best first."""

    boxes: Integers
    """(m, 4) on the sheet."""
    forms: Integers
    confidences: Floats
    spaces: Booleans
    """(m,) whether a space comes before each."""


def read_line(ink: Array, strip: Strip, alphabet: Alphabet, language: LanguageCosts | None) -> Reading | None:
    """`None` if the strip holds nothing but dirt."""
    line = _Line(ink, strip, alphabet)
    if not line.cut():
        return None
    line.decode(trust=0.3)
    line.fit_size()
    line.decode()
    if line.mark_doubts() or abs(line.body / strip.body - 1) > 0.15:
        line.cut()
        line.decode()
    line.fit_size()
    line.decode(language=language)
    return line.reading() if len(line.path) else None


class _Line:
    """A line as it is being read. Boxes are in the strip's own frame."""

    def __init__(self, ink: Array, strip: Strip, alphabet: Alphabet):
        self.ink, self.vertical, self.alphabet = ink, strip.vertical, alphabet
        left, top, right, bottom = np.clip(from_frame(strip.box, strip.vertical), 0, ink.shape[::-1] * 2)
        patch = ink[top:bottom, left:right]
        self.origin = np.tile([top, -right] if strip.vertical else [left, top], 2)
        self.profile = measure_profile(np.rot90(patch) if strip.vertical else patch)
        self.doubtful = np.zeros(len(self.profile.masses), bool)
        self.body = self.pitch = float(strip.body)
        """The size of a kanji across the line and along it."""
        self.middles = np.full(len(self.doubtful), strip.middle - self.origin[TOP])
        self.usual_misfit = _USUAL_MISFIT
        self.matched: dict[tuple[int, int], tuple[Integers, Floats]] = {}

    def cut(self) -> bool:
        """Find the candidates, and match those that are new."""
        body = max(self.body, self.pitch)
        self.pieces = find_pieces(self.profile, body, self.doubtful)
        if not len(self.pieces):
            return False
        self.links, self.boxes = join_pieces(self.profile, self.pieces, body)
        spans = list(map(tuple, self.boxes[:, START::2].tolist()))
        if new := [n for n, span in enumerate(spans) if span not in self.matched]:
            forms, misfits = self.alphabet.match(Glyphs(self.ink, self.on_sheet(self.boxes[new])))
            self.matched.update(zip((spans[n] for n in new), zip(forms, misfits, strict=True), strict=True))
        self.forms = np.array([self.matched[span][0] for span in spans])
        self.misfits = np.array([self.matched[span][1] for span in spans])
        return True

    def on_sheet(self, boxes: Integers) -> Integers:
        return np.ascontiguousarray(from_frame(boxes + self.origin, self.vertical))

    def placements(self) -> Floats:
        """(n, 3) each candidate's length, breadth and offset, in bodies."""
        start, top, stop, bottom = self.boxes.T
        offsets = (top + bottom) / 2 - self.middles[(start + stop) // 2]
        return np.column_stack([(stop - start) / self.pitch, (bottom - top) / self.body, offsets / self.body])

    def decode(self, trust: float = 1.0, language: LanguageCosts | None = None) -> None:
        """Choose the path. trust: how far the line's size is believed."""
        alphabet, observed = self.alphabet, self.placements()
        best = self.misfits.min(axis=1, keepdims=True)
        # Misfit counts by length, so that paths with more and fewer characters can be compared.
        costs = W["fit"] * np.maximum(observed[:, :1], W["floor"]) * (best - self.usual_misfit)
        costs = costs + W["shape"] * (self.misfits - best) - W["bonus"]
        costs += W["place"] * trust * placement_costs(observed, self.forms, alphabet.means, alphabet.deviations)
        through_ink = np.append(False, self.pieces[1:, 0] == self.pieces[:-1, 1])
        necks = self.profile.masses[self.pieces[:, 0]] / self.body
        costs += (W["cut"] * through_ink * (0.5 + 5 * necks))[self.links[:, :1]]
        masses = np.add.reduceat(self.profile.masses, self.pieces[:, 0]) / self.body**2
        skips = W["skip"] + W["skipmass"] * masses + 10 * (through_ink | np.roll(through_ink, -1))

        lattice = Lattice(self.links, self.forms, costs, skips)
        self.regrets = regrets_by_script(lattice, alphabet.scripts, alphabet.priors, TRANSITIONS)
        if language is not None:
            self.regrets = regrets_by_language(lattice, self.regrets, language.start, language.step)
        self.path, self.ranks = best_path(self.links, self.regrets)

    def fit_size(self) -> None:
        """Learn the line's size, its course and its usual misfit from the characters on the path."""
        if not len(self.path):
            return
        start, top, stop, bottom = self.boxes[self.path].T
        length, breadth, offset = self.alphabet.means[self.forms[self.path, self.ranks]].T
        misfits = self.misfits[self.path, self.ranks]
        self.usual_misfit = _median(np.append(misfits, _USUAL_MISFIT))
        if not (broad := breadth > 0.55).any():
            return
        self.body = float(np.clip(_median(((bottom - top) / breadth)[broad]), self.body / 2, self.body * 2))
        stretches = np.append(((stop - start) / self.body / np.maximum(length, 0.1))[length > 0.7], [1, 1])
        self.pitch = self.body * float(np.clip(_median(stretches), 0.6, 1.5))
        # A running median follows a line that curls towards a book's spine.
        middles = ((top + bottom) / 2 - offset * self.body)[broad]
        width = min(9, len(middles))
        firsts = np.clip(np.arange(len(middles)) - width // 2, 0, len(middles) - width)
        smooth = np.sort(middles[firsts[:, None] + np.arange(width)], axis=1)[:, width // 2]
        self.middles = np.interp(np.arange(len(self.middles)), ((start + stop) / 2)[broad], smooth)

    def mark_doubts(self) -> bool:
        """Ask for finer cuts wherever the path fits badly or passes over ink."""
        forms = self.forms[self.path, self.ranks][:, None]
        misplaced = placement_costs(self.placements()[self.path], forms, self.alphabet.means, self.alphabet.deviations)
        excess = self.misfits[self.path, self.ranks] - min(self.usual_misfit, 0.3) + misplaced[:, 0] / W["shape"]
        self.doubtful = self.profile.bottoms > 0
        for start, stop in self.boxes[self.path[excess < W["doubt"]], START::2].tolist():
            self.doubtful[start:stop] = False
        for shift in range(1, 3):
            self.doubtful[shift:] |= self.doubtful[:-shift]
            self.doubtful[:-shift] |= self.doubtful[shift:]
        return bool(self.doubtful.any())

    def reading(self) -> Reading:
        order = np.argsort(self.regrets[self.path], axis=1, kind="stable")
        excess = self.misfits[self.path] - min(self.usual_misfit, 0.6)
        confidences = shares(self.links, self.regrets, self.path) / (1 + np.exp((excess.min(axis=1, keepdims=True) - 0.8) / 0.12))
        forms = np.take_along_axis(self.forms[self.path], order, axis=1)
        boxes = self.boxes[self.path]
        spaces = _find_spaces([self.alphabet.forms[form] for form in forms[:, 0]], boxes / self.pitch, self.vertical)
        return Reading(self.on_sheet(boxes), forms, np.take_along_axis(confidences, order, axis=1), spaces)


def _median(values: Floats) -> float:
    """Ten times as quick as NumPy's on the few values of a line."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _find_spaces(forms: list[Form], boxes: Floats, vertical: bool) -> Booleans:
    """A space parts Latin words, and anything that is three characters or more apart."""
    gaps = boxes[1:, START] - boxes[:-1, STOP]
    latin = np.array([form.text.isascii() and (not vertical or form.pose == Pose.TURNED) for form in forms])
    pairs = np.flatnonzero(latin[1:] & latin[:-1])
    spaces = gaps >= 3
    for run in np.split(pairs, np.flatnonzero(np.diff(pairs) > 1) + 1) if len(pairs) else ():
        spaces[run] |= gaps[run] > np.quantile(gaps[run], 0.3) + 0.2
    return np.append(False, spaces)
