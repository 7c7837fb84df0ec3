"""Fitting a small spotter's network to augmented audio. Needs torch."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from lexforge.am.nnet.trainer import fit_network, mixed_precision
from lexforge.audio.augmentation import Pool, draw_scenes
from lexforge.audio.specaugment import spec_augment

N = TypeVar("N", bound=nn.Module)

_SPREAD = 3  # steps


def cross_entropy(logits: Tensor, labels: Tensor) -> Tensor:
    """The mean over all frames, even ignored ones, so that a batch with nothing to teach gives zero."""
    total = nn.functional.cross_entropy(logits.flatten(0, 1), labels.flatten(), reduction="sum")
    return total / labels.numel()


def keyword_loss(logits: Tensor, labels: Tensor, words: int, whole: bool) -> Tensor:
    """The first outputs name the `words`, `whole` or in parts, and any others an acoustic model's units."""
    said, units = labels.unbind(2)
    if whole:  # words spread into the filler beside them, or a quick one could not fill the smoothing window
        spread = nn.functional.max_pool1d(said.float(), 2 * _SPREAD + 1, 1, _SPREAD).long()
        said = torch.where(said > 0, said, spread)
    loss = cross_entropy(logits[..., :words], said)
    return loss + cross_entropy(logits[..., words:], units) if logits.shape[2] > words else loss


def fit(
    build: Callable[[], N],
    pools: Sequence[Pool],
    steps: int,
    task: str,
    *,
    pause: int | Sequence[int] = 0,
    loss: Callable[..., Tensor] = cross_entropy,
    pace: float = 1.0,
    threads: int | None = None,
) -> N:
    """The network that `build` makes, trained. `pause` labels silence, and `pace` scales learning rates."""

    def batch_loss(network: N, step: int, random: np.random.Generator) -> Tensor:
        inputs, labels = draw_scenes(pools, pause, random)
        with mixed_precision():
            return loss(network(torch.from_numpy(spec_augment(inputs, random))), torch.from_numpy(labels))

    return fit_network(build, batch_loss, steps, task, pace=pace, threads=threads)
