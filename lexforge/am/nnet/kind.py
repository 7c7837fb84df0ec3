"""The hybrid network as a kind of acoustic model. Only its training needs torch."""

from collections.abc import Iterable, Iterator

import numpy as np

from lexforge.am.kinds import AcousticParameters, AcousticSettings, AcousticTrainingData, Scorer
from lexforge.am.nnet.streaming import StreamingNetwork
from lexforge.am.phone_graph import Alignment, join_alignments
from lexforge.audio.fbank import BANDS, FRAME_SHIFT, STRIDE
from lexforge.io.errors import require
from lexforge.io.spill import spill

_LABELLED = np.dtype(
    [("frame", "f2", BANDS), *((key, "i4") for key in ("left", "phone", "state", "segment"))]
)


class NetworkKind:
    def check(self, settings: AcousticSettings) -> None:
        require_torch()

    def train(self, data: AcousticTrainingData) -> AcousticParameters:
        from lexforge.am.nnet.train import train_network

        frames, alignment = spill_alignments(
            (speech.frames, aligned) for speech, aligned in data.alignments()
        )
        units, network = train_network(frames, alignment, data.units, data.settings.epochs, data.threads)
        return AcousticParameters(units, FRAME_SHIFT * STRIDE, network.arrays())

    def scorer(self, parameters: AcousticParameters) -> Scorer:
        network = StreamingNetwork(parameters.arrays)
        return lambda speech: network.of_utterance(speech.frames)


def spill_alignments(utterances: Iterable[tuple[np.ndarray, Alignment]]) -> tuple[np.ndarray, Alignment]:
    """The filter banks and the alignments of a whole corpus, end to end, in a temporary file."""

    def labelled() -> Iterator[np.ndarray]:
        phones = 0
        for frames, aligned in utterances:
            counted = phones + join_alignments([aligned]).segment
            phones = counted[-1]
            yield np.rec.fromarrays([frames, aligned.left, aligned.phone, aligned.state, counted], _LABELLED)

    rows = spill(labelled())
    return rows["frame"], Alignment(rows["left"], rows["phone"], rows["state"], rows["segment"])


def require_torch() -> None:
    require("torch", "a neural model", "torch")
