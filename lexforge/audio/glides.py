"""Glides of pitch, which tell a voice from music and noise.

A voice never holds its pitch, so its harmonics slide together along a log frequency axis. Most instruments
hold each note, and noise has no harmonics.
"""

import numpy as np
import scipy.fft
import scipy.ndimage

from lexforge.records import Seconds

RATE = 16000
SHIFT: Seconds = 0.03

_WINDOW, _POINTS = 768, 2048  # 48 ms resolve the harmonics of a low voice
_BINS = np.exp(np.arange(np.log(150), np.log(2400), 0.008)) * _POINTS / RATE  # 0.8% apart
_ENVELOPE = 27  # bins (210 Hz), over which the spectrum is flattened
_HELD = 11  # frames, over which whatever stays put is removed
_LEAST_CHANGE = 0.3  # of the peaks' energy; the little that a held note leaves must not count in full
_FURTHEST = 9  # steps of `_BINS` that pitch may move between frames


def glides(samples: np.ndarray) -> np.ndarray:
    """For each frame, how much better its harmonics match the next frame's when slid than when not.

    That is (r* - r0) r*^2, where r0 is their correlation and r* its peak over all slides.
    """
    peaks = _harmonics(samples)
    least = _LEAST_CHANGE * (peaks[:-1] ** 2).sum(axis=1) + 1e-6
    peaks -= scipy.ndimage.uniform_filter1d(peaks, _HELD, axis=0)
    now, later = peaks[:-1, _FURTHEST:-_FURTHEST], peaks[1:]
    slid = np.lib.stride_tricks.sliding_window_view(later, now.shape[1], axis=1)
    norms = np.linalg.norm(now, axis=1) * np.linalg.norm(slid[:, _FURTHEST], axis=1)
    match = np.einsum("tf,tsf->ts", now, slid) / np.maximum(norms, least)[:, None]
    best = match.max(axis=1)
    return (best - match[:, _FURTHEST]) * best.clip(0) ** 2


def _harmonics(samples: np.ndarray) -> np.ndarray:
    """The peaks of the log spectrum above its envelope, as [frame, log frequency]."""
    hop = round(SHIFT * RATE)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, (0, _WINDOW + hop)), _WINDOW)[::hop]
    spectrum = scipy.fft.rfft(frames * np.hanning(_WINDOW).astype(np.float32), _POINTS)
    logs = np.log(np.abs(spectrum[:, : int(_BINS[-1]) + _ENVELOPE]) + 1e-4)
    peaks = _flattened(_flattened(logs).clip(0))
    below, share = _BINS.astype(int), (_BINS % 1).astype(np.float32)
    return peaks[:, below] * (1 - share) + peaks[:, below + 1] * share


def _flattened(spectra: np.ndarray) -> np.ndarray:
    return spectra - scipy.ndimage.uniform_filter1d(spectra, _ENVELOPE, axis=1)
