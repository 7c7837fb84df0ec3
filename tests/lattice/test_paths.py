from dataclasses import replace

import numpy as np
import pytest
from random_lattices import all_paths, random_lattice, sausage

from lexforge.io.errors import LexforgeError
from lexforge.lattice.paths import arc_posteriors, best_path
from lexforge.lattice.record import NO_WORD, Weights


@pytest.mark.parametrize("lm_scale", [1.0, 0.0])
@pytest.mark.parametrize("seed", range(10))
def test_posteriors_are_sums_over_paths(seed, lm_scale):
    lattice = random_lattice(seed)
    expected = np.zeros(len(lattice.arcs))
    for path, posterior in all_paths(lattice, lm_scale).items():
        expected[list(path)] += posterior
    assert arc_posteriors(lattice, lm_scale=lm_scale) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(10))
def test_best_path_is_the_likeliest(seed):
    lattice = random_lattice(seed)
    paths = all_paths(lattice)
    arcs = lattice.arcs[list(max(paths, key=paths.get))]
    expected = [
        (lattice.words[w], lattice.times[s], lattice.times[t]) for s, t, w, _, _ in arcs if w != NO_WORD
    ]
    assert [(word.word, word.start, word.end) for word in best_path(lattice)] == expected


def test_weights_override_those_of_the_decode():
    lattice = sausage("u", [{"a": 0.6, None: 0.4}])
    assert len(best_path(lattice)) == 1
    assert best_path(lattice, Weights(word_penalty=1.0)) == ()


def test_a_lattice_with_no_arcs_has_no_words():
    assert best_path(sausage("u", [])) == ()


@pytest.mark.parametrize(
    "field, value", [("target", 99), ("source", -1), ("acoustic", np.nan), ("lm", -np.inf)]
)
def test_a_faulty_lattice_is_named(field, value):
    lattice = sausage("u7", ["a", "b"])
    arcs = lattice.arcs.copy()
    arcs[field][0] = value
    for function in (best_path, arc_posteriors):
        with pytest.raises(LexforgeError, match="u7"):
            function(replace(lattice, arcs=arcs))
