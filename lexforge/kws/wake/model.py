"""Deep KWS (Chen 2016, chapter 6): a small network labels frames with the words of fixed keywords."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lexforge.am.nnet.kind import require_torch
from lexforge.audio.fbank import STRIDE
from lexforge.audio.levels import levelled
from lexforge.text.characters import lower_case
from lexforge.text.orthography import Orthography

if TYPE_CHECKING:
    from lexforge.am.nnet.network import Network

_SMOOTHING, _WINDOW = 30, 100  # the thesis's w_smooth and w_max, in frames
_PART_SMOOTHING = 9  # frames
_SLACK = 2  # a part may last so many times its usual length
_PAUSE = 30  # frames, at most, between the words of a phrase

_Smoothed = Mapping[str, np.ndarray]  # word -> [part, step]


@dataclass(frozen=True, eq=False)
class WakeModel:
    """A network for a few keywords. Its label 0 is the filler, and the rest are the words of `lengths`,
    each cut into `parts` of equal length."""

    keywords: tuple[str, ...]
    lengths: Mapping[str, float]  # word -> the frames that it usually lasts
    sample_rate: int
    network: Mapping[str, np.ndarray]
    skipped: Mapping[str, str] = field(default_factory=dict)  # training utterance -> why it was not used
    orthography: Orthography | None = None  # of the transcripts that it learnt from
    parts: int = 1

    method = "wake"

    @property
    def threshold(self) -> float:
        """The least score of a YES, unless another is given."""
        return 0.5 if self.parts == 1 else 0.3

    @property
    def parameters(self) -> int:
        return sum(each.numel() for each in self._network.parameters())

    @cached_property
    def _network(self) -> "Network":
        require_torch()
        from lexforge.am.nnet.network import load_network

        return load_network(self.network)

    def scores(self, features: np.ndarray) -> np.ndarray:
        """A score in [0, 1], its start and its end, as [keyword, step, 3]. A step is `STRIDE` frames."""
        posteriors = np.exp(self._network.log_posteriors(levelled(np.exp(features))))
        size, score = (
            (_PART_SMOOTHING, self._in_order) if self.parts > 1 else (_SMOOTHING, self._in_any_order)
        )
        rows = smooth(posteriors, size // STRIDE).T[1:].reshape(len(self.lengths), self.parts, -1)
        smoothed = dict(zip(self.lengths, rows, strict=True))
        middle = STRIDE * np.arange(1, len(posteriors) + 1) - size / 2  # of what each step smooths
        return np.array([score(lower_case(each).split(" "), smoothed, middle) for each in self.keywords])

    def _in_any_order(self, words: Sequence[str], smoothed: _Smoothed, middle: np.ndarray) -> np.ndarray:
        """The thesis has no word times, so a keyword is taken to have its usual length."""
        length = sum(self.lengths[word] for word in words)
        end = middle + self.lengths[words[-1]] / 2
        window = max(_WINDOW, round(length)) // STRIDE
        score = confidence(np.concatenate([smoothed[word] for word in words]), window)
        return np.stack([score, end - length, end], 1)

    def _in_order(self, words: Sequence[str], smoothed: _Smoothed, middle: np.ndarray) -> np.ndarray:
        usual = np.repeat([self.lengths[word] / self.parts for word in words], self.parts)
        longest = _SLACK * np.maximum(usual[1:], usual[:-1])
        longest[self.parts - 1 :: self.parts] += _PAUSE
        gaps = np.ceil(longest / STRIDE).astype(int).clip(1)
        score, first = ordered_confidence(np.concatenate([smoothed[word] for word in words]), gaps)
        return np.stack([score, middle[first] - usual[0] / 2, middle + usual[-1] / 2], 1)


def smooth(posteriors: np.ndarray, size: int) -> np.ndarray:
    """The mean of each row and those just before it (eq. 6.2)."""
    counts = np.minimum(np.arange(1, len(posteriors) + 1), size)
    return _recent(posteriors.T, size).sum(2).T / counts[:, None]


def confidence(smoothed: np.ndarray, size: int) -> np.ndarray:
    """The geometric mean of each word's best in the last `size` steps (eq. 6.3), for [word, step].

    Equation 6.3 holds its peak for a whole window, which would hide a keyword that is said again. So one of
    the words must count with its present value. The peaks are the equation's, and between them this falls.
    """
    best = _recent(smoothed, size).max(2)
    freshness = (smoothed / np.maximum(best, 1e-30)).max(0)
    return (best.prod(0) * freshness) ** (1 / len(smoothed))


def ordered_confidence(smoothed: np.ndarray, gaps: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
    """Equation 6.3 with the labels [label, step] in order, each at most its gap after the one before.

    For each step at which the last is taken: the best geometric mean, and the step at which the first is.
    """
    steps = np.arange(smoothed.shape[1])
    roots = smoothed ** (1 / len(smoothed))
    score, first = roots[0], steps
    for root, gap in zip(roots[1:], gaps, strict=True):
        earlier = _recent(score[None], gap + 1)[0, :, :-1]
        best = earlier.argmax(1)
        score, first = root * earlier[steps, best], first[(steps - gap + best).clip(0)]
    return score, first


def _recent(rows: np.ndarray, size: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(np.pad(rows, ((0, 0), (size - 1, 0))), size, 1)
