"""Reading lists of words, with or without their frequencies."""

import math
import re
from collections import Counter

from lexforge.io.errors import LexforgeError, StrPath
from lexforge.io.progress import log
from lexforge.io.text import read_lines
from lexforge.lexicon.rows import most

_WORD, _NUMBER = r"(?P<word>.+?)", r"\"?(?P<count>\d+(\.\d+)?([eE][-+]?\d+)?)\"?"
_COUNTED = (re.compile(rf"{_WORD}[ \t,;]+{_NUMBER}[\t,;]*"), re.compile(rf"{_NUMBER}[ \t,;]+{_WORD}"))


def read_word_list(path: StrPath, *, encoding: str | None = None) -> dict[str, float]:
    """Each word, in file order, with its frequency: the number beside it, or how often it is listed.

    A line is one word, spaces and all. The layout is decided once for the file: `word`, `word count`,
    `count word`, or a table with tabs whose first column is the word.
    """
    lines = [(number, line) for number, line in read_lines(path, encoding) if line.strip(",;")]
    layout = next((form for form in _COUNTED if most([line for _, line in lines], form.fullmatch)), None)
    if len(lines) > 1 and layout and not layout.fullmatch(lines[0][1]):
        log.warning("%s:%d: %r has no count, so it is taken for a header and skipped", path, *lines.pop(0))
    words: dict[str, float] = Counter()
    for number, line in lines:
        match = layout.fullmatch(line) if layout else None
        if layout and not (match and math.isfinite(float(match["count"]))):
            raise LexforgeError(f"{line!r} has no count, as the other words do", "Add it.", path, number)
        word = _unquote((match["word"] if match else line).split("\t")[0].strip())
        words[word] += float(match["count"]) if match else 1.0
    return dict(words)


def _unquote(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell
