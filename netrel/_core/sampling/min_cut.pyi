import numpy as np
from numpy.typing import NDArray

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Indices

UNCUTTABLE: int

class MinCut:
    def __init__(
        self, graph: Graph, capacity: Indices, tier: NDArray[np.uint8], guard: Guard
    ) -> None: ...
