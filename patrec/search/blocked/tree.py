"""Sorts the items into nodes of similar ones, and tells which nodes are promising for an input."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from patrec.arrays import Array, Floats, Integers
from patrec.kernels import kernel
from patrec.kernels.lanes import bits, largest, load, lowest_bit, maximum, multiply_add, splat, store
from patrec.search.terms import ABSOLUTE, WEIGHTED, Items

NODE = 256
"""Items in a node."""

_GUIDE_DIMENSIONS = 128
"""The most dimensions that splits, centroids and boxes look at."""
_AXIS_SPLITS_UP_TO = 16
"""With few dimensions, cuts along the axes make tight boxes. With more, boxes prune little anyway."""
_SLAB_VALUES = 1 << 15


class Profile(NamedTuple):
    """Where the items lie, from a sample of them."""

    middle: Floats
    """(K,)."""
    stretch: Floats
    """(K,) what a difference must be multiplied by to cost the same in every dimension."""
    ranked: Integers
    """(K,) the dimensions, those that discriminate most first."""


class Tree(NamedTuple):
    """Arrays over nodes are padded to whole lanes."""

    order: Integers
    """(M,) the item at each place. Node i has the places from i * NODE on."""
    dimensions: Integers
    """(D,) those that the arrays below cover."""
    middle: Floats
    scale: Floats
    centroids: Floats
    """(D, nodes) in float32, as `(value - middle) * scale`."""
    boxes: Floats
    """(D, 3, nodes) each node's lowest value, highest value and least weight."""
    peaks: Floats
    """(nodes,) each node's greatest constant."""


def profile_of(items: Items) -> Profile:
    every = max(1, len(items.centers) // 512)
    sample = items.centers[::every].astype(np.float64)
    middle = np.median(sample, axis=0)
    stretch = (
        np.sqrt(np.median(items.weights[::every], axis=0)) if items.term == WEIGHTED else np.ones(len(middle))
    )
    spread = np.abs(sample - middle).mean(axis=0) * stretch
    return Profile(middle, stretch, np.argsort(-spread, kind="stable"))


def slabs(order: Integers, n_dimensions: int) -> Iterator[tuple[slice, Integers]]:
    """Runs of whole nodes, as places and items, short enough that float64 copies of them stay in cache.

    The last node is filled up with repeats of its last item.
    """
    length = NODE * max(1, _SLAB_VALUES // (NODE * n_dimensions))
    for start in range(0, len(order), length):
        members = order[start : start + length]
        members = np.pad(members, (0, -len(members) % NODE), mode="edge")
        yield slice(start, start + len(members)), members


def n_places(order: Integers) -> int:
    return -(-len(order) // NODE) * NODE


def build_tree(items: Items, profile: Profile) -> Tree:
    dimensions = np.sort(profile.ranked[:_GUIDE_DIMENSIONS])
    middle, scale = profile.middle[dimensions], profile.stretch[dimensions]
    sample = items.centers[:: max(1, len(items.centers) // 512), dimensions]
    scale = scale / max(np.abs((sample - middle) * scale).max(), 1e-100)
    order = _sort_into_nodes(items.centers, dimensions, middle, scale)

    padded = -(-len(order) // (16 * NODE)) * 16
    centroids = np.full((len(dimensions), padded), np.inf, np.float32)
    boxes, peaks = np.ones((len(dimensions), 3, padded)), np.zeros(padded)
    for places, members in slabs(order, items.centers.shape[1]):
        nodes, members = slice(places.start // NODE, places.stop // NODE), members.reshape(-1, NODE)
        centers = items.centers[members]
        means = centers.mean(axis=1, dtype=np.float64)[:, dimensions]
        centroids[:, nodes] = np.clip((means - middle) * scale, -1e15, 1e15).T
        boxes[:, 0, nodes], boxes[:, 1, nodes] = (
            centers.min(axis=1).T[dimensions],
            centers.max(axis=1).T[dimensions],
        )
        if items.term == WEIGHTED:
            boxes[:, 2, nodes] = items.weights[members].min(axis=1).T[dimensions]
            peaks[nodes] = items.constants[members].max(axis=1)
    return Tree(order, dimensions, middle, scale, centroids, boxes, peaks)


def _sort_into_nodes(centers: Array, dimensions: Integers, middle: Floats, scale: Floats) -> Integers:
    """Halve the items again and again, each time across the direction in which they spread most."""
    order = np.arange(len(centers), dtype=np.int32)
    pending = [order]
    direction = np.zeros(centers.shape[1])
    while pending:
        members = pending.pop()
        if len(members) <= NODE:
            continue
        sample = centers[members[:: max(1, len(members) // 96)]][:, dimensions]
        direction[dimensions] = _widest_direction(np.clip((sample - middle) * scale, -1e15, 1e15)) * scale
        cut = -(-len(members) // (2 * NODE)) * NODE
        members[:] = members[np.argpartition(_project(centers, members, direction), cut)]
        pending += [members[:cut], members[cut:]]
    return order


def _widest_direction(sample: Floats) -> Floats:
    sample = sample - sample.mean(axis=0)
    direction = np.zeros(sample.shape[1])
    direction[np.square(sample).sum(axis=0).argmax()] = 1
    for _ in range(4 if len(direction) > _AXIS_SPLITS_UP_TO else 0):  # the power method
        direction = sample @ direction @ sample
        direction /= max(np.abs(direction).max(), 1e-300)
    return direction


@kernel(reorder=True)
def _project(centers: Array, members: Integers, direction: Floats) -> Floats:
    positions = np.empty(len(members))
    for place in range(len(members)):
        center, position = centers[members[place]], 0.0
        for k in range(len(direction)):
            position += center[k] * direction[k]
        positions[place] = position
    return positions


@kernel(inline=True, allocates=False)
def nearest_node(tree: Tree, x: Floats, scratch: Floats) -> int:
    """The node with the nearest centroid. scratch: (D,) float32."""
    padded = tree.centroids.shape[1]
    for d in range(len(tree.dimensions)):
        scratch[d] = (x[tree.dimensions[d]] - tree.middle[d]) * tree.scale[d]
    best, nearest = np.float32(-np.inf), 0
    for first in range(0, padded, 16):
        cost = splat(np.float32(0), 16)
        for d in range(len(scratch)):
            gap = load(tree.centroids, d * padded + first, 16) - scratch[d]
            cost = multiply_add(gap, gap, cost)
        top = largest(0 - cost)
        if top > best:
            best, nearest = top, first + lowest_bit(bits(0 - cost == top))
    return nearest


@kernel(inline=True, allocates=False)
def bound_nodes(tree: Tree, term: int, x: Floats, bounds: Floats) -> None:
    """For each node, the most that an item in its box can score."""
    padded = len(tree.peaks)
    for first in range(0, padded, 16):
        cost = splat(0.0, 16)
        for d in range(len(tree.dimensions)):
            at, value = 3 * d * padded + first, x[tree.dimensions[d]]
            gap = maximum(
                maximum(load(tree.boxes, at, 16) - value, value - load(tree.boxes, at + padded, 16)), 0.0
            )
            if term == ABSOLUTE:
                cost = cost + gap
            else:
                cost = multiply_add(
                    gap * load(tree.boxes, at + 2 * padded, 16) if term == WEIGHTED else gap, gap, cost
                )
        # Shrunk a little, since the exact scores are rounded in another order.
        store(bounds, first, load(tree.peaks, first, 16) - cost * (1 - 1e-9))
