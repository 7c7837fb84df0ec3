"""Training an acoustic model: a GMM-HMM from transcripts, then the chosen kind on its alignments."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from lexforge.am.aligner import ForcedPath, align_words
from lexforge.am.gmm.adapted import AdaptedGmm, speaker_runs
from lexforge.am.gmm.background import fit_background
from lexforge.am.gmm.sat import train_adapted
from lexforge.am.gmm.train import Transcribed, aligned_frames, train_gmm
from lexforge.am.kinds import (
    AcousticKind,
    AcousticParameters,
    AcousticSettings,
    AcousticTrainingData,
    Speech,
    check_settings,
    load_kind,
)
from lexforge.am.model import AcousticModel, with_parameters
from lexforge.am.phone_graph import Alignment
from lexforge.am.store import check_parameters
from lexforge.am.transcripts import spoken_words, training_lexicon, transcript_fault
from lexforge.corpus.features import Features, extract_features, model_rate
from lexforge.corpus.frontend import Frontend, Spoken, cmvn_means, fit_frontend
from lexforge.corpus.record import Corpus, Utterance, report_skipped
from lexforge.corpus.sampling import sample_speech
from lexforge.io.errors import LexforgeError
from lexforge.io.parallel import thread_map
from lexforge.io.progress import first_few, log, track
from lexforge.io.spill import spill_named
from lexforge.lexicon.record import Lexicon
from lexforge.lexicon.spelling import infer_orthography
from lexforge.records import Seconds
from lexforge.text.orthography import Orthography

_GMM_SECONDS = 6 * 3600
_LEAST_TO_ADAPT: Seconds = 240.0
_MISFIT = "audio that does not fit its transcript"


def train_acoustic(
    corpus: Corpus,
    lexicon: Lexicon,
    *,
    settings: AcousticSettings | None = None,
    orthography: Orthography | None = None,
    threads: int | None = None,
) -> AcousticModel:
    """Train on the audio and transcripts of `corpus` alone, with up to `threads` cores.

    Words that the `lexicon` lacks are pronounced by G2P, for training only. `settings` choose the kind.
    The model keeps the `orthography`, which by default is inferred from the lexicon.
    """
    settings = settings or AcousticSettings()
    check_settings(settings)  # its faults show before the long work
    spoken = training_lexicon(corpus, lexicon, threads, orthography)
    features = spill_named(extract_features(corpus, model_rate(corpus), threads))
    model = fit_gmm_model(corpus, features, spoken, settings.causal, threads)
    model = train_on_alignments(model, corpus, features, spoken, settings, threads)
    return replace(model, orthography=infer_orthography(lexicon, orthography=orthography))


def fit_gmm_model(
    corpus: Corpus, features: Features, lexicon: Lexicon, causal: bool, threads: int | None
) -> AcousticModel:
    """Train the GMM on features that are already extracted, with the result of `training_lexicon`.

    It is trained in memory, so of a long corpus it takes a sample.
    """
    frontend = fit_frontend(features, model_rate(corpus), causal)
    unusable = {each.id: cause for each in corpus.utterances if (cause := transcript_fault(each, lexicon))}
    report_skipped(unusable, corpus.folder)
    sample = _sample(_usable(corpus, features, unusable), lexicon)
    usable = {each.id: _transcribed(frontend, features, lexicon, each, mean) for each, mean in sample}
    said = {word for _, words in usable.values() for word in words}
    if unheard := set(lexicon.phones).difference(*(entry.phones for word in said for entry in lexicon[word])):
        log.warning(
            "%d phone(s) are in no training word, so stay untrained: %s",
            len(unheard),
            first_few(sorted(unheard)),
        )
    with threadpool_limits(1):  # our own threads fill the cores
        units, gmm, alignments = train_gmm(list(usable.values()), lexicon, threads)
        frames, alignment = aligned_frames([gmm.project(own) for own, _ in usable.values()], alignments)
        background = fit_background(gmm, frames, alignment.units(units))
    misfits = {name: _MISFIT for name, alignment in zip(usable, alignments, strict=True) if not alignment}
    report_skipped(misfits, corpus.folder)
    unread = {each.id: "unusable audio" for each in corpus.utterances if each.id not in features}
    skipped = {**corpus.skipped, **unread, **unusable, **misfits}
    return AcousticModel(frontend, units, gmm, skipped, background=background)


def trains_adapted_gmm(corpus: Corpus, settings: AcousticSettings) -> bool:
    """Whether a second GMM follows the one that aligns. A causal model may not look ahead to adapt."""
    seconds = sum(each.span.duration for each in corpus.utterances)
    return settings.kind == "gmm" and not settings.causal and seconds >= _LEAST_TO_ADAPT


def train_on_alignments(
    model: AcousticModel,
    corpus: Corpus,
    features: Features,
    lexicon: Lexicon,
    settings: AcousticSettings,
    threads: int | None,
    kind: AcousticKind | None = None,
) -> AcousticModel:
    """Train `settings.kind`, or `kind` in its place, on the GMM's alignments of the whole corpus."""
    misfits: dict[str, str] = {}
    adapting = trains_adapted_gmm(corpus, settings)

    def align(item: Spoken) -> tuple[Speech, ForcedPath | None]:
        utterance, mean = item
        frames, words = (
            model.frontend.normalised(features[utterance.id], mean),
            spoken_words(utterance, lexicon),
        )
        path = align_words(frames.astype(np.float16), words, lexicon, model.gmm, model.gmm_units)
        return Speech(utterance, frames), path

    def alignments() -> Iterator[tuple[Speech, Alignment]]:
        usable = _usable(corpus, features, model.skipped)
        usable = _sample(usable, lexicon) if adapting else usable
        with threadpool_limits(1):
            for speech, path in track(thread_map(align, usable, threads), "aligning", len(usable)):
                if path:
                    yield speech, path.alignment
                else:
                    misfits[speech.utterance.id] = _MISFIT
        report_skipped(misfits, corpus.folder)
        if len(misfits) == len(usable):
            raise LexforgeError("every utterance was skipped", "Mend the faults named above.", corpus.folder)

    if adapting:
        adapted = _adapted_gmm(model, alignments(), threads)
        return replace(model, adapted=adapted, skipped={**model.skipped, **misfits})
    name = str(settings.kind)
    data = AcousticTrainingData(corpus, lexicon, model.gmm, model.gmm_units, alignments, settings, threads)
    parameters = _storable((kind or load_kind(name)).train(data), name)
    return replace(with_parameters(model, parameters), skipped={**model.skipped, **misfits})


def _adapted_gmm(
    model: AcousticModel, aligned: Iterator[tuple[Speech, Alignment]], threads: int | None
) -> AdaptedGmm:
    with threadpool_limits(1):
        rows = [
            (speech.utterance, model.gmm.project(speech.frames), alignment) for speech, alignment in aligned
        ]
        utterances, frames, alignments = zip(*rows, strict=True)
        return train_adapted(frames, alignments, speaker_runs(utterances), model.gmm_units, threads)


def _storable(parameters: AcousticParameters, kind: str) -> AcousticParameters:
    """What a kind returned, as it will be once it has been written and read."""
    try:
        arrays = {name: np.asarray(array) for name, array in parameters.arrays.items()}
        parameters = replace(
            parameters, arrays=arrays, meta=json.loads(json.dumps(parameters.meta)), kind=kind
        )
        check_parameters(parameters)
    except (AttributeError, TypeError, ValueError, LookupError) as error:
        cure = "Return AcousticParameters with tied states, a frame shift in seconds, and arrays of numbers."
        raise LexforgeError(f"what {kind!r} trained cannot be stored ({error})", cure) from error
    return parameters


def _usable(corpus: Corpus, features: Features, skipped: Mapping[str, str]) -> list[Spoken]:
    usable = [(each, mean) for each, mean in cmvn_means(corpus, features) if each.id not in skipped]
    if not usable:
        raise LexforgeError("every utterance was skipped", "Mend the faults named above.", corpus.folder)
    return usable


def _sample(usable: list[Spoken], lexicon: Lexicon) -> list[Spoken]:
    """Enough speech for the GMM, with every phone in it."""

    def phones(utterance: Utterance) -> set[str]:
        return {
            p for word in spoken_words(utterance, lexicon) for entry in lexicon[word] for p in entry.phones
        }

    drawn = sample_speech((each for each, _ in usable), seconds=_GMM_SECONDS, covering=phones)
    if len(drawn) < len(usable):
        hours = sum(each.span.duration for each in drawn) / 3600
        log.info("the GMM learns from %d of %d utterances (%.1f h)", len(drawn), len(usable), hours)
    chosen = {each.id for each in drawn}
    return [(each, mean) for each, mean in usable if each.id in chosen]


def _transcribed(
    frontend: Frontend, features: Features, lexicon: Lexicon, utterance: Utterance, mean: np.ndarray
) -> Transcribed:
    return frontend.normalised(features[utterance.id], mean).astype(np.float16), spoken_words(
        utterance, lexicon
    )
