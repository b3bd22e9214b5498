"""Runs of the decomposition, and the guaranteed intervals that follow from their totals.

A run is given some *limits*. For each step and each limit, it bounds the chance that the shortfall
exceeds the limit, and how often it begins to. A part whose best state exceeds the limit does so in
all its states. Any other part that was left open is *undecided*, and makes up the interval.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from netrel._core.flow.decomposition import PART_TOTALS
from netrel._support.budget import Budget, work_of
from netrel._support.typing import Floats
from netrel.methods.brackets import SPECKS, UNIT, relative
from netrel.methods.engine.bounds import Attempt, Pace
from netrel.methods.engine.identities import require_states_accounted_for
from netrel.methods.flow.bounds.network import DOWN, FLUXES, UP, TwoStateNetwork

_T = TypeVar("_T")

ANY_SHORTFALL = np.zeros(1)  # the limits of a run that only tells a loss from none
FALLS, RISES = range(2)  # the two kinds of events that cross a limit

WORK_PER_RUN = 1.5e4  # for what Python does around the kernel
_WORK_PER_PART = 100  # in a network of a few hundred links
_MOST_ENTROPY = 100  # keeps the number of typical states from overflowing
# From one attempt to the next, the threshold falls by at most this share of the decades by which a
# further failure makes a part lighter. It is below 1, so that no step lets in two more failures.
_SHARE_OF_A_FAILURE = 0.8
# So many decades are always allowed. Where failures are common, the work grows without jumps.
_DECADES_ALWAYS_ALLOWED = 2
_WORK_PER_CELL = 10  # of the totals, which have a cell for each group and class
_COPIES_OF_TOTALS = 2  # the memory that a run needs, in multiples of the totals
_ROUNDINGS_PER_VARIABLE = 12  # in its chances, a product and a part's sum, with room to spare


class Interval(NamedTuple):
    """Figures with guaranteed bounds. Each `value` counts an open part as its best state."""

    value: Floats
    low: Floats
    high: Floats

    @property
    def errors(self) -> Floats:
        """The most by which each value can be off."""
        return np.maximum(self.high - self.value, self.value - self.low)

    def mapped(self, function: Callable[[Floats], Any]) -> "Interval":
        """Return the interval of a function that never falls as its arguments grow."""
        return Interval(*map(function, self))

    def negated(self) -> "Interval":
        """Return the interval of the figures with the opposite sign."""
        return Interval(-self.value, -self.high, -self.low)

    def minus(self, other: "Interval") -> "Interval":
        """Return the interval of a difference that is known not to be negative."""
        differences = self.value - other.value, self.low - other.high, self.high - other.low
        return Interval(*(np.maximum(difference, 0) for difference in differences))

    def relative_width(self) -> float:
        """Return the width of a single interval, divided by its lower end."""
        return relative(float(self.high - self.low), float(self.low))


def _up_to(by_class: Floats) -> Floats:
    """Return, for each step and limit, the sum over the classes that do not exceed the limit."""
    return np.asarray(by_class[:, :-1].cumsum(axis=1))


def _beyond(by_class: Floats) -> Floats:
    """Return, for each step and limit, the sum over the classes that exceed the limit."""
    return np.asarray(by_class[:, :0:-1].cumsum(axis=1)[:, ::-1])


def _totals_by_step(by_group: NDArray[Any]) -> NDArray[Any]:
    """Return the totals of the leaves of the tree, each with those of all groups above it."""
    numbers = by_group.view(np.float64)
    by_step = numbers[:1]
    while 2 * len(by_step) - 1 < len(numbers):
        width = 2 * len(by_step)
        by_step = np.repeat(by_step, 2, axis=0) + numbers[width - 1 : 2 * width - 1]
    return by_step.view(PART_TOTALS)


class Run(NamedTuple):
    """The outcome of one run. Its intervals have a row per step and a column per limit."""

    totals: NDArray[Any]  # PART_TOTALS, for each step and class
    fluxes: Floats  # the sums over all variables, for FALLS and RISES
    rounding: float  # the relative error of a sum of totals
    slack: float  # the absolute error of a shortfall

    @property
    def by_class(self) -> Floats:
        """The chance of each class at each step, if open parts count as their best states."""
        return np.asarray(self.totals["decided"]["chance"] + self.totals["open"]["chance"])

    @property
    def undecided(self) -> Floats:
        """The chance of the states that may or may not exceed each limit."""
        return _up_to(self.totals["open"]["chance"])

    def _rounded_outwards(self, value: Floats, low: Floats, high: Floats) -> Interval:
        """Return the interval of a chance whose ends are sums of totals."""
        high = np.minimum(high * (1 + self.rounding) + SPECKS, 1)
        return Interval(np.minimum(value, 1), np.minimum(low * (1 - self.rounding), 1), high)

    def short(self) -> Interval:
        """Return the chance that the shortfall exceeds each limit."""
        surely = _beyond(self.by_class)
        return self._rounded_outwards(surely, surely, surely + self.undecided)

    def met(self) -> Interval:
        """Return the chance that the shortfall is within each limit."""
        possibly = _up_to(self.by_class)
        return self._rounded_outwards(possibly, _up_to(self.totals["decided"]["chance"]), possibly)

    def crossings(self, kind: int) -> tuple[Interval, Floats]:
        """Return how often events of a kind cross each limit, and the rounding that is allowed for.

        With P the chance to exceed the limit, and q[v] the chance that variable v is down,

            frequency = sum over v of flux[v] * dP / dq[v].

        The kernel gives this slope for the chance of each part, as inflow - outflow. The value is
        its sum over the parts that surely exceed the limit.

        An undecided part adds chance * g to P, where g is the unknown share of its states that
        exceed the limit. Both g and each dg / dq[v] lie between 0 and 1. So the part adds at least
        -outflow to the frequency, and at most inflow + chance * (the sum of all fluxes).
        """
        decided = self.totals["decided"]
        left_open = self.totals["open"]
        inflow = decided["inflow"][..., kind] + left_open["inflow"][..., kind]
        outflow = decided["outflow"][..., kind] + left_open["outflow"][..., kind]
        # The slopes of all classes add up to zero, so either side serves. The smaller is preciser.
        size_beyond = _beyond(inflow + outflow)
        size_within = _up_to(inflow + outflow)
        slope = np.where(
            size_beyond <= size_within, _beyond(inflow - outflow), _up_to(outflow - inflow)
        )
        most_removed = _up_to(left_open["outflow"][..., kind])
        most_added = _up_to(left_open["inflow"][..., kind]) + self.undecided * self.fluxes[kind]
        rounding = self.rounding * (
            np.minimum(size_beyond, size_within) + most_removed + most_added
        )
        ends = slope, slope - most_removed - rounding, slope + most_added + rounding + SPECKS
        return Interval(*(np.maximum(end, 0) for end in ends)), rounding

    def shortfall(self) -> Interval:
        """Return the mean shortfall at each step. The run must have followed the losses."""
        least = self.totals["shortfall"].sum(axis=1)
        most = least + self.totals["excess"].sum(axis=1)
        margin = self.slack * self.short().high[:, 0]
        low = np.maximum(least * (1 - self.rounding) - margin, 0)
        return Interval(least, low, most * (1 + self.rounding) + margin + SPECKS)


def pace_of(chances: Floats, runs: int = 1) -> Pace:
    """Return what to expect of attempts that each make so many runs, for these chances.

    Bounds say little until they have about as many parts as there are typical states, whose number
    is e to the power of the entropy. Each further failure in a part multiplies the work, which the
    first tiny runs do not show. So one step of the threshold allows for one more likely failure.

    Such a failure multiplies the chance of a part by sum(q**2) / sum(q), where q is the chance of
    each variable's rarer state. That is the mean of q, if each variable counts as often as it is in
    that state.
    """
    both = chances[:, : DOWN + 1]
    entropy = -np.sum(both * np.log(np.where(both > 0, both, 1)))
    typical_states = math.exp(min(entropy, _MOST_ENTROPY))
    least_work = WORK_PER_RUN * (1 + runs) + _WORK_PER_PART * typical_states
    rarer = both.min(axis=1)
    if not rarer.any():
        return Pace(least_work)
    likely_rarity = np.average(rarer, weights=rarer / rarer.max())
    decades_per_failure = -math.log10(likely_rarity)
    longest_step = max(_SHARE_OF_A_FAILURE * decades_per_failure, _DECADES_ALWAYS_ALLOWED)
    return Pace(least_work, longest_step)


class Decomposer:
    """Makes the runs of one attempt on one network, and counts their work within one budget."""

    def __init__(self, network: TwoStateNetwork, budget: Budget) -> None:
        self.network = network
        self._open_weight = 0.0  # of all the parts that the runs have left open
        self._heaviest = 0.0  # of any such part, as a share of its run's threshold
        self._budget = budget
        self._guard = budget.guard()
        self._kernel = network.kernel(self._guard)
        self._is_critical = self._kernel.single_shortfalls() > network.slack
        self._work_in_python = WORK_PER_RUN

    def run(
        self,
        chances: Floats,
        threshold: float,
        limits: Floats = ANY_SHORTFALL,
        *,
        follows_losses: bool = False,
        relief: Floats | None = None,
    ) -> Run:
        """Explore the parts down to a threshold. The kernel's `run` explains the arguments."""
        group_count = len(self.network.shares)
        cells = group_count * (len(limits) + 1)
        self._budget.require(_COPIES_OF_TOTALS * PART_TOTALS.itemsize * cells)
        fluxes = chances[:, FLUXES].sum(axis=0)
        # About the time that a repair takes, which makes slopes comparable with chances.
        duration = (chances[:, DOWN].sum() or 1) / fluxes.sum() if fluxes.any() else 0
        by_group = self._kernel.run(
            chances, self._order(chances), limits, threshold, duration, follows_losses, relief
        )
        self._open_weight += self._kernel.open_weight
        self._heaviest = max(self._heaviest, min(self._kernel.heaviest / threshold, 1))
        self._work_in_python += WORK_PER_RUN + _WORK_PER_CELL * cells

        # Each part adds at most two terms to a total, and a figure sums some of the totals.
        most_terms = 2 * self._kernel.parts + cells
        rounding = UNIT * (_ROUNDINGS_PER_VARIABLE * (len(chances) + 1) + most_terms)
        run = Run(_totals_by_step(by_group), fluxes, rounding, self.network.slack)
        total = run.by_class.sum(axis=1) @ self.network.shares[group_count // 2 :]
        require_states_accounted_for(total, 0, chances[:, UP], chances[:, DOWN])
        return run

    def _order(self, chances: Floats) -> NDArray[np.int32]:
        """Return the variables that can be down, in the order in which they split a part.

        Those that are certainly down come first, and then those that cause a loss on their own. So
        a loss is found once, and not again under each harmless failure. Next are the likeliest.
        """
        keys = -chances[:, DOWN], ~self._is_critical, chances[:, UP] > 0
        order = np.lexsort(keys).astype(np.int32)
        return order[chances[order, DOWN:].any(axis=1)]

    @property
    def work(self) -> float:
        """The work of all runs so far."""
        return self._work_in_python + work_of(self._guard)

    def attempt(self, figures: _T, error: float, floor: float) -> Attempt[_T]:
        """Return the attempt whose runs have given these figures, with their relative error."""
        return Attempt(figures, error, floor, self.work, self._open_weight, heaviest=self._heaviest)
