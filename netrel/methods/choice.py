"""The one choice between the exact method, bounds and sampling.

Every decision of auto goes by counted work, so a call is answered in the same way on any machine,
until max_time really ends it.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel._support.messages import warn
from netrel._support.progress import engine_bar
from netrel.errors import InputError, TooLargeError
from netrel.methods.engine.bounds import Bounder
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.exact import FrontierSolver, Solver, TooSlowError, solver_for
from netrel.methods.engine.formulation import Assumptions, Formulation, formulate, suits_frontier
from netrel.methods.engine.tightening import Refinement, Tightening
from netrel.methods.routes.bounds import RouteBounder
from netrel.methods.settings import BOUNDS_RTOL, SINGLE_FAULT, Settings
from netrel.model.arrays.resolved import Near, ResolvedCriterion
from netrel.model.arrays.weights import Weights
from netrel.model.system import System

_T = TypeVar("_T")

AS_GOOD_AS_EXACT = 1e-9
GOOD_BOUNDS = 1e-3  # sampling would hardly do better
CHEAP = 0.06 * WORK_PER_SECOND  # work that is not worth saving
_QUICK_PLANNING = 0.02 * WORK_PER_SECOND
_FAR_BEYOND = 30  # times the exact method's work, at which even an early forecast of bounds tells
_FEW_REPLAYS = 10
_DENSITY = 0.15  # of the estimate that is tried. A run that belies it ends early.


def least_sure(*methods: str) -> str:
    return max(methods, key=("exact", SINGLE_FAULT, "bounds", "sampling").index)


class Instance(NamedTuple):
    """One call's problem: its formulation, or else how to set up other solvers."""

    formulation: Formulation | None
    other_solver: Callable[[Budget], Solver] | None = None
    other_bounder: Callable[[Budget], Bounder] | None = None

    @staticmethod
    def of(system: System, resolved: ResolvedCriterion, assumptions: Assumptions) -> "Instance":
        if suits_frontier(resolved, system):
            return Instance(formulate(system, resolved, assumptions))
        solver = partial(solver_for, system, resolved, assumptions)
        if isinstance(resolved, Near):
            return Instance(None, solver, partial(RouteBounder, system, resolved, assumptions))
        return Instance(None, solver)

    def bounder(self, budget: Budget) -> Bounder:
        if self.formulation is not None:
            return Bounder(self.formulation, budget)
        if self.other_bounder is None:
            raise InputError(
                "bounds are for connectivity, and not for Delivers or Custom, nor for "
                "LargestComponent where several risks take the same node out"
            )
        return self.other_bounder(budget)


class Answer(NamedTuple, Generic[_T]):
    found: _T
    method: str
    converged: bool = True
    error: float = 0  # relative
    samples: int | None = None
    cause: str = ""  # why auto was not exact
    doubt: str = ""  # what speaks against an estimate


class Job(NamedTuple, Generic[_T]):
    """How an analysis gets its figures by each method."""

    exact: Callable[[Solver], _T]
    runs: float  # what that costs, in single evaluations
    bounds: Callable[[Bounder], Refinement[_T]]
    sample: Callable[[], Answer[_T]]
    most_work: float = math.inf  # for the other methods, where sampling is known to serve


def circuit_job(
    weights: Weights,
    figures: Callable[[Circuit, Budget], Figures[_T]],
    replays: float,
    sample: Callable[[], Answer[_T]],
) -> Job[_T]:
    """`figures` reads a circuit with `replays` work for each term. `weights` choose the states."""

    def bounds(bounder: Bounder) -> Refinement[_T]:
        attempt = partial(bounder.record, weights, lambda c: figures(c, bounder.budget), replays)
        return Tightening(attempt, bounder.least_work * (1 + replays / 8))

    def exact(solver: Solver) -> _T:
        return figures(solver.record(gaps=replays <= _FEW_REPLAYS), solver.budget)[0]

    return Job(exact, 1.3 + replays, bounds, sample)


def answer(instance: Instance, settings: Settings, job: Job[_T]) -> Answer[_T]:
    """By the method that was asked for. It warns the analysis's caller of what falls short."""
    with engine_bar() if settings.progress else nullcontext():
        if settings.method == "sampling":
            found = job.sample()
        elif settings.method == "exact":
            found = _exactly(_solver(instance, settings.budget, job.runs), job)
        elif settings.method == "bounds":
            found = _bounded(instance, settings, job)
        else:
            found = _automatically(instance, settings, job)
    if found.method == "sampling" and settings.method == "auto":
        warn(f"the result is sampled: {found.cause}")
    if found.converged:
        return found
    if found.method == "bounds":
        _warn_unmet("the bounds", found.error, settings.rtol or BOUNDS_RTOL)
    elif settings.sampling.rtol and not found.doubt:
        _warn_unmet("the sampling", found.error, settings.sampling.rtol)
    else:
        warn(found.doubt or f"max_time ended the sampling after {found.samples:,} samples")
    return found


def _warn_unmet(what: str, error: float, rtol: float) -> None:
    reached = (
        f"a relative error of {error:.2g}"
        if error < 1e6
        else "an interval that is far wider than the figure"
    )
    warn(f"rtol={rtol:g} was not met: within the budget {what} reached {reached}")


def _solver(instance: Instance, budget: Budget, runs: float) -> Solver:
    if instance.formulation is not None:
        return FrontierSolver(instance.formulation, budget, runs)
    assert instance.other_solver is not None
    return instance.other_solver(budget)


def _exactly(solver: Solver, job: Job[_T]) -> Answer[_T]:
    with solver.explained():
        return Answer(job.exact(solver), "exact")


def _bounds_answer(bounds: Refinement[_T], rtol: float | None, cause: str = "") -> Answer[_T]:
    converged = bool(bounds.error <= (rtol or BOUNDS_RTOL))
    return Answer(bounds.found, "bounds", converged, bounds.error, None, cause)


def _bounded(instance: Instance, settings: Settings, job: Job[_T]) -> Answer[_T]:
    budget, rtol = settings.budget, settings.rtol or BOUNDS_RTOL
    with budget.with_grace().limiting("even the coarsest bounds"):
        bounds = job.bounds(instance.bounder(budget))
        if not bounds.started:
            bounds.step(rtol)
    with suppress(*EXCEEDED), budget.enforced():
        while bounds.can_improve(rtol):
            bounds.step(rtol)
    return _bounds_answer(bounds, rtol)


def _automatically(instance: Instance, settings: Settings, job: Job[_T]) -> Answer[_T]:
    bounded = None
    try:
        budget = settings.budget.for_one_method().part(work=job.most_work)
        if instance.formulation is not None:
            bounded = ExactOrBounds(instance.formulation, budget, job).run(settings.rtol)
        elif instance.other_bounder is not None:
            bounded = _by_turns(instance, budget, job, settings.rtol)
        else:
            return _exactly(_solver(instance, budget, job.runs), job)
        if bounded.error <= max(GOOD_BOUNDS, settings.rtol or 0):
            return bounded
        cause = f"{bounded.cause}, and the bounds are loose"
    except TooLargeError as error:
        cause = error._reason
    try:
        sampled = job.sample()._replace(cause=cause)
    except TooLargeError:
        if bounded is None:
            raise
        return bounded
    return bounded if bounded is not None and bounded.error <= 2 * sampled.error else sampled


def _by_turns(instance: Instance, budget: Budget, job: Job[_T], rtol: float | None) -> Answer[_T]:
    """Where nothing foretells the exact method's work, each method gets ever more in turn."""
    bounds, cause, hopeful = job.bounds(instance.bounder(budget)), "", True
    aim = rtol or BOUNDS_RTOL
    for work in (min(own, budget.work / 8) for own in (CHEAP / 4, 3 * CHEAP, 40 * CHEAP)):
        try:
            if hopeful:
                return _exactly(_solver(instance, budget.part(work=work), job.runs), job)
        except TooLargeError as error:
            cause, hopeful = (
                "the short routes are too many for the exact method",
                isinstance(error, TooSlowError),
            )
        with suppress(*EXCEEDED), budget.enforced():
            while bounds.can_improve(aim) and (not bounds.started or bounds.spent < work):
                if bounds.started and bounds.work_to(max(aim, GOOD_BOUNDS)) > budget.work:
                    break
                bounds.step(aim)
        if bounds.error <= aim:
            break
    if not bounds.started:
        raise TooLargeError(cause)
    return _bounds_answer(bounds, rtol, cause)


def _little(bounds: Refinement[_T]) -> float:
    """Work that hardly counts beside what is spent."""
    return 0.3 * bounds.spent + 2 * CHEAP


class ExactOrBounds(Generic[_T]):
    """Advances whichever of the exact method and the bounds promises to be done with less work.

    Each may take the work of the budget.
    """

    def __init__(self, formulation: Formulation, budget: Budget, job: Job[_T]) -> None:
        self.formulation, self.budget, self.job = formulation, budget, job
        self.solver = FrontierSolver(formulation, budget, job.runs, _QUICK_PLANNING)
        self.exact_work = self.solver.work(_DENSITY)  # as it is now expected
        self.cause = "the network is too wide for the exact method"

    def run(self, rtol: float | None) -> Answer[_T]:
        if self.solver.work(0.6) <= CHEAP and (found := self.try_exact(1.5 * CHEAP)):
            return found
        bounds = None
        try:
            with self.budget.enforced():
                bounder = Bounder(self.formulation, self.budget.renewed(), self.budget.work / 15)
                bounds = self.job.bounds(bounder)
                if found := self.compete(bounds, rtol):
                    return found
        except (*EXCEEDED, TooLargeError) as error:
            self.replan(self.budget.work if self.solver.plan.feasible else 0)
            if found := self.try_exact(self.budget.work):
                return found
            if bounds is None or not bounds.started:
                if isinstance(error, TooLargeError):
                    raise
                raise self.budget.refusal(error, "even the coarsest bounds") from None
        return _bounds_answer(bounds, rtol, self.cause)

    def compete(self, bounds: Refinement[_T], rtol: float | None) -> Answer[_T] | None:
        """The exact answer, or None when the bounds are as tight as they are worth making."""
        while bounds.error > (wanted := rtol or self.worth_aiming_at(bounds)):
            rest = bounds.work_to(wanted)
            stake = 100 * bounds.spent
            if rest > CHEAP:
                self.replan(min(rest, self.budget.work, 0.3 * stake))
            # A forecast of the bounds is only believed once they have had a fair try.
            fair = max(10 * bounds.spent, 2 * CHEAP, min(rest / _FAR_BEYOND, stake))
            if self.exact_work <= min(rest, self.budget.work, fair) or (
                not (aim := self.aim(bounds, wanted)) and self.exact_work <= self.budget.work
            ):
                if found := self.try_exact(2 * max(min(rest, self.budget.work), self.exact_work)):
                    return found
            elif aim:
                bounds.step(aim)
            elif not self.replan(min(rest, self.budget.work, stake)):
                break
        if rtol is None and bounds.error > AS_GOOD_AS_EXACT and self.exact_work <= _little(bounds):
            return self.try_exact(2 * _little(bounds))
        return None

    def worth_aiming_at(self, bounds: Refinement[_T]) -> float:
        """Past the usual precision, more digits are worth only a little more work."""
        if not bounds.started:
            return AS_GOOD_AS_EXACT
        usual = bounds.work_to(BOUNDS_RTOL)
        worth = bounds.work_to(AS_GOOD_AS_EXACT) <= 1.5 * usual + _little(bounds) < math.inf
        return AS_GOOD_AS_EXACT if worth else BOUNDS_RTOL

    def aim(self, bounds: Refinement[_T], wanted: float) -> float | None:
        """The best precision that the bounds can be expected to reach, if they should go on."""
        most = self.budget.work
        if bounds.can_improve(wanted) and (not bounds.started or bounds.spent < CHEAP / 2):
            return wanted
        aims = [(wanted, most)]
        if self.exact_work > most:
            aims += [(max(wanted, BOUNDS_RTOL), most), (max(wanted, GOOD_BOUNDS), most / 4)]
        for aim, limit in aims:
            if bounds.can_improve(aim) and bounds.spent + bounds.work_to(aim) <= limit:
                return aim
        return None

    def replan(self, at_stake: float) -> bool:
        """Search longer for a plan, if that may bring the exact method below the work at stake."""
        plan, effort = self.solver.plan, 0.15 * at_stake
        if not plan.hurried or effort < 3 * plan.work or self.exact_work > 10 * at_stake:
            return False
        self.solver = FrontierSolver(self.formulation, self.budget, self.job.runs, effort)
        self.exact_work = self.solver.work(_DENSITY)
        return True

    def try_exact(self, most_work: float) -> Answer[_T] | None:
        self.solver.budget = self.budget.part(work=most_work)
        try:
            return _exactly(self.solver, self.job)
        except TooLargeError as error:
            self.cause, self.exact_work = error._reason, math.inf
            if isinstance(error, TooSlowError) and self.budget.seconds_left > 0:
                self.exact_work = max(error.work, 1.01 * self.solver.budget.work)
            return None
