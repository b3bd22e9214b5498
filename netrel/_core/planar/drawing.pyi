from netrel._core.base.graph import Graph
from netrel._support.typing import Indices

def rotation_of(graph: Graph) -> Indices | None: ...
