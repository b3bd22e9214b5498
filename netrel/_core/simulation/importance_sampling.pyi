from typing import Any

from numpy.typing import NDArray

from netrel._core.simulation.failed_sets import FailedSet
from netrel._support.typing import Floats, Indices, Integers

class ImportanceSampler:
    def __init__(
        self,
        state: FailedSet,
        rates: Floats,
        edges: Floats,
        members: Indices,
        ends: Integers,
        shares: Floats,
        tilted: Floats,
        typical: Floats,
    ) -> None: ...
    @property
    def events(self) -> int: ...
    def simulate(self, count: int) -> NDArray[Any]: ...
