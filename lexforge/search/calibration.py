"""Turning the evidence for a hit into a probability, by logistic regression.

A calibration is a JSON object with one entry for each route by which terms are searched:
`{"exact": {"weights": {"bias": 0.0, "exact": 1.0}, "count_scale": 1.0}, ...}`.
"""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lexforge.io.atomic import write_lines
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.text import read_text

Calibration = Mapping[str, Mapping[str, Any]]

DEFAULT: Calibration = {
    "exact": {"weights": {"bias": 0.0, "exact": 1.0}, "count_scale": 1.0},
}


def log_odds(probability: np.ndarray) -> np.ndarray:
    clipped = np.clip(probability, 1e-6, 1 - 1e-6)
    return np.log(clipped / (1 - clipped))


def probability(features: Mapping[str, np.ndarray], weights: Mapping[str, float]) -> np.ndarray:
    """The probability that each candidate is right. A feature with no weight does not count."""
    odds = np.sum([weights.get(name, 0.0) * values for name, values in features.items()], axis=0)
    return np.exp(-np.logaddexp(0, -odds))


def fit_weights(features: np.ndarray, right: np.ndarray, prior: np.ndarray, stiffness: float) -> np.ndarray:
    """The likeliest weights under a Gaussian around `prior`, so that a small dev set does little harm."""
    penalty = stiffness * np.maximum(features.var(axis=0), 1.0)

    def loss(weights: np.ndarray) -> float:
        odds = features @ weights
        return np.logaddexp(0, odds).sum() - odds[right].sum() + penalty @ (weights - prior) ** 2 / 2

    weights = prior
    for _ in range(100):  # Newton's method, halving a step that overshoots
        guess = np.exp(-np.logaddexp(0, -features @ weights))
        gradient = features.T @ (guess - right) + penalty * (weights - prior)
        step = np.linalg.solve((features.T * (guess * (1 - guess))) @ features + np.diag(penalty), gradient)
        if gradient @ step < 1e-6:
            break
        current = loss(weights)
        while loss(weights - step) > current:
            step /= 2
        weights = weights - step
    return weights


def check_calibration(calibration: Any, path: StrPath | None = None) -> None:
    def is_number(value: Any) -> bool:
        return isinstance(value, int | float) and math.isfinite(value)

    cure = "Give a calibration that `lexforge tune` wrote."
    if not isinstance(calibration, Mapping):
        raise LexforgeError("the calibration is not a JSON object", cure, path)
    for route, model in calibration.items():
        if route not in DEFAULT:
            raise LexforgeError(f"the calibration has the unknown route {route!r}", cure, path)
        weights, scale = (model.get(key) if isinstance(model, Mapping) else None for key in DEFAULT[route])
        if not (isinstance(weights, Mapping) and all(map(is_number, weights.values()))):
            raise LexforgeError(f"the weights of {route!r} are not an object of numbers", cure, path)
        if not (is_number(scale) and scale > 0):
            raise LexforgeError(f"the count_scale of {route!r} is not a positive number", cure, path)


def read_calibration(path: StrPath) -> Calibration:
    try:
        calibration = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        cure = "Give a calibration that `lexforge tune` wrote."
        raise LexforgeError(f"it is not JSON ({error.msg})", cure, path, error.lineno) from error
    check_calibration(calibration, path)
    return calibration


def write_calibration(calibration: Calibration, path: StrPath) -> None:
    write_lines(path, [json.dumps(calibration, indent=2)])
