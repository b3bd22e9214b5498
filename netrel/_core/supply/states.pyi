from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats

class States:
    def __init__(
        self,
        graph: Graph,
        down: Floats,
        flux: Floats,
        shares: Floats,
        seed: int,
        stream: int,
        guard: Guard,
    ) -> None: ...
    def results(self) -> tuple[Floats, Floats]: ...
    def sample(self, rounds: int, fast: Flags) -> None: ...
