"""The likely cuts of a core whose nodes do not fail, found by maximum flows.

A link's *cost* is minus the logarithm of its probability of being down, so the cut of least cost is
the likeliest. A link's `flux` is how often it fails per unit of time, and `flux / down` is its rate
of repair.
"""

from itertools import product
from typing import TypeVar

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.cut_tree import UNITS_PER_NAT, CutLister, CutTree
from netrel._core.sampling.min_cut import UNCUTTABLE, MinCut
from netrel._support.typing import Flags, Floats, Indices, Integers
from netrel.methods.sampling.reduction import Core

_Tree = TypeVar("_Tree", bound=CutTree)

_TIERS = (1e-6, 1e-3, 0.03)  # probabilities of being down that class links, from reliable to frail
_LEAST_COST_SHARE = 0.3  # of a link's true cost, that is left after an allowance or noise lowers it
_LISTING_POWER = 0.6  # lower than for sampling, so that a list gets more different cuts

_FAST = 30  # a repair is quick at this many times the usual rate
_INSTANT = 1e-140  # a link that fails but is down no more than this is repaired at once
_MOST_RAISED = 0.3  # a proposal raises no probability of being down beyond this
_TINY = 1e-300  # stands in for a probability of zero in a division


def capacities(costs: Floats) -> Indices:
    """Return costs as the whole capacities that the maximum flow takes."""
    return np.minimum(np.rint(UNITS_PER_NAT * costs), UNCUTTABLE).astype(np.int32)


def costs_of(down: Floats) -> Floats:
    """Return each link's cost, -log(down), which is infinite if it is never down."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(-np.log(down), 0))


def _min_cut(core: Core, down: Floats, costs: Floats, guard: Guard) -> MinCut:
    """Return the kernel for cuts of least cost, with the links put into tiers by `down`."""
    tiers = np.searchsorted(_TIERS, down).astype(np.uint8)
    return MinCut(core.graph(), capacities(costs), tiers, guard)


def cut_tree_for(
    kind: type[_Tree],
    core: Core,
    down: Floats,
    stream: tuple[int, int],
    guard: Guard,
    power: float = 0.8,
) -> _Tree:
    """Return a tree of cuts that draws a cut by about a `power` of its probability under `down`.

    `stream` is the seed and the number of the random stream.

    The tree's costs are lower than the true ones, so that an error of the proposal costs samples
    and hides no cut. Among links that fail often every cut has many like it close by, so their
    costs are lowered most. A second set of costs is lowered by Gumbel noise, which allows for very
    many cuts of a similar probability.
    """
    true_costs = costs_of(down)
    least_costs = _LEAST_COST_SHARE * true_costs
    costs = power * np.maximum(true_costs - np.log1p(3 * down), least_costs)

    noise = np.random.default_rng(stream).gumbel(-np.euler_gamma, 1, len(true_costs))
    # Whole nats are fine enough here, and make the flows much quicker to find.
    rounded = np.rint(np.maximum(true_costs - noise, least_costs))
    noisy_costs = np.maximum(rounded, np.minimum(true_costs, 0.25))  # none is rounded down to zero

    seed, number = stream
    min_cut = _min_cut(core, down, costs, guard)
    noisy_min_cut = _min_cut(core, down, noisy_costs, guard)
    return kind(min_cut, noisy_min_cut, seed, number)


def likeliest_cut(core: Core, guard: Guard) -> float:
    """Return the probability that the likeliest cut is down, or zero if there is no cut.

    That is a lower bound on the probability of failing.
    """
    down = core.down[: len(core.tails)]
    lister = CutLister(_min_cut(core, down, costs_of(down), guard), None, 0, 0)
    links, ends = lister.cuts(core.targets, 1)
    return float(down[links].prod()) if len(ends) else 0.0


def likely_cuts(core: Core, samples: int, guard: Guard) -> tuple[Indices, Integers]:
    """Return the links of the cuts that so many samples arrive at, and where each cut ends."""
    down = core.down[: len(core.tails)]
    lister = cut_tree_for(CutLister, core, down, stream=(0, 0), guard=guard, power=_LISTING_POWER)
    return lister.cuts(core.targets, samples)


def _have_timed_repairs(down: Floats, flux: Floats) -> Flags:
    """Flag the elements that fail, and whose repairs take some time."""
    return (flux > 0) & (down > _INSTANT)


def repair_spread(down: Floats, flux: Floats) -> float:
    """Return the ratio of the quickest rate of repair to the slowest, among timed repairs."""
    timed = _have_timed_repairs(down, flux)
    if not timed.any():
        return 1.0
    rates = flux[timed] / down[timed]
    return float(rates.max() / rates.min())


def frequency_proposal(core: Core, flux: Floats, guard: Guard) -> tuple[Floats, float]:
    """Return a proposal for sampling a frequency, and the most that one sample then counts for.

    The proposal is a probability of being down for each link. A cut that is quickly repaired fails
    more often than its probability says, so its links are raised. Raised too far, it would take all
    samples from the other cuts. Of several proposals, that with the least such weight is chosen.
    """
    down = core.down[: len(core.tails)]
    timed = _have_timed_repairs(down, flux)
    rates = flux / np.where(timed, down, np.inf)
    if timed.any():
        usual_rates = np.quantile(rates[timed], [0, 0.3, 0.6])
    else:
        usual_rates = np.array([100 * flux.max() + 1])

    # In every proposal, a link that is repaired at once is down as if it had a usual repair.
    as_if_usual = np.minimum(flux / usual_rates[-1], _MOST_RAISED)
    mildest = np.where(timed, down, np.maximum(down, as_if_usual))
    proposals = [mildest]
    if repair_spread(down, flux) > _FAST:
        for usual_rate, power in product(usual_rates, (0.33, 0.5, 1)):
            raised = np.minimum(down * np.maximum(rates / usual_rate, 1) ** power, _MOST_RAISED)
            proposals.append(np.maximum(raised, mildest))

    weights = []
    for proposal in proposals:
        cut_chance = likeliest_cut(core._replace(down=proposal), guard)
        weights.append(cut_chance * (flux / np.maximum(proposal, _TINY)).max())
    best = int(np.argmin(weights))
    return proposals[best], weights[best]


def quickly_repaired(down: Floats, flux: Floats) -> Flags:
    """Flag the elements that are down far less than most, for how often they fail."""
    timed = _have_timed_repairs(down, flux)
    usual_rate = np.median(flux[timed] / down[timed]) if timed.any() else 100 * flux.max(initial=1)
    return flux > _FAST * usual_rate * down
