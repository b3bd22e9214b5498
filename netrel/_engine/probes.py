"""Every node's supply from one circuit.

Each node gets a probe, an element that is never down but would make that node the target. The
derivative by its weight is the answer for that node.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._arrays.weights import Cycles, Weights
from netrel._engine.brackets import relative
from netrel._engine.circuit import Circuit, Figures
from netrel._engine.formulation import Assumptions, formulate_supply
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices
from netrel.network import Network

REPLAYS = 2  # the work for each term


class SupplyFigures(NamedTuple):
    """The first axis of `lows` and `highs` is for the unavailability and the frequency."""

    works: Floats  # per node
    fails: Floats
    frequency: Floats
    lows: Floats | None = None
    highs: Floats | None = None
    errors: Floats | None = None  # absolute, which keeps the digits of an availability
    indices: tuple[tuple[float, float], ...] | None = None  # the intervals of SAIDI and SAIFI

    def plus(self, downtime: Floats, frequency: Floats, shares: Floats) -> "SupplyFigures":
        """With further interruptions that are known exactly."""
        downtime = np.minimum(downtime, self.works)
        added = np.array([downtime, frequency])
        found = self._replace(
            works=self.works - downtime,
            fails=self.fails + downtime,
            frequency=self.frequency + frequency,
        )
        if self.lows is None or self.highs is None or self.indices is None:
            return found
        means = zip(self.indices, (added @ shares).tolist(), strict=True)
        indices = tuple((low + mean, high + mean) for (low, high), mean in means)
        return found._replace(lows=self.lows + added, highs=self.highs + added, indices=indices)


class Probes:
    """`shares` are each node's of the customers."""

    def __init__(self, network: Network, sources: Indices, cycles: Cycles, shares: Floats) -> None:
        assumptions = Assumptions.of_cycles(cycles)
        self.formulation, self.probe = formulate_supply(network, sources, assumptions)
        self.shares, self.count = shares, len(network._nodes) + 1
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
        rows = np.where(self.probe >= 0, found[:, self.probe], [[0], [1], [0]])
        if not lost:
            return Figures(SupplyFigures(rows[0], rows[1], rows[2]))
        return self._bounded(circuit, rows, lost[0])

    def _bounded(self, circuit: Circuit, rows: Floats, lost: Floats) -> Figures[SupplyFigures]:
        assert circuit.loss is not None
        # Given that one probe is down, the dropped states may be `count` times as likely.
        loss = circuit.loss._replace(given=np.minimum(circuit.loss.given * self.count, 1))
        lost = np.where(self.probe >= 0, np.minimum(lost, loss.chance * self.count)[self.probe], 0)
        up, down, flux = (side[circuit.elements] for side in (self.up, self.down, self.flux))
        moved = np.where(self.probe >= 0, loss.growth(up, down, flux, lost), 0)
        # These sums are in plain arithmetic, so each term may add to their rounding. The frequency
        # is a difference of two sums, each about the smaller chance times all failures.
        rounding = loss.rounding + 2.0**-52 * circuit.tape.term_count
        blur = rounding * np.minimum(rows[0], rows[1])
        blurs = np.array([blur, rounding * rows[2] + 2 * blur * flux.sum()])
        errors, sizes = np.array([lost, moved]) + blurs, rows @ self.shares
        scales = min(sizes[:2]), sizes[2]
        floor = max(map(relative, blurs @ self.shares, scales))
        worst = floor + max(map(relative, (lost.max(), moved.max()), scales))
        errors[0] = np.minimum(errors[0], 1)
        lows, highs = np.maximum(rows[1:] - errors, 0), rows[1:] + errors
        highs[0] = np.minimum(highs[0], 1)
        indices = tuple(
            zip((lows @ self.shares).tolist(), (highs @ self.shares).tolist(), strict=True)
        )
        found = SupplyFigures(rows[0], rows[1], rows[2], lows, highs, errors, indices)
        return Figures(found, worst, floor)
