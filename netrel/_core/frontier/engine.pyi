from netrel._core.planning.plan import Plan
from netrel._core.tape.tape import Tape
from netrel._support.typing import Floats

def evaluate(
    plan: Plan, up: Floats, down: Floats, memory: float, deadline: float
) -> tuple[float, float]: ...
def record(plan: Plan, memory: float, deadline: float) -> Tape: ...
def truncate(
    plan: Plan,
    up: Floats,
    down: Floats,
    threshold: float,
    records: bool,
    memory: float,
    deadline: float,
) -> tuple[float, float, float, float, float, Tape]: ...
