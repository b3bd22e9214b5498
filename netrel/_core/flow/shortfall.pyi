from typing import Any

from numpy.typing import NDArray

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats, Indices, Integers

def window_sums(
    chances: Floats, table: Floats, starts: Integers, stops: Integers, totals: Integers
) -> Floats: ...

class Shortfalls:
    tolerated: float
    def __init__(
        self,
        arcs: Graph,
        arc: Indices,
        amount: Floats,
        profile: Indices,
        profiles: Floats,
        first: Indices,
        causes: Indices,
        derated: Indices,
        reduced: Floats,
        slack: float,
        guard: Guard,
    ) -> None: ...
    def short_sides(self, levels: NDArray[Any], steps: Integers) -> Flags: ...
    def evaluate(
        self, levels: NDArray[Any], steps: Integers, earlier: Integers
    ) -> tuple[Floats, Flags, NDArray[Any]]: ...
    def shortfalls(self, levels: NDArray[Any], rows: Integers, steps: Integers) -> Floats: ...
    def shortfalls_if(
        self, levels: NDArray[Any], rows: Integers, variables: Integers, new_levels: NDArray[Any]
    ) -> Floats: ...
    def limiting_parts(self, levels: NDArray[Any]) -> Integers: ...
    def thin(self, levels: NDArray[Any], steps: Integers, rates: Floats, seed: int) -> Floats: ...
