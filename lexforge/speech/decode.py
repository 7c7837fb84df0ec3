"""Decoding stored posteriorgrams to word lattices."""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lexforge.io.errors import LexforgeError
from lexforge.io.parallel import thread_map
from lexforge.io.progress import log, some, track
from lexforge.lattice.paths import best_path
from lexforge.lattice.record import ARC, Lattice, Weights
from lexforge.lexicon.check import require_known_phones
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.lexicon.tree import build_tree
from lexforge.lm.model import BOS, EOS, NgramModel
from lexforge.native.decoder import Decoder
from lexforge.speech.posteriorgram import Posteriorgrams
from lexforge.speech.units import Units


@dataclass(frozen=True, kw_only=True)
class DecodeSettings:
    """Beams are natural logs on the language model's scale."""

    beam: float = 12.5
    lattice_beam: float = 8.0
    max_active: int = 2500
    acoustic_scale: float = 0.6
    word_penalty: float = 1.0
    silence_probability: float = 0.3

    def __post_init__(self) -> None:
        for name in ("beam", "lattice_beam", "max_active", "acoustic_scale"):
            if not 0 < getattr(self, name) < math.inf:
                raise LexforgeError(f"{name} is {getattr(self, name)}", "Give a positive number.")
        if not math.isfinite(self.word_penalty):
            raise LexforgeError(f"word_penalty is {self.word_penalty}", "Give a finite number.")
        if not 0 < self.silence_probability < 1:
            raise LexforgeError(
                f"silence_probability is {self.silence_probability}", "Keep it between 0 and 1."
            )


def decode(
    posteriorgrams: Posteriorgrams,
    lexicon: Lexicon,
    lm: NgramModel,
    *,
    settings: DecodeSettings | None = None,
    threads: int | None = None,
) -> Iterator[Lattice]:
    """A lattice for each utterance, in order. The lexicon and the LM are checked at once.

    Only words that both the lexicon and the LM hold can be recognised.
    """
    chosen = settings or DecodeSettings()
    weights = Weights(chosen.acoustic_scale, chosen.word_penalty)
    decoder = _load_decoder(posteriorgrams.units, lexicon, lm)

    def decode_one(utterance: str) -> Lattice:
        frames, arcs = decoder.decode(
            posteriorgrams.log_likelihoods(utterance),
            chosen.acoustic_scale,
            chosen.word_penalty,
            chosen.silence_probability,
            chosen.beam,
            chosen.lattice_beam,
            min(chosen.max_active, sys.maxsize),
        )
        span = posteriorgrams.spans[utterance]
        times = np.minimum(frames * posteriorgrams.frame_shift, span.duration).astype(np.float32)
        return Lattice(utterance, span, lm.tokens, times, np.frombuffer(arcs, ARC), weights)

    return track(thread_map(decode_one, posteriorgrams.spans, threads), "decoding", len(posteriorgrams.spans))


def best_transcripts(lattices: Iterable[Lattice]) -> dict[str, tuple[str, ...]]:
    return {lattice.utterance: tuple(timed.word for timed in best_path(lattice)) for lattice in lattices}


def shared_entries(units: Units, lexicon: Lexicon, lm: NgramModel) -> list[Entry]:
    """The entries that can be recognised. Raises if the three do not fit together."""
    require_known_phones(lexicon, units.phones)
    ids = lm.ids
    entries = [
        entry for entry in lexicon if entry.phones and entry.word in ids and entry.word not in (BOS, EOS)
    ]
    if not entries:
        cure = "Check that they use the same spelling and case."
        raise LexforgeError("the lexicon and the language model share no word", cure)
    return entries


def _load_decoder(units: Units, lexicon: Lexicon, lm: NgramModel) -> Decoder:
    entries, ids = shared_entries(units, lexicon, lm), lm.ids
    if unscored := [word for word in lexicon.words if word not in ids]:
        log.warning(
            "%d word(s) are not in the language model, so cannot be found: %s", len(unscored), some(unscored)
        )
    tree = build_tree([entry.phones for entry in entries], units.phones)
    words = np.array([ids[entry.word] for entry in entries], np.int32)
    # Each word's likeliest variant is free, so that a word is not punished for having several.
    weights = np.log([entry.probability for entry in entries])
    best = np.full(len(lm.tokens), -np.inf)
    np.maximum.at(best, words, weights)
    return Decoder(units, lm, tree, words, (weights - best[words]).astype(np.float32))
