import numpy as np
import pytest

torch = pytest.importorskip("torch")

from lexforge.am.nnet import train as hybrid  # noqa: E402
from lexforge.am.nnet.network import LOOK_AHEAD, STRIDE, Network, load_network  # noqa: E402
from lexforge.am.nnet.streaming import StreamingNetwork  # noqa: E402
from lexforge.am.phone_graph import Alignment  # noqa: E402
from lexforge.am.tied_states import SILENCE, THREE_STATES, TiedStates  # noqa: E402


def test_the_look_ahead_is_bounded_and_the_stored_network_is_the_same():
    torch.manual_seed(0)
    network, frames = Network(5, 16).eval(), np.random.default_rng(0).normal(size=(200, 40)).astype("f")
    whole, last_seen = network.log_posteriors(frames), STRIDE * 20 + 1 + LOOK_AHEAD
    assert whole.shape == (67, 5) and np.array_equal(
        load_network(network.arrays()).log_posteriors(frames), whole
    )
    frames[last_seen + 1 :] = 1e6
    assert np.array_equal(network.log_posteriors(frames)[:21], whole[:21])
    frames[last_seen] = 1e6
    assert not np.array_equal(network.log_posteriors(frames)[20], whole[20])


def test_utterances_are_scored_without_torch_as_with_it():
    torch.manual_seed(0)
    network, random = Network(5, 16), np.random.default_rng(0)
    torch.nn.init.normal_(network.output.weight, std=0.3)
    network(torch.randn(2, 60, 40))  # moves the statistics of batch normalisation
    plain = StreamingNetwork(network.eval().arrays())
    for length in (1, 2, 3, 4, 200, 1601, 1602, 1603):
        frames = random.normal(size=(length, 40)).astype("f")
        np.testing.assert_allclose(plain.of_utterance(frames), network.log_posteriors(frames), atol=1e-4)


def test_training_learns_the_phones(monkeypatch):
    monkeypatch.setattr(hybrid, "_WIDTH", 32)
    monkeypatch.setattr(hybrid, "_CHUNKS", 2)
    random = np.random.default_rng(0)
    spoken = random.integers(3, size=300)
    segment = np.repeat(np.arange(300), random.integers(6, 15, 300))
    phone = spoken[segment]
    frames = (2 * (np.arange(40) // 14 == phone[:, None]) + random.normal(size=(len(phone), 40))).astype("f")
    gmm = TiedStates(
        (SILENCE, "a", "b"), np.tile(np.arange(9).reshape(3, 3), (3, 1, 1)), THREE_STATES, np.zeros(9)
    )
    alignment = Alignment(np.roll(spoken, 1)[segment], phone, 0 * phone, segment)
    units, network = hybrid.train_network(frames, alignment, gmm, 20, 1)
    heard = units.phone_of[network.log_posteriors(frames).argmax(1)]
    assert np.mean(heard[:-1] == phone[1::STRIDE][: len(heard) - 1]) > 0.8
