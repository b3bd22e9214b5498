from netrel._core.base.graph import Graph
from netrel._core.products.listing import Lister
from netrel._support.typing import Indices

class Separators(Lister):
    def __init__(
        self, graph: Graph, elements: Indices, source: int, target: int, max_size: int
    ) -> None: ...
