"""The spotters of typed terms, on made-up posteriorgrams."""

from collections import Counter
from functools import partial
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from toy_speech import PHONE_SECONDS, PHONES, SHIFT, WORDS, lexicon_of, speak, toy_g2p

from lexforge.confusion.language import phone_ngrams_of_lm
from lexforge.confusion.model import Confusion
from lexforge.io.errors import LexforgeError
from lexforge.kws.acoustic.alternatives import PENALISED, PINTO, alternative_phones, widen
from lexforge.kws.acoustic.keywords import spot_keywords
from lexforge.kws.query import make_queries
from lexforge.kws.streaming.chains import Chains, garbage
from lexforge.kws.streaming.filters import PhoneticFilter, smart_subquery
from lexforge.kws.streaming.stream import replay_stream
from lexforge.kws.term_graph import term_graph
from lexforge.lm.estimate import estimate_lm

LEXICON = lexicon_of(WORDS)
SAID = {"a": "salo kelimo mite puna", "b": "nupe pasukite tonasu", "c": "mite salo kelimo"}
pinto = partial(spot_keywords, method="pinto")


def accepted(result):
    return sorted((hit.recording, round(hit.start / PHONE_SECONDS)) for hit in result.hits if hit.decision)


@pytest.mark.parametrize("spot", [spot_keywords, replay_stream])
def test_known_words_unknown_words_and_phrases_are_found_where_they_are(spot, caplog):
    terms = ["Kelimo", "pasukite", "mite puna", "lumeneka", "жук", " "]
    results = spot(speak(SAID), terms, LEXICON, g2p=toy_g2p())
    assert [each.status for each in results] == ["IV", "OOV", "IV", "OOV", *2 * ["unpronounceable"]]
    assert list(map(accepted, results)) == [[("a", 5), ("c", 9)], [("b", 5)], [("a", 11)], [], [], []]
    assert results[1].hits[0].duration == pytest.approx(8 * PHONE_SECONDS, abs=2 * SHIFT)
    assert "2 term(s) cannot be pronounced" in caplog.text
    assert all(0 < hit.probability < 1 for result in results for hit in result.hits)


@pytest.mark.parametrize("spot", [spot_keywords, pinto, replay_stream])
def test_nothing_to_find_is_no_error(spot):
    assert spot(speak(SAID), [], LEXICON) == []
    assert spot(speak({"quiet": ""}), ["kelimo"], LEXICON)[0].hits == ()


def test_an_acoustic_rival_stands_for_a_phone_unless_it_makes_another_word():
    audio, lexicon = speak({"a": "salo kelino mite"}), lexicon_of([*WORDS, "kelino"])
    confusion = Confusion({**{(p, p): 9000 for p in PHONES[1:]}, ("m", "n"): 5000})

    def score(*sentence, **options):
        lm = estimate_lm([sentence], 3) if sentence else None
        return spot_keywords(audio, ["kelimo"], lexicon, lm=lm, **options)[0].hits[0].score

    widened = score(confusion=confusion)
    assert widened > 0.5 > score()
    assert score("salo", "mite", confusion=confusion) == widened
    assert score("salo", "kelino", "mite", confusion=confusion) == pytest.approx(score(), abs=0.01)


def test_pinto_ranks_first_the_places_where_a_term_is_spoken():
    word, unknown, phrase = pinto(speak(SAID), ["kelimo", "pasukite", "mite puna"], LEXICON, g2p=toy_g2p())
    best = [*sorted(word.hits[:2], key=lambda hit: hit.recording), unknown.hits[0], phrase.hits[0]]
    assert [hit.recording for hit in best] == list("acba")
    places = np.array([(hit.start, hit.duration) for hit in best]) / PHONE_SECONDS
    assert places == pytest.approx(np.array([(5, 6), (9, 6), (5, 8), (11, 8)]), abs=0.7)


def test_pinto_admits_fewer_phones_and_charges_nothing_for_them():
    counts = {**{(p, p): 9000 for p in PHONES[1:]}, ("m", "n"): 1000, ("m", "l"): 300}
    queries, columns = make_queries(["kelimo"], LEXICON, None, PHONES), [PHONES.index(p) for p in "mnlk"]

    def weights(widening):
        (found,) = alternative_phones(queries, PHONES, LEXICON, Confusion(counts), None, widening)
        return found[PHONES.index("m"), columns]

    assert weights(PINTO).tolist() == [1, 1, 0, 0]
    assert weights(PENALISED) == pytest.approx([1, 1 / 9, 1 / 30, 0], abs=0.002)


def test_to_pinto_an_alternative_is_as_good_as_the_keywords_own_phone():
    confusion = Confusion({**{(p, p): 9000 for p in PHONES[1:]}, ("m", "n"): 1000})
    lexicon = lexicon_of([*WORDS, "kelino"])

    def chance(said, **options):
        return pinto(speak({"a": f"salo {said} mite"}), ["kelimo"], lexicon, **options)[0].hits[0].probability

    assert chance("kelino", confusion=confusion) == pytest.approx(chance("kelimo"), abs=0.002)
    vetoed = chance("kelino", confusion=confusion, lm=estimate_lm([["salo", "kelino"]], 2))
    assert vetoed == chance("kelino") < chance("kelimo") - 0.02
    with pytest.raises(LexforgeError, match="not a way to spot"):
        spot_keywords(speak(SAID), ["kelimo"], LEXICON, method="viterbi")


def strings(graph):
    """The weight of every string of phones that a graph accepts."""
    total, paths = Counter(), [((p,), n, graph.initial[n]) for n, p in enumerate(graph.phone)]
    for phones, node, weight in paths:
        total[phones] += weight * graph.final[node]
        edges = np.flatnonzero((graph.source == node) & (weight > 0))
        for target, factor in zip(graph.target[edges], graph.weight[edges], strict=True):
            paths.append(((*phones, graph.phone[target]), target, weight * factor))
    return dict(+total)


def test_widening_a_graph_widens_each_of_its_strings():
    graph = term_graph([{("a", "b"): 0.7, ("a",): 0.3}, {("c", "a"): 1.0}], {"a": 1, "b": 2, "c": 3})
    weights = np.eye(4)
    weights[1, 2], weights[3, 1], weights[3, 2] = 0.5, 0.2, 0.1
    expected = Counter()
    for said, weight in strings(graph).items():
        for heard in product(range(4), repeat=len(said)):
            expected[heard] += weight * weights[said, heard].prod()
    wide = widen(graph, weights)
    assert strings(wide) == pytest.approx(dict(+expected))
    assert (np.diff(wide.source) >= 0).all() and (wide.source < wide.target).all()


def test_runs_of_phones_weigh_as_the_words_that_hold_them():
    lm = estimate_lm([["ka", "le", "mi", "zz"], ["ka", "salo"]], 3)
    speech = phone_ngrams_of_lm(lm, LEXICON)

    def joint(*words):
        state, total = 0, 0.0
        for word in words:
            logp, state = lm.step(state, lm.ids[word])
            total += logp
        return np.exp(total)

    for run, words in {"al": ["salo", "ka le"], "sal": ["salo"], "alem": ["ka le mi"], "izz": []}.items():
        weight = sum(weight for _, weight in speech.near(tuple(run), 0))
        assert weight == pytest.approx(sum(joint(*each.split()) for each in words))


def test_the_smart_subquery_is_the_rare_stretch_or_all_of_a_short_word():
    shares = np.array([0.3, 0.3, 0.3, 1e-3])
    bigram = np.tile(shares, (4, 1))
    assert smart_subquery([0, 1, 2, 3, 3, 3, 0, 1], bigram, shares) == slice(3, 6)
    assert smart_subquery([0, 1, 2], bigram, shares) == slice(0, 3)


def test_a_filter_scores_the_best_alignment_however_the_frames_arrive():
    audio = speak({"a": "salo"})
    scores = audio.log_likelihoods("a")
    filters = PhoneticFilter(
        make_queries(["mite", "alo"], LEXICON, toy_g2p(), PHONES), LEXICON, audio.units, SHIFT
    )
    found = np.concatenate([filters.log_odds(block) for block in np.split(scores, [1, 5])])[:, 1]
    odds = (scores - garbage(scores)[:, None]).reshape(len(scores), -1, 2).max(axis=2)
    for end in range(3, len(scores) + 1):
        alignments = (
            zip("alo", pairwise((*starts, end)), strict=True) for starts in combinations(range(end), 3)
        )
        best = max(sum(odds[a:b, PHONES.index(p)].sum() for p, (a, b) in each) for each in alignments)
        assert found[end - 1] == pytest.approx(best, abs=1e-3)


def test_chains_give_the_score_and_length_of_the_best_path_that_is_not_cut_off():
    odds, own = np.random.default_rng(0).normal(size=(9, 4)), [((0,), (1, 2), (3,)), ((3,),), ((2,), (2,))]
    chains = Chains([own[:2], own[2:]])
    blocks = [chains.advance(block, -1.0) for block in np.split(odds, [2, 2, 7])]
    scores, lengths = map(np.concatenate, zip(*blocks, strict=True))
    odds[odds < -1] = -np.inf
    for (number, chain), end in product(enumerate(own), range(3, 10)):
        paths = []
        for starts in combinations(range(end), len(chain)):
            stays = zip(chain, pairwise((*starts, end)), strict=True)
            paths.append(
                (sum(odds[a:b, units].max(axis=1).sum() for units, (a, b) in stays), end - starts[0])
            )
        score, length = max(paths)
        assert scores[end - 1, number] == pytest.approx(score, abs=1e-5)
        assert lengths[end - 1, number] == length or score == -np.inf
