from netrel._core.base.guard import Guard
from netrel._core.structures.cache import CachedStructure
from netrel._support.typing import Floats, Indices, Integers

class FailedSet:
    def __init__(self, cached: CachedStructure, seed: int, stream: int, guard: Guard) -> None: ...
    def cuts(
        self, members: Indices, ends: Integers, hazards: Floats, draws: int
    ) -> tuple[Indices, Integers, Integers]: ...
