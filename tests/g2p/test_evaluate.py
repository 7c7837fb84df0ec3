import pytest
from g2p_samples import lexicon_of

from lexforge.g2p.engines import G2P
from lexforge.g2p.evaluate import evaluate_g2p


class Canned(dict):
    def convert(self, sources, limits):
        return [[(tuple(said), p) for said, p in self["".join(s.letters)][: limits.nbest]] for s in sources]


GUESSES = Canned(
    ab=[("xy", 0.95), ("x", 0.05)], ba=[("yxx", 0.55), ("yx", 0.45)], aa=[("x", 0.52), ("xx", 0.4)]
)


def test_figures_equal_those_worked_out_on_paper():
    model = G2P("canned", False, frozenset("ab"), {}, False, GUESSES)
    result = evaluate_g2p(model, lexicon_of("ab x y", "ba y x", "aa x x", "aa x", "c z z z"), nbest=2)
    assert (result.words, result.wer, result.oracle_wer, list(result.skipped)) == (4, 50, 25, ["c"])
    assert result.per == 100 * (0 + 1 + 0 + 3) / (2 + 2 + 1 + 3)
    assert result.goodness == 4 - 0.5 * (6 - 5)
    assert (result.best_nbest, result.best_mass, result.best_goodness) == (2, 0.6, 4)
    assert result.calibration_error == pytest.approx(100 * (0.05 + abs(0.55 + 0.52 - 1)) / 3)


def test_a_reverse_model_may_give_any_homophone():
    model = G2P("canned", True, frozenset("ab"), {}, False, GUESSES)
    result = evaluate_g2p(model, lexicon_of("xy a b", "yy a b", "xx a a"), nbest=1)
    assert (result.words, result.wer, result.per) == (2, 50, 25)
