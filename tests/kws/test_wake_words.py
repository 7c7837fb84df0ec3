"""Deep KWS, from training to hits, on synthetic audio."""

import io
import sys

import numpy as np
import pytest
import soundfile
from hummed_speech import LETTER, PAUSE, hum, hummed_corpus
from hummed_spotters import Listening, quick_training

from lexforge.audio import augmentation as scenes
from lexforge.corpus.features import extract_features
from lexforge.io.errors import LexforgeError
from lexforge.kws.listen import listen_for
from lexforge.kws.spotter import read_spotter, write_spotter
from lexforge.kws.wake.train import find_keywords, train_wake

pytest.importorskip("lexforge.kws.wake.trainer", exc_type=ImportError)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds other speech, an acoustic model of it, and a wake model."""
    folder = tmp_path_factory.mktemp("wake")
    with quick_training(folder) as (speech, _, _, keyword):
        write_spotter(train_wake([keyword, speech], "aei Oie", steps=60, threads=1), folder / "wake")
    return folder


class TestListening(Listening):
    @pytest.fixture
    def spotter(self, folder):
        return read_spotter(folder / "wake")


def test_the_words_of_a_phrase_must_come_in_order(folder, tmp_path):
    soundfile.write(tmp_path / "talk.wav", hum("..oieaei....aeioie..", 8000), 8000)
    (result,) = listen_for(read_spotter(folder / "wake"), tmp_path / "talk.wav")
    (hit,) = [hit for hit in result.hits if hit.decision]
    assert hit.start > 6 * (PAUSE + LETTER) - 0.2 and hit.duration == pytest.approx(6 * LETTER, abs=0.15)


def test_standard_input_may_stop_in_mid_sample(folder, cli, monkeypatch):
    pcm = (hum("aeioie", 16000) * 32767).astype("<i2").tobytes()[:-1]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pcm)))
    run = cli("spot", "listen", folder / "wake", "-", "--rate", 16000)
    (line,) = run.out.splitlines()
    assert line.startswith("aei Oie\t-\t1\t") and line.endswith("\tYES\twake") and "mid-sample" in run.err


@pytest.mark.parametrize("parts", [1, 3])
def test_a_wake_model_starts_from_an_acoustic_model_at_the_narrowest_band(
    parts, folder, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(scenes, "_SCENES", 2)
    hummed_corpus(tmp_path / "wide", ["eoa aei oae", "iao aei"], 16000)
    options = (
        "--model",
        folder / "model",
        "--lexicon",
        folder / "lexicon",
        "--parts",
        parts,
        "--steps",
        1,
        "-o",
        tmp_path / "wake",
    )
    assert (
        cli("spot", "wake", "train", tmp_path / "wide", folder / "speech", "--keyword", "aei", *options).code
        == 0
    )
    trained = read_spotter(tmp_path / "wake")
    assert (trained.sample_rate, trained.skipped, trained.parts) == (
        8000,
        {},
        parts,
    ) and trained.parameters < 250_000
    assert trained.lengths == {"aei": pytest.approx(300 * LETTER, abs=6)}


def test_keywords_that_cannot_be_timed_are_counted(tmp_path):
    corpus = hummed_corpus(tmp_path / "data", ["aei", "eoa aei", "aei", "eoa"])
    soundfile.write(tmp_path / "data/u2.wav", np.zeros(8000), 8000)
    usable, skipped = find_keywords(corpus, dict(extract_features(corpus, 8000)), [("aei",)])
    assert list(skipped) == ["u1", "u2"] and "other words" in skipped["u1"] and "silent" in skipped["u2"]
    (((word, *frames),),), none = usable.values()
    assert word == "aei" and not none and frames == pytest.approx([100 * PAUSE, 66], abs=2)


@pytest.mark.parametrize(
    ("sentences", "keyword", "cause"),
    [
        (["aei", "eoa"], "oie", "no transcript holds oie"),
        (["aei", "eoa"], " ", "empty"),
        (["aei", "aei"], "aei", "no speech but the keywords"),
        (["eoa aei", "eoa"], "aei", "every utterance of aei was skipped"),
    ],
)
def test_training_says_what_it_lacks(sentences, keyword, cause, tmp_path):
    with pytest.raises(LexforgeError, match=cause):
        train_wake(hummed_corpus(tmp_path / "data", sentences), keyword)
