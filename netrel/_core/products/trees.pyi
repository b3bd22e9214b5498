from netrel._core.base.graph import Graph
from netrel._core.products.listing import Lister
from netrel._support.typing import Flags, Indices

class Trees(Lister):
    def __init__(
        self, graph: Graph, sources: Indices, targets: Indices, counted: Flags, max_size: int
    ) -> None: ...
