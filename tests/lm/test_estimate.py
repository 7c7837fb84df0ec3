import itertools
import math
from collections import Counter

import numpy as np
import pytest
from slow_ngrams import kneser_ney, random_sentences, total_probability

from lexforge.io.errors import LexforgeError
from lexforge.io.store import read_store, write_store
from lexforge.lm.estimate import estimate_lm
from lexforge.lm.model import NgramModel
from lexforge.native import sentences


@pytest.mark.parametrize(("order", "lines"), [(1, 30), (2, 4), (3, 4), (3, 150), (5, 80), (8, 4)])
def test_matches_the_textbook_recursion(order, lines):
    text = random_sentences(order, lines)
    model = estimate_lm(text, order, vocabulary="abcdez")
    probability = kneser_ney(text, order, "abcdez")
    for sentence in text[:4] + random_sentences(99, 8, "abcdez"):
        padded = ("<s>", *sentence, "</s>")
        slow = [probability(padded[i], padded[max(0, i - order + 1) : i]) for i in range(1, len(padded))]
        assert model.score(sentence) == pytest.approx(sum(map(math.log, slow)), abs=1e-4)


@pytest.mark.parametrize("smoothing", [0, 0.4])
@pytest.mark.parametrize("order", [1, 3, 8])
@pytest.mark.parametrize("text", [random_sentences(0, 4), random_sentences(1, 40), [[]], [["a"]] * 9])
def test_every_distribution_sums_to_one(text, order, smoothing):
    model = estimate_lm(text, order, smoothing=smoothing)
    for state in range(len(model.backoff_state)):
        assert total_probability(model, state) == pytest.approx(1, abs=1e-5)


def test_words_outside_the_vocabulary_count_as_unknown():
    model = estimate_lm([["a", "x"], ["a", "y"]], vocabulary=["a", "b"])
    assert model.tokens == ("<s>", "</s>", "<unk>", "a", "b")
    assert model.score(["a", "q"]) == model.score(["a", "<unk>"]) > model.score(["a", "b"]) > -20
    assert estimate_lm([["a"]]).score(["q"]) == -math.inf


def test_sentence_marks_in_the_text_are_not_doubled():
    assert estimate_lm([["<s>", "a", "</s>"]]).score(["a"]) == estimate_lm([["a"]]).score(["a"])


def test_a_word_confined_to_one_passage_counts_as_new():
    text = [["the", "the", "the", f"name{passage}"] for passage in range(20) for _ in range(10)]
    assert estimate_lm(text).oov_rate == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(("text", "order"), [([], 3), ([["a"]], 0)])
def test_refuses_what_it_cannot_estimate(text, order):
    with pytest.raises(LexforgeError):
        estimate_lm(text, order)


def test_survives_a_store(tmp_path):
    model = estimate_lm(random_sentences(0, 20))
    write_store(tmp_path / "m", "test", 1, *model.to_store("lm/"))
    store = read_store(tmp_path / "m", "test", 1)
    again = NgramModel.from_store(store.meta, store.arrays, "lm/")
    assert (again.score(list("abc")), again.oov_rate) == (model.score(list("abc")), model.oov_rate)


def split(model, tokens):
    return "".join(model.tokens[token] for token in tokens).split("</s>")[:-1]


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("count", [1, 40, 10_000])
def test_the_likeliest_sentences_are_those_of_brute_force(order, count):
    model = estimate_lm(random_sentences(order, 25, "abc"), order)
    every = {"".join(s): model.score(s) for n in range(1, 6) for s in itertools.product("abc", repeat=n)}
    tokens, logp = sentences.likeliest(model, count, 5)
    found = split(model, tokens)
    assert len(set(found)) == min(count, len(every))
    assert logp == pytest.approx(sorted(every.values(), reverse=True)[:count], abs=1e-4)
    assert logp == pytest.approx([every[sentence] for sentence in found], abs=1e-4)
    assert sentences.score(model, tokens) == pytest.approx(logp, abs=1e-4)


def test_samples_follow_the_model():
    model = estimate_lm(random_sentences(0, 15, "abc", 3), 3)
    drawn = Counter(split(model, sentences.sample(model, 40_000, 50, 0)))
    for sentence, count in drawn.most_common(25):
        expected = 40_000 * math.exp(model.score(list(sentence)))
        assert abs(count - expected) < 4 * math.sqrt(expected)


def test_scoring_refuses_a_token_outside_the_model():
    with pytest.raises(ValueError, match="outside"):
        sentences.score(estimate_lm([["a"]]), np.array([7, 1], np.int32))
