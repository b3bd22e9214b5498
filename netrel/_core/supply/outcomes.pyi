from netrel._core.supply.backfeed import Backfeed
from netrel._core.supply.restoration import Restorer
from netrel._support.typing import Floats, Indices

def switching_steps(
    restorer: Restorer, fault: int
) -> tuple[list[int], list[tuple[int, float, float, int]]]: ...

class Outcomes:
    of_vertices: Floats
    of_causes: Floats
    of_edges: Floats
    of_indices: Floats
    samples: int
    def __init__(
        self,
        restorer: Restorer,
        backfeed: Backfeed | None,
        first: Indices,
        causes: Floats,
        weights: Floats,
        brief: float,
        momentary: bool,
        ranked: bool,
        seed: int,
        curve: Floats | None,
    ) -> None: ...
    def add(self, faults: Indices, least: Floats) -> None: ...
