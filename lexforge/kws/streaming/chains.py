"""Keywords as left-to-right chains of states, all searched at once by Viterbi as the frames arrive."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from lexforge.am.tied_states import SILENCE
from lexforge.kws.query import Query
from lexforge.kws.term_graph import likeliest_strings
from lexforge.native.chains import advance
from lexforge.records import Seconds

_SHORTEST_PHONE: Seconds = 0.03
_STRINGS = 4  # pronunciations of a query that get a chain
_GARBAGE_UNITS = 12

Chain = tuple[tuple[int, ...], ...]  # for each state, the units of which it emits the best


def garbage(log_likelihoods: np.ndarray, units: int = _GARBAGE_UNITS) -> np.ndarray:
    """The online garbage model: for each frame, the log of the mean likelihood of its best few `units`."""
    best = np.sort(log_likelihoods)[:, -units:]
    return best[:, -1] + np.log(np.exp(best - best[:, -1:]).mean(axis=1))


def pooling(frame_shift: Seconds) -> int:
    """The frames that make the shortest phone."""
    return max(round(_SHORTEST_PHONE / frame_shift), 1)


def spoken_strings(query: Query) -> Iterator[list[tuple[str, str]]]:
    """Its likeliest pronunciations. Each phone comes with the one before it in its word, or else silence."""
    marked = [{(*phones, SILENCE): p for phones, p in word.items()} for word in query.variants]
    for string, _ in likeliest_strings(marked, _STRINGS):
        yield [(left, phone) for left, phone in pairwise((SILENCE, *string)) if phone != SILENCE]


class Chains:
    """The chains of each of many queries, side by side in flat arrays. Paths carry over from call to call."""

    def __init__(self, queries: Sequence[Sequence[Chain]], pooled: int = 1) -> None:
        self.pooled = pooled  # frames that are averaged into one, which is the least that a state lasts
        self.first = np.cumsum([0, *map(len, queries)])  # chain of each query, and the end
        chains = [chain for own in queries for chain in own]
        columns: dict[tuple[int, ...], int] = {}
        states = [columns.setdefault(units, len(columns)) for chain in chains for units in chain]
        self._units, self._first_unit = np.concatenate(list(columns)), np.cumsum([0, *map(len, columns)])[:-1]
        self._columns = np.array(states, np.int32)
        self._bounds = np.cumsum([0, *map(len, chains)], dtype=np.int32)
        self.reset()

    def reset(self) -> None:
        self._paths = np.full(len(self._columns), -np.inf, np.float32)
        self._lengths = np.zeros(len(self._columns), np.int32)

    def advance(self, odds: np.ndarray, cut_off: float = -np.inf) -> tuple[np.ndarray, np.ndarray]:
        """The score and length of the best path to end each chain with each pooled frame [frame, chain].

        `odds` are [frame, unit]. A path stops at a pooled frame that scores below `cut_off`.
        """
        scores = np.maximum.reduceat(odds.T[self._units], self._first_unit).T
        scores = np.add.reduceat(scores, np.arange(0, len(scores), self.pooled)) / self.pooled
        scores = np.ascontiguousarray(np.where(scores < cut_off, -np.inf, scores), np.float32)
        shape = len(scores), len(self._bounds) - 1
        ended, lengths, self._paths, self._lengths = advance(
            scores, self._columns, self._bounds, self._paths, self._lengths
        )
        return ended.reshape(shape), lengths.reshape(shape)
