"""What is measured at each place where a term fits the posteriorgram."""

from typing import Protocol, cast

import numpy as np

from lexforge.am.posteriorgram import STEP
from lexforge.kws.frames import Acoustics, Frames, Loop
from lexforge.kws.merge import group_max
from lexforge.kws.term_graph import Graph
from lexforge.records import Seconds

CONTEXT: Seconds = 0.4  # how far beyond each end of a place the measures read
FOLLOWING = 3  # phones that are noted after a place

# What a place scores when the term does not fit there at all; no measure falls below this.
WORST = {
    "loop": -10.0,  # log odds of the term against a free loop of phones
    "lattice": -40.0,  # log odds of the term spliced into the word lattice, against the lattice as it is
    "direct": -10.0,  # the log per frame of kws/direct.py's acoustic part; format 1 calibrations weigh it
    "worst_phone": -15.0,  # the mean log posterior of the phone that fits worst
    "starts_word": 0.0,  # the word lattice's posterior of a boundary at each end
    "ends_word": 0.0,
    "certainty": 0.0,  # how sure the word lattice is of its own words there
    "clarity": -5.0,  # the mean log posterior of each frame's best tied state, there and around
}

_CONVINCING, _CONVINCING_PHONE = 10.0, 1.8  # log odds against the loop: in all, or for each phone
_BEAM = 20.0
_BLUR: Seconds = 0.015  # how far the loop's boundary may lie from the term's
_SLACK: Seconds = 0.09  # by which a hit's ends may move to meet the word lattice


class Stretch(Protocol):
    """Rows of frames, in utterances."""

    @property
    def acoustics(self) -> Acoustics: ...

    @property
    def frames(self) -> Loop: ...

    def moved(self, rows: np.ndarray, by: np.ndarray | int) -> np.ndarray: ...


def measure(
    part: Stretch, graph: Graph, start: np.ndarray, end: np.ndarray, loop: np.ndarray
) -> dict[str, np.ndarray]:
    """The measures of the places between these rows, where the term has the log odds `loop`."""
    model, frames = part.acoustics.model, cast(Frames, part.frames)
    slack = round(_SLACK / part.acoustics.frame_shift)
    windows = part.moved(start, -slack), part.moved(end, slack)
    window, _, _, spliced = model.spot(graph, frames, frames.word_lead, frames.word_trail, *windows, _BEAM)
    direct, worst = model.direct(graph, frames.costs, start, end)
    near = np.arange(-(slack // 3), slack // 3 + 1)
    boundary = np.take(frames.boundary, np.add.outer([start, end], near), mode="clip").sum(axis=2).clip(max=1)
    context = int(CONTEXT / part.acoustics.frame_shift)
    around = part.moved(start, -context), part.moved(end, context)
    measures = {
        "loop": loop,
        "lattice": group_max(spliced, window, len(start), -np.inf),
        "direct": direct / (end - start),
        "worst_phone": worst,
        "starts_word": boundary[0],
        "ends_word": boundary[1],
        "certainty": np.array([frames.certainty[a:b].mean() for a, b in zip(start, end, strict=True)]),
        "clarity": -STEP
        * np.array([frames.costs[a:b].min(axis=1).mean() for a, b in zip(*around, strict=True)]),
    }
    clipped = {name: values.clip(min=WORST[name]) for name, values in measures.items()}
    return clipped | {"following": _following_phones(part, end)}


def _following_phones(part: Stretch, end: np.ndarray) -> np.ndarray:
    """The loop's likeliest phones [place, position] after each row. Phone 0 is a pause.

    Each unit of the summed posterior that some phone ends is one phone.
    """
    frames, shift = part.frames, part.acoustics.frame_shift
    steps = np.arange(int(_BLUR / shift) + 1, round(CONTEXT / shift))
    rows = part.moved(end[:, None], steps)
    costs = frames.before[rows].astype(np.float32) + frames.after[rows]
    ends = np.exp((frames.loop_trail[rows][..., None] - STEP * costs).clip(max=0))
    ends[rows != end[:, None] + steps] = 0  # beyond the utterance
    mass = ends.sum(axis=2)
    positions = np.floor(mass.cumsum(axis=1) - mass / 2)[:, None] == np.arange(FOLLOWING)[:, None]
    phones = positions.astype(np.float32) @ ends
    return np.where(phones.sum(axis=2) > 0.3, phones.argmax(axis=2), 0)


def convincing(loop: np.ndarray, phones: int) -> np.ndarray:
    """Which fits are surely worth measuring. A term of few `phones` cannot beat the loop by much."""
    return loop > min(_CONVINCING, _CONVINCING_PHONE * phones)
