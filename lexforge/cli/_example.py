"""The commands of `lexforge spot` for spoken examples, and `listen`, which runs wake models too."""

from pathlib import Path
from typing import Annotated

import typer

from lexforge.cli._options import AsJson, Encoding, Threads
from lexforge.cli._output import check_output
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import log

app = typer.Typer()
example = typer.Typer(name="example", help="Enrol a keyword from a few recordings.", no_args_is_help=True)
app.add_typer(example)

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Recordings = Annotated[list[Path], typer.Argument(help="About three audio files, each of the word alone.")]
EmbedderFile = Annotated[Path, typer.Option("--embedder", help="From `spot example train`.")]


@example.command("train")
def train_embedder(
    data: Annotated[Path, typer.Argument(help="A Kaldi data directory of any transcribed speech.")],
    model: Annotated[Path, typer.Option(help="An acoustic model, to align it with.")],
    lexicon: Annotated[Path, typer.Option(help="Words that it lacks are pronounced by G2P.")],
    output: Output,
    rate: Annotated[
        int | None, typer.Option(help="8000, to search narrow-band audio.", show_default="the data's")
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Training steps.", show_default="1200")] = None,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Train the embedder, once for all keywords."""
    from lexforge.am.store import read_acoustic
    from lexforge.corpus.formats.kaldi import read_corpus
    from lexforge.kws.qbe import embedder
    from lexforge.lexicon.formats.files import read_lexicon

    check_output(output, data, data / "wav.scp", model, lexicon, store="embedder")
    inputs = (
        read_corpus(data, encoding=encoding),
        read_acoustic(model),
        read_lexicon(lexicon, encoding=encoding),
    )
    trained = embedder.train_embedder(
        *inputs, sample_rate=rate, steps=steps or embedder.STEPS, threads=threads
    )
    embedder.write_embedder(trained, output)
    log.info("%s: at %d Hz; %d utterance(s) skipped", output, trained.sample_rate, len(trained.skipped))


@example.command()
def enrol(
    keyword: Annotated[str, typer.Argument(help="A name for its hits; the spelling does not matter.")],
    recordings: Recordings,
    embedder: EmbedderFile,
    output: Output,
    method: Annotated[str | None, typer.Option(help="lstm or dtw.", show_default="lstm")] = None,
) -> None:
    """Enrol a keyword, for `spot listen`."""
    from lexforge.kws.qbe import enrolment as examples
    from lexforge.kws.qbe.embedder import read_embedder
    from lexforge.kws.spotter import write_spotter

    _require_name(keyword)
    check_output(output, embedder, *recordings, store="spotter")
    chosen = method or examples.DEFAULT_METHOD
    write_spotter(examples.enrol(keyword, recordings, read_embedder(embedder), method=chosen), output)
    log.info("%s: %s, from %d recording(s), by %s", output, keyword, len(recordings), chosen)


@example.command()
def suggest(
    word: Annotated[str, typer.Argument(help="The entry's headword.")],
    recordings: Recordings,
    embedder: EmbedderFile,
) -> None:
    """Print a lexicon entry for the word that the recordings say."""
    from lexforge.kws.qbe.embedder import read_embedder
    from lexforge.kws.qbe.enrolment import suggest_entry
    from lexforge.lexicon.formats.files import write_lexicon
    from lexforge.lexicon.record import Lexicon

    _require_name(word)
    write_lexicon(Lexicon((suggest_entry(word, recordings, read_embedder(embedder)),)), "-")


@app.command()
def listen(
    spotter: Annotated[Path, typer.Argument(help="From `spot wake train` or `spot example enrol`.")],
    audio: Annotated[
        list[Path], typer.Argument(help="Audio files, Kaldi data directories, or - for 16-bit PCM.")
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write a NIST kwslist.")] = None,
    kwlist: Annotated[Path | None, typer.Option(help="A NIST keyword list, for the terms' ids.")] = None,
    threshold: Annotated[
        float | None, typer.Option(help="The least score of a YES.", show_default="the spotter's")
    ] = None,
    rate: Annotated[
        int | None, typer.Option(min=1, help="Of bare PCM.", show_default="the spotter's")
    ] = None,
    channels: Annotated[int, typer.Option(min=1, help="Of bare PCM.")] = 1,
    as_json: AsJson = False,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Listen for a wake word or an enrolled keyword, and print each hit as it is found."""
    from lexforge.cli.search import hit_line, show_results
    from lexforge.corpus.formats.kaldi import read_corpus
    from lexforge.io.nist.kwlist import read_kwlist
    from lexforge.kws.listen import listen_for, listen_stream
    from lexforge.kws.spotter import read_spotter

    if output:
        check_output(
            output, spotter, kwlist, *audio, *(path / "wav.scp" for path in audio), suffixes=(".xml",)
        )
    model, listed = read_spotter(spotter), read_kwlist(kwlist, encoding=encoding) if kwlist else None
    sources = [read_corpus(path, encoding=encoding) if path.is_dir() else path for path in audio]
    options: dict = {
        "kwlist": listed,
        "threshold": threshold,
        "pcm_rate": rate,
        "pcm_channels": channels,
        "threads": threads,
    }
    if output or as_json:
        results = listen_for(model, sources, **options)
        show_results(results, output, kwlist, listed.language if listed else "unknown", as_json=as_json)
        return
    count = 0
    for term, hit in listen_stream(model, sources, **options):
        if hit.decision:
            print(hit_line(term, hit), flush=True)
            count += 1
    log.info("%d hit(s)", count)


def _require_name(word: str) -> None:
    if Path(word).suffix and Path(word).is_file():
        raise LexforgeError(
            "a file stands where the word should", "Name the word, then its recordings.", word
        )
