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
from netrel.model.system import System

_MOST_NAMED = 5  # the most elements that one list in a message names


class Shortage(NamedTuple):
    """How much of its demand the intact network meets, and what keeps it from meeting more."""

    units: int  # that are satisfied
    met: str  # the same in words, such as "70 of 80 MW"
    cause: str
    bottleneck: str  # the elements of a least cut in words; empty if only routes are missing

    def warn(self) -> None:
        """Warn of this shortage."""
        bottleneck = f". The bottleneck is {self.bottleneck}" if self.bottleneck else ""
        opening = f"the network is short even with everything up, and meets {self.met}: "
        warn(Message(opening, self.cause, bottleneck), NeverWorksWarning)


def find_shortage(
    system: System, quantities: Quantities, law: Law, budget: Budget
) -> Shortage | None:
    """Return the shortage of the intact network, or None if that meets all the demand.

    The bottleneck is the least cut that lies nearest to the demands which it leaves short.
    """
    if _has_met_the_demand(law):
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
    limits = np.flatnonzero(in_cut & ~is_demand)
    limits = limits[np.argsort(-arcs.amount[limits], kind="stable")]
    behind = arcs.element[is_demand & is_short[arcs.tails]]
    unit = Question.of(system).demand_unit

    def in_words(units: float) -> str:
        return f"{units * quantities.unit:,.10g} {unit or ''}".rstrip()

    def limit_in_words(arc: int) -> str:
        name = "supply" if arcs.kind[arc] == SUPPLY else "capacity"
        return f"{system.element(arcs.element[arc])} ({name} {in_words(arcs.amount[arc])})"

    bottleneck = ""
    if len(limits):
        elements = first_few(limits.tolist(), _MOST_NAMED, text=limit_in_words)
        loads = first_few(behind.tolist(), _MOST_NAMED, text=lambda at: str(system.element(at)))
        demand = in_words(flow.demand[behind].sum())
        bottleneck = f"{elements}, before a demand of {demand} at {loads}"
    units = round(arcs.amount[in_cut].sum())
    met = f"{units * quantities.unit:,.10g} of {in_words(flow.needed)}"
    return Shortage(units, met, cause, bottleneck)


def _has_met_the_demand(law: Law) -> bool:
    """Return whether a law shows that some state meets all the demand, which saves a search."""
    if law.intervals is None:
        return bool(law.levels.chance[-1] > 0)
    low, _ = law.intervals.availability
    return bool(low[-1] > 0)
