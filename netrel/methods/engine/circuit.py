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
from netrel._support.typing import Floats, Indices
from netrel.methods.brackets import UNIT, Bracket, bracket
from netrel.methods.engine import identities
from netrel.methods.engine.loss import Loss
from netrel.model.arrays.weights import Weights

_T = TypeVar("_T")

_BATCH_CASES = 8  # the cases that a batched replay takes at once
_BATCH_BYTES = 64  # that such a replay needs for each value of the tape
_WIDE_PAIR_BYTES = 64  # the same for two cases in double-double numbers, forward and backward
_WORTH_THREADS = 100_000  # the terms of a tape from which its replays run on threads

# The seeds of a backward pass in numbers of two parts. Each picks one result to differentiate.
_OF_WORKS = np.array([[1.0, 0], [0, 0]])
_OF_FAILS = np.array([[0.0, 0], [1, 0]])
WIDE_NOISE = 1e-27  # the share of a probability that is rounding, in arithmetic of 30 digits


class Sensitivity(NamedTuple):
    """The probabilities of working and of failing, and how they depend on each element."""

    works: float
    fails: float
    birnbaum: Floats  # per element, as are the rest
    fails_if_up: Floats
    fails_if_down: Floats
    error: Floats  # the most that the importance is off, if states were dropped
    clipped: Floats | float = 0.0  # how far below zero the dropped states had left the importance

    @classmethod
    def of_estimates(
        cls, chances: Bracket, down: Floats, birnbaum: Floats, error: Floats
    ) -> "Sensitivity":
        """Return what follows from sampled chances, and sampled importances with their errors."""
        chance_error = max(chances.high - chances.fails, chances.fails - chances.low)
        return cls(
            chances.works,
            chances.fails,
            birnbaum=birnbaum,
            fails_if_up=np.maximum(chances.fails - down * birnbaum, 0),
            fails_if_down=np.minimum(chances.fails + (1 - down) * birnbaum, 1),
            error=np.minimum(error + chance_error, 1),
        )


class Figures(NamedTuple, Generic[_T]):
    """What an analysis reads from a circuit, with its relative error if states were dropped."""

    figures: _T
    error: float = 0
    floor: float = 0  # the part of the error that is rounding
    # Per variable: the factor by which the next run should raise its down weight, so that it keeps
    # more of the states in which that variable is down.
    emphasis: Floats | float = 1.0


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

    def gradients(self, weights: Weights, budget: Budget) -> tuple[Floats, Floats]:
        """Return each case's probability of working, and its row of Birnbaum importances.

        Those are good to about 1e-15 of the smaller of the probabilities of working and of failing.
        """
        reliability = np.zeros(len(weights.up))
        birnbaum = np.zeros(weights.up.shape)
        up, down = weights.of(self.elements)
        replay = self._for_rows(len(up), 2, budget)
        for start in range(0, len(up), replay.lanes):
            rows = slice(start, start + replay.lanes)
            works, fails = replay.totals(up[rows], down[rows])
            identities.require_all_states(works + fails, up[rows], down[rows])
            reliability[rows] = works / (works + fails)
            # Differentiate `works` or `-fails`, whichever is the smaller probability. Its gradient
            # loses least in the difference below.
            seeds = np.array([works < fails, -1.0 * (works >= fails)])
            if_up, if_down = replay.derivatives(seeds)
            birnbaum[rows, self.elements] = np.maximum(if_up - if_down, 0)
        return reliability, birnbaum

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
        clipped = np.zeros(len(up))
        clipped[self.elements] = np.maximum(-difference, 0)
        difference[difference <= WIDE_NOISE * larger[0]] = 0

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
            clipped=clipped,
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

    @property
    def least_lost(self) -> float:
        """What `lost` allows for the rounding of its replay, and so the least that it returns."""
        return float(2.0**-100 * (1e3 + self.tape.term_count) ** 2)

    def lost(self, cases: Weights, budget: Budget, *, given_down: bool = False) -> Floats:
        """Return a bound on the dropped states' probability, for each row of weights per variable.

        With `given_down`, each row has a bound for each variable, given that it is down.

        That probability is 1 minus that of the kept states. To keep its digits, the replay is in
        double-double numbers of 30 digits, on weights that add up to exactly 1.
        """
        fits = _WIDE_PAIR_BYTES * self.tape.value_count + self.tape.nbytes <= budget.memory
        step = 2 if len(cases.up) % 2 == 0 and fits else 1
        replay = self.replay("wide pair" if step == 2 else "wide", budget)
        seeds = np.zeros((2, replay.lanes))
        seeds[:, :step] = 1  # working and failing states count alike
        lost = []
        for start in range(0, len(cases.up), step):
            rows = slice(start, start + step)
            totals = replay.totals(*complementary(cases.up[rows], cases.down[rows]))
            if given_down:
                kept_high, kept_low = np.split(replay.derivatives(seeds)[1], 2)
                lost.extend((1 - kept_high) - kept_low)
            else:
                parts_by_case = totals.reshape(-1, step).T
                lost.extend(math.fsum([1, *-parts]) for parts in parts_by_case)

        # Allow for the rounding of the result, and for that of the replay.
        return np.asarray(np.clip(lost, 0, 1) * (1 + 1e-9) + self.least_lost)


def complementary(up: Floats, down: Floats) -> tuple[Floats, Floats]:
    """Return rows of weights as double-double numbers, with the larger exactly 1 less the other.

    The high parts of all rows come first, and then their low parts.
    """
    rarer = np.minimum(up, down)
    smaller = np.vstack([rarer, np.zeros_like(rarer)])
    larger = np.vstack([1 - rarer, (1 - (1 - rarer)) - rarer])  # the low part undoes rounding
    mostly_up = np.tile(down <= up, (2, 1))
    return np.where(mostly_up, larger, smaller), np.where(mostly_up, smaller, larger)


def normalised(totals: Floats, up: Floats, down: Floats) -> Floats:
    """Check the probabilities of working and failing, and return them divided by their sum.

    They are the two rows of `totals`. An element's two weights add up to 1 only within rounding,
    and over many elements that error grows.
    """
    sums = totals.sum(axis=0)
    identities.require_all_states(sums, up, down)
    return np.asarray(totals / sums)
