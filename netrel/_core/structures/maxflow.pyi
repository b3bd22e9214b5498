from netrel._core.base.graph import Graph
from netrel._core.structures.structure import Structure
from netrel._support.typing import Indices, Integers

class MaxFlow(Structure):
    def __init__(
        self, graph: Graph, flow_network: Graph, capacity: Integers, first_arc: Indices, needed: int
    ) -> None: ...
