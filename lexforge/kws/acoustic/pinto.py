"""The spotter of Pinto et al. (2007, section 3): Viterbi scores of phone strings against online garbage.

It hears phones, not tied states, and scores every keyword at every frame.
"""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.am.tied_states import SILENCE
from lexforge.io.errors import LexforgeError
from lexforge.kws.acoustic.filler import Timed
from lexforge.kws.candidates import Candidates
from lexforge.kws.index.weights import model_kind
from lexforge.kws.merge import group_overlaps
from lexforge.kws.query import Query
from lexforge.kws.streaming.chains import Chain, Chains, garbage, pooling, spoken_strings
from lexforge.kws.timeline import Timeline
from lexforge.records import Seconds

_GARBAGE_PHONES = 3
_KEPT = 3  # of a part's places, besides those that beat the garbage model
_NEARLY_BEST = 5.0  # log odds; an utterance's other peaks are not worth keeping
_MOST_SILENCE = 0.5  # of a place's frames


def pinto_candidates(
    audio: Posteriorgrams,
    parts: Iterable[list[int]],
    queries: Sequence[Query],
    alternatives: Sequence[np.ndarray],
) -> Iterator[list[Timed]]:
    """The best places of each query in each part, which is a run of utterances by their numbers."""
    if audio.units.blank >= 0:
        raise LexforgeError("a CTC model gives no phone to most frames", "Use the method filler.")
    ids = {phone: number for number, phone in enumerate(audio.units.phones)}
    models = [list(_chains(*each, ids)) for each in zip(queries, alternatives, strict=True)]
    chains = Chains(models, pooling(audio.frame_shift))
    kind = model_kind(audio.units)
    origins, names = Timeline(audio.spans).origins, list(audio.spans)
    for part in parts:
        began, found = time.thread_time(), []
        peaks = (_peaks(audio, names[number], origins[number], chains) for number in part)
        chain, start, end, odds = map(np.concatenate, zip(*peaks, strict=True))
        order = np.argsort(chain, kind="stable")
        by_query = np.split(order, np.searchsorted(chain[order], chains.first[1:-1]))
        for query, own in zip(queries, by_query, strict=True):
            own = own[group_overlaps(start[own], end[own], odds[own])[0]]
            own = own[np.argsort(-odds[own], kind="stable")[: max(_KEPT, np.sum(odds[own] > 0))]]
            # A GMM's posteriors are far flatter than a network's, so its odds have weights of their own.
            features = {f"{kind}_odds_per_phone": odds[own] / query.phones, kind: np.ones(len(own))}
            found.append(Candidates.found_by("pinto", start[own], end[own], odds[own], features))
        yield [(each, (time.thread_time() - began) / len(found)) for each in found]


def _peaks(audio: Posteriorgrams, utterance: str, origin: Seconds, chains: Chains) -> tuple[np.ndarray, ...]:
    """The chain, start, end and log odds of each."""
    priors = np.bincount(audio.units.phone_of, np.exp(audio.units.log_prior))
    posteriors = audio.phone_posteriors(utterance)
    scaled = np.log(posteriors / priors)
    scaled -= garbage(scaled, _GARBAGE_PHONES)[:, None]
    scaled[:, 0] = scaled[:, 0].clip(max=0)  # a pause in a phrase is no evidence
    chains.reset()
    odds, lengths = chains.advance(scaled)
    peak = odds > np.minimum(odds.max(axis=0, initial=-np.inf) - _NEARLY_BEST, 0)
    peak[1:] &= odds[1:] > odds[:-1]
    peak[:-1] &= odds[:-1] >= odds[1:]
    last, chain = np.nonzero(peak)
    frames = (np.array([last + 1 - lengths[last, chain], last + 1]) * chains.pooled).clip(max=len(scaled))
    silence = np.append(0, posteriors[:, 0].cumsum())[frames]
    speech = silence[1] - silence[0] < _MOST_SILENCE * (frames[1] - frames[0])
    start, end = origin + frames[:, speech] * audio.frame_shift
    return chain[speech], start, end, odds[last, chain][speech].astype(float)


def _chains(query: Query, alternatives: np.ndarray, ids: Mapping[str, int]) -> Iterator[Chain]:
    for string in spoken_strings(query):
        chain: list[tuple[int, ...]] = []
        for left, phone in string:
            if left == SILENCE and chain:
                chain[-1] += (0,)  # a pause may follow a word
            chain.append(tuple(np.flatnonzero(alternatives[ids[phone]]).tolist()))
        yield tuple(chain)
