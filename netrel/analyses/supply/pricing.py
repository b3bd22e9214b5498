"""What the interruptions of a study cost, overlapping failures included.

Where the price is a straight line in the length of an interruption, the cost follows from a node's
frequency and time out alone. Any other curve needs the lengths. Each single fault is then priced at
its mean repair time, and a node's overlapping failures at their common mean length.
"""

import itertools
from typing import NamedTuple

import numpy as np

from netrel._support.message_parts import Argument, FunctionName, Message
from netrel._support.messages import warn
from netrel._support.typing import Floats
from netrel.analyses.supply.overlaps import likely_overlaps
from netrel.analyses.supply.study import Study
from netrel.errors import InputError
from netrel.methods.answers import Answer
from netrel.methods.engine.probes import SupplyFigures
from netrel.methods.settings import SINGLE_FAULT
from netrel.model.arrays.prices import Cost, Prices, is_straight, prices_at

APPROXIMATE = "approximate"
# Warn if overlaps account for more than this share of the cost. A lower share would reveal smaller
# errors, and warn more often where the prices themselves are less accurate than that.
_NOTABLE_SHARE = 0.05
_ROUNDING = 1e-12  # the share of a node's figure that may be left when its single faults are gone
_MOST_OVERLAPPING = 3  # the most failures at once that the survey of overlaps considers
_RULES = {
    SINGLE_FAULT: "counted one fault at a time, with each repair at its mean length",
    APPROXIMATE: "approximate, with each repair and each overlap of failures at its mean length",
}
_STRAIGHT_RULE = "by the number of interruptions and the time out, overlapping failures included"


class StudyCost(NamedTuple):
    """The cost of a study, and how it was found.

    Sampling noise can make a node's cost negative. `total` is summed before such a cost is raised
    to zero, so that the noise cancels out. The sum of `nodes` may therefore exceed `total`.
    """

    nodes: Floats
    total: float
    interval: tuple[float, float] | None
    method: str
    currency: str

    @property
    def rule(self) -> str:
        """The method in words."""
        return _RULES.get(self.method, _STRAIGHT_RULE)


def require_rates(study: Study) -> None:
    """Refuse to price a network whose elements have only probabilities."""
    if not study.has_rates:
        raise InputError("cost needs failure rates and repair times, and not only probabilities")


def cost_of_study(study: Study, prices: Prices, repairs: Answer[SupplyFigures]) -> StudyCost:
    """Return the cost of the sustained `repairs`, and of what the restoration adds to them."""
    cost = Cost.certain(np.zeros(len(study.system.nodes)))
    method = repairs.method
    overlap_cost = 0.0  # an estimate of the cost that overlaps leave out or make approximate
    with study.budget.with_grace().limiting("counting the cost"):
        for curve, demand in prices.sectors():
            sector = _Sector(study, curve, demand)
            if repairs.method == SINGLE_FAULT:
                part = Cost.certain(sector.single_faults)
                overlap_cost += sector.likely_overlaps_cost() + sector.counted_twice()
            elif is_straight(curve):
                part = sector.with_overlaps(repairs.figures)
            else:
                method = APPROXIMATE
                part = sector.with_overlaps(repairs.figures)
                beyond_single = abs((part.nodes - sector.single_faults).sum())
                overlap_cost += beyond_single + sector.counted_twice()
            cost = cost.plus(part)
            if study.restoration is not None:
                cost = cost.plus(study.restoration.cost(curve, demand))
    total = max(float(cost.nodes.sum()), 0.0)
    if overlap_cost > _NOTABLE_SHARE * total:
        _point_out_overlaps(method, overlap_cost, total)
    elif method == SINGLE_FAULT and not total and study.causes.rates.any():
        warn(
            Message(
                "no single failure costs anything, and the cost leaves out overlapping failures. ",
                Argument("method", "auto"),
                " counts them",
            )
        )
    interval = None
    if cost.below or cost.above:
        interval = max(total - cost.below, 0.0), total + cost.above
    return StudyCost(np.maximum(cost.nodes, 0), total, interval, method, prices.currency)


def _point_out_overlaps(method: str, overlap_cost: float, total: float) -> None:
    """Warn that overlapping failures, left out or priced roughly, matter to the `total` cost."""
    if method == SINGLE_FAULT:
        size = "more than all of it"
        if overlap_cost <= total:
            size = f"up to about {overlap_cost / total:.0%}"
        warn(
            Message(
                f"the cost leaves out overlapping failures, which could change it by {size}. ",
                Argument("method", "auto"),
                " counts them",
            )
        )
    else:
        share = overlap_cost / max(total, overlap_cost)
        warn(
            Message(
                f"overlapping failures account for {share:.0%} of the cost, and "
                "are priced only approximately, at their mean length. ",
                FunctionName("simulate_supply"),
                " prices each interruption by its real length",
            )
        )


class _Sector:
    """The nodes that share one curve of prices, and the cost of their repairs.

    `curve` has two rows: lengths of an interruption, and their prices per unit of demand. `demand`
    is zero for the nodes of other sectors. `single_faults` is each node's cost without overlaps.
    """

    def __init__(self, study: Study, curve: Floats, demand: Floats) -> None:
        self._study = study
        self._curve = curve
        lengths, _ = curve
        self._first_length = lengths[1]  # the shortest in the table, after zero
        outages = study.outages
        repairs = study.causes.repairs
        self._demand = demand * outages.supplied
        self._rates = study.causes.rates * ~study.causes.whole  # without the momentary repairs
        # Per node, of the causes that cut it off alone: their cost, rate, and chance to be down.
        self.single_faults = self._demand * outages.burdens(self._rates * prices_at(curve, repairs))
        self._single_rate = outages.burdens(self._rates)
        # This is 1 - prod(1 / (1 + rate * repair)), in a form that keeps the digits of small terms.
        self._single_down = -np.expm1(-outages.burdens(np.log1p(self._rates * repairs)))

    def counted_twice(self) -> float:
        """Return the cost of the single faults that strike a node which another has cut off."""
        return float(self.single_faults @ self._single_down)

    def likely_overlaps_cost(self) -> float:
        """Return the cost of the likeliest two or three failures that cut a node off together."""
        study = self._study
        downtime = self._rates * study.causes.repairs
        repairs = np.where(downtime > 0, study.causes.repairs, 1)
        guard = study.budget.guard()
        total = 0.0
        for overlap in likely_overlaps(study.outages, downtime, _MOST_OVERLAPPING, guard):
            # An overlap ends with its first repair, so the repair rates add up.
            lengths = 1 / (1 / repairs + (1 / repairs[overlap.first]).sum())
            cost_per_demand = overlap.downtime / lengths * prices_at(self._curve, lengths)
            total += float(cost_per_demand @ overlap.losses(self._demand))
        return total

    def with_overlaps(self, figures: SupplyFigures) -> Cost:
        """Return the cost of all repairs, with the interval that follows from that of `figures`."""
        nodes = self._cost_of(figures.fails, figures.frequency)
        if figures.lows is None or figures.highs is None:
            return Cost.certain(nodes)
        downtimes, frequencies = zip(figures.lows, figures.highs, strict=True)
        corners = [self._cost_of(*corner) for corner in itertools.product(downtimes, frequencies)]
        changes = np.array([nodes, *corners]) - nodes
        return Cost(nodes, -float(changes.min(axis=0).sum()), float(changes.max(axis=0).sum()))

    def _cost_of(self, downtime: Floats, frequency: Floats) -> Floats:
        """Return each node's cost for so much time out, in so many interruptions."""
        if is_straight(self._curve):
            return self._on_line(downtime, frequency, self._first_length)
        # A single fault interrupts a node whenever it has supply. The rest is due to overlaps.
        overlap_time = _remainder(downtime, self._single_down)
        overlap_rate = _remainder(frequency, self._single_rate * (1 - downtime))
        has_length = (overlap_time > 0) & (overlap_rate > 0)
        lengths = overlap_time / np.where(has_length, overlap_rate, np.inf)
        at_mean_length = self._demand * overlap_rate * prices_at(self._curve, lengths)
        # Samples may leave a remainder below zero, which has no mean length. It is priced on a
        # straight line and keeps its sign, so that the noise cancels out over the nodes.
        on_line = self._on_line(overlap_time, overlap_rate, self._usual_overlap())
        return np.asarray(self.single_faults + np.where(has_length, at_mean_length, on_line))

    def _on_line(self, downtime: Floats, frequency: Floats, length: float) -> Floats:
        """Return each node's cost on the straight line through the prices at 0 and `length`."""
        fixed_price, price_at_length = prices_at(self._curve, [0, length])
        slope = (price_at_length - fixed_price) / length
        return np.asarray(self._demand * (fixed_price * frequency + slope * downtime))

    def _usual_overlap(self) -> float:
        """Return the mean length of an overlap of two average repairs, or else any length."""
        downtime = self._rates @ self._study.causes.repairs
        return float(downtime / self._rates.sum() / 2 if downtime else self._first_length)


def _remainder(whole: Floats, part: Floats) -> Floats:
    """Return `whole` minus `part`; zero where they differ only by rounding."""
    return np.where(abs(whole - part) > _ROUNDING * whole, whole - part, 0)
