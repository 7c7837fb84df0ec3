"""The direct posterior confidence of Tejedor et al. (2009, eq. 4-5), for the hits of any detector.

It needs only a hit's term and times, so its units need not be those that the term was detected with.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.kws.decision import YES
from lexforge.kws.frames import Acoustics
from lexforge.kws.query import Query
from lexforge.kws.term_graph import Graph, term_graph
from lexforge.lm.model import NgramModel
from lexforge.records import Hit, Result, Seconds, TimedWord


@dataclass(frozen=True, eq=False)
class DirectScorer:
    """`lm` is an n-gram of the posteriorgrams' units, and `paths` has each utterance's best units."""

    posteriorgrams: Posteriorgrams
    lm: NgramModel
    paths: Mapping[str, Sequence[TimedWord]]

    def rescore(self, result: Result, query: Query, *, lm_ratio: bool = True) -> Result:
        """The same hits, undecided, with their confidence as their score. `query` has the term in our units.

        A hit is dropped if the term has no alignment to its frames.
        """
        if query.fault:
            return replace(result, hits=())
        graph, hits = term_graph(query.variants, self._acoustics.ids), []
        units = [unit for variants in query.variants for unit in next(iter(variants))]
        for hit in result.hits:
            if place := self._place(hit):
                utterance, start = place
                log = self.log_posterior(graph, utterance, start, start + hit.duration)
                log += log_lm_ratio(self.lm, units, self._context(utterance, start)) if lm_ratio else 0
                hits.append(replace(hit, score=math.exp(log), decision=False, probability=None))
        return replace(result, hits=tuple(hit for hit in hits if hit.score > 0))

    def log_posterior(self, graph: Graph, utterance: str, start: Seconds, end: Seconds) -> float:
        """ln of the product of the frames' unit posteriors, summed over the term's alignments."""
        costs, shift = self.posteriorgrams.costs[utterance], self.posteriorgrams.frame_shift
        own = costs[max(round(start / shift), 0) : max(round(end / shift), 0)]
        rows = np.concatenate([own, np.zeros((1, own.shape[1]), np.uint8)])  # one more, as in `Loop`
        return float(self._acoustics.model.direct(graph, rows, np.array([0]), np.array([len(own)]))[0][0])

    def _context(self, utterance: str, start: Seconds) -> list[str]:
        """The best path's last units before this time."""
        path = self.paths.get(utterance, ())
        before = bisect_right(path, start, key=lambda unit: (unit.start + unit.end) / 2)
        return [unit.word for unit in path[max(before - self.lm.order + 1, 0) : before]]

    def _place(self, hit: Hit) -> tuple[str, Seconds] | None:
        """The utterance that holds the hit's middle, and the hit's start in it."""
        starts = self._starts.get((hit.recording, hit.channel), [])
        if number := bisect_right(starts, hit.start + hit.duration / 2, key=lambda each: each[0]):
            origin, utterance = starts[number - 1]
            return utterance, hit.start - origin
        return None

    @cached_property
    def _starts(self) -> dict[tuple[str, int], list[tuple[Seconds, str]]]:
        starts = defaultdict(list)
        for utterance, span in sorted(self.posteriorgrams.spans.items(), key=lambda each: each[1].start):
            starts[span.recording, span.channel].append((span.start, utterance))
        return starts

    @cached_property
    def _acoustics(self) -> Acoustics:
        return Acoustics(self.posteriorgrams.units, self.posteriorgrams.frame_shift, 1.0, ())


def log_lm_ratio(lm: NgramModel, units: Sequence[str], context: Sequence[str]) -> float:
    """ln p(K | C) / p(K): the term's `units` after their `context`, against the same with none."""

    def log_probability(run: Sequence[str]) -> float:
        total, state = 0.0, 0
        for unit in run:
            logp, state = lm.step(state, lm.ids[unit])
            total += logp
        return total

    return log_probability([*context, *units]) - log_probability(context) - log_probability(units)


def decide(results: Sequence[Result], threshold: float) -> list[Result]:
    """A confidence above `threshold` is a YES. Scores are rescaled so that it becomes 0.5."""

    def decided(hit: Hit) -> Hit:
        score = hit.score / (hit.score + threshold)
        return replace(hit, score=score, decision=score > YES)

    return [replace(result, hits=tuple(map(decided, result.hits))) for result in results]
