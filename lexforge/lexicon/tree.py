"""The prefix tree of a lexicon's pronunciations, as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexforge.lexicon.record import Pronunciation


@dataclass(frozen=True, eq=False)
class PrefixTree:
    """Nodes in breadth-first order; node 0 is the root. Every array is int32.

    The children of node n are the nodes `first_child[n]:first_child[n + 1]`, sorted by phone. The
    pronunciations that end at it are `entry[first_entry[n]:first_entry[n + 1]]`.
    """

    phone: np.ndarray  # the phone that leads to each node; -1 at the root
    first_child: np.ndarray
    first_entry: np.ndarray
    entry: np.ndarray


def build_tree(pronunciations: Sequence[Pronunciation], phones: Sequence[str]) -> PrefixTree:
    """Phones are numbered by their place in `phones`, and entries by theirs in `pronunciations`."""
    ids = {phone: number for number, phone in enumerate(phones)}
    lengths = np.fromiter(map(len, pronunciations), np.int64, len(pronunciations))
    flat = np.fromiter((ids[phone] for each in pronunciations for phone in each), np.int32, lengths.sum())
    starts = np.cumsum(lengths) - lengths
    reached = np.zeros(len(lengths), np.int64)
    levels, nodes = [np.array([-1])], 1  # a node is named by parent * len(phones) + phone
    going = np.arange(len(lengths))
    for depth in range(lengths.max(initial=0)):
        going = going[lengths[going] > depth]
        level, child = np.unique(reached[going] * len(ids) + flat[starts[going] + depth], return_inverse=True)
        reached[going] = nodes + child
        levels.append(level)
        nodes += len(level)
    parent, phone = np.divmod(np.concatenate(levels), max(len(ids), 1))
    phone[0] = -1
    entry = np.argsort(reached, kind="stable")
    bounds = np.arange(nodes + 1)
    arrays = phone, np.searchsorted(parent, bounds), np.searchsorted(reached[entry], bounds), entry
    return PrefixTree(*(array.astype(np.int32) for array in arrays))
