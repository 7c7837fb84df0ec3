"""How unlike two phones are, judged from their names alone.

Names may be IPA, ARPAbet, X-SAMPA or letters; the notation is decided once for the whole set. A letter of
another script is read from its Unicode name. What cannot be read is equally far from everything.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np


class _Sound(NamedTuple):
    vowel: bool
    features: tuple[float, ...]


def _table(text: str) -> dict[str, str]:
    return {name: ipa for name, _, ipa in (item.rpartition(":") for item in text.split())}


# The IPA chart. A manner has its sonority, how closed the mouth is, and a voiceless and a voiced symbol for
# each place from the lips to the glottis.
_PLACES = (0.0, 0.3, 0.8, 1.1, 1.5, 1.6, 1.9, 2.3, 2.6, 2.9, 3.2)
_MANNERS = {
    "stop": (0.0, 1.0, "pb .. .. td .. ʈɖ cɟ kɡ qɢ ʡ. ʔ."),
    "click or implosive": (0.2, 1.0, "ʘɓ .. ǀ. ǃɗ ǂ. .ᶑ .ʄ .ɠ .ʛ .. .."),
    "affricate": (0.4, 0.6, ".. .. .. ʦʣ ʧʤ .. ʨʥ .. .. .. .."),
    "fricative": (0.7, 0.0, "ɸβ fv θð sz ʃʒ ʂʐ çʝ xɣ χʁ ħʕ hɦ"),
    "nasal": (1.4, 1.0, ".m .ɱ .. .n .. .ɳ .ɲ .ŋ .ɴ .. .."),
    "lateral": (1.8, 0.3, ".. .. .. ɬl .. .ɭ .ʎ .ʟ .. .. .."),
    "rhotic": (2.0, 0.0, ".ʙ .. .ɾ .r .ɹ .ɻ .. .. .ʀ .. .."),
    "glide": (2.3, 0.0, "ʍw .ʋ .. .. .. .. .j .ɰ .. .. .."),
}
# A row has an unrounded and a rounded vowel for front, central and back. Rows run from close to open.
_VOWELS = ("iy ɨʉ ɯu", "ɪʏ ᵻ. .ʊ", "eø ɘɵ ɤo", ".. ə. ..", "ɛœ ɜɞ ʌɔ", "æ. ɐ. ..", ".ɶ a. ɑɒ")
_CHART = {
    symbol: _Sound(False, (0.6 * place, 0.6 * voiced, sonority, 0.6 * closure))
    for sonority, closure, row in _MANNERS.values()
    for place, pair in zip(_PLACES, row.split(), strict=True)
    for voiced, symbol in enumerate(pair)
    if symbol != "."
} | {
    symbol: _Sound(True, (0.25 * height, 0.4 * back, 0.3 * rounded))
    for height, row in enumerate(_VOWELS)
    for back, pair in enumerate(row.split())
    for rounded, symbol in enumerate(pair)
    if symbol != "."
}
_GLIDES = _table("j:i w:u ɹ:ɜ r:ɜ ɰ:ɯ")
_SPELLINGS = _table(
    """g:ɡ ɫ:l ɚ:ɜɹ ɝ:ɜɹ ɽ:ɾ ɕ:ʃ ʑ:ʒ ɥ:w ɮ:l ǁ:ǃ ı:ɯ ß:s
    tʃ:ʧ dʒ:ʤ ts:ʦ dz:ʣ tɕ:ʨ dʑ:ʥ sh:ʃ ch:ʧ ng:ŋ ny:ɲ"""
)
_ARPABET = _table(
    """AA:ɑ AE:æ AH:ʌ AO:ɔ AW:aʊ AX:ə AXR:ɚ AY:aɪ CH:ʧ DH:ð DX:ɾ EH:ɛ EL:l EM:m EN:n ER:ɝ EY:eɪ HH:h IH:ɪ IX:ɨ
    IY:i JH:ʤ NG:ŋ OW:oʊ OY:ɔɪ Q:ʔ R:ɹ SH:ʃ TH:θ UH:ʊ UW:u UX:ʉ Y:j ZH:ʒ"""
)
_XSAMPA = _table(
    r"""A:ɑ B:β C:ç D:ð E:ɛ F:ɱ G:ɣ H:ɥ I:ɪ J:ɲ K:ɬ L:ʎ M:ɯ N:ŋ O:ɔ P:ʋ Q:ɒ R:ʁ S:ʃ T:θ U:ʊ V:ʌ W:ʍ X:χ Y:ʏ
    Z:ʒ @:ə {:æ }:ʉ 1:ɨ 2:ø 3:ɜ 4:ɾ 5:ɫ 6:ɐ 7:ɤ 8:ɵ 9:œ &:ɶ ?:ʔ r\:ɹ h\:ɦ j\:ʝ s\:ɕ z\:ʑ J\:ɟ M\:ɰ X\:ħ ?\:ʕ
    t`:ʈ d`:ɖ n`:ɳ s`:ʂ z`:ʐ l`:ɭ r`:ɽ b_<:ɓ d_<:ɗ g_<:ɠ |\:ǀ !\:ǃ"""
)

_MARK = 0.4  # between any two phones, such as those that differ only in tone, stress or length
_UNKNOWN = 2.5  # more, if one cannot be read
_FARTHEST = 3.6  # more, between a vowel and a consonant


def phone_distances(phones: Sequence[str]) -> np.ndarray:
    """A symmetric matrix. A change of voicing is 1, and a vowel for a consonant is 4."""
    read = [_symbols(name) for name in _to_ipa(phones)]
    kinds = {symbols: number for number, symbols in enumerate(dict.fromkeys(read))}
    between = np.array([_distance(a, b) for a, b in product(kinds, kinds)]).reshape(len(kinds), len(kinds))
    kind = np.array([kinds[symbols] for symbols in read], int)
    return (between[np.ix_(kind, kind)] + _MARK) * (1 - np.eye(len(phones)))


def _to_ipa(phones: Sequence[str]) -> list[str]:
    """Rewrite ARPAbet or X-SAMPA as IPA, less digits for stress or tone, and tags such as Kaldi's `_B`."""
    bare = [re.sub(r"(?<=.)_[^<].*|(?<=[A-Za-z])\d$", "", phone) for phone in phones]
    upper = {name.upper() for name in bare}
    if any(name[0] in "AEIOU" for name in upper & _ARPABET.keys()) and len(upper & set("AEIOU")) < 2:
        return [_ARPABET.get(name.upper(), name) for name in bare]
    if all(name.isascii() for name in bare) and any(name.islower() for name in bare):
        return [_rewrite(name, _XSAMPA) for name in bare]
    return bare


def _rewrite(name: str, table: dict[str, str]) -> str:
    return re.sub("|".join(map(re.escape, sorted(table, key=len, reverse=True))), lambda m: table[m[0]], name)


def _symbols(name: str) -> str:
    """The chart symbols in a name, such as the two of a diphthong."""
    letters = "".join(c if c in _CHART else unicodedata.normalize("NFD", c) for c in name.lower())
    sounds = "".join(c if c in _CHART else _sound_of(c) for c in _rewrite(letters, _SPELLINGS))
    return "".join(c for c in _rewrite(sounds, _SPELLINGS) if c in _CHART)


def _sound_of(letter: str) -> str:
    """Most letters are named for their sound: EPSILON, KA, and Cyrillic's EM. Marks give nothing."""
    name = re.search(r"(?:LETTER|VOWEL SIGN|CHARACTER) (?:FINAL |SHORT )?(\w+)", unicodedata.name(letter, ""))
    if not name or unicodedata.category(letter) == "Lm":
        return ""
    return re.sub(r"^e(?=[flmnrs]$)", "", name[1].lower())[0]


def _distance(first: str, second: str) -> float:
    if not first or not second:
        return _UNKNOWN
    return (_apart(first[0], second[0]) + _apart(first[-1], second[-1])) / 2


def _apart(first: str, second: str) -> float:
    a, b = _CHART[first], _CHART[second]
    if a.vowel == b.vowel:
        return min(sum(abs(x - y) for x, y in zip(a.features, b.features, strict=True)), _FARTHEST)
    vowel, consonant = (first, second) if a.vowel else (second, first)
    return min(1.5 + _apart(vowel, _GLIDES[consonant]), _FARTHEST) if consonant in _GLIDES else _FARTHEST
