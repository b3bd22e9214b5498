"""The shortfall of a flow network as the figure of a plan.

The shortfall is the mean amount by which the satisfied demand is less than the wanted one.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from netrel._support.budget import EXCEEDED, WORK_PER_SECOND, Budget
from netrel._support.message_parts import KeywordArgument, Message, Phrase
from netrel.analyses.flow_availability.analysis import require_memory_for_levels
from netrel.analyses.flow_availability.shortage import find_shortage
from netrel.analyses.question import Question, criterion_in_message
from netrel.errors import InputError, TooLargeError
from netrel.methods.answers import Answer, sampled_answer
from netrel.methods.engine.tightening import Tightening
from netrel.methods.estimation.fallback import GOOD_BOUNDS, guaranteed_or_sampled
from netrel.methods.flow.bounds.runs import Interval
from netrel.methods.flow.choice import FlowTurns
from netrel.methods.flow.exact_law import exact_law
from netrel.methods.flow.laws import Law, below
from netrel.methods.flow.sampled_law import SampledLaw
from netrel.methods.refining import bounds_answer
from netrel.methods.settings import BOUNDS_RTOL, Settings
from netrel.model.arrays import quantities, weights
from netrel.model.arrays.quantities import DEMAND, as_given, supply_rows
from netrel.model.criteria import Criterion, Delivers
from netrel.model.network import Network, system_of
from netrel.model.options import Offer
from netrel.model.system import System
from netrel.planning.shortfall_bounds import shortfall_bounds

# The work that the bounds of one set may take for more digits than those of good bounds.
_WORTH_MORE_DIGITS = 0.3 * WORK_PER_SECOND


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

    def shortfall(
        self, network: Network, settings: Settings, *, tries_exact: bool, is_first: bool
    ) -> Shortfall:
        """Return the shortfall of a network, by methods whose precision is about that figure.

        Under "auto", the exact method is left out unless `tries_exact`. If the network `is_first`,
        the user is warned if it is short even with everything up.
        """
        system = system_of(network).require_sure_devices("improve")
        amounts = quantities.of(system, self.resolution)
        flow = amounts.flow()
        require_memory_for_levels(flow.needed, settings.budget)
        cycles, _ = weights.cycles_or_chances(system.with_perfect_connectors(), "improve")
        top = flow.needed if self.amount is None else amounts.units_for(self.amount)
        wanted = top if self.amount is None else min(self.amount / amounts.unit, top)

        def exactly(budget: Budget) -> Answer[Interval]:
            if settings.method == "auto" and not tries_exact:
                raise TooLargeError("the network is too large for the exact method")
            return Answer(_shortfall_of(exact_law(system, flow, cycles, budget), wanted), "exact")

        def guaranteed(budget: Budget) -> Answer[Interval]:
            if settings.method == "exact":
                return exactly(budget)
            make_bounds = partial(shortfall_bounds, system, flow, cycles, wanted)
            if settings.method == "bounds":
                return _good_bounds(make_bounds, budget)
            return FlowTurns(exactly, make_bounds, budget, rtol=None).run()

        def sample() -> Answer[Interval]:
            law = SampledLaw(system, amounts.flow(max(top, 1)), cycles, settings)
            return sampled_answer(_shortfall_of(law, wanted), law.ending, law.error)

        answer = guaranteed_or_sampled(settings, guaranteed, sample)
        if is_first and (shortage := find_shortage(system, amounts, None, settings.budget)):
            shortage.warn()
        value, low, high = (float(end * amounts.unit) for end in answer.figures)
        return Shortfall(value, (low, high), answer.method, answer.converged)


def _shortfall_of(law: Law, wanted: float) -> Interval:
    """Return the mean number of units by which the flow is short of so many `wanted` units."""
    missed = np.minimum(below(law.levels.chance), 1)
    low, high = (missed, missed) if law.intervals is None else law.intervals.unavailability
    # Each unit of demand up to the amount is unserved whenever its level is not met.
    shares = np.clip(wanted + 1 - np.arange(len(missed)), 0, 1)
    return Interval(missed, low, high).mapped(lambda chances: (chances * shares).sum())


def _good_bounds(
    make_bounds: Callable[[Budget], Tightening[Interval]], budget: Budget
) -> Answer[Interval]:
    """Return good bounds, with further digits if those take little work."""
    with budget.with_grace().limiting("even the coarsest bounds"):
        bounds = make_bounds(budget)
        bounds.step(GOOD_BOUNDS)
    with suppress(*EXCEEDED), budget.enforced():
        while bounds.can_improve(GOOD_BOUNDS):
            bounds.step(GOOD_BOUNDS)
        while bounds.can_improve(BOUNDS_RTOL):
            if bounds.spent + bounds.work_to(BOUNDS_RTOL) > _WORTH_MORE_DIGITS:
                break
            bounds.step(BOUNDS_RTOL)
    return bounds_answer(bounds, GOOD_BOUNDS)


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
