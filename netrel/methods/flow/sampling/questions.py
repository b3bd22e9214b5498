"""Runs the sampling for one question about a flow problem: its levels, importances or gains."""

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.brackets import relative
from netrel.methods.estimation.loop import Ending, SamplingOptions
from netrel.methods.estimation.tally import error_of_amount
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.sampling.bands import BandSampler, Request
from netrel.methods.flow.sampling.tallies import BandTally, GainTally, ImportanceTally, LevelTally
from netrel.model.arrays.quantities import supply_rows

# About the most variables that are made to fail in one plain state. A frequency is a sum over all
# of them, so it needs fewer than the importance of each.
_FLIPS_FOR_FREQUENCY = 32
_FLIPS_FOR_IMPORTANCE = 300


def for_levels(
    arcs: FlowArcs, levels: Integers, sampling: SamplingOptions, budget: Budget
) -> "PreciseLevels":
    """Prepare the sampling of the unavailabilities and the frequencies, and return its tally."""
    variables = arcs.variables
    cycles = variables.cycles
    fluxes = np.array([cycles.failures[0], cycles.repairs[0]])[:, variables.elements]
    fluxes *= _matters(arcs)
    if np.array_equal(*fluxes):  # as in the steady state
        fluxes = fluxes[:1]
    request = Request(levels, flip_value=fluxes.max(axis=0), most_flips=_FLIPS_FOR_FREQUENCY)
    return PreciseLevels(BandSampler(arcs, request, sampling, budget), fluxes)


def for_importances(
    arcs: FlowArcs, levels: Integers, sampling: SamplingOptions, budget: Budget
) -> "PreciseImportances":
    """Prepare the sampling of every variable's importance, and return its tally."""
    flip_value = _matters(arcs).astype(float)
    request = Request(levels, flip_value, most_flips=_FLIPS_FOR_IMPORTANCE, flips_all=True)
    return PreciseImportances(BandSampler(arcs, request, sampling, budget))


def for_gains(arcs: FlowArcs, sampling: SamplingOptions, budget: Budget) -> GainTally:
    """Prepare the sampling of what each element could save, and return its tally."""
    enlarged_arcs = arcs.enlarged_arcs(supply_rows(arcs.given))
    levels = np.array([1, round(arcs.peak)])  # the savings come from all levels between these
    request = Request(levels, np.zeros(len(arcs.variables.elements)), enlarged_arcs=enlarged_arcs)
    return GainTally(BandSampler(arcs, request, sampling, budget))


def collect(tally: BandTally, sampling: SamplingOptions, budget: Budget) -> Ending:
    """Sample for a prepared tally, until the options are met or the time is up."""
    return sampling.within(budget, tally.sampler.batch_bytes).collect(tally.sampler, tally, budget)


def _matters(arcs: FlowArcs) -> Flags:
    """Flag the variables that can take out an arc on some way from a supply to a demand."""
    return np.bincount(arcs.causes.items, minlength=len(arcs.variables.elements)) > 0


def error_of_chances(tally: LevelTally, place: int) -> float:
    """Return the relative error of a level's unavailability, or of its availability if less."""
    unavailability, availability = tally.chance_intervals()
    low, high = min(unavailability[:, place], availability[:, place], key=lambda ends: ends[0])
    return error_of_amount(low, high)


class PreciseLevels(LevelTally):
    """A tally of levels whose rtol is about one level's unavailability and frequency.

    If it has all levels, that is the highest which can be met, and the unserved demand counts too.
    """

    def crossings(self) -> list[tuple[Floats, Floats]]:
        """Return the frequencies with their intervals: of the falls, and then of the rises."""
        by_row = [self.frequencies(row) for row in range(len(self._fluxes))]
        return [by_row[0], by_row[-1]]

    def _relative_errors(self) -> list[float]:
        # `Delivers` asks about one level, and `flow_availability` about all from 0 up. In the
        # second case, a level is its own index.
        has_all_levels = len(self.levels) > 1
        place = self.sampler.top if has_all_levels else 0
        _, frequency_ends = self.frequencies(0)
        errors = [error_of_chances(self, place), error_of_amount(*frequency_ends[:, place])]
        if has_all_levels:
            errors.append(error_of_amount(*self.unserved_interval()))
        return errors


class PreciseImportances(ImportanceTally):
    """A tally of importances whose rtol is about its last level: its chance and its largest one."""

    def _relative_errors(self) -> list[float]:
        values, errors = self.importances()
        return [error_of_chances(self, -1), relative(errors[:, -1].max(), values[:, -1].max())]
