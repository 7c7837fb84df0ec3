"""The commands of `lexforge spot` for wake words."""

from pathlib import Path
from typing import Annotated

import typer

from lexforge.cli._options import Encoding, Threads
from lexforge.cli._output import check_output
from lexforge.io.progress import log

app = typer.Typer()
wake = typer.Typer(name="wake", help="Train a small network for fixed keywords.", no_args_is_help=True)
app.add_typer(wake)

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]


@wake.command("train")
def train_wake(
    data: Annotated[
        list[Path], typer.Argument(help="Kaldi data directories: the keywords, and other speech.")
    ],
    keywords: Annotated[list[str], typer.Option("--keyword", help="A word or phrase. May be repeated.")],
    output: Output,
    model: Annotated[
        Path | None, typer.Option(help="An acoustic model to start from.", show_default="from scratch")
    ] = None,
    lexicon: Annotated[
        Path | None, typer.Option(help="To align keywords that are said among other words.")
    ] = None,
    parts: Annotated[
        int | None,
        typer.Option(min=1, help="The parts of each word that must be heard in order.", show_default="5"),
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Training steps.", show_default="1200")] = None,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Train Deep KWS on recordings of the keywords, against any other speech."""
    from lexforge.am.store import read_acoustic
    from lexforge.corpus.formats.kaldi import read_corpus
    from lexforge.kws.spotter import write_spotter
    from lexforge.kws.wake import train as wake_training
    from lexforge.lexicon.formats.files import read_lexicon

    check_output(output, model, lexicon, *data, *(folder / "wav.scp" for folder in data), store="spotter")
    trained = wake_training.train_wake(
        [read_corpus(folder, encoding=encoding) for folder in data],
        keywords,
        model=read_acoustic(model) if model else None,
        lexicon=read_lexicon(lexicon, encoding=encoding) if lexicon else None,
        parts=parts or wake_training.PARTS,
        steps=steps or wake_training.STEPS,
        threads=threads,
    )
    write_spotter(trained, output)
    summary = f"{trained.parameters} parameters at {trained.sample_rate} Hz"
    log.info("%s: %s; %d utterance(s) skipped", output, summary, len(trained.skipped))
