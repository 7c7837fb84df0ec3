import pytest

from lexforge.io.errors import LexforgeError
from lexforge.io.table import read_table, read_transcripts, write_transcripts


def test_words_are_normalised_and_file_names_are_not(tmp_path):
    (path := tmp_path / "table").write_bytes(" a\te\u0301  x\u00a0y \r\n\r\nb\r\n".encode("utf-16"))
    assert read_table(path) == {"a": "e\u0301  x\u00a0y", "b": ""}
    write_transcripts(read_transcripts(path), path)
    assert read_transcripts(path) == {"a": ("\u00e9", "x\u00a0y"), "b": ()}


def test_an_id_used_twice(tmp_path):
    (path := tmp_path / "table").write_text("a 1\n\na 2\n")
    with pytest.raises(LexforgeError, match=":3: the id 'a'"):
        read_table(path)
