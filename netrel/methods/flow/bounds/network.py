"""A flow problem in the form that the decomposition takes: with variables that are up or down.

An element with derated states gets one more variable for each, which is called a *stage*. While a
stage is down, the element's amount is at most that of its state. The stages are independent, and go
from the lowest amount upwards. So the chance that one is down is that of its state, given that the
element has not failed and is in no lower state.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from netrel._core.base.graph import Graph
from netrel._core.base.guard import Guard
from netrel._core.flow.decomposition import Decomposition
from netrel._support.typing import Flags, Floats, Indices
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.variables import FIRST_DERATED, WHOLE
from netrel.model.arrays.coupling import Lists
from netrel.model.arrays.resolved import Flow
from netrel.model.arrays.weights import Cycles
from netrel.model.system import System

# The columns of an array of chances, which has a row for each variable
UP, DOWN = 0, 1
FLUXES = slice(2, 4)  # how often it fails, and how often it is repaired


class ArcStage(NamedTuple):
    """The variable of one derated state, with the arcs that it lowers.

    It has the chances of the `Stage` in model/arrays/stages.py, which limits an element instead.
    """

    element: int
    arcs: Indices  # those that it lowers
    amount: float  # what is left of each
    up: float
    down: float


def _stages_of(arcs: FlowArcs) -> list[ArcStage]:
    """Return the stages of all elements, with those of one element in ascending order."""
    variables = arcs.variables
    stages = []
    for variable in np.unique(arcs.derated[arcs.derated >= 0]).tolist():
        lowered = np.flatnonzero(arcs.derated == variable).astype(np.int32)
        chances = variables.chances[variable]
        shares = variables.reduced[variable]
        levels = FIRST_DERATED + np.flatnonzero(chances[FIRST_DERATED:])
        levels = levels[np.argsort(shares[levels])]
        for place, level in enumerate(levels):
            higher = chances[WHOLE] + chances[levels[place + 1 :]].sum()
            total = higher + chances[level]
            stage = ArcStage(
                element=int(variables.elements[variable]),
                arcs=lowered,
                amount=shares[level] * arcs.amount[lowered[0]],
                up=higher / total,
                down=chances[level] / total,
            )
            stages.append(stage)
    return stages


@dataclass(frozen=True)
class TwoStateNetwork:
    """The arcs of a flow problem, and the variables that lower them.

    The variables for failures come first, and the stages follow.

    Attributes
    ----------
    size
        The number of vertices. The last two are the supply and the demand.
    tails, heads, amount, column
        Each arc's ends, what it carries at most, and the column of `factors` that multiplies that.
    factors, shares
        For each group of steps: its hardest factors, and its share of the steps. The groups form
        the binary tree that the kernel describes. A constant load has one group.
    elements, members, reduced
        For each variable: its element, the arcs that it lowers, and the amount that it leaves them.
    stage_chances
        A row for each stage, with its chances to be up and down.
    slack
        The largest amount that counts as mere rounding.
    """

    size: int
    tails: Indices
    heads: Indices
    amount: Floats
    column: Indices
    factors: Floats
    shares: Floats
    elements: Indices
    members: Lists
    reduced: Floats
    stage_chances: Floats
    slack: float

    @classmethod
    def of_arcs(cls, arcs: FlowArcs) -> Self:
        """Return the network of these arcs, with their amounts as given and no rounding allowed."""
        stages = _stages_of(arcs)
        failure_count = len(arcs.variables.elements)
        arc_count = len(arcs.tails)
        owners = [arcs.causes.items]
        members = [np.repeat(np.arange(arc_count, dtype=np.int32), np.diff(arcs.causes.first))]
        for variable, stage in enumerate(stages, failure_count):
            owners.append(np.full(len(stage.arcs), variable, np.int32))
            members.append(stage.arcs)
        stage_elements = np.array([stage.element for stage in stages], np.int32)
        elements = np.append(arcs.variables.elements, stage_elements)
        return cls(
            size=arcs.size,
            tails=arcs.tails,
            heads=arcs.heads,
            amount=arcs.amount,
            column=np.zeros(arc_count, np.int32),
            factors=np.ones((1, 1)),
            shares=np.ones(1),
            elements=elements,
            members=Lists.of(np.concatenate(owners), np.concatenate(members), len(elements)),
            reduced=np.append(np.zeros(failure_count), [stage.amount for stage in stages]),
            stage_chances=np.array([(stage.up, stage.down) for stage in stages]).reshape(-1, 2),
            slack=0.0,
        )

    @classmethod
    def in_whole_units(cls, arcs: FlowArcs) -> Self:
        """Return the network of arcs whose amounts are whole numbers, so that flows are exact."""
        network = cls.of_arcs(arcs)
        return replace(network, amount=np.rint(network.amount), reduced=np.rint(network.reduced))

    @property
    def failure_count(self) -> int:
        """The number of variables that stand for the failure of an element."""
        return len(self.elements) - len(self.stage_chances)

    def delivering_at_most(self, needed: int) -> Self:
        """Return the network with one demand of `needed`, to which all present ones count.

        It gets a new supply and a new demand, as its last two vertices. An arc of `needed` leads
        from the new supply to the old one, and another from the old demand to the new one.
        """
        old_supply, old_demand, new_supply, new_demand = range(self.size - 2, self.size + 2)
        return replace(
            self,
            size=self.size + 2,
            tails=np.append(self.tails, np.array([new_supply, old_demand], np.int32)),
            heads=np.append(self.heads, np.array([old_supply, new_demand], np.int32)),
            amount=np.append(self.amount, [needed, needed]),
            column=np.append(self.column, np.zeros(2, np.int32)),
        )

    def chances(self, cycles: Cycles) -> Floats:
        """Return the chances of the variables, from the first row of the elements' `cycles`."""
        failing = self.elements[: self.failure_count]
        of_failures = np.column_stack([field[0, failing] for field in cycles])
        of_stages = np.hstack([self.stage_chances, np.zeros_like(self.stage_chances)])
        return np.vstack([of_failures, of_stages])

    def kernel(self, guard: Guard) -> Decomposition:
        """Return the kernel that decomposes the states of this network."""
        return Decomposition(
            arcs=Graph(self.size, self.tails, self.heads, np.ones(len(self.tails), bool)),
            amount=self.amount,
            column=self.column,
            factors=self.factors,
            shares=self.shares,
            first=self.members.first,
            members=self.members.items,
            reduced=self.reduced,
            slack=self.slack,
            guard=guard,
        )


def arcs_for_any_chances(system: System, flow: Flow, varies: Flags, down: Flags) -> FlowArcs:
    """Return arcs with a variable for each element that `varies`, whatever its chances will be.

    Of the other elements, those that are flagged in `down` are always down, and the rest always up.
    """
    chance_down = np.where(varies, 0.5, down)[None]
    no_events = np.zeros_like(chance_down)
    return FlowArcs.of_flow(
        system, flow, Cycles(1 - chance_down, chance_down, no_events, no_events)
    )
