from netrel._core.base.graph import Graph
from netrel._support.typing import Flags, Floats

class Merging:
    def __init__(self, graph: Graph, terminal: Flags, rates: Floats) -> None: ...
