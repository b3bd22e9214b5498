from concurrent.futures import Executor

from netrel._core.base.guard import Guard
from netrel._core.planar.schedule import SweepPlan
from netrel._support.typing import Floats

class PlanarSweep:
    def __init__(
        self,
        plan: SweepPlan,
        weights: Floats,
        double_double: bool,
        guard: Guard,
        executor: Executor | None = ...,
        threads: int = ...,
        shared_from: int = ...,
    ) -> None: ...
    @property
    def given(self) -> Floats: ...
    @property
    def sizes(self) -> list[int]: ...
    def first_table(self) -> Floats: ...
    def advance(self, table: Floats, start: int, stop: int) -> Floats: ...
    def begin_backward(self, of_failing: bool) -> None: ...
    def retreat(self, step: int, table: Floats) -> None: ...
