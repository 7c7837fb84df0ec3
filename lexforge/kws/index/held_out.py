"""Turning held-out training speech into a development set: an index, terms, and where they are spoken."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lexforge.am.aligner import align_scores
from lexforge.am.model import AcousticModel
from lexforge.am.phone_graph import phone_graph
from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.am.scoring import compute_posteriorgrams
from lexforge.am.transcripts import spoken_words, transcript_fault
from lexforge.asr.decoder import decode, decode_settings
from lexforge.corpus.record import Corpus, Utterance
from lexforge.corpus.vad import is_long
from lexforge.g2p.engines import default_g2p
from lexforge.kws.index.record import Index, open_index
from lexforge.kws.index.store import build_index
from lexforge.lexicon.record import Lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.records import Excerpt, Lexeme, Seconds, Span, Term
from lexforge.score.keywords import draw_hard_keywords
from lexforge.score.occurrences import References, find_references

LEAST_HELD: Seconds = 120.0  # less would teach too little to be worth its loss to training

_SHARE, _ENOUGH = 0.12, 1200.0  # of the corpus, and in seconds
_FEWEST_SPEAKERS = 8  # with fewer, the model would miss a whole voice more than calibration needs a new one
_VOICES = 4
_TERMS = 150  # of each kind
_BEAM = 200.0


def hold_out(corpus: Corpus) -> tuple[Corpus, Corpus]:
    """The speech to train on, and that to calibrate on: whole speakers, or else utterances, by their hash."""
    usable = [each for each in corpus.utterances if each.words and not is_long(each)]
    speakers, most = defaultdict(list), _SHARE * _seconds(usable)
    for each in usable:
        speakers[each.speaker].append(each)
    held = _draw(speakers, most, by_size=True) if len(speakers) >= _FEWEST_SPEAKERS else []
    if _seconds(held) < min(most, _ENOUGH) / 2:
        held = _draw({each.id: [each] for each in usable}, most, by_size=False)
    names = {each.id for each in held}
    fit = tuple(each for each in corpus.utterances if each.id not in names)
    return replace(corpus, utterances=fit), replace(corpus, utterances=tuple(held), skipped={})


def _draw(groups: dict[str, list[Utterance]], most: Seconds, by_size: bool) -> list[Utterance]:
    """`by_size` prefers groups of which a few suffice: one skews calibration, and many cost training."""
    drawn: list[Utterance] = []
    total, seconds = 0.0, {name: _seconds(own) for name, own in groups.items()}

    def misfit(name: str) -> int:
        return abs(round(math.log2((seconds[name] + 1) / (min(most, _ENOUGH) / _VOICES + 1))))

    for name in sorted(groups, key=lambda name: (misfit(name) if by_size else 0, _hash(name))):
        if total < _ENOUGH and total + seconds[name] <= min(most, 2 * _ENOUGH):
            drawn, total = drawn + groups[name], total + seconds[name]
    return drawn


def _seconds(utterances: Iterable[Utterance]) -> Seconds:
    return sum(each.span.duration for each in utterances)


def _hash(text: str) -> bytes:
    return hashlib.sha1(text.encode(), usedforsecurity=False).digest()


def development_set(
    model: AcousticModel,
    held: Corpus,
    text: Iterable[Sequence[str]],
    lexicon: Lexicon,
    folder: Path,
    threads: int | None,
) -> tuple[Callable[[bool], Index], Sequence[Term], References]:
    """A function that decodes and indexes `held` in `folder`, as a user would new speech, with some words
    unknown; and what to search it for. The function takes whether the vocabulary is open.

    `text` is that of the other training speech, and `lexicon` pronounces the words of both.
    """
    usable = [each for each in held.utterances if not transcript_fault(each, lexicon)]
    said = {each.id: tuple(spoken_words(each, lexicon)) for each in usable}
    repeated = set(said.values())  # prompts that several people read
    sentences = [words for words in map(tuple, text) if words not in repeated]
    counts = Counter(word for words in sentences for word in words if word in lexicon)
    known = counts.keys() - _hidden_words(counts, {word for words in repeated for word in words})
    visible = Lexicon(tuple(entry for entry in lexicon if entry.word in known))

    audio = compute_posteriorgrams(
        replace(held, utterances=tuple(usable)), model, folder / "audio", threads=threads
    )
    lexemes = [lexeme for name in audio.spans for lexeme in _word_times(audio, name, said[name], lexicon)]
    # Each utterance is a recording of its own, since the names of real ones may hold what scoring strips.
    names = dict.fromkeys(lexeme.recording for lexeme in lexemes)
    spans = {
        name: Span(own, 0.0, span.duration)
        for name, span in audio.spans.items()
        if (own := _hash(name).hex()) in names
    }
    audio = replace(audio, spans=spans, calibration={})
    lm = estimate_lm(sentences, 3, vocabulary=visible.words)
    g2p = default_g2p(visible, threads=threads)

    def index(is_open: bool) -> Index:
        settings = decode_settings(audio.units, open_vocabulary=is_open)
        lattices = decode(audio, visible, lm, settings=settings, threads=threads)
        path = folder / ("open" if is_open else "closed")
        build_index(lattices, path, lexicon=visible, g2p=g2p, posteriorgrams=audio, threads=threads)
        return open_index(path)

    kwlist = draw_hard_keywords((said[name] for name in spans), known, unheard=counts, each=_TERMS)
    excerpts = [Excerpt(span.recording, 1, 0.0, span.duration) for span in spans.values()]
    references = find_references(replace(kwlist, lowercase=True), excerpts, lexemes)
    # A phrase that was said with too long a pause is neither spoken nor unspoken.
    terms = [term for term in kwlist.terms if len(term.words) == 1 or references.count(term.id)]
    return index, terms, references


def _hidden_words(counts: Counter[str], spoken: set[str]) -> set[str]:
    """Rare words to be unknown terms: unspoken ones, and spoken ones if too few are unknown already."""
    rare = sorted(counts, key=lambda word: (counts[word], _hash(word)))[: len(counts) // 2]
    lacking = max(_TERMS - len(spoken - counts.keys()), 0)
    heard, unheard = [word for word in rare if word in spoken], [word for word in rare if word not in spoken]
    return {*heard[:lacking], *unheard[: min(4 * _TERMS, len(unheard) // 2)]}


def _word_times(audio: Posteriorgrams, name: str, words: Sequence[str], lexicon: Lexicon) -> Iterator[Lexeme]:
    """By forced alignment. There are none if the audio does not fit the words."""
    graph, shift = phone_graph(words, lexicon, audio.units.phones), audio.frame_shift
    path, _ = align_scores(audio.log_likelihoods(name), graph, audio.units, _BEAM)
    positions = graph.position[path // len(audio.units.transitions)]
    for position, word in enumerate(words if len(path) else ()):
        if len(frames := np.flatnonzero(positions == position)):
            start, end = frames[0] * shift, min((frames[-1] + 1) * shift, audio.spans[name].duration - 0.001)
            yield Lexeme(_hash(name).hex(), 1, float(start), float(end - start), word)
