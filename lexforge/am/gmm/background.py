"""A universal background model (UBM), and a threshold against it for each state of a GMM.

The thresholds are on ln P(frame | state) - ln P(frame | UBM) (Rouvier et al. 2010, section 3.2).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lexforge.am.gmm.model import Gmm, fit_gmm
from lexforge.am.gmm.tying import rows_by_label
from lexforge.io.damage import expect_weights

_COMPONENTS = 64
_LOW = 0.1  # the share of a state's frames that lie below its `low` threshold
_FEWEST = 20  # frames; a rarer state takes the thresholds of all speech


@dataclass(frozen=True, eq=False)
class Background:
    """The `ubm`, as a GMM of one unit. Every training frame of a state reached `least`, and most `low`."""

    ubm: Gmm
    least: np.ndarray
    low: np.ndarray

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "weights": self.ubm.weights,
            "constant": self.ubm.constant,
            "least": self.least,
            "low": self.low,
        }


def fit_background(gmm: Gmm, frames: np.ndarray, labels: np.ndarray) -> Background:
    """Learn from projected `frames`, and the unit of `gmm` to which each is aligned."""
    ubm = fit_gmm(gmm.projection, frames, np.zeros_like(labels), 1, _COMPONENTS)
    ratios, by_unit = -ubm.log_likelihoods(frames)[:, 0], rows_by_label(labels, len(gmm.constant))
    for unit, rows in enumerate(by_unit):
        if len(rows):
            own = Gmm(gmm.projection, gmm.weights[[unit]], gmm.constant[[unit]])
            ratios[rows] += own.log_likelihoods(frames[rows])[:, 0]
    overall = np.quantile(ratios, (0, _LOW))
    thresholds = [
        np.quantile(ratios[rows], (0, _LOW)) if len(rows) >= _FEWEST else overall for rows in by_unit
    ]
    return Background(ubm, *np.array(thresholds, np.float32).T.copy())


def stored_background(arrays: Mapping[str, np.ndarray], gmm: Gmm) -> Background:
    """The inverse of `Background.arrays`, checked."""
    ubm = Gmm(gmm.projection, arrays["weights"], arrays["constant"])
    expect_weights(ubm.constant, 1, None, largest=1e31)  # an unused component has -1e30
    expect_weights(ubm.weights, 1, gmm.weights.shape[1], ubm.constant.shape[1])
    for name in ("least", "low"):
        expect_weights(arrays[name], len(gmm.constant))
    return Background(ubm, arrays["least"], arrays["low"])
