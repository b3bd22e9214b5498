"""How much the outages that no run has met may add to a mean.

The *size* of an outage is what it alone adds to one run's value of a figure. The runs tell the mean
of the outages up to the size that they have seen. The failure data tell the mean loss in larger
outages, and the upper end of an interval adds an allowance for that loss.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._support.typing import Floats, Integers
from netrel.analyses.simulate_supply.causes import RepairTails
from netrel.analyses.supply.overlaps import Overlap, likely_overlaps
from netrel.methods.single_fault import FaultEffects

_MOST_FAILURES = 3  # in an overlap; four at once are too rare to matter beside fewer
_POISSON_LIMIT = 3.7  # -ln(0.025): the upper 97.5% limit of a Poisson mean, if no event is observed
# The ratio between the sizes that are tried. A smaller one gives a tighter allowance, more slowly.
_STEP = 2**0.5
_SMALLEST_SIZE = 1e-9  # as a share of the largest loss: a geometric series cannot start at zero


class OutageKinds(NamedTuple):
    """Kinds of outages, with an entry for each. A kind lasts while all of its causes are down."""

    causes: Integers  # a row per kind, filled up with -1
    downtime: Floats  # its share of time
    loss: Floats  # what a figure loses while it lasts
    delay: Floats  # from its start until the loss begins

    @classmethod
    def of(
        cls, first: list[int], downtime: Floats, loss: Floats, delay: float = 0
    ) -> "OutageKinds":
        """Return a kind for each cause that brings a loss, together with the `first` causes."""
        last = np.flatnonzero(downtime * loss)
        causes = np.full((len(last), _MOST_FAILURES), -1)
        causes[:, 0] = last
        causes[:, 1 : 1 + len(first)] = first
        return cls(causes, downtime[last], loss[last], np.full(len(last), delay))


class TailAllowance(NamedTuple):
    """The outages that may be missing from the runs' values of one figure."""

    outages: OutageKinds
    tails: RepairTails
    period: float
    largest_loss: float  # of a run, per unit of time
    switching: float  # the most that one switching adds to a run's value
    clipped: bool  # whether only the part of an outage within the period counts

    def allowance(self, seen: float, runs: int) -> float:
        """Return what may be missing from the mean of runs whose values have the range `seen`.

        The failure data overstate some kinds of outages. But no run has met an outage larger than
        `seen`, so at most 3.7 of them are to be expected in all the runs. Those up to any size s
        can be bounded by that number, and only the rest by the data. The result is the minimum of

            3.7 * (s - seen) / runs + (mean loss in outages larger than s)

        over a geometric series of s. The series starts at `seen`, or at `switching` if that is
        larger, since `outages` does not list the waits for switching.
        """
        size = max(seen, self.switching)
        least = np.inf
        while (by_number := _POISSON_LIMIT * (size - seen) / runs) < least:
            least = min(least, by_number + self._larger_than(size))
            if size:
                size *= _STEP
            else:
                size = _SMALLEST_SIZE * self.largest_loss
                if not size:  # nothing can be lost
                    break
        return least

    def _larger_than(self, size: float) -> float:
        """Return the mean loss in outages of which one alone would give a run more than `size`."""
        causes, downtime, loss, delay = self.outages
        lengths = delay + size * self.period / loss
        # An overlap is longer than a length only if each of its repairs is. The repairs are
        # independent, so the product of their shares bounds the share of time in such overlaps.
        shares = self.tails.share_above(causes, lengths[:, None]).prod(axis=1)
        if self.clipped:
            shares *= loss > size
        return float((downtime * shares) @ loss)


class SourceGroup(NamedTuple):
    """Some of the sources: all of them, or only those that never run dry."""

    effects: FaultEffects  # which nodes each failure cuts off from these sources
    delay: float  # the least time for which the other sources keep such nodes supplied


class Escalation(NamedTuple):
    """How faults may reach beyond the nodes that they cut off."""

    chance: float  # that a fault does so until its repair, as when a valve sticks
    queued: Floats  # per cause: the chance that other repairs wait for its crew
    longest_wait: float  # for a switching


class RareOutages:
    """All outages of a network that may be too rare for the runs, and still matter.

    They are the single faults, the likeliest overlaps of a few faults, and faults that escalate.
    `downtime` is each cause's share of time under repair.
    """

    def __init__(
        self,
        source_groups: list[SourceGroup],
        downtime: Floats,
        tails: RepairTails,
        escalation: Escalation,
        period: float,
        guard: Guard,
    ) -> None:
        self._source_groups = source_groups
        self._downtime = downtime
        self._tails = tails
        self._escalation = escalation
        self._period = period
        self._guard = guard

    def _overlaps(self, group: SourceGroup) -> Iterator[Overlap]:
        """Yield the overlaps of failures that cut nodes off from a group of sources."""
        return likely_overlaps(group.effects, self._downtime, _MOST_FAILURES, self._guard)

    def of_figures(self, weights: dict[str, Floats]) -> dict[str, TailAllowance]:
        """Return the outages of each figure, from what each node adds to it while it is out."""
        kinds = {
            name: self._escalated_for_a_figure(float(nodes.sum()))
            for name, nodes in weights.items()
        }
        for group in self._source_groups:
            for name, nodes in weights.items():
                loss = group.effects.losses(nodes)
                kinds[name].append(OutageKinds.of([], self._downtime, loss, group.delay))
            for overlap in self._overlaps(group):
                for name, nodes in weights.items():
                    loss = overlap.losses(nodes)
                    kinds[name].append(
                        OutageKinds.of(overlap.first, overlap.downtime, loss, group.delay)
                    )
        # An interruption is priced with its whole length, even past the period.
        return {
            name: self._allowance(kinds[name], float(nodes.sum()), clipped=name != "cost")
            for name, nodes in weights.items()
        }

    def of_nodes(self, seen: Floats, runs: int) -> Floats:
        """Return each node's allowance, from the largest share of a run that it was out for.

        `seen` is rounded down to powers of `_STEP`, so that many nodes share one threshold and its
        work. Rounding down counts more outages as unseen. A node that was out for a whole run
        gets no allowance.
        """
        smallest_seen = max(seen[seen > 0].min(initial=1), _SMALLEST_SIZE)
        exponents = np.floor(np.log(np.maximum(seen, smallest_seen)) / np.log(_STEP))
        node_thresholds = np.where(seen > 0, _STEP**exponents, 0)
        thresholds = np.unique(node_thresholds[node_thresholds < 1]).tolist()

        allowances = np.zeros(len(seen))
        escalated = self._allowance([self._escalated_for_a_node()], 1, clipped=True)
        for threshold in thresholds:
            allowances[node_thresholds == threshold] = escalated.allowance(threshold, runs)

        causes = np.arange(len(self._downtime))
        for group in self._source_groups:
            # Per threshold and cause: the share of its downtime in repairs that exceed it.
            long_shares = {
                threshold: self._tails.share_above(causes, group.delay + threshold * self._period)
                for threshold in thresholds
            }
            for threshold, shares in long_shares.items():
                in_long_outages = group.effects.burdens(self._downtime * shares)
                allowances += np.where(node_thresholds == threshold, in_long_outages, 0)
            for overlap in self._overlaps(group):
                affected = (overlap.burdens(overlap.downtime) > 0) & (node_thresholds < 1)
                for threshold in np.unique(node_thresholds[affected]).tolist():
                    check_time()
                    shares = long_shares[threshold] * long_shares[threshold][overlap.first].prod()
                    in_long_outages = overlap.burdens(overlap.downtime * shares)
                    allowances += np.where(node_thresholds == threshold, in_long_outages, 0)
        return allowances

    def _escalated_for_a_figure(self, total_weight: float) -> list[OutageKinds]:
        """Return the two kinds of outages that reach beyond the nodes that their fault cuts off.

        A fault that escalates is taken to interrupt all nodes. A repair that holds up a crew is
        taken to interrupt the share `queued` of all nodes, for as long as it lasts.
        """
        all_nodes = np.full(len(self._downtime), total_weight)
        return [
            OutageKinds.of([], self._downtime * self._escalation.chance, all_nodes),
            OutageKinds.of([], self._downtime, all_nodes * self._escalation.queued),
        ]

    def _escalated_for_a_node(self) -> OutageKinds:
        """Return the same outages as they affect any one node.

        A node is either out or not. So the share `queued` of all nodes becomes this node's chance
        to be out, and the two kinds merge into one.
        """
        chances = np.minimum(self._escalation.chance + self._escalation.queued, 1)
        return OutageKinds.of([], self._downtime * chances, np.ones_like(self._downtime))

    def _allowance(
        self, kinds: list[OutageKinds], total_weight: float, *, clipped: bool
    ) -> TailAllowance:
        """Return the allowance for a figure whose outages are of all these kinds."""
        return TailAllowance(
            outages=OutageKinds._make(map(np.concatenate, zip(*kinds, strict=True))),
            tails=self._tails,
            period=self._period,
            largest_loss=total_weight,
            switching=total_weight * self._escalation.longest_wait / self._period,
            clipped=clipped,
        )
