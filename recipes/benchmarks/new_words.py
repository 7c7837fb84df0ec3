"""How many of `discover`'s words are in the hidden transcripts, as spelt.

    python recipes/benchmarks/new_words.py DECODED TEXT [DECODED TEXT ...] [--fit [NAME ...]]

Each DECODED is a folder from `lexforge decode --open-vocabulary`, and TEXT its Kaldi transcripts. `--fit`
also prints the weights for lexforge/asr/evidence.py that suit all the sets together; give it dev sets only.
Given names, it fits those weights and holds the rest.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import expit

from lexforge.asr.discovery import discover_files
from lexforge.asr.evidence import WEIGHTS, find_candidates
from lexforge.io.table import read_transcripts
from lexforge.lattice.record import read_lattices
from lexforge.lexicon.formats.files import read_lexicon

FIRST, RIDGE = 100, 0.5


def fit(sets, names):
    """Logistic regression by Newton's method. A set counts as the square root of its size."""
    rows, real, shares = [], [], []
    for folder, spoken in sets:
        found = find_candidates(
            read_lattices(folder / "lattices"), read_lexicon(folder / "decoded_lexicon.txt")
        )
        rows += [[each.evidence[name] for name in WEIGHTS] for each in found]
        real += [each.word in spoken for each in found]
        shares += [(400 / len(found)) ** 0.5] * len(found)
    x, y, share = np.array(rows), np.array(real), np.array(shares)
    free, start = np.isin(list(WEIGHTS), names), np.array(list(WEIGHTS.values()))
    held, x = x[:, ~free] @ start[~free], x[:, free]
    names = [name for name in WEIGHTS if name in names]
    weights, ridge = start[free], np.diag([RIDGE * (name != "bias") for name in names])
    for _ in range(12):
        p = expit(held + x @ weights)
        curvature = (x.T * (share * p * (1 - p))) @ x + ridge
        weights += np.linalg.solve(curvature, x.T @ (share * (y - p)) - ridge @ weights)
    return dict(zip(names, weights.round(2).tolist(), strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pairs", nargs="+", type=Path)
    parser.add_argument("--fit", nargs="*", choices=list(WEIGHTS))
    given = parser.parse_args()
    sets = [
        (folder, {word for words in read_transcripts(text).values() for word in words})
        for folder, text in zip(given.pairs[::2], given.pairs[1::2], strict=True)
    ]
    print(f"folder\twords\treal\texpected\treal of the first {FIRST}\texpected")
    for folder, spoken in sets:
        found, cells = discover_files([folder], threads=1), []
        for part in (found, found[:FIRST]):
            cells += [sum(new.word in spoken for new in part), round(sum(new.probability for new in part))]
        print(folder, len(found), *cells, sep="\t", flush=True)
    if given.fit is not None:
        print(fit(sets, given.fit or list(WEIGHTS)))


if __name__ == "__main__":
    main()
