"""Estimates of supply where failures are not independent, and of each cause's part in it."""

import math
from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.supply.trials import Trials
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Floats, Indices
from netrel.methods.brackets import relative
from netrel.methods.choice import Answer
from netrel.methods.engine.probes import SupplyFigures
from netrel.methods.settings import SamplingOptions
from netrel.methods.single_fault import FaultGraph
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

LEAST_TRIALS = 2000  # before their variance is believed
UNSEEN = 4  # the likeliest faults that may be critical at once in a state that was not met


class FaultModel:
    """The independent faults of a network, and the chances of each."""

    def __init__(self, system: System, sources: Indices, cycles: Cycles, shares: Floats) -> None:
        self.graph = FaultGraph(Merged(Coupling(system)), sources)
        self.never_up, self.shares = cycles.up[0] == 0, self.graph.on_vertices(shares)
        self.ever_down = (cycles.down + cycles.failures)[0] > 0
        self.up, self.down, flux, _ = (side[0] for side in self.graph.coupling.in_series(cycles))
        self.rates = flux / np.where(self.up > 0, self.up, 1)
        self.batch_size = 8 + 1_000_000 // self.graph.size

    def trials(self, seed: int, batch: Batch, guard: Guard) -> Trials:
        faults = self.graph.faults(self.never_up, guard)
        return Trials(faults, self.down, self.rates, self.shares, seed, batch.number)


@dataclass(frozen=True)
class _Nodes:
    model: FaultModel
    graded: bool
    seed: int
    batch_size: int
    first_batch = 8

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Floats]:
        return self.model.trials(self.seed, batch, guard).of_vertices(batch.size, self.graded)


class _Tally:
    """`never` is the share of customers that the trials leave out, as they have no supply.

    If all customers are `certain` to have supply or to lack it, the indices are known.
    """

    def __init__(self, unseen: tuple[float, float], never: float, certain: bool) -> None:
        self.unseen, self.never, self.certain, self.count = unseen, never, certain, 0
        self.vertices, self.means = Sums(), [Sums(), Sums()]

    def add(self, size: int, result: tuple[Floats, Floats]) -> None:
        self.count += size
        self.vertices = self.vertices.merged(Sums(*result[0].swapaxes(0, 1)))
        self.means = [sums.plus(row) for sums, row in zip(self.means, result[1], strict=True)]

    def figures(self, sums: Sums, kind: int) -> Floats:
        """The estimate and the ends of its interval."""
        most = math.inf if kind else 1
        sums = sums._replace(largest=np.maximum(sums.largest, self.unseen[kind] or 1e-300))
        ends = sums.interval(self.count, most, steered=True)
        return np.array([np.minimum(sums.total / self.count, most), *ends])

    def index(self, kind: int) -> tuple[float, float]:
        mean, low, high = self.figures(self.means[kind], kind).tolist()
        low, high = (mean, mean) if self.certain else (low, high)
        return (low, high) if kind else (self.never + low, min(self.never + high, 1))

    def error(self) -> float:
        (low, high), (slow, fast) = self.index(0), self.index(1)
        of_frequency = relative((fast - slow) / 2, slow) if self.unseen[1] else 0
        worst = max(relative((high - low) / 2, min(low, 1 - high)), of_frequency)
        return worst if self.count >= LEAST_TRIALS else math.inf


def supply_by_faults(
    model: FaultModel, sampling: SamplingOptions, budget: Budget
) -> Answer[SupplyFigures]:
    likeliest = model.down[model.up > 0].max(initial=0)
    graded = bool(UNSEEN * likeliest < 0.5)
    ever, always = (
        model.graph.faults(down, budget.guard()).reached()
        for down in (model.never_up, model.ever_down)
    )
    never, certain = graded & ~ever, not model.shares @ (ever != always)
    unseen = UNSEEN * likeliest if graded else 1, UNSEEN * model.rates.max()
    tally = _Tally(unseen, float(model.shares @ never), certain)
    task = _Nodes(model, graded, sampling.seed, model.batch_size)
    complete = sampling.collect(task, tally, budget)
    fails, frequency = (
        tally.figures(Sums(*(part[kind] for part in tally.vertices)), kind) for kind in range(2)
    )
    values, lows, highs = np.stack([np.maximum(fails, never), frequency], axis=1)[
        ..., model.graph.vertex
    ]
    errors, indices = np.maximum(highs - values, values - lows), (tally.index(0), tally.index(1))
    found = SupplyFigures(1 - values[0], values[0], values[1], lows, highs, errors, indices)
    return Answer(found, "sampling", complete, tally.error(), tally.count)
