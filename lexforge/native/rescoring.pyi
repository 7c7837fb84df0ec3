import numpy as np

def score_segments(
    units: object, scores: np.ndarray, phones: np.ndarray, bounds: np.ndarray, segments: np.ndarray, /
) -> np.ndarray: ...
