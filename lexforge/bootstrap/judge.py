"""The GMM that judges pronunciations: adapted to each speaker, and kept from agreeing with its own errors."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lexforge.am.gmm.fmllr import apply_fmllr
from lexforge.am.gmm.model import Gmm
from lexforge.am.gmm.train import tie_and_fit
from lexforge.am.phone_graph import Alignment
from lexforge.am.tied_states import TiedStates
from lexforge.bootstrap.dataset import Dataset
from lexforge.bootstrap.mismatch import Aligned
from lexforge.bootstrap.tokens import Token, find_tokens, sample_tokens

COMPONENTS = 8

_TIED_STATES = 300
_TOKENS, _TRUSTED_TOKENS = 8, 60
_FOLDS = 2


@dataclass(frozen=True, eq=False)
class Judge:
    """A GMM over `units`, and each utterance's `frames` for it: after LDA and MLLT, then fMLLR."""

    gmm: Gmm
    units: TiedStates
    frames: Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class AlignedSpeech:
    """The `speech`, its alignments, and a `gmm` over `units` with the `frames` that are projected for it."""

    speech: Dataset
    aligned: Sequence[Aligned | None]
    units: TiedStates
    gmm: Gmm
    frames: Sequence[np.ndarray]

    @cached_property
    def adapted_frames(self) -> list[np.ndarray]:
        labels = [
            np.where(each.position >= 0, each.alignment.units(self.units), -1)
            if each
            else np.full(len(own), -1)
            for each, own in zip(self.aligned, self.frames, strict=True)
        ]
        return apply_fmllr(self.frames, labels, [each.speaker for each in self.speech.utterances])

    def tokens(self, whole_words: bool = False) -> list[Token]:
        """A sample of the places where each character, or each word, is said."""
        return sample_tokens(
            token
            for number, each in enumerate(self.aligned)
            if each
            for token in find_tokens(number, each.alignment, each.said, whole_words)
        )

    def word_tokens(self) -> dict[str, list[Token]]:
        by_word = defaultdict(list)
        for token in self.tokens(whole_words=True):
            by_word[token.slot[0]].append(token)
        return dict(by_word)


def fit_judge(heard: AlignedSpeech, trusted: Container[str], left_out: Container[str] = ()) -> Judge:
    """It learns from more tokens of the `trusted` words than of others, and from none of those `left_out`."""
    masks = _balanced_frames(heard, trusted, left_out)
    alignments = [
        Alignment(*(column[mask] for column in vars(each.alignment).values())) if each else None
        for each, mask in zip(heard.aligned, masks, strict=True)
    ]
    chosen = [own[mask] for own, mask in zip(heard.adapted_frames, masks, strict=True)]
    units, gmm = tie_and_fit(chosen, alignments, heard.units, heard.gmm.projection, COMPONENTS, _TIED_STATES)
    return Judge(gmm, units, heard.adapted_frames)


def fit_adapted(heard: AlignedSpeech) -> Judge:
    """Plain speaker-adaptive training, on all of the speech."""
    frames, alignments = heard.adapted_frames, [each.alignment if each else None for each in heard.aligned]
    units, gmm = tie_and_fit(
        frames, alignments, heard.units, heard.gmm.projection, COMPONENTS, len(heard.units)
    )
    return Judge(gmm, units, frames)


def impartial_judges(
    heard: AlignedSpeech, trusted: Container[str], words: Collection[str], salt: int = 0
) -> Callable[[str], Judge]:
    """For each of the `words`, a judge that has never heard it."""
    judges: dict[str, Judge] = {}
    for own in folds(words, _FOLDS, salt):
        judges |= dict.fromkeys(own, fit_judge(heard, trusted, set(own)))
    return judges.__getitem__


def folds(words: Iterable[str], count: int, salt: int) -> list[list[str]]:
    """The words, dealt by hash into at most `count` equal parts. Another `salt` deals them anew."""
    dealt = sorted(words, key=lambda word: hashlib.sha256(f"{count} {salt} {word}".encode()).digest())
    return [dealt[first::count] for first in range(min(count, len(dealt)))]


def _balanced_frames(
    heard: AlignedSpeech, trusted: Container[str], left_out: Container[str]
) -> list[np.ndarray]:
    """A few tokens of each word. Given all of a common word, the GMM would learn to agree with its errors."""
    speech, seen = heard.speech, Counter[str]()

    def is_chosen(word: str) -> bool:
        seen[word] += 1
        most = 0 if word in left_out else _TRUSTED_TOKENS if word in trusted else _TOKENS
        return seen[word] * most % speech.words[word] < most

    masks = []
    for features, words, each in zip(speech.features, speech.sentences, heard.aligned, strict=True):
        chosen = np.array([*map(is_chosen, words), True])  # the last is for silence, whose position is -1
        masks.append(chosen[each.position] if each else np.zeros(len(features), bool))
    return masks
