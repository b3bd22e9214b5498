from netrel._core.planning.plan import JoinPlan
from netrel._core.planning.problem import Problem

def make_plan(
    problem: Problem,
    runs: float = ...,
    max_failures: float = ...,
    most_work: float = ...,
    seed: int = ...,
) -> JoinPlan: ...
