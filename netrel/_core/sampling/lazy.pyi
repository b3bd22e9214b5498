from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats

class LazySampler:
    def __init__(self, graph: Graph, terminal: Flags, up: Floats, guard: Guard) -> None: ...
    def sample(self, count: int, seed: int, stream: int) -> int: ...
