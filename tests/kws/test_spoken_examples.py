"""Query by example, from training to hits, on synthetic audio."""

from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hummed_speech import hum, hummed_corpus, hummed_file
from hummed_spotters import SAID, STARTS, Listening, quick_training

from lexforge.io.nist.kwlist import read_kwslist, write_kwlist
from lexforge.kws.listen import scan
from lexforge.kws.qbe.embedder import train_embedder, write_embedder
from lexforge.kws.qbe.enrolment import enrol
from lexforge.kws.spotter import read_spotter, write_spotter
from lexforge.records import Kwlist, Term

pytest.importorskip("lexforge.kws.wake.trainer", exc_type=ImportError)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds other speech, an embedder of it, and two enrolments of one keyword."""
    folder = tmp_path_factory.mktemp("example")
    with quick_training(folder) as (speech, lexicon, model, keyword):
        embedder = train_embedder(speech, model, lexicon, steps=50, threads=1)
    write_embedder(embedder, folder / "embedder")
    for method in ("dtw", "lstm"):
        examples = [each.audio for each in keyword.utterances]
        write_spotter(enrol("aei Oie", examples, embedder, method=method), folder / method)
    return folder


class TestListening(Listening):
    @pytest.fixture(params=["dtw", "lstm"])
    def spotter(self, request, folder):
        return read_spotter(folder / request.param)


def test_a_long_keyword_fires_once_though_its_score_peaks_twice():
    def scores(features):
        ends = 3.0 * np.arange(len(features) // 3)
        return np.c_[np.isin(ends, (180, 225, 330)) * 0.9, ends - 90, ends][None]

    spotter = SimpleNamespace(keywords=("long",), method="wake", threshold=0.5, scores=scores)
    sound = np.random.default_rng(0).uniform(1, 9, (400, 1)).repeat(40, axis=1)  # a steady one is silence
    assert [hit.start for _, hit in scan(spotter, [sound], "a", None)] == [0.45, 1.95]


def test_voice_activity_detection_keeps_the_hits_and_their_times(folder, cli, tmp_path):
    soundfile.write(tmp_path / "talk.wav", np.r_[np.zeros(24000), hum(SAID)], 8000)
    lines = cli("spot", "listen", folder / "dtw", tmp_path / "talk.wav", "--vad").out.splitlines()
    best = sorted((line.split("\t") for line in lines), key=lambda row: -float(row[5]))[:2]
    assert sorted(float(row[3]) - 3 for row in best) == pytest.approx(STARTS, abs=0.15)


def test_a_kwslist_has_the_lists_ids_and_the_recordings_times(folder, cli, tmp_path):
    hummed_corpus(tmp_path / "data", [SAID])
    (tmp_path / "data/text").unlink()
    (tmp_path / "data/segments").write_text("late u0 2.5 -1\n")
    write_kwlist(Kwlist((Term("KW-1", "eoa"), Term("KW-2", "AEI OIE"))), tmp_path / "kwlist.xml")
    options = "--kwlist", tmp_path / "kwlist.xml", "-o", tmp_path / "hits.xml"
    assert cli("spot", "listen", folder / "dtw", tmp_path / "data", *options).code == 0
    (result,) = read_kwslist(tmp_path / "hits.xml").results
    assert (result.term.id, result.hits[0].recording) == ("KW-2", "u0")
    assert result.hits[0].start == pytest.approx(STARTS[1], abs=0.1)


def test_an_entry_is_suggested_for_a_word_never_heard(folder, cli, tmp_path):
    files = [hummed_file(tmp_path / f"{seed}.wav", "oie", seed=seed) for seed in range(3)]
    assert (
        cli("spot", "example", "suggest", "Wye", *files, "--embedder", folder / "embedder").out
        == "Wye\to i e\n"
    )


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("example enrol hi good.wav silent.wav", "silent.wav: no word can be heard"),
        ("example enrol hi empty.wav", "empty.wav: it holds no audio"),
        ("example enrol hi long.wav", "long.wav: it lasts 3.6 s"),
        ("example enrol good.wav good.wav", "a file stands where the word should"),
        ("example enrol hi good.wav --method hmm", "'hmm' is not a method"),
        ("listen {}/lstm empty.wav", "empty.wav: it holds no audio"),
        ("listen {}/lstm good.wav --threshold nan", "the threshold is nan"),
        ("listen {}/embedder good.wav", "Give a spotter file"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(command, cause, folder, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, samples in {
        "good": hum("aei"),
        "long": hum("aei" * 10),
        "silent": np.zeros(8000),
        "empty": [],
    }.items():
        soundfile.write(f"{name}.wav", samples, 8000)
    extra = ("--embedder", folder / "embedder") if "enrol" in command else ()
    run = cli("spot", *(part.format(folder) for part in command.split()), *extra, "-o", "out")
    assert run.code == 1 and cause in run.err and not (tmp_path / "out").exists()
