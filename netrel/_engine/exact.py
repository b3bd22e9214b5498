"""The exact methods, each within a budget: the table engine, and enumeration."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from netrel._arrays.resolved import Flow, Function, Reach, ResolvedCriterion, Size
from netrel._arrays.structure import make_structure
from netrel._arrays.weights import Weights
from netrel._core.base.guard import Guard, OutOfTime, OverBudget
from netrel._core.flow import probabilities
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.tape import enumeration
from netrel._core.tape.tape import Tape
from netrel._engine.circuit import Circuit, normalised
from netrel._engine.flow.exact import solve
from netrel._engine.formulation import Assumptions, Formulation, formulate
from netrel._support.budget import Budget, format_bytes
from netrel._support.typing import Floats, Indices
from netrel.errors import TooLargeError
from netrel.network import Network

_BYTES_PER_TERM = 16  # eight on a tape, which gets half of the budget
_SECONDS_PER_PAIR = 8e-9
_PATIENCE = 3600  # seconds of estimated work that are refused when max_time is not given

MAX_ENUMERATED = 36  # elements
MAX_ENUMERATED_CUSTOM = 25  # where each test is a call of Python

_REMEDY = "Raise {limit} if the machine allows, or use method='bounds' or method='auto'"


class Solver(ABC):
    """One question about one network, ready to be answered for any weights."""

    elements: Indices  # those that are variables
    budget: Budget

    @abstractmethod
    def _tape(self) -> Tape: ...

    def _extent(self) -> str:
        return f"with {len(self.elements)} failing elements"

    def record(self) -> Circuit:
        with self.explained():
            return Circuit(self._tape(), self.elements)

    def totals(self, weights: Weights) -> Floats:
        """The chances to work and to fail, as two rows with a column per case."""
        with self.explained():
            return self.record().totals(weights, self.budget)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a kernel's refusal into advice."""
        try:
            yield
        except OverBudget as error:
            raise self._too_wide(max(error.args[0], self.budget.memory)) from None
        except OutOfTime:
            raise self._too_slow(self.budget.seconds or 0) from None

    def check_time(self, seconds: float) -> None:
        """Refuse work that is estimated to take far too long."""
        allowed = self.budget.seconds
        if seconds > (_PATIENCE if allowed is None else self.budget.doubt * allowed):
            raise self._too_slow(seconds)

    def _too_wide(self, size: float) -> TooLargeError:
        return TooLargeError(
            f"the network is too wide for the exact method: {self._extent()} it needs an "
            f"estimated {format_bytes(min(size, 1e60))} or more, and the memory budget is "
            f"{format_bytes(self.budget.memory)}. " + _REMEDY.format(limit="max_memory")
        )

    def _too_slow(self, seconds: float) -> TooLargeError:
        return TooLargeError(
            f"the exact method is too slow here: {self._extent()} it needs an estimated "
            f"{seconds:.3g} s or more. " + _REMEDY.format(limit="max_time")
        )


class TableSolver(Solver):
    """The table engine. `runs` is the expected work, in single evaluations."""

    def __init__(self, formulation: Formulation, budget: Budget, runs: float = 1) -> None:
        self.elements = formulation.elements
        self.budget = budget
        self.plan = make_plan(formulation.problem, runs)

    def _extent(self) -> str:
        return f"at width {'' if self.plan.feasible else 'over '}{self.plan.width}"

    def check(self, size: float, runs: int = 1) -> None:
        if size > self.budget.memory or not self.plan.feasible:
            raise self._too_wide(size)
        self.check_time(self.plan.pairs * _SECONDS_PER_PAIR * runs)

    def _tape(self) -> Tape:
        self.check(max(2 * self.plan.memory, self.plan.pairs * _BYTES_PER_TERM))
        return engine.record(self.plan, self.budget.memory, self.budget.deadline)

    def totals(self, weights: Weights) -> Floats:
        if len(weights.up) > 1:
            with suppress(TooLargeError):  # the tables may fit where the tape does not
                return super().totals(weights)
        self.check(self.plan.memory, len(weights.up))
        limits = self.budget.memory, self.budget.deadline
        with self.explained():
            rows = zip(*weights.of(self.elements), strict=True)
            totals = [engine.evaluate(self.plan, up, down, *limits) for up, down in rows]
        return normalised(np.array(totals).reshape(-1, 2).T)


class Enumerator(Solver):
    """Goes through all states, and so serves any criterion."""

    def __init__(
        self,
        network: Network,
        resolved: ResolvedCriterion,
        assumptions: Assumptions,
        budget: Budget,
    ) -> None:
        varies = ~(assumptions.always_up | assumptions.always_down)
        self.elements = np.flatnonzero(varies).astype(np.int32)
        self.budget = budget
        self._network, self._resolve, self._start = network, resolved, ~assumptions.always_down
        limit = MAX_ENUMERATED_CUSTOM if isinstance(resolved, Function) else MAX_ENUMERATED
        if len(self.elements) > limit:
            raise TooLargeError(
                f"enumeration is limited to {limit} failing elements with this criterion, and "
                f"there are {len(self.elements)}; use method='sampling'"
            )

    def _tape(self) -> Tape:
        high, low = (make_structure(self._network, self._resolve, erratic=True) for _ in range(2))
        for structure in (high, low):
            structure.test(self._start[None])
        return enumeration.record(
            high, low, self.elements, self.budget.memory, self.budget.deadline
        )


class FlowSolver(Solver):
    """The aggregation of a flow network, up to the flow that is needed."""

    def __init__(self, network: Network, resolved: Flow, assumptions: Assumptions, budget: Budget):
        self.budget, self._needed = budget, resolved.needed
        self._solved = solve(
            network, resolved, assumptions.always_up, assumptions.always_down, budget
        )
        self.elements = self._solved.elements

    def _tape(self) -> Tape:
        whole = self._solved.aggregation
        if whole.pair_count * _BYTES_PER_TERM > self.budget.memory:
            raise self._too_wide(whole.pair_count * _BYTES_PER_TERM)
        working = self._solved.serves >= self._needed
        return probabilities.record(whole, len(self.elements), working, Guard(self.budget.memory))


def solver_for(
    network: Network,
    resolved: ResolvedCriterion,
    assumptions: Assumptions,
    budget: Budget,
    runs: float = 1,
) -> Solver:
    if isinstance(resolved, Reach | Size):
        return TableSolver(formulate(network, resolved, assumptions), budget, runs)
    if isinstance(resolved, Flow):
        return FlowSolver(network, resolved, assumptions, budget)
    return Enumerator(network, resolved, assumptions, budget)
