"""A model's own calibration, and digital silence in every searcher that it serves, on synthetic audio."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from toy_speech import lexicon_of
from whistled_speech import RATE, SYLLABLES, WORDS, sentences, whistle

from lexforge.am.kinds import AcousticSettings
from lexforge.am.posteriorgram import read_posteriorgrams
from lexforge.am.store import read_acoustic, write_acoustic
from lexforge.asr.recognise import recognise
from lexforge.audio.silence import digital_silence, mostly_silent
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.corpus.record import Corpus, Utterance
from lexforge.kws import self_calibration
from lexforge.kws.acoustic.keywords import spot_keywords
from lexforge.kws.index import held_out, tuning
from lexforge.kws.index.record import open_index
from lexforge.kws.index.search import search_index
from lexforge.kws.index.sources import index_files
from lexforge.kws.streaming.stream import replay_stream, search_stream
from lexforge.lm.estimate import estimate_lm
from lexforge.records import Span

LEXICON = lexicon_of([*WORDS, *"aiu", *SYLLABLES])
GMM = AcousticSettings(kind="gmm")


def corpus_of(seconds_by_speaker):
    utterances = [
        Utterance(f"{speaker}-{n}", Path(), RATE, Span(f"{speaker}-{n}", 0, 10), str(speaker), ("a",))
        for speaker, seconds in enumerate(seconds_by_speaker)
        for n in range(seconds // 10)
    ]
    return Corpus(Path(), tuple(utterances), {}, {})


@pytest.mark.parametrize(
    "speakers, whole",
    [
        ([300] * 20, True),
        ([6000], False),
        ([3000] * 3, False),
        ([6000, *[10] * 9], False),
        ([2500] * 10, False),
    ],
)
def test_whole_speakers_are_held_out_where_there_are_enough(speakers, whole):
    corpus = corpus_of(speakers)
    fit, held = held_out.hold_out(corpus)
    assert sorted(each.id for each in fit.utterances + held.utterances) == sorted(
        e.id for e in corpus.utterances
    )
    assert min(0.06 * corpus.duration, 1200) <= held.duration <= min(0.12 * corpus.duration, 2400)
    assert {e.speaker for e in fit.utterances}.isdisjoint(e.speaker for e in held.utterances) == whole


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, said = tmp_path_factory.mktemp("whistled"), sentences(40)
    for number, sentence in enumerate(said):
        whistle(folder / f"{number}.wav", [sentence], number)
    (folder / "wav.scp").write_text("".join(f"u{n} {n}.wav\n" for n in range(len(said))))
    (folder / "text").write_text("".join(f"u{n} {' '.join(words)}\n" for n, words in enumerate(said)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(self_calibration, "LEAST_HELD", 1.0)
        patch.setattr(held_out, "_SHARE", 0.25)
        patch.setattr(held_out, "_TERMS", 10)
        patch.setattr(tuning, "_FEWEST", 1)  # an open vocabulary leaves few wrong hits
        model = self_calibration.train_acoustic(read_corpus(folder), LEXICON, settings=GMM, threads=1)
    write_acoustic(model, folder / "model")
    return folder


def decoded(folder, trained):
    (folder / "wav.scp").write_text("talk talk.wav\n")
    lm = estimate_lm([[word] for word in LEXICON.words], 1)
    recognise(read_corpus(folder), read_acoustic(trained / "model"), LEXICON, lm, folder / "out", threads=1)
    index_files([folder / "out"], folder / "index", threads=1)
    return open_index(folder / "index")


def test_the_calibration_goes_from_training_to_the_search(trained, tmp_path, caplog):
    whistle(tmp_path / "talk.wav", [[WORDS[3], WORDS[40], WORDS[70]]])
    index = decoded(tmp_path, trained)
    closed = index.model_calibration["thorough"]
    assert closed["open"]["weights"] != closed["weights"]
    assert index.model_calibration == read_acoustic(trained / "model").calibration
    spoken, unspoken = search_index(index, [WORDS[40], WORDS[12] + WORDS[55]], decide="likely")
    assert [sum(hit.decision for hit in result.hits) for result in (spoken, unspoken)] == [1, 0]
    assert "untuned" not in caplog.text


@pytest.mark.parametrize("calibrate, least", [(True, 1e6), (False, 1.0)])
def test_all_the_speech_trains_if_there_is_little_or_calibration_is_off(
    calibrate, least, monkeypatch, caplog
):
    corpus = corpus_of([600])
    monkeypatch.setattr(self_calibration, "LEAST_HELD", least)
    monkeypatch.setattr(self_calibration.train, "train_acoustic", lambda given, *_, **__: given)
    with caplog.at_level("INFO", "lexforge"):
        assert self_calibration.train_acoustic(corpus, LEXICON, settings=GMM, calibrate=calibrate) is corpus
    assert ("too little speech" in caplog.text) == calibrate


@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_silence_holds_no_hits(hiss, trained, tmp_path):
    zeros = hiss * np.random.default_rng(0).standard_normal(5 * RATE, np.float32)
    model = read_acoustic(trained / "model")
    soundfile.write(tmp_path / "talk.wav", zeros, RATE)
    index, audio = decoded(tmp_path, trained), read_posteriorgrams(tmp_path / "out/posteriorgrams")
    terms = [*"aiu", *SYLLABLES, *WORDS[:5], WORDS[0] + WORDS[1]]
    searches = [
        search_index(index, terms),
        search_index(index, terms, methods=["proxies", "phone-proxies"]),
        spot_keywords(audio, terms, LEXICON, g2p=index.g2p),
        replay_stream(audio, terms, LEXICON, g2p=index.g2p, threshold=1e-9),
        search_stream([zeros], terms, model, LEXICON, g2p=index.g2p, filters="none", threshold=1e-9),
    ]
    assert [[hit for result in results for hit in result.hits] for results in searches] == [[]] * 5


def test_a_brief_or_faint_sound_in_noise_is_no_silence():
    noise = np.random.default_rng(0).normal(10, 0.5, (300, 40))
    assert digital_silence(noise).all()
    noise[100:120, 8:16] += 1.5
    assert not digital_silence(noise).any()


def test_a_short_run_of_zeros_is_a_closure_and_no_silence():
    features = np.repeat([1, 0, 1, 0, 1], [10, 8, 10, 30, 10])[:, None] * np.ones(40)
    assert np.flatnonzero(digital_silence(features)).tolist() == list(range(28, 58))
    assert [mostly_silent(features, *place) for place in [(9, 19), (20, 32), (26, 34), (50, 60)]] == [
        0,
        0,
        1,
        1,
    ]
