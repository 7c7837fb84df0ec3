"""Phonetic filters: a cheap test of where a query may be (Rouvier et al. 2010, section 3).

A query is cut down to its smart sub-query, which is a chain of filters. It passes where the best path through
the chain has high enough log odds. A `FilterTest` says what the odds of a frame are, and how high is enough.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lexforge.am.gmm.background import Background
from lexforge.am.gmm.model import TEMPERATURE
from lexforge.am.tied_states import SILENCE, TiedStates
from lexforge.kws.frames import Acoustics, phone_bigram
from lexforge.kws.query import Query
from lexforge.kws.streaming.chains import Chain, Chains, garbage, pooling, spoken_strings
from lexforge.lexicon.record import Lexicon
from lexforge.records import Seconds

_RARE = 1e-7  # the chance that a query starts at a given phone of speech
_ACCURACY = 0.9  # of one filter
_LEAK = 3.0  # a filter passes this many times its own phone's share of the frames
_GAMMA = 0.1
_CUT_OFF = -12.0  # the least log odds of a whole phone's frame, against the garbage model


def _against_garbage(log_likelihoods: np.ndarray) -> np.ndarray:
    return log_likelihoods - garbage(log_likelihoods)[:, None]


@dataclass(frozen=True)
class FilterTest:
    """What filters ask of the log likelihoods [frame, unit] of a model."""

    odds: Callable[[np.ndarray], np.ndarray]  # the log odds of each
    least: float  # the paper's C: the least sum of those over a path
    by_state: bool  # a filter for each state of a phone's HMM, or else one for the phone


MLP = FilterTest(_against_garbage, -1.0, by_state=False)
GMM = FilterTest(_against_garbage, -10.0, by_state=True)  # of tempered likelihoods


def gmm_test(background: Background | None) -> FilterTest:
    """For a GMM's own likelihoods. A frame is judged against the garbage model and its state's threshold."""
    if not background:
        return FilterTest(lambda scores: GMM.odds(TEMPERATURE * scores), GMM.least, by_state=True)

    def odds(ratios: np.ndarray) -> np.ndarray:
        return (_against_garbage(TEMPERATURE * ratios) + TEMPERATURE * (ratios - background.low)) / 2

    return FilterTest(odds, -6.3, by_state=True)


def ubm_test(background: Background) -> FilterTest:
    """The paper's: a path stops at a frame below its state's threshold, and must beat the UBM."""
    return FilterTest(
        lambda ratios: np.where(ratios >= background.least, ratios, -np.inf), 0.0, by_state=True
    )


def smart_subquery(phones: Sequence[int], bigram: np.ndarray, shares: np.ndarray) -> slice:
    """The stretch of `phones` that is most accurate for its cost (eq. 3 to 7).

    The paper counts on its training speech. Here the phones' `bigram` and their `shares` of the frames say
    how often a stretch is heard in other words. The cost divides the accuracy, where the paper subtracts it,
    so that a short word, whose accuracy is tiny, stays whole.
    """
    best = (-np.inf, 0, 0)
    for first in range(len(phones)):
        elsewhere, reached, cost = 1.0, 1.0, 0.0
        for last in range(first, len(phones)):
            elsewhere *= bigram[phones[last - 1], phones[last]] if last > first else shares[phones[last]]
            reached *= min(_LEAK * shares[phones[last]], 1)
            cost += reached
            accuracy = _RARE / (_RARE + elsewhere) * _ACCURACY ** (last + 1 - first)
            best = max(best, (accuracy / (1 + _GAMMA * cost), first, last + 1))
    return slice(*best[1:])


class PhoneticFilter:
    """The sub-queries of many queries. Paths carry over from call to call."""

    def __init__(
        self,
        queries: Sequence[Query],
        lexicon: Lexicon,
        units: TiedStates,
        frame_shift: Seconds,
        test: FilterTest = MLP,
    ) -> None:
        self.test = test
        acoustics = Acoustics(units, frame_shift, 1.0, ())
        bigram = phone_bigram(lexicon, acoustics)
        found = [dict(_subqueries(query, acoustics, bigram)) for query in queries]
        self.rest = np.array([max(own.values()) for own in found])  # phones of each query after its sub-query
        if test.by_state:
            states = _states(units)
            self.chains = Chains([[_by_state(chain, states) for chain in own] for own in found])
        else:
            self.chains = Chains([list(own) for own in found], pooling(frame_shift))
        self._silence = units.phone_of == 0

    def log_odds(self, log_likelihoods: np.ndarray) -> np.ndarray:
        """The best sub-query that ends with each pooled frame [frame, query]."""
        odds = self.test.odds(log_likelihoods)
        odds[:, self._silence] = odds[:, self._silence].clip(max=0)  # a pause in a phrase is no evidence
        ended, _ = self.chains.advance(odds, -np.inf if self.test.by_state else _CUT_OFF)
        return np.maximum.reduceat(ended, self.chains.first[:-1], axis=1)


def _subqueries(query: Query, acoustics: Acoustics, bigram: np.ndarray) -> Iterator[tuple[Chain, int]]:
    """The filters for each likely pronunciation, with the number of its phones that come after them."""
    units, ids = acoustics.units, acoustics.ids
    shares = np.bincount(units.phone_of, np.exp(units.log_prior))
    for spoken in spoken_strings(query):
        part = smart_subquery([ids[phone] for _, phone in spoken], bigram, shares)
        chain: list[set[int]] = []
        for left, phone in spoken[part]:
            # A word may follow any phone, or a pause, which the filter before it lets through.
            if left == SILENCE and chain:
                chain[-1].update(units.table[:, 0].ravel().tolist())
            chain.append(set(units.table[ids[left] or slice(None), ids[phone]].ravel().tolist()))
        yield tuple(tuple(sorted(each)) for each in chain), len(spoken) - part.stop


def _states(units: TiedStates) -> list[set[int]]:
    """The units of each state of a phone. The last state has all of silence's, to let a pause through."""
    silence = set(units.table[:, 0].ravel().tolist())
    *others, last = (set(own.ravel().tolist()) for own in units.table[:, 1:].T)
    return [*others, last | silence]


def _by_state(chain: Chain, states: Sequence[set[int]]) -> Chain:
    return tuple(tuple(sorted(state.intersection(phone))) for phone in chain for state in states)
