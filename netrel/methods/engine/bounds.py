"""Guaranteed bounds: the engine drops the states that are lighter than a threshold."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.tape.tape import Tape
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.errors import TooLargeError
from netrel.methods.brackets import SPECKS, UNIT, Bracket, bracket
from netrel.methods.engine.circuit import Circuit, Figures, Loss
from netrel.methods.engine.formulation import Formulation
from netrel.methods.engine.identities import require_states_accounted_for
from netrel.model.arrays.weights import Weights

_T = TypeVar("_T")

_MAX_FAILURES = 4  # in the lightest states that are kept, as the planner should assume
_PASSES = 2  # what all runs cost, in runs at the last threshold
_WORK_PER_RUN, _WORK_PER_STEP = 1e4, 40


class Attempt(NamedTuple, Generic[_T]):
    """One run at one threshold."""

    found: _T
    error: float  # relative
    floor: float  # the part of that which is rounding, and which no threshold removes
    work: float
    lost: float  # all that was dropped, which may count a state several times


class Run(NamedTuple):
    bracket: Bracket
    pairs: float
    dropped: float
    lost: float  # a bound on its chance
    tape: Tape


class Bounder:
    """One question about one network, ready to be bounded at any threshold."""

    circuit = Circuit

    def __init__(
        self, formulation: Formulation, budget: Budget, planning: float = math.inf
    ) -> None:
        self.elements, self.budget = formulation.elements, budget
        self.plan = make_plan(formulation.problem, _PASSES, _MAX_FAILURES, planning)
        if not self.plan.feasible:
            raise TooLargeError(f"the network is too wide for bounds: over {self.plan.width} nodes")
        # Each leaf brings the rounding of its weights, and one join of a few operations for each
        # of its boundary nodes that can fail.
        shared = 2 * self.plan.width * bool((formulation.leaves[:, 2] < 0).sum() > 2)
        self.rounding = (8 + shared) * UNIT * (self.plan.steps + 1) / 2
        self._work_per_pair: float = max((self.plan.width / 10) ** 1.4, 1)
        self.least_work = _WORK_PER_RUN + _WORK_PER_STEP * self.plan.steps

    def _run(self, up: Floats, down: Floats, threshold: float, *, records: bool) -> Run:
        budget = self.budget
        guard = budget.guard(0.5 if records else 1)
        tape_guard = budget.guard(0.5) if records else None
        works, fails, dropped, lost_working, pairs, tape = engine.truncate(
            self.plan, up, down, threshold, guard, tape_guard, budget.threads
        )
        # The losses are plain sums, of fewer than a billion terms each. Weights that add up to
        # more than one can make them overflow, and then nothing is known.
        lost, lost_working = (
            x * (1 + 1e-6 + self.rounding) + SPECKS if x < 1 else 1.0
            for x in (dropped, lost_working)
        )
        if not records:  # a recording has raised weights, and may have probes
            require_states_accounted_for(works + fails, lost, up, down)
        found = bracket(works, fails, lost, lost_working, self.rounding)
        return Run(found, pairs, dropped, lost, tape)

    def totals(self, up: Floats, down: Floats, threshold: float) -> Attempt[Bracket]:
        run = self._run(up[self.elements], down[self.elements], threshold, records=False)
        work = self.least_work + self._work_per_pair * run.pairs
        return Attempt(run.bracket, run.bracket.error, 2 * self.rounding, work, run.dropped)

    def record(
        self,
        weights: Weights,
        figures: Callable[[Circuit], Figures[_T]],
        replays: float,
        threshold: float,
    ) -> Attempt[_T]:
        """What `figures` makes of the heavy states."""
        # An element's importance needs states in which it is down, however seldom it is. Raised
        # weights only overstate what is lost.
        up, down = (side.max(axis=0, initial=0) for side in weights.of(self.elements))
        rarer = np.minimum(up, down)
        usual = rarer[(rarer > 0) & (rarer < 1)]
        floor = min(np.median(usual) if len(usual) else 1e-3, 1 / (1 + len(up)))
        up, down = np.maximum(up, floor), np.maximum(down, floor)
        run = self._run(up, down, threshold, records=True)
        lost = run.lost
        given = np.minimum(lost / np.minimum(up, down), 1) if lost < 1 else np.ones(len(up))
        circuit = self.circuit(run.tape, self.elements, Loss(lost, given, self.rounding))
        work = self.least_work * (1 + replays / 8) + (self._work_per_pair + replays) * run.pairs
        return Attempt(*figures(circuit), work, run.dropped)
