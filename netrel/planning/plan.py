"""The result of `improve` and `suggest`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netrel._support.files import plain
from netrel._support.typing import Floats, Id
from netrel.analyses.question import Question
from netrel.analyses.results import Result, Tabular, protecting_inputs
from netrel.analyses.supply.pricing import APPROXIMATE
from netrel.analyses.table import Table
from netrel.model.ids import Ids
from netrel.model.network import Network
from netrel.model.options import Option
from netrel.model.system import System
from netrel.planning.aims import Analysis


@dataclass(frozen=True)
class Effect:
    """Of one option on its own. The figures are NaN if the time ended before its turn.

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
    """A point of the curve of gain against money: a set of options, its cost and its figure."""

    cost: float
    after: float
    chosen: tuple[Id, ...]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plan(Tabular, Result):
    """What `improve` and `suggest` return.

    Attributes
    ----------
    chosen
        The names of the options to buy, in the order given. Suggestions come with the best first.
    cost, budget
        What they cost together, and the most that they were allowed to.
    minimize
        The figure that was lowered.
    before, after
        That figure without them, and with them. SAIDI and the unavailability are shares of time,
        SAIFI is per unit of the network's time, and the unserved demand is in the unit of demand.
        The cost of interruptions is per unit of time.
    optimal
        Whether it is proved that no set within the budget does better.
    method
        The least sure method by which any set was judged. It is ``"approximate"`` if that is the
        ``cost_method`` of `supply`, and `optimal` then holds for that approximation.
    alone
        A mapping from each option's name to its effect on its own.
    curve
        The best sets that were met for each sum of money. Only the last can be proved.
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

    @property
    def payback(self) -> float | None:
        """If the cost of interruptions was lowered: the time in which that repays the options."""
        if self.minimize != "cost" or self.after >= self.before:
            return None
        return self.cost / (self.before - self.after)

    def _fields(self) -> dict[str, Any]:
        apart = "curve", "network", "options"
        return {k: v for k, v in super()._fields().items() if k not in apart}

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python values, without the network."""
        curve = [{k: plain(v) for k, v in step._asdict().items()} for step in self.curve]
        return super().to_dict() | {"curve": curve}

    def _rows(self) -> list[Sequence[Any]]:
        header, *rows = self.alone._rows()
        return [(*header, "chosen"), *((*row, row[0] in self.chosen) for row in rows)]


class PlanMarks(NamedTuple):
    """Where some options lie in the network as it is, by position."""

    added: list[tuple[int, int]]  # the nodes of the new links that join two old ones
    links: list[int]
    nodes: list[int]
    devices: list[tuple[int, int]]  # the link and the node of those on old links

    @classmethod
    def of(cls, system: System, options: Sequence[Option]) -> "PlanMarks":
        link, node = (side.ids.find for side in system.sides[:2])
        added: Any = [(node(own[0]), node(own[1])) for one in options for own in one.add]
        devices: Any = [(link(own.link), node(own.node)) for one in options for own in one.devices]
        links: Any = [link(own) for one in options for own in _changed(one.links)]
        nodes: Any = [node(own) for one in options for own in _changed(one.nodes)]
        return cls(
            [ends for ends in added if None not in ends],
            [own for own in links if own is not None],
            [own for own in nodes if own is not None],
            [place for place in devices if None not in place],
        )


def _changed(data: Any) -> list[Any]:
    """Data for all elements mark none."""
    return list(data.keys()) if hasattr(data, "keys") else []


def plan_of(
    options: Sequence[Option],
    alone: Floats,
    curve: Sequence[Step],
    analysis: Analysis,
    *,
    budget: float,
    costs: str = "",
    **fields: Any,
) -> Plan:
    """`curve` runs from the empty set to the plan, and `alone` has each option's figure."""
    before, best = curve[0].after, curve[-1]
    steps: list[Step] = []
    for step in curve[:-1]:
        better = step.after < (steps[-1].after if steps else np.inf) * (1 - 1e-11)
        if better and step.after > best.after * (1 + 1e-10) and step.cost < best.cost:
            steps.append(step)
    best = best._replace(cost=float(min(best.cost, budget)))
    by_name = {option.name: option for option in options}
    prices = np.array([option.cost for option in options])
    gains = np.where(abs(before - alone) <= 1e-14 * before, 0, before - alone)  # not the rounding
    columns = {"gain": gains, "after": alone, "cost": prices}
    result = Plan(
        chosen=best.chosen,
        cost=best.cost,
        budget=budget,
        minimize=analysis.aim.figure,
        before=before,
        after=best.after,
        method=APPROXIMATE if analysis.approximate else analysis.method,
        alone=Table(Ids("option", list(by_name)), Effect, columns),
        curve=(*steps, best),
        options=tuple(by_name[name] for name in best.chosen),
        _question=analysis.question.remarking("costs", costs) if costs else analysis.question,
        **fields,
    )
    return protecting_inputs(result)
