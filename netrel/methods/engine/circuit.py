"""A recorded network, which gives its probabilities and their derivatives for any weights.

A *tape* records the sums and products by which a solver got the probabilities of working and of
failing. Each product holds one weight of every variable, either its `up` or its `down`. So the
derivative by a weight is a conditional probability: that of the result, given that state.

A variable's `flux` is how often it fails per unit of time.
"""

import math
from abc import ABC, abstractmethod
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

_BATCH_CASES = 8  # the cases that a batched replay takes at once
_BATCH_BYTES = 64  # that such a replay needs for each value of the tape
_WORTH_THREADS = 100_000  # the terms of a tape from which its replays run on threads

# The seeds of a backward pass in numbers of two parts. Each picks one result to differentiate.
_OF_WORKS = np.array([[1.0, 0], [0, 0]])
_OF_FAILS = np.array([[0.0, 0], [1, 0]])
_NOISE = 1e-27  # the share of a probability that is rounding, in arithmetic of 30 digits

# The bounds on the error of a frequency
_LEAST_CHANCE = 1e-300  # a smaller probability of the dropped states is raised to this
_MOST_CHANCE = 0.3  # from this probability on, only the plain bound is used
_LEAST_WEIGHT = 1e-280  # a variable with a smaller weight is bounded on its own
_QUICK = 30  # and so is one whose rate is more than this many times the median
_TILTS = np.array([0.5, 1.2, 3])  # that `growth` tries, in units of 1 / the largest rate


class Sensitivity(NamedTuple):
    """The probabilities of working and of failing, and how they depend on each element."""

    works: float
    fails: float
    birnbaum: Floats  # per element, as are the rest
    fails_if_up: Floats
    fails_if_down: Floats
    error: Floats  # the most that the importance is off, if states were dropped


class Loss(NamedTuple):
    """Bounds on the states that a tape lacks, for any weights up to those that chose its states."""

    chance: float  # the probability of the dropped states
    given: Floats  # per variable: that probability given that it is up, or that it is down
    rounding: float  # the relative rounding error of the states that the tape has

    def frequency(self, up: Floats, down: Floats, flux: Floats, chance: Figure) -> Figure:
        """Return the most by which dropped states of this `chance` can change a frequency.

        The arrays are per variable. The plain bound adds up what each variable can contribute.

        The other bound uses that in a dropped state, the elements that are down are repaired at
        some total rate. Few are down at once, except with a tiny probability, and Gibbs's
        inequality turns that into a bound. The smaller of the two bounds is returned.
        """
        plain_bound = flux @ self.given
        rarer, rates, is_slow = _slow_variables(up, down, flux, np.minimum(up, down))
        if not is_slow.any():
            return plain_bound
        tilt = 2 / rates.max()
        clipped = np.clip(chance, _LEAST_CHANCE, _MOST_CHANCE)
        log_moment = np.log1p(rarer * np.expm1(tilt * rates)).sum()
        total_rate = (log_moment - np.log(clipped)) / tilt + 2 * flux[is_slow].sum()
        of_slow = np.where(np.less(chance, _MOST_CHANCE), clipped * total_rate, np.inf)
        of_others = flux[~is_slow] @ self.given[~is_slow]
        return np.minimum(of_slow + of_others, plain_bound)

    def growth(self, up: Floats, down: Floats, flux: Floats, chance: Floats) -> Floats:
        """Return a closer bound than `frequency`, for a frequency that is a single derivative.

        In that derivative, the repairs of the elements that are down and the failures of the others
        cancel on average. Only the probability of a large deviation from that is left to bound.
        """
        bound: Floats = self.frequency(up, down, flux, chance) + np.zeros(len(chance))
        rarer, rates, is_slow = _slow_variables(up, down, flux, up * down)
        if not is_slow.any():
            return bound
        clipped = np.clip(chance, _LEAST_CHANCE, _MOST_CHANCE)
        of_others = flux[~is_slow] @ self.given[~is_slow]
        for tilt in _TILTS / rates.max():
            log_moment = (np.log1p(rarer * np.expm1(tilt * rates)) - rarer * tilt * rates).sum()
            closer = clipped * (log_moment - np.log(clipped)) / tilt + of_others
            bound = np.where(chance < _MOST_CHANCE, np.minimum(bound, closer), bound)
        return bound


def _slow_variables(
    up: Floats, down: Floats, flux: Floats, divisor: Floats
) -> tuple[Floats, Floats, Flags]:
    """Select the variables whose rates, `flux / divisor`, are bounded together.

    A few very quick variables would spoil a bound on the total rate, so they are left out, to be
    bounded one by one. Return the smaller weight and the rate of each selected variable, and the
    flags that select them.
    """
    rarer = np.minimum(up, down)
    is_slow = (rarer > _LEAST_WEIGHT) & (flux > 0)
    rates = flux / np.where(is_slow, divisor, 1)
    if is_slow.any():
        is_slow &= rates <= _QUICK * np.median(rates[is_slow])
    return rarer[is_slow], rates[is_slow], is_slow


class Figures(NamedTuple, Generic[_T]):
    """What an analysis reads from a circuit, with its relative error if states were dropped."""

    figures: _T
    error: float = 0
    floor: float = 0  # the part of the error that is rounding


class Differentiable(ABC):
    """A solved network that gives its probabilities, and how they depend on each element.

    `elements` holds the element of each variable. `loss` bounds the states that were dropped, and
    is None if there are none. The methods take weights that have a column per element, and pick out
    those of the variables.
    """

    elements: Indices
    loss: Loss | None = None

    @abstractmethod
    def sensitivity(self, up: Floats, down: Floats, budget: Budget) -> Sensitivity:
        """Return the probabilities of one case, and how they depend on each element."""

    def bracket(self, works: float, fails: float) -> Bracket:
        """Return the bounds that follow from the totals: a point if no state was dropped."""
        if self.loss is None:
            return Bracket.point(works, fails)
        return bracket(works, fails, self.loss.chance, self.loss.chance, self.loss.rounding)

    def side_by_side(self, jobs: Sequence[Callable[[Budget], _T]], budget: Budget) -> list[_T]:
        """Return the results of independent jobs. A subclass may run them on threads."""
        return [job(budget) for job in jobs]


class Circuit(Differentiable):
    """A tape, with the element of each of its variables and the bounds on the states it lacks."""

    def __init__(self, tape: Tape, elements: Indices, loss: Loss | None = None) -> None:
        self.tape = tape
        self.elements = elements
        self.loss = loss

    @property
    def plain_rounding(self) -> float:
        """The relative rounding error of a replay in plain doubles.

        Each term may add one unit roundoff. The products add a few units for each join, which the
        loss has counted if there is one.
        """
        if self.loss is None:
            return UNIT * (self.tape.term_count * 2)
        return self.loss.rounding + UNIT * (self.tape.term_count * 1.01)

    def errors(self, largest: Floats) -> Floats:
        """Return how far each element's conditional probabilities, up to `largest`, can be off."""
        errors = np.zeros(len(largest))
        if self.loss is not None:
            errors[self.elements] = self.loss.given + self.loss.rounding * largest[self.elements]
        return np.minimum(errors, 1)

    def replay(self, kind: str, budget: Budget, prime: int = 1) -> Replay:
        """Return a replay in one kind of number, within the memory that the tape leaves."""
        return Replay(self.tape, kind, budget.memory - self.tape.nbytes, prime)

    def side_by_side(self, jobs: Sequence[Callable[[Budget], _T]], budget: Budget) -> list[_T]:
        """Return the results of independent replays, on threads if the tape is long and whole."""
        if self.tape.term_count < _WORTH_THREADS or self.tape.gap_count:
            return super().side_by_side(jobs, budget)
        bytes_per_job = self.tape.nbytes / 2 + _BATCH_BYTES * self.tape.value_count
        return budget.side_by_side(jobs, bytes_per_job)

    def _for_rows(self, rows: int, arrays: int, budget: Budget) -> Replay:
        """Return a replay for so many cases, which is batched if that pays and fits the memory.

        `arrays` is 1 for a forward pass alone, and 2 with a backward pass.
        """
        fits = arrays * _BATCH_BYTES * self.tape.value_count + self.tape.nbytes <= budget.memory
        return self.replay("batch" if rows > 2 and fits else "plain", budget)

    def totals(self, weights: Weights, budget: Budget) -> Floats:
        """Return the probabilities of working and failing, as two rows with a column per case."""
        up, down = weights.of(self.elements)
        case_count = len(up)
        batches_per_thread = math.ceil(case_count / (_BATCH_CASES * budget.threads))
        step = _BATCH_CASES * max(batches_per_thread, 1)

        def totals_from(start: int, budget: Budget) -> Floats:
            rows = slice(start, start + step)
            return self._for_rows(case_count, 1, budget).totals(up[rows], down[rows])

        jobs = [partial(totals_from, start) for start in range(0, max(case_count, 1), step)]
        return normalised(np.hstack(self.side_by_side(jobs, budget)), up, down)

    def gradients(self, weights: Weights, budget: Budget) -> Floats:
        """Return the Birnbaum importance of every element, with a row per case.

        It is good to about 1e-15 of the smaller of the probabilities of working and of failing.
        """
        birnbaum = np.zeros(weights.up.shape)
        up, down = weights.of(self.elements)
        replay = self._for_rows(len(up), 2, budget)
        for start in range(0, len(up), replay.lanes):
            rows = slice(start, start + replay.lanes)
            works, fails = replay.totals(up[rows], down[rows])
            identities.require_all_states(works + fails, up[rows], down[rows])
            # Differentiate `works` or `-fails`, whichever is the smaller probability. Its gradient
            # loses least in the difference below.
            seeds = np.array([works < fails, -1.0 * (works >= fails)])
            if_up, if_down = replay.derivatives(seeds)
            birnbaum[rows, self.elements] = np.maximum(if_up - if_down, 0)
        return birnbaum

    def sensitivity(self, up: Floats, down: Floats, budget: Budget) -> Sensitivity:
        """Return the probabilities of one case, and how they depend on each element.

        An importance is a difference, so the replay is in double-double numbers. Their high and low
        parts lie along an axis of length two, which is summed last.
        """
        variable_up = up[self.elements]
        variable_down = down[self.elements]
        zeros = np.zeros(len(self.elements))
        replay = self.replay("wide", budget)
        wide_totals = replay.totals(
            np.array([variable_up, zeros]), np.array([variable_down, zeros])
        )
        totals = wide_totals.sum(axis=1)
        kept_works, kept_fails = totals
        wide_fails_given = replay.derivatives(_OF_FAILS)
        fails_given = wide_fails_given.sum(axis=1)  # a row for up, and one for down
        if self.loss is None:
            identities.require_all_states(totals.sum(), variable_up, variable_down)
            identities.require_total_probability(
                kept_fails, fails_given, variable_up, variable_down
            )

        # The importance is taken from the rarer result, which loses least in the difference.
        if kept_fails <= kept_works:
            smaller, larger = wide_fails_given
        else:
            larger, smaller = replay.derivatives(_OF_WORKS)
        difference = (larger - smaller).sum(axis=0)
        difference[difference <= _NOISE * larger[0]] = 0

        whole = 1 if self.loss else totals.sum()
        works, fails = (totals / whole).tolist()
        birnbaum = np.zeros(len(up))
        birnbaum[self.elements] = np.minimum(difference / whole, 1)
        conditional = np.full((2, len(up)), fails)
        conditional[:, self.elements] = np.minimum(fails_given / whole, 1)
        return Sensitivity(
            works,
            fails,
            birnbaum,
            fails_if_up=conditional[0],
            fails_if_down=conditional[1],
            error=self.errors(birnbaum + min(works, fails)),
        )

    def given_down(self, up: Floats, down: Floats, flux: Floats, budget: Budget) -> Floats:
        """Return the network's figures given that a variable is down, with a column per variable.

        The three rows are the probability of working, that of failing, and the failure frequency.
        The frequency is the rate at which the probability of failing would grow, if each element's
        probability of being down grew at the rate `flux`. It is the slope of a dual number.

        For a probe, which is a variable that is never down, the smaller probability is computed and
        the larger is its complement. So the states that were dropped count for the larger.
        """
        up = up[self.elements]
        down = down[self.elements]
        flux = flux[self.elements]
        replay = self.replay("dual", budget)
        totals = replay.totals(np.array([up, -flux]), np.array([down, flux]))
        values, slopes = totals.T  # each is of working and of failing
        whole = 1 if self.loss else values.sum()
        fails_given = replay.derivatives(_OF_FAILS)  # by up or down, value or slope, and variable
        if self.loss is None:
            identities.require_all_states(whole, up, down)
            identities.require_balanced_growth(slopes, flux)
            identities.require_total_probability(values[1], fails_given[:, 0], up, down)

        fails, growth = fails_given[1] / whole
        works = 1 - fails
        is_probe = (down == 0) & (flux == 0)
        mostly_fails = (fails > 0.5) & is_probe
        if mostly_fails.any():
            works_given_down = replay.derivatives(_OF_WORKS)[1]
            rarely_works, works_slope = works_given_down[:, mostly_fails] / whole
            works[mostly_fails] = rarely_works
            fails[mostly_fails] = 1 - rarely_works
            growth[mostly_fails] = -works_slope
        return np.array([works, fails, np.maximum(growth, 0)])

    def lost_given_down(self, up: Floats, down: Floats, budget: Budget) -> Floats:
        """Return for each variable a bound on the dropped states' probability, given it is down.

        That probability is 1 minus that of the kept states. To keep its digits, the replay is in
        double-double numbers of 30 digits, on weights that add up to exactly 1.
        """
        up = up[self.elements]
        down = down[self.elements]
        rarer = np.minimum(up, down)
        smaller = np.array([rarer, np.zeros(len(rarer))])
        larger = np.array([1 - rarer, (1 - (1 - rarer)) - rarer])  # the low part undoes rounding
        mostly_up = down <= up
        replay = self.replay("wide", budget)
        replay.totals(np.where(mostly_up, larger, smaller), np.where(mostly_up, smaller, larger))
        kept_high, kept_low = replay.derivatives(_OF_WORKS + _OF_FAILS)[1]
        lost = np.clip((1 - kept_high) - kept_low, 0, 1)

        # Allow for the rounding of the result, and for that of the replay.
        replay_noise = 2.0**-100 * (1e3 + self.tape.term_count) ** 2
        return np.asarray(lost * (1 + 1e-9) + replay_noise)


def normalised(totals: Floats, up: Floats, down: Floats) -> Floats:
    """Check the probabilities of working and failing, and return them divided by their sum.

    They are the two rows of `totals`. An element's two weights add up to 1 only within rounding,
    and over many elements that error grows.
    """
    sums = totals.sum(axis=0)
    identities.require_all_states(sums, up, down)
    return np.asarray(totals / sums)
