"""The two levels of a stream's spotter: filters say when to decode, and the decoder finds the hits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from lexforge.am.posteriorgram import quantise
from lexforge.am.tied_states import TiedStates
from lexforge.kws.calibration import log_odds, logistic, weigh
from lexforge.kws.candidates import Features
from lexforge.kws.frames import Acoustics
from lexforge.kws.index.gather import term_features
from lexforge.kws.index.measure import WORST
from lexforge.kws.query import Query
from lexforge.kws.spotting_weights import SPOTTING
from lexforge.kws.streaming.driven import DrivenDecoder
from lexforge.kws.streaming.filters import PhoneticFilter
from lexforge.kws.term_graph import term_graph
from lexforge.lexicon.record import Lexicon
from lexforge.lm.model import NgramModel
from lexforge.records import Hit, Seconds, Span

_SLOW_PHONE: Seconds = 0.12
_LEAD_IN: Seconds = 0.5  # decoded before the earliest start of a query
# A hit ends at least SOONEST before the audio decoded so far, and at most _LATEST. That is more than a step
# apart, since its end may move a little from one decode to the next.
SOONEST: Seconds = 0.14
_LATEST: Seconds = 0.4

Step = tuple[np.ndarray, np.ndarray]  # log posteriors for the decoder, and log likelihoods for the filters
Detection = tuple[Query, Hit, Features]


class Detector:
    """Listens for `queries` that can be pronounced. With no `filters`, it decodes at every step."""

    def __init__(
        self,
        queries: Sequence[Query],
        lexicon: Lexicon,
        lm: NgramModel | None,
        units: TiedStates,
        frame_shift: Seconds,
        filters: PhoneticFilter | None,
    ) -> None:
        self.queries = queries
        self.passed = np.zeros(len(queries))  # seconds of audio that were decoded for each query
        self._units, self._shift, self._filter = units, frame_shift, filters
        self._decoder = DrivenDecoder(queries, lexicon, lm, units, frame_shift)
        self._acoustics = Acoustics(units, frame_shift, 1.0, ())
        self._reach = np.array([query.phones for query in self.queries]) * _SLOW_PHONE + _LEAD_IN + _LATEST

    def run(self, steps: Iterable[Step], span: Span, threshold: float) -> Iterator[tuple[Query, Hit]]:
        """The hits of one stream, in the order found."""
        weights = SPOTTING["stream"]["weights"]
        for query, hit, features in self.detect(steps, span, threshold):
            yield query, replace(hit, probability=logistic(weigh(features, weights)).item())

    def detect(self, steps: Iterable[Step], span: Span, threshold: float) -> Iterator[Detection]:
        """The same, with what a calibration weighs in the place of a probability."""
        recent, frames = np.zeros((0, len(self._units)), np.uint8), 0
        armed_until = np.full(len(self.queries), -np.inf if self._filter else np.inf)
        decoded_until, reported_until = np.zeros(len(self.queries)), dict[Query, Seconds]()

        def decode(wait: Seconds) -> Iterator[Detection]:
            now = frames * self._shift
            if not frames or not len(armed := np.flatnonzero(armed_until >= now)):
                return
            self.passed[armed] += np.minimum(self._reach[armed], now - decoded_until[armed])
            decoded_until[armed] = now
            segment = recent[-round(self._reach[armed].max() / self._shift) :]
            length, asked = len(segment) * self._shift, [self.queries[number] for number in armed.tolist()]
            found = self._decoder.find(segment, asked, length - _LATEST, length - wait)
            for query, *times, score in found:
                start, end = times[0] + now - length, min(times[1] + now - length, span.duration - 0.001)
                if score >= threshold and (start + end) / 2 > reported_until.get(query, 0):
                    reported_until[query] = end
                    place = round(span.start + start, 3), round(end - start, 3)
                    hit = Hit(span.recording, span.channel, *place, score, True, "stream")
                    yield query, hit, self._features(query, segment, times, score)

        if self._filter:
            self._filter.chains.reset()
        for log_posteriors, log_likelihoods in steps:
            costs = quantise(log_posteriors)
            recent = np.concatenate([recent, costs])[-round(self._reach.max() / self._shift) :]
            frames += len(costs)
            if self._filter:
                passing = self._filter.log_odds(log_likelihoods).max(axis=0) > self._filter.test.least
                to_come = self._filter.rest[passing] * _SLOW_PHONE
                armed_until[passing] = frames * self._shift + to_come + _LATEST
            yield from decode(SOONEST)
        yield from decode(-self._shift)  # nothing more will come

    def _features(self, query: Query, costs: np.ndarray, times: Sequence[Seconds], score: float) -> Features:
        """A posterior says only that no other word fits better, so the fit of the phones counts too."""
        rows = np.rint(np.array(times) / self._shift).astype(np.int64)
        first, end = rows.clip(0, len(costs) - 1)[:, None]
        graph = term_graph(query.variants, self._acoustics.ids)
        _, worst_phone = self._acoustics.model.direct(graph, costs, first, end)
        shared = {**term_features(query), "phones": np.log(query.phones)}
        return {
            "posterior": log_odds(np.array([score])),
            "worst_phone": worst_phone.clip(min=WORST["worst_phone"]),
            **{name: np.array([value]) for name, value in shared.items()},
        }
