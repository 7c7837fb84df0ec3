"""Running an acoustic model of any kind over a corpus."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import count

import numpy as np
import scipy.special
from threadpoolctl import threadpool_limits

from lexforge.am.gmm.adapted import AdaptedGmm, speaker_runs
from lexforge.am.gmm.fmllr import transformed
from lexforge.am.kinds import AcousticKind, AcousticParameters, Speech, load_kind
from lexforge.am.model import AcousticModel
from lexforge.am.non_speech import non_speech
from lexforge.am.posteriorgram import (
    Posteriorgrams,
    Scored,
    read_posteriorgrams,
    silenced,
    write_posteriorgrams,
)
from lexforge.audio.fbank import FRAME_SHIFT
from lexforge.audio.silence import digital_silence
from lexforge.corpus.features import Features, extract_features
from lexforge.corpus.frontend import cmvn_means
from lexforge.corpus.record import Corpus, Utterance, audio_digest
from lexforge.corpus.vad import cut_at_pauses
from lexforge.io.atomic import require_writable
from lexforge.io.digest import digest
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.parallel import thread_map
from lexforge.io.progress import log, track
from lexforge.io.spill import spill_named
from lexforge.records import Seconds

_EDGES: Seconds = 0.1  # what a model's windows may lose or add at the ends of an utterance
# These are left out of a digest when empty, so that older results are kept.
_LATER_FIELDS = "plugin", "calibration", "orthography", "adapted", "background"
_KEPT_TRANSFORMS = 4096

ToScore = tuple[Utterance, np.ndarray, tuple[str, ...]]  # with its speaker's mean, and the names in its run


def compute_posteriorgrams(
    corpus: Corpus, model: AcousticModel, path: StrPath, *, threads: int | None = None
) -> Posteriorgrams:
    """Run `model` over `corpus` on up to `threads` cores, and store the result at `path`.

    If `path` already holds that very result, it is kept. A registered kind always runs, since its code may
    have changed.
    """
    held = {name: value for name, value in vars(model).items() if value or name not in _LATER_FIELDS}
    source = digest([held, audio_digest(corpus)])
    with suppress(LexforgeError):
        if not model.plugin and (stored := read_posteriorgrams(path)).source == source:
            return stored
    require_writable(path)
    load_kind(model.kind)  # its faults show before the long work
    corpus = cut_at_pauses(corpus, threads)
    features = spill_named(extract_features(corpus, model.frontend.sample_rate, threads))
    score_features(model, corpus, features, path, threads, source)
    return read_posteriorgrams(path)


def score_features(
    model: AcousticModel,
    corpus: Corpus,
    features: Features,
    path: StrPath,
    threads: int | None,
    source: str = "",
) -> None:
    """Run the model over the features of a corpus, and store the posteriorgrams at `path`."""
    scored = score_utterances(model, corpus, features, threads)
    write_posteriorgrams(
        scored, model.units, model.frame_shift, path, source, model.calibration, model.orthography
    )


def score_utterances(
    model: AcousticModel, corpus: Corpus, features: Features, threads: int | None
) -> Iterator[Scored]:
    """The log posteriors of each utterance that has features, in order."""
    utterances = scoring_items(corpus, features)
    with threadpool_limits(1):
        results = thread_map(utterance_scorer(model, features), utterances, threads)
        yield from track(results, "computing posteriorgrams", len(utterances))


def scoring_items(corpus: Corpus, features: Features) -> list[ToScore]:
    """Each utterance that has features, with all that is needed to score it apart from the rest."""
    spoken = cmvn_means(corpus, features)
    runs, members = speaker_runs([utterance for utterance, _ in spoken]), defaultdict(list)
    for (utterance, _), run in zip(spoken, runs, strict=True):
        members[run].append(utterance.id)
    names = {run: tuple(own) for run, own in members.items()}
    return [(utterance, mean, names[run]) for (utterance, mean), run in zip(spoken, runs, strict=True)]


def utterance_scorer(
    model: AcousticModel, features: Features, kind: AcousticKind | None = None
) -> Callable[[ToScore], Scored]:
    """A function that scores an item of `scoring_items`. Give the `kind` where it may not be registered.

    It uses one core, so its sums are taken in one order however many threads or machines share the corpus.
    """
    parameters = model.parameters
    log_posteriors = (kind or load_kind(parameters.kind)).scorer(parameters)

    adapted = model.adapted and _adapted_scorer(model, model.adapted, features)
    stretches = count()

    def score(item: ToScore) -> Scored:
        utterance, mean = item[:2]
        if adapted:
            scores = adapted(item)
        else:
            scores = log_posteriors(
                Speech(utterance, model.frontend.normalised(features[utterance.id], mean))
            )
        if model.plugin:
            scores = _checked(scores, parameters, utterance)
        silent = digital_silence(features[utterance.id])
        for start, end in non_speech(utterance, scores, model.units, parameters.frame_shift):
            frames = slice(round(start / FRAME_SHIFT), round(end / FRAME_SHIFT))
            if not silent[frames].all() and not next(stretches):
                place = utterance.span.recording, utterance.span.start + start, utterance.span.start + end
                log.info("no words are sought where there is no sign of speech, as in %s %.0f-%.0f s", *place)
            silent[frames] = True
        return (
            utterance.id,
            utterance.span,
            silenced(scores, silent, model.units, parameters.frame_shift),
        )

    return score


def _adapted_scorer(
    model: AcousticModel, adapted: AdaptedGmm, features: Features
) -> Callable[[ToScore], np.ndarray]:
    """A process finds a run's fMLLR map when it first needs it, from the whole run, so all agree."""

    def projected(name: str, mean: np.ndarray) -> np.ndarray:
        return model.gmm.project(model.frontend.normalised(features[name], mean))

    @lru_cache(_KEPT_TRANSFORMS)
    def transform(run: tuple[str, ...], mean: tuple[float, ...]) -> np.ndarray:
        frames = [projected(name, np.array(mean, np.float32)) for name in run]
        return adapted.transform(frames, model.gmm, model.gmm_units)

    def log_posteriors(item: ToScore) -> np.ndarray:
        utterance, mean, run = item
        return adapted.log_posteriors(transformed(projected(utterance.id, mean), transform(run, tuple(mean))))

    return log_posteriors


def _checked(scores: np.ndarray, parameters: AcousticParameters, utterance: Utterance) -> np.ndarray:
    """Scores of the wrong form would decode without complaint, to wrong words or wrong times."""
    scores, size, shift = np.asarray(scores, np.float32), len(parameters.units), parameters.frame_shift
    gave, seconds = (
        f"for {utterance.id}, the acoustic model {parameters.kind!r} gave",
        utterance.span.duration,
    )
    if scores.shape[1:] != (size,):
        cure = f"Return a row for each frame, with a column for each of its {size} tied states."
        raise LexforgeError(f"{gave} an array of the shape {scores.shape}", cure)
    if abs(len(scores) * shift - seconds) > _EDGES + 2 * shift:
        cause = f"{gave} {len(scores)} frames of {shift:g} s for {seconds:.2f} s of audio"
        raise LexforgeError(cause, "Correct the frame shift of its parameters.")
    # A CTC model's tokens share the blank's and the separator's probability between several tied states.
    totals = scipy.special.logsumexp(scores, 1)
    if not np.all(np.isfinite(totals) & ((abs(totals) < 0.1) | (parameters.units.blank >= 0))):
        raise LexforgeError(
            f"{gave} scores that are not log posteriors", "Apply a log softmax to each frame."
        )
    return scores
