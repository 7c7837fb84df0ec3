"""Learn the packaged calibration of `spot keywords` and `spot stream` from dev sets.

python recipes/benchmarks/fit_keywords.py DEV POSTERIORGRAMS LEXICON [three more ...] > new.json

The package's copy is lexforge/kws/spotting.json, and docs/results/spotting.md names its sets. Each DEV has
ecf.xml, ref.rttm and both keyword lists, and beside it is a folder named train. The posteriorgrams are those
that `decode` leaves; give those of networks and of GMMs. With several DEVs, the calibration error of each
set, when fitted on the other DEVs, goes to standard error.
"""

import argparse
import json
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.sampling import sample_speech
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.kws.acoustic.keywords import METHODS, find_candidates
from lexforge.kws.calibration import fit_weights, format_1_competition, logistic, probability, weigh
from lexforge.kws.candidates import Candidates
from lexforge.kws.index.tuning import Trial, fit_model
from lexforge.kws.index.weights import model_kind
from lexforge.kws.query import make_queries
from lexforge.kws.spotting_weights import SPOTTING
from lexforge.kws.streaming.stream import prepare_replay
from lexforge.kws.timeline import Timeline
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.records import Hit, Result
from lexforge.score.occurrences import align_hits, find_references
from lexforge.score.reliability import calibration_error

# A dozen weights need few terms and little speech. A GMM is slower to search, so it gets less of both.
EVERY = {"network": 2, "gmm": 4}  # one term in so many
SECONDS = {"network": 4000, "gmm": 1300}
STREAM_SECONDS = {"network": 1300, "gmm": 600}
LEAST_SCORE = 0.1  # of a stream's hit
TERM = ("bias", "phrase", "known")
FEATURES = {
    "filler": (*TERM, "length", "odds", "odds_per_phone", "worst_phone", "tempo"),
    "pinto": (*TERM, "length", "network", "network_odds_per_phone", "gmm", "gmm_odds_per_phone"),
    "stream": (*TERM, "phones", "posterior", "worst_phone"),
    "scores": ("bias", "phrase", "phones", "filler", "garbage", "worst_phone", "tempo", "odd_tempo"),
}


def spotted(audio, queries, lexicon, method):
    """Each query with its hits and their candidates."""
    timeline, own_phones = Timeline(audio.spans), [np.eye(len(audio.units.phones))] * len(queries)
    for query, (found, _) in find_candidates(audio, queries, own_phones, lexicon, method, None).items():
        places = zip(timeline.places(found.start, found.end), found.score, strict=True)
        yield query, [Hit(*place, score) for place, score in places], found


def streamed(audio, queries, lexicon, lm):
    detector, streams = prepare_replay(audio, queries, lexicon, lm)
    detections = defaultdict(list)
    for steps, span in streams:
        for query, *found in detector.detect(steps, span, LEAST_SCORE):
            detections[query].append(found)
    for query, own in detections.items():
        hits, features = zip(*own, strict=True)
        joined = {name: np.concatenate([each[name] for each in features]) for name in features[0]}
        start, duration, score = np.array([(hit.start, hit.duration, hit.score) for hit in hits]).T
        yield query, hits, Candidates.found_by("stream", start, start + duration, score, joined)


def trials_of(dev, audio, lexicon, method, listed="kwlist-hard.xml"):
    kind, kwlist = model_kind(audio.units), read_kwlist(dev / listed)
    seconds = (STREAM_SECONDS if method == "stream" else SECONDS)[kind]
    heard = {each.span.recording for each in sample_speech(read_corpus(dev).utterances, seconds=seconds)}
    audio = replace(
        audio, spans={name: span for name, span in audio.spans.items() if span.recording in heard}
    )
    excerpts = read_ecf(dev / "ecf.xml")
    duration = sum(each.duration for each in excerpts)  # the list was drawn from all of it
    excerpts = [each for each in excerpts if each.recording in heard]
    references = find_references(kwlist, excerpts, read_rttm(dev / "ref.rttm"))
    terms = kwlist.terms[:: 1 if method == "stream" else EVERY[kind]]
    queries = [query for query in make_queries(terms, lexicon, None, audio.units.phones) if query.entries]
    if method == "stream":
        lm = estimate_lm(read_corpus(dev.parent / "train").transcripts.values(), 3)
        found = streamed(audio, queries, lexicon, lm)
    else:
        found = spotted(audio, queries, lexicon, method)
    for query, hits, own in found:
        right = align_hits(references, [Result(query.term, "IV", tuple(hits))], terms=[query.term.id]).correct
        yield Trial(query, method, own, right, references.count(query.term.id), duration)


def fit(trials, method):
    if method == "stream":
        features = [{name: t.candidates.features[name] for name in FEATURES[method]} for t in trials]
        return {"weights": fit_weights(features, np.concatenate([t.right for t in trials]), {}, 1.0)}
    return fit_model(
        trials, {"weights": dict.fromkeys(FEATURES[method], 0.0), "rivalry": {"own": 1.0}, "missed": {}}
    )


def fit_scores(trials):
    """The filler method's scores, which assume that a term is spoken, and rare."""
    features = [{name: t.candidates.features[name] for name in FEATURES["scores"]} for t in trials]
    weights = fit_weights(features, right := np.concatenate([t.right for t in trials]), {}, 1.0)
    competition = [format_1_competition(weigh(own, weights)) for own in features]
    return {"weights": weights, "rivalry": fit_weights(competition, right, {"own": 1.0}, 1.0)}


def error_of(trials, method, model):
    if method == "stream":
        chances = [logistic(weigh(trial.candidates.features, model["weights"])) for trial in trials]
    else:
        chances = [probability(trial.candidates.features, model, trial.duration) for trial in trials]
    return calibration_error(np.concatenate(chances), np.concatenate([trial.right for trial in trials]))


def fit_sets(sets, method):
    """`sets` has the trials of each dev set and store."""
    for (dev, store), own in sets.items():
        if others := [trial for (name, _), trials in sets.items() if name != dev for trial in trials]:
            error = error_of(own, method, fit(others, method))
            print(f"{method}, {store}: calibration error {error:.3f}", file=sys.stderr)
    return fit([trial for own in sets.values() for trial in own], method)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--keep-scores", action="store_true", help="refit the probabilities alone")
    given, models = parser.parse_args(), {}
    sets = {
        (dev, store): (dev, read_posteriorgrams(store), read_lexicon(words))
        for dev, store, words in zip(given.files[::3], given.files[1::3], given.files[2::3], strict=True)
    }
    for method in (*METHODS, "stream"):
        models[method] = fit_sets({key: list(trials_of(*own, method)) for key, own in sets.items()}, method)
    rare = (trial for own in sets.values() for trial in trials_of(*own, "filler", "kwlist.xml"))
    models["filler"]["scores"] = SPOTTING["filler"]["scores"] if given.keep_scores else fit_scores(list(rare))
    print(json.dumps(models, indent=2))


if __name__ == "__main__":
    main()
