"""`spot keywords`, and the system of Pinto et al. (2007) beside it. Run by spotters.py."""

import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from spotters_english import English, show

from lexforge.am.model import AcousticModel
from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.am.scoring import compute_posteriorgrams
from lexforge.am.store import read_acoustic, write_acoustic
from lexforge.am.train import fit_gmm_model
from lexforge.am.transcripts import training_lexicon
from lexforge.asr.decoder import DecodeSettings, decode
from lexforge.confusion.estimate import estimate_confusion, phone_pairs
from lexforge.confusion.model import EPSILON, Confusion
from lexforge.corpus.features import extract_features, model_rate
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.sampling import sample_speech
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.kws.acoustic.alternatives import PENALISED, PINTO, alternative_phones
from lexforge.kws.acoustic.keywords import decide, find_candidates, spot_keywords
from lexforge.kws.query import make_queries
from lexforge.kws.spotting_weights import SPOTTING
from lexforge.kws.timeline import Timeline
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.lm.estimate import estimate_lm
from lexforge.records import Result
from lexforge.score.occurrences import References, find_references
from lexforge.score.roc import roc_curve
from lexforge.score.significance import Tally, bootstrap_intervals
from lexforge.score.twv import term_weighted_value

WEAK_SECONDS = 1200  # of training speech
WEAK_SEARCHED = 2400  # seconds; a GMM is slow to search
CONFUSION_SECONDS = 1200  # of dev
KEYWORDS = 300  # at most
# The method, the alternative phones, and whether the language matrix prunes them. The first of each method
# is its baseline.
SYSTEMS = {
    "pinto, no alternatives": ("pinto", None, False),
    "pinto, his acoustic matrix alone": ("pinto", PINTO, False),
    "pinto, both his matrices": ("pinto", PINTO, True),
    "filler, no alternatives": ("filler", None, False),
    "filler, both his matrices": ("filler", PINTO, True),
    "filler, both ours": ("filler", PENALISED, True),
}


def posteriorgrams(english: English, model: AcousticModel, name: str) -> Posteriorgrams:
    path = english.work / f"{name}-{model.kind}.posteriorgrams"
    return compute_posteriorgrams(read_corpus(english.folder / name), model, path)


def keywords(english: English) -> dict:
    """Speed counts all the work after the posteriorgrams, G2P too, scaled to 1,000 terms."""
    audio, references, g2p = (
        posteriorgrams(english, english.model, english.name),
        english.references,
        english.g2p,
    )
    began = time.process_time()
    results = spot_keywords(audio, english.terms, english.lexicon, g2p=g2p, threads=1)
    speed = references.duration / (time.process_time() - began) * len(english.terms) / 1000
    value, fom = term_weighted_value(references, results), roc_curve(references, results).fom
    show("filler", {"atwv": value.atwv, "mtwv": value.mtwv, "fom": fom, "times real time": speed})
    return {}


def weak_model(english: English) -> AcousticModel:
    """A GMM that has heard little speech, and does not adapt to speakers."""
    if not (path := english.work / "weak-model").exists():
        train = read_corpus(english.folder / "train")
        train = replace(train, utterances=tuple(sample_speech(train.utterances, seconds=WEAK_SECONDS)))
        features = dict(extract_features(train, model_rate(train), 1))
        spoken = training_lexicon(train, english.lexicon, 1, None)
        write_acoustic(fit_gmm_model(train, features, spoken, False, 1), path)
    return read_acoustic(path)


def phone_confusion(english: English, audio: Posteriorgrams) -> Confusion:
    """Counted as in the paper's section 5.4: by recognising dev with a uniform loop of phones."""
    dev, phones = read_corpus(english.folder / "dev"), english.lexicon.phones
    said = {each.id: each.words for each in sample_speech(dev.utterances, seconds=CONFUSION_SECONDS)}
    loop = Lexicon(tuple(Entry(f"/{phone}/", (phone,)) for phone in phones))
    audio = replace(audio, spans={name: span for name, span in audio.spans.items() if name in said})
    settings = DecodeSettings(beam=10, lattice_beam=1, word_penalty=0)
    heard = decode(audio, loop, estimate_lm([loop.words], 1), settings=settings)
    return estimate_confusion(
        phone_pairs(said, heard, Lexicon((*english.lexicon, *loop)), g2p=english.g2p).pairs
    )


def error_rate(confusion: Confusion) -> float:
    wrong = sum(count for (said, heard), count in confusion.counts.items() if said != heard)
    return 100 * wrong / sum(count for (said, _), count in confusion.counts.items() if said != EPSILON)


def fom_by_term(references: References, results: Collection[Result]) -> Tally:
    foms = [roc_curve(references, [each], terms=[each.term.id]).fom for each in results]
    return Tally(np.array(foms), np.ones(len(foms)))


def excerpt(english: English, model: AcousticModel, seconds: float) -> tuple[Posteriorgrams, References]:
    """So much of the set that is scored."""
    corpus = read_corpus(folder := english.folder / english.name)
    if seconds < corpus.duration:
        corpus = replace(corpus, utterances=tuple(sample_speech(corpus.utterances, seconds=seconds)))
        audio = compute_posteriorgrams(corpus, model, english.work / "excerpt.posteriorgrams")
    else:
        audio = posteriorgrams(english, model, english.name)
    heard = {span.recording for span in audio.spans.values()}
    excerpts = [each for each in read_ecf(folder / "ecf.xml") if each.recording in heard]
    return audio, find_references(
        read_kwlist(folder / "kwlist.xml"), excerpts, read_rttm(folder / "ref.rttm")
    )


def pinto(english: English) -> dict:
    """As in the paper, the keywords are single words of at least four phones. Intervals resample them."""
    lexicon = english.lexicon
    for model, seconds in ((english.model, np.inf), (weak_model(english), WEAK_SEARCHED)):
        (audio, references), phones = excerpt(english, model, seconds), model.units.phones
        spoken = [term for term in english.terms if len(term.words) == 1 and references.count(term.id)]
        queries = [query for query in make_queries(spoken, lexicon, english.g2p, phones) if query.phones >= 4]
        queries = [queries[i] for i in np.unique(np.linspace(0, len(queries) - 1, KEYWORDS, dtype=int))]
        confusion = phone_confusion(english, posteriorgrams(english, model, "dev"))
        about = {"keywords": len(queries), "unknown": sum(query.oov_count for query in queries)}
        about["occurrences"] = sum(references.count(query.term.id) for query in queries)
        show(model.kind, {"phone error rate": error_rate(confusion), **about})
        baselines: dict[str, Tally] = {}
        for name, (method, widening, pruned) in SYSTEMS.items():
            matrices = confusion if widening else None, english.lm if pruned else None
            alternatives = alternative_phones(queries, phones, lexicon, *matrices, widening or PINTO)
            found = find_candidates(audio, queries, alternatives, lexicon, method, 1)
            fom = fom_by_term(references, decide(found, Timeline(audio.spans), SPOTTING[method]).values())
            intervals = bootstrap_intervals([[fom], [fom - baselines.setdefault(method, fom)]])
            own, gain = ([round(value, 2) for value in vars(each).values()] for each in intervals)
            show(f"{model.kind}: {name}", {"fom": own, "gain": gain})
    return {}
