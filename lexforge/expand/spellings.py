"""Ranking the words that a language is likely to have, from the words that it is known to have.

A mixture of a letter model and analogies proposes words, and a critic corrects their probabilities. It
learns by cross-validation: real words that the mixture has not seen, against samples from the mixture.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from lexforge.expand.analogies import analogies
from lexforge.expand.critic import Critic, train_critic
from lexforge.expand.views import Alphabet, tallies, view_tokens, views
from lexforge.io.parallel import thread_map
from lexforge.io.progress import track
from lexforge.lm.estimate import estimate_numbered
from lexforge.lm.model import NgramModel
from lexforge.native import sentences

_ORDER, _SMOOTHING = 7, 0.1
_ANALOGY_SHARE = 0.25
_FOLDS, _MOST_HELD_OUT, _NOISE_PER_WORD = 5, 8000, 10
_FEWEST_FOR_CRITIC = 100
_SPARE_LETTERS = 4  # how much longer than any known word a new one may be
_BATCH = 50_000


@dataclass(frozen=True)
class Ranking:
    """New words, best first, with ln P up to a constant."""

    words: list[str]
    logp: np.ndarray
    held_out_ranks: np.ndarray  # where real words would have come, had they been unknown


@dataclass(frozen=True)
class _Mixture:
    alphabet: Alphabet
    known: frozenset[str]
    longest: int
    letters: NgramModel
    analogies: dict[str, float]
    view_models: list[list[NgramModel]]


@dataclass(frozen=True)
class _Fold:
    features: np.ndarray
    is_real: np.ndarray
    draws: int  # the samples drawn, those that were known words included


def rank_spellings(words: Sequence[str], count: int, threads: int | None = None) -> Ranking:
    """Rank new words, enough of them for the first `count` to be the best. `words` hold no white space."""
    alphabet = Alphabet.of(words)
    folds = _cross_validate(alphabet, words, threads)
    critic = None
    if folds:
        critic = train_critic(np.vstack([f.features for f in folds]), np.hstack([f.is_real for f in folds]))
    mixture = _train(alphabet, words)
    pool = _candidates(mixture, 2 * count + 100_000 + len(words))
    batches = [pool[first : first + _BATCH] for first in range(0, len(pool), _BATCH)]
    scores = thread_map(lambda batch: _score(_features(mixture, batch), critic), batches, threads)
    logp = np.concatenate([[], *track(scores, f"Ranking words, in batches of {_BATCH}", len(batches))])
    order = np.argsort(-logp, kind="stable")
    ranks = np.concatenate([[], *(_held_out_ranks(fold, critic) for fold in folds)])
    return Ranking(np.array(pool, object)[order].tolist(), logp[order], ranks)


def _train(alphabet: Alphabet, words: Sequence[str]) -> _Mixture:
    text, tokens = alphabet.encode(words), view_tokens(alphabet)
    return _Mixture(
        alphabet,
        frozenset(words),
        max(map(len, words)) + _SPARE_LETTERS,
        estimate_numbered(alphabet.tokens, text, _ORDER, _SMOOTHING),
        analogies(words),
        [
            [estimate_numbered(tokens, view[view >= 0], order, _SMOOTHING) for order in orders]
            for view, orders in views(alphabet, text)
        ],
    )


def _candidates(mixture: _Mixture, count: int) -> list[str]:
    spelt = mixture.alphabet.decode(sentences.likeliest(mixture.letters, count, mixture.longest)[0])
    return [*mixture.analogies, *(w for w in spelt if w not in mixture.analogies and w not in mixture.known)]


def _features(mixture: _Mixture, words: Sequence[str]) -> np.ndarray:
    """A row for each word. The first column is its ln P under the mixture."""
    text = mixture.alphabet.encode(words)
    letters = sentences.score(mixture.letters, text)
    analogy = np.array([mixture.analogies.get(word, 0.0) for word in words])
    with np.errstate(divide="ignore"):
        mixed = np.logaddexp(np.log(1 - _ANALOGY_SHARE) + letters, np.log(_ANALOGY_SHARE * analogy))
    columns = [mixed, letters, analogy > 0, np.log1p(1e7 * analogy), *tallies(mixture.alphabet, text)]
    for (view, _), models in zip(views(mixture.alphabet, text), mixture.view_models, strict=True):
        columns += [sentences.score(model, view) for model in models]
    return np.array(columns, np.float32).T


def _score(features: np.ndarray, critic: Critic | None) -> np.ndarray:
    return features[:, 0] + (critic(features) if critic else 0)


def _cross_validate(alphabet: Alphabet, words: Sequence[str], threads: int | None) -> list[_Fold]:
    if len(words) < _FEWEST_FOR_CRITIC:
        return []
    # A large lexicon can spare enough words in one fold.
    size = min(len(words) // _FOLDS, _MOST_HELD_OUT)
    shuffled = np.random.default_rng(0).permutation(len(words))

    def fold(number: int) -> _Fold:
        held_out = np.isin(np.arange(len(words)), shuffled[number * size : (number + 1) * size])
        mixture = _train(alphabet, list(compress(words, ~held_out)))
        draws = _NOISE_PER_WORD * size
        noise = [word for word in _sample(mixture, draws, number) if word and word not in mixture.known]
        features = _features(mixture, [*compress(words, held_out), *noise])
        return _Fold(features, np.arange(len(features)) < size, draws)

    folds = list(thread_map(fold, range(min(_FOLDS, _MOST_HELD_OUT // size)), threads))
    return [fold for fold in folds if not fold.is_real.all()]


def _sample(mixture: _Mixture, count: int, seed: int) -> list[str]:
    by_analogy = round(_ANALOGY_SHARE * count)
    words = mixture.alphabet.decode(
        sentences.sample(mixture.letters, count - by_analogy, mixture.longest, seed)
    )
    if guesses := list(mixture.analogies):
        chosen = np.random.default_rng(seed).choice(
            len(guesses), by_analogy, p=list(mixture.analogies.values())
        )
        words += [guesses[index] for index in chosen]
    return words


def _held_out_ranks(fold: _Fold, critic: Critic | None) -> np.ndarray:
    """A sampled word of probability q stands for 1 / (draws q) words of its score."""
    scores, noise = _score(fold.features, critic), ~fold.is_real
    order = np.argsort(-scores[noise])
    better = np.cumsum(np.exp(-fold.features[noise, 0][order], dtype=float) / fold.draws)
    return np.append(0, better)[np.searchsorted(-scores[noise][order], -scores[fold.is_real])]
