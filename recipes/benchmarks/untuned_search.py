"""Measure a search with no tuning, on the hard keyword list, by both decision rules.

    python recipes/benchmarks/untuned_search.py $DATA/speech/quechua MODEL LEXICON WORK [--open-vocabulary]

MODEL is from `acoustic train` on that corpus's `train`. The language model is a trigram of its transcripts.
WORK keeps the decodes and indexes, so that a second run only searches. Each row is a calibration: the model's
own, and one tuned on dev. With `--calibrate`, MODEL was trained without the speech that `acoustic train`
would hold out, and is calibrated on that here.
"""

import argparse
from pathlib import Path

from lexforge.am.store import read_acoustic, write_acoustic
from lexforge.am.transcripts import training_lexicon
from lexforge.asr.decoder import decode_settings
from lexforge.asr.recognise import recognise
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.kws.index.held_out import hold_out
from lexforge.kws.index.record import open_index
from lexforge.kws.index.search import decide_route
from lexforge.kws.index.sources import index_files
from lexforge.kws.index.tuning import fit_calibration, run_trials
from lexforge.kws.index.weights import choose_weights
from lexforge.kws.self_calibration import calibrate_acoustic
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.score.occurrences import find_references
from lexforge.score.reliability import measure_reliability
from lexforge.score.twv import term_weighted_value

LENGTHS = ("short", "mid", "long", "phrase")
HEADER = "\t".join(
    [
        "ATWV",
        *(f"{length} IV, OOV" for length in LENGTHS),
        "unspoken YES IV, OOV",
        "recall",
        "precision",
        "error",
    ]
)


def hard_list(data):
    kwlist = read_kwlist(data / "kwlist-hard.xml")
    return kwlist, find_references(kwlist, read_ecf(data / "ecf.xml"), read_rttm(data / "ref.rttm"))


def figures(index, trials, kwlist, references, calibration):
    """A row under `HEADER`. ATWV is under the `atwv` rule, and the rest under `likely`."""
    weights, ids = choose_weights(index, calibration), [trial.query.term.id for trial in trials]
    atwv, likely = (
        [
            t.query.result(decide_route(index, t.route, t.candidates, weights, index.duration, rule))
            for t in trials
        ]
        for rule in ("atwv", "likely")
    )
    groups = [[t.query.term.id for t in trials if bool(t.query.oov_count) == oov] for oov in (False, True)]
    by_atwv, by_likely = (
        [measure_reliability(references, kwlist, results, terms=own) for own in groups]
        for results in (atwv, likely)
    )
    whole = measure_reliability(references, kwlist, likely, terms=ids)
    cells = [f"{term_weighted_value(references, atwv, terms=ids).atwv:.3f}"]
    cells += [", ".join(f"{own.atwv_by_length[length]:.2f}" for own in by_atwv) for length in LENGTHS]
    cells += [", ".join(f"{own.unspoken_yes:.1%}" for own in by_likely)]
    return "\t".join(
        [*cells, *(f"{x:.3f}" for x in (whole.recall, whole.precision, whole.calibration_error))]
    )


def searched(given, name, model, lexicon, lm):
    folder = given.work / (f"{name}-open" if given.open_vocabulary else name)
    if not (folder / "index").exists():
        corpus = read_corpus(given.data / name)
        settings = decode_settings(None, open_vocabulary=given.open_vocabulary)
        recognise(corpus, model, lexicon, lm, folder, settings=settings, threads=given.threads)
        index_files([folder], folder / "index", threads=given.threads)
    index, (kwlist, references) = open_index(folder / "index"), hard_list(given.data / name)
    return index, run_trials(index, kwlist.terms, references, threads=given.threads), kwlist, references


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("data", "model", "lexicon", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--set", default="eval")
    parser.add_argument("--open-vocabulary", action="store_true")
    parser.add_argument("--calibrate", action="store_true")
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    train, lexicon, model = (
        read_corpus(given.data / "train"),
        read_lexicon(given.lexicon),
        read_acoustic(given.model),
    )
    if given.calibrate:
        if not (given.work / "model").exists():
            fit, held = hold_out(train)
            text, spoken = (
                [each.words for each in fit.utterances],
                training_lexicon(train, lexicon, given.threads),
            )
            write_acoustic(
                calibrate_acoustic(model, held, text, spoken, threads=given.threads), given.work / "model"
            )
        model = read_acoustic(given.work / "model")
    lm = estimate_lm(train.transcripts.values(), 3, vocabulary=lexicon.words)
    test = searched(given, given.set, model, lexicon, lm)
    print(f"calibration\t{HEADER}\nits own\t{figures(*test, {})}", flush=True)
    if given.set != "dev":
        index, trials, _, _ = searched(given, "dev", model, lexicon, lm)
        tuned = fit_calibration(trials, choose_weights(index, {}).probabilities)
        print(f"tuned on dev\t{figures(*test, tuned)}")


if __name__ == "__main__":
    main()
