"""Conditioning on shared risks: the choice of the risks, and of the way to sum over their states.

Given the states of the shared risks, the other elements fail independently. So the probability of
failing is the sum over those states of

    P(state) * P(the network fails without what the state takes out).

Each risk that is conditioned on doubles the number of states. Each that is left to the frontier
engine widens its tables, the more so the more scattered it is. So the risks are ranked by their
scatter, and a few quick plans show how many of them to take.
"""

import copy
import math
from collections.abc import Callable, Iterator

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Indices
from netrel.methods.engine.exact import Demand, FrontierSolver, Need
from netrel.methods.engine.formulation import Formulation
from netrel.methods.special.conditioning_risks import Untied, scattered_risks
from netrel.methods.special.conditioning_solvers import (
    DENSITY,
    RepeatedSolving,
    TapeConditioning,
    replays_per_state,
)
from netrel.methods.special.solver import Rival

WORK_OF_CHOOSING_RISKS = 1.6e5  # what `plan_conditioning` takes on a small network

_MOST_RISKS = 36  # more have too many states, whatever the network
_MOST_REPEATED_RISKS = 20  # the same, where each state takes a run of a special method
_LEAST_WORK_OF_A_RUN = 1e4  # of a special method
_WORK_WORTH_A_LOOK = 1.5e6  # a job of less work gains too little from a look for special methods
_HOPELESS_WORK = 1e15
_LEAST_TERMS_PER_LEAF = 4  # of any tape

# The search for the number of risks, which tries a few numbers
_SEARCH_SHARE = 0.1  # of the job's least work so far, that the whole search may take
_PLANNING_SHARE = 0.01  # of that work, that the plan of one trial may take
_MOST_PLANNING = 2e5  # for one trial
# No further trial starts after this share of the budget's work, where that is limited. The bounds
# then compete, and may be done in far less.
_SHARE_OF_BUDGET = 5e-4
_WORK_PER_TRIAL = 1.5e4  # of untying the risks
_WORK_PER_TRIAL_AND_LEAF = 100
_FIRST_STEP_DIVISOR = 4  # the first step is the first number of risks, divided by this


def shared_risks(formulation: Formulation) -> Indices:
    """Return the elements of the risks that strike a problem in several places."""
    if formulation.causes is None:
        return np.empty(0, np.int32)
    return np.flatnonzero(formulation.causes.is_shared).astype(np.int32)


def plan_conditioning(
    formulation: Formulation,
    budget: Budget,
    runs: float,
    demand: Demand,
    rivals_for: Callable[[Formulation, Demand], list[Rival]],
) -> Iterator[Rival]:
    """Yield the solvers that condition on risks. `runs` and `demand` are as in `Portfolio`.

    `rivals_for` returns the rivals of the frontier engine for a problem without shared risks.
    """
    shared = shared_risks(formulation)
    if not len(shared):
        return
    assert formulation.causes is not None
    search = _RiskSearch(formulation, budget, runs, demand)
    scatter = scattered_risks(formulation.causes)
    if scatter:
        yield from search.run(scatter)

    # A special method takes no gates, so it needs all shared risks taken out.
    if demand.need is not Need.TOTALS or len(shared) > _MOST_REPEATED_RISKS:
        return
    for_all_states = Demand(Need.TOTALS, demand.cases << len(shared))
    if search.least_work > _LEAST_WORK_OF_A_RUN * for_all_states.cases + _WORK_WORTH_A_LOOK:
        untied = Untied.of(formulation, shared)
        for rival in rivals_for(untied.formulation, for_all_states):
            yield RepeatedSolving(untied, budget, rival)


class _RiskSearch:
    """The search for the number of risks to condition on, if the engine does the rest.

    `least_work` is that of the whole job by the best solver so far, at first the engine alone.
    """

    def __init__(
        self, formulation: Formulation, budget: Budget, runs: float, demand: Demand
    ) -> None:
        self._formulation = formulation
        self._budget = budget
        self._runs = runs
        self._demand = demand
        self._work_of_untying = _WORK_PER_TRIAL + _WORK_PER_TRIAL_AND_LEAF * len(formulation.leaves)
        engine = FrontierSolver(formulation, budget, runs, planning=0)
        self._spent = engine.plan.work
        fits = engine.plan.memory <= budget.memory
        self.least_work = engine.work(DENSITY) if fits else math.inf

    def run(self, scatter: dict[int, int]) -> list[Rival]:
        """Return the solvers for the best number of the most scattered risks, if any can pay.

        `scatter` is as from `scattered_risks`. The search starts with the risks that are nearer to
        the largest scatter than to the least possible, by ratio. It moves by a step to fewer risks
        or to more, and halves the step where neither is better.
        """
        ranked = np.array(list(scatter), np.int32)
        most = min(len(ranked), self._most_useful())
        if not most or not self._is_worth_going_on():
            return []
        middle = math.sqrt(max(scatter.values()))
        best = min(sum(distance >= middle for distance in scatter.values()), most)
        trials = {best: self._trial(ranked[:best])}
        step = max(best // _FIRST_STEP_DIVISOR, 1)
        most_spent = _SHARE_OF_BUDGET * self._budget.work
        while step and self._spent < most_spent and self._is_worth_going_on():
            nearby = (best - step, best + step)
            untried = [count for count in nearby if 0 < count <= most and count not in trials]
            if untried:
                trials[untried[0]] = self._trial(ranked[: untried[0]])
                best = min(trials, key=lambda count: min(map(self._rank, trials[count])))
            else:
                step //= 2
        return [solver for solver in trials[best] if solver.cost.work < _HOPELESS_WORK]

    def _most_useful(self) -> int:
        """Return the most risks with which even the shortest tape would beat the work so far."""
        least_terms = _LEAST_TERMS_PER_LEAF * len(self._formulation.leaves)
        per_state = least_terms * replays_per_state(self._runs, self._demand)
        most_states = min(self.least_work, self._budget.work, _HOPELESS_WORK) / per_state
        return min(_MOST_RISKS, int(math.log2(max(most_states, 1))))

    def _is_worth_going_on(self) -> bool:
        """Return whether one more trial is little work beside the job's."""
        return self._spent + self._work_of_untying <= _SEARCH_SHARE * self.least_work

    def _rank(self, solver: Rival) -> tuple[bool, float]:
        """Return a key that sorts solvers by their work, with those that fit the memory first."""
        return solver.cost.memory > self._budget.memory, solver.cost.work

    def _trial(self, risks: Indices) -> list[Rival]:
        """Return the solvers that condition on these risks, which share one quick plan."""
        untied = Untied.of(self._formulation, risks)
        planning = min(_PLANNING_SHARE * self.least_work, _MOST_PLANNING)
        on_tape = TapeConditioning(untied, self._budget, self._runs, self._demand, planning)
        self._spent += self._work_of_untying + on_tape.engine.plan.work
        solvers: list[Rival] = [on_tape]
        if self._demand.need is Need.TOTALS:  # the tables may fit where the tape does not
            engine = copy.copy(on_tape.engine)
            engine.runs = self._demand.cases << len(risks)
            solvers.append(RepeatedSolving(untied, self._budget, engine))
        is_too_large, work = min(map(self._rank, solvers))
        if not is_too_large:
            self.least_work = min(self.least_work, work)
        return solvers
