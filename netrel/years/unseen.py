"""How much the outages that no run has met may add to a mean.

The runs tell the mean of the outages up to the size of the worst run. The failure data tell the
rest: the share of time in outages that are larger. The upper end of an interval adds that share.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._engine.single_fault import FaultEffects
from netrel._support.typing import Floats, Integers
from netrel.connectivity.overlaps import Overlap, likely_overlaps
from netrel.years.causes import RepairTails

_MOST_FAILURES = 3  # in an overlap; four at once are too rare to matter beside fewer
_MISSED = 3.7  # outages that the runs may be expected to meet, and yet meet none in 2.5% of cases
_STEP = 2**0.5  # between the sizes at which a tail is looked up


class Outages(NamedTuple):
    """Kinds of outages, with an entry for each. A kind lasts while all of its causes are down."""

    causes: Integers  # a row per kind, filled up with -1
    downtime: Floats  # its share of time
    loss: Floats  # what a figure loses while it lasts
    delay: Floats  # from its start until the loss begins

    @classmethod
    def of(cls, first: list[int], downtime: Floats, loss: Floats, delay: float = 0) -> "Outages":
        """Return a kind for each cause that brings a loss, together with the `first` causes."""
        last = np.flatnonzero(downtime * loss)
        causes = np.full((len(last), _MOST_FAILURES), -1)
        causes[:, 0], causes[:, 1 : 1 + len(first)] = last, first
        return cls(causes, downtime[last], loss[last], np.full(len(last), delay))


class Unseen(NamedTuple):
    """The outages that may be missing from the runs' values of one figure."""

    outages: Outages
    tails: RepairTails
    period: float
    largest_loss: float  # of a run, per unit of time
    switching: float  # the most that one switching adds to a run's value
    clipped: bool  # whether only the part of an outage within the period counts

    def allowance(self, seen: float, runs: int) -> float:
        """Return what may be missing from the mean of runs whose values spread over `seen`.

        Some kinds are overstated. So outages up to any size may instead be bounded by their
        number, which cannot be large, since no run has met one.
        """
        size = max(seen, self.switching)
        least = np.inf
        while (by_number := _MISSED * (size - seen) / runs) < least:
            least = min(least, by_number + self._larger_than(size))
            size = size * _STEP if size else 1e-9 * self.largest_loss or np.inf
        return least

    def _larger_than(self, size: float) -> float:
        """Return the mean loss in outages of which one alone would give a run more than `size`."""
        causes, downtime, loss, delay = self.outages
        lengths = delay + size * self.period / loss
        # All repairs of an overlap last at least as long as the overlap does.
        shares = self.tails.share_above(causes, lengths[:, None]).prod(axis=1)
        if self.clipped:
            shares *= loss > size
        return float(downtime * shares @ loss)


class Feed(NamedTuple):
    """Who is cut off from some of the sources, and how long the other sources cover that."""

    effects: FaultEffects
    delay: float


class Spill(NamedTuple):
    """How faults may reach beyond the nodes that they cut off."""

    chance: float  # that a fault does so until its repair, as when a valve sticks
    queued: Floats  # per cause: the chance that other repairs wait for its crew
    longest_wait: float  # for a switching


class Survey:
    """All outages of a network that may be too rare for the runs, and still matter."""

    def __init__(
        self,
        feeds: list[Feed],
        downtime: Floats,
        tails: RepairTails,
        spill: Spill,
        period: float,
        guard: Guard,
    ) -> None:
        """`downtime` is each cause's share of time under repair."""
        self._feeds, self._downtime, self._tails = feeds, downtime, tails
        self._spill, self._period, self._guard = spill, period, guard

    def _overlaps(self, feed: Feed) -> Iterator[Overlap]:
        return likely_overlaps(feed.effects, self._downtime, _MOST_FAILURES, self._guard)

    def of_figures(self, weights: dict[str, Floats]) -> dict[str, Unseen]:
        """Return the outages of each figure, from what each node adds to it while it is out."""
        kinds = {name: self._spilled(float(nodes.sum())) for name, nodes in weights.items()}
        for feed in self._feeds:
            for name, nodes in weights.items():
                loss = feed.effects.losses(nodes)
                kinds[name].append(Outages.of([], self._downtime, loss, feed.delay))
            for overlap in self._overlaps(feed):
                for name, nodes in weights.items():
                    loss = overlap.losses(nodes)
                    kinds[name].append(
                        Outages.of(overlap.first, overlap.downtime, loss, feed.delay)
                    )
        # An interruption is priced with its whole length, even past the period.
        return {
            name: self._unseen(kinds[name], float(nodes.sum()), clipped=name != "cost")
            for name, nodes in weights.items()
        }

    def of_nodes(self, seen: Floats, runs: int) -> Floats:
        """Return each node's allowance, from the largest share of a run that it was out for."""
        shortest = max(seen[seen > 0].min(initial=1), 1e-9)
        steps = np.floor(np.log(np.maximum(seen, shortest)) / np.log(_STEP))
        rounded = np.where(seen > 0, _STEP**steps, 0)
        levels = np.unique(rounded[rounded < 1]).tolist()
        found = np.zeros(len(seen))
        spilled = Outages.of(
            [], self._downtime * self._spill_chances(), np.ones_like(self._downtime)
        )
        everywhere = self._unseen([spilled], 1, clipped=True)
        for level in levels:
            found[rounded == level] = everywhere.allowance(level, runs)
        causes = np.arange(len(self._downtime))
        for feed in self._feeds:
            shares = {
                level: self._tails.share_above(causes, feed.delay + level * self._period)
                for level in levels
            }
            for level, longer in shares.items():
                found += (rounded == level) * feed.effects.burdens(self._downtime * longer)
            for overlap in self._overlaps(feed):
                affected = overlap.burdens(overlap.downtime) > 0
                for level in np.unique(rounded[affected & (rounded < 1)]).tolist():
                    check_time()
                    longer = shares[level] * shares[level][overlap.first].prod()
                    found += (rounded == level) * overlap.burdens(overlap.downtime * longer)
        return found

    def _spill_chances(self) -> Floats:
        return np.minimum(self._spill.chance + self._spill.queued, 1)

    def _spilled(self, everybody: float) -> list[Outages]:
        """Return the outages that reach beyond their own nodes, as if they could hit everybody."""
        spill, whole = self._spill, np.full(len(self._downtime), everybody)
        return [
            Outages.of([], self._downtime * spill.chance, whole),
            Outages.of([], self._downtime, whole * spill.queued),
        ]

    def _unseen(self, kinds: list[Outages], everybody: float, *, clipped: bool) -> Unseen:
        return Unseen(
            outages=Outages._make(map(np.concatenate, zip(*kinds, strict=True))),
            tails=self._tails,
            period=self._period,
            largest_loss=everybody,
            switching=everybody * self._spill.longest_wait / self._period,
            clipped=clipped,
        )
