import numpy as np

def invert(chain: object, order: int, floor: float, /) -> tuple[np.ndarray, ...]: ...
def find(
    chain: object, postings: object, order: int, labels: np.ndarray, bounds: np.ndarray, floor: float, /
) -> tuple[np.ndarray, ...]: ...
def heads(start: np.ndarray, end: np.ndarray, score: np.ndarray, /) -> np.ndarray: ...
def vote(
    chain: object,
    postings: object,
    order: int,
    labels: np.ndarray,
    bounds: np.ndarray,
    slot: np.ndarray,
    offset: np.ndarray,
    weight: np.ndarray,
    width: float,
    /,
) -> tuple[np.ndarray, np.ndarray]: ...
