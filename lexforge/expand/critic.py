"""A small network that tells real words from invented ones.

Its log odds estimate ln(P(word) / Q(word)), where Q made the invented words, so adding them to ln Q corrects
Q (noise-contrastive estimation; Gutmann and Hyvärinen 2010).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

_HIDDEN, _STEPS, _BATCH = 48, 2000, 512
_RATE = 0.01
_PRIOR = 5  # the weight decay, as a number of real words' worth of evidence


@dataclass(frozen=True)
class Critic:
    mean: np.ndarray
    whitening: np.ndarray
    weights: tuple[np.ndarray, ...]  # input to hidden, hidden to output, and input straight to output
    ceiling: float = np.inf  # keeps a word unlike any in training from being praised without limit

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return np.minimum(self._forward(self._inputs(features))[1], self.ceiling)

    def _inputs(self, features: np.ndarray) -> np.ndarray:
        return np.column_stack([(features - self.mean) @ self.whitening, np.ones(len(features), np.float32)])

    def _forward(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hidden = np.maximum(inputs @ self.weights[0], 0)
        return hidden, hidden @ self.weights[1] + inputs @ self.weights[2]


def train_critic(features: np.ndarray, is_real: np.ndarray) -> Critic:
    """Minimise the logistic loss with Adam. The fewer the real words, the nearer the critic stays to 0."""
    random = np.random.default_rng(0)
    variances, axes = np.linalg.eigh(np.cov(features.T))
    size = features.shape[1] + 1
    weights = (random.normal(0, 0.2, (size, _HIDDEN)), np.zeros(_HIDDEN), np.zeros(size))
    critic = Critic(
        features.mean(axis=0),
        (axes / np.sqrt(np.maximum(variances, 0) + 0.02)).astype(np.float32),
        tuple(weight.astype(np.float32) for weight in weights),
    )
    inputs = critic._inputs(features)
    prior_odds, decay = float(np.log(is_real.sum() / (~is_real).sum())), _PRIOR / int(is_real.sum())
    moments = [(np.zeros_like(weight), np.zeros_like(weight)) for weight in critic.weights]
    for step in range(_STEPS):
        batch = random.integers(len(inputs), size=_BATCH)
        x = inputs[batch]
        hidden, odds = critic._forward(x)
        error = (expit(odds + prior_odds) - is_real[batch]) / _BATCH
        gradients = (x.T @ (np.outer(error, critic.weights[1]) * (hidden > 0)), error @ hidden, error @ x)
        for weight, gradient, (first, second) in zip(critic.weights, gradients, moments, strict=True):
            gradient += decay * weight
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            weight -= _RATE * (1 - step / _STEPS) * first / (np.sqrt(second) + 1e-6)
            weight[np.abs(weight) < 1e-9] = 0  # decayed weights would sink to slow subnormal numbers
    return replace(critic, ceiling=float(np.quantile(critic(features[is_real]), 0.98)))
