from netrel._core.base.graph import Graph
from netrel._support.typing import Flags, Floats, Indices

def reduce_network(
    graph: Graph, terminal: Flags, chances: Floats
) -> tuple[Indices, Floats, tuple[float, float]]: ...
