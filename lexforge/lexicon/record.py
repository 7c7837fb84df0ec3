"""The lexicon: words, and the ways in which each is pronounced."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

Pronunciation = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Silence:
    """How a word bears on the pauses around it (Chen 2016, section 5.4.2). The defaults are neutral."""

    after: float = 0.5  # the probability of a pause after the word
    before_factor: float = 1.0  # corrects the probability of a pause before it
    no_before_factor: float = 1.0  # corrects the probability of no pause before it


@dataclass(frozen=True, slots=True)
class Entry:
    """One pronunciation of one word. `probability` is in (0, 1] and weighs the word's variants."""

    word: str
    phones: Pronunciation
    probability: float = 1.0
    syllable_lengths: tuple[int, ...] = ()  # phones in each syllable; empty if syllables are not marked
    silence: Silence | None = None

    @property
    def syllables(self) -> tuple[Pronunciation, ...]:
        """The phones, split at the marked boundaries."""
        ends = accumulate(self.syllable_lengths or (len(self.phones),), initial=0)
        return tuple(self.phones[start:end] for start, end in pairwise(ends))


@dataclass(frozen=True)
class Lexicon:
    """Entries in file order. Iterating gives entries; `in` and `[]` take a word."""

    entries: tuple[Entry, ...]

    @cached_property
    def _variants(self) -> dict[str, tuple[Entry, ...]]:
        variants: dict[str, tuple[Entry, ...]] = {}
        for entry in self.entries:
            variants[entry.word] = (*variants.get(entry.word, ()), entry)
        return variants

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The distinct words, in order of first appearance."""
        return tuple(dict.fromkeys(entry.word for entry in self.entries))

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """The distinct phones, sorted."""
        return tuple(sorted({phone for entry in self.entries for phone in entry.phones}))

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __contains__(self, word: object) -> bool:
        return word in self._variants

    def __getitem__(self, word: str) -> tuple[Entry, ...]:
        return self._variants[word]

    def __repr__(self) -> str:
        return f"<Lexicon of {len(self.words)} words, {len(self)} pronunciations>"
