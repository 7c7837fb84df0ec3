"""Long stretches of music or noise, which a model that has heard only speech would take for words.

Any of three signs shows speech. The model's phone posteriors change sharply ("dynamism"; Williams and Ellis
1999), even with music behind. Pitch glides, however weak the model. Or a lone sound stands out.
"""

from dataclasses import replace

import numpy as np
import scipy.ndimage

from lexforge.am.tied_states import TiedStates
from lexforge.audio.glides import RATE, SHIFT, glides
from lexforge.corpus.features import read_audio
from lexforge.corpus.record import Utterance
from lexforge.records import Seconds

_SHORTEST: Seconds = 4.0
_MARGIN: Seconds = 1.0  # is kept on each side of any sign of speech
_DYNAMISM, _GLIDE = 0.13, 0.035  # the least of each that shows speech, as a mean over...
_PHRASE, _SYLLABLE = 33, 11  # ...so many frames
_STANDS_OUT = 10.0  # times the power that three quarters of its stretch stay under


def non_speech(
    utterance: Utterance, log_posteriors: np.ndarray, units: TiedStates, frame_shift: Seconds
) -> list[tuple[Seconds, Seconds]]:
    """The start and end of each stretch, in the utterance. Audio is read only where the model is in doubt."""
    if utterance.span.duration < _SHORTEST:
        return []
    rows = np.arange(0, len(log_posteriors) - 0.5, SHIFT / frame_shift).round().astype(int)
    phones = np.exp(log_posteriors[rows]) @ np.eye(len(units.phones), dtype=np.float32)[units.phone_of, 1:]
    dynamism = (np.diff(phones, axis=0, prepend=phones[:1]) ** 2).sum(axis=1)
    spoken = scipy.ndimage.uniform_filter1d(dynamism, _PHRASE) > _DYNAMISM
    for first, end in _gaps(spoken):
        span = replace(
            utterance.span, start=utterance.span.start + first * SHIFT, duration=(end - first) * SHIFT
        )
        heard = _sounds_spoken(read_audio(replace(utterance, span=span), RATE))[: end - first]
        spoken[first : first + len(heard)] = heard
    return [(first * SHIFT, end * SHIFT) for first, end in _gaps(spoken)]


def _sounds_spoken(samples: np.ndarray) -> np.ndarray:
    glide = glides(samples)
    power = np.resize(samples, (len(glide), round(SHIFT * RATE))).var(axis=1)
    glide, power = scipy.ndimage.uniform_filter1d([glide, power], _SYLLABLE)
    return (glide > _GLIDE) | (power > _STANDS_OUT * np.percentile(power, 75))


def _gaps(spoken: np.ndarray) -> list[list[int]]:
    """The first and end frames of the long runs that are far from every `spoken` one."""
    far = ~scipy.ndimage.maximum_filter1d(spoken, 2 * round(_MARGIN / SHIFT) + 1)
    runs = np.flatnonzero(np.diff(far, prepend=False, append=False)).reshape(-1, 2)
    return runs[(runs[:, 1] - runs[:, 0]) * SHIFT >= _SHORTEST].tolist()
