"""Splits the interruptions that repairs end into sustained and momentary ones.

A repair is *quick* if its mean time is no longer than the limit. A node's sustained interruptions
are those that it would have if the elements with quick repairs never failed. All its others are
momentary: a quick repair ends them, whatever else is down at that time.
"""

from typing import NamedTuple

import numpy as np

from netrel._support.typing import Floats
from netrel.analyses.supply.study import Study
from netrel.methods.answers import Answer, least_sure
from netrel.methods.engine.probes import SupplyFigures
from netrel.methods.settings import SINGLE_FAULT

_ROUNDING = 1e-13  # two frequencies that differ by less than this share are the same
_FREQUENCY = 1  # the row of the frequencies among the ends of the intervals


class Momentary(NamedTuple):
    """The frequency of the momentary interruptions that quick repairs end."""

    nodes: Floats  # each node's frequency
    maifi: float  # the mean over the customers
    interval: tuple[float, float] | None = None  # of `maifi`, unless that is exact


def split_sustained_and_momentary(study: Study) -> tuple[Answer[SupplyFigures], Momentary]:
    """Return the figures of the sustained interruptions, and the momentary ones beside them."""
    causes = study.causes
    shares = study.customers.shares
    is_quick = causes.whole
    if not is_quick.any():
        return study.answer(), Momentary(np.zeros(len(shares)), 0.0)
    if study.method == SINGLE_FAULT:
        sustained = study.answer()
        frequency = study.outages.burdens(causes.rates * is_quick)
        return sustained, Momentary(frequency, float(shares @ frequency))

    # The momentary interruptions are the difference of two runs, which share the time.
    everything = study.with_quick_repairs(share_of_time=0.5).answer()
    sustained = study.answer()
    momentary = _difference(everything.figures, sustained.figures, shares)
    # A quick failure can bridge the gap between two sustained interruptions, so that they count as
    # one. Where that outweighs the interruptions that quick failures add, the total is below the
    # sustained frequency. So cap the sustained frequency at the total.
    if momentary.interval is not None:
        all_quick_up = float(study.all_cycles.up[0, is_quick].prod())
        figures = _capped_within_intervals(
            _with_intervals(sustained.figures, shares),
            _with_intervals(everything.figures, shares),
            shares,
            all_quick_up,
        )
        momentary = _difference(everything.figures, figures, shares)
    else:
        figures = sustained.figures
        fewest = np.minimum(figures.frequency, everything.figures.frequency)
        figures = figures._replace(frequency=fewest)
        momentary = momentary._replace(maifi=float(shares @ momentary.nodes))
    samples = (sustained.samples or 0) + (everything.samples or 0)
    answer = sustained._replace(
        figures=figures,
        method=least_sure(sustained.method, everything.method),
        converged=sustained.converged and everything.converged,
        samples=samples or None,
    )
    return answer, momentary


def _capped_within_intervals(
    sustained: SupplyFigures,
    everything: SupplyFigures,
    shares: Floats,
    all_quick_up: float,
) -> SupplyFigures:
    """Cap each node's sustained frequency at its total, where both have intervals.

    An estimate is only lowered where the two intervals lie apart, since the smaller of two noisy
    estimates would be biased. The lower ends allow for a cap that the intervals leave open. No cap
    leaves less than the share `all_quick_up`, which is the chance that no quick element is down.
    """
    assert sustained.lows is not None
    assert sustained.highs is not None
    assert sustained.errors is not None
    assert sustained.indices is not None
    assert everything.lows is not None
    assert everything.highs is not None
    low, high = sustained.lows[_FREQUENCY], sustained.highs[_FREQUENCY]

    # Per node, how far the cap lowers the upper end, the estimate, and the lower end.
    upper_drop = np.maximum(low - everything.highs[_FREQUENCY], 0)
    drop = np.where(upper_drop > 0, sustained.frequency - everything.frequency, 0)
    possible_drop = np.clip(low - everything.lows[_FREQUENCY], 0, low * (1 - all_quick_up))
    down_to_the_estimate = low - (sustained.frequency - drop)
    lower_drop = np.maximum.reduce([possible_drop, down_to_the_estimate, upper_drop])

    frequency = sustained.frequency - drop
    lows = sustained.lows.copy()
    highs = sustained.highs.copy()
    errors = sustained.errors.copy()
    lows[_FREQUENCY] = low - lower_drop
    highs[_FREQUENCY] = high - upper_drop
    errors[_FREQUENCY] = np.maximum(highs[_FREQUENCY] - frequency, frequency - lows[_FREQUENCY])
    saidi_interval, (saifi_low, saifi_high) = sustained.indices
    saifi = float(shares @ frequency)
    saifi_interval = (
        min(max(saifi_low - float(shares @ lower_drop), 0.0), saifi),
        max(saifi_high - float(shares @ upper_drop), saifi),
    )
    return sustained._replace(
        frequency=frequency,
        lows=lows,
        highs=highs,
        errors=errors,
        indices=(saidi_interval, saifi_interval),
    )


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
