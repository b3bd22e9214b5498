"""Every node's supply from one circuit.

Each node gets a *probe*: an element that is never down, but that would make the node the target if
it were. So the derivative by a probe's down weight is the answer for its node.

An array with a first axis of length two has the unavailability first, and then the frequency of
interruptions. The *indices* are the means of those two over the customers: SAIDI and SAIFI.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.methods.brackets import relative
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.formulation import Assumptions, formulate_supply
from netrel.methods.engine.identities import require_all_states
from netrel.methods.engine.loss import Missing, Scores
from netrel.methods.engine.repairable import Outlook
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

REPLAYS = 2  # the work of `Probes.figures`, for each term of the circuit

# What a node lacks falls about as the 0.8th power of its probe's weight. This power undoes that.
_EMPHASIS_POWER = 1.25

Intervals = tuple[tuple[float, float], ...]

# The parts of a hyper-dual number that are given. The fourth part is the mixed second derivative.
_VALUE, _PROBE_SLOPE, _TIME_SLOPE = range(3)


class SupplyFigures(NamedTuple):
    """Each node's supply, with intervals if it is not exact.

    `lows`, `highs` and `errors` have a row for the unavailability and a row for the frequency.
    """

    works: Floats  # per node
    fails: Floats
    frequency: Floats
    lows: Floats | None = None
    highs: Floats | None = None
    errors: Floats | None = None  # absolute, which keeps the digits of an availability
    indices: Intervals | None = None  # the intervals of SAIDI and SAIFI

    def unserved(self, demand: Floats) -> tuple[float, float] | None:
        """Return the interval of the unserved demand, or None without intervals or demand."""
        if self.lows is None or self.highs is None or not demand.any():
            return None
        return float(demand @ self.lows[0]), float(demand @ self.highs[0])

    def plus(
        self, added: Floats, node_ends: Floats | None, index_ends: Floats, shares: Floats
    ) -> "SupplyFigures":
        """Return the figures with further time out and interruptions, the two rows of `added`.

        If `added` was sampled, `node_ends` has the low and the high ends of its intervals, and
        `index_ends` those of its means over the customers. Otherwise `node_ends` is None, and
        `index_ends` is ignored. `shares` are the nodes' shares of the customers.
        """
        downtime = np.minimum(added[0], self.works)
        interruptions = added[1]
        total = self._replace(
            works=self.works - downtime,
            fails=self.fails + downtime,
            frequency=self.frequency + interruptions,
        )
        if node_ends is not None:
            added_low, added_high = node_ends
            index_low, index_high = index_ends
        elif self.lows is not None:  # an exact addition moves both ends of an interval alike
            points = np.array([[downtime, interruptions]] * 2)
            added_low, added_high = points
            index_low, index_high = points @ shares
        else:
            return total

        before = np.array([self.fails, self.frequency])
        after = np.array([total.fails, total.frequency])
        lows = (before if self.lows is None else self.lows) + added_low
        lows = np.minimum(lows, after)
        highs = (before if self.highs is None else self.highs) + added_high
        highs[0] = np.minimum(highs[0], 1)

        increase = after - before
        added_errors = np.maximum(added_high - increase, increase - added_low).clip(0)
        is_uncertain = added_low < added_high
        errors = added_errors * is_uncertain + (0 if self.errors is None else self.errors)

        old_intervals = self.indices or tuple((mean, mean) for mean in (before @ shares).tolist())
        intervals = _shifted(old_intervals, index_low, index_high)
        return total._replace(lows=lows, highs=highs, errors=errors, indices=intervals)

    def with_node(self, node: int, share: float, estimate: Outlook) -> "SupplyFigures":
        """Return the figures with a separate `estimate` for one node.

        The indices must have left that node out so far. It has `share` of the customers.
        """

        def replaced(per_node: Floats | None, value: Floats | float) -> Floats:
            copy = np.array(per_node)
            copy[..., node] = value
            return copy

        chances = estimate.chances
        values = np.array([chances.fails, estimate.failures])
        lows, highs = np.array([[chances.low, estimate.low], [chances.high, estimate.high]])
        return SupplyFigures(
            works=replaced(self.works, chances.works),
            fails=replaced(self.fails, chances.fails),
            frequency=replaced(self.frequency, estimate.failures),
            lows=replaced(self.lows, lows),
            highs=replaced(self.highs, highs),
            errors=replaced(self.errors, np.maximum(highs - values, values - lows)),
            indices=_shifted(self.indices, share * lows, share * highs),
        )

    def widened(self, amounts: Floats, shares: Floats) -> "SupplyFigures":
        """Return the figures with the high ends of their intervals raised by `amounts`."""
        assert self.highs is not None
        assert self.errors is not None
        ceilings = np.array([[1], [np.inf]])  # of an unavailability, and of a frequency
        highs = np.minimum(self.highs + amounts, ceilings)
        added = highs - self.highs
        intervals = _shifted(self.indices, np.zeros(2), added @ shares)
        return self._replace(highs=highs, errors=self.errors + added, indices=intervals)


def _shifted(intervals: Intervals | None, lows: Floats, highs: Floats) -> Intervals:
    """Return the intervals with `lows` added to their low ends, and `highs` to their high ends."""
    ends = np.array(intervals).T + np.array([lows, highs])
    return tuple(zip(*ends.tolist(), strict=True))


class Conditional(NamedTuple):
    """Weighted sums of the nodes' unavailability and, if it is wanted, of their frequency."""

    totals: Floats  # as things are
    if_up: Floats  # with a column per element: if that element is held up
    if_down: Floats  # and if it is held down


class Wanted(NamedTuple):
    """The optional figures that `Probes.conditional` should compute."""

    each: bool  # the figures if each element is held up or down
    frequency: bool


_ALL = Wanted(each=True, frequency=True)


class Probes:
    """The problem of every node's supply, and the ways to read figures from its circuit.

    `shares` are the nodes' shares of the customers. With `targets`, only those nodes are probed.
    All others are then reported as never supplied, so they must have a share of zero.

    Attributes
    ----------
    probe
        The variable of each node's probe, or -1 if the node has none.
    count
        The most probes that there can be: one for each node, and one for the root.
    up, down, flux
        For each element and then each probe: its two probabilities, and how often it fails.
    weights
        The weights by which the bounds choose their states.
    """

    def __init__(
        self,
        system: System,
        sources: Indices,
        cycles: Cycles,
        shares: Floats,
        assumptions: Assumptions | None = None,
        targets: Indices | None = None,
    ) -> None:
        assumptions = assumptions or Assumptions.of_cycles(cycles)
        self.formulation, self.probe = formulate_supply(system, sources, assumptions, targets)
        self.shares = shares
        self.count = len(system.nodes) + 1
        self.up = np.append(cycles.up[0], np.ones(self.count))
        self.down = np.append(cycles.down[0], np.zeros(self.count))
        self.flux = np.append(cycles.failures[0], np.zeros(self.count))
        # States are chosen as if about one probe were down. With more, the weights would overflow.
        down = np.append(cycles.down[0], np.full(self.count, 1 / self.count))
        self.weights = Weights(self.up[None], down[None])

    def figures(self, circuit: Circuit, budget: Budget) -> Figures[SupplyFigures]:
        """Return each node's supply, with guaranteed bounds if the circuit lacks states."""
        if circuit.loss is None:
            works, fails, frequency = self._of_nodes(circuit, budget)
            return Figures(SupplyFigures(works, fails, frequency))

        # The loss holds for `weights`, in which a probe is down with the weight 1 / `count`. Given
        # that a probe is down, the dropped states may therefore be `count` times as likely.
        most_lost = circuit.loss.chance * self.count
        given = np.minimum(circuit.loss.given * self.count, 1)
        up, down, flux = (data[circuit.elements] for data in (self.up, self.down, self.flux))
        scores = Scores(up, down, flux, given, circuit.loss.chance)

        jobs = [
            partial(self._of_nodes, circuit),
            partial(circuit.lost, scores.tilted(), given_down=True),
        ]
        rows, lost = circuit.side_by_side(jobs, budget)
        if scores.tilts:
            missing = scores.by_tilting(lost)
            missing = missing.tightest(scores.by_chernoff(np.minimum(missing.chance, most_lost)))
        else:
            missing = scores.by_chernoff(np.minimum(lost[0], most_lost))

        # A node without a probe picks the appended zero.
        of_nodes = Missing(*(np.append(bound, 0)[self.probe] for bound in missing))
        emphasis = self._emphasis(np.asarray(missing.chance))
        return self._bounded(circuit, rows, of_nodes)._replace(emphasis=emphasis)

    def _of_nodes(self, circuit: Circuit, budget: Budget) -> Floats:
        """Return the availability, the unavailability and the frequency, with a column per node."""
        of_variables = circuit.given_down(self.up, self.down, self.flux, budget)
        never_supplied = [[0], [1], [0]]  # the last column, which nodes without a probe pick
        return np.hstack([of_variables, never_supplied])[:, self.probe]

    def _emphasis(self, lost: Floats) -> Floats:
        """Return the factors for the variables' down weights that would even out what nodes lack.

        `lost` is per variable. The worst node decides the error, and it may lack a hundred times as
        much as most. That happens where few nodes share its states, which are therefore light.
        """
        emphasis = np.ones(len(lost))
        probes = np.unique(self.probe[self.probe >= 0])
        if len(probes):
            excess = np.maximum(lost[probes] / lost[probes].mean(), 1)
            emphasis[probes] = excess**_EMPHASIS_POWER
        return emphasis

    def conditional(
        self,
        circuit: Circuit,
        cycles: Cycles,
        amounts: Floats,
        budget: Budget,
        wanted: Wanted = _ALL,
    ) -> Conditional:
        """Return the sums of the nodes' figures, weighted by `amounts`, for any one row of data.

        The replay is in hyper-dual numbers. Along the first slope, each probe goes down at the rate
        of its node's amount, so that slope is the weighted unavailability. Along the second, each
        element goes down at its frequency of failures, so the mixed derivative is the weighted
        frequency. Without the frequency, dual numbers serve, which have only the first slope.
        """
        element_count = cycles.up.shape[1]
        variable_count = len(circuit.elements)
        is_element = circuit.elements < element_count  # the other variables are probes
        elements = circuit.elements[is_element]
        has_probe = self.probe >= 0

        up, down = np.zeros((2, 4, variable_count))
        up[_VALUE] = 1
        up[_VALUE, is_element] = cycles.up[0, elements]
        down[_VALUE, is_element] = cycles.down[0, elements]
        down[_PROBE_SLOPE] = np.bincount(self.probe[has_probe], amounts[has_probe], variable_count)
        down[_TIME_SLOPE, is_element] = cycles.failures[0, elements]
        up[_TIME_SLOPE] = -down[_TIME_SLOPE]

        replay = circuit.replay("hyperdual" if wanted.frequency else "dual", budget)
        parts = replay.lanes
        works_and_fails = replay.totals(up[:parts], down[:parts])
        if circuit.loss is None:
            require_all_states(works_and_fails[:, _VALUE].sum(), up[_VALUE], down[_VALUE])

        # A node without a probe is always out, and so it is never interrupted.
        never_supplied = np.zeros(parts // 2)
        never_supplied[0] = amounts[~has_probe].sum()
        by_probes = slice(_PROBE_SLOPE, None, 2)  # the first slope, and the mixed derivative
        totals = works_and_fails[1, by_probes] + never_supplied

        # An element that is no variable changes nothing.
        given = np.tile(totals[:, None], (2, 1, element_count if wanted.each else 0))
        if wanted.each:
            of_fails = np.zeros((2, parts))
            of_fails[1, _VALUE] = 1
            slopes = replay.derivatives(of_fails)[:, by_probes]
            given[..., elements] = slopes[..., is_element] + never_supplied[:, None]
        return Conditional(totals, if_up=given[0], if_down=given[1])

    def _bounded(self, circuit: Circuit, rows: Floats, missing: Missing) -> Figures[SupplyFigures]:
        """Return the figures with guaranteed bounds, from a circuit that lacks states.

        `rows` has each node's availability, unavailability and frequency. Their errors come from
        the dropped states and from rounding. The result's `floor` is the part of its relative error
        that is rounding, which keeping more states would not remove.
        """
        works, fails, frequency = rows
        mostly_fails = fails > 0.5
        lost = np.asarray(missing.chance)
        frequency_below, frequency_above = missing.of_frequency(from_works=mostly_fails)

        # The frequency is a difference of two sums, each the smaller chance times all failures.
        rounding = circuit.plain_rounding
        total_flux = self.flux[circuit.elements].sum()
        chance_rounding = rounding * np.minimum(works, fails)
        frequency_rounding = rounding * frequency + 2 * chance_rounding * total_flux
        roundings = np.array([chance_rounding, frequency_rounding])

        # Of a node's two probabilities, the smaller is summed over the kept states, and the larger
        # is its complement. The dropped states can only add to the smaller. So apart from rounding,
        # `fails` is a lower bound where it is the smaller, and an upper bound where it is not.
        below = np.array([np.where(mostly_fails, lost, 0), frequency_below])
        above = np.array([np.where(mostly_fails, 0, lost), frequency_above])
        shifts = np.maximum(below, above)
        errors = shifts + roundings
        errors[0] = np.minimum(errors[0], 1)

        values = rows[1:]  # the unavailability and the frequency
        lows = np.maximum(values - (below + roundings), 0)
        highs = values + (above + roundings)
        highs[0] = np.minimum(highs[0], 1)
        index_lows = (lows @ self.shares).tolist()
        index_highs = (highs @ self.shares).tolist()
        index_intervals = tuple(zip(index_lows, index_highs, strict=True))

        # The error is relative to the means over the customers. It is that of the worst node, or
        # the width of an index. That width is summed from its parts, because near 1 its two ends
        # have no digits.
        mean_works, mean_fails, mean_frequency = rows @ self.shares
        scales = min(mean_works, mean_fails), mean_frequency
        of_rounding = max(map(relative, roundings @ self.shares, scales))
        of_worst_node = of_rounding + max(map(relative, shifts.max(axis=1), scales))
        widths = (below + above + 2 * roundings) @ self.shares
        error = max(of_worst_node, *map(relative, widths, scales))
        figures = SupplyFigures(works, fails, frequency, lows, highs, errors, index_intervals)
        return Figures(figures, error, floor=2 * of_rounding)  # rounding widens both ends
