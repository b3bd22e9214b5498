"""`Plan`, the result of `improve` and `suggest`, and how it is put together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from netrel._support.files import plain
from netrel._support.messages import ignoring_warnings
from netrel._support.typing import Floats, Id
from netrel.analyses.customers import Customers
from netrel.analyses.declared_figures import DeclaredFigure
from netrel.analyses.question import Question
from netrel.analyses.results import (
    DeclaredTable,
    ExportTraits,
    Result,
    protecting_inputs,
)
from netrel.analyses.supply.pricing import APPROXIMATE
from netrel.analyses.table import Table
from netrel.model.ids import Ids
from netrel.model.network import Network, system_of
from netrel.model.options import Option
from netrel.model.system import System
from netrel.planning.aims import INDICES, TIE, Aim, Analysis
from netrel.planning.marks import PlanMarks as PlanMarks
from netrel.planning.supplied_part import SuppliedPart
from netrel.planning.work_sites import work_sites

# Relative differences between figures that are put down to rounding. Larger values would hide
# small real gains, and smaller ones would show rounding as a gain.
_LEAST_FALL_OF_STEP = 1e-11  # from one step of the curve to the next
_LEAST_EXCESS_OVER_BEST = 1e-10  # of an earlier step over the last
_LEAST_GAIN_ALONE = 1e-14  # of one option on its own


@dataclass(frozen=True)
class Effect:
    """The effect of buying one option and no other.

    `gain` and `after` are NaN if the time ended before the option was analysed.

    Attributes
    ----------
    gain
        How much lower the figure would be, in the unit of the plan's `before`.
    after
        The figure with this option.
    cost
        The option's cost.
    """

    gain: float
    after: float
    cost: float


class Step(NamedTuple):
    """A point of the curve of gain against money: a set of options, its cost and its figure.

    Attributes
    ----------
    cost
        What the options cost together.
    after
        The figure with these options.
    chosen
        The names of the options.
    """

    cost: float
    after: float
    chosen: tuple[Id, ...]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plan(Result):
    """The options to buy and what they gain, as `improve` and `suggest` return them.

    Attributes
    ----------
    chosen
        The names of the options to buy, in the order given. Suggestions come with the best first.
    cost, budget
        What the chosen options cost together, and the most that they were allowed to cost.
    minimize
        The figure that was lowered.
    before, after
        That figure without the chosen options, and with them. SAIDI and the unavailability are
        shares of time, SAIFI is per unit of the network's time, and the unserved demand and the
        shortfall are in the unit of demand. The cost of interruptions is per unit of time.
    optimal
        Whether it is proved that no set within the budget does better.
    method
        The least sure method by which any set was judged. It is ``"approximate"`` if that is the
        ``cost_method`` of `supply`, and `optimal` then holds for that approximation.
    alone
        A mapping from each option's name to its effect on its own. Its exports also say where each
        option goes, as far as the data tell: ``line_id``, ``device_id``, ``x`` and ``y``, and for
        the far end of a new link ``to_x`` and ``to_y``.
    curve
        For each sum of money, the best set that the search tried, by rising cost. Only the last
        step can be proved optimal.
    network
        The network with the chosen options.
    options
        The chosen options themselves.
    candidates
        What `suggest` chose among, in words. For the user's own options it is None.
    """

    chosen: tuple[Id, ...]
    cost: float
    budget: float
    minimize: str
    before: float
    after: float
    optimal: bool
    method: str
    alone: Table[Effect]
    curve: tuple[Step, ...]
    network: Network
    _question: Question
    options: tuple[Option, ...] = ()
    candidates: str | None = None
    _supplied_part: SuppliedPart | None = None  # if the same customers are unfed before and after

    @property
    def payback(self) -> float | None:
        """The time in which the lower cost of interruptions repays the options.

        It is None if the plan lowers another figure, or gains nothing.
        """
        if self.minimize != "cost" or self.after >= self.before:
            return None
        return self.cost / (self.before - self.after)

    def _as_shown(self) -> "Plan":
        """Return the plan with the figures to lead with: those of its supplied part, if any."""
        part = self._supplied_part
        if part is None:
            return self
        aim = self.minimize
        columns = {
            "gain": part.change(aim, self.alone.column("gain")),
            "after": part.figure(aim, self.alone.column("after")),
            "cost": self.alone.column("cost"),
        }
        curve = [step._replace(after=float(part.figure(aim, step.after))) for step in self.curve]
        return replace(
            self,
            before=float(part.figure(aim, self.before)),
            after=float(part.figure(aim, self.after)),
            alone=Table(self.alone._ids, Effect, columns, own_ids=self.alone._own_ids),
            curve=tuple(curve),
        )

    def _declared_figures(self) -> Sequence[DeclaredFigure]:
        """Return the aim before and after, first of any supplied part, and the money spent."""
        of_all = super()._declared_figures()
        part = self._supplied_part
        if part is None:
            return of_all
        supplied = [
            DeclaredFigure.of(
                f"supplied_{figure.name}",
                part.figure(self.minimize, figure.value),
                figure.interval and part.figure(self.minimize, np.array(figure.interval)),
                figure.unit_of,
            )
            for figure in of_all
            if figure.name in ("before", "after")
        ]
        return [*supplied, *of_all]

    def _fields(self) -> dict[str, Any]:
        """Return the fields to export, without those that hold networks, options or steps."""
        omitted = ("curve", "network", "options")
        return {name: value for name, value in super()._fields().items() if name not in omitted}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain Python values, without the network and the options."""
        curve = [
            {name: plain(value) for name, value in step._asdict().items()} for step in self.curve
        ]
        return super().to_dict() | {"curve": curve}

    def _declared_tables(self) -> Sequence[DeclaredTable]:
        return (DeclaredTable("alone", "option", in_main_table=True),)

    def _export_traits(self) -> ExportTraits:
        return ExportTraits(aim=self.minimize)

    def _rows(self) -> list[Sequence[Any]]:
        """Return the table of the options' effects, with a column that marks the chosen ones."""
        header, *effects = self.alone._rows()
        end = len(header) - len(self.alone._own_ids)  # of the figures
        rows: list[Sequence[Any]] = [(*header[:end], "chosen", *header[end:])]
        for effect in effects:
            rows.append((*effect[:end], effect[0] in self.chosen, *effect[end:]))
        return rows


def plan_of(
    options: Sequence[Option],
    alone: Floats,
    curve: Sequence[Step],
    analysis: Analysis,
    *,
    system: System,
    budget: float,
    costs: str = "",
    **fields: Any,
) -> Plan:
    """Return the `Plan` for the outcome of a search.

    Parameters
    ----------
    options
        The options to list, which include the chosen ones.
    alone
        For each of `options`, the figure with that option alone, or NaN.
    curve
        Sets by rising cost. The first is the empty set, and the last is the chosen set.
    analysis
        The analysis that gave the figures. It knows the question and the methods used.
    system
        The network without any option.
    budget
        The most that could be spent.
    costs
        A remark on what the options were taken to cost, to be shown with the result.
    **fields
        The remaining fields of the `Plan`.
    """
    before = curve[0].after
    best = curve[-1]
    earlier_steps = _improving_steps(curve[:-1], best)
    # The searches allow the sum of the costs to exceed the budget by rounding.
    best = best._replace(cost=float(min(best.cost, budget)))

    by_name = {option.name: option for option in options}
    is_rounding = abs(before - alone) <= _LEAST_GAIN_ALONE * before
    columns = {
        "gain": np.where(is_rounding, 0, before - alone),
        "after": alone,
        "cost": np.array([option.cost for option in options]),
    }
    question = analysis.question
    if costs:
        question = question.remarking("costs", costs)
    plan = Plan(
        chosen=best.chosen,
        cost=best.cost,
        budget=budget,
        minimize=analysis.aim.figure,
        before=before,
        after=best.after,
        method=APPROXIMATE if analysis.approximate else analysis.method,
        alone=Table(Ids("option", by_name), Effect, columns, own_ids=work_sites(system, options)),
        curve=(*earlier_steps, best),
        options=tuple(by_name[name] for name in best.chosen),
        _question=question,
        _supplied_part=_lasting_supplied_part(analysis.aim, system, fields["network"]),
        **fields,
    )
    return protecting_inputs(plan)


def _lasting_supplied_part(aim: Aim, system: System, planned: Network) -> SuppliedPart | None:
    """Return the supplied part, if the aim is an index and the plan feeds no further customers.

    A plan that does feed some shows its worth in the index of all customers.
    """
    if aim.customers is None or aim.figure not in INDICES:
        return None
    before = SuppliedPart.of(system, aim.customers)
    if before is None:
        return None
    planned_system = system_of(planned)
    with ignoring_warnings():  # The first analysis has given them.
        customers = Customers.of(planned_system, aim.given_sources, aim.given_weight)
    after = SuppliedPart.of(planned_system, customers)
    is_same = after is not None and np.allclose(before, after, rtol=TIE, atol=0)
    return before if is_same else None


def _improving_steps(steps: Sequence[Step], best: Step) -> list[Step]:
    """Return the steps that beat all those before them, and are cheaper and worse than `best`."""
    kept = []
    lowest = np.inf
    for step in steps:
        improves = step.after < lowest * (1 - _LEAST_FALL_OF_STEP)
        worse_than_best = step.after > best.after * (1 + _LEAST_EXCESS_OVER_BEST)
        if improves and worse_than_best and step.cost < best.cost:
            kept.append(step)
            lowest = step.after
    return kept
