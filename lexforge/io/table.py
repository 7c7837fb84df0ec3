"""Kaldi's `key rest-of-line` tables: `text`, `wav.scp`, `utt2spk` and `segments`."""

from collections.abc import Mapping, Sequence

from lexforge.io.atomic import write_lines
from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.text import fields, normalise, read_text


def read_table(path: StrPath, *, encoding: str | None = None) -> dict[str, str]:
    """The rest of each line by its key. Only keys are normalised, since the rest may be a file name."""
    table: dict[str, str] = {}
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        if line.strip():
            first = fields(line)[0]
            if odd := next(filter(str.isspace, first), None):
                cause = f"the id {first[:40]!r} holds the space U+{ord(odd):04X}"
                raise LexforgeError(cause, "Separate the fields with plain spaces or tabs.", path, number)
            if (key := normalise(first)) in table:
                raise LexforgeError(
                    f"the id {key!r} is used twice", "Give each line its own id.", path, number
                )
            table[key] = line.partition(first)[2].strip(" \t")
    return table


def read_transcripts(path: StrPath, *, encoding: str | None = None) -> dict[str, tuple[str, ...]]:
    """The words of each utterance in a Kaldi `text` file."""
    return {key: tuple(fields(normalise(rest))) for key, rest in read_table(path, encoding=encoding).items()}


def write_transcripts(transcripts: Mapping[str, Sequence[str]], path: StrPath) -> None:
    """Write a Kaldi `text` file."""
    write_lines(path, (" ".join((key, *words)) for key, words in transcripts.items()))
