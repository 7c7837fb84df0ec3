"""Gathering a term's candidates from every method, each with the evidence for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lexforge.search.calibration import log_odds
from lexforge.search.index import Index, index_form
from lexforge.search.merge import MergeRule, merge_overlaps
from lexforge.search.terms import Status, Term


@dataclass(frozen=True, eq=False)
class Evidence:
    term: Term
    status: Status
    oov_count: int
    route: str = "exact"
    start: np.ndarray = field(default_factory=lambda: np.empty(0))
    end: np.ndarray = field(default_factory=lambda: np.empty(0))
    method: Sequence[str] = ()
    features: Mapping[str, np.ndarray] = field(default_factory=dict)


def gather(index: Index, term: Term, methods: Sequence[str], thorough: bool, merge: MergeRule) -> Evidence:
    words = [index_form(word, index.keep_case) for word in term.words]
    if not words:
        return Evidence(term, "unpronounceable", 0)
    unknown = sum(word not in index.known for word in words)
    found = index.words.find([words])
    heads, posterior = merge_overlaps(found.start, found.end, found.posterior, merge)
    features = {
        "bias": np.ones(len(heads)),
        "exact": log_odds(posterior),
        "exact_log": np.log(posterior.clip(1e-6, 1)),
    }
    return Evidence(
        term,
        "OOV" if unknown else "IV",
        unknown,
        "exact",
        found.start[heads],
        found.end[heads],
        ["exact"] * len(heads),
        features,
    )
