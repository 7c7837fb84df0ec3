"""New words by analogy: if `walked` and `walking` are known, `talked` suggests `talking`.

Every stretch of a word may be a stem, and what lies on its two sides is then one affix. So prefixes,
suffixes, circumfixes and changes at the edge of a stem are all found alike, with no segmentation.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

_LONGEST_PREFIX, _LONGEST_SUFFIX, _SHORTEST_STEM = 6, 4, 3
_MOST_AFFIXES = 6000
_GUESSES_PER_WORD, _MOST_GUESSES = 70, 1_500_000
_PRIOR_STEMS = 20  # keeps a rule that was tried on few stems from looking reliable


def analogies(words: Sequence[str]) -> dict[str, float]:
    """A distribution over the new words that swapping affixes makes; empty if no swap is seen twice."""
    stems, affixes, takes = _splits(words)
    rules = _rules(takes, min(_GUESSES_PER_WORD * len(words), _MOST_GUESSES))
    votes = (takes @ rules).tocoo()
    guesses: dict[str, float] = defaultdict(float)
    for stem, affix, vote in zip(votes.row.tolist(), votes.col.tolist(), votes.data.tolist(), strict=True):
        prefix, suffix = affixes[affix]
        guesses[prefix + stems[stem] + suffix] += vote
    for word in words:
        guesses.pop(word, None)
    total = sum(guesses.values())
    return {word: vote / total for word, vote in guesses.items()}


def _splits(words: Sequence[str]) -> tuple[list[str], list[tuple[str, str]], sparse.csr_array]:
    """The stems, the commoner affixes, and a matrix of which stem takes which."""
    stems: dict[str, int] = {}
    affixes: dict[tuple[str, str], int] = {}
    rows, columns = [], []
    for word in words:
        for start in range(_LONGEST_PREFIX + 1):
            for end in range(max(start + _SHORTEST_STEM, len(word) - _LONGEST_SUFFIX), len(word) + 1):
                rows.append(stems.setdefault(word[start:end], len(stems)))
                columns.append(affixes.setdefault((word[:start], word[end:]), len(affixes)))
    takes = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(stems), len(affixes)))
    counts = takes.sum(axis=0)
    common = np.argsort(-counts, kind="stable")[: min(_MOST_AFFIXES, (counts > 2).sum())]
    names = list(affixes)
    return list(stems), [names[affix] for affix in common], takes[:, common]


def _rules(takes: sparse.csr_array, budget: int) -> sparse.csr_array:
    """P(a stem takes affix b | it takes affix a), for the surest rules that make `budget` guesses in all."""
    stems = takes.sum(axis=0)
    both = (takes.T @ takes).tocoo()
    repeated = (both.row != both.col) & (both.data > 1)
    a, b = both.row[repeated], both.col[repeated]
    reliability = (both.data[repeated] - 1) / (stems[a] + _PRIOR_STEMS)
    surest = np.argsort(-reliability, kind="stable")
    kept = surest[np.cumsum(stems[a[surest]]) <= budget]
    return sparse.csr_array((reliability[kept], (a[kept], b[kept])), shape=both.shape)
