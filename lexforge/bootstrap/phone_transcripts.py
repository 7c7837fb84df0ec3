"""A round as Chen (2016, chapter 5) runs it: decode the speech to phones, and train G2P on the result."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from heapq import nlargest
from itertools import pairwise

from lexforge.am.gmm.model import tempered_posteriors
from lexforge.am.phone_graph import phone_graph
from lexforge.asr.decoder import DecodeSettings, array_decoder
from lexforge.audio.fbank import FRAME_SHIFT
from lexforge.bootstrap.judge import AlignedSpeech, Judge, fit_adapted
from lexforge.bootstrap.mismatch import said_variants
from lexforge.bootstrap.reading_model import GARBAGE, ReadingModel
from lexforge.bootstrap.selection import Weights
from lexforge.bootstrap.word_model import WordModel
from lexforge.g2p.align import align
from lexforge.g2p.engines import LONGEST
from lexforge.g2p.protocol import Example, Source
from lexforge.io.parallel import thread_map
from lexforge.io.progress import track
from lexforge.lattice.paths import best_path
from lexforge.lexicon.counts import Counts
from lexforge.lexicon.probabilities import estimate_probabilities
from lexforge.lexicon.record import Entry, Lexicon, Pronunciation
from lexforge.lm.estimate import estimate_lm
from lexforge.text.characters import characters, is_markup

_ORDER, _VARIANTS, _PRUNE = 4, 5, 0.6  # sections 5.3.3, 5.3.4 and 5.4.3
_WIDTH = 20  # paths through the graphone model


def learn_from_phone_transcripts(heard: AlignedSpeech, start: ReadingModel, threads: int | None) -> WordModel:
    """`start` is what the seed gives. Nothing is kept of the last round's pronunciations."""
    speech, adapted, longest = heard.speech, fit_adapted(heard), max(map(len, start.expert_readings))
    examples = [(Source(tuple(characters(entry.word))), entry.phones) for entry in start.divided]
    for number, phones in decode_phones(heard, adapted, threads).items():
        written = tuple(
            c for word in speech.sentences[number] if not is_markup(word) for c in characters(word)
        )
        if 0 < len(written) <= LONGEST and len(phones) <= longest * len(written):
            examples.append((Source(written), phones))
    words = [word for word in speech.words if word not in start.seed and not is_markup(word)]
    guessed = WordModel(start.seed, graphone_guesses(examples, words, longest, threads))
    return _select(heard, adapted, guessed, threads)


def decode_phones(heard: AlignedSpeech, adapted: Judge, threads: int | None) -> dict[int, Pronunciation]:
    """The phones of each utterance that was aligned, by its number. No phone is likelier than another."""
    units = adapted.units
    phones = [phone for phone in units.phones[1:] if phone != GARBAGE]
    loop = Lexicon(tuple(Entry(phone, (phone,)) for phone in phones))
    flat = estimate_lm([phones], 1)
    refund, _ = flat.step(flat.start, flat.ids[phones[0]])  # so that the LM has weight 0
    settings = DecodeSettings(beam=10.0, lattice_beam=0.5, acoustic_scale=1.0, word_penalty=refund)
    decode = array_decoder(units, FRAME_SHIFT, loop, flat, settings)

    def transcribe(number: int) -> tuple[int, Pronunciation]:
        utterance = heard.speech.utterances[number]
        scores = tempered_posteriors(adapted.gmm.best_likelihoods(adapted.frames[number]), units)
        return number, tuple(each.word for each in best_path(decode(utterance.id, utterance.span, scores)))

    numbers = [number for number, each in enumerate(heard.aligned) if each]
    return dict(track(thread_map(transcribe, numbers, threads), "decoding phones", len(numbers)))


def graphone_guesses(
    examples: Sequence[Example], words: Iterable[str], longest: int, threads: int | None
) -> dict[str, Weights]:
    """The best pronunciations of the `words` under a graphone n-gram of the `examples` (eq. 5.2).

    A graphone is a character with at most `longest` phones. A word with an unseen character is left out.
    """
    alignment = align(examples, threads, longest)
    names = list(map(str, alignment.paths.tolist()))
    lm = estimate_lm((names[a:b] for a, b in pairwise(alignment.spellings.offsets.tolist())), _ORDER)
    readings = defaultdict(list)
    for number, (character, phones) in enumerate(alignment.inventory.graphones):
        readings[character].append((lm.ids[str(number)], phones))

    @cache
    def steps(state: int, character: str) -> list[tuple[float, int, Pronunciation]]:
        return nlargest(_WIDTH, ((*lm.step(state, token), phones) for token, phones in readings[character]))

    def guesses(word: str) -> Weights:
        paths: list[tuple[float, int, Pronunciation]] = [(0.0, lm.start, ())]
        for character in characters(word):
            longer = (
                (score + logp, after, said + phones)
                for score, state, said in paths
                for logp, after, phones in steps(state, character)
            )
            paths = nlargest(_WIDTH, longer)
        ended = sorted(
            ((s + lm.step(state, lm.end)[0], said) for s, state, said in paths if said), reverse=True
        )
        best: dict[Pronunciation, float] = {}
        for score, said in ended:
            best.setdefault(said, math.exp(score - ended[0][0]))
        return dict(list(best.items())[:_VARIANTS])

    return {word: found for word in words if (found := guesses(word))}


def _select(heard: AlignedSpeech, adapted: Judge, guessed: WordModel, threads: int | None) -> WordModel:
    """Keep the variants that the aligned speech uses most (section 5.4)."""
    speech, lexicon = heard.speech, guessed.lexicon(heard.speech.words)

    def said(number: int) -> list[Entry]:
        words = speech.sentences[number]
        graph = phone_graph(words, lexicon, adapted.units.phones)
        alignment = adapted.gmm.align(adapted.frames[number], graph, adapted.units)
        return said_variants(words, lexicon, graph, alignment) if alignment else []

    numbers = [number for number, each in enumerate(heard.aligned) if each]
    aligned = track(thread_map(said, numbers, threads), "choosing among the variants", len(numbers))
    counts = Counter((entry.word, entry.phones) for entries in aligned for entry in entries)
    kept = estimate_probabilities(lexicon, Counts(counts), silence=False, prune=_PRUNE)
    selected = {
        word: {e.phones: e.probability for e in sorted(kept[word], key=lambda e: -e.probability)}
        for word in guessed.selected
    }
    return WordModel(guessed.seed, selected, frozenset(word for word, _ in counts if word in selected))
