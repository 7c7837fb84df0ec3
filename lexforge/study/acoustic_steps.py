"""The steps that train a condition's acoustic model."""

from dataclasses import replace
from pathlib import Path

from lexforge.am.kinds import ACOUSTIC_MODELS, AcousticSettings
from lexforge.am.pretrained.features import encoder_identity
from lexforge.am.pretrained.kind import EncoderKind
from lexforge.am.store import read_acoustic, write_acoustic
from lexforge.am.train import fit_gmm_model, train_on_alignments, trains_adapted_gmm
from lexforge.am.transcripts import training_lexicon
from lexforge.asr.jobs import make_encoded, read_encoded
from lexforge.corpus.features import Features, read_features
from lexforge.corpus.record import Corpus
from lexforge.io.errors import LexforgeError
from lexforge.lexicon.record import Lexicon
from lexforge.study.bootstrap_steps import bootstrap_step, learnt_lexicon
from lexforge.study.cache import REVISIONS, Step
from lexforge.study.parts import corpus_part
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition
from lexforge.study.recognisers import model_name


def learning_step(plan: Plan, c: Condition) -> Step:
    speech = {name: (plan.sets[name], plan.features(name)) for name in ("train", "dev")}
    # The entries that the seed was drawn from measure each round. The learner never sees them.
    reference = plan.seed(replace(c.seed, size=None)) if c.seed.size else None
    return bootstrap_step(plan.cache, c, speech, plan.seed(c.seed), reference, plan.threads)


def training_speech(plan: Plan, c: Condition) -> Corpus:
    """What the acoustic model learns from. The lexicon and the LM have the whole text."""
    return _part(plan, "train", c.minutes)


def _part(plan: Plan, name: str, minutes: float | None) -> Corpus:
    return plan.once((name, minutes), lambda: corpus_part(plan.sets[name].corpus, minutes))


def _encoder(plan: Plan, c: Condition) -> tuple[AcousticSettings, object]:
    """The condition's settings with its encoder found, and what names that encoder's features."""
    settings = replace(c.acoustic, encoder=model_name(plan.data, str(c.acoustic.encoder)))
    return settings, plan.once(settings, lambda: encoder_identity(settings))


def encoder_step(plan: Plan, c: Condition, name: str, minutes: float | None = None) -> Step:
    """Those of a set, or of some `minutes` of it. They do not depend on the lexicon or the GMM."""
    (settings, identity), corpus = _encoder(plan, c), _part(plan, name, minutes)
    features = plan.features(name)
    return plan.cache.step(
        "encoder",
        f"running {c.acoustic.encoder} on {name}",
        [features, identity, minutes if corpus is not plan.sets[name].corpus else None],
        lambda path: make_encoded(plan.workers, corpus, settings, features.path, path),
    )


def _encoded_training_speech(plan: Plan, c: Condition) -> Step:
    """Samples nest, so a larger one serves: one that is cached, or the largest that will be needed."""
    alike = (
        o for o in plan.conditions if o.acoustic.encoder and _encoder(plan, o)[1] == _encoder(plan, c)[1]
    )
    sizes = {each.minutes for each in (c, *alike)}
    larger = [size for size in sizes if c.minutes and size and size >= c.minutes]
    steps = [encoder_step(plan, c, "train", size) for size in (None, *larger)]
    largest = encoder_step(plan, c, "train", None if None in sizes else max(larger))
    return next((step for step in steps if step.is_cached), largest)


def acoustic_step(plan: Plan, c: Condition) -> Step:
    if c.foreign:
        cure = "Set acoustic.kind or acoustic.encoder in that condition."
        raise LexforgeError(f"{c.name} trains no acoustic model, so it cannot align speech", cure)
    train, features, (seed, seed_digest) = plan.sets["train"], plan.features("train"), plan.seed(c.seed)

    learnt, corpus = c.bootstrap and learning_step(plan, c), training_speech(plan, c)

    def training_data() -> tuple[Corpus, Features, Lexicon]:
        known = learnt_lexicon(learnt) if learnt else seed
        stored, heard = read_features(features.path), {each.id for each in corpus.utterances}
        own = {name: frames for name, frames in stored.items() if name in heard}
        return corpus, own, training_lexicon(corpus, known, plan.threads)

    def build_gmm(path: Path) -> None:
        model = fit_gmm_model(*training_data(), c.acoustic.causal, plan.threads)
        write_acoustic(model, path)

    def build_kind(path: Path) -> None:
        model = read_acoustic(gmm.path)
        model = train_on_alignments(model, *training_data(), c.acoustic, plan.threads)
        write_acoustic(model, path)

    def build_head(path: Path) -> None:
        kind = EncoderKind(read_encoded(_encoded_training_speech(plan, c).get()))
        model = read_acoustic(gmm.path)
        model = train_on_alignments(model, *training_data(), _encoder(plan, c)[0], plan.threads, kind)
        write_acoustic(model, path)

    inputs = [features, train.text_digest, learnt or seed_digest, c.acoustic.causal]
    inputs += [] if corpus is train.corpus else [c.minutes]
    gmm = plan.cache.step("gmm", f"{c.name}: training the GMM", inputs, build_gmm)
    if c.acoustic.kind == "gmm":
        if not trains_adapted_gmm(corpus, c.acoustic) or plan.cache.first.get("adapted") == 1:
            return gmm
        return plan.cache.step("adapted", f"{c.name}: training the adapted GMM", [gmm], build_kind)
    if c.acoustic.encoder:  # which is known by its weights, wherever they are kept
        inputs = [
            gmm,
            REVISIONS["encoder"],
            _encoder(plan, c)[1],
            replace(c.acoustic, encoder="", layers=()),
        ]
        return plan.cache.step("head", f"{c.name}: training on the encoder", inputs, build_head)
    fresh = None if c.acoustic.kind in ACOUSTIC_MODELS.built_in else c.acoustic.kind
    label = f"{c.name}: training {fresh or 'the network'}"
    return plan.cache.step("network", label, [gmm, features, c.acoustic], build_kind, fresh)
