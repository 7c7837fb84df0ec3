"""The steps that run a condition's acoustic model on a set, and decode the result with any vocabulary."""

from pathlib import Path
from typing import Any

from lexforge.asr.decoder import decode_settings
from lexforge.asr.jobs import make_lattices, make_posteriorgrams
from lexforge.io.cluster import LocalWorkers
from lexforge.study.acoustic_steps import acoustic_step, encoder_step
from lexforge.study.cache import Step
from lexforge.study.foreign_steps import ctc_step, ctc_tokens
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition


def posteriorgrams_step(plan: Plan, c: Condition, name: str) -> Step:
    if c.foreign:
        return ctc_step(plan, c, c.foreign, name)
    model, features = acoustic_step(plan, c), plan.features(name)
    encoded = [encoder_step(plan, c, name)] if c.acoustic.encoder else []
    # A user's model may be registered in this process alone.
    workers = LocalWorkers(plan.threads) if model.fresh else plan.workers
    return plan.cache.step(
        "posteriorgrams",
        f"{c.name}: posteriorgrams of {name}",
        [features, model, *encoded],
        lambda path: make_posteriorgrams(
            workers,
            plan.sets[name].corpus,
            model.path,
            features.path,
            path,
            encoded=encoded[0].path if encoded else None,
        ),
        fresh=name if model.fresh else None,
    )


def decode_step(plan: Plan, c: Condition, vocabulary: Step, name: str, **fixed: Any) -> Step:
    audio, tokens = posteriorgrams_step(plan, c, name), ctc_tokens(plan, c)
    given = {key: getattr(c.decode, key) for key in c.decode_keys}
    settings = decode_settings(tokens.units if tokens else None, **given | fixed)

    def build(path: Path) -> None:
        make_lattices(plan.workers, audio.path, vocabulary.path, settings, path)

    return plan.cache.step("lattices", f"{c.name}: decoding {name}", [vocabulary, audio, settings], build)
