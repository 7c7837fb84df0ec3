"""The stream and both commands, on synthetic audio."""

import io
import json
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr
from toy_speech import lexicon_of
from whistled_speech import RATE, SYLLABLES, WORDS, sentences, whistle

from lexforge.am.gmm.background import fit_background
from lexforge.am.gmm.model import fit_gmm
from lexforge.am.kinds import AcousticSettings
from lexforge.am.store import read_acoustic, write_acoustic
from lexforge.am.streaming import score_stream
from lexforge.am.train import train_acoustic
from lexforge.audio.fbank import filter_bank
from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.io.errors import LexforgeError
from lexforge.io.nist.kwlist import read_kwslist, write_kwlist
from lexforge.kws.streaming.stream import spot_stream
from lexforge.lexicon.formats.files import write_lexicon
from lexforge.records import Kwlist, Term

# A decoded segment may start inside a word. As in a real language, short words can spell what is left of it.
LEXICON = lexicon_of([*WORDS, *"aiu", *SYLLABLES])
KEYWORD = WORDS[40]


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    """A GMM, and a recording that holds the keyword twice."""
    folder, said = tmp_path_factory.mktemp("whistled"), sentences(30)
    for number, sentence in enumerate(said):
        whistle(folder / f"{number}.wav", [sentence], number)
    (folder / "wav.scp").write_text("".join(f"u{n} {n}.wav\n" for n in range(len(said))))
    (folder / "text").write_text("".join(f"u{n} {' '.join(words)}\n" for n, words in enumerate(said)))
    model = train_acoustic(read_corpus(folder), LEXICON, settings=AcousticSettings(kind="gmm"), threads=1)
    write_acoustic(model, folder / "model")
    write_lexicon(LEXICON, folder / "lexicon.txt")
    talk = folder / "test/talk.wav"
    timed = whistle(talk, [[WORDS[3], KEYWORD, WORDS[70]], [WORDS[12], WORDS[55], KEYWORD]])
    (folder / "test/wav.scp").write_text("talk talk.wav\n")
    return SimpleNamespace(
        model=model,
        talk=talk,
        samples=soundfile.read(talk, dtype="float32")[0],
        places=np.array([place for word, *place in timed if word == KEYWORD]),
        options=("--model", folder / "model", "--lexicon", folder / "lexicon.txt"),
    )


def listen(toy, samples, size=400, **options):
    """Each hit, with the seconds that had been sent when it came."""
    sent = []
    chunks = (
        sent.append(first + size) or samples[first : first + size] for first in range(0, len(samples), size)
    )
    return [
        (hit, sent[-1] / RATE) for _, hit in spot_stream(chunks, [KEYWORD], toy.model, LEXICON, **options)
    ]


def places(hits):
    return np.array([(hit.start, hit.start + hit.duration) for hit in hits])


@pytest.mark.parametrize("filters", [None, "none"])
def test_hits_come_within_a_second_whatever_the_chunks(toy, filters):
    hits, times = zip(*listen(toy, toy.samples, filters=filters), strict=True)
    assert places(hits) == pytest.approx(toy.places, abs=0.06)
    assert (times - toy.places[:, 1] < 1).all()
    for size in (37, 10**6):
        assert tuple(hit for hit, _ in listen(toy, toy.samples, size, filters=filters)) == hits


def test_each_state_has_the_thresholds_of_its_own_frames():
    labels = np.repeat([0, 1, 2], [400, 300, 5])
    frames = (np.random.default_rng(0).normal(size=(705, 3)) * (1 + labels[:, None])).astype(np.float32)
    gmm = fit_gmm(np.eye(3), frames, labels, 4, 2)
    background = fit_background(gmm, frames, labels)
    ratios = (gmm.log_likelihoods(frames) - background.ubm.log_likelihoods(frames))[range(705), labels]
    for unit, own in enumerate([ratios[labels == 0], ratios[labels == 1], ratios, ratios]):  # two are rare
        assert background.least[unit] == pytest.approx(own.min(), abs=1e-3)
        assert np.mean(own < background.low[unit]) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("filters", ["gmm", "ubm"])
def test_filters_go_by_the_stored_thresholds(toy, filters):
    stored = read_acoustic(toy.options[1])
    strict = replace(stored.background, least=stored.background.least + 500, low=stored.background.low + 500)
    learnt, refused = (
        list(spot_stream([toy.samples], [KEYWORD], model, LEXICON, filters=filters))
        for model in (stored, replace(stored, background=strict))
    )
    assert learnt and not refused


def test_a_model_from_before_background_models_still_filters(toy, tmp_path):
    write_acoustic(replace(toy.model, background=None), tmp_path / "model")
    model = read_acoustic(tmp_path / "model")
    found = spot_stream([toy.samples], [KEYWORD], model, LEXICON, filters="gmm")
    assert places(hit for _, hit in found) == pytest.approx(toy.places, abs=0.06)
    with pytest.raises(LexforgeError, match="no background model"):
        spot_stream(None, [KEYWORD], model, LEXICON, filters="ubm")


def test_a_word_that_ends_the_stream_or_follows_a_long_silence_is_found(toy):
    samples = np.concatenate([np.zeros(12 * RATE), toy.samples[: round(toy.places[0, 1] * RATE)]])
    assert places(hit for hit, _ in listen(toy, samples)) == pytest.approx(toy.places[:1] + 12, abs=0.06)


@pytest.mark.parametrize("length", [0, 50, 300, RATE])
def test_silence_of_any_length_has_no_hits(toy, length):
    assert listen(toy, np.zeros(length), filters="none") == []


@pytest.mark.parametrize(
    "options, cause",
    [({"filters": "mlp"}, "no network"), ({"filters": "x"}, "not a kind"), ({"threshold": 0}, "threshold")],
)
def test_bad_options_are_refused_before_any_audio_is_read(toy, options, cause):
    with pytest.raises(LexforgeError, match=cause):
        spot_stream(None, [KEYWORD], toy.model, LEXICON, **options)


@pytest.mark.parametrize("length", [1000, 4800, 6543])
def test_steps_give_what_the_whole_recording_does(toy, length):
    torch = pytest.importorskip("torch")
    from lexforge.am.nnet.network import Network

    torch.manual_seed(0)
    network, samples = Network(7, 16), toy.samples[1500 : 1500 + length]
    torch.nn.init.normal_(network.output.weight)
    network(torch.randn(2, 60, 40) + 1)  # moves the batch statistics off their defaults
    model = replace(
        toy.model, network=network.eval().arrays(), frontend=replace(toy.model.frontend, causal=True)
    )
    features = model.frontend.normalised(filter_bank(samples, RATE), None)
    by_network, by_gmm = map(
        np.concatenate, zip(*score_stream(np.array_split(samples, 9), model, True), strict=True)
    )
    assert by_network == pytest.approx(network.log_posteriors(features), abs=1e-3)
    frames = model.gmm.project(features)
    ratios = model.gmm.log_likelihoods(frames) - model.background.ubm.log_likelihoods(frames)
    assert np.allclose(by_gmm, ratios, rtol=1e-3, atol=0.1)


def test_the_stream_command_takes_a_file_or_cut_stereo_pcm_at_another_rate(toy, cli, monkeypatch):
    lines = [
        line.split("\t") for line in cli("spot", "stream", toy.talk, KEYWORD, *toy.options).out.splitlines()
    ]
    assert [line[:3] for line in lines] == 2 * [[KEYWORD, "talk", "1"]]
    pcm = (soxr.resample(toy.samples, RATE, 22050) * 32768).astype("<i2").repeat(2).tobytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pcm[:-1])))
    run = cli("spot", "stream", "-", KEYWORD, *toy.options, "--rate", 22050, "--channels", 2, "--json")
    assert run.code == 0 and "mid-sample" in run.err
    starts = [json.loads(line)["start"] for line in run.out.splitlines()]
    assert starts == pytest.approx(toy.places[:, 0], abs=0.06)


def test_the_keywords_command_writes_a_kwslist(toy, cli, tmp_path):
    terms = Term("word", KEYWORD), Term("phrase", f"{WORDS[55]} {KEYWORD}"), Term("unsaid", WORDS[20])
    write_kwlist(Kwlist(terms), kwlist := tmp_path / "kwlist.xml")
    command = ("spot", "keywords", toy.talk.parent, *toy.options)
    assert cli(*command, "--kwlist", kwlist, "-o", tmp_path / "out.xml").code == 0
    word, phrase, unsaid = (each.hits for each in read_kwslist(tmp_path / "out.xml").results)
    assert np.sort(places(word[:2]), axis=0) == pytest.approx(toy.places, abs=0.06)
    assert [sum(hit.decision for hit in hits) for hits in (phrase, unsaid)] == [1, 0]
    assert "nothing to look for" in cli(*command).err
    assert "would replace it" in cli(*command, "--kwlist", kwlist, "-o", kwlist).err


def test_streams_write_kwslists_that_fuse_with_the_keyword_spotters(toy, cli, tmp_path):
    write_kwlist(
        Kwlist((Term("word", KEYWORD), Term("unsaid", WORDS[20]))), kwlist := tmp_path / "kwlist.xml"
    )
    soundfile.write(cut := tmp_path / "talk.wav", toy.samples[: round(toy.places[1, 1] * RATE)], RATE)
    runs = [("stream", cut), ("stream", toy.talk.parent), ("keywords", toy.talk.parent)]
    *lists, fused = (tmp_path / f"{number}.xml" for number in range(4))
    for run, output in zip(runs, lists, strict=True):
        assert cli("spot", *run, *toy.options, "--kwlist", kwlist, "-o", output).code == 0
    assert cli("fuse", *lists, "-o", fused).code == 0
    for output in (*lists, fused):
        word, unsaid = ([hit for hit in each.hits if hit.decision] for each in read_kwslist(output).results)
        assert np.sort(places(word), axis=0) == pytest.approx(toy.places, abs=0.06) and not unsaid
    assert places(read_kwslist(lists[0]).results[0].hits).max() < soundfile.info(cut).duration
