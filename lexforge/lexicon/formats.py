"""Reading and writing lexicons."""

from lexforge.io.atomic import write_lines
from lexforge.io.errors import StrPath
from lexforge.io.text import fields, read_lines
from lexforge.lexicon.record import Entry, Lexicon


def read_lexicon(path: StrPath, *, format: str | None = None, encoding: str | None = None) -> Lexicon:
    rows = (line.split("\t", 1) if "\t" in line else line.split(" ", 1) for _, line in read_lines(path, encoding))
    return Lexicon(tuple(dict.fromkeys(Entry(word, tuple(fields(rest))) for word, rest in rows)))


def write_lexicon(lexicon: Lexicon, path: StrPath, *, format: str = "plain") -> None:
    write_lines(path, (f"{entry.word}\t{' '.join(entry.phones)}" for entry in lexicon))
