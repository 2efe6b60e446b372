"""What a character's neighbours say about it: by their script, or through a language model."""

import math
from collections.abc import Sequence

import numpy as np

from patrec.arrays import Floats, Integers
from patrec.interfaces import LanguageModelStore, State
from patrec_ocr.characters import SMALL_KANA, Form, Pose, Script, is_rare

# How often each script follows each, in rough parts per thousand. The columns are in the order of the rows.
_FOLLOWING = np.array([
    [400, 480,  10, 0.02,   1,  10,   3, 0.5,  90,   4,   1],  # kanji
    [220, 640,  12,    1,   1,   6,   3, 0.5, 120,   4,   1],  # hiragana
    [ 50, 130, 680,  100, 0.2,   4,   2, 0.5,  40,   3,   1],  # katakana
    [ 60, 200, 650,    2,  50,   4,   2, 0.5,  60,   3,   1],  # ー
    [ 30,  30,   2,   80, 800,  15,   5,   1,  30,  10,   1],  # half-width katakana
    [250,  40,  15,  0.1,   3, 520,  15,  15,  40, 110,   1],  # digit
    [ 50,  80,  15,  0.1,   2,  60, 400, 300,  40,  50,   1],  # capital
    [ 10,  25,   3,  0.1,   1,  12,  25, 830,  25,  70,   1],  # small letter
    [430, 380,  50, 0.05,   3,  20,  12,   6, 100,   3,   2],  # Japanese punctuation
    [150, 100,  30,  0.1,   5, 300, 120, 100,  20,  50,   1],  # ASCII punctuation
    [ 25,  25,   5,  0.1, 0.2,   2,   2,   1,  15,   1, 900],  # ―, which comes in pairs
    [330, 430,  60,    3,  10,  40,  30,  20,  80,   8,   2],  # the start of a line
])  # fmt: skip
TRANSITIONS = -np.log(_FOLLOWING / _FOLLOWING.sum(axis=1, keepdims=True))

# Among how many characters of its script an everyday one is chosen, in effect.
_CHOICES = (800, 45, 60, 1, 60, 10, 26, 26, 40, 20, 3)
_RARITY = 3.0
_COMMON = {"、": 3, "。": 3, "「": 10, "」": 10, ",": 4, ".": 4, "一": 40, "二": 150, "力": 300, "口": 300, "卜": 20_000}

_LOOKALIKES = (
    *("へヘ", "べベ", "ぺペ", "力カ", "口ロ□", "工エ", "二ニ", "卜ト", "夕タ", "一ー―-"),
    *("〇○O0o", "lI1", "×xX", "cC", "sS", "uU", "vV", "wW", "zZ"),
    *map("".join, zip(SMALL_KANA, "あいうえおつやゆよわアイウエオツヤユヨワカケ", strict=True)),
)
"""Within each group, shape says little: size, position and context must decide."""


def prior_cost(form: Form) -> float:
    """A form's cost, given its script."""
    choices = _COMMON.get(form.text, _CHOICES[form.script])
    return math.log(choices) + _RARITY * (is_rare(form.text[0]) + (form.pose == Pose.PAIRED))


def lookalike_groups(forms: Sequence[Form]) -> Integers:
    """A number for each form, which it shares with its look-alikes only."""
    groups: dict[str, int] = {}
    for number, group in enumerate(_LOOKALIKES):
        groups |= dict.fromkeys(group, groups.get(group[-1], -1 - number))
    return np.array([groups.get(form.text, index) for index, form in enumerate(forms)])


class LanguageCosts:
    """A character language model as `regrets_by_language` asks it. Made for one page, as it keeps a memo."""

    def __init__(self, store: LanguageModelStore, weight: float, forms: Sequence[Form]):
        self._store, self._weight, self._forms = store, weight, forms
        self._unknown = store.word_id("<unk>")
        self._memo: dict[tuple[State, int], tuple[float, State]] = {}
        # A line may begin anywhere in a sentence.
        self.start = (store.start_state(sentence=False), len(Script))

    def step(self, state: State, form: int) -> tuple[float, State]:
        if (state, form) not in self._memo:
            self._memo[state, form] = self._step(state, form)
        return self._memo[state, form]

    def _step(self, state: State, index: int) -> tuple[float, State]:
        history, previous_script = state  # type: ignore[misc]
        form, log10 = self._forms[index], 0.0
        for character in form.text:
            score, history = self._store.step(history, self._word_id(character))
            log10 += max(score, -7.0)
        # Scripts keep a say, since the model may have seen no digits or Latin letters, and sees no poses.
        by_script = TRANSITIONS[previous_script, form.script] + prior_cost(form)
        cost = -self._weight * math.log(10) * log10 + (1 - self._weight) * by_script
        return float(cost), (history, int(form.script))

    def _word_id(self, character: str) -> int:
        """The model's text may have had either width."""
        ids = (self._store.word_id(spelling) for spelling in reversed(Form(character).spellings))
        wide, *narrow = ids
        prefer_wide = not character.isalnum() and wide != self._unknown
        return wide if prefer_wide or not narrow or narrow[0] == self._unknown else narrow[0]
