"""Guaranteed bounds: the engine drops light states, with an ever lower threshold."""

import math
import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from netrel._arrays.weights import Weights
from netrel._core.base.guard import OutOfTime, OverBudget
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.tape.tape import Tape
from netrel._engine.circuit import Circuit, Loss
from netrel._engine.formulation import Formulation
from netrel._support.budget import Budget
from netrel._support.typing import Floats
from netrel.errors import TooLargeError

_T = TypeVar("_T")

_MAX_FAILURES = 4  # failures in the lightest states that are kept, as the planner should assume
_PASSES = 2  # what all runs cost, in runs at the last threshold
_FIRST_THRESHOLD, _LAST_THRESHOLD = 1e-4, 1e-280
_GROWTH = 12  # that the work of a run should have over the one before, at most
_SPECKS = 1e-270  # more than underflow can hide
_UNIT = 2.0**-53
_SECONDS_PER_PAIR = 3e-8


class Bracket(NamedTuple):
    """The two probabilities, the interval of failing, and its width over the smaller one."""

    works: float
    fails: float
    low: float
    high: float
    error: float


def bracket(
    works: float, fails: float, lost: float, lost_working: float, rounding: float
) -> Bracket:
    """The smaller probability is bracketed first, and only the larger is one less the other."""
    rare_failure = fails + lost / 2 <= works + lost_working / 2
    found, missing, other = (fails, lost, works) if rare_failure else (works, lost_working, fails)
    low = found * (1 - rounding)
    high = min((found + missing) * (1 + rounding), 1 - other * (1 - rounding) + _UNIT, 1.0)
    middle, error = (low + high) / 2, relative(high - low, low)
    if rare_failure:
        return Bracket(1 - middle, middle, low, high, error)
    return Bracket(middle, 1 - middle, max(1 - high - _UNIT, 0.0), min(1 - low + _UNIT, 1.0), error)


def bracket_of(circuit: Circuit, works: float, fails: float) -> Bracket:
    """For the totals of a circuit; a point if it has all states."""
    if circuit.loss is None:
        return Bracket(works, fails, fails, fails, 0)
    return bracket(works, fails, circuit.loss.chance, circuit.loss.chance, circuit.loss.rounding)


def relative(error: float, size: float) -> float:
    """Nothing is known below the specks, so an error of that order counts as none."""
    return 0.0 if error <= 1e10 * _SPECKS else error / size if size else math.inf


class Attempt(NamedTuple, Generic[_T]):
    found: _T
    error: float  # relative
    pairs: float
    lost: float


class Bounder:
    """One question about one network, ready to be bounded at any threshold."""

    def __init__(self, formulation: Formulation, budget: Budget) -> None:
        self.elements, self.budget = formulation.elements, budget
        self.plan = make_plan(formulation.problem, _PASSES, _MAX_FAILURES)
        if not self.plan.feasible:
            raise TooLargeError(f"the network is too wide for bounds: over {self.plan.width} nodes")
        # Each leaf brings the rounding of its weights, and one join of a few operations for each
        # of its boundary nodes that can fail.
        shared = 2 * self.plan.width * bool((formulation.leaves[:, 2] < 0).sum() > 2)
        self.rounding = (8 + shared) * _UNIT * len(formulation.leaves)

    def _run(
        self, up: Floats, down: Floats, threshold: float, *, records: bool
    ) -> tuple[Bracket, float, float, Tape]:
        limits = self.budget.memory, self.budget.deadline
        works, fails, lost, lost_working, pairs, tape = engine.truncate(
            self.plan, up, down, threshold, records, *limits
        )
        # The losses are plain sums, of fewer than a billion terms each. Weights that add up to
        # more than one can make them overflow, and then nothing is known.
        lost, lost_working = (
            x * (1 + 1e-6 + self.rounding) + _SPECKS if x < 1 else 1.0 for x in (lost, lost_working)
        )
        return bracket(works, fails, lost, lost_working, self.rounding), pairs, lost, tape

    def totals(self, up: Floats, down: Floats, threshold: float) -> Attempt[Bracket]:
        given = up[self.elements], down[self.elements]
        found, pairs, lost, _ = self._run(*given, threshold, records=False)
        return Attempt(found, found.error, pairs, lost)

    def record(
        self, weights: Weights, figures: Callable[[Circuit], tuple[_T, float]], threshold: float
    ) -> Attempt[_T]:
        """What `figures` makes of the heavy states, and the relative error that it reports."""
        # An element's importance needs states in which it is down, however seldom it is. Raised
        # weights only overstate what is lost.
        up, down = (side.max(axis=0, initial=0) for side in weights.of(self.elements))
        rarer = np.minimum(up, down)
        usual = rarer[(rarer > 0) & (rarer < 1)]
        floor = min(np.median(usual) if len(usual) else 1e-3, 1 / (1 + len(up)))
        up, down = np.maximum(up, floor), np.maximum(down, floor)
        _, pairs, lost, tape = self._run(up, down, threshold, records=True)
        given = np.minimum(lost / np.minimum(up, down), 1) if lost < 1 else np.ones(len(up))
        circuit = Circuit(tape, self.elements, Loss(lost, given, self.rounding))
        return Attempt(*figures(circuit), pairs, lost)


def tighten(
    attempt: Callable[[float], Attempt[_T]], rtol: float, budget: Budget, *, persists: bool = True
) -> Attempt[_T]:
    """The best pass within the budget.

    Unless it `persists`, it ends before a pass that would probably not be finished in time.
    """
    threshold, step, best, last = _FIRST_THRESHOLD, 1e-2, None, None
    while True:
        try:
            latest = attempt(threshold)
        except (OutOfTime, OverBudget) as error:
            if best is None:
                limit = "max_time" if isinstance(error, OutOfTime) else "max_memory"
                raise TooLargeError(f"even the coarsest bounds exceed {limit}") from None
            return best
        best = latest if best is None or latest.error <= best.error else best
        if best.error <= rtol or latest.lost <= 2 * _SPECKS or threshold <= _LAST_THRESHOLD:
            return best
        if last is not None:
            if (
                latest.error < 1e-9
                and latest.lost < 0.01 * last.lost
                and latest.error > last.error / 2
            ):
                return best  # only rounding is left
            growth = max(latest.pairs / max(last.pairs, 1), 1.2)
            step = max(step ** (math.log(_GROWTH) / math.log(growth)), step * step, 1e-12)
            step = min(max(step, (0.3 * rtol / latest.error) ** 1.3), 0.1)
        needed = _GROWTH * latest.pairs * _SECONDS_PER_PAIR
        if not persists and time.monotonic() + needed > budget.deadline:
            return best
        threshold, last = max(threshold * step, _LAST_THRESHOLD), latest
