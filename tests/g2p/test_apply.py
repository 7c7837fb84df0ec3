import unicodedata

import pytest
from g2p_samples import lexicon_of, regular_lexicon

from lexforge.g2p.apply import pronounce, spell
from lexforge.g2p.engines import train_g2p
from lexforge.io.errors import LexforgeError
from lexforge.lexicon.record import Entry, Lexicon


@pytest.fixture(scope="module")
def model():
    return train_g2p(
        Lexicon((*regular_lexicon(150), *lexicon_of("tata t ə t a", "tapa t ə p a", "tana t æ n a")))
    )


def firsts(model, *words):
    return {entry.word: " ".join(entry.phones) for entry in pronounce(model, words).lexicon}


def test_hangul_is_decomposed_and_composed_again():
    lexicon = lexicon_of("가 k a", "난 n a n")
    assert firsts(train_g2p(lexicon), "간") == {"간": "k a n"}
    assert spell(train_g2p(lexicon, reverse=True), [("k", "a", "n")]).lexicon.words == ("간",)


def test_a_tone_mark_carries_over_to_another_vowel_however_it_is_encoded():
    model = train_g2p(lexicon_of("ma m a", "má m a H", "mi m i", "mí m i H", "mo m o", "om o m"))
    assert firsts(model, unicodedata.normalize("NFD", "mó")) == {"mó": "m o H"}


def test_case_is_folded_and_the_headword_kept(model):
    found = pronounce(model, ["shilo", "Shilo", "SHILO", "ｓｈｉｌｏ"]).lexicon
    assert found.words == ("shilo", "Shilo", "SHILO", "ｓｈｉｌｏ")
    assert len({(entry.phones, entry.probability) for entry in found}) == 1
    assert firsts(train_g2p(lexicon_of("AB a b", "BA b a")), "ba") == {"ba": "b a"}


def test_case_is_kept_where_it_tells_letters_apart():
    model = train_g2p(lexicon_of("aTa a θ a", "ata a t a", "iTi i θ i", "ti t i", "taT t a θ"))
    assert firsts(model, "iTa", "ita") == {"iTa": "i θ a", "ita": "i t a"}


def test_what_cannot_be_read_is_skipped_with_its_cause(model):
    found = pronounce(model, ["pa", "paßq", "pá", "", "a" * 300, "pa\u200bpa"])
    assert found.lexicon.words == ("pa",)
    causes = {
        "paßq": "'q' (U+0071)",
        "pá": "U+0301",
        "": "empty",
        "a" * 300: "over 256",
        "pa\u200bpa": "U+200B",
    }
    assert all(causes[word] in cause for word, cause in found.skipped.items())
    assert len(found.skipped) == 5
    reverse = train_g2p(regular_lexicon(30), reverse=True)
    assert spell(reverse, [("p", "AA")]).skipped == {"p AA": "the model has never seen the phone 'AA'"}


def test_a_word_of_silent_letters_gets_no_empty_pronunciation():
    found = pronounce(train_g2p(lexicon_of("a a", "a- a", "b-a b a", "b b")), ["-"])
    assert (len(found.lexicon), list(found.skipped)) == (0, ["-"])


def test_guesses_stop_at_v_or_once_q_is_reached(model):
    every = [entry.probability for entry in pronounce(model, ["tala"], nbest=5).lexicon]
    assert len(every) == 5 and every == sorted(every, reverse=True) and sum(every) <= 1 + 1e-9
    assert len(pronounce(model, ["tala"], nbest=2).lexicon) == 2
    assert len(pronounce(model, ["tala"], nbest=5, mass=every[0] - 0.02).lexicon) == 1
    assert len(pronounce(model, ["tala"], nbest=5, mass=every[0] + 0.02).lexicon) == 2


def test_unusable_entries_are_listed():
    model = train_g2p(Lexicon((Entry("a", ("a",)), Entry("b", ()), Entry("c" * 300, ("k",)))))
    assert (list(model.left_out), model.symbols) == (["b", "c" * 300], {"a"})


def test_misuse_is_named(model):
    for call, message in [
        (lambda: pronounce(model, ["pa"], nbest=0), "1 to 1000"),
        (lambda: pronounce(model, ["pa"], mass=float("nan")), "mass"),
        (lambda: spell(model, [("p", "a")]), "--reverse"),
        (lambda: train_g2p(Lexicon(())), "no entry"),
        (lambda: train_g2p(regular_lexicon(5), engine="os"), "Choose from joint"),
    ]:
        with pytest.raises(LexforgeError, match=message):
            call()
    with pytest.raises(TypeError):
        pronounce(model, "papa")
