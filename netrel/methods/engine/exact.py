"""The exact methods, each within a budget: the frontier engine, and enumeration."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

import numpy as np

from netrel._core.base.guard import Guard, OutOfTime, OverBudget, OverWork
from netrel._core.flow import probabilities
from netrel._core.frontier import engine
from netrel._core.planning.planner import make_plan
from netrel._core.tape import enumeration
from netrel._core.tape.tape import Tape
from netrel._support.budget import WORK_PER_SECOND, Budget, format_bytes
from netrel._support.typing import Floats, Indices
from netrel.errors import TooLargeError
from netrel.methods.engine.circuit import Circuit, normalised
from netrel.methods.engine.formulation import Assumptions, Formulation, formulate, suits_frontier
from netrel.methods.flow.exact import solve
from netrel.methods.routes.exact import union_of_paths
from netrel.model.arrays.corridor import Corridor
from netrel.model.arrays.resolved import Flow, Function, Near, ResolvedCriterion
from netrel.model.arrays.series import Series
from netrel.model.arrays.structure import make_structure
from netrel.model.arrays.weights import Weights
from netrel.model.system import System

_T = TypeVar("_T")

_SEARCHES, _THOROUGH = 12, 8e7  # the most searches for a better plan, and their work
_MOST_GAIN = 1e4  # in memory, that such a search can be hoped to bring
_RECOMPUTING = 2  # by which gaps in a tape slow a job down
_BYTES_PER_TERM = 16  # eight on a tape, which gets half of the budget
_PATIENCE = 3600  # seconds of estimated work that are refused when max_time is not given
_DOUBT = 2  # work estimated at more than this many times max_time is not tried
_WORK_PER_STEP = 40
_WORK_PER_CASE = 0.06  # of replaying a term for one of many rows of weights

MAX_ENUMERATED = 36  # elements
MAX_ENUMERATED_CUSTOM = 25  # where each test is a call of Python

_REMEDY = "Raise {limit} if the machine allows, or use method='bounds' or method='auto'"


class TooSlowError(TooLargeError):
    """A refusal for the time alone. `work` is what the job is now expected to take."""

    def __init__(self, message: str, work: float = math.inf) -> None:
        super().__init__(message)
        self.work = work


class Solver(ABC):
    """One question about one network, ready to be answered for any weights."""

    elements: Indices  # those that are variables
    budget: Budget
    runs: float = 1  # what the whole job costs, in single evaluations

    @abstractmethod
    def _tape(self, *, gaps: bool) -> Tape: ...

    def _extent(self) -> str:
        return f"with {len(self.elements)} failing elements"

    def record(self, *, gaps: bool = False) -> Circuit:
        """`gaps` suit few replays: what the memory has no room for is then made anew in each."""
        with self.explained():
            return Circuit(self._tape(gaps=gaps), self.elements)

    def totals(self, weights: Series[Weights]) -> Floats:
        """The chances to work and to fail, as two rows with a column per case."""
        circuit = self.record()
        with self.explained():
            return np.hstack([circuit.totals(part, self.budget) for part in weights.portions()])

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Enforce the budget, and turn a kernel's refusal into advice."""
        try:
            with self.budget.enforced():
                yield
        except OverBudget as error:
            raise self._too_wide(max(error.args[0], self.budget.memory)) from None
        except OverWork as error:
            raise self._too_slow(error.args[0] * self.runs / WORK_PER_SECOND) from None
        except OutOfTime:
            raise self._too_slow(self.budget.seconds or 0) from None

    def check_work(self, work: float) -> None:
        """Refuse work that is estimated to take far too long."""
        seconds, allowed = work / WORK_PER_SECOND, self.budget.seconds
        if work > self.budget.work or seconds > (_DOUBT * allowed if allowed else _PATIENCE):
            raise self._too_slow(seconds)

    def _too_wide(self, size: float) -> TooLargeError:
        return TooLargeError(
            f"the network is too wide for the exact method: {self._extent()} it needs an "
            f"estimated {format_bytes(min(size, 1e60))} or more, and the memory budget is "
            f"{format_bytes(self.budget.memory)}. " + _REMEDY.format(limit="max_memory")
        )

    def _too_slow(self, seconds: float) -> TooLargeError:
        return TooSlowError(
            f"the exact method is too slow here: {self._extent()} it needs an estimated "
            f"{seconds:.3g} s or more. " + _REMEDY.format(limit="max_time"),
            seconds * WORK_PER_SECOND,
        )


def runs_for(cases: int) -> float:
    """What the reliability for so many rows of weights costs, in single evaluations."""
    return 1 if cases < 2 else 1.3 + _WORK_PER_CASE * cases


class FrontierSolver(Solver):
    """The frontier engine. Its planning takes no more work than `planning`.

    Without such a limit, it searches thoroughly for a better plan before it refuses.
    """

    def __init__(
        self, formulation: Formulation, budget: Budget, runs: float = 1, planning: float = math.inf
    ) -> None:
        self.elements, self.budget, self.runs = formulation.elements, budget, runs
        self._problem, self._may_replan = formulation.problem, planning == math.inf
        self._searches = 0
        with budget.limiting("planning the exact method"):
            self.plan = make_plan(self._problem, runs, most_work=planning)

    def _replan(self, enough: float = 0) -> bool:
        """Whether fresh searches, up to a plan of `enough` terms, have found a better one."""
        before, spent = self.plan, 0.0
        hopeful = self._may_replan and before.memory < _MOST_GAIN * self.budget.memory
        with suppress(OutOfTime), self.budget.part(0.5).enforced():
            while hopeful and self._searches < _SEARCHES and self._terms() > enough:
                self._searches += 1
                plan = make_plan(self._problem, self.runs, 0, _THOROUGH / 4, self._searches)
                self.plan = min(self.plan, plan, key=lambda one: one.dense_pairs)
                hopeful = (spent := spent + plan.work) < _THOROUGH
        self._may_replan &= hopeful
        return self.plan is not before

    def _terms(self, density: float = 0.5) -> float:
        """As estimated for a planar network, at density 0, up to a well-mixed one at 1."""
        return float(self.plan.pairs ** (1 - density) * self.plan.dense_pairs**density)

    def _persistently(self, job: Callable[[], _T]) -> _T:
        try:
            with self.explained():
                return job()
        except TooLargeError:
            if not self._replan():
                raise
        with self.explained():
            return job()

    def _extent(self) -> str:
        return f"at width {'' if self.plan.feasible else 'over '}{self.plan.width}"

    def work(self, density: float = 0) -> float:
        return self.runs * self._terms(density) + _WORK_PER_STEP * self.plan.steps

    def _guard(self, share: float = 1) -> Guard:
        return Guard(self.budget.memory * share, self.budget.work / self.runs)

    def check(self, size: float, work: float) -> None:
        if size > self.budget.memory or not self.plan.feasible:
            raise self._too_wide(size)
        self.check_work(work)

    def _tape(self, *, gaps: bool) -> Tape:
        self._replan(self.budget.memory / _BYTES_PER_TERM / 2)
        return self._persistently(partial(self._recorded, gaps=gaps))

    def _recorded(self, *, gaps: bool) -> Tape:
        terms = self.plan.pairs * _BYTES_PER_TERM
        slower = _RECOMPUTING if terms > self.budget.memory else 1
        self.check(max(2 * self.plan.memory, 0 if gaps else terms), slower * self.work())
        guards = self._guard(0.5), self._guard(0.5)
        return engine.record(self.plan, *guards, self.budget.threads, gaps)

    def totals(self, weights: Series[Weights]) -> Floats:
        if len(weights) > 1:
            try:
                return super().totals(weights)
            except TooSlowError:
                raise
            except TooLargeError:  # the tables may fit where the tape does not
                self.runs = len(weights)
        return self._persistently(partial(self._evaluated, weights))

    def _evaluated(self, weights: Series[Weights]) -> Floats:
        self.check(self.plan.memory, self.work())
        portions = []
        for portion in weights.portions():
            up, down = portion.of(self.elements)
            totals = [
                engine.evaluate(self.plan, *row, self._guard(), self.budget.threads)
                for row in zip(up, down, strict=True)
            ]
            portions.append(normalised(np.array(totals).reshape(-1, 2).T, up, down))
        return np.hstack(portions)


class Enumerator(Solver):
    """Goes through all states, and so serves any criterion."""

    def __init__(
        self,
        system: System,
        resolved: ResolvedCriterion,
        assumptions: Assumptions,
        budget: Budget,
    ) -> None:
        self.elements = np.flatnonzero(assumptions.varies).astype(np.int32)
        self.budget = budget
        self._system, self._resolved, self._start = system, resolved, ~assumptions.always_down
        limit = MAX_ENUMERATED_CUSTOM if isinstance(resolved, Function) else MAX_ENUMERATED
        if len(self.elements) > limit:
            raise TooLargeError(
                f"enumeration is limited to {limit} failing elements with this criterion, and "
                f"there are {len(self.elements)}; use method='sampling'"
            )

    def _tape(self, *, gaps: bool) -> Tape:
        high, low = (make_structure(self._system, self._resolved, erratic=True) for _ in range(2))
        for structure in (high, low):
            structure.test(self._start[None])
        return enumeration.record(high, low, self.elements, self.budget.guard(0.5))


class RouteSolver(Enumerator):
    """Joins the short paths. Where those are too many and little can fail, it enumerates."""

    def __init__(self, system: System, resolved: Near, assumptions: Assumptions, budget: Budget):
        corridor = Corridor.of(system, resolved, assumptions.varies)
        self._system, self._resolved, self._start = system, resolved, ~assumptions.always_down
        self.elements, self.budget = corridor.elements, budget
        self._union = partial(union_of_paths, system, resolved, assumptions, corridor)

    def _tape(self, *, gaps: bool) -> Tape:
        count, budget = len(self.elements), self.budget
        if count <= MAX_ENUMERATED:
            budget = budget.part(0.5, _WORK_PER_STEP * (1000 + 2.0**count))
        try:
            return self._union((budget.guard(0.5), budget.guard(0.5)))
        except (TooLargeError, OverWork):
            if count > MAX_ENUMERATED:
                raise
        return super()._tape(gaps=gaps)


class FlowSolver(Solver):
    """The aggregation of a flow network, up to the flow that is needed."""

    def __init__(self, system: System, resolved: Flow, assumptions: Assumptions, budget: Budget):
        self.budget, self._needed = budget, resolved.needed
        self._solved = solve(
            system, resolved, assumptions.always_up, assumptions.always_down, budget
        )
        self.elements = self._solved.elements

    def _tape(self, *, gaps: bool) -> Tape:
        whole = self._solved.aggregation
        if whole.pair_count * _BYTES_PER_TERM > self.budget.memory:
            raise self._too_wide(whole.pair_count * _BYTES_PER_TERM)
        working = self._solved.serves >= self._needed
        return probabilities.record(whole, len(self.elements), working, Guard(self.budget.memory))


def solver_for(
    system: System,
    resolved: ResolvedCriterion,
    assumptions: Assumptions,
    budget: Budget,
    runs: float = 1,
) -> Solver:
    if suits_frontier(resolved, system):
        return FrontierSolver(formulate(system, resolved, assumptions), budget, runs)
    if isinstance(resolved, Near):
        return RouteSolver(system, resolved, assumptions, budget)
    if isinstance(resolved, Flow) and not system.coupled:
        return FlowSolver(system, resolved, assumptions, budget)
    return Enumerator(system, resolved, assumptions, budget)
