"""De Greve and Pinto's search of word lattices, beside a keyword spotter and our default search.

    python recipes/benchmarks/word_lattices.py DATA GMM_DEV GMM_EVAL NETWORK_DEV NETWORK_EVAL

The last four are folders that `lexforge decode` wrote for DATA's dev and eval. The terms are those of
kwlist-hard.xml that are known and spoken. Differences are from the GMM's lattices with `max-acc`, and the 95%
intervals resample terms.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.asr.rescore import rescore_lattices
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.io.table import read_transcripts
from lexforge.kws.acoustic.keywords import spot_keywords
from lexforge.kws.index.record import open_index
from lexforge.kws.index.search import search_index
from lexforge.kws.index.sources import index_files
from lexforge.kws.index.store import build_index
from lexforge.lattice.record import read_lattices
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.score.occurrences import find_references
from lexforge.score.roc import roc_curve
from lexforge.score.significance import Tally, bootstrap_intervals
from lexforge.score.twv import term_weighted_value
from lexforge.study.tuning import tune_weights

RULES = ("max", "acc", "med-acc", "max-acc")
BASELINE = "GMM, max-acc"


def systems(given, lexicon, terms, index):
    """Each system's name and results."""
    gmm, network = (
        [read_lattices(folder / "lattices") for folder in pair] for pair in (given.gmm, given.network)
    )
    audio = [read_posteriorgrams(folder / "posteriorgrams") for folder in given.network]
    rescored = [list(rescore_lattices(*pair, lexicon)) for pair in zip(gmm, audio, strict=True)]
    for name, (dev, lattices) in {"GMM": gmm, "Rescored": rescored, "Network": network}.items():
        weights = tune_weights(dev, read_transcripts(given.data / "dev/text"))  # section 4.5
        build_index((replace(lattice, weights=weights) for lattice in lattices), index / name)
        for rule in RULES:
            yield f"{name}, {rule}", search_index(open_index(index / name), terms, merge=rule)
    yield "Keyword spotter", spot_keywords(audio[1], terms, lexicon)
    index_files([given.network[1]], index / "default")
    yield "Default search", search_index(open_index(index / "default"), terms)


def by_term(references, results):
    """The FOM, ATWV and STWV of each term, as tallies."""
    rows = []
    for result in results:
        value = term_weighted_value(references, [result], terms=[result.term.id])
        rows.append((roc_curve(references, [result], terms=[result.term.id]).fom, value.atwv, value.stwv))
    return [Tally(column, np.ones(len(rows))) for column in np.array(rows).T]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("gmm", nargs=2, type=Path, metavar="GMM")
    parser.add_argument("network", nargs=2, type=Path, metavar="NETWORK")
    given = parser.parse_args()
    scored, lexicon = given.data / "eval", read_lexicon(given.gmm[1] / "decoded_lexicon.txt")
    kwlist = read_kwlist(scored / "kwlist-hard.xml")
    references = find_references(kwlist, read_ecf(scored / "ecf.xml"), read_rttm(scored / "ref.rttm"))
    terms = [t for t in kwlist.terms if references.count(t.id) and all(word in lexicon for word in t.words)]
    with tempfile.TemporaryDirectory() as folder:
        found = systems(given, lexicon, terms, Path(folder))
        tallies = {name: by_term(references, results) for name, results in found}
    print(f"{len(terms)} terms\nsystem\tFOM\tdifference\tATWV\tdifference\tSTWV\tdifference")
    for name, own in tallies.items():
        pairs = zip(own, tallies[BASELINE], strict=True)
        intervals = bootstrap_intervals([[each] for tally, base in pairs for each in (tally, tally - base)])
        print(name, *(f"{i.value:.3f} ({i.low:.3f} to {i.high:.3f})" for i in intervals), sep="\t")


if __name__ == "__main__":
    main()
