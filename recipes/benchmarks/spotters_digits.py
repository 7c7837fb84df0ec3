"""The trials of spoken digits on which wake words and spoken examples are measured."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from lexforge.align.forced import Alignments, align_features
from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.am.scoring import score_features
from lexforge.am.store import read_acoustic
from lexforge.audio.augmentation import Clip
from lexforge.audio.fbank import STRIDE, filter_bank
from lexforge.audio.levels import with_margins
from lexforge.corpus.features import extract_features, read_audio
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.record import Corpus
from lexforge.io.nist.reference import read_rttm
from lexforge.kws.wake.train import (
    unit_clips,
)
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.lexicon.record import Entry, Lexicon

RATE = 8000
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
LIKE_DIGITS = (*DIGITS, "won", "to", "too", "for", "fore", "ate")
FALSE_ALARMS = 0.005
BABBLE_DB, BABBLERS = 10, 6
# The speakers, the English set, and enough phrases of it to make 1.4% of trials positive, as in the thesis.
SETS = {"dev": (["s4"], "dev", 1500), "eval": (["s5", "s6"], "eval", 3000)}


@dataclass(frozen=True, eq=False)
class Trials:
    """Utterances, each of which is accepted or rejected whole. English has the word and speaker ""."""

    features: Sequence[np.ndarray]
    words: np.ndarray
    speakers: np.ndarray
    sounds: Sequence[np.ndarray] = ()  # the samples that gave the features

    def streams(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The utterances, many at a time with pauses between them, and the step at which each starts."""
        for first in range(0, len(self.features), 100):
            padded = [with_margins(each) for each in self.features[first : first + 100]]
            yield np.concatenate(padded), np.cumsum([0, *map(len, padded[:-1])]) // STRIDE

    def best(self, score: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The highest of `score` [keyword, step] in each utterance."""
        return np.hstack([np.maximum.reduceat(score(frames), starts, 1) for frames, starts in self.streams()])


def digit_corpus(speech: Path, speakers: Sequence[str]) -> Corpus:
    """Both sets of digits, pooled."""
    sets = [read_corpus(speech / "digits" / name) for name in ("train", "eval")]
    utterances = sorted(
        (u for each in sets for u in each.utterances if u.speaker in speakers), key=lambda u: u.id
    )
    return replace(sets[0], utterances=tuple(utterances))


def english_phrases(folder: Path, count: int) -> list[np.ndarray]:
    """Runs of one to six words, cut out as tightly as the digits are, with no digit or homophone in them."""
    utterances, random = read_corpus(folder).utterances, np.random.default_rng(0)
    spoken = {
        name: list(words) for name, words in groupby(read_rttm(folder / "ref.rttm"), lambda w: w.recording)
    }
    phrases = []
    for utterance in (utterances[i] for i in random.permutation(len(utterances))):
        samples, words = read_audio(utterance, RATE), spoken.get(utterance.span.recording, [])
        while words:
            size = random.integers(1, 7)
            run, words = words[:size], words[size:]
            start, end = run[0].start, run[-1].start + run[-1].duration
            if end - start >= 0.2 and not any(each.word in LIKE_DIGITS for each in run):
                phrases.append(samples[round(start * RATE) : round(end * RATE)])
        if len(phrases) >= count:
            break
    return phrases[:count]


def make_trials(digits: Corpus, english: Sequence[np.ndarray]) -> dict[str, Trials]:
    """Clean, and in the babble of English speakers from the same set, which also fills 0.3 s on each side."""
    sounds = [*(read_audio(each, RATE) for each in digits.utterances), *english]
    talk, random = np.concatenate([each / each.std() for each in english]), np.random.default_rng(0)

    def drowned(samples: np.ndarray) -> np.ndarray:
        padded = np.pad(samples, round(0.3 * RATE))
        babble = sum(
            talk[i : i + len(padded)] for i in random.integers(len(talk) - len(padded), size=BABBLERS)
        )
        return padded + babble * (samples.std() / babble.std() * 10 ** (-BABBLE_DB / 20))

    words = np.array([each.words[0] for each in digits.utterances] + [""] * len(english))
    speakers = np.array([each.speaker for each in digits.utterances] + [""] * len(english))
    return {
        condition: Trials([filter_bank(each, RATE) for each in heard], words, speakers, heard)
        for condition, heard in (("clean", sounds), ("babble", [*map(drowned, sounds)]))
    }


def rejected(positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
    """Which positives are lost at the lowest threshold that accepts at most 0.5% of the negatives."""
    return positives <= np.sort(negatives)[-1 - int(FALSE_ALARMS * len(negatives))]


def digit_trials(speech: Path, split: str) -> dict[str, Trials]:
    speakers, english, count = SETS[split]
    return make_trials(
        digit_corpus(speech, speakers), english_phrases(speech / "librispeech" / english, count)
    )


@dataclass(frozen=True)
class Training:
    """What the spotters learn from, read only when it is needed: English train."""

    speech: Path
    model_file: Path
    work: Path

    @cached_property
    def model(self):
        return read_acoustic(self.model_file)

    @cached_property
    def lexicon(self) -> Lexicon:
        zero = tuple(Entry("zero", ("Z", vowel, "R", "OW")) for vowel in ("IH", "IY"))
        return Lexicon(read_lexicon(self.speech / "librispeech/lexicon.txt").entries + zero)

    @cached_property
    def english(self) -> tuple[dict[str, Clip], Alignments]:
        """Narrow-band features, labelled and aligned by the acoustic model, which hears the whole band."""
        corpus, path = read_corpus(self.speech / "librispeech/train"), self.work / "train.posteriorgrams"
        wide = dict(extract_features(corpus, self.model.frontend.sample_rate))
        score_features(self.model, corpus, wide, path, None)
        clips = unit_clips(dict(extract_features(corpus, RATE)), read_posteriorgrams(path))
        return clips, align_features(corpus, wide, self.model, self.lexicon)
