"""Spotting typed keywords in posteriorgrams, by our filler method or by that of Pinto et al. (2007)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.confusion.model import Confusion
from lexforge.g2p.engines import G2P
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import track
from lexforge.kws.acoustic.alternatives import PENALISED, PINTO, alternative_phones
from lexforge.kws.acoustic.filler import Timed, filler_candidates
from lexforge.kws.acoustic.pinto import pinto_candidates
from lexforge.kws.calibration import Model, probability
from lexforge.kws.candidates import concatenate
from lexforge.kws.decision import as_hits, atwv_scores
from lexforge.kws.index.gather import term_features
from lexforge.kws.query import Query, make_queries
from lexforge.kws.spotting_weights import SPOTTING
from lexforge.kws.timeline import Timeline
from lexforge.lexicon.record import Lexicon
from lexforge.lm.model import NgramModel
from lexforge.records import Result, Seconds, Term

METHODS = {"filler": PENALISED, "pinto": PINTO}  # with the alternative phones of each

_PART: Seconds = 300.0  # of audio, scanned at a time
_LEAST_DURATION: Seconds = 1000.0  # in less audio, NIST's costs would refuse all but certain hits
_LEAST_EXPECTED = 0.5  # occurrences of a keyword, or its best candidate would be a YES however faint
_HOPELESS = 1e-4


def spot_keywords(
    posteriorgrams: Posteriorgrams,
    terms: Iterable[Term | str],
    lexicon: Lexicon,
    *,
    g2p: G2P | None = None,
    confusion: Confusion | None = None,
    lm: NgramModel | None = None,
    method: str = "filler",
    threads: int | None = None,
) -> list[Result]:
    """Find each of the `terms` in `posteriorgrams`, with its hits best first. A score above 0.5 is a YES.

    Words that the `lexicon` lacks are pronounced by `g2p`, or else by a model trained on the lexicon.
    `confusion` lets other phones stand for a keyword's. `lm` removes those that would spell another word.
    With no `confusion`, the alternative phones for `lm` come from phonetic features.
    `method` is "filler", or "pinto" for the less accurate system of Pinto et al. (2007).
    `threads` is how many keywords are scored at once.
    """
    if method not in METHODS:
        raise LexforgeError(f"{method!r} is not a way to spot", f"Choose from {', '.join(METHODS)}.")
    phones = posteriorgrams.units.phones
    queries = make_queries(terms, lexicon, g2p, phones, posteriorgrams.orthography)
    usable = [query for query in queries if not query.fault]
    alternatives = alternative_phones(usable, phones, lexicon, confusion, lm, METHODS[method])
    found = find_candidates(posteriorgrams, usable, alternatives, lexicon, method, threads)
    results = decide(found, Timeline(posteriorgrams.spans), SPOTTING[method])
    return [results.get(query) or query.result(()) for query in queries]


def decide(found: Mapping[Query, Timed], timeline: Timeline, model: Model) -> dict[Query, Result]:
    """The `model` gives probabilities, and scores too unless it holds other weights for those."""
    results, duration = {}, max(timeline.duration, _LEAST_DURATION)
    for query, (own, seconds) in found.items():
        chance = probability(own.features, model, timeline.duration)
        scores = (
            atwv_scores(own.features, model.get("scores", model), duration, _LEAST_EXPECTED)
            if len(own)
            else chance
        )
        results[query] = query.result(as_hits(own, timeline, scores, chance, _HOPELESS), seconds)
    return results


def find_candidates(
    audio: Posteriorgrams,
    queries: Sequence[Query],
    alternatives: Sequence[np.ndarray],
    lexicon: Lexicon,
    method: str,
    threads: int | None,
) -> dict[Query, Timed]:
    """The candidates of each query, given the weights of its alternative phones."""
    if not queries or not audio.spans:
        return {}
    origins, numbers = Timeline(audio.spans).origins, track(range(len(audio.spans)), "spotting")
    parts = (list(own) for _, own in groupby(numbers, lambda number: origins[number] // _PART))
    if method == "pinto":
        scans = pinto_candidates(audio, parts, queries, alternatives)
    else:
        scans = filler_candidates(audio, parts, queries, alternatives, lexicon, threads)
    typical = np.mean([len(entry.phones) for entry in lexicon] or 1)
    by_query = zip(queries, zip(*scans, strict=True), strict=True)
    return {query: _join(query, own, float(typical)) for query, own in by_query}


def _join(query: Query, parts: Sequence[Timed], typical_phones: float) -> Timed:
    found = concatenate([own for own, _ in parts])
    shared = {**term_features(query), "phones": np.log(query.phones)}
    shared["length"] = np.log(query.phones / typical_phones)  # a short term is often part of another word
    features = {**found.features, **{name: np.full(len(found), x) for name, x in shared.items()}}
    return replace(found, features=features), sum(seconds for _, seconds in parts)
