"""The choice between the exact method and guaranteed bounds.

An analysis describes its problem as an `Instance`, and its figures as a `Job`. Then `answer` runs
the method that the user asked for, or chooses one if that is "auto". When neither method serves,
`estimation/fallback.py` turns to sampling.

The exact method joins the elements in an order that is called its *plan*. A plan is *hurried* if
the search for it was cut short. A run can be recorded on a *tape*, which gives further figures when
it is *replayed*.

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
from netrel._support.progress import engine_bar
from netrel.errors import InputError, TooLargeError
from netrel.methods.answers import Answer
from netrel.methods.engine.bounds import Bounder
from netrel.methods.engine.circuit import Circuit, Differentiable, Figures
from netrel.methods.engine.exact import RUNS_TO_RECORD, Demand, Need, Solver, solver_for
from netrel.methods.engine.formulation import Assumptions, Formulation, formulate, suits_frontier
from netrel.methods.engine.repairable import REPLAYS
from netrel.methods.engine.tightening import Refinement, Tightening
from netrel.methods.estimation.fallback import GOOD_BOUNDS, guaranteed_or_sampled
from netrel.methods.flow.bounds.delivery import FlowBounder
from netrel.methods.flow.choice import FlowTurns
from netrel.methods.refining import bounds_answer, tightened
from netrel.methods.refusals import TooSlowError
from netrel.methods.routes.bounds import RouteBounder
from netrel.methods.settings import BOUNDS_RTOL, Settings
from netrel.methods.special.portfolio import Portfolio
from netrel.model.arrays.resolved import Flow, Near, ResolvedCriterion
from netrel.model.arrays.weights import Weights
from netrel.model.system import System

_T = TypeVar("_T")

AS_GOOD_AS_EXACT = 1e-9  # a relative error

# Amounts of work
CHEAP = 0.06 * WORK_PER_SECOND  # not worth saving
_QUICK_PLANNING = 0.02 * WORK_PER_SECOND  # for the first plan of the exact method

_FEW_REPLAYS = 10  # up to this many replays, a tape may have gaps, which each replay recomputes

# The exact method's work is estimated between that for a planar network, at density 0, and that for
# a well-mixed one, at density 1.
_HOPEFUL_DENSITY = 0.15  # decides whether a run is tried. A run that belies it ends early.
_CAUTIOUS_DENSITY = 0.6  # decides whether a run is so cheap that bounds are not even started

# The competition between the exact method and the bounds
# Even an early forecast of the bounds' work is a reason to leave them, if it is at least this many
# times the exact work.
_FAR_BEYOND = 30
_FAIR_TRY = 10  # the bounds have had a fair try once the exact work is at most this times theirs
_MOST_STAKE = 100  # the most work that is staked on a forecast, in multiples of the work spent
_OVERRUN = 2  # an exact run may take this many times the work that was expected
_BOUNDS_PLANNING_DIVISOR = 15  # the budget's work, divided by this, goes to planning the bounds

# The work that is too small to bother about is this share of the bounds' work, plus `_SLIGHT`.
_MINOR_SHARE = 0.3
_SLIGHT = 2 * CHEAP
_FIRST_TRY = 1.5 * CHEAP  # the work of an exact run that is made before the bounds have started
_FREE_BOUNDS = CHEAP / 2  # the work that the bounds may spend whatever their forecast says
_REPLANNING_STAKE = 0.3  # while the bounds can go on, a new plan risks only this share of the stake
_MORE_DIGITS = 1.5  # bounds that are as good as exact may cost this many times the usual ones
_LOOSE_BOUNDS_DIVISOR = 4  # the budget's work, divided by this, may go to bounds that are only good
_BEYOND_ATTEMPT = 1.01  # a job that has run out of work needs at least this many times that work

# The turns of the exact method and the bounds, for short routes
_WORK_OF_TURNS = (CHEAP / 4, 3 * CHEAP, 40 * CHEAP)
_TURN_DIVISOR = 8  # no turn takes more than the budget's work, divided by this

# A longer search for a plan of the exact method
_REPLANNING_SHARE = 0.15  # of the work at stake, that the search may take
_LEAST_EFFORT_GROWTH = 3  # the search must be this many times as long as the last one
_MOST_REPLANNING_GAIN = 10  # the factor of work that a better plan can be hoped to save


class Instance(NamedTuple):
    """The problem of one call, in the form that the exact method and the bounds need.

    A problem that suits the frontier engine has a `formulation`. Any other has a function that
    makes its solver from a budget, and one that makes its bounder if there are bounds for it.
    """

    formulation: Formulation | None
    other_solver: Callable[[Budget], Solver] | None = None
    other_bounder: Callable[[Budget], Bounder] | None = None
    is_flow: bool = False

    @staticmethod
    def of(system: System, resolved: ResolvedCriterion, assumptions: Assumptions) -> "Instance":
        """Return the problem of whether a network meets a criterion."""
        if suits_frontier(resolved, system):
            return Instance(formulate(system, resolved, assumptions))
        solver = partial(solver_for, system, resolved, assumptions)
        if isinstance(resolved, Near):
            bounder = partial(RouteBounder, system, resolved, assumptions)
            return Instance(formulation=None, other_solver=solver, other_bounder=bounder)
        if isinstance(resolved, Flow):
            return Instance(
                formulation=None,
                other_solver=solver,
                other_bounder=partial(FlowBounder, system, resolved, assumptions),
                is_flow=True,
            )
        return Instance(formulation=None, other_solver=solver)

    def bounder(self, budget: Budget) -> Bounder:
        """Return a bounder for this problem, or raise InputError if it has no bounds."""
        if self.formulation is not None:
            return Bounder(self.formulation, budget)
        if self.other_bounder is None:
            raise InputError(
                "bounds are for connectivity and flows, and not for Custom, nor for "
                "LargestComponent where several risks take the same node out"
            )
        return self.other_bounder(budget)


class Job(NamedTuple, Generic[_T]):
    """The functions by which an analysis gets its figures from each method."""

    exact: Callable[[Solver], _T]
    runs: float  # the cost of `exact`, in single evaluations of the network
    bounds: Callable[[Bounder], Refinement[_T]]
    sample: Callable[[], Answer[_T]]
    most_work: float = math.inf  # limits the other methods, where sampling is known to serve
    demand: Demand = Demand()  # what `exact` needs of its solver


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
        return figures(circuit, solver.budget).figures

    return Job(exact=exact, runs=RUNS_TO_RECORD + replays, bounds=bounds, sample=sample)


def sensitivity_job(
    weights: Weights,
    figures: Callable[[Differentiable, Budget], Figures[_T]],
    cases: int,
    sample: Callable[[], Answer[_T]],
) -> Job[_T]:
    """Return the job of an analysis that needs only the elements' importance, in so many cases.

    It is a `circuit_job` that the special methods can do too, although they record no circuit.
    """
    replays = REPLAYS * cases

    def exact(solver: Solver) -> _T:
        solved = solver.differentiable(gaps=replays <= _FEW_REPLAYS)
        return figures(solved, solver.budget).figures

    job = circuit_job(weights, figures, replays, sample)
    return job._replace(exact=exact, demand=Demand(Need.SENSITIVITY, cases))


def answer(instance: Instance, settings: Settings, job: Job[_T]) -> Answer[_T]:
    """Do a job by the method that the settings ask for."""

    def guaranteed(budget: Budget) -> Answer[_T]:
        if settings.method == "exact":
            return _exactly(instance, budget, job)
        if settings.method == "bounds":
            return tightened(partial(_bounds_of, instance, job), budget, settings.rtol)
        return _exact_or_bounds(instance, budget.part(work=job.most_work), job, settings.rtol)

    with engine_bar() if settings.progress else nullcontext():
        return guaranteed_or_sampled(settings, guaranteed, job.sample)


def _exactly(instance: Instance, budget: Budget, job: Job[_T]) -> Answer[_T]:
    """Return the exact answer, or raise TooLargeError if it exceeds the budget."""
    if instance.formulation is not None:
        portfolio = Portfolio(instance.formulation, budget, job.runs, job.demand)
        return Answer(portfolio.run(job.exact, budget), "exact")
    assert instance.other_solver is not None
    solver = instance.other_solver(budget)
    with solver.explained():
        return Answer(job.exact(solver), "exact")


def _bounds_of(instance: Instance, job: Job[_T], budget: Budget) -> Refinement[_T]:
    """Return the bounds that do a job within a budget."""
    return job.bounds(instance.bounder(budget))


def _exact_or_bounds(
    instance: Instance, budget: Budget, job: Job[_T], rtol: float | None
) -> Answer[_T]:
    """Return the exact answer or the best bounds. Raise TooLargeError if there is neither."""
    if instance.formulation is not None:
        return ExactOrBounds(instance.formulation, budget, job).run(rtol)
    if instance.is_flow:
        exactly = partial(_exactly, instance, job=job)
        return FlowTurns(exactly, partial(_bounds_of, instance, job), budget, rtol).run()
    if instance.other_bounder is not None:
        return _by_turns(instance, budget, job, rtol)
    return _exactly(instance, budget, job)


def _by_turns(instance: Instance, budget: Budget, job: Job[_T], rtol: float | None) -> Answer[_T]:
    """Alternate between the exact method and the bounds, with more work in each round.

    This serves short routes, where nothing foretells the work of the exact method.
    """
    bounds = _bounds_of(instance, job, budget)
    aim = rtol or BOUNDS_RTOL
    cause = ""
    exact_may_succeed = True
    most_per_turn = budget.work / _TURN_DIVISOR
    for allowance in _WORK_OF_TURNS:
        work = min(allowance, most_per_turn)
        if exact_may_succeed:
            try:
                return _exactly(instance, budget.part(work=work), job)
            except TooLargeError as error:
                cause = "the short routes are too many for the exact method"
                exact_may_succeed = isinstance(error, TooSlowError)  # more work cures nothing else
        _tighten_for_one_turn(bounds, aim, work, budget)
        if bounds.error <= aim:
            break
    if not bounds.started:
        raise TooLargeError(cause)
    return bounds_answer(bounds, rtol, cause)


def _tighten_for_one_turn(bounds: Refinement[_T], aim: float, work: float, budget: Budget) -> None:
    """Tighten the bounds towards the error `aim`, until they have spent `work` in all.

    The turn ends early if the forecast says that the budget will not buy good bounds.
    """
    with suppress(*EXCEEDED), budget.enforced():
        while bounds.can_improve(aim) and (not bounds.started or bounds.spent < work):
            if bounds.started and bounds.work_to(max(aim, GOOD_BOUNDS)) > budget.work:
                break
            bounds.step(aim)


def minor_work(bounds_work: float) -> float:
    """Return an amount of work that hardly counts beside what the bounds have spent."""
    return _MINOR_SHARE * bounds_work + _SLIGHT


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
        self.portfolio = Portfolio(formulation, budget, job.runs, job.demand, _QUICK_PLANNING)
        self.exact_work = self.portfolio.work(_HOPEFUL_DENSITY)
        self.cause = "the network is too wide for the exact method"

    def run(self, rtol: float | None) -> Answer[_T]:
        """Return the exact answer or the best bounds. Raise TooLargeError if there is neither."""
        if self.portfolio.work(_CAUTIOUS_DENSITY) <= CHEAP:
            exact = self.try_exact(_FIRST_TRY)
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
            if self.portfolio.plan.feasible:  # otherwise no search can help
                self.replan(self.budget.work)
            exact = self.try_exact(self.budget.work)
            if exact is not None:
                return exact
            if bounds is None or not bounds.started:
                if isinstance(error, TooLargeError):
                    raise
                raise self.budget.refusal(error, "even the coarsest bounds") from None
        return bounds_answer(bounds, rtol, self.cause)

    def compete(self, bounds: Refinement[_T], rtol: float | None) -> Answer[_T] | None:
        """Return the exact answer, or None once the bounds are as tight as is worth the work.

        Each round forecasts the work that the bounds still need, and takes the first of these steps
        that is open:

        1. Tighten the bounds, unless the exact method is cheaper or no useful error is in reach.
        2. Run the exact method, if it may fit the budget.
        3. Search for a better plan, which may make it fit.

        A forecast from a few cheap runs can be far too high. So the *stake*, the most work that is
        risked on it, is a multiple of what the bounds have really spent.
        """
        while True:
            wanted = rtol or self.worth_aiming_at(bounds)
            is_too_loose = bounds.error > wanted
            if not is_too_loose:
                break
            forecast = bounds.work_to(wanted)
            bounds_work = min(forecast, self.budget.work)
            stake = _MOST_STAKE * bounds.spent
            if forecast > CHEAP:
                self.replan(min(bounds_work, _REPLANNING_STAKE * stake))

            # An early forecast is unreliable, so it takes one of three more reasons to leave the
            # bounds for the exact method.
            has_had_fair_try = self.exact_work <= _FAIR_TRY * bounds.spent
            is_slight = self.exact_work <= _SLIGHT
            is_far_below = self.exact_work <= min(forecast / _FAR_BEYOND, stake)
            has_reason = has_had_fair_try or is_slight or is_far_below
            exact_is_cheaper = self.exact_work <= bounds_work and has_reason
            aim = None if exact_is_cheaper else self.reachable_error(bounds, wanted)
            if aim:
                bounds.step(aim)
            elif self.exact_work <= self.budget.work:
                exact = self.try_exact(_OVERRUN * max(bounds_work, self.exact_work))
                if exact is not None:
                    return exact
            else:
                has_searched = self.replan(min(bounds_work, stake))
                if not has_searched:
                    break

        # Unless the user has named a precision, an exact answer is worth a little more work.
        exact_would_be_better = rtol is None and bounds.error > AS_GOOD_AS_EXACT
        if exact_would_be_better and self.exact_work <= minor_work(bounds.spent):
            return self.try_exact(_OVERRUN * minor_work(bounds.spent))
        return None

    def worth_aiming_at(self, bounds: Refinement[_T]) -> float:
        """Return the relative error that the bounds should reach if the user gave no rtol.

        Past the usual precision, more digits are worth only a little more work.
        """
        if not bounds.started:
            return AS_GOOD_AS_EXACT
        affordable = _MORE_DIGITS * bounds.work_to(BOUNDS_RTOL) + minor_work(bounds.spent)
        if bounds.work_to(AS_GOOD_AS_EXACT) <= affordable < math.inf:
            return AS_GOOD_AS_EXACT
        return BOUNDS_RTOL

    def reachable_error(self, bounds: Refinement[_T], wanted: float) -> float | None:
        """Return the best precision that the bounds can be expected to reach within the budget.

        That is `wanted`, or a looser one if the exact method is out of reach too. None means that
        the bounds should not go on.
        """
        most_work = self.budget.work
        if bounds.can_improve(wanted) and (not bounds.started or bounds.spent < _FREE_BOUNDS):
            return wanted
        aims_and_limits = [(wanted, most_work)]
        if self.exact_work > most_work:
            aims_and_limits.append((max(wanted, BOUNDS_RTOL), most_work))
            aims_and_limits.append((max(wanted, GOOD_BOUNDS), most_work / _LOOSE_BOUNDS_DIVISOR))
        for aim, limit in aims_and_limits:
            if bounds.can_improve(aim) and bounds.spent + bounds.work_to(aim) <= limit:
                return aim
        return None

    def replan(self, at_stake: float) -> bool:
        """Search longer for a plan, if that may bring the exact method below the work at stake.

        Return whether a search was made.
        """
        plan = self.portfolio.plan
        effort = _REPLANNING_SHARE * at_stake
        if (
            not plan.hurried
            or effort < _LEAST_EFFORT_GROWTH * plan.work
            or self.exact_work > _MOST_REPLANNING_GAIN * at_stake
        ):
            return False
        self.portfolio.replan(effort)
        self.exact_work = self.portfolio.work(_HOPEFUL_DENSITY)
        return True

    def try_exact(self, most_work: float) -> Answer[_T] | None:
        """Return the exact answer if it takes at most `most_work`.

        Otherwise return None, and update `cause` and `exact_work` by what the attempt has shown.
        """
        budget = self.budget.part(work=most_work)
        try:
            return Answer(self.portfolio.run(self.job.exact, budget), "exact")
        except TooLargeError as error:
            self.cause = error._reason
            if isinstance(error, TooSlowError) and self.budget.seconds_left > 0:
                # The job is now known to need more than this attempt was given.
                self.exact_work = max(error.work, _BEYOND_ATTEMPT * budget.work)
            else:
                self.exact_work = math.inf
            return None
