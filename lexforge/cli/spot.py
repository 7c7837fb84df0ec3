"""`lexforge spot`: finding terms in audio, with no index."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from lexforge.cli import _example, _wake
from lexforge.cli._options import AsJson, Encoding, Threads
from lexforge.cli._output import check_output
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import log

if TYPE_CHECKING:
    from lexforge.am.model import AcousticModel
    from lexforge.am.posteriorgram import Posteriorgrams
    from lexforge.records import Kwlist

app = typer.Typer(name="spot", help="Spot keywords straight from audio.", no_args_is_help=True)

Terms = Annotated[list[str] | None, typer.Argument(help="Words, or phrases in quotes.")]
KwlistFile = Annotated[Path | None, typer.Option("--kwlist", help="A NIST keyword list.")]
Kwslist = Annotated[Path | None, typer.Option("--output", "-o", help="Write a NIST kwslist.")]
Model = Annotated[Path, typer.Option(help="An acoustic model.")]
LexiconFile = Annotated[Path, typer.Option("--lexicon", help="Pronunciations, in the model's phones.")]
G2p = Annotated[
    Path | None, typer.Option(help="A G2P model, for unknown words.", show_default="trained on the lexicon")
]


@app.command()
def keywords(
    data: Annotated[Path, typer.Argument(help="A Kaldi data directory.")],
    model: Model,
    lexicon: LexiconFile,
    terms: Terms = None,
    kwlist: KwlistFile = None,
    output: Kwslist = None,
    g2p: G2p = None,
    confusion: Annotated[
        Path | None, typer.Option(help="Confusion counts, to add alternative phones.")
    ] = None,
    lm: Annotated[
        Path | None, typer.Option(help="An ARPA model, to veto alternatives that form words.")
    ] = None,
    method: Annotated[str, typer.Option(help="filler, or pinto for the paper's system.")] = "filler",
    as_json: AsJson = False,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Find typed terms in recordings, with no language model and no decoding."""
    from lexforge.am.store import read_acoustic
    from lexforge.cli.search import show_results
    from lexforge.confusion.model import read_confusion
    from lexforge.g2p.engines import read_g2p
    from lexforge.kws.acoustic.keywords import spot_keywords
    from lexforge.lexicon.check import require_known_phones
    from lexforge.lexicon.formats.files import read_lexicon
    from lexforge.lm.arpa import read_arpa

    if output:
        check_output(
            output, data, data / "wav.scp", model, lexicon, kwlist, g2p, confusion, lm, suffixes=(".xml",)
        )
    listed = _listed(terms, kwlist, encoding)
    acoustic, words = read_acoustic(model), read_lexicon(lexicon, encoding=encoding)
    require_known_phones(words, acoustic.units.phones)
    options: dict = {
        "g2p": read_g2p(g2p) if g2p else None,
        "confusion": read_confusion(confusion, encoding=encoding) if confusion else None,
        "lm": read_arpa(lm, encoding=encoding) if lm else None,
    }
    with _posteriorgrams(data, acoustic, encoding, threads) as audio:
        results = spot_keywords(audio, listed.terms, words, method=method, threads=threads, **options)
    show_results(results, output, kwlist, listed.language, as_json=as_json)


@app.command()
def stream(
    audio: Annotated[
        Path,
        typer.Argument(help="An audio file, - for 16-bit PCM on standard input, or a Kaldi data directory."),
    ],
    model: Model,
    lexicon: LexiconFile,
    terms: Terms = None,
    kwlist: KwlistFile = None,
    output: Kwslist = None,
    lm: Annotated[Path | None, typer.Option(help="An ARPA model.", show_default="all words alike")] = None,
    g2p: G2p = None,
    filters: Annotated[
        str | None,
        typer.Option("--filter", help="mlp, gmm, ubm or none.", show_default="mlp, given a network"),
    ] = None,
    threshold: Annotated[float | None, typer.Option(help="A hit's least score.", show_default="0.5")] = None,
    rate: Annotated[int | None, typer.Option(min=1, help="Of bare PCM.", show_default="the model's")] = None,
    channels: Annotated[int, typer.Option(min=1, help="Of bare PCM.")] = 1,
    chunk: Annotated[float, typer.Option(help="Seconds of audio to read at a time.")] = 0.05,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object for each hit.")] = False,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Listen for typed terms, and print each hit within a second of its end."""
    from lexforge.am.store import read_acoustic
    from lexforge.audio.chunks import read_chunks
    from lexforge.cli.search import hit_line, show_results
    from lexforge.g2p.engines import read_g2p
    from lexforge.kws.streaming.stream import THRESHOLD, replay_stream, search_stream, spot_stream
    from lexforge.lexicon.check import require_known_phones
    from lexforge.lexicon.formats.files import read_lexicon
    from lexforge.lm.arpa import read_arpa

    if output:
        check_output(output, audio, audio / "wav.scp", model, lexicon, kwlist, g2p, lm, suffixes=(".xml",))
    if filters and audio.is_dir():
        raise LexforgeError("--filter is for a file or standard input", "Leave it out.", audio)
    listed = _listed(terms, kwlist, encoding)
    acoustic, words = read_acoustic(model), read_lexicon(lexicon, encoding=encoding)
    require_known_phones(words, acoustic.units.phones)
    options: dict = {
        "g2p": read_g2p(g2p) if g2p else None,
        "lm": read_arpa(lm, encoding=encoding) if lm else None,
        "threshold": THRESHOLD if threshold is None else threshold,
    }
    if audio.is_dir():
        with _posteriorgrams(audio, acoustic, encoding, threads) as stored:
            results = replay_stream(stored, listed.terms, words, **options)
        return show_results(results, output, kwlist, listed.language, as_json=as_json)
    chunks = read_chunks(
        audio, acoustic.frontend.sample_rate, seconds=chunk, pcm_rate=rate, pcm_channels=channels
    )
    options |= {"filters": filters, "recording": audio.stem}
    if output:
        results = search_stream(chunks, listed.terms, acoustic, words, **options)
        return show_results(results, output, kwlist, listed.language, as_json=as_json)
    hits = spot_stream(chunks, listed.terms, acoustic, words, **options)
    log.info("listening")
    count = 0
    for term, hit in hits:
        record = {"term": asdict(term), **asdict(hit)}
        print(json.dumps(record, ensure_ascii=False) if as_json else hit_line(term, hit), flush=True)
        count += 1
    log.info("%d hit(s)", count)
    return None


@contextmanager
def _posteriorgrams(
    data: Path, model: "AcousticModel", encoding: str | None, threads: int | None
) -> Iterator["Posteriorgrams"]:
    from lexforge.am.scoring import compute_posteriorgrams
    from lexforge.corpus.formats.kaldi import read_corpus

    corpus = read_corpus(data, encoding=encoding)
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        yield compute_posteriorgrams(corpus, model, Path(scratch, "posteriorgrams"), threads=threads)


def _listed(terms: list[str] | None, kwlist: Path | None, encoding: str | None) -> "Kwlist":
    from lexforge.io.nist.kwlist import read_kwlist
    from lexforge.kws.query import as_terms
    from lexforge.records import Kwlist

    if bool(terms) == bool(kwlist):
        cause = "both terms and --kwlist are given" if terms else "there is nothing to look for"
        raise LexforgeError(cause, "Type the terms after the audio, or else give --kwlist.")
    return read_kwlist(kwlist, encoding=encoding) if kwlist else Kwlist(tuple(as_terms(terms or ())))


app.add_typer(_wake.app)
app.add_typer(_example.app)
