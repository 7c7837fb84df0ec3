import gzip
import signal
import subprocess
import sys
import unicodedata

import numpy as np
import pytest

from lexforge.io.atomic import atomic_file, require_writable, write_lines
from lexforge.io.errors import LexforgeError
from lexforge.io.store import read_store, write_store
from lexforge.io.text import read_lines

TEXT = "café au\u00a0lait\n\nжук\n"


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", " \r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        unicodedata.normalize("NFD", TEXT).encode(),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "f").write_bytes(saved)
    assert list(read_lines(tmp_path / "f")) == [(1, "café au\u00a0lait"), (3, "жук")]


def test_a_code_page_needs_its_name(tmp_path):
    (tmp_path / "f").write_bytes("a\ncafé".encode("cp1252"))
    with pytest.raises(LexforgeError, match="f:2: byte 0xe9.*--encoding"):
        list(read_lines(tmp_path / "f"))
    assert list(read_lines(tmp_path / "f", "cp1252"))[1] == (2, "café")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_lines(tmp_path / "f", ["old"])
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "f") as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old\n"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs file modes")
def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "f").touch(0o600)
    write_lines(tmp_path / "f", ["new"])
    assert (tmp_path / "f").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(sys.platform != "linux", reason="needs files with no name")
def test_a_killed_write_leaves_nothing(tmp_path):
    script = (
        "import os, sys; from lexforge.io.atomic import atomic_file\n"
        "with atomic_file(sys.argv[1]) as file: file.write(bytes(10**6)); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "f"]).returncode == -signal.SIGKILL
    assert not list(tmp_path.iterdir())


def test_an_unwritable_place_is_refused(tmp_path):
    write_lines(tmp_path / "f", [])
    for path in (tmp_path, tmp_path / "f" / "g"):
        with pytest.raises(LexforgeError, match="cannot write"):
            require_writable(path)
        with pytest.raises(LexforgeError, match="cannot write"):
            write_lines(path, [])


def test_a_store_opens_whole_or_is_refused_by_name(tmp_path):
    path = tmp_path / "store"
    arrays = {
        "a/x": np.arange(6.0).reshape(2, 3).T,
        "b": np.ones(2, [("n", "<i4")]),
        "none": np.zeros((0, 2)),
    }
    write_store(path, "model", 2, {"word": "жук"}, arrays)
    store = read_store(path, "model", 3)
    assert (store.version, store.meta, list(store.group("a"))) == (2, {"word": "жук"}, ["x"])
    assert all(np.array_equal(store.arrays[name], array) for name, array in arrays.items())
    for kind, version, message in [("index", 2, "it is a model"), ("model", 1, "Upgrade")]:
        with pytest.raises(LexforgeError, match=message):
            read_store(path, kind, version)
    whole = path.read_bytes()
    for size in range(len(whole)):
        (tmp_path / "cut").write_bytes(whole[:size])
        with pytest.raises(LexforgeError, match="cut: "):
            read_store(tmp_path / "cut", "model", 2)
