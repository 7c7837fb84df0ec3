"""One round: align the speech, re-estimate the GMM, then score and select pronunciations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lexforge.am.gmm.model import Gmm
from lexforge.am.gmm.train import refit_gmm, train_gmm
from lexforge.am.tied_states import TiedStates
from lexforge.bootstrap.dataset import Dataset
from lexforge.bootstrap.judge import COMPONENTS, AlignedSpeech, fit_judge, impartial_judges
from lexforge.bootstrap.mismatch import align_matching, controls, require_matching
from lexforge.bootstrap.phone_balance import balance_phones
from lexforge.bootstrap.phone_transcripts import learn_from_phone_transcripts
from lexforge.bootstrap.reading_model import ReadingModel
from lexforge.bootstrap.scoring import ReadingScorer, ReadingScores
from lexforge.bootstrap.selection import select_readings
from lexforge.bootstrap.tokens import Token
from lexforge.bootstrap.tones import NO_TONES, Tone, Tones, contour, tone_likelihoods
from lexforge.bootstrap.word_model import WordModel
from lexforge.bootstrap.word_selection import learn_words
from lexforge.io.parallel import thread_map
from lexforge.io.progress import track
from lexforge.lexicon.record import Pronunciation

Model = ReadingModel | WordModel


@dataclass(frozen=True, eq=False)
class RoundState:
    """All that one round hands to the next."""

    model: Model
    units: TiedStates
    gmm: Gmm
    mismatched: tuple[str, ...] = ()  # the utterances whose audio did not match their text
    unread: tuple[str, ...] = ()  # those whose audio gave no features


def flat_start_round(speech: Dataset, model: Model, tones: Tones, threads: int | None) -> RoundState:
    """Round 0: a flat start, with the garbage phone for what the seed cannot pronounce."""
    lexicon = tones.strip_lexicon(model.lexicon(speech.words))
    held_out, pairs = controls(speech), zip(speech.features, speech.sentences, strict=True)
    units, gmm, _ = train_gmm([pair for n, pair in enumerate(pairs) if n not in held_out], lexicon, threads)
    require_matching(speech, lexicon, gmm, units, threads)
    return RoundState(model, units, gmm)


def train_round(
    speech: Dataset,
    state: RoundState,
    number: int,
    priors: Mapping[Pronunciation, float],
    tones: Tones,
    threads: int | None,
) -> RoundState:
    """`priors` are those of the readings that a character may have."""
    model, heard = state.model, _realign(speech, state, tones, threads)
    if isinstance(model, WordModel):
        judge_of = impartial_judges(heard, model.seed, model.selected, number)
        model = learn_words(model, heard.word_tokens(), judge_of, number, threads)
    else:
        model = _learn_readings(heard, model, priors, tones, threads)
    return _after_round(model, heard)


def phone_transcript_round(
    speech: Dataset, state: RoundState, start: ReadingModel, threads: int | None
) -> RoundState:
    heard = _realign(speech, state, NO_TONES, threads)
    return _after_round(learn_from_phone_transcripts(heard, start, threads), heard)


def _realign(speech: Dataset, state: RoundState, tones: Tones, threads: int | None) -> AlignedSpeech:
    """New alignments, LDA and MLLT transforms, tied states and mixtures."""
    lexicon = tones.strip_lexicon(state.model.lexicon(speech.words))
    aligned = align_matching(speech, lexicon, state.gmm, state.units, threads)
    alignments = [each.alignment if each else None for each in aligned]
    return AlignedSpeech(
        speech, aligned, *refit_gmm(speech.features, alignments, state.units, COMPONENTS, threads)
    )


def _after_round(model: Model, heard: AlignedSpeech) -> RoundState:
    pairs = zip(heard.speech.utterances, heard.aligned, strict=True)
    return RoundState(model, heard.units, heard.gmm, tuple(each.id for each, aligned in pairs if not aligned))


def _learn_readings(
    heard: AlignedSpeech,
    model: ReadingModel,
    priors: Mapping[Pronunciation, float],
    tones: Tones,
    threads: int | None,
) -> ReadingModel:
    tokens = heard.tokens()
    pitch = _tone_scores(heard.speech, tokens, model, tones) if tones and tokens else {}
    rows = defaultdict(list)
    for row, token in enumerate(tokens):
        if token.slot[0] not in model.seed:
            rows[token.character].append(row)
    judge = fit_judge(heard, model.seed)
    scorer = ReadingScorer(judge.gmm, judge.units, judge.frames, priors, tones)

    def score(character: str) -> ReadingScores:
        own = rows[character]
        kept = (*model.readings.get(character, ()), *model.runners_up.get(character, ()))
        return scorer.score(
            [tokens[row] for row in own], kept, {tone: each[own] for tone, each in pitch.items()}
        )

    results = track(thread_map(score, rows, threads), "scoring the readings of characters", len(rows))
    scored, selections = [each for each in results if each.candidates], {}
    for scores in balance_phones(scored, model.expert_readings, priors, tones):
        character = scores.tokens[0].character
        selections[character] = select_readings(scores, model.expert.get(character, {}), priors)
    return replace(
        model,
        selected={
            slot: weights for selection in selections.values() for slot, weights in selection.readings.items()
        },
        runners_up={character: selection.runners_up for character, selection in selections.items()},
    )


def _tone_scores(
    speech: Dataset, tokens: Sequence[Token], model: ReadingModel, tones: Tones
) -> dict[Tone, np.ndarray]:
    """Only the expert's tones are learnt from, so that the tones cannot drift from round to round."""
    expert = {character: set(map(tones.of, readings)) for character, readings in model.expert.items()}
    unambiguous = {character: next(iter(own)) for character, own in expert.items() if len(own) == 1}
    contours = np.array([contour(speech.pitch[t.utterance], t.frames.start, t.frames.stop) for t in tokens])
    return tone_likelihoods(
        contours, (unambiguous.get(t.character) for t in tokens), set().union(*expert.values())
    )
