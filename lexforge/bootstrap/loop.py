"""Learning a lexicon from a seed and transcribed speech, round by round (after Chen 2016, chapter 5)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from lexforge.bootstrap.alphabet import is_alphabetic, seed_word_model
from lexforge.bootstrap.dataset import Dataset, prepare_dataset, spoken_text
from lexforge.bootstrap.metrics import Round, measure_round, phone_error
from lexforge.bootstrap.phonotactics import possible_readings
from lexforge.bootstrap.reading_model import ReadingModel
from lexforge.bootstrap.round_store import read_round, write_round
from lexforge.bootstrap.seed import seed_reading_model
from lexforge.bootstrap.segment import is_unsegmented
from lexforge.bootstrap.settings import BootstrapSettings
from lexforge.bootstrap.tones import NO_TONES, Tones, find_tones
from lexforge.bootstrap.training import (
    Model,
    RoundState,
    flat_start_round,
    phone_transcript_round,
    train_round,
)
from lexforge.corpus.features import Features, model_rate
from lexforge.corpus.frontend import Frontend, fit_frontend
from lexforge.corpus.record import Corpus, audio_digest, report_skipped
from lexforge.corpus.sampling import sample_speech
from lexforge.io.digest import digest
from lexforge.io.progress import log
from lexforge.io.rows import most
from lexforge.lexicon.record import Lexicon, Pronunciation
from lexforge.text.segment import is_unspaced_script

REVISION = 1  # raise it when a change to the code changes what a round learns
MISMATCH = "audio that does not match its text"
_DEV_SECONDS = 1800
_LEAST_GAIN = 0.2  # points of error on dev
_CONVERGED = 0.85  # with no dev, stop once a round changes this share of the number that the last did


@dataclass(frozen=True)
class History:
    """The figures of every round, and what the best one learnt."""

    corpus: Corpus  # with its text as it was aligned
    rounds: Sequence[Round]
    best: int
    state: RoundState  # of the best round
    tones: Tones
    speech: Callable[[], Dataset]  # reads the audio, unless a round has done so


def settle(corpus: Corpus, seed: Lexicon, settings: BootstrapSettings) -> BootstrapSettings:
    """The settings, with whatever they leave open of the script judged from the seed and the text."""
    unsegmented, alphabetic = settings.unsegmented, settings.alphabetic
    if unsegmented is None:
        unsegmented = is_unsegmented(corpus.transcripts.values(), seed)
    if alphabetic is None:
        # The words of an alphabet may be far longer than any in the seed, and still be words.
        unspaced = settings.unsegmented or (unsegmented and most(seed.words, is_unspaced_script))
        by_characters = unspaced or settings.phones_per_character or settings.phone_transcripts
        alphabetic = is_alphabetic(seed) and not by_characters
    return replace(settings, unsegmented=unsegmented and not alphabetic, alphabetic=alphabetic)


def initialise(
    corpus: Corpus, seed: Lexicon, settings: BootstrapSettings, threads: int | None
) -> tuple[Corpus, Model]:
    """The text to align, and what the seed gives, under settled `settings`. This needs no audio."""
    if settings.unsegmented:
        log.info("the text has no spaces, so it is divided into seed words and single characters")
    spoken = spoken_text(corpus, seed, settings)
    if settings.alphabetic:
        log.info("the script is alphabetic, so whole words are learnt, starting from G2P's guesses")
        return spoken, seed_word_model(seed, spoken, threads)
    return spoken, seed_reading_model(seed, spoken, settings.phones_per_character)


def run_rounds(
    corpus: Corpus,
    dev: Corpus | None,
    features: Callable[[Corpus], Features],
    seed: Lexicon,
    settings: BootstrapSettings,
    folder: Path,
    reference: Lexicon | None,
    threads: int | None,
) -> History:
    """Rounds that `folder` holds for the same input are not run again. `reference` is only scored against."""
    script = settle(corpus, seed, settings)
    if script.alphabetic and settings.alphabetic is None:
        by_characters = settle(corpus, seed, replace(settings, alphabetic=False))
        if _was_begun(corpus, dev, seed, settings, by_characters, folder):
            log.warning("these rounds were begun by characters, and go on so. --alphabetic starts anew.")
            script = by_characters
    unsegmented, (corpus, start) = bool(script.unsegmented), initialise(corpus, seed, script, threads)
    dev = dev and _dev_speech(dev, seed, script)
    by_pitch = settings.tones and not settings.phone_transcripts
    tones = find_tones(start.divided) if by_pitch and isinstance(start, ReadingModel) else NO_TONES
    key = _key(corpus, dev, seed, replace(settings, alphabetic=script.alphabetic or None))

    @cache
    def training() -> tuple[Dataset, Frontend]:
        frames = features(corpus)
        frontend = fit_frontend(frames, model_rate(corpus), causal=False)
        return prepare_dataset(corpus, frames, frontend, bool(tones), threads), frontend

    @cache
    def datasets() -> tuple[Dataset, Dataset | None, Mapping[Pronunciation, float]]:
        speech, frontend = training()
        held_out = prepare_dataset(dev, features(dev), frontend, False, threads) if dev else None
        return speech, held_out, _priors(start, tones) if isinstance(start, ReadingModel) else {}

    rounds: list[Round] = []
    states: list[RoundState] = []
    while len(rounds) <= settings.rounds and not _has_converged(rounds, unsegmented):
        if not (path := folder / f"round-{len(rounds)}-{key}").exists():
            speech, held_out, priors = datasets()
            log.info("round %d", len(rounds))
            with threadpool_limits(1):  # our own threads fill the cores
                if not states:
                    state = flat_start_round(speech, start, tones, threads)
                elif settings.phone_transcripts and isinstance(start, ReadingModel):
                    state = phone_transcript_round(speech, states[-1], start, threads)
                else:
                    state = train_round(speech, states[-1], len(rounds), priors, tones, threads)
                figures = measure_round(
                    len(rounds), state, (states or [state])[-1], speech, held_out, tones, threads
                )
            read = {each.id for each in speech.utterances}
            unread = tuple(each.id for each in corpus.utterances if each.id not in read)
            write_round(figures, replace(state, unread=unread), path)
        figures, state = read_round(path, start)
        if reference:
            figures = replace(figures, phone_error=phone_error(state.model, corpus, reference))
        log.info("%s", figures)
        rounds.append(figures)
        states.append(state)

    # Round 0 has learnt no reading, so it is kept only if no other was asked for.
    best = min(rounds[1:] or rounds, key=lambda each: (_error(each, unsegmented) or 0, -each.round)).round
    report_skipped(dict.fromkeys(states[best].mismatched, MISMATCH), corpus.folder)
    if reference and rounds[best].phone_error is None:
        log.warning("the reference lexicon has none of the learnt words, so there is no phone error")
    corpus = replace(
        corpus, skipped={**corpus.skipped, **dict.fromkeys(states[best].unread, "unusable audio")}
    )
    return History(corpus, rounds, best, states[best], tones, lambda: training()[0])


def _dev_speech(dev: Corpus, seed: Lexicon, script: BootstrapSettings) -> Corpus:
    dev = spoken_text(dev, seed, script)
    return replace(dev, utterances=tuple(sample_speech(dev.utterances, seconds=_DEV_SECONDS)))


def _key(corpus: Corpus, dev: Corpus | None, seed: Lexicon, settings: BootstrapSettings) -> str:
    sets = [(audio_digest(each), each.transcripts) for each in (corpus, dev) if each]
    return digest([REVISION, sets, seed, replace(settings, rounds=0)])


def _was_begun(
    corpus: Corpus,
    dev: Corpus | None,
    seed: Lexicon,
    settings: BootstrapSettings,
    script: BootstrapSettings,
    folder: Path,
) -> bool:
    """Version 0.1 learnt every script by characters, and its stored rounds are still resumed."""
    if not any(folder.glob("round-0-*")):
        return False
    key = _key(spoken_text(corpus, seed, script), dev and _dev_speech(dev, seed, script), seed, settings)
    return (folder / f"round-0-{key}").exists()


def _priors(start: ReadingModel, tones: Tones) -> Mapping[Pronunciation, float]:
    known = start.expert_readings
    usual = set(map(tones.of, known))
    priors = possible_readings(known, start.divided.phones)
    return {reading: prior for reading, prior in priors.items() if tones.of(reading) in usual}


def _error(figures: Round, unsegmented: bool) -> float | None:
    return figures.dev_cer if unsegmented else figures.dev_wer


def _has_converged(rounds: Sequence[Round], unsegmented: bool) -> bool:
    """With dev, whether the last two rounds have both failed to improve on the best before them."""
    errors = [error for each in rounds if (error := _error(each, unsegmented)) is not None]
    if errors:
        return len(errors) > 3 and min(errors[-2:]) > min(errors[1:-2]) - _LEAST_GAIN
    return len(rounds) > 2 and rounds[-1].changed >= _CONVERGED * rounds[-2].changed
