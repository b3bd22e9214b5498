"""Failures by countless cuts: large ones, each far less likely than the failure itself.

A tree of cuts may overlook them, and its weights do not show that. So a pilot of multilevel
splitting looks for them first. If they matter, splitting samples them, and the tree the rest.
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
from netrel.methods.sampling.cuts import costs_of, guided
from netrel.methods.sampling.reduction import Core

_MOST_STRATA = 3
_VISIBLE = 1e-3  # the least share of the failures that one pilot can be trusted to meet
_TREE_SHARE = 0.75  # of the samples. With fewer than all, the two parts' variances add up.
_SAMPLES_PER_CLIMB = 512


class Countless(NamedTuple):
    """A cut is one of them with more than so many links, and less than that share of the chance."""

    members: int
    share: float


FOR_TREES = Countless(8, 1e-6)
FOR_LISTS = Countless(4, 1e-4)  # a simulation's list of cuts holds far fewer than a tree


class Strata(NamedTuple):
    """The countless cuts of a core, in parts that are sampled each on its own.

    Cuts that are very many but negligible can crowd the others out at the low levels. So each
    stratum keeps up the links that the pilots of earlier ones have met, and has no cut with those.
    """

    chances: Floats  # per link: to be down, as splitting takes it
    most_members: int
    most_cost: float  # of a cut that the tree takes, however large
    first: Indices  # per link: the stratum whose pilot met it, or else the last
    levels: list[Floats]
    efforts: list[float]  # up to one

    def splitting(self, stratum: int, completion: Completion, seed: int, stream: int) -> Splitting:
        return Splitting(completion, np.where(self.first < stratum, 0, self.chances), seed, stream)

    def sorted_out(self, stratum: int, members: Indices) -> tuple[Flags, Flags]:
        """Per lane: whether its cut has no link of an earlier stratum, and is also countless."""
        lanes, links = members
        sizes, costs, earlier = (
            np.bincount(lanes, amounts, BLOCK)
            for amounts in (None, costs_of(self.chances)[links], self.first[links] < stratum)
        )
        new = (sizes > 0) & (earlier == 0)
        return new, new & (sizes > self.most_members) & (costs > self.most_cost)

    def sample(self, completion: Completion, samples: int, seed: int, batch: int) -> None:
        """The weights that the completion gets add up to their chance, times `samples`."""
        for stratum, (levels, effort) in enumerate(zip(self.levels, self.efforts, strict=True)):
            climbs = math.ceil(effort * samples / _SAMPLES_PER_CLIMB)
            splitting = self.splitting(stratum, completion, seed ^ (stratum + 1) << 8, batch)
            for _ in range(climbs):
                splitting.climb(levels)
                if splitting.weight:
                    lanes, links = members = splitting.settle()
                    own = np.bincount(lanes, self.first[links] == stratum, BLOCK) > 0
                    wanted = own & self.sorted_out(stratum, members)[1]
                    splitting.hand_over(wanted, samples / climbs)


def may_matter(chances: Floats, least: Floats | float, kind: Countless = FOR_TREES) -> Flags:
    """False if it is less likely than `least` that so many links are down at all."""
    size = kind.members + 1
    with np.errstate(divide="ignore"):
        bound = size * np.log(chances.sum()) - math.lgamma(size + 1)
        return np.asarray((bound >= np.log(least)) & (np.count_nonzero(chances) >= size))


def mildly_raised(down: Floats, guide: Floats) -> Floats:
    """Towards a guide, but so little that a large cut seldom has several of the raised links."""
    raised, usual = guide > down, down[down > 1e-100]
    most = min(np.median(usual) / 16 if len(usual) else 0, 1 / max(raised.sum(), 1))
    return np.where(raised, np.maximum(down, np.minimum(guide / 16, most)), down)


def find_strata(
    core: Core,
    least: float,
    precision: float,
    guard: Guard,
    aim: tuple[Floats, Floats] | None = None,
    kind: Countless = FOR_TREES,
) -> Strata | None:
    """None if the countless cuts are negligible at a precision. No node of the core may fail.

    `least` is the chance of some cut. An `aim` beside the chance of failing is given by a guide
    that does it justice, and by what each link adds to it while it decides.
    """
    down = core.down[: len(core.tails)]
    chances = down if aim is None else mildly_raised(down, aim[0])
    worth = np.ones(len(down)) if aim is None else aim[1] / np.maximum(chances, 1e-300)
    some = worth[(worth > 0) & (chances > 0)]
    share = precision / 4
    resolution = share * (some.min() / some.max() if len(some) else 1)
    if not may_matter(chances, least * resolution, kind):
        return None
    strata = Strata(
        chances, kind.members, math.inf, np.full(len(down), _MOST_STRATA, np.int32), [], []
    )
    total, found = np.array([least, 0]), []
    for stratum in range(_MOST_STRATA):
        splitting = strata.splitting(stratum, core.completion(guard), 0, stratum)
        levels = splitting.explore(-0.7 / math.log(min(max(least, 1e-300), 0.5)))
        if not len(levels) or levels[-1] < 1:
            break
        lanes, links = members = splitting.settle()
        amounts = splitting.weight * np.array(
            [np.bincount(lanes, minlength=BLOCK) > 0, np.bincount(lanes, worth[links], BLOCK)]
        )
        total = np.maximum(total, amounts @ strata.sorted_out(stratum, members)[0])
        if not stratum:
            strata = strata._replace(most_cost=-math.log(max(kind.share * total[0], 1e-300)))
        new, countless = strata.sorted_out(stratum, members)
        strata.first[links[new[lanes]]] = stratum
        strata.levels.append(levels)
        found.append(amounts @ countless)
        if 10 * countless.sum() < new.sum() and resolution >= _VISIBLE:
            break
    return _that_matter(strata, np.reshape(found, (-1, 2)) / np.maximum(total, 1e-300), share)


def _that_matter(strata: Strata, shares: Floats, least: float) -> Strata | None:
    """Up to the last stratum with a share of either figure. That takes all later cuts too."""
    largest = shares.max(axis=1, initial=0)
    if not (largest > least).any():
        return None
    count = np.flatnonzero(largest > least)[-1] + 1
    return strata._replace(
        first=np.minimum(strata.first, count - 1),
        levels=strata.levels[:count],
        efforts=np.clip(2 * np.sqrt(largest[:count]), 0.1, 1).tolist(),
    )


def sample_failures(
    core: Core,
    guide: Floats | None,
    strata: Strata | None,
    completion: Completion,
    seed: int,
    batch: Batch,
    guard: Guard,
) -> float:
    """Give a completion failing states. Returns the factor that all their weights still need."""
    down = core.down[: len(core.tails)]
    tree = guided(CutSampler, core, down if guide is None else guide, (seed, batch.number), guard)
    if strata is None:
        trial = core.completion(guard) if guide is None and down.sum() > 0.5 else None
        tree.sample(core.targets, batch.size, completion, trial)
        return 1
    samples = math.ceil(_TREE_SHARE * batch.size)
    tree.leave_out(strata.most_members, costs_of(strata.chances), strata.most_cost)
    tree.sample(core.targets, samples, completion, None)
    strata.sample(completion, samples, seed, batch.number)
    return batch.size / samples
