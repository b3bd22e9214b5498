"""Monte Carlo estimates of every node's supply. A *trial* gives all nodes' figures at once.

Where nodes are often cut off, the trials are plain states. Otherwise they come from importance
sampling of the cuts around each node. `audit.py` finds the nodes for which that may overlook
countless large cuts, and those get estimates of their own. A network whose elements do not fail
independently is left to `faults.py`.

`supply_tally.py` explains the two *kinds* of figure, the *indices*, and what a task returns.
"""

import copy
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netrel._core.base import pruning
from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.supply.connectivity import least_cuts
from netrel._core.supply.districts import DistrictSampler
from netrel._core.supply.states import States
from netrel._support.batches import Batch
from netrel._support.budget import Budget
from netrel._support.message_parts import FunctionName, Message
from netrel._support.statistics import Sums, binomial_interval
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.engine.probes import SupplyFigures
from netrel.methods.estimation.loop import Ending, SamplingOptions
from netrel.methods.estimation.tally import (
    error_of_amount,
)
from netrel.methods.sampling.audit import Audit, audit
from netrel.methods.sampling.cuts import (
    capacities,
    costs_of,
    cut_tree_for,
    frequency_proposal,
    quickly_repaired,
    repair_spread,
)
from netrel.methods.sampling.faults import FaultModel, supply_by_faults
from netrel.methods.sampling.reduction import Core, whole_core
from netrel.methods.sampling.sensitivity import Estimation
from netrel.methods.sampling.supply_tally import FREQUENCY, UNAVAILABILITY, DrawnTrials, SupplyTally
from netrel.model.arrays.coupling import independent_form
from netrel.model.arrays.resolved import Reach
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System

_ESTIMATE, _LOW, _HIGH = range(3)  # the rows of a figure with its interval
_TINY = 1e-300  # stands in for a probability of zero
_ROUNDED = np.array([1, 1 - 1e-12, 1 + 1e-12])[:, None, None]  # widens intervals for rounding

# The choice of the estimator
_ROUND = 64  # the trials that the kernels draw at once
_PILOT = Batch(1 << 63, 0, _ROUND)
_OFTEN = 0.01  # above this mean unavailability, the states need no importance sampling
_WIDEST_SPREAD = 1e4  # of the rates of repair, up to which interruptions are counted by their ends

# The effort
_LINKS_PER_BATCH = 100_000  # rounds times links, in a batch of plain trials
_SAMPLES_PER_TRIAL = 256  # at least, over all nodes
_LEAST_TRIALS = 256  # before their variance is believed; a trial is far more than one sample

# The nodes with countless cuts
_SHARE_OF_OTHERS = 0.3  # of the time, for all other nodes
_SAMPLES_PER_NODE = 16  # for each such node, per trial that was asked for
_LOOSE = 0.1  # the precision for such a node, if it hardly counts in the indices

# The frequency of a node with few samples
_DOMINANT = 0.15  # the share of one sample in a node's estimate, past which that says little
_QUICKEST = 3  # the number of quickest repairs that are then taken to end each of its outages


def work_of(system: System, rtol: float) -> float:
    """Return about the work that sampling takes to reach `rtol`, in the frontier engine's units."""
    return 1e4 * len(system.links) * max(0.01 / max(rtol, 1e-12), 1) ** 2


@dataclass(frozen=True)
class _PlainSupplyTask:
    """The task that draws plain states of a core."""

    core: Core
    down: Floats  # per link
    flux: Floats  # per link: how often it fails
    shares: Floats  # per node of the core
    fast: Flags  # the links that are down too briefly to be met, so that their failures are counted
    seed: int
    first_batch = _ROUND

    @property
    def batch_size(self) -> int:
        return _ROUND * (1 + _LINKS_PER_BATCH // (30 + len(self.down)))

    def states(self, batch: Batch, guard: Guard) -> States:
        """Return the kernel that draws and sums the states of one batch."""
        graph = self.core.graph()
        return States(graph, self.down, self.flux, self.shares, self.seed, batch.number, guard)

    def __call__(self, batch: Batch, guard: Guard) -> DrawnTrials:
        states = self.states(batch, guard)
        states.sample(math.ceil(batch.size / _ROUND), self.fast)
        return states.results()


@dataclass(frozen=True)
class _WeightedSupplyTask:
    """The task that draws one round of trials by importance sampling of each target's cuts."""

    plain: _PlainSupplyTask
    proposal: Floats  # per link: the probability of being down by which cuts are drawn
    targets: Indices
    repeats: Integers  # per target: its samples
    shared: bool  # whether the network has no one-way links
    first_batch = None
    batch_size = _ROUND

    def __call__(self, batch: Batch, guard: Guard) -> DrawnTrials:
        states, _ = self.run(batch, guard)
        return states.results()

    def run(self, batch: Batch, guard: Guard) -> tuple[States, Floats]:
        """Draw a round, and return its states and what each target has added to the indices."""
        states = self.plain.states(batch, guard)
        stream = self.plain.seed ^ 1, batch.number
        sampler = cut_tree_for(DistrictSampler, self.plain.core, self.proposal, stream, guard)
        return states, sampler.sample(states, self.targets, self.repeats, self.shared)


_SupplyTask = _PlainSupplyTask | _WeightedSupplyTask


class _CutProposal(NamedTuple):
    """The probabilities by which importance sampling draws cuts."""

    chances: Floats  # per link: of being down
    cuts: Integers  # per node: the capacity of its least cut under those probabilities

    @classmethod
    def of(cls, core: Core, chances: Floats) -> "_CutProposal":
        return cls(chances, least_cuts(core.graph(), capacities(costs_of(chances))))


class _SupplyRun(NamedTuple):
    """One run of the sampling that is to be made."""

    proposal: _CutProposal | None  # None for plain trials
    aims: list[int]  # the kinds of index that must reach the precision


def _weighted_task(
    plain: _PlainSupplyTask, proposal: _CutProposal, inlets: Indices, shared: bool, guard: Guard
) -> _WeightedSupplyTask:
    """Return the task of importance sampling, whose targets go from the most reliable on.

    A pilot round shows which targets the indices rest on, and those get more samples.
    """
    targets = inlets[np.lexsort((inlets, -proposal.cuts[inlets]))]
    least_repeats = np.full(len(targets), max(_SAMPLES_PER_TRIAL // len(targets), 1))
    task = _WeightedSupplyTask(plain, proposal.chances, targets, least_repeats, shared)
    _, added = task.run(_PILOT, guard)
    shares = (added / np.maximum(added.sum(axis=0), _TINY)).max(axis=1)
    to_share_out = max(len(targets) / 4, 2 * _SAMPLES_PER_TRIAL)
    repeats = np.rint(shares * to_share_out).astype(np.int64)
    return replace(task, repeats=np.maximum(least_repeats, repeats))


class _CoreSupplyTally(SupplyTally):
    """The sums of a task's trials so far, for each node of the core and for the two indices.

    `fixed` is the part of each index that is not sampled, and `aims` lists the kinds of index that
    must reach the precision. `plain` is the task if its trials are plain, and otherwise None.
    """

    least_count = _LEAST_TRIALS

    def __init__(self, task: _SupplyTask, fixed: Floats, aims: list[int]) -> None:
        super().__init__(aims)
        self.plain = task if isinstance(task, _PlainSupplyTask) else None
        self.fixed = fixed

    def index_interval(self, kind: int) -> tuple[float, float]:
        """Return the interval of an index, with the part that is not sampled."""
        low, high = self.fixed[kind] + self.of_index(kind)
        return low, high

    def interval(self, sums: Sums, kind: int) -> Floats:
        """Return the two ends of the interval for some sums of one kind of figure.

        For plain trials it allows for a state that was not met, and that cuts every node off.
        Importance sampling leaves no such gap.
        """
        plain = self.plain
        if plain is None:
            most = math.inf if kind == FREQUENCY else 1
            ends = np.array(sums.interval(self.count, most, weighted=True))
            return np.where(sums.total > 0, ends, 0)
        if kind == FREQUENCY:
            repair_rates = np.where(plain.fast, 0, plain.flux / np.maximum(plain.down, _TINY))
            failure_rates = plain.flux / np.maximum(1 - plain.down, _TINY)
            unseen = max(repair_rates.max(initial=0), failure_rates[plain.fast].sum())
            most = plain.flux.sum()
        else:
            unseen = 1
            most = 1
        sums = sums._replace(largest=np.maximum(sums.largest, unseen))
        return np.array(sums.interval(self.count, most, weighted=True))

    def of_index(self, kind: int) -> Floats:
        """Return the two ends of the interval for the sampled part of an index."""
        return self.interval(self.index_sums[kind], kind)

    def of_nodes(self, kind: int) -> Floats:
        """Return three rows with a column per node: the estimates, and their low and high ends."""
        sums = self.node_sums(kind)
        if self.plain is None:
            low, high = self.interval(sums.skewed(), kind)
        elif kind == FREQUENCY:
            low, high = self.interval(sums, kind)
        else:
            low, high = binomial_interval(sums.total, self.count)
        return np.vstack([np.minimum(sums.total / self.count, high), low, high])


def sampled_supply(
    system: System,
    sources: Indices,
    cycles: Cycles,
    shares: Floats,
    sampling: SamplingOptions,
    budget: Budget,
) -> Answer[SupplyFigures]:
    """Estimate every node's unavailability and frequency of interruptions.

    `shares` are the nodes' shares of the customers. The precision is that of the two indices.
    """
    # Counting interruptions by their ends would miss rare ones that are far shorter than the rest.
    repairs_are_alike = repair_spread(cycles.down[0], cycles.failures[0]) < _WIDEST_SPREAD
    with budget.for_first_samples():
        if repairs_are_alike and not system.coupled:
            return _SupplyEstimation(system, sources, cycles, shares).answer(sampling, budget)
        merged = independent_form(system) if repairs_are_alike else None
        if merged is None:
            return supply_by_faults(FaultModel(system, sources, cycles, shares), sampling, budget)
        on_wiring = _SupplyEstimation(
            merged.wiring,
            sources=np.unique(merged.node[sources]),
            cycles=merged.cycles(cycles),
            shares=merged.gathered(shares),
        )
        answer = on_wiring.answer(sampling, budget)
    return answer._replace(figures=_at_nodes(answer.figures, merged.node))


def _unchecked_warning(count: int) -> str:
    """Return the warning that so many nodes were not checked for countless cuts."""
    return Message(
        "some nodes are cut off by countless large cuts, which the samples can overlook. That was "
        f"not checked for {count:,} nodes, so their upper ends are far too high. "
        "For a single node, use ",
        FunctionName("availability"),
    )


def _at_nodes(figures: SupplyFigures, merged_node: Indices) -> SupplyFigures:
    """Give each node of the network the figures of the merged node that it is part of."""

    def picked(per_merged_node: Floats | None) -> Floats:
        return np.asarray(per_merged_node)[..., merged_node]

    return SupplyFigures(
        works=picked(figures.works),
        fails=picked(figures.fails),
        frequency=picked(figures.frequency),
        lows=picked(figures.lows),
        highs=picked(figures.highs),
        errors=picked(figures.errors),
        indices=figures.indices,
    )


class _SupplyEstimation:
    """The sampling of a network whose elements fail independently.

    A node's own failures are counted exactly, and only whether supply arrives at it is sampled.

    Attributes
    ----------
    down, flux
        Per link of the core: its probability of being down, and how often it fails.
    node_up, node_down, node_flux, shares
        The same per node of the network, and its share of the customers.
    inlets
        The nodes of the core at which supply arrives, for the network's nodes that it can reach.
    """

    def __init__(self, system: System, sources: Indices, cycles: Cycles, shares: Floats) -> None:
        self.system = system
        self.sources = sources
        self.cycles = cycles
        self.shares = shares

        up = cycles.up[0]
        down = cycles.down[0]
        flux = cycles.failures[0]
        link_count = len(system.links)
        self.node_up = up[link_count:]
        self.node_down = down[link_count:]
        self.node_flux = flux[link_count:]

        # An element that is repaired at once must still count as one that can be down.
        down_in_core = np.where(flux > 0, np.maximum(down, _TINY), down)
        all_nodes = np.arange(len(shares), dtype=np.int32)
        core = whole_core(system, Reach(sources, all_nodes), Weights(up[None], down_in_core[None]))
        self.core = core
        self.down = core.of_links(down)
        self.flux = core.of_links(flux)

        usable = (core.up[: len(core.tails)] > 0) | (self.flux > 0)
        graph = Graph(len(core.nodes), core.tails[usable], core.heads[usable], core.one_way[usable])
        is_root = np.arange(len(core.nodes)) == 0
        reached = pruning.reachable(graph, is_root, backward=False)
        self.inlets = np.flatnonzero(reached & (core.nodes >= 0)).astype(np.int32)

    def answer(self, sampling: SamplingOptions, budget: Budget) -> Answer[SupplyFigures]:
        """Choose the runs that suit the network, and return the estimates from them."""
        both = [UNAVAILABILITY, FREQUENCY]
        plain = self.plain_task(sampling.seed)
        if self._plain_trials_serve(plain, budget):
            return self.sampled([_SupplyRun(None, both)], sampling, budget)

        proposal = _CutProposal.of(self.core, self.down)
        runs = [_SupplyRun(proposal, both)]
        if plain.fast.any():  # then the frequency needs a proposal of its own
            runs = [_SupplyRun(proposal, [UNAVAILABILITY])]
            raised, _ = frequency_proposal(self.core, self.flux, budget.guard())
            proposal = _CutProposal.of(self.core, raised)
            runs.append(_SupplyRun(proposal, [FREQUENCY]))

        aim = np.maximum(proposal.chances, self.core.down[: len(self.down)]), self.flux
        guard = budget.guard()
        audited = audit(
            self.core, self.inlets, proposal.cuts, plain.shares, aim, sampling.precision, guard
        )
        if not audited.countless:
            return self.sampled(runs, sampling, budget)

        # The nodes with countless cuts are left out of the indices at first.
        others = copy.copy(self)
        others.shares = self.shares.copy()
        others.shares[self.core.nodes[audited.countless]] = 0
        answer = others.sampled(runs, sampling, budget.part(_SHARE_OF_OTHERS))
        return self.completed(answer, audited, sampling, budget)

    def _plain_trials_serve(self, plain: _PlainSupplyTask, budget: Budget) -> bool:
        """Return whether a pilot often cuts off nodes and customers, or no node has supply."""
        rounds = 4
        sums, means = plain(_PILOT._replace(size=rounds * _ROUND), budget.guard())
        inlet_count = len(self.inlets)
        times_cut_off = sums[UNAVAILABILITY, 0, self.inlets].sum()
        often = times_cut_off > _OFTEN * rounds * _ROUND * inlet_count
        return not inlet_count or bool(often and means[UNAVAILABILITY].mean() > _OFTEN / 10)

    def plain_task(self, seed: int) -> _PlainSupplyTask:
        """Return the task of plain trials. A node's customers count only while it is up itself."""
        shares = np.zeros(len(self.core.nodes))
        shares[self.inlets] = (self.shares * self.node_up)[self.core.nodes[self.inlets]]
        fast = quickly_repaired(self.down, self.flux)
        return _PlainSupplyTask(self.core, self.down, self.flux, shares, fast, seed)

    def sampled(
        self, runs: list[_SupplyRun], sampling: SamplingOptions, budget: Budget
    ) -> Answer[SupplyFigures]:
        """Make the runs. The first gives the unavailability, and the last the frequency."""
        plain = self.plain_task(sampling.seed)
        reached = self.core.nodes[self.inlets]
        reached_shares = self.shares[reached]
        never_supplied = np.delete(self.shares, reached).sum()
        fixed_saidi = never_supplied + reached_shares @ self.node_down[reached]
        fixed_saifi = reached_shares @ self.node_flux[reached]
        fixed = np.array([fixed_saidi, fixed_saifi])

        tallies = []
        endings = []
        for done, (proposal, aims) in enumerate(runs):
            task: _SupplyTask = plain
            if proposal is not None:
                shared = not self.system.directed
                task = _weighted_task(plain, proposal, self.inlets, shared, budget.guard())
            tally = _CoreSupplyTally(task, fixed, aims)
            endings.append(sampling.collect(task, tally, budget.part(1 / (len(runs) - done))))
            tallies.append(tally)
        figures = self.figures(tallies[0], tallies[-1], fixed)
        error = max(tally.error() for tally in tallies)
        return sampled_answer(figures, Ending.of_all(endings), error)

    def completed(
        self,
        answer: Answer[SupplyFigures],
        audited: Audit,
        sampling: SamplingOptions,
        budget: Budget,
    ) -> Answer[SupplyFigures]:
        """Add the nodes that have countless cuts to an answer, each by an estimate of its own.

        The nodes that the audit could not check get wider intervals, and the answer a warning.
        """
        figures = answer.figures
        limit = answer.limit
        caveat = ""
        nodes = self.core.nodes[audited.countless]
        varied = (self.cycles.failures + self.cycles.repairs)[0] > 0
        per_node = sampling
        if sampling.samples:
            per_node = sampling._replace(samples=_SAMPLES_PER_NODE * sampling.samples)

        for done, node in enumerate(nodes.tolist()):
            most_unavailability = audited.most[UNAVAILABILITY, audited.countless[done]]
            allowed_error = sampling.precision * (self.shares @ figures.fails)
            is_minor = self.shares[node] * most_unavailability <= allowed_error
            options = per_node
            if is_minor:
                options = per_node._replace(rtol=max(sampling.precision, _LOOSE))
            reach = Reach(self.sources, nodes[done : done + 1])
            share = budget.part(1 / (len(nodes) - done))
            estimate = Estimation(self.system, reach, self.cycles, varied, options, share).outlook()
            figures = figures.with_node(node, self.shares[node], estimate.figures)
            if not is_minor:
                limit = limit or estimate.limit
                caveat = caveat or estimate.caveat

        unchecked = self.core.nodes[audited.unchecked]
        widening = np.zeros((2, len(self.shares)))
        widening[:, unchecked] = audited.most[:, audited.unchecked]
        figures = figures.widened(widening, self.shares)
        if len(unchecked):
            caveat = _unchecked_warning(len(unchecked))
        error = max(error_of_amount(low, high) for low, high in figures.indices or ())
        return sampled_answer(figures, answer.ending._replace(limit=limit), error, caveat)

    def figures(
        self, of_chances: _CoreSupplyTally, of_frequencies: _CoreSupplyTally, fixed: Floats
    ) -> SupplyFigures:
        """Combine what was sampled of the supply's arrival with the nodes' own failures."""
        reached = self.core.nodes[self.inlets]
        # Per node: the probability that no supply arrives, and how often the supply stops.
        cut_off = np.ones((3, len(self.shares)))
        cut_off[:, reached] = of_chances.of_nodes(UNAVAILABILITY)[:, self.inlets]
        stops = np.zeros((3, len(self.shares)))
        stops[:, reached] = of_frequencies.of_nodes(FREQUENCY)[:, self.inlets]
        if of_frequencies.plain is None:  # a few weighted samples may all miss the quickest repairs
            total, _, largest = (
                field[self.inlets] for field in of_frequencies.node_sums(FREQUENCY)
            )
            scant = reached[largest > _DOMINANT * total]
            repair_rates = self.flux / np.maximum(self.down, _TINY)
            ending_rate = np.sort(repair_rates[self.down > 0])[-_QUICKEST:].sum()
            stops[_HIGH, scant] = np.maximum(
                stops[_HIGH, scant], cut_off[_HIGH, scant] * ending_rate
            )

        arrives = 1 - cut_off[[_ESTIMATE, _HIGH, _LOW]]  # a complement swaps the ends
        fails = np.minimum(self.node_down + self.node_up * cut_off, 1)
        frequency = self.node_flux * arrives + self.node_up * stops
        values, lows, highs = np.stack([fails, frequency], axis=1) * _ROUNDED

        saidi = fixed[UNAVAILABILITY] + of_chances.of_index(UNAVAILABILITY)
        saifi = of_frequencies.of_index(FREQUENCY)
        saifi += arrives[[_LOW, _HIGH]] @ (self.shares * self.node_flux)
        index_ends = np.array([saidi, saifi]) * _ROUNDED[[_LOW, _HIGH], 0, 0]
        return SupplyFigures(
            works=self.node_up * arrives[_ESTIMATE],
            fails=values[UNAVAILABILITY],
            frequency=values[FREQUENCY],
            lows=lows,
            highs=highs,
            errors=np.maximum(highs - values, values - lows),
            indices=tuple((float(low), float(high)) for low, high in index_ends),
        )
