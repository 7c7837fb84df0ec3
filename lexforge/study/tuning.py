"""Learning a search calibration from audio whose words are known."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lexforge.io.progress import log, track
from lexforge.score.occurrences import References, align_hits
from lexforge.search.calibration import DEFAULT, fit_weights, probability
from lexforge.search.decide import BETA, normalised_scores
from lexforge.search.evidence import Evidence, gather
from lexforge.search.index import Index
from lexforge.search.merge import MergeRule, check_rule
from lexforge.search.search import as_terms, choose_methods
from lexforge.search.terms import Hit, Result, Term

_FEWEST = 10  # right and wrong candidates, for a route to be worth tuning
_STIFFNESS = 2.0
_COUNT_SCALES = 2.0 ** np.arange(-3, 3.1, 0.25)


def tune_search(
    index: Index,
    terms: Iterable[Term],
    references: References,
    *,
    methods: Iterable[str] | None = None,
    thorough: bool = False,
    merge: MergeRule = "max-acc",
) -> dict[str, Any]:
    """Search a development index, and return the calibration that suits it, as plain JSON data.

    Pass it to `search`, with the same options, on other audio. It holds no threshold: those follow from
    the duration searched. A route with too few candidates to learn from keeps its default.
    """
    chosen = choose_methods(index, methods, thorough)
    check_rule(merge)
    by_route = defaultdict(list)
    for term in track(as_terms(terms), "tuning"):
        if len((evidence := gather(index, term, chosen, thorough, merge)).start):
            by_route[evidence.route].append(evidence)
    models = {route: fit_route(index, found, references) for route, found in by_route.items()}
    return {route: model for route, model in models.items() if model}


def fit_route(index: Index, found: Sequence[Evidence], references: References) -> dict[str, Any] | None:
    """The weights and count scale for the terms of one route."""
    route = found[0].route
    right = np.concatenate([_judge(index, evidence, references) for evidence in found])
    if min(right.sum(), (~right).sum()) < _FEWEST:
        log.info("tuning: %s has %d right hits of %d, so keeps its defaults", route, right.sum(), len(right))
        return None
    names = list(found[0].features)
    features = np.array([np.concatenate([one.features[name] for one in found]) for name in names]).T
    prior = np.array([DEFAULT[route]["weights"].get(name, 0.0) for name in names])
    weights = dict(zip(names, fit_weights(features, right, prior, _STIFFNESS).round(5).tolist(), strict=True))

    values = np.zeros(len(_COUNT_SCALES))
    for evidence, own in zip(
        found, np.split(right, np.cumsum([len(one.start) for one in found])), strict=False
    ):
        if count := references.count(evidence.term.id):
            gain = np.where(own, 1 / count, -BETA / max(references.duration - count, 1))
            chance = probability(evidence.features, weights)
            values += [
                gain[normalised_scores(chance, references.duration, s) > 0.5].sum() for s in _COUNT_SCALES
            ]
    return {"weights": weights, "count_scale": _smooth_peak(values)}


def _judge(index: Index, evidence: Evidence, references: References) -> np.ndarray:
    """Which candidates pair with an occurrence of the term."""
    scores = probability(evidence.features, DEFAULT[evidence.route]["weights"])
    places = index.timeline.places(evidence.start, evidence.end)
    hits = tuple(Hit(*place, score) for place, score in zip(places, scores.tolist(), strict=True))
    return align_hits(
        references, [Result(evidence.term, evidence.status, hits)], terms=[evidence.term.id]
    ).correct


def _smooth_peak(values: np.ndarray) -> float:
    """The count scale whose neighbourhood scores best, since the very best is mostly luck."""
    octaves = np.log2(_COUNT_SCALES)
    kernel = np.exp(-2 * (octaves[:, None] - octaves) ** 2)
    smooth = kernel @ values / kernel.sum(axis=1) - 0.25 * octaves**2  # leaving 1 must earn part of a term
    return round(float(_COUNT_SCALES[smooth.argmax()]), 3)
