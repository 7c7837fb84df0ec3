"""The chance that a new word was really spoken, and is spelt as a transcriber would spell it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from lexforge.asr.open_vocabulary import model_entries
from lexforge.asr.places import Place, find_places, group_places
from lexforge.asr.spelling import learn_spelling
from lexforge.expand.analogies import analogies
from lexforge.lattice.record import Lattice
from lexforge.lexicon.record import Lexicon, Pronunciation
from lexforge.lm.estimate import estimate_lm

# Of a logistic regression, which recipes/benchmarks/new_words.py fits.
WEIGHTS: Mapping[str, float] = {
    "bias": -2.96,
    "surest": 0.12,  # the log odds of its surest place
    "count": 0.3,  # ln of the number of its places
    "agreement": 0.92,  # ln of its mean posterior at those places
    "fit": 0.76,  # at the place where that is best
    "pace": -0.43,  # how far from the usual, at the place where that is least
    "analogy": 0.33,  # how strongly known words suggest it, by a change of affix
    "letters": 0.57,  # by how much a letter n-gram beats a unigram, per letter
    "ending": -1.26,  # whether a known word ends so: it may be a longer word whose start was misheard
    "spelling": 0.37,  # ln P(spelling | phones)
    "clarity": 0.98,  # -ln of the mean doubt about all the words heard
}

_SPELLINGS, _LEAST_SPELLING = 4, 0.01
_LETTER_ORDER, _SMOOTHING = 7, 0.1
_SUREST = 0.999


@dataclass(frozen=True)
class Candidate:
    word: str
    phones: Pronunciation
    places: Sequence[Place]
    evidence: Mapping[str, float]  # a value for each of WEIGHTS

    @property
    def probability(self) -> float:
        return 1 / (1 + math.exp(-sum(weight * self.evidence[name] for name, weight in WEIGHTS.items())))


def find_candidates(
    lattices: Iterable[Lattice], lexicon: Lexicon, threads: int | None = None
) -> list[Candidate]:
    """The new words on the best paths, but for those that are real words of `lexicon`.

    Where G2P spells, each takes the likeliest of its spellings. The decoder's choice heeded G2P alone.
    """
    places, confidence = find_places(lattices)
    real = {entry.word for entry in lexicon if entry.origin != "invented"}
    groups = {word: own for word, own in group_places(places).items() if word not in real}
    if not groups:
        return []
    models = model_entries(lexicon.entries)
    words = list(dict.fromkeys(entry.word for entry in models))
    suggested, alphabet = analogies(words), {*"".join(words), *"".join(groups)}
    ngram, unigram = (
        estimate_lm(map(tuple, words), order, vocabulary=alphabet, smoothing=_SMOOTHING)
        for order in (_LETTER_ORDER, 1)
    )
    said = {word: _likeliest_phones(word, own) for word, own in groups.items()}
    spelling = learn_spelling(models, threads=threads)
    spelt: defaultdict[Pronunciation, dict[str, float]] = defaultdict(dict)
    for entry in spelling.guesses(said.values(), _SPELLINGS) if spelling.g2p else ():
        spelt[entry.phones][entry.word] = entry.probability
    endings = {word[start:] for word in words for start in range(1, len(word))}

    def candidate(written: str, word: str) -> Candidate:
        """The `word` that the decoder has `written`."""
        own, phones = groups[written], said[written]
        posteriors = [place.posterior(written) for place in own]
        surest = min(max(posteriors), _SUREST)
        evidence = {
            "bias": 1.0,
            "surest": math.log(surest / (1 - surest)),
            "count": math.log(len(own)),
            "agreement": math.log(sum(posteriors) / len(own)),
            "fit": max(place.fit for place in own),
            "pace": min(abs(place.pace) for place in own),
            "analogy": math.log1p(1e6 * suggested.get(word, 0)),
            "letters": (ngram.score(word) - unigram.score(word)) / (len(word) + 1),
            "ending": float(word in endings),
            "spelling": math.log(max(spelt[phones].get(word, 0), _LEAST_SPELLING)) if spelling.g2p else 0.0,
            "clarity": -math.log(1.02 - confidence),
        }
        return Candidate(word, phones, own, evidence)

    found: dict[str, Candidate] = {}
    for written in groups:
        options = [written, *(word for word in spelt[said[written]] if word not in real)]
        best = _likeliest(candidate(written, word) for word in options)
        if same := found.get(best.word):
            best = replace(_likeliest([best, same]), places=[*same.places, *best.places])
        found[best.word] = best
    return list(found.values())


def _likeliest(candidates: Iterable[Candidate]) -> Candidate:
    return max(candidates, key=lambda each: each.probability)


def _likeliest_phones(word: str, places: Iterable[Place]) -> Pronunciation:
    votes: defaultdict[Pronunciation, float] = defaultdict(float)
    for posterior, phones in (place.rivals[word] for place in places):
        votes[phones] += posterior
    return max(votes, key=votes.__getitem__)
