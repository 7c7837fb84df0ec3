"""The steps of Tejedor's systems: detection in subword lattices, direct confidence, and its combination."""

from collections.abc import Callable, Sequence
from pathlib import Path

from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.asr.vocabulary import read_vocabulary, write_vocabulary
from lexforge.g2p.engines import read_g2p
from lexforge.io.nist.kwlist import read_kwslist, write_kwslist
from lexforge.io.progress import track
from lexforge.kws.direct import DirectScorer, decide, fit_decision
from lexforge.kws.fusion import add_confidences
from lexforge.kws.index.record import open_index
from lexforge.kws.index.store import build_index
from lexforge.kws.query import Query, make_queries
from lexforge.kws.subwords import DECODING, search_subwords, subword_vocabulary
from lexforge.lattice.paths import best_path
from lexforge.lattice.record import read_lattices
from lexforge.records import Result
from lexforge.study.cache import Step
from lexforge.study.decoding_steps import decode_step, posteriorgrams_step
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition
from lexforge.study.tuning import tune_fusion_factor
from lexforge.study.vocabulary_steps import g2p_step, vocabulary_step

Search = Callable[[Condition, str], Step]  # gives the kwslist of a condition on a set


def subword_vocabulary_step(plan: Plan, c: Condition, name: str) -> Step:
    train, words = plan.sets["train"], vocabulary_step(plan, c, name)

    def build(path: Path) -> None:
        lexicon, text = read_vocabulary(words.path).lexicon, train.corpus.transcripts.values()
        write_vocabulary(subword_vocabulary(text, lexicon, c.search.subword_order), path)

    inputs = ["subwords", words, train.text_digest, c.search.subword_order]
    return plan.cache.step("vocabulary", f"{c.name}: estimating the subword LM", inputs, build)


def subword_lattices_step(plan: Plan, c: Condition, name: str) -> Step:
    settings = {key: value for key, value in DECODING.items() if key not in c.decode_keys}
    return decode_step(plan, c, subword_vocabulary_step(plan, c, name), name, **settings)


def subword_search_step(plan: Plan, c: Condition, name: str) -> Step:
    lattices, keywords = subword_lattices_step(plan, c, name), plan.keywords(name)
    index = plan.cache.step(
        "index",
        f"{c.name}: indexing the subwords of {name}",
        [lattices, c.search.lm_scale],
        lambda path: build_index(
            read_lattices(lattices.path),
            path,
            lm_scale=c.search.lm_scale,
            keep_case=True,
            threads=plan.threads,
        ),
    )

    def build(path: Path) -> None:
        opened, duration = open_index(index.path), keywords.references.duration
        queries = track(_queries(plan, c, name), "searching")
        results = [search_subwords(opened, query, c.search.merge, duration) for query in queries]
        write_kwslist(results, path, language=keywords.kwlist.language)

    inputs = [index, *_query_inputs(plan, c, name), c.search.merge]
    return plan.cache.step("kwslist", f"{c.name}: searching the subwords of {name}", inputs, build)


def decided_step(plan: Plan, c: Condition, name: str, search: Search) -> Step:
    """The kwslist of a hybrid, or of a combination."""
    found, on_dev = (_confidence_step(plan, c, each, search) for each in (name, "dev"))
    dev, keywords = plan.keywords("dev"), plan.keywords(name)
    weights = plan.cache.record(
        "calibration",
        f"{c.name}: calibrating the confidence on dev",
        [on_dev, dev.digest],
        lambda: fit_decision(_results(on_dev), dev.references),
    )

    def build(path: Path) -> None:
        results = decide(_results(found), weights.value(), keywords.references.duration)
        write_kwslist(results, path, language=keywords.kwlist.language)

    return plan.cache.step("kwslist", f"{c.name}: deciding the hits of {name}", [found, weights], build)


def _confidence_step(plan: Plan, c: Condition, name: str, search: Search) -> Step:
    """Hits that are scored by their confidence, and not yet decided."""
    if c.hybrid:
        return _hybrid_step(plan, c, name, search)
    parts, on_dev = ([_confidence_step(plan, p, each, search) for p in c.parts] for each in (name, "dev"))
    dev = plan.keywords("dev")
    weights = plan.cache.record(
        "fusion",
        f"{c.name}: tuning the fusion factor on dev",
        ["factor", *on_dev, dev.digest],
        lambda: tune_fusion_factor(list(map(_results, on_dev)), dev.references),
    )
    return plan.cache.step(
        "kwslist",
        f"{c.name}: combining on {name}",
        [*parts, weights],
        lambda path: write_kwslist(add_confidences(list(map(_results, parts)), weights.value()), path),
    )


def _hybrid_step(plan: Plan, c: Condition, name: str, search: Search) -> Step:
    assert c.hybrid
    (detector, own), settings = c.parts, (c.hybrid.lm_ratio, c.hybrid.per_frame)
    detected, audio = search(detector, name), posteriorgrams_step(plan, own, name)
    units, lattices = subword_vocabulary_step(plan, own, name), subword_lattices_step(plan, own, name)

    def build(path: Path) -> None:
        paths = {lattice.utterance: best_path(lattice) for lattice in read_lattices(lattices.path)}
        scorer = DirectScorer(
            read_posteriorgrams(audio.path), read_vocabulary(units.path).lm, paths, *settings
        )
        queries = {query.term.id: query for query in _queries(plan, own, name)}
        results = track(_results(detected), "scoring")
        write_kwslist([scorer.rescore(r, queries[r.term.id]) for r in results], path)

    inputs = [detected, units, lattices, *_query_inputs(plan, own, name), settings]
    return plan.cache.step("kwslist", f"{c.name}: scoring the hits of {name}", inputs, build)


def _query_inputs(plan: Plan, c: Condition, name: str) -> list[Step | str]:
    steps = vocabulary_step(plan, c, name), g2p_step(plan, c), posteriorgrams_step(plan, c, name)
    return [*steps, plan.keywords(name).digest]


def _queries(plan: Plan, c: Condition, name: str) -> list[Query]:
    """The set's terms, in the condition's units."""
    vocabulary, g2p, audio = (
        vocabulary_step(plan, c, name),
        g2p_step(plan, c),
        posteriorgrams_step(plan, c, name),
    )

    def pronounce() -> list[Query]:
        lexicon, heard = read_vocabulary(vocabulary.path).lexicon, read_posteriorgrams(audio.path)
        terms = plan.keywords(name).kwlist.terms
        return make_queries(terms, lexicon, read_g2p(g2p.path), heard.units.phones, heard.orthography)

    return plan.once((vocabulary.path, g2p.path, audio.path), pronounce)


def _results(kwslist: Step) -> Sequence[Result]:
    return read_kwslist(kwslist.path).results
