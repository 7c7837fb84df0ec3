import numpy as np

class Decoder:
    def __init__(
        self, units: object, lm: object, tree: object, words: np.ndarray, weights: np.ndarray, /
    ) -> None:
        """`words` and `weights` give the LM token and the log weight of each of the tree's entries."""

    def decode(
        self,
        scores: np.ndarray,
        acoustic_scale: float,
        word_penalty: float,
        silence_probability: float,
        beam: float,
        lattice_beam: float,
        max_active: int,
        /,
    ) -> tuple[np.ndarray, bytes]:
        """The frame of each lattice node, and the arcs laid out as `lexforge.lattice.record.ARC`."""
