"""The hybrid network, a few frames at a time. Each layer keeps the inputs that it will need again.

It gives what `Network` does, without torch, and without computing any frame twice.
"""

from collections.abc import Mapping
from copy import copy

import numpy as np

from lexforge.am.nnet.shape import DILATIONS, LOOK_AHEAD
from lexforge.audio.fbank import STRIDE

_EPSILON = 1e-5  # of torch's batch normalisation
_BLOCK = 256 * STRIDE  # frames of an utterance that are taken at once, to stay in the cache


class _Layer:
    """A convolution of [time, band, channel] that halves the bands, with batch normalisation and a ReLU."""

    def __init__(
        self, arrays: Mapping[str, np.ndarray], name: str, stride: int = 1, dilation: int = 1
    ) -> None:
        weight = arrays[f"{name}.0.weight"]  # [output, channel, band, time]
        gain = arrays[f"{name}.1.weight"] / np.sqrt(arrays[f"{name}.1.running_var"] + _EPSILON)
        self._weight = np.ascontiguousarray(weight.T.reshape(-1, len(weight)) * gain)
        self._bias = arrays[f"{name}.1.bias"] - gain * arrays[f"{name}.1.running_mean"]
        self._bands, self._span = weight.shape[2], dilation * (weight.shape[3] - 1) + 1
        self._stride, self._dilation = stride, dilation
        self._held: np.ndarray | None = None

    def __call__(self, inputs: np.ndarray, residual: bool = False) -> np.ndarray:
        if self._bands > 1:
            inputs = np.pad(inputs, ((0, 0), (self._bands // 2,) * 2, (0, 0)))
        if self._held is None:
            self._held = np.zeros(((self._span - self._stride) // 2, *inputs.shape[1:]), np.float32)
        held = np.concatenate([self._held, inputs])
        windows = np.lib.stride_tricks.sliding_window_view(held, (self._span, self._bands), (0, 1))
        windows = np.moveaxis(windows[:: self._stride, ::2, :, :: self._dilation], 2, -1)
        self._held = held[len(windows) * self._stride :]
        # BLAS needs rows that do not overlap.
        outputs = np.ascontiguousarray(windows).reshape(-1, len(self._weight)) @ self._weight
        outputs += self._bias
        outputs = np.maximum(outputs, 0, out=outputs).reshape(*windows.shape[:2], -1)
        if residual:
            outputs += held[self._span // 2 :][: len(outputs)]
        return outputs


class StreamingNetwork:
    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        front = _Layer(arrays, "front.0", stride=STRIDE), _Layer(arrays, "front.1"), _Layer(arrays, "merge")
        self._layers = [*front, *(_Layer(arrays, f"blocks.{n}", dilation=d) for n, d in enumerate(DILATIONS))]
        self._weight, self._bias = np.array(arrays["output.weight"][:, :, 0, 0].T), arrays["output.bias"]

    def log_posteriors(self, features: np.ndarray) -> np.ndarray:
        """Of the frames that these features complete. The first call must cover the network's look-ahead."""
        first, second, merge, *blocks = self._layers
        planes = second(first(features[..., None]))
        hidden = merge(planes.reshape(len(planes), 1, -1))
        for block in blocks:
            hidden = block(hidden, residual=True)
        logits = hidden[:, 0] @ self._weight + self._bias
        logits -= logits.max(1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(1, keepdims=True))

    def of_utterance(self, features: np.ndarray) -> np.ndarray:
        """The log posteriors of a whole utterance, from any thread. The network must have heard no stream."""
        own = copy(self)
        own._layers = list(map(copy, self._layers))
        padded = np.pad(features, ((0, LOOK_AHEAD + 1), (0, 0)), "edge")
        blocks = np.array_split(padded, len(padded) // _BLOCK + 1)
        return np.concatenate(list(map(own.log_posteriors, blocks)))[: -(-len(features) // STRIDE)]
