"""The shortage of a network that cannot meet its demand even with everything up."""

from typing import NamedTuple

import numpy as np

from netrel._support.budget import Budget
from netrel._support.message_parts import Message
from netrel._support.messages import first_few, warn
from netrel.analyses.question import Question
from netrel.errors import NeverWorksWarning
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.laws import Law
from netrel.model.arrays.feasibility import why_never_works
from netrel.model.arrays.quantities import DEMAND, SUPPLY, Quantities
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import Element, System

_MOST_NAMED = 5  # the most elements that one list in a message names


class Limit(NamedTuple):
    """A capacity or a supply that belongs to a bottleneck."""

    element: Element
    attribute: str  # "capacity" or "supply"
    amount: float


class Shortage(NamedTuple):
    """How much of its demand the intact network meets, and what keeps it from meeting more."""

    units: int  # that are satisfied
    met: str  # the same in words, such as "70 of 80 MW"
    cause: str
    limits: tuple[Limit, ...]  # a least cut, the largest first; empty if only routes are missing
    bottleneck: str  # the first few of those in words

    def warn(self) -> None:
        """Warn of this shortage."""
        bottleneck = f". The bottleneck is {self.bottleneck}" if self.bottleneck else ""
        if len(self.limits) > _MOST_NAMED:
            bottleneck += ". All of it is listed under 'bottleneck' in the result and in its JSON"
        opening = f"the network is short even with everything up, and meets {self.met}: "
        warn(Message(opening, self.cause, bottleneck), NeverWorksWarning)


def find_shortage(
    system: System, quantities: Quantities, law: Law | None, budget: Budget
) -> Shortage | None:
    """Return the shortage of the intact network, or None if that meets all the demand.

    The bottleneck is the least cut that lies nearest to the demands which it leaves short.
    """
    if law is not None and _has_met_the_demand(law):
        return None
    flow = quantities.flow().at_full_rating()
    with budget.renewed().with_grace().limiting("the flow of the intact network"):
        cause = why_never_works(system, flow)
        if cause is None:
            return None
        ones = np.ones((1, system.element_count))
        all_up = Cycles.without_events(Weights(up=ones, down=0 * ones))
        arcs = FlowArcs.of_flow(system, flow, all_up)
        no_levels = np.zeros((1, 0), np.uint8)  # one state, of no variables
        (is_short,) = arcs.kernel(budget.guard()).short_sides(no_levels, np.zeros(1, np.int64))

    is_demand = arcs.kind == DEMAND
    in_cut = ~is_short[arcs.tails] & is_short[arcs.heads]
    full_arcs = np.flatnonzero(in_cut & ~is_demand)
    full_arcs = full_arcs[np.argsort(-arcs.amount[full_arcs], kind="stable")]
    limits = tuple(
        Limit(
            element=system.element(arcs.element[arc]),
            attribute="supply" if arcs.kind[arc] == SUPPLY else "capacity",
            amount=float(arcs.amount[arc] * quantities.unit),
        )
        for arc in full_arcs
    )
    behind = arcs.element[is_demand & is_short[arcs.tails]]
    unit = Question.of(system).demand_unit

    def in_words(amount: float) -> str:
        return f"{amount:,.10g} {unit or ''}".rstrip()

    def limit_in_words(limit: Limit) -> str:
        return f"{limit.element} ({limit.attribute} {in_words(limit.amount)})"

    bottleneck = ""
    if limits:
        elements = first_few(limits, _MOST_NAMED, text=limit_in_words)
        loads = first_few(behind.tolist(), _MOST_NAMED, text=lambda at: str(system.element(at)))
        demand = in_words(flow.demand[behind].sum() * quantities.unit)
        bottleneck = f"{elements}, before a demand of {demand} at {loads}"
    units = round(arcs.amount[in_cut].sum())
    met = f"{units * quantities.unit:,.10g} of {in_words(flow.needed * quantities.unit)}"
    return Shortage(units, met, cause, limits, bottleneck)


def _has_met_the_demand(law: Law) -> bool:
    """Return whether a law shows that some state meets all the demand, which saves a search."""
    if law.intervals is None:
        return bool(law.levels.chance[-1] > 0)
    low, _ = law.intervals.availability
    return bool(low[-1] > 0)
