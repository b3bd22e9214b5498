"""The exact losses of one load behind any mesh, from the law of the flow that can reach it."""

from functools import partial

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.self_checks import require_total_of_one
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.flow import exact
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.exact_law import exact_law
from netrel.methods.flow.laws import ExactLaw, Law
from netrel.methods.flow.losses import (
    LOSS_CHANCE,
    SHORTFALL,
    Losses,
    chances_below,
    common_unit,
    needed,
    of_one_law,
    shortfalls,
)
from netrel.methods.flow.stages import StagedNetwork, can_be_staged, staged
from netrel.methods.flow.variables import FAILED
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY, UNLIMITED
from netrel.model.arrays.resolved import Flow
from netrel.model.system import System

_BYTES_PER_LEVEL = 200  # the memory that is allowed for each unit of the load


def by_one_law(system: System, arcs: FlowArcs, step: float, budget: Budget) -> Losses | None:
    """Return the exact losses, or None if no single law of the flow serves all steps.

    One law serves if all demand is at one vertex, and the only supplies or capacities with a
    profile are supplies at that vertex that never fail. Those lower the load. Derated elements must
    be such that `stages` can restate them.
    """
    is_demand = arcs.kind == DEMAND
    load_vertex = arcs.tails[is_demand][0]
    never_fails = np.diff(arcs.causes.first) == 0
    is_local_supply = (arcs.kind == SUPPLY) & (arcs.heads == load_vertex) & never_fails
    has_derating = (arcs.derated >= 0).any()
    if (
        (arcs.tails[is_demand] != load_vertex).any()
        or arcs.profile[~is_demand & ~is_local_supply].any()
        or (has_derating and not can_be_staged(system, arcs))
    ):
        return None

    amounts = _constant_amounts(arcs, is_local_supply)
    load_element = arcs.element[is_demand][0]
    stages = None
    if has_derating:
        stages = staged(system, arcs, amounts)
        amounts = stages.amounts
        load_element = stages.positions[load_element]
    unit = common_unit(amounts[np.isfinite(amounts)])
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
    flow = Flow(in_units[CAPACITY], in_units[DEMAND], in_units[SUPPLY], needed=top)
    if stages is None:
        law = exact_law(system, flow, arcs.variables.cycles, budget)
        gains = partial(_gains, law, arcs.variables.elements, arcs, loads, unit, budget)
    else:
        never_down = np.zeros_like(stages.perfect)
        solve = partial(exact.solve, stages.system, flow, stages.perfect, never_down)
        law = staged_law = ExactLaw(solve, stages.cycles(), top, budget)
        gains = partial(_staged_gains, staged_law, stages, arcs, loads, unit, budget)
    require_total_of_one(law.levels.chance.sum(), "the chances of the flows that reach the load")

    less = chances_below(law.levels.chance, top)
    figures = of_one_law(less, law.levels.falls, loads, arcs.peak / unit, step)
    to_amounts = np.array([[1], [unit], [1]])  # only the shortfall is in units
    return Losses(figures * to_amounts, gains)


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


def _gains(
    law: Law,
    elements: Integers | Indices,
    arcs: FlowArcs,
    loads: Floats,
    unit: float,
    budget: Budget,
) -> Floats:
    """Return the rows of `Losses.gains`: each variable's importances, times its chance to fail.

    `elements` has the element of the `law` that each variable stands for.
    """
    variables = arcs.variables
    peak = arcs.peak / unit
    budget = budget.renewed()
    importances = law.importance(np.arange(len(law.levels.chance)), budget)[elements]
    levels = needed(loads, peak).clip(0)
    sums = []
    with budget.limiting("ranking the elements"):
        for by_level in importances:
            check_time()
            on_chance = by_level[levels].sum()
            on_shortfall = unit * shortfalls(by_level, loads, peak).sum()
            sums.append((on_chance, on_shortfall))
    return np.asarray(np.reshape(sums, (-1, 2)).T * variables.chances[:, FAILED])


def _staged_gains(
    law: ExactLaw, stages: StagedNetwork, arcs: FlowArcs, loads: Floats, unit: float, budget: Budget
) -> Floats:
    """Return the rows of `Losses.gains` for a network with stages.

    A derated variable is several elements there, so its gain is the difference from a law in which
    none of those fails. That law needs no new tables.
    """
    elements = stages.positions[arcs.variables.elements]
    gains = _gains(law, elements, arcs, loads, unit, budget)
    peak = arcs.peak / unit

    def sums_of(some_law: Law) -> Floats:
        less = chances_below(some_law.levels.chance, law.top)
        figures = of_one_law(less, some_law.levels.falls, loads, peak, step=1)
        return np.array([figures[LOSS_CHANCE].sum(), unit * figures[SHORTFALL].sum()])

    as_it_is = sums_of(law)
    budget = budget.renewed()
    with law.solved.lock, budget.limiting("ranking the elements"):
        for variable, bypasses in stages.bypasses.items():
            check_time()
            cycles = stages.cycles(whole=[int(elements[variable]), *bypasses])
            if_whole = ExactLaw(lambda _: law.solved, cycles, law.top, budget)
            gains[:, variable] = np.maximum(as_it_is - sums_of(if_whole), 0)
    return gains
