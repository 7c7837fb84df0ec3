"""Training the GMM-HMM from transcripts alone: monophones first, then tied biphones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lexforge.io.errors import LexforgeError
from lexforge.io.parallel import thread_map
from lexforge.io.progress import track
from lexforge.lexicon.record import Lexicon
from lexforge.speech.align import Alignment, PhoneGraph, even_alignment, join_alignments, phone_graph
from lexforge.speech.gmm import Gmm, cepstral_projection, discriminant_projection, fit_gmm, splice
from lexforge.speech.tying import tie_states
from lexforge.speech.units import SILENCE, THREE_STATES, Units, log_shares

# The Gaussians per unit in each round of fitting and realigning.
_MONOPHONE_ROUNDS = (1, 1, 1, 1, 1, 2, 2, 2, 4, 4, 4, 8, 8)
_BIPHONE_ROUNDS = ((4, 8), (8, 16))  # the projection and the tying are learnt again before each group
_MONOPHONE_FRAMES = 300_000
_FRAMES_PER_UNIT, _MOST_UNITS = 1000, 600


@dataclass(frozen=True, eq=False)
class Example:
    """A training utterance. `alignment` is None while its audio does not fit its transcript."""

    features: np.ndarray
    graph: PhoneGraph
    alignment: Alignment | None


def train_gmm(
    utterances: Sequence[tuple[np.ndarray, Sequence[str]]], lexicon: Lexicon, threads: int | None
) -> tuple[Units, Gmm, list[Example]]:
    """Train on pairs of normalised features and words. The examples come back aligned, in the same order."""
    phones, states = (SILENCE, *lexicon.phones), len(THREE_STATES)
    ids = {phone: number for number, phone in enumerate(phones)}
    shape = (len(phones), len(phones), states)
    examples = []
    for features, words in utterances:
        spoken = [ids[phone] for word in words for phone in lexicon[word][0].phones]
        guess = even_alignment(spoken, features.mean(1, dtype=np.float32), states)
        examples.append(Example(features, phone_graph(words, lexicon, ids), guess))

    def project(some: list[Example], projection: np.ndarray) -> list[np.ndarray]:
        return list(thread_map(lambda example: splice(example.features) @ projection, some, threads))

    def realign(some: list[Example], frames: list[np.ndarray], gmm: Gmm, units: Units) -> list[Example]:
        def align(i: int) -> Example:
            return replace(some[i], alignment=gmm.align(frames[i], some[i].graph, units))

        return list(thread_map(align, range(len(some)), threads))

    def fit(some: list[Example], frames: list[np.ndarray], table: np.ndarray, size: int) -> tuple[Units, Gmm]:
        joined, alignment = aligned_frames(some, frames)
        labels, count = table[alignment.left, alignment.phone, alignment.state], table.max() + 1
        units = Units(phones, table, THREE_STATES, log_shares(labels, count))
        return units, fit_gmm(projection, joined, labels, count, size)

    # An even split is nearest the truth in short utterances, so the monophones learn from those.
    short = sorted(examples, key=lambda example: len(example.features))
    short = short[: np.searchsorted(np.cumsum([len(each.features) for each in short]), _MONOPHONE_FRAMES) + 1]
    table = np.broadcast_to(np.arange(len(phones) * states, dtype=np.int32).reshape(shape[1:]), shape).copy()
    projection = cepstral_projection()
    frames = project(short, projection)
    for components in track(_MONOPHONE_ROUNDS, "training monophones"):
        units, gmm = fit(short, frames, table, components)
        short = realign(short, frames, gmm, units)
    examples = realign(examples, project(examples, projection), gmm, units)

    size = min(sum(len(each.features) for each in examples) // _FRAMES_PER_UNIT, _MOST_UNITS)
    for rounds in track(_BIPHONE_ROUNDS, "training biphones"):
        usable = _aligned(examples)
        labels = [alignment.units(units) for _, alignment in usable]
        projection = discriminant_projection([examples[i].features for i, _ in usable], labels, len(units))
        frames = project(examples, projection)
        table = tie_states(*aligned_frames(examples, frames), shape, size)
        for components in rounds:
            units, gmm = fit(examples, frames, table, components)
            examples = realign(examples, frames, gmm, units)
    return units, gmm, examples


def aligned_frames(examples: Sequence[Example], frames: Sequence[np.ndarray]) -> tuple[np.ndarray, Alignment]:
    """The `frames` and the alignments of the examples that have one, end to end."""
    usable = _aligned(examples)
    return np.concatenate([frames[i] for i, _ in usable]), join_alignments([each for _, each in usable])


def _aligned(examples: Sequence[Example]) -> list[tuple[int, Alignment]]:
    usable = [(i, example.alignment) for i, example in enumerate(examples) if example.alignment]
    if not usable:
        cure = "Check that `text` and `wav.scp` give the same names to the same utterances."
        raise LexforgeError("no utterance's audio fits its transcript", cure)
    return usable
