"""Every node's supply from one circuit.

Each node gets a probe, an element that is never down but would make that node the target. The
derivative by its weight is the answer for that node.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.methods.brackets import relative
from netrel.methods.engine.circuit import Circuit, Figures
from netrel.methods.engine.formulation import Assumptions, formulate_supply
from netrel.methods.engine.identities import require_all_states
from netrel.methods.engine.repairable import Outlook
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

REPLAYS = 2  # the work for each term

Intervals = tuple[tuple[float, float], ...]


class SupplyFigures(NamedTuple):
    """The first axis of `lows` and `highs` is for the unavailability and the frequency."""

    works: Floats  # per node
    fails: Floats
    frequency: Floats
    lows: Floats | None = None
    highs: Floats | None = None
    errors: Floats | None = None  # absolute, which keeps the digits of an availability
    indices: Intervals | None = None  # of SAIDI and SAIFI

    def unserved(self, demand: Floats) -> tuple[float, float] | None:
        """The interval of the unserved demand, if there is both."""
        if self.lows is None or self.highs is None or not demand.any():
            return None
        return float(demand @ self.lows[0]), float(demand @ self.highs[0])

    def plus(
        self, added: Floats, ends: Floats | None, indices: Floats, shares: Floats
    ) -> "SupplyFigures":
        """With further time out and interruptions, as two rows.

        If those are sampled, `ends` has the two ends of each, and `indices` those of their means.
        """
        downtime = np.minimum(added[0], self.works)
        found = self._replace(
            works=self.works - downtime,
            fails=self.fails + downtime,
            frequency=self.frequency + added[1],
        )
        if ends is None:
            if self.lows is None:
                return found
            ends = np.array([[downtime, added[1]]] * 2)
            indices = ends @ shares
        own, new = np.array(self[1:3]), np.array(found[1:3])
        lows, highs = (
            (own if side is None else side) + end for side, end in zip(self[3:5], ends, strict=True)
        )
        lows, highs[0] = np.minimum(lows, new), np.minimum(highs[0], 1)
        errors = np.maximum(ends[1] - (new - own), (new - own) - ends[0]).clip(0)
        before = self.indices or tuple((mean, mean) for mean in (own @ shares).tolist())
        return found._replace(
            lows=lows,
            highs=highs,
            errors=errors * (ends[0] < ends[1]) + (0 if self.errors is None else self.errors),
            indices=_shifted(before, *indices),
        )

    def with_node(self, node: int, share: float, own: Outlook) -> "SupplyFigures":
        """With an estimate for a node that the indices have left out so far."""
        chances, columns = own.chances, [np.array(column) for column in self[:6]]
        values = np.array([chances.fails, own.failures])
        lows, highs = np.array([[chances.low, own.low], [chances.high, own.high]])
        news = chances.works, *values, lows, highs, np.maximum(highs - values, values - lows)
        for column, new in zip(columns, news, strict=True):
            column[..., node] = new
        indices: Any = _shifted(self.indices, share * lows, share * highs)
        return SupplyFigures._make([*columns, indices])

    def widened(self, amounts: Floats, shares: Floats) -> "SupplyFigures":
        """With upper ends that are higher by so much."""
        assert self.highs is not None
        assert self.errors is not None
        highs = np.minimum(self.highs + amounts, np.array([[1], [np.inf]]))
        added = highs - self.highs
        indices = _shifted(self.indices, np.zeros(2), added @ shares)
        return self._replace(highs=highs, errors=self.errors + added, indices=indices)


def _shifted(indices: Intervals | None, lows: Floats, highs: Floats) -> Intervals:
    ends = np.array(indices).T + np.array([lows, highs])
    return tuple(zip(*ends.tolist(), strict=True))


class Conditional(NamedTuple):
    """Each has an unavailability and a frequency: as things are, and if an element is held so."""

    totals: Floats
    if_up: Floats  # with a column per element
    if_down: Floats


class Wanted(NamedTuple):
    each: bool  # the figures if each element is held up or down
    frequency: bool


_ALL = Wanted(each=True, frequency=True)


class Probes:
    """`shares` are each node's of the customers. With `targets`, only those nodes are probed."""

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
        self.shares, self.count = shares, len(system.nodes) + 1
        self.up, self.down, self.flux = (
            np.append(row[0], np.full(self.count, value))
            for row, value in ((cycles.up, 1.0), (cycles.down, 0.0), (cycles.failures, 0.0))
        )
        # States are chosen as if about one probe were down. With more, the weights would overflow.
        down = np.append(cycles.down[0], np.full(self.count, 1 / self.count))
        self.weights = Weights(self.up[None], down[None])

    def figures(self, circuit: Circuit, budget: Budget) -> Figures[SupplyFigures]:
        jobs = [partial(circuit.given_down, self.up, self.down, self.flux)]
        if circuit.loss is not None:
            jobs.append(partial(circuit.lost_given_down, self.up, self.down))
        found, *lost = circuit.side_by_side(jobs, budget)
        rows = np.hstack([found, [[0], [1], [0]]])[:, self.probe]
        if not lost:
            return Figures(SupplyFigures(rows[0], rows[1], rows[2]))
        return self._bounded(circuit, rows, lost[0])

    def conditional(
        self,
        circuit: Circuit,
        cycles: Cycles,
        amounts: Floats,
        budget: Budget,
        wanted: Wanted = _ALL,
    ) -> Conditional:
        """The sums over the nodes, with these amounts as weights, for any row of data."""
        own, probed = circuit.elements < cycles.up.shape[1], self.probe >= 0
        up, down = np.zeros((2, 4, len(own)))
        up[0] = 1
        up[0, own], down[0, own], down[2, own] = (s[0, circuit.elements[own]] for s in cycles[:3])
        up[2] = -down[2]
        # A probe that is down at this rate makes the first slope the weighted sum over the nodes.
        down[1] = np.bincount(self.probe[probed], amounts[probed], len(own))
        replay = circuit.replay("hyperdual" if wanted.frequency else "dual", budget)
        lanes = replay.lanes
        never = np.array([amounts[~probed].sum(), 0])[: lanes // 2]
        both_sides = replay.totals(up[:lanes], down[:lanes])
        if circuit.loss is None:
            require_all_states(both_sides[:, 0].sum(), up[0], down[0])
        totals = both_sides[1, 1::2] + never
        given = np.tile(totals[:, None], (2, 1, cycles.up.shape[1] * wanted.each))
        if wanted.each:
            slopes = replay.derivatives(np.outer([0, 1], np.eye(lanes)[0]))[:, 1::2]
            given[..., circuit.elements[own]] = slopes[..., own] + never[:, None]
        return Conditional(totals, given[0], given[1])

    def _bounded(self, circuit: Circuit, rows: Floats, lost: Floats) -> Figures[SupplyFigures]:
        assert circuit.loss is not None
        # Given that one probe is down, the dropped states may be `count` times as likely.
        loss = circuit.loss._replace(given=np.minimum(circuit.loss.given * self.count, 1))
        lost = np.append(np.minimum(lost, loss.chance * self.count), 0)[self.probe]
        up, down, flux = (side[circuit.elements] for side in (self.up, self.down, self.flux))
        moved = np.where(self.probe >= 0, loss.growth(up, down, flux, lost), 0)
        # The frequency is a difference of two sums, each the smaller chance times all failures.
        rounding = circuit.plain_rounding
        blur = rounding * np.minimum(rows[0], rows[1])
        blurs = np.array([blur, rounding * rows[2] + 2 * blur * flux.sum()])
        errors, sizes = np.array([lost, moved]) + blurs, rows @ self.shares
        scales = min(sizes[:2]), sizes[2]
        floor = max(map(relative, blurs @ self.shares, scales))
        worst = floor + max(map(relative, (lost.max(), moved.max()), scales))
        errors[0] = np.minimum(errors[0], 1)
        lows, highs = np.maximum(rows[1:] - errors, 0), rows[1:] + errors
        # The dropped states were counted for the larger chance, so it can only be less.
        lows[0] = np.where(rows[1] > 0.5, lows[0], rows[1] - blur)
        highs[0] = np.minimum(np.where(rows[1] > 0.5, rows[1] + blur, highs[0]), 1)
        indices = tuple(
            zip((lows @ self.shares).tolist(), (highs @ self.shares).tolist(), strict=True)
        )
        # The width of an index is summed from its parts: near one, its two ends have no digits.
        widths = (errors + np.array([blur, errors[1]])) @ self.shares
        worst, floor = max(worst, *map(relative, widths, scales)), 2 * floor
        found = SupplyFigures(rows[0], rows[1], rows[2], lows, highs, errors, indices)
        return Figures(found, worst, floor)
