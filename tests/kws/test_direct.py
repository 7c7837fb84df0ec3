"""Tejedor's detection, confidence and combination, against slow and obvious versions."""

from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from random_lattices import sausage

from lexforge.am.posteriorgram import Posteriorgrams
from lexforge.am.tied_states import ONSET_AND_REST, TiedStates
from lexforge.kws.direct import DirectScorer
from lexforge.kws.fusion import add_confidences
from lexforge.kws.index.record import open_index
from lexforge.kws.index.store import build_index
from lexforge.kws.query import Query
from lexforge.kws.subwords import search_subwords, subword_vocabulary
from lexforge.lexicon.record import Entry, Lexicon
from lexforge.records import Hit, Result, Span, Term, TimedWord

UNITS, SHIFT = ("<sil>", "a", "A"), 0.03
LEXICON = Lexicon((Entry("x", ("a", "A"), 0.75), Entry("x", ("a",), 0.25), Entry("y", ("A",))))
TERM = Term("k", "x y")
QUERY = Query(TERM, ("x", "y"), 0, (LEXICON["x"], LEXICON["y"]))
WAYS = {(1, 2, 2): 0.675, (1, 2, 0, 2): 0.075, (1, 2): 0.225, (1, 0, 2): 0.025}  # with and without a pause


def made_up_scorer(seed):
    rng = np.random.default_rng(seed)
    table = (4 * np.arange(3)[:, None] + rng.integers(0, 2, (3, 3, 2)) + [0, 2]).astype(np.int32)
    units = TiedStates(UNITS, table, ONSET_AND_REST, np.log(rng.dirichlet(np.full(12, 5))).astype(np.float32))
    spans = {"late": Span("r", 7, 0.3), "early": Span("r", 1, 0.3), "other": Span("r", 7, 0.3, 2)}
    costs = {name: rng.integers(5, 40, (10, 12)).astype(np.uint8) for name in spans}
    lm = subword_vocabulary(rng.choice(["x", "y"], (20, 6)).tolist(), LEXICON, 3).lm
    path = [TimedWord(unit, n * SHIFT, (n + 1) * SHIFT) for n, unit in enumerate("AAaaAaaAaa")]
    return DirectScorer(Posteriorgrams(units, SHIFT, spans, costs), lm, {"late": path})


def summed_over_alignments(posterior):
    total = 0.0
    for units, weight in WAYS.items():
        for cuts in combinations(range(1, len(posterior)), len(units) - 1):
            stretches = zip(units, pairwise((0, *cuts, len(posterior))), strict=True)
            total += weight * np.prod([posterior[a:b, unit].prod(dtype=float) for unit, (a, b) in stretches])
    return total


def found(*hits):
    return Result(TERM, "OOV", tuple(Hit("r", 1, *hit) for hit in hits))


@pytest.mark.parametrize("seed", range(3))
def test_the_confidence_is_the_sum_over_alignments_times_the_lm_ratio(seed):
    scorer, detected = made_up_scorer(seed), found((7 + 3 * SHIFT, 7 * SHIFT, 0.9, True))  # to the last frame
    acoustic = summed_over_alignments(scorer.posteriorgrams.phone_posteriors("late")[3:])
    (plain,) = replace(scorer, lm_ratio=False).rescore(detected, QUERY).hits
    assert plain.score == pytest.approx(acoustic, rel=1e-4) and plain.start == detected.hits[0].start

    lm, term = scorer.lm, ["a", "A", "A"]
    after_context = sum(list(lm.token_scores([*"AAa", *term]))[3:6])
    units = scorer.posteriorgrams.units
    alone = sum(np.logaddexp.reduce(units.log_prior[units.phone_of == UNITS.index(unit)]) for unit in term)
    (hit,) = scorer.rescore(detected, QUERY).hits
    assert abs(after_context - alone) > 0.1
    assert hit.score == pytest.approx(acoustic * np.exp(after_context - alone), rel=1e-4)
    (mean,) = replace(scorer, per_frame=True).rescore(detected, QUERY).hits
    assert mean.score**7 == pytest.approx(hit.score)


def test_a_hit_that_cannot_be_scored_is_dropped():
    scorer = made_up_scorer(0)
    too_short, no_audio, fine = (7, SHIFT, 1), [(0, 0.2, 1), (3, 0.2, 1)], (1, 0.2, 1)
    assert [hit.start for hit in scorer.rescore(found(too_short, *no_audio, fine), QUERY).hits] == [1]
    assert not scorer.rescore(found(fine), Query(TERM, ("x", "y"), 1, fault="it has no sound")).hits


def test_overlapping_hits_add_up_and_lone_ones_are_copied():
    first, second = found((1, 0.5, 0.2), (5, 0.5, 0.3)), found((1.25, 0.5, 0.4), (9, 0.5, 0.1))
    (result,) = add_confidences([[first], [second]], [1, 3])
    expected = [(1, 0.75, 0.2 + 3 * 0.4), (5, 0.5, 0.3), (9, 0.5, 0.1)]
    assert np.allclose([(hit.start, hit.duration, hit.score) for hit in result.hits], expected)


def test_a_subword_hit_has_the_posterior_of_the_paths_that_spell_the_term(tmp_path):
    slots = [{"a": 0.6, "A": 0.4}, {"a": 0.3, "A": 0.7}, {"a": 0.5, "A": 0.5}]
    build_index([sausage("u", slots, seconds=0.1)], tmp_path / "index", keep_case=True)
    query = Query(TERM, ("z",), 1, ([Entry("z", tuple("aAA"), 0.9), Entry("z", tuple("aaA"), 0.1)],))
    (hit,) = search_subwords(open_index(tmp_path / "index"), query, "max-acc", 3600).hits
    paths = [path for path in product("aA", repeat=3) if "".join(path) in ("aAA", "aaA")]
    expected = sum(np.prod([slot[unit] for slot, unit in zip(slots, path, strict=True)]) for path in paths)
    assert hit.probability == pytest.approx(expected, rel=1e-3)
