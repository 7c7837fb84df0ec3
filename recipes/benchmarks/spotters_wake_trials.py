"""The test of Deep KWS: keywords in running English speech. docs/results/wake-words.md gives the protocol."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lexforge.audio.fbank import FRAME_SHIFT, STRIDE, filter_bank
from lexforge.audio.levels import MARGIN, with_margins
from lexforge.corpus.features import read_audio
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.record import Corpus
from lexforge.io.nist.reference import read_rttm
from lexforge.lexicon.record import Lexicon

RATE = 16000
KEYWORDS, LEAST_PHONES, LEAST_SPEAKERS = 40, 4, 10
STRETCH, TOLERANCE = 3.0, 0.5  # seconds
FALSE_ALARMS = 0.005
BABBLE_DB, BABBLERS = 10, 6
RESAMPLES = 2000

_STEP = STRIDE * FRAME_SHIFT


def choose_keywords(train: Corpus, lexicon: Lexicon) -> list[str]:
    """The commonest words of the training text that are long enough, and that enough speakers say."""
    counts, speakers = Counter(word for each in train.utterances for word in each.words), defaultdict(set)
    for each in train.utterances:
        for word in each.words:
            speakers[word].add(each.speaker)
    long = (w for w in counts if w in lexicon and min(len(e.phones) for e in lexicon[w]) >= LEAST_PHONES)
    shared = (word for word in long if len(speakers[word]) >= LEAST_SPEAKERS)
    return sorted(shared, key=lambda word: (-counts[word], word))[:KEYWORDS]


@dataclass(frozen=True)
class Scores:
    """One keyword's trials, each with the number of its speaker."""

    positives: np.ndarray
    positive_speakers: np.ndarray
    negatives: np.ndarray
    negative_speakers: np.ndarray

    def rejected(self, weights: np.ndarray) -> np.ndarray:
        """The positives lost at the lowest threshold that accepts at most 0.5% of the negatives, for each
        row of `weights` [resample, speaker], which says how many times a speaker counts."""
        order = np.argsort(-self.negatives)
        accepted = weights[:, self.negative_speakers[order]].cumsum(1)
        highest_refused = self.negatives[order][(accepted > FALSE_ALARMS * accepted[:, -1:]).argmax(1)]
        return (weights[:, self.positive_speakers] * (self.positives <= highest_refused[:, None])).sum(1)


@dataclass(frozen=True, eq=False)
class Trials:
    """Whole utterances, with the speaker's number and the timed words of each."""

    keywords: Sequence[str]
    features: Sequence[np.ndarray]
    speakers: Sequence[int]
    words: Sequence[Sequence[tuple[str, float, float]]]

    def heard(self, hear: Callable[[np.ndarray], np.ndarray]) -> Iterator[np.ndarray]:
        """What `hear` makes of each utterance, with the silence that `spot listen` puts around it."""
        return (hear(with_margins(each)) for each in self.features)

    def scores(self, heard: Iterator[np.ndarray]) -> list[Scores]:
        """The best score in each trial, given each utterance's scores [keyword, step]."""
        columns: list[list[list]] = [[[], [], [], []] for _ in self.keywords]
        for rows, frames, speaker, words in zip(heard, self.features, self.speakers, self.words, strict=True):
            count = max(round(len(frames) * FRAME_SHIFT / STRETCH), 1)
            starts = [0, *((MARGIN + np.arange(1, count) * len(frames) // count) // STRIDE)]
            stretches = np.maximum.reduceat(rows, starts, 1)
            for keyword, row, negatives, own in zip(self.keywords, rows, stretches, columns, strict=True):
                said = [(start - TOLERANCE, end + TOLERANCE) for word, start, end in words if word == keyword]
                for first, end in (np.rint(np.array(said) / _STEP).astype(int) + MARGIN // STRIDE).clip(0):
                    own[0].append(row[first : end + 1].max())
                    own[1].append(speaker)
                if not said:
                    own[2].extend(negatives)
                    own[3].extend([speaker] * count)
        return [Scores(*(np.array(c, (float, int)[n % 2]) for n, c in enumerate(own))) for own in columns]


def make_trials(folder: Path, keywords: Sequence[str], babble: bool = False) -> Trials:
    """With `babble`, six utterances of other speakers in the same set talk 10 dB below each one."""
    words, random = defaultdict(list), np.random.default_rng(0)
    for each in read_rttm(folder / "ref.rttm"):
        words[each.recording].append((each.word, each.start, each.start + each.duration))
    utterances = [each for each in read_corpus(folder).utterances if each.span.recording in words]
    speakers = np.unique([each.speaker for each in utterances], return_inverse=True)[1]
    sounds = [read_audio(each, RATE).astype(np.float16) for each in utterances]

    def features(number: int) -> np.ndarray:
        samples = sounds[number].astype(np.float32)
        if babble:
            # Backwards, so that the babble says no keyword.
            others = random.choice(np.flatnonzero(speakers != speakers[number]), BABBLERS, replace=False)
            talks = (sounds[other][::-1].astype(np.float32) for other in others)
            noise = sum(np.resize(talk / talk.std(), len(samples)) for talk in talks)
            samples = samples + noise * (samples.std() / noise.std() * 10 ** (-BABBLE_DB / 20))
        return filter_bank(samples, RATE).astype(np.float16)

    heard = [features(number) for number in range(len(sounds))]
    return Trials(keywords, heard, speakers.tolist(), [words[each.span.recording] for each in utterances])


def rejections(scores: Sequence[Scores], resamples: int = RESAMPLES) -> np.ndarray:
    """The percentage of all sayings that are rejected: first as measured, then in each resample of the
    speakers, with the thresholds set afresh. The resamples are the same for every system."""
    count = 1 + max(each.negative_speakers.max() for each in scores)
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), resamples)
    weights = np.vstack([np.ones(count), drawn]).astype(np.int32)
    said = sum(weights[:, each.positive_speakers].sum(1) for each in scores)
    return 100 * sum(each.rejected(weights) for each in scores) / said


def gain(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """The percentage fewer `rejections`."""
    return 100 * (1 - ours / theirs.clip(1e-9))


def interval(values: np.ndarray) -> list[float]:
    """The measured value, and the ends of its 95% interval."""
    return [round(float(each), 1) for each in (values[0], *np.quantile(values[1:], [0.025, 0.975]))]
