"""Fusing the hits of several systems: by a vote, or by adding confidences (Tejedor et al. 2009, sec. 4)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lexforge.io.errors import LexforgeError
from lexforge.kws.merge import group_max, group_overlaps
from lexforge.records import Hit, Result

_STATUSES = ("IV", "OOV", "unpronounceable")

Found = Sequence[tuple[int, Hit]]  # one term's hits in one channel, each with the number of its system
Join = Callable[[Found, np.ndarray], Iterable[Hit]]  # also given the systems' weights


def fuse(
    systems: Iterable[Iterable[Result]], *, weights: Sequence[float] | None = None, threshold: float = 0.4
) -> list[Result]:
    """One list of results from those of several `systems`, with terms matched by id.

    Each system's scores are first put between 0 and 1, with its own YES decisions above 0.5. Hits that
    overlap become one, at the place of the best, and score the weighted mean over the systems that could
    search the term. `weights` has one number for each system; by default they are equal. A mean above
    `threshold` is a YES. A fused hit has no probability.
    """
    lists = [_comparable(list(results)) for results in systems]
    weights = [1.0] * len(lists) if weights is None else weights
    if len(weights) != len(lists) or not all(0 < weight < np.inf for weight in weights):
        cause = (
            f"there are {len(lists)} systems, and the weights are {', '.join(map(str, weights)) or 'none'}"
        )
        raise LexforgeError(cause, "Give one positive weight for each system.")
    if not 0 < threshold < 1:
        raise LexforgeError(f"the threshold cannot be {threshold}", "Give a number between 0 and 1.")
    return _joined(lists, weights, partial(_voted, threshold=threshold))


def add_confidences(systems: Sequence[Sequence[Result]], weights: Sequence[float]) -> list[Result]:
    """Hits that overlap become one, from their earliest start to their latest end, with the weighted sum of
    their scores. A hit that is alone keeps its score, whatever its system's weight. None is decided."""
    return _joined(systems, weights, _added)


def _comparable(results: list[Result]) -> list[Result]:
    """Stretch a system's scores so that NO fills 0 to 0.5 and YES the rest. Normalised ones are kept."""
    scores = [[h.score for r in results for h in r.hits if h.decision == yes] for yes in (False, True)]
    if all(0 <= score <= 0.5 for score in scores[0]) and all(0.5 <= score <= 1 for score in scores[1]):
        return results
    ranges = [(min(side, default=0), max(side, default=0)) for side in scores]

    def stretched(hit: Hit) -> Hit:
        low, high = ranges[hit.decision]
        share = (hit.score - low) / (high - low) if high > low else float(hit.decision)
        return replace(hit, score=(hit.decision + share) / 2)

    return [replace(result, hits=tuple(map(stretched, result.hits))) for result in results]


def _joined(systems: Sequence[Sequence[Result]], weights: Sequence[float], join: Join) -> list[Result]:
    by_term: dict[str, list[tuple[Result, float]]] = defaultdict(list)
    for results, weight in zip(systems, weights, strict=True):
        for result in results:
            by_term[result.term.id].append((result, weight))
    return [_joined_term(answers, join) for answers in by_term.values()]


def _joined_term(answers: Sequence[tuple[Result, float]], join: Join) -> Result:
    # A system that does not know the word, and found nothing, is no evidence against the others.
    voters = [(result, weight) for result, weight in answers if result.hits or result.status == "IV"]
    weights = np.array([weight for _, weight in voters])
    by_channel = defaultdict(list)
    for system, (result, _) in enumerate(voters):
        for hit in result.hits:
            by_channel[hit.recording, hit.channel].append((system, hit))
    hits = [hit for found in by_channel.values() for hit in join(found, weights)]
    best = min((result for result, _ in answers), key=lambda result: _STATUSES.index(result.status))
    seconds = sum(result.search_time for result, _ in answers)
    return replace(best, hits=tuple(sorted(hits, key=lambda hit: -hit.score)), search_time=seconds)


def _voted(found: Found, weights: np.ndarray, threshold: float) -> Iterator[Hit]:
    weights = weights / weights.sum()
    system, start, end, score = _columns(found)
    heads, group = group_overlaps(start, end, score * weights[system])
    votes = np.zeros((len(heads), len(weights)))
    np.maximum.at(votes, (group, system), score)
    for hit, mean in zip(_head_hits(found, heads, group), (votes @ weights).tolist(), strict=True):
        yield replace(hit, score=mean, decision=mean > threshold)


def _added(found: Found, weights: np.ndarray) -> Iterator[Hit]:
    system, start, end, score = _columns(found)
    heads, group = group_overlaps(start, end, score)
    is_shared = np.bincount(group, system != system[heads][group]) > 0
    total = np.bincount(group, score * np.where(is_shared[group], weights[system], 1))
    first, last = -group_max(-start, group, len(heads), -np.inf), group_max(end, group, len(heads), -np.inf)
    joined = zip(first.tolist(), (last - first).round(3).tolist(), total.tolist(), strict=True)
    for hit, (since, duration, own) in zip(_head_hits(found, heads, group), joined, strict=True):
        yield replace(hit, start=since, duration=duration, score=own, decision=False)


def _columns(found: Found) -> tuple[np.ndarray, ...]:
    """Each hit's system, start, end and score."""
    values = np.array([(hit.start, hit.start + hit.duration, hit.score) for _, hit in found], float)
    return np.array([system for system, _ in found]), *values.T.copy()


def _head_hits(found: Found, heads: np.ndarray, group: np.ndarray) -> Iterator[Hit]:
    """The hit that heads each group, with the methods of all its members."""
    methods: list[dict[str, None]] = [{} for _ in heads]
    for number, (_, hit) in zip(group, found, strict=True):
        methods[number] |= dict.fromkeys(filter(None, hit.method.split("+")))
    for head, names in zip(heads, methods, strict=True):
        yield replace(found[head][1], method="+".join(names), probability=None)
