"""Tuning on dev: the acoustic scale and word penalty, the weights of a fusion, and a threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lexforge.asr.decoder import best_transcripts
from lexforge.kws.fusion import add_confidences, fuse
from lexforge.lattice.record import Lattice, Weights
from lexforge.records import Result
from lexforge.score.occurrences import References
from lexforge.score.twv import term_weighted_value
from lexforge.score.wer import error_rate


def tune_weights(lattices: Sequence[Lattice], references: Mapping[str, Sequence[str]]) -> Weights:
    """The acoustic scale and word penalty with the fewest errors, climbing from those of the decode."""
    scored = [lattice for lattice in lattices if lattice.utterance in references]
    start = scored[0].weights
    errors: dict[tuple[int, int], int] = {}

    def weights(point: tuple[int, int]) -> Weights:
        return Weights(start.acoustic_scale * 1.15 ** point[0], start.word_penalty + 0.5 * point[1])

    def cost(point: tuple[int, int]) -> int:
        if point not in errors:
            heard = best_transcripts(replace(lattice, weights=weights(point)) for lattice in scored)
            errors[point] = error_rate(references, heard).errors
        return errors[point]

    here = (0, 0)
    while (
        best := min(((here[0] + i, here[1] + j) for i in (0, -1, 1) for j in (0, -1, 1)), key=cost)
    ) != here:
        here = best
    return weights(here)


def tune_fusion(systems: Sequence[Sequence[Result]], references: References) -> dict[str, Any]:
    """The first system's weight against each of the others, and the threshold, with the best TWV."""
    tried = []
    for first in (1.0, 1.5, 2.5):
        weights = [first] + [1.0] * (len(systems) - 1)
        value = term_weighted_value(references, fuse(systems, weights=weights))
        threshold = np.clip(np.nan_to_num(value.threshold, nan=0.4), 0.2, 0.7)
        tried.append((value.mtwv, {"weights": weights, "threshold": float(threshold)}))
    return max(tried, key=lambda pair: pair[0])[1]


def tune_fusion_factor(systems: Sequence[Sequence[Result]], references: References) -> list[float]:
    """The weights with the best TWV: 1 for the first system, and Tejedor's factor for the others."""
    factors = sorted(range(-3, 4), key=abs)  # powers of ten; a tie goes to the more even weights
    tried = [[1.0] + [10.0**power] * (len(systems) - 1) for power in factors]
    return max(tried, key=lambda own: term_weighted_value(references, add_confidences(systems, own)).mtwv)


def tune_threshold(results: Sequence[Result], references: References) -> float:
    """The one threshold for all terms that has the best TWV. It lies just under the lowest score it takes."""
    return 0.999 * float(np.nan_to_num(term_weighted_value(references, results).threshold, nan=1))
