from netrel._core.base.graph import Graph
from netrel._core.structures.structure import Structure
from netrel._support.typing import Indices, Integers

class MaxFlow(Structure):
    def __init__(
        self, graph: Graph, pipes: Graph, capacity: Integers, owned: Indices, needed: int
    ) -> None: ...
