"""Guaranteed bounds, from runs of the frontier engine that drop states below a threshold.

The states that are kept give lower bounds on the probabilities of working and of failing. The
weight of the dropped states bounds what those lack.
"""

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
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.formulation import Formulation
from netrel.methods.engine.gates import SECOND_NODE
from netrel.methods.engine.identities import require_states_accounted_for
from netrel.methods.engine.loss import Loss
from netrel.model.arrays.weights import Weights

_T = TypeVar("_T")

# What the planner should assume
_MAX_FAILURES = 6  # the elements that are down in the lightest states that are kept
_PASSES = 2  # the cost of all runs together, in runs at the last threshold

# The model of a run's work
_WORK_PER_RUN = 1e4
_WORK_PER_STEP = 40  # for each step of the plan
_REPLAYS_PER_LEAST_WORK = 8  # so many replays double the fixed work of a run
_NARROW_WIDTH = 10  # up to this width, a pair of states is one unit of work
_WIDTH_EXPONENT = 1.4  # beyond it, the work of a pair grows as this power of the width

_SUM_ROUNDING = 1e-6  # the relative error of a plain sum of fewer than a billion terms
_DEFAULT_LEAST_WEIGHT = 1e-3  # stands in for the median weight if no element is uncertain

# The emphasis that an analysis puts on some variables
_MOST_ADDED_WEIGHT = 3  # to all down weights together; the loss may grow by e to this power
_GAIN_POWER = 0.33  # on real networks, the error falls by about this power of the largest emphasis


class Attempt(NamedTuple, Generic[_T]):
    """The figures that one run at one threshold gave, with their error and their cost."""

    figures: _T
    error: float  # relative
    floor: float  # the part of the error that is rounding, and which no threshold removes
    work: float
    lost: float  # the weight of all that was dropped, which may count a state several times
    gain: float = 1  # the factor by which new emphasis alone will probably lower the next error
    heaviest: float = 1  # the largest weight that was dropped, as a share of the threshold


class Pace(NamedTuple):
    """What `Tightening` should expect of the runs: its last two arguments."""

    least_work: float
    longest_step: float = math.inf


class TruncatedRun(NamedTuple):
    """The raw outcome of one run at one threshold."""

    bracket: Bracket
    pairs: float  # the number of pairs of states that were kept
    dropped: float  # the weight of all that was dropped, as the kernel summed it
    lost: float  # a bound on the probability of the dropped states, which allows for rounding
    tape: Tape  # of the kept states, if the run recorded them


class Bounder:
    """One question about one network, ready to be bounded at any threshold.

    The search for a plan takes no more work than `planning`.

    Attributes
    ----------
    elements
        The element of each variable.
    rounding
        A bound on the relative rounding error of a run's probabilities.
    least_work
        The work of a run that keeps no states.
    """

    circuit = Circuit  # the class that reads the tapes of this kind of bounder
    _emphasis: Floats | float = 1.0  # per variable: the product of all that `Figures` has asked for

    def __init__(
        self, formulation: Formulation, budget: Budget, planning: float = math.inf
    ) -> None:
        self.elements = formulation.elements
        self.budget = budget
        self.plan = make_plan(formulation.problem, _PASSES, _MAX_FAILURES, planning)
        if not self.plan.feasible:
            raise TooLargeError(f"the network is too wide for bounds: over {self.plan.width} nodes")

        # Each leaf brings the rounding of its weights, and one join of a few operations for each
        # of its boundary nodes that can fail. Two leaves that are no links are there in any case.
        nodes_may_fail = (formulation.leaves[:, SECOND_NODE] < 0).sum() > 2
        boundary_operations = 2 * self.plan.width if nodes_may_fail else 0
        self.rounding = (8 + boundary_operations) * UNIT * (self.plan.steps + 1) / 2

        self._work_per_pair: float = max((self.plan.width / _NARROW_WIDTH) ** _WIDTH_EXPONENT, 1)
        self.least_work = _WORK_PER_RUN + _WORK_PER_STEP * self.plan.steps

    def pace(self, weights: Weights) -> Pace:
        """Return what to expect of the runs of `totals`, for weights up to these."""
        return Pace(self.least_work)

    def least_work_with(self, replays: float) -> float:
        """Return the fixed work of a run whose tape is then replayed so many times."""
        return self.least_work * (1 + replays / _REPLAYS_PER_LEAST_WORK)

    def _run(self, up: Floats, down: Floats, threshold: float, *, records: bool) -> TruncatedRun:
        """TruncatedRun the engine once, on weights per variable. A tape gets half of the memory."""
        budget = self.budget
        guard = budget.guard(0.5 if records else 1)
        tape_guard = budget.guard(0.5) if records else None
        works, fails, dropped, dropped_working, pairs, tape = engine.truncate(
            self.plan, up, down, threshold, guard, tape_guard, budget.threads
        )
        lost = self._probability_bound(dropped)
        lost_working = self._probability_bound(dropped_working)
        if not records:  # a recording has raised weights, and may have probes
            require_states_accounted_for(works + fails, lost, up, down)
        chances = bracket(works, fails, lost, lost_working, self.rounding)
        return TruncatedRun(chances, pairs, dropped, lost, tape)

    def _probability_bound(self, dropped: float) -> float:
        """Return a bound on the probability of states whose weights were summed to `dropped`.

        Weights that add up to more than 1 can make the sum overflow, and then nothing is known.
        """
        if dropped < 1:
            return dropped * (1 + _SUM_ROUNDING + self.rounding) + SPECKS
        return 1.0

    def totals(self, up: Floats, down: Floats, threshold: float) -> Attempt[Bracket]:
        """Return bounds on the probabilities of working and failing, for weights per element."""
        run = self._run(up[self.elements], down[self.elements], threshold, records=False)
        return Attempt(
            figures=run.bracket,
            error=run.bracket.error,
            floor=2 * self.rounding,
            work=self.least_work + self._work_per_pair * run.pairs,
            lost=run.dropped,
        )

    def record(
        self,
        weights: Weights,
        figures: Callable[[Circuit], Figures[_T]],
        replays: float,
        threshold: float,
    ) -> Attempt[_T]:
        """Record the states above the threshold, and return what `figures` reads from them.

        `figures` takes `replays` units of work for each term of the circuit.
        """
        up, plain_down = _raised_weights(weights.of(self.elements))
        down = plain_down * self._emphasis
        run = self._run(up, down, threshold, records=True)
        if run.lost < 1:
            lost_given = np.minimum(run.lost / np.minimum(up, down), 1)
        else:
            lost_given = np.ones(len(up))
        loss = Loss(chance=run.lost, given=lost_given, rounding=self.rounding)
        found, error, floor, emphasis = figures(self.circuit(run.tape, self.elements, loss))
        next_emphasis = _within_limits(self._emphasis * emphasis, plain_down)
        gain = float(np.max(next_emphasis / self._emphasis, initial=1)) ** _GAIN_POWER
        self._emphasis = next_emphasis
        work = self.least_work_with(replays) + (self._work_per_pair + replays) * run.pairs
        return Attempt(found, error, floor, work, lost=run.dropped, gain=gain)


def _raised_weights(weights: Weights) -> tuple[Floats, Floats]:
    """Return the up and down weights by which a recording chooses its states.

    Each is the largest over all cases, and very small weights are raised further. That is because
    an element's importance needs states in which it is down, however seldom it is. Raised weights
    only overstate what is lost.
    """
    up = weights.up.max(axis=0, initial=0)
    down = weights.down.max(axis=0, initial=0)
    rarer = np.minimum(up, down)
    uncertain = rarer[(rarer > 0) & (rarer < 1)]
    typical = np.median(uncertain) if len(uncertain) else _DEFAULT_LEAST_WEIGHT
    least = min(typical, 1 / (1 + len(up)))
    return np.maximum(up, least), np.maximum(down, least)


def _within_limits(emphasis: Floats | float, down: Floats) -> Floats:
    """Return the factors for the down weights, shrunk towards 1 as far as the limits require."""
    added = np.minimum(down * (emphasis - 1), 1)
    added *= _MOST_ADDED_WEIGHT / max(added.sum(), _MOST_ADDED_WEIGHT)
    return np.asarray(1 + added / down)
