"""The exact reliability of a small plain network, without all that a large one needs.

Its few pairs of states take less time than the pruning, the budgets and the choice of a method.
"""

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.planning.problem import KINDS, Problem
from netrel.methods.engine.identities import require_all_states
from netrel.model.arrays.reserves import reserve_columns
from netrel.model.arrays.resolved import Reach, ResolvedCriterion
from netrel.model.arrays.weights import steady_of
from netrel.model.system import System

_MOST_LINKS = 200
_MOST_PAIRS = 2e5


def is_small(system: System) -> bool:
    return len(system.tails) <= _MOST_LINKS and not (system.coupled or reserve_columns(system))


def direct_totals(system: System, resolved: ResolvedCriterion) -> tuple[float, float] | None:
    """The chances to work and to fail. None leaves the network to the general way."""
    if not isinstance(resolved, Reach) or len(resolved.sources) > 1:
        return None
    tails, heads = system.tails.tolist(), system.heads.tolist()
    marked = {*resolved.sources.tolist(), *resolved.targets.tolist()}
    irregular = any(system.one_way.tolist()) or any(map(int.__eq__, tails, heads))
    if irregular or len(tails) < 2 or not 1 < len(marked) == len(marked & {*tails, *heads}):
        return None
    if any(system.nodes.has_data.tolist()) and not system.nodes.perfect.all():
        return None
    up, down = steady_of(system.links, "reliability")
    rows = [[KINDS["link"]] * len(tails), tails, heads, range(len(tails))]
    terminal = np.array([node in marked for node in range(len(system.nodes))])
    problem = Problem("partitions", np.array(rows, np.int32).T.copy(), terminal)
    plan = make_plan(problem, most_work=_MOST_PAIRS / 4)
    if plan.dense_pairs > _MOST_PAIRS:
        return None
    works, fails = engine.evaluate(plan, up, down, Guard())
    require_all_states(works + fails, up, down)
    # Whoever asks about a network that never works is to be told why.
    return (works / (works + fails), fails / (works + fails)) if works else None
