"""The likely cuts of a core whose nodes do not fail, by maximum flows."""

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.cut_tree import UNITS_PER_NAT, CutLister
from netrel._core.sampling.min_cut import UNCUTTABLE, MinCut
from netrel._support.typing import Floats, Indices, Integers
from netrel.sampling.reduction import Core

_TIERS = (1e-6, 1e-3, 0.03)  # chances to be down that part the links, from reliable to frail


def min_cut(core: Core, costs: Floats, guard: Guard) -> MinCut:
    """A cut is sampled by about exp(-sum of its links' costs)."""
    capacity = np.minimum(np.rint(UNITS_PER_NAT * costs), UNCUTTABLE).astype(np.int32)
    tiers = np.searchsorted(_TIERS, core.down[: len(costs)]).astype(np.uint8)
    return MinCut(core.graph(), capacity, tiers, guard)


def costs_of(core: Core) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(-np.log(core.down[: len(core.tails)]), 0))


def guiding_costs(core: Core, power: float = 0.8) -> Floats:
    """Lower than the true ones, so that an error of the guide costs samples and hides no cut.

    Among links that fail often, every cut has many like it close by. So they are lowered most.
    """
    true = costs_of(core)
    return power * np.maximum(true - np.log1p(3 * core.down[: len(true)]), 0.3 * true)


def likeliest_cut(core: Core, guard: Guard) -> float:
    """Its chance to be down, and so a lower bound on that of failing; zero if there is none."""
    links, ends = CutLister(min_cut(core, costs_of(core), guard), 0, 0).cuts(core.targets, 1)
    return float(core.down[links].prod()) if len(ends) else 0.0


def likely_cuts(core: Core, samples: int, guard: Guard) -> tuple[Indices, Integers]:
    """The links of the cuts that so many samples arrive at, and where each cut ends."""
    cut = min_cut(core, guiding_costs(core, 0.6), guard)
    return CutLister(cut, 0, 0).cuts(core.targets, samples)
