"""The one place where text files are decoded and words are normalised."""

import codecs
import gzip
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from lexforge.io.errors import LexforgeError, StrPath

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FIELD = re.compile(r"[^ \t]+")


def normalise(text: str) -> str:
    """The form in which every word and phone is stored and compared: Unicode NFC, case kept."""
    return unicodedata.normalize("NFC", text)


def fields(line: str) -> list[str]:
    """Split at spaces and tabs only, so that U+00A0 or U+3000 inside a word stays there."""
    return _FIELD.findall(line)


def read_bytes(path: StrPath) -> bytes:
    """The content of a file, gzipped or not; `-` is standard input."""
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise LexforgeError("the gzip data is damaged or cut short", "Copy the file again.", path) from error
    except OSError as error:
        raise LexforgeError(f"cannot read it ({error.strerror})", "Check the path.", path) from error


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """Decode a file by its byte-order mark, else `encoding`, else UTF-8. Lines end in `\\n`.

    The text is not normalised: file names and NIST's formats are compared as they are written.
    """
    return decode_text(read_bytes(path), path, encoding)


def decode_text(data: bytes, path: StrPath, encoding: str | None) -> str:
    """`read_text`, for content that is already read."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or "utf-8"
    cure = "Save it as UTF-8, or name its encoding with --encoding (such as cp1252)."
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise LexforgeError(f"{encoding!r} is not a known text encoding", cure, path) from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise LexforgeError(f"byte 0x{data[error.start]:02x} is not {encoding}", cure, path, line) from error
    if "\0" in text:
        raise LexforgeError("it holds NUL bytes, so it is binary or UTF-16 with no mark", cure, path)
    # Marks also turn up in mid-file, where files were concatenated. Ctrl-Z is DOS's end of file.
    return text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: StrPath, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """The number and normalised text of each line that is not blank, less spaces and tabs at its ends."""
    for number, line in enumerate(normalise(read_text(path, encoding)).split("\n"), 1):
        if line.strip():
            yield number, line.strip(" \t")
