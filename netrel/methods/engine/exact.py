"""The exact methods, each of which keeps within a budget or refuses with advice.

`solver_for` picks one: the frontier engine for connectivity, the union of paths for short routes,
aggregation for flows, and enumeration for everything else. All of them can record a `Circuit`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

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
from netrel.methods.engine.circuit import Circuit, Differentiable, normalised
from netrel.methods.engine.formulation import Assumptions, Formulation, formulate, suits_frontier
from netrel.methods.flow.exact import solve
from netrel.methods.flow.staged_circuit import StagedCircuit
from netrel.methods.refusals import BeyondExactError, TooSlowError
from netrel.methods.routes.exact import union_of_paths
from netrel.model.arrays.corridor import Corridor
from netrel.model.arrays.resolved import Flow, Function, Near, ResolvedCriterion
from netrel.model.arrays.series import Series
from netrel.model.arrays.stages import Stages
from netrel.model.arrays.structure import make_structure
from netrel.model.arrays.weights import Weights
from netrel.model.system import System

if TYPE_CHECKING:
    from netrel._core.planning.planner import Rivalry

_T = TypeVar("_T")

# The fresh searches for a better plan
_SEARCHES = 12  # their most number
_THOROUGH = 8e7  # their most work together
_MOST_GAIN = 1e4  # the factor of memory that they can be hoped to save

# The model of a job's cost
RUNS_TO_RECORD = 1.3  # the cost of recording a tape, in single evaluations
_RECOMPUTING = 2  # the factor by which gaps in a tape slow a job down
_BYTES_PER_TERM = 16  # of the budget: a term takes eight on a tape, which gets half of the budget
_WORK_PER_STEP = 40
_WORK_PER_CASE = 0.06  # of replaying a term for one of many rows of weights

# The jobs that are refused without a try
_PATIENCE = 3600  # the most seconds of estimated work, if max_time is not given
_ESTIMATE_MARGIN = 2  # the most estimated work otherwise, in multiples of max_time

MAX_ENUMERATED = 36  # the most failing elements whose states are enumerated
MAX_ENUMERATED_CUSTOM = 25  # the same, where each test of a state is a call of Python

_MOST_QUOTED_BYTES = 1e60


class Need(Enum):
    """Which of a solver's methods a job calls."""

    TOTALS = auto()  # `totals`
    SENSITIVITY = auto()  # `differentiable`
    CIRCUIT = auto()  # `record`


class Demand(NamedTuple):
    """What a job needs of its solver, and for how many rows of weights."""

    need: Need = Need.CIRCUIT
    cases: int = 1


class Solver(ABC):
    """One question about one network, ready to be answered exactly for any weights."""

    elements: Indices  # the element of each variable
    budget: Budget
    runs: float = 1  # what the whole job costs, in single evaluations
    stages: Stages | None = None  # of derated states, which count among `elements`

    @abstractmethod
    def _tape(self, *, gaps: bool) -> Tape:
        """Record the computation. The tape may have gaps only if `gaps` allows it."""

    def _extent(self) -> str:
        """Return the phrase by which a refusal describes the size of the problem."""
        counted = "failing elements and derated states" if self.stages else "failing elements"
        return f"with {len(self.elements)} {counted}"

    def record(self, *, gaps: bool = False) -> Circuit:
        """Return a circuit that answers the question for any weights.

        With `gaps`, what the memory has no room for is left out and recomputed in every replay.
        That suits a job of few replays.
        """
        with self.explained():
            tape = self._tape(gaps=gaps)
        if self.stages:
            return StagedCircuit(tape, self.elements, self.stages)
        return Circuit(tape, self.elements)

    def differentiable(self, *, gaps: bool = False) -> Differentiable:
        """Return what gives the importance of every element. `gaps` is as in `record`."""
        return self.record(gaps=gaps)

    def totals(self, weights: Series[Weights]) -> Floats:
        """Return the probabilities of working and failing, as two rows with a column per case."""
        circuit = self.record()
        with self.explained():
            return np.hstack([circuit.totals(part, self.budget) for part in weights.portions()])

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Enforce the budget, and turn a kernel's refusal into a TooLargeError with advice."""
        try:
            with self.budget.enforced():
                yield
        except OverBudget as error:
            size = error.args[0]
            raise self._too_wide(max(size, self.budget.memory)) from None
        except OverWork as error:
            work_per_run = error.args[0]
            raise self._too_slow(work_per_run * self.runs / WORK_PER_SECOND) from None
        except OutOfTime:
            raise self._too_slow(self.budget.seconds or 0) from None

    def check_work(self, work: float) -> None:
        """Raise TooSlowError if so much work exceeds the budget's, or would take far too long."""
        seconds = work / WORK_PER_SECOND
        max_time = self.budget.seconds
        most_seconds = _ESTIMATE_MARGIN * max_time if max_time else _PATIENCE
        if work > self.budget.work or seconds > most_seconds:
            raise self._too_slow(seconds)

    def _too_wide(self, size: float) -> TooLargeError:
        """Return the refusal of a job that needs `size` bytes."""
        needed = format_bytes(min(size, _MOST_QUOTED_BYTES))
        reason = (
            f"the network is too wide for the exact method: {self._extent()} it needs an "
            f"estimated {needed} or more, and the memory budget is "
            f"{format_bytes(self.budget.memory)}"
        )
        return BeyondExactError.because(reason, limit="max_memory")

    def _too_slow(self, seconds: float) -> TooLargeError:
        """Return the refusal of a job that needs so many seconds."""
        reason = (
            f"the exact method is too slow here: {self._extent()} it needs an estimated "
            f"{seconds:.3g} s or more"
        )
        error = TooSlowError.because(reason, limit="max_time")
        error.work = seconds * WORK_PER_SECOND
        return error


def runs_for(cases: int) -> float:
    """Return the cost of the reliability for so many rows of weights, in single evaluations."""
    if cases < 2:
        return 1
    return RUNS_TO_RECORD + _WORK_PER_CASE * cases


class FrontierSolver(Solver):
    """The solver that runs the frontier engine, for a job that costs `runs` evaluations.

    Its planning takes no more work than `planning`. Without such a limit, it searches thoroughly
    for a better plan before it refuses a job. `rivals` are other methods that may do the job, so
    that a long search would be wasted.
    """

    def __init__(
        self,
        formulation: Formulation,
        budget: Budget,
        runs: float = 1,
        planning: float = math.inf,
        rivals: "Rivalry | None" = None,
    ) -> None:
        self.elements = formulation.elements
        self.budget = budget
        self.runs = runs
        self._problem = formulation.problem
        self._may_replan = planning == math.inf
        self._searches = 0  # the fresh searches so far, which is also the seed of the last one
        with budget.limiting("planning the exact method"):
            self.plan = make_plan(self._problem, runs, most_work=planning, rivals=rivals)

    def _replan(self, enough: float = 0) -> bool:
        """Search afresh for a better plan, and return whether one was found.

        The searches stop at a plan of at most `enough` terms, and take at most half of the time
        that is left.
        """
        old_plan = self.plan
        spent = 0.0
        is_promising = self._may_replan and old_plan.memory < _MOST_GAIN * self.budget.memory
        with suppress(OutOfTime), self.budget.part(0.5).enforced():
            while is_promising and self._searches < _SEARCHES and self._terms() > enough:
                self._searches += 1
                plan = make_plan(
                    self._problem, self.runs, most_work=_THOROUGH / 4, seed=self._searches
                )
                if plan.dense_pairs < self.plan.dense_pairs:
                    self.plan = plan
                spent += plan.work
                is_promising = spent < _THOROUGH
        self._may_replan &= is_promising
        return self.plan is not old_plan

    def _terms(self, density: float = 0.5) -> float:
        """Return the estimated number of pairs of states, each of which is a term of a tape.

        It is interpolated between a planar network, at density 0, and a well-mixed one, at 1.
        """
        return float(self.plan.pairs ** (1 - density) * self.plan.dense_pairs**density)

    def _persistently(self, job: Callable[[], _T]) -> _T:
        """Return the result of a job, which gets a second try if a better plan can be found."""
        try:
            with self.explained():
                return job()
        except TooLargeError:
            if not self._replan():
                raise
        with self.explained():
            return job()

    def _extent(self) -> str:
        if self.plan.feasible:
            return f"at width {self.plan.width}"
        return f"at width over {self.plan.width}"

    def work(self, density: float = 0) -> float:
        """Return the job's estimated work, at a density from 0 (planar) to 1 (well mixed)."""
        work_per_term = self.runs + self._problem.pair_work - 1  # replays combine no states
        return work_per_term * self._terms(density) + _WORK_PER_STEP * self.plan.steps

    def _guard(self, share: float = 1) -> Guard:
        """Return a guard for a share of the memory, and for the work of one evaluation."""
        return Guard(self.budget.memory * share, self.budget.work / self.runs)

    def check(self, size: float, work: float) -> None:
        """Raise TooLargeError if there is no plan, or if `size` bytes or `work` are too much."""
        if size > self.budget.memory or not self.plan.feasible:
            raise self._too_wide(size)
        self.check_work(work)

    def _tape(self, *, gaps: bool) -> Tape:
        terms_that_fit = self.budget.memory / _BYTES_PER_TERM
        self._replan(terms_that_fit / 2)
        return self._persistently(partial(self._recorded, gaps=gaps))

    def _recorded(self, *, gaps: bool) -> Tape:
        """Record a tape by the present plan. The tables and the tape each get half the memory."""
        size_for_tables = 2 * self.plan.memory
        size_for_tape = self.plan.fewest_pairs * _BYTES_PER_TERM
        size = size_for_tables if gaps else max(size_for_tables, size_for_tape)
        slowdown = _RECOMPUTING if size_for_tape > self.budget.memory else 1
        self.check(size, slowdown * self.work())
        table_guard = self._guard(0.5)
        tape_guard = self._guard(0.5)
        return engine.record(self.plan, table_guard, tape_guard, self.budget.threads, gaps)

    def totals(self, weights: Series[Weights]) -> Floats:
        """Return the probabilities of working and failing, as two rows with a column per case.

        Several cases share one tape if that fits the memory. Otherwise each case gets its own run.
        """
        if len(weights) > 1:
            try:
                return super().totals(weights)
            except TooSlowError:
                raise
            except TooLargeError:  # the tables may fit where the tape does not
                self.runs = len(weights)
        return self._persistently(partial(self._evaluated, weights))

    def _evaluated(self, weights: Series[Weights]) -> Floats:
        """Return the totals from one run of the engine for each case, without a tape."""
        self.check(self.plan.memory, self.work())
        portions = []
        for portion in weights.portions():
            up, down = portion.of(self.elements)
            totals = [
                engine.evaluate(self.plan, case_up, case_down, self._guard(), self.budget.threads)
                for case_up, case_down in zip(up, down, strict=True)
            ]
            portions.append(normalised(np.array(totals).reshape(-1, 2).T, up, down))
        return np.hstack(portions)


class Enumerator(Solver):
    """The solver that enumerates the failing elements' states, and so serves any criterion."""

    _overridden: Indices | None = None  # as `enumeration.record` takes it

    def __init__(
        self,
        system: System,
        resolved: ResolvedCriterion,
        assumptions: Assumptions,
        budget: Budget,
    ) -> None:
        stages = self.stages = Stages(system, resolved)
        self.budget = budget
        self._system = system
        self._resolved = stages.criterion
        self._best_state = np.append(~assumptions.always_down, np.ones(len(stages), bool))
        chains = stages.chains(assumptions.always_up, assumptions.always_down)
        limit = MAX_ENUMERATED_CUSTOM if isinstance(resolved, Function) else MAX_ENUMERATED
        if sum(math.log2(len(chain) + 1) for chain in chains) > limit:
            reason = (
                f"enumeration is limited to {limit} failing elements with this criterion, and "
                f"there are {len(chains)}"
            )
            if stages:
                reason += ", of which the derated ones count for more"
            offered = ["bounds", "auto"] if isinstance(resolved, Flow) else ["sampling"]
            raise BeyondExactError.because(reason, offered=offered)

        # The worst member of a chain is decided first, since it overrides the milder ones.
        self.elements = np.array([member for chain in chains for member in chain[::-1]], np.int32)
        milder = [place for chain in chains for place in reversed(range(len(chain)))]
        self._overridden = np.array(milder, np.int32)

    def _tape(self, *, gaps: bool) -> Tape:
        # The kernel needs two structure functions, which start with all up that can be.
        high = make_structure(self._system, self._resolved, erratic=True)
        low = make_structure(self._system, self._resolved, erratic=True)
        for structure in (high, low):
            structure.test(self._best_state[None])
        guard = self.budget.guard(0.5)
        return enumeration.record(high, low, self.elements, guard, self._overridden)


class RouteSolver(Enumerator):
    """The solver for a short route, which takes the union of all short paths.

    Where the paths are too many and few elements can fail, it enumerates the states instead.
    """

    def __init__(self, system: System, resolved: Near, assumptions: Assumptions, budget: Budget):
        corridor = Corridor.of(system, resolved, assumptions.varies)
        self.elements = corridor.elements
        self.budget = budget
        self._system = system
        self._resolved = resolved
        self._best_state = ~assumptions.always_down
        self._union = partial(union_of_paths, system, resolved, assumptions, corridor)

    def _tape(self, *, gaps: bool) -> Tape:
        count = len(self.elements)
        can_enumerate = count <= MAX_ENUMERATED
        budget = self.budget
        if can_enumerate:  # then the union gets no more work than the enumeration might take
            enumeration_work = _WORK_PER_STEP * (1000 + 2.0**count)
            budget = budget.part(0.5, enumeration_work)
        try:
            return self._union((budget.guard(0.5), budget.guard(0.5)))
        except (TooLargeError, OverWork):
            if not can_enumerate:
                raise
        return super()._tape(gaps=gaps)


class FlowSolver(Solver):
    """The solver for a required flow, which aggregates the network's capacities up to that flow."""

    def __init__(self, system: System, resolved: Flow, assumptions: Assumptions, budget: Budget):
        self.budget = budget
        self._needed = resolved.needed
        self._solved = solve(
            system, resolved, assumptions.always_up, assumptions.always_down, budget
        )
        self.elements = self._solved.elements
        self.stages = self._solved.stages

    def _tape(self, *, gaps: bool) -> Tape:
        aggregation = self._solved.aggregation
        size = aggregation.pair_count * _BYTES_PER_TERM
        if size > self.budget.memory:
            raise self._too_wide(size)
        working = self._solved.serves >= self._needed
        guard = Guard(self.budget.memory)
        return probabilities.record(aggregation, len(self.elements), working, guard)


def solver_for(
    system: System,
    resolved: ResolvedCriterion,
    assumptions: Assumptions,
    budget: Budget,
    runs: float = 1,
) -> Solver:
    """Return the exact solver that suits a criterion, for a job that costs `runs` evaluations."""
    if suits_frontier(resolved, system):
        return FrontierSolver(formulate(system, resolved, assumptions), budget, runs)
    if isinstance(resolved, Near):
        return RouteSolver(system, resolved, assumptions, budget)
    if isinstance(resolved, Flow) and not system.coupled:
        return FlowSolver(system, resolved, assumptions, budget)
    return Enumerator(system, resolved, assumptions, budget)
