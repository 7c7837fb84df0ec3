"""The embedder of query by example: an LSTM that has learnt the words and phones of general speech."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from lexforge.align.forced import AlignedUtterance, Alignments, align_features
from lexforge.am.gmm.model import Gmm
from lexforge.am.model import AcousticModel
from lexforge.am.nnet.kind import require_torch
from lexforge.am.tied_states import SILENCE
from lexforge.audio.augmentation import IGNORED, Clip, Pool
from lexforge.audio.fbank import BANDS, RATES
from lexforge.audio.levels import frame_at, levelled
from lexforge.corpus.features import Features, extract_features, model_rate
from lexforge.corpus.record import Corpus
from lexforge.io.damage import expect, expect_form, expect_weights, open_store, refusing_damage
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.spill import spill_named
from lexforge.io.store import Store, write_store
from lexforge.kws.qbe.pretrained import EncoderEmbedder, encoder_contents, stored_encoder
from lexforge.kws.qbe.voice import fit_detector
from lexforge.lexicon.record import Lexicon

if TYPE_CHECKING:
    from lexforge.kws.qbe.lstm import Lstm

STEPS = 1200
_MOST_WORDS, _LEAST_COUNT = 2000, 2
_SAMPLES, _SAMPLE_FRAMES = 120, 150  # the background
_SHRINKAGE = 0.5
_KIND, _VERSION = "embedder", 2  # 2 added the pretrained encoder; an LSTM is still written as 1


@dataclass(frozen=True, eq=False)
class Embedder:
    sample_rate: int
    phones: tuple[str, ...]  # silence first
    bigram: np.ndarray  # how often each phone follows each in the training words, with silence around them
    network: Mapping[str, np.ndarray]
    background: np.ndarray  # the features of a sample of the training speech
    skipped: Mapping[str, str] = field(default_factory=dict)  # training utterance -> why it was not used

    @cached_property
    def _lstm(self) -> "Lstm":
        require_torch()
        from lexforge.kws.qbe.lstm import load_lstm

        with refusing_damage(_KIND):
            return load_lstm(self.network)

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray]:
        """A few directions hold most of the states' variance, and would decide every cosine alone."""
        states, _ = self._lstm.embed(levelled(np.exp(self.background.astype(np.float32))))
        variance, axes = np.linalg.eigh(np.cov(states.T))
        scaled = axes / np.sqrt(variance + _SHRINKAGE * variance.mean() + 1e-9)
        # Turning back makes the result independent of the signs that the solver gives to the axes.
        return states.mean(0), (scaled @ axes.T).astype(np.float32)

    @cached_property
    def detector(self) -> Gmm:
        """Of voice activity."""
        return fit_detector(self.background)

    def embed(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The LSTM's whitened states, and its phone posteriors, for every `STRIDE` frames."""
        states, posteriors = self._lstm.embed(levelled(np.exp(features.astype(np.float32))))
        mean, matrix = self._whitening
        return (states - mean) @ matrix, posteriors


def train_embedder(
    corpus: Corpus,
    model: AcousticModel,
    lexicon: Lexicon,
    *,
    sample_rate: int | None = None,
    steps: int = STEPS,
    threads: int | None = None,
) -> Embedder:
    """Train on the transcribed `corpus`, which `model` and `lexicon` align. It need not hold any keyword.

    `sample_rate` is that of the audio to be searched, 8000 or 16000; by default, the corpus's. Training takes
    `steps` batches. `threads` limits the cores used.
    """
    require_torch()
    if sample_rate not in (None, 8000, 16000):
        raise LexforgeError(f"the sample rate is {sample_rate}", "Give 8000 or 16000.")
    if steps < 1:
        raise LexforgeError(f"steps is {steps}", "Give a positive number.")
    rate = min(sample_rate or 16000, model_rate(corpus))
    features = spill_named(extract_features(corpus, model.frontend.sample_rate, threads))
    alignments = align_features(corpus, features, model, lexicon, threads=threads)
    if rate != model.frontend.sample_rate:
        features = spill_named(extract_features(corpus, rate, threads))
    return fit_embedder(features, alignments, rate, steps, threads)


def fit_embedder(
    features: Features,
    alignments: Alignments,
    rate: int,
    steps: int,
    threads: int | None,
    unheard: Collection[str] = (),
) -> Embedder:
    """The audio of the `unheard` words is cut out, so that they can test the embedder."""
    from lexforge.kws.qbe.lstm import Lstm, joint_loss
    from lexforge.kws.wake.trainer import fit

    said = [
        word for each in alignments.utterances.values() for word in each.words if word.word not in unheard
    ]
    if not said:
        raise LexforgeError(
            "no word could be aligned", "Check that the model and the lexicon suit the corpus."
        )
    common = Counter(word.word for word in said).most_common(_MOST_WORDS)
    words = {word: number for number, (word, count) in enumerate(common, 1) if count >= _LEAST_COUNT}
    readings = sorted({word.pronunciation for word in said})
    phones = (SILENCE, *sorted({phone for reading in readings for phone in reading}))
    ids, bigram = (
        {phone: number for number, phone in enumerate(phones)},
        np.zeros((len(phones),) * 2, np.int32),
    )
    for left, phone in (pair for reading in readings for pair in pairwise((SILENCE, *reading, SILENCE))):
        bigram[ids[left], ids[phone]] += 1
    clips = [
        clip
        for name, each in alignments.utterances.items()
        for clip in _clips(features[name], each, ids, words, unheard)
    ]
    lstm = fit(
        lambda: Lstm(len(phones), len(words) + 1),
        [Pool(clips, 1, 250)],
        steps,
        "training the embedder",
        pause=(0, 0),
        loss=joint_loss,
        pace=2,
        threads=threads,
    )
    sample = [clip.features[:_SAMPLE_FRAMES] for clip in clips[:: -(-len(clips) // _SAMPLES)]]
    return Embedder(rate, phones, bigram, lstm.arrays(), np.concatenate(sample), alignments.skipped)


def _clips(
    features: np.ndarray,
    aligned: AlignedUtterance,
    phones: Mapping[str, int],
    words: Mapping[str, int],
    unheard: Collection[str],
) -> Iterator[Clip]:
    labels, resumed = np.zeros((len(features), 2), np.int16), 0
    for word in aligned.words:
        first, end = frame_at(word.start, aligned.span), frame_at(word.end, aligned.span)
        if word.word in unheard:
            if first > resumed:
                yield Clip(features[resumed:first], labels[resumed:first])
            resumed = end
            continue
        labels[first:end, 1] = words.get(word.word, IGNORED)
        for timed in word.phones:
            labels[frame_at(timed.start, aligned.span) : end, 0] = phones[timed.phone]
    if resumed < len(features):
        yield Clip(features[resumed:], labels[resumed:])


def embedder_contents(embedder: Embedder) -> tuple[dict[str, object], dict[str, np.ndarray]]:
    """The meta data and the arrays that stand for it in a store."""
    arrays = {f"network/{name}": array for name, array in embedder.network.items()}
    arrays |= {"bigram": embedder.bigram, "background": embedder.background}
    return {"sample_rate": embedder.sample_rate, "phones": embedder.phones}, arrays


def stored_embedder(store: Store) -> Embedder:
    meta, arrays = store.meta, store.arrays
    expect_form(meta, {"sample_rate": int, "phones": [str]})
    expect(meta["sample_rate"] in RATES and arrays["bigram"].min() >= 0, "sample rate or bigram")
    expect_weights(arrays["bigram"].astype(float), phones := len(meta["phones"]), phones)
    expect_weights(arrays["background"], None, BANDS, largest=80)
    expect_weights(arrays["network/phone_output.bias"], phones)
    for array in store.group("network").values():
        expect_weights(array.ravel(), None)
    learnt = arrays["bigram"], store.group("network"), arrays["background"]
    return Embedder(meta["sample_rate"], tuple(meta["phones"]), *learnt, meta.get("skipped", {}))


def write_embedder(embedder: Embedder | EncoderEmbedder, path: StrPath) -> None:
    """Store `embedder` in the file `path`."""
    if isinstance(embedder, EncoderEmbedder):
        write_store(path, _KIND, _VERSION, *encoder_contents(embedder))
    else:
        meta, arrays = embedder_contents(embedder)
        write_store(path, _KIND, 1, {**meta, "skipped": dict(embedder.skipped)}, arrays)


def read_embedder(path: StrPath) -> Embedder | EncoderEmbedder:
    """Read the embedder that `write_embedder` stored at `path`."""
    with open_store(path, _KIND, _VERSION) as store:
        return stored_encoder(store) if "encoder" in store.meta else stored_embedder(store)
