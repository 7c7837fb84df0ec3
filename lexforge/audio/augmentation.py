"""Augmentation for the small spotters: clips are spliced into new scenes for every training step.

A few speakers saying isolated words would teach a network their voices, their microphones and the silence
around them. So words, running speech and pauses are strung together, and given one channel and one noise.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lexforge.audio.fbank import BANDS, STRIDE
from lexforge.audio.levels import levelled

IGNORED = -100  # the label of a frame that teaches nothing

_SCENES, _SCENE_FRAMES = 32, 96 * STRIDE  # one batch
_PAUSES, _LONGEST_PAUSE = 0.5, 50  # the share of pieces that a pause follows, and its frames
_CHANNEL = (1.0, 0.7, 0.5, 0.4, 0.3)  # the deviation, in log energy, of each cosine over the bands
_BABBLE, _BABBLE_DEPTH = 0.3, (1.5, 6.0)  # the share of scenes with it, and how far its log energy is down
_HISS, _HISS_DEPTH = 0.6, (3.0, 10.0)
_OWN_HISS_DEPTH, _TRIGGER_DEPTH = (0.0, 5.0), (2.0, 5.0)


@dataclass(frozen=True, eq=False)
class Clip:
    features: np.ndarray  # log mel energies [frame, band]
    labels: np.ndarray  # [frame, ...]

    @cached_property
    def loudness(self) -> float:
        return float(np.percentile(np.exp(self.features.astype(np.float32)).mean(1), 85))


@dataclass(frozen=True, eq=False)
class Pool:
    """Clips that give `share` of the pieces of a scene. Those longer than `longest` frames give a part."""

    clips: Sequence[Clip]
    share: float
    longest: int = sys.maxsize
    roughened: bool = False
    tempos: tuple[float, float] = 0.75, 1.4  # the slowest and the fastest

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.cumsum([len(clip.features) for clip in self.clips])

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The energies and labels of a piece, at a tempo of its own and about unit loudness."""
        clip = self.clips[np.searchsorted(self._ends, random.integers(self._ends[-1]), "right")]
        first, length = 0, len(clip.features)
        if length > self.longest:
            length = int(random.integers(self.longest // 4, self.longest))
            first = int(random.integers(len(clip.features) - length + 1))
        slowest, fastest = self.tempos
        tempo = slowest * (fastest / slowest) ** random.random()
        frames = first + np.arange(0, length - 0.01, tempo).astype(int)
        power = np.exp(clip.features[frames].astype(np.float32))
        # A part may hold nothing but a pause, which must stay quiet.
        power, labels = power / clip.loudness, clip.labels[frames]
        if self.roughened:
            power, labels = _roughen(power, labels, random)
        return power * np.float32(np.exp(random.normal(0, 0.7))), labels


def _roughen(
    power: np.ndarray, labels: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """As a poor, voice-triggered recorder would: lose the quiet ends, and add hiss to the piece alone."""
    if random.random() < 0.5:
        energy = power.mean(1)
        loud = np.flatnonzero(energy >= energy.max() * np.exp(-random.uniform(*_TRIGGER_DEPTH)))
        if len(loud) > len(energy) // 3:
            power, labels = power[loud[0] : loud[-1] + 1], labels[loud[0] : loud[-1] + 1]
    if random.random() < 0.5:
        spectrum = np.exp(np.linspace(-random.uniform(0, 6), 0, BANDS) - random.uniform(*_OWN_HISS_DEPTH))
        power = power + _hiss(power.shape, random) * spectrum.astype(np.float32)
    return power, labels


def _hiss(shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    return (0.3 + random.random(shape, np.float32)) ** 2


def draw_scenes(
    pools: Sequence[Pool], pause: int | Sequence[int], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A batch of a network's inputs [scene, frame, band], and a label for every `STRIDE` frames."""
    size, shares = _SCENES * _SCENE_FRAMES, np.cumsum([pool.share for pool in pools])
    power: np.ndarray = np.zeros((size, BANDS), np.float32)
    labels = np.full((size, *np.shape(pause)), pause, np.int64)
    place = 0
    while place < size:
        piece, said = pools[np.searchsorted(shares, random.random() * shares[-1])].draw(random)
        power[place : place + len(piece)] = piece[: size - place]
        labels[place : place + len(piece)] = said[: size - place]
        place += len(piece) + (random.random() < _PAUSES) * int(random.integers(_LONGEST_PAUSE))
    power = power.reshape(_SCENES, _SCENE_FRAMES, BANDS)

    def colours() -> np.ndarray:
        waves = np.cos(np.arange(1, len(_CHANNEL) + 1)[:, None] * np.linspace(0, np.pi, BANDS))
        return np.exp(random.normal(0, _CHANNEL, (_SCENES, 1, len(_CHANNEL))) @ waves).astype(np.float32)

    def gains(share: float, depth: tuple[float, float]) -> np.ndarray:
        chosen = random.random((_SCENES, 1, 1)) < share
        return (chosen * np.exp(-random.uniform(*depth, chosen.shape))).astype(np.float32)

    # The babble is other scenes played backwards, so that no keyword is said in it.
    babble = sum(np.roll(power[:, ::-1], shift, 0) for shift in range(1, 6)) / 5
    hiss = _hiss(power.shape, random) * colours()
    power = (power + gains(_BABBLE, _BABBLE_DEPTH) * babble + gains(_HISS, _HISS_DEPTH) * hiss) * colours()
    return levelled(power + np.float32(1e-8)), labels[1::STRIDE].reshape(_SCENES, -1, *np.shape(pause))
