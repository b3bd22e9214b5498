"""The law of the satisfied demand, with guaranteed bounds."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Floats, Integers
from netrel.methods.brackets import SPECKS, relative
from netrel.methods.engine.bounds import Attempt
from netrel.methods.engine.tightening import Tightening
from netrel.methods.estimation.fallback import GOOD_BOUNDS
from netrel.methods.flow.arcs import enlarged_kinds
from netrel.methods.flow.bounds import effects
from netrel.methods.flow.bounds.network import FLUXES, TwoStateNetwork, arcs_for_any_chances
from netrel.methods.flow.bounds.runs import FALLS, RISES, Decomposer, Interval, Run, pace_of
from netrel.methods.flow.laws import Gains, Law, LevelFigures, LevelIntervals
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_T = TypeVar("_T")

# A capacity of zero is raised to this, so that its arcs are kept and can show what more would gain.
# It is rounded away before any flow is sent.
_TOKEN_CAPACITY = 0.25


class _Problem:
    """A flow network with the chances of its variables, ready for attempts at any threshold.

    Attributes
    ----------
    top
        The total demand.
    enlarged
        For each arc: the element whose gain from more capacity it counts for, or -1.
    """

    def __init__(self, system: System, flow: Flow, cycles: Cycles) -> None:
        with_all_arcs = flow._replace(capacity=np.maximum(flow.capacity, _TOKEN_CAPACITY))
        arcs = arcs_for_any_chances(
            system, with_all_arcs, varies=system.has_data, down=np.zeros_like(system.has_data)
        )
        self.network = TwoStateNetwork.in_whole_units(arcs)
        self.chances = self.network.chances(cycles)
        self.top = flow.needed
        self.element_count = system.element_count
        self.enlarged = np.where(arcs.enlarged_arcs(enlarged_kinds(flow)), arcs.element, -1)

    def law(self, rtol: float | None, budget: Budget, threshold: float) -> Attempt[Law]:
        """Return the law that the parts down to a threshold give."""
        decomposer = Decomposer(self.network, budget)
        limits = np.arange(self.top, dtype=np.float64)
        run = decomposer.run(self.chances, threshold, limits, follows_losses=True)
        law = BoundedLaw(self, run, rtol or GOOD_BOUNDS, decomposer.work)
        return decomposer.attempt(law, law.error, law.floor)

    def importances(self, wanted: Integers, budget: Budget, threshold: float) -> Attempt[Interval]:
        """Return the importance of each element for each of the `wanted` levels, none of them 0."""
        decomposer = Decomposer(self.network, budget)
        limits, columns = np.unique((self.top - wanted).astype(np.float64), return_inverse=True)

        def failing(chances: Floats, threshold: float) -> Interval:
            return effects.failing_on_both_sides(decomposer.run(chances, threshold, limits))

        slopes = effects.slopes_by_variable(failing, self.chances, threshold, budget)
        by_limit = effects.importances_of_elements(slopes, self.network, self.element_count)
        by_level = by_limit.mapped(lambda ends: ends[:, columns])
        return decomposer.attempt(by_level, effects.error_beside_largest(by_level), floor=0)

    def gains(self, budget: Budget, threshold: float) -> Attempt[Gains]:
        """Return what each element would save if it never failed, and if it were larger."""
        decomposer = Decomposer(self.network, budget)

        def unserved(chances: Floats, threshold: float) -> Interval:
            return decomposer.run(chances, threshold, follows_losses=True).shortfall()

        slopes = effects.slopes_by_variable(unserved, self.chances, threshold, budget)
        gains = effects.gains_of_elements(slopes, self.network, self.chances, self.element_count)
        never_failing = gains.mapped(np.ravel)
        more_capacity = self._gains_of_capacity(decomposer, threshold)
        # An element that limits nothing gains nothing, so both errors go by the largest gain.
        both = Interval(*map(np.append, never_failing, more_capacity))
        figures = Gains(
            never_failing=never_failing.value,
            more_capacity=more_capacity.value,
            never_failing_errors=never_failing.errors,
            more_capacity_errors=more_capacity.errors,
        )
        return decomposer.attempt(figures, effects.error_beside_largest(both), floor=0)

    def _gains_of_capacity(self, decomposer: Decomposer, threshold: float) -> Interval:
        """Return the chance that one more unit of each element's amount would deliver one more."""
        chances = self.chances.copy()
        chances[:, FLUXES] = 0
        by_arc = np.zeros(len(self.enlarged))
        run = decomposer.run(chances, threshold, follows_losses=True, relief=by_arc)
        counts = self.enlarged >= 0
        surely = np.zeros(self.element_count)
        np.add.at(surely, self.enlarged[counts], by_arc[counts])
        is_limited = np.bincount(self.enlarged[counts], minlength=self.element_count) > 0
        possibly = surely + is_limited * (run.totals["open"]["chance"].sum() + SPECKS)
        return Interval(surely, surely * (1 - run.rounding), possibly * (1 + run.rounding))


def _by_level(by_limit: Interval, at_zero: float = 0) -> Interval:
    """Return the figures of a run for each level. Level d is missed beyond the limit top - d."""
    return by_limit.mapped(lambda ends: np.append(at_zero, ends[0, ::-1]))


class BoundedLaw(Law):
    """The distribution that one run of the decomposition gives, with guaranteed intervals.

    A part that was left open counts with the flow of the part from which it came. So the chance of
    a shortfall is given by the lower end of its interval.

    Attributes
    ----------
    error
        The largest relative width of three intervals: those of the chance and the frequency of
        missing the highest level that can be met, and that of the unserved demand. If meeting that
        level is the less likely, its chance takes the place of the chance to miss it.
    floor
        The part of that error which is rounding.
    """

    method = "bounds"
    intervals: LevelIntervals

    def __init__(self, problem: _Problem, run: Run, rtol: float, work: float) -> None:
        self._problem = problem
        self._rtol = rtol  # for what is worked out later
        self._work = work
        falls_by_limit, rounding_by_limit = run.crossings(FALLS)
        falls = _by_level(falls_by_limit)
        rises = _by_level(run.crossings(RISES)[0])
        short = _by_level(run.short())
        met = _by_level(run.met(), at_zero=1)
        unserved = run.shortfall().mapped(np.squeeze)
        chance = run.by_class[0, ::-1]
        self.levels = LevelFigures(chance / chance.sum(), falls.value, rises.value)
        self.intervals = LevelIntervals(
            unavailability=np.array([short.low, short.high]),
            availability=np.array([met.low, met.high]),
            falls=np.array([falls.low, falls.high]),
            rises=np.array([rises.low, rises.high]),
            unserved=(float(unserved.low), min(float(unserved.high), problem.top)),
        )

        highest = np.flatnonzero(chance)[-1]
        # A level that is never met is never crossed, so it needs no allowance for underflow.
        for _, upper_ends in (self.intervals.falls, self.intervals.rises):
            never_met = upper_ends[highest + 1 :]
            never_met[never_met <= SPECKS] = 0
        rarer = short if short.value[highest] <= met.value[highest] else met
        at_highest = [figure.mapped(lambda ends: ends[highest]) for figure in (rarer, falls)]
        self.error = max(figure.relative_width() for figure in (*at_highest, unserved))
        rounding_of_falls = np.append(0, rounding_by_limit[0, ::-1])[highest]
        self.floor = 2 * max(run.rounding, relative(rounding_of_falls, falls.high[highest]))

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances, with a row for each element and a column per wanted level."""
        return self.importance_with_errors(wanted, budget)[0]

    def importance_with_errors(self, wanted: Integers, budget: Budget) -> tuple[Floats, Floats]:
        """Return the importances, and the most by which each can be off."""
        values, errors = np.zeros((2, self._problem.element_count, len(wanted)))
        can_be_missed = (wanted > 0) & (wanted <= self._problem.top)
        if can_be_missed.any():
            attempt = partial(self._problem.importances, wanted[can_be_missed])
            found = self._later(attempt, "the importances", budget)
            values[:, can_be_missed] = found.value
            errors[:, can_be_missed] = found.errors
        return values, errors

    def gains(self, budget: Budget) -> Gains:
        """Return what each element would save if it never failed, and if it were larger."""
        return self._later(self._problem.gains, "the gains", budget)

    def _later(
        self, attempt: Callable[[Budget, float], Attempt[_T]], what: str, budget: Budget
    ) -> _T:
        """Return further figures, with about the precision that was asked of this law."""
        chances = self._problem.chances
        return effects.worked_out_later(attempt, chances, what, self._rtol, self._work, budget)


def law_bounds(
    system: System, flow: Flow, cycles: Cycles, rtol: float | None, budget: Budget
) -> Tightening[Law]:
    """Return the bounds on the law, before their first step."""
    problem = _Problem(system, flow, cycles)
    return Tightening(partial(problem.law, rtol, budget), *pace_of(problem.chances))
