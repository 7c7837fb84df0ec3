"""Searching an archive with words that other speakers said: figures of docs/results/spoken-examples.md.

python recipes/benchmarks/spoken_queries.py QUERIES ARCHIVE WORK [--adapt-on DATA]

QUERIES and ARCHIVE are data directories with a ref.rttm, and no speaker in common. The terms are all words of
five letters or more that both hold. Each is cut out of QUERIES by its reference times. The encoder is adapted
on DATA, by default the archive's own audio. No transcript is used but to cut the queries and to score.
"""

import argparse
import logging
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import soundfile

from lexforge.corpus.features import read_audio
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.record import Corpus
from lexforge.corpus.vad import piece_of
from lexforge.io.errors import LexforgeError
from lexforge.io.nist.reference import read_ecf, read_rttm
from lexforge.kws.qbe.archive import index_examples, search_examples
from lexforge.kws.qbe.examples import read_examples
from lexforge.kws.qbe.pretrained import adapt_encoder
from lexforge.records import Kwlist, Result, Term
from lexforge.score.occurrences import References, align_hits, find_references
from lexforge.score.significance import Tally, bootstrap_intervals
from lexforge.score.twv import hit_gains, term_weighted_value

RATE, LETTERS, LONG, UNSPOKEN = 16000, 5, 9, 100

Examples = Mapping[str, Sequence[Path]]


def cut_queries(corpus: Corpus, words: Sequence[str], folder: Path) -> Examples:
    """Up to three sayings of each word, drawn at random, as files. Any that cannot enrol is left out."""
    utterances, said = {each.span.recording: each for each in corpus.utterances}, defaultdict(list)
    for lexeme in read_rttm(corpus.folder / "ref.rttm"):
        said[lexeme.word].append(lexeme)
    folder.mkdir(exist_ok=True)
    examples, random = defaultdict(list), np.random.default_rng(0)
    for number, word in enumerate(words):
        for take in random.permutation(len(said[word]))[:3]:
            own, path = said[word][take], folder / f"{number}-{take}.wav"
            piece = piece_of(utterances[own.recording], own.start, own.start + own.duration)
            soundfile.write(path, read_audio(piece, RATE), RATE, "FLOAT")
            try:
                read_examples([path], RATE)
                examples[word].append(path)
            except LexforgeError as error:
                print(f"passed over: {error}")
    return dict(examples)


def show(name: str, references: References, results: Sequence[Result], terms: Sequence[str]) -> None:
    """The intervals resample the terms, with the threshold held."""
    value = term_weighted_value(references, results, terms=terms)
    hits = align_hits(references, results, terms=terms)
    gains = hit_gains(hits, round(references.duration)) * hits.counted
    tallies = [
        [Tally(np.bincount(hits.term, gains * taken, len(terms)), np.ones(len(terms)))]
        for taken in (hits.score >= value.threshold, hits.decision)
    ]
    mtwv, atwv = (f"{i.value:.3f} ({i.low:.3f} to {i.high:.3f})" for i in bootstrap_intervals(tallies))
    first = hits.correct[np.unique(hits.term, return_index=True)[1]].sum() / len(terms)
    print(
        f"{name}: {len(terms)} terms said {value.occurrences} times; MTWV {mtwv} at {value.threshold:.3f}; "
        f"ATWV {atwv}; {value.correct} right and {value.false_alarms} wrong YES; first hit right {first:.0%}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("queries", "archive", "work", "--adapt-on"):
        parser.add_argument(name, type=Path)
    given = parser.parse_args()
    logging.basicConfig(level=logging.ERROR, format="%(message)s")
    given.work.mkdir(parents=True, exist_ok=True)
    asking, corpus = read_corpus(given.queries), read_corpus(given.archive)
    assert not {each.speaker for each in asking.utterances} & {each.speaker for each in corpus.utterances}
    reference = read_rttm(given.archive / "ref.rttm")
    words = {each.word for each in read_rttm(given.queries / "ref.rttm") if len(each.word) >= LETTERS}
    spoken = {each.word for each in reference}
    absent = np.random.default_rng(0).permutation(sorted(words - spoken))[:UNSPOKEN].tolist()
    examples = cut_queries(asking, sorted(words & spoken) + absent, given.work / "queries")
    terms = [word for word in examples if word in spoken]
    kwlist = Kwlist(tuple(Term(word, word) for word in examples))
    references = find_references(kwlist, read_ecf(given.archive / "ecf.xml"), reference)

    if not (archive := given.work / "archive").exists():
        embedder = adapt_encoder(read_corpus(given.adapt_on or given.archive), threads=1)
        began = time.process_time()
        index_examples(corpus, embedder, archive, threads=1)
        speed = corpus.duration / (time.process_time() - began)
        print(
            f"{corpus.duration / 3600:.2f} h at {speed:.0f}x real time; {archive.stat().st_size / 1e6:.1f} MB"
        )

    single = {word: files[:1] for word, files in examples.items()}
    results = search_examples(archive, single, threads=1)
    show("encoder, one example", references, results, terms)
    show(f"  under {LONG} letters", references, results, [word for word in terms if len(word) < LONG])
    show(f"  {LONG} or more", references, results, [word for word in terms if len(word) >= LONG])
    yes = [any(hit.decision for hit in each.hits) for each in results if each.term.id not in spoken]
    print(f"  unspoken terms with a YES: {sum(yes)} of {len(yes)}; {results[0].search_time:.2f} s a term")
    thrice = {word: examples[word] for word in terms if len(examples[word]) == 3}
    show("  those with three examples, from one", references, results, list(thrice))
    show("  from all three", references, search_examples(archive, thrice, threads=1), list(thrice))


if __name__ == "__main__":
    main()
