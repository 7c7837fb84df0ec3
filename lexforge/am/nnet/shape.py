"""The shape of the hybrid network, for those that need it without torch."""

from collections.abc import Mapping

import numpy as np

from lexforge.audio.fbank import BANDS, STRIDE
from lexforge.io.damage import expect, expect_weights

DILATIONS = (1, 1, 2, 2, 3, 3)
FRONT_CHANNELS = 32
LOOK_AHEAD = 2 + STRIDE * (1 + sum(DILATIONS))  # input frames past the one on which an output is centred


def check_network(arrays: Mapping[str, np.ndarray], outputs: int) -> None:
    """Raise unless these stored arrays are the weights of a network with so many outputs."""
    front, width = FRONT_CHANNELS, arrays["output.weight"].shape[1]
    kernels = {
        "front.0": (front, 1, 5, 5),
        "front.1": (2 * front, front, 3, 3),
        "merge": (width, 2 * front * BANDS // 4, 1, 1),
        **{f"blocks.{n}": (width, width, 1, 3) for n in range(len(DILATIONS))},
    }
    for layer, shape in kernels.items():
        expect_weights(arrays[f"{layer}.0.weight"], *shape)
        for name in ("weight", "bias", "running_mean", "running_var"):
            expect_weights(arrays[f"{layer}.1.{name}"], shape[0])
        expect(arrays[f"{layer}.1.running_var"].min() >= 0, "variance")
    expect_weights(arrays["output.weight"], outputs, width, 1, 1)
    expect_weights(arrays["output.bias"], outputs)
