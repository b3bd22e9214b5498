from netrel._core.base.guard import Guard
from netrel._core.structures.short_route import ShortRoute
from netrel._support.typing import Floats, Indices

class LazyRoutes(ShortRoute):
    def sample(
        self,
        group: Indices,
        first: Indices,
        causes: Indices,
        down: Floats,
        count: int,
        seed: int,
        stream: int,
        guard: Guard,
    ) -> int: ...
