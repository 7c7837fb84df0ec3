"""Finding the entries of a lexicon that the rest of it contradicts."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from lexforge.g2p.apply import pronounce
from lexforge.g2p.engines import LONGEST, train_g2p
from lexforge.io.progress import track
from lexforge.lexicon.record import Entry, Lexicon, Pronunciation

_FOLDS = 4
_FEWEST_WORDS = 20  # fewer cannot vouch for each other
_MOST_TRAINING_ENTRIES = 10_000
_NBEST = 10
_FLOOR = 1e-5
_THRESHOLD = 0.0


@dataclass(frozen=True)
class Suspect:
    entry: Entry
    expected: Pronunciation  # what a model that has not seen the word says
    score: float  # higher is more suspect


def find_suspects(lexicon: Lexicon, *, threads: int | None = None) -> tuple[Suspect, ...]:
    """Entries that a G2P model trained on the other words finds very unlikely, the most suspect first.

    They are slips of the pen, swapped lines, loan words and abbreviations. A tiny lexicon has none.
    """
    entries = [e for e in lexicon if e.word and e.phones and max(len(e.word), len(e.phones)) <= LONGEST // 4]
    words = sorted({entry.word.lower() for entry in entries})
    if len(words) < _FEWEST_WORDS:
        return ()
    shuffler = random.Random(0)
    shuffler.shuffle(words)
    fold_of = {word: index % _FOLDS for index, word in enumerate(words)}
    suspects: list[Suspect] = []
    for fold in track(range(_FOLDS), "Cross-validation"):
        held = [entry for entry in entries if fold_of[entry.word.lower()] == fold]
        rest = [entry for entry in entries if fold_of[entry.word.lower()] != fold]
        suspects += _judge(held, shuffler.sample(rest, min(len(rest), _MOST_TRAINING_ENTRIES)), threads)
    return tuple(sorted(suspects, key=lambda suspect: -suspect.score))


def _judge(held: Sequence[Entry], rest: Sequence[Entry], threads: int | None) -> Iterator[Suspect]:
    model = train_g2p(Lexicon(tuple(rest)), threads=threads)
    guessed = pronounce(model, (entry.word for entry in held), nbest=_NBEST, threads=threads).lexicon
    for entry in held:
        if entry.word in guessed:
            guesses = guessed[entry.word]
            score = _score(entry, guesses)
            if score > _THRESHOLD:
                yield Suspect(entry, guesses[0].phones, score)


def _score(entry: Entry, guesses: Sequence[Entry]) -> float:
    """-ln P(entry), were it one of the guesses copied with some slips."""
    return -math.log(
        sum(g.probability * _FLOOR ** Levenshtein.distance(g.phones, entry.phones) for g in guesses) + 1e-300
    )
