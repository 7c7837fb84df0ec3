"""What the decoder needs to write words that its lexicon lacks.

After the history h, a new word scores ln P(<unk> | h) + ln P_shapes(its phones). It is spelt once the lattice
is made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lexforge.am.tied_states import TiedStates
from lexforge.asr.shapes import WordShapes, estimate_shapes
from lexforge.asr.spelling import Spelling, learn_spelling
from lexforge.asr.unknown import with_unknown
from lexforge.io.errors import LexforgeError
from lexforge.lattice.paths import arc_posteriors
from lexforge.lattice.record import NO_WORD, Lattice
from lexforge.lexicon.record import Entry, Lexicon, Pronunciation
from lexforge.lm.model import NEVER, UNK, NgramModel
from lexforge.text.characters import is_markup

_MOST_MODELS = 30_000  # entries on which new words are modelled
_LONGEST = 40  # letters or phones in such an entry
_LIKELY = 0.01  # the posterior from which a new word is spelt with care


@dataclass(frozen=True, eq=False)
class OpenVocabulary:
    """`lm` has a `<unk>` of the right weight. `known` has the likeliest real word for each pronunciation."""

    lm: NgramModel
    shapes: WordShapes
    spelling: Spelling
    phones: Sequence[str]
    known: Mapping[Pronunciation, str]
    real: frozenset[str]
    invented: Mapping[str, Pronunciation]

    @property
    def unknown(self) -> str:
        return UNK if UNK in self.lm.ids else UNK.upper()


def open_vocabulary(units: TiedStates, lexicon: Lexicon, lm: NgramModel) -> OpenVocabulary:
    real = [entry for entry in lexicon if entry.origin != "invented"]
    unigram = dict(zip(lm.tokens, lm.logp[: len(lm.tokens)].tolist(), strict=True))
    real.sort(key=lambda entry: -unigram.get(entry.word, NEVER))
    models = model_entries(real)
    spelling = learn_spelling(models, units.phones[1:] if units.blank >= 0 else ())
    shapes = estimate_shapes([entry.phones for entry in models], units.phones, spelling.phones)
    invented = {entry.word: entry.phones for entry in reversed(lexicon.entries) if entry.origin == "invented"}
    return OpenVocabulary(
        with_unknown(lm, invented),
        shapes,
        spelling,
        units.phones,
        {entry.phones: entry.word for entry in reversed(real)},
        frozenset(entry.word for entry in real),
        invented,
    )


def model_entries(entries: Sequence[Entry]) -> list[Entry]:
    """The first of `entries` that are fit to model new words on."""
    ordinary = (entry for entry in entries if entry.origin != "invented" and not is_markup(entry.word))
    models = [
        entry for entry in ordinary if entry.phones and max(len(entry.word), len(entry.phones)) <= _LONGEST
    ]
    if not models:
        raise LexforgeError("the lexicon has no ordinary word to model new ones on", "Give it some words.")
    return models[:_MOST_MODELS]


def spell_lattice(lattice: Lattice, heard: Sequence[Sequence[int]], vocabulary: OpenVocabulary) -> Lattice:
    """Give words to the labels after the LM's tokens, which stand for the phones that were `heard`.

    Phones that a real word has are that word. Those that cannot be spelt are no word.
    """
    said = [tuple(vocabulary.phones[phone] for phone in each) for each in heard]
    arcs, tokens = lattice.arcs.copy(), vocabulary.lm.tokens
    used, which = np.unique(arcs["word"], return_inverse=True)
    posteriors = np.bincount(which, arc_posteriors(lattice))
    spelt = _spell(said, posteriors[used >= len(tokens)], vocabulary)
    labels, numbers, new = np.full(len(used), NO_WORD), dict[str, int](), dict[str, Pronunciation]()
    for place in np.argsort(-posteriors, kind="stable").tolist():  # a word keeps its likeliest phones
        if (label := used[place]) == NO_WORD:
            continue
        if label < len(tokens):
            word, phones = tokens[label], vocabulary.invented.get(tokens[label], ())
        else:
            phones = said[label - len(tokens)]
            word = vocabulary.known.get(phones) or spelt.get(phones, "")
        if word:
            labels[place] = numbers.setdefault(word, len(numbers))
        if word and word not in vocabulary.real:
            new.setdefault(word, phones)
    arcs["word"] = labels[which]
    arcs["lm"][(arcs["word"] == NO_WORD) & (used[which] != NO_WORD)] -= lattice.weights.word_penalty
    return replace(lattice, words=tuple(numbers), arcs=arcs, new_words=new)


def _spell(
    said: Sequence[Pronunciation], posteriors: np.ndarray, vocabulary: OpenVocabulary
) -> dict[Pronunciation, str]:
    new = {phones: p for phones, p in zip(said, posteriors, strict=True) if phones not in vocabulary.known}
    likely = vocabulary.spelling.guesses(phones for phones, p in new.items() if p >= _LIKELY)
    rest = vocabulary.spelling.guesses((phones for phones, p in new.items() if p < _LIKELY), quick=True)
    return {entry.phones: entry.word for entry in (*likely, *rest)}
