from netrel._core.base.guard import Guard
from netrel._core.planning.plan import JoinPlan
from netrel._core.tape.tape import Tape
from netrel._support.typing import Floats

def evaluate(
    plan: JoinPlan, up: Floats, down: Floats, guard: Guard, threads: int = ...
) -> tuple[float, float]: ...
def record(
    plan: JoinPlan, guard: Guard, tape_guard: Guard, threads: int = ..., gaps: bool = ...
) -> Tape: ...
def truncate(
    plan: JoinPlan,
    up: Floats,
    down: Floats,
    threshold: float,
    guard: Guard,
    tape_guard: Guard | None = ...,
    threads: int = ...,
) -> tuple[float, float, float, float, float, Tape]: ...
