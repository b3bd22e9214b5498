"""The likely cuts of a core whose nodes do not fail, by maximum flows."""

from itertools import product
from typing import TypeVar

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.cut_tree import UNITS_PER_NAT, CutLister, CutTree
from netrel._core.sampling.min_cut import UNCUTTABLE, MinCut
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.sampling.reduction import Core

_Tree = TypeVar("_Tree", bound=CutTree)

_TIERS = (1e-6, 1e-3, 0.03)  # chances to be down that part the links, from reliable to frail
_FAST = 30  # times the usual rate of repair


def capacities(costs: Floats) -> Indices:
    return np.minimum(np.rint(UNITS_PER_NAT * costs), UNCUTTABLE).astype(np.int32)


def costs_of(down: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(-np.log(down), 0))


def _min_cut(core: Core, down: Floats, costs: Floats, guard: Guard) -> MinCut:
    tiers = np.searchsorted(_TIERS, down).astype(np.uint8)
    return MinCut(core.graph(), capacities(costs), tiers, guard)


def guided(
    kind: type[_Tree],
    core: Core,
    down: Floats,
    stream: tuple[int, int],
    guard: Guard,
    power: float = 0.8,
) -> _Tree:
    """A tree that samples a cut by about a power of its chance, if links are down by `down`.

    The costs are lower than the true ones, so that an error of the guide costs samples and hides no
    cut. Among links that fail often every cut has many like it close by, so those are lowered most.
    """
    true = costs_of(down)
    costs = power * np.maximum(true - np.log1p(3 * down), 0.3 * true)
    noise = np.random.default_rng(stream).gumbel(-np.euler_gamma, 1, len(true))
    # Whole nats are fine enough here, and make the flows much quicker to find.
    hoped = np.maximum(np.rint(np.maximum(true - noise, 0.3 * true)), np.minimum(true, 0.25))
    return kind(_min_cut(core, down, costs, guard), _min_cut(core, down, hoped, guard), *stream)


def likeliest_cut(core: Core, guard: Guard) -> float:
    """Its chance to be down, and so a lower bound on that of failing; zero if there is none."""
    down = core.down[: len(core.tails)]
    lister = CutLister(_min_cut(core, down, costs_of(down), guard), None, 0, 0)
    links, ends = lister.cuts(core.targets, 1)
    return float(down[links].prod()) if len(ends) else 0.0


def likely_cuts(core: Core, samples: int, guard: Guard) -> tuple[Indices, Integers]:
    """The links of the cuts that so many samples arrive at, and where each cut ends."""
    lister = guided(CutLister, core, core.down[: len(core.tails)], (0, 0), guard, 0.6)
    return lister.cuts(core.targets, samples)


def _take_time(down: Floats, flux: Floats) -> Flags:
    """The elements that fail, and whose repairs take some time."""
    return (flux > 0) & (down > 1e-140)


def repair_spread(down: Floats, flux: Floats) -> float:
    """The ratio of the quickest rate of repair to the slowest, among those that take any time."""
    moving = _take_time(down, flux)
    rates = flux[moving] / down[moving]
    return float(rates.max() / rates.min()) if moving.any() else 1.0


def frequency_guide(core: Core, flux: Floats, guard: Guard) -> tuple[Floats, float]:
    """Chances by which to sample a frequency, and the most that one sample would then count for.

    A cut that is quickly repaired fails more often than its chance says, so its links are raised.
    Raised too far, it would take all samples from the others; the choice strikes the balance.
    """
    down = core.down[: len(core.tails)]
    moving = _take_time(down, flux)
    rates = flux / np.where(moving, down, np.inf)
    usual = np.quantile(rates[moving], [0, 0.3, 0.6]) if moving.any() else [100 * flux.max() + 1]
    guides = [np.where(moving, down, np.maximum(down, np.minimum(flux / usual[-1], 0.3)))]
    if repair_spread(down, flux) > _FAST:
        for rate, power in product(usual, (0.33, 0.5, 1)):
            raised = np.minimum(down * np.maximum(rates / rate, 1) ** power, 0.3)
            guides.append(np.maximum(raised, guides[0]))
    weights = [
        likeliest_cut(core._replace(down=guide), guard) * (flux / np.maximum(guide, 1e-300)).max()
        for guide in guides
    ]
    best = int(np.argmin(weights))
    return guides[best], weights[best]


def quickly_repaired(down: Floats, flux: Floats) -> Flags:
    """The elements that are far seldomer down than most, for how often they fail."""
    moving = _take_time(down, flux)
    usual = np.median(flux[moving] / down[moving]) if moving.any() else 100 * flux.max(initial=1)
    return flux > _FAST * usual * down
