"""Proxies: sequences of known words that sound like a term, K ∘ L2 ∘ E′ ∘ L1⁻¹ (Chen 2016, eq. 3.3).

E′ aligns the term with a proxy. Phones of the term before the first aligned pair and after the last have
their own deletion cost. If that pair is a match, the proxy's word may stick out beyond it at a small cost, as
"samba loon" does for "balloon". No whole word may, since the proxy without it finds the same hits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lexforge.confusion.model import Confusion
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import first_few, log
from lexforge.kws.proxy.lexicon import ProxyLexicon
from lexforge.lexicon.record import Entry, Pronunciation
from lexforge.native import proxies as native

TICKS = 20  # in a nat. Costs are whole ticks, so sums are exact and the search can queue by cost.
FORBIDDEN = 100 * TICKS  # an edit that costs this much is never made

_PRIOR = Confusion()
# The table that guides the search has a cell for each state of the term and node of the tree.
_CELLS_PER_STATE = 100  # that can be filled in the time it takes to expand one state
_MOST_CELLS = 1 << 23


@dataclass(frozen=True, kw_only=True)
class ProxySettings:
    """Costs are in nats."""

    nbest: int = 20
    beam: float = 8.0  # how much more than the best proxy another may cost
    min_phones: int = 3  # shorter terms get no proxies, since nearly all their hits would be false
    boundary_insertion: float = 0.5  # for each phone that sticks out
    boundary_deletion: float = 1.0  # as a share of a deletion's cost
    word_cost: float = 0.5  # for each word after the first
    effort: int = 200_000  # the most states to expand; a large lexicon raises it to a quarter of its nodes

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not value >= (least := int(name in ("nbest", "effort"))):
                raise LexforgeError(f"the proxy setting {name} is {value}", f"Give {least} or more.")


# For searching an index, where every proxy costs a look-up and cheap overhangs crowd out better proxies.
WORD_PROXIES = ProxySettings(nbest=300, beam=9.0, boundary_insertion=1.2, effort=20_000)
PHONE_PROXIES = ProxySettings(nbest=50, word_cost=0.0, effort=20_000)


@dataclass(frozen=True, eq=False)
class Proxies:
    """Distinct phrases, cheapest first; ties go to fewer words, then to earlier words of the lexicon."""

    phrases: tuple[tuple[str, ...], ...]
    costs: np.ndarray
    exact: bool = True  # false if the search ran out of effort, and may have missed some


@dataclass(frozen=True, eq=False)
class EditCosts:
    """E′ in ticks. `edits` has the layout of `Confusion.costs`."""

    phones: tuple[str, ...]
    edits: np.ndarray
    boundary_deletion: np.ndarray
    boundary_insertion: int
    word: int


def find_proxies(
    lexicon: ProxyLexicon,
    pronunciations: Sequence[Sequence[Entry]],
    *,
    confusion: Confusion | None = None,
    settings: ProxySettings | None = None,
) -> Proxies:
    """The proxies of a term, given the weighted pronunciations of each of its words, known or not."""
    settings = settings or ProxySettings()
    if too_short(pronunciations, settings):
        return Proxies((), np.zeros(0))
    costs = edit_costs(lexicon.phones, pronunciations, confusion, settings)
    arcs, depths = _acceptor(pronunciations, costs.phones)
    width = max(min(settings.effort, 1 << 30), len(lexicon.phone) // 4) // (max(depths) + 1) + 1
    nbest, beam = min(settings.nbest, 1 << 29), int(min(settings.beam, 1e6) * TICKS)
    guided = len(lexicon.phone) * len(depths) <= min(_CELLS_PER_STATE * settings.effort, _MOST_CELLS)
    try:
        found, exact = native.search(lexicon, costs, arcs, depths, nbest, beam, width, guided)
    except ValueError as error:
        raise LexforgeError(f"the proxy lexicon is damaged ({error})", "Build the index again.") from error
    phrases = tuple(tuple([lexicon.words[word] for word in words]) for _, words in found)
    return Proxies(phrases, np.array([cost for cost, _ in found]) / TICKS, exact)


def too_short(pronunciations: Sequence[Sequence[Entry]], settings: ProxySettings) -> bool:
    """The rule for short keywords (Chen 2016, 3.5), applied to the term's likeliest pronunciation."""
    if not (pronunciations and all(pronunciations)):
        return True
    likeliest = (max(variants, key=lambda entry: entry.probability) for variants in pronunciations)
    return sum(len(entry.phones) for entry in likeliest) < settings.min_phones


def variant_costs(variants: Sequence[Entry]) -> list[tuple[int, Pronunciation]]:
    """L2: each variant's cost relative to the likeliest, cheapest first."""
    best = max(entry.probability for entry in variants)
    return sorted((round(TICKS * math.log(best / max(e.probability, 1e-30))), e.phones) for e in variants)


def edit_costs(
    phones: Sequence[str],
    pronunciations: Sequence[Sequence[Entry]],
    confusion: Confusion | None,
    settings: ProxySettings,
) -> EditCosts:
    """E′ over these phones, and then any others that the term has."""
    others = {phone for variants in pronunciations for entry in variants for phone in entry.phones}
    return _edit_costs((*phones, *sorted(others.difference(phones))), confusion or _PRIOR, settings)


@lru_cache(maxsize=32)
def _edit_costs(phones: tuple[str, ...], confusion: Confusion, settings: ProxySettings) -> EditCosts:
    def ticks(nats: np.ndarray | float) -> np.ndarray:
        return np.fmin(np.round(TICKS * nats), FORBIDDEN).astype(np.int32)

    if confusion.counts and len(strange := sorted(set(phones) - set(confusion.phones))) > len(phones) / 2:
        log.warning(
            "warning: the confusion counts lack most phones (%s); are they of this lexicon?",
            first_few(strange),
        )
    costs = confusion.costs(phones)
    with np.errstate(invalid="ignore"):  # no share of a forbidden deletion is allowed
        deletion = ticks(settings.boundary_deletion * costs[:-1, -1])
    insertion, word = int(ticks(settings.boundary_insertion)), int(ticks(settings.word_cost))
    if confusion.rule == "none":  # nor may a word stick out
        insertion = FORBIDDEN
    return EditCosts(phones, ticks(costs), deletion, insertion, word)


def _acceptor(
    pronunciations: Sequence[Sequence[Entry]], phones: Sequence[str]
) -> tuple[list[tuple[int, int, int, int]], list[int]]:
    """K ∘ L2 as (source, target, phone, cost) arcs that lead to higher states, and each state's depth.

    A word's variants share their common prefixes, and a variant pays where it leaves the cheaper ones.
    """
    ids = {phone: number for number, phone in enumerate(phones)}
    arcs, depths = [], [0]
    for variants in pronunciations:
        start = len(depths) - 1
        reached: dict[Pronunciation, tuple[int, int]] = {(): (start, 0)}  # a prefix's state, and what it paid
        endings = []
        for cost, variant in variant_costs(variants):
            for length, phone in enumerate(variant, 1):
                source, paid = reached[variant[: length - 1]]
                if length == len(variant):
                    endings.append((source, ids[phone], cost - paid))
                elif variant[:length] not in reached:
                    reached[variant[:length]] = len(depths), cost
                    arcs.append((source, len(depths), ids[phone], cost - paid))
                    depths.append(depths[source] + 1)
        arcs += [(source, len(depths), phone, cost) for source, phone, cost in endings]
        depths.append(max(depths) + 1)
    return arcs, depths
