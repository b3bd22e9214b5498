"""Estimates of every node's supply where the links and nodes do not fail independently.

The *faults* are independent even then: each is the failure of a segment, or the strike of a risk. A
*trial* draws a state of the faults, and counts exactly what one more fault would cut off in it.

A *graded* trial gives the unavailability as the integral of its slope, as all probabilities of
being down grow from zero. That leaves out the nodes that never have supply.
"""

import math
from dataclasses import dataclass

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.supply.trials import Trials
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel._support.typing import Floats, Indices
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.engine.probes import SupplyFigures
from netrel.methods.estimation.loop import SamplingOptions
from netrel.methods.sampling.supply_tally import FREQUENCY, UNAVAILABILITY, DrawnTrials, SupplyTally
from netrel.methods.single_fault import FaultGraph
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

LEAST_TRIALS = 2000  # before their variance is believed
UNSEEN = 4  # the likeliest faults that may be critical at once in a state that was not met
_LEAST_BATCH = 8  # trials
_VERTICES_PER_BATCH = 1_000_000  # over all further trials of a batch
_TINY = 1e-300  # stands in for a weight of zero


class FaultModel:
    """The independent faults of a network, and how likely each is.

    Attributes
    ----------
    never_up, ever_down
        Flags per cause, which is a link, a node or a risk.
    up, down, rates
        Per fault: its two probabilities, and its failure rate while it is up.
    shares
        Per vertex of the graph: its share of the customers.
    """

    def __init__(self, system: System, sources: Indices, cycles: Cycles, shares: Floats) -> None:
        self.graph = FaultGraph(Merged(Coupling(system)), sources)
        self.shares = self.graph.on_vertices(shares)
        self.never_up = cycles.up[0] == 0
        self.ever_down = (cycles.down + cycles.failures)[0] > 0
        of_faults = self.graph.coupling.in_series(cycles)
        self.up = of_faults.up[0]
        self.down = of_faults.down[0]
        self.rates = of_faults.failures[0] / np.where(self.up > 0, self.up, 1)
        self.batch_size = _LEAST_BATCH + _VERTICES_PER_BATCH // self.graph.size

    def trials(self, seed: int, batch: Batch, guard: Guard) -> Trials:
        """Return the kernel that draws the trials of one batch."""
        faults = self.graph.faults(self.never_up, guard)
        return Trials(faults, self.down, self.rates, self.shares, seed, batch.number)


@dataclass(frozen=True)
class _FaultTrialsTask:
    """The task that draws a batch of trials.

    It returns the sums of each vertex's figures, and each trial's means over the customers.
    """

    model: FaultModel
    graded: bool
    seed: int
    batch_size: int
    first_batch = _LEAST_BATCH

    def __call__(self, batch: Batch, guard: Guard) -> DrawnTrials:
        return self.model.trials(self.seed, batch, guard).of_vertices(batch.size, self.graded)


class _FaultTrialsTally(SupplyTally):
    """The sums of the trials so far, for each vertex and for the means over the customers.

    `unseen` has for each kind of figure the weight that a trial not yet met may have. `never` is
    the share of the customers that the trials leave out, because they never have supply. If all
    customers are `certain` to have supply or to lack it, the indices have no error.
    """

    least_count = LEAST_TRIALS

    def __init__(self, unseen: tuple[float, float], never: float, certain: bool) -> None:
        has_rates = bool(unseen[FREQUENCY])
        super().__init__(aims=[UNAVAILABILITY, FREQUENCY] if has_rates else [UNAVAILABILITY])
        self.unseen = unseen
        self.never = never
        self.certain = certain

    def figures(self, sums: Sums, kind: int) -> Floats:
        """Return the estimate from some sums, and the low and the high end of its interval."""
        most = math.inf if kind == FREQUENCY else 1
        sums = sums._replace(largest=np.maximum(sums.largest, self.unseen[kind] or _TINY))
        low, high = sums.interval(self.count, most, weighted=True)
        return np.array([np.minimum(sums.total / self.count, most), low, high])

    def of_vertices(self, kind: int) -> Floats:
        """Return the estimates and their two ends for one kind of figure, by vertex."""
        return self.figures(self.node_sums(kind), kind)

    def index_interval(self, kind: int) -> tuple[float, float]:
        """Return the interval of a mean over the customers: SAIDI or SAIFI."""
        mean, low, high = self.figures(self.index_sums[kind], kind).tolist()
        if self.certain:
            low = high = mean
        if kind == FREQUENCY:
            return low, high
        return self.never + low, min(self.never + high, 1)


def supply_by_faults(
    model: FaultModel, sampling: SamplingOptions, budget: Budget
) -> Answer[SupplyFigures]:
    """Estimate every node's unavailability and frequency of interruptions from trials.

    The trials are graded if even the likeliest fault is seldom down.
    """
    likeliest = model.down[model.up > 0].max(initial=0)
    graded = bool(UNSEEN * likeliest < 0.5)
    ever_supplied = model.graph.faults(model.never_up, budget.guard()).reached()
    always_supplied = model.graph.faults(model.ever_down, budget.guard()).reached()
    left_out = graded & ~ever_supplied  # per vertex
    uncertain_share = model.shares @ (ever_supplied != always_supplied)
    tally = _FaultTrialsTally(
        unseen=(UNSEEN * likeliest if graded else 1, UNSEEN * model.rates.max()),
        never=float(model.shares @ left_out),
        certain=not uncertain_share,
    )
    task = _FaultTrialsTask(model, graded, sampling.seed, model.batch_size)
    ending = sampling.collect(task, tally, budget)

    unavailability = np.maximum(tally.of_vertices(UNAVAILABILITY), left_out)
    per_vertex = np.stack([unavailability, tally.of_vertices(FREQUENCY)], axis=1)
    values, lows, highs = per_vertex[..., model.graph.vertex]
    figures = SupplyFigures(
        works=1 - values[UNAVAILABILITY],
        fails=values[UNAVAILABILITY],
        frequency=values[FREQUENCY],
        lows=lows,
        highs=highs,
        errors=np.maximum(highs - values, values - lows),
        indices=(tally.index_interval(UNAVAILABILITY), tally.index_interval(FREQUENCY)),
    )
    return sampled_answer(figures, ending, tally.error())
