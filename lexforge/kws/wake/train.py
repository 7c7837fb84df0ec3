"""Training Deep KWS: finding the keywords in the training audio, and fitting the network to them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lexforge.align.forced import align_corpus
from lexforge.am.model import AcousticModel
from lexforge.am.nnet.kind import require_torch
from lexforge.am.posteriorgram import Posteriorgrams, hold_posteriorgrams
from lexforge.am.scoring import score_utterances
from lexforge.am.tied_states import TiedStates
from lexforge.audio.augmentation import IGNORED, Clip, Pool
from lexforge.audio.fbank import FRAME_SHIFT
from lexforge.audio.levels import frame_at, spoken_frames
from lexforge.corpus.features import Features, extract_features, model_rate
from lexforge.corpus.record import Corpus, report_skipped
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import first_few
from lexforge.io.spill import spill_named
from lexforge.kws.wake.model import WakeModel
from lexforge.lexicon.record import Lexicon
from lexforge.records import Term
from lexforge.text.characters import is_markup, lower_case
from lexforge.text.speller import Speller

if TYPE_CHECKING:
    from lexforge.am.nnet.network import Network

STEPS, PARTS = 1200, 5
_MOST_PARTS = 10
_WIDTH = 88  # 216,000 parameters
# Keywords that were recorded alone have few voices and microphones, so they are drawn more, and changed more.
_SHARE_ALONE, _SHARE_RUNNING = 0.5, 0.35  # of the pieces of a scene
_RUNNING_TEMPOS = 0.85, 1.2
_CONTEXT = 30  # frames that are cut out with a keyword, on each side
_LONGEST_PIECE = 150  # frames

Timed = Sequence[tuple[str, int, int]]  # words, with their first and end frames
Said = tuple[Clip, Sequence[Timed]]  # an utterance with an acoustic model's labels, and each keyword in it


def train_wake(
    corpora: Corpus | Sequence[Corpus],
    keywords: str | Sequence[str],
    *,
    model: AcousticModel | None = None,
    lexicon: Lexicon | None = None,
    parts: int = PARTS,
    steps: int = STEPS,
    threads: int | None = None,
) -> WakeModel:
    """Train a network for `keywords`, in any case, against all other speech in `corpora`, transcribed or not.

    The network starts from scratch, or by distilling the acoustic `model`. An utterance of a keyword alone is
    timed by its energy. One with other words too is aligned, which takes `model` and `lexicon`.
    Each word is cut into `parts`, which must be heard in order; 1 gives the thesis's whole words.
    Training takes `steps` batches. `threads` limits the cores used.
    """
    corpora = [corpora] if isinstance(corpora, Corpus) else corpora
    typed = [keywords] if isinstance(keywords, str) else keywords
    written = (word for corpus in corpora for each in corpus.utterances for word in each.words or ())
    speller = Speller(set(written), model.orthography if model else None)
    phrases = dict(_phrase(text, speller) for text in typed)
    _check(corpora, list(phrases), model, lexicon, parts, steps)
    rate = min(map(model_rate, corpora))  # or the bandwidth would tell one corpus from another
    features = [spill_named(extract_features(corpus, rate, threads)) for corpus in corpora]
    taught = _teacher_clips(model, corpora, features, threads) if model else [{} for _ in corpora]
    said = []
    skipped: dict[str, str] = {}
    for corpus, frames, clips in zip(corpora, features, taught, strict=True):
        usable, unusable = find_keywords(corpus, frames, list(phrases), model, lexicon, threads)
        said.append([(clips.get(name) or unlabelled(frames[name]), found) for name, found in usable.items()])
        skipped |= {**corpus.skipped, **unusable}
    alone = any(_folded(each.words or ()) in phrases for corpus in corpora for each in corpus.utterances)
    lengths, pools = keyword_pools(said, list(phrases), parts, alone)
    start = None
    if model:
        start = distil([clip for clips in taught for clip in clips.values()], model.units, steps, threads)
    network = fit_keywords(pools, len(lengths), parts, start, steps, threads)
    names = tuple(phrases.values())
    return WakeModel(names, lengths, rate, network.arrays(), skipped, speller.orthography, parts)


def find_keywords(
    corpus: Corpus,
    features: Features,
    phrases: Sequence[tuple[str, ...]],
    model: AcousticModel | None = None,
    lexicon: Lexicon | None = None,
    threads: int | None = None,
) -> tuple[dict[str, list[Timed]], dict[str, str]]:
    """The keywords of each utterance, timed; and the utterances that hold a keyword that cannot be timed."""
    spoken = {each.id: _folded(each.words or ()) for each in corpus.utterances if each.id in features}
    holding = [each for each in corpus.utterances if any(_places(spoken.get(each.id, ()), phrases))]
    # Energy tells where a phrase lies, but not where its words meet.
    hard = tuple(each for each in holding if len(spoken[each.id]) > 1)
    timed = (
        _aligned(replace(corpus, utterances=hard), model, lexicon, threads)
        if hard and model and lexicon
        else {}
    )
    skipped = {}
    for name in (each.id for each in holding if each.id not in timed):
        frames, words = spoken_frames(features[name]), spoken[name]
        if words not in phrases:
            skipped[name] = "a keyword among other words, with no alignment by a model and a lexicon"
        elif frames.start == frames.stop:
            skipped[name] = "a keyword's recording that is silent"
        else:
            letters = np.cumsum([0, *map(len, words)])
            edges = (frames.start + letters * (frames.stop - frames.start) // letters[-1]).tolist()
            timed[name] = list(zip(words, edges, edges[1:], strict=False))
    report_skipped(skipped, corpus.folder)
    usable = {
        name: [timed[name][place] for place in _places(words, phrases)]
        for name, words in spoken.items()
        if name not in skipped
    }
    return usable, skipped | {
        each.id: "unusable audio" for each in corpus.utterances if each.id not in spoken
    }


def keyword_pools(
    corpora: Sequence[Sequence[Said]], phrases: Sequence[tuple[str, ...]], parts: int, alone: bool
) -> tuple[dict[str, float], list[Pool]]:
    """The usual length of each word, in the order of the labels; and pools of keywords and of the rest.

    Each frame has two labels: the part of its word, and its unit. `alone`: some keyword was said alone.
    """
    lengths = defaultdict(list)
    sayings = [saying for corpus in corpora for _, found in corpus for saying in found]
    for word, first, end in (timed for saying in sayings for timed in saying):
        lengths[word].append(end - first)
    heard = {tuple(word for word, _, _ in saying) for saying in sayings}
    if lost := [" ".join(phrase) for phrase in phrases if phrase not in heard]:
        cure = "Record it alone, or give a model and a lexicon to align it with."
        raise LexforgeError(f"every utterance of {first_few(lost)} was skipped", cure)
    keywords, others = [], []
    for corpus in corpora:
        clips = [_with_words(clip, found, list(lengths), parts) for clip, found in corpus]
        rest = []
        for clip, (_, found) in zip(clips, corpus, strict=True):
            cuts = [slice(max(saying[0][1] - _CONTEXT, 0), saying[-1][2] + _CONTEXT) for saying in found]
            keywords += [Clip(clip.features[cut], clip.labels[cut]) for cut in cuts]
            rest += [clip] if len(clip.labels) > sum(len(clip.labels[cut]) for cut in cuts) else []
        others.append(rest)
    if not (others := list(filter(None, others))):
        raise LexforgeError("there is no speech but the keywords", "Add a data directory of other speech.")
    # Corpora count alike, for a small one that was recorded as the keywords were holds the hardest negatives.
    share = _SHARE_ALONE if alone else _SHARE_RUNNING
    pools = [
        Pool(keywords, share),
        *(Pool(each, (1 - share) / len(others), _LONGEST_PIECE) for each in others),
    ]
    usual = {word: float(np.median(frames)) for word, frames in lengths.items()}
    return usual, [replace(p, roughened=True) if alone else replace(p, tempos=_RUNNING_TEMPOS) for p in pools]


def distil(clips: Sequence[Clip], units: TiedStates, steps: int, threads: int | None) -> "Network":
    """A small acoustic network. A whole model is too large to start from, and may hear a wider band."""
    from lexforge.am.nnet.network import Network
    from lexforge.kws.wake.trainer import fit

    pools, task = [Pool(clips, 1, 3 * _LONGEST_PIECE)], "distilling the acoustic model"
    return fit(
        lambda: Network(len(units), _WIDTH), pools, steps, task, pause=units.table[0, 0, 1], threads=threads
    )


def fit_keywords(
    pools: Sequence[Pool], words: int, parts: int, start: "Network | None", steps: int, threads: int | None
) -> "Network":
    """The hidden layers begin as those of `start` (section 6.2.2.3).

    Its outputs are kept until the end, and still learn the units. Otherwise the hidden layers would forget
    other voices, and learn the few that say the keywords.
    """
    from lexforge.am.nnet.network import Network, load_network
    from lexforge.kws.wake.trainer import fit, keyword_loss

    labels = 1 + words * parts

    def build() -> Network:
        fresh = Network(labels, _WIDTH)
        if not start:
            return fresh
        heads = {name: array for name, array in fresh.arrays().items() if "output" in name}
        known = start.arrays()
        return load_network(known | {name: np.concatenate([own, known[name]]) for name, own in heads.items()})

    loss = partial(keyword_loss, words=labels, whole=parts == 1)
    learnt = fit(build, pools, steps, "learning the keywords", pause=(0, IGNORED), loss=loss, threads=threads)
    return load_network({name: a[:labels] if "output" in name else a for name, a in learnt.arrays().items()})


def unit_clips(features: Features, posteriorgrams: Posteriorgrams) -> dict[str, Clip]:
    """Each utterance, labelled with the likeliest unit of each frame."""
    stride, clips = round(posteriorgrams.frame_shift / FRAME_SHIFT), {}
    for name, costs in posteriorgrams.costs.items():
        if name in features:
            rows = np.arange(len(features[name])) // stride
            clips[name] = Clip(features[name], costs.argmin(1).take(rows, mode="clip"))
    return clips


def unlabelled(features: np.ndarray) -> Clip:
    return Clip(features, np.full(len(features), IGNORED, np.int16))


def _teacher_clips(
    model: AcousticModel, corpora: Sequence[Corpus], features: Sequence[Features], threads: int | None
) -> list[dict[str, Clip]]:
    """The model labels the corpora that have its whole band, or all of them if none has."""
    rate = model.frontend.sample_rate
    clips: list[dict[str, Clip]] = [{} for _ in corpora]
    widest = min(rate, max(map(model_rate, corpora)))
    for corpus, frames, own in zip(corpora, features, clips, strict=True):
        if model_rate(corpus) >= widest:
            same = rate == min(map(model_rate, corpora))
            heard = frames if same else spill_named(extract_features(corpus, rate, threads))
            scored = score_utterances(model, corpus, heard, threads)
            own |= unit_clips(frames, hold_posteriorgrams(scored, model.units, model.frame_shift))
    return clips


def _check(
    corpora: Sequence[Corpus],
    phrases: Sequence[tuple[str, ...]],
    model: AcousticModel | None,
    lexicon: Lexicon | None,
    parts: int,
    steps: int,
) -> None:
    require_torch()
    if not phrases or not all(phrases):
        raise LexforgeError("a keyword is empty, or there is none", "Give the words to listen for.")
    if steps < 1:
        raise LexforgeError(f"steps is {steps}", "Give a positive number.")
    if not 1 <= parts <= _MOST_PARTS:
        raise LexforgeError(f"parts is {parts}", f"Give a number from 1 to {_MOST_PARTS}.")
    if lexicon and not model:
        raise LexforgeError("a lexicon serves only to align with an acoustic model", "Give the model too.")
    spoken = [_folded(each.words or ()) for corpus in corpora for each in corpus.utterances]
    if unsaid := [" ".join(p) for p in phrases if not any(any(_places(words, [p])) for words in spoken)]:
        raise LexforgeError(f"no transcript holds {first_few(unsaid)}", "Spell keywords as `text` does.")


def _aligned(corpus: Corpus, model: AcousticModel, lexicon: Lexicon, threads: int | None) -> dict[str, Timed]:
    return {
        name: [
            (lower_case(word.word), frame_at(word.start, each.span), frame_at(word.end, each.span))
            for word in each.words
            if not is_markup(word.word)
        ]
        for name, each in align_corpus(corpus, model, lexicon, threads=threads).utterances.items()
    }


def _phrase(text: str, speller: Speller) -> tuple[tuple[str, ...], str]:
    """A keyword's words as the transcripts have them, and its name: as typed, if only its case differs."""
    typed, spelt = Term("", text).words, speller.words(text)
    return _folded(spelt), " ".join(typed if _folded(typed) == _folded(spelt) else spelt)


def _folded(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(lower_case(word) for word in words if not is_markup(word))


def _places(words: tuple[str, ...], phrases: Iterable[tuple[str, ...]]) -> Iterator[slice]:
    for phrase in phrases:
        places = (slice(first, first + len(phrase)) for first in range(len(words)))
        yield from (place for place in places if words[place] == phrase)


def _with_words(clip: Clip, sayings: Sequence[Timed], words: Sequence[str], parts: int) -> Clip:
    labels = np.zeros_like(clip.labels)
    for word, first, end in (timed for saying in sayings for timed in saying):
        own = labels[first:end]
        own[:] = 1 + words.index(word) * parts + np.arange(len(own)) * parts // max(len(own), 1)
    return Clip(clip.features, np.c_[labels, clip.labels])
