"""Failures by *countless* cuts: large cuts, each of which is far less likely than the failure.

Importance sampling by a tree of cuts may overlook them, and its weights do not show that. So a
pilot of multilevel splitting looks for them first. If they matter, splitting samples them, and the
tree samples the rest.

The kernels work on a block of states at once, each in its own *lane*. The `members` of the lanes'
cuts come as two rows, of lanes and of links. The *cost* of a cut is minus the logarithm of the
probability that all its links are down.
"""

import math
from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BLOCK
from netrel._core.sampling.completion import Completion
from netrel._core.sampling.cut_tree import CutSampler
from netrel._core.sampling.splitting import Splitting
from netrel._support.batches import Batch
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.sampling.cuts import costs_of, cut_tree_for
from netrel.methods.sampling.reduction import Core

_MOST_STRATA = 3
_VISIBLE = 1e-3  # the least share of the failures that one pilot can be trusted to meet
_TREE_SHARE = 0.75  # of the samples. With fewer than all, the two parts' variances add up.
_SAMPLES_PER_CLIMB = 512
_LEAST_EFFORT = 0.1  # of a stratum that is sampled at all
_MILDER = 16  # a raised link stays this many times below the proposal, and below the median link
_TINY = 1e-300  # stands in for a probability of zero in a division or a logarithm


class Countless(NamedTuple):
    """The limits that make a cut one of the countless.

    It has more than `members` links, and less than `share` of the probability of failing.
    """

    members: int
    share: float


FOR_TREES = Countless(members=8, share=1e-6)
FOR_LISTS = Countless(members=4, share=1e-4)  # a simulation's list holds far fewer cuts than a tree


class Strata(NamedTuple):
    """The countless cuts of a core, in strata that are each sampled on their own.

    Cuts that are very many but negligible can crowd the others out at the low levels of splitting.
    So each stratum keeps up the links that the pilots of earlier strata have met, and has no cut
    with those links.
    """

    chances: Floats  # per link: its probability of being down, as splitting takes it
    most_members: int  # the tree takes a cut of up to so many links, however unlikely
    most_cost: float  # and a cut of up to this cost, however large
    first: Indices  # per link: the stratum whose pilot met it, or else the last
    levels: list[Floats]  # per stratum: the levels through which splitting climbs
    efforts: list[float]  # per stratum: a factor on its number of climbs, up to 1

    def splitting(self, stratum: int, completion: Completion, seed: int, stream: int) -> Splitting:
        """Return the kernel for one stratum, which keeps the links of earlier strata up."""
        return Splitting(completion, np.where(self.first < stratum, 0, self.chances), seed, stream)

    def sorted_out(self, stratum: int, members: Indices) -> tuple[Flags, Flags]:
        """Flag the lanes whose cut has no link of an earlier stratum, and the countless of them."""
        lanes, links = members
        sizes = np.bincount(lanes, minlength=BLOCK)
        costs = np.bincount(lanes, costs_of(self.chances)[links], BLOCK)
        earlier_links = np.bincount(lanes, self.first[links] < stratum, BLOCK)
        is_new = (sizes > 0) & (earlier_links == 0)
        return is_new, is_new & (sizes > self.most_members) & (costs > self.most_cost)

    def sample(self, completion: Completion, samples: int, seed: int, batch: int) -> None:
        """Give the completion states that fail by countless cuts.

        Their weights add up to an estimate of the probability of such a failure, times `samples`.
        """
        for stratum, (levels, effort) in enumerate(zip(self.levels, self.efforts, strict=True)):
            climbs = math.ceil(effort * samples / _SAMPLES_PER_CLIMB)
            stratum_seed = seed ^ ((stratum + 1) << 8)
            splitting = self.splitting(stratum, completion, stratum_seed, batch)
            for _ in range(climbs):
                splitting.climb(levels)
                if not splitting.weight:
                    continue
                members = splitting.settle()
                lanes, links = members
                in_stratum = np.bincount(lanes, self.first[links] == stratum, BLOCK) > 0
                _, is_countless = self.sorted_out(stratum, members)
                splitting.hand_over(in_stratum & is_countless, samples / climbs)


def may_matter(chances: Floats, least: Floats | float, kind: Countless = FOR_TREES) -> Flags:
    """Return whether countless cuts may have a probability of `least` or more.

    They cannot if it is less likely than that for enough links to be down at all. The probability
    that k links are down is at most sum(chances) ** k / k!.
    """
    size = kind.members + 1
    with np.errstate(divide="ignore"):
        log_bound = size * np.log(chances.sum()) - math.lgamma(size + 1)
        return np.asarray((log_bound >= np.log(least)) & (np.count_nonzero(chances) >= size))


def mildly_raised(down: Floats, proposal: Floats) -> Floats:
    """Return the links' probabilities of being down, raised towards those of the `proposal`.

    They are raised so little that a large cut seldom has several of the raised links.
    """
    is_raised = proposal > down
    usual = down[down > 1e-100]
    below_usual = np.median(usual) / _MILDER if len(usual) else 0
    ceiling = min(below_usual, 1 / max(is_raised.sum(), 1))
    return np.where(is_raised, np.maximum(down, np.minimum(proposal / _MILDER, ceiling)), down)


def find_strata(
    core: Core,
    least: float,
    precision: float,
    guard: Guard,
    aim: tuple[Floats, Floats] | None = None,
    kind: Countless = FOR_TREES,
) -> Strata | None:
    """Run pilots for countless cuts, and return their strata, or None if they are negligible.

    No node of the core may fail. `least` is the probability of some cut, and `precision` is the
    relative error that the sampling will reach.

    An `aim` is a second figure that must be right too, such as the frequency. It has two arrays per
    link: a proposal that does the figure justice, and what the link adds to the figure while it
    decides the network's state.
    """
    down = core.down[: len(core.tails)]
    if aim is None:
        chances = down
        worth = np.ones(len(down))
    else:
        proposal, contribution = aim
        chances = mildly_raised(down, proposal)
        worth = contribution / np.maximum(chances, _TINY)

    # A cut of links that are worth much can matter to the aim at a smaller share of the failures.
    least_share = precision / 4
    worths = worth[(worth > 0) & (chances > 0)]
    resolution = least_share * (worths.min() / worths.max() if len(worths) else 1)
    if not may_matter(chances, least * resolution, kind):
        return None

    unmet = np.full(len(down), _MOST_STRATA, np.int32)
    strata = Strata(chances, kind.members, most_cost=math.inf, first=unmet, levels=[], efforts=[])
    # These hold two figures each: the probability of failing, and the aim.
    totals = np.array([least, 0])
    countless_parts = []
    for stratum in range(_MOST_STRATA):
        splitting = strata.splitting(stratum, core.completion(guard), 0, stratum)
        # At the first level, a cut of probability `least` is down about half of the time.
        levels = splitting.explore(-0.7 / math.log(min(max(least, _TINY), 0.5)))
        if not len(levels) or levels[-1] < 1:
            break
        members = splitting.settle()
        lanes, links = members
        lane_fails = np.bincount(lanes, minlength=BLOCK) > 0
        lane_worth = np.bincount(lanes, worth[links], BLOCK)
        per_lane = splitting.weight * np.array([lane_fails, lane_worth])

        is_new, _ = strata.sorted_out(stratum, members)
        totals = np.maximum(totals, per_lane @ is_new)
        if stratum == 0:
            strata = strata._replace(most_cost=-math.log(max(kind.share * totals[0], _TINY)))
        _, is_countless = strata.sorted_out(stratum, members)
        strata.first[links[is_new[lanes]]] = stratum
        strata.levels.append(levels)
        countless_parts.append(per_lane @ is_countless)

        few_are_countless = 10 * is_countless.sum() < is_new.sum()
        if few_are_countless and resolution >= _VISIBLE:
            break
    shares = np.reshape(countless_parts, (-1, 2)) / np.maximum(totals, _TINY)
    return _that_matter(strata, shares, least_share)


def _that_matter(strata: Strata, shares: Floats, least: float) -> Strata | None:
    """Keep the strata up to the last that has more than the `least` share of either figure.

    `shares` has a row per stratum. The last stratum that is kept takes all later cuts too.
    """
    largest_share = shares.max(axis=1, initial=0)
    matters = largest_share > least
    if not matters.any():
        return None
    count = np.flatnonzero(matters)[-1] + 1
    return strata._replace(
        first=np.minimum(strata.first, count - 1),
        levels=strata.levels[:count],
        efforts=np.clip(2 * np.sqrt(largest_share[:count]), _LEAST_EFFORT, 1).tolist(),
    )


def sample_failures(
    core: Core,
    proposal: Floats | None,
    strata: Strata | None,
    completion: Completion,
    seed: int,
    batch: Batch,
    guard: Guard,
) -> float:
    """Give a completion one batch of failing states, and return the factor their weights need.

    The tree of cuts draws them by the `proposal`, or without one by the links' own
    probabilities. If there are `strata`, splitting draws the countless cuts.
    """
    down = core.down[: len(core.tails)]
    chances = down if proposal is None else proposal
    tree = cut_tree_for(CutSampler, core, chances, (seed, batch.number), guard)
    if strata is None:
        # Where links often fail, a trial lets the tree leave the rest of a cut to chance.
        links_often_fail = proposal is None and down.sum() > 0.5
        trial = core.completion(guard) if links_often_fail else None
        tree.sample(core.targets, batch.size, completion, trial)
        return 1
    samples = math.ceil(_TREE_SHARE * batch.size)
    tree.leave_out(strata.most_members, costs_of(strata.chances), strata.most_cost)
    tree.sample(core.targets, samples, completion, None)
    strata.sample(completion, samples, seed, batch.number)
    return batch.size / samples
