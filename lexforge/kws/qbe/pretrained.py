"""An embedder that needs no transcripts: a middle layer of a pretrained encoder, and a projection of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
import soxr

from lexforge.am.gmm.model import ABSENT, Gmm
from lexforge.am.gmm.transforms import cepstral_projection
from lexforge.am.kinds import AcousticSettings
from lexforge.am.pretrained.choice import HOP, RATE, EncoderChoice, choose_encoder, stored_choice
from lexforge.am.pretrained.hub import recorded_folder
from lexforge.audio.fbank import FRAME_SHIFT, RATES, filter_bank
from lexforge.audio.silence import digital_silence
from lexforge.corpus.features import model_rate
from lexforge.corpus.record import Corpus
from lexforge.io.damage import expect, expect_array, expect_form, expect_weights, refusing_damage
from lexforge.io.errors import LexforgeError
from lexforge.io.parallel import thread_map
from lexforge.io.progress import track
from lexforge.io.store import Store
from lexforge.kws.qbe.examples import in_noise
from lexforge.kws.qbe.voice import COMPONENTS, fit_detector, sound_of

ENCODER = "openai/whisper-base"
STEP = 4  # frames of the filter bank for each vector: two of the encoder's

_MOST_DIMENSIONS, _SHRINKAGE = 256, 0.1
_PADDING = 5  # the encoder's frames of silence on each side of what it hears
_SAMPLE, _LEAST_SAMPLE, _STRETCH = 360, 30, 6  # seconds
_CUTS, _CUT_STEPS = 6, (10, 30)  # from each stretch, and their lengths
_BABBLE, _BABBLERS = 10, 6  # seconds; voices

Encode = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class EncoderEmbedder:
    """A pretrained encoder, by name, with what `adapt_encoder` has learnt for it."""

    choice: EncoderChoice
    sample_rate: int
    mean: np.ndarray
    projection: np.ndarray  # [channel, dimension]
    background: np.ndarray  # the `packed` vectors of a sample of speech
    babble: np.ndarray  # samples
    detector: Gmm

    @cached_property
    def _encode(self) -> Encode:
        return _open(self.choice, self.sample_rate)

    def load(self) -> Encode:
        """The encoder, which is loaded once. Call this before several threads use it."""
        return self._encode

    def embed(self, samples: np.ndarray) -> np.ndarray:
        """A unit vector for every `STEP` frames, or zeros where there is digital silence."""
        hidden = self._encode(samples)
        with refusing_damage("embedder"):
            vectors = unit((hidden - self.mean) @ self.projection)
        silent = digital_silence(filter_bank(samples, self.sample_rate))[STEP // 2 :: STEP]
        vectors[np.flatnonzero(silent)] = 0
        return vectors


def adapt_encoder(
    corpus: Corpus,
    encoder: str = ENCODER,
    *,
    layers: Sequence[int] = (),
    sample_rate: int | None = None,
    threads: int | None = None,
) -> EncoderEmbedder:
    """An embedder from a pretrained `encoder` and a few minutes of the speech in `corpus`, untranscribed.

    `encoder` is a Hugging Face name or a folder. `layers` count from 1; by default there is one, at about two
    thirds of its depth. `sample_rate` is that of the audio to be searched, 8000 or 16000; by default, the
    corpus's. `threads` limits the cores used.
    """
    if sample_rate not in (None, *RATES):
        raise LexforgeError(f"the sample rate is {sample_rate}", "Give 8000 or 16000.")
    rate = min(sample_rate or RATE, model_rate(corpus))
    talk = _sample_of_speech(corpus, rate)
    choice = choose_encoder(AcousticSettings(encoder=encoder, layers=tuple(layers)))
    if not layers:  # the last but one of those that an acoustic model would use
        choice = replace(choice, layers=choice.layers[-2:][:1])
    encode, size = _open(choice, rate), round(rate * STEP * FRAME_SHIFT)
    starts = np.linspace(0, len(talk) - _BABBLE * rate, _BABBLERS, dtype=int)
    babble = np.mean([talk[start : start + _BABBLE * rate] for start in starts], 0)

    def hear(number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A stretch; some of its steps; and those again, cut out as examples are, half of them in babble."""
        random, stretch = np.random.default_rng(number), stretches[number]
        whole, within, alone = encode(stretch), [], []
        for cut, length in enumerate(random.integers(*_CUT_STEPS, _CUTS)):
            first = random.integers(len(whole) - length)
            samples = stretch[first * size : (first + length) * size]
            within.append(whole[first : first + length])
            alone.append(encode(in_noise(samples, slice(None), babble, random) if cut % 2 else samples))
        return whole, np.concatenate(within), np.concatenate(alone)

    stretches = np.array_split(talk, len(talk) // (_STRETCH * rate))
    heard = track(thread_map(hear, range(len(stretches)), threads), "running the encoder", len(stretches))
    whole, within, alone = map(np.concatenate, zip(*heard, strict=True))
    mean, projection = steady_directions(np.concatenate([whole, alone]), within - alone)
    background = packed((alone - mean) @ projection)
    detector = fit_detector(filter_bank(talk, rate))
    return EncoderEmbedder(choice, rate, mean, projection, background, babble, detector)


def steady_directions(frames: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of `frames`, and a whitening of the half of their directions that `changes` disturb least.

    This is LDA, in which a class is one sound heard in two ways. Without it, an encoder's sense of position
    makes every example resemble the start of every utterance.
    """
    mean, scale = frames.mean(0), frames.std(0) + 1e-6
    total = np.cov((frames / scale).T)
    within = np.cov((changes / scale).T) / 2 + _SHRINKAGE * np.eye(len(scale))
    variance, axes = scipy.linalg.eigh(total, within)
    kept = min(-(-len(scale) // 2), _MOST_DIMENSIONS)
    whitened = axes[:, -kept:] / np.sqrt(variance[-kept:].clip(1e-3))
    return mean, (whitened / scale[:, None]).astype(np.float32)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Rows of length 1, in float32. Zeros stay."""
    vectors = vectors.astype(np.float32, copy=False)
    return vectors / np.sqrt(np.einsum("ij,ij->i", vectors, vectors)).clip(1e-9)[:, None]


def packed(vectors: np.ndarray) -> np.ndarray:
    """The direction of each row, at a byte a value. `unit` restores it."""
    return np.rint(127 * vectors / np.abs(vectors).max(1, keepdims=True).clip(1e-9)).astype(np.int8)


def _open(choice: EncoderChoice, rate: int) -> Encode:
    folder = recorded_folder(choice.model)

    from lexforge.am.pretrained.encoders import Encoder

    encoder = Encoder(folder, choice.layers)

    def encode(samples: np.ndarray) -> np.ndarray:
        wide = samples if rate == RATE else soxr.resample(samples, rate, RATE)
        steps = math.ceil(len(wide) / (2 * HOP))
        wide = wide * (0.5 / max(np.abs(wide).max(), 1e-9))  # Whisper's features change with loudness
        hidden = encoder(np.pad(wide, _PADDING * HOP))[_PADDING : _PADDING + 2 * steps]
        return hidden.reshape(steps, 2, -1).mean(1, dtype=np.float32)

    return encode


def _sample_of_speech(corpus: Corpus, rate: int) -> np.ndarray:
    """Stretches from all over `corpus`, end to end and equally loud."""
    places = [
        (each, start) for each in corpus.utterances for start in np.arange(0, each.span.duration, _STRETCH)
    ]
    parts, seconds = [], 0.0
    for place in np.random.default_rng(0).permutation(len(places)):
        utterance, start = places[place]
        span = utterance.span
        part = replace(span, start=span.start + start, duration=min(span.duration - start, _STRETCH))
        samples = sound_of(replace(utterance, span=part), rate)
        if not digital_silence(filter_bank(samples, rate)).all():
            parts.append(samples * (0.05 / samples.std()))
            if (seconds := seconds + len(samples) / rate) >= _SAMPLE:
                break
    if seconds < _LEAST_SAMPLE:
        cause = f"it has {seconds:.0f} s of sound, and an embedder needs {_LEAST_SAMPLE} s"
        raise LexforgeError(cause, "Train the embedder on a few minutes of any speech.", corpus.folder)
    return np.concatenate(parts)


def encoder_contents(embedder: EncoderEmbedder) -> tuple[dict[str, object], dict[str, np.ndarray]]:
    """The meta data and the arrays that stand for it in a store."""
    arrays = {name: getattr(embedder, name) for name in ("mean", "projection", "background", "babble")}
    arrays |= {"detector/weights": embedder.detector.weights, "detector/constant": embedder.detector.constant}
    return {"sample_rate": embedder.sample_rate, "encoder": asdict(embedder.choice)}, arrays


def stored_encoder(store: Store) -> EncoderEmbedder:
    meta, arrays, cepstra = store.meta, store.arrays, cepstral_projection()
    expect_form(meta, {"sample_rate": int})
    expect(meta["sample_rate"] in RATES and len(arrays["background"]), "sample rate or background")
    expect_weights(mean := arrays["mean"], None)
    expect_weights(projection := arrays["projection"], len(mean), None)
    expect_array(arrays["background"], np.int8, None, projection.shape[1])
    expect_weights(arrays["babble"], None)
    expect_weights(weights := arrays["detector/weights"], 2, 2 * cepstra.shape[1], COMPONENTS)
    expect_weights(constant := arrays["detector/constant"], 2, COMPONENTS, largest=-2 * ABSENT)
    learnt = mean, projection, arrays["background"], arrays["babble"], Gmm(cepstra, weights, constant)
    return EncoderEmbedder(stored_choice(meta["encoder"]), meta["sample_rate"], *learnt)
