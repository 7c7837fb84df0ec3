"""The recordings from which a keyword is enrolled: reading and checking them, and adding noise."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from lexforge.audio.chunks import read_recording
from lexforge.audio.fbank import FRAME_SHIFT, filter_bank
from lexforge.audio.levels import spoken_frames
from lexforge.audio.silence import is_steady
from lexforge.corpus.formats.audio import read_speech
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.records import Term

_SHORTEST, _LONGEST = 10, 250  # frames of speech in an example
_NOISE_DB = 10  # below the speech, as in the thesis


def keyword_name(keyword: str) -> str:
    if not (name := " ".join(Term("", keyword).words)):
        raise LexforgeError("the keyword's name is empty", "Give any name.")
    return name


def named_examples(paths: Iterable[Path]) -> dict[str, list[Path]]:
    """The recordings of each term. A file or a folder is named after it; those of one name are pooled."""
    examples: dict[str, list[Path]] = {}
    for path in paths:
        if path.is_dir():
            name, files = path.resolve().name, [each.audio for each in read_speech(path).utterances]
        else:
            name, files = path.stem, [path]
        examples.setdefault(keyword_name(name), []).extend(files)
    return examples


def read_examples(recordings: Sequence[StrPath], rate: int) -> list[np.ndarray]:
    """The samples of audio files that each hold one word or phrase."""
    if not isinstance(recordings, Sequence) or isinstance(recordings, str) or not recordings:
        raise LexforgeError("there is no list of recordings", "Give about three.")
    examples = []
    for path in recordings:
        examples.append(read_recording(path, rate))
        features = filter_bank(examples[-1], rate)
        length = len(features[spoken_frames(features)])
        if length < _SHORTEST or is_steady(features):
            raise LexforgeError("no word can be heard in it", "Record it again, or leave it out.", path)
        if length > _LONGEST:
            cause = f"it lasts {length * FRAME_SHIFT:.1f} s, and the most is {_LONGEST * FRAME_SHIFT} s"
            raise LexforgeError(cause, "Record the keyword once, alone, in a quiet place.", path)
    return examples


def in_noise(samples: np.ndarray, word: slice, noise: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """`samples` with a stretch of `noise` added, 10 dB below those of the `word`."""
    stretch = noise.take(random.integers(len(noise)) + np.arange(len(samples)), mode="wrap")
    return samples + stretch * (samples[word].std() / max(stretch.std(), 1e-9) * 10 ** (-_NOISE_DB / 20))
