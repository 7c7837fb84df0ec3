"""The commands of `lexforge spot` for spoken examples, and `listen`, which runs wake models too."""

from pathlib import Path
from typing import Annotated

import typer

from lexforge.cli._options import AsJson, Encoding, Threads
from lexforge.cli._output import check_output
from lexforge.io.errors import LexforgeError
from lexforge.io.progress import log

app = typer.Typer()
example = typer.Typer(name="example", help="Find a term from recordings of it.", no_args_is_help=True)
app.add_typer(example)

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Recordings = Annotated[list[Path], typer.Argument(help="About three audio files, each of the word alone.")]
EmbedderFile = Annotated[Path, typer.Option("--embedder", help="From `spot example train`.")]


@example.command("train")
def train_embedder(
    data: Annotated[Path, typer.Argument(help="Any speech: a Kaldi data directory, or audio files.")],
    output: Output,
    encoder: Annotated[
        str | None,
        typer.Option(help="A pretrained model, by name or folder.", show_default="openai/whisper-base"),
    ] = None,
    layers: Annotated[
        list[int] | None,
        typer.Option("--layer", help="Of the encoder. May be repeated.", show_default="a middle one"),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(help="Train an LSTM instead: an acoustic model, to align transcripts with.")
    ] = None,
    lexicon: Annotated[
        Path | None, typer.Option(help="For the LSTM. Words that it lacks are pronounced by G2P.")
    ] = None,
    rate: Annotated[
        int | None, typer.Option(help="8000, to search narrow-band audio.", show_default="the data's")
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Of the LSTM.", show_default="1200")] = None,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Train the embedder, once for all keywords. On a pretrained encoder it needs no transcripts."""
    from lexforge.am.store import read_acoustic
    from lexforge.corpus.formats.audio import read_speech
    from lexforge.corpus.formats.kaldi import read_corpus
    from lexforge.kws.qbe import embedder
    from lexforge.kws.qbe.pretrained import ENCODER, adapt_encoder
    from lexforge.lexicon.formats.files import read_lexicon

    check_output(output, data, data / "wav.scp", model, lexicon, store="embedder")
    if not (model or lexicon or steps):
        corpus, name = read_speech(data, encoding=encoding), encoder or ENCODER
        adapted = adapt_encoder(corpus, name, layers=layers or (), sample_rate=rate, threads=threads)
        embedder.write_embedder(adapted, output)
        used = ", ".join(map(str, adapted.choice.layers))
        log.info("%s: layer %s of %s, at %d Hz", output, used, name, adapted.sample_rate)
        return
    if not (model and lexicon) or encoder or layers:
        cure = "Give --model and --lexicon for an LSTM, or neither of them nor --steps for an encoder."
        raise LexforgeError("these options do not make an embedder", cure)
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
    method: Annotated[
        str | None, typer.Option(help="With an LSTM embedder: lstm or dtw.", show_default="lstm")
    ] = None,
) -> None:
    """Enrol a keyword, for `spot listen`."""
    from lexforge.kws.qbe import enrolment as examples
    from lexforge.kws.qbe.embedder import Embedder, read_embedder
    from lexforge.kws.spotter import write_spotter

    _require_name(keyword)
    check_output(output, embedder, *recordings, store="spotter")
    ear = read_embedder(embedder)
    if method and not isinstance(ear, Embedder):
        raise LexforgeError("an embedder on a pretrained encoder has one method", "Leave out --method.")
    enrolled = examples.enrol(keyword, recordings, ear, method=method or examples.DEFAULT_METHOD)
    write_spotter(enrolled, output)
    log.info("%s: %s, from %d recording(s), by %s", output, keyword, len(recordings), enrolled.method)


@example.command()
def index(
    data: Annotated[Path, typer.Argument(help="A Kaldi data directory, an audio file or a folder of them.")],
    output: Output,
    embedder: Annotated[
        Path | None,
        typer.Option(help="From `spot example train`.", show_default="openai/whisper-base, adapted to DATA"),
    ] = None,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Make an archive of untranscribed speech, for `spot example search`."""
    from lexforge.corpus.formats.audio import read_speech
    from lexforge.kws.qbe.archive import index_examples, read_archive
    from lexforge.kws.qbe.embedder import read_embedder
    from lexforge.kws.qbe.pretrained import adapt_encoder

    check_output(output, data, data / "wav.scp", embedder, store="example archive")
    corpus = read_speech(data, encoding=encoding)
    ear = read_embedder(embedder) if embedder else adapt_encoder(corpus, threads=threads)
    index_examples(corpus, ear, output, threads=threads)
    speech = read_archive(output).duration
    log.info("%s: %.1f minutes of speech, in %.1f of audio", output, speech / 60, corpus.duration / 60)


@example.command()
def search(
    archive: Annotated[Path, typer.Argument(help="From `spot example index`.")],
    queries: Annotated[
        list[Path],
        typer.Argument(help="For each term, a recording of it or a folder of several, named after it."),
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write a NIST kwslist.")] = None,
    kwlist: Annotated[Path | None, typer.Option(help="A NIST keyword list, for the terms' ids.")] = None,
    threshold: Annotated[
        float | None, typer.Option(help="The least score of a YES.", show_default="0.12")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Print the NO hits too.")] = False,
    as_json: AsJson = False,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Search an archive for terms that are spoken, not typed."""
    from lexforge.cli.search import show_results
    from lexforge.io.nist.kwlist import read_kwlist
    from lexforge.kws.qbe.archive import search_examples
    from lexforge.kws.qbe.examples import named_examples

    if output:
        check_output(output, archive, kwlist, *queries, suffixes=(".xml",))
    listed = read_kwlist(kwlist, encoding=encoding) if kwlist else None
    examples = named_examples(queries)
    results = search_examples(archive, examples, kwlist=listed, threshold=threshold, threads=threads)
    language = listed.language if listed else "unknown"
    show_results(results, output, kwlist, language, as_json=as_json, everything=everything)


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
    vad: Annotated[
        bool, typer.Option("--vad", help="Hear only speech, as an enrolment on an encoder always does.")
    ] = False,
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
        "vad": vad,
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
