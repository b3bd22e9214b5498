"""The exact losses of one load behind any mesh, from the law of the flow that can reach it."""

from functools import partial

import numpy as np

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.self_checks import require_total_of_one
from netrel._support.typing import Floats
from netrel.analyses.adequacy.losses import (
    Losses,
    chances_below,
    common_unit,
    needed,
    of_one_law,
    shortfalls,
)
from netrel.analyses.adequacy.pipes import Pipes
from netrel.analyses.adequacy.variables import FAILED
from netrel.analyses.flow_availability.analysis import exact_law
from netrel.analyses.flow_availability.laws import Law
from netrel.model.arrays.quantities import CAPACITY, DEMAND, SUPPLY, UNLIMITED
from netrel.model.arrays.resolved import Flow
from netrel.model.system import System

_BYTES_PER_LEVEL = 200


def by_one_law(system: System, pipes: Pipes, step: float, budget: Budget) -> Losses | None:
    """None if no one law serves all steps."""
    wanting = pipes.kind == DEMAND
    vertex = pipes.tails[wanting][0]
    sure = (pipes.kind == SUPPLY) & (pipes.heads == vertex) & (np.diff(pipes.causes.first) == 0)
    if (
        (pipes.tails[wanting] != vertex).any()
        or pipes.profile[~wanting & ~sure].any()
        or (pipes.derated >= 0).any()
    ):
        return None
    amounts = np.where(pipes.given < pipes.peak, pipes.given, np.inf)
    amounts[DEMAND], amounts[SUPPLY, pipes.element[sure]] = 0, 0
    amounts[CAPACITY, pipes.columns[CAPACITY] > 0] = amounts[SUPPLY, pipes.columns[SUPPLY] > 0] = 0
    if (unit := common_unit(amounts[np.isfinite(amounts)])) is None:
        return None
    loads = (pipes.demand - pipes.profiles[:, pipes.profile[sure]] @ pipes.amount[sure]) / unit
    if _BYTES_PER_LEVEL * loads.max() > budget.memory:
        return None
    top, peak = int(needed(loads, 0).max(initial=0)) + 1, pipes.peak / unit
    whole = np.where(np.isinf(amounts), UNLIMITED, np.rint(amounts / unit)).astype(np.int64)
    whole[DEMAND, pipes.element[wanting][0]] = top
    law = exact_law(
        system,
        Flow(whole[CAPACITY], whole[DEMAND], whole[SUPPLY], top),
        pipes.variables.cycles,
        budget,
    )
    require_total_of_one(law.levels.chance.sum(), "the chances of the flows that reach the load")
    found = of_one_law(chances_below(law.levels.chance, top), law.levels.falls, loads, peak, step)
    return Losses(found * [[1], [unit], [1]], partial(_gains, law, pipes, loads, unit, budget))


def _gains(law: Law, pipes: Pipes, loads: Floats, unit: float, budget: Budget) -> Floats:
    variables, peak = pipes.variables, pipes.peak / unit
    budget = budget.renewed()
    rows = law.importance(np.arange(len(law.levels.chance)), budget)[variables.elements]
    levels = needed(loads, peak).clip(0)
    sums = []
    with budget.limiting("ranking the elements"):
        for row in rows:
            check_time()
            sums.append((row[levels].sum(), unit * shortfalls(row, loads, peak).sum()))
    return np.asarray(np.reshape(sums, (-1, 2)).T * variables.chances[:, FAILED])
