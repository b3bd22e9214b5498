"""The choice among the exact methods for connectivity, by their counted work.

The frontier engine takes every such problem. Its *rivals* each take one class of networks. They
are only looked for once the engine promises to be slow, so that an easy problem pays nothing for
them.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TypeVar

from netrel._core.planning.plan import JoinPlan
from netrel._support.budget import Budget
from netrel.errors import TooLargeError
from netrel.methods.engine.exact import Demand, FrontierSolver, Need, Solver
from netrel.methods.engine.formulation import Formulation
from netrel.methods.refusals import TooSlowError
from netrel.methods.special.acyclic import plan_acyclic
from netrel.methods.special.conditioning import (
    WORK_OF_CHOOSING_RISKS,
    plan_conditioning,
    shared_risks,
)
from netrel.methods.special.dense import plan_dense
from netrel.methods.special.folding import Folding, is_plain
from netrel.methods.special.method import Skeleton, SpecialMethod
from netrel.methods.special.node_sweep import plan_node_sweep
from netrel.methods.special.planar import plan_planar
from netrel.methods.special.solver import Rival, SpecialSolver

_T = TypeVar("_T")

# Each function plans its method for a skeleton, or returns None if that is not of its class. It
# must decline quickly. It also gets the least work of the methods that were planned before it, and
# keeps its planning well below both that and the work of its own method.
PLANNERS: tuple[Callable[[Skeleton, float], SpecialMethod | None], ...] = (
    plan_dense,
    plan_acyclic,
    plan_node_sweep,
    plan_planar,
)

# The work of a look for rivals that finds none
_WORK_OF_LOOKING = 2e4
_WORK_OF_LOOKING_PER_LEAF = 50
# The look is made once the engine's planning, or its estimate, is so many times that work.
_PLANNING_BEFORE_LOOKING = 5
_ESTIMATE_BEFORE_LOOKING = 25
_DENSITY_FOR_LOOKING = 0.5
# A rival goes first unless its work is so many times the engine's. Most rivals count their work
# exactly, and a wrong estimate of the engine's is more often too low than too high.
_HEAD_START_OF_RIVALS = 1.2


class Rivals:
    """The rivals of the frontier engine for one job, which are planned when first asked for.

    The job costs the engine `runs` evaluations, and `demand` says what it needs of a solver.

    Attributes
    ----------
    work_to_beat
        What one evaluation by the engine is expected to take, as far as that is known. The rivals
        keep their planning well below it.
    work_of_looking
        What it takes to find that there is no rival.
    worth_asking_at
        Once the engine's planner has spent this much work, it calls `least_work`.
    """

    def __init__(
        self, formulation: Formulation, budget: Budget, runs: float, demand: Demand
    ) -> None:
        self._formulation = formulation
        self._budget = budget
        self._runs = runs
        self._demand = demand
        self.work_to_beat = math.inf
        leaf_count = len(formulation.leaves)
        self.work_of_looking = _WORK_OF_LOOKING + _WORK_OF_LOOKING_PER_LEAF * leaf_count
        if len(shared_risks(formulation)):
            self.work_of_looking += WORK_OF_CHOOSING_RISKS
        self.worth_asking_at = _PLANNING_BEFORE_LOOKING * self.work_of_looking

    @cached_property
    def solvers(self) -> list[Rival]:
        """The rivals that can do the job, in the order of their work."""
        with self._budget.limiting("planning the exact method"):
            return sorted(self._plan_all(), key=lambda rival: rival.cost.work)

    @property
    def are_planned(self) -> bool:
        """Whether the look for rivals has been made, so that another costs nothing."""
        return "solvers" in vars(self)

    def least_work(self, work_to_beat: float = math.inf) -> float:
        """Return the least work of a rival that fits the memory, or infinity if there is none.

        The first call plans the rivals. The argument lowers the attribute of the same name.
        """
        self.work_to_beat = min(self.work_to_beat, work_to_beat)
        costs = [rival.cost for rival in self.solvers]
        works = [cost.work for cost in costs if cost.memory <= self._budget.memory]
        return min(works, default=math.inf)

    def _for_another(self, formulation: Formulation, demand: Demand) -> list[Rival]:
        """Return the rivals for another problem and job, within the same budget."""
        return Rivals(formulation, self._budget, self._runs, demand).solvers

    def _plan_all(self) -> Iterator[Rival]:
        """Yield a solver for each method that takes this problem and this job."""
        yield from plan_conditioning(
            self._formulation, self._budget, self._runs, self._demand, self._for_another
        )
        if self._demand.need is Need.CIRCUIT or not is_plain(self._formulation):
            return
        folding = Folding(self._formulation)
        if folding.skeleton.is_terminal.sum() < 2:  # the reductions have solved the problem
            return
        elements = self._formulation.elements
        work_to_beat = min(self.work_to_beat, self._budget.work)
        for planner in PLANNERS:
            method = planner(folding.skeleton, work_to_beat)
            if method is None:
                continue
            yield SpecialSolver(method, folding, elements, self._demand, self._budget)
            if method.cost_of_totals.memory <= self._budget.memory:
                work_to_beat = min(work_to_beat, method.cost_of_totals.work)


class Portfolio:
    """The frontier engine and its rivals, for a job that costs the engine `runs` evaluations.

    `planning` limits the engine's search for a plan, as in `FrontierSolver`.
    """

    def __init__(
        self,
        formulation: Formulation,
        budget: Budget,
        runs: float = 1,
        demand: Demand = Demand(Need.TOTALS),  # noqa: B008  (it is immutable)
        planning: float = math.inf,
    ) -> None:
        self._formulation = formulation
        self._budget = budget
        self._runs = runs
        self._rivals = Rivals(formulation, budget, runs, demand)
        self.replan(planning)

    def replan(self, planning: float) -> None:
        """Plan the frontier engine afresh, with at most so much work."""
        self._planning = planning
        self.engine = FrontierSolver(
            self._formulation, self._budget, self._runs, planning, self._rivals
        )
        if self.plan.memory <= self._budget.memory:
            self._rivals.work_to_beat = self.plan.pairs

    @property
    def plan(self) -> JoinPlan:
        """The frontier engine's plan."""
        return self.engine.plan

    def _are_rivals_worth_a_look(self) -> bool:
        """Return whether the engine's work is large beside a look for rivals, or its memory is."""
        if self._rivals.are_planned or self.plan.memory > self._budget.memory:
            return True
        least_estimate = _ESTIMATE_BEFORE_LOOKING * self._rivals.work_of_looking
        return self.engine.work(_DENSITY_FOR_LOOKING) >= least_estimate

    def rival_work(self) -> float:
        """Return the least work of a rival that fits the memory, or infinity if there is none."""
        return self._rivals.least_work() if self._are_rivals_worth_a_look() else math.inf

    def work(self, density: float) -> float:
        """Return the job's work by the best method. `density` is as in `FrontierSolver.work`."""
        return min(self.engine.work(density), self.rival_work())

    def run(self, job: Callable[[Solver], _T], budget: Budget) -> _T:
        """Return the result of a job, from the cheapest solver that can do it within `budget`.

        If none can, raise the refusal that says most about what would help.
        """
        refusals = []
        has_tried_engine = False
        for solver in self._in_order():
            solver.budget = budget
            try:
                if isinstance(solver, Rival):
                    solver.check_cost()
                with solver.explained():
                    return job(solver)
            except TooLargeError as refusal:
                if budget.seconds_left <= 0:
                    raise
                refusals.append(refusal)
                is_beyond_help = not isinstance(refusal, TooSlowError)
                if isinstance(solver, Rival) and is_beyond_help:
                    self._drop(solver, replan=not has_tried_engine)
                has_tried_engine |= solver is self.engine
        too_slow = [refusal for refusal in refusals if isinstance(refusal, TooSlowError)]
        raise min(too_slow, key=lambda refusal: refusal.work, default=refusals[0])

    def _in_order(self) -> Iterator[Solver]:
        """Yield the solvers, the cheapest first.

        The engine is looked up only at its turn, since dropping a rival may have planned it anew.
        """
        rivals = self._rivals.solvers if self._are_rivals_worth_a_look() else []
        ahead = [rival for rival in rivals if self._beats_the_engine(rival)]
        yield from ahead
        yield self.engine
        yield from [rival for rival in self._rivals.solvers if rival not in ahead]

    def _beats_the_engine(self, rival: Rival) -> bool:
        return rival.cost.work < _HEAD_START_OF_RIVALS * self.engine.work(rival.engine_density)

    def _drop(self, rival: Rival, *, replan: bool) -> None:
        """Give up a rival. With `replan`, make up for the planning that it has cut short."""
        work_before = self._rivals.least_work()
        self._rivals.solvers.remove(rival)
        if replan and self._rivals.least_work() > work_before:
            self.replan(self._planning)
