"""Detecting terms in lattices of phonemes or graphemes, as Tejedor et al. (2009) do.

The units are decoded and indexed as if they were words, so a pronunciation is looked up as a phrase.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from lexforge.asr.vocabulary import Vocabulary
from lexforge.confusion.language import phone_runs
from lexforge.kws.candidates import Candidates
from lexforge.kws.decision import as_hits, kst_scores
from lexforge.kws.index.record import Index, index_form
from lexforge.kws.merge import MergeRule, merge_overlaps
from lexforge.kws.query import Query
from lexforge.kws.term_graph import likeliest_strings
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.records import Result, Seconds

SUBWORDS = "subwords"  # the method's name
# Chosen on English dev.
DECODING = {
    "beam": 11.0,
    "lattice_beam": 9.0,
    "max_active": 1000,
    "word_penalty": 0.0,
    "silence_probability": 0.05,
}

_STRINGS = 16  # pronunciations of a term that are looked up


def subword_vocabulary(sentences: Iterable[Sequence[str]], lexicon: Lexicon, order: int) -> Vocabulary:
    """Each of the lexicon's units as a word, with an n-gram of the units of `sentences`."""
    units = Lexicon(tuple(Entry(unit, (unit,)) for unit in lexicon.phones))
    return Vocabulary(units, estimate_lm(phone_runs(sentences, lexicon), order, vocabulary=lexicon.phones))


def search_subwords(index: Index, query: Query, merge: MergeRule, duration: Seconds) -> Result:
    """The places where an `index` of units holds the query exactly, decided by their lattice posterior."""
    if query.fault:
        return query.result(())
    strings = [units for units, _ in likeliest_strings(query.variants, _STRINGS)]
    phrases = [[index_form(unit, index.keep_case) for unit in units] for units in dict.fromkeys(strings)]
    found = index.words.find(phrases)
    heads, posterior = merge_overlaps(found.start, found.end, found.posterior, merge)
    chance = np.minimum(posterior, 1)
    candidates = Candidates.found_by(SUBWORDS, found.start[heads], found.end[heads], chance)
    return query.result(as_hits(candidates, index.timeline, kst_scores(chance, duration), chance, 0.0))
