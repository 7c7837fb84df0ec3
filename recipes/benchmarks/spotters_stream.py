"""`spot stream` under each kind of filter, and its memory over an hour. Run by spotters.py."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
from spotters_english import English, show

from lexforge.am.model import AcousticModel
from lexforge.corpus.features import read_audio
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.record import Corpus
from lexforge.io.nist.kwlist import read_kwlist
from lexforge.io.nist.reference import read_rttm
from lexforge.io.progress import track
from lexforge.kws.query import make_queries
from lexforge.kws.streaming.stream import THRESHOLD, prepare, spot_stream
from lexforge.lm.arpa import write_arpa
from lexforge.records import Excerpt, Hit, Result, Span, Term
from lexforge.score.occurrences import References, align_hits, find_references
from lexforge.score.significance import Tally, bootstrap_intervals
from lexforge.score.twv import term_weighted_value

CHUNK = 0.05  # seconds, as the command reads them
STREAM_SECONDS = 1200  # shared among the speakers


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


def meets(hit: Hit, start: float, end: float) -> bool:
    return hit.start < end and start < hit.start + hit.duration


def interval(totals: np.ndarray, sizes: np.ndarray) -> list[float]:
    """A percentage and its 95% interval, from resampling the terms."""
    (found,) = bootstrap_intervals([[Tally(100.0 * totals, 1.0 * sizes)]])
    return [round(value, 2) for value in vars(found).values()]


def variants(model: AcousticModel) -> Iterator[tuple[str, str, AcousticModel]]:
    """The name, filters and model of each row."""
    yield from ((filters, filters, model) for filters in ("none", "gmm"))
    if model.background:
        yield "ubm", "ubm", model
        yield "gmm with no background model", "gmm", replace(model, background=None)
    if model.network:
        yield "mlp", "mlp", model


def stream(english: English) -> dict:
    """All the terms at once. A delay runs from a word's end in the reference to the audio read at its hit."""
    samples, references = joined(english, read_corpus(english.folder / english.name), STREAM_SECONDS)
    lexicon, lm, rate = english.lexicon, english.lm, english.model.frontend.sample_rate
    queries, heard = make_queries(english.terms, lexicon, english.g2p, english.model.units.phones), 0.0

    def chunks(seconds: float, stop: int) -> Iterator[np.ndarray]:
        nonlocal heard
        for first in track(range(0, stop, size := round(seconds * rate)), "streaming"):
            heard = min(first + size, stop) / rate
            yield samples[first : min(first + size, stop)]

    unfiltered: dict[Term, list[Hit]] = {}
    rows = {}
    for name, filters, model in variants(english.model):
        detector, steps = prepare(chunks(CHUNK, len(samples)), queries, model, lexicon, lm, filters)
        began, hits, delays = time.process_time(), {term: list[Hit]() for term in english.terms}, []
        for query, hit in detector.run(steps, Span("stream", 0, references.duration), THRESHOLD):
            hits[query.term].append(hit)
            spoken = references.occurrences[query.term.id].get(("stream", 1), ())
            delays += [heard - end for start, end in spoken if meets(hit, start, end)][-1:]
        speed = references.duration / (time.process_time() - began)
        unfiltered = unfiltered or hits
        kept = [
            sum(any(meets(one, hit.start, hit.start + hit.duration) for one in hits[term]) for hit in own)
            for term, own in unfiltered.items()
        ]
        results = [Result(term, "IV", tuple(own)) for term, own in hits.items()]
        judged, passed = align_hits(references, results), detector.passed / references.duration
        right, found = (np.bincount(judged.term, x, len(judged.terms)) for x in (judged.correct, None))
        rows[name] = {
            "minutes": references.duration / 60,
            "hits": int(found.sum()),
            "correct": int(right.sum()),
            "occurrences": int(judged.occurrences.sum()),
            "atwv": term_weighted_value(references, results).atwv,
            "hits kept %": interval(np.array(kept), np.array(list(map(len, unfiltered.values())))),
            "audio passed %": interval(passed, np.ones(len(passed))),
            "recall %": interval(right, judged.occurrences),
            "f-measure %": interval(2 * right, found + judged.occurrences),
            "queries that pass over 25% of it, %": 100 * np.mean(passed > 0.25),
            "median delay": np.median(delays),
            "longest delay": max(delays),
            "times real time": speed,
        }
        show(f"filter {name}", rows[name])

    options = {"g2p": english.g2p, "lm": lm, "filters": "gmm"}
    first, *others = (
        list(spot_stream(chunks(seconds, 60 * rate), english.terms, english.model, lexicon, **options))
        for seconds in (0.007, 0.1, 60)
    )
    same = all(each == first for each in others)
    show("chunks of 7 ms, 0.1 s and 60 s", {"hits": len(first), "same": same})
    return {
        "gmm_filter_kept": rows["gmm"]["hits kept %"][0],
        "gmm_filter_passed": rows["gmm"]["audio passed %"][0],
    }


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
