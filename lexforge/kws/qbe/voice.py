"""Voice activity detection for query by example (Chen 2016, section 7.2.1): a GMM, then smoothing."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import TypeVar

import numpy as np
import scipy.ndimage
import scipy.special
import soundfile

from lexforge.am.gmm.model import Gmm, fit_gmm, with_squares
from lexforge.am.gmm.transforms import cepstral_projection, splice
from lexforge.audio.fbank import BANDS, FRAME_SHIFT, filter_bank
from lexforge.audio.levels import levelled
from lexforge.audio.silence import digital_silence
from lexforge.corpus.features import read_audio
from lexforge.corpus.record import Corpus, Utterance, report_skipped
from lexforge.corpus.vad import cut_at_pauses
from lexforge.io.errors import LexforgeError
from lexforge.io.parallel import thread_map
from lexforge.io.progress import track
from lexforge.records import Seconds, Span

T = TypeVar("T")

COMPONENTS = 15  # for speech, and as many for all else
HANGOVER = 25  # frames kept on each side of speech, so a pause of half a second ends a region

_PIECE = 150  # frames of training speech that share a level and a noise
_RANGE, _ABOVE_NOISE = 4.5, 1.0  # speech is within 20 dB of its piece's peak, and 4 dB above its floor
_HISS_DEPTH = (3.0, 9.0)  # in log energy, below the peak
_SMOOTHING = 7  # frames
_PAST, _FUTURE = 150, 60  # frames on which the decision about one depends
_LONGEST, _PAUSE = 1000, 20  # frames; a longer region is cut in the quietest `_PAUSE` of its second half


def fit_detector(features: np.ndarray) -> Gmm:
    """Learn from the filter bank of any speech. Its loud frames are speech, with hiss added or without."""
    random, frames, labels = np.random.default_rng(0), list[np.ndarray](), []
    for piece in np.array_split(np.exp(features.astype(np.float32)), -(-len(features) // _PIECE)):
        energy = np.log(piece.mean(1))
        loud = energy > max(energy.max() - _RANGE, energy.min() + _ABOVE_NOISE)
        colour = np.exp(np.linspace(0, random.uniform(-6, 4), BANDS))
        level = energy.max() - random.uniform(*_HISS_DEPTH)
        hiss = random.gamma(np.linspace(2, 8, BANDS), size=piece.shape) * colour
        hiss *= np.exp(level) / hiss.mean()
        frames += map(_cepstra, (piece, piece + hiss, hiss))
        labels += [loud, loud & (energy > level), np.zeros_like(loud)]
    return fit_gmm(
        cepstral_projection(), np.concatenate(frames), np.concatenate(labels).astype(int), 2, COMPONENTS
    )


def voiced_frames(features: np.ndarray, detector: Gmm) -> np.ndarray:
    """Which frames of a filter bank are speech, or lie within `HANGOVER` of it."""
    if not len(features):
        return np.zeros(0, bool)
    scores = with_squares(_cepstra(np.exp(features))) @ detector.weights + detector.constant[:, None]
    other, speech = scipy.special.logsumexp(scores, 2)
    posterior = scipy.special.expit(speech - other) * features.any(1)
    heard = scipy.ndimage.uniform_filter1d(posterior, _SMOOTHING) > 0.5
    return scipy.ndimage.maximum_filter1d(heard, 2 * HANGOVER + 1)


def voice_regions(chunks: Iterable[np.ndarray], rate: int, detector: Gmm) -> Iterator[tuple[int, np.ndarray]]:
    """The first frame and the samples of each stretch of speech in `chunks`, as soon as it has ended.

    However the audio comes, the regions are the same, and only some seconds of it are held.
    """
    hop, held = round(rate * FRAME_SHIFT), np.zeros(0, np.float32)
    origin = done = 0  # the frame at which `held` starts; how many of its frames are done with
    for chunk in chain(chunks, [None]):
        if chunk is not None:
            held = np.concatenate([held, chunk], dtype=np.float32)
        features = filter_bank(held, rate)
        sure = len(features) if chunk is None else max(len(features) - _FUTURE, done)
        voiced = voiced_frames(features, detector)[:sure]
        while voiced[done:].any():
            first = done = done + int(voiced[done:].argmax())
            end = first + int(np.append(voiced[first:], False).argmin())
            if end - first > _LONGEST:
                half = first + _LONGEST // 2
                loudness = np.convolve(features[half : first + _LONGEST].mean(1), np.ones(_PAUSE), "valid")
                end = half + _PAUSE // 2 + int(loudness.argmin())
            elif end == sure and chunk is not None:
                break
            if not digital_silence(features[first:end]).all():
                yield origin + first, held[first * hop : None if end == len(features) else end * hop]
            done = end
        else:
            done = sure
        dropped = max(done - _PAST, 0)
        held, origin, done = held[dropped * hop :], origin + dropped, done - dropped


def map_regions(
    work: Callable[[Span, np.ndarray], T], corpus: Corpus, rate: int, detector: Gmm, threads: int | None
) -> Iterator[T]:
    """`work` on the place and the samples of each region of `corpus`. Corrupt audio is left out."""

    def hear(utterance: Utterance) -> list[T] | None:
        if not len(samples := sound_of(utterance, rate)):
            return None
        span = utterance.span
        return [
            work(replace(span, start=span.start + first * FRAME_SHIFT, duration=len(own) / rate), own)
            for first, own in voice_regions([samples], rate, detector)
        ]

    utterances, skipped = cut_at_pauses(corpus, threads).utterances, {}
    results = thread_map(hear, utterances, threads)
    for utterance, found in zip(track(utterances, f"hearing {corpus.folder}"), results, strict=True):
        if found is None:
            skipped[utterance.id] = "corrupt audio"
        yield from found or ()
    report_skipped(skipped, corpus.folder)
    if len(skipped) == len(utterances):
        raise LexforgeError("no utterance has usable audio", "Convert the audio again.", corpus.folder)


def place_in(region: Span, start: Seconds, end: Seconds) -> tuple[str, int, Seconds, Seconds]:
    """A hit's recording, channel, start and duration, from its times in `region`, which it never leaves."""
    first, last = (round(region.start + min(time, region.duration - FRAME_SHIFT), 2) for time in (start, end))
    return region.recording, region.channel, first, round(last - first, 2)


def sound_of(utterance: Utterance, rate: int) -> np.ndarray:
    """Its samples, or none if they are corrupt."""
    try:
        samples = read_audio(utterance, rate)
    except (soundfile.SoundFileError, ValueError):
        return np.zeros(0, np.float32)
    return samples if np.isfinite(samples).all() else samples[:0]


def _cepstra(power: np.ndarray) -> np.ndarray:
    """13 cepstra with their first and second differences, whatever the loudness."""
    return splice(levelled(power)) @ cepstral_projection()
