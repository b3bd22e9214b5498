from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Indices

def is_acyclic(graph: Graph) -> bool: ...
def order_arcs(
    graph: Graph, beam_size: int, per_height: float, bonus: float, most_width: int, guard: Guard
) -> Indices | None: ...
