"""Aligning the speech, and finding audio that does not match its text.

How well a true transcript fits depends on the corpus and on the round. So the threshold is set by negative
controls: utterances that are aligned with the text of others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lexforge.align.forced import alignment_fit
from lexforge.am.aligner import align_words
from lexforge.am.gmm.model import Gmm
from lexforge.am.phone_graph import Alignment, PhoneGraph
from lexforge.am.tied_states import TiedStates
from lexforge.bootstrap.dataset import Dataset
from lexforge.io.errors import LexforgeError
from lexforge.io.parallel import thread_map
from lexforge.io.progress import track
from lexforge.lexicon.record import Entry, Lexicon

_FEWEST_CONTROLS, _MOST_CONTROLS = 10, 40
_LEAST_WINS = 0.75  # chance gives a half
_TOLERANCE = 0.6  # of the way from the usual fit to the controls'
_WIDEST_GAP = 20.0  # between those two. In very clear speech, few controls or none can be aligned at all.


@dataclass(frozen=True, eq=False)
class Aligned:
    alignment: Alignment
    position: np.ndarray  # of each frame's word in the transcript; -1 in silence
    said: Sequence[Entry]  # the variant of each word
    fit: float


def controls(speech: Dataset) -> Mapping[int, int]:
    """The numbers of a few utterances, each with that of one of similar length whose text is different."""
    sentences = speech.sentences
    by_length = sorted(range(len(sentences)), key=lambda number: len(speech.features[number]))
    pairs = [(a, b) for a, b in zip(by_length[1:], by_length, strict=False) if sentences[a] != sentences[b]]
    return dict(pairs[:: max(5, 1 + len(pairs) // _MOST_CONTROLS)])


def require_matching(
    speech: Dataset, lexicon: Lexicon, gmm: Gmm, units: TiedStates, threads: int | None
) -> None:
    """Raise unless the `controls` fit their own text best. The GMM must not have learnt from them."""
    pairs = controls(speech)
    own = _align(speech, {number: number for number in pairs}, lexicon, gmm, units, threads)
    other = _align(speech, pairs, lexicon, gmm, units, threads)
    wins = sum(not b or a.fit > b.fit for a, b in zip(own, other, strict=True) if a)
    if len(pairs) >= _FEWEST_CONTROLS and wins < _LEAST_WINS * len(pairs):
        raise LexforgeError(
            f"the audio does not seem to match its text: of {len(pairs)} utterances held out of training,"
            f" only {wins} fit their own text better than another's",
            "Check that `text` and `wav.scp` give the same names to the same utterances, and that the seed"
            " is for this language and has its commonest characters.",
            speech.folder,
        )


def align_matching(
    speech: Dataset, lexicon: Lexicon, gmm: Gmm, units: TiedStates, threads: int | None
) -> list[Aligned | None]:
    """None stands for each utterance that fits more like one with the wrong text than like the rest."""
    aligned = _align(speech, {n: n for n in range(len(speech.features))}, lexicon, gmm, units, threads)
    swapped = _align(speech, controls(speech), lexicon, gmm, units, threads)
    if not (any(aligned) and swapped):
        return aligned
    true = np.median([each.fit for each in aligned if each])
    gap = true - np.median([each.fit for each in swapped if each] or [-np.inf])
    least = true - _TOLERANCE * max(min(gap, _WIDEST_GAP), -true)  # a small corpus may have poor controls
    return [each if each and each.fit >= least else None for each in aligned]


def said_variants(
    words: Sequence[str], lexicon: Lexicon, graph: PhoneGraph, alignment: Alignment
) -> list[Entry]:
    nodes = np.unique(alignment.segment)
    variants = dict(zip(graph.position[nodes].tolist(), graph.variant[nodes].tolist(), strict=True))
    return [lexicon[word][variants[position]] for position, word in enumerate(words)]


def _align(
    speech: Dataset,
    texts: Mapping[int, int],
    lexicon: Lexicon,
    gmm: Gmm,
    units: TiedStates,
    threads: int | None,
) -> list[Aligned | None]:
    """`texts` gives, for each utterance to align, the utterance whose text to use."""

    def align(number: int) -> Aligned | None:
        words = speech.sentences[texts[number]]
        if not (path := align_words(speech.features[number], words, lexicon, gmm, units)):
            return None
        graph, alignment = path.graph, path.alignment
        said = said_variants(words, lexicon, graph, alignment)
        fit = alignment_fit(path.frames, alignment, gmm, units)
        return Aligned(alignment, graph.position[alignment.segment], said, fit)

    return list(track(thread_map(align, texts, threads), "aligning", len(texts)))
