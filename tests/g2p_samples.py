"""A made-up language with regular spelling, for the G2P tests."""

import random
from itertools import product

from lexforge.lexicon.record import Entry, Lexicon

_ONSETS = ["p", "t", "k", "m", "n", "l", "sh", "c", "x"]
_RHYMES = ["a", "e", "i", "o", "u", "an", "il"]


def lexicon_of(*lines):
    """Entries written as `word phone phone ...`."""
    return Lexicon(tuple(Entry(line.split()[0], tuple(line.split()[1:])) for line in lines))


def say(word):
    """`sh` is one phone, `x` is two, and `c` depends on the vowel after it."""
    for letters, phones in [("sh", "ʃ"), ("x", "ks"), ("ce", "se"), ("ci", "si"), ("c", "k")]:
        word = word.replace(letters, phones)
    return tuple(word)


def regular_lexicon(size, seed=0):
    syllables = ["".join(parts) for parts in product(_ONSETS, _RHYMES)]
    draw, words = random.Random(seed), {}
    while len(words) < size:
        words["".join(draw.choices(syllables, k=draw.randint(2, 3)))] = None
    return Lexicon(tuple(Entry(word, say(word)) for word in words))
