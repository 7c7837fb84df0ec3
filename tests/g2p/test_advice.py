"""Help for the linguist: suspect entries, and words to transcribe next."""

import pytest
from g2p_samples import lexicon_of, regular_lexicon

from lexforge.g2p.suggest import suggest_words
from lexforge.g2p.suspects import find_suspects
from lexforge.lexicon.record import Entry, Lexicon


def test_planted_errors_are_the_suspects():
    first, second, third, *rest = regular_lexicon(300)
    swapped = [Entry(first.word, second.phones), Entry(second.word, first.phones)]
    slip = Entry(third.word, (*third.phones[:-1], "t"))
    *worst, last = find_suspects(Lexicon((*swapped, slip, *rest)))
    assert {suspect.entry for suspect in worst} == set(swapped)
    assert (last.entry, last.expected) == (slip, third.phones)


@pytest.mark.parametrize("size", [0, 1, 19, 150])
def test_a_clean_or_tiny_lexicon_has_no_suspects(size):
    assert find_suspects(regular_lexicon(size)) == ()


def test_suggestions_cover_each_gap_before_repeating_one():
    lexicon = regular_lexicon(100)
    words = [
        *regular_lexicon(50, seed=1).words,
        "zaza",
        "zazapa",
        "Zaza",
        "qoqo",
        "1984",
        lexicon.words[0].title(),
    ]
    chosen = suggest_words(lexicon, words, count=1000)
    assert {suggestion.word[0].lower() for suggestion in chosen[:2]} == {"z", "q"}
    assert (chosen[0].guess, chosen[0].confidence) == ((), 0)
    assert sorted(s.word.lower() for s in chosen) == sorted(set(words[:52] + ["qoqo"]) - set(lexicon.words))


def test_frequent_words_come_first():
    lexicon = lexicon_of("pa p a", "ta t a")
    assert suggest_words(lexicon, {"za": 1, "qa": 50}, count=1)[0].word == "qa"
    assert suggest_words(lexicon, {"za": 50, "qa": 1}, count=1)[0].word == "za"
