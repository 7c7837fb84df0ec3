"""Turning the evidence for a hit into a probability, by logistic regression.

A calibration is a JSON object with a model for each route by which terms are searched. In a model:

- `weights` turn a candidate's features into log odds, for an hour of audio.
- `rivalry` weighs the competition features, which revise those odds by the term's other candidates.
- `missed` gives the log odds that an occurrence of the term is not among the candidates at all.
- `count_scale` multiplies the expected count from which the term's threshold follows.
- `open`, if it is there, is the model for lattices of an open vocabulary, whose words are stronger rivals.

A model with no `format` is of format 1. That has no `missed`, ignores how much audio there is, and trusts a
term's best candidate however faint, so it serves for scores but not for probabilities.
"""

import json
import math
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from lexforge.io.atomic import write_lines
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.nested import read_json
from lexforge.kws.candidates import Features
from lexforge.records import Seconds

Calibration = Mapping[str, Mapping[str, Any]]
Model = Mapping[str, Any]

FORMAT = 2
# Less audio counts as this much: else every place would be likely, and no hit sure enough for NIST's costs.
LEAST_DURATION: Seconds = 600.0
FORMAT_1_DEFAULTS: Calibration = json.loads(files(__package__).joinpath("calibration.json").read_bytes())
# By the kind of acoustic model; and under "lattices", the routes that read no posteriorgram.
DEFAULTS: Mapping[str, Calibration] = json.loads(files(__package__).joinpath("defaults.json").read_bytes())

# Heaps's law: the vocabulary of T hours grows as T^0.65. The chance that one place holds a word asked for
# falls as fast.
_HEAPS = 0.65
_MOST_OFTEN = 10.0  # times an hour; a development set has too few terms that are commoner
_KINDS = ("phrase", "known")  # of term
_CURE = "Give a calibration that `lexforge tune` wrote."


def is_format_1(model: Model) -> bool:
    return model.get("format", 1) == 1


def for_open_vocabulary(calibration: Calibration) -> Calibration:
    return {route: model.get("open", model) for route, model in calibration.items()}


def log_odds(probability: np.ndarray) -> np.ndarray:
    clipped = np.clip(probability, 1e-6, 1 - 1e-6)
    return np.log(clipped / (1 - clipped))


def weigh(features: Features, weights: Mapping[str, float]) -> np.ndarray:
    """Log odds. A feature with no weight does not count."""
    return np.sum([weights.get(name, 0.0) * values for name, values in features.items()], axis=0)


def size_prior(duration: Seconds) -> float:
    """What the amount of audio adds to the log odds of every place in it."""
    return -_HEAPS * math.log(max(duration, LEAST_DURATION) / 3600)


def archive_odds(odds: np.ndarray, duration: Seconds) -> tuple[np.ndarray, np.ndarray]:
    """A term's log odds in so much audio, from those in an hour; and each candidate's expected rivals.

    A term that is clearly found N times is judged as in an Nth of the audio, though in no less than an hour.
    So a frequent word is about as likely in a thousand hours as in one.
    """
    odds = odds + size_prior(duration)
    clear = logistic(odds) ** 2
    share = (1 + clear.sum() - clear).clip(1, max(duration / 3600, 1))
    odds = odds + _HEAPS * np.log(share)
    own = logistic(odds)
    return odds, (own.sum() - own).clip(min=0) / share


def competition_features(odds: np.ndarray, others: np.ndarray, features: Features) -> Features:
    """Rivals count against a place, up to one occurrence's worth; a term that is often found gains again.

    A known word is more apt to recur. A phrase is less so: its rivals are mostly one of its words alone.
    """
    rivals = np.log(np.minimum(others, 1) + 0.02)
    return {
        "bias": np.ones(len(odds)),
        "own": odds,
        "often": np.log(others.clip(1, _MOST_OFTEN)),
        "rivals": rivals,
        **{name: features[name] for name in _KINDS if name in features},
        **{f"{name}_rivals": features[name] * rivals for name in _KINDS if name in features},
    }


def format_1_competition(odds: np.ndarray) -> Features:
    total = np.full(len(odds), np.logaddexp.reduce(odds, initial=-6.0))
    return {"bias": np.ones(len(odds)), "own": odds, "total": total, "strong_total": np.logaddexp(0, total)}


def probability(features: Features, model: Model, duration: Seconds) -> np.ndarray:
    """The probability that each of one term's candidates, in `duration` of audio, is right."""
    odds = weigh(features, model["weights"])
    if is_format_1(model):
        rivalry = format_1_competition(odds)
    else:
        odds, others = archive_odds(odds, duration)
        rivalry = competition_features(odds, others, features)
    return logistic(weigh(rivalry, model["rivalry"]) if "rivalry" in model else odds)


def given_spoken(features: Features, model: Model, duration: Seconds) -> tuple[np.ndarray, float]:
    """The probabilities if the term is spoken somewhere, as ATWV assumes; and the occurrences not found."""
    chance = probability(features, model, duration)
    if is_format_1(model):
        return chance, 0.0
    missed = max(float(logistic(weigh(features, model["missed"])).mean()), 0.01)
    # If no candidate is right, the odds are `missed` to 1 that the term was spoken all the same.
    return np.minimum(chance / (1 - np.prod(1 - chance) / (1 + missed)), 1), missed


def logistic(odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -odds))


def fit_weights(
    terms: Sequence[Features],
    correct: np.ndarray,
    prior: Mapping[str, float],
    l2: float,
    offset: np.ndarray | float = 0.0,
) -> dict[str, float]:
    """The likeliest weights under a Gaussian around `prior`, so that a small dev set does little harm.

    `correct` may hold shares as well as truths. `offset` is added to the log odds.
    """
    names = list(terms[0])
    features = np.array([np.concatenate([term[name] for term in terms]) for name in names]).T
    centre = np.array([prior.get(name, 0.0) for name in names])
    penalty = l2 * np.maximum(features.var(axis=0), 1.0)

    def loss(weights: np.ndarray) -> float:
        odds = features @ weights + offset
        return np.logaddexp(0, odds).sum() - odds @ correct + penalty @ (weights - centre) ** 2 / 2

    weights = centre
    for _ in range(100):  # Newton's method, halving a step that overshoots
        guess = logistic(features @ weights + offset)
        gradient = features.T @ (guess - correct) + penalty * (weights - centre)
        step = np.linalg.solve((features.T * (guess * (1 - guess))) @ features + np.diag(penalty), gradient)
        if gradient @ step < 1e-6:
            break
        current = loss(weights)
        while loss(weights - step) > current:
            step /= 2
        weights = weights - step
    return {**prior, **dict(zip(names, weights.round(4).tolist(), strict=True))}


def check_calibration(calibration: Any, path: StrPath | None = None) -> None:
    def is_number(value: Any) -> bool:
        return isinstance(value, int | float) and math.isfinite(value)

    def are_weights(value: Any) -> bool:
        return isinstance(value, Mapping) and all(map(is_number, value.values()))

    if not isinstance(calibration, Mapping):
        raise LexforgeError("the calibration is not a JSON object", _CURE, path)
    for route, model in calibration.items():
        if route not in FORMAT_1_DEFAULTS:
            raise LexforgeError(f"the calibration has the unknown route {route!r}", _CURE, path)
        model = model if isinstance(model, Mapping) else {}
        if model.get("format", 1) not in (1, FORMAT):
            raise LexforgeError(f"the model of {route!r} is of an unknown format", "Upgrade lexforge.", path)
        missed = {} if is_format_1(model) else model.get("missed")
        if not all(map(are_weights, (model.get("weights"), model.get("rivalry", {}), missed))):
            raise LexforgeError(f"the weights of {route!r} are not an object of numbers", _CURE, path)
        if not (is_number(model.get("count_scale")) and model["count_scale"] > 0):
            raise LexforgeError(f"the count_scale of {route!r} is not a positive number", _CURE, path)
        if "open" in model:
            check_calibration({route: model["open"]}, path)


def read_calibration(path: StrPath) -> Calibration:
    """Read the calibration in the JSON file at `path`, for `search_index` or `build_index`."""
    calibration = read_json(path, _CURE)
    check_calibration(calibration, path)
    return calibration


def write_calibration(calibration: Calibration, path: StrPath) -> None:
    """Write `calibration`, from `tune_search`, to `path` as JSON."""
    write_lines(path, [json.dumps(calibration, indent=2)])
