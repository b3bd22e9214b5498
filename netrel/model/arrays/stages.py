"""Derated states as further elements that are only ever up or down.

Each derated state of a link or node gets a *stage*. While a stage is down, it limits its element to
the amount of that state, so the lowest stage that is down decides. The chance that a stage is down
is the chance of its state, given that the element is in that state or a better one. Then the stages
are independent, of each other and of all failures, and every state has its proper chance.

The stages are numbered after the links, the nodes and the risks.
"""

from typing import NamedTuple

import numpy as np

from netrel._support.typing import Flags, Floats
from netrel.model.arrays.resolved import Flow, ResolvedCriterion
from netrel.model.arrays.weights import Cycles, Weights
from netrel.model.system import System


class Stage(NamedTuple):
    """One derated state, as an element of its own.

    The bounds have the same thing in terms of arcs: `ArcStage` in methods/flow/bounds/network.py.
    """

    number: int  # among all elements
    kind: int  # of the amount that it limits: `quantities.CAPACITY` or `quantities.SUPPLY`
    amount: int  # the limit while it is down


class StagedFlow(Flow):
    """A flow problem whose user takes the stages for further elements, and draws their states.

    Only in this form does a problem with derated states have a structure function.
    """

    __slots__ = ()


class Stages:
    """The stages of a problem. A criterion that is not about flow has none.

    Attributes
    ----------
    first
        The number of the first stage, which is the count of the network's own elements.
    of_element
        The stages of each derated element, from the highest amount to the lowest.
    up, down
        The chances of all stages, in the order of their numbers.
    criterion
        The criterion in the form that `make_structure` takes, with the stages as elements.
    """

    def __init__(self, system: System, resolved: ResolvedCriterion) -> None:
        self.first = system.element_count
        self.of_element: dict[int, tuple[Stage, ...]] = {}
        deratings = resolved.derated if isinstance(resolved, Flow) else ()
        self.criterion = StagedFlow._make(resolved) if deratings else resolved
        up = []
        down: list[float] = []
        for derating in deratings:
            stages = []
            better = derating.whole_share  # the share of the states above the one in hand
            states = zip(derating.amounts, derating.shares, strict=True)
            for amount, share in sorted(states, reverse=True):
                stages.append(Stage(self.first + len(down), derating.kind, int(amount)))
                up.append(better / (better + share))
                down.append(share / (better + share))
                better += share
            self.of_element[derating.element] = tuple(stages)
        self.up = np.array(up, float)
        self.down = np.array(down, float)

    def __len__(self) -> int:
        return len(self.down)

    def chains(self, always_up: Flags, always_down: Flags) -> list[list[int]]:
        """Return a *chain* for each element that has several states, given which are certain.

        A chain lists what can lower the element, from the mildest to the worst: its stages, and
        then the element itself if it can fail. While one of them is down, those before it do not
        matter. So an element has one more state than its chain has members.
        """
        varies = ~always_up
        varies[list(self.of_element)] = True
        chains = []
        for element in np.flatnonzero(varies & ~always_down).tolist():
            numbers = [stage.number for stage in self.of_element.get(element, ())]
            chains.append(numbers if always_up[element] else [*numbers, element])
        return chains

    def added_to_weights(self, weights: Weights) -> Weights:
        """Return the elements' weights with a further column for each stage."""
        if not self:
            return weights
        return Weights(_with_columns(weights.up, self.up), _with_columns(weights.down, self.down))

    def added_to_cycles(self, cycles: Cycles) -> Cycles:
        """Return the elements' cycles with a further column for each stage.

        Stages have no rates. So if there are any, no frequency can be found, and all are left out.
        """
        if not self:
            return cycles
        return Cycles.without_events(self.added_to_weights(Weights(cycles.up, cycles.down)))

    def gains_if_whole(self, cycles: Cycles, importances: Floats) -> Floats:
        """Return by how much some figures would improve if one element never failed or ran derated.

        `importances` has a row for each element and each stage, and a column for each figure. The
        result has no rows for the stages.

        Let an element be made perfect first, and then each of its stages, from the lowest. Each
        step gains its chance to be down times its importance at that point. A stage matters only
        while all that came before it are up. So its importance at that point is the present one,
        divided by the chance of that. `gains_of_elements` in methods/flow/bounds/effects.py takes
        the same sum over intervals.
        """
        gains = cycles.down[0, :, None] * importances[: self.first]
        for element, stages in self.of_element.items():
            earlier_up = cycles.up[0, element]
            for stage in reversed(stages):
                if earlier_up:
                    place = stage.number - self.first
                    gains[element] += self.down[place] / earlier_up * importances[stage.number]
                    earlier_up *= self.up[place]
        return np.asarray(gains)


def _with_columns(rows: Floats, values: Floats) -> Floats:
    """Return a table with the same further values at the end of each row."""
    return np.hstack([rows, np.broadcast_to(values, (len(rows), len(values)))])
