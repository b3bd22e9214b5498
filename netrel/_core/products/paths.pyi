from netrel._core.base.graph import Graph
from netrel._core.products.listing import Lister
from netrel._support.typing import Flags, Floats, Integers

class Paths(Lister):
    def __init__(
        self, graph: Graph, target: int, least: Integers, counted: Flags, max_size: int
    ) -> None: ...
    def keep_short(self, lengths: Floats, limit: float, rest: Floats, most_links: int) -> None: ...
    def skip_detours(self) -> None: ...
