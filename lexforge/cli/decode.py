"""`lexforge decode`."""

from pathlib import Path
from typing import Annotated

import typer

from lexforge.cli._options import Encoding, Threads

app = typer.Typer()


@app.command()
def decode(
    data: Annotated[Path, typer.Argument(help="A Kaldi data directory.")],
    model: Annotated[Path, typer.Option(help="An acoustic model.")],
    lexicon: Annotated[Path, typer.Option(help="The words to recognise.")],
    lm: Annotated[Path, typer.Option(help="An ARPA language model.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A folder for hyp.txt, lattices and posteriorgrams.")
    ],
    beam: Annotated[float | None, typer.Option(help="Wider is slower and makes fewer search errors.")] = None,
    lattice_beam: Annotated[float | None, typer.Option(help="Wider keeps more alternatives.")] = None,
    max_active: Annotated[int | None, typer.Option(help="The most hypotheses kept in a frame.")] = None,
    acoustic_scale: Annotated[float | None, typer.Option(help="Weight of the audio against the LM.")] = None,
    word_penalty: Annotated[float | None, typer.Option(help="Cost of each word, in nats.")] = None,
    encoding: Encoding = None,
    threads: Threads = None,
) -> None:
    """Turn speech into text and lattices. A second decode into a folder reuses its posteriorgrams."""
    from lexforge.lexicon.formats import read_lexicon
    from lexforge.lm.arpa import read_arpa
    from lexforge.speech.acoustic import read_acoustic
    from lexforge.speech.corpus import read_corpus
    from lexforge.speech.decode import DecodeSettings
    from lexforge.speech.recognise import recognise

    given: dict = {"beam": beam, "lattice_beam": lattice_beam, "max_active": max_active}
    given |= {"acoustic_scale": acoustic_scale, "word_penalty": word_penalty}
    recognise(
        read_corpus(data, encoding=encoding),
        read_acoustic(model),
        read_lexicon(lexicon, encoding=encoding),
        read_arpa(lm, encoding=encoding),
        output,
        settings=DecodeSettings(**{name: value for name, value in given.items() if value is not None}),
        threads=threads,
    )
