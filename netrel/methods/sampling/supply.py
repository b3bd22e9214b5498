"""Estimates of every node's supply. A trial gives all nodes' figures at once."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.connectivity import least_cuts
from netrel._core.supply.districts import DistrictSampler
from netrel._core.supply.states import States
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.statistics import Sums, binomial_interval
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.brackets import relative
from netrel.methods.choice import Answer
from netrel.methods.engine.probes import SupplyFigures
from netrel.methods.sampling.audit import Audit, audit
from netrel.methods.sampling.cuts import (
    capacities,
    costs_of,
    frequency_guide,
    guided,
    quickly_repaired,
    repair_spread,
)
from netrel.methods.sampling.faults import FaultModel, supply_by_faults
from netrel.methods.sampling.reduction import Core, whole_core
from netrel.methods.sampling.sensitivity import Estimation
from netrel.methods.settings import SamplingOptions
from netrel.model.arrays.coupling import independent_form
from netrel.model.arrays.resolved import Reach
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

_ROUND = 64  # trials
_PILOT = Batch(1 << 63, 0, _ROUND)
_OFTEN = 0.01  # a mean unavailability above which states need no steering
_SAMPLES_PER_TRIAL = 256  # at least, over all nodes
_WIDEST_SPREAD = 1e4
_LEAST_TRIALS = 256  # before their variance is believed
_SAMPLES_PER_NODE = 16  # that has an estimate of its own, for each trial that was asked for
_LOOSE = 0.1  # the precision for such a node, if it hardly counts in the indices
_UNCHECKED = (
    "some nodes are cut off by countless large cuts, which the samples can overlook. That was "
    "not checked for {:,} nodes, so their upper ends are far too high. For a single node, use "
    "netrel.availability"
)
_ROUNDED = np.array([1, 1 - 1e-12, 1 + 1e-12])[:, None, None]  # an estimate, and its interval
_DOMINANT = 0.15  # the share of one sample in a node's estimate, past which that says little
_QUICKEST = 3  # repairs, that are then taken to end each of its outages


def work_of(system: System, rtol: float) -> float:
    """About what it takes to reach a precision, in the frontier engine's units."""
    return 1e4 * len(system.links) * max(0.01 / max(rtol, 1e-12), 1) ** 2


@dataclass(frozen=True)
class _Plain:
    core: Core
    down: Floats  # per link
    flux: Floats
    shares: Floats  # per node of the core
    fast: Flags
    seed: int
    first_batch = _ROUND

    @property
    def batch_size(self) -> int:
        return _ROUND * (1 + 100_000 // (30 + len(self.down)))

    def states(self, batch: Batch, guard: Guard) -> States:
        figures = self.down, self.flux, self.shares
        return States(self.core.graph(), *figures, self.seed, batch.number, guard)

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Floats]:
        states = self.states(batch, guard)
        states.sample(math.ceil(batch.size / _ROUND), self.fast)
        return states.results()


@dataclass(frozen=True)
class _Steered:
    plain: _Plain
    guide: Floats
    targets: Indices
    repeats: Integers
    shared: bool
    first_batch = None
    batch_size = _ROUND

    def __call__(self, batch: Batch, guard: Guard) -> tuple[Floats, Floats]:
        return self.run(batch, guard)[0].results()

    def run(self, batch: Batch, guard: Guard) -> tuple[States, Floats]:
        states, stream = self.plain.states(batch, guard), (self.plain.seed ^ 1, batch.number)
        sampler = guided(DistrictSampler, self.plain.core, self.guide, stream, guard)
        return states, sampler.sample(states, self.targets, self.repeats, self.shared)


class _Guide(NamedTuple):
    chances: Floats  # per link
    cuts: Integers  # per node: the capacity of its least cut by those

    @classmethod
    def of(cls, core: Core, chances: Floats) -> "_Guide":
        return cls(chances, least_cuts(core.graph(), capacities(costs_of(chances))))


# Each has a guide, or None for plain samples, and the indices that it aims at.
_Plans = list[tuple[_Guide | None, list[int]]]


def _steered(plain: _Plain, guide: _Guide, inlets: Indices, shared: bool, guard: Guard) -> _Steered:
    """The nodes by falling reliability, with more samples for those that the indices rest on."""
    targets = inlets[np.lexsort((inlets, -guide.cuts[inlets]))]
    least = np.full(len(targets), max(_SAMPLES_PER_TRIAL // len(targets), 1))
    task = _Steered(plain, guide.chances, targets, least, shared)
    added = task.run(_PILOT, guard)[1]
    shares = (added / np.maximum(added.sum(axis=0), 1e-300)).max(axis=1)
    more = np.rint(shares * max(len(targets) / 4, 2 * _SAMPLES_PER_TRIAL)).astype(np.int64)
    return replace(task, repeats=np.maximum(least, more))


class _Tally:
    """`fixed` is what the two indices have besides. `aims` says which must reach the precision."""

    def __init__(self, task: _Plain | _Steered, fixed: Floats, aims: list[int]) -> None:
        self.plain, self.fixed, self.aims = task if isinstance(task, _Plain) else None, fixed, aims
        self.nodes, self.means, self.count = Sums(), [Sums(), Sums()], 0

    def add(self, size: int, result: tuple[Floats, Floats]) -> None:
        self.count += result[1].shape[1]
        self.nodes = self.nodes.merged(Sums(*result[0].swapaxes(0, 1)))
        self.means = [sums.plus(row) for sums, row in zip(self.means, result[1], strict=True)]

    def error(self) -> float:
        errors = []
        for kind in self.aims:
            low, high = self.fixed[kind] + self.interval(self.means[kind], kind)
            errors.append(relative((high - low) / 2, low if kind else min(low, 1 - high)))
        return max(errors) if self.count >= _LEAST_TRIALS else math.inf

    def interval(self, sums: Sums, kind: int) -> Floats:
        """A plain state that was not met may have cut all off. A steered node has no such gap."""
        if (plain := self.plain) is None:
            ends = np.array(sums.interval(self.count, math.inf if kind else 1, steered=True))
            return np.where(sums.total > 0, ends, 0)
        rates = np.where(plain.fast, 0, plain.flux / np.maximum(plain.down, 1e-300))
        failing = plain.flux / np.maximum(1 - plain.down, 1e-300)
        most = max(rates.max(initial=0), failing[plain.fast].sum()) if kind else 1
        sums = sums._replace(largest=np.maximum(sums.largest, most))
        return np.array(sums.interval(self.count, plain.flux.sum() if kind else 1, steered=True))

    def of_nodes(self, kind: int) -> Floats:
        """Three rows: the estimates, and the ends of their intervals."""
        sums = Sums(*(part[kind] for part in self.nodes))
        ends = self.interval(sums.skewed() if self.plain is None else sums, kind)
        if self.plain is not None and not kind:
            ends = np.array(binomial_interval(sums.total, self.count))
        return np.vstack([np.minimum(sums.total / self.count, ends[1]), ends])


def sampled_supply(
    system: System,
    sources: Indices,
    cycles: Cycles,
    shares: Floats,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[SupplyFigures]:
    # Counting interruptions by their ends would miss rare ones that are far shorter than the rest.
    alike = repair_spread(cycles.down[0], cycles.failures[0]) < _WIDEST_SPREAD
    with budget.with_grace().limiting("even the first samples"):
        if alike and not system.coupled:
            return _Estimation(system, sources, cycles, shares).answer(sampling, budget)
        if not alike or (merged := independent_form(system)) is None:
            return supply_by_faults(FaultModel(system, sources, cycles, shares), sampling, budget)
        lowered = np.unique(merged.node[sources]), merged.cycles(cycles), merged.gathered(shares)
        answer = _Estimation(merged.wiring, *lowered).answer(sampling, budget)
    columns: list[Any] = [np.asarray(column)[..., merged.node] for column in answer.found[:6]]
    return answer._replace(found=SupplyFigures._make([*columns, answer.found.indices]))


class _Estimation:
    """A node's own failures are counted exactly, and whether supply arrives at it is sampled."""

    def __init__(self, system: System, sources: Indices, cycles: Cycles, shares: Floats) -> None:
        links, every = len(system.links), np.arange(len(shares), dtype=np.int32)
        self.system, self.sources, self.cycles = system, sources, cycles
        up, down, flux = cycles.up[0], cycles.down[0], cycles.failures[0]
        restless = np.where(flux > 0, np.maximum(down, 1e-300), down)
        self.core = core = whole_core(
            system, Reach(sources, every), Weights(up[None], restless[None])
        )
        self.down, self.flux = core.of_links(down), core.of_links(flux)
        self.shared = not system.directed
        self.own_up, self.own_down, self.own_flux = up[links:], down[links:], flux[links:]
        self.shares = shares
        usable = (core.up[: len(core.tails)] > 0) | (self.flux > 0)
        graph = Graph(len(core.nodes), core.tails[usable], core.heads[usable], core.one_way[usable])
        reached = pruning.reachable(graph, np.arange(len(core.nodes)) == 0, backward=False)
        self.inlets = np.flatnonzero(reached & (core.nodes >= 0)).astype(np.int32)

    def answer(self, sampling: SamplingOptions, budget: Budget) -> Answer[SupplyFigures]:
        plain, count = self.plain(sampling.seed), len(self.inlets)
        sums, means = plain(_PILOT._replace(size=4 * _ROUND), budget.guard())
        often = sums[0, 0, self.inlets].sum() > _OFTEN * 4 * _ROUND * count
        if not count or (often and means[0].mean() > _OFTEN / 10):
            return self.sampled([(None, [0, 1])], sampling, budget)
        true = raised = _Guide.of(self.core, self.down)
        plans: _Plans = [(true, [0, 1])]
        if plain.fast.any():
            raised = _Guide.of(self.core, frequency_guide(self.core, self.flux, budget.guard())[0])
            plans = [(true, [0]), (raised, [1])]
        aim = np.maximum(raised.chances, self.core.down[: len(self.down)]), self.flux
        nodes = self.inlets, raised.cuts, plain.shares
        found = audit(self.core, *nodes, aim, sampling.precision, budget.guard())
        if not found.countless:
            return self.sampled(plans, sampling, budget)
        others = copy.copy(self)
        others.shares = self.shares.copy()
        others.shares[self.core.nodes[found.countless]] = 0
        answer = others.sampled(plans, sampling, budget.part(0.3))
        return self.completed(answer, found, sampling, budget)

    def plain(self, seed: int) -> _Plain:
        on_core = np.zeros(len(self.core.nodes))
        on_core[self.inlets] = (self.shares * self.own_up)[self.core.nodes[self.inlets]]
        fast = quickly_repaired(self.down, self.flux)
        return _Plain(self.core, self.down, self.flux, on_core, fast, seed)

    def sampled(
        self, plans: _Plans, sampling: SamplingOptions, budget: Budget
    ) -> Answer[SupplyFigures]:
        nodes, plain = self.core.nodes[self.inlets], self.plain(sampling.seed)
        live, never = self.shares[nodes], np.delete(self.shares, nodes).sum()
        fixed = np.array([never + live @ self.own_down[nodes], live @ self.own_flux[nodes]])
        tallies, complete = [], True
        for number, (guide, aims) in enumerate(plans):
            task = (
                plain
                if guide is None
                else _steered(plain, guide, self.inlets, self.shared, budget.guard())
            )
            tallies.append(_Tally(task, fixed, aims))
            complete &= sampling.collect(task, tallies[-1], budget.part(1 / (len(plans) - number)))
        found = self.figures(tallies[0], tallies[-1], fixed)
        error, count = max(t.error() for t in tallies), sum(t.count for t in tallies)
        return Answer(found, "sampling", complete, error, count)

    def completed(
        self,
        answer: Answer[SupplyFigures],
        audited: Audit,
        sampling: SamplingOptions,
        budget: Budget,
    ) -> Answer[SupplyFigures]:
        """Add the nodes that have countless cuts, each by an estimate of its own."""
        found, complete, nodes = answer.found, answer.converged, self.core.nodes[audited.countless]
        varied = (self.cycles.failures + self.cycles.repairs)[0] > 0
        own = sampling._replace(samples=sampling.samples and _SAMPLES_PER_NODE * sampling.samples)
        for done, node in enumerate(nodes.tolist()):
            most = self.shares[node] * audited.most[0, audited.countless[done]]
            minor = most <= sampling.precision * (self.shares @ found.fails)
            effort = own._replace(rtol=max(sampling.precision, _LOOSE)) if minor else own
            question = self.system, Reach(self.sources, nodes[done : done + 1]), self.cycles
            one = Estimation(
                *question, varied, effort, budget.part(1 / (len(nodes) - done))
            ).outlook()
            found = found.with_node(node, self.shares[node], one.found)
            complete &= minor or one.converged
        rest, raised = self.core.nodes[audited.unchecked], np.zeros((2, len(self.shares)))
        raised[:, rest] = audited.most[:, audited.unchecked]
        found = found.widened(raised, self.shares)
        error = max(relative((high - low) / 2, low) for low, high in found.indices or ())
        doubt = _UNCHECKED.format(len(rest)) * bool(len(rest))
        return Answer(found, "sampling", complete and not doubt, error, answer.samples, doubt=doubt)

    def figures(self, of_chances: _Tally, of_frequencies: _Tally, fixed: Floats) -> SupplyFigures:
        nodes = self.core.nodes[self.inlets]
        cut_off, arrivals = np.ones((3, len(self.shares))), np.zeros((3, len(self.shares)))
        cut_off[:, nodes] = of_chances.of_nodes(0)[:, self.inlets]
        arrivals[:, nodes] = of_frequencies.of_nodes(1)[:, self.inlets]
        if of_frequencies.plain is None:  # a few steered samples may all miss the quickest repairs
            total, _, largest = (part[1, self.inlets] for part in of_frequencies.nodes)
            few, rates = (
                nodes[largest > _DOMINANT * total],
                self.flux / np.maximum(self.down, 1e-300),
            )
            ending = np.sort(rates[self.down > 0])[-_QUICKEST:].sum()
            arrivals[2, few] = np.maximum(arrivals[2, few], cut_off[2, few] * ending)
        fails = np.minimum(self.own_down + self.own_up * cut_off, 1)
        frequency = self.own_flux * (1 - cut_off[[0, 2, 1]]) + self.own_up * arrivals
        values, lows, highs = np.stack([fails, frequency], axis=1) * _ROUNDED
        saidi = fixed[0] + of_chances.interval(of_chances.means[0], 0)
        saifi = of_frequencies.interval(of_frequencies.means[1], 1)
        saifi += (1 - cut_off[[2, 1]]) @ (self.shares * self.own_flux)
        indices = tuple(
            (float(low), float(high)) for low, high in np.array([saidi, saifi]) * _ROUNDED[1:, 0, 0]
        )
        works, errors = self.own_up * (1 - cut_off[0]), np.maximum(highs - values, values - lows)
        return SupplyFigures(works, values[0], values[1], lows, highs, errors, indices)
