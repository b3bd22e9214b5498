from netrel._core.base.guard import Guard
from netrel._support.typing import Floats, Indices

def sweep_forward(
    steps: Indices, up: Floats, down: Floats, chances: Floats, failing: Floats, guard: Guard
) -> None: ...

class BackwardSweep:
    def __init__(self, up: Floats, down: Floats, width: int, guard: Guard) -> None: ...
    def undo(self, steps: Indices, chances: Floats, figures: Floats) -> None: ...
