"""The shortfall of a flow network as the figure of a plan.

The shortfall is the mean amount by which the satisfied demand is less than the wanted one.
"""

from typing import Any, NamedTuple

import numpy as np

from netrel._support.message_parts import KeywordArgument, Message, Phrase
from netrel.analyses.flow_availability.analysis import flow_availability
from netrel.analyses.question import Question, criterion_in_message
from netrel.errors import InputError
from netrel.model.arrays.quantities import DEMAND, as_given, supply_rows
from netrel.model.criteria import Criterion, Delivers
from netrel.model.network import Network
from netrel.model.options import Offer
from netrel.model.system import System


class Shortfall(NamedTuple):
    """The shortfall of one network, with the fields by which a plan judges any result."""

    value: float
    interval: tuple[float, float]
    method: str  # "exact", "bounds" or "sampling"
    converged: bool


class WantedFlow(NamedTuple):
    """The demand that is to be met, and the step to which the amounts are rounded."""

    amount: float | None  # None for all the demand, which an option may then change
    resolution: float | None

    @classmethod
    def of(cls, criterion: Criterion | None, resolution: float | None) -> "WantedFlow":
        """Return what the arguments of `improve` ask for, if they go together."""
        if criterion is None:
            return cls(None, resolution)
        if not isinstance(criterion, Delivers):
            delivers = Phrase(in_python="Delivers", on_command_line="--delivers")
            given = criterion_in_message(criterion)
            raise InputError(
                Message("the shortfall goes with ", delivers, ", and not with ", given)
            )
        if resolution is not None and criterion.resolution not in (None, resolution):
            twice = " differs from that of the criterion; give only one"
            raise InputError(Message(KeywordArgument("resolution"), twice))
        return cls(criterion.d, criterion.resolution if resolution is None else resolution)

    def question(self, system: System) -> Question:
        """Return the units and the assumptions to show with a plan."""
        question = Question.of_criterion(system, None)._replace(resolution=self.resolution)
        wanted = "all the demand"
        if self.amount is not None:
            wanted = f"a demand of {self.amount:,.10g} {question.demand_unit or ''}".rstrip()
        return question.remarking("shortfall", f"what a maximum flow leaves unserved of {wanted}")

    def shortfall(self, network: Network, settings: dict[str, Any]) -> Shortfall:
        """Return the shortfall of a network. `settings` are arguments of `flow_availability`."""
        result = flow_availability(network, resolution=self.resolution, **settings)
        method = result.method if result.method in ("bounds", "sampling") else "exact"
        value = result.unserved_demand
        low, high = result.unserved_interval or (value, value)
        if self.amount is not None and self.amount != result.total_demand:
            # Each unit of demand up to the amount is unserved whenever its level is not met.
            unit = result._quantities.unit
            levels = np.arange(1, result._quantities.units_for(self.amount) + 1)
            wanted = np.minimum(self.amount - (levels - 1) * unit, unit)
            chances = np.array([result._by_unit["unavailability"], *result._interval()])
            value, low, high = (chances[:, levels] @ wanted).tolist()
        return Shortfall(value, (low, high), method, result.converged)


def only_enlarges(offer: Offer) -> bool:
    """Return whether the options lower no capacity and no supply, and change no demand.

    They must add no nodes. An element that gains or loses a limited supply does not count as
    enlarged, since its derated states would then lower another amount.
    """
    before = as_given(offer.system)
    everything = as_given(offer.everything)
    new_links = slice(len(offer.system.links), len(offer.everything.links))
    after = np.delete(everything, new_links, axis=1)
    return bool(
        (after >= before).all()
        and np.array_equal(after[DEMAND], before[DEMAND])
        and not everything[DEMAND, new_links].any()
        and np.array_equal(supply_rows(after), supply_rows(before))
    )
