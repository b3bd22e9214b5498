from typing import Protocol

from netrel._core.planning.plan import JoinPlan
from netrel._core.planning.problem import Problem

class Rivalry(Protocol):
    worth_asking_at: float
    def least_work(self, work_to_beat: float) -> float: ...

def make_plan(
    problem: Problem,
    runs: float = ...,
    max_failures: float = ...,
    most_work: float = ...,
    seed: int = ...,
    rivals: Rivalry | None = ...,
) -> JoinPlan: ...
