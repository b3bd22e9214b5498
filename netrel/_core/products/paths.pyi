from netrel._core.base.graph import Graph
from netrel._core.products.listing import Lister
from netrel._support.typing import Flags, Integers

class Paths(Lister):
    def __init__(
        self, graph: Graph, target: int, least: Integers, counted: Flags, max_size: int
    ) -> None: ...
