"""What every G2P engine does. Engines know nothing of direction or script: they map symbols to symbols.

Inside an engine the symbols that are read are called letters and those that are written phones, although
a reverse model reads phones and writes letters.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

Symbols = tuple[str, ...]
Guess = tuple[Symbols, float]  # phones, and the probability that they are right
Arrays = Mapping[str, np.ndarray]


class Source(NamedTuple):
    """What an engine reads. `capital` marks a word written as a name, before its case was folded."""

    letters: Symbols
    capital: bool = False


Example = tuple[Source, Symbols]


class Limits(NamedTuple):
    nbest: int  # the most guesses to give
    mass: float = 1.0  # the caller drops the guesses after this much probability, so they need not be found
    quick: bool = False  # a few more errors are a fair price for speed


class Engine(Protocol):
    @classmethod
    def train(cls, examples: Sequence[Example], threads: int | None) -> Self:
        """Learn from at least one example. Neither side of an example is empty."""

    def convert(self, sources: Sequence[Source], limits: Limits) -> list[list[Guess]]:
        """Distinct guesses for each source, best first. Every letter was seen in training."""

    def to_store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON data and arrays."""

    @classmethod
    def from_store(cls, meta: Mapping[str, Any], arrays: Arrays) -> Self:
        """The inverse of `to_store`."""


def nest(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """Name a part's arrays so that they can share a store with others."""
    return {prefix + name: array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """The inverse of `nest`."""
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
