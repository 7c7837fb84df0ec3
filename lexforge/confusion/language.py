"""Pinto's language confusion matrix: the substitutions that would turn a keyword into other speech."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from lexforge.confusion.model import ACOUSTIC_THRESHOLD, Confusion
from lexforge.lexicon.record import Lexicon, Pronunciation

LANGUAGE_THRESHOLD = 0.1  # Pinto's L_tr


@dataclass(frozen=True)
class Alternatives:
    """What may stand for one phone of a keyword. Rivals come likeliest first."""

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


def language_matrix(
    variants: Sequence[Pronunciation], speech: Iterable[Pronunciation], *, edits: int = 2
) -> dict[str, dict[str, float]]:
    """For each phone of the first variant, the distribution of the phones that near misses have in its place.

    A near miss is a run of phones in `speech` that is as long as the keyword, within `edits` edits of it, and
    none of its variants (Pinto et al. 2007, 4.2). Runs are weighed by their counts.
    """
    keyword = variants[0]
    runs = Counter(s[i : i + len(keyword)] for s in speech for i in range(len(s) - len(keyword) + 1))
    others = [run for run in runs if run not in variants]
    near = process.extract(keyword, others, scorer=Levenshtein.distance, score_cutoff=edits, limit=None)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for run, _, _ in near:
        for kind, start, end, at, _ in Levenshtein.opcodes(keyword, run).as_list():
            if kind in ("equal", "replace"):
                for phone, rival in zip(keyword[start:end], run[at:], strict=False):
                    counts[phone][rival] += runs[run]
    return {
        phone: {rival: n / row.total() for rival, n in row.most_common()} for phone, row in counts.items()
    }


def pronunciation_model(
    variants: Sequence[Pronunciation],
    speech: Sequence[Pronunciation],
    confusion: Confusion,
) -> list[Alternatives]:
    """Widen each phone of the first variant by its acoustic rivals, less its language rivals (eq. 5, 6)."""
    phones = sorted({*confusion.phones, *variants[0]}.union(*speech))
    acoustic, language = confusion.acoustic_matrix(phones), language_matrix(variants, speech)
    model = []
    for phone in variants[0]:
        heard = sorted(zip(acoustic[phones.index(phone)], phones, strict=True), reverse=True)
        spoken = language.get(phone, {}).items()
        model.append(
            Alternatives(
                phone,
                tuple(rival for p, rival in heard if p > ACOUSTIC_THRESHOLD and rival != phone),
                tuple(rival for rival, p in spoken if p > LANGUAGE_THRESHOLD and rival != phone),
            )
        )
    return model
