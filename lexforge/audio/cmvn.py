"""Mean and variance normalisation (CMVN) of filter banks: by speaker, or online."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from lexforge.audio.fbank import BANDS, FRAME_SHIFT
from lexforge.records import Seconds

_MEMORY: Seconds = 4.0  # the time constant of the running mean
_STILL = 1.5  # the range of log energy within which a block holds no speech
_LONG_PAUSE = 3  # blocks


def cmvn_stats(arrays: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each band."""
    count, sums = 0, np.zeros((2, BANDS))
    for array in arrays:
        frames = array.astype(np.float32)
        count, sums = count + len(frames), sums + (frames.sum(0), (frames**2).sum(0))
    mean, square = sums / count
    return mean.astype(np.float32), (square - mean**2).astype(np.float32)


def means_by_speaker(spoken: Iterable[tuple[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The mean frame of each speaker, from the speaker and the frames of each utterance."""
    arrays = defaultdict(list)
    for speaker, frames in spoken:
        arrays[speaker].append(frames)
    return {speaker: cmvn_stats(own)[0] for speaker, own in arrays.items()}


def running_mean(frames: np.ndarray, start: np.ndarray) -> np.ndarray:
    """m[t] = keep m[t - 1] + (1 - keep) x[t], from m[-1] = `start`."""
    import scipy.signal  # slow to import, and few models need it

    keep = 1 - FRAME_SHIFT / _MEMORY
    mean, _ = scipy.signal.lfilter([1 - keep], [1, -keep], frames, axis=0, zi=keep * start[None])
    return mean.astype(np.float32)


def online_cmvn(
    blocks: Iterable[np.ndarray], start: np.ndarray, deviation: np.ndarray
) -> Iterator[np.ndarray]:
    """Remove the running mean. It rests in a long pause, or the next words would be heard against silence."""
    still = 0
    for frames in blocks:
        still = still + 1 if np.ptp(frames.mean(1)) < _STILL else 0
        mean = start
        if still <= _LONG_PAUSE and frames.any():
            mean = running_mean(frames, start)
            start = mean[-1]
        yield (frames - mean) / deviation
