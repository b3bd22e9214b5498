from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Floats, Indices

class Damage:
    of_vertices: Floats
    of_causes: Floats
    def __init__(
        self,
        graph: Graph,
        fault: Indices,
        first: Indices,
        members: Indices,
        shares: Floats,
        wanted: bool,
        seed: int,
        stream: int,
        guard: Guard,
    ) -> None: ...
    def sample(
        self, causes: Indices, chances: Floats, until_first: Floats, count: int, weight: float
    ) -> Floats: ...
