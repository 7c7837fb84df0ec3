"""The steps that stand in for an acoustic model: a CTC model, stored emissions, or fixed lattices."""

from collections.abc import Sequence
from pathlib import Path

from lexforge.am.ctc.emissions import Emissions
from lexforge.am.ctc.model import CtcModel, find_ctc_model, store_ctc_posteriorgrams
from lexforge.am.ctc.tokens import Tokens
from lexforge.io.digest import file_digest
from lexforge.io.errors import LexforgeError
from lexforge.study.cache import Step
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition
from lexforge.study.recognisers import (
    Foreign,
    lattice_inputs,
    model_name,
    open_emissions,
    open_lattices,
    place_emissions,
    place_lattices,
)


def ctc_tokens(plan: Plan, c: Condition) -> Tokens | None:
    """Those of the condition's CTC model, if it has one."""
    if not c.foreign or c.foreign.lattices:
        return None
    return (_ctc_model(plan, c.foreign) if c.foreign.ctc else _emissions(plan, c.foreign, "dev")).tokens


def ctc_step(plan: Plan, c: Condition, foreign: Foreign, name: str) -> Step:
    speech = plan.sets[name]
    if foreign.lattices:
        cure = "Search them with exact or proxies, or name another recogniser."
        raise LexforgeError(f"{c.name} has fixed lattices, and so no posteriorgrams", cure)
    if foreign.ctc:
        model = _ctc_model(plan, foreign)
        return plan.cache.step(
            "ctc",
            f"running {foreign.ctc} on {name}",
            [speech.audio_digest, model.digest],
            lambda path: store_ctc_posteriorgrams(plan.workers, speech.corpus, model, path),
        )
    emissions = _emissions(plan, foreign, name)
    if emissions.tokens != ctc_tokens(plan, c):
        cause = f"the tokens of {name} are not those of dev"
        raise LexforgeError(cause, "Give one model's emissions.", emissions.files[0])
    return plan.cache.step(
        "ctc",
        f"{c.name}: reading the emissions of {name}",
        [speech.audio_digest, _digests(plan, emissions.files), emissions.tokens, emissions.frame_shift],
        lambda path: place_emissions(emissions, speech.corpus, path),
    )


def fixed_lattices_step(plan: Plan, c: Condition, foreign: Foreign, name: str) -> Step:
    speech = plan.sets[name]
    files = plan.once((foreign, name), lambda: open_lattices(foreign, plan.data, name, plan.encoding))
    read_as = [foreign.frame_shift, foreign.acoustic_scale, plan.encoding]
    return plan.cache.step(
        "lattices",
        f"{c.name}: reading the lattices of {name}",
        [speech.audio_digest, _digests(plan, lattice_inputs(files)), *read_as],
        lambda path: place_lattices(files, speech.corpus, path),
    )


def _ctc_model(plan: Plan, foreign: Foreign) -> CtcModel:
    name = model_name(plan.data, str(foreign.ctc))
    return plan.once(foreign, lambda: find_ctc_model(name, language=foreign.language))


def _emissions(plan: Plan, foreign: Foreign, name: str) -> Emissions:
    return plan.once((foreign, name), lambda: open_emissions(foreign, plan.data, name, plan.encoding))


def _digests(plan: Plan, files: Sequence[Path]) -> list[tuple[str, str]]:
    return plan.once(tuple(files), lambda: [(file.name, file_digest(file)) for file in files])
