"""The inverted index over lattices, of words or of phones.

Lattices are kept as a Markov chain: each node has its posterior, and each arc its share of the node it
leaves. The posterior of any run of arcs is then a product, so phrases of any length are exact. Postings
list the places at which each short n-gram starts, and a query walks the chain from those places alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lexforge.lattice.paths import arc_scores, forward_backward
from lexforge.lattice.record import NO_WORD, Lattice
from lexforge.native import postings as native

_TICKS = 10_000  # a second


@dataclass(frozen=True, eq=False)
class Chain:
    """Nodes, and their arcs sorted by label. `pack_chain` gives the form that is stored."""

    time: np.ndarray  # float64 seconds
    posterior: np.ndarray
    first_arc: np.ndarray
    label: np.ndarray
    target: np.ndarray
    share: np.ndarray

    @property
    def source(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.time)), np.diff(self.first_arc))


@dataclass(frozen=True, eq=False)
class Postings:
    """The n-gram `keys[k]` starts at `place[first[k]:first[k + 1]]`, with those probabilities."""

    keys: np.ndarray
    first: np.ndarray
    place: np.ndarray
    probability: np.ndarray


@dataclass(frozen=True, eq=False)
class Grams:
    """Postings in no order, each with its own key."""

    key: np.ndarray
    place: np.ndarray
    probability: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Grams":
        return Grams(self.key[chosen], self.place[chosen], self.probability[chosen])


@dataclass(frozen=True, eq=False)
class Posted:
    """A shard's chain and postings, which cover the timeline from `origin` to `end`.

    A place is a node. Given `slots` a second, it is instead a slot of time, and stands for the nodes in it.
    """

    chain: Chain
    postings: Postings
    origin: int
    end: int
    slots: int = 0


@dataclass(frozen=True, eq=False)
class Occurrences:
    """Where phrases lie on the timeline. `phrase` counts in the order asked."""

    phrase: np.ndarray
    start: np.ndarray
    end: np.ndarray
    posterior: np.ndarray


@dataclass(frozen=True, eq=False)
class Inverted:
    labels: Sequence[str]
    order: int  # of the longest n-grams that have postings
    shards: Sequence[Posted]
    gaps: np.ndarray  # the start and the end of each stretch that was removed

    @cached_property
    def ids(self) -> dict[str, int]:
        return {label: number for number, label in enumerate(self.labels)}

    def find(self, phrases: Sequence[Sequence[str]], floor: float = 0.0) -> Occurrences:
        """Every occurrence of the phrases, with pauses of up to 0.5 s between their words.

        Places where a phrase's first n-gram has a posterior under `floor` are passed over.
        """
        return Occurrences(*self._native.find(*self._encode(phrases), floor))

    def vote(
        self,
        grams: Sequence[Sequence[str]],
        position: np.ndarray,
        offset: np.ndarray,
        weight: np.ndarray,
        width: float,
        most: int,
    ) -> np.ndarray:
        """The `most` times, best first, that rare n-grams of many positions lie their `offset` before."""
        return self._native.vote(*self._encode(grams), position, offset, weight, width, most)

    @cached_property
    def _native(self) -> native.Inverted:
        return native.Inverted(list(self.shards), self.order, self.gaps)

    def _encode(self, phrases: Sequence[Sequence[str]]) -> tuple[np.ndarray, np.ndarray]:
        """All the phrases' labels in a row, and the bounds between phrases."""
        ids = self.ids
        labels = np.array([ids.get(word, NO_WORD) for phrase in phrases for word in phrase], np.int32)
        return labels, np.cumsum([0, *map(len, phrases)], dtype=np.int32)


def chain_of(
    lattice: Lattice, number: Callable[[str], int], floor: float, lm_scale: float, new_floor: float = 0.0
) -> Chain:
    """The chain of one lattice, less the arcs whose posterior is under `floor`, and the new words of an open
    vocabulary whose arcs sum to less than `new_floor`."""
    scores = arc_scores(lattice, lm_scale=lm_scale)
    forward, backward = forward_backward(lattice, scores)
    onward = scores + backward[lattice.arcs["target"]]
    passing = forward[lattice.arcs["source"]] + onward - forward[-1]
    kept = passing >= np.log(floor)
    if lattice.new_words:
        words, which = np.unique(lattice.arcs["word"], return_inverse=True)
        new = np.array([w != NO_WORD and lattice.words[w] in lattice.new_words for w in words.tolist()], bool)
        kept &= ~(new & (np.bincount(which, np.exp(passing)) < new_floor))[which]
    source, target, word = (lattice.arcs[name][kept] for name in ("source", "target", "word"))
    words, which = np.unique(word, return_inverse=True)
    labels = np.array([w if w == NO_WORD else number(lattice.words[w]) for w in words.tolist()], np.int32)
    time = np.clip(lattice.times.astype(np.float64), 0, lattice.span.duration + 0.1).round(4)
    posterior = np.exp(forward + backward - forward[-1])
    share = np.exp(onward[kept] - backward[source])
    return _assemble(time, posterior, np.arange(len(time)), source, target, labels[which], share)


def prune(chain: Chain, floor: float, *, by_time: bool = False) -> Chain:
    """Without the arcs whose posterior is under `floor`. `by_time` also puts the nodes in order of time."""
    source, nodes = chain.source, np.arange(len(chain.time))
    kept = chain.posterior[source] * chain.share >= floor
    if by_time:
        kept &= chain.time[source] <= chain.time[chain.target]
        nodes = np.argsort(chain.time, kind="stable")
    arcs = source[kept], chain.target[kept], chain.label[kept], chain.share[kept]
    return _assemble(chain.time, chain.posterior, nodes, *arcs)


def _assemble(
    time: np.ndarray,
    posterior: np.ndarray,
    nodes: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    label: np.ndarray,
    share: np.ndarray,
) -> Chain:
    """The chain of these arcs, and of those `nodes` that they touch, in that order."""
    used = np.zeros(len(time), bool)
    used[source] = used[target] = True
    nodes = nodes[used[nodes]]
    renumbered = np.zeros(len(time), np.int32)
    renumbered[nodes] = np.arange(len(nodes))
    source, target = renumbered[source], renumbered[target]
    order = np.lexsort((label, source))
    return Chain(
        time[nodes],
        posterior[nodes].astype(np.float32),
        np.searchsorted(source[order], np.arange(len(nodes) + 1)).astype(np.int32),
        label[order],
        target[order],
        share[order].astype(np.float32),
    )


def join_chains(chains: Sequence[Chain], origins: np.ndarray) -> Chain:
    """One chain of several, each moved to start at its origin."""
    nodes = np.cumsum([0, *(len(chain.time) for chain in chains)], dtype=np.int32)
    arcs = np.cumsum([0, *(len(chain.label) for chain in chains)], dtype=np.int32)
    return Chain(
        np.concatenate([chain.time + origins[i] for i, chain in enumerate(chains)]),
        np.concatenate([chain.posterior for chain in chains]),
        np.concatenate([*(chain.first_arc[:-1] + arcs[i] for i, chain in enumerate(chains)), arcs[-1:]]),
        np.concatenate([chain.label for chain in chains]),
        np.concatenate([chain.target + nodes[i] for i, chain in enumerate(chains)]),
        np.concatenate([chain.share for chain in chains]),
    )


def split_chain(chain: Chain, origins: np.ndarray) -> list[Chain]:
    """The inverse of `join_chains`. The last of the `origins` is the end."""
    nodes = np.searchsorted(np.searchsorted(origins, chain.time + 0.5), np.arange(1, len(origins) + 1))
    chains = []
    for origin, first, last in zip(origins, nodes, nodes[1:], strict=False):
        first_arc = chain.first_arc[first : last + 1]
        arcs = slice(first_arc[0], first_arc[-1])
        own = (
            (chain.time[first:last] - origin).round(4),
            chain.posterior[first:last],
            first_arc - first_arc[0],
        )
        chains.append(Chain(*own, chain.label[arcs], chain.target[arcs] - np.int32(first), chain.share[arcs]))
    return chains


def invert(chain: Chain, order: int, floor: float) -> Postings:
    """Post each n-gram up to `order` at each node where its posterior reaches `floor`."""
    return Postings(*native.invert(chain, order, floor))


def grams_of(postings: Postings) -> Grams:
    key = np.repeat(postings.keys, np.diff(postings.first).astype(np.int64))
    return Grams(key, postings.place.astype(np.int64), as_probabilities(postings.probability))


def postings_of(grams: Grams, floor: float) -> Postings:
    """Those of one key and place are added up, and dropped if that comes to less than `floor`."""
    grams = grams[np.lexsort((grams.place, grams.key))]
    is_new = (np.diff(grams.key, prepend=-1) != 0) | (np.diff(grams.place, prepend=-1) != 0)
    total = np.bincount(np.cumsum(is_new) - 1, grams.probability)
    merged = replace(grams[is_new], probability=total)[total >= floor]
    keys, first = np.unique(merged.key, return_index=True)
    return Postings(keys, np.append(first, len(merged.key)), merged.place, merged.probability)


def likely_pairs(postings: Postings) -> np.ndarray:
    """The pairs of labels in postings of order 2, less those that are too unlikely to give a hit."""
    pairs = np.stack(np.divmod(postings.keys, 1 << 31), axis=1) - 1
    mass = np.cumsum(as_probabilities(postings.probability), dtype=float)
    return pairs[(pairs[:, 1] >= 0) & (np.diff(np.append(0, mass)[postings.first]) >= 1e-3)]


def pack_chain(chain: Chain, size: int) -> Chain:
    """In unsigned numbers, as native/chain.h reads them. A probability takes `size` bytes."""
    return Chain(
        _narrow(np.rint(chain.time * _TICKS)),
        _as_costs(chain.posterior, size),
        _narrow(chain.first_arc),
        _narrow(chain.label - NO_WORD),
        _narrow(chain.target - chain.source),
        _as_costs(chain.share, size),
    )


def unpack_chain(posted: Posted) -> Chain:
    """With its times counted from the shard's origin."""
    chain = posted.chain
    if chain.time.dtype.kind != "u":  # as format 1 stored it
        return replace(chain, time=chain.time - posted.origin)
    first_arc, label, target = (a.astype(np.int32) for a in (chain.first_arc, chain.label, chain.target))
    posterior, share = as_probabilities(chain.posterior), as_probabilities(chain.share)
    chain = Chain(chain.time / _TICKS, posterior, first_arc, label + NO_WORD, target, share)
    return replace(chain, target=(target + chain.source).astype(np.int32))


def pack_postings(postings: Postings, size: int) -> Postings:
    first, place = _narrow(postings.first), _narrow(postings.place)
    return Postings(postings.keys, first, place, _as_costs(postings.probability, size))


def as_probabilities(stored: np.ndarray) -> np.ndarray:
    if stored.dtype.kind != "u":
        return stored
    return np.exp(stored * np.float32(-16 / 256**stored.itemsize))


def _as_costs(probability: np.ndarray, size: int) -> np.ndarray:
    """In one byte or two, -ln p in steps that span 16 nats; in four, p itself."""
    if size == 4:
        return probability.astype(np.float32)
    steps = 256**size
    costs = np.rint(np.log(probability.clip(1e-9, 1).astype(float)) * (steps / -16))
    return costs.clip(max=steps - 1).astype(f"u{size}")


def _narrow(values: np.ndarray) -> np.ndarray:
    return values.astype(np.min_scalar_type(int(values.max(initial=0))))
