"""The small spotters' arithmetic, against slow and plain versions."""

from itertools import pairwise, product

import numpy as np
import pytest
from hummed_speech import hum

from lexforge.audio.fbank import filter_bank
from lexforge.audio.levels import levelled, spoken_frames
from lexforge.kws.qbe.embedder import Embedder
from lexforge.kws.qbe.enrolment import likeliest_phones, sliding_cosine, warped_mean
from lexforge.kws.wake.model import confidence, ordered_confidence, smooth
from lexforge.native import dtw


@pytest.mark.parametrize("words", [1, 2, 3])
def test_smoothing_and_confidence_follow_the_thesis(words):
    posteriors = np.random.default_rng(words).dirichlet(np.full(words + 1, 0.2), 60)
    smoothed = np.array([posteriors[max(j - 4, 0) : j + 1].mean(0) for j in range(60)])
    assert np.allclose(smooth(posteriors, 5), smoothed)
    thesis = np.array([smoothed[max(j - 11, 0) : j + 1, 1:].max(0).prod() ** (1 / words) for j in range(60)])
    ours, rises = confidence(smoothed.T[1:], 12), np.diff(thesis, prepend=0) > 1e-12
    assert np.all(ours <= thesis + 1e-12) and np.allclose(ours[rises], thesis[rises])


@pytest.mark.parametrize("gaps", [[], [1], [3, 1, 4]])
def test_ordered_confidence_is_the_best_of_every_timing(gaps):
    smoothed = np.random.default_rng(len(gaps)).random((len(gaps) + 1, 20))
    best = [(0.0, 0)] * 20
    for moves in product(range(20), *(range(1, gap + 1) for gap in gaps)):
        if (steps := np.cumsum(moves))[-1] < 20:
            mean = smoothed[range(len(steps)), steps].prod() ** (1 / len(steps))
            best[steps[-1]] = max(best[steps[-1]], (mean, steps[0]))
    score, first = ordered_confidence(smoothed, gaps)
    assert np.allclose(score, [mean for mean, _ in best]) and first.tolist() == [start for _, start in best]


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_dtw_matches_as_trying_every_path_does(rows):
    costs = np.random.default_rng(rows).random((12, rows), np.float32)
    best = [(np.inf, 0)] * len(costs)
    for first, moves in product(range(len(costs)), product((0, 1, 2), repeat=rows - 1)):
        frames = np.cumsum([first, *moves])
        if frames[-1] < len(costs) and (0, 0) not in pairwise(moves):
            best[frames[-1]] = min(best[frames[-1]], (costs[frames, range(rows)].mean(), first))
    mean, first = dtw.match(costs)
    assert np.allclose(mean, [cost for cost, _ in best]) and first.tolist() == [start for _, start in best]


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (5, 1), (4, 6)])
def test_dtw_aligns_by_the_cheapest_path(shape):
    costs = np.random.default_rng(0).random(shape, np.float32)

    def cheapest(row, column):
        if min(row, column) < 0:
            return 0 if row == column else np.inf
        return costs[row, column] + min(cheapest(row - r, column - c) for r, c in ((1, 1), (1, 0), (0, 1)))

    path = dtw.align(costs).reshape(-1, 2)
    assert path[0].tolist() == [0, 0] and np.isin(np.diff(path, axis=0), (0, 1)).all()
    assert costs[tuple(path.T)].sum() == pytest.approx(cheapest(shape[0] - 1, shape[1] - 1))


@pytest.mark.parametrize("function", [dtw.match, dtw.align])
def test_dtw_refuses_an_empty_template(function):
    with pytest.raises(ValueError, match="empty"):
        function(np.zeros((3, 0), np.float32))


def test_averaging_joins_the_rows_that_dtw_aligns():
    one = np.array([[0.9, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 0.9]], np.float32)
    other = np.array([[0.7, 0.3, 0], [0, 0.7, 0.3], [0.1, 0.8, 0.1], [0, 0, 1]], np.float32)
    expected = [(one[0] + other[0]) / 2, (one[1] + other[1] + other[2]) / 3, (one[2] + other[3]) / 2]
    assert np.allclose(warped_mean([one, other]), expected)


def test_the_sliding_cosine_is_that_of_stacked_states():
    states, template = np.split(np.random.default_rng(0).normal(size=(13, 5)), [9])
    windows = [np.pad(states, ((3, 0), (0, 0)))[end : end + 4] for end in range(9)]
    expected = [np.vdot(each, template) / np.linalg.norm(each) / np.linalg.norm(template) for each in windows]
    assert np.allclose(sliding_cosine(states, template), expected)


def test_a_suggestion_drops_silence_and_flicker():
    embedder = Embedder(8000, ("<sil>", "k", "a", "t"), np.ones((4, 4), int), {}, np.zeros((0, 40)))
    posteriors = 0.02 + 0.92 * np.eye(4)[[0, 1, 1, 2, 2, 2, 2, 3, 0]]
    posteriors[4] = [0.02, 0.5, 0.46, 0.02]
    assert likeliest_phones(posteriors, embedder) == ("k", "a", "t")


def test_features_depend_on_neither_loudness_nor_the_far_future():
    power = np.exp(filter_bank(hum("aei.oa"), 8000))
    assert np.allclose(levelled(power), levelled(power * 100), atol=1e-4)
    louder = np.concatenate([power[:80], 1e4 * power[80:]])
    assert np.array_equal(levelled(power)[:60], levelled(louder)[:60])


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_lone_word_is_found_by_its_energy_despite_a_click(noise):
    samples = hum("..aei.")
    samples[800:880] = 0.3 * (-1) ** np.arange(80)
    samples += np.random.default_rng(0).normal(0, noise, len(samples)).astype(np.float32)
    word = spoken_frames(filter_bank(samples, 8000))
    assert (word.start, word.stop) == pytest.approx((90, 126), abs=2)


@pytest.mark.parametrize("level", [0, 0.01])
def test_silence_and_steady_noise_hold_no_word(level):
    features = filter_bank(np.random.default_rng(0).normal(0, level, 16000).astype(np.float32), 8000)
    assert not len(features[spoken_frames(features)])
