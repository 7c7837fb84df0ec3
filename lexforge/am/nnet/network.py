"""The hybrid network: a convolutional model of unit posteriors, with a bounded look-ahead. Needs torch."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from lexforge.am.nnet.shape import DILATIONS, FRONT_CHANNELS, LOOK_AHEAD
from lexforge.audio.fbank import BANDS, STRIDE


def convolution_layer(convolution: nn.Conv2d) -> nn.Sequential:
    return nn.Sequential(convolution, nn.BatchNorm2d(convolution.out_channels), nn.ReLU(inplace=True))


class Network(nn.Module):
    """Two convolutions over time and frequency, then residual ones over time.

    Output frame t is centred on input frame `STRIDE * t + 1`. Tensors are [batch, channel, band, time],
    stored with channels last: CPU convolutions train three times as fast on that as with time before band.
    """

    def __init__(self, units: int, width: int) -> None:
        super().__init__()
        front = FRONT_CHANNELS
        self.front = nn.Sequential(
            convolution_layer(nn.Conv2d(1, front, 5, (2, STRIDE), (2, 1), bias=False)),
            convolution_layer(nn.Conv2d(front, 2 * front, 3, (2, 1), 1, bias=False)),
        )
        self.merge = convolution_layer(nn.Conv2d(2 * front * BANDS // 4, width, 1, bias=False))
        self.blocks = nn.ModuleList(
            convolution_layer(nn.Conv2d(width, width, (1, 3), padding=(0, d), dilation=(1, d), bias=False))
            for d in DILATIONS
        )
        self.dropout = nn.Dropout2d(0.1)
        self.output = nn.Conv2d(width, units, 1)
        nn.init.normal_(self.output.weight, std=0.005)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload, unused-ignore]

    def forward(self, features: Tensor) -> Tensor:
        """Logits [batch, frame // STRIDE, unit] of features [batch, frame, band]."""
        planes = self.front(features.transpose(1, 2).contiguous()[..., None].permute(0, 3, 1, 2))
        hidden = self.merge(planes.permute(0, 3, 2, 1).flatten(2)[:, None].permute(0, 3, 1, 2))
        for block in self.blocks:
            hidden = hidden + self.dropout(block(hidden))
        return self.output(hidden)[:, :, 0].transpose(1, 2)

    @torch.inference_mode()
    def log_posteriors(self, features: np.ndarray) -> np.ndarray:
        # Lengths are rounded up because torch keeps a compiled kernel for each shape that it meets.
        padded = np.pad(features, ((0, LOOK_AHEAD + -(len(features) + LOOK_AHEAD) % 120), (0, 0)), "edge")
        return self(torch.from_numpy(padded)[None])[0, : -(-len(features) // STRIDE)].log_softmax(1).numpy()

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: value.numpy() for name, value in self.state_dict().items()}


def load_network(arrays: Mapping[str, np.ndarray]) -> Network:
    network = Network(*arrays["output.weight"].shape[:2])
    counts = "num_batches_tracked"  # which serve only in training
    network.load_state_dict(
        {name: torch.tensor(array) for name, array in arrays.items() if counts not in name}
    )
    return network.eval()


def use_one_core() -> None:
    """torch keeps a count of cores for each thread."""
    if torch.get_num_threads() > 1:
        torch.set_num_threads(1)
