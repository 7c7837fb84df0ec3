"""Spelling the phones of new words, as the lexicon would."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from lexforge.am.ctc.tokens import WORD_STARTS
from lexforge.g2p.align import align
from lexforge.g2p.joint import Joint
from lexforge.g2p.protocol import Source
from lexforge.g2p.script import compose, decompose
from lexforge.io.progress import log
from lexforge.lexicon.record import Entry, Pronunciation
from lexforge.text.characters import is_markup, lower_case
from lexforge.unicode import normalise

_TRANSPARENT = 0.97  # the share of words that must be just their phones, written down
_SAMPLE = 2000  # entries, which are enough to tell that
_MOST_EXAMPLES = 8000  # for reverse G2P, which is trained as the decoder loads
# Spelling is much a matter of remembering stems, which n-grams do. With more weight on them, networks that
# are trained briefly spell as well as those of `train_g2p`.
_EPOCHS, _WEIGHTS = 3, (0.3, 0.12)
_BEAM, _QUICK_BEAM = (8, 3.5), (2, 1.0)  # widths and margins


@dataclass(frozen=True)
class Spelling:
    """Where the phones are letters or word pieces, `letters` has the text of each. Otherwise `g2p` spells."""

    letters: Mapping[str, str]
    g2p: Joint | None = None

    @property
    def phones(self) -> frozenset[str]:
        """Those that it can spell."""
        return frozenset(self.g2p.inventory.letters if self.g2p else self.letters)

    def guesses(
        self, pronunciations: Iterable[Pronunciation], nbest: int = 1, quick: bool = False
    ) -> list[Entry]:
        """The likeliest spellings of each pronunciation, best first, with their probabilities."""
        if self.g2p:
            said = list(filter(self.phones.issuperset, dict.fromkeys(filter(None, pronunciations))))
            found = self.g2p.search(list(map(Source, said)), nbest, *(_QUICK_BEAM if quick else _BEAM))[0]
            entries = [
                Entry(compose(letters), phones, probability)
                for phones, own in zip(said, found, strict=True)
                for letters, probability in own
            ]
        else:
            entries = [Entry(self._written(phones), phones) for phones in pronunciations]
        return [entry for entry in entries if _is_word(entry.word)]

    def _written(self, phones: Pronunciation) -> str:
        return normalise("".join(self.letters.get(phone, phone) for phone in phones))


def learn_spelling(
    entries: Sequence[Entry], spare: Iterable[str] = (), threads: int | None = None
) -> Spelling:
    """Learn from `entries`. Letters among the `spare` phones may be written too, though no entry has them."""
    sample = entries[:: len(entries) // _SAMPLE + 1]
    phones = {phone for entry in entries for phone in entry.phones}
    phones.update(phone for phone in spare if not is_markup(phone) and _text(phone).isalpha())
    direct = Spelling(_letters(sample, phones))
    right = sum(lower_case(direct._written(entry.phones)) == lower_case(entry.word) for entry in sample)
    if right >= _TRANSPARENT * len(sample):
        return direct
    chosen = entries[:: len(entries) // _MOST_EXAMPLES + 1]
    examples = list(dict.fromkeys((Source(each.phones), tuple(decompose(each.word))) for each in chosen))
    log.info("learning to spell new words from %d pronunciations", len(examples))
    g2p = Joint.from_alignment(align(examples, threads), threads, _EPOCHS)
    return Spelling({}, replace(g2p, weights=_WEIGHTS))


def _letters(entries: Sequence[Entry], phones: Iterable[str]) -> dict[str, str]:
    """The text of each phone, in the case and with the apostrophe that the words have."""
    forms: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for entry in entries:
        said, written = "".join(map(_text, entry.phones)), unicodedata.normalize("NFD", entry.word)
        for own, letter in zip(said, written, strict=True) if len(said) == len(written) else ():
            forms[own][letter] += 1
    usual = {own: counts.most_common(1)[0][0] for own, counts in forms.items()}
    case = str.upper if "".join(usual.values()).isupper() else lower_case
    return {phone: "".join(usual.get(own) or case(own) for own in _text(phone)) for phone in phones}


def _text(phone: str) -> str:
    """A word piece loses the mark of its place in the word."""
    bare = phone.lstrip("".join(WORD_STARTS)).removeprefix("##").removesuffix("@@")
    return unicodedata.normalize("NFD", bare)


def _is_word(word: str) -> bool:
    """It has a letter, and does not begin with a mark that needs one."""
    is_whole = word.split() == [word] and unicodedata.category(word[0])[0] != "M"
    return is_whole and any(map(str.isalpha, word)) and not is_markup(word)
