"""Draws random damage: for the law of the loss, and for a network that is too wide.

An event that seldom damages anything is split into two strata. The "spared" outcome, in which only
the certain damage occurs, is counted exactly. The samples are drawn conditional on at least one
uncertain damage.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._core.sampling.crude import CrudeSampler
from netrel._core.supply.damage import Damage
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.typing import Floats, Indices, Integers
from netrel.analyses.customers import Customers
from netrel.io.events.reading import Damages
from netrel.methods.single_fault import FaultGraph
from netrel.model.arrays.coupling import Coupling, Merged
from netrel.model.arrays.resolved import Flow, ResolvedCriterion
from netrel.model.arrays.structure import make_structure
from netrel.model.system import System

_WORK_PER_BATCH = 10_000_000  # samples times elements
_WORK_PER_SAMPLE = 30  # the fixed cost of a sample, counted in elements
_SMALLEST_BATCH = 16  # samples; each batch has the cost of setting up a kernel
_FIRST_BATCH = 256  # samples; it is small, so that a short max_time still gives a result
_MEMORY_SHARE = 0.25  # of max_memory, for the samples of one batch
_BYTES_PER_SAMPLE = 100
_BYTES_PER_ELEMENT = 200  # of the graph and the sums of one batch
_SELDOM = 0.5  # an event is split if its chance of any uncertain damage is below this


class _Draws(NamedTuple):
    """A request for some samples of one event."""

    elements: Indices
    chances: Floats
    until_first: Floats  # replace `chances` until the first uncertain damage; see `_random`
    size: int
    weight: float


class DamageOutcomes(NamedTuple):
    """Some states of damage. `nodes` and `gains` have weighted sums, and sums of their squares."""

    losses: Floats  # per state
    nodes: Floats
    gains: Floats


class DrawnDamage(NamedTuple):
    """One batch of samples."""

    events: Integers  # per sample
    outcomes: DamageOutcomes


class EventStrata(NamedTuple):
    """What is known of each event before any sample is drawn."""

    rates: Floats
    spared_chances: Floats  # of the outcome that is counted exactly; zero for an event not split
    spared: DamageOutcomes  # those outcomes, weighted by rate and chance
    sampled_chances: Floats  # of all the other outcomes
    worst_losses: Floats  # with everything damaged that can be
    weights: Floats  # of one sample


class DamageSampler:
    """The task that draws batches of damage, and measures the loss on the `target` in each.

    Half of the samples go to the events by how often they bring damage, and half evenly. Only if it
    is `detailed` does it also find the figures of the nodes and the gains of the elements.
    """

    def __init__(
        self,
        system: System,
        target: Customers | ResolvedCriterion,
        damages: Damages,
        rates: Floats,
        seed: int,
        budget: Budget,
        *,
        detailed: bool,
    ) -> None:
        self._system = system
        self._target = target
        self._damages = damages
        self._seed = seed
        self._detailed = detailed
        by_work = _WORK_PER_BATCH // (_WORK_PER_SAMPLE + system.element_count)
        by_memory = _MEMORY_SHARE * budget.memory // _BYTES_PER_SAMPLE
        self.batch_size = int(max(min(by_work, by_memory), _SMALLEST_BATCH))
        self.first_batch = min(self.batch_size, _FIRST_BATCH)
        self.batch_bytes = _BYTES_PER_SAMPLE * self.batch_size
        self.batch_bytes += _BYTES_PER_ELEMENT * system.element_count
        if isinstance(target, Customers):
            self._graph = FaultGraph(Merged(Coupling(system)), target.sources)

        events = range(len(rates))
        guard = budget.guard()
        log_spared = np.array([_log_spared(damages.of(event)[1]).sum() for event in events])
        is_split = -np.expm1(log_spared) < _SELDOM
        spared_chances = np.where(is_split, np.exp(log_spared), 0)
        sampled_chances = np.where(is_split, -np.expm1(log_spared), 1)
        spared = (self._spared(event, rates[event] * spared_chances[event]) for event in events)
        frequencies = rates * sampled_chances
        shares = frequencies / (frequencies.sum() or 1) + 1 / len(rates)
        shares /= shares.sum()
        self._cumulative_shares = shares.cumsum()
        self.strata = EventStrata(
            rates=rates,
            spared_chances=spared_chances,
            spared=self._outcomes(spared, 0, guard, detailed=detailed),
            sampled_chances=sampled_chances,
            worst_losses=self._outcomes(map(self._worst, events), 0, guard, detailed=False).losses,
            weights=frequencies / shares,
        )

    def __call__(self, batch: Batch, guard: Guard) -> DrawnDamage:
        """Draw a batch. The events are chosen by systematic sampling, and their damage at random.

        Evenly spaced points with one random offset give each event its share to within one sample.
        """
        offset = np.random.default_rng([self._seed, batch.number]).random()
        points = (np.arange(batch.size) + offset) / batch.size
        events = np.searchsorted(self._cumulative_shares[:-1], points, side="right")
        draws = map(self._random, *np.unique(events, return_counts=True))
        return DrawnDamage(
            events, self._outcomes(draws, batch.number, guard, detailed=self._detailed)
        )

    def _spared(self, event: int, weight: float) -> _Draws:
        """Return the request for the state with only the damage that is certain."""
        elements, chances = self._damages.of(event)
        certain = chances == 1
        return _Draws(elements[certain], chances[certain], chances[certain], size=1, weight=weight)

    def _worst(self, event: int) -> _Draws:
        """Return the request for the state in which everything is damaged that can be."""
        elements, _ = self._damages.of(event)
        certain = np.ones(len(elements))
        return _Draws(elements, chances=certain, until_first=certain, size=1, weight=0)

    def _random(self, event: int, size: int) -> _Draws:
        """Return the request for `size` samples of an event.

        The elements are drawn in order. If the event is split, at least one uncertain element must
        be damaged. So until the first is, the uncertain element i is damaged with the probability

            P(i is damaged | none before i, at least one from i on) = q[i] / (1 - prod(1 - q[j]))

        where q is `chances`, and j runs over the uncertain elements from i on.
        """
        elements, chances = self._damages.of(event)
        until_first = chances
        if self.strata.spared_chances[event]:
            any_from_here = -np.expm1(_log_spared(chances)[::-1].cumsum()[::-1])
            until_first = chances / np.maximum(any_from_here, chances)
        return _Draws(elements, chances, until_first, size, self.strata.weights[event])

    def _outcomes(
        self, draws: Iterable[_Draws], stream: int, guard: Guard, *, detailed: bool
    ) -> DamageOutcomes:
        """Draw the requested states on one random stream, and return their losses."""
        if not isinstance(self._target, Customers):
            return self._of_criterion(self._target, draws, stream, guard, detailed=detailed)
        graph = self._graph
        shares = graph.on_vertices(self._target.shares)
        kernel = Damage(
            graph.graph,
            graph.coupling.fault,
            graph.members.first,
            graph.members.items,
            shares,
            detailed,
            self._seed,
            stream,
            guard,
        )
        losses = []
        for elements, chances, until_first, size, weight in draws:
            check_time()
            losses.append(kernel.sample(elements, chances, until_first, size, weight))
        nodes = kernel.of_vertices[graph.vertex]
        return DamageOutcomes(np.minimum(np.concatenate(losses), 1), nodes, kernel.of_causes)

    def _of_criterion(
        self,
        criterion: ResolvedCriterion,
        draws: Iterable[_Draws],
        stream: int,
        guard: Guard,
        *,
        detailed: bool,
    ) -> DamageOutcomes:
        """Do as `_outcomes` does, where the loss is 1 if the criterion fails, and otherwise 0."""
        structure = make_structure(self._system, criterion, erratic=True)
        working_level = criterion.needed if isinstance(criterion, Flow) else 1
        losses = []
        gains = np.zeros((structure.element_count, 2))
        for number, (elements, chances, until_first, size, weight) in enumerate(draws):
            check_time()
            structure.test(np.ones((1, structure.element_count), bool))  # sets all elements up
            tried = np.full(len(elements), detailed, np.uint8)
            sampler = CrudeSampler(structure, elements, chances, tried, working_level, guard)
            substream = stream << 32 | number
            levels, decisive = sampler.sample(size, self._seed, substream, until_first)
            losses.append(levels < working_level)
            places, _level_if_down, level_if_up = decisive.T
            # Each of these elements would alone have avoided a loss, if it had held.
            saving = elements[places[level_if_up >= working_level]]
            np.add.at(gains, saving, [weight, weight * weight])
        return DamageOutcomes(np.concatenate(losses).astype(float), np.zeros((0, 2)), gains)


def _log_spared(chances: Floats) -> Floats:
    """Return the logarithm of each element's chance to hold, and zero where damage is certain."""
    check_time()
    return np.asarray(np.log1p(-np.where(chances < 1, chances, 0)))
