"""The steps that give a condition's word lattices, their weights and their best paths."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from lexforge.asr.decoder import best_transcripts
from lexforge.io.table import read_transcripts, write_transcripts
from lexforge.lattice.record import Lattice, Weights, read_lattices
from lexforge.study.cache import Step
from lexforge.study.decoding_steps import decode_step
from lexforge.study.foreign_steps import fixed_lattices_step
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition
from lexforge.study.tuning import tune_weights
from lexforge.study.vocabulary_steps import vocabulary_step


def lattices_step(plan: Plan, c: Condition, name: str) -> Step:
    if c.foreign and c.foreign.lattices:
        return fixed_lattices_step(plan, c, c.foreign, name)
    return decode_step(plan, c, vocabulary_step(plan, c, name), name)


def weights_step(plan: Plan, c: Condition) -> Step:
    dev, lattices = plan.sets["dev"], lattices_step(plan, c, "dev")
    return plan.cache.record(
        "weights",
        f"{c.name}: tuning the acoustic scale and word penalty on dev",
        [lattices, dev.text_digest],
        lambda: asdict(tune_weights(read_lattices(lattices.path), dev.corpus.transcripts)),
    )


def weighted_lattices(lattices: Step, weights: Step) -> Iterator[Lattice]:
    """Stored lattices, with the weights that were tuned on dev."""
    tuned = Weights(**weights.value())
    return (replace(lattice, weights=tuned) for lattice in read_lattices(lattices.get()))


def hypotheses_step(plan: Plan, c: Condition, name: str) -> Step:
    lattices, weights = lattices_step(plan, c, name), weights_step(plan, c)
    return plan.cache.step(
        "hypotheses",
        f"{c.name}: best paths of {name}",
        [lattices, weights],
        lambda path: write_transcripts(best_transcripts(weighted_lattices(lattices, weights)), path),
    )


def scored_hypotheses_step(plan: Plan, c: Condition, name: str) -> Step:
    """One line for each reference, empty if its audio was unusable, so that all scorers agree."""
    hypotheses, ids = hypotheses_step(plan, c, name), list(plan.sets[name].corpus.transcripts)

    def build(path: Path) -> None:
        heard = read_transcripts(hypotheses.path)
        write_transcripts({utterance: heard.get(utterance, ()) for utterance in ids}, path)

    return plan.cache.step("hypotheses", f"{c.name}: writing the text of {name}", [hypotheses, ids], build)
