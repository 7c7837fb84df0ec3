"""The steps from a condition's lattices or posteriorgrams to its hits."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.asr.vocabulary import read_vocabulary
from lexforge.confusion.estimate import estimate_confusion, phone_pairs
from lexforge.confusion.model import Confusion
from lexforge.g2p.engines import read_g2p
from lexforge.io.digest import file_digest
from lexforge.io.errors import LexforgeError
from lexforge.io.nist.kwlist import read_kwslist, write_kwslist
from lexforge.io.progress import first_few, log
from lexforge.io.table import read_transcripts
from lexforge.kws.fusion import fuse
from lexforge.kws.index.record import open_index
from lexforge.kws.index.search import search_index
from lexforge.kws.index.store import build_index
from lexforge.kws.index.tuning import tune_search
from lexforge.kws.listen import listen_for
from lexforge.kws.searchers import SEARCHERS, SearchInputs, run_searcher
from lexforge.kws.spotter import read_spotter
from lexforge.kws.subwords import SUBWORDS
from lexforge.records import Result
from lexforge.study.cache import Step
from lexforge.study.decoding_steps import posteriorgrams_step
from lexforge.study.hybrid_steps import decided_step, subword_search_step
from lexforge.study.plan import Plan
from lexforge.study.recipe import Condition
from lexforge.study.transcript_steps import hypotheses_step, lattices_step, weighted_lattices, weights_step
from lexforge.study.tuning import tune_fusion
from lexforge.study.vocabulary_steps import g2p_step, vocabulary_step
from lexforge.text.characters import lower_case


def confusion_step(plan: Plan, c: Condition) -> Step:
    dev, heard = plan.sets["dev"], hypotheses_step(plan, c, "dev")
    vocabulary, g2p = vocabulary_step(plan, c, "dev"), g2p_step(plan, c)

    def compute() -> Any:
        lexicon, recognised = read_vocabulary(vocabulary.path).lexicon, read_transcripts(heard.path)
        pairs = phone_pairs(dev.corpus.transcripts, recognised, lexicon, g2p=read_g2p(g2p.path)).pairs
        return estimate_confusion(pairs, rule=c.search.confusion).to_json()

    inputs = [heard, vocabulary, g2p, dev.text_digest, c.search.confusion]
    return plan.cache.record("confusion", f"{c.name}: counting phone confusions on dev", inputs, compute)


def index_step(plan: Plan, c: Condition, name: str) -> Step:
    lattices, weights = lattices_step(plan, c, name), weights_step(plan, c)
    vocabulary = vocabulary_step(plan, c, name)
    beyond_exact = set(c.search.methods) - {"exact"}
    g2p = g2p_step(plan, c) if beyond_exact else None
    confusion = confusion_step(plan, c) if beyond_exact and c.search.confusion != "prior" else None
    audio = posteriorgrams_step(plan, c, name) if beyond_exact - {"proxies"} else None
    kwlist = plan.keywords(name).kwlist

    def build(path: Path) -> None:
        words = read_vocabulary(vocabulary.path)
        build_index(
            weighted_lattices(lattices, weights),
            path,
            lexicon=words.lexicon,
            seed_words=[word for word in words.lexicon.words if word not in words.invented],
            g2p=read_g2p(g2p.path) if g2p else None,
            confusion=Confusion.from_json(confusion.value()) if confusion else None,
            posteriorgrams=read_posteriorgrams(audio.path) if audio else None,
            lm_scale=c.search.lm_scale,
            keep_case=not kwlist.lowercase,
            threads=plan.threads,
        )

    inputs = [lattices, weights, vocabulary, g2p, confusion, audio, c.search.lm_scale, kwlist.lowercase]
    return plan.cache.step("index", f"{c.name}: indexing {name}", inputs, build)


def calibration_step(plan: Plan, c: Condition) -> Step:
    index, dev = index_step(plan, c, "dev"), plan.keywords("dev")
    return plan.cache.record(
        "calibration",
        f"{c.name}: calibrating the search on dev",
        [index, dev.digest, c.search],
        lambda: tune_search(
            open_index(index.path), dev.kwlist.terms, dev.references, **_search_options(plan, c)
        ),
    )


def kwslist_step(plan: Plan, c: Condition, name: str) -> Step:
    keywords = plan.keywords(name)
    write = partial(write_kwslist, language=keywords.kwlist.language)
    if c.hybrid or c.combines:
        return decided_step(plan, c, name, partial(kwslist_step, plan))
    if c.parts:
        parts, tuned = [kwslist_step(plan, part, name) for part in c.parts], fusion_step(plan, c)
        return plan.cache.step(
            "kwslist",
            f"{c.name}: fusing on {name}",
            [*parts, tuned],
            lambda path: write(fuse(map(_results, parts), **tuned.value()), path),
        )
    if c.spotters:
        return _listened_step(plan, c, name, write)
    if c.search.searcher == SUBWORDS:
        return subword_search_step(plan, c, name)
    if c.search.searcher:
        return _searcher_step(plan, c, name, c.search.searcher, write)
    index, calibration = index_step(plan, c, name), calibration_step(plan, c)

    def build(path: Path) -> None:
        tuned = {"calibration": calibration.value(), "duration": keywords.references.duration}
        write(
            search_index(open_index(index.path), keywords.kwlist.terms, **tuned, **_search_options(plan, c)),
            path,
        )

    inputs = [index, calibration, keywords.digest, c.search]
    return plan.cache.step("kwslist", f"{c.name}: searching {name}", inputs, build)


def _searcher_step(
    plan: Plan, c: Condition, name: str, searcher: str, write: Callable[[Sequence[Result], Path], None]
) -> Step:
    """A searcher uses no index. `lm_scale = 0` denies it the language model."""
    vocabulary, g2p = vocabulary_step(plan, c, name), g2p_step(plan, c)
    keywords, built_in = plan.keywords(name), searcher in SEARCHERS.built_in
    confusion = (
        None if searcher == "spot-stream" or c.search.confusion == "prior" else confusion_step(plan, c)
    )

    def build(path: Path) -> None:
        words = read_vocabulary(vocabulary.path)
        given = SearchInputs(
            duration=keywords.references.duration,
            load_lattices=lambda: weighted_lattices(lattices_step(plan, c, name), weights_step(plan, c)),
            load_posteriorgrams=lambda: read_posteriorgrams(posteriorgrams_step(plan, c, name).get()),
            load_lexicon=lambda: words.lexicon,
            load_g2p=lambda: read_g2p(g2p.get()),
            load_lm=lambda: words.lm if c.search.lm_scale else None,
            load_confusion=lambda: Confusion.from_json(confusion.value()) if confusion else None,
            threads=plan.threads,
        )
        write(run_searcher(searcher, given, keywords.kwlist.terms), path)

    if built_in:
        inputs = [posteriorgrams_step(plan, c, name), vocabulary, g2p, confusion, keywords.digest, c.search]
        return plan.cache.step("kwslist", f"{c.name}: spotting in {name}", inputs, build)
    label = f"{c.name}: searching {name} with {searcher}"
    return plan.cache.step("kwslist", label, [vocabulary], build, fresh=f"{c.name} {name}")


def _listened_step(
    plan: Plan, c: Condition, name: str, write: Callable[[Sequence[Result], Path], None]
) -> Step:
    """A term with no spotter is unknown and has no hits, so in a fusion the other parts decide it."""
    speech, keywords = plan.sets[name], plan.keywords(name)
    files = [plan.data / source for source in c.spotters]
    spotters = list(map(read_spotter, files))
    if twice := [k for k, n in Counter(lower_case(k) for s in spotters for k in s.keywords).items() if n > 1]:
        cause = f"{c.name} has several spotters for {first_few(twice)}"
        raise LexforgeError(cause, "Give each a condition of its own, and fuse those.")

    def build(path: Path) -> None:
        heard = (r for each in spotters for r in listen_for(each, speech.corpus, threads=plan.threads))
        found, results = {lower_case(result.term.text): result for result in heard}, []
        for term in keywords.kwlist.terms:
            result = found.get(lower_case(" ".join(term.words)))
            results.append(replace(result, term=term) if result else Result(term, "OOV", oov_count=1))
        if all(result.status == "OOV" for result in results):
            log.warning("warning: the keyword list of %s has none of %s", name, first_few(list(found)))
        write(results, path)

    inputs = [speech.audio_digest, keywords.digest, list(map(file_digest, files))]
    return plan.cache.step("kwslist", f"{c.name}: listening to {name}", inputs, build)


def fusion_step(plan: Plan, c: Condition) -> Step:
    parts, dev = [kwslist_step(plan, part, "dev") for part in c.parts], plan.keywords("dev")
    return plan.cache.record(
        "fusion",
        f"{c.name}: tuning the fusion on dev",
        [*parts, dev.digest],
        lambda: tune_fusion(list(map(_results, parts)), dev.references),
    )


def _search_options(plan: Plan, c: Condition) -> dict[str, Any]:
    options = {"methods": c.search.methods, "thorough": c.search.thorough, "merge": c.search.merge}
    return options | {"threads": plan.threads}


def _results(kwslist: Step) -> Sequence[Result]:
    return read_kwslist(kwslist.path).results
