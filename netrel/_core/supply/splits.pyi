import numpy as np
from numpy.typing import NDArray

from netrel._core.base.graph import Graph
from netrel._support.typing import Floats

class Splits:
    def __init__(self, graph: Graph, weights: Floats) -> None: ...
    def survey(
        self,
        states: NDArray[np.uint8],
        if_bought: NDArray[np.uint8],
        amounts: Floats,
        gains: Floats,
    ) -> float: ...
