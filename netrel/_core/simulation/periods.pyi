from typing import Any

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.simulation.effects import Effects
from netrel._core.simulation.feeding import Feeding
from netrel._core.simulation.interruptions import Interruptions
from netrel._support.typing import Floats

CAUSE: np.dtype[Any]
TANK: np.dtype[Any]

class Periods:
    unfinished: int
    def __init__(
        self,
        effects: Effects,
        feeding: Feeding,
        firm: Feeding | None,
        interruptions: Interruptions,
        causes: NDArray[Any],
        tanks: NDArray[Any],
        crews: int,
        last: float,
        guard: Guard,
    ) -> None: ...
    def simulate(self, count: int) -> Floats: ...
