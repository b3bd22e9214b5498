"""Finds the nodes whose supply may fail by countless cuts, which steered samples can overlook.

A pilot for every node would cost too much. So plain samples with all chances raised to a power
rank the nodes first: one with countless cuts is cut off far more often there than its likeliest
cut explains. The samples also bound each node's true chance, since a chance u at the power g is at
most u ** (1 / g) at the power one (Birnbaum, Esary and Marshall, "A stochastic characterization of
wear-out for components and systems").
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
_BLOCKS, _TELLING = 2, 10  # of samples at each power, and the failures among them that tell a rate
_CLEAN_RUN, _MOST_PILOTS = 3, 12  # the search ends after so many clean nodes in a row, or in all


class Audit(NamedTuple):
    """The arrays hold nodes of the core."""

    countless: list[int]  # those that were found to have such cuts
    unchecked: Indices  # those that may have them, for which no pilot was left
    most: Floats  # per node of the core: upper ends for its chance to be cut off, and its frequency


def audit(
    core: Core,
    inlets: Indices,
    cuts: Integers,
    shares: Floats,
    aim: tuple[Floats, Floats],
    rtol: float,
    guard: Guard,
) -> Audit:
    """The least `cuts` and the `shares` are per node of the core. `aim` is as for `find_strata`."""
    costs = np.minimum(cuts / UNITS_PER_NAT, 690)
    suspects = inlets[cuts[inlets] < UNCUTTABLE]
    suspects = suspects[may_matter(aim[0], 1e-6 * np.exp(-costs[suspects]))]
    if not len(suspects):
        return Audit([], suspects, np.ones((2, len(costs))))
    chances, slopes = _tempered(core, aim[0], suspects, guard)
    # An interruption ends with the repair of some link.
    most = np.outer([1, (aim[1] / np.maximum(aim[0], 1e-300)).sum()], chances)
    by_cuts, by_share = (
        suspects[np.argsort(-key[suspects], kind="stable")].tolist()
        for key in (costs / slopes, shares * chances)
    )
    queue, found, clean = list(dict.fromkeys([by_share[0], *by_cuts])), [], -1
    for node in queue[:_MOST_PILOTS]:
        alone = core._replace(terminal=np.isin(np.arange(len(costs)), [0, node]))
        if find_strata(alone, float(np.exp(-costs[node])), rtol, guard, aim) is not None:
            found.append(node)
            clean = -1
        if (clean := clean + 1) == _CLEAN_RUN:
            return Audit(found, suspects[:0], most)
    return Audit(found, np.array(queue[_MOST_PILOTS:], np.int32), most)


def _tempered(core: Core, chances: Floats, nodes: Indices, guard: Guard) -> tuple[Floats, Floats]:
    """Per node: the upper end, and the cost of the one cut that would explain its samples."""
    count, samples = len(core.terminal), _BLOCKS * BLOCK
    most, slopes = np.ones(count), np.full(count, np.inf)
    for stream, power in enumerate(_POWERS.tolist()):
        tempered = core._replace(down=np.append(chances**power, np.zeros(count)))
        hits = tempered.sampler(guard).cut_off(_BLOCKS, 0, stream)
        rate = np.minimum((hits + 4 * np.sqrt(hits) + 9) / samples, 1)
        most = np.minimum(most, rate ** (1 / power))
        first = (hits >= _TELLING) & (slopes == np.inf)
        slopes[first] = -np.log(hits[first] / (samples + 1)) / power
        if (slopes[nodes] < np.inf).all():
            break
    return most, slopes
