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
from lexforge.kws.calibration import fit_weights, logistic, weigh
from lexforge.kws.candidates import Features
from lexforge.kws.frames import Acoustics
from lexforge.kws.query import Query
from lexforge.kws.searchers import decide_hits
from lexforge.kws.term_graph import Graph, term_graph
from lexforge.lm.model import NgramModel
from lexforge.records import Hit, Result, Seconds, TimedWord
from lexforge.score.occurrences import References, align_hits

_L2 = 0.1  # keeps the weights finite if every hit on dev is right


@dataclass(frozen=True, eq=False)
class DirectScorer:
    """`lm` is an n-gram of the posteriorgrams' units, and `paths` has each utterance's best units."""

    posteriorgrams: Posteriorgrams
    lm: NgramModel
    paths: Mapping[str, Sequence[TimedWord]]
    lm_ratio: bool = True
    per_frame: bool = False  # take the root that gives a mean over the frames, which the paper does not

    def rescore(self, result: Result, query: Query) -> Result:
        """The same hits, undecided, with their confidence as their score. `query` has the term in our units.

        A hit is dropped if the term has no alignment to its frames.
        """
        if query.fault:
            return replace(result, hits=())
        graph = term_graph(query.variants, self._acoustics.ids)
        units = [unit for variants in query.variants for unit in next(iter(variants))]
        scored = ((hit, self._confidence(graph, units, hit)) for hit in result.hits)
        hits = (replace(hit, score=own, decision=False, probability=None) for hit, own in scored if own)
        return replace(result, hits=tuple(hits))

    def _confidence(self, graph: Graph, units: Sequence[str], hit: Hit) -> float:
        if not (place := self._place(hit)):
            return 0.0
        (utterance, start), shift = place, self.posteriorgrams.frame_shift
        first, last = (max(round(time / shift), 0) for time in (start, start + hit.duration))
        if not len(costs := self.posteriorgrams.costs[utterance][first:last]):
            return 0.0
        rows = np.concatenate([costs, costs[-1:]])  # one more, for the boundary after the last frame
        (log,), _ = self._acoustics.model.direct(graph, rows, np.array([0]), np.array([len(costs)]))
        if self.lm_ratio:
            log += self._log_lm_ratio(units, self._context(utterance, start))
        return math.exp(log / len(costs) if self.per_frame else log)

    def _log_lm_ratio(self, units: Sequence[str], context: Sequence[str]) -> float:
        """ln p(K | C) / p(K): the LM's probability of the term's `units` replaces the acoustic model's."""
        ratio, state = 0.0, 0
        for unit in context:
            _, state = self.lm.step(state, self.lm.ids[unit])
        for unit in units:
            logp, state = self.lm.step(state, self.lm.ids[unit])
            ratio += logp - math.log(self._priors[unit])
        return ratio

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
    def _priors(self) -> dict[str, float]:
        """Each unit's share of the frames that the acoustic model was trained on."""
        units = self.posteriorgrams.units
        shares = np.bincount(units.phone_of, np.exp(units.log_prior))
        return dict(zip(units.phones, (shares / shares.sum()).tolist(), strict=True))

    @cached_property
    def _acoustics(self) -> Acoustics:
        return Acoustics(self.posteriorgrams.units, self.posteriorgrams.frame_shift, 1.0, ())


def fit_decision(results: Sequence[Result], references: References) -> dict[str, float]:
    """The weights that turn a log confidence into the log odds that a hit is right."""
    judged = align_hits(references, results)
    if not judged.counted.any():
        return {"log_confidence": 1.0}
    return fit_weights([_features(judged.score[judged.counted])], judged.correct[judged.counted], {}, _L2)


def decide(results: Sequence[Result], weights: Mapping[str, float], duration: Seconds) -> list[Result]:
    """Decide hits by KST, from their confidence alone. The paper does not say how it sets its thresholds."""

    def decided(hits: Sequence[Hit]) -> tuple[Hit, ...]:
        chances = logistic(weigh(_features(np.array([hit.score for hit in hits])), weights)).tolist()
        likely = (replace(hit, score=chance) for hit, chance in zip(hits, chances, strict=True))
        return decide_hits(likely, duration, "direct")

    return [replace(result, hits=decided(result.hits)) for result in results]


def _features(confidence: np.ndarray) -> Features:
    return {"bias": np.ones(len(confidence)), "log_confidence": np.log(confidence)}
