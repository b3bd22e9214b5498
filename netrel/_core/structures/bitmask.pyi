from netrel._core.base.graph import Graph
from netrel._core.structures.structure import Structure
from netrel._support.typing import Indices

MAX_NODES: int

class Bitmask(Structure):
    def __init__(
        self, graph: Graph, sources: Indices, targets: Indices, min_nodes: int
    ) -> None: ...
