"""Keyword models against a filler, which is a free loop of phones, and against online garbage.

For speed, a keyword is scored only where its phonetic filter passes.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from lexforge.am.posteriorgram import Posteriorgrams, dequantise
from lexforge.io.parallel import thread_map
from lexforge.kws.acoustic.alternatives import widen
from lexforge.kws.candidates import Candidates
from lexforge.kws.frames import Acoustics, join_frames, loop_of, phone_bigram
from lexforge.kws.index.measure import WORST
from lexforge.kws.index.part import Part
from lexforge.kws.index.verify import PHONE_SECONDS
from lexforge.kws.query import Query
from lexforge.kws.streaming.chains import garbage
from lexforge.kws.streaming.filters import PhoneticFilter
from lexforge.kws.term_graph import Graph, term_graph
from lexforge.kws.timeline import Timeline
from lexforge.lexicon.record import Lexicon
from lexforge.records import Seconds

_ACOUSTIC_SCALE = 0.6
_WORTH_SCORING = -2.0  # a filter's log odds
_BLOCK = 256  # frames, filtered at a time
_KEPT = 3  # of each part's places, besides the plausible
_PLAUSIBLE = 3.0  # log odds against the filler

Timed = tuple[Candidates, Seconds]  # with the CPU time that they took


def filler_candidates(
    audio: Posteriorgrams,
    parts: Iterable[list[int]],
    queries: Sequence[Query],
    alternatives: Sequence[np.ndarray],
    lexicon: Lexicon,
    threads: int | None,
) -> Iterator[list[Timed]]:
    """The best places of each query in each part, which is a run of utterances by their numbers."""
    acoustics = Acoustics(audio.units, audio.frame_shift, _ACOUSTIC_SCALE, ())
    plain = (term_graph(query.variants, acoustics.ids) for query in queries)
    graphs = list(map(widen, plain, alternatives))
    filters = PhoneticFilter(queries, lexicon, audio.units, audio.frame_shift)
    bigram, origins, names = (
        phone_bigram(lexicon, acoustics),
        Timeline(audio.spans).origins,
        list(audio.spans),
    )
    for own in parts:
        loops = thread_map(
            lambda number: loop_of(audio.costs[names[number]], acoustics, bigram), own, threads
        )
        part = Part(acoustics, *join_frames(list(loops)), origins[own[0] : own[-1] + 2])
        passed, filler_lead = _filter(part, filters)
        keywords = zip(queries, graphs, filters.rest.tolist(), passed, strict=True)
        yield list(thread_map(partial(_score, part, filler_lead), keywords, threads))


def _filter(part: Part, filters: PhoneticFilter) -> tuple[list[np.ndarray], np.ndarray]:
    """The rows that pass each keyword's filter; and ln P(filler) / P(garbage) up to each row."""
    passed, gains, size = [], [np.zeros(1)], _BLOCK * filters.chains.pooled
    for first in range(0, len(part.frames.costs), size):
        rows = slice(first, first + size)
        scores = dequantise(part.frames.costs[rows]) - part.acoustics.units.log_prior
        passed.append(filters.log_odds(scores).T > _WORTH_SCORING)
        gains.append(np.log(part.frames.growth[rows]) - part.acoustics.scale * garbage(scores))
    return [np.flatnonzero(own) * filters.chains.pooled for own in np.hstack(passed)], np.concatenate(
        gains
    ).cumsum()


def _score(part: Part, filler_lead: np.ndarray, keyword: tuple[Query, Graph, int, np.ndarray]) -> Timed:
    began, (query, graph, rest, passed) = time.thread_time(), keyword
    phone = PHONE_SECONDS / part.acoustics.frame_shift
    centres = part.moved(passed, round((rest - query.phones / 2) * phone))
    start, end, odds = part.spot(graph, centres, round((3 + 0.8 * query.phones) * phone))
    best = np.argsort(-odds, kind="stable")[: max(_KEPT, np.sum(odds > _PLAUSIBLE))]
    best = best[odds[best] > WORST["loop"]]
    start, end, odds = start[best], end[best], odds[best]

    tempo = np.log(np.clip((end - start) / (query.phones * phone), 1 / 3, 3))
    _, worst_phone = part.acoustics.model.direct(graph, part.frames.costs, start, end)
    features = {
        "filler": odds,
        "garbage": (odds + filler_lead[end] - filler_lead[start]) / query.phones,
        "odds": np.log1p(odds.clip(min=0)),  # high odds differ more by the speaker than by the word
        "odds_per_phone": odds / query.phones,
        "worst_phone": worst_phone.clip(min=WORST["worst_phone"]),
        "tempo": tempo,
        "odd_tempo": tempo**2,
    }
    found = Candidates.found_by("keywords", part.times(start), part.times(end), odds, features)
    return found, time.thread_time() - began
