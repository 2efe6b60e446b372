"""The lexical tree: pronunciations that begin with the same HMMs share them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from patrec.arrays import Array, Booleans, Integers
from patrec_speech.acoustic import AcousticModel, Position
from patrec_speech.decoding.fans import FanBuilder

FILLER = -1
"""In place of a word id, for a silence or a noise: the language model does not see those."""

NODE = np.dtype(
    [
        ("first_child", np.int32),
        ("stop_child", np.int32),  # equal to `first_child` where words end
        ("first_leaf", np.int32),  # the pronunciations that pass through the node are a range of leaves
        ("stop_leaf", np.int32),
        ("fan", np.int32),
        ("filler_score", np.float32),  # of the best filler among them, or -inf
    ]
)
LEAF = np.dtype(
    [
        ("word", np.int32),
        ("n_phones", np.int32),
        ("first_class", np.int32),
        ("last_class", np.int32),
        ("filler_score", np.float32),
    ]
)


@dataclass
class Entries:
    """Pronunciations, in flat lists."""

    words: list[int] = field(default_factory=list)
    filler_scores: list[float] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    phones: list[int] = field(default_factory=list)

    def add(self, word: int, phones: list[int], filler_score: float = -np.inf) -> None:
        self.words.append(word)
        self.filler_scores.append(filler_score)
        self.lengths.append(len(phones))
        self.phones += phones


class LexicalTree(NamedTuple):
    """Node c, for each of the C classes of phone, is the root of the words that begin with that class."""

    nodes: Array
    leaves: Array
    """The pronunciations, in the tree's order."""
    fans: Integers
    """Fan f is `units[fans[f] : fans[f + 1]]`."""
    left_offsets: Integers
    """(C,) what to add to the fan of a word's first phone, by the class of the phone before."""
    units: Array
    followers: Booleans
    """(sets, C) the classes that may begin the next word. Set 0 allows all."""
    transitions: Array
    """(G, 2) float32 logs of staying in a state and of leaving it."""


def build_tree(model: AcousticModel, entries: Entries) -> LexicalTree:
    lengths, phones = np.array(entries.lengths), np.array(entries.phones, np.int32)
    stops = np.cumsum(lengths)
    starts = stops - lengths
    classes = model.contexts.classes[phones].astype(np.int32)

    leaves = np.empty(len(lengths), LEAF)
    leaves["word"], leaves["n_phones"], leaves["filler_score"] = entries.words, lengths, entries.filler_scores
    leaves["first_class"], leaves["last_class"] = classes[starts], classes[stops - 1]

    builder = FanBuilder(model.contexts, np.unique(leaves["first_class"]).tolist())
    fans = _fans_of_phones(builder, phones, classes, starts, stops)
    # Sorting by the big-endian bytes of each path puts those with a common beginning side by side.
    packed = np.insert(fans, starts, leaves["first_class"]).astype(">i4").tobytes()
    cuts = (4 * np.append(0, np.cumsum(lengths + 1))).tolist()
    order = np.array(sorted(range(len(leaves)), key=lambda n: packed[cuts[n] : cuts[n + 1]]))
    nodes = _grow_nodes(leaves[order], fans, starts[order], lengths[order], model.contexts.n_classes)
    return LexicalTree(nodes, leaves[order], *builder.arrays(), model.log_transitions.astype(np.float32))


def _fans_of_phones(
    builder: FanBuilder, phones: Integers, classes: Integers, starts: Integers, stops: Integers
) -> Integers:
    """The fan of every phone of every pronunciation; each distinct context is worked out once."""
    positions = np.zeros(len(phones), np.int32)
    positions[starts] |= Position.BEGIN
    positions[stops - 1] |= Position.END
    left, right = np.roll(classes, 1), np.roll(classes, -1)
    left[starts] = right[stops - 1] = 0
    shape = len(Position), int(phones.max()) + 1, int(classes.max()) + 1, int(classes.max()) + 1
    codes, inverse = np.unique(
        np.ravel_multi_index((positions, phones, left, right), shape), return_inverse=True
    )
    contexts = np.column_stack(np.unravel_index(codes, shape)).tolist()
    return np.array([builder.add(*context) for context in contexts], np.int32)[inverse]


def _grow_nodes(leaves: Array, fans: Integers, starts: Integers, lengths: Integers, n_classes: int) -> Array:
    """The nodes, level by level, of pronunciations that are in order."""
    level = np.zeros(n_classes, NODE)
    bounds = np.searchsorted(leaves["first_class"], np.arange(n_classes + 1))
    level["first_leaf"], level["stop_leaf"] = bounds[:-1], bounds[1:]
    levels, n_nodes = [level], n_classes
    rows, parents = np.arange(len(leaves)), leaves["first_class"]
    for depth in range(lengths.max()):
        goes_on = lengths[rows] > depth
        rows, parents = rows[goes_on], parents[goes_on]
        fan = fans[starts[rows] + depth]
        is_new = np.append(True, (parents[1:] != parents[:-1]) | (fan[1:] != fan[:-1]))
        children = n_nodes + np.searchsorted(parents[is_new], np.arange(len(level) + 1))
        level["first_child"], level["stop_child"] = children[:-1], children[1:]

        level = np.zeros(np.count_nonzero(is_new), NODE)
        level["fan"], level["first_leaf"] = fan[is_new], rows[is_new]
        level["stop_leaf"] = rows[np.roll(is_new, -1)] + 1
        levels.append(level)
        n_nodes, parents = n_nodes + len(level), np.cumsum(is_new) - 1

    nodes = np.concatenate(levels)
    nodes["filler_score"] = -np.inf
    for leaf in np.flatnonzero(leaves["word"] == FILLER):
        above = (nodes["first_leaf"] <= leaf) & (leaf < nodes["stop_leaf"])
        nodes["filler_score"][above] = np.maximum(nodes["filler_score"][above], leaves["filler_score"][leaf])
    return nodes
