"""Query by example on a tiny random encoder, its archive and its VAD, on synthetic audio."""

import shutil

import numpy as np
import pytest
import soundfile
from hummed_speech import LETTER, PAUSE, hum, hummed_corpus, hummed_file
from hummed_spotters import SAID, SENTENCES, STARTS
from mutations import mutate_store, outcomes

from lexforge.corpus.formats.kaldi import read_corpus
from lexforge.io.nist.kwlist import read_kwslist, write_kwlist
from lexforge.kws.listen import listen_for
from lexforge.kws.qbe import archive, pretrained
from lexforge.kws.qbe.embedder import write_embedder
from lexforge.kws.qbe.enrolment import enrol
from lexforge.kws.qbe.voice import voice_regions
from lexforge.kws.qbe.warping import best_matches
from lexforge.kws.spotter import read_spotter, write_spotter
from lexforge.records import Kwlist, Term

torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")

RATE = 8000


def hiss(seconds, level=0.01):
    return np.random.default_rng(0).normal(0, level, round(seconds * RATE)).astype(np.float32)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds an encoder, its embedder, examples of "aei oie", their spotter, and an archive."""
    folder = tmp_path_factory.mktemp("encoder")
    sizes = {
        f"{side}_{name}": 2 for side in ("encoder", "decoder") for name in ("attention_heads", "ffn_dim")
    }
    ids = dict.fromkeys(("pad_token_id", "bos_token_id", "eos_token_id", "decoder_start_token_id"), 0)
    config = transformers.WhisperConfig(
        d_model=32, encoder_layers=2, decoder_layers=1, vocab_size=4, init_std=0.2, **sizes, **ids
    )
    torch.manual_seed(0)
    model = transformers.WhisperModel(config)
    model.encoder.embed_positions.weight.data *= 0.2  # or they would drown what random weights hear
    model.save_pretrained(folder / "whisper")
    (folder / "whisper/preprocessor_config.json").write_text("{}")
    # With only four sounds, running speech would soon come near the keyword, so its words stand apart.
    speech = hummed_corpus(folder / "speech", [text.replace(" ", ".") for text in SENTENCES[:12]])
    embedder = pretrained.adapt_encoder(speech, str(folder / "whisper"), threads=1)
    write_embedder(embedder, folder / "embedder")
    (folder / "aei oie").mkdir()
    examples = [hummed_file(folder / f"aei oie/{seed}.wav", "aeioie", seed=seed) for seed in range(3)]
    write_spotter(enrol("aei oie", examples, embedder), folder / "spotter")
    corpus = hummed_corpus(folder / "talks", [*SENTENCES[:9], SAID])
    archive.index_examples(corpus, embedder, folder / "archive", threads=2)
    return folder


@pytest.fixture(scope="module")
def spotter(folder):
    return read_spotter(folder / "spotter")


def best_two(result):
    best = sorted(result.hits[:2], key=lambda hit: hit.start)
    assert [hit.decision for hit in best] == [True, True]
    assert [hit.duration for hit in best] == pytest.approx([6 * LETTER] * 2, abs=0.2)
    return [hit.start for hit in best]


@pytest.mark.parametrize(("rate", "gain"), [(8000, 1), (8000, 0.1), (44100, 1)])
def test_listening_finds_the_keyword_after_a_long_silence(spotter, rate, gain, tmp_path):
    soundfile.write(tmp_path / "talk.wav", np.r_[np.zeros(3 * rate), gain * hum(SAID, rate, 9)], rate)
    (result,) = listen_for(spotter, tmp_path / "talk.wav")
    assert best_two(result) == pytest.approx(np.add(STARTS, 3), abs=0.15)


@pytest.mark.parametrize("samples", [np.zeros(1), np.zeros(2 * RATE), hiss(3), hiss(3, 0.3)])
def test_silence_and_hiss_have_no_hits_at_any_threshold(spotter, samples, tmp_path):
    soundfile.write(tmp_path / "quiet.wav", samples, RATE)
    assert listen_for(spotter, tmp_path / "quiet.wav", threshold=1e-6)[0].hits == ()


def test_a_data_directory_is_timed_in_its_recordings(spotter, folder, cli, tmp_path):
    hummed_corpus(tmp_path / "data", [SAID])
    (tmp_path / "data/text").unlink()
    (tmp_path / "data/segments").write_text("late u0 2.5 -1\n")
    (line,) = cli("spot", "listen", folder / "spotter", tmp_path / "data").out.splitlines()
    assert float(line.split("\t")[3]) == pytest.approx(STARTS[1], abs=0.15)


def test_an_archive_is_searched_without_its_audio(folder, cli, tmp_path):
    (tmp_path / "audio").mkdir()
    hummed_file(tmp_path / "audio/talk.wav", SAID, seed=7)
    soundfile.write(tmp_path / "audio/quiet.wav", np.zeros(2 * RATE), RATE)
    soundfile.write(tmp_path / "audio/hiss.wav", hiss(3), RATE)
    stored, hits = tmp_path / "archive", tmp_path / "hits.xml"
    assert (
        cli(
            "spot", "example", "index", tmp_path / "audio", "--embedder", folder / "embedder", "-o", stored
        ).code
        == 0
    )
    shutil.rmtree(tmp_path / "audio")
    write_kwlist(Kwlist((Term("KW-1", "AEI OIE"),)), tmp_path / "kwlist.xml")
    run = cli(
        "spot",
        "example",
        "search",
        stored,
        folder / "aei oie",
        "--kwlist",
        tmp_path / "kwlist.xml",
        "-o",
        hits,
    )
    (result,) = read_kwslist(hits).results
    assert result.term.id == "KW-1" and {hit.recording for hit in result.hits} == {"talk"}
    assert best_two(result) == pytest.approx(STARTS, abs=0.15) and "under 5 minutes" in run.err


def test_blocks_do_not_change_the_hits(folder, spotter, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "_BLOCK", 100)
    archive.index_examples(read_corpus(folder / "talks"), spotter.embedder, tmp_path / "small", threads=1)
    whole, parts = map(archive.read_archive, (folder / "archive", tmp_path / "small"))
    assert len(whole.blocks) == 1 < len(parts.blocks)
    one, other = (archive.find_hits(each, [spotter], 0.1, 2)[0][:5] for each in (whole, parts))
    assert [(hit.recording, hit.start) for hit in one] == [(hit.recording, hit.start) for hit in other]
    assert [hit.score for hit in one] == pytest.approx([hit.score for hit in other], abs=1e-4)


def test_a_common_term_is_not_lost_among_its_own_hits(spotter, tmp_path):
    corpus = hummed_corpus(tmp_path / "data", ["aeioie"] * 15)
    archive.index_examples(corpus, spotter.embedder, tmp_path / "archive", threads=1)
    (hits,) = archive.find_hits(archive.read_archive(tmp_path / "archive"), [spotter], archive.THRESHOLD, 1)
    assert sorted(hit.recording for hit in hits if hit.decision) == sorted(f"u{n}" for n in range(15))


def test_regions_hold_the_speech_however_the_audio_comes(spotter):
    long = hum("aeio" * 30)
    samples = np.concatenate([hiss(2, 3e-4), hum("aei"), hiss(2, 3e-4), long, np.zeros(RATE)])
    whole, streamed = (
        [
            (first / 100, len(own) / RATE)
            for first, own in voice_regions(chunks, RATE, spotter.embedder.detector)
        ]
        for chunks in ([samples], np.array_split(samples, 57))
    )
    assert whole == streamed and len(whole) == 3
    (start, duration), (second, cut), (third, rest) = whole
    assert 2 + PAUSE - 0.4 < start < 2 + PAUSE and 3 * LETTER < duration < 3 * LETTER + 0.8
    assert cut <= 10 and second + cut == pytest.approx(third) and cut + rest > 120 * LETTER


def test_the_projection_whitens_and_leaves_out_what_changes():
    random = np.random.default_rng(0)
    frames = random.normal(3, [1, 50, 0.1], (2000, 3))
    mean, projection = pretrained.steady_directions(frames, random.normal(0, [0, 50, 0], (2000, 3)))
    assert np.cov(((frames - mean) @ projection).T) == pytest.approx(np.eye(2), abs=1e-3)
    assert np.abs(50 * projection[1]).max() < 0.1


def test_the_best_matches_do_not_overlap():
    score = np.array([0, 0, 0, 0.5, 0, 0.9, 0, 0, 0, 0.6, 0, 0, 0, 0.2])
    first = (np.arange(len(score)) - 3).clip(0)
    assert best_matches(score, first, 0.1, 9) == [5, 9, 13]
    assert best_matches(score, first, 0.3, 9) == best_matches(score, first, 0.1, 2) == [5, 9]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_archive_is_used_or_refused(folder, spotter, tmp_path):
    def use(path):
        opened = archive.read_archive(path)
        list(voice_regions([hum("a")], RATE, opened.embedder.detector))
        if opened.embedder.projection.shape[1] == spotter.template.shape[1]:
            archive.find_hits(opened, [spotter], 0.1, 1)

    data = (folder / "archive").read_bytes()
    assert outcomes(data, mutate_store, use, tmp_path / "archive", 40).keys() == {"used", "refused"}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train good.wav --encoder {}/whisper -o out", "an embedder needs 30 s"),
        ("train {}/speech --encoder {}/whisper --layer 3 -o out", "has no layers 3"),
        ("train {}/speech --lexicon good.wav -o out", "these options do not make an embedder"),
        ("enrol hi good.wav --embedder {}/embedder --method dtw -o out", "has one method"),
        ("enrol hi hiss.wav --embedder {}/embedder -o out", "hiss.wav: no word can be heard"),
        ("suggest hi good.wav --embedder {}/embedder", "knows no phones"),
        ("index hiss.wav --embedder {}/embedder -o out", "no speech can be heard"),
        ("search {}/archive absent.wav", "absent.wav: there is no such audio file"),
        ("search {}/archive good.wav --threshold 2", "the threshold is 2"),
        ("search {}/embedder good.wav", "example archive file here"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(command, cause, folder, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hummed_file("good.wav", "aei")
    soundfile.write("hiss.wav", hiss(2), RATE)
    run = cli("spot", "example", *(part.replace("{}", str(folder)) for part in command.split()))
    assert run.code == 1 and cause in run.err and not (tmp_path / "out").exists()
