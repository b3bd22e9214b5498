"""Adds up the samples of a `BandSampler`: for the levels, for the importances, or for the gains.

The samples of all aims count as one sample of their mixture, so each weight is divided by its aim's
share. Every interval allows for a sample that was not drawn, as heavy as the heaviest of each aim
that could have drawn it. So a level that no sample has reached still gets an upper end.
"""

from abc import abstractmethod

import numpy as np

from netrel._support.statistics import Sums, binomial_interval, normal_error
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.estimation.tally import LEAST_WEIGHTED_SAMPLES, Tally
from netrel.methods.flow.sampling.aims import Flips, Observed, PlainAim, Savings
from netrel.methods.flow.sampling.bands import BandSampler, Pilot
from netrel.methods.flow.variables import WHOLE

# Weights are multiplied by this before they are squared, so that those of 1e-200 do not underflow.
_SCALE = 2.0**330
# A state at a bottleneck that the search has missed weighs about so many times the mean, since the
# estimator caps it there. A band with few samples may not have drawn any such state.
_UNSEEN_INFLUENCE = 100
_ROUNDING = 1e-13  # what is left of a running sum counts as zero below this share of its peak


def _squared(weights: Floats) -> Floats:
    """Return the scaled squares of some weights."""
    return np.asarray((weights * _SCALE) ** 2)


def _running_sums(changes: Floats) -> Floats:
    """Return the running sums along the last axis, without its last entry and without noise."""
    sums = changes.cumsum(axis=-1)[..., :-1]
    return np.where(sums > _ROUNDING * np.maximum.accumulate(sums, axis=-1), sums, 0)


def _unseen_sample(pilot: Pilot) -> Observed:
    """Return a made-up sample that weighs `_UNSEEN_INFLUENCE` times the mean of a pilot.

    It has a flip for each variable, and only its weights mean anything.
    """
    scale = _UNSEEN_INFLUENCE / pilot.size
    _, weights = pilot.states()
    flips = pilot.flips()
    by_variable: Floats = np.bincount(flips.variables, flips.weights).astype(float)
    variables = np.flatnonzero(by_variable)
    zeros = np.zeros(len(variables), np.int64)
    mean_flips = Flips(zeros, variables, zeros, zeros, scale * by_variable[variables])
    return Observed(np.zeros(1, np.int64), np.array([scale * weights.sum()]), mean_flips)


class BandTally(Tally[list[list[Observed]]]):
    """The base of the tallies, which knows the heaviest state and flip of each aim.

    The levels that are asked about are numbered by their *places*. A flow's place is that of the
    first level which it does not meet.
    """

    def __init__(self, sampler: BandSampler) -> None:
        self.sampler = sampler
        self.levels = sampler.request.levels
        self._aims = [pilot.aim for pilot in sampler.pilots]
        if sampler.border:
            self.least_count = LEAST_WEIGHTED_SAMPLES
        is_plain = np.array([isinstance(aim, PlainAim) for aim in self._aims])
        self._heaviest_state = is_plain / sampler.shares
        # A flip's weight times its variable's `flip_chances`, so that it holds for any variable.
        self._heaviest_flip = is_plain / sampler.shares

    def _note_pilots(self) -> None:
        """Take the heaviest weights from the pilots, and allow for a heavier one than they met."""
        for number, pilot in enumerate(self.sampler.pilots):
            if isinstance(pilot.aim, PlainAim):
                continue
            for observed in pilot.observed:
                self._note_weights(number, self._in_mixture(number, observed))
            self._note_weights(number, self._in_mixture(number, _unseen_sample(pilot)))

    def _in_mixture(self, number: int, observed: Observed) -> Observed:
        """Return an aim's samples with the weights that they have among those of all aims."""
        share = self.sampler.shares[number]
        flows, weights, flips, *both_savings = observed
        flips = flips._replace(weights=flips.weights / share)
        savings = (Savings(elements, amounts / share) for elements, amounts in both_savings)
        return Observed(flows, weights / share, flips, *savings)

    def _note_weights(self, number: int, observed: Observed) -> None:
        """Raise an aim's heaviest weights to those of some samples."""
        self._heaviest_state[number] = observed.weights.max(initial=self._heaviest_state[number])
        flips = observed.flips.weights * self._aims[number].flip_chances[observed.flips.variables]
        self._heaviest_flip[number] = flips.max(initial=self._heaviest_flip[number])

    def _accumulate(self, by_aim: list[list[Observed]]) -> None:
        for number, parts in enumerate(by_aim):
            for observed in parts:
                in_mixture = self._in_mixture(number, observed)
                self._note_weights(number, in_mixture)
                self._add(number, in_mixture)

    @abstractmethod
    def _add(self, number: int, observed: Observed) -> None:
        """Add some samples of the aim with this number."""

    def _places(self, flows: Integers) -> Integers:
        """Return the place of each flow."""
        return np.searchsorted(self.levels, flows, side="right")

    def _by_level(self, by_aim: Floats) -> Floats:
        """Return, for each level, the largest figure among the aims for the flows below it.

        The first axis of `by_aim` is for the aims. The result has a last axis for the levels.
        """
        largest = np.zeros((*by_aim.shape[1:], len(self.levels)))
        for aim, figure in zip(self._aims, by_aim, strict=True):
            above = largest[..., self.levels.searchsorted(aim.lowest, side="right") :]
            np.maximum(above, np.asarray(figure)[..., None], out=above)
        return largest

    def can_be_decided(self) -> Flags:
        """Flag the levels that a flip can cross."""
        flows = self.sampler.range
        in_range = (flows.least_flipped < self.levels) & (self.levels <= flows.greatest_flipped)
        return np.asarray(in_range & self.sampler.request.flip_value.any())

    def _error(self, totals: Floats, squares: Floats, unseen: Floats) -> Floats:
        """Return how far the means with these sums of weights and of scaled squares can be off."""
        variances = np.maximum(squares - _squared(totals) / self.count, 0)
        return normal_error(np.sqrt(variances) / _SCALE, unseen) / self.count

    def _interval(self, totals: Floats, squares: Floats, largest: Floats, most: float) -> Floats:
        """Return the lower and the upper ends for the means of some weights, up to `most`.

        Neighbouring levels often have the same sums, and their interval is found once.
        """
        columns = np.array([totals, np.sqrt(squares) / _SCALE, largest])
        is_new = np.diff(columns, prepend=np.nan).any(axis=0)
        ends = Sums(*columns[:, is_new]).interval(self.count, most, weighted=True)
        return np.asarray(np.array(ends)[:, is_new.cumsum() - 1])


class LevelTally(BandTally):
    """The sums for each level's unavailability, and for how often the flow crosses it.

    `fluxes` has up to two rows, with the failures and the repairs of each variable.
    """

    def __init__(self, sampler: BandSampler, fluxes: Floats) -> None:
        super().__init__(sampler)
        size = len(self.levels) + 1
        self._fluxes = fluxes
        self._plain_counts = np.zeros(size)  # by place
        self._rare_sums = np.zeros((2, size))  # by place: of the weights, and of their squares
        self._heaviest_by_place = np.zeros(size)
        self._crossings = np.zeros((len(fluxes), 2, size))  # as `_rare_sums`, but their changes
        self._heaviest_crossing = np.zeros((len(self._aims), len(fluxes)))
        for number, aim in enumerate(self._aims):
            if isinstance(aim, PlainAim):
                rates = (fluxes / aim.flip_chances).max(axis=1, initial=0)
                self._heaviest_crossing[number] = rates / sampler.shares[number]
        self._note_pilots()

    def _note_weights(self, number: int, observed: Observed) -> None:
        super()._note_weights(number, observed)
        flips = observed.flips
        heaviest = self._heaviest_crossing[number]
        for row, flux in enumerate(self._fluxes):
            by_state = np.bincount(flips.states, flips.weights * flux[flips.variables])
            heaviest[row] = max(heaviest[row], by_state.max(initial=0))

    def _add(self, number: int, observed: Observed) -> None:
        places = self._places(observed.flows)
        if isinstance(self._aims[number], PlainAim):
            np.add.at(self._plain_counts, places, 1.0)
        else:
            np.add.at(self._rare_sums[0], places, observed.weights)
            np.add.at(self._rare_sums[1], places, _squared(observed.weights))
            np.maximum.at(self._heaviest_by_place, places, observed.weights)
        for crossings, flux in zip(self._crossings, self._fluxes, strict=True):
            self._add_crossings(crossings, observed.flips, flux)

    def _add_crossings(self, crossings: Floats, flips: Flips, flux: Floats) -> None:
        """Add how often the flips of some states cross each level, and the squares of that.

        A state's frequency is the sum over its flips, so it changes at both ends of each.
        """
        starts = self._places(flips.if_failed)
        stops = self._places(flips.if_up)
        rates = flips.weights * flux[flips.variables]
        crosses = (starts < stops) & (rates > 0)
        rates = rates[crosses]
        states = np.tile(flips.states[crosses], 2)
        places = np.append(starts[crosses], stops[crosses])
        order = np.lexsort((places, states))
        changes = np.append(rates, -rates)[order]
        # The running sum returns to zero after each state. It is taken in shares of the state's
        # total, so that the rounding of a heavy state does not swamp a light one.
        totals = np.bincount(flips.states[crosses], rates)[states[order]]
        after = (changes / totals).cumsum() * totals
        np.add.at(crossings[0], places[order], changes)
        np.add.at(crossings[1], places[order], _squared(after) - _squared(after - changes))

    def chances(self) -> Floats:
        """Return the chance of each place. The last is that of the flows that meet all levels."""
        rare = self._rare_sums[0] / max(self.count, self._rare_sums[0].sum())
        counts = self._plain_counts.copy()
        if not counts.any():
            counts[self._places(np.array(self.sampler.top))] = 1
        return np.asarray(rare + max(1 - rare.sum(), 0) * counts / counts.sum())

    def chance_intervals(self) -> tuple[Floats, Floats]:
        """Return the intervals of each level's unavailability and of its availability.

        A level is missed by the flows of the lower bands, and by a share of the plain band, which
        has a binomial interval.
        """
        rare = np.zeros((2, len(self.levels)))
        if self.sampler.border:
            totals, squares = self._rare_sums.cumsum(axis=1)[:, :-1]
            is_rare_aim = [not isinstance(aim, PlainAim) for aim in self._aims]
            heaviest = self._heaviest_state * is_rare_aim  # The plain band is allowed for below.
            rare = self._interval(totals, squares, self._by_level(heaviest), most=1)
        trials = int(self._plain_counts.sum())
        hits, inverse = np.unique(self._plain_counts.cumsum()[:-1], return_inverse=True)
        is_plain = self.levels > self.sampler.border
        missed = np.array(binomial_interval(hits, trials))[:, inverse] * is_plain
        met = np.where(is_plain, np.array(binomial_interval(trials - hits, trials))[:, inverse], 1)
        unavailability = rare + (1 - rare) * missed
        availability = (1 - rare[::-1]) * met

        flows = self.sampler.range
        for is_certain, fails in (self.levels <= flows.least, 0), (self.levels > flows.greatest, 1):
            unavailability[:, is_certain] = fails
            availability[:, is_certain] = 1 - fails
        return unavailability, availability

    def frequencies(self, row: int) -> tuple[Floats, Floats]:
        """Return how often one row of the fluxes crosses each level, and the intervals."""
        totals, squares = _running_sums(self._crossings[row])
        most = float(self._fluxes[row].sum())
        largest = self._by_level(self._heaviest_crossing[:, row])
        ends = self._interval(totals, squares, largest, most) * self.can_be_decided()
        return np.clip(totals / self.count, *ends), ends

    def unserved_interval(self) -> tuple[float, float]:
        """Return the interval of the units of demand that are not met, if all levels are asked.

        It is the sum of three parts: what the lower bands lack of the top level, what the plain
        band lacks of it, and the demand above the top level, which is never met.
        """
        top = self.sampler.top
        places = np.arange(len(self.levels) + 1)
        lacking = np.maximum(top + 1 - places, 0)  # With all levels, a flow's place is flow + 1.
        rare_chance = min(self._rare_sums[0].sum() / self.count, 1)
        ends = self._lacking_in_lower_bands(lacking)
        ends += (1 - rare_chance) * self._lacking_in_plain_band(lacking)
        low, high = ends + (self.levels[-1] - top)
        return float(low), float(high)

    def _lacking_in_lower_bands(self, lacking: Integers) -> Floats:
        """Return the interval of what the lower bands add to the mean of `lacking`, by place."""
        sampler = self.sampler
        if sampler.border <= sampler.range.least:
            return np.zeros(2)
        totals, squares = self._rare_sums
        # A state that an aim has not drawn would lack at least as much as the best of its band.
        least_by_aim = [max(sampler.top + 1 - aim.beyond, 0) for aim in self._aims]
        largest_unseen = max(self._heaviest_state * least_by_aim)
        largest = max((self._heaviest_by_place * lacking).max(), largest_unseen)
        norm = np.sqrt(squares @ lacking.astype(float) ** 2) / _SCALE
        sums = Sums(totals @ lacking, norm, largest)
        return np.array(sums.interval(self.count, sampler.top, weighted=True), float)

    def _lacking_in_plain_band(self, lacking: Integers) -> Floats:
        """Return the interval of the mean of `lacking`, given a flow in the plain band."""
        sampler = self.sampler
        most = sampler.top - max(sampler.border, sampler.range.least)
        if most <= 0:
            return np.zeros(2)
        counts = self._plain_counts
        if not counts.any():
            return np.array([0, most], float)
        sums = Sums(counts @ lacking, np.sqrt(counts @ lacking.astype(float) ** 2), most)
        # All samples may lack the same amount, which the interval for weights allows for.
        return np.array(sums.interval(counts.sum(), most, weighted=sums.total > 0))


class ImportanceTally(LevelTally):
    """The sums for each variable's importance at each level, and for the unavailabilities."""

    def __init__(self, sampler: BandSampler) -> None:
        variable_count = len(sampler.request.flip_value)
        super().__init__(sampler, fluxes=np.zeros((0, variable_count)))
        # The changes from place to place, of the sum of the weights and of their squares.
        self._changes = np.zeros((2, variable_count, len(self.levels) + 1))

    def _add(self, number: int, observed: Observed) -> None:
        super()._add(number, observed)
        flips = observed.flips
        starts = self._places(flips.if_failed)
        stops = self._places(flips.if_up)
        weights = flips.weights * (starts < stops)
        for changes, terms in zip(self._changes, (weights, _squared(weights)), strict=True):
            np.add.at(changes, (flips.variables, starts), terms)
            np.add.at(changes, (flips.variables, stops), -terms)

    def importances(self) -> tuple[Floats, Floats]:
        """Return the importances and their errors: a row per element, and a column per level."""
        totals, squares = _running_sums(self._changes)
        flip_chances = np.array([aim.flip_chances for aim in self._aims])
        # An aim with raised chances may have met no flip, and then goes by its band's states.
        borders = np.array([aim.beyond for aim in self._aims])
        in_same_band = borders == borders[:, None]  # for each pair of aims
        heaviest_of_band = (self._heaviest_state * in_same_band).max(axis=1)
        heaviest = np.maximum(self._heaviest_flip, heaviest_of_band)
        # The weight of a flip that was not drawn, by aim and variable. It is 0 where the aim does
        # not flip the variable, since that chance is infinite.
        unseen = self._by_level(heaviest[:, None] / flip_chances)
        errors = self._error(totals, squares, unseen) * self.can_be_decided()
        variables = self.sampler.arcs.variables
        by_element = np.zeros((2, variables.cycles.up.shape[1], len(self.levels)))
        by_element[:, variables.elements] = totals / self.count, errors
        values, errors = np.minimum(by_element, 1, out=by_element)
        return values, errors


class GainTally(BandTally):
    """The sums for the demand that each element would save if it were whole, or enlarged."""

    def __init__(self, sampler: BandSampler) -> None:
        super().__init__(sampler)
        element_count = sampler.arcs.variables.cycles.up.shape[1]
        self._sums = np.zeros((2, 2, element_count))  # for each kind: the weights, and the squares
        self._largest_if_whole = np.zeros(element_count)
        self._note_pilots()

    def _add(self, number: int, observed: Observed) -> None:
        both_savings = observed.if_whole, observed.if_enlarged
        for (totals, squares), savings in zip(self._sums, both_savings, strict=True):
            np.add.at(totals, savings.elements, savings.amounts)
            np.add.at(squares, savings.elements, _squared(savings.amounts))
        np.maximum.at(self._largest_if_whole, *observed.if_whole)

    def if_whole(self) -> tuple[Floats, Floats]:
        """Return what each element would save if it were always whole, and the errors."""
        sampler = self.sampler
        arcs = sampler.arcs
        variables = arcs.variables
        totals, squares = self._sums[0]
        # In the best state, only a variable that is never whole can save anything.
        lowest = np.array([aim.lowest for aim in self._aims])
        heaviest_if_short = self._heaviest_state[lowest < sampler.top].max(initial=0)
        is_never_whole = variables.chances[:, WHOLE] == 0
        heaviest = np.where(is_never_whole, self._heaviest_state.max(), heaviest_if_short)
        # A variable saves no more than its arcs carry, and only while it is not whole.
        carried = np.repeat(arcs.amount, np.diff(arcs.causes.first))
        carried = np.bincount(arcs.causes.items, carried, len(heaviest))
        most_saved = np.minimum(carried, arcs.peak - sampler.range.least)
        unseen = self._largest_if_whole.copy()
        unseen[variables.elements] = np.maximum(unseen[variables.elements], heaviest)
        most = np.zeros(len(totals))
        chance_not_whole = variables.chances[:, WHOLE + 1 :].sum(axis=1)  # failed or derated
        most[variables.elements] = most_saved * chance_not_whole
        errors = self._error(totals, squares, unseen)
        return np.minimum(totals / self.count, most), np.minimum(errors, most)

    def if_enlarged(self) -> tuple[Floats, Floats]:
        """Return what one more unit of each element would save, and the errors."""
        sampler = self.sampler
        totals, squares = self._sums[1]
        can_limit = np.zeros(len(totals), bool)
        if sampler.range.least < sampler.arcs.peak:
            can_limit[sampler.arcs.element[sampler.request.enlarged_arcs]] = True
        errors = self._error(totals, squares, self._heaviest_state.max() * can_limit)
        return np.minimum(totals / self.count, 1), np.minimum(errors, 1)
