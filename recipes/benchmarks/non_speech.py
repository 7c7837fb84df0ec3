"""The words that are written for music and noise, and what the guard against them costs speech.

    python recipes/benchmarks/non_speech.py MODEL LEXICON LM SPEECH MUSIC... [--minutes 5]

SPEECH is a transcribed data directory, and each MUSIC an audio file, of which the first minute is used.
The noise and the reverberation are synthetic. Each set is decoded with the guard and without.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import scipy.signal
import soundfile
import soxr

import lexforge as lf
from lexforge.asr.decoder import decode_settings
from lexforge.corpus.features import read_audio

RATE = 16000


def first_minute(path):
    samples, rate = soundfile.read(path, 60 * soundfile.info(path).samplerate, always_2d=True)
    return soxr.resample(samples.mean(axis=1), rate, RATE)


def noise(number, random):
    """A minute of white, pink or brown noise, whose level is steady or wanders."""
    spectrum = np.fft.rfft(random.normal(size=60 * RATE))
    samples = np.fft.irfft(spectrum / np.maximum(np.arange(len(spectrum)), 1200) ** (number % 3 / 2))
    levels = random.normal(0, 0.7, (1, 15, 60, 180)[number % 4])
    return samples * np.exp(np.interp(np.linspace(0, len(levels), len(samples)), range(len(levels)), levels))


def over(speech, music, decibels, random):
    behind = np.resize(np.roll(music, random.integers(len(music))), len(speech))
    return speech + behind * speech.std() / behind.std() * 10 ** (-decibels / 20)


def in_a_hall(speech, random):
    """The echoes fall by 60 dB in 0.75 s, and are 1.4 dB louder than the direct sound."""
    response = 0.04 * random.normal(size=12000) * np.geomspace(1, 1e-3, 12000)
    response[0] = 1
    return scipy.signal.fftconvolve(speech, response)[: len(speech)]


def decode_twice(clips, model, lexicon, lm):
    """The transcripts of `clips` without the guard, and with it."""
    settings = decode_settings(model.units, open_vocabulary=True)
    with TemporaryDirectory() as name:
        (audio := Path(name) / "audio").mkdir()
        for clip, samples in clips.items():
            soundfile.write(audio / f"{clip}.wav", 0.5 * samples / np.abs(samples).max(), RATE)

        def decode(folder):
            corpus = lf.read_speech(audio)
            return lf.recognise(corpus, model, lexicon, lm, Path(name) / folder, settings=settings, threads=1)

        with patch("lexforge.am.scoring.non_speech", return_value=[]):
            bare = decode("bare")
        return bare, decode("guarded")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("model", "lexicon", "lm", "speech"):
        parser.add_argument(name, type=Path)
    parser.add_argument("music", nargs="+", type=Path)
    parser.add_argument("--minutes", type=int, default=5, help="of speech, and of noise")
    given, random = parser.parse_args(), np.random.default_rng(1)
    recogniser = lf.read_acoustic(given.model), lf.read_lexicon(given.lexicon), lf.read_arpa(given.lm)
    music = list(map(first_minute, given.music))

    print("set\tminutes\twords a minute, or WER\twith the guard")
    for name, clips in (("music", music), ("noise", [noise(n, random) for n in range(given.minutes)])):
        minutes = sum(map(len, clips)) / RATE / 60
        decodes = decode_twice(dict(enumerate(clips)), *recogniser)
        rates = (f"{sum(map(len, each.values())) / minutes:.1f}" for each in decodes)
        print(name, f"{minutes:.0f}", *rates, sep="\t", flush=True)

    corpus = lf.read_speech(given.speech)
    chosen = corpus.utterances[:: max(round(corpus.duration / 60 / given.minutes), 1)]
    speech, reference = {u.id: read_audio(u, RATE) for u in chosen}, {u.id: u.words for u in chosen}
    minutes = sum(map(len, speech.values())) / RATE / 60
    for name, change in {
        "speech 10 dB over music": lambda x: over(x, music[random.integers(len(music))], 10, random),
        "speech 0 dB over music": lambda x: over(x, music[random.integers(len(music))], 0, random),
        "speech in a hall": lambda x: in_a_hall(x, random),
    }.items():
        decodes = decode_twice({clip: change(samples) for clip, samples in speech.items()}, *recogniser)
        rates = (f"{lf.error_rate(reference, each).percent:.1f}" for each in decodes)
        print(name, f"{minutes:.0f}", *rates, sep="\t", flush=True)


if __name__ == "__main__":
    main()
