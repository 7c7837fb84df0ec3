"""Which calibration serves a search: the user's, the index's, the acoustic model's, or the packaged one."""

from collections.abc import Collection
from dataclasses import dataclass
from weakref import WeakSet

import numpy as np

from lexforge.am.tied_states import THREE_STATES, TiedStates
from lexforge.io.progress import log
from lexforge.kws.calibration import DEFAULTS, FORMAT_1_DEFAULTS, Calibration, is_format_1
from lexforge.kws.index.record import Index

VERIFIED = ("posterior-search", "proxies+posterior-search", "thorough")  # the routes that read posteriorgrams

_KINDS = {"gmm": "a GMM", "network": "a network", "ctc": "a CTC model", "lattices": "lattices"}
_NOTED: WeakSet[Index] = WeakSet()


@dataclass(frozen=True)
class Weights:
    """The model of each route for `probabilities`, and that for the `scores` of the ATWV rule."""

    probabilities: Calibration
    scores: Calibration
    tuned: Collection[str]  # the routes whose probabilities are not the packaged ones
    format_1: bool  # whether the scores are to stay as they were under that format


def model_kind(units: TiedStates) -> str:
    """Whose defaults suit a model. Its HMMs tell how sharp its posteriors are, whoever trained it."""
    return (
        "ctc" if units.blank >= 0 else "gmm" if np.array_equal(units.transitions, THREE_STATES) else "network"
    )


def choose_weights(index: Index, given: Calibration) -> Weights:
    own = [index.model_calibration, index.calibration, given]
    tuned = {route: model for each in own for route, model in each.items() if not is_format_1(model)}
    named = {route: model for each in own for route, model in each.items()}
    # A CTC model has no weights of its own. It is a network too.
    by_kind = DEFAULTS.get(model_kind(index.acoustics.units), DEFAULTS["network"]) if index.acoustics else {}
    defaults = {**DEFAULTS["lattices"], **by_kind}
    format_1 = any(map(is_format_1, named.values())) or (index.version == 1 and not named)
    # Untuned exact look-up is scored by the lattice's own posterior, as in Kaldi.
    fallback = FORMAT_1_DEFAULTS if format_1 else defaults | {"exact": FORMAT_1_DEFAULTS["exact"]}
    return Weights(defaults | tuned, {**fallback, **named}, tuned.keys(), format_1)


def note_untuned(index: Index, weights: Weights, routes: Collection[str]) -> None:
    """Say, once for each open index, that hits of these `routes` rest on the packaged calibration."""
    if index in _NOTED or not (untuned := set(routes).difference(weights.tuned)):
        return
    _NOTED.add(index)
    kind = model_kind(index.acoustics.units) if index.acoustics and untuned & {*VERIFIED} else "lattices"
    log.warning(
        "note: the probabilities are untuned defaults for %s. `lexforge tune` learns better ones.",
        _KINDS[kind],
    )
