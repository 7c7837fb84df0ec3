"""Fusing the hits of several systems: by a vote, or by adding confidences (Tejedor et al. 2009, sec. 4)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lexforge.io.errors import LexforgeError
from lexforge.kws.merge import group_overlaps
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
    for head, group in _groups(found, [hit.score * weights[system] for system, hit in found]):
        votes = np.zeros(len(weights))
        for system, hit in group:
            votes[system] = max(votes[system], hit.score)
        mean = float(votes @ weights)
        yield replace(head, score=mean, decision=mean > threshold)


def _added(found: Found, weights: np.ndarray) -> Iterator[Hit]:
    for head, group in _groups(found, [hit.score for _, hit in found]):
        is_shared = len({system for system, _ in group}) > 1
        total = float(sum(hit.score * (weights[system] if is_shared else 1) for system, hit in group))
        start, end = min(hit.start for _, hit in group), max(hit.start + hit.duration for _, hit in group)
        yield replace(head, start=start, duration=round(end - start, 3), score=total, decision=False)


def _groups(found: Found, ranks: Sequence[float]) -> Iterator[tuple[Hit, Found]]:
    """Each group of overlapping hits, after the one that ranks highest, which takes all their methods."""
    start, end = np.array([(hit.start, hit.start + hit.duration) for _, hit in found], float).T.copy()
    heads, numbers = group_overlaps(start, end, np.array(ranks, float))
    groups: list[list[tuple[int, Hit]]] = [[] for _ in heads]
    for number, member in zip(numbers.tolist(), found, strict=True):
        groups[number].append(member)
    for head, group in zip(heads.tolist(), groups, strict=True):
        methods = dict.fromkeys(name for _, hit in group for name in hit.method.split("+") if name)
        yield replace(found[head][1], method="+".join(methods), probability=None), group
