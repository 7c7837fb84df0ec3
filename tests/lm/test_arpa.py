import json
import math
import random

import pytest
from slow_ngrams import arpa_score, random_sentences

from lexforge.expand.unigrams import add_unigrams
from lexforge.io.errors import LexforgeError
from lexforge.io.text import read_text
from lexforge.lm.arpa import read_arpa, write_arpa
from lexforge.lm.estimate import estimate_lm
from lexforge.lm.text import read_sentences, read_vocabulary

LN_10 = math.log(10)
SMALL = r"""\data\
ngram 1=3
ngram 2=1
\1-grams:
-99 <s> -.2
-.3 </s>
-.3 a
\2-grams:
-.1 <s> a
\end\
"""


def walks(model, count):
    """Sentences that mostly follow the model's own n-grams, and sometimes back off."""
    rng = random.Random(0)
    for _ in range(count):
        state, sentence = model.start, []
        for _ in range(rng.randint(0, 7)):
            first, last = model.first_arc[state : state + 2]
            own = model.token[first:last] if last > first and rng.random() < 0.8 else range(len(model.tokens))
            if model.tokens[token := rng.choice(own)] not in ("<s>", "</s>"):
                sentence.append(model.tokens[token])
                state = model.step(state, token)[1]
        yield sentence


@pytest.mark.parametrize("order", [2, 3, 5])
def test_kenlm_agrees_on_what_we_write(order, tmp_path):
    kenlm = pytest.importorskip("kenlm")
    model = add_unigrams(estimate_lm(random_sentences(0, 60), order, vocabulary="abcd"), ["x", "ÿ"])
    write_arpa(model, tmp_path / "lm.arpa")
    peer, again = kenlm.Model(str(tmp_path / "lm.arpa")), read_arpa(tmp_path / "lm.arpa")
    for sentence in [*walks(model, 60), ["never", "a"]]:
        assert peer.score(" ".join(sentence)) * LN_10 == pytest.approx(model.score(sentence), abs=1e-4)
        assert again.score(sentence) == pytest.approx(model.score(sentence), abs=1e-4)


def test_other_tools_files_are_read_and_written_back(shared, tmp_path):
    paths = [path for path in (shared / "formats/arpa").iterdir() if path.name != "SOURCES.txt"]
    assert len(paths) == 8
    for path in paths:
        model, text = read_arpa(path), read_text(path)
        write_arpa(model, tmp_path / "copy.arpa.gz")
        copy = read_arpa(tmp_path / "copy.arpa.gz")
        for sentence in walks(model, 25):
            expected = pytest.approx(arpa_score(text, sentence) * LN_10, abs=1e-3)
            assert (model.score(sentence), copy.score(sentence)) == (expected, expected), path.name


@pytest.mark.parametrize("name", ["kaldi_0.1k_3gram.arpa", "turtle.lm"])
def test_kenlm_agrees_on_other_tools_files(name, shared, tmp_path):
    kenlm = pytest.importorskip("kenlm")
    lines, length = [], 0  # KenLM wants no preamble, and tabs around the words
    for line in "".join(read_text(shared / "formats/arpa" / name).partition("\\data\\")[1:]).splitlines():
        length += line.endswith("-grams:")
        if line.startswith("-") or line[:1].isdigit():
            logp, *rest = line.split()
            line = "\t".join([logp, " ".join(rest[:length]), *rest[length:]])
        lines.append(line + "\n")
    (tmp_path / name).write_text("".join(lines))
    model, peer = read_arpa(tmp_path / name), kenlm.Model(str(tmp_path / name))
    for sentence in walks(model, 100):
        assert peer.score(" ".join(sentence)) * LN_10 == pytest.approx(model.score(sentence), abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\", "", "cut short"),
        ("\\data\\", "", "not an ARPA file"),
        ("2=1", "2=5", "declares 5 2-grams and lists 1"),
        ("<s> a", "<s> b", r":9: 'b' is not among"),
        ("-.3 a", "nan a", ":7: 'nan a' is not a valid"),
        ("-.3 a", "0.3 a", ":7: "),
        ("</s>", "b", "no </s>"),
    ],
)
def test_a_faulty_file_is_explained(old, new, message, tmp_path):
    (tmp_path / "lm").write_text(SMALL.replace(old, new))
    with pytest.raises(LexforgeError, match=message):
        read_arpa(tmp_path / "lm")


def test_a_word_with_a_space_is_not_written(tmp_path):
    with pytest.raises(LexforgeError, match="'new york'"):
        write_arpa(estimate_lm([["new york"]]), tmp_path / "lm")


def test_train_then_perplexity(cli, tmp_path):
    (tmp_path / "train").write_text("u1 a b\nu2 b a a\n")
    (tmp_path / "test").write_text("a b\nzz\n")
    assert cli("lm", "train", tmp_path / "train", "-o", tmp_path / "lm").code == 0
    figures = json.loads(cli("lm", "perplexity", tmp_path / "lm", tmp_path / "test", "--json").out)
    model = estimate_lm([["a", "b"], ["b", "a", "a"]])
    logp = model.score(["a", "b"]) + model.logp[model.end]
    assert figures == pytest.approx(
        {"perplexity": math.exp(-logp / 4), "sentences": 2, "words": 3, "oov_rate": 100 / 3}, abs=1e-4
    )


@pytest.mark.parametrize(
    ("text", "vocabulary", "expected"),
    [
        ("“Hello,” said O’Neil—'twice'.", ["said", "don't"], "hello said o'neil twice"),
        ("Mr. Smith's well-known [noise]", ["MR.", "IS"], "MR. SMITH'S WELL-KNOWN [noise]"),
        ("The paris of Spain", ["the", "Paris"], "the Paris of Spain"),
        ("Hello, there", None, "Hello, there"),
        ("u1 Uh- yes,\nu2 no", ["yes"], "Uh- yes,"),
        ("u1\xa0a b\nu2 c", None, "a b"),
        ("Oui\xa0! non", ["non"], "oui non"),
        ("nei5 hou2\nzou2 san4", None, "nei5 hou2"),
        ("rec_01 nei5 hou2\nrec_02 zou2 san4", None, "nei5 hou2"),
        ("İyi gün", ["gün"], "iyi gün"),
        ("orphan a b\n" + "".join(f"u{n} c\n" for n in range(20)), None, "a b"),
        ("u1 only one", None, "only one"),
    ],
)
def test_prose_is_tidied_and_transcripts_are_not(text, vocabulary, expected, tmp_path):
    (tmp_path / "text").write_text(text)
    assert read_sentences(tmp_path / "text", vocabulary=vocabulary)[0] == tuple(expected.split())


@pytest.mark.parametrize(
    "text",
    [
        "ab\ncd\n",
        "ab 3\ncd 1\n",
        "word,n\nab,3\ncd,1\n",
        " 3 ab\n 1 cd\n",
        "ab\ta b\ncd\tc d\n",
        "u1\tab\nu2\tcd ab\n",
        "ab, cd.",
    ],
)
def test_a_vocabulary_comes_from_any_kind_of_file(text, tmp_path):
    (tmp_path / "words").write_text(text)
    assert read_vocabulary(tmp_path / "words") == ["ab", "cd"]


@pytest.mark.parametrize("text", ["ma1\tm a 1\nba2\tb a 2\n", "ma1 10\nba2 3\n"])
def test_words_with_tone_numbers_are_not_ids(text, tmp_path):
    (tmp_path / "words").write_text(text)
    assert read_vocabulary(tmp_path / "words") == ["ma1", "ba2"]


def test_training_leaves_out_lexicon_words_with_spaces(cli, tmp_path):
    (tmp_path / "prose").write_text("a b\n")
    (tmp_path / "lexicon").write_text("a\tx\nnew york\tn y\n")
    run = cli("lm", "train", tmp_path / "prose", "--lexicon", tmp_path / "lexicon")
    assert run.code == 0 and "new york" in run.err and "york" not in run.out
    assert "\n-99\t<s>\t" in run.out


def test_the_ids_of_a_data_directory_are_no_guess(tmp_path, caplog):
    caplog.set_level("INFO", "lexforge")
    (tmp_path / "text").write_text("first a b\nsecond c\n")
    (tmp_path / "wav.scp").touch()
    assert read_sentences(tmp_path / "text") == read_sentences(tmp_path) == [("a", "b"), ("c",)]
    assert not caplog.text
