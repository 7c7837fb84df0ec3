"""The GMM-HMM: diagonal Gaussian mixtures over a linear projection of neighbouring frames."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from lexforge.am.gmm.transforms import VARIANCE_FLOOR, splice
from lexforge.am.gmm.tying import rows_by_label
from lexforge.am.phone_graph import Alignment, PhoneGraph, follow_path
from lexforge.am.tied_states import TiedStates
from lexforge.audio.fbank import BANDS
from lexforge.io.damage import expect_weights
from lexforge.native import hmm

_FRAMES_PER_GAUSSIAN = 60
ABSENT = -1e30  # the constant of a component that a unit does not use
# Successive frames are far from independent, so likelihoods are tempered before they become posteriors.
TEMPERATURE = 0.15
_BEAMS = (150.0, 600.0)


@dataclass(frozen=True, eq=False)
class Gmm:
    """Component k of unit u scores `constant[u, k] + (x, x * x) @ weights[u, :, k]`: a natural log."""

    projection: np.ndarray
    weights: np.ndarray
    constant: np.ndarray

    def project(self, features: np.ndarray) -> np.ndarray:
        """Normalised filter banks, spliced and projected to the frames that the Gaussians model."""
        return splice(features) @ self.projection

    def log_posteriors(self, features: np.ndarray, units: TiedStates) -> np.ndarray:
        return tempered_posteriors(self.log_likelihoods(self.project(features)), units)

    def log_likelihoods(self, frames: np.ndarray) -> np.ndarray:
        """ln P(frame | unit) of projected frames."""
        likelihoods = []
        for scores in self._component_scores(frames):
            top = scores.max(1)
            scores -= top[:, None]
            likelihoods.append(top + np.log(np.exp(np.maximum(scores, -30, out=scores), out=scores).sum(1)))
        return np.concatenate(likelihoods)

    def best_likelihoods(self, frames: np.ndarray) -> np.ndarray:
        """ln P(frame | unit) of projected frames, by each unit's best component alone, which is quicker."""
        return np.concatenate([scores.max(1) for scores in self._component_scores(frames)])

    def _component_scores(self, frames: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks of [frame, component, unit]."""
        weights, constant = self._by_component
        for first in range(0, len(frames), 64):
            scores = (with_squares(frames[first : first + 64]) @ weights).reshape(-1, *constant.shape)
            scores += constant
            yield scores

    @cached_property
    def _by_component(self) -> tuple[np.ndarray, np.ndarray]:
        """Components lead, so that each reduction over them runs along whole contiguous rows."""
        weights = self.weights.transpose(1, 2, 0).reshape(self.weights.shape[1], -1)
        return weights, np.ascontiguousarray(self.constant.T)

    def align(self, frames: np.ndarray, graph: PhoneGraph, units: TiedStates) -> Alignment | None:
        """The best path of projected `frames` through `graph`, or None if the audio does not fit it."""
        for beam in _BEAMS:
            path, _ = self.viterbi(frames, graph, units, beam)
            if len(path):
                return follow_path(graph, path, len(units.transitions))
        return None

    def viterbi(
        self, frames: np.ndarray, graph: PhoneGraph, units: TiedStates, beam: float
    ) -> tuple[np.ndarray, float]:
        """Each frame's `node * states + state` on the best path, and its score. Empty if none survives."""
        return hmm.align(graph, units, frames, self.weights, self.constant, beam)


def tempered_posteriors(likelihoods: np.ndarray, units: TiedStates) -> np.ndarray:
    """ln P(unit | frame), from ln P(frame | unit)."""
    return scipy.special.log_softmax(TEMPERATURE * likelihoods + units.log_prior, 1)


def fit_gmm(
    projection: np.ndarray,
    frames: np.ndarray,
    labels: np.ndarray,
    size: int,
    components: int,
    sample: np.ndarray | None = None,
) -> Gmm:
    """A mixture of up to `components` Gaussians for each of `size` units, from the frames aligned to it.

    Give a `sample` of all speech where the `frames` are only a part of it.
    """
    sample = frames[:: 1 + len(frames) // 20_000] if sample is None else sample
    floor = VARIANCE_FLOOR * sample.var(0) + 1e-6
    weights = np.zeros((size, 2 * frames.shape[1], components), np.float32)
    constant = np.full((size, components), ABSENT, np.float32)
    for unit, rows in enumerate(rows_by_label(labels, size)):
        # An unheard unit gets the broad Gaussian of all speech; a frequent one needs only a sample.
        own = frames[rows[:: 1 + len(rows) // (500 * components)]] if len(rows) >= 10 else sample
        count = int(np.clip(len(rows) // _FRAMES_PER_GAUSSIAN, 1, components))
        weights[unit, :, :count], constant[unit, :count] = _fit_mixture(own, count, floor)
    return Gmm(projection, weights, constant)


def _fit_mixture(frames: np.ndarray, count: int, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """EM, from the cells of evenly spaced frames. Each Gaussian leans a little on the unit's overall one."""
    terms = with_squares(frames)
    overall, scale = terms.mean(0), frames.var(0) + floor
    seeds = frames[np.arange(count) * len(frames) // count]
    scores = (seeds / scale) @ frames.T - 0.5 * (seeds**2 / scale).sum(1, keepdims=True)
    for _ in range(6 if count > 1 else 1):
        shares = np.exp(np.maximum(scores - scores.max(0), -30))
        shares /= shares.sum(0)
        mass = shares.sum(1, keepdims=True) + 2
        mean, square = np.hsplit((shares @ terms + 2 * overall) / mass, 2)
        variance = np.maximum(square - mean**2, floor)
        weights = np.hstack([mean / variance, -0.5 / variance])
        constant = np.log(mass[:, 0] / mass.sum()) - 0.5 * (
            mean**2 / variance + np.log(2 * np.pi * variance)
        ).sum(1)
        scores = weights @ terms.T + constant[:, None]
    return weights.T, constant


def with_squares(frames: np.ndarray) -> np.ndarray:
    return np.hstack([frames, frames**2])


def stored_gmm(arrays: Mapping[str, np.ndarray], units: TiedStates) -> Gmm:
    """The GMM of a store, checked."""
    gmm = Gmm(**arrays)
    expect_weights(gmm.projection, splice(np.zeros((1, BANDS))).size, None)
    expect_weights(gmm.constant, len(units), None, largest=1e31)  # an unused component has -1e30
    expect_weights(gmm.weights, len(units), 2 * gmm.projection.shape[1], gmm.constant.shape[1])
    return gmm
