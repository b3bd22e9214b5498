from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Floats, Indices

PART_TOTALS: np.dtype[Any]

class Decomposition:
    open_weight: float
    heaviest: float
    parts: int
    def __init__(
        self,
        arcs: Graph,
        amount: Floats,
        column: Indices,
        factors: Floats,
        shares: Floats,
        first: Indices,
        members: Indices,
        reduced: Floats,
        slack: float,
        guard: Guard,
    ) -> None: ...
    def single_shortfalls(self) -> Floats: ...
    def run(
        self,
        chances: Floats,
        order: Indices,
        limits: Floats,
        threshold: float,
        duration: float,
        follows_losses: bool,
        relief: Floats | None = None,
    ) -> NDArray[Any]: ...
