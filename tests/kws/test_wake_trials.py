"""The measure of the wake-word benchmark, against a slow and plain version."""

import runpy
from pathlib import Path

import numpy as np

TRIALS = runpy.run_path(str(Path(__file__).parents[2] / "recipes/benchmarks/spotters_wake_trials.py"))


def test_weighing_speakers_is_repeating_their_trials():
    random = np.random.default_rng(0)
    said, unsaid = random.normal(2.5, 1, 80), random.normal(0, 1, 900)
    sayers, others = random.integers(4, size=80), random.integers(4, size=900)
    weights = np.array([[1, 1, 1, 1], [0, 3, 1, 0], [2, 0, 0, 2]])
    expected = []
    for row in weights:
        positives, negatives = said.repeat(row[sayers]), unsaid.repeat(row[others])
        threshold = min(each for each in negatives if (negatives > each).mean() <= 0.005)
        expected.append((positives <= threshold).sum())
    assert TRIALS["Scores"](said, sayers, unsaid, others).rejected(weights).tolist() == expected
