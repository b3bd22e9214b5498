"""The exact losses of one load behind any mesh, from the law of the flow that can reach it."""

from functools import partial

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.self_checks import require_total_of_one
from netrel._support.typing import Flags, Floats
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.conditioning import ConditionedLaw
from netrel.methods.flow.exact_law import exact_law
from netrel.methods.flow.laws import ExactLaw
from netrel.methods.flow.losses import (
    Losses,
    chances_below,
    common_unit,
    needed,
    of_one_law,
    shortfalls,
)
from netrel.model.arrays.deratings import Deratings
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY, UNLIMITED
from netrel.model.arrays.resolved import Flow
from netrel.model.system import System

_BYTES_PER_LEVEL = 200  # the memory that is allowed for each unit of the load


def by_one_law(system: System, arcs: FlowArcs, step: float, budget: Budget) -> Losses | None:
    """Return the exact losses, or None if no single law of the flow serves all steps.

    One law serves if all demand is at one vertex, and the only supplies or capacities with a
    profile are supplies at that vertex that never fail. Those lower the load.
    """
    is_demand = arcs.kind == DEMAND
    load_vertex = arcs.tails[is_demand][0]
    never_fails = np.diff(arcs.causes.first) == 0
    is_local_supply = (arcs.kind == SUPPLY) & (arcs.heads == load_vertex) & never_fails
    has_one_load = (arcs.tails[is_demand] == load_vertex).all()
    if not has_one_load or arcs.profile[~is_demand & ~is_local_supply].any():
        return None

    amounts = _constant_amounts(arcs, is_local_supply)
    load_element = arcs.element[is_demand][0]
    deratings = _limiting_deratings(arcs)
    derated_amounts = [amount for derating in deratings for amount in derating.amounts]
    unit = common_unit(np.append(amounts[np.isfinite(amounts)], derated_amounts))
    if unit is None:
        return None
    local_supply = arcs.profiles[:, arcs.profile[is_local_supply]] @ arcs.amount[is_local_supply]
    loads = (arcs.demand - local_supply) / unit
    if _BYTES_PER_LEVEL * loads.max() > budget.memory:
        return None

    # Give the load a demand above all that it ever needs, so that the law covers every step.
    top = int(needed(loads, 0).max(initial=0)) + 1
    in_units = np.where(np.isinf(amounts), UNLIMITED, np.rint(amounts / unit)).astype(np.int64)
    in_units[DEMAND, load_element] = top
    deratings = tuple(
        derating._replace(amounts=tuple(round(amount / unit) for amount in derating.amounts))
        for derating in deratings
    )
    flow = Flow(in_units[CAPACITY], in_units[DEMAND], in_units[SUPPLY], top, deratings)
    law = exact_law(system, flow, arcs.variables.cycles, budget)
    require_total_of_one(law.levels.chance.sum(), "the chances of the flows that reach the load")

    less = chances_below(law.levels.chance, top)
    figures = of_one_law(less, law.levels.falls, loads, arcs.peak / unit, step)
    to_amounts = np.array([[1], [unit], [1]])  # only the shortfall is in units
    return Losses(figures * to_amounts, partial(_gains, law, arcs, loads, unit, budget))


def _constant_amounts(arcs: FlowArcs, is_local_supply: Flags) -> Floats:
    """Return the elements' amounts, with zero for all that goes into the load or has a profile.

    An amount that reaches the peak can never limit the flow, and becomes infinite.
    """
    amounts = np.where(arcs.given < arcs.peak, arcs.given, np.inf)
    amounts[DEMAND] = 0
    amounts[SUPPLY, arcs.element[is_local_supply]] = 0
    for kind in (CAPACITY, SUPPLY):
        amounts[kind, arcs.columns[kind] > 0] = 0
    return amounts


def _limiting_deratings(arcs: FlowArcs) -> Deratings:
    """Return the deratings of the arcs that can carry flow, with their states below the peak."""
    elements = set(arcs.element[arcs.derated >= 0].tolist())
    deratings = (
        derating.with_amounts(derating.amounts, full=arcs.peak)
        for derating in arcs.variables.deratings
        if derating.element in elements
    )
    return tuple(derating for derating in deratings if derating.amounts)


def _gains(
    law: ExactLaw | ConditionedLaw, arcs: FlowArcs, loads: Floats, unit: float, budget: Budget
) -> Floats:
    """Return the rows of `Losses.gains`, from what each variable takes off each level's chance."""
    peak = arcs.peak / unit
    budget = budget.renewed()
    all_levels = np.arange(len(law.levels.chance))
    gains = law.gains_if_whole(all_levels, budget)[arcs.variables.elements]
    levels = needed(loads, peak).clip(0)
    sums = []
    with budget.limiting("ranking the elements"):
        for by_level in gains:
            check_time()
            on_chance = by_level[levels].sum()
            on_shortfall = unit * shortfalls(by_level, loads, peak).sum()
            sums.append((on_chance, on_shortfall))
    return np.reshape(sums, (-1, 2)).T
