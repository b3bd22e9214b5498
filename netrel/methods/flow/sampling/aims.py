"""The ways to draw the states of a flow problem: plainly, or aimed below one level of demand.

An *aim* is a distribution from which states are drawn, together with the band of flows for which
those states count. A *level* is an amount of demand, in whole units. Whether a variable is whole,
failed or derated is here always called its *variable level*.

Frequencies and importances both come from *flips*. A flip is a variable in a sampled state, with
the flow if it has failed and the flow if it has not. The variable *decides* the levels between the
two, and its Birnbaum importance for a level is the chance of that.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.batches import split
from netrel._support.budget import Budget
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.losses import SHORTFALL
from netrel.methods.flow.sampling.bottlenecks import draw_levels
from netrel.methods.flow.sampling.estimator import ShortfallSampler
from netrel.methods.flow.states import (
    BYTES_PER_CELL,
    ShortStates,
    short_states,
    states_at_a_time,
)
from netrel.methods.flow.variables import FAILED, FIRST_DERATED, WHOLE, Levels

_STEP = 1.0  # the length of the only step, so that the losses begun in it are a frequency
# A tilt needs some chance that a variable is whole, even if it never is.
_LEAST_CHANCE_WHOLE = 1e-200
_LOG_OF_ZERO = -1e4  # it underflows in exp, and can still be subtracted again
_CELLS_PER_FLIP = 2  # the memory of a flip, in the cells of `states_at_a_time`


class Flips(NamedTuple):
    """The flips that change the flow. The mean of a variable's weights estimates its importance."""

    states: Integers  # tells the flips of one sample from those of another
    variables: Integers
    if_failed: Integers
    if_up: Integers
    weights: Floats


class Savings(NamedTuple):
    """The units of demand that single improvements would save, each times its state's weight."""

    elements: Integers
    amounts: Floats


_NO_INTEGERS = np.zeros(0, np.int64)
_NO_SAVINGS = Savings(_NO_INTEGERS, np.zeros(0))


class Observed(NamedTuple):
    """What some samples of one aim have shown."""

    flows: Integers  # of the states that count
    weights: Floats  # of the same states
    flips: Flips
    if_whole: Savings = _NO_SAVINGS  # by an element that is neither failed nor derated
    if_enlarged: Savings = _NO_SAVINGS  # by one more unit of an element's supply or capacity


class Aim(ABC):
    """One way to draw states, which covers the flows from `lowest` to below `beyond`.

    A flip belongs to the aim that covers its flow with the variable failed.

    Attributes
    ----------
    flip_chances
        For each variable, the chance by which the weights of its flips are divided. It is infinite
        if this aim does not flip the variable.
    batch_size, batch_bytes
        The most states that are drawn at once, and the memory that they take.
    """

    lowest = 0
    beyond: float
    flip_chances: Floats
    batch_size: int
    batch_bytes: int

    def __init__(self, arcs: FlowArcs, level: int, enlarged_arcs: Flags | None) -> None:
        """The states below `level` are examined. `enlarged_arcs` is given only for gains."""
        self._arcs = copy.copy(arcs)
        # Flows are whole, so half a unit keeps the boundary clear of rounding.
        self._arcs.tolerated = arcs.peak - level + 0.5
        self._level = level
        self._enlarged_arcs = enlarged_arcs
        self._up_shares = _shares_unless_failed(arcs.variables.chances)

    @abstractmethod
    def draw(self, count: int, rng: "np.random.Generator", guard: Guard) -> Iterator[Observed]:
        """Draw `count` samples, and yield what they show, a few at a time."""

    def own_part(self, observed: Observed) -> Observed:
        """Return the states and flips that this aim still covers, among some of its pilot."""
        counts = observed.flows >= self.lowest
        return Observed(
            observed.flows[counts], observed.weights[counts], self._in_band(observed.flips)
        )

    def _flows(self, shortfalls: Floats) -> Integers:
        """Return the flows that leave these shortfalls."""
        return np.rint(self._arcs.peak - shortfalls).astype(np.int64)

    def _flows_of(self, short: ShortStates) -> Integers:
        """Return the flows of the states with a loss."""
        return self._flows(short.figures[SHORTFALL] + self._arcs.tolerated)

    def _repairs(
        self, variable_levels: Levels, short: ShortStates, rng: "np.random.Generator", guard: Guard
    ) -> Flips:
        """Return the flips of the failed variables at the bottlenecks, each with a weight of 1.

        `variable_levels` has a row for each short state. A variable that can run derated comes back
        whole or derated, at random.
        """
        has_failed = variable_levels[short.relieved, short.variables] == FAILED
        chosen = has_failed & np.isfinite(self.flip_chances[short.variables])
        states = short.relieved[chosen]
        variables = short.variables[chosen]
        if_failed = self._flows_of(short)[states]
        if_up = if_failed + _restored(short)[chosen]
        if self._up_shares[:, FIRST_DERATED:].any():
            (flipped_to,) = draw_levels(self._up_shares[variables], 1, rng)
            kernel = self._arcs.kernel(guard)
            if_up = self._flows(
                kernel.shortfalls_if(variable_levels, states, variables, flipped_to)
            )
        return Flips(states, variables, if_failed, if_up, np.ones(len(states)))

    def _savings(
        self, variable_levels: Levels, short: ShortStates, weights: Floats, guard: Guard
    ) -> tuple[Savings, Savings]:
        """Return the two kinds of savings. Both arrays have a row for each short state."""
        if self._enlarged_arcs is None:
            return _NO_SAVINGS, _NO_SAVINGS
        weights = weights * (self._flows_of(short) >= self.lowest)
        elements = self._arcs.variables.elements[short.variables].astype(np.int64)
        if_whole = Savings(elements, weights[short.relieved] * _restored(short))
        states, limiting = self._arcs.kernel(guard).limiting_parts(variable_levels).T
        counts = self._enlarged_arcs[limiting]
        return if_whole, Savings(self._arcs.element[limiting[counts]], weights[states[counts]])

    def _in_band(self, flips: Flips) -> Flips:
        """Return the flips that change the flow, and that this aim covers."""
        kept = (flips.if_failed >= self.lowest) & (flips.if_up > flips.if_failed)
        kept &= np.isfinite(self.flip_chances[flips.variables])
        return Flips._make(column[kept] for column in flips)


class PlainAim(Aim):
    """Draws states by their true chances. A flow above `level` is reported as `level`.

    The variables that are `flipped` are repaired wherever they have failed. Those that are
    `seldom_down` are instead flipped whether they have failed or not, in a `share` of the states.
    """

    beyond = np.inf

    def __init__(
        self,
        arcs: FlowArcs,
        level: int,
        enlarged_arcs: Flags | None,
        flipped: Flags,
        seldom_down: Flags,
        share: float,
        budget: Budget,
    ) -> None:
        super().__init__(arcs, level, enlarged_arcs)
        self._seldom_down = flipped & seldom_down
        self._share = share
        chances = np.where(seldom_down, share, arcs.variables.chances[:, FAILED])
        self.flip_chances = np.where(flipped, chances, np.inf)
        width = len(flipped) + int(_CELLS_PER_FLIP * share * self._seldom_down.sum())
        self.batch_size = states_at_a_time(width, budget)
        self.batch_bytes = self.batch_size * width * BYTES_PER_CELL

    def draw(self, count: int, rng: "np.random.Generator", guard: Guard) -> Iterator[Observed]:
        """Draw `count` samples, and yield what they show, a few at a time."""
        for batch in split(count, self.batch_size):
            variable_levels = draw_levels(self._arcs.variables.chances, batch.size, rng)
            short = short_states(
                self._arcs, variable_levels, np.zeros(batch.size, np.int64), _STEP, guard
            )
            flows = np.full(batch.size, self._level)
            flows[short.rows] = self._flows_of(short)
            of_short_states = variable_levels[short.rows]

            is_chosen = rng.random(batch.size) < self._share
            repairs = self._repairs(of_short_states, short, rng, guard)
            repairs = repairs._replace(states=short.rows[repairs.states])
            counts = is_chosen[repairs.states] | ~self._seldom_down[repairs.variables]
            failures = self._failures(
                variable_levels, flows, is_chosen & (flows > self.lowest), guard
            )
            pairs = zip(repairs, failures, strict=True)
            flips = Flips(*(np.append(first[counts], second) for first, second in pairs))
            flips = flips._replace(weights=1 / self.flip_chances[flips.variables])

            savings = self._savings(of_short_states, short, np.ones(len(short.rows)), guard)
            flows = flows[flows >= self.lowest]
            yield Observed(flows, np.ones(len(flows)), self._in_band(flips), *savings)

    def _failures(
        self, variable_levels: Levels, flows: Integers, is_chosen: Flags, guard: Guard
    ) -> Flips:
        """Return the flips of the variables that are seldom down, and up in a chosen state."""
        rows = np.flatnonzero(is_chosen)
        columns = np.flatnonzero(self._seldom_down)
        row_places, column_places = np.nonzero(variable_levels[np.ix_(rows, columns)] != FAILED)
        states = rows[row_places]
        variables = columns[column_places]
        failed = np.full(len(states), FAILED, np.uint8)
        shortfalls = self._arcs.kernel(guard).shortfalls_if(
            variable_levels, states, variables, failed
        )
        flips = Flips(
            states, variables, self._flows(shortfalls), flows[states], np.ones(len(states))
        )
        return self._in_band(flips)


class RareAim(Aim):
    """Draws states whose flow is below `level`, by the importance sampling of `estimator.py`.

    `flip_value` is what each variable's flips count for, such as its rate of failures. Where it is
    0, the variable is not flipped. `search_effort` is passed on to `ShortfallSampler`.

    If there are `raised` chances to be down, the states are drawn as if those were true, and then
    weighted back. That finds the flips of variables that are too seldom down for the true chances.
    Such an aim reports only flips, and leaves the states themselves to one that raises nothing.
    """

    def __init__(
        self,
        arcs: FlowArcs,
        level: int,
        enlarged_arcs: Flags | None,
        flip_value: Floats,
        raised: Floats | None,
        search_effort: float,
        rng: "np.random.Generator",
        budget: Budget,
    ) -> None:
        super().__init__(arcs, level, enlarged_arcs)
        self.beyond = level
        variables = arcs.variables
        chances = variables.chances.copy()
        self._log_ratios = None  # of the true chances to those by which states are drawn
        if raised is not None:
            rows = raised > chances[:, FAILED]
            chances[rows] = self._up_shares[rows] * (1 - raised[rows, None])
            chances[rows, FAILED] = raised[rows]
            self._log_ratios = _log_ratios(variables.chances, chances)
        chances[:, WHOLE] = np.maximum(chances[:, WHOLE], _LEAST_CHANCE_WHOLE)
        down = chances[:, FAILED]
        self.flip_chances = np.where((flip_value > 0) & (down > 0), down, np.inf)

        # The sampler steers by the frequency of losses, so the flip values stand in for the rates.
        failures = np.zeros_like(variables.cycles.failures[:1])
        failures[0, variables.elements] = flip_value
        cycles = variables.cycles._replace(failures=failures)
        self._arcs.variables = variables._replace(chances=chances, cycles=cycles)
        self._sampler = ShortfallSampler(
            self._arcs, _STEP, np.ones(1, bool), rng, budget, search_effort
        )
        self.batch_size = self._sampler.batch_size
        self.batch_bytes = self._sampler.batch_bytes

    def draw(self, count: int, rng: "np.random.Generator", guard: Guard) -> Iterator[Observed]:
        """Draw `count` samples, and yield what they show, a few at a time."""
        for drawn in self._sampler.draw(count, rng, guard):
            flips = self._in_band(self._repairs(drawn.levels, drawn.short, rng, guard))
            weights = drawn.weights[flips.states] / self.flip_chances[flips.variables]
            if self._log_ratios is not None:
                flips = flips._replace(
                    weights=weights * _ratios_of_others(self._log_ratios, drawn.levels, flips)
                )
                yield Observed(_NO_INTEGERS, np.zeros(0), flips)
                continue
            flows = self._flows_of(drawn.short)
            counts = flows >= self.lowest
            savings = self._savings(drawn.levels, drawn.short, drawn.weights, guard)
            flips = flips._replace(weights=weights)
            yield Observed(flows[counts], drawn.weights[counts], flips, *savings)


def _ratios_of_others(log_ratios: Floats, variable_levels: Levels, flips: Flips) -> Floats:
    """Return, for each flip, the other variables' true chance over their raised chance."""
    raised = np.flatnonzero(log_ratios.any(axis=1))
    logs = log_ratios[raised, variable_levels[:, raised]].sum(axis=1)
    return np.asarray(np.exp(logs[flips.states] - log_ratios[flips.variables, FAILED]))


def _restored(short: ShortStates) -> Integers:
    """Return the units that the flow gains if a variable at a bottleneck is whole again."""
    return np.asarray(np.rint(short.gains[SHORTFALL]), np.int64)


def _shares_unless_failed(chances: Floats) -> Floats:
    """Return the chances of the variable levels, given that the variable has not failed."""
    up = chances.copy()
    up[:, FAILED] = 0
    up[~up.any(axis=1), WHOLE] = 1
    return np.asarray(up / up.sum(axis=1, keepdims=True))


def _log_ratios(true_chances: Floats, chances: Floats) -> Floats:
    """Return the logarithms of the true chances over some others, and 0 where both are zero."""
    ratios = np.divide(true_chances, chances, out=np.ones_like(chances), where=chances > 0)
    return np.asarray(np.log(ratios, out=np.full_like(ratios, _LOG_OF_ZERO), where=ratios > 0))
