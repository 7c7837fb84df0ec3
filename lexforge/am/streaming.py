"""An acoustic model run on audio as it arrives.

All sums are taken over the same fixed steps, however the audio was cut into chunks, so their results are too.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from lexforge.am.gmm.model import tempered_posteriors
from lexforge.am.gmm.transforms import CONTEXT as _GMM_CONTEXT
from lexforge.am.model import AcousticModel
from lexforge.am.nnet.streaming import StreamingNetwork
from lexforge.audio.cmvn import online_cmvn
from lexforge.audio.fbank import BANDS, STRIDE, stream_filter_bank
from lexforge.io.errors import LexforgeError

STEP_FRAMES = 18  # of features; a multiple of STRIDE

_NETWORK_CONTEXT = 40  # the frames that it needs after a step


def score_stream(
    chunks: Iterable[np.ndarray], model: AcousticModel, with_gmm: bool
) -> Iterator[list[np.ndarray]]:
    """For each step, the model's log posteriors; and if `with_gmm`, the GMM's log likelihoods.

    Those are relative to the background model, if there is one.
    """
    if model.plugin:
        cause = f"an acoustic model of the kind {model.kind!r} scores whole utterances, not a stream"
        raise LexforgeError(cause, "Use a network or a gmm, or `spot keywords`.")
    network = StreamingNetwork(model.network) if model.network else None
    context, frontend = _NETWORK_CONTEXT if network else _GMM_CONTEXT, model.frontend
    blocks = stream_filter_bank(chunks, frontend.sample_rate, STEP_FRAMES, context)

    def steps() -> Iterator[list[np.ndarray]]:
        windows = _windows(online_cmvn(blocks, frontend.mean, frontend.deviation), context)
        for number, (window, count) in enumerate(windows):
            scores = []
            if network:
                fresh = window[-STEP_FRAMES:] if number else window[context:]
                scores.append(network.log_posteriors(fresh)[: -(-count // STRIDE)])
            if with_gmm or not network:
                near = window[context - _GMM_CONTEXT : context + count + _GMM_CONTEXT]
                frames = model.gmm.project(near)[_GMM_CONTEXT:-_GMM_CONTEXT]
                likelihoods = model.gmm.log_likelihoods(frames)
                if not network:
                    scores.append(tempered_posteriors(likelihoods, model.gmm_units))
                if with_gmm:
                    ubm = model.background.ubm.log_likelihoods(frames) if model.background else 0
                    scores.append(likelihoods - ubm)
            yield scores

    return steps()


def _windows(blocks: Iterator[np.ndarray], context: int) -> Iterator[tuple[np.ndarray, int]]:
    """Each step between its contexts, and how many of its frames are real. The edge frames are repeated."""
    size, held = STEP_FRAMES + 2 * context, np.zeros((0, BANDS), np.float32)
    for frames in blocks:
        held = np.concatenate([held if len(held) else frames[[0] * context], frames])
        while len(held) >= size:
            yield held[:size], STEP_FRAMES
            held = held[STEP_FRAMES:]
    while len(held) > context:
        yield np.pad(held, ((0, size - len(held)), (0, 0)), "edge"), min(len(held) - context, STEP_FRAMES)
        held = held[STEP_FRAMES:]
