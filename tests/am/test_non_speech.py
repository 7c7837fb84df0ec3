"""The guard against music and noise, on made-up sounds and posteriors."""

import numpy as np
import pytest
import soundfile

from lexforge.am.non_speech import non_speech
from lexforge.am.tied_states import SILENCE, THREE_STATES, TiedStates
from lexforge.corpus.formats.audio import read_speech

RATE = 16000
TIME = np.arange(12 * RATE) / RATE
UNITS = TiedStates(
    (SILENCE, "a", "b"), np.tile(np.arange(9).reshape(3, 3), (3, 1, 1)), THREE_STATES, np.zeros(9)
)


def tone(pitch):
    phase = 2 * np.pi * np.cumsum(pitch) / RATE
    return sum(np.sin(n * phase) / n for n in range(1, 16)) / 50


MUSIC = tone(np.array([131, 165, 196, 147])[(2 * TIME).astype(int) % 4])
VOICE = tone(140 + 25 * np.sin(9 * TIME))
NOISE = np.random.default_rng(0).normal(0, 0.01, len(TIME)) * (1.5 + np.sin(TIME))


def stretches(folder, samples, sure=False, shift=0.03):
    soundfile.write(folder / "a.wav", samples, RATE)
    (utterance,) = read_speech(folder / "a.wav").utterances
    times = np.arange(0, len(samples) / RATE, shift)
    posteriors = np.full((len(times), 9), 1 / 9)
    if sure:
        posteriors = np.eye(9)[3 + 3 * ((times / 0.09).astype(int) % 2)] + 1e-9
    return np.array(non_speech(utterance, np.log(posteriors), UNITS, shift)).ravel().tolist()


@pytest.mark.parametrize("shift", [0.01, 0.03])
@pytest.mark.parametrize("sound", [MUSIC, NOISE], ids=["music", "noise"])
def test_music_and_noise_are_found_unless_the_model_hears_phones(tmp_path, sound, shift):
    assert stretches(tmp_path, sound, shift=shift) == pytest.approx([0, 12])
    assert not stretches(tmp_path, sound, sure=True, shift=shift)


def test_a_voice_is_kept_though_the_model_is_lost_and_music_plays(tmp_path):
    assert not stretches(tmp_path, VOICE + MUSIC / 2)
    assert stretches(tmp_path, VOICE * (TIME > 8) + MUSIC / 2) == pytest.approx([0, 6.8], abs=0.25)


def test_a_lone_sound_and_a_short_utterance_are_kept(tmp_path):
    whisper = NOISE * np.where(abs(TIME - 6) < 0.2, 20, 1)
    assert stretches(tmp_path, whisper) == pytest.approx([0, 4.7, 7.3, 12], abs=0.25)
    assert not stretches(tmp_path, MUSIC[: 3 * RATE])
