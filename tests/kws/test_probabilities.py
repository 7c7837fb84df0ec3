"""Hits' probabilities: what they allow for, which calibration gives them, and where they are kept."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from toy_speech import PHONES, WORDS, lexicon_of, recognise, speak, toy_g2p

from lexforge.io.errors import LexforgeError
from lexforge.io.nist.kwlist import read_kwslist, write_kwslist
from lexforge.kws.calibration import DEFAULTS, FORMAT_1_DEFAULTS, check_calibration, probability
from lexforge.kws.decision import atwv_scores
from lexforge.kws.index.features import WordShapes
from lexforge.kws.index.postings import chain_of
from lexforge.kws.index.record import open_index
from lexforge.kws.index.search import search_index
from lexforge.kws.index.store import build_index
from lexforge.lattice.paths import arc_posteriors
from lexforge.records import Hit, Result, Term

HOUR = 3600.0
MODELS = {f"{kind}: {route}": model for kind, own in DEFAULTS.items() for route, model in own.items()}


def with_odds(model, *odds):
    """Features and weights that give these log odds in an hour, under the rest of `model`."""
    features = {"odds": np.array(odds), "bias": np.ones(len(odds)), "letters": np.full(len(odds), 2.0)}
    return features, {**model, "weights": {"odds": 1.0}}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_hit_is_less_likely_in_a_larger_archive_and_a_faint_one_is_no_yes(model):
    check_calibration({"thorough": model})
    small, large, vast = (probability(*with_odds(model, 0.0), hours * HOUR)[0] for hours in (1, 20, 1000))
    assert small > large > 2 * vast
    assert atwv_scores(*with_odds(model, np.log(1e-6)), 20 * HOUR)[0] < 0.5


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("kind", ["known", "phrase"])
def test_a_frequent_term_is_about_as_likely_in_a_thousand_hours_as_in_one(model, kind):
    def chance(hours):
        features, own = with_odds(model, *[1.0, 9.0, 9.0, 9.0, 9.0] * hours)
        return probability(features | {kind: features["bias"]}, own, hours * HOUR)[:2]

    assert chance(1000) == pytest.approx(chance(1), abs=0.1)
    assert chance(1000)[1] > 0.9


def test_a_suffix_that_follows_tells_against_a_word():
    shapes = WordShapes(lexicon_of([stem + end for stem in WORDS for end in ("", "kuna")]), PHONES)
    word, *following = ([PHONES.index(phone) for phone in text] for text in ("salo", "kun", "mit"))
    suffix, another_word, pause = shapes.log_ends(word, [*following, [0, 0, 0]])
    assert suffix < np.log(0.5) < another_word <= pause == 0


def test_the_calibration_of_the_model_serves_unless_one_is_given(tmp_path, caplog):
    default = DEFAULTS["network"]["thorough"]
    doubting = {**default, "weights": {"bias": -3.0}}
    audio = replace(speak({"one": "salo kelimo"}), calibration={"thorough": doubting})
    build_index(
        recognise(audio), tmp_path / "i", lexicon=lexicon_of(WORDS), g2p=toy_g2p(), posteriorgrams=audio
    )

    def best(**options):
        return search_index(open_index(tmp_path / "i"), ["kelimo"], **options)[0].hits[0]

    assert best().probability < 0.5 < best(calibration={"thorough": default}).probability
    assert "untuned" not in caplog.text
    assert best(calibration=FORMAT_1_DEFAULTS).method == "exact"


def test_lattices_of_an_open_vocabulary_get_the_models_calibration_for_those(tmp_path):
    default = DEFAULTS["network"]["thorough"]
    doubting = {**default, "weights": {"bias": -3.0}}
    audio = replace(speak({"one": "salo kelimo"}), calibration={"thorough": {**default, "open": doubting}})

    def chance(**changes):
        lattices = [replace(lattice, **changes) for lattice in recognise(audio)]
        build_index(lattices, tmp_path / "i", lexicon=lexicon_of(WORDS), g2p=toy_g2p(), posteriorgrams=audio)
        return search_index(open_index(tmp_path / "i"), ["kelimo"])[0].hits[0].probability

    assert chance(new_words={"salo": tuple("salo")}) < 0.5 < chance()
    with pytest.raises(LexforgeError, match="weights"):
        check_calibration({"thorough": {**default, "open": 3}})


def test_only_new_words_are_dropped_for_being_faint():
    (lattice,) = recognise(speak({"one": "salo kelimo"}))
    lattice = replace(lattice, new_words={word: tuple(word) for word in ("salo", "sa", "ke")})
    totals = Counter()
    for word, posterior in zip(lattice.arcs["word"], arc_posteriors(lattice), strict=True):
        totals[word] += posterior

    def labels(new_floor):
        return set(chain_of(lattice, list(lattice.words).index, 1e-30, 1.0, new_floor).label.tolist())

    faint = {w for w, total in totals.items() if total < 0.5 and lattice.words[w] in lattice.new_words}
    assert faint and labels(0.5) == labels(0.0) - faint
    assert list(lattice.words).index("salo") in labels(0.5)


def test_a_later_format_of_calibration_is_refused():
    with pytest.raises(LexforgeError, match="Upgrade"):
        check_calibration({"exact": {**DEFAULTS["lattices"]["exact"], "format": 3}})


def test_a_kwslist_keeps_probabilities(tmp_path):
    chances = [1.0, 0.25, 3e-7, 1.5e-300, 0.0, None]
    hits = tuple(Hit("a", 1, float(n), 0.5, 0.9, True, "exact", p) for n, p in enumerate(chances))
    write_kwslist([Result(Term("k", "word"), "IV", hits)], tmp_path / "hits.xml")
    assert [hit.probability for hit in read_kwslist(tmp_path / "hits.xml").results[0].hits] == chances
