from typing import Any

from numpy.typing import NDArray

from netrel._core.base.guard import Guard
from netrel._core.simulation.durations import Durations
from netrel._core.structures.cache import CachedStructure
from netrel._support.typing import Floats, Indices, Integers

OCTAVES: int
STEPS: int

class Histories:
    def __init__(
        self,
        cached: CachedStructure,
        durations: Durations,
        laws: Indices,
        horizon: float,
        times: Floats | None,
        guard: Guard,
    ) -> None: ...
    @property
    def events(self) -> int: ...
    @property
    def longest(self) -> float: ...
    def simulate(self, count: int) -> tuple[NDArray[Any], Integers, Integers]: ...
    def trace(self, most: int) -> NDArray[Any]: ...
