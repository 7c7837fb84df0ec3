"""Ways of looking at a spelling, each of which gets n-gram models of its own.

A letter model sees only the last few letters. The vowels alone show harmony and tone melody, the consonants
alone show roots, and the echoes show reduplication. Words lie end to end in one array, each closed by
`EOS_ID`, and a view is another such array, in which -1 stands for nothing.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lexforge.lexicon.syllables import infer_vowels
from lexforge.lm.estimate import EOS_ID
from lexforge.lm.model import BOS, EOS

_FIRST = EOS_ID + 1  # the first token after <s> and </s>
_FARTHEST_ECHO = 4


@dataclass(frozen=True)
class Alphabet:
    tokens: list[str]  # <s>, </s> and the letters, sorted
    base: np.ndarray  # per token, a number for the letter less its case and marks
    is_vowel: np.ndarray
    is_marked: np.ndarray  # a capital, or a letter with a diacritic

    @classmethod
    def of(cls, words: Sequence[str]) -> "Alphabet":
        letters = sorted(set("".join(words)))
        base = {letter: unicodedata.normalize("NFD", letter.lower())[0] for letter in letters}
        vowels = infer_vowels([base[letter] for letter in word] for word in words)
        numbers = np.unique(list(base.values()), return_inverse=True)[1] + _FIRST
        return cls(
            [BOS, EOS, *letters],
            np.array([*range(_FIRST), *numbers], np.int32),
            np.array([False] * _FIRST + [base[letter] in vowels for letter in letters]),
            np.array([False] * _FIRST + [base[letter] != letter for letter in letters]),
        )

    def encode(self, words: Sequence[str]) -> np.ndarray:
        letters = [ord(letter) for letter in self.tokens[_FIRST:]]
        table = np.full(max(letters) + 1, EOS_ID, np.int32)
        table[letters] = range(_FIRST, len(self.tokens))
        return table[np.frombuffer("\n".join([*words, ""]).encode("utf-32-le"), "<u4")]

    def decode(self, text: np.ndarray) -> list[str]:
        code_points = np.array([0, ord("\n"), *map(ord, self.tokens[_FIRST:])], "<u4")
        return code_points[text].tobytes().decode("utf-32-le").split("\n")[:-1]


def views(alphabet: Alphabet, text: np.ndarray) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
    """Each view of `text`, and the orders of its models. A low order is the baseline for a high one."""
    ends = np.flatnonzero(text == EOS_ID)
    lengths = np.diff(ends, prepend=-1)
    position = np.arange(len(text)) - np.repeat(ends + 1 - lengths, lengths)
    base, vowel = alphabet.base[text], alphabet.is_vowel[text]

    def closed(view: np.ndarray) -> np.ndarray:
        view = view.astype(np.int32)
        view[ends] = EOS_ID
        return view

    echo = np.full(len(text), _FIRST)
    for distance in range(_FARTHEST_ECHO, 0, -1):
        echo[(position >= distance) & (base == np.roll(base, distance))] = _FIRST + distance
    yield text, (3,)
    yield closed(text[np.repeat(ends - 1, lengths) - position]), (6,)  # backwards
    yield base, (7, 2)
    yield closed(np.where(vowel, text, -1)), (4, 1)
    yield closed(np.where(vowel, -1, base)), (4, 1)
    yield closed(_FIRST + vowel + 2 * alphabet.is_marked[text]), (7, 2)
    yield closed(echo), (5, 2)


def view_tokens(alphabet: Alphabet) -> list[str]:
    """Names for all the numbers that a view can hold."""
    return [BOS, EOS, *map(str, range(_FIRST, max(len(alphabet.tokens), _FIRST + _FARTHEST_ECHO + 1)))]


def tallies(alphabet: Alphabet, text: np.ndarray) -> list[np.ndarray]:
    """For each word: its letters, its vowels, its marked letters, and whether the first is marked."""
    ends = np.flatnonzero(text == EOS_ID)
    starts = np.append(0, ends[:-1] + 1)
    vowel, marked = alphabet.is_vowel[text], alphabet.is_marked[text]
    return [ends - starts, np.add.reduceat(vowel, starts), np.add.reduceat(marked, starts), marked[starts]]
