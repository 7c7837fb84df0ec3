"""Spotting terms in audio as it arrives (Rouvier et al. 2010).

Phonetic filters watch every step. While a query may be ending, the last second or two are decoded.
"""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from lexforge.am.model import AcousticModel
from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.am.streaming import STEP_FRAMES, score_stream
from lexforge.audio.fbank import FRAME_SHIFT, filter_bank
from lexforge.audio.silence import STEADY, mostly_silent
from lexforge.g2p.engines import G2P
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import track
from lexforge.kws.index.weights import model_kind
from lexforge.kws.query import Query, make_queries
from lexforge.kws.streaming.detector import SOONEST, Detector, Step
from lexforge.kws.streaming.filters import GMM, MLP, PhoneticFilter, gmm_test, ubm_test
from lexforge.lexicon.record import Lexicon
from lexforge.lm.model import NgramModel
from lexforge.records import Hit, Result, Seconds, Span, Term

FILTERS = ("mlp", "gmm", "ubm", "none")
THRESHOLD = 0.5

_REMEMBERED: Seconds = 30.0


def spot_stream(
    chunks: Iterable[np.ndarray],
    terms: Iterable[Term | str],
    model: AcousticModel,
    lexicon: Lexicon,
    *,
    g2p: G2P | None = None,
    lm: NgramModel | None = None,
    filters: str | None = None,
    threshold: float = THRESHOLD,
    recording: str = "stream",
) -> Iterator[tuple[Term, Hit]]:
    """Yield each of `terms` and its hit as it is found in `chunks` of audio.

    The chunks are mono samples in [-1, 1], at the rate of the acoustic `model`. Words are pronounced by
    `lexicon`, then by `g2p`, or else by a model trained on the lexicon. With no language model `lm`, all
    words are alike. Hits carry the name `recording`.

    `filters` is "mlp" (the default, if the model has a network), "gmm", "none", or "ubm" for the GMM filters
    of Rouvier et al. (2010). A hit's score is its posterior in the lattice, and is at least `threshold`.
    Everything but the audio is checked at once.
    """
    queries = make_queries(terms, lexicon, g2p, model.units.phones, model.orthography)
    if not any(query.entries for query in queries):
        raise LexforgeError("there is no term to listen for", "Give terms that can be pronounced.")
    audio = _RecentAudio(chunks, model.frontend.sample_rate)
    detector, steps = prepare(audio, queries, model, lexicon, lm, filters)
    hits = detector.run(steps, Span(recording, 0, np.inf), _checked(threshold))
    return ((query.term, hit) for query, hit in hits if not audio.is_silent(hit))


def search_stream(
    chunks: Iterable[np.ndarray],
    terms: Iterable[Term | str],
    model: AcousticModel,
    lexicon: Lexicon,
    *,
    g2p: G2P | None = None,
    lm: NgramModel | None = None,
    filters: str | None = None,
    threshold: float = THRESHOLD,
    recording: str = "stream",
) -> list[Result]:
    """What `spot_stream` finds in `chunks`, once they have ended, with the status of each of `terms`.

    `model`, `lexicon`, `g2p`, `lm`, `filters`, `threshold` and `recording` are as in `spot_stream`.
    """
    queries = make_queries(terms, lexicon, g2p, model.units.phones, model.orthography)
    audio = _RecentAudio(chunks, model.frontend.sample_rate)

    def found() -> Iterator[tuple[Query, Hit]]:
        detector, steps = prepare(audio, queries, model, lexicon, lm, filters)
        for query, hit in detector.run(steps, Span(recording, 0, np.inf), _checked(threshold)):
            # The last frame may outlast the audio, and NIST's scorer drops a hit that does.
            room = round(audio.end / audio.rate - 0.001 - hit.start, 3)
            if not audio.is_silent(hit):
                yield query, replace(hit, duration=min(hit.duration, room))

    return _results(queries, found())


def replay_stream(
    posteriorgrams: Posteriorgrams,
    terms: Iterable[Term | str],
    lexicon: Lexicon,
    *,
    g2p: G2P | None = None,
    lm: NgramModel | None = None,
    threshold: float = THRESHOLD,
) -> list[Result]:
    """What `spot_stream` finds of `terms` in stored `posteriorgrams`, with each utterance as a stream.

    `lexicon`, `g2p`, `lm` and `threshold` are as in `spot_stream`.
    """
    phones = posteriorgrams.units.phones
    queries = make_queries(terms, lexicon, g2p, phones, posteriorgrams.orthography)

    def found() -> Iterator[tuple[Query, Hit]]:
        detector, streams = prepare_replay(posteriorgrams, queries, lexicon, lm)
        for steps, span in streams:
            yield from detector.run(steps, span, _checked(threshold))

    return _results(queries, found())


def _results(queries: Sequence[Query], found: Iterator[tuple[Query, Hit]]) -> list[Result]:
    """`found` is not started unless some query can be listened for."""
    began, hits = time.thread_time(), {query: list[Hit]() for query in queries}
    if any(query.entries for query in queries):
        for query, hit in found:
            hits[query].append(hit)
    return [query.result(own, (time.thread_time() - began) / len(hits)) for query, own in hits.items()]


def _checked(threshold: float) -> float:
    if not 0 < threshold <= 1:
        raise LexforgeError(f"the threshold is {threshold}", "Give a number above 0 and up to 1.")
    return threshold


class _RecentAudio:
    """Passes chunks on, and keeps those in which a hit may still be found."""

    def __init__(self, chunks: Iterable[np.ndarray], rate: int) -> None:
        self._chunks, self._kept, self.rate = chunks, deque[np.ndarray](), rate
        self._first = self.end = 0  # the samples that are kept

    def __iter__(self) -> Iterator[np.ndarray]:
        for chunk in self._chunks:
            while self._kept and self._first + len(self._kept[0]) < self.end - _REMEMBERED * self.rate:
                self._first += len(self._kept.popleft())
            self._kept.append(np.array(chunk, np.float32))
            self.end += len(chunk)
            yield chunk

    def is_silent(self, hit: Hit) -> bool:
        since = max(hit.start - STEADY * FRAME_SHIFT, self._first / self.rate)
        times = np.array([since, hit.start + hit.duration + SOONEST])
        first, end = np.rint(times * self.rate).astype(int) - self._first
        features = filter_bank(np.concatenate(self._kept)[first:end], self.rate)
        start = hit.start - since
        return mostly_silent(
            features, round(start / FRAME_SHIFT), round((start + hit.duration) / FRAME_SHIFT)
        )


def prepare(
    chunks: Iterable[np.ndarray],
    queries: Sequence[Query],
    model: AcousticModel,
    lexicon: Lexicon,
    lm: NgramModel | None,
    filters: str | None,
) -> tuple[Detector, Iterator[Step]]:
    """A detector with the chosen filters, and the steps of the audio for it."""
    model = replace(model, adapted=None)  # a stream cannot wait for its speaker's transform
    filters = filters or ("mlp" if model.network else "gmm")
    if filters not in FILTERS:
        raise LexforgeError(f"{filters!r} is not a kind of filter", f"Choose from {', '.join(FILTERS)}.")
    if filters == "mlp" and not model.network:
        raise LexforgeError("this acoustic model has no network for MLP filters", "Use the gmm filters.")
    queries, units = [query for query in queries if query.entries], model.units
    if filters == "none":
        first_level = None
    elif filters == "mlp":
        first_level = PhoneticFilter(queries, lexicon, units, model.frame_shift)
    else:
        if filters == "gmm":
            test = gmm_test(model.background)
        elif model.background:
            test = ubm_test(model.background)
        else:
            cure = "Train it again, or use the gmm filters."
            raise LexforgeError("this acoustic model has no background model for the ubm filters", cure)
        first_level = PhoneticFilter(queries, lexicon, model.gmm_units, FRAME_SHIFT, test)
    scores = score_stream(chunks, model, with_gmm := filters in ("gmm", "ubm"))
    steps = ((heard[0], heard[1] if with_gmm else heard[0] - units.log_prior) for heard in scores)
    return Detector(queries, lexicon, lm, units, model.frame_shift, first_level), steps


def prepare_replay(
    audio: Posteriorgrams, queries: Sequence[Query], lexicon: Lexicon, lm: NgramModel | None
) -> tuple[Detector, Iterator[tuple[Iterator[Step], Span]]]:
    """A detector, and the steps and span of each utterance."""
    queries, units, shift = [query for query in queries if query.entries], audio.units, audio.frame_shift
    first_level = PhoneticFilter(queries, lexicon, units, shift, GMM if model_kind(units) == "gmm" else MLP)
    size = max(round(STEP_FRAMES * FRAME_SHIFT / shift), 1)

    def steps(scores: np.ndarray) -> Iterator[Step]:
        blocks = (scores[first : first + size] for first in range(0, len(scores), size))
        return ((block, block - units.log_prior) for block in blocks)

    spans = track(audio.spans.items(), "spotting")
    streams = ((steps(audio.log_posteriors(name)), span) for name, span in spans)
    return Detector(queries, lexicon, lm, units, shift, first_level), streams
