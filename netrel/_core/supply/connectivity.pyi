from netrel._core.base.graph import Graph
from netrel._support.typing import Indices, Integers

def least_cuts(graph: Graph, capacity: Indices) -> Integers: ...
