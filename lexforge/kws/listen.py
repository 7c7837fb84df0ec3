"""Running a wake model or an enrolment over audio, in a sliding window or a region of speech at a time."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np

from lexforge.audio.chunks import read_chunks
from lexforge.audio.fbank import BANDS, FRAME_SHIFT, STRIDE, filter_bank, stream_filter_bank
from lexforge.audio.levels import MARGIN, with_margins
from lexforge.audio.silence import mostly_silent
from lexforge.corpus.features import extract_features
from lexforge.corpus.record import Corpus
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.progress import first_few, log
from lexforge.kws.qbe.enrolment import Enrolment
from lexforge.kws.qbe.pretrained import STEP
from lexforge.kws.qbe.voice import map_regions, place_in, voice_regions
from lexforge.kws.qbe.warping import EncoderEnrolment, best_matches
from lexforge.kws.spotter import Spotter
from lexforge.kws.wake.model import WakeModel
from lexforge.records import Hit, Kwlist, Result, Span, Term
from lexforge.text.orthography import Orthography
from lexforge.text.speller import Speller

_BEFORE, _AFTER = 300, 90  # the frames that a window holds on each side of those that it decides
_LIVE_HOP, _FILE_HOP = 15, 6000
_APART = 12  # scores; a hit is the best within so many on each side
_OVERLAP = 0.1  # seconds that a hit may share with the YES before it
_LEAST_SCORE = 0.5  # of the threshold; anything lower is not even a NO


def listen_for(
    spotter: Spotter,
    audio: Corpus | StrPath | Sequence[Corpus | StrPath],
    *,
    kwlist: Kwlist | None = None,
    threshold: float | None = None,
    pcm_rate: int | None = None,
    pcm_channels: int = 1,
    vad: bool = False,
    threads: int | None = None,
) -> list[Result]:
    """Find the keywords of `spotter`, a wake model or an enrolment, in `audio`, with hits best first.

    `audio` is a corpus, an audio file, "-" for standard input, or a list of these. A file's recording is
    named as the file is, less its suffix. Bare 16-bit PCM has `pcm_channels` channels at `pcm_rate`, by
    default the spotter's rate.

    Each keyword is its own term id, unless `kwlist` gives the ids. `threshold` is the least score of a YES,
    by default the spotter's. With `vad`, an enrolment hears only what its embedder takes for speech, as one
    on a pretrained encoder always does. `threads` limits the cores used.
    """
    terms = keyword_terms(
        spotter.keywords, kwlist, spotter.orthography if isinstance(spotter, WakeModel) else None
    )
    hits = _hits(spotter, audio, threshold, pcm_rate, pcm_channels, vad, threads)
    began = time.process_time()
    found = sorted(hits, key=lambda pair: -pair[1].score)
    seconds = (time.process_time() - began) / len(spotter.keywords)
    return [
        Result(terms[keyword], "IV", tuple(hit for said, hit in found if said == keyword), seconds)
        for keyword in spotter.keywords
    ]


def listen_stream(
    spotter: Spotter,
    audio: Corpus | StrPath | Sequence[Corpus | StrPath],
    *,
    kwlist: Kwlist | None = None,
    threshold: float | None = None,
    pcm_rate: int | None = None,
    pcm_channels: int = 1,
    vad: bool = False,
    threads: int | None = None,
) -> Iterator[tuple[Term, Hit]]:
    """Yield each term and hit of `spotter` in `audio` as it is found, NO decisions too.

    `kwlist`, `threshold`, `pcm_rate`, `pcm_channels`, `vad` and `threads` are as in `listen_for`.
    """
    terms = keyword_terms(
        spotter.keywords, kwlist, spotter.orthography if isinstance(spotter, WakeModel) else None
    )
    hits = _hits(spotter, audio, threshold, pcm_rate, pcm_channels, vad, threads)
    return ((terms[keyword], hit) for keyword, hit in hits)


def keyword_terms(
    keywords: Sequence[str], kwlist: Kwlist | None, orthography: Orthography | None = None
) -> dict[str, Term]:
    """The term of each keyword: its own, or that of `kwlist` with the same text."""
    if not kwlist:
        return {keyword: Term(keyword, keyword) for keyword in keywords}
    speller = Speller([word for keyword in keywords for word in keyword.split()], orthography)

    def key(text: str) -> str:
        return speller.key(" ".join(speller.words(text)))

    listed = {key(term.text): term for term in kwlist.terms}
    if missing := [keyword for keyword in keywords if key(keyword) not in listed]:
        raise LexforgeError(f"the keyword list lacks {first_few(missing)}", "Add it, or leave out --kwlist.")
    return {keyword: listed[key(keyword)] for keyword in keywords}


def checked_threshold(threshold: float | None, default: float) -> float:
    if threshold is not None and not 0 < threshold <= 1:
        raise LexforgeError(f"the threshold is {threshold}", "Give a number above 0 and up to 1.")
    return threshold or default


def _hits(
    spotter: Spotter,
    audio: Corpus | StrPath | Sequence[Corpus | StrPath],
    threshold: float | None,
    pcm_rate: int | None,
    pcm_channels: int,
    vad: bool,
    threads: int | None,
) -> Iterator[tuple[str, Hit]]:
    if vad and isinstance(spotter, WakeModel):
        raise LexforgeError("a wake model has no voice activity detector", "Leave out --vad.")
    least = checked_threshold(threshold, spotter.threshold)
    sources = [audio] if isinstance(audio, Corpus | str | PathLike) else audio
    names = Counter(Path(source).stem for source in sources if not isinstance(source, Corpus))
    if shared := [name for name, count in names.items() if count > 1]:
        log.warning(
            "warning: several files are named %s, so their hits cannot be told apart", first_few(shared)
        )
    scans = [
        _corpus_hits(spotter, source, least, vad, threads)
        if isinstance(source, Corpus)
        else _file_hits(spotter, source, least, pcm_rate, pcm_channels, vad)
        for source in sources
    ]
    return chain.from_iterable(scans)


def _corpus_hits(
    spotter: Spotter, corpus: Corpus, least: float, vad: bool, threads: int | None
) -> Iterator[tuple[str, Hit]]:
    rate = spotter.sample_rate
    if isinstance(spotter, EncoderEnrolment):
        spotter.embedder.load()
    if isinstance(spotter, EncoderEnrolment) or (vad and isinstance(spotter, Enrolment)):
        work = partial(_region_hits, spotter, least)
        yield from chain.from_iterable(map_regions(work, corpus, rate, spotter.embedder.detector, threads))
        return
    spans = {utterance.id: utterance.span for utterance in corpus.utterances}
    for name, features in extract_features(corpus, rate, threads):
        for keyword, hit in scan(spotter, [features], spans[name].recording, least):
            yield keyword, replace(hit, start=spans[name].start + hit.start)


def _file_hits(
    spotter: Spotter, source: StrPath, least: float, pcm_rate: int | None, channels: int, vad: bool
) -> Iterator[tuple[str, Hit]]:
    """Each keyword and hit as it is found. `-` is standard input, as `read_chunks` takes it."""
    rate, hop, name = spotter.sample_rate, _LIVE_HOP if str(source) == "-" else _FILE_HOP, Path(source).stem
    chunks = read_chunks(source, rate, seconds=hop * FRAME_SHIFT, pcm_rate=pcm_rate, pcm_channels=channels)
    if isinstance(spotter, EncoderEnrolment) or (vad and isinstance(spotter, Enrolment)):
        return chain.from_iterable(
            _region_hits(spotter, least, Span(name, first * FRAME_SHIFT, len(samples) / rate), samples)
            for first, samples in voice_regions(chunks, rate, spotter.embedder.detector)
        )
    return scan(spotter, stream_filter_bank(chunks, rate), name, least, hop)


def _region_hits(
    spotter: Enrolment | EncoderEnrolment, least: float, span: Span, samples: np.ndarray
) -> list[tuple[str, Hit]]:
    """The hits in one region of speech, in the order of time."""
    if isinstance(spotter, Enrolment):
        scanned = scan(spotter, [filter_bank(samples, spotter.sample_rate)], span.recording, least)
        found = [(hit.start, hit.start + hit.duration, hit.score) for _, hit in scanned]
    else:
        scores, first = spotter.match(spotter.embedder.embed(samples))
        ends, step = (
            sorted(best_matches(scores, first, _LEAST_SCORE * least, len(scores))),
            STEP * FRAME_SHIFT,
        )
        found = [(int(first[end]) * step, (end + 1) * step, float(scores[end])) for end in ends]
    return [
        (spotter.keyword, Hit(*place_in(span, start, end), score, score >= least, spotter.method))
        for start, end, score in found
    ]


def scan(
    spotter: WakeModel | Enrolment,
    features: Iterable[np.ndarray],
    recording: str,
    threshold: float | None,
    hop: int = _FILE_HOP,
) -> Iterator[tuple[str, Hit]]:
    """Decide `hop` frames at a time, each time from a window that holds all the context that they need."""
    least = checked_threshold(threshold, spotter.threshold)
    window = np.zeros((MARGIN, BANDS), np.float32)
    origin, decided = -MARGIN, 0  # the frame at which the window starts; how much of it is done with
    taken = np.zeros(len(spotter.keywords))  # when each keyword's latest YES ends

    def decide(frames: np.ndarray, until: int, heard: int) -> Iterator[tuple[str, Hit]]:
        scores = spotter.scores(frames)
        for step, number in zip(*np.nonzero(peaks(scores[..., 0]).T), strict=True):
            score, first, end = scores[number, step].tolist()
            start, stop = (np.clip([first, end], -origin, heard) + origin) * FRAME_SHIFT
            audible = not mostly_silent(frames, int(first), int(end))
            if not (decided <= step * STRIDE < until and score >= _LEAST_SCORE * least and audible):
                continue
            if start >= taken[number] - _OVERLAP:  # a long keyword's score may peak twice
                place, yes = (round(float(start), 2), round(float(stop - start), 2)), score >= least
                taken[number] = stop if yes else taken[number]
                yield spotter.keywords[number], Hit(recording, 1, *place, score, yes, spotter.method)

    for block in features:
        window = np.concatenate([window, block])
        while len(window) >= (end := decided + hop + _AFTER):
            yield from decide(window[:end], decided + hop, end)
            dropped = max(decided + hop - _BEFORE, 0)
            window, origin, decided = window[dropped:], origin + dropped, decided + hop - dropped
    closed = with_margins(window)[MARGIN:]
    yield from decide(closed, len(closed), len(window))


def peaks(scores: np.ndarray) -> np.ndarray:
    """Which of `scores` [keyword, step] are the best in their neighbourhood. Of equals, the first is."""
    padded = np.pad(scores, ((0, 0), (_APART, _APART)), constant_values=-np.inf)
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _APART + 1, 1)
    return around.argmax(2) == _APART
