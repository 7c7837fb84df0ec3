"""OOV ATWV against the number of proxies, in the five configurations of Chen (2016, table 3.2).

    python recipes/benchmarks/proxy_curves.py recipes/chen.toml $DATA/speech/librispeech OUT [--cache DIR]

OUT is that recipe's study, with `proxies` finished. The search is the thesis's: the phone index is made from
the word lattices, terms under five phones get no proxies, and a hit scores its posterior times e^-cost, with
KST and no calibration. It writes OUT/proxy-curves.csv and .png. It prints each configuration on eval, with
the number of proxies that is best on dev, and its paired differences from 4 and from the study's `proxies`.
"""

import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from matplotlib.figure import Figure

from lexforge.confusion.model import Confusion
from lexforge.g2p.engines import read_g2p
from lexforge.kws.candidates import Candidates
from lexforge.kws.decision import YES, as_hits, kst_scores
from lexforge.kws.index.gather import index_query
from lexforge.kws.index.record import open_index
from lexforge.kws.index.store import build_index
from lexforge.kws.merge import group_max, group_overlaps
from lexforge.kws.proxy.search import PHONE_PROXIES, WORD_PROXIES, find_proxies
from lexforge.kws.query import likeliest_first
from lexforge.lattice.assemble import assemble
from lexforge.lattice.paths import arc_posteriors, arc_scores
from lexforge.lattice.record import NO_WORD, Weights
from lexforge.score.breakdown import search_breakdown, speech_units
from lexforge.score.significance import bootstrap_intervals
from lexforge.study.cache import Cache
from lexforge.study.changes import CHANGES
from lexforge.study.data import read_set
from lexforge.study.metrics import term_groups
from lexforge.study.plan import Plan
from lexforge.study.recipe import read_recipe
from lexforge.study.report.findings import read_findings
from lexforge.study.search_steps import confusion_step
from lexforge.study.transcript_steps import lattices_step, weighted_lattices, weights_step
from lexforge.study.vocabulary_steps import g2p_step

COUNTS = (1, 3, 10, 30, 100, 300)
# Each one's units, whether it edits phones, and the scale of its index's LM scores.
CONFIGURATIONS = {
    "1: phones": ("phones", False, 1),
    "2: phones, E": ("phones", True, 1),
    "3: words": ("words", False, 1),
    "4: words, E′": ("words", True, 1),
    "5: words, E′, no LM": ("words", True, 0),
}
FLOOR, VARIANTS, MIN_PHONES = 1e-4, 5, 5


def phone_lattice(lattice, lexicon):
    """Each word's arc becomes a chain for each of its variants, whose phones share its time evenly."""
    ids, times, rows = {phone: n for n, phone in enumerate(lexicon.phones)}, lattice.times.tolist(), []
    kept = arc_posteriors(lattice) >= FLOOR
    for arc, score in zip(lattice.arcs[kept].tolist(), arc_scores(lattice)[kept].tolist(), strict=True):
        source, target, word, *_ = arc
        variants = [[NO_WORD]]
        if word != NO_WORD:
            variants = [[ids[phone] for phone in entry.phones] for entry in lexicon[lattice.words[word]]]
        for labels in variants:
            nodes = [source, *range(len(times), len(times) + len(labels) - 1), target]
            step = (times[target] - times[source]) / len(labels)
            times += [times[source] + step * n for n in range(1, len(labels))]
            share = (score - np.log(len(variants))) / len(labels)
            rows += [(*link, share, 0.0) for link in zip(nodes, nodes[1:], labels, strict=False)]
    columns, last = list(map(np.array, zip(*rows, strict=True))), len(lattice.times) - 1
    phones, _ = assemble(lattice.utterance, lexicon.phones, np.float32(times), columns, 0, last, Weights())
    return replace(phones, span=lattice.span)


def search(index, query, units, confusion, duration):
    """For each of COUNTS, the term's result with that many proxies, and the number of hits retrieved."""
    lexicon, inverted, settings = (
        (index.proxy_words, index.words, WORD_PROXIES)
        if units == "words"
        else (index.proxy_phones, index.phones, PHONE_PROXIES)
    )
    proxies = find_proxies(
        lexicon,
        [likeliest_first(word)[:VARIANTS] for word in query.entries],
        confusion=confusion,
        settings=replace(settings, nbest=COUNTS[-1], min_phones=MIN_PHONES),
    )
    found = inverted.find(proxies.phrases, FLOOR)
    for count in COUNTS:
        own = found.phrase < count
        start, end, phrase = found.start[own], found.end[own], found.phrase[own]
        score = found.posterior[own] * np.exp(-proxies.costs[phrase])
        heads, group = group_overlaps(start, end, score)
        # One proxy's overlapping hits add up. Of several proxies in one place, the best stands.
        pairs, which = np.unique(group * count + phrase, return_inverse=True)
        best = group_max(np.bincount(which, score), pairs // count, len(heads)).clip(max=1)
        places = Candidates.found_by(units, start[heads], end[heads], best)
        yield (
            query.result(as_hits(places, index.timeline, kst_scores(best, duration), best, YES), 0),
            len(best),
        )


def measure(plan, condition, name, folder):
    """For each configuration and count: its names, hits retrieved a term, and its tallies of ATWV."""
    speech, lexicon = plan.sets[name], plan.seed(condition.seed).lexicon
    references, oov = speech.keywords.references, set(term_groups(speech.keywords, lexicon)["_oov"])
    terms = [term for term in speech.keywords.kwlist.terms if term.id in oov and references.count(term.id)]
    lattices = list(weighted_lattices(lattices_step(plan, condition, name), weights_step(plan, condition)))
    g2p, counted = read_g2p(g2p_step(plan, condition).get()), confusion_step(plan, condition).value()
    indexes = {}
    for scale in (0, 1):
        phones = (phone_lattice(each, lexicon) for each in lattices) if scale else None
        path = folder / f"{name}-{scale}"
        build_index(lattices, path, lexicon=lexicon, g2p=g2p, phone_lattices=phones, lm_scale=scale)
        indexes[scale] = open_index(path)
    queries = [index_query(indexes[1], term, False) for term in terms]
    for label, (units, edits, scale) in CONFIGURATIONS.items():
        confusion = Confusion.from_json(counted) if edits else Confusion(rule="none")
        by_term = (search(indexes[scale], query, units, confusion, references.duration) for query in queries)
        for count, row in zip(COUNTS, zip(*by_term, strict=True), strict=True):
            results, retrieved = zip(*row, strict=True)
            parts = search_breakdown(references, results, oov, speech_units(speech.corpus))
            yield label, count, np.mean(retrieved), (parts.by_term, parts.by_speech)


def plot(table, path):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, column, label in zip(panels, ("proxies", "hits"), ("Most proxies", "Hits"), strict=True):
        for name, rows in table.groupby("configuration"):
            axes.semilogx(rows[column], rows["atwv"], marker="o", markersize=3, label=name)
        axes.set_xlabel(f"{label} for a term")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("OOV ATWV on eval")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def main(recipe: Path, data: Path, study: Path, cache: Path | None = None) -> None:
    read, ours = read_recipe(recipe, CHANGES), read_findings(study).scores["proxies"].tallies["atwv_oov"]
    sets = {
        name: read_set(data, name, None, read.data.kwlist, read.data.minutes(name))
        for name in ("train", "dev", "eval")
    }
    plan = Plan(data, sets, read.seed, Cache(cache or study / "cache"), None, None)
    rows, tallies = [], defaultdict(dict)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("dev", "eval"):
            for label, count, hits, own in measure(plan, read.conditions["proxies"], name, Path(folder)):
                tallies[name][label, count] = own
                rows.append((name, label, count, hits, *vars(bootstrap_intervals([own])[0]).values()))
    table = pd.DataFrame(rows, columns=["set", "configuration", "proxies", "hits", "atwv", "low", "high"])
    table.to_csv(study / "proxy-curves.csv", index=False, float_format="%.4f")
    plot(table[table["set"] == "eval"], study / "proxy-curves.png")

    best = table.loc[table[table["set"] == "dev"].groupby("configuration")["atwv"].idxmax()]
    chosen = {key: tallies["eval"][key] for key in zip(best["configuration"], best["proxies"], strict=True)}
    fourth = list(chosen.values())[3]
    print("configuration\tproxies\tATWV\tless configuration 4\tless the study's")
    for (label, count), own in chosen.items():
        paired = [[a - b for a, b in zip(own, other, strict=True)] for other in (fourth, ours)]
        cells = (f"{i.value:.3f} ({i.low:.3f} to {i.high:.3f})" for i in bootstrap_intervals([own, *paired]))
        print(label, count, *cells, sep="\t")


if __name__ == "__main__":
    typer.run(main)
