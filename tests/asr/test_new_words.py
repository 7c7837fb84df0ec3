"""Open decoding and `discover`, on made-up CTC emissions of letters and posteriorgrams of phones."""

import csv
import math
import wave
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from lexforge.am.ctc.spelling import spell_in_tokens
from lexforge.am.ctc.tokens import name_tokens
from lexforge.asr.decoder import array_decoder, decode_settings
from lexforge.asr.discovery import discover, discover_files
from lexforge.asr.shapes import estimate_shapes
from lexforge.asr.unknown import raise_unigrams, with_unknown
from lexforge.asr.vocabulary import Vocabulary
from lexforge.cli import app
from lexforge.io.errors import LexforgeError
from lexforge.io.nist.ctm import read_ctm
from lexforge.io.table import write_transcripts
from lexforge.lattice.formats.exporting import export_lattices
from lexforge.lattice.paths import best_path
from lexforge.lattice.record import read_lattices, write_lattices
from lexforge.lexicon.formats.files import read_lexicon
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.lm.arpa import write_arpa
from lexforge.lm.estimate import estimate_lm
from lexforge.records import Span
from lexforge.study.changes import ChangeContext, add_discovered_words
from lexforge.study.run import run_study

LETTERS = ("<pad>", "|", *"AEIKLMNOPSTUZ")
WORDS = [a + b + c for a in ("ka", "mi", "to", "su") for b in ("la", "ne", "pi") for c in ("", "ta", "n")]
TEXT = [np.random.default_rng(n).choice(WORDS, 5).tolist() for n in range(40)] + [WORDS]
LM = estimate_lm(TEXT, 2)


def emissions(said, names=LETTERS):
    """Each token is nearly sure for a frame, and a blank follows it."""
    frames = [number for token in said for number in (names.index(token), 0)]
    posteriors = np.eye(len(names))[frames] + 1e-6
    return posteriors / posteriors.sum(axis=1, keepdims=True)


def spoken(text):
    return text.upper().replace(" ", "|")


def decoded(*utterances, names=LETTERS, lexicon=None, lm=LM, **given):
    tokens = name_tokens(names)
    lexicon = lexicon or spell_in_tokens(WORDS, tokens.units.phones)
    settings = decode_settings(tokens.units, **{"open_vocabulary": True} | given)
    decode = array_decoder(tokens.units, 0.04, lexicon, lm, settings)
    scores = [tokens.unit_scores(emissions(said, names)) for said in utterances]
    return [decode(f"u{n}", Span(f"r{n}", 10, 0.04 * len(each)), each) for n, each in enumerate(scores)]


def words_of(lattice):
    return [timed.word for timed in best_path(lattice)]


def test_a_new_word_is_written_in_the_lexicons_case_even_with_a_letter_that_it_lacks():
    (opened,), (closed,) = (decoded(spoken("kala zolene mine"), open_vocabulary=o) for o in (True, False))
    assert words_of(opened) == ["kala", "zolene", "mine"]
    assert opened.new_words["zolene"] == tuple("ZOLENE") and not set(opened.new_words) & set(WORDS)
    assert not closed.new_words and set(words_of(closed)) <= set(WORDS)


def test_a_high_penalty_closes_the_vocabulary():
    (lattice,) = decoded(spoken("kala mineka"), new_word_penalty=500)
    assert set(words_of(lattice)) <= set(WORDS)


def test_word_pieces_are_joined():
    names = ("<blank>", "▁ka", "▁mi", "▁to", "▁su", "la", "ne", "pi", "ta", "n")
    (lattice,) = decoded(["▁ka", "la", "▁mi", "ta", "pi", "▁to", "ne"], names=names)
    assert words_of(lattice) == ["kala", "mitapi", "tone"]


SOUNDS = dict(zip("aeilmnopstu ", "ɑɛɪɫɱŋɔɸʃθʊ|", strict=True))  # k is silent, so it takes G2P to spell
PHONETIC = Lexicon(tuple(Entry(word, tuple(map(SOUNDS.get, word.replace("k", "")))) for word in WORDS))


def decoded_from_phones(*texts):
    said = (map(SOUNDS.get, text.replace("k", "")) for text in texts)
    return decoded(*said, names=("<pad>", *SOUNDS.values()), lexicon=PHONETIC)


def test_phones_are_spelt_by_reverse_g2p():
    (lattice,) = decoded_from_phones("kala sunela")
    assert words_of(lattice) == ["kala", "sunela"]
    assert lattice.new_words["sunela"] == tuple("ʃʊŋɛɫɑ")


def test_invented_words_count_as_new():
    entries = spell_in_tokens(WORDS, LETTERS[2:])
    lexicon = Lexicon(tuple(replace(e, origin="invented") if e.word == "mine" else e for e in entries))
    (lattice,) = decoded(spoken("kala mine"), lexicon=lexicon)
    assert "mine" in lattice.new_words and "kala" not in lattice.new_words


def test_marks_survive_the_store_and_reach_ctm(tmp_path):
    lattices = decoded(spoken("kala zolene"), spoken("mine"), "")
    write_lattices(lattices, tmp_path / "lattices")
    stored = read_lattices(tmp_path / "lattices")
    assert [each.new_words for each in stored] == [each.new_words for each in lattices]
    export_lattices(stored[:2], tmp_path / "a.ctm", "ctm")
    rows = [line.split() for line in (tmp_path / "a.ctm").read_text().splitlines()]
    assert [row[4] for row in rows] == ["kala", "zolene;new", "mine"]
    new = read_ctm(tmp_path / "a.ctm")[1]
    assert new.word == "zolene" and new.start == pytest.approx(10.4) and new.confidence > 0.9


def test_lengths_that_no_word_has_are_unlikely():
    words = [tuple(np.random.default_rng(n).choice(list("ab"), 12)) for n in range(300)]
    scores = estimate_shapes(words, ("<sil>", "a", "b"), "ab").length_scores
    assert scores.argmax() == 12 and scores[12] > 1 and (scores[13:] < 0).all()


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("known", [None, 400])
def test_unk_gets_the_rate_of_new_words_and_the_contexts_of_rare_ones(order, known):
    text = [f"we saw name{n} there and so on".split() for n in range(200)]
    text += [f"so we saw there name{n}x".split()[: 4 + (n < 5)] for n in range(60)]
    vocabulary = {word for sentence in text for word in sentence if not (known and word.endswith("x"))}
    lm = estimate_lm(text, order, vocabulary=vocabulary)
    opened = with_unknown(lm)
    opened._check()
    assert math.exp(opened.logp[opened.unknown]) == pytest.approx(lm.oov_rate, rel=0.35)
    usual, odd = (
        opened.score(each.split()) for each in ("we saw ? there and so on", "we ? saw there and so on")
    )
    assert usual > odd + 3 if order > 1 else usual == pytest.approx(odd)
    assert opened.score(text[0]) == pytest.approx(lm.score(text[0]), abs=1.5)


def test_raised_words_gain_in_every_context():
    raised = raise_unigrams(LM, {"kala": 0.1, "zolene": 0.05})
    assert math.exp(raised.logp[raised.ids["zolene"]]) == pytest.approx(0.05)
    assert all(raised.score([word, "kala"]) > LM.score([word, "kala"]) - 0.2 for word in WORDS)
    assert raised.logp[raised.ids["kala"]] > math.log(0.1)


HEARD = [*["kala zolenet mine"] * 3, "tone zolinet", "zolenets kala", "mine pasitu"]


def test_discover_joins_a_rare_spelling_but_not_an_affixed_word():
    lattices, lexicon = decoded(*map(spoken, HEARD)), spell_in_tokens(WORDS, LETTERS[2:])
    found = discover(lattices, lexicon)
    assert {new.word: (new.count, new.spellings) for new in found} == {
        "zolenet": (4, ("zolinet",)),
        "zolenets": (1, ()),
        "pasitu": (1, ()),
    }
    assert [new.probability for new in found] == sorted((new.probability for new in found), reverse=True)
    grown = Lexicon((*lexicon, Entry("pasitu", tuple("PASITU"))))
    assert "pasitu" not in [new.word for new in discover(lattices, grown)]
    assert discover([], lexicon) == []


def test_discover_doubts_the_ending_of_a_known_word():
    lattices = decoded(spoken("kala zolenet mine"))
    whole, ending = (
        discover(lattices, spell_in_tokens([*WORDS, word], LETTERS[2:]))[0].probability
        for word in ("kazolenets", "kazolenet")
    )
    assert ending < whole


def test_discover_respells_what_the_decoder_wrote_and_gathers_its_places():
    right, wrong = decoded_from_phones("kala sunela", "kala sunela")
    words = tuple(word.replace("sunela", "sooknl") for word in wrong.words)
    wrong = replace(wrong, words=words, new_words={"sooknl": wrong.new_words["sunela"]})
    (new,) = discover([right, wrong], PHONETIC)
    assert (new.word, new.count, new.spellings) == ("sunela", 2, ("sooknl",))


def test_the_change_adds_discovered_words_as_invented():
    before, lattices = Vocabulary(spell_in_tokens(WORDS, LETTERS[2:]), LM), decoded(*map(spoken, HEARD))
    after = add_discovered_words(before, ChangeContext(None, (), 1, None, lambda: lattices), probability=0)
    assert after.invented == {"zolenet", "zolenets", "pasitu"}
    (closed,) = decoded(spoken("kala pasitu"), lexicon=after.lexicon, lm=after.lm, open_vocabulary=False)
    assert words_of(closed) == ["kala", "pasitu"]


def test_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("e.npz", **{f"u{n}": np.log(emissions(spoken(text))) for n, text in enumerate(HEARD)})
    (tmp_path / "tokens").write_text("\n".join(LETTERS))
    (tmp_path / "mine.txt").write_text("pasitu p a s i t u\n")
    write_arpa(LM, "lm.arpa")
    for command in (
        "decode e.npz --tokens tokens --lm lm.arpa --open-vocabulary -o out",
        "discover out out --lexicon mine.txt -o words.tsv",
    ):
        assert CliRunner().invoke(app, command.split(), catch_exceptions=False).exit_code == 0
    assert (tmp_path / "out/hyp.txt").read_text().startswith("u0 kala zolenet mine\n")
    with (tmp_path / "words.tsv").open() as file:
        rows = {row["word"]: row for row in csv.DictReader(file, delimiter="\t")}
    assert set(rows) == {"zolenet", "zolenets"}
    assert rows["zolenet"]["count"] == "4" and rows["zolenet"]["places"].startswith("u0 0.20-")
    assert read_lexicon("words.tsv")["zolenet"][0].phones == tuple("ZOLENET")
    for folder, cause in (("nowhere", "no such folder"), (".", "it has no lattices")):
        with pytest.raises(LexforgeError, match=cause):
            discover_files([folder])


def test_a_study_discovers_words_in_the_audio_that_it_scores(tmp_path):
    sets = {"train": list(map(" ".join, TEXT[-3:])), "dev": ["kala pasitu"], "eval": ["mine zolenet kala"]}
    for name, texts in sets.items():
        (folder := tmp_path / name).mkdir()
        logs = {f"{name}{n}": np.log(emissions(spoken(text))) for n, text in enumerate(texts)}
        np.savez(tmp_path / f"{name}.npz", **logs)
        for utterance, frames in logs.items():
            with wave.open(str(folder / f"{utterance}.wav"), "wb") as file:
                file.setparams((1, 2, 16000, 0, "NONE", ""))
                file.writeframes(np.random.default_rng(0).bytes(640 * len(frames)))
        write_transcripts({each: [f"{each}.wav"] for each in logs}, folder / "wav.scp")
        write_transcripts({each: [name] for each in logs}, folder / "utt2spk")
        write_transcripts(dict(zip(logs, map(str.split, texts), strict=True)), folder / "text")
    (tmp_path / "tokens").write_text("\n".join(LETTERS))
    (tmp_path / "r.toml").write_text(
        'seed.graphemes = true\nacoustic = { emissions = "{set}.npz", tokens = "tokens" }\n'
        "conditions.seed = {}\nconditions.open.decode.open_vocabulary = true\n"
        'conditions.found.changes = [{ use = "discover", probability = 0 }]\n'
    )
    wer = run_study(tmp_path / "r.toml", tmp_path / "out", threads=1).set_index("condition")["wer"]
    assert wer["seed"] > wer["open"] == wer["found"] == 0
    added = set(read_lexicon(tmp_path / "out/found/lexicon.txt").words).difference(WORDS)
    assert added == {"zolenet"}
    assert "reads none of its transcripts" in (tmp_path / "out/report.html").read_text()
