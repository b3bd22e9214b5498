from netrel._core.base.graph import Graph
from netrel._core.structures.structure import Structure

class LargestComponentSearch(Structure):
    def __init__(self, graph: Graph, min_nodes: int) -> None: ...
