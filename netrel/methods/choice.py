"""The choice between the exact method, guaranteed bounds and sampling.

An analysis describes its problem as an `Instance`, and its figures as a `Job`. Then `answer` runs
the method that the user asked for, or chooses one if that is "auto".

Every decision of "auto" goes by counted work, in the unit of `WORK_PER_SECOND`. So the choice
does not depend on the machine's speed, unless max_time really ends a method. It can depend on the
memory budget, whose default is lower on a machine with less than 4 GB.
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
from netrel.methods.engine.exact import (
    RUNS_TO_RECORD,
    FrontierSolver,
    Solver,
    TooSlowError,
    solver_for,
)
from netrel.methods.engine.formulation import Assumptions, Formulation, formulate, suits_frontier
from netrel.methods.engine.tightening import Refinement, Tightening
from netrel.methods.routes.bounds import RouteBounder
from netrel.methods.settings import BOUNDS_RTOL, SINGLE_FAULT, Settings
from netrel.model.arrays.resolved import Near, ResolvedCriterion
from netrel.model.arrays.weights import Weights
from netrel.model.system import System

_T = TypeVar("_T")

# Relative errors
AS_GOOD_AS_EXACT = 1e-9
GOOD_BOUNDS = 1e-3  # sampling would hardly do better
_MEANINGLESS_ERROR = 1e6  # from here on, a warning does not quote the number

# Amounts of work
CHEAP = 0.06 * WORK_PER_SECOND  # not worth saving
_QUICK_PLANNING = 0.02 * WORK_PER_SECOND  # for the first plan of the exact method

_FEW_REPLAYS = 10  # up to this many replays, a tape may have gaps, which each replay recomputes
_SUREST_FIRST = ("exact", SINGLE_FAULT, "bounds", "sampling")

# The exact method's work is estimated between that for a planar network, at density 0, and that for
# a well-mixed one, at density 1.
_HOPEFUL_DENSITY = 0.15  # decides whether a run is tried. A run that belies it ends early.
_CAUTIOUS_DENSITY = 0.6  # decides whether a run is so cheap that bounds are not even started

# The competition between the exact method and the bounds
# An early forecast of the bounds' work is unreliable. It counts against them only if it is at least
# this many times the exact work.
_FAR_BEYOND = 30
_FAIR_TRY = 10  # the bounds have had a fair try once the exact work is at most this times theirs
_MOST_STAKE = 100  # the most work that is staked on a forecast, in multiples of the work spent
_OVERRUN = 2  # an exact run may take this many times the work that was expected
_BOUNDS_PLANNING_DIVISOR = 15  # the budget's work, divided by this, goes to planning the bounds

# A longer search for a plan of the exact method
_REPLANNING_SHARE = 0.15  # of the work at stake, that the search may take
_LEAST_EFFORT_GROWTH = 3  # the search must be this many times as long as the last one
_MOST_REPLANNING_GAIN = 10  # the factor of work that a better plan can be hoped to save


def least_sure(*methods: str) -> str:
    """Return the name of the method that guarantees the least."""
    return max(methods, key=_SUREST_FIRST.index)


class Instance(NamedTuple):
    """The problem of one call, in the form that the exact method and the bounds need.

    A problem that suits the frontier engine has a `formulation`. Any other has a function that
    makes its solver from a budget, and one that makes its bounder if there are bounds for it.
    """

    formulation: Formulation | None
    other_solver: Callable[[Budget], Solver] | None = None
    other_bounder: Callable[[Budget], Bounder] | None = None

    @staticmethod
    def of(system: System, resolved: ResolvedCriterion, assumptions: Assumptions) -> "Instance":
        """Return the problem of whether a network meets a criterion."""
        if suits_frontier(resolved, system):
            return Instance(formulate(system, resolved, assumptions))
        solver = partial(solver_for, system, resolved, assumptions)
        if isinstance(resolved, Near):
            bounder = partial(RouteBounder, system, resolved, assumptions)
            return Instance(formulation=None, other_solver=solver, other_bounder=bounder)
        return Instance(formulation=None, other_solver=solver)

    def bounder(self, budget: Budget) -> Bounder:
        """Return a bounder for this problem, or raise InputError if it has no bounds."""
        if self.formulation is not None:
            return Bounder(self.formulation, budget)
        if self.other_bounder is None:
            raise InputError(
                "bounds are for connectivity, and not for Delivers or Custom, nor for "
                "LargestComponent where several risks take the same node out"
            )
        return self.other_bounder(budget)


class Answer(NamedTuple, Generic[_T]):
    """The figures of an analysis, with the method that gave them and their precision."""

    found: _T  # the figures
    method: str
    converged: bool = True  # whether the method reached what was asked of it
    error: float = 0  # relative
    samples: int | None = None
    cause: str = ""  # why "auto" did not use the exact method
    doubt: str = ""  # a warning, if something speaks against a sampled estimate


class Job(NamedTuple, Generic[_T]):
    """The functions by which an analysis gets its figures from each method."""

    exact: Callable[[Solver], _T]
    runs: float  # the cost of `exact`, in single evaluations of the network
    bounds: Callable[[Bounder], Refinement[_T]]
    sample: Callable[[], Answer[_T]]
    most_work: float = math.inf  # limits the other methods, where sampling is known to serve


def circuit_job(
    weights: Weights,
    figures: Callable[[Circuit, Budget], Figures[_T]],
    replays: float,
    sample: Callable[[], Answer[_T]],
) -> Job[_T]:
    """Return the job of an analysis that reads its figures from a recorded circuit.

    `figures` reads the circuit, which takes `replays` units of work for each of its terms. The
    `weights` decide which states the bounds keep, and `sample` estimates the same figures.
    """

    def bounds(bounder: Bounder) -> Refinement[_T]:
        def read(circuit: Circuit) -> Figures[_T]:
            return figures(circuit, bounder.budget)

        attempt = partial(bounder.record, weights, read, replays)
        return Tightening(attempt, bounder.least_work_with(replays))

    def exact(solver: Solver) -> _T:
        circuit = solver.record(gaps=replays <= _FEW_REPLAYS)
        return figures(circuit, solver.budget).found

    return Job(exact=exact, runs=RUNS_TO_RECORD + replays, bounds=bounds, sample=sample)


def answer(instance: Instance, settings: Settings, job: Job[_T]) -> Answer[_T]:
    """Do a job by the method that the settings ask for.

    The user is warned if "auto" fell back on sampling, or if the answer falls short of the request.
    """
    with engine_bar() if settings.progress else nullcontext():
        if settings.method == "sampling":
            result = job.sample()
        elif settings.method == "exact":
            result = _exactly(_solver(instance, settings.budget, job.runs), job)
        elif settings.method == "bounds":
            result = _bounded(instance, settings, job)
        else:
            result = _automatically(instance, settings, job)

    if result.method == "sampling" and settings.method == "auto":
        warn(f"the result is sampled: {result.cause}")
    if not result.converged:
        _warn_not_converged(result, settings)
    return result


def _warn_not_converged(result: Answer[_T], settings: Settings) -> None:
    """Tell the user in which way an answer falls short."""
    if result.method == "bounds":
        _warn_rtol_unmet("the bounds", result.error, settings.rtol or BOUNDS_RTOL)
    elif result.doubt:
        warn(result.doubt)
    elif settings.sampling.rtol:
        _warn_rtol_unmet("the sampling", result.error, settings.sampling.rtol)
    else:
        warn(f"max_time ended the sampling after {result.samples:,} samples")


def _warn_rtol_unmet(method: str, error: float, rtol: float) -> None:
    if error < _MEANINGLESS_ERROR:
        reached = f"a relative error of {error:.2g}"
    else:
        reached = "an interval that is far wider than the figure"
    warn(f"rtol={rtol:g} was not met: within the budget {method} reached {reached}")


def _solver(instance: Instance, budget: Budget, runs: float) -> Solver:
    """Return the exact solver of a problem, for a job that costs `runs` evaluations."""
    if instance.formulation is not None:
        return FrontierSolver(instance.formulation, budget, runs)
    assert instance.other_solver is not None
    return instance.other_solver(budget)


def _exactly(solver: Solver, job: Job[_T]) -> Answer[_T]:
    """Return the exact answer, or raise TooLargeError if it exceeds the solver's budget."""
    with solver.explained():
        return Answer(job.exact(solver), "exact")


def _bounds_answer(bounds: Refinement[_T], rtol: float | None, cause: str = "") -> Answer[_T]:
    """Return the answer that the bounds have reached so far."""
    converged = bool(bounds.error <= (rtol or BOUNDS_RTOL))
    return Answer(bounds.found, "bounds", converged=converged, error=bounds.error, cause=cause)


def _bounded(instance: Instance, settings: Settings, job: Job[_T]) -> Answer[_T]:
    """Tighten the bounds until they meet rtol, cannot improve, or exhaust the budget.

    The first run may go a little past max_time, because there is no answer without it.
    """
    budget = settings.budget
    rtol = settings.rtol or BOUNDS_RTOL
    with budget.with_grace().limiting("even the coarsest bounds"):
        bounds = job.bounds(instance.bounder(budget))
        if not bounds.started:
            bounds.step(rtol)
    with suppress(*EXCEEDED), budget.enforced():
        while bounds.can_improve(rtol):
            bounds.step(rtol)
    return _bounds_answer(bounds, rtol)


def _automatically(instance: Instance, settings: Settings, job: Job[_T]) -> Answer[_T]:
    """Return an exact answer or tight bounds if the budget allows, and otherwise sample.

    Loose bounds are still preferred if sampling fails, or does not do twice as well.
    """
    guaranteed = None  # the answer of the exact method or of the bounds
    try:
        budget = settings.budget.for_one_method().part(work=job.most_work)
        if instance.formulation is not None:
            guaranteed = ExactOrBounds(instance.formulation, budget, job).run(settings.rtol)
        elif instance.other_bounder is not None:
            guaranteed = _by_turns(instance, budget, job, settings.rtol)
        else:
            return _exactly(_solver(instance, budget, job.runs), job)
        if guaranteed.error <= max(GOOD_BOUNDS, settings.rtol or 0):
            return guaranteed
        cause = f"{guaranteed.cause}, and the bounds are loose"
    except TooLargeError as error:
        cause = error._reason

    try:
        sampled = job.sample()._replace(cause=cause)
    except TooLargeError:
        if guaranteed is None:
            raise
        return guaranteed
    if guaranteed is not None and guaranteed.error <= 2 * sampled.error:
        return guaranteed
    return sampled


def _by_turns(instance: Instance, budget: Budget, job: Job[_T], rtol: float | None) -> Answer[_T]:
    """Alternate between the exact method and the bounds, with more work in each round.

    This serves short routes, where nothing foretells the work of the exact method.
    """
    bounds = job.bounds(instance.bounder(budget))
    aim = rtol or BOUNDS_RTOL
    cause = ""
    exact_may_succeed = True
    most_per_turn = budget.work / 8
    for allowance in (CHEAP / 4, 3 * CHEAP, 40 * CHEAP):
        work = min(allowance, most_per_turn)
        if exact_may_succeed:
            try:
                return _exactly(_solver(instance, budget.part(work=work), job.runs), job)
            except TooLargeError as error:
                cause = "the short routes are too many for the exact method"
                exact_may_succeed = isinstance(error, TooSlowError)  # more work cures nothing else
        _tighten_for_one_turn(bounds, aim, work, budget)
        if bounds.error <= aim:
            break
    if not bounds.started:
        raise TooLargeError(cause)
    return _bounds_answer(bounds, rtol, cause)


def _tighten_for_one_turn(bounds: Refinement[_T], aim: float, work: float, budget: Budget) -> None:
    """Tighten the bounds towards the error `aim`, until they have spent `work` in all.

    The turn ends early if the forecast says that the budget will not buy good bounds.
    """
    with suppress(*EXCEEDED), budget.enforced():
        while bounds.can_improve(aim) and (not bounds.started or bounds.spent < work):
            if bounds.started and bounds.work_to(max(aim, GOOD_BOUNDS)) > budget.work:
                break
            bounds.step(aim)


def _minor_work(bounds: Refinement[_T]) -> float:
    """Return an amount of work that hardly counts beside what the bounds have spent."""
    return 0.3 * bounds.spent + 2 * CHEAP


class ExactOrBounds(Generic[_T]):
    """A competition between the exact method and the bounds, on the frontier engine.

    It advances whichever promises to be done with less work. Each of the two may take all the work
    of the budget.

    Attributes
    ----------
    exact_work
        The work that the exact method is now expected to take. It is infinite once that method has
        failed in a way that more work cannot cure.
    cause
        The reason to give if the answer is not exact.
    """

    def __init__(self, formulation: Formulation, budget: Budget, job: Job[_T]) -> None:
        self.formulation = formulation
        self.budget = budget
        self.job = job
        self.solver = FrontierSolver(formulation, budget, job.runs, _QUICK_PLANNING)
        self.exact_work = self.solver.work(_HOPEFUL_DENSITY)
        self.cause = "the network is too wide for the exact method"

    def run(self, rtol: float | None) -> Answer[_T]:
        """Return the exact answer or the best bounds. Raise TooLargeError if there is neither."""
        if self.solver.work(_CAUTIOUS_DENSITY) <= CHEAP:
            exact = self.try_exact(1.5 * CHEAP)
            if exact is not None:
                return exact

        bounds = None
        try:
            with self.budget.enforced():
                planning = self.budget.work / _BOUNDS_PLANNING_DIVISOR
                bounder = Bounder(self.formulation, self.budget.renewed(), planning)
                bounds = self.job.bounds(bounder)
                exact = self.compete(bounds, rtol)
                if exact is not None:
                    return exact
        except (*EXCEEDED, TooLargeError) as error:
            # The bounds can go no further, so the exact method gets a last try with all the work.
            self.replan(self.budget.work if self.solver.plan.feasible else 0)
            exact = self.try_exact(self.budget.work)
            if exact is not None:
                return exact
            if bounds is None or not bounds.started:
                if isinstance(error, TooLargeError):
                    raise
                raise self.budget.refusal(error, "even the coarsest bounds") from None
        return _bounds_answer(bounds, rtol, self.cause)

    def compete(self, bounds: Refinement[_T], rtol: float | None) -> Answer[_T] | None:
        """Return the exact answer, or None once the bounds are as tight as is worth the work."""
        while True:
            wanted = rtol or self.worth_aiming_at(bounds)
            is_too_loose = bounds.error > wanted
            if not is_too_loose:
                break
            forecast = bounds.work_to(wanted)
            bounds_work = min(forecast, self.budget.work)
            stake = _MOST_STAKE * bounds.spent
            if forecast > CHEAP:
                self.replan(min(bounds_work, 0.3 * stake))

            # A forecast of the bounds is only believed once they have had a fair try.
            believed = max(_FAIR_TRY * bounds.spent, 2 * CHEAP, min(forecast / _FAR_BEYOND, stake))
            exact_is_cheaper = self.exact_work <= min(bounds_work, believed)
            aim = None if exact_is_cheaper else self.aim(bounds, wanted)
            if aim:
                bounds.step(aim)
            elif self.exact_work <= self.budget.work:
                exact = self.try_exact(_OVERRUN * max(bounds_work, self.exact_work))
                if exact is not None:
                    return exact
            elif not self.replan(min(bounds_work, stake)):
                break

        # Unless the user has named a precision, an exact answer is worth a little more work.
        exact_would_be_better = rtol is None and bounds.error > AS_GOOD_AS_EXACT
        if exact_would_be_better and self.exact_work <= _minor_work(bounds):
            return self.try_exact(_OVERRUN * _minor_work(bounds))
        return None

    def worth_aiming_at(self, bounds: Refinement[_T]) -> float:
        """Return the relative error that the bounds should reach if the user gave no rtol.

        Past the usual precision, more digits are worth only a little more work.
        """
        if not bounds.started:
            return AS_GOOD_AS_EXACT
        affordable = 1.5 * bounds.work_to(BOUNDS_RTOL) + _minor_work(bounds)
        if bounds.work_to(AS_GOOD_AS_EXACT) <= affordable < math.inf:
            return AS_GOOD_AS_EXACT
        return BOUNDS_RTOL

    def aim(self, bounds: Refinement[_T], wanted: float) -> float | None:
        """Return the best precision that the bounds can be expected to reach within the budget.

        That is `wanted`, or a looser one if the exact method is out of reach too. None means that
        the bounds should not go on.
        """
        most_work = self.budget.work
        if bounds.can_improve(wanted) and (not bounds.started or bounds.spent < CHEAP / 2):
            return wanted
        aims_and_limits = [(wanted, most_work)]
        if self.exact_work > most_work:
            aims_and_limits.append((max(wanted, BOUNDS_RTOL), most_work))
            aims_and_limits.append((max(wanted, GOOD_BOUNDS), most_work / 4))
        for aim, limit in aims_and_limits:
            if bounds.can_improve(aim) and bounds.spent + bounds.work_to(aim) <= limit:
                return aim
        return None

    def replan(self, at_stake: float) -> bool:
        """Search longer for a plan, if that may bring the exact method below the work at stake.

        Return whether a search was made.
        """
        plan = self.solver.plan
        effort = _REPLANNING_SHARE * at_stake
        if (
            not plan.hurried
            or effort < _LEAST_EFFORT_GROWTH * plan.work
            or self.exact_work > _MOST_REPLANNING_GAIN * at_stake
        ):
            return False
        self.solver = FrontierSolver(self.formulation, self.budget, self.job.runs, effort)
        self.exact_work = self.solver.work(_HOPEFUL_DENSITY)
        return True

    def try_exact(self, most_work: float) -> Answer[_T] | None:
        """Return the exact answer if it takes at most `most_work`.

        Otherwise return None, and update `cause` and `exact_work` by what the attempt has shown.
        """
        self.solver.budget = self.budget.part(work=most_work)
        try:
            return _exactly(self.solver, self.job)
        except TooLargeError as error:
            self.cause = error._reason
            if isinstance(error, TooSlowError) and self.budget.seconds_left > 0:
                # The job is now known to need more than this attempt was given.
                self.exact_work = max(error.work, 1.01 * self.solver.budget.work)
            else:
                self.exact_work = math.inf
            return None
