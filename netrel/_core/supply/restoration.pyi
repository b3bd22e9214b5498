from typing import Any

from numpy.typing import NDArray

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats, Indices

class Restorer:
    def __init__(
        self,
        graph: Graph,
        mode: NDArray[Any],
        time: Floats,
        chance: Floats,
        blocked: Flags,
        dominator: Indices,
        first: Indices,
        seeds: Indices,
        usual: Floats,
        guard: Guard,
    ) -> None: ...
    def reclosing_times(self, faults: Indices, last: Floats, temporary: Floats) -> None: ...
