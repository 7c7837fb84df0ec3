"""Dynamic time warping on a pretrained encoder's vectors: making a template, and matching it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from lexforge.audio.fbank import FRAME_SHIFT, filter_bank
from lexforge.audio.levels import spoken_frames
from lexforge.kws.qbe.examples import in_noise
from lexforge.kws.qbe.pretrained import STEP, EncoderEmbedder, unit
from lexforge.kws.qbe.voice import HANGOVER
from lexforge.native import dtw

NOISY_SHARE = 0.4  # of a template

_NOISY_COPIES = 2
_EDGE = 1  # steps that a template holds on each side of the word
_CHANCE = 0.98  # the quantile of the background's seconds that scores zero


@dataclass(frozen=True, eq=False)
class EncoderEnrolment:
    """A keyword's averaged template [step, dimension], with the `EncoderEmbedder` that made it."""

    keyword: str
    template: np.ndarray
    embedder: EncoderEmbedder

    method = "encoder"
    threshold = 0.16  # 0.5% false alarms on the tuning speakers

    @property
    def sample_rate(self) -> int:
        return self.embedder.sample_rate

    @property
    def keywords(self) -> tuple[str, ...]:
        return (self.keyword,)

    def match(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Enrolment.match`."""
        similarity, first = similarities(vectors, self.template)
        return above_chance(similarity, self.chance), first

    @cached_property
    def chance(self) -> float:
        """The similarity that the template often reaches in other speech."""
        similarity, _ = similarities(unit(self.embedder.background), self.template)
        return chance_level(similarity, STEP)


def chance_level(similarity: np.ndarray, step: int) -> float:
    """What few seconds of other speech exceed, from the `similarity` at every `step` frames of it."""
    seconds = range(0, len(similarity), round(1 / (step * FRAME_SHIFT)))
    return float(np.quantile(np.maximum.reduceat(similarity, seconds), _CHANCE))


def above_chance(similarity: np.ndarray, chance: float) -> np.ndarray:
    """Some templates resemble much other speech, so a score is the way from their `chance` up to 1."""
    return ((similarity - chance) / max(1 - chance, 1e-6)).clip(0, 1)


def similarities(vectors: np.ndarray, template: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean cosine and the first step of the best match that ends at each step."""
    cost, first = dtw.match(1 - vectors @ template.T)
    return (1 - cost).clip(-1), first


def encoder_template(
    examples: Sequence[np.ndarray], embedder: EncoderEmbedder, noisy_share: float = NOISY_SHARE
) -> np.ndarray:
    """One template from the samples of several examples. Each is heard as it is, and also in babble."""
    rate, random, templates = embedder.sample_rate, np.random.default_rng(0), []
    hop, around = round(rate * FRAME_SHIFT), HANGOVER // STEP * STEP
    for samples in examples:
        word = spoken_frames(filter_bank(samples, rate))
        before = min(word.start // STEP * STEP, around)
        first = word.start // STEP * STEP - before
        samples = samples[first * hop : (word.stop + around) * hop]
        steps = slice(max(before // STEP - _EDGE, 0), -(-(word.stop - first) // STEP) + _EDGE)
        template = (1 - noisy_share) * embedder.embed(samples)[steps]
        # Noise goes on past the word, even where the recording does not.
        padded = np.pad(samples, around * hop)
        spoken = slice((around + word.start - first) * hop, (around + word.stop - first) * hop)
        for _ in range(_NOISY_COPIES if noisy_share else 0):
            noisy = embedder.embed(in_noise(padded, spoken, embedder.babble, random))
            template += noisy_share / _NOISY_COPIES * noisy[around // STEP + steps.start :][: len(template)]
        templates.append(unit(template))
    templates.sort(key=len)
    middle = templates.pop(len(templates) // 2)
    return unit(warped_sum([middle, *templates], lambda sums, other: 1 - unit(sums) @ other.T))


def warped_sum(
    templates: Sequence[np.ndarray], distances: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Each row of the first template, plus all the rows of the others that DTW aligns with it."""

    def add(sums: np.ndarray, other: np.ndarray) -> np.ndarray:
        own, its = dtw.align(distances(sums, other)).reshape(-1, 2).T
        sums = sums.copy()
        np.add.at(sums, own, other[its])
        return sums

    return reduce(add, templates)


def best_matches(score: np.ndarray, first: np.ndarray, least: float, most: int) -> list[int]:
    """The last steps of up to `most` matches that score over `least`, best first, none overlapping a better.

    Neighbours may share a quarter of their steps, as words that are said twice running do.
    """
    padded = np.pad(score, 1, constant_values=-np.inf)
    ends = np.flatnonzero((score > least) & (score > padded[:-2]) & (score >= padded[2:]))
    taken, found = np.zeros(len(score), bool), list[int]()
    for end in ends[np.argsort(-score[ends], kind="stable")].tolist():
        if len(found) == most:
            break
        if 4 * np.count_nonzero(own := taken[first[end] : end + 1]) <= len(own):
            own[:] = True
            found.append(end)
    return found
