"""Random damage: for the law of the loss, and for a network that is too wide."""

from typing import Any, NamedTuple

import numpy as np

from netrel._arrays.coupling import Coupling, Merged
from netrel._arrays.resolved import Flow, ResolvedCriterion
from netrel._arrays.structure import make_structure
from netrel._core.base.guard import Guard
from netrel._core.sampling.crude import CrudeSampler
from netrel._core.supply.damage import Damage
from netrel._engine.brackets import relative
from netrel._engine.single_fault import FaultGraph
from netrel._model.system import System
from netrel._support.batches import Batch
from netrel._support.estimates import ABOVE, Estimate
from netrel._support.statistics import Sums
from netrel._support.typing import Floats, Integers
from netrel.connectivity.customers import Customers
from netrel.hazards.events import Damages

_WORK_PER_BATCH = 10_000_000  # samples times elements
_LEAST_PER_EVENT = 30  # samples, before the precision is believed


class Drawn(NamedTuple):
    """The last two have the sums of weighted samples, and of their squares."""

    events: Integers  # per sample, as is the next
    losses: Floats
    nodes: Floats
    gains: Floats


class Samples:
    """Half of them go to the events by their weights, and half evenly. It can be pickled."""

    def __init__(
        self,
        system: System,
        question: Customers | ResolvedCriterion,
        damages: Damages,
        weights: Floats,
        seed: int,
        *,
        detailed: bool,
    ) -> None:
        self._system, self._question, self._damages = system, question, damages
        self._seed, self._detailed = seed, detailed
        chances = weights / (weights.sum() or 1) + 1 / len(weights)
        self._running = (chances / chances.sum()).cumsum()
        self.weights = weights / chances * chances.sum()  # of each event's samples
        self.batch_size = max(_WORK_PER_BATCH // (30 + system.element_count), 16)
        self.first_batch = min(self.batch_size, 256)
        if isinstance(question, Customers):
            self._graph = FaultGraph(Merged(Coupling(system)), question.sources)

    def __call__(self, batch: Batch, guard: Guard) -> Drawn:
        spots = np.arange(batch.size) + np.random.default_rng([self._seed, batch.number]).random()
        events = np.searchsorted(self._running[:-1], spots / batch.size, side="right")
        parts = [
            (*self._damages.of(event), count, self.weights[event])
            for event, count in zip(*np.unique(events, return_counts=True), strict=True)
        ]
        if not isinstance(self._question, Customers):
            return self._of_criterion(self._question, events, parts, batch, guard)
        graph = self._graph
        (first, members), shares = graph.members, graph.on_vertices(self._question.shares)
        how = self._detailed, self._seed, batch.number
        kernel = Damage(graph.graph, graph.coupling.fault, first, members, shares, *how, guard)
        losses = np.concatenate([kernel.sample(*part) for part in parts])
        return Drawn(
            events, np.minimum(losses, 1), kernel.of_vertices[graph.vertex], kernel.of_causes
        )

    def _of_criterion(
        self,
        resolved: ResolvedCriterion,
        events: Integers,
        parts: list[Any],
        batch: Batch,
        guard: Guard,
    ) -> Drawn:
        structure, losses = make_structure(self._system, resolved, erratic=True), []
        top, gains = (
            resolved.needed if isinstance(resolved, Flow) else 1,
            np.zeros((structure.element_count, 2)),
        )
        for number, (elements, chances, count, weight) in enumerate(parts):
            structure.test(np.ones((1, structure.element_count), bool))
            sampler = CrudeSampler(
                structure, elements, chances, np.ones(len(elements), np.uint8), top, guard
            )
            levels, decisive = sampler.sample(count, self._seed, batch.number << 32 | number)
            losses.append(levels < top)
            np.add.at(
                gains, elements[decisive[decisive[:, 2] >= top, 0]], [weight, weight * weight]
            )
        return Drawn(events, np.concatenate(losses).astype(float), np.zeros((0, 2)), gains)


class Tally:
    def __init__(self, weights: Floats) -> None:
        self.weights, self.count, self.sums = weights, 0, Sums()
        self._parts: list[tuple[Integers, Floats]] = []
        self._worst = 0.0
        self.nodes: Any = 0
        self.gains: Any = 0

    def add(self, size: int, result: Drawn) -> None:
        self._parts.append((result.events, result.losses))
        self.sums = self.sums.plus(self.weights[result.events] * result.losses)
        self.nodes, self.gains = self.nodes + result.nodes, self.gains + result.gains
        self.count, self._worst = self.count + size, max(self._worst, result.losses.max())

    def itself(self) -> "Tally":
        """For a result whose samples are drawn already."""
        return self

    def error(self) -> float:
        if self.count < max(_LEAST_PER_EVENT * len(self.weights), 1000):
            return np.inf
        mean = self.mean()
        return relative((mean.high - mean.low) / 2, mean.low)

    def mean(self) -> Estimate:
        return self._estimate(self.sums, self._worst or 1)

    def _estimate(self, sums: Sums, worst: float) -> Estimate:
        """A frequent event may bring the worst loss too, though no sample of it has."""
        unseen = sums._replace(largest=worst * self.weights.max())
        return Estimate(sums.total / self.count, *unseen.interval(self.count, self.weights.max()))

    def _all(self) -> tuple[Integers, Floats]:
        events, losses = (np.concatenate(side) for side in zip(*self._parts, strict=True))
        self._parts = [(events, losses)]
        return events, losses

    def above(self, share: float) -> Estimate:
        events, losses = self._all()
        return self._estimate(Sums().plus(self.weights[events[losses > share * ABOVE]]), 1)

    def of_events(self) -> tuple[Floats, Floats]:
        """Each one's mean loss, which is NaN if it has no sample, and how far that can be off."""
        events, losses = self._all()
        counts, totals, squares = (
            np.bincount(events, losses**n, len(self.weights)) for n in range(3)
        )
        sums = Sums(totals, np.sqrt(squares), np.zeros(len(counts)))
        np.maximum.at(sums.largest, events, losses)
        means, trials = totals / np.where(counts, counts, np.nan), np.maximum(counts, 1)
        low, high = sums._replace(largest=np.where(totals, sums.largest, 1)).interval(trials)
        return means, np.fmax(np.fmax(high - means, means - low), counts == 0)
