from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats, Integers

BLOCK: int

class BitSampler:
    def __init__(
        self,
        graph: Graph,
        terminal: Flags,
        down: Floats,
        guard: Guard,
        vector_bits: int = ...,
    ) -> None: ...
    def sample(self, count: int, seed: int, stream: int) -> int: ...
    def cut_off(self, blocks: int, seed: int, stream: int) -> Integers: ...
