"""Training an acoustic model that knows how far its searches can be trusted."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from lexforge.am import train
from lexforge.am.kinds import AcousticSettings, check_settings
from lexforge.am.model import AcousticModel
from lexforge.am.transcripts import training_lexicon
from lexforge.corpus.record import Corpus
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import log
from lexforge.kws.calibration import Calibration
from lexforge.kws.index.held_out import LEAST_HELD, development_set, hold_out
from lexforge.kws.index.record import Index
from lexforge.kws.index.tuning import fit_calibration, run_trials
from lexforge.kws.index.weights import VERIFIED, choose_weights
from lexforge.lexicon.record import Lexicon
from lexforge.lexicon.spelling import infer_orthography
from lexforge.text.orthography import Orthography


def train_acoustic(
    corpus: Corpus,
    lexicon: Lexicon,
    *,
    settings: AcousticSettings | None = None,
    orthography: Orthography | None = None,
    calibrate: bool = True,
    threads: int | None = None,
) -> AcousticModel:
    """Train on the audio and transcripts of `corpus` alone, with up to `threads` cores.

    Words that the `lexicon` lacks are pronounced by G2P, for training only. `settings` choose the kind.
    The model keeps the `orthography`, which by default is inferred from the lexicon.
    With `calibrate`, up to 12% of the speech is held out, on which the model calibrates its searches.
    """
    check_settings(settings or AcousticSettings())  # its faults show before the long work
    fit, held = hold_out(corpus)
    if calibrate and held.duration < LEAST_HELD:
        log.info("there is too little speech to hold some out, so searches will use untuned defaults")
    if not calibrate or held.duration < LEAST_HELD:
        return train.train_acoustic(
            corpus, lexicon, settings=settings, orthography=orthography, threads=threads
        )
    log.info("holding out %.0f minutes of speech, to calibrate searches", held.duration / 60)
    spoken = training_lexicon(corpus, lexicon, threads, orthography)
    orthography = infer_orthography(lexicon, orthography=orthography)
    model = train.train_acoustic(fit, spoken, settings=settings, orthography=orthography, threads=threads)
    text = [each.words for each in fit.utterances if each.words]
    try:
        return calibrate_acoustic(model, held, text, spoken, threads=threads)
    except LexforgeError as error:  # the long work of training must not be lost
        log.warning("warning: searches will use untuned defaults, since calibration failed: %s", error)
        return model


def calibrate_acoustic(
    model: AcousticModel,
    held: Corpus,
    text: Iterable[Sequence[str]],
    lexicon: Lexicon,
    *,
    threads: int | None = None,
) -> AcousticModel:
    """`model` with a calibration of its searches, learnt on the transcribed speech `held`, new to it.

    `text` has other sentences of the language, for a language model. Words that the `lexicon` lacks are
    pronounced by G2P. `threads` is how many cores to use.
    """
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        spoken = training_lexicon(held, lexicon, threads, model.orthography)
        indexed, terms, references = development_set(model, held, text, spoken, Path(folder), threads)

        def fit(index: Index) -> Calibration:
            trials = run_trials(index, terms, references, threads=threads)
            prior = choose_weights(index, {}).probabilities
            return fit_calibration([trial for trial in trials if trial.route in VERIFIED], prior)

        closed = fit(indexed(False))
        try:
            opened = fit(indexed(True)) if closed else {}
        except LexforgeError as error:  # not every lexicon can spell new words
            log.info("searches of an open vocabulary are not calibrated: %s", error.cause)
            opened = {}
    both = {route: {**closed[route], "open": own} for route, own in opened.items() if route in closed}
    return replace(model, calibration={**closed, **both})
