import numpy as np

class Model:
    def __init__(self, units: object, step: float, scale: float, /) -> None: ...
    def phone_loop(self, costs: np.ndarray, bigram: np.ndarray, /) -> tuple[np.ndarray, ...]: ...
    def spot(
        self,
        graph: object,
        frames: object,
        lead: np.ndarray,
        trail: np.ndarray,
        first: np.ndarray,
        last: np.ndarray,
        beam: float,
        /,
    ) -> tuple[np.ndarray, ...]: ...
    def direct(
        self, graph: object, costs: np.ndarray, first: np.ndarray, last: np.ndarray, /
    ) -> tuple[np.ndarray, ...]: ...
