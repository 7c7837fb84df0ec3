"""The CPU time of the whole command `lexforge decode --open-vocabulary`, on one core.

    python recipes/benchmarks/decode_speed.py MODEL LEXICON LM SPEECH [--wav]

Starting is timed on the first second of SPEECH, as the median of five runs. `--wav` copies the audio to WAV
files first, which cost almost nothing to read.
"""

import argparse
import resource
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import soundfile

import lexforge as lf
from lexforge.corpus.features import read_audio

RATE = 16000


def seconds(audio, given):
    with TemporaryDirectory() as output:
        command = [sys.executable, "-c", "from lexforge.cli import main; main()", "-q", "decode", audio]
        command += ["--model", given.model, "--lexicon", given.lexicon, "--lm", given.lm, "-o", output]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*command, "--open-vocabulary", "--threads", "1"], check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("model", "lexicon", "lm", "speech"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--wav", action="store_true")
    given = parser.parse_args()
    corpus = lf.read_speech(given.speech)
    with TemporaryDirectory() as name:
        first, copies = Path(name) / "first.wav", Path(name) / "copies"
        soundfile.write(first, read_audio(corpus.utterances[0], RATE)[:RATE], RATE)
        copies.mkdir()
        for utterance in corpus.utterances if given.wav else ():
            soundfile.write(copies / f"{utterance.id}.wav", read_audio(utterance, RATE), RATE)
        start = statistics.median(seconds(first, given) for _ in range(5))
        whole = seconds(copies if given.wav else given.speech, given)
    print(f"starts in {start:.2f} s; {corpus.duration / 60:.0f} minutes take {whole:.1f} s in all")
    speed, started = corpus.duration / whole, corpus.duration / (whole - start)
    print(f"{speed:.0f} times real time, or {started:.0f} once started")


if __name__ == "__main__":
    main()
