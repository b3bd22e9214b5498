from netrel._core.base.graph import Graph
from netrel._support.typing import Integers

def maximum_flow(
    graph: Graph, capacity: Integers, source: int, sink: int, most: int
) -> tuple[int, Integers]: ...
