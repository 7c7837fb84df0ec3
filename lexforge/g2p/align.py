"""Aligning spellings with pronunciations by expectation maximisation (after Bisani and Ney 2008)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from lexforge.g2p.inventory import Inventory, Ragged, encode, number
from lexforge.g2p.protocol import Example
from lexforge.io.parallel import thread_map
from lexforge.native.graphones import Aligner

_LONGEST_CHUNK = 3  # more in an entry that needs it, such as `w` for D AH B AH L Y UW
_UNEVENNESS_COST = 1.0
_ITERATIONS = 10
_SHARD = 2048  # counts are summed shard by shard, so that they do not depend on the number of threads
_FLOOR = 1e-20


@dataclass(frozen=True, eq=False)
class Alignment:
    """Examples in which every letter has its graphone: `paths` runs beside `spellings.values`."""

    inventory: Inventory
    spellings: Ragged
    capitals: np.ndarray
    paths: np.ndarray

    def mirrored(self) -> "Alignment":
        """The same words, from right to left."""
        index = self.spellings.mirrored()
        spellings = Ragged(self.spellings.values[index], self.spellings.offsets)
        return Alignment(self.inventory, spellings, self.capitals, self.paths[index])


def align(examples: Sequence[Example], threads: int | None, longest: int | None = None) -> Alignment:
    """Given the `longest` chunk, letters stand for syllables, and are not expected to have one phone each."""
    sources, pronunciations = zip(*examples, strict=True)
    words = [source.letters for source in sources]
    letters = number(chain.from_iterable(words))
    spellings, said = encode(words, letters), encode(pronunciations, number(chain(*pronunciations)))
    needed = -(-np.diff(said.offsets) // np.diff(spellings.offsets))
    limits = np.maximum(needed, longest) if longest else np.maximum(needed + 1, _LONGEST_CHUNK)
    aligner = Aligner(spellings, said, limits)
    letter, start, length = aligner.graphones()
    usual = len(said.values) / len(spellings.values) if longest else 1.0
    prior = np.exp(-_UNEVENNESS_COST * np.minimum((length - usual) ** 2, 8.0 + length))
    weights = _maximise(aligner, letter, prior, len(examples), threads)
    used, paths = np.unique(aligner.best((np.log(weights) * 2**20).astype(np.int64)), return_inverse=True)

    names, phones = list(letters), tuple(chain(*pronunciations))
    found = [(names[letter[g]], phones[start[g] : start[g] + length[g]]) for g in used]
    order = sorted(range(len(found)), key=found.__getitem__)
    inventory = Inventory(tuple(found[g] for g in order))
    return Alignment(inventory, *inventory.encode(sources), np.argsort(order)[paths].astype(np.int32))


def _maximise(
    aligner: Aligner, letter: np.ndarray, prior: np.ndarray, entries: int, threads: int | None
) -> np.ndarray:
    """P(chunk | letter), times a prior that shares an entry's phones evenly among its letters."""
    weights = np.maximum(prior, _FLOOR)
    for _ in range(_ITERATIONS):
        expect = partial(_expect, aligner, weights, entries)
        counts = sum(thread_map(expect, range(0, entries, _SHARD), threads), np.zeros(len(letter)))
        weights = np.maximum(prior * counts / np.bincount(letter, counts)[letter], _FLOOR)
    return weights


def _expect(aligner: Aligner, weights: np.ndarray, entries: int, first: int) -> np.ndarray:
    return aligner.expect(weights, first, min(first + _SHARD, entries))[0]
