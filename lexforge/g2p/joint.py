"""The default engine: a joint-sequence model that reads each word from both ends.

In each direction a graphone n-gram is paired with a small network that sees the letters on both sides
(native/context.h). A beam search runs from the left, the paths it keeps are rescored from the right, and
the alignments of each pronunciation are summed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import Any, Self

import numpy as np

from lexforge.g2p.align import Alignment, align
from lexforge.g2p.inventory import Inventory
from lexforge.g2p.protocol import Arrays, Example, Guess, Limits, Source, nest, unnest
from lexforge.io.damage import expect, expect_form, expect_weights, refusing_damage
from lexforge.io.parallel import thread_map
from lexforge.lm.estimate import estimate_lm
from lexforge.lm.model import NgramModel
from lexforge.native.joint import Searcher, train_network

_ORDER = 6
_MOST_EPOCHS = 24
_SMOOTHING = 0.2
_NGRAM_WEIGHT, _NETWORK_WEIGHT = 0.18, 0.32
_BEAM, _QUICK_BEAM, _WIDE_BEAM = (8, 3.5), (3, 2.0), (16, 10.0)  # widths and margins


@dataclass(frozen=True, eq=False)
class Reader:
    """The models of one direction. The n-gram's tokens are graphone numbers."""

    ngram: NgramModel
    network: np.ndarray

    @property
    def tokens(self) -> np.ndarray:
        """The n-gram's token for each graphone."""
        return np.array([self.ngram.ids[str(g)] for g in range(len(self.ngram.tokens) - 2)], np.int32)


@dataclass(frozen=True, eq=False)
class Joint:
    inventory: Inventory
    forward: Reader
    backward: Reader
    weights: tuple[float, float]  # of the n-grams' and the networks' log probabilities

    @classmethod
    def train(cls, examples: Sequence[Example], threads: int | None) -> Self:
        return cls.from_alignment(align(examples, threads), threads)

    @classmethod
    def from_alignment(
        cls, alignment: Alignment, threads: int | None, most_epochs: int = _MOST_EPOCHS
    ) -> Self:
        train = partial(_train_reader, most_epochs=most_epochs)
        forward, backward = thread_map(train, (alignment, alignment.mirrored()), threads)
        scale = _sharpness(len(alignment.capitals))
        return cls(alignment.inventory, forward, backward, (scale * _NGRAM_WEIGHT, scale * _NETWORK_WEIGHT))

    def convert(self, sources: Sequence[Source], limits: Limits) -> list[list[Guess]]:
        nbest, mass, quick = limits
        found = self.search(sources, nbest, *(_QUICK_BEAM if quick else _BEAM))[0]
        # The runners-up to a sure guess lie outside the usual beam, and are sought only if they are wanted.
        wanted = nbest if mass > 0.9 and not quick else 1
        if short := [index for index, guesses in enumerate(found) if len(guesses) < wanted]:
            width = max(_WIDE_BEAM[0], 3 * nbest)
            wider = self.search([sources[index] for index in short], nbest, width, _WIDE_BEAM[1])[0]
            for index, guesses in zip(short, wider, strict=True):
                if not found[index] or (guesses and guesses[0][0] == found[index][0][0]):
                    found[index] = guesses  # the first guess must not depend on how many are asked for
        return found

    def search(
        self, sources: Sequence[Source], nbest: int, width: int, margin: float
    ) -> tuple[list[list[Guess]], np.ndarray]:
        """The guesses, and the graphones of each one's best alignment, end to end.

        At each letter the beam keeps at most `width` paths, within `margin` of the best score.
        """
        with refusing_damage("G2P model"):  # it may list a letter that it has no graphone for
            words = self.inventory.encode(sources)
        found = self._searcher.search(*words, nbest, width, margin)
        counts, phones, lengths, posteriors, paths = found
        names = iter(self._phone_names[phones].tolist())
        guesses = zip((tuple(islice(names, n)) for n in lengths.tolist()), posteriors.tolist(), strict=True)
        return [list(islice(guesses, count)) for count in counts.tolist()], paths

    @cached_property
    def _searcher(self) -> Searcher:
        return Searcher(self.inventory, self.forward, self.backward, *self.weights)

    @cached_property
    def _phone_names(self) -> np.ndarray:
        return np.array(list(self.inventory.phones), object)

    def to_store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        meta: dict[str, Any] = {"graphones": self.inventory.graphones, "weights": self.weights}
        arrays: dict[str, np.ndarray] = {}
        for side, reader in (("forward", self.forward), ("backward", self.backward)):
            meta[side], ngram = reader.ngram.to_store()
            arrays |= nest(f"{side}/", ngram | {"network": reader.network})
        return meta, arrays

    @classmethod
    def from_store(cls, meta: Mapping[str, Any], arrays: Arrays) -> Self:
        expect_form(meta, {"graphones": [(str, [str])], "weights": (float, float)})
        expect(all(0 < weight < 100 for weight in meta["weights"]), "weights")
        forward, backward = (
            Reader(NgramModel.from_store(meta[side], unnest(f"{side}/", arrays)), arrays[f"{side}/network"])
            for side in ("forward", "backward")
        )
        for reader in (forward, backward):
            expect_weights(reader.network, None)
        inventory = Inventory(tuple((letter, tuple(chunk)) for letter, chunk in meta["graphones"]))
        model = cls(inventory, forward, backward, tuple(meta["weights"]))
        _ = model._searcher  # checks that the parts fit together
        return model


def _sharpness(examples: int) -> float:
    """The inverse temperature that calibrates posteriors: the less a model has seen, the less it may trust
    itself. The line was fitted to held-out words of 21 languages, with 50 to 8,000 examples."""
    return min(0.22 + 0.078 * math.log(examples), 1.0)


def _train_reader(alignment: Alignment, most_epochs: int) -> Reader:
    names = np.array([str(g) for g in range(len(alignment.inventory.graphones))], object)
    tokens = names[alignment.paths].tolist()
    words = (tokens[first:last] for first, last in pairwise(alignment.spellings.offsets.tolist()))
    ngram = estimate_lm(words, _ORDER, smoothing=_SMOOTHING)
    epochs = min(most_epochs, max(4, round(12 * (50_000 / len(tokens)) ** 0.33)))
    network = train_network(
        alignment.inventory, alignment.spellings, alignment.capitals, alignment.paths, epochs
    )
    return Reader(ngram, network)
