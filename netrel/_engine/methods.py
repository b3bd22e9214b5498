"""The choice between the exact method, bounds and sampling."""

import warnings
from collections.abc import Callable, Collection
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from netrel._arrays.resolved import Reach, ResolvedCriterion, Size
from netrel._arrays.weights import Weights
from netrel._engine.bounds import Bounder, tighten
from netrel._engine.circuit import Circuit
from netrel._engine.exact import Solver, TableSolver, solver_for
from netrel._engine.formulation import Assumptions, Formulation, formulate
from netrel._support import checks
from netrel._support.budget import AUTO_SECONDS, Budget
from netrel.errors import InputError, NetrelWarning, TooLargeError
from netrel.network import Network

_T = TypeVar("_T")

METHODS = ("auto", "exact", "bounds", "sampling")
WITHOUT_SAMPLING = METHODS[:3]
BOUNDS_RTOL, SAMPLING_RTOL = 1e-6, 1e-2
GOOD_BOUNDS = 1e-3  # sampling would hardly do better
_EXACT_SHARE = 1 / 3  # of auto's time. Work is tried if its estimate is half of that.


class MethodOptions:
    """The arguments that say how to answer."""

    def __init__(
        self,
        method: str,
        rtol: float | None,
        max_memory: float | None,
        max_time: float | None,
        methods: Collection[str] = WITHOUT_SAMPLING,
    ) -> None:
        self.method = checks.choice("method", method, methods)
        self.rtol = None if rtol is None else checks.positive("rtol", rtol)
        limited = max_time is None and method != "exact"
        self.budget = Budget(max_memory, AUTO_SECONDS if limited else max_time)

    def renewed(self) -> "MethodOptions":
        return MethodOptions(
            self.method, self.rtol, self.budget.memory, self.budget.seconds, METHODS
        )

    def share(self, fraction: float) -> Budget:
        """For auto, a part of the time that is left; else all of it."""
        return self.budget.part(fraction) if self.method == "auto" else self.budget

    def exact_budget(self) -> Budget:
        budget = self.share(_EXACT_SHARE)
        budget.doubt = 0.5 if self.method == "auto" else budget.doubt
        return budget


class Instance(NamedTuple):
    """One call's problem: how to set up its exact solver, and its formulation if it has one."""

    solver: Callable[[Budget], Solver]
    formulation: Formulation | None

    @staticmethod
    def of(
        network: Network, resolved: ResolvedCriterion, assumptions: Assumptions, runs: float
    ) -> "Instance":
        if isinstance(resolved, Reach | Size):
            return Instance.formulated(formulate(network, resolved, assumptions), runs)
        return Instance(partial(solver_for, network, resolved, assumptions, runs=runs), None)

    @staticmethod
    def formulated(formulation: Formulation, runs: float) -> "Instance":
        return Instance(partial(TableSolver, formulation, runs=runs), formulation)

    def bounder(self, budget: Budget) -> Bounder:
        if self.formulation is None:
            raise InputError("bounds are for connectivity, and not for Delivers or Custom")
        return Bounder(self.formulation, budget)


class Answer(NamedTuple, Generic[_T]):
    found: _T
    method: str
    converged: bool = True
    error: float = 0  # relative
    samples: int | None = None


def exact_or_bounds(
    instance: Instance,
    options: MethodOptions,
    exact: Callable[[Solver], _T],
    bounded: Callable[[float], tuple[_T, float]],
) -> Answer[_T]:
    """`bounded` is given the precision to reach, and returns its figures and their error."""
    if options.method != "bounds":
        try:
            solver = instance.solver(options.exact_budget())
            with solver.explained():
                return Answer(exact(solver), "exact")
        except TooLargeError:
            if options.method == "exact" or instance.formulation is None:
                raise
    rtol = options.rtol or BOUNDS_RTOL
    found, error = bounded(rtol)
    return Answer(found, "bounds", bool(error <= rtol), error)


def analyse(
    instance: Instance,
    options: MethodOptions,
    weights: Weights,
    figures: Callable[[Circuit, Budget], tuple[_T, float]],
) -> Answer[_T]:
    """`figures` reads a circuit, and says what relative error the dropped states may cause."""

    def exact(solver: Solver) -> _T:
        return figures(solver.record(), solver.budget)[0]

    def bounded(rtol: float) -> tuple[_T, float]:
        budget = options.budget
        attempt = partial(instance.bounder(budget).record, weights, lambda c: figures(c, budget))
        return tighten(attempt, rtol, budget, persists=options.method == "bounds")[:2]

    try:
        answer = exact_or_bounds(instance, options, exact, bounded)
    except TooLargeError as error:
        if options.method == "exact" and instance.formulation is not None:
            raise
        raise TooLargeError(
            f"{error._reason}. Estimates for any network come from netrel.simulate, and from "
            "netrel.reliability"
        ) from None
    if not answer.converged:
        warn_unmet("the bounds", answer.error, options.rtol or BOUNDS_RTOL, stacklevel=4)
    return answer


def warn_unmet(what: str, error: float, rtol: float, stacklevel: int) -> None:
    reached = f"a relative error of {error:.2g}" if error < 1e6 else "no relative precision"
    warnings.warn(
        f"rtol={rtol:g} was not met: within the budget {what} reached {reached}",
        NetrelWarning,
        stacklevel=stacklevel,
    )
