import numpy as np
import soundfile
from toy_speech import WORDS, lexicon_of

from lexforge.lexicon.record import Entry, Lexicon
from lexforge.speech.acoustic import AcousticSettings, train_acoustic, training_lexicon
from lexforge.speech.corpus import read_corpus

LEXICON = Lexicon((*lexicon_of(WORDS), Entry("kale", ("s", "o")), Entry("[cough]", ("noise",))))


def corpus_saying(folder, *sentences):
    soundfile.write(folder / "a.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    (folder / "wav.scp").write_text("".join(f"u{n} a.wav\n" for n in range(len(sentences))))
    (folder / "text").write_text("".join(f"u{n} {words}\n" for n, words in enumerate(sentences)), "utf-8")
    return read_corpus(folder)


def test_the_lexicon_in_another_case_comes_before_g2p(tmp_path):
    spoken = training_lexicon(corpus_saying(tmp_path, "KALE mule"), LEXICON, 1)
    assert [entry.phones for entry in spoken["KALE"]] == [("s", "o")]
    assert spoken["mule"][0].phones == tuple("mule")


def test_notes_and_empty_transcripts_lose_no_utterance(tmp_path, caplog):
    corpus = corpus_saying(tmp_path, "<s> salo [noise] mite </s>", "[cough] ku <unk>", "", "ka жук")
    model = train_acoustic(corpus, LEXICON, settings=AcousticSettings(kind="gmm"))
    assert model.skipped == {"u3": "a word with no pronunciation"}
    assert "untrained: n, p\n" in caplog.text


def test_a_model_does_not_replace_its_lexicon(tmp_path, cli):
    corpus_saying(tmp_path, "ka")
    (lexicon := tmp_path / "lexicon.txt").write_text("ka k a\n")
    run = cli("acoustic", "train", tmp_path, "--lexicon", lexicon, "-o", lexicon, "--kind", "gmm")
    assert run.code == 1 and "input" in run.err and lexicon.read_text() == "ka k a\n"
