"""Pinto's language confusion matrix: the substitutions that would turn a keyword into other speech."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from lexforge.confusion.model import ACOUSTIC_THRESHOLD, Confusion
from lexforge.lexicon.record import Lexicon, Pronunciation
from lexforge.lm.model import NgramModel

LANGUAGE_THRESHOLD = 0.1  # L_tr in Pinto's eq. 6; his own best is 0.05

_MOST_NGRAMS = 50_000  # of each order


@dataclass(frozen=True)
class PhoneAlternatives:
    """What may stand for one phone of a keyword. Substitutes come likeliest first."""

    phone: str
    acoustic: tuple[str, ...]  # what the recogniser often hears instead
    language: tuple[str, ...]  # what similar speech often has instead

    @property
    def allowed(self) -> tuple[str, ...]:
        return (self.phone, *(phone for phone in self.acoustic if phone not in self.language))


def phone_runs(sentences: Iterable[Sequence[str]], lexicon: Lexicon) -> list[Pronunciation]:
    """Text as speech: the phones of each run of known words, by their first pronunciations."""
    return [
        tuple(phone for word in run for phone in lexicon[word][0].phones)
        for sentence in sentences
        for known, run in groupby(sentence, lexicon.__contains__)
        if known
    ]


class PhoneNgrams:
    """How often each run of phones is said. A phone is held as one character, which is quick to compare."""

    def __init__(self, stretches: Iterable[tuple[Pronunciation, int, int, float]]) -> None:
        """Each stretch has its phones, how many of the first may start a run and of the last end one, and
        its weight."""
        listed = list(stretches)
        self.phones = sorted({phone for phones, *_ in listed for phone in phones})
        self._letters = {phone: chr(number) for number, phone in enumerate(self.phones)}
        self._stretches = [(self._spell(phones), heads, tails, n) for phones, heads, tails, n in listed]
        self._runs: dict[int, tuple[list[str], list[float]]] = {}

    def near(self, phones: Pronunciation, edits: int) -> Iterator[tuple[Pronunciation, float]]:
        """The runs of the same length within so many edits, with their weights."""
        if (length := len(phones)) not in self._runs:
            counts: dict[str, float] = defaultdict(float)
            for text, heads, tails, weight in self._stretches:
                room = len(text) - length + 1
                for start in range(max(room - tails, 0), min(room, heads)):
                    counts[text[start : start + length]] += weight
            self._runs[length] = list(counts), list(counts.values())
        (runs, weights), spelt = self._runs[length], self._spell(phones)
        found = process.extract(spelt, runs, scorer=Levenshtein.distance, score_cutoff=edits, limit=None)
        return ((tuple(self.phones[ord(letter)] for letter in run), weights[i]) for run, _, i in found)

    def _spell(self, phones: Pronunciation) -> str:
        return "".join(self._letters.get(phone, chr(len(self.phones))) for phone in phones)


def phone_ngrams_of_text(runs: Iterable[Pronunciation]) -> PhoneNgrams:
    """The counts in these runs of phones, each said once."""
    return PhoneNgrams((run, len(run), len(run), 1.0) for run in runs)


def phone_ngrams_of_lm(lm: NgramModel, lexicon: Lexicon) -> PhoneNgrams:
    """The model's likeliest words, pairs and triples, weighed by their joint probabilities (4.2, steps 1, 2).

    Each counts for the runs that start in its first word and end in its last, so no run counts twice.
    """
    sounds = [lexicon[token][0].phones if token in lexicon else () for token in lm.tokens]
    spoken = np.array(list(map(bool, sounds)))
    stretches = []
    grams, states, joint = np.zeros((1, 0), int), np.zeros(1, int), np.zeros(1)
    for _ in range(min(lm.order, 3)):
        counts = np.diff(lm.first_arc)[states]
        parent = np.repeat(np.arange(len(states)), counts)
        arcs = np.arange(len(parent)) + (lm.first_arc[states] - counts.cumsum() + counts)[parent]
        longer = np.where(spoken[lm.token[arcs]], joint[parent] + lm.logp[arcs], -np.inf)
        kept = np.argsort(-longer, kind="stable")[: min(_MOST_NGRAMS, np.isfinite(longer).sum())]
        grams = np.column_stack([grams[parent[kept]], lm.token[arcs[kept]]])
        for gram, weight in zip(grams.tolist(), np.exp(longer[kept]).tolist(), strict=True):
            words = [sounds[token] for token in gram]
            stretches.append((sum(words, ()), len(words[0]), len(words[-1]), weight))
        states = lm.next_state[arcs[kept]]
        grams, joint, states = grams[states > 0], longer[kept][states > 0], states[states > 0]
    return PhoneNgrams(stretches)


def language_matrix(
    variants: Sequence[Pronunciation], speech: PhoneNgrams, *, edits: int = 2
) -> dict[str, dict[str, float]]:
    """For each phone of the first variant, the distribution of the phones that near misses have in its place.

    A near miss is a run of phones in `speech` that is as long as the keyword, within `edits` edits of it, and
    none of its variants (Pinto et al. 2007, 4.2).
    """
    keyword = variants[0]
    rows: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for run, weight in speech.near(keyword, edits):
        for kind, start, end, at, _ in Levenshtein.opcodes(keyword, run).as_list():
            if kind in ("equal", "replace") and run not in variants:
                for phone, substitute in zip(keyword[start:end], run[at:], strict=False):
                    rows[phone][substitute] += weight
    return {
        phone: {
            substitute: row[substitute] / sum(row.values())
            for substitute in sorted(row, key=lambda r: -row[r])
        }
        for phone, row in rows.items()
    }


def language_confusions(
    variants: Sequence[Pronunciation], speech: PhoneNgrams, threshold: float = LANGUAGE_THRESHOLD
) -> list[tuple[str, str]]:
    """Each phone with each substitute that must not stand for it (eq. 6), likeliest first."""
    rows = language_matrix(variants, speech).items()
    return [(a, b) for a, row in rows for b, share in row.items() if a != b and share > threshold]


def pronunciation_model(
    variants: Sequence[Pronunciation], speech: PhoneNgrams, confusion: Confusion
) -> list[PhoneAlternatives]:
    """Widen each phone of the first variant by its acoustic confusions, less its language ones (eq. 5, 6)."""
    phones = sorted({*confusion.phones, *variants[0], *speech.phones})
    acoustic, language = confusion.acoustic_matrix(phones), language_confusions(variants, speech)
    model = []
    for phone in variants[0]:
        heard = sorted(zip(acoustic[phones.index(phone)], phones, strict=True), reverse=True)
        model.append(
            PhoneAlternatives(
                phone,
                tuple(
                    substitute for p, substitute in heard if p > ACOUSTIC_THRESHOLD and substitute != phone
                ),
                tuple(substitute for said, substitute in language if said == phone),
            )
        )
    return model
