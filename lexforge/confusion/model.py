"""The confusion model: counts of what was said and what was heard, and the edit costs that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lexforge.confusion.phonetics import phone_distances
from lexforge.io.atomic import write_lines
from lexforge.io.damage import expect, expect_form
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.text import read_lines
from lexforge.unicode import fields

EPSILON = "<eps>"  # what is said in an insertion, and heard in a deletion
RULES = ("chen", "pinto", "kaldi", "none")
ACOUSTIC_THRESHOLD = 0.01  # A_tr in eq. 5 of Pinto et al. (2007), whose own best is 0.05

# The prior: how often a phone is replaced, dropped or added, and how many counts that belief is worth.
_SUBSTITUTED, _DELETED, _INSERTED = 0.2, 0.04, 0.04
_PRIOR_COUNTS = 30
_SHARPNESS = 1.2  # nats for each unit of phonetic distance
_LEAST_COST = 0.1
_LARGEST_COUNT = 1e15


@dataclass(frozen=True, eq=False)
class Confusion:
    """Counts of (said, heard) phone pairs. With none, the model is a prior from phonetic features.

    `rule` says how counts become costs. Matrices have a row for each phone said and a column for each phone
    heard, and then one of each for no phone.
    """

    counts: Mapping[tuple[str, str], float] = field(default_factory=dict, repr=False)
    rule: str = "chen"

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise LexforgeError(f"{self.rule!r} is not a confusion rule", f"Choose from {', '.join(RULES)}.")

    @property
    def phones(self) -> tuple[str, ...]:
        """The phones that have counts, sorted."""
        return tuple(sorted({phone for pair in self.counts for phone in pair} - {EPSILON}))

    def probabilities(self, phones: Sequence[str]) -> np.ndarray:
        """P(heard | said), smoothed towards the prior. The last row is what is inserted before a phone."""
        counts = self._matrix(phones)
        if not counts.trace():  # a file of errors alone
            errors = _SUBSTITUTED + _DELETED
            np.fill_diagonal(counts, counts.sum(axis=1) * (1 - errors) / errors)
        counts[-1, -1] = counts[:-1].sum()
        smoothed = counts + _PRIOR_COUNTS * _prior(phones)
        return smoothed / smoothed.sum(axis=1, keepdims=True)

    def acoustic_matrix(self, phones: Sequence[str]) -> np.ndarray:
        """Pinto's acoustic confusion matrix: P(heard | said) where neither is missing."""
        likely = self.probabilities(phones)[:-1, :-1]
        return likely / likely.sum(axis=1, keepdims=True)

    def costs(self, phones: Sequence[str]) -> np.ndarray:
        """The cost of each edit in nats: 0 for a match, and infinite where the rule forbids the edit.

        chen: -ln P(heard | said) / P(said | said), and likewise for gaps (Chen 2016, 3.2.2).
        pinto: the same, but only the substitutions that are likely enough (Pinto et al. 2007, eq. 5).
        kaldi: unsmoothed, each edit as a share of the errors of its kind; with no counts, 1 for every edit.
        none: no edit at all, as in configurations 1 and 3 of Chen (2016, table 3.2).
        """
        if self.rule == "kaldi":
            counts = self._matrix(phones)
            with np.errstate(divide="ignore"):
                costs = np.log(1 / _error_shares(counts)) if self.counts else np.ones_like(counts)
        else:
            likely = self.probabilities(phones)
            costs = np.maximum(np.log(likely.diagonal()[:, None] / likely), _LEAST_COST)
        if self.rule == "pinto":
            costs[:-1, :-1][self.acoustic_matrix(phones) <= ACOUSTIC_THRESHOLD] = np.inf
            costs[-1] = costs[:, -1] = np.inf
        if self.rule == "none":
            costs[:] = np.inf
        np.fill_diagonal(costs, 0)
        return costs

    def to_json(self) -> dict[str, Any]:
        """The model, for the metadata of a store."""
        return {"rule": self.rule, "counts": [[*pair, count] for pair, count in self.counts.items()]}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Confusion":
        expect_form(data, {"rule": str, "counts": [(str, str, float)]})
        expect(all(count >= 0 for *_, count in data["counts"]), "confusion count")
        return cls({(said, heard): count for said, heard, count in data["counts"]}, data["rule"])

    def _matrix(self, phones: Sequence[str]) -> np.ndarray:
        ids = {phone: number for number, phone in enumerate((*phones, EPSILON))}
        counts = np.zeros((len(phones) + 1, len(phones) + 1))
        for (said, heard), count in self.counts.items():
            if said in ids and heard in ids:
                counts[ids[said], ids[heard]] = count
        return counts


def read_confusion(path: StrPath, *, rule: str = "chen", encoding: str | None = None) -> Confusion:
    """Read Kaldi's `said heard count` lines from `path`. Counts of the same pair add up.

    `rule` says how counts become costs: "chen", "pinto" or "kaldi". `encoding` names the file's text
    encoding.
    """
    counts: dict[tuple[str, str], float] = {}
    for number, line in read_lines(path, encoding):
        try:
            said, heard, text = fields(line)
            if not 0 <= (count := float(text)) < _LARGEST_COUNT:
                raise ValueError(text)
        except ValueError as error:
            cure = f"Write the phone said, the phone heard and a count, with {EPSILON} for no phone."
            raise LexforgeError(f"{line[:60]!r} is not a confusion count", cure, path, number) from error
        counts[said, heard] = counts.get((said, heard), 0) + count
    if not counts:
        raise LexforgeError("it holds no counts", "Leave it out, to use the phonetic prior.", path)
    return Confusion(counts, rule)


def write_confusion(confusion: Confusion, path: StrPath) -> None:
    """Write the counts of `confusion` to `path`, as Kaldi does."""
    write_lines(path, (f"{said} {heard} {n:.12g}" for (said, heard), n in sorted(confusion.counts.items())))


def _prior(phones: Sequence[str]) -> np.ndarray:
    size = len(phones)
    near = np.exp(-_SHARPNESS * phone_distances(phones)) - np.eye(size)
    prior = np.full((size + 1, size + 1), _INSERTED / max(size, 1))
    # One scale serves every row, so that a phone with close neighbours is confused more often.
    prior[:-1, :-1] = near * _SUBSTITUTED / max(near.sum() / max(size, 1), 1)
    prior[:-1, -1] = _DELETED
    np.fill_diagonal(prior, 1 - _SUBSTITUTED - _DELETED)
    prior[-1, -1] = 1 - _INSERTED
    return prior


def _error_shares(counts: np.ndarray) -> np.ndarray:
    shares = counts * (1 - np.eye(len(counts)))
    for kind in (shares[:-1, :-1], shares[None, :-1, -1], shares[None, -1, :-1]):
        kind /= np.maximum(kind.sum(axis=1, keepdims=True), 1e-300)
    return shares
