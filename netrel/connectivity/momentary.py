"""Splits the interruptions that repairs end into sustained and momentary ones.

A repair is *quick* if its mean time is no longer than the limit. A node's sustained interruptions
are those that it would have if the elements with quick repairs never failed. All its others are
momentary: a quick repair ends them, whatever else is down at that time.
"""

from typing import NamedTuple

import numpy as np

from netrel._engine.methods import Answer, least_sure
from netrel._engine.probes import SupplyFigures
from netrel._engine.settings import SINGLE_FAULT
from netrel._support.typing import Floats
from netrel.connectivity.study import Study

_ROUNDING = 1e-13  # two frequencies that differ by less than this share are the same


class Momentary(NamedTuple):
    """The frequency of the momentary interruptions that quick repairs end."""

    nodes: Floats
    maifi: float
    interval: tuple[float, float] | None = None  # of `maifi`, unless that is exact


def split_sustained_and_momentary(study: Study) -> tuple[Answer[SupplyFigures], Momentary]:
    """Return the figures of the sustained interruptions, and the momentary ones beside them."""
    causes, shares = study.causes, study.customers.shares
    is_quick = causes.whole
    if not is_quick.any():
        return study.answer(), Momentary(np.zeros(len(shares)), 0.0)
    if study.method == SINGLE_FAULT:
        sustained = study.answer()
        frequency = study.outages.burdens(causes.rates * is_quick)
        return sustained, Momentary(frequency, float(shares @ frequency))

    everything = study.with_quick_repairs(share_of_time=0.5).answer()
    sustained = study.answer()
    momentary = _difference(everything.found, sustained.found, shares)
    if momentary.interval is not None:
        figures = _with_intervals(sustained.found, shares)
    else:
        # A quick failure can bridge the gap between two sustained interruptions, so that they count
        # as one. Where that outweighs the interruptions that quick failures add, the total is below
        # the sustained frequency. So cap the sustained frequency at the total.
        figures = sustained.found
        fewest = np.minimum(figures.frequency, everything.found.frequency)
        figures = figures._replace(frequency=fewest)
        momentary = momentary._replace(maifi=float(shares @ momentary.nodes))
    samples = (sustained.samples or 0) + (everything.samples or 0)
    answer = sustained._replace(
        found=figures,
        method=least_sure(sustained.method, everything.method),
        converged=sustained.converged and everything.converged,
        samples=samples or None,
    )
    return answer, momentary


def _difference(everything: SupplyFigures, sustained: SupplyFigures, shares: Floats) -> Momentary:
    """Return the interruptions that are not sustained.

    MAIFI is summed before any node is raised to zero, so that the noise of samples cancels out.
    """
    excess = everything.frequency - sustained.frequency
    excess[abs(excess) <= _ROUNDING * everything.frequency] = 0
    momentary = Momentary(np.maximum(excess, 0), max(float(shares @ excess), 0.0))
    if everything.indices is None and sustained.indices is None:
        return momentary
    all_low, all_high = _saifi_interval(everything, shares)
    sustained_low, sustained_high = _saifi_interval(sustained, shares)
    low = min(max(all_low - sustained_high, 0.0), momentary.maifi)
    high = max(all_high - sustained_low, momentary.maifi)
    return momentary._replace(interval=(low, high))


def _saifi_interval(figures: SupplyFigures, shares: Floats) -> tuple[float, float]:
    """Return the interval of SAIFI, which has no width if the figures are exact."""
    if figures.indices is None:
        saifi = float(shares @ figures.frequency)
        return saifi, saifi
    _, saifi_interval = figures.indices
    return saifi_interval


def _with_intervals(figures: SupplyFigures, shares: Floats) -> SupplyFigures:
    """Give exact figures intervals of no width, because the combined result is not exact."""
    if figures.indices is not None:
        return figures
    values = np.array([figures.fails, figures.frequency])
    indices = tuple((index, index) for index in (values @ shares).tolist())
    return figures._replace(lows=values, highs=values, errors=0 * values, indices=indices)
