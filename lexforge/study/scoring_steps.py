"""The steps that gather a condition's output files, and score them."""

from pathlib import Path

from lexforge.asr.vocabulary import read_vocabulary
from lexforge.io.nist.kwlist import read_kwslist
from lexforge.io.table import read_transcripts
from lexforge.score.breakdown import error_tally, search_breakdown, speech_units
from lexforge.study.acoustic_steps import learning_step
from lexforge.study.bootstrap_steps import rounds_step
from lexforge.study.cache import Step
from lexforge.study.metrics import recognition_figures, reliability_figures, search_figures, term_groups
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition
from lexforge.study.report.findings import Scores, write_scores
from lexforge.study.search_steps import kwslist_step
from lexforge.study.transcript_steps import scored_hypotheses_step
from lexforge.study.vocabulary_steps import lexicon_step, vocabulary_step


def output_steps(plan: Plan, c: Condition, name: str) -> dict[str, Step]:
    """The files of a condition's folder. A fusion has the words of its first part."""
    first = c.first_part
    steps = {
        "hyp.txt": scored_hypotheses_step(plan, first, name),
        "lexicon.txt": lexicon_step(plan, first, name),
    }
    if plan.sets["dev"].keywords and plan.sets[name].keywords:
        steps["kwslist.xml"] = kwslist_step(plan, c, name)
    if c.bootstrap and c.bootstrap.rounds:
        steps["rounds.csv"] = rounds_step(plan.cache, c.name, learning_step(plan, c))
    return steps


def figures_step(plan: Plan, c: Condition, name: str) -> Step:
    speech, outputs = plan.sets[name], output_steps(plan, c, name)
    vocabulary = vocabulary_step(plan, c.first_part, name)
    hypotheses, kwslist = outputs["hyp.txt"], outputs.get("kwslist.xml")
    seed, seed_digest = plan.seed(plan.reference_seed)

    def compute() -> dict[str, float]:
        words = read_vocabulary(vocabulary.path).lexicon.words
        figures = recognition_figures(speech.corpus, read_transcripts(hypotheses.path), words)
        if kwslist and speech.keywords:
            figures |= search_figures(speech.keywords, read_kwslist(kwslist.path).results, seed)
        return figures

    references = [speech.text_digest, speech.keywords and speech.keywords.digest, seed_digest]
    inputs = [hypotheses, kwslist, vocabulary, *references]
    return plan.cache.record("figures", f"{c.name}: scoring {name}", inputs, compute)


def reliability_step(plan: Plan, c: Condition, name: str) -> Step:
    """The table's last columns. A set that is not searched has none."""
    keywords, kwslist = plan.sets[name].keywords, output_steps(plan, c, name).get("kwslist.xml")
    seed, seed_digest = plan.seed(plan.reference_seed)

    def compute() -> dict[str, float]:
        if not (keywords and kwslist):
            return {}
        return reliability_figures(keywords, read_kwslist(kwslist.path).results, seed)

    inputs = ["reliability", kwslist, keywords and keywords.digest, seed_digest]
    return plan.cache.record("figures", f"{c.name}: judging the hits of {name}", inputs, compute)


def scores_step(plan: Plan, c: Condition, name: str) -> Step:
    speech, outputs = plan.sets[name], output_steps(plan, c, name)

    def build(path: Path) -> None:
        units, heard = speech_units(speech.corpus), read_transcripts(outputs["hyp.txt"].path)
        errors = {
            measure: error_tally(speech.corpus.transcripts, heard, units, characters=measure == "cer")
            for measure in ("wer", "cer")
        }
        searches = {}
        if speech.keywords and "kwslist.xml" in outputs:
            results = read_kwslist(outputs["kwslist.xml"].path).results
            for suffix, terms in term_groups(speech.keywords, plan.seed(plan.reference_seed)[0]).items():
                if parts := search_breakdown(speech.keywords.references, results, terms, units):
                    searches[f"atwv{suffix}"] = parts
        write_scores(Scores(errors, searches), path)

    # The figures are named by all the references, and the hypotheses by the speakers too.
    inputs = [figures_step(plan, c, name), outputs["hyp.txt"], outputs.get("kwslist.xml")]
    return plan.cache.step("scores", f"{c.name}: breaking down the scores of {name}", inputs, build)
