from netrel._core.base.graph import Graph
from netrel._support.typing import Indices

def immediate_dominators(graph: Graph, root: int) -> Indices: ...
