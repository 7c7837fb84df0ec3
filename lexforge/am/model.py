"""A trained acoustic model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lexforge.am.gmm.adapted import AdaptedGmm
from lexforge.am.gmm.background import Background
from lexforge.am.gmm.model import Gmm
from lexforge.am.kinds import AcousticParameters
from lexforge.am.tied_states import TiedStates
from lexforge.audio.fbank import FRAME_SHIFT, STRIDE
from lexforge.corpus.frontend import Frontend
from lexforge.records import Seconds
from lexforge.text.orthography import Orthography


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """A `frontend` and a `gmm` over `gmm_units`, which align; and perhaps a model that scores in their place.

    That is the `network` over `network_units`, the `plugin` of a registered kind, or a GMM that is `adapted`
    to each speaker. `skipped` says why each unused training utterance was left out. `calibration` is what
    training learnt of how far to trust a search. `background` has the thresholds of the `gmm` for filtering a
    stream.
    """

    frontend: Frontend
    gmm_units: TiedStates
    gmm: Gmm
    skipped: Mapping[str, str]
    network_units: TiedStates | None = None
    network: Mapping[str, np.ndarray] | None = None
    plugin: AcousticParameters | None = None
    calibration: Mapping[str, Any] = field(default_factory=dict)
    orthography: Orthography | None = None  # of the lexicon that it was trained with
    adapted: AdaptedGmm | None = None
    background: Background | None = None

    @property
    def parameters(self) -> AcousticParameters:
        """Those of the model that scores, whatever its kind. For an `adapted` GMM, its first pass."""
        if self.plugin:
            return self.plugin
        if self.network:
            units = self.network_units or self.gmm_units
            return AcousticParameters(units, FRAME_SHIFT * STRIDE, self.network, kind="network")
        arrays = {name: getattr(self.gmm, name) for name in ("projection", "weights", "constant")}
        return AcousticParameters(self.gmm_units, FRAME_SHIFT, arrays, kind="gmm")

    @property
    def kind(self) -> str:
        return self.parameters.kind

    @property
    def units(self) -> TiedStates:
        """The tied states of its posteriorgrams."""
        return self.adapted.units if self.adapted else self.parameters.units

    @property
    def frame_shift(self) -> Seconds:
        """The time between the frames of its posteriorgrams."""
        return self.parameters.frame_shift


def with_parameters(model: AcousticModel, parameters: AcousticParameters) -> AcousticModel:
    """The inverse of `AcousticModel.parameters`, for the GMM-HMM of `model`."""
    model = replace(model, network_units=None, network=None, plugin=None, adapted=None)
    if parameters.kind == "network":
        return replace(model, network_units=parameters.units, network=parameters.arrays)
    return model if parameters.kind == "gmm" else replace(model, plugin=parameters)
