"""The HMMs that one phone of a word needs, when its neighbours in other words are not yet known."""

import numpy as np

from patrec.arrays import Array, Booleans, Integers
from patrec_speech.acoustic import STATES_PER_PHONE, PhoneContexts, Position

UNIT = np.dtype(
    [
        ("states", np.int32, (STATES_PER_PHONE,)),
        ("followers", np.int32),  # the row of `followers` that says what may come after it
        ("identity", np.int32),  # equal for units with the same states and followers
    ]
)

INSIDE = 1
"""The followers of a phone that does not end its word: none."""

_Fan = tuple[tuple[int, int], ...]


class FanBuilder:
    """Collects fans: lists of units, each an HMM with the classes of phone that may follow it.

    Inside a word a fan has one unit. A last phone has one for each HMM that a next word may call for.
    A first phone has C fans, one for each class that the word before may end in. First phones are
    numbered by themselves, and laid out by that class, so that one word end reads one stretch of memory.

    first_classes: the classes that some word begins with; no other can follow.
    """

    def __init__(self, contexts: PhoneContexts, first_classes: list[int]) -> None:
        self._contexts = contexts
        self._first_classes = first_classes
        self._inner: dict[_Fan, int] = {}
        self._first: dict[tuple[_Fan, ...], int] = {}
        self._followers = {tuple(first_classes): 0, (): INSIDE}

    def add(self, position: int, phone: int, left: int, right: int) -> int:
        """The fan of a phone between two classes, of which one outside the word is ignored.

        Phones that get the same number can be searched as one.
        """
        table = self._contexts.table[position, phone]
        match position:
            case Position.INTERNAL:
                return self._inner.setdefault(((int(table[left, right]), INSIDE),), len(self._inner))
            case Position.END:
                return self._inner.setdefault(self._spread(table[left]), len(self._inner))
            case Position.BEGIN:
                fans: tuple[_Fan, ...] = tuple(((hmm, INSIDE),) for hmm in table[:, right].tolist())
                return self._first.setdefault(fans, len(self._first))
        return self._first.setdefault(tuple(map(self._spread, table)), len(self._first))

    def arrays(self) -> tuple[Integers, Integers, Array, Booleans]:
        """The `fans`, `left_offsets`, `units` and `followers` of a `LexicalTree`."""
        fans = [*self._inner, *(fan for by_phone in zip(*self._first, strict=True) for fan in by_phone)]
        left_offsets = len(self._inner) + len(self._first) * np.arange(
            self._contexts.n_classes, dtype=np.int32
        )
        pairs = np.array([unit for fan in fans for unit in fan])
        units = np.empty(len(pairs), UNIT)
        units["states"], units["followers"] = self._contexts.hmms[pairs[:, 0]], pairs[:, 1]
        units["identity"] = np.unique(pairs[:, 0] * len(self._followers) + pairs[:, 1], return_inverse=True)[
            1
        ]
        followers = np.zeros((len(self._followers), self._contexts.n_classes), bool)
        for classes, number in self._followers.items():
            followers[number, list(classes)] = True
        return np.cumsum([0, *map(len, fans)], dtype=np.int32), left_offsets, units, followers

    def _spread(self, hmm_by_class: Integers) -> _Fan:
        groups: dict[int, list[int]] = {}
        for follower, hmm in zip(
            self._first_classes, hmm_by_class[self._first_classes].tolist(), strict=True
        ):
            groups.setdefault(hmm, []).append(follower)
        sets = self._followers
        return tuple((hmm, sets.setdefault(tuple(classes), len(sets))) for hmm, classes in groups.items())
