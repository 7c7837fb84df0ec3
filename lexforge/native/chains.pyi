import numpy as np

def advance(
    scores: np.ndarray, columns: np.ndarray, bounds: np.ndarray, paths: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The score and length of the best path to end each chain, [frame, chain] flattened; and the new state.

    Chain c has the states `bounds[c]:bounds[c + 1]`, and state s emits `scores[frame, columns[s]]`. `paths`
    and `lengths` hold the score and the frames of the best path to each state so far.
    """
