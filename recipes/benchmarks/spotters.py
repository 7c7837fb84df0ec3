"""The figures of the spotters, on one core.

python recipes/benchmarks/spotters.py SPEECH OUT [--model MODEL] [--set dev]
    [--only keywords stream hour wake example]

SPEECH holds librispeech/ and digits/. With no MODEL, one is trained on librispeech/train and kept in OUT.
Each part prints its tables, and adds its main figures to OUT/figures.json, in percent.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from lexforge.am.model import AcousticModel
from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.am.scoring import compute_posteriorgrams
from lexforge.am.store import read_acoustic, write_acoustic
from lexforge.am.train import train_acoustic
from lexforge.asr.decoder import decode
from lexforge.confusion.estimate import estimate_confusion, phone_pairs
from lexforge.confusion.model import Confusion
from lexforge.corpus.features import read_audio
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.record import Corpus
from lexforge.g2p.engines import G2P, train_g2p
from lexforge.io.atomic import write_lines
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.io.progress import track
from lexforge.kws.acoustic.keywords import spot_keywords
from lexforge.kws.query import make_queries
from lexforge.kws.streaming.stream import THRESHOLD, prepare, spot_stream
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.lexicon.record import Lexicon
from lexforge.lm.arpa import write_arpa
from lexforge.lm.estimate import estimate_lm
from lexforge.lm.model import NgramModel
from lexforge.records import Excerpt, Hit, Result, Span, Term
from lexforge.score.occurrences import References, find_references
from lexforge.score.roc import roc_curve
from lexforge.score.twv import term_weighted_value

CHUNK = 0.05  # seconds, as the command reads them
STREAM_SECONDS = 1200  # shared among the speakers


@dataclass(frozen=True)
class English:
    """The model, the seed lexicon, its G2P and a trigram of the training transcripts."""

    folder: Path
    name: str  # of the set that is scored
    model_file: Path
    work: Path

    @cached_property
    def model(self) -> AcousticModel:
        return read_acoustic(self.model_file)

    @cached_property
    def lexicon(self) -> Lexicon:
        return read_lexicon(self.folder / "lexicon.txt")

    @cached_property
    def g2p(self) -> G2P:
        return train_g2p(self.lexicon)

    @cached_property
    def lm(self) -> NgramModel:
        return estimate_lm(read_corpus(self.folder / "train").transcripts.values(), 3)

    @cached_property
    def terms(self) -> Sequence[Term]:
        return read_kwlist(self.folder / self.name / "kwlist.xml").terms

    @cached_property
    def references(self) -> References:
        own = self.folder / self.name
        return find_references(
            read_kwlist(own / "kwlist.xml"), read_ecf(own / "ecf.xml"), read_rttm(own / "ref.rttm")
        )

    def posteriorgrams(self, name: str) -> Posteriorgrams:
        return compute_posteriorgrams(
            read_corpus(self.folder / name), self.model, self.work / f"{name}.posteriorgrams"
        )

    def confusion(self) -> Confusion:
        said = read_corpus(self.folder / "dev").transcripts
        heard = decode(self.posteriorgrams("dev"), self.lexicon, self.lm)
        return estimate_confusion(phone_pairs(said, heard, self.lexicon, g2p=self.g2p).pairs)


def show(name: str, figures: dict) -> None:
    print(f"{name}\t{json.dumps(figures)}", flush=True)


def keywords(english: English) -> dict:
    """Speed counts all the work after the posteriorgrams, G2P and matrices too, scaled to 1,000 terms."""
    audio, confusion, references = (
        english.posteriorgrams(english.name),
        english.confusion(),
        english.references,
    )
    terms, lexicon, g2p = english.terms, english.lexicon, english.g2p
    matrices: dict[str, dict] = {
        "no matrix": {},
        "acoustic": {"confusion": confusion},
        "both": {"confusion": confusion, "lm": english.lm},
    }
    for name, options in matrices.items():
        began = time.process_time()
        results = spot_keywords(audio, terms, lexicon, g2p=g2p, threads=1, **options)
        speed = references.duration / (time.process_time() - began) * len(terms) / 1000
        value, fom = term_weighted_value(references, results), roc_curve(references, results).fom
        show(name, {"atwv": value.atwv, "mtwv": value.mtwv, "fom": fom, "times real time": speed})
    return {}


def joined(english: English, corpus: Corpus, seconds: float) -> tuple[np.ndarray, References]:
    """The first utterances of each speaker as one recording, and where its terms are."""
    rate, parts, starts = english.model.frontend.sample_rate, [], {}
    speakers = [list(own) for _, own in groupby(corpus.utterances, lambda each: each.speaker)]
    for own in speakers:
        ends = np.cumsum([each.span.duration for each in own])
        for utterance in own[: np.searchsorted(ends, seconds / len(speakers)) + 1]:
            starts[utterance.span.recording] = sum(map(len, parts)) / rate
            parts.append(read_audio(utterance, rate))
    words = [
        replace(word, recording="stream", start=starts[word.recording] + word.start, speaker=word.recording)
        for word in read_rttm(corpus.folder / "ref.rttm")
        if word.recording in starts
    ]
    whole = Excerpt("stream", 1, 0.0, sum(map(len, parts)) / rate)
    return np.concatenate(parts), find_references(read_kwlist(corpus.folder / "kwlist.xml"), [whole], words)


def stream(english: English) -> dict:
    """All the terms at once. A delay runs from a word's end in the reference to the audio read at its hit."""
    samples, references = joined(english, read_corpus(english.folder / english.name), STREAM_SECONDS)
    model, lexicon, lm, rate = english.model, english.lexicon, english.lm, english.model.frontend.sample_rate
    queries, heard = make_queries(english.terms, lexicon, english.g2p, model.units.phones), 0.0

    def chunks(seconds: float, stop: int) -> Iterator[np.ndarray]:
        nonlocal heard
        for first in track(range(0, stop, size := round(seconds * rate)), "streaming"):
            heard = min(first + size, stop) / rate
            yield samples[first : min(first + size, stop)]

    def meets(hit: Hit, start: float, end: float) -> bool:
        return hit.start < end and start < hit.start + hit.duration

    unfiltered: list[tuple[Term, Hit]] = []
    for filters in ("none", "mlp", "gmm") if model.network else ("none", "gmm"):
        detector, steps = prepare(chunks(CHUNK, len(samples)), queries, model, lexicon, lm, filters)
        began, hits, delays = time.process_time(), {term: list[Hit]() for term in english.terms}, []
        for query, hit in detector.run(steps, Span("stream", 0, references.duration), THRESHOLD):
            hits[query.term].append(hit)
            spoken = references.occurrences[query.term.id].get(("stream", 1), ())
            delays += [heard - end for start, end in spoken if meets(hit, start, end)][-1:]
        speed = references.duration / (time.process_time() - began)
        unfiltered = unfiltered or [(term, hit) for term, own in hits.items() for hit in own]
        kept = [
            any(meets(one, hit.start, hit.start + hit.duration) for one in hits[t]) for t, hit in unfiltered
        ]
        value = term_weighted_value(
            references, [Result(term, "IV", tuple(own)) for term, own in hits.items()]
        )
        passed = 100 * detector.passed / references.duration
        figures = {
            "minutes": references.duration / 60,
            "hits": sum(map(len, hits.values())),
            "correct": value.correct,
            "occurrences": value.occurrences,
            "atwv": value.atwv,
            "hits kept %": 100 * np.mean(kept),
            "audio passed %": passed.mean(),
            "queries that pass over 25% of it, %": 100 * np.mean(passed > 25),
            "median delay": np.median(delays),
            "longest delay": max(delays),
            "delays over 1 s": sum(delay > 1 for delay in delays),
            "times real time": speed,
        }
        show(f"filter {filters}", figures)

    first, *others = (
        list(spot_stream(chunks(seconds, 60 * rate), english.terms, model, lexicon, g2p=english.g2p, lm=lm))
        for seconds in (0.007, 0.1, 60)
    )
    show(
        "chunks of 7 ms, 0.1 s and 60 s", {"hits": len(first), "same": all(each == first for each in others)}
    )
    return {"gmm_filter_kept": figures["hits kept %"], "gmm_filter_passed": figures["audio passed %"]}


def hour(english: English) -> dict:
    """The command, with ten spoken terms, fed five minutes of PCM twelve times. Needs Linux's /proc."""
    rate = english.model.frontend.sample_rate
    samples, references = joined(english, read_corpus(english.folder / english.name), 300)
    pcm = (samples[: 300 * rate].clip(-1, 1) * 32767).astype("<i2").tobytes()
    write_arpa(english.lm, english.work / "lm.arpa")
    terms = [term.text for term in english.terms if references.count(term.id)][:10]
    command = [sys.executable, "-c", "from lexforge.cli import main; main()", "spot", "stream", "-", *terms]
    command += [f"--model={english.model_file}", f"--lm={english.work / 'lm.arpa'}"]
    command += [f"--lexicon={english.folder / 'lexicon.txt'}"]
    sizes, before = [], os.times()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as child:
        assert child.stdin
        for _ in track(range(12), "streaming an hour"):
            child.stdin.write(pcm)
            pages = int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])
            sizes.append(round(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, 1))
    assert child.returncode == 0
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    show("memory", {"MB, every five minutes": sizes, "times real time": 3600 / seconds})
    return {}


def wake(english: English) -> dict:
    from spotters_wake import figures

    return figures(english.folder.parent, english.model_file, english.work, english.name)


def example(english: English) -> dict:
    from spotters_example import figures

    return figures(english.folder.parent, english.model_file, english.work, english.name)


PARTS = {part.__name__: part for part in (keywords, stream, hour, wake, example)}


def add_figures(figures: dict, path: Path) -> None:
    """Those that the file already has stay, so that runs of single parts add up."""
    earlier = json.loads(path.read_bytes()) if path.exists() else {}
    write_lines(path, [json.dumps(earlier | figures, indent=2)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--set", choices=("dev", "eval"), default="eval")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    arguments.work.mkdir(parents=True, exist_ok=True)
    model = arguments.model or arguments.work / "model"
    english = English(arguments.speech / "librispeech", arguments.set, model, arguments.work)
    if not arguments.model and not model.exists():
        write_acoustic(train_acoustic(read_corpus(english.folder / "train"), english.lexicon), model)
    for name in arguments.only:
        show(name, figures := PARTS[name](english))
        add_figures(figures, arguments.work / "figures.json")


if __name__ == "__main__":
    main()
