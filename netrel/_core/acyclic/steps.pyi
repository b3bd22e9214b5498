from netrel._core.base.graph import Graph
from netrel._support.typing import Flags, Indices

def write_steps(
    graph: Graph,
    root: int,
    is_terminal: Flags,
    arc_elements: Indices,
    node_elements: Indices,
    order: Indices,
) -> Indices: ...
