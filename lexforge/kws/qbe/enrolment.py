"""Query by example (Chen 2016, chapter 7): a keyword is enrolled from a few recordings of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from lexforge.audio.fbank import STRIDE, filter_bank
from lexforge.audio.levels import MARGIN, spoken_frames, with_margins
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.kws.qbe.embedder import Embedder
from lexforge.kws.qbe.examples import keyword_name, read_examples
from lexforge.kws.qbe.pretrained import EncoderEmbedder
from lexforge.kws.qbe.warping import (
    EncoderEnrolment,
    above_chance,
    chance_level,
    encoder_template,
    warped_sum,
)
from lexforge.lexicon.record import Entry, Pronunciation
from lexforge.native import dtw

METHODS = ("lstm", "dtw")
DEFAULT_METHOD = "lstm"  # the better on the tuning speakers

_BIGRAM_WEIGHT = 0.7


@dataclass(frozen=True, eq=False)
class Enrolment:
    """A keyword's averaged template [step, dimension], with the embedder that made it."""

    keyword: str
    method: str
    template: np.ndarray
    embedder: Embedder

    threshold = 0.34  # by either method, 0.5% false alarms on the tuning speakers

    @property
    def sample_rate(self) -> int:
        return self.embedder.sample_rate

    @property
    def keywords(self) -> tuple[str, ...]:
        return (self.keyword,)

    def scores(self, features: np.ndarray) -> np.ndarray:
        """As `WakeModel.scores`."""
        score, first = self.match(*self.embedder.embed(features))
        return np.stack([score, STRIDE * first, STRIDE * np.arange(1, len(score) + 1)], 1)[None]

    def match(self, states: np.ndarray, posteriors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the first step of the best match that ends at each step."""
        similarity, first = self._similarity(states, posteriors)
        return above_chance(similarity, self._chance), first

    @cached_property
    def _chance(self) -> float:
        similarity, _ = self._similarity(*self.embedder.embed(self.embedder.background))
        return chance_level(similarity, STRIDE)

    def _similarity(self, states: np.ndarray, posteriors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.method == "dtw":
            cost, first = dtw.match(_distances(posteriors, self.template))
            return np.exp(-cost), first
        return sliding_cosine(states, self.template), np.arange(len(states)) + 1 - len(self.template)


def enrol(
    keyword: str,
    recordings: Sequence[StrPath],
    embedder: Embedder | EncoderEmbedder,
    *,
    method: str = DEFAULT_METHOD,
) -> Enrolment | EncoderEnrolment:
    """Enrol a keyword from `recordings`: audio files that each hold it once and nothing else.

    Three are enough. `keyword` names its hits, and `embedder` is from `adapt_encoder` or `train_embedder`.
    Only the latter has a choice of `method`: "lstm", the cosine of stacked LSTM states, or "dtw", the warping
    of phone posteriors.
    """
    if method not in METHODS:
        raise LexforgeError(f"{method!r} is not a method", f"Choose from {', '.join(METHODS)}.")
    name = keyword_name(keyword)
    if isinstance(embedder, EncoderEmbedder):
        examples = read_examples(recordings, embedder.sample_rate)
        return EncoderEnrolment(name, encoder_template(examples, embedder), embedder)
    return Enrolment(
        name, method, average_template(_examples(recordings, embedder), embedder, method), embedder
    )


def suggest_entry(word: str, recordings: Sequence[StrPath], embedder: Embedder | EncoderEmbedder) -> Entry:
    """A lexicon entry for `word`, which is said in each of the audio files `recordings`.

    Its phones are those of the lexicon that `embedder` was trained with.
    """
    if isinstance(embedder, EncoderEmbedder):
        raise LexforgeError("this embedder knows no phones", "Train one with --model and --lexicon.")
    name = keyword_name(word)
    phones = likeliest_phones(average_template(_examples(recordings, embedder), embedder, "dtw"), embedder)
    if not phones:
        raise LexforgeError(f"no phone can be heard in the recordings of {name}", "Record it again.")
    return Entry(name, phones)


def average_template(examples: Sequence[np.ndarray], embedder: Embedder, method: str) -> np.ndarray:
    """One template from the features of several examples (section 7.4)."""
    heard = [embedder.embed(with_margins(features)) for features in examples]
    frames = [spoken_frames(features) for features in examples]
    steps = [slice((MARGIN + each.start) // STRIDE, -(-(MARGIN + each.stop) // STRIDE)) for each in frames]
    if method == "dtw":
        templates = [posteriors[word] for (_, posteriors), word in zip(heard, steps, strict=True)]
        return warped_mean(sorted(templates, key=len, reverse=True))
    size = round(np.mean([word.stop - word.start for word in steps]))  # the thesis's k
    padded = (
        np.pad(states[: word.stop], ((size, 0), (0, 0)))
        for (states, _), word in zip(heard, steps, strict=True)
    )
    return np.mean([states[-size:] for states in padded], 0)


def warped_mean(templates: Sequence[np.ndarray]) -> np.ndarray:
    """Each row of the first template, averaged with all the rows of the others that DTW aligns with it."""
    sums = warped_sum(templates, lambda sums, other: _distances(sums / sums.sum(1, keepdims=True), other))
    return sums / sums.sum(1, keepdims=True)


def sliding_cosine(states: np.ndarray, template: np.ndarray) -> np.ndarray:
    """The cosine of the template with the stacked states that end at each step; zeros precede the first."""
    size, count = len(template), len(states)
    products = np.pad(states @ template.T, ((size - 1, 0), (0, 0)))
    inner = sum(products[row : row + count, row] for row in range(size))
    energy = np.convolve(np.einsum("ij,ij->i", states, states), np.ones(size))[:count]
    return inner / np.maximum(np.sqrt(energy) * np.linalg.norm(template), 1e-9)


def likeliest_phones(posteriors: np.ndarray, embedder: Embedder) -> Pronunciation:
    """Viterbi through a phone bigram, from silence to silence."""
    counts = embedder.bigram + 0.1
    moves = _BIGRAM_WEIGHT * np.log(counts / counts.sum(1, keepdims=True))
    np.fill_diagonal(moves, 0)
    best, back = np.where(np.arange(len(moves)) == 0, 0, -np.inf), []
    for row in np.log(posteriors + 1e-9):
        back.append((best[:, None] + moves).argmax(0))
        best = (best[:, None] + moves).max(0) + row
    path = [int((best + moves[:, 0]).argmax())]
    for sources in back[:0:-1]:
        path.append(sources[path[-1]])
    return tuple(embedder.phones[phone] for phone, _ in groupby(path[::-1]) if phone)


def _distances(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Bhattacharyya's, between each pair of rows of phone posteriors."""
    return -np.log((np.sqrt(one) @ np.sqrt(other).T).clip(1e-6, 1))


def _examples(recordings: Sequence[StrPath], embedder: Embedder) -> list[np.ndarray]:
    rate = embedder.sample_rate
    return [filter_bank(samples, rate) for samples in read_examples(recordings, rate)]
