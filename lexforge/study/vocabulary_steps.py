"""The steps from a condition's seed lexicon, through its changes, to its lexicon and LM."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lexforge.align.forced import Alignments, align_features
from lexforge.am.ctc.spelling import lexicon_in_tokens, needs_spelling, spell_in_tokens
from lexforge.am.ctc.tokens import Tokens
from lexforge.am.store import read_acoustic
from lexforge.asr.vocabulary import Vocabulary, read_vocabulary, write_vocabulary
from lexforge.bootstrap.reading_model import without_garbage
from lexforge.corpus.features import read_features
from lexforge.g2p.engines import ENGINES, read_g2p, train_g2p, write_g2p
from lexforge.io.digest import digest
from lexforge.lattice.record import read_lattices
from lexforge.lexicon.check import require_known_phones
from lexforge.lexicon.formats.files import write_lexicon
from lexforge.lexicon.record import Lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.study.acoustic_steps import acoustic_step, learning_step, training_speech
from lexforge.study.bootstrap_steps import learnt_lexicon
from lexforge.study.cache import Step
from lexforge.study.changes import (
    ChangeContext,
    add_discovered_words,
    add_probabilities,
    changed_vocabulary,
    is_built_in,
)
from lexforge.study.data import Seed
from lexforge.study.decoding_steps import decode_step
from lexforge.study.foreign_steps import ctc_tokens
from lexforge.study.plan import Plan
from lexforge.study.recipe import ChangeCall, Condition


def _first_lexicon(plan: Plan, c: Condition) -> tuple[Callable[[], Lexicon], Step | str]:
    """What the condition's changes start from, and what names it."""
    if c.bootstrap and c.bootstrap.add_words:
        learnt = learning_step(plan, c)
        return lambda: without_garbage(learnt_lexicon(learnt)), learnt
    seed, seed_digest = plan.seed(c.seed)
    if tokens := ctc_tokens(plan, c):
        spelt = plan.once((seed_digest, tokens), lambda: _ctc_seed(seed, tokens))
        return lambda: spelt.lexicon, spelt.digest
    return lambda: seed, seed_digest


def _ctc_seed(seed: Lexicon, tokens: Tokens) -> Seed:
    lexicon = lexicon_in_tokens(seed, tokens)
    require_known_phones(lexicon, tokens.units.phones)
    return Seed(lexicon, digest(lexicon))


def g2p_step(plan: Plan, c: Condition, engine: str = "joint") -> Step:
    lexicon, key = _first_lexicon(plan, c)
    return plan.cache.step(
        "g2p",
        f"{c.name}: training G2P ({engine})",
        [key, engine],
        lambda path: write_g2p(train_g2p(lexicon(), engine=engine, threads=plan.threads), path),
        fresh=None if engine in ENGINES.built_in else engine,
    )


def vocabulary_step(plan: Plan, c: Condition, name: str) -> Step:
    train, (first, key) = plan.sets["train"], _first_lexicon(plan, c)

    def build(path: Path) -> None:
        lexicon = first()
        lm = estimate_lm(train.corpus.transcripts.values(), c.lm.order, vocabulary=lexicon.words)
        write_vocabulary(Vocabulary(lexicon, lm), path)

    inputs = [key, train.text_digest, c.lm]
    step = plan.cache.step("vocabulary", f"{c.name}: estimating the language model", inputs, build)
    for call in c.changes:
        step = _change_step(plan, c, step, call, name)
    if c.changes and (tokens := ctc_tokens(plan, c)):
        seed, seed_digest = plan.seed(c.seed)
        if plan.once(("is spelt", seed_digest, tokens), lambda: needs_spelling(seed, tokens)):
            return _spelt_step(plan, c, step, tokens)
    return step


def _spelt_step(plan: Plan, c: Condition, before: Step, tokens: Tokens) -> Step:
    """G2P only guesses at a spelling in tokens, which is known exactly."""

    def build(path: Path) -> None:
        words = read_vocabulary(before.path)
        lexicon = spell_in_tokens(words.lexicon.words, tokens.units.phones)
        write_vocabulary(replace(words, lexicon=lexicon), path)

    return plan.cache.step("vocabulary", f"{c.name}: spelling the new words", [before, tokens], build)


def _change_step(plan: Plan, c: Condition, before: Step, call: ChangeCall, name: str) -> Step:
    g2p = g2p_step(plan, c, call.engine)
    texts = [plan.text(source.replace("{set}", name)) for source in call.sources]
    # A user's change is known by its result, so it needs the acoustic model only if it aligns.
    speech = [acoustic_step(plan, c), plan.features("train")] if call.function is add_probabilities else []
    if call.function is add_discovered_words:
        speech = [decode_step(plan, c, before, name, open_vocabulary=True)]

    def align(lexicon: Lexicon) -> Alignments:
        model = read_acoustic(acoustic_step(plan, c).get())
        features = read_features(plan.features("train").get())
        return align_features(training_speech(plan, c), features, model, lexicon, threads=plan.threads)

    def build(path: Path) -> None:
        sentences = [line for lines, _ in texts for line in lines]
        context = ChangeContext(
            read_g2p(g2p.path), sentences, plan.threads, align, lambda: read_lattices(speech[0].path)
        )
        vocabulary = read_vocabulary(before.path)
        result = call.function(vocabulary, context, **call.options)
        write_vocabulary(changed_vocabulary(call.name, vocabulary, result), path)

    # A user's engine may guess differently from the very same model.
    fresh = not is_built_in(call.function) or g2p.fresh
    inputs = [before, g2p, [key for _, key in texts], _change_key(call), call.options, *speech]
    label = f"{c.name}: applying the change {call.name}"
    return plan.cache.step("vocabulary", label, inputs, build, f"{c.name} {call.name}" if fresh else None)


def _change_key(call: ChangeCall) -> str:
    """A user's function has the key that version 0.1 gave it, so that the steps after it may be kept."""
    if is_built_in(call.function):
        return call.function.__name__
    try:
        return digest([inspect.getsource(call.function), repr(inspect.signature(call.function))])
    except (OSError, TypeError):
        return call.name


def lexicon_step(plan: Plan, c: Condition, name: str) -> Step:
    vocabulary = vocabulary_step(plan, c, name)
    return plan.cache.step(
        "lexicon",
        f"{c.name}: writing the lexicon",
        [vocabulary],
        lambda path: write_lexicon(read_vocabulary(vocabulary.path).lexicon, path),
    )
