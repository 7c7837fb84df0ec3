"""Learn the packaged calibration of one kind of model, and measure it on languages that it was not fitted on.

    python recipes/benchmarks/fit_defaults.py KIND INDEX DEV [INDEX DEV ...] [--write]

KIND is network, gmm or lattices. Each INDEX is of a DEV set of another language, which has ecf.xml,
ref.rttm and kwlist-hard.xml. Each set is searched with the weights of the others, with its own, and with the
packaged ones. `--write` puts those of all the sets in lexforge/kws/defaults.json.
"""

import argparse
import json
from importlib.resources import files
from pathlib import Path

from untuned_search import HEADER, figures, hard_list

from lexforge.kws.calibration import DEFAULTS
from lexforge.kws.index.record import open_index
from lexforge.kws.index.tuning import fit_calibration, run_trials

# The methods of the routes that read no posteriorgram. Known terms take the first.
LATTICE_METHODS = [["exact"], ["proxies"], ["phone-proxies"], ["proxies", "phone-proxies"]]


def searches(kind, index, data, every):
    """For each choice of methods, the arguments of `figures`."""
    kwlist, references = hard_list(data)
    found = {}
    for methods in LATTICE_METHODS if kind == "lattices" else [None]:
        terms = kwlist.terms[:: 1 if methods == ["exact"] else every]
        if methods:
            terms = [term for term in terms if index.known.issuperset(term.words) == (methods == ["exact"])]
        trials = run_trials(index, terms, references, methods=methods)
        found["+".join(methods or [kind])] = index, trials, kwlist, references
    return found


def fit(kind, sets):
    """From a prior of zeros, so that nothing of an earlier fit remains."""
    blank = {
        route: {part: dict.fromkeys(model[part], 0.0) for part in ("weights", "rivalry", "missed")}
        for route, model in DEFAULTS[kind].items()
    }
    trials = [t for own in sets for _, trials, *_ in own.values() for t in trials if t.route in blank]
    return fit_calibration(trials, blank)


def report(kind, sets):
    print(f"set\troute\tfitted on\t{HEADER}")
    for name, own in sets.items():
        others = [each for each in sets.values() if each is not own]
        sources = {"the others": others, "itself": [own]}
        calibrations = {source: fit(kind, chosen) for source, chosen in sources.items() if chosen}
        for source, calibration in (calibrations | {"packaged": DEFAULTS[kind]}).items():
            for route, search in own.items():
                print(f"{name}\t{route}\t{source}\t{figures(*search, calibration)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=DEFAULTS)
    parser.add_argument("files", nargs="+", type=Path, metavar="INDEX DEV")
    parser.add_argument("--every", type=int, default=1, help="search by sound for one term in so many")
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    pairs = zip(given.files[::2], given.files[1::2], strict=True)
    sets = {data: searches(given.kind, open_index(index), data, given.every) for index, data in pairs}
    report(given.kind, sets)
    if given.write:
        defaults = {**DEFAULTS, given.kind: fit(given.kind, sets.values())}
        Path(str(files("lexforge.kws") / "defaults.json")).write_text(json.dumps(defaults, indent=1) + "\n")


if __name__ == "__main__":
    main()
