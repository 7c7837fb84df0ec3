import pickle
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from g2p_samples import lexicon_of, regular_lexicon

from lexforge.g2p.apply import pronounce, spell
from lexforge.g2p.engines import G2P, read_g2p, train_g2p, write_g2p
from lexforge.g2p.evaluate import evaluate_g2p
from lexforge.io.errors import LexforgeError
from lexforge.lexicon.record import Entry, Lexicon

needs_sequitur = pytest.mark.skipif(not find_spec("_sequitur_"), reason="sequitur-g2p is not installed")
needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="torch is not installed")

ENGLISH = lexicon_of(
    *("beat b i t", "beatable b i t 6 b l", "read r i d", "readable r i d 6 b l", "bear b E r"),
    *("unread V n r i d", "unbeat V n b i t", "washable w A S 6 b l"),
)
TAGALOG = lexicon_of(
    *("ibasa ? i b a s a", "magbasa m 6 g b a s a", "iluto ? i l u t o", "magluto m 6 g l u t o"),
    "ituturo ? i t u t u r o ?",
)


@pytest.mark.parametrize(
    "engine",
    [
        "joint",
        "affix",
        "morph",
        pytest.param("neural", marks=needs_torch),
        pytest.param("sequitur", marks=needs_sequitur),
    ],
)
def test_every_engine_learns_and_survives_its_store(engine, tmp_path):
    stems = regular_lexicon(24).entries
    inflected = [Entry(stem.word + "ta", (*stem.phones, "t", "a")) for stem in stems]
    model = train_g2p(Lexicon((*stems, *inflected[:16])), engine=engine)
    write_g2p(model, tmp_path / "model")
    again, test = read_g2p(tmp_path / "model"), Lexicon(tuple(inflected[16:]))
    assert again.engine == engine
    assert pronounce(again, test.words, nbest=3) == pronounce(model, test.words, nbest=3)
    assert evaluate_g2p(again, test).wer == 0


def test_affix_adds_and_removes_affixes_and_admits_ignorance():
    found = pronounce(train_g2p(ENGLISH, engine="affix"), ["bearable", "unbear", "wash", "table"])
    assert [" ".join(entry.phones) for entry in found.lexicon] == ["b E r 6 b l", "V n b E r", "w A S"]
    assert list(found.skipped) == ["table"]
    reverse = train_g2p(ENGLISH, engine="affix", reverse=True)
    assert spell(reverse, [tuple("bEr6bl")]).lexicon.words == ("bearable",)


def test_only_morph_swaps_one_affix_for_another():
    [entry] = pronounce(train_g2p(TAGALOG, engine="morph"), ["magtuturo"]).lexicon
    assert " ".join(entry.phones) == "m 6 g t u t u r o ?"
    assert list(pronounce(train_g2p(TAGALOG, engine="affix"), ["magtuturo"]).skipped) == ["magtuturo"]


def test_a_model_is_embedded_beside_other_arrays():
    model = train_g2p(ENGLISH)
    meta, arrays = model.to_store("g2p/")
    again = G2P.from_store(meta, arrays | {"forward/network": np.zeros(1)}, "g2p/")
    assert pronounce(again, ["bead"]) == pronounce(model, ["bead"])


def test_a_damaged_model_is_refused_before_use():
    meta, arrays = train_g2p(ENGLISH).to_store()
    for name, array in arrays.items():
        for damaged in (array[:-1], array.astype(np.float64)[None]):
            with pytest.raises(LexforgeError, match="damaged"):
                G2P.from_store(meta, arrays | {name: damaged})


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickle_is_not_loaded_unasked(tmp_path, protocol):
    (tmp_path / "model").write_bytes(pickle.dumps(Touch(tmp_path / "ran"), protocol))
    with pytest.raises(LexforgeError, match="--trust-pickle" if protocol >= 2 else "not a lexforge"):
        read_g2p(tmp_path / "model")
    assert not (tmp_path / "ran").exists()


@needs_sequitur
def test_a_model_that_sequitur_wrote_is_imported_on_request(tmp_path, cli):
    lines = [f"{entry.word.replace('e', 'é')} {' '.join(entry.phones)}\n" for entry in regular_lexicon(40)]
    (tmp_path / "lexicon").write_text("".join(lines), "utf-8")
    (tmp_path / "words").write_text("Mépa\n", "utf-8")
    script = (
        "import runpy, lexforge.g2p.sequitur_child as child; child._repair();"
        "runpy.run_module('g2p', run_name='__main__')"
    )
    arguments = ["--encoding", "utf-8", "--train", "lexicon", "--write-model", "theirs"]
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=tmp_path, check=True, capture_output=True)
    assert cli("g2p", "import", tmp_path / "theirs", "-o", tmp_path / "ours").code == 1
    assert cli("g2p", "import", tmp_path / "theirs", "-o", tmp_path / "ours", "--trust-pickle").code == 0
    assert cli("g2p", "apply", tmp_path / "ours", tmp_path / "words").out == "Mépa\tm e p a\n"
