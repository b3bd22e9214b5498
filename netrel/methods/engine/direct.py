"""A shortcut to the exact reliability of a small network without devices or risks.

It calls the frontier engine directly. The few pairs of states of such a network take less time than
the pruning, the budgets and the choice of a method would.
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
_MOST_PAIRS = 2e5  # of states, as the planner estimates them for a well-mixed network


def is_small(system: System) -> bool:
    """Return whether a network has few links, and no devices, risks or reserves."""
    return len(system.tails) <= _MOST_LINKS and not (system.coupled or reserve_columns(system))


def direct_totals(system: System, resolved: ResolvedCriterion) -> tuple[float, float] | None:
    """Return the probabilities of working and of failing, or None to leave it to the general way.

    The caller must have checked `is_small`, since this ignores devices, risks and reserves.

    The shortcut serves the connection of two or more terminals with one source among them, where
    nodes are perfect and there are no one-way links or loops.
    """
    if not isinstance(resolved, Reach) or len(resolved.sources) > 1:
        return None
    problem = _problem_of(system, resolved)
    if problem is None:
        return None
    up, down = steady_of(system.links, "reliability")
    plan = make_plan(problem, most_work=_MOST_PAIRS / 4)
    if plan.dense_pairs > _MOST_PAIRS:
        return None

    works, fails = engine.evaluate(plan, up, down, Guard())
    whole = works + fails
    require_all_states(whole, up, down)
    if not works:
        return None  # the general way tells the user why the network never works
    return works / whole, fails / whole


def _problem_of(system: System, resolved: Reach) -> Problem | None:
    """Return a problem with one leaf per link, or None if the network needs a real formulation.

    It works on lists, which are quicker than NumPy at this size.
    """
    tails = system.tails.tolist()
    heads = system.heads.tolist()
    link_count = len(tails)
    has_loops = any(map(int.__eq__, tails, heads))
    if has_loops or any(system.one_way.tolist()) or link_count < 2:
        return None
    terminals = {*resolved.sources.tolist(), *resolved.targets.tolist()}
    linked_nodes = {*tails, *heads}
    if len(terminals) < 2 or not terminals <= linked_nodes:
        return None
    if any(system.nodes.has_data.tolist()) and not system.nodes.perfect.all():
        return None

    kinds = [KINDS["link"]] * link_count
    leaves = np.array([kinds, tails, heads, range(link_count)], np.int32).T.copy()
    is_terminal = np.array([node in terminals for node in range(len(system.nodes))])
    return Problem("partitions", leaves, is_terminal)
