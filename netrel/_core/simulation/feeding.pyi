from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Flags

class Feeding:
    def __init__(
        self, graph: Graph, root: int, blocked: Flags, keys: int, guard: Guard
    ) -> None: ...
    def reached(self) -> list[bool]: ...
