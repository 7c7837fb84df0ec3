"""Tuning on dev: the acoustic scale and word penalty, and the weights of a fusion."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lexforge.asr.decoder import best_transcripts
from lexforge.kws.direct import decide, fit_decision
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
    """The weights with the best ATWV: 1 for the first system, and Tejedor's factor for the others."""

    def value(weights: Sequence[float]) -> float:
        added = add_confidences(systems, weights)
        decided = decide(added, fit_decision(added, references), references.duration)
        return term_weighted_value(references, decided).atwv

    return max(([1.0] + [factor] * (len(systems) - 1) for factor in (1.0, 0.1, 10.0, 0.01, 100.0)), key=value)
