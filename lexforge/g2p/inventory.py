"""The graphones of a model: each is one letter with a chunk of zero or more phones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from lexforge.g2p.protocol import Source, Symbols
from lexforge.g2p.script import decompose

Graphone = tuple[str, Symbols]


class Ragged(NamedTuple):
    """Sequence i is `values[offsets[i] : offsets[i + 1]]`."""

    values: np.ndarray
    offsets: np.ndarray

    def mirrored(self) -> np.ndarray:
        """The indices of `values` that reverse each sequence in place."""
        last = np.repeat(self.offsets[:-1] + self.offsets[1:] - 1, np.diff(self.offsets))
        return last - np.arange(len(self.values))


def number(symbols: Iterable[str]) -> dict[str, int]:
    """The distinct symbols, numbered in sorted order."""
    return {symbol: index for index, symbol in enumerate(sorted(set(symbols)))}


def encode(sequences: Sequence[Sequence[str]], ids: Mapping[str, int]) -> Ragged:
    offsets = np.cumsum([0, *map(len, sequences)], dtype=np.int32)
    return Ragged(np.fromiter(map(ids.__getitem__, chain.from_iterable(sequences)), np.int32), offsets)


@dataclass(frozen=True, eq=False)
class Inventory:
    """Sorted graphones, and the arrays that native/context.h reads."""

    graphones: tuple[Graphone, ...]

    @cached_property
    def letters(self) -> dict[str, int]:
        return number(letter for letter, _ in self.graphones)

    @cached_property
    def phones(self) -> dict[str, int]:
        return number(phone for _, chunk in self.graphones for phone in chunk)

    @cached_property
    def first_graphone(self) -> np.ndarray:
        letters = [self.letters[letter] for letter, _ in self.graphones]
        return np.searchsorted(letters, np.arange(len(self.letters) + 1)).astype(np.int32)

    @cached_property
    def chunks(self) -> Ragged:
        return encode([chunk for _, chunk in self.graphones], self.phones)

    @cached_property
    def traits(self) -> Ragged:
        """Each graphone's chunk as a whole, then the characters in it: `ǎː` shares with `a`, `ǒ` and `iː`."""
        traits = [
            (f"[{' '.join(chunk)}]", *dict.fromkeys(decompose("".join(chunk)))) for _, chunk in self.graphones
        ]
        return encode(traits, number(chain.from_iterable(traits)))

    def encode(self, sources: Sequence[Source]) -> tuple[Ragged, np.ndarray]:
        """The sources' letters and capitals."""
        capitals = np.array([source.capital for source in sources], np.uint8)
        return encode([source.letters for source in sources], self.letters), capitals
