from typing import Any

from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.structures.cache import CachedStructure
from netrel._support.typing import Floats

class ImportanceSampler:
    def __init__(
        self,
        cached: CachedStructure,
        rates: Floats,
        horizon: float,
        seed: int,
        stream: int,
        guard: Guard,
    ) -> None: ...
    @property
    def events(self) -> int: ...
    def simulate(self, count: int) -> NDArray[Any]: ...
