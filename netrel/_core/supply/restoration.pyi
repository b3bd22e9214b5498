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
        switching_time: Floats,
        chance_to_work: Floats,
        is_out_for_good: Flags,
        dominator: Indices,
        first_seed: Indices,
        seeds: Indices,
        default_time: Floats,
        guard: Guard,
    ) -> None: ...
    def reclosing_times(self, faults: Indices, last: Floats, temporary: Floats) -> None: ...
