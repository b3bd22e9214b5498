"""Estimates the distribution of the satisfied demand from random states, with 95% intervals."""

from typing import cast

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.laws import Gains, Law, LevelFigures, LevelIntervals
from netrel.methods.flow.sampling import questions
from netrel.methods.flow.sampling.tallies import BandTally
from netrel.methods.settings import Settings
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

_NEXT_TO_NOTHING = 1e-300  # a capacity that carries no flow, but keeps its arc in the network
_BYTES_PER_IMPORTANCE = 80  # for its sums, its error, and the arrays that lead to them


class SampledLaw(Law):
    """The distribution as estimated by `sampling/bands.py`: plainly, and by importance sampling.

    The importances and the gains are sampled anew when they are wanted, each with as many states.

    Attributes
    ----------
    ending, error
        How the sampling has ended, and the largest relative error of those that rtol is about.
    """

    method = "sampling"
    samples: int

    def __init__(self, system: System, resolved: Flow, cycles: Cycles, settings: Settings) -> None:
        self._system = system
        self._resolved = resolved
        self._cycles = cycles
        budget = settings.budget
        with budget.for_first_samples():
            arcs = FlowArcs.of_flow(system, resolved, cycles)
            levels = np.arange(resolved.needed + 1)
            tally = questions.for_levels(arcs, levels, settings.sampling, budget)
            self.ending = questions.collect(tally, settings.sampling, budget)
        self.samples = self.ending.samples
        self.converged = self.ending.converged
        self.error = tally.error()

        (falls, fall_ends), (rises, rise_ends) = tally.crossings()
        self.levels = LevelFigures(tally.chances()[1:], falls, rises)  # no flow is below level 0
        self.intervals = LevelIntervals(
            *tally.chance_intervals(), fall_ends, rise_ends, tally.unserved_interval()
        )
        later_sampling = settings.for_later().sampling
        self._later_sampling = later_sampling._replace(samples=self.samples, rtol=None)

    def importance(self, wanted: Integers, budget: Budget) -> Floats:
        """Return the importances, with a row for each element and a column per wanted level."""
        return self.importance_with_errors(wanted, budget)[0]

    def importance_with_errors(self, wanted: Integers, budget: Budget) -> tuple[Floats, Floats]:
        """Return the importances and their errors, from samples that are aimed at these levels."""
        with budget.for_first_samples():
            budget.require(_BYTES_PER_IMPORTANCE * self._system.element_count * len(wanted))
            has_data = self._system.has_data
            arcs = FlowArcs.of_flow(self._system, self._resolved, self._cycles, also=has_data)
            tally = questions.for_importances(arcs, wanted, self._later_sampling, budget)
            self._collect_later(tally, budget)
        return tally.importances()

    def gains(self, budget: Budget) -> Gains:
        """Return what each element would save if it never failed, and if it were larger."""
        # An element without any capacity can be enlarged too.
        capacity = cast(Integers, np.maximum(self._resolved.capacity, _NEXT_TO_NOTHING))
        resolved = self._resolved._replace(capacity=capacity)
        with budget.for_first_samples():
            arcs = FlowArcs.of_flow(self._system, resolved, self._cycles, self._system.has_data)
            tally = questions.for_gains(arcs, self._later_sampling, budget)
            self._collect_later(tally, budget)
        never_failing, never_failing_errors = tally.if_whole()
        more_capacity, more_capacity_errors = tally.if_enlarged()
        return Gains(never_failing, more_capacity, never_failing_errors, more_capacity_errors)

    def _collect_later(self, tally: BandTally, budget: Budget) -> None:
        """Sample for a question about the result, and warn if the time ends first."""
        ending = questions.collect(tally, self._later_sampling, budget)
        self._later_sampling.warn_if_short(ending, error=np.inf)
