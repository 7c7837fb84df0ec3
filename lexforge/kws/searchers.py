"""Searchers: the functions that a recipe may name in `search.methods`, built in or a user's own."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.confusion.model import Confusion
from lexforge.g2p.engines import G2P
from lexforge.io.errors import LexforgeError
from lexforge.io.registry import Registry
from lexforge.kws.acoustic.keywords import spot_keywords
from lexforge.kws.decision import YES, kst_scores
from lexforge.kws.index.search import METHODS
from lexforge.kws.query import lexicon_spelling
from lexforge.kws.streaming.stream import replay_stream
from lexforge.lattice.record import Lattice
from lexforge.lexicon.record import Lexicon
from lexforge.lm.model import NgramModel
from lexforge.records import Hit, Result, Seconds, Term


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchInputs:
    """What there is to search, and the models to search it with. Each is loaded only when it is used.

    `duration` is the amount of audio, and `threads` how many a searcher may use. `load_lattices`,
    `load_posteriorgrams`, `load_lexicon`, `load_g2p`, `load_lm` and `load_confusion` take no arguments, and
    return the property of that name.
    """

    duration: Seconds
    load_lattices: Callable[[], Iterable[Lattice]]
    load_posteriorgrams: Callable[[], Posteriorgrams]
    load_lexicon: Callable[[], Lexicon]
    load_g2p: Callable[[], G2P]
    load_lm: Callable[[], NgramModel | None] = lambda: None
    load_confusion: Callable[[], Confusion | None] = lambda: None
    threads: int | None = None

    @property
    def lattices(self) -> Iterable[Lattice]:
        """The word lattices, read afresh at each use, since they may not fit in memory."""
        return self.load_lattices()

    @cached_property
    def posteriorgrams(self) -> Posteriorgrams:
        return self.load_posteriorgrams()

    @cached_property
    def lexicon(self) -> Lexicon:
        return self.load_lexicon()

    @cached_property
    def g2p(self) -> G2P:
        return self.load_g2p()

    @cached_property
    def lm(self) -> NgramModel | None:
        """None if the search is to use no language model."""
        return self.load_lm()

    @cached_property
    def confusion(self) -> Confusion | None:
        """None if no phone confusions were counted."""
        return self.load_confusion()


class Searcher(Protocol):
    """A function of the inputs and the terms, which gives (term, hit) pairs or whole results.

    In a pair, the hit's score is the probability that it is right, and keyword-specific thresholds (KST)
    decide it. A `Result` is kept as it is, with its own scores and decisions.
    """

    def __call__(
        self, inputs: SearchInputs, terms: Sequence[Term], /
    ) -> Iterable[tuple[Term, Hit] | Result]: ...


SEARCHERS: Registry[Searcher] = Registry(
    "searcher",
    "lexforge.searchers",
    {"spot-keywords": f"{__name__}:keyword_searcher", "spot-stream": f"{__name__}:stream_searcher"},
)


def register_searcher(name: str, searcher: Searcher) -> None:
    """Let a recipe's `search.methods` select the function `searcher` by `name`.

    An installed package does the same with an entry point in the group `lexforge.searchers`.
    """
    if name in METHODS:
        raise LexforgeError(f"{name!r} is a built-in search method", "Give yours another name.")
    if not callable(searcher):
        raise LexforgeError(f"the searcher {name!r} is not a function", "Give one of (inputs, terms).")
    SEARCHERS.register(name, searcher)


def run_searcher(name: str, inputs: SearchInputs, terms: Sequence[Term]) -> list[Result]:
    """A result for each of the `terms`, in their order, from the searcher `name` given `inputs`."""
    results: dict[str, Result] = {}
    hits = {term.id: list[Hit]() for term in terms}
    cure = "Return or yield (term, hit) pairs or Results, for the terms that it is given."
    if not isinstance(found := SEARCHERS.find(name)(inputs, terms), Iterable):
        raise LexforgeError(f"the searcher {name!r} returned {found!r:.60}", cure)
    for item in found:
        match item:
            case Result(term=Term(id=key)) if key in hits:
                results[key] = item
            case (Term(id=key), Hit() as hit) if key in hits:
                if not 0 <= hit.score <= 1:
                    cure = "Give probabilities, or else return Results with your own decisions."
                    raise LexforgeError(f"the searcher {name!r} gave a hit the score {hit.score}", cure)
                hits[key].append(hit)
            case _:
                raise LexforgeError(f"the searcher {name!r} gave {item!r:.80}", cure)
    if both := [key for key in results if hits[key]]:
        raise LexforgeError(
            f"the searcher {name!r} gave both hits and a Result for {both[0]}", "Give either."
        )
    if undecided := [term for term in terms if term.id not in results]:
        spell = lexicon_spelling(inputs.lexicon)
        for term in undecided:
            unknown = sum(spell(word) not in inputs.lexicon for word in term.words)
            decided = decide_hits(hits[term.id], inputs.duration, name)
            results[term.id] = Result(term, "OOV" if unknown else "IV", decided, oov_count=unknown)
    return [results[term.id] for term in terms]


def decide_hits(hits: Iterable[Hit], duration: Seconds, method: str) -> tuple[Hit, ...]:
    """One term's hits, whose scores are probabilities, decided by KST."""
    hits = sorted(hits, key=lambda hit: -hit.score)
    scores = kst_scores(np.array([hit.score for hit in hits], float), duration).tolist()
    return tuple(
        replace(hit, score=score, decision=score > YES, method=hit.method or method, probability=hit.score)
        for hit, score in zip(hits, scores, strict=True)
    )


def keyword_searcher(inputs: SearchInputs, terms: Sequence[Term]) -> list[Result]:
    """`spot-keywords`. Like the command, it adds alternative phones if it is given confusions or an LM."""
    return spot_keywords(
        inputs.posteriorgrams,
        terms,
        inputs.lexicon,
        g2p=inputs.g2p,
        confusion=inputs.confusion,
        lm=inputs.lm,
        threads=inputs.threads,
    )


def stream_searcher(inputs: SearchInputs, terms: Sequence[Term]) -> list[Result]:
    """`spot-stream`."""
    return replay_stream(inputs.posteriorgrams, terms, inputs.lexicon, g2p=inputs.g2p, lm=inputs.lm)
