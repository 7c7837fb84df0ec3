"""The acoustic model: training it, storing it and computing posteriorgrams with it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from lexforge.g2p.apply import pronounce
from lexforge.g2p.engines import train_g2p
from lexforge.io.errors import LexforgeError, StrPath, require
from lexforge.io.parallel import cores, thread_map
from lexforge.io.progress import log, some, track
from lexforge.io.store import read_store, write_store
from lexforge.lattice.record import Seconds
from lexforge.lexicon.graphemes import is_markup, lower_case
from lexforge.lexicon.record import Lexicon
from lexforge.speech.corpus import Corpus, Utterance, report_skipped
from lexforge.speech.features import (
    FRAME_SHIFT,
    Features,
    Frontend,
    extract_features,
    fit_frontend,
    model_rate,
)
from lexforge.speech.flat_start import Transcribed, align_transcripts, aligned_frames, train_gmm
from lexforge.speech.gmm import Gmm
from lexforge.speech.posteriorgram import write_posteriorgrams
from lexforge.speech.units import SILENCE, Units

if TYPE_CHECKING:
    from lexforge.speech.network import Network

KINDS = ("network", "gmm")
_KIND, _VERSION = "acoustic model", 1


@dataclass(frozen=True, kw_only=True)
class AcousticSettings:
    """`kind` is "network" or "gmm"; by default, the network if torch is installed."""

    kind: str | None = None
    epochs: float = 10.0
    causal: bool = False  # normalise by a running mean, not the speaker's, as a stream needs

    def __post_init__(self) -> None:
        if self.kind is None:
            object.__setattr__(self, "kind", "network" if find_spec("torch") else "gmm")
        if self.kind not in KINDS:
            raise LexforgeError(
                f"{self.kind!r} is not a kind of acoustic model", f"Choose from {', '.join(KINDS)}."
            )
        if not 0 < self.epochs < np.inf:
            raise LexforgeError(f"epochs is {self.epochs}", "Give a positive number.")


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """A GMM-HMM, and perhaps the network that was trained on its alignments and speaks for it."""

    frontend: Frontend
    gmm_units: Units
    gmm: Gmm
    skipped: Mapping[str, str]  # training utterance -> why it was not used
    network_units: Units | None = None
    network: Mapping[str, np.ndarray] | None = None

    @property
    def units(self) -> Units:
        return self.network_units or self.gmm_units


def train_acoustic(
    corpus: Corpus, lexicon: Lexicon, *, settings: AcousticSettings | None = None, threads: int | None = None
) -> AcousticModel:
    """Train from transcripts alone. Words that the lexicon lacks are pronounced by G2P, for training only."""
    settings = settings or AcousticSettings()
    if settings.kind == "network":
        require_torch()
    spoken = training_lexicon(corpus, lexicon, threads)
    features = dict(extract_features(corpus, model_rate(corpus), threads))
    model = fit_gmm_model(corpus, features, spoken, settings.causal, threads)
    return (
        model
        if settings.kind == "gmm"
        else add_network(model, corpus, features, spoken, settings.epochs, threads)
    )


def training_lexicon(corpus: Corpus, lexicon: Lexicon, threads: int | None) -> Lexicon:
    """The lexicon with the transcripts' other words added. Finds the faults that need no audio to find."""
    if SILENCE in lexicon.phones:
        raise LexforgeError(f"the lexicon uses the phone {SILENCE}, which is reserved", "Rename it.")
    words = dict.fromkeys(word for utterance in corpus.utterances for word in _spoken(utterance, lexicon))
    if not words:
        raise LexforgeError(
            "no utterance has a transcript", "List them in a file named `text`.", corpus.folder
        )
    folded = {lower_case(word): word for word in lexicon.words}
    recased = [word for word in words if word not in lexicon and lower_case(word) in folded]
    added = tuple(
        replace(entry, word=word) for word in recased for entry in lexicon[folded[lower_case(word)]]
    )
    if missing := [word for word in words if lower_case(word) not in folded]:
        guessed = pronounce(train_g2p(lexicon, threads=threads), missing, nbest=2, mass=0.7, threads=threads)
        added += guessed.lexicon.entries
        if count := len(guessed.lexicon.words):
            log.info("pronounced %d training word(s) by G2P: %s", count, some(guessed.lexicon.words))
    lexicon = Lexicon(lexicon.entries + added)
    if not any(_spoken(each, lexicon) and not _fault(each, lexicon) for each in corpus.utterances):
        lacking = some([word for word in words if word not in lexicon])
        cause = f"every transcript has a word with no pronunciation ({lacking})"
        raise LexforgeError(cause, "Check that the lexicon uses the same script.", corpus.folder)
    return lexicon


def fit_gmm_model(
    corpus: Corpus, features: Features, lexicon: Lexicon, causal: bool, threads: int | None
) -> AcousticModel:
    """Train the GMM on features that are already extracted, with the result of `training_lexicon`."""
    frontend = fit_frontend(features, model_rate(corpus), causal)
    unusable = {each.id: cause for each in corpus.utterances if (cause := _fault(each, lexicon))}
    report_skipped(unusable, corpus.folder)
    usable = _transcribed(frontend, corpus, features, lexicon, unusable)
    said = {word for _, words in usable.values() for word in words}
    if unheard := set(lexicon.phones).difference(*(entry.phones for word in said for entry in lexicon[word])):
        log.warning(
            "%d phone(s) are in no training word, so stay untrained: %s", len(unheard), some(sorted(unheard))
        )
    with threadpool_limits(1):  # our own threads fill the cores
        units, gmm, alignments = train_gmm(list(usable.values()), lexicon, threads)
    misfits = {
        name: "audio that does not fit its transcript"
        for name, alignment in zip(usable, alignments, strict=True)
        if not alignment
    }
    report_skipped(misfits, corpus.folder)
    unread = {each.id: "unusable audio" for each in corpus.utterances if each.id not in features}
    return AcousticModel(frontend, units, gmm, {**corpus.skipped, **unread, **unusable, **misfits})


def add_network(
    model: AcousticModel,
    corpus: Corpus,
    features: Features,
    lexicon: Lexicon,
    epochs: float,
    threads: int | None,
) -> AcousticModel:
    """Train the network on the GMM's alignments of the data that the GMM was trained on."""
    from lexforge.speech.hybrid import train_network

    usable = list(_transcribed(model.frontend, corpus, features, lexicon, model.skipped).values())
    with threadpool_limits(1):
        alignments = align_transcripts(usable, lexicon, model.gmm, model.gmm_units, threads)
    frames, alignment = aligned_frames([frames for frames, _ in usable], alignments)
    del usable, alignments
    units, network = train_network(frames, alignment, model.gmm_units, epochs, threads)
    return replace(model, network_units=units, network=network.arrays())


def _spoken(utterance: Utterance, lexicon: Lexicon) -> list[str]:
    """A note such as `[noise]` that the lexicon lacks is left to the optional silence between words."""
    return [word for word in utterance.words or () if word in lexicon or not is_markup(word)]


def _fault(utterance: Utterance, lexicon: Lexicon) -> str | None:
    if utterance.words is None:
        return "audio with no transcript"
    known = all(word in lexicon for word in _spoken(utterance, lexicon))
    return None if known else "a word with no pronunciation"


def _transcribed(
    frontend: Frontend, corpus: Corpus, features: Features, lexicon: Lexicon, skipped: Mapping[str, str]
) -> dict[str, Transcribed]:
    usable: dict[str, Transcribed] = {
        utterance.id: (frames.astype(np.float16), _spoken(utterance, lexicon))
        for utterance, frames in frontend.normalise(corpus, features)
        if utterance.id not in skipped
    }
    if not usable:
        raise LexforgeError("every utterance was skipped", "Mend the faults named above.", corpus.folder)
    return usable


def score_features(
    model: AcousticModel,
    corpus: Corpus,
    features: Features,
    path: StrPath,
    threads: int | None,
    source: str = "",
) -> None:
    """Run the model over the features of a corpus, and store the posteriorgrams at `path`."""
    shift: Seconds = FRAME_SHIFT
    network: Network | None = None
    if model.network:
        from lexforge.speech.network import STRIDE, load_network

        network, shift = load_network(model.network), STRIDE * FRAME_SHIFT

    def score(frames: np.ndarray) -> np.ndarray:
        return (
            network.log_posteriors(frames) if network else model.gmm.log_posteriors(frames, model.gmm_units)
        )

    inputs = model.frontend.normalise(corpus, features)
    # The network spreads each utterance over the cores itself.
    with threadpool_limits(threads or cores() if network else 1):
        results = thread_map(
            lambda pair: (pair[0].id, pair[0].span, score(pair[1])), inputs, 1 if network else threads
        )
        write_posteriorgrams(
            track(results, "computing posteriorgrams", len(features)), model.units, shift, path, source
        )


def write_acoustic(model: AcousticModel, path: StrPath) -> None:
    frontend = model.frontend
    meta = {
        "phones": model.units.phones,
        "sample_rate": frontend.sample_rate,
        "causal": frontend.causal,
        "skipped": dict(model.skipped),
    }
    groups = {
        "frontend": {"mean": frontend.mean, "deviation": frontend.deviation},
        "gmm": asdict(model.gmm),
        "gmm_units": model.gmm_units.arrays(),
        "network": model.network or {},
        "network_units": model.network_units.arrays() if model.network_units else {},
    }
    arrays = {
        f"{group}/{name}": array for group, members in groups.items() for name, array in members.items()
    }
    write_store(path, _KIND, _VERSION, meta, arrays)


def read_acoustic(path: StrPath) -> AcousticModel:
    store = read_store(path, _KIND, _VERSION)
    meta, phones, network = store.meta, tuple(store.meta["phones"]), store.group("network")
    return AcousticModel(
        Frontend(meta["sample_rate"], meta["causal"], **store.group("frontend")),
        Units(phones, **store.group("gmm_units")),
        Gmm(**store.group("gmm")),
        meta["skipped"],
        Units(phones, **store.group("network_units")) if network else None,
        network or None,
    )


def require_torch() -> None:
    require("torch", "a neural model", "torch")
