"""The pronunciations of whole words after a round, and the lexicon that they make."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lexforge.bootstrap.reading_model import GARBAGE
from lexforge.bootstrap.selection import Weights
from lexforge.lexicon.record import Entry, Lexicon


@dataclass(frozen=True)
class WordModel:
    """The expert's entries, and the `selected` variants of other words, likeliest first.

    The audio had a say in those of the words that were `heard`. The rest are G2P's guesses.
    """

    seed: Lexicon
    selected: Mapping[str, Weights]
    heard: frozenset[str] = frozenset()

    def lexicon(self, words: Iterable[str]) -> Lexicon:
        """The seed, then the other `words`. One that G2P cannot read gets the garbage phone."""
        guessed = (entry for word in words if word not in self.seed for entry in self.pronounce(word))
        return Lexicon((*self.seed, *guessed))

    def pronounce(self, word: str) -> list[Entry]:
        """Its variants. The best has probability 1."""
        weights = self.selected.get(word, {(GARBAGE, GARBAGE): 1.0})
        top = max(weights.values())
        return [Entry(word, phones, weight / top, origin="guessed") for phones, weight in weights.items()]
