"""Posterior search: places proposed by the phone index, then verified on the stored posteriorgram."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from lexforge.lexicon.record import Pronunciation
from lexforge.native import postings as native
from lexforge.search.frames import Acoustics, Frames
from lexforge.search.graph import Graph, Variants, term_graph
from lexforge.search.index import Index
from lexforge.search.merge import group_max, group_overlaps

PHONE_SECONDS = 0.085
BIN = 0.12
PLACES = 300  # examined in each part of the index
KEPT = 20
BEAM = 16.0
VOTERS = 8
ORDERS = (2, 3)


def likeliest_strings(words: Sequence[Variants], count: int) -> list[tuple[Pronunciation, float]]:
    """The likeliest pronunciations of a whole phrase."""
    strings: list[tuple[Pronunciation, float]] = [((), 1.0)]
    for variants in words:
        joined = [(head + tail, p * q) for head, p in strings for tail, q in variants.items()]
        strings = sorted(joined, key=lambda string: -string[1])[:count]
    return strings


def verify(index: Index, words: Sequence[Variants], hints: np.ndarray) -> dict[str, np.ndarray]:
    """Where the term fits the posteriorgram best, as `start` and `end`, and the measures of that fit.

    `hints` are further times to examine, at which other methods found it.
    """
    acoustics, phones, timeline = index.acoustics, index.phones, index.timeline
    assert acoustics and phones
    graph = term_graph(words, acoustics.ids)
    strings = likeliest_strings(words, VOTERS)
    grams, *ballot = _ballot(strings, phones.order)
    encoded = phones.encode(grams)
    reach = round((0.2 + 0.7 * PHONE_SECONDS * len(strings[0][0])) / acoustics.frame_shift)
    found, first = [], 0
    for (chain, postings), (frames, first_row) in zip(phones.parts, acoustics.parts, strict=True):
        origins = timeline.origins[first : first + len(first_row)]
        first += len(first_row) - 1
        times, votes = native.vote(chain, postings, phones.order, *encoded, *ballot, BIN)
        times = np.append(times[_top(votes, PLACES)], hints[(origins[0] <= hints) & (hints < origins[-1])])
        utterance = np.searchsorted(origins[1:-1], times + 0.5)
        centre = first_row[utterance] + np.rint((times - origins[utterance]) / acoustics.frame_shift)
        measures = _measure(
            acoustics, graph, frames, first_row, _windows(centre, reach, utterance, first_row)
        )
        utterance = np.searchsorted(first_row[1:], measures["start"], "right")
        for edge in ("start", "end"):
            measures[edge] = (
                origins[utterance] + (measures[edge] - first_row[utterance]) * acoustics.frame_shift
            )
        found.append(measures)
    return {name: np.concatenate([part[name] for part in found]) for name in found[0]}


def _ballot(strings: Sequence[tuple[Pronunciation, float]], order: int) -> tuple:
    """The term's phone n-grams, with the slot, the distance to the term's middle and the weight of each."""
    votes: dict[Pronunciation, list] = {}
    total = sum(probability for _, probability in strings)
    for phones, probability in strings:
        for size in {min(n, len(phones)) for n in ORDERS}:
            for position in range(len(phones) - size + 1):
                offset = (len(phones) / 2 - position) * PHONE_SECONDS
                slot = position * (order + 1) + size
                votes.setdefault(phones[position : position + size], [slot, offset, 0.0])[2] += (
                    probability / total
                )
    grams = sorted(votes, key=votes.__getitem__)
    slot, offset, weight = np.array([votes[gram] for gram in grams]).T.copy()
    return grams, slot.astype(np.int32), offset, weight


def _top(values: np.ndarray, count: int) -> np.ndarray:
    return np.argpartition(-values, count)[:count] if len(values) > count else np.arange(len(values))


def _windows(
    centre: np.ndarray, reach: int, utterance: np.ndarray, first_row: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows within `reach` of each centre and inside its utterance, joined where they overlap."""
    first, last = (
        np.sort(np.clip(centre + shift, first_row[utterance], first_row[utterance + 1] - 1)).astype(np.int64)
        for shift in (-reach, reach)
    )
    apart = np.ones(len(first) + 1, bool)
    apart[1:-1] = first[1:] > last[:-1]
    return first[apart[:-1]], last[apart[1:]]


def _measure(
    acoustics: Acoustics,
    graph: Graph,
    frames: Frames,
    first_row: np.ndarray,
    windows: tuple[np.ndarray, np.ndarray],
) -> dict[str, np.ndarray]:
    model = acoustics.model
    _, start, end, loop = model.spot(graph, frames, frames.loop_lead, frames.loop_trail, *windows, BEAM)
    best = _top(loop, 4 * KEPT)
    best = best[group_overlaps(start[best].astype(float), end[best].astype(float), loop[best])[0]]
    best = best[_top(loop[best], KEPT)]
    start, end, loop = start[best], end[best], loop[best]

    slack = round(0.09 / acoustics.frame_shift)
    utterance = np.searchsorted(first_row[1:], start, "right")
    first, last = (
        np.maximum(start - slack, first_row[utterance]),
        np.minimum(end + slack, first_row[utterance + 1] - 1),
    )
    window, wstart, wend, spliced = model.spot(
        graph, frames, frames.word_lead, frames.word_trail, first, last, BEAM + 10
    )
    direct, mean, worst = model.direct(graph, frames.costs, start, end)
    near = np.arange(-1, 2) * max(slack // 3, 1)
    rows = len(frames.costs) - 1
    return {
        "start": start,
        "end": end,
        "loop": loop,
        "lattice": group_max(spliced, window, len(start), -40.0),
        "direct": (direct / (end - start)).clip(min=-10),
        "mean_phone": mean.clip(min=-10),
        "worst_phone": worst.clip(min=-15),
        "starts_word": frames.boundary[(start[:, None] + near).clip(0, rows)].sum(axis=1).clip(max=1),
        "ends_word": frames.boundary[(end[:, None] + near).clip(0, rows)].sum(axis=1).clip(max=1),
        "certainty": np.array([frames.certainty[a:b].mean() for a, b in zip(start, end, strict=True)]),
    }
