"""Alternative phones in a keyword's model, from the two confusion matrices (Pinto et al. 2007)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lexforge.confusion.language import (
    LANGUAGE_THRESHOLD,
    PhoneAlternatives,
    language_confusions,
    phone_ngrams_of_lm,
    phone_ngrams_of_text,
    phone_runs,
    pronunciation_model,
)
from lexforge.confusion.model import ACOUSTIC_THRESHOLD, Confusion
from lexforge.g2p.engines import G2P, default_g2p
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import track
from lexforge.kws.query import Query, pronounce_words
from lexforge.kws.term_graph import Graph, likeliest_strings
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.lexicon.spelling import lexicon_speller
from lexforge.lm.model import NgramModel
from lexforge.unicode import normalise

_OWN_STRINGS = 20  # pronunciations that do not count as other speech


@dataclass(frozen=True)
class Widening:
    """Which phones may stand for a keyword's, and at what cost."""

    acoustic: float  # A_tr: a substitute is heard for the phone more often than this (eq. 5)...
    language: float  # L_tr: ...and has no more than this share of the keyword's near misses (eq. 6)
    penalised: bool  # by P(heard | said) / P(said | said); else it is free


PENALISED = Widening(ACOUSTIC_THRESHOLD, LANGUAGE_THRESHOLD, True)
PINTO = Widening(0.05, 0.05, False)  # the best row of his table 3


def alternative_phones(
    queries: Sequence[Query],
    phones: Sequence[str],
    lexicon: Lexicon,
    confusion: Confusion | None,
    lm: NgramModel | None,
    widening: Widening,
) -> list[np.ndarray]:
    """For each query, the weight of each phone (a column) in the place of each other (a row)."""
    shared = np.eye(len(phones))
    if confusion or lm:
        likely = (confusion or Confusion()).acoustic_matrix(phones[1:])  # phone 0 is silence
        weights = np.minimum(likely / likely.diagonal()[:, None], 1) if widening.penalised else 1
        shared[1:, 1:] = weights * (likely > widening.acoustic)
        np.fill_diagonal(shared, 1)
    if not lm:
        return [shared] * len(queries)
    speech, vetoed = phone_ngrams_of_lm(lm, lexicon), []
    for query in track(queries, "adding alternative phones"):
        vetoed.append(own := shared.copy())
        strings = [string for string, _ in likeliest_strings(query.variants, _OWN_STRINGS)]
        for phone, substitute in language_confusions(strings, speech, widening.language):
            own[phones.index(phone), phones.index(substitute)] = 0
    return vetoed


def widen(graph: Graph, weights: np.ndarray) -> Graph:
    """Put each phone's alternatives in parallel with it."""
    node, phone = np.nonzero(weights[graph.phone])
    own = weights[graph.phone[node], phone]
    edge, source = np.nonzero(graph.source[:, None] == node)
    pair, target = np.nonzero(graph.target[edge, None] == node)
    order = np.argsort(source[pair], kind="stable")
    edge = edge[pair[order]]
    source, target = source[pair[order]].astype(np.int32), target[order].astype(np.int32)
    initial, final = graph.initial[node] * own, graph.final[node]
    return Graph(phone.astype(np.int32), initial, final, source, target, graph.weight[edge] * own[target])


def keyword_confusions(
    word: str,
    lexicon: Lexicon,
    sentences: Iterable[Sequence[str]],
    *,
    confusion: Confusion | None = None,
    g2p: G2P | None = None,
) -> list[PhoneAlternatives]:
    """What may stand for each phone of `word`: by `confusion`, less what would spell speech in `sentences`.

    `lexicon` pronounces both. If it lacks the word, `g2p` does, or else a model trained on the lexicon.
    """

    def look_up(typed: str) -> Sequence[Entry]:
        return [entry for entry in lexicon if entry.word == typed]

    word = lexicon_speller(lexicon).spell(normalise(word))
    entries, fault = pronounce_words([word], look_up, lambda: g2p or default_g2p(lexicon), nbest=3).of([word])
    if fault:
        raise LexforgeError(f"cannot pronounce {word!r}: {fault}", "Add it to the lexicon.")
    speech = phone_ngrams_of_text(phone_runs(sentences, lexicon))
    return pronunciation_model([entry.phones for entry in entries[0]], speech, confusion or Confusion())
