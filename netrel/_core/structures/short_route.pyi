from netrel._core.base.graph import Graph
from netrel._core.structures.structure import Structure
from netrel._support.typing import Floats, Integers

class ShortRoute(Structure):
    def __init__(
        self,
        graph: Graph,
        source: int,
        lengths: Floats,
        limit: float,
        rest: Floats,
        most_hops: int,
        rest_hops: Integers,
    ) -> None: ...
