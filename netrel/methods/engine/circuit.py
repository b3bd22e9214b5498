"""A recorded network: its probabilities and their derivatives, for any weights."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from netrel._core.tape.replay import Replay
from netrel._core.tape.tape import Tape
from netrel._support.budget import Budget
from netrel._support.typing import Figure, Flags, Floats, Indices
from netrel.methods.brackets import UNIT, Bracket, bracket
from netrel.methods.engine import identities
from netrel.model.arrays.weights import Weights

_T = TypeVar("_T")
_BATCH_BYTES = 64
_WORTH_THREADS = 100_000  # terms
# Seeds for numbers of two parts, which pick one of the two results.
_OF_WORKS, _OF_FAILS = np.array([[1.0, 0], [0, 0]]), np.array([[0.0, 0], [1, 0]])
_NOISE = 1e-27  # the share of a probability that is rounding, in arithmetic of 30 digits


class Sensitivity(NamedTuple):
    """The two probabilities, and some figures for every element."""

    works: float
    fails: float
    birnbaum: Floats
    fails_if_up: Floats
    fails_if_down: Floats
    error: Floats  # the most that the importance is off, if states were dropped


class Loss(NamedTuple):
    """Bounds on the states that a tape lacks, for any weights up to those that chose them."""

    chance: float
    given: Floats  # per variable: their chance if it is up, or if it is down
    rounding: float  # relative, of what the tape has

    def frequency(self, up: Floats, down: Floats, flux: Floats, chance: Figure) -> Figure:
        """How far states of this `chance` can move a frequency. The arrays are per variable.

        In such a state the elements that are down are repaired at some total rate. Few are down
        at once, except with a tiny chance, and Gibbs's inequality turns that into a bound.
        """
        plain = flux @ self.given
        rarer, rates, slow = _slow(up, down, flux, np.minimum(up, down))
        if not slow.any():
            return plain
        tilt, small = 2 / rates.max(), np.clip(chance, 1e-300, 0.3)
        moment = np.log1p(rarer * np.expm1(tilt * rates)).sum()
        total_rate = (moment - np.log(small)) / tilt + 2 * flux[slow].sum()
        others = flux[~slow] @ self.given[~slow]
        return np.minimum(
            np.where(np.less(chance, 0.3), small * total_rate, np.inf) + others, plain
        )

    def growth(self, up: Floats, down: Floats, flux: Floats, chance: Floats) -> Floats:
        """A closer bound, for a frequency that was taken as one derivative of the whole.

        There the repairs of the elements that are down, and the failures of the others, cancel on
        average. Only the chance of a large deviation from that is left to bound.
        """
        bound: Floats = self.frequency(up, down, flux, chance) + np.zeros(len(chance))
        rarer, rates, slow = _slow(up, down, flux, up * down)
        if not slow.any():
            return bound
        small, others = np.clip(chance, 1e-300, 0.3), flux[~slow] @ self.given[~slow]
        for tilt in np.array([0.5, 1.2, 3]) / rates.max():
            moment = (np.log1p(rarer * np.expm1(tilt * rates)) - rarer * tilt * rates).sum()
            closer = small * (moment - np.log(small)) / tilt + others
            bound = np.where(chance < 0.3, np.minimum(bound, closer), bound)
        return bound


def _slow(up: Floats, down: Floats, flux: Floats, per: Floats) -> tuple[Floats, Floats, Flags]:
    """The smaller chances and the rates of the variables that are flagged last.

    A few very quick ones would spoil a bound on the total rate, so they are bounded one by one.
    """
    rarer = np.minimum(up, down)
    slow = (rarer > 1e-280) & (flux > 0)
    rates = flux / np.where(slow, per, 1)
    if slow.any():
        slow &= rates <= 30 * np.median(rates[slow])
    return rarer[slow], rates[slow], slow


class Figures(NamedTuple, Generic[_T]):
    """What an analysis reads from a circuit, and the relative error if states were dropped."""

    found: _T
    error: float = 0
    floor: float = 0  # the part of the error that is rounding


class Circuit:
    """A tape, and the element for each of its variables. Weights have a column per element."""

    def __init__(self, tape: Tape, elements: Indices, loss: Loss | None = None) -> None:
        self.tape, self.elements, self.loss = tape, elements, loss

    @property
    def plain_rounding(self) -> float:
        """Relative, of a replay in plain arithmetic, where each term may add a unit to it.

        The products add a few units for each join, which the loss has counted.
        """
        units = self.tape.term_count * (1.01 if self.loss else 2)
        return (self.loss.rounding if self.loss else 0) + UNIT * units

    def bracket(self, works: float, fails: float) -> Bracket:
        """For its totals; a point if it has all states."""
        if self.loss is None:
            return Bracket.point(works, fails)
        return bracket(works, fails, self.loss.chance, self.loss.chance, self.loss.rounding)

    def errors(self, largest: Floats) -> Floats:
        """How far each element's conditional probabilities, of this size, can be off."""
        errors = np.zeros(len(largest))
        if self.loss is not None:
            errors[self.elements] = self.loss.given + self.loss.rounding * largest[self.elements]
        return np.minimum(errors, 1)

    def replay(self, kind: str, budget: Budget, prime: int = 1) -> Replay:
        return Replay(self.tape, kind, budget.memory - self.tape.nbytes, prime)

    def side_by_side(self, jobs: Sequence[Callable[[Budget], _T]], budget: Budget) -> list[_T]:
        """Replays that do not depend on each other, on threads if they are long enough."""
        if self.tape.term_count < _WORTH_THREADS or self.tape.gap_count:
            return [job(budget) for job in jobs]
        return budget.side_by_side(
            jobs, self.tape.nbytes / 2 + _BATCH_BYTES * self.tape.value_count
        )

    def _for_rows(self, rows: int, arrays: int, budget: Budget) -> Replay:
        fits = arrays * _BATCH_BYTES * self.tape.value_count + self.tape.nbytes <= budget.memory
        return self.replay("batch" if rows > 2 and fits else "plain", budget)

    def totals(self, weights: Weights, budget: Budget) -> Floats:
        """The chances to work and to fail, as two rows with a column per case."""
        up, down = weights.of(self.elements)
        step = 8 * max(-(-len(up) // (8 * budget.threads)), 1)

        def part(start: int, budget: Budget) -> Floats:
            rows = slice(start, start + step)
            return self._for_rows(len(up), 1, budget).totals(up[rows], down[rows])

        jobs = [partial(part, start) for start in range(0, max(len(up), 1), step)]
        return normalised(np.hstack(self.side_by_side(jobs, budget)), up, down)

    def gradients(self, weights: Weights, budget: Budget) -> Floats:
        """Birnbaum's importance for each case, good to about 1e-15 of the smaller probability."""
        result = np.zeros(weights.up.shape)
        up, down = weights.of(self.elements)
        replay = self._for_rows(len(up), 2, budget)
        for start in range(0, len(up), replay.lanes):
            rows = slice(start, start + replay.lanes)
            works, fails = replay.totals(up[rows], down[rows])
            identities.require_all_states(works + fails, up[rows], down[rows])
            # The gradient of the smaller probability loses least in the difference below.
            if_up, if_down = replay.derivatives(np.array([works < fails, -1.0 * (works >= fails)]))
            result[rows, self.elements] = np.maximum(if_up - if_down, 0)
        return result

    def sensitivity(self, up: Floats, down: Floats, budget: Budget) -> Sensitivity:
        """One case. An importance is a difference, so it is taken in double the precision."""
        replay = self.replay("wide", budget)
        given = (
            np.array([side[self.elements], np.zeros(len(self.elements))]) for side in (up, down)
        )
        totals = replay.totals(*given).sum(axis=1)
        failing = replay.derivatives(_OF_FAILS)
        if self.loss is None:
            variables = up[self.elements], down[self.elements]
            identities.require_all_states(totals.sum(), *variables)
            identities.require_total_probability(totals[1], failing.sum(axis=1), *variables)
        smaller = failing[::-1] if totals[1] <= totals[0] else replay.derivatives(_OF_WORKS)
        difference = (smaller[0] - smaller[1]).sum(axis=0)
        difference[difference <= _NOISE * smaller[0, 0]] = 0

        whole = 1 if self.loss else totals.sum()
        works, fails = (totals / whole).tolist()
        birnbaum, conditional = np.zeros(len(up)), np.full((2, len(up)), fails)
        birnbaum[self.elements] = np.minimum(difference / whole, 1)
        conditional[:, self.elements] = np.minimum(failing.sum(axis=1) / whole, 1)
        errors = self.errors(birnbaum + min(works, fails))
        return Sensitivity(works, fails, birnbaum, conditional[0], conditional[1], errors)

    def given_down(self, up: Floats, down: Floats, flux: Floats, budget: Budget) -> Floats:
        """Per variable, if it is down: the chances to work and to fail, and the failure frequency.

        The frequency is the rate at which the chance to fail would grow if each element's chance
        to be down grew at the rate `flux`. States that were dropped count for the larger chance.
        """
        probes = (down == 0) & (flux == 0)
        up, down, flux = up[self.elements], down[self.elements], flux[self.elements]
        replay = self.replay("dual", budget)
        totals = replay.totals(np.array([up, -flux]), np.array([down, flux]))
        whole = 1 if self.loss else totals[:, 0].sum()
        given = replay.derivatives(_OF_FAILS)
        if self.loss is None:
            identities.require_all_states(whole, up, down)
            identities.require_balanced_growth(totals[:, 1], flux)
            identities.require_total_probability(totals[1, 0], given[:, 0], up, down)
        fails, growth = given[1] / whole
        works = 1 - fails
        if (likely := (fails > 0.5) & probes[self.elements]).any():
            small, decline = replay.derivatives(_OF_WORKS)[1][:, likely] / whole
            works[likely], fails[likely], growth[likely] = small, 1 - small, -decline
        return np.array([works, fails, np.maximum(growth, 0)])

    def lost_given_down(self, up: Floats, down: Floats, budget: Budget) -> Floats:
        """Per variable, if it is down: a bound on the chance of the states that were dropped.

        That is what the others lack to one, in arithmetic of 30 digits on weights that add up.
        """
        up, down = up[self.elements], down[self.elements]
        rarer, is_down = np.minimum(up, down), down <= up
        larger = np.array([1 - rarer, (1 - (1 - rarer)) - rarer])
        smaller = np.array([rarer, np.zeros(len(rarer))])
        replay = self.replay("wide", budget)
        replay.totals(np.where(is_down, larger, smaller), np.where(is_down, smaller, larger))
        high, low = replay.derivatives(_OF_WORKS + _OF_FAILS)[1]
        noise = 2.0**-100 * (1e3 + self.tape.term_count) ** 2
        return np.asarray(np.clip((1 - high) - low, 0, 1) * (1 + 1e-9) + noise)


def normalised(totals: Floats, up: Floats, down: Floats) -> Floats:
    """Check the chances to work and to fail, which are the two rows, and divide out their sum.

    Each element's p + q is one only to rounding, and over many elements that adds up.
    """
    sums = totals.sum(axis=0)
    identities.require_all_states(sums, up, down)
    return np.asarray(totals / sums)
