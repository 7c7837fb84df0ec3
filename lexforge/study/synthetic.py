"""The demo's corpus: English text drawn from a real n-gram model, and spoken by eSpeak NG.

The lexicon is part of CMUdict. It and the n-gram model come with the `pocketsphinx` package.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import pocketsphinx
import soundfile
import soxr

from lexforge.io.atomic import atomic_file, write_lines
from lexforge.io.errors import StrPath
from lexforge.io.progress import track
from lexforge.io.table import write_transcripts
from lexforge.io.text import read_text
from lexforge.lexicon.formats import write_lexicon
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.score.reference import Excerpt, Lexeme, write_ecf, write_rttm
from lexforge.search.nist import write_kwlist
from lexforge.study.espeak import Prompt, Speech, speak
from lexforge.study.keywords import draw_keywords

_VOICES = {
    "train": ("m1", "f1", "m2", "f2", "m4", "f5", "m6", "Annie", "m8", "Andy"),
    "dev": ("m7", "f3", "Michael"),
    "eval": ("m3", "f4", "m5", "Denis"),
}
_SAMPLE_RATE = 16000
_WORDS_PER_MINUTE = 195  # about what the voices reach, silences included
_VOCABULARY = 12000
_CANDIDATES = 64
_FEWEST_WORDS = 500  # of extra text, since the OOV rate is measured on it
_NATS = math.log(1.0001)  # the unit of PocketSphinx's log probabilities


def synthesise_corpus(
    folder: StrPath,
    *,
    train_minutes: float = 25,
    dev_minutes: float = 8,
    eval_minutes: float = 12,
    extra_words: int = 60000,
    oov_rate: float = 0.12,
    seed: int = 0,
) -> None:
    """Write `lexicon.txt`, `extra_text.txt` and the sets `train`, `dev` and `eval`, each in its own voices.

    The same arguments give the same files. The lengths and `oov_rate` are met roughly.
    """
    folder, english = Path(folder), _English()
    generators = iter(np.random.default_rng(seed).spawn(5))
    extra = list(english.sentences(max(extra_words, _FEWEST_WORDS), next(generators)))
    lexicon = english.seed_lexicon(extra, oov_rate, next(generators))
    for name, minutes in {"train": train_minutes, "dev": dev_minutes, "eval": eval_minutes}.items():
        random = next(generators)
        sentences = list(english.sentences(minutes * _WORDS_PER_MINUTE, random))
        excerpts, lexemes, spoken = _write_set(folder / name, sentences, _VOICES[name], random)
        if name != "train":
            write_ecf(excerpts, folder / name / "ecf.xml", language="english")
            write_rttm(lexemes, folder / name / "ref.rttm")
            write_kwlist(
                draw_keywords(spoken, lexicon.words, language="english"), folder / name / "kwlist.xml"
            )
    write_lines(folder / "extra_text.txt", map(" ".join, extra))
    write_lexicon(lexicon, folder / "lexicon.txt")


class _English:
    """The commonest words of English, with their pronunciations and a trigram model."""

    def __init__(self) -> None:
        self.model = pocketsphinx.NGramModel.readfile(pocketsphinx.get_model_path("en-us/en-us.lm.bin"))
        dictionary = read_text(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict"))
        self.variants: dict[str, list[str]] = {}
        for word, phones in re.findall(r"^([a-z][a-z']*)(?:\(\d\))? (.+)", dictionary, re.MULTILINE):
            self.variants.setdefault(word, []).append(phones)
        common = sorted(self.variants, key=lambda word: -self.model.prob([word]))[:_VOCABULARY]
        # Abbreviations are left out, since eSpeak and the dictionary often read them differently.
        self.words = [
            w for w in common if re.search("[aeiouy]", w) and self.variants[w][0].count(" ") <= len(w)
        ]
        unigrams = np.exp(_NATS * np.array([self.model.prob([word]) for word in self.words]))
        self.unigrams = unigrams / unigrams.sum()

    def seed_lexicon(self, text: list[list[str]], oov_rate: float, random: np.random.Generator) -> Lexicon:
        """Words in the order that running text would bring them up, until they cover enough of `text`."""
        order = np.argsort(random.exponential(size=len(self.words)) / self.unigrams)
        counts = Counter(word for sentence in text for word in sentence)
        covered = np.cumsum([counts[self.words[i]] for i in order])
        size = np.searchsorted(covered, (1 - oov_rate) * counts.total()) + 1
        words = sorted(self.words[i] for i in order[:size])
        return Lexicon(tuple(Entry(w, tuple(phones.split())) for w in words for phones in self.variants[w]))

    def sentences(self, words: float, random: np.random.Generator) -> Iterator[list[str]]:
        """Importance resampling: of candidates drawn by P(w), one is kept by P(w | history) / P(w)."""
        cumulative, log_unigrams = np.cumsum(self.unigrams)[:-1], np.log(self.unigrams)
        while words > 0:
            shape = (random.integers(8, 20), _CANDIDATES)
            candidates = np.searchsorted(cumulative, random.random(shape))
            # Adding Gumbel noise and taking the largest draws from the softmax.
            offsets = random.gumbel(size=shape) - log_unigrams[candidates]
            sentence = ["<s>"]
            for row, offset in zip(candidates.tolist(), offsets, strict=True):
                history = sentence[:-3:-1]
                scores = _NATS * np.array([self.model.prob([self.words[i], *history]) for i in row])
                sentence.append(self.words[row[np.argmax(scores + offset)]])
            words -= len(candidates)
            yield sentence[1:]


def _write_set(
    folder: Path, sentences: Sequence[list[str]], voices: Sequence[str], random: np.random.Generator
) -> tuple[list[Excerpt], list[Lexeme], list[Sequence[str]]]:
    """Write a Kaldi data directory. Returns its recordings, its timed words and its sentences."""
    prompts = [
        Prompt(words, f"en-us+{voice}", int(random.integers(150, 190)), int(random.integers(35, 65)))
        for words, voice in zip(sentences, cycle(voices))
    ]
    excerpts, lexemes, texts, speakers = [], [], {}, {}
    for number, (prompt, speech) in enumerate(zip(track(prompts, "speaking"), speak(prompts), strict=True)):
        if len(speech.times) != len(prompt.words):  # eSpeak spelt a word out, so the text is not what it said
            continue
        speaker = prompt.voice.partition("+")[2].lower()
        name, lead = f"{speaker}-{number:05d}", round(random.uniform(0.15, 0.4), 2)
        samples = _record(speech, lead, random)
        with atomic_file(folder / "audio" / f"{name}.wav") as file:
            soundfile.write(file, samples, _SAMPLE_RATE, "PCM_16", format="WAV")
        texts[name], speakers[name] = prompt.words, speaker
        excerpts.append(Excerpt(name, 1, 0, len(samples) / _SAMPLE_RATE))
        for word, (start, end) in zip(prompt.words, speech.times, strict=True):
            lexemes.append(Lexeme(name, 1, lead + start, end - start, word, speaker))
    names = sorted(texts)
    write_lines(folder / "wav.scp", (f"{name} audio/{name}.wav" for name in names))
    write_lines(folder / "utt2spk", (f"{name} {speakers[name]}" for name in names))
    write_transcripts({name: texts[name] for name in names}, folder / "text")
    return excerpts, lexemes, list(texts.values())


def _record(speech: Speech, lead: float, random: np.random.Generator) -> np.ndarray:
    """Speech with silence at both ends, and white noise 15 to 30 dB below it."""
    samples = soxr.resample(speech.samples, speech.rate, _SAMPLE_RATE)
    samples *= random.uniform(0.3, 0.8) / np.abs(samples).max()
    noise = float(samples.std()) * 10 ** (-random.uniform(15, 30) / 20)
    samples = np.pad(samples, (round(lead * _SAMPLE_RATE), _SAMPLE_RATE // 4))
    return samples + noise * random.standard_normal(len(samples), np.float32)
