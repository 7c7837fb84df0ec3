import pytest

from lexforge.io.errors import LexforgeError
from lexforge.io.table import read_table, read_transcripts, write_transcripts


def test_words_are_normalised_and_file_names_are_not(tmp_path):
    (path := tmp_path / "table").write_bytes(" a\te\u0301  x\u00a0y \r\n\r\nb\r\n".encode("utf-16"))
    assert read_table(path) == {"a": "e\u0301  x\u00a0y", "b": ""}
    write_transcripts(read_transcripts(path), path)
    assert read_transcripts(path) == {"a": ("\u00e9", "x\u00a0y"), "b": ()}


@pytest.mark.parametrize("line", ["a 2", "b\u00a02"])
def test_bad_ids(tmp_path, line):
    (path := tmp_path / "table").write_text(f"a 1\n\n{line}\n", encoding="utf-8")
    with pytest.raises(LexforgeError, match=":3: the id"):
        read_table(path)
