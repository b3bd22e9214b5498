"""Finds the nodes whose supply may fail by countless cuts, which importance sampling can overlook.

A pilot of multilevel splitting for every node would cost too much. So the nodes are ranked first by
*tempered* samples, in which every link's probability of being down is raised to a power below 1. A
node with countless cuts is cut off far more often in those than its likeliest cut explains.

The tempered samples also bound each node's true probability of being cut off. If that is u at the
power g, it is at most u ** (1 / g) at the power 1 (Birnbaum, Esary and Marshall, "A stochastic
characterization of wear-out for components and systems").

The *cost* of a cut is minus the logarithm of the probability that all its links are down.
"""

from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._core.sampling.bitsampling import BLOCK
from netrel._core.sampling.cut_tree import UNITS_PER_NAT
from netrel._core.sampling.min_cut import UNCUTTABLE
from netrel._support.typing import Floats, Indices, Integers
from netrel.methods.sampling.countless import find_strata, may_matter
from netrel.methods.sampling.reduction import Core

_POWERS = 0.75 ** np.arange(24)
_BLOCKS = 2  # of samples at each power
_TELLING = 10  # the failures among those samples from which their rate is believed
_CLEAN_RUN = 3  # the pilots end after so many nodes in a row without countless cuts
_MOST_PILOTS = 12
_MOST_COST = 690  # keeps exp(-cost) from underflowing
_NEGLIGIBLE = 1e-6  # a share of the probability of a node's likeliest cut
_TINY = 1e-300  # stands in for a probability of zero in a division


class Audit(NamedTuple):
    """What the audit has found out about the nodes of a core."""

    countless: list[int]  # the nodes that were found to have countless cuts
    unchecked: Indices  # the nodes that may have them, but for which no pilot was left
    most: Floats  # two rows of upper ends per node: for its unavailability, and for its frequency


def audit(
    core: Core,
    inlets: Indices,
    cuts: Integers,
    shares: Floats,
    aim: tuple[Floats, Floats],
    rtol: float,
    guard: Guard,
) -> Audit:
    """Look among the `inlets` for nodes whose countless cuts matter at the precision `rtol`.

    `cuts` has the capacity of each node's least cut, and `shares` its share of the customers. `aim`
    has two arrays per link: the proposal's probability that it is down, and its frequency of
    failures.
    """
    proposal, flux = aim
    costs = np.minimum(cuts / UNITS_PER_NAT, _MOST_COST)
    suspects = inlets[cuts[inlets] < UNCUTTABLE]
    suspects = suspects[may_matter(proposal, _NEGLIGIBLE * np.exp(-costs[suspects]))]
    if not len(suspects):
        return Audit(countless=[], unchecked=suspects, most=np.ones((2, len(costs))))

    most_chance, apparent_costs = _tempered(core, proposal, suspects, guard)
    total_repair_rate = (flux / np.maximum(proposal, _TINY)).sum()
    # An interruption ends with the repair of some link, which bounds the frequency.
    most = np.outer([1, total_repair_rate], most_chance)

    def suspects_by(key: Floats) -> list[int]:
        ranked: list[int] = suspects[np.argsort(-key[suspects], kind="stable")].tolist()
        return ranked

    # First comes the node that may weigh most in the indices, and then the least explained ones.
    heaviest = suspects_by(shares * most_chance)[0]
    queue = list(dict.fromkeys([heaviest, *suspects_by(costs / apparent_costs)]))

    countless = []
    clean_in_a_row = 0
    for place, node in enumerate(queue[:_MOST_PILOTS]):
        alone = core._replace(terminal=np.isin(np.arange(len(costs)), [0, node]))
        if find_strata(alone, float(np.exp(-costs[node])), rtol, guard, aim) is not None:
            countless.append(node)
            clean_in_a_row = 0
        elif place > 0:  # the first node was not chosen by the ranking, so it does not count
            clean_in_a_row += 1
        if clean_in_a_row == _CLEAN_RUN:
            return Audit(countless, unchecked=suspects[:0], most=most)
    return Audit(countless, unchecked=np.array(queue[_MOST_PILOTS:], np.int32), most=most)


def _tempered(core: Core, chances: Floats, nodes: Indices, guard: Guard) -> tuple[Floats, Floats]:
    """Sample at ever lower powers of the links' `chances`, until all `nodes` are often cut off.

    Return two arrays per node of the core: an upper end for its probability of being cut off, and
    the cost of the one cut that would explain its samples.
    """
    node_count = len(core.terminal)
    samples = _BLOCKS * BLOCK
    most_chance = np.ones(node_count)
    apparent_costs = np.full(node_count, np.inf)
    for stream, power in enumerate(_POWERS.tolist()):
        tempered = core._replace(down=np.append(chances**power, np.zeros(node_count)))
        hits = tempered.sampler(guard).cut_off(_BLOCKS, 0, stream)
        # Four standard deviations above the count, and some more for small counts.
        most_rate = np.minimum((hits + 4 * np.sqrt(hits) + 9) / samples, 1)
        most_chance = np.minimum(most_chance, most_rate ** (1 / power))
        newly_telling = (hits >= _TELLING) & (apparent_costs == np.inf)
        apparent_costs[newly_telling] = -np.log(hits[newly_telling] / (samples + 1)) / power
        if (apparent_costs[nodes] < np.inf).all():
            break
    return most_chance, apparent_costs
