from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.products.pairwise import Pairwise
from netrel._support.typing import Floats

class Mark(IntEnum):
    HOLDS = ...
    COMPLEMENTED = ...
    END = ...

class Expansion:
    def __init__(
        self,
        sets: NDArray[np.uint64],
        columns: NDArray[np.uint64],
        chances: Floats,
        single: bool,
        pairwise: Pairwise | None,
        guard: Guard,
    ) -> None: ...
    def add_up(self, start: int, stop: int) -> tuple[int, float]: ...
    def products(self, number: int) -> NDArray[np.uint64]: ...
